//! One finished run.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::judge::health::Health;
use super::judge::too_slow;
use super::series::Series;
use super::verdict::{Evidence, Verdict};
use crate::error::Error;
use crate::kernel::context::Shortages;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::{Simulation, Traffic};
use crate::kernel::system::System;

/// A run with its verdict and its time series, from [`Trial::run`](crate::Trial::run).
#[derive(Clone)]
pub struct Run {
    pub(crate) system: System,
    pub(crate) shock: Shock,
    pub(crate) seed: u64,
    pub(crate) shock_steps: Range<u64>,
    pub(crate) series: Series,
    pub(crate) verdict: Verdict,
    pub(crate) evidence: Evidence,
    /// The column of the potential that shows a failure best.
    pub(crate) worst: Option<usize>,
    /// The step at which a failure began that was no fault of the shock.
    pub(crate) fell_at: Option<u64>,
    pub(crate) health: Arc<Health>,
    /// The model says that its shock is no test of recovery.
    pub(crate) harmless: bool,
    /// It drew a random number, so another seed may go another way.
    pub(crate) random: bool,
    /// It stopped early, at the limit on queued messages.
    pub(crate) overflowed: bool,
    /// Each step in which an action marked destabilizing took effect, with its group and task.
    pub(crate) destabilized: Vec<(u64, usize, usize)>,
    pub(crate) figures: Vec<(String, f64)>,
    pub(crate) shortages: Vec<(String, Shortages)>,
    pub(crate) traffic: Traffic,
    /// The steps of the slowest wait that the model told of.
    pub(crate) longest_wait: u64,
    /// What it cost, as [`Simulation::work`](crate::Simulation) counts.
    pub(crate) work: u64,
    /// What was done to its chance before each step, if anything.
    pub(crate) steering: Option<Steering>,
}

pub(crate) type Steering = Arc<dyn Fn(&mut Simulation) + Send + Sync>;

impl Run {
    /// Whether the system came back.
    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    /// What the verdict rests on.
    pub fn evidence(&self) -> Evidence {
        self.evidence
    }

    /// The step at which it went down, if it is metastable and the shock is not to blame: with the
    /// same seed and no shock, it was down by then too.
    pub fn fell_by_itself(&self) -> Option<u64> {
        self.fell_at
    }

    /// The steps that began the trouble: those of the shock, or the one at which chance did.
    pub(crate) fn onset(&self) -> Range<usize> {
        let Range { start, end } = self.shock_steps;
        match self.fell_at {
            Some(at) => at as usize..at.max(end) as usize,
            None => start as usize..end as usize,
        }
    }

    /// Takes the same course again, and calls `visit` before step 0 and after every step, until
    /// that says to stop.
    pub(crate) fn retake(
        &self,
        visit: &mut dyn FnMut(&mut Simulation) -> bool,
    ) -> Result<(), Error> {
        let mut run = self.system.start(&self.shock, self.seed)?;
        while visit(&mut run) {
            self.steering.iter().for_each(|steer| steer(&mut run));
            run.step()?;
        }
        Ok(())
    }

    /// The steps from the end of the shock until it had recovered, if it did.
    pub(crate) fn recovery(&self) -> Option<u64> {
        self.verdict.recovered_at().map(|at| at.saturating_sub(self.shock_steps.end))
    }

    /// Whether it was to have a shock, and that has no length.
    pub(crate) fn is_unshocked(&self) -> bool {
        self.shock.declared && self.shock_steps.is_empty() && !self.system.plan.shock.is_empty()
    }

    /// The most steps that its recovery may take: those of `within`, or the usual for its shock.
    pub(crate) fn time_allowed(&self, within: Option<Duration>) -> u64 {
        too_slow(&self.system, self.shock_steps.end - self.shock_steps.start, within)
    }

    /// Whether it came back, but later than is allowed.
    pub(crate) fn is_too_slow(&self, within: Option<Duration>) -> bool {
        self.recovery() > Some(self.time_allowed(within))
    }

    /// Whether a healthy system has a potential that was above zero for over `steps` on end, from
    /// after the shock until the run stopped. Such a run may lack a verdict, as a backlog that is fed
    /// just as fast as it is served neither grows nor drains.
    pub(crate) fn ends_down_for(&self, steps: u64) -> bool {
        let is_down = |column: &usize| {
            let since = self.shock_steps.end.max(self.series.away_since(*column) as u64);
            self.steps().saturating_sub(since) > steps
        };
        self.health.trouble.is_none() && self.system.plan.potentials.iter().any(is_down)
    }

    /// Whether it shows the system to recover, as `--check` asks.
    pub(crate) fn passes(&self, within: Option<Duration>) -> bool {
        self.verdict.is_recovered()
            && self.health.falls == 0
            && !self.is_unshocked()
            && !self.is_too_slow(within)
    }

    /// How many steps ran.
    pub fn steps(&self) -> u64 {
        self.series.len() as u64
    }

    /// The shock that it got.
    pub fn shock(&self) -> &Shock {
        &self.shock
    }

    /// From the shock's first step to the first step without it. With no shock it is `0..0`.
    pub fn shock_steps(&self) -> Range<u64> {
        self.shock_steps.clone()
    }

    /// The seed of its chance.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// A figure from an agent's `summary`, named `agent.name`, as of the last step.
    pub fn figure(&self, name: &str) -> Result<f64, Error> {
        let found = self.figures.iter().find(|(known, _)| known == name);
        found.map(|(_, value)| *value).ok_or_else(|| {
            let hint: String = crate::error::suggestion(
                name,
                self.figures.iter().map(|(known, _)| known.as_str()),
            );
            Error::input(format!("there is no summary figure `{name}`; {hint}"))
        })
    }

    /// How many real requests each simulated one stood for. See [`System::scale`].
    pub fn scale(&self) -> f64 {
        self.system.scale()
    }

    /// Where the simulated messages were after the last step.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// Whether it stopped early because it held over ten million messages and timers.
    pub fn overflowed(&self) -> bool {
        self.overflowed
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut run = f.debug_struct("Run");
        run.field("verdict", &self.verdict).field("evidence", &self.evidence);
        run.field("shock", &self.shock).field("seed", &self.seed).finish_non_exhaustive()
    }
}
