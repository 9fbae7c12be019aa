//! Sets up one run and takes it to a verdict.

use std::sync::Arc;

use super::conditions::{Length, conditions};
use super::judge::{Judgement, judge};
use super::opening;
use super::run::{Run, Steering};
use super::track::Track;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;

/// One run to be made, from [`System::trial`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Trial {
    pub(crate) system: System,
    pub(crate) shock: Shock,
    pub(crate) seed: u64,
    pub(crate) length: Length,
    /// Steps at which all later chance is drawn from another seed, in order. It is judged from the last.
    pub(crate) luck: Vec<(u64, u64)>,
}

impl System {
    /// A run of the model's own shock with seed 0, which goes on until it can decide.
    pub fn trial(&self) -> Trial {
        Trial {
            system: self.clone(),
            shock: Shock::default(),
            seed: 0,
            length: Length::UntilDecided,
            luck: Vec::new(),
        }
    }
}

impl Trial {
    conditions!(shock: shock, seed: seed, steps: length);

    /// Runs it and judges it.
    pub fn run(self) -> Result<Run, Error> {
        let mut track = if self.luck.is_empty() { self.opened()? } else { self.track()? };
        let last = self.length.given().unwrap_or(u64::MAX);
        for (step, seed) in self.luck.iter().take_while(|(step, _)| *step < last) {
            track.extend_to(*step as usize)?;
            track.simulation.reseed(*seed);
            track.simulation.shocks.span = *step..*step;
        }
        self.finish(&mut track)
    }

    /// The run at step 0.
    pub(crate) fn track(&self) -> Result<Track, Error> {
        self.system.start(&self.shock, self.seed).map(Track::new)
    }

    /// The run at some step up to the start of its shock.
    pub(crate) fn opened(&self) -> Result<Track, Error> {
        opening::run(self.track()?, self.length.given().unwrap_or(u64::MAX))
    }

    /// Takes `track`, which may have been run or tampered with already, to its verdict.
    pub(crate) fn finish(self, track: &mut Track) -> Result<Run, Error> {
        let Judgement { verdict, evidence, worst, fell_at, health } = judge(track, self.length)?;
        if !self.luck.is_empty() {
            track.simulation.shocks.span = 0..0;
        }
        let Track { simulation, series, destabilized, first_draw, harmless, longest_wait, .. } =
            track;
        let luck = self.luck;
        let is_steered = !luck.is_empty();
        let steer = move |run: &mut Simulation| {
            let now = run.now;
            luck.iter().filter(|(step, _)| *step == now).for_each(|(_, seed)| run.reseed(*seed));
        };
        Ok(Run {
            steering: is_steered.then(|| Arc::new(steer) as Steering),
            system: self.system,
            shock: self.shock,
            seed: self.seed,
            shock_steps: simulation.shocks.span.clone(),
            series: series.clone(),
            verdict,
            evidence,
            worst,
            fell_at,
            health,
            harmless: harmless.is_some(),
            random: first_draw.is_some(),
            overflowed: simulation.is_full(),
            destabilized: std::mem::take(destabilized),
            figures: simulation.summary()?,
            shortages: simulation.all_shortages(),
            traffic: simulation.traffic(),
            longest_wait: *longest_wait,
            work: simulation.work(),
        })
    }
}
