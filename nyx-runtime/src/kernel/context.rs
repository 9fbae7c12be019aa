//! What a running agent can ask of the scheduler.

use super::agent::Agent;
use super::dice::{Dice, Draws, Stream};
use super::journal::Journal;
use super::port::Address;
use super::tally::Tally;

/// What the scheduler notes about a run as a whole. None of it is state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    pub(crate) draws: Draws,
    /// A run that reads the clock may act differently in a repeated state.
    pub(crate) clock_reads: u64,
    /// Every send is labelled with its task, not only those that need routing.
    pub(crate) labelling: bool,
    /// Counts labelled sends, to keep their order across ports.
    pub(crate) serial: u64,
    pub(crate) place: Place,
    /// A group, with a bit for each of its tasks that a rule keeps from running in this step.
    pub(crate) held_back: (usize, u64),
    /// The group and task of the first action marked destabilizing to take effect in this step.
    pub(crate) destabilized: Option<(usize, usize)>,
    pub(crate) tally: Option<Box<Tally>>,
    /// All ones while the run is traced, so that every task takes the slow way in.
    pub(crate) traced: u64,
}

impl Ledger {
    #[inline]
    pub(crate) fn journal(&mut self) -> Option<&mut Journal> {
        self.tally.as_mut()?.journal.as_mut()
    }
}

/// Whose code is running, for the report of a panic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) group: usize,
    pub(crate) replica: usize,
    /// An index into the declared tasks, or one of the constants here.
    pub(crate) task: usize,
}

impl Place {
    pub(crate) const RESOURCES: usize = usize::MAX;
    pub(crate) const SAMPLING: usize = usize::MAX - 1;
    pub(crate) const SHOCK: usize = usize::MAX - 2;
    pub(crate) const DELIVERY: usize = usize::MAX - 3;
}

/// How often a task went short of a resource, summed over replicas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortages {
    /// Times that it ran under `soft` and had to stop with work left.
    pub paused: u64,
    /// Times that it did not run under `hard`, because its demand did not fit.
    pub starved: u64,
}

/// The scheduler, as an [`Agent`](crate::Agent) written by hand sees it during its step.
#[derive(Debug)]
pub struct Context<'a> {
    pub(crate) now: u64,
    pub(crate) address: Address,
    pub(crate) replicas: usize,
    pub(crate) restarted: bool,
    pub(crate) suspended: u64,
    /// A bit for each task that is suspended or traced.
    pub(crate) attended: u64,
    /// What shocks multiply each resource by. Empty when they leave all alone.
    pub(crate) scales: &'a [f64],
    pub(crate) stream: &'a mut Stream,
    pub(crate) shortages: &'a mut [Shortages],
    pub(crate) ledger: &'a mut Ledger,
}

impl Context<'_> {
    /// Says that the task declared at index `task` is about to run, so that its sends are credited
    /// to it. If this returns `false` the task is suspended, and must not run.
    #[inline]
    pub fn enter(&mut self, task: usize) -> bool {
        self.ledger.place.task = task;
        task >= 64 || self.attended & (1 << task) == 0 || self.attend(true, &|_| {})
    }

    /// The same for a task of `agent` that `begins`, or else goes on after another.
    #[doc(hidden)]
    #[inline]
    pub fn __enter(&mut self, task: usize, begins: bool, agent: &impl Agent) -> bool {
        self.ledger.place.task = task;
        self.attended & (1 << task) == 0 || self.attend_to(begins, agent)
    }

    /// Given to a closure in the caller, the agent would escape, and its queues leave the registers.
    #[cold]
    #[inline(never)]
    fn attend_to(&mut self, begins: bool, agent: &impl Agent) -> bool {
        self.attend(begins, &|journal| agent.__look(journal))
    }

    #[cold]
    #[inline(never)]
    fn attend(&mut self, begins: bool, look: &dyn Fn(&mut Journal)) -> bool {
        let place = self.ledger.place;
        let may_run = self.suspended & (1 << place.task) == 0;
        if let Some(journal) = self.ledger.journal() {
            journal.turn(place, look);
            if begins {
                journal.note("ran");
            }
            if begins && !may_run {
                journal.note("suspended");
            }
        }
        may_run
    }

    /// Tells a trace how the running task fared.
    #[doc(hidden)]
    #[inline]
    pub fn __note(&mut self, kind: &'static str) {
        if let Some(journal) = self.ledger.journal() {
            journal.note(kind);
        }
    }

    /// The number of this step, from 0. A model that reads it cannot be proved.
    #[inline]
    pub fn now(&mut self) -> u64 {
        self.ledger.clock_reads += 1;
        self.now
    }

    /// Which replica this is, from 0.
    #[inline]
    pub fn replica(&self) -> usize {
        self.ledger.place.replica
    }

    /// How many replicas the agent has.
    #[inline]
    pub fn replicas(&self) -> usize {
        self.replicas
    }

    /// Whether this is the first step after a crash.
    #[inline]
    pub fn restarted(&self) -> bool {
        self.restarted
    }

    /// This replica's own stream of chance.
    #[inline]
    pub fn dice(&mut self) -> Dice<'_> {
        Dice { stream: self.stream, draws: &mut self.ledger.draws }
    }

    /// The step, for timers. They keep it relative, so this is no read of the clock.
    #[doc(hidden)]
    #[inline]
    pub fn __step(&self) -> u64 {
        self.now
    }

    #[doc(hidden)]
    #[inline]
    pub fn __scaled(&self, resource: usize, supply: u64) -> u64 {
        match self.scales.get(resource) {
            Some(scale) => (supply as f64 * scale).round() as u64,
            None => supply,
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn __paused(&mut self, task: usize) {
        self.shortages[task].paused += 1;
        self.__note("paused");
    }

    /// A task took what was left of the resources from `before` to `after`.
    #[doc(hidden)]
    #[inline]
    pub fn __spent<const N: usize>(&mut self, task: usize, before: [u64; N], after: [u64; N]) {
        if let Some(tally) = &mut self.ledger.tally {
            tally.spend(self.ledger.place.group, task, &{ before }, &{ after });
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn __starved(&mut self, task: usize) {
        self.shortages[task].starved += 1;
        self.__note("starved");
    }

    #[doc(hidden)]
    #[inline]
    pub fn __destabilized(&mut self, task: usize) {
        let group: usize = self.ledger.place.group;
        self.ledger.destabilized.get_or_insert((group, task));
    }
}
