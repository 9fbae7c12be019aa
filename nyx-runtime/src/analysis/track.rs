//! A simulation with its history, which notices when its state repeats.

use std::ops::Range;

use super::series::Series;
use super::verdict::Evidence;
use crate::error::Error;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;

/// The most steps in any run.
pub(crate) const MAX_STEPS: u64 = 10_000_000;
/// The most values, steps times columns, that one run may record.
const MAX_VALUES: u64 = 200_000_000;
/// A state that holds more messages than this is not kept to compare with.
const MAX_HELD_TO_COMPARE: usize = 100_000;

/// A run so far. A clone is a fork, history included.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(crate) simulation: Simulation,
    pub(crate) series: Series,
    /// How many messages and timers were held after each step.
    pub(crate) held: Vec<f64>,
    /// Each step in which an action marked destabilizing took effect, with its group and task.
    pub(crate) destabilized: Vec<(u64, usize, usize)>,
    /// Steps that end in the state from which they began, and so repeat for ever.
    pub(crate) lap: Option<Range<usize>>,
    /// The first step that drew a random number.
    pub(crate) first_draw: Option<u64>,
    /// Why its shock is no test of recovery, if the model says that it is none.
    pub(crate) harmless: Option<String>,
    /// The longest timer or link delay, as of one `patience` after the shock. Later ones are left
    /// out, because a backoff that doubles for ever would outrun any wait based on it.
    reaction_delay: Option<u64>,
    /// The slowest wait that the model has told of. It is asked once in each patience.
    pub(crate) longest_wait: u64,
    /// The step at which it is next asked.
    next_look: u64,
    /// Brent's method: one earlier state, replaced at ever longer intervals.
    landmark: Option<Box<Simulation>>,
    next_landmark: u64,
    /// The group that last differed from the landmark.
    suspect: usize,
}

/// The most steps that a run of this system may have.
pub(crate) fn most_steps(system: &System) -> u64 {
    MAX_STEPS.min(MAX_VALUES / system.plan.columns.len() as u64)
}

/// Follows a simulation that has no shock, and counts its steps from where it is.
impl From<Simulation> for Track {
    fn from(mut simulation: Simulation) -> Self {
        simulation.now = 0;
        Self::new(simulation)
    }
}

impl Track {
    /// Follows a simulation that is at step 0.
    pub(crate) fn new(simulation: Simulation) -> Self {
        Self {
            series: Series::new(simulation.row.len()),
            harmless: simulation.shocks.harmless().map(str::to_owned),
            simulation,
            held: Vec::new(),
            destabilized: Vec::new(),
            lap: None,
            first_draw: None,
            reaction_delay: None,
            longest_wait: 0,
            next_look: 0,
            landmark: None,
            next_landmark: 0,
            suspect: 0,
        }
    }

    /// A fork of this track, which no shock has touched, as `fresh` would be by now.
    pub(crate) fn forked_as(&self, fresh: Self) -> Self {
        Self {
            simulation: self.simulation.forked_as(fresh.simulation),
            series: self.series.clone(),
            held: self.held.clone(),
            destabilized: self.destabilized.clone(),
            first_draw: self.first_draw,
            longest_wait: self.longest_wait,
            next_look: self.next_look,
            ..fresh
        }
    }

    /// The sum of the potentials at each of `steps`.
    pub(crate) fn totals(&self, steps: Range<usize>) -> Vec<f64> {
        self.series.totals(&self.simulation.system.plan.potentials, steps)
    }

    pub(crate) fn len(&self) -> usize {
        self.held.len()
    }

    /// The step at which the shock has ended.
    pub(crate) fn shock_end(&self) -> usize {
        usize::try_from(self.simulation.shocks.span.end).unwrap_or(usize::MAX)
    }

    pub(crate) fn reaction_delay(&self) -> u64 {
        self.reaction_delay.unwrap_or_else(|| self.simulation.longest_delay())
    }

    /// Whether any of the first `steps` steps drew a random number.
    pub(crate) fn is_random(&self, steps: usize) -> bool {
        self.first_draw.is_some_and(|step| step < steps as u64)
    }

    /// The evidence of its lap, if it has one.
    pub(crate) fn repeat(&self) -> Option<Evidence> {
        let lap = self.lap.as_ref()?;
        Some(Evidence::Exact { step: lap.start as u64 - 1, period: lap.len() as u64 })
    }

    pub(crate) fn evidence(&self) -> Evidence {
        let steps = self.len().saturating_sub(self.shock_end()) as u64;
        self.repeat().unwrap_or(Evidence::Observed { steps })
    }

    /// Runs until it has `steps` steps, or holds too many messages to go on.
    pub(crate) fn extend_to(&mut self, steps: usize) -> Result<(), Error> {
        self.extend(steps, false)
    }

    /// Like `extend_to`, but stops as soon as the state has repeated.
    pub(crate) fn extend_to_lap(&mut self, steps: usize) -> Result<(), Error> {
        self.extend(steps, true)
    }

    fn extend(&mut self, steps: usize, stop_at_lap: bool) -> Result<(), Error> {
        self.held.reserve(steps.saturating_sub(self.len()).min(1 << 12));
        let settled: u64 =
            self.simulation.shocks.span.end.saturating_add(self.simulation.system.plan.patience);
        while self.len() < steps
            && !self.simulation.is_full()
            && !(stop_at_lap && self.lap.is_some())
        {
            let step: u64 = self.simulation.now;
            match self.simulation.step() {
                Err(_) if self.simulation.is_full() && step > 0 => break,
                stepped => stepped?,
            }
            self.series.push(&self.simulation.row);
            self.held.push(self.simulation.held as f64);
            if let Some((group, task)) = self.simulation.ledger.destabilized {
                self.destabilized.push((step, group, task));
            }
            if self.simulation.ledger.draws.count > 0 {
                self.first_draw.get_or_insert(step);
            }
            if step >= self.next_look {
                self.next_look = step + self.simulation.system.plan.patience;
                self.longest_wait = self.longest_wait.max(self.simulation.wait());
            }
            if self.simulation.now == settled {
                self.reaction_delay = Some(self.simulation.longest_delay());
            }
            if self.lap.is_none() && self.simulation.shocks.are_steady(step) {
                self.look_for_lap();
            }
        }
        Ok(())
    }

    #[inline]
    fn look_for_lap(&mut self) {
        let now: &Simulation = &self.simulation;
        let outside = |run: &Simulation| (run.ledger.draws.count, run.ledger.clock_reads);
        if let Some(then) = &self.landmark
            && (then.held, outside(then)) == (now.held, outside(now))
            && now.same_state(then, &mut self.suspect)
        {
            self.lap = Some(then.now as usize..now.now as usize);
            self.landmark = None;
        } else if now.now >= self.next_landmark {
            let since_shock: u64 = now.now.saturating_sub(now.shocks.span.end);
            self.next_landmark = now.now + since_shock.max(16);
            match &mut self.landmark {
                _ if now.held > MAX_HELD_TO_COMPARE => self.landmark = None,
                Some(landmark) => landmark.as_mut().clone_from(now),
                None => self.landmark = Some(Box::new(now.clone())),
            }
        }
    }

    /// Forgets any repeat, which an intervention through `simulation` has made void.
    pub(crate) fn forget_lap(&mut self) {
        (self.lap, self.landmark, self.next_landmark) = (None, None, 0);
    }
}
