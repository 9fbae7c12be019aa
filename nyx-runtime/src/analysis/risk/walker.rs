//! One weighted run of an ensemble, and how to make it again.

use std::sync::Arc;

use super::gauge::Gauge;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;

#[derive(Clone)]
pub(super) struct Walker {
    pub(super) run: Simulation,
    /// The probability that it stands for.
    pub(super) weight: f64,
    /// The last step at which it was among the common runs.
    pub(super) common_at: u64,
    /// Its rarity when it was last resampled.
    pub(super) rarity: f64,
    /// For each potential, the steps since it was last zero.
    away: Vec<u64>,
    /// The steps since it was last seen with no slow wait under way.
    waiting: u64,
    luck: Option<Arc<Luck>>,
}

/// A step at which a run, or one that it was forked from, took a new seed.
struct Luck {
    step: u64,
    seed: u64,
    earlier: Option<Arc<Luck>>,
}

/// What simulating has cost, in a unit that does not depend on the machine.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    pub(super) steps: u64,

    pub(super) work: u64,
}

impl Walker {
    pub(super) fn new(system: &System, seed: u64, weight: f64) -> Self {
        let (run, away) =
            (Simulation::new(system, Vec::new(), seed), vec![0; system.plan.potentials.len()]);
        Self { run, weight, common_at: 0, rarity: 0.0, away, waiting: 0, luck: None }
    }

    /// Runs on, unless it comes to hold too many messages.
    pub(super) fn advance(&mut self, steps: u64) -> Result<Cost, Error> {
        let before = Cost::of(&self.run);
        for _ in 0..steps {
            match self.run.step() {
                Err(_) if self.run.is_full() => break,
                stepped => stepped?,
            }
            for (away, column) in self.away.iter_mut().zip(&self.run.system.plan.potentials) {
                *away = if self.run.row[*column] == 0.0 { 0 } else { *away + 1 };
            }
        }
        Ok(Cost::of(&self.run).since(before))
    }

    /// Counts the last `steps` as waiting, if a slow wait is under way. That asks every replica.
    pub(super) fn note_wait(&mut self, steps: u64) {
        self.waiting = if self.run.wait() > 0 { self.waiting + steps } else { 0 };
    }

    #[inline]
    pub(super) fn read(&self, gauge: Gauge) -> f64 {
        gauge.read(&self.run, self.away.iter().copied().max().unwrap_or(0), self.waiting)
    }

    /// Becomes a copy of `source`, reusing its buffers.
    pub(super) fn copy(&mut self, source: &Self) {
        self.run.clone_from(&source.run);
        self.away.clone_from(&source.away);
        (self.rarity, self.waiting) = (source.rarity, source.waiting);
        (self.weight, self.common_at, self.luck) =
            (source.weight, source.common_at, source.luck.clone());
    }

    /// Parts from the run that it is a copy of.
    pub(super) fn reseed(&mut self, seed: u64) {
        self.run.reseed(seed);
        self.luck = Some(Arc::new(Luck { step: self.run.now, seed, earlier: self.luck.take() }));
    }

    /// The trial that takes the same course.
    pub(super) fn trial(&self) -> Trial {
        let lineage = std::iter::successors(self.luck.as_deref(), |luck| luck.earlier.as_deref());
        let mut luck: Vec<(u64, u64)> = lineage.map(|luck| (luck.step, luck.seed)).collect();
        luck.reverse();
        Trial { luck, ..self.run.system.trial().shock(Shock::none()).seed(self.run.seed) }
    }
}

// A lineage can be too long to drop by recursion.
impl Drop for Luck {
    fn drop(&mut self) {
        let mut earlier = self.earlier.take();
        while let Some(mut luck) = earlier.and_then(Arc::into_inner) {
            earlier = luck.earlier.take();
        }
    }
}

impl Cost {
    /// All that a run has cost since it began.
    pub(super) fn of(run: &Simulation) -> Self {
        Self { steps: run.clock, work: run.work() }
    }

    pub(super) fn since(self, before: Self) -> Self {
        Self { steps: self.steps - before.steps, work: self.work - before.work }
    }
}

impl std::ops::AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        (self.steps, self.work) = (self.steps + other.steps, self.work + other.work);
    }
}
