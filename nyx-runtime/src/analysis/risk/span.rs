//! A length of simulated time.

use std::str::FromStr;
use std::time::Duration;

use crate::error::Error;
use crate::kernel::system::System;
use crate::parameters::{Parameter, Value};

/// How long a system should last: a [`Duration`], or a number of steps. It parses from `30d` or `1e6`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Span {
    /// For a system whose steps have a length.
    Time(Duration),
    /// For any system.
    Steps(u64),
}

impl Span {
    /// 30 days, or a million steps where a step has no length.
    pub(super) fn usual(system: &System) -> Self {
        system
            .step_length()
            .map_or(Self::Steps(1_000_000), |_| Self::Time(Duration::from_secs(30 * 86_400)))
    }

    pub(super) fn steps(self, system: &System) -> Result<f64, Error> {
        match (self, system.step_length()) {
            (Self::Steps(0) | Self::Time(Duration::ZERO), _) => {
                Err(Error::input("the time within which to look for a fall must be above zero"))
            }
            (Self::Steps(steps), _) => Ok(steps as f64),
            (Self::Time(time), Some(step)) => Ok(time.div_duration_f64(step)),
            (Self::Time(_), None) => Err(Error::input(
                "a step of this system has no length, so give the time as a number of steps",
            )),
        }
    }
}

impl From<Duration> for Span {
    fn from(time: Duration) -> Self {
        Self::Time(time)
    }
}

impl From<u64> for Span {
    fn from(steps: u64) -> Self {
        Self::Steps(steps)
    }
}

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let steps = Parameter::new::<u64, u64>("within", "", [None, None]).parse(text);
        match steps.or_else(|_| {
            Parameter::new::<Duration, Duration>("within", "", [None, None]).parse(text)
        }) {
            Ok(Value::Integer(steps)) => Ok(Self::Steps(steps as u64)),
            Ok(Value::Duration(time)) => Ok(Self::Time(time)),
            _ => Err(Error::input(format!(
                "cannot read the time `{text}`; write one such as `30d` or `12h`, or a number of steps"
            ))),
        }
    }
}
