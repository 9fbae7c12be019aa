//! Whether a system is healthy, and what is normal for it. Neither depends on a shock or a seed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::calm::Calm;
use super::norm::{Norm, Norms};
use super::reading::{Finding, others};
use super::trend::{self, Trend};
use super::watch::Watch;
use crate::analysis::track::{Track, most_steps};
use crate::analysis::verdict::Evidence;
use crate::error::Error;
use crate::kernel::dice;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;

/// The patiences of a calm run.
const LENGTH: u64 = 12;

#[derive(Debug)]
pub(crate) struct Health {
    /// What the system does with no shock, unless that is to stay normal.
    pub(crate) trouble: Option<Finding>,
    /// The tolerance that it exceeds, with the figure that does.
    pub(crate) breach: Option<(usize, f64)>,
    pub(crate) norms: Norms,
    /// The potential that is most often above zero, and in what share of the steps.
    pub(crate) noise: Option<(usize, f64)>,
    /// How many calm runs were sampled. It is 0 where one run says all, as it drew no number.
    pub(crate) runs: usize,
    /// How many of those went down, and stayed down for as long as a failure must.
    pub(crate) falls: usize,
    /// The steps that were run before any fall.
    pub(crate) steps: u64,
    /// What the calm runs cost.
    pub(crate) work: u64,
    /// The state repeated, so the calm run is known for ever.
    pub(crate) repeat: Option<Evidence>,
    /// A healthy calm run that drew no number, stopped at any step that has a potential above zero.
    onward: Option<Mutex<Simulation>>,
}

/// What a system remembers: its health, with the steps of the first calm run.
type Known = Mutex<Option<(u64, Result<Arc<Health>, Error>)>>;

impl Health {
    /// If the steps are `given`, a system that draws no number in them is judged on those alone.
    pub(crate) fn of(system: &System, given: Option<u64>) -> Result<Arc<Self>, Error> {
        let usual = (LENGTH * system.plan.patience).min(most_steps(system));
        let steps = given.map_or(u64::MAX, |given| given.min(most_steps(system)));
        let known = system.memo::<Known>();
        let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |(known, health): &&(u64, Result<Arc<Self>, Error>)| {
            *known == steps
                || steps.min(*known) >= usual
                    && health.as_ref().is_ok_and(|health| health.is_random())
        };
        if let Some((_, health)) = known.as_ref().filter(is_same) {
            return health.clone();
        }
        let health = Self::find(&system.forgetful(), usual.min(steps), given).map(Arc::new);
        known.insert((steps, health)).1.clone()
    }

    /// Has `stand_in` judged by what is normal for the potentials of the same names in `system`,
    /// which is healthy, if their scales agree. It saves the calm runs of one that is seldom run.
    pub(crate) fn lend(&self, system: &System, stand_in: &System) {
        if system.scale() != stand_in.scale() {
            return;
        }
        let (ours, theirs) = (&system.plan, &stand_in.plan);
        let names = ours.potentials.iter().map(|column| &ours.columns[*column]);
        let pace =
            ours.step_length.zip(theirs.step_length).map_or(1.0, |(a, b)| a.div_duration_f64(b));
        let known = HashMap::<_, _>::from_iter(names.zip(&self.norms.potentials));
        let norm = |column: &usize| {
            known.get(&theirs.columns[*column]).map_or_else(Norm::default, |norm| norm.paced(pace))
        };
        let norms =
            Norms { potentials: theirs.potentials.iter().map(norm).collect(), ..Norms::quiet(0) };
        let lent = Self {
            trouble: None,
            breach: None,
            norms,
            noise: None,
            runs: 0,
            falls: 0,
            steps: 0,
            work: 0,
            repeat: None,
            onward: None,
        };
        let memo = stand_in.memo::<Known>();
        memo.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert((u64::MAX, Ok(Arc::new(lent))));
    }

