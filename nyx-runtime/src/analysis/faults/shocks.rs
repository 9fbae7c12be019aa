//! The shocks of a search: the given one, then those drawn from the adversary, until one fails.

use std::ops::Range;

use super::FaultSearch;
use super::aftermath::Aftermath;
use super::cause::CALM_PATIENCES;
use crate::analysis::parallel;
use crate::analysis::run::Run;
use crate::analysis::track::{Track, most_steps};
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Evidence;
use crate::error::Error;
use crate::kernel::dice::run_seed;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;

/// Runs are made this many at a time, whatever the number of threads, so that a search that stops
/// early stops at the same place.
pub(super) const BATCH: usize = 4;
/// An undecided run goes on to its limit, so judging stops after this many.
const MAX_UNDECIDED: usize = 2;
/// A run is searched for as long as it took to judge, within these patiences.
const SEARCHED: Range<usize> = 2..200;

pub(super) struct Shocks<'a> {
    pub(super) search: &'a FaultSearch,
    pub(super) window: usize,
    /// How many there are to try.
    pub(super) count: usize,
    /// For each that was judged, how many steps after it are worth a look.
    lengths: Vec<usize>,
    pub(super) recovered: usize,
    pub(super) undecided: usize,
    /// The first run to fail, and its number.
    pub(super) failure: Option<(usize, Run)>,
    /// That run, as the judge left it.
    track: Option<Track>,
}

impl<'a> Shocks<'a> {
    pub(super) fn judge(search: &'a FaultSearch, window: usize) -> Result<Self, Error> {
        let (count, lengths, failure, track) = (search.runs, Vec::new(), None, None);
        let mut all =
            Self { search, window, count, lengths, recovered: 0, undecided: 0, failure, track };
        if count > 1 && all.are_alike()? {
            all.count = 1 + usize::from(search.shock != Shock::default());
        }
        search.progress.begin("shocks", Some(all.count as u64));
        // The first is alone, as it often settles the matter.
        let mut batch = 0..1;
        while !batch.is_empty() && all.failure.is_none() && all.undecided < MAX_UNDECIDED {
            let runs = parallel::each(batch.len(), |at| {
                let trial = all.trial(batch.start + at);
                let mut track = trial.opened()?;
                Ok((trial.finish(&mut track)?, track))
            })?;
            for (run, track) in runs {
                all.note(run, track);
            }
            batch = batch.end..all.count.min(batch.end + BATCH);
        }
        Ok(all)
    }

    fn note(&mut self, run: Run, track: Track) {
        if self.failure.is_some() {
            return;
        }
        self.search.progress.advance(1);
        // A run stops as soon as it repeats. At twice that, its later half is all repeats.
        let times = 1 + usize::from(matches!(run.evidence, Evidence::Exact { .. }));
        self.lengths.push(times * run.steps().saturating_sub(run.shock_steps.end) as usize);
        // A run that had fallen anyway says nothing of its shock, but its loop can be found.
        let is_down = run.verdict.pattern().is_some()
            || self.search.slow.is_some() && !run.verdict.is_recovered();
        if is_down && (run.fell_at.is_none() || self.search.is_brief) {
            (self.failure, self.track) = (Some((self.lengths.len() - 1, run)), Some(track));
        } else if run.verdict.is_recovered() {
            self.recovered += 1;
        } else {
            self.undecided += 1;
        }
    }

    /// Whether all the runs that are drawn would be the same.
    fn are_alike(&self) -> Result<bool, Error> {
        let system = &self.search.system;
        if !system.plan.threats.is_empty() {
            return Ok(false);
        }
        let mut track = self.trial(1).track()?;
        let steps = track.shock_end().saturating_add(system.plan.patience as usize);
        track.extend_to(steps.min(most_steps(system) as usize))?;
        Ok(!track.is_random(steps))
    }

    fn trial(&self, number: usize) -> Trial {
        let FaultSearch { system, shock, seed, length, .. } = self.search;
        let trial = Trial { length: *length, ..system.trial() };
        if number == 0 {
            return trial.shock(shock.clone()).seed(*seed);
        }
        // People type these seeds, and JSON readers round large ones.
        let seed = run_seed(*seed, number as u64) >> 32;
        trial.shock(system.sample_shock(seed)).seed(seed)
    }

    /// Whether the system was not seen to fail with no shock.
    pub(super) fn is_healthy(&self) -> bool {
        self.failure.as_ref().is_none_or(|(_, run)| !run.verdict.is_unhealthy())
    }

    /// The number of the run that failed, or else of the first.
    pub(super) fn lead(&self) -> usize {
        self.failure.as_ref().map_or(0, |(number, _)| *number)
    }

    /// How many steps after the shock to search, in the run of this number.
    fn length(&self, number: usize) -> usize {
        let patience = self.search.system.plan.patience as usize;
        let judged = self.lengths.get(number).copied().unwrap_or(0);
        judged.clamp(SEARCHED.start * patience, SEARCHED.end * patience).max(4 * self.window)
    }

    /// What the shock of this number leaves, or another `trial` if one is given.
    pub(super) fn aftermath(
        &self,
        number: usize,
        trial: Option<Trial>,
    ) -> Result<Aftermath, Error> {
        let trial = trial.unwrap_or_else(|| self.trial(number));
        Aftermath::of(trial.clone(), &mut trial.opened()?, self.length(number), false)
    }

    /// What the `lead` run leaves, and its last state. If the system fails with no shock, it gets none.
    pub(super) fn lead_aftermath(&mut self) -> Result<(Aftermath, Simulation), Error> {
        let (mut trial, mut after) = (self.trial(self.lead()), self.length(self.lead()));
        if !self.is_healthy() {
            (trial, self.track) = (trial.shock(Shock::none()), None);
        }
        let mut track = self.track.take().map_or_else(|| trial.opened(), Ok)?;
        let mut aftermath =
            Aftermath::of(trial.clone(), &mut track, after, self.failure.is_some())?;
        let worst = self.failure.as_ref().and_then(|(_, run)| run.worst);
        let most = CALM_PATIENCES * trial.system.plan.patience as usize;
        let has_fallen = |track: &Track, worst| track.series.away_since(worst) <= track.len() / 2;
        while !self.is_healthy() && after < most && worst.is_some_and(|it| !has_fallen(&track, it))
        {
            after *= 2;
            aftermath = Aftermath::of(trial.clone(), &mut track, after, true)?;
        }
        Ok((aftermath, track.simulation))
    }
}
