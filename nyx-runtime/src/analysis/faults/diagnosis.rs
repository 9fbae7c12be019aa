//! What a search for faults found.

use super::cause::growth::Growth;
use super::cause::{Outcome, Relief};
use super::loops::{Loop, Suspension};
use super::premises::Violation;
use super::witnesses::witness::Witness;
use crate::analysis::run::Run;
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// A system's blueprint, its faults, and what sustains its failure. See [`System::faults`].
#[derive(Clone, Debug)]
pub struct Diagnosis {
    pub(crate) system: System,
    pub(crate) seed: u64,
    pub(crate) window: u64,
    /// Only the cause of the failure was looked for.
    pub(crate) is_brief: bool,
    pub(crate) conclusion: Conclusion,
    pub(crate) edges: Vec<Edge>,
    /// The writes to and from the environment, which are no part of the blueprint.
    pub(crate) outside: Vec<Edge>,
    pub(crate) cycles: Vec<Vec<String>>,
    pub(crate) faults: Vec<Vec<String>>,
    pub(crate) cycles_capped: bool,
    pub(crate) faults_capped: bool,
    pub(crate) violations: Vec<Violation>,
    pub(crate) failure: Option<Run>,
    /// The first shock was not the one that failed.
    pub(crate) failure_is_sampled: bool,
    /// How many shocks were judged to end in recovery, and how many were left undecided.
    pub(crate) recovered: usize,
    pub(crate) undecided: usize,
    /// How many runs were searched for witnesses, and how many states in them.
    pub(crate) runs: usize,
    pub(crate) states: u64,
    /// The rest are the fields of an `Explanation`.
    pub(crate) growth: Option<Growth>,
    pub(crate) bottleneck: Option<usize>,
    pub(crate) loops: Vec<Loop>,
    pub(crate) reliefs: Vec<Relief>,
    pub(crate) surveyed: (usize, usize),
}

/// The answer in a word. Only [`Acyclic`](Self::Acyclic) speaks of shocks that were not tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conclusion {
    /// The blueprint has no cycle. If the premises hold, no metastable failure is possible.
    Acyclic,
    /// There are cycles, but each has an edge for which no witness was found.
    NoFaultFound,
    /// It has a fault, and recovered anyway from every shock that was tried.
    RecoversAnyway,
    /// A shock caused a metastable failure, by a fault or by a loop inside one component.
    Fails,
    /// It has a fault. No run was shown to fail, but not all were shown to recover.
    Undecided,
    /// A premise is broken and no fault was found, so any trouble is of another kind.
    BrokenPremise,
    /// A run fails, yet neither a fault nor a broken premise was found.
    Unexplained,
}

/// All that one component writes to another, or to its own replicas.
#[derive(Clone, Debug)]
pub struct Edge {
    pub(crate) from: String,
    pub(crate) to: String,
    /// The groups of the writer and the reader.
    pub(crate) groups: (usize, usize),
    pub(crate) tasks: Vec<&'static str>,
    pub(crate) relayed: bool,
    pub(crate) witness: Option<Witness>,
    /// It lies on a fault, listed or not.
    pub(crate) faulty: bool,
}

impl Conclusion {
    /// Its name in JSON, such as `recovers-anyway`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Acyclic => "acyclic",
            Self::NoFaultFound => "no-fault-found",
            Self::RecoversAnyway => "recovers-anyway",
            Self::Fails => "fails",
            Self::Undecided => "undecided",
            Self::BrokenPremise => "broken-premise",
            Self::Unexplained => "unexplained",
        }
    }
}

impl Edge {
    /// The writer.
    pub fn from(&self) -> &str {
        &self.from
    }

    /// The reader.
    pub fn to(&self) -> &str {
        &self.to
    }

    /// The writer's tasks that send to the reader.
    pub fn tasks(&self) -> &[&'static str] {
        &self.tasks
    }

    /// Whether the reader has no potential, or the edge has no witness but lies on a sustaining
    /// loop. Such an edge does not keep a cycle from being a fault.
    pub fn is_relayed(&self) -> bool {
        self.relayed
    }

