//! What was seen, as the parts of a system file: named, in call order, and with no cycle.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem::take;

use nyx_runtime::Error;

use super::calls::Node;
use super::queue::FEW;
use super::span::{Names, Nanos};
use super::visits::Seen;
use crate::files::system::{LONGEST_NAME, MAX_CALLS, MAX_PARTS};

/// Visits that no traced call led to are a load if they are over these shares of a service's. Fewer
/// roots are probes, and fewer orphans lost their parents at the ends of the recording.
const ROOTS: f64 = 0.02;
const ORPHANS: f64 = 0.1;
/// The most parts in a chain of calls.
const DEEPEST: usize = 60;

pub(super) struct Graph {
    pub(super) seen: BTreeMap<Node, Seen>,
    /// Each before all that it calls.
    pub(super) order: Vec<Node>,
    pub(super) names: HashMap<Node, String>,
    /// The calls that closed a cycle, or made a chain too long.
    pub(super) cut: Vec<[Node; 2]>,
    /// The new names of services whose own had to change.
    pub(super) renamed: Vec<String>,
    /// The visits that were too few to be a load.
    pub(super) strays: usize,
    /// How many requests came in, and over how many seconds if they are enough to say.
    pub(super) requests: usize,
    pub(super) recorded: Option<f64>,
}

impl Node {
    pub(super) fn is_load(self) -> bool {
        matches!(self, Self::Sender(_) | Self::Users(_))
    }
}

impl Seen {
    fn sent(&self) -> usize {
        self.calls.values().map(|tally| tally.starts.len()).sum()
    }
}

impl Graph {
    pub(super) fn new(mut seen: BTreeMap<Node, Seen>, names: &Names) -> Result<Self, Error> {
        let callees = BTreeSet::from_iter(seen.values().flat_map(|it| it.calls.keys().copied()));
        callees.iter().for_each(|callee| _ = seen.entry(*callee).or_default());
        let mut strays = 0;
        for node in Vec::from_iter(seen.keys().copied()) {
            let (Node::Service(name), Some(own)) = (node, seen.get_mut(&node)) else { continue };
            let all = if callees.contains(&node) { own.jobs.len() as f64 } else { 0.0 };
            for (arrivals, least) in
                [(take(&mut own.roots), ROOTS), (take(&mut own.orphans), ORPHANS)]
            {
                if arrivals.len() as f64 > least * all {
                    let users = seen.entry(Node::Users(name)).or_default();
                    arrivals.iter().for_each(|it| users.calls.entry(node).or_default().arrive(it));
                } else {
                    strays += arrivals.len();
                }
            }
        }
        let calls = seen.values().map(|it| it.calls.len()).sum::<usize>();
        if seen.len() > MAX_PARTS || calls > MAX_CALLS {
            return Err(Error::input(format!(
                "the traces have {} services and loads, and {calls} calls; a file holds {MAX_PARTS} and {MAX_CALLS}",
                seen.len()
            )));
        }
        let loads = seen.iter().filter(|(node, _)| node.is_load());
        let starts =
            Vec::from_iter(loads.flat_map(|(_, it)| it.calls.values()).flat_map(|it| &it.starts));
        let recorded = recorded(starts.iter().map(|it| **it).filter(|it| *it != 0).collect());
        let (requests, order) = (starts.len(), Vec::new());
        let mut graph = Self {
            seen,
            order,
            names: HashMap::new(),
            cut: Vec::new(),
            renamed: Vec::new(),
            strays,
            requests,
            recorded,
        };
        graph.untangle();
        graph.name(names);
        Ok(graph)
    }

