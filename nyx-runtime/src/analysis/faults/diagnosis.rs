//! What a search for faults found.

use super::loops::Loop;
use super::premises::Violation;
use super::sustaining::{Relief, Reliefs};
use super::witness::Witness;
use crate::analysis::run::Run;
use crate::kernel::system::System;

/// A system's blueprint, its faults, and what sustains its failure. See [`System::faults`].
#[derive(Clone, Debug)]
pub struct Diagnosis {
    pub(crate) system: System,
    pub(crate) seed: u64,
    pub(crate) window: u64,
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
    pub(crate) reliefs: Reliefs,
    pub(crate) bottleneck: Option<usize>,
    pub(crate) loops: Vec<Loop>,
    /// How many tasks and ports were suspended, and how many there are.
    pub(crate) suspended: (usize, usize),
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
    /// It has a fault, and a shock turned that into a metastable failure.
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

    /// The tasks, as `agent.task`, of which any one can be deferred to end the failure.
    pub fn sustaining(&self) -> Vec<&str> {
        self.named(|relief| !relief.sheds && relief.suspension.task.is_some())
    }

    /// The ports, as `agent.port`, of which any one can be muted for a while to end the failure.
    pub fn sustaining_ports(&self) -> Vec<&str> {
        self.named(|relief| !relief.sheds && relief.suspension.task.is_none())
    }

    /// Where no one task or port will do: a pair of tasks, or several of the same name, as
    /// `agent.task`, that end the failure when they are all deferred together.
    pub fn sustaining_together(&self) -> Vec<&str> {
        self.reliefs.joint.iter().map(|task| task.name.as_str()).collect()
    }

    /// Where no one task or port will do: the tasks whose deferral halves the trouble, or ends it
    /// only for as long as they are deferred.
    pub fn near_misses(&self) -> Vec<&str> {
        self.reliefs.near.iter().map(|task| task.name.as_str()).collect()
    }

    /// The loops that were shown to sustain the failure. The first is the one whose deferral ends it soonest.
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
        self.named(|relief| relief.sheds)
    }

    /// The steps over which a write was judged.
    pub fn window(&self) -> u64 {
        self.window
    }

    /// How many states were tried in the search for witnesses.
    pub fn states(&self) -> u64 {
        self.states
    }

    fn named(&self, chosen: impl Fn(&Relief) -> bool) -> Vec<&str> {
        let reliefs = self.reliefs.single.iter().filter(|relief| chosen(relief));
        reliefs.map(|relief| relief.suspension.name.as_str()).collect()
    }
}
