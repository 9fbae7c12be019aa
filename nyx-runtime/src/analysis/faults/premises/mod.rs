//! What the definitions of a fault and of a metastable failure take for granted.
//!
//! Each check looks for a counterexample: in `potential` to P2, in `alone` to each agent stabilizing
//! alone, and in `compatibility` to C1. Finding none does not prove the premise.

mod alone;
mod compatibility;
mod potential;

use std::fmt;
use std::ops::RangeInclusive;

use super::aftermath::Aftermath;
use super::blueprint::{Blueprint, judged};
use super::cause::Explanation;
use super::shocks::Shocks;
use crate::analysis::parallel;
use crate::analysis::run::Run;
use crate::analysis::verdict::Verdict;
use crate::error::Error;
use crate::kernel::shock::Shock;

/// A counterexample to a premise. It prints as what happened, and what that means.
#[derive(Clone, Debug)]
pub struct Violation {
    pub(crate) breach: Breach,
    pub(crate) group: usize,
    pub(crate) agent: String,
    pub(crate) task: Option<String>,
    pub(crate) shock: Shock,
    pub(crate) seed: u64,
    pub(crate) steps: RangeInclusive<u64>,
    pub(crate) message: String,
}

/// The way in which a premise fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Breach {
    /// P2: with nothing to read, an agent's own task raises its potential.
    RaisesOwnPotential,
    /// An agent does not stabilize alone, even in a good environment.
    DoesNotStabilize,
    /// C1: the load is more than the system can carry, shock or no shock.
    Overload,
    /// C1: two agents want opposite things, and each settles only when the other is silenced.
    Conflict,
    /// C1: the system could carry the load, but chance or its first state tips it with no shock.
    TipsUnprovoked,
    /// C1, in some other way: an agent stays away from zero with no shock, or while every
    /// component that writes to it is at zero.
    Incompatible,
}

impl Breach {
    /// Its name in JSON, such as `overload`.
    pub fn name(self) -> &'static str {
        match self {
            Self::RaisesOwnPotential => "raises-own-potential",
            Self::DoesNotStabilize => "does-not-stabilize",
            Self::Overload => "overload",
            Self::Conflict => "conflict",
            Self::TipsUnprovoked => "tips-unprovoked",
            Self::Incompatible => "incompatible",
        }
    }

    /// The premise that it breaks: `P2`, `stabilizing` or `C1`.
    pub fn premise(self) -> &'static str {
        match self {
            Self::RaisesOwnPotential => "P2",
            Self::DoesNotStabilize => "stabilizing",
            Self::Overload | Self::Conflict | Self::TipsUnprovoked | Self::Incompatible => "C1",
        }
    }
}

impl Violation {
    fn new(
        breach: Breach,
        aftermath: &Aftermath,
        group: usize,
        steps: RangeInclusive<usize>,
        message: String,
    ) -> Self {
        Self {
            breach,
            group,
            agent: aftermath.plan().groups[group].name.clone(),
            task: None,
            shock: aftermath.trial.shock.clone(),
            seed: aftermath.trial.seed,
            steps: *steps.start() as u64..=*steps.end() as u64,
            message,
        }
    }

    /// How the premise fails.
    pub fn breach(&self) -> Breach {
        self.breach
    }

    /// The agent whose potential shows it.
    pub fn agent(&self) -> &str {
        &self.agent
    }

    /// The task to blame, as `agent.task`, where there is one.
    pub fn task(&self) -> Option<&str> {
        self.task.as_deref()
    }

    /// The shock of the run in which it was found, or from which the experiment was forked.
    pub fn shock(&self) -> &Shock {
        &self.shock
    }

    /// The seed of that run.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The steps that show it.
    pub fn steps(&self) -> RangeInclusive<u64> {
        self.steps.clone()
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The counterexamples in the `lead` run, and the components whose trouble is their own doing. A
/// brief search asks only why a system fails with no shock.
pub(super) fn check(
    shocks: &Shocks<'_>,
    lead: &Aftermath,
    blueprint: &Blueprint,
    cause: &Explanation,
) -> Result<(Vec<Violation>, Vec<usize>), Error> {
    let (plan, is_brief) = (lead.plan(), shocks.search.is_brief);
    let confirmed = cause.loops.first().filter(|ring| ring.is_confirmed());
    let is_examined = lead.fails && !lead.steps.is_empty() && !is_brief;
    let mut found = Vec::new();
    if is_examined && confirmed.is_none() {
        let from = match shocks.is_healthy() {
            true => lead.twins_after(lead.steps.start)?.shocked,
            false => lead.trial.track()?.simulation,
        };
        found.extend(compatibility::conflict(lead, &from));
    }
    // Components that a loop was shown to hold down can settle together, and each can settle.
    let is_explained = confirmed.is_some_and(|ring| ring.groups.len() > 1);
    match &shocks.failure {
        _ if !found.is_empty() => {}
        Some((_, Run { verdict: Verdict::Unhealthy { pattern }, worst, .. })) => {
            let worst = plan.groups.iter().position(|group| group.potential == *worst);
            found.push(compatibility::with_no_shock(
                lead,
                *pattern,
                worst.unwrap_or(0),
                confirmed,
            )?);
        }
        _ if is_examined && (lead.is_cheap || !is_explained) => {
            let passes = |group: usize| cause.growth.iter().any(|it| it.passes_through(group));
            let relays = |group: usize| !lead.is_troubled(group) && passes(group);
            found = compatibility::after_the_shock(lead, blueprint, &relays);
        }
        _ => {}
    }

    // The loser of a conflict, or the victim of an overload, needs no further explanation.
    let has_reason = found.iter().any(|violation| violation.breach != Breach::Incompatible);
    let is_relieved = confirmed.is_some() || cause.reliefs.iter().any(|it| it.outcome.is_ended());
    let defects = |group: usize| {
        let is_probed = !is_explained && lead.is_in_question(group);
        let raises = if is_probed { potential::never_raises_its_own(lead, group)? } else { None };
        // What it lacks may be a healthy writer, and no run shows one if that writer is itself or
        // the system is never healthy.
        let mut writers = blueprint.writers(group).into_iter();
        let is_untestable = writers.any(|(_, wire)| wire.from == group || !shocks.is_healthy());
        let is_excused = is_relieved || has_reason || is_untestable || raises.is_some();
        let stalls = alone::stabilizes_alone(lead, group, is_excused)?;
        Ok(Vec::from_iter(raises.into_iter().chain(stalls)))
    };
    // The potentials of ready parts are not the user's to mend, and are not why those are unhealthy.
    let is_asked = !is_brief && (shocks.is_healthy() || plan.outline.sites.is_empty());
    let groups = Vec::from_iter(judged(plan).filter(|_| is_asked));
    let mut own = parallel::each(groups.len(), |at| defects(groups[at]))?.concat();
    // An agent's own defects come first, and say more than that it is incompatible.
    let self_harming = Vec::from_iter(own.iter().map(|violation| violation.group));
    own.extend(found.into_iter().filter(|violation| {
        !matches!(violation.breach, Breach::Incompatible | Breach::TipsUnprovoked)
            || !self_harming.contains(&violation.group)
    }));
    Ok((own, self_harming))
}

/// A potential, to three decimal places at most.
fn shown(value: f64) -> f64 {
    if value < 0.001 { value } else { (value * 1000.0).round() / 1000.0 }
}

/// Whether a course ends with a quarter of its length at zero, but for what chance does.
fn settles(course: &[f64], normal: f64) -> bool {
    course[course.len() * 3 / 4..].iter().all(|value| *value <= normal)
}