    /// The evidence that it is destabilizing, if any was found.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }
}

impl Diagnosis {
    /// The answer in a word.
    pub fn conclusion(&self) -> Conclusion {
        self.conclusion
    }

    /// The edges of the blueprint, by writer and then by reader, in the order of the agents.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The blueprint's elementary cycles, shortest first, and at most 1,000. In each, an agent
    /// writes to the next, and the last to the first.
    pub fn cycles(&self) -> &[Vec<String>] {
        &self.cycles
    }

    /// The cycles whose every edge is destabilizing, at most 1,000.
    pub fn faults(&self) -> &[Vec<String>] {
        &self.faults
    }

    /// The counterexamples to the premises.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// The first run that was found to fail.
    pub fn failure(&self) -> Option<&Run> {
        self.failure.as_ref()
    }

    /// The tasks, as `agent.task`, of which any one can be held back for a while to end the failure.
    /// Where the work of some of those grew, the others are left out.
    pub fn sustaining(&self) -> Vec<&str> {
        let alone = self.confirmed().filter(|actions| actions.len() == 1);
        in_order(alone.flatten().filter(|action| action.task.is_some()))
    }

    /// The ports, as `agent.port`, of which any one can be muted for a while to end the failure.
    pub fn sustaining_ports(&self) -> Vec<&str> {
        self.named(|it| it.outcome.is_ended() && !it.sheds && it.suspension.task.is_none())
    }

    /// Where no one task will do: the tasks, as `agent.task`, that end the failure when they are
    /// all deferred together.
    pub fn sustaining_together(&self) -> Vec<&str> {
        in_order(self.confirmed().filter(|actions| actions.len() > 1).flatten())
    }

    /// Where no one task or port will do: the tasks whose deferral halves the trouble, or ends it
    /// only for as long as they are deferred.
    pub fn near_misses(&self) -> Vec<&str> {
        let is_needed = self.confirmed().all(|actions| actions.len() > 1);
        self.named(|it| {
            is_needed && it.outcome == Outcome::Eased && !it.sheds && it.suspension.task.is_some()
        })
    }

    /// The loops that sustain the failure. The first is that of the task whose work grew most.
    pub fn loops(&self) -> &[Loop] {
        &self.loops
    }

    /// The component whose capacity the failure exhausts, if work piles up in any.
    pub fn bottleneck(&self) -> Option<&str> {
        self.bottleneck.map(|group| self.system.plan.groups[group].name.as_str())
    }

    /// The tasks and ports that also end the failure, but by stopping work that the healthy system
    /// does. They shed load, and are no part of the loop.
    pub fn shedding(&self) -> Vec<&str> {
        self.named(|relief| relief.outcome.is_ended() && relief.sheds)
    }

    /// The steps over which a write was judged.
    pub fn window(&self) -> u64 {
        self.window
    }

    /// How many states were tried in the search for witnesses.
    pub fn states(&self) -> u64 {
        self.states
    }

    /// The actions of each loop that an experiment confirmed after a shock.
    fn confirmed(&self) -> impl Iterator<Item = &[Suspension]> {
        let is_shocked = self.failure.as_ref().is_some_and(|run| !run.verdict.is_unhealthy());
        let loops = self.loops.iter().filter(move |ring| is_shocked && ring.is_confirmed());
        loops.map(|ring| &ring.actions[..])
    }

    fn named(&self, chosen: impl Fn(&Relief) -> bool) -> Vec<&str> {
        let reliefs = self.reliefs.iter().filter(|relief| chosen(relief));
        reliefs.map(|relief| relief.suspension.name.as_str()).collect()
    }
}

/// Their names, in the order in which they are declared.
fn in_order<'a>(actions: impl Iterator<Item = &'a Suspension>) -> Vec<&'a str> {
    let mut actions = Vec::from_iter(actions);
    actions.arrange_by_key(|action| (action.group, action.index));
    actions.into_iter().map(|action| action.name.as_str()).collect()
}
