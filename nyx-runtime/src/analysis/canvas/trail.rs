//! What the field needs of one run.

use super::{Canvas, MAX_AXES};
use crate::analysis::judge::{Judgement, judge};
use crate::analysis::series::Row;
use crate::analysis::track::Track;
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Verdict;
use crate::error::Error;

/// The most steps after its shock that a run adds to the field. Its verdict rests on all of them.
pub(crate) const MAX_FOLLOWED: usize = 50_000;

/// A value on each axis, and zeros for the axes that there are not.
pub(super) type Point = [f64; MAX_AXES];

#[derive(Debug)]
pub(super) struct Trail {
    pub(super) index: u64,
    pub(super) verdict: Verdict,
    /// It failed, and not because of its shock.
    pub(super) fell: bool,
    /// It drew a random number, so another run with its shock may differ.
    pub(super) random: bool,
    /// The last state before the shock.
    pub(super) home: Option<Point>,
    /// The states after the shock has ended.
    pub(super) points: Vec<Point>,
    /// How much the shock hurt: the sum of all potentials over the steps up to its recovery. Of two
    /// shocks that lift no potential, the longer counts as a hair worse.
    pub(super) harm: f64,
}

impl Trail {
    pub(super) fn follow(canvas: &Canvas, columns: &[usize], index: u64) -> Result<Self, Error> {
        let trial: Trial = canvas.trial(index);
        let blame = |error: Error| {
            let (shock, seed) = (&trial.shock, trial.seed);
            match error.kind() {
                crate::ErrorKind::Input => error,
                kind => {
                    Error::new(kind, format!("with the shock `{shock}` and seed {seed}, {error}"))
                }
            }
        };
        let mut track: Track = trial.opened().map_err(blame)?;
        let Judgement { verdict, fell_at, .. } = judge(&mut track, trial.length).map_err(blame)?;

        let point = |row: Row<'_>| -> Point {
            std::array::from_fn(|axis| columns.get(axis).map_or(0.0, |column| row[*column]))
        };
        let start: usize = track.simulation.shocks.span.start as usize;
        let troubled = track.totals(0..verdict.recovered_at().unwrap_or(0) as usize);
        let potential: f64 = troubled.iter().sum();
        let after = track.series.rows().skip(track.shock_end()).take(MAX_FOLLOWED + 1);
        Ok(Self {
            index,
            random: track.first_draw.is_some(),
            home: start.checked_sub(1).and_then(|step| track.series.rows().nth(step)).map(point),
            points: after.map(point).collect(),
            harm: potential + (track.shock_end() - start) as f64 * f64::MIN_POSITIVE,
            fell: fell_at.is_some(),
            verdict,
        })
    }
}
