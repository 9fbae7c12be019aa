//! What a manager believes about its workers.

use std::ops::{Deref, DerefMut};

use super::{Report, Rules};

/// What a manager takes a worker to be doing, with the steps that it has waited so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Deemed {
    Idle,
    Active(u16),
    /// Told to wake, and not heard from since.
    Waking(u16),
    /// Replaced, with its `sleep` held back.
    Snoozing(u16),
    /// Timed out when nobody was idle to replace it.
    PendingTimeout(u16),
}

/// One belief for each worker.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct View(Vec<Deemed>);

impl View {
    pub(super) fn new(rules: Rules) -> Self {
        let first = |worker| if worker < rules.w_min { Deemed::Active(0) } else { Deemed::Idle };
        Self((0..rules.workers).map(first).collect())
    }

    pub(super) fn active(&self) -> usize {
        self.iter().filter(|deemed| matches!(deemed, Deemed::Active(_))).count()
    }

    pub(super) fn is_any_waking(&self) -> bool {
        self.iter().any(|deemed| matches!(deemed, Deemed::Waking(_)))
    }

    /// The first idle worker from `start` on, going round the ring.
    pub(super) fn idle_from(&self, start: usize) -> Option<usize> {
        (start..self.len()).chain(0..start).find(|worker| self[*worker] == Deemed::Idle)
    }

    /// Counts a step of silence from every worker that owes the manager a word.
    pub(super) fn tick(&mut self) {
        for deemed in self.iter_mut() {
            if let Deemed::Active(age) | Deemed::Waking(age) | Deemed::PendingTimeout(age) = deemed
            {
                *age = age.saturating_add(1);
            }
        }
    }

    pub(super) fn is_overdue(&self, worker: usize, timeout: u16, wakeup_wait: u16) -> bool {
        match self[worker] {
            Deemed::Active(age) | Deemed::PendingTimeout(age) => age >= timeout,
            Deemed::Waking(age) => age >= wakeup_wait,
            Deemed::Idle | Deemed::Snoozing(_) => false,
        }
    }

    /// Takes in a sign of life. One from a worker deemed idle crossed its `sleep` on the way.
    pub(super) fn heard_from(&mut self, worker: usize, age: u16) {
        if self[worker] != Deemed::Idle {
            self[worker] = Deemed::Active(age);
        }
    }

    /// Takes in a report as Protocol 1 does. Returns a restored worker that must be woken again.
    pub(super) fn note(&mut self, report: Report) -> Option<usize> {
        match report {
            // Protocol 1 advances its timers after it has read its messages, so this step counts.
            Report::Heartbeat(worker) | Report::Awake(worker) => self.heard_from(worker, 1),
            Report::Restored(worker) => {
                let needed: bool = !matches!(self[worker], Deemed::Idle | Deemed::Snoozing(_));
                self[worker] = if needed { Deemed::Waking(0) } else { Deemed::Idle };
                return needed.then_some(worker);
            }
        }
        None
    }
}

// The derived `clone_from` would allocate, and the prover copies a view for every state.
impl Clone for View {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl Deref for View {
    type Target = [Deemed];

    fn deref(&self) -> &[Deemed] {
        &self.0
    }
}

impl DerefMut for View {
    fn deref_mut(&mut self) -> &mut [Deemed] {
        &mut self.0
    }
}
