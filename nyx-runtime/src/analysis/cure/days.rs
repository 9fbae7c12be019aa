//! What a change costs the users: on ordinary days, and on the bad one.
//!
//! An environment whose summary has `requests` and `failed_share` counts its own failures. For any
//! other, its messages are set against the watched `goodput`, which is rougher.

use std::ops::Range;
use std::sync::Arc;

use super::change::Change;
use super::margin::Margin;
use super::weakness::Weakness;
use crate::analysis::judge::health::Health;
use crate::analysis::run::Run;
use crate::analysis::sweep::loss::Work;
use crate::error::Error;
use crate::kernel::effect::{Effect, Part};
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;
use crate::kernel::upset::Upset;
use crate::parameters::{AnyModel, Study};

const ERRORS: f64 = 0.01;
/// A day lasts for this many requests, within these many patiences.
const REQUESTS: f64 = 3_000.0;
const PATIENCES: (f64, f64) = (2.0, 50.0);
/// A smaller rise in the share of requests that fail is no cost.
const NEGLIGIBLE: f64 = 0.002;
/// The share of its calm work that a cured system must keep.
const KEPT: f64 = 0.92;

/// The share of the users' requests that fail on one day, without a change and with it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Day {
    pub(crate) before: f64,
    pub(crate) after: f64,
    /// By more than chance explains.
    pub(crate) is_worse: bool,
}

/// A calm day with bursts, the peak, a replica down, and errors. Each is `None` if it does not apply.
pub(crate) type Everyday = [Option<Day>; 4];

/// A day's load, and what happens to which group.
type Conditions = (Margin, Option<(usize, Upset)>);

/// The ordinary days of one model.
pub(super) struct Days<'a> {
    model: &'a AnyModel,
    study: &'a Study,
    /// The unchanged system, whose deadlines the users keep.
    usual: System,
    seed: u64,
    /// Those other than `None` that differ from the usual load, and that the unchanged system bears.
    pub(super) margins: Vec<Margin>,
    days: [Option<Conditions>; 4],
    /// In seconds, or in steps if those have no length.
    length: f64,
    before: [Option<Tally>; 4],
    /// Whether `goodput` is by the second, and not by the step.
    per_second: bool,
}

/// What became of the requests in a stretch of a run.
#[derive(Clone, Copy, Debug)]
struct Tally {
    asked: f64,
    /// Exactly, if the environment counts them.
    failed: Option<f64>,
    /// The sum of the goodput, and the length of a step.
    goodput: (f64, f64),
}

pub(super) fn does_harm(everyday: &Everyday) -> bool {
    everyday.iter().flatten().any(|day| day.is_worse)
}

impl Tally {
    fn over(run: &mut Simulation, steps: Range<u64>) -> Result<Self, Error> {
        let failed = |run: &Simulation| {
            let figures = run.summary()?;
            let figure = |name: String| figures.iter().find(|it| it.0 == name).map(|it| it.1);
            let users = run.system.plan.groups.iter().filter(|group| group.environment);
            let counts = users.filter_map(|it| {
                Some(
                    figure(format!("{}.requests", it.name))?
                        * figure(format!("{}.failed_share", it.name))?,
                )
            });
            Ok::<_, Error>(counts.reduce(|a, b| a + b))
        };
        Work::over(run, steps.start..steps.start)?;
        let (first, work) = (failed(run)?, Work::over(run, steps)?);
        let failed = failed(run)?.zip(first).map(|(last, first)| (last - first).round());
        Ok(Self { asked: work.offered, failed, goodput: (work.done, run.system.time(1.0)) })
    }

    fn served(&self, per_second: bool) -> f64 {
        let (sum, step) = self.goodput;
        // Some of those that fail in a stretch were asked before it.
        let rest = |failed: f64| (self.asked - failed).max(0.0);
        self.failed.map_or(if per_second { sum * step } else { sum }, rest)
    }

    /// The share of the requests that failed.
    fn share(&self, per_second: bool) -> f64 {
        let share = (1.0 - self.served(per_second) / self.asked.max(1.0)).clamp(0.0, 1.0);
        // More can be under way at one end of the count than at the other.
        let doubt = if self.failed.is_some() { 0.0 } else { 0.5 / self.asked.sqrt() };
        if share < doubt { 0.0 } else { share }
    }
}