    /// Puts the nodes in order, and makes each call that goes back a load on its callee.
    fn untangle(&mut self) {
        let (mut met, mut order) = (BTreeSet::new(), Vec::new());
        let mut nodes = Vec::from_iter(self.seen.keys().copied());
        nodes.sort_by_key(|node| (!node.is_load(), usize::MAX - self.seen[node].sent()));
        nodes.iter().for_each(|node| self.descend(*node, &mut met, &mut order));
        order.reverse();
        let places = HashMap::<Node, usize>::from_iter(order.iter().copied().zip(0..));
        let mut depths = vec![0; order.len()];
        for (place, caller) in order.iter().enumerate() {
            for callee in Vec::from_iter(self.seen[caller].calls.keys().copied()) {
                let (Node::Service(name) | Node::Unnamed(name)) = callee else { continue };
                if places[&callee] > place && depths[place] < DEEPEST {
                    depths[places[&callee]] = depths[places[&callee]].max(depths[place] + 1);
                } else if let Some(tally) =
                    self.seen.get_mut(caller).and_then(|it| it.calls.remove(&callee))
                {
                    let users = self.seen.entry(Node::Users(name)).or_default();
                    users.calls.entry(callee).or_default().starts.extend(tally.starts);
                    self.cut.push([*caller, callee]);
                }
            }
        }
        order.sort_by_key(|node| depths[places[node]]);
        self.order = Vec::from_iter(self.seen.keys().copied().filter(|node| node.is_load()));
        self.order.sort_by_key(|node| usize::MAX - self.seen[node].sent());
        self.order.extend(order.into_iter().filter(|node| !node.is_load()));
    }

    /// Adds `node` to `order` after all below it. The busiest calls are followed first, so the
    /// quieter are the ones to be cut.
    fn descend(&self, node: Node, met: &mut BTreeSet<Node>, order: &mut Vec<Node>) {
        if met.insert(node) {
            let mut calls = Vec::from_iter(&self.seen[&node].calls);
            calls.sort_by_key(|(_, tally)| usize::MAX - tally.starts.len());
            calls.into_iter().for_each(|(callee, _)| self.descend(*callee, met, order));
            order.push(node);
        }
    }

    /// Services are named first, so that nothing that Nyx names takes their names.
    fn name(&mut self, names: &Names) {
        let mut nodes = self.order.clone();
        let text = |name: u16| names.texts[usize::from(name)].as_str();
        nodes.sort_by_key(|node| match *node {
            Node::Service(name) => usize::from(plain(text(name)) != text(name)),
            Node::Sender(_) => 2,
            _ => 3,
        });
        let is_one_way_in = nodes.iter().filter(|node| node.is_load()).count() == 1;
        let mut taken = BTreeSet::new();
        for node in nodes {
            let stem = match node {
                Node::Users(_) if is_one_way_in => "users".to_owned(),
                Node::Users(name) => format!("to-{}", plain(text(name))),
                Node::Sender(name) if self.seen.contains_key(&Node::Service(name)) => {
                    format!("{}-itself", plain(text(name)))
                }
                Node::Service(name) | Node::Sender(name) => plain(text(name)),
                Node::Unnamed(name) => format!("{}-peer", plain(text(name))),
            };
            let numbered =
                (1..).map(|it| if it == 1 { stem.clone() } else { format!("{stem}-{it}") });
            let name = numbered.into_iter().find(|it| taken.insert(it.clone())).unwrap_or(stem);
            if let Node::Service(own) | Node::Sender(own) = node {
                self.renamed
                    .extend((!name.starts_with(text(own)) || own == 0).then(|| name.clone()));
            }
            self.names.insert(node, name);
        }
    }
}

/// A name that is safe in TOML, in a parameter, in a shell and in a terminal. It leaves room for
/// what is added to it.
fn plain(text: &str) -> String {
    let words = text.split(|letter: char| !letter.is_alphanumeric() && !"_/:@+".contains(letter));
    let name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
    if name.is_empty() {
        "unnamed".to_owned()
    } else {
        name.chars().take(LONGEST_NAME - 12).collect()
    }
}

/// The seconds over which these requests came, if they are enough to give a rate. A long gap is
/// one between two recordings, or beside a span with a wild clock.
fn recorded(mut starts: Vec<Nanos>) -> Option<f64> {
    starts.sort_unstable();
    let mut gaps = Vec::from_iter(starts.windows(2).map(|it| (it[1] - it[0]) as f64 / 1e9));
    let place = Some(gaps.len()).filter(|count| count + 1 >= FEW)? * 9 / 10;
    let longest = (*gaps.select_nth_unstable_by(place, f64::total_cmp).1 * 100.0).max(60.0);
    Some(gaps.into_iter().filter(|gap| *gap <= longest).sum()).filter(|seconds| *seconds >= 1.0)
}
