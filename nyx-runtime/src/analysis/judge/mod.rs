//! Decides a run's verdict, by three questions that are kept apart.
//!
//! `health` says whether the system is healthy at all and what is normal for it, from runs with no
//! shock. `watch` runs the shocked run on until a `reading` of it decides. This module then says
//! who is to blame for a failure: the shock, or chance.

mod calm;
pub(crate) mod health;
pub(crate) mod norm;
mod period;
mod reading;
mod trend;
pub(crate) mod watch;

use std::sync::Arc;
use std::time::Duration;

use health::Health;
pub(crate) use reading::Finding;
use watch::Watch;

use super::conditions::Length;
use super::track::{Track, most_steps};
use super::verdict::{Evidence, Verdict};
use crate::error::Error;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;

#[derive(Clone, Debug)]
pub(crate) struct Judgement {
    pub(crate) verdict: Verdict,
    pub(crate) evidence: Evidence,
    /// The column of the potential that shows a failure best.
    pub(crate) worst: Option<usize>,
    /// The step at which a failure began that was no fault of the shock.
    pub(crate) fell_at: Option<u64>,
    pub(crate) health: Arc<Health>,
}

/// Takes `track`, which may have been run or tampered with already, to its verdict.
pub(crate) fn judge(track: &mut Track, length: Length) -> Result<Judgement, Error> {
    let system = track.simulation.system.clone();
    let (most, shock_end) = (most_steps(&system), track.simulation.shocks.span.end);
    match length.given() {
        Some(steps) if !(1..=most).contains(&steps) => {
            return Err(Error::input(format!(
                "a run of this system can have from 1 to {most} steps, not {steps}"
            )));
        }
        Some(steps) => track.extend_to(steps as usize)?,
        None if shock_end >= most => {
            return Err(Error::input(format!(
                "the shock ends at step {shock_end}, and a run of this system can have at most {most} steps"
            )));
        }
        None => track.extend_to_lap((shock_end + system.plan.patience).min(most) as usize)?,
    }

    let mut health = Health::of(&system, length.given())?;
    let mut watched = None;
    if health.trouble.is_none() {
        let watch = Watch::new(&health.norms);
        watched = Some(match length {
            Length::UntilDecided => watch.until_decided(track)?,
            Length::Patiently => watch.patiently().until_decided(track)?,
            Length::Briefly => {
                let shock = &track.simulation.shocks.span;
                let deadline = too_slow(&system, shock.end - shock.start, None);
                watch.quickly(deadline).until_decided(track)?
            }
            Length::Within(steps) => watch.quickly(steps).until_decided(track)?,
            Length::Exactly(_) => watch.as_it_stands(track)?,
        });
        health = health.through(&system, track.len(), length.given())?;
    }
    let observed =
        Evidence::Observed { steps: track.len().saturating_sub(track.shock_end()) as u64 };
    let mut judgement = Judgement {
        verdict: Verdict::Inconclusive { reason: String::new() },
        evidence: observed,
        worst: None,
        fell_at: None,
        health: Arc::clone(&health),
    };
    let finding = match (&health.trouble, watched) {
        (None, Some((finding, evidence))) => {
            judgement.evidence = evidence;
            finding
        }
        (Some(Finding::Failing(pattern, worst)), _) => {
            let verdict = Verdict::Unhealthy { pattern: *pattern };
            let evidence = health.repeat.unwrap_or(observed);
            return Ok(Judgement { verdict, evidence, worst: Some(*worst), ..judgement });
        }
        (trouble, _) => {
            let worst = trouble.as_ref().and_then(Finding::worst).unwrap_or_default();
            let name = &system.plan.columns[worst];
            let reason = match track.len() <= track.shock_end() {
                true => format!("the shock lasts until step {shock_end}"),
                false => {
                    format!("even with no shock, `{name}` has neither settled nor clearly failed")
                }
            };
            Finding::Unclear(worst, reason)
        }
    };

    judgement.worst = finding.worst();
    judgement.verdict = match finding {
        Finding::Recovered(at) => match &track.harmless {
            Some(why) => Verdict::Inconclusive { reason: format!("the shock is no test: {why}") },
            None => Verdict::Recovered { at: at as u64 },
        },
        Finding::Recovering(estimate, _) => Verdict::Recovering { estimate },
        Finding::Failing(pattern, worst) => {
            judgement.fell_at = fell_by_itself(track, worst, &health)?;
            Verdict::Metastable { pattern }
        }
        Finding::Unclear(_, reason) => {
            Verdict::Inconclusive { reason: reason + &advice(track, length) }
        }
    };
    Ok(judgement)
}

pub(crate) const SLOW: Duration = Duration::from_secs(15 * 60);

/// The most steps that a recovery from a `shock` of so many steps may take. Unless it is `asked`
/// for, that is `SLOW` or ten times the shock. Where steps have no length there is no limit.
pub(crate) fn too_slow(system: &System, shock: u64, asked: Option<Duration>) -> u64 {
    let Some(step) = system.step_length() else { return u64::MAX };
    let steps = |time: Duration| time.div_duration_f64(step) as u64;
    asked.map_or(steps(SLOW).max(shock.saturating_mul(10)), steps)
}

/// The step at which a failing run went down, if with the same seed and no shock it is down then too.
fn fell_by_itself(track: &Track, worst: usize, health: &Health) -> Result<Option<u64>, Error> {
    let Simulation { system, seed, shocks, .. } = &track.simulation;
    if health.runs == 0 {
        return Ok(None);
    }
    let left = track.series.away_since(worst) as u64;
    if shocks.span.is_empty() {
        return Ok(Some(left));
    }
    let mut twin = Simulation::new(system, Vec::new(), *seed);
    while twin.now < left.max(shocks.span.start) && !twin.is_full() {
        twin.step()?;
    }
    let fell =
        twin.is_full() || Watch::new(&health.norms).stays_down(&mut Track::from(twin))?.is_some();
    Ok(fell.then_some(left))
}

/// What would decide an undecided run.
fn advice(track: &Track, length: Length) -> String {
    let most = most_steps(&track.simulation.system);
    match length.given() {
        _ if track.simulation.is_full() => {
            "; it stopped at the limit on queued messages, so try a smaller shock or load, or bound the queue".to_owned()
        }
        Some(_) => "; run more steps, or give no number of steps and it runs until it can decide".to_owned(),
        None if track.len() as u64 >= most => {
            format!("; it stopped at {most} steps, the most that a run of this system can have")
        }
        None => format!("; it stopped at its limit of {} steps, so ask for more", track.len()),
    }
}
