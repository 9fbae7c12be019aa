//! How safe each load is.

use std::mem;

use super::axis::Axis;
use super::cell::{Cell, Role, settings_at, size};
use super::outcome::Outcome;
use super::runner::Runner;
use super::settings::Settings;
use crate::analysis::edge;
use crate::analysis::parallel::each;
use crate::analysis::risk::lifetime::{Basis, Risk};
use crate::error::Error;
use crate::kernel::dice;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// How many shocks are drawn from the adversary where none is varied.
const SAMPLES: u64 = 8;
/// The effort that goes into the lifetime at one load, and into all of them.
const EFFORT: [f64; 2] = [0.15, 1.0];

/// What shocks do to a system under one load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Safety {
    /// It recovered from every shock tried, and chance alone was not seen to tip it over within
    /// 30 days, or a million steps. A harder shock may still tip it.
    Stable,
    /// It is healthy until some shock tried, or chance alone, leaves it failing.
    Vulnerable,
    /// It fails with no shock at all.
    Overloaded,
    /// No run failed, but some were undecided, or the model refused the setting.
    Undecided,
}

/// One load, with any other varied parameter that is no part of the shock.
#[derive(Clone, Debug)]
pub struct Load {
    pub(crate) settings: Settings,
    safety: Safety,
    /// How many shocks were tried.
    pub(crate) shocks: usize,
    pub(crate) tipped_by: Option<Culprit>,
    /// A seed with which that shock left it failing.
    pub(crate) failing_seed: Option<u64>,
    pub(crate) risk: Option<Risk>,
}

/// The first shock tried that a load did not recover from.
#[derive(Clone, Debug)]
pub(crate) enum Culprit {
    Varied(Settings),
    Struck(Shock),
    /// What `check` found at this load or a lower one, as a clause.
    Checked(Settings, String),
    Chance,
}

impl Safety {
    /// Its name in JSON, such as `vulnerable`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Vulnerable => "vulnerable",
            Self::Overloaded => "overloaded",
            Self::Undecided => "undecided",
        }
    }
}

impl Load {
    /// The load, and the other settings that it was tried with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What the shocks tried did to it.
    pub fn safety(&self) -> Safety {
        self.safety
    }

    /// How long it lasts with no shock, roughly, if no shock tried tipped it over.
    pub fn risk(&self) -> Option<&Risk> {
        self.risk.as_ref()
    }

    fn of(settings: Settings, tried: &[(Culprit, &Outcome)]) -> Self {
        let ran = || tried.iter().filter(|(_, outcome)| outcome.runs() > 0);
        let failure = ran().find(|(_, outcome)| outcome.failures() > 0);
        let fell = ran().any(|(_, outcome)| outcome.is_frail());
        let safety: Safety = if ran().any(|(_, outcome)| outcome.is_unhealthy()) {
            Safety::Overloaded
        } else if failure.is_some() || fell {
            Safety::Vulnerable
        } else if ran().count() > 0 && ran().all(|(_, outcome)| outcome.always_recovers()) {
            Safety::Stable
        } else {
            Safety::Undecided
        };
        let culprit = failure.map_or(Culprit::Chance, |(shock, _)| shock.clone());
        let tipped_by: Option<Culprit> = (safety == Safety::Vulnerable).then_some(culprit);
        let failing_seed: Option<u64> = failure.and_then(|(_, outcome)| outcome.failing_seed);
        Self { settings, safety, shocks: ran().count(), tipped_by, failing_seed, risk: None }
    }

    /// Whether no shock tried tipped it over, and none was undecided.
    fn has_withstood(&self) -> bool {
        self.safety == Safety::Stable || matches!(self.tipped_by, Some(Culprit::Chance))
    }

    /// Finds how long it lasts left alone. It is not stable if that is not long.
    fn left_alone(mut self, runner: &Runner, effort: f64) -> Result<Self, Error> {
        // The model may refuse the shock that it would have with these settings alone.
        let Some(system) = runner.system(&self.settings).ok().filter(|_| self.has_withstood())
        else {
            return Ok(self);
        };
        let risk = system.risk().seed(runner.setup.seed).rough(effort).run()?;
        if self.safety == Safety::Stable && risk.is_a_danger() {
            let is_sure = risk.is_likely();
            self.safety = if is_sure { Safety::Vulnerable } else { Safety::Undecided };
            self.tipped_by = is_sure.then_some(Culprit::Chance);
        }
        runner.setup.progress.advance(1);
        Ok(Self { risk: Some(risk).filter(|it| it.basis != Basis::Unsteady), ..self })
    }
}

