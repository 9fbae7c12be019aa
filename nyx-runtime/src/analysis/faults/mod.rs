//! Why a system stays down, and which cycles could keep it down.
//!
//! `inquiry` takes these steps:
//!
//! 1. `shocks` judges shocks until one fails. An `aftermath` is what a shock leaves behind.
//! 2. `cause` finds the task that keeps that failure going, and its `loops`. A brief search ends here.
//! 3. `premises` looks for trouble that is not metastable, unless a loop explains the failure.
//! 4. `witnesses` finds the destabilizing edges of the `blueprint`. A fault is one of its `cycles`
//!    whose every edge is destabilizing, or lies on a loop.
//!
//! Every experiment is a `fork` of a run. The result is a `diagnosis`.

mod aftermath;
pub(crate) mod blueprint;
pub(crate) mod cause;
pub(crate) mod cycles;
pub(crate) mod diagnosis;
pub(crate) mod fork;
mod inquiry;
pub(crate) mod loops;
pub(crate) mod premises;
mod shocks;
pub(crate) mod witnesses;

use diagnosis::Diagnosis;

use super::check::failure::Failure;
use super::conditions::{Length, conditions};
use super::progress::Progress;
use super::run::Run;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::{Plan, System};

pub(crate) const DEFAULT_RUNS: usize = 32;
const MAX_RUNS: usize = 10_000;
const MAX_WINDOW: u64 = 10_000;
/// A write takes a step to arrive and one to be read, and an answer to it takes two more.
const ROUND_TRIP: u64 = 4;
/// The default window grows with the patience, from the default of 100 steps on.
const WINDOWS_IN_A_PATIENCE: u64 = 25;

/// A search to be made, from [`System::faults`].
#[derive(Clone, Debug)]
#[must_use]
pub struct FaultSearch {
    system: System,
    shock: Shock,
    seed: u64,
    runs: usize,
    window: Option<u64>,
    pub(crate) length: Length,
    is_brief: bool,
    /// A run of this shock that is too slow to come back. While it is down, it has a cause as any other.
    slow: Option<Run>,
    progress: Progress,
}

impl System {
    /// A search for metastable faults: cycles of components in which each destabilizes the next.
    /// If a shock makes the system fail, it also finds which tasks keep it down.
    ///
    /// It takes at most 512 agents, with replicas counted once, and 4,096 edges between them.
    /// A [brief](FaultSearch::brief) search for the cause of a failure has no such limit.
    pub fn faults(&self) -> FaultSearch {
        FaultSearch {
            system: self.clone(),
            shock: Shock::default(),
            seed: 0,
            runs: DEFAULT_RUNS,
            window: None,
            length: Length::UntilDecided,
            is_brief: false,
            slow: None,
            progress: Progress::default(),
        }
    }
}

impl FaultSearch {
    /// A brief search for the cause of what `check` found.
    pub(crate) fn for_cause(failure: &Failure) -> Self {
        let Run { system, shock, seed, .. } = &failure.run;
        let mut search = system.faults().shock(shock.clone()).seed(*seed).runs(1).brief();
        if failure.is_slow() {
            search.length = Length::Within(cause::PLAIN_FAILURE as u64 * system.plan.patience);
            search.slow = Some(failure.run.clone());
        }
        search
    }

    conditions!(shock: shock, seed: seed);

    /// The most shocks to try, from 1 to 10,000: 32 unless set. All but the first are drawn from
    /// the adversary.
    pub fn runs(mut self, runs: u64) -> Self {
        self.runs = usize::try_from(runs).unwrap_or(usize::MAX);
        self
    }

    /// The steps that a reader is given to absorb a write, from 1 to 10,000. Unless set, it is 4 or
    /// a 25th of the [patience](crate::Builder::patience), whichever is more.
    pub fn window(mut self, steps: u64) -> Self {
        self.window = Some(steps);
        self
    }

    /// Looks only for the cause of the first failure, which costs a few runs of that failure. It
    /// gives one loop, and no witnesses.
    pub fn brief(mut self) -> Self {
        self.is_brief = true;
        self
    }

    pub(crate) fn progress(mut self, progress: &Progress) -> Self {
        self.progress = progress.clone();
        self
    }

    /// Makes the search, on rayon's current pool. The result does not depend on its size.
    pub fn run(self) -> Result<Diagnosis, Error> {
        let plan: &Plan = &self.system.plan;
        let window: u64 =
            self.window.unwrap_or(ROUND_TRIP.max(plan.patience / WINDOWS_IN_A_PATIENCE));
        if !(1..=MAX_WINDOW).contains(&window) {
            return Err(Error::input(format!(
                "the window is {window} steps; it must be from 1 to {MAX_WINDOW}"
            )));
        }
        if !(1..=MAX_RUNS).contains(&self.runs) {
            return Err(Error::input(format!(
                "the search for faults takes from 1 to {MAX_RUNS} runs, not {}",
                self.runs
            )));
        }
        inquiry::conduct(&self, window as usize)
    }
}
