//! How a part says that one of its settings makes no sense.

use std::time::Duration;

/// The longest that any one duration may be. It keeps sums of times within 64 bits.
const LONGEST: Duration = Duration::from_secs(30 * 24 * 3600);

/// The error completes a sentence that starts with the part's name.
pub(super) type Checked = Result<(), String>;

/// A setting that has no effect with the others, and why.
pub(super) type Inert = (&'static str, &'static str);

/// The settings whose condition holds.
pub(super) fn inert<const N: usize>(all: [(bool, &'static str, &'static str); N]) -> Vec<Inert> {
    all.into_iter().filter(|(holds, ..)| *holds).map(|(_, setting, why)| (setting, why)).collect()
}

pub(super) fn require(holds: bool, need: &str) -> Checked {
    if holds { Ok(()) } else { Err(format!("needs {need}")) }
}

pub(super) fn bounded(what: &str, time: Duration) -> Checked {
    require(time <= LONGEST, &format!("{what} of at most 30 days, not {time:?}"))
}

pub(super) fn positive(what: &str, time: Duration) -> Checked {
    require(!time.is_zero(), &format!("{what} above zero"))?;
    bounded(what, time)
}

pub(super) fn above_zero(what: &str, value: f64, most: f64) -> Checked {
    require(
        value > 0.0 && value <= most,
        &format!("{what} above 0 and at most {most}, not {value}"),
    )
}

pub(super) fn between(what: &str, value: f64, least: f64, most: f64) -> Checked {
    require((least..=most).contains(&value), &format!("{what} from {least} to {most}, not {value}"))
}