    /// Itself, unless the system has no chance in it and fails within `steps`, after it was judged.
    pub(crate) fn through(
        self: Arc<Self>,
        system: &System,
        steps: usize,
        given: Option<u64>,
    ) -> Result<Arc<Self>, Error> {
        let Some(onward) = &self.onward else { return Ok(self) };
        let mut run = onward.lock().unwrap_or_else(PoisonError::into_inner);
        while run.now < steps as u64 && run.is_stable() && !run.is_full() {
            run.step().map_err(with_no_shock)?;
        }
        let is_well = run.now > steps as u64 || run.is_stable() && !run.is_full();
        drop(run);
        match is_well {
            true => Ok(self),
            false => Self::find(&system.forgetful(), steps as u64, given).map(Arc::new),
        }
    }

    /// Whether it draws numbers with no shock.
    pub(crate) fn is_random(&self) -> bool {
        self.runs > 0
    }

    fn find(system: &System, steps: u64, given: Option<u64>) -> Result<Self, Error> {
        let plan = &*system.plan;
        let run = |number: usize, steps: u64| {
            let seed = dice::run_seed(u64::MAX, number as u64);
            let mut track = Track::new(Simulation::new(system, Vec::new(), seed));
            track.extend_to_lap(steps as usize).map_err(with_no_shock)?;
            // What a slow wait does to its health shows only once that has ended.
            let waited = track.longest_wait.saturating_mul(4).min(given.unwrap_or(u64::MAX));
            track.extend_to_lap(waited.min(most_steps(system)) as usize).map_err(with_no_shock)?;
            Ok::<_, Error>(track)
        };
        let mut first = run(0, steps)?;
        let mut norms = Norms::quiet(plan.potentials.len());
        if first.lap.is_none() {
            norms.rising = others(&first, first.len() / 4..first.len(), Trend::is_rising).collect();
        }
        if plan.outline.components.is_empty() {
            norms.held = trend::highest(&first.held);
        }
        // So few steps give no verdict that would be worth a sample.
        if !first.is_random(first.len()) || steps <= plan.patience {
            return Self::of_one(first, norms, given).map_err(with_no_shock);
        }

        let steps = steps.max(LENGTH * plan.patience).min(most_steps(system));
        first.extend_to_lap(steps as usize).map_err(with_no_shock)?;
        let mut calm = Calm::new(plan, norms);
        calm.add(first).map_err(with_no_shock)?;
        while !calm.is_enough(plan) {
            calm.add(run(calm.runs, steps)?).map_err(with_no_shock)?;
        }
        let shares = calm.spells.iter().map(|spells| spells.steps as f64 / calm.steps as f64);
        let noisy = plan.potentials.iter().copied().zip(shares).filter(|(_, share)| *share > 0.0);
        Ok(Self {
            trouble: calm.trouble(plan),
            breach: calm.breach(plan),
            noise: noisy.max_by(|a, b| a.1.total_cmp(&b.1)),
            runs: calm.runs,
            falls: calm.falls + calm.lapses,
            steps: calm.steps,
            work: calm.work,
            norms: calm.norms,
            repeat: None,
            onward: None,
        })
    }

    /// The health of a system that draws no number: its calm run must settle at zero.
    fn of_one(mut track: Track, norms: Norms, given: Option<u64>) -> Result<Self, Error> {
        let system = track.simulation.system.clone();
        // The first quarter is left out, as the system may be warming up.
        let is_zero = |column: &usize| track.series.is_zero(*column, track.len() / 4..track.len());
        let is_quiet = track.lap.is_none() && system.plan.potentials.iter().all(is_zero);
        let watch = Watch::new(&norms);
        let finding = match given {
            _ if is_quiet => Finding::Recovered(0),
            Some(steps) => {
                track.extend_to_lap(steps as usize)?;
                watch.as_it_stands(&track)?.0
            }
            None => watch.until_decided(&mut track)?.0,
        };
        let trouble = Some(finding).filter(|finding| finding.worst().is_some());
        let repeat = track.repeat();
        Ok(Self {
            breach: None,
            noise: None,
            runs: 0,
            falls: 0,
            steps: track.len() as u64,
            work: track.simulation.work(),
            onward: (trouble.is_none() && repeat.is_none()).then(|| Mutex::new(track.simulation)),
            trouble,
            repeat,
            norms,
        })
    }
}

fn with_no_shock(error: Error) -> Error {
    Error::new(error.kind(), format!("with no shock, {error}"))
}