/// Holds the loads that seem stable to `check`, by bisection from the highest, and gives the highest
/// to pass. One above a load that does not pass is counted as that is.
pub(super) fn check(runner: &Runner, loads: &mut [Load]) -> Result<Option<Settings>, Error> {
    let mut stable = Vec::from_iter(loads.iter_mut().filter(|it| it.safety == Safety::Stable));
    let height = |load: &Load| load.settings.0[0].1.number().unwrap_or(0.0);
    stable.arrange_by(|a, b| height(a).total_cmp(&height(b)));
    // Counted from 1, so that each end lies beyond the loads.
    let (ends, mut above) = ([0, stable.len() as u64 + 1], stable.len());
    let between = |low: u64, high: u64| {
        edge::middle(low, high).map(|middle| if high == ends[1] { high - 1 } else { middle })
    };
    let [passed, _] = edge::narrow(ends, between, |place| {
        let (at, settings) = (place as usize - 1, stable[place as usize - 1].settings.clone());
        let Some(check) = runner.check(&settings)? else { return Ok::<_, Error>(None) };
        if !check.passes() {
            let why = check.failure().map(|it| Culprit::Checked(settings, it.headline()));
            let safety = if why.is_some() { Safety::Vulnerable } else { Safety::Undecided };
            for load in &mut stable[at..mem::replace(&mut above, at)] {
                (load.safety, load.tipped_by) = (safety, why.clone());
            }
        }
        Ok(Some(!check.passes()))
    })?;
    Ok((passed as usize).checked_sub(1).map(|at| stable[at].settings.clone()))
}

/// Finds how long each load lasts that no shock has tipped.
pub(super) fn left_alone(runner: &Runner, loads: &[Load]) -> Result<Vec<Load>, Error> {
    let count = loads.iter().filter(|load| load.has_withstood()).count();
    runner.setup.progress.begin("lifetimes", Some(count as u64));
    let effort = EFFORT[0].min(EFFORT[1] * runner.setup.effort / count as f64);
    each(loads.len(), |index| loads[index].clone().left_alone(runner, effort))
}

/// Classifies each load, if one is varied. The shocks tried are those in the grid, or else the
/// model's own and some from its adversary.
pub(super) fn under_shocks(
    runner: &Runner,
    axes: &[Axis],
    roles: &[Role],
    cells: &[Cell],
) -> Result<Vec<Load>, Error> {
    if !roles.contains(&Role::Load) {
        return Ok(Vec::new());
    }
    if !roles.contains(&Role::Shock) {
        runner.setup.progress.begin("loads", Some(cells.len() as u64));
        return each(cells.len(), |index| against_adversary(runner, &cells[index]));
    }
    let steady = axes.iter().zip(roles).filter(|(_, role)| **role != Role::Shock);
    let steady: Vec<Axis> = steady.map(|(axis, _)| axis.clone()).collect();
    let mut groups: Vec<Vec<(Culprit, &Outcome)>> = vec![Vec::new(); size(&steady) as usize];
    for (index, cell) in cells.iter().enumerate() {
        let shock = cell.settings.0.iter().zip(roles).filter(|(_, role)| **role == Role::Shock);
        let shock: Settings = Settings(shock.map(|(setting, _)| setting.clone()).collect());
        groups[load_of(axes, roles, index)].push((Culprit::Varied(shock), &cell.outcome));
    }
    let loads = groups.iter().zip(0..);
    Ok(loads.map(|(tried, index)| Load::of(settings_at(&steady, index), tried)).collect())
}

/// Which of the loads a cell belongs to.
pub(crate) fn load_of(axes: &[Axis], roles: &[Role], cell: usize) -> usize {
    let (mut rest, mut load, mut stride): (u64, u64, u64) = (cell as u64, 0, 1);
    for (axis, role) in axes.iter().zip(roles).rev() {
        if *role != Role::Shock {
            load += rest % axis.len() * stride;
            stride *= axis.len();
        }
        rest /= axis.len();
    }
    load as usize
}

pub(super) fn against_adversary(runner: &Runner, cell: &Cell) -> Result<Load, Error> {
    let mut tried: Vec<(Shock, Outcome)> = vec![(Shock::default(), cell.outcome.clone())];
    if cell.outcome.runs() > 0 {
        for shock in adversary(&runner.system(&cell.settings)?, runner.setup.seed) {
            // One failure settles it, and failing runs are the long ones.
            if tried.iter().any(|(_, outcome)| outcome.failures() > 0) {
                break;
            }
            let outcome: Outcome = runner.outcome_of(&cell.settings, &shock)?;
            tried.push((shock, outcome));
        }
    }
    runner.setup.progress.advance(1);
    let tried = tried.iter().map(|(shock, outcome)| (Culprit::Struck(shock.clone()), outcome));
    Ok(Load::of(cell.settings.clone(), &tried.collect::<Vec<_>>()))
}

/// The strongest strike of every threat together, and then some shocks drawn at random.
pub(super) fn adversary(system: &System, seed: u64) -> Vec<Shock> {
    let strongest: Shock = system.strongest_shock();
    let drawn = (0..SAMPLES).map(|index| system.sample_shock(dice::run_seed(seed, index)));
    let mut shocks: Vec<Shock> = Vec::new();
    for shock in std::iter::once(strongest).chain(drawn) {
        if !shock.strikes().is_empty() && !shocks.contains(&shock) {
            shocks.push(shock);
        }
    }
    shocks
}
