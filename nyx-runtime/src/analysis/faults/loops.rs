//! The loops that keep a failure going: from an action, through the bottleneck, and back.

use petgraph::algo::astar;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::aftermath::Aftermath;
use super::blueprint::{Blueprint, judged};
use super::flow::depths;
use super::fork;
use super::sustaining::{Suspension, sheds};
use crate::analysis::judge::health::Health;
use crate::analysis::judge::watch::Watch;
use crate::analysis::track::Track;
use crate::analysis::trial::Trial;
use crate::kernel::system::Plan;

/// A loop that was shown to sustain a failure: with its action deferred, the system recovered.
#[derive(Clone, Debug)]
pub struct Loop {
    /// All of these had to be deferred. The path starts at the first.
    pub(crate) actions: Vec<Suspension>,
    pub(crate) groups: Vec<usize>,
    pub(crate) path: Vec<String>,
    /// How many times its usual load the bottleneck gets, if that is more.
    pub(crate) gain: Option<f64>,
}

impl Loop {
    /// The task or port that drives it, as `agent.name`.
    pub fn action(&self) -> &str {
        &self.actions[0].name
    }

    /// The components in order, from the action's. The last writes to the first. One that passes
    /// the harm on both ways is there twice, even if it is healthy itself.
    pub fn path(&self) -> &[String] {
        &self.path
    }

    /// How many messages the bottleneck gets for each that it usually does, if that is more.
    pub fn gain(&self) -> Option<f64> {
        self.gain
    }

    pub(crate) fn has_edge(&self, edge: (usize, usize)) -> bool {
        self.groups
            .iter()
            .zip(self.groups.iter().cycle().skip(1))
            .any(|(from, to)| (*from, *to) == edge)
    }
}

/// Of the components in trouble where work piles up, the furthest from the source of the load.
/// Those before it only wait for it.
pub(super) fn bottleneck(failure: &Aftermath) -> Option<usize> {
    let (plan, depths) = (failure.plan(), depths(failure.plan()));
    let is_swamped =
        |group: &usize| failure.is_troubled(*group) && failure.flow.piles_up(plan, &depths, *group);
    judged(plan).filter(is_swamped).max_by_key(|group| depths[*group])
}

/// A loop for each set of actions whose deferral ends the failure, in their order.
pub(super) fn trace(
    failure: &Aftermath,
    blueprint: &Blueprint,
    bottleneck: Option<usize>,
    drivers: Vec<Vec<Suspension>>,
) -> Vec<Loop> {
    let (plan, depths) = (failure.plan(), depths(failure.plan()));
    let graph = blueprint.restricted(|_| true);
    let gain = bottleneck
        .and_then(|group| failure.flow.load_on(plan, &depths, group))
        .filter(|gain| *gain > 1.1);
    let steering = bottleneck
        .filter(|_| !drivers.is_empty())
        .map_or(Vec::new(), |group| steered_by(failure, group));
    let trace = |actions: Vec<Suspension>| {
        let start = actions[0].group;
        let mut stops: Vec<usize> =
            actions[1..].iter().map(|action| action.group).chain(bottleneck).collect();
        for reader in steering.iter().filter(|reader| **reader != start) {
            stops.extend([*reader].into_iter().chain(bottleneck));
        }
        Loop { groups: walk(failure, &graph, start, &stops), actions, path: Vec::new(), gain }
    };
    drivers.into_iter().map(trace).collect()
}

/// Adds a lap through each neighbour of the action that was seen both to take harm and to give
/// it back, and names the components.
pub(super) fn complete(loops: &mut [Loop], plan: &Plan, harmful: &[(usize, usize)]) {
    let depths = depths(plan);
    for Loop { actions, groups, path, .. } in loops {
        let (start, is_bare) = (actions[0].group, groups.is_empty());
        for (_, other) in harmful.iter().filter(|(from, to)| *from == start && *to != start) {
            let is_lap =
                harmful.contains(&(*other, start)) && (is_bare || depths[*other] > depths[start]);
            if is_lap && !groups.contains(other) {
                groups.splice(0..0, [start, *other]);
            }
        }
        if groups.is_empty() {
            groups.push(start);
        }
        *path = groups.iter().map(|group| plan.groups[*group].name.clone()).collect();
    }
}

/// The shortest way from `start` through the `stops` and back, by edges whose traffic is disturbed
/// where there are any. It is empty if there is no way round.
fn walk(failure: &Aftermath, graph: &DiGraph<(), ()>, start: usize, stops: &[usize]) -> Vec<usize> {
    let plan = failure.plan();
    let length = |from: usize, to: usize| {
        let mut links = plan.groups[from].links.iter().filter(|link| plan.links[**link].to == to);
        if links.any(|link| failure.flow.is_disturbed(*link)) { 1 } else { 3 }
    };
    let (mut groups, mut here) = (Vec::new(), start);
    for stop in stops.iter().chain([&start]) {
        let is_there = |node: NodeIndex| node.index() == *stop;
        let leg = astar(
            graph,
            NodeIndex::new(here),
            is_there,
            |edge| length(edge.source().index(), edge.target().index()),
            |_| 0,
        );
        let Some((_, nodes)) = leg else { return Vec::new() };
        groups.extend(nodes[..nodes.len() - 1].iter().map(|node| node.index()));
        here = *stop;
    }
    groups
}

/// The readers of the bottleneck that steer work to it: with that link cut from the start, the
/// system still works, and the shock does not bring it down.
fn steered_by(failure: &Aftermath, bottleneck: usize) -> Vec<usize> {
    let (plan, Trial { system, .. }) = (failure.plan(), &failure.trial);
    let steers = |link: &&usize| -> Option<bool> {
        let (reader, effect) = (plan.links[**link].to, fork::cut([*link]));
        let answers =
            plan.groups[reader].links.iter().any(|link| plan.links[*link].to == bottleneck);
        if !answers || plan.groups[bottleneck].links.len() < 2 || sheds(failure, &effect) {
            return None;
        }
        let mut track = Track::new(fork::under(&failure.trial.track().ok()?.simulation, effect));
        let health = Health::of(system, None).ok()?;
        Some(Watch::new(&health.norms).until_decided(&mut track).ok()?.0.worst().is_none())
    };
    let links = plan.groups[bottleneck].links.iter().filter(|link| steers(link) == Some(true));
    links.map(|link| plan.links[*link].to).collect()
}
