//! The composition blueprint: which component writes to which, and by which tasks.

use petgraph::Direction::Incoming;
use petgraph::algo::has_path_connecting;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::error::Error;
use crate::kernel::system::{GroupPlan, Plan};
use crate::sorting::Arrange;
use crate::sorting::distinct;

/// The most agents in a system whose faults are searched for. Replicas count once.
pub(crate) const MAX_AGENTS: usize = 512;
/// The most pairs of a writer and a reader.
pub(crate) const MAX_EDGES: usize = 4_096;

/// Everything that one agent writes to another.
#[derive(Clone, Debug)]
pub(super) struct Wire {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) links: Vec<usize>,
    /// Indices into the writer's declared tasks.
    pub(super) tasks: Vec<usize>,
}

/// Node `n` is the plan's group `n`. The environment's nodes have no edges.
pub(super) struct Blueprint {
    graph: DiGraph<(), Wire>,
    /// The wires that start or end in the environment.
    pub(super) outside: Vec<Wire>,
}

impl Blueprint {
    pub(super) fn of(plan: &Plan) -> Self {
        let mut blueprint: Self = Self { graph: DiGraph::new(), outside: Vec::new() };
        let nodes: Vec<NodeIndex> =
            plan.groups.iter().map(|_| blueprint.graph.add_node(())).collect();
        for (from, writer) in plan.groups.iter().enumerate() {
            let readers = distinct(writer.links.iter().map(|it| plan.links[*it].to).collect());
            for wire in readers.into_iter().filter_map(|to| Wire::between(plan, from, to)) {
                if writer.environment || plan.groups[wire.to].environment {
                    blueprint.outside.push(wire);
                } else {
                    blueprint.graph.add_edge(nodes[from], nodes[wire.to], wire);
                }
            }
        }
        blueprint
    }

    /// Refuses one that is too large to search for a witness to each edge.
    pub(super) fn check_size(&self) -> Result<(), Error> {
        let sizes = [
            (self.graph.node_count(), "agents", MAX_AGENTS),
            (self.graph.edge_count(), "edges", MAX_EDGES),
        ];
        let Some((count, what, limit)) = sizes.into_iter().find(|(count, _, limit)| count > limit)
        else {
            return Ok(());
        };
        Err(Error::input(format!(
            "the system has {count} {what}, and the search for faults takes at most {limit}; \
             a brief search finds the cause of a failure at any size, and agents that are added \
             with `add_replicas` count as one"
        )))
    }

    /// The edges, by writer and then by reader. An edge's number is its place here.
    pub(super) fn wires(&self) -> impl Iterator<Item = &Wire> {
        self.graph.edge_weights()
    }

    /// The edges that lead to `reader`, with their numbers, in order.
    pub(super) fn writers(&self, reader: usize) -> Vec<(usize, &Wire)> {
        let edges = self.graph.edges_directed(NodeIndex::new(reader), Incoming);
        let mut writers: Vec<(usize, &Wire)> =
            edges.map(|edge| (edge.id().index(), edge.weight())).collect();
        writers.arrange_by_key(|(number, _)| *number);
        writers
    }

    /// The nearest components with a potential that write to `reader`, directly or through
    /// relays and others that `pass` trouble on.
    pub(super) fn sources(
        &self,
        plan: &Plan,
        reader: usize,
        pass: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut seen: Vec<bool> = vec![false; plan.groups.len()];
        let mut unread: Vec<usize> = vec![reader];
        while let Some(group) = unread.pop() {
            for (_, wire) in self.writers(group) {
                let new: bool = !std::mem::replace(&mut seen[wire.from], true);
                if new && (plan.groups[wire.from].potential.is_none() || pass(wire.from)) {
                    unread.push(wire.from);
                }
            }
        }
        judged(plan).filter(|group| seen[*group]).collect()
    }

    /// The graph with only the edges whose number `keep` accepts.
    pub(super) fn restricted(&self, keep: impl Fn(usize) -> bool) -> DiGraph<(), ()> {
        self.graph.filter_map(|_, _| Some(()), |edge, _| keep(edge.index()).then_some(()))
    }
}

impl Wire {
    /// `None` if no link joins the two, or no task sends on one.
    fn between(plan: &Plan, from: usize, to: usize) -> Option<Self> {
        let writer: &GroupPlan = &plan.groups[from];
        let links: Vec<usize> =
            writer.links.iter().copied().filter(|link| plan.links[*link].to == to).collect();
        let declared = &writer.declaration;
        let sends = |task: &usize| {
            let mut ports = links.iter().map(|link| declared.ports[plan.links[*link].port].name);
            ports.any(|port| declared.tasks[*task].sends.contains(&port))
        };
        let tasks: Vec<usize> = (0..declared.tasks.len()).filter(sends).collect();
        // An agent written by hand need not declare its tasks.
        let written: bool = !tasks.is_empty() || !links.is_empty() && declared.tasks.is_empty();
        written.then_some(Self { from, to, links, tasks })
    }
}

/// The components that have a potential. The others are relays, which pass trouble on unseen.
pub(super) fn judged(plan: &Plan) -> impl Iterator<Item = usize> {
    let groups = plan.groups.iter().enumerate();
    groups.filter(|(_, group)| !group.environment && group.potential.is_some()).map(|(at, _)| at)
}

pub(super) fn leads(graph: &DiGraph<(), ()>, from: usize, to: usize) -> bool {
    has_path_connecting(graph, NodeIndex::new(from), NodeIndex::new(to), None)
}
