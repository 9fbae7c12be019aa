//! How long a system lasts with no shock, before chance tips it over.
//!
//! `scout` pushes an `ensemble` of runs along every `gauge` until it finds an `edge` from which
//! they stay down. `measure` then weighs what crosses that edge.

mod audit;
mod edge;
mod ensemble;
pub(crate) mod file;
mod gauge;
pub(crate) mod lifetime;
mod measure;
mod profile;
mod scout;
pub(crate) mod span;
mod walker;

use std::sync::Arc;

use edge::Probe;
use lifetime::{BAR, Basis, Downtime, Risk};
use scout::{Aim, Scout};
use span::Span;
use walker::Cost;

use super::judge::Finding;
use super::judge::health::Health;
use super::judge::watch::Watch;
use super::progress::Progress;
use super::track::most_steps;
use super::verdict::Pattern;
use crate::analysis::conditions::conditions;
use crate::analysis::effort;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;

/// The work of an effort of 1: some seconds, or about twenty million requests through ready parts.
pub(crate) const WORK: f64 = 8e7;
const PRECISION: f64 = 0.16;

/// An estimate to be made, from [`System::risk`]. It is the same on any number of threads.
#[derive(Clone, Debug)]
#[must_use]
pub struct RiskSearch {
    system: System,
    seed: u64,
    within: Span,
    effort: f64,
    /// It stops when half the width of the interval, in natural logarithms, is this small.
    precision: f64,
    /// It goes only as far as it takes to say whether the system lasts.
    is_rough: bool,
    pub(crate) progress: Progress,
}

impl System {
    /// Estimates the mean time until chance tips the system over, with no shock.
    ///
    /// ```
    /// use nyx_runtime::{System, agent};
    ///
    /// agent! {
    ///     /// Drifts back toward an empty queue, unless that ever holds 20.
    ///     Server {
    ///         state { queue: u32 }
    ///         potential { self.queue }
    ///         task main {
    ///             if self.queue < 20 {
    ///                 self.queue = if chance(0.25) { self.queue + 1 } else { self.queue.saturating_sub(1) };
    ///             }
    ///         }
    ///     }
    /// }
    ///
    /// let mut system = System::builder();
    /// system.add("server", Server::new());
    /// let risk = system.build()?.risk().within(1_000_000).run()?;
    /// // It is exactly 10,460,353,160 steps.
    /// assert!((7e9..15e9).contains(&risk.mean().unwrap()) && risk.lasts());
    /// # Ok::<(), nyx_runtime::Error>(())
    /// ```
    pub fn risk(&self) -> RiskSearch {
        RiskSearch {
            system: self.clone(),
            seed: 0,
            within: Span::usual(self),
            effort: 1.0,
            precision: PRECISION,
            is_rough: false,
            progress: Progress::default(),
        }
    }
}

impl RiskSearch {
    conditions!(seed: seed);

    /// The time within which a fall should be unlikely: a `Duration`, or steps. Unless set it is
    /// 30 days, or a million steps where a step has no length.
    pub fn within(mut self, time: impl Into<Span>) -> Self {
        self.within = time.into();
        self
    }

    /// Allows this many times the usual work, which takes some seconds, and aims that much higher.
    pub fn effort(mut self, times: f64) -> Self {
        (self.effort, self.precision) = (times, PRECISION / times.sqrt());
        self
    }

    /// Settles for a wide interval, with this share of the usual work.
    pub(crate) fn rough(self, effort: f64) -> Self {
        Self { effort, precision: 0.7, is_rough: true, ..self }
    }

    /// Makes the estimate.
    pub fn run(self) -> Result<Risk, Error> {
        effort::work(self.effort)?;
        let health = Health::of(&self.system, None)?;
        let mut risk = Risk {
            system: self.system.clone(),
            within: self.within.steps(&self.system)?,
            basis: Basis::NeverWell,
            lifetime: [None; 3],
            downtime: None,
            fall: None,
            steps: health.steps,
            effort: self.effort,
            health: Arc::clone(&health),
        };
        if !health.is_random() {
            self.without_chance(&mut risk)?;
        }
        let health = Arc::clone(&risk.health);
        if health.is_random() && (health.trouble.is_none() || 2 * health.falls > health.runs) {
            self.by_splitting(&health, &mut risk)?;
            if self.system.plan.outline.peak.is_some() && !risk.is_a_danger() {
                (risk.basis, risk.lifetime) = (Basis::Unsteady, [None; 3]);
                (risk.fall, risk.downtime) = (None, None);
            }
        }
        Ok(risk)
    }

