//! How much work a question is worth. It is counted and not timed, so that results repeat.

use crate::error::Error;
use crate::kernel::system::System;

/// The usual work of one investigation, as [`Simulation::work`](crate::Simulation) counts it: some
/// minutes of one core.
const USUAL: f64 = 1.5e9;
/// How many times more a model of its own agents is allowed, whose messages are far cheaper than
/// those of the ready parts.
const CHEAPER: f64 = 80.0;
pub(crate) const MOST: f64 = 1_000.0;

/// The work that an effort of so many `times` the usual allows.
pub(crate) fn work(times: f64) -> Result<u64, Error> {
    match times > 0.0 && times <= MOST {
        true => Ok((USUAL * times) as u64),
        false => {
            Err(Error::input(format!("the effort must be above 0 and at most {MOST}, not {times}")))
        }
    }
}

/// A `share` of that work, for detail about `system`.
pub(crate) fn share(times: f64, share: f64, system: &System) -> u64 {
    let cheaper = if system.has_parts() { 1.0 } else { CHEAPER };
    (USUAL * times * share * cheaper) as u64
}

/// The prover's work, in its own unit, at an effort of so many `times`: a second or two.
pub(crate) fn proof(times: f64) -> u64 {
    (2e8 * times) as u64
}
