//! Tries a change on the shocks of the search.

use std::sync::atomic::{AtomicU64, Ordering};

use super::case::{Case, Cases};
use super::knob::{Move, changes};
use crate::analysis::conditions::Length;
use crate::analysis::progress::Progress;
use crate::analysis::run::Run;
use crate::analysis::sweep::loss::Cost;
use crate::analysis::track::Track;
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Verdict;
use crate::error::Error;
use crate::kernel::system::System;
use crate::parameters::AnyModel;

/// A change shows whether it makes any difference within this many patiences of the shock's end.
const GLANCE: u64 = 6;
/// A change is not tried if it makes a run this many times as long, in full and in brief.
const DEAREST: [u64; 2] = [25, 5];
/// The share of its calm work that a cured system must keep.
const KEPT: f64 = 0.9;

pub(super) struct Lab {
    pub(super) model: AnyModel,
    pub(super) own: Case,
    /// Those that the unchanged model fails come first.
    pub(super) cases: Vec<Case>,
    pub(super) calm: Cost,
    pub(super) is_unhealthy: bool,
    pub(super) is_brief: bool,
    /// The first case, as the unchanged model takes it.
    usual: Glance,
    pub(super) tried: AtomicU64,
    pub(super) progress: Progress,
}

/// What a change does on the shocks of the search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Showing {
    Holds,
    /// It is healthy and fails, with so much trouble for each unit of the unchanged model's.
    Fails(f64),
    /// It changes only the shock or the judgement, or nothing.
    Idle,
    /// The model refuses it, or it does harm in calm times.
    Unfit,
}

/// The first steps of a run.
#[derive(Clone, Copy, Debug, Default)]
struct Glance {
    steps: u64,
    /// The messages that were sent, were handled and are held.
    traffic: (u64, u64, usize),
    trouble: f64,
}

fn glance_steps(track: &Track) -> u64 {
    let plan = &track.simulation.system.plan;
    plan.warm_up + track.shock_end() as u64 + GLANCE * plan.patience
}

impl Glance {
    fn at(track: &mut Track) -> Result<Self, Error> {
        let steps = glance_steps(track);
        track.extend_to((steps - track.simulation.system.plan.warm_up) as usize)?;
        let (traffic, run) = (track.simulation.traffic(), &track.simulation);
        let trouble = run.system.plan.total(&run.row);
        Ok(Self { steps, traffic: (traffic.sent, traffic.handled, run.held), trouble })
    }
}

/// Whether a run speaks for a change. A shock that is no test says nothing against it.
pub(super) fn passes(run: &Run) -> bool {
    let is_untested = run.harmless && matches!(run.verdict, Verdict::Inconclusive { .. });
    (run.verdict.is_recovered() || is_untested) && run.health.falls == 0
}

impl Lab {
    pub(super) fn new(model: AnyModel, cases: &Cases, progress: Progress) -> Result<Self, Error> {
        let own = cases.own();
        let calm = Cost::of(&own.settings.apply(&model)?.system()?, own.seed)?;
        let (usual, tried) = (Glance::default(), AtomicU64::new(0));
        Ok(Self {
            model,
            own,
            cases: Vec::new(),
            calm,
            is_unhealthy: false,
            is_brief: false,
            usual,
            tried,
            progress,
        })
    }

    /// Makes `case`, which the unchanged model fails, the first that any change is tried on.
    pub(super) fn lead_with(&mut self, case: Case) -> Result<(), Error> {
        self.usual = Glance::at(&mut self.trial(&[], &case)?.track()?)?;
        self.cases.retain(|other| *other != case);
        self.cases.insert(0, case);
        Ok(())
    }

    pub(super) fn system(&self, moves: &[Move], case: &Case) -> Result<System, Error> {
        let (settings, rule) = changes(moves);
        let system = settings.and(&case.settings).apply(&self.model)?.system()?;
        Ok(if rule.is_some() { self.model.family.adopt(system.under(rule)) } else { system })
    }

    pub(super) fn trial(&self, moves: &[Move], case: &Case) -> Result<Trial, Error> {
        let system = self.system(moves, case)?;
        Ok(system.trial().shock(case.shock(&system)).seed(case.seed))
    }

    /// A change can put a model in a state that its author never meant, so an error is no more
    /// than a reason against it.
    pub(super) fn show(&self, moves: &[Move]) -> Showing {
        self.tried.fetch_add(1, Ordering::Relaxed);
        self.progress.advance(1);
        self.attempt(moves).unwrap_or(Showing::Unfit)
    }

    fn attempt(&self, moves: &[Move]) -> Result<Showing, Error> {
        let hasty = |case: &Case| {
            self.trial(moves, case).map(|trial| Trial { length: Length::Hastily, ..trial })
        };
        let trial = hasty(&self.cases[0])?;
        let system = trial.system.clone();
        if system.same_when_calm(&self.system(&[], &self.cases[0])?) {
            return Ok(Showing::Idle);
        }
        if glance_steps(&trial.track()?) > DEAREST[usize::from(self.is_brief)] * self.usual.steps {
            return Ok(Showing::Unfit);
        }
        let mut track = trial.opened()?;
        let glance = Glance::at(&mut track)?;
        if glance.traffic == self.usual.traffic {
            return Ok(Showing::Idle);
        }
        let mut run = trial.finish(&mut track)?;
        for case in &self.cases[1..] {
            if passes(&run) {
                run = hasty(case)?.run()?;
            }
        }
        if !passes(&run) {
            let is_unfit = run.health.trouble.is_some() && !self.is_unhealthy;
            let trouble = glance.trouble / self.usual.trouble.max(f64::MIN_POSITIVE);
            return Ok(if is_unfit { Showing::Unfit } else { Showing::Fails(trouble) });
        }
        let calm = Cost::of(&system, self.own.seed)?;
        let is_kept = |ours: f64, usual: f64| ours >= KEPT * usual;
        let works = is_kept(calm.offered, self.calm.offered)
            && calm.goodput.zip(self.calm.goodput).is_none_or(|(ours, usual)| is_kept(ours, usual));
        Ok(if works { Showing::Holds } else { Showing::Unfit })
    }
}
