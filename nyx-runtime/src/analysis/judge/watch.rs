//! How long a run is watched: until a reading decides, and no longer.

use super::norm::Norms;
use super::reading::{Bar, DOUBT, Finding, Reading};
use crate::analysis::track::{Track, most_steps};
use crate::analysis::verdict::{Evidence, Pattern};
use crate::error::Error;

/// An undecided run stops this many times its patience after the shock.
const LIMIT_IN_PATIENCES: u64 = 2_000;

#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    norms: &'a Norms,
    bar: Bar,
    /// A random run is not called a failure before its limit.
    patient: bool,
    /// The patiences after which an undecided run stops, if it has had four times as long as a failure takes.
    limit: u64,
    /// The steps after the shock at which it stops in any case.
    deadline: u64,
}

impl<'a> Watch<'a> {
    pub(crate) fn new(norms: &'a Norms) -> Self {
        Self {
            norms,
            bar: Bar::Full,
            patient: false,
            limit: LIMIT_IN_PATIENCES,
            deadline: u64::MAX,
        }
    }

    pub(crate) fn patiently(self) -> Self {
        Self { patient: true, ..self }
    }

    /// Gives up on an undecided run after so many `patiences`, if that is sooner than usual.
    pub(crate) fn at_most(self, patiences: u64) -> Self {
        Self { limit: self.limit.min(patiences), ..self }
    }

    /// Stops at the latest `deadline` steps after the shock.
    pub(super) fn within(self, deadline: u64) -> Self {
        Self { deadline, ..self }
    }

    /// Ends as soon as the answer is known, and at the latest `deadline` steps after the shock.
    pub(crate) fn quickly(self, deadline: u64) -> Self {
        Self { bar: Bar::Quick, deadline, ..self }
    }

    /// For trouble that no shock began, which leaves no late harm to wait for.
    pub(crate) fn briefly(self) -> Self {
        Self { bar: Bar::Brief, ..self }
    }

    /// How a run with no shock fails from where it is, if it does. To be away for as long as a
    /// doubtful failure must last is to be down, unless it is on its way back.
    pub(crate) fn stays_down(self, track: &mut Track) -> Result<Option<Pattern>, Error> {
        Ok(match self.briefly().until_decided(track)?.0 {
            Finding::Failing(pattern, _) => Some(pattern),
            Finding::Unclear(worst, _) if track.series.away_since(worst) == 0 => {
                Some(Pattern::Stuck)
            }
            _ => None,
        })
    }

    /// Reads the run again each time it has gone half as long again. A failure that is only
    /// observed must show in two readings running.
    pub(crate) fn until_decided(self, track: &mut Track) -> Result<(Finding, Evidence), Error> {
        let (end, patience) = (track.shock_end(), track.simulation.system.plan.patience);
        let mut after = (patience.max(16) as usize).max(track.len().saturating_sub(end));
        let mut suspected = false;
        loop {
            let failure = Bar::Full.failure(track);
            let limit = match self.bar {
                Bar::Brief => failure.saturating_mul(DOUBT),
                _ => self
                    .limit
                    .saturating_mul(patience.max(track.longest_wait / 2))
                    .max(failure.saturating_mul(4)),
            };
            let limit = limit.min(self.deadline);
            let limit =
                limit.max(track.len().saturating_sub(end) as u64).saturating_add(end as u64);
            let limit = limit.min(most_steps(&track.simulation.system)) as usize;
            track.extend_to_lap(limit.min(end + after))?;
            let is_last = track.len() >= limit || track.simulation.is_full();
            let finding = self.read(track, track.len(), if is_last { Bar::Last } else { self.bar });
            let fails = matches!(finding, Finding::Failing(..));
            let may_wait = self.patient && track.is_random(track.len());
            if is_last
                || track.lap.is_some()
                || finding.worst().is_none()
                || fails && suspected && !may_wait
            {
                return Ok((finding, track.evidence()));
            }
            suspected = fails;
            after += after / if fails || self.bar == Bar::Quick { 4 } else { 2 };
        }
    }

    /// Reads the steps that there are. More steps never lose a verdict: if fewer would have
    /// decided and these do not, a fork goes on until it is decided again.
    pub(super) fn as_it_stands(self, track: &Track) -> Result<(Finding, Evidence), Error> {
        let finding = self.read(track, track.len(), Bar::Given);
        let end = track.shock_end();
        let fewer = std::iter::successors(Some(16), |after| Some(after + after / 8));
        let mut fewer =
            fewer.map(|after| end.saturating_add(after)).take_while(|steps| *steps < track.len());
        if finding.is_decided()
            || !fewer.any(|steps| self.read(track, steps, Bar::Given).is_decided())
        {
            return Ok((finding, track.evidence()));
        }
        Ok(match self.until_decided(&mut track.clone())? {
            (Finding::Recovered(at), _) if at >= track.len() => (
                Finding::Recovering(at as u64, finding.worst().unwrap_or_default()),
                track.evidence(),
            ),
            (later, Evidence::Observed { steps }) if later.is_decided() => {
                (later, Evidence::Observed { steps })
            }
            // A lap that lies beyond the steps asked for cannot be shown.
            (later, _) => (if later.is_decided() { later } else { finding }, track.evidence()),
        })
    }

    fn read(self, track: &Track, steps: usize, bar: Bar) -> Finding {
        if steps <= track.shock_end() {
            let first = track.simulation.system.plan.potentials[0];
            return Finding::Unclear(
                first,
                format!("the shock lasts until step {}", track.shock_end()),
            );
        }
        Reading::new(track, steps, self.norms, bar).finding()
    }
}