impl<'a> Days<'a> {
    /// The replica that is down, and the errors, are as near as can be to the bottleneck of `weakness`.
    pub(super) fn new(
        model: &'a AnyModel,
        study: &'a Study,
        weakness: &Weakness,
        seed: u64,
    ) -> Result<Self, Error> {
        let usual = model.system()?;
        let plan = &usual.plan;
        let is_borne = |margin: &Margin| {
            let system =
                margin.apply(model, study).system().ok().filter(|it| !it.same_when_calm(&usual));
            system.is_some_and(|it| Health::of(&it, None).is_ok_and(|it| it.trouble.is_none()))
        };
        let margins = Vec::from_iter([Margin::Peak, Margin::Bursts].into_iter().filter(is_borne));
        let day = |upset: Upset| {
            let mut groups = weakness.suspects.iter().copied().chain(0..plan.groups.len());
            let group = groups.find(|group| plan.upset(*group, upset).is_some())?;
            Some((Margin::None, Some((group, upset))))
        };
        let peak = margins.contains(&Margin::Peak).then_some((Margin::Peak, None));
        let days = [
            Some((Margin::Bursts, None)),
            peak,
            day(Upset::ReplicaDown),
            day(Upset::Errors(ERRORS)),
        ];

        let first = Tally::over(&mut usual.start(&Shock::none(), seed)?, 0..plan.patience)?;
        let patiences = (REQUESTS * plan.scale / first.asked).clamp(PATIENCES.0, PATIENCES.1);
        let length = usual.time(patiences * plan.patience as f64);
        let (before, per_second) = ([None; 4], false);
        let mut days =
            Self { model, study, usual, seed, margins, days, length, before, per_second };
        days.before = days.live(&Change::default())?;
        if let Some(calm) = days.before[0] {
            let distance = |per_second| (calm.served(per_second) / calm.asked).ln().abs();
            days.per_second = distance(true) < distance(false);
        }
        Ok(days)
    }

    /// What `change` does to each day. It is `None` if on a calm one it turns much of the load
    /// away, or only keeps it from being sent.
    pub(super) fn cost(&self, change: &Change) -> Result<Option<Everyday>, Error> {
        let (after, unit) = (self.live(change)?, self.per_second);
        let Some((old, new)) = self.before[0].zip(after[0]) else { return Ok(Some([None; 4])) };
        let keeps = |old: f64, new: f64| new >= KEPT * old - 2.0 * old.sqrt();
        let is_kept = keeps(old.asked, new.asked) && keeps(old.served(unit), new.served(unit));
        // An environment's messages need not be requests.
        let are_requests =
            old.failed.is_some() || (0.5..1.1).contains(&(old.served(unit) / old.asked));
        let day = |index: usize| {
            let (old, new) = self.before[index].zip(after[index]).filter(|_| are_requests)?;
            let (before, after) = (old.share(unit), new.share(unit));
            let chance = 3.0 * (before * (1.0 - before) * self.usual.scale() / old.asked).sqrt();
            Some(Day { before, after, is_worse: after > before + chance + NEGLIGIBLE })
        };
        Ok(is_kept.then(|| std::array::from_fn(day)))
    }

    /// The requests that fail in `run`, from the start of its shock until a patience after it is
    /// back, with those that users held back while they waited. `None` if it has no goodput.
    pub(super) fn lost(&self, run: &Run, back_at: u64) -> Result<Option<f64>, Error> {
        let (system, unit) = (&run.system, self.per_second);
        if system.plan.goodput().is_none() {
            return Ok(None);
        }
        let steps = run.shock_steps.start..back_at + system.plan.patience;
        let tally = |shock| Tally::over(&mut self.start(system, shock, run.seed)?, steps.clone());
        let (shocked, calm) = (tally(&run.shock)?, tally(&Shock::none())?);
        let wanted =
            calm.served(unit) + calm.failed.unwrap_or(0.0) + (shocked.asked - calm.asked).max(0.0);
        Ok(Some((wanted - shocked.served(unit)).max(0.0).round()))
    }

    fn live(&self, change: &Change) -> Result<[Option<Tally>; 4], Error> {
        let mut tallies = [None; 4];
        for (tally, day) in tallies.iter_mut().zip(self.days) {
            let Some((margin, upset)) = day else { continue };
            let system = change.system(&margin.apply(self.model, self.study))?;
            let mut run = self.start(&system, &Shock::none(), self.seed)?;
            let steps = (self.length / system.time(1.0)) as u64;
            Work::over(&mut run, steps / 4..steps / 4)?;
            let effect = upset
                .and_then(|(group, upset)| system.plan.upset(self.twin(group, &system)?, upset));
            run.impose(Arc::new(effect.unwrap_or_default()), u64::MAX);
            *tally = Some(Tally::over(&mut run, steps / 4..steps / 4 + steps)?);
        }
        Ok(tallies)
    }

    /// A run of `system` in which an answer is late if the unchanged one would have given it up.
    fn start(&self, system: &System, shock: &Shock, seed: u64) -> Result<Simulation, Error> {
        let deadline = |group: usize| {
            let (mut effect, twin) =
                (self.usual.plan.upset(group, Upset::Deadline)?, self.twin(group, system)?);
            for part in &mut effect.parts {
                if let Part::Agent(part) = part {
                    part.group = twin;
                }
            }
            Some(effect)
        };
        let mut run = system.start(shock, seed)?;
        let deadlines = Effect::from_iter((0..self.usual.plan.groups.len()).filter_map(deadline));
        run.impose(Arc::new(deadlines), u64::MAX);
        Ok(run)
    }

    /// The group of `system` that stands for a `group` of the unchanged one.
    fn twin(&self, group: usize, system: &System) -> Option<usize> {
        system.plan.group(&self.usual.plan.groups[group].name)
    }
}