    fn budget(&self) -> u64 {
        (WORK * self.effort) as u64
    }

    /// One calm run says all. It is followed further only if something in it is building up.
    fn without_chance(&self, risk: &mut Risk) -> Result<(), Error> {
        let calm = self.system.trial().shock(Shock::none());
        let mut track = calm.track()?;
        track.extend_to_lap(self.system.plan.patience as usize)?;
        let Cost { steps, work } = Cost::of(&track.simulation);
        let share = if risk.health.norms.rising.is_empty() { 0.02 } else { 1.0 };
        let affordable = share * self.budget() as f64 * steps as f64 / work.max(1) as f64;
        let steps = affordable.min(risk.within).min(most_steps(&self.system) as f64) as u64;
        risk.health = Arc::clone(&risk.health).through(&self.system, steps as usize, None)?;
        risk.steps = risk.health.steps.max(if risk.health.repeat.is_none() { steps } else { 0 });
        match risk.health.trouble {
            _ if risk.health.is_random() => {}
            None => {
                risk.basis = Basis::NoChance;
                risk.lifetime[1] = risk.health.repeat.is_none().then_some(risk.steps as f64);
            }
            Some(Finding::Failing(pattern, worst)) => {
                track.extend_to(risk.health.steps as usize)?;
                let first = track.series.rows().position(|row| row[worst] > 0.0);
                let fell = first
                    .filter(|_| pattern.period().is_some())
                    .unwrap_or(track.series.away_since(worst));
                (risk.basis, risk.lifetime) = (Basis::NoChance, [Some(fell as f64); 3]);
                risk.fall = Some(calm.steps(risk.health.steps));
            }
            Some(_) => {}
        }
        Ok(())
    }

    fn by_splitting(&self, health: &Health, risk: &mut Risk) -> Result<(), Error> {
        let needed = risk.within / -(-BAR).ln_1p();
        let aim = Aim { seed: self.seed, budget: self.budget(), needed, is_rough: self.is_rough };
        let mut scout = Scout::run(&self.system, &health.norms, aim)?;
        risk.steps += scout.cost().steps;
        let mut falls = Vec::from_iter(scout.example.take_if(|_| !scout.chart.edges.is_empty()));
        if falls.is_empty() {
            let bound = scout.bound();
            risk.basis = if bound > scout.plain_bound() { Basis::Climbs } else { Basis::Sampling };
            risk.lifetime[1] = Some(bound + health.steps as f64 / 3.0);
            falls.extend(scout.example.take());
        } else if scout.chart.has_returns() {
            let aim = Aim { budget: scout.budget - scout.cost().work.min(scout.budget / 2), ..aim };
            let measurement =
                measure::measure(&self.system, &scout, aim, self.precision, &self.progress)?;
            risk.steps += measurement.cost.steps;
            if let Some([mean, low, high]) = measurement.lifetime {
                risk.lifetime = [mean, (low.recip() + scout.unseen()).recip(), high].map(Some);
                (risk.basis, falls) = (Basis::Falls, measurement.falls);
            }
        } else {
            risk.lifetime = [Some(0.0); 3];
        }
        if risk.lifetime[0].is_none() && !(falls.is_empty() && health.falls == 0) {
            (risk.basis, risk.lifetime[1]) = (Basis::Glimpse, None);
        }
        risk.fall = falls.first().map(|fall| fall.start.trial());
        risk.downtime = (!falls.is_empty()).then(|| self.follow(falls, health)).transpose()?;
        Ok(())
    }

    /// Watches falls for longer, to see whether they end.
    fn follow(&self, falls: Vec<Probe>, health: &Health) -> Result<Downtime, Error> {
        let (mut downtime, mut work) = (Downtime::default(), 0);
        for Probe { mut track, pattern, .. } in falls {
            downtime.followed += 1;
            if pattern == Some(Pattern::Diverging) {
                downtime.runaways += 1;
                continue;
            }
            let before = Cost::of(&track.simulation);
            let watch = Watch::new(&health.norms).briefly().patiently();
            let got_up = match watch.until_decided(&mut track)?.0 {
                Finding::Recovered(at) => Some(at),
                _ => None,
            };
            downtime.got_up += u64::from(got_up.is_some());
            downtime.steps += got_up.unwrap_or(track.len()) as u64;
            work += Cost::of(&track.simulation).since(before).work;
            if work > self.budget() / 10 {
                break;
            }
        }
        Ok(downtime)
    }
}
