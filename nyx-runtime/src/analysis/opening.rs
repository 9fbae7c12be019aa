//! The calm steps before a shock, which are run once for all the runs that begin alike.

use std::sync::{Mutex, PoisonError};

use super::track::{Track, most_steps};
use crate::error::Error;

/// A fork costs about as much as this many steps, so a shorter opening is not kept.
const SHORTEST: u64 = 100;

/// The most openings kept for one system, and the most values and messages in any of them.
const MOST_KEPT: usize = 24;
const MOST_VALUES: usize = 4_000_000;
const MOST_HELD: usize = 50_000;

#[derive(Default)]
struct Openings(Mutex<Vec<Track>>);

/// Takes a `fresh` track to the start of its shock, or to step `last` if that is sooner.
pub(super) fn run(mut fresh: Track, last: u64) -> Result<Track, Error> {
    let (system, seed) = (fresh.simulation.system.clone(), fresh.simulation.seed);
    let steps = fresh.simulation.shocks.span.start.min(last).min(most_steps(&system)) as usize;
    let is_long = steps > 0 && steps as u64 + system.plan.warm_up >= SHORTEST;
    if !is_long || steps * system.plan.columns.len() > MOST_VALUES {
        return Ok(fresh);
    }
    let openings = system.memo::<Openings>();
    let kept = || openings.0.lock().unwrap_or_else(PoisonError::into_inner);
    let fits = |known: &&Track| {
        known.len() == steps && (known.first_draw.is_none() || known.simulation.seed == seed)
    };
    if let Some(known) = kept().iter().find(fits) {
        return Ok(known.forked_as(fresh));
    }
    fresh.extend_to(steps)?;
    if fresh.simulation.held <= MOST_HELD {
        let mut opening = fresh.clone();
        opening.simulation.system = system.forgetful();
        let mut kept = kept();
        kept.truncate(MOST_KEPT - 1);
        kept.insert(0, opening);
    }
    Ok(fresh)
}
