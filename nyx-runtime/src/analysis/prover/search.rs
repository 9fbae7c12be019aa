//! Explores every state that one adversary can lead to.
//!
//! The work is split among a fixed number of lanes, which run in rounds and report in order. What
//! is found, and when a limit is met, is therefore the same on any number of threads.

use std::sync::{Mutex, PoisonError};

use super::cycles::Fates;
use super::graph::{Graph, Node};
use super::lane::{Kit, Lane, Orders};
use super::moves::Adversary;
use super::obstacle::Obstacle;
use super::position::{Halt, Position};
use crate::analysis::parallel;
use crate::analysis::progress::Progress;
use crate::kernel::link::LinkState;
use crate::kernel::simulation::Simulation;

const LANES: usize = 64;
/// Lanes can repeat one another's work within a round, so each takes a small share of the total.
const ROUNDS_TO_DOUBLE: u64 = 12;
const LANE_WORK: (u64, u64) = (4_096, 1 << 20);
/// An unfinished graph is searched for a trap at this many states, and at each fourfold of it.
const FIRST_LOOK: usize = 1 << 20;

/// The most that any limit on states can be, so that a state's number fits in 32 bits.
pub(crate) const MAX_STATES: u64 = 4_000_000_000;

/// When to give up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) states: u64,
    pub(super) memory: u64,
    pub(super) work: u64,
    pub(super) steps: u64,
}

/// Searches, one after another, that share their limit on work.
#[derive(Debug)]
pub(super) struct Search {
    limits: Limits,
    progress: Progress,
    random: bool,
    work: u64,
}

/// A finished search.
#[derive(Debug)]
pub(super) struct Survey {
    pub(super) graph: Graph,
    pub(super) fates: Fates,
    /// About how many bytes it took at its peak.
    pub(super) memory: u64,
    /// Why some states are unexplored. A search that has found a trap may leave some and not say.
    pub(super) halt: Option<Halt>,
}

impl Search {
    pub(super) fn new(limits: Limits, progress: Progress) -> Self {
        Self { limits, progress, random: false, work: 0 }
    }

    pub(super) fn run(&mut self, adversary: &Adversary, start: &Position) -> Survey {
        loop {
            let survey: Survey = self.attempt(adversary, start.clone());
            if !matches!(survey.halt, Some(Halt::Drew)) {
                return survey;
            }
            self.random = true;
        }
    }

    fn attempt(&mut self, adversary: &Adversary, start: Position) -> Survey {
        self.progress.begin("states", None);
        let footprint: u64 = footprint(&start.simulation);
        let mut graph: Graph = Graph::default();
        let mut lanes: Vec<Lane> = (0..LANES).map(|_| Lane::default()).collect();
        let kits: Mutex<Vec<Kit<'_>>> = Mutex::default();
        let mut halt: Option<Halt> =
            lanes[0].begin(start, &mut graph, &mut Kit::new(adversary)).err();
        let (mut work, mut peak, mut next_look) = (0, 0, FIRST_LOOK);
        let mut found: Vec<(Node, bool)> = Vec::new();
        let mut open: Vec<Node> = Vec::new();
        let mut finished: bool = halt.is_some();
        loop {
            if finished || graph.len() >= next_look {
                open.clear();
                open.extend(lanes.iter().flat_map(Lane::open));
                open.sort_unstable();
                graph.sort();
                let fates: Fates = Fates::of(&graph, &open);
                if finished || fates.any_trap {
                    self.work += work;
                    let stopped = lanes.into_iter().find_map(|lane| lane.halt);
                    halt = stopped.map(|(_, halt)| halt).or(halt);
                    return Survey { graph, fates, memory: peak, halt };
                }
                next_look *= 4;
            }

            let base: usize = graph.len();
            let mut busy: Vec<&mut Lane> =
                lanes.iter_mut().filter(|lane| !lane.is_idle()).collect();
            let orders: Orders = self.orders(busy.len(), base, work);
            parallel::map(&mut busy, |lane| {
                let kits = || kits.lock().unwrap_or_else(PoisonError::into_inner);
                let mut kit: Kit<'_> = kits().pop().unwrap_or_else(|| Kit::new(adversary));
                lane.explore(&graph, orders, &mut kit);
                kits().push(kit);
            });
            lanes.iter_mut().for_each(|lane| lane.report(&mut graph, base as Node, &mut found));
            self.progress.advance((graph.len() - base) as u64);
            work = lanes.iter().map(|lane| lane.work).sum();
            let live: u64 = lanes.iter().map(|lane| lane.memory(footprint)).sum();
            peak = peak.max(graph.memory() + live);

            let done: bool = lanes.iter().all(Lane::is_idle);
            halt = self.limit_met(graph.len() as u64, peak, work, done).map(Halt::Obstacle);
            finished = done || halt.is_some() || lanes.iter().any(|lane| lane.halt.is_some());
            if !finished {
                share(&mut lanes);
            }
        }
    }

    /// The orders for a round of `lanes` lanes, after `work` has found `states`.
    fn orders(&self, lanes: usize, states: usize, work: u64) -> Orders {
        let room: u64 = self.limits.states.saturating_sub(states as u64);
        Orders {
            work: (work / (ROUNDS_TO_DOUBLE * LANES as u64)).clamp(LANE_WORK.0, LANE_WORK.1),
            states: (room / lanes as u64 + 1) as usize,
            max_steps: self.limits.steps,
            random: self.random,
        }
    }

    fn limit_met(&self, states: u64, memory: u64, work: u64, done: bool) -> Option<Obstacle> {
        if states > self.limits.states {
            Some(Obstacle::States { limit: self.limits.states })
        } else if done {
            None
        } else if memory > self.limits.memory {
            Some(Obstacle::Memory { limit: self.limits.memory })
        } else {
            let limit: u64 = self.limits.work;
            (self.work + work > limit).then_some(Obstacle::Work { limit })
        }
    }
}

/// Gives each idle lane work, taking from the others in turn for as long as any has some to spare.
fn share(lanes: &mut [Lane]) {
    let (mut idle, mut givers): (Vec<_>, std::collections::VecDeque<_>) = Default::default();
    for lane in lanes.iter_mut().rev() {
        if lane.is_idle() { idle.push(lane) } else { givers.push_front(lane) }
    }
    while let Some(giver) = givers.pop_front() {
        let Some(taker) = idle.pop() else { return };
        if giver.share_with(taker) {
            givers.extend([giver, taker]);
        } else {
            idle.push(taker);
        }
    }
}

/// The bytes of one live run, apart from what its agents keep on the heap.
fn footprint(simulation: &Simulation) -> u64 {
    /// The allocator's headers and the small buffers of a group.
    const OVERHEAD: usize = 256;
    let groups: usize = simulation.groups.iter().map(|group| group.footprint() + OVERHEAD).sum();
    (groups + simulation.links.len() * size_of::<LinkState>() + 8 * simulation.row.len()) as u64
}
