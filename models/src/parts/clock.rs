//! Real time within steps.
//!
//! Every message is stamped with the nanosecond at which it happens, and all that a part decides it
//! decides from stamps. A message still takes one step, so each part runs one step behind those
//! that call it. It then has all the requests of the stretch of time that it is working through.

use std::time::Duration;

/// A time since the start of the run, or a length of time, in nanoseconds.
pub(crate) type Nanos = u64;

/// A time that never comes.
pub(super) const NEVER: Nanos = Nanos::MAX;

#[inline]
pub(super) fn nanos(time: Duration) -> Nanos {
    time.as_secs().saturating_mul(1_000_000_000).saturating_add(time.subsec_nanos().into())
}

pub(super) fn seconds(time: Nanos) -> f64 {
    time as f64 / 1e9
}

/// One part's view of time, from [`Wired::clock`](super::Wired::clock). Time starts with the warm-up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    pub(super) step: Nanos,
    /// Steps by which the part runs behind the load.
    pub(super) lag: u64,
    /// Steps until the part can have heard how a call that it makes now has ended.
    pub(super) round_trip: u64,
    /// Steps in one slot of a [`Meter`](super::meter::Meter).
    pub(super) slot: u64,
    /// The part may not get each user's request exactly once, so it cannot count users by itself.
    pub(super) is_indirect: bool,
    /// How many real requests each simulated one stands for.
    pub(super) scale: f64,
}

impl Clock {
    /// The time in the step `now()`.
    pub fn time(&self, now: u64) -> Duration {
        Duration::from_nanos(self.start(now))
    }

    /// A length of time in steps, rounded up, as a timer takes it.
    pub fn steps(&self, length: Duration) -> u64 {
        nanos(length).div_ceil(self.step)
    }

    /// The start of the stretch of time that the part works through in step `now`.
    #[inline]
    pub(super) fn start(&self, now: u64) -> Nanos {
        now.saturating_sub(self.lag) * self.step
    }

    /// The first instant after that stretch.
    #[inline]
    pub(super) fn end(&self, now: u64) -> Nanos {
        (now + 1).saturating_sub(self.lag) * self.step
    }

    /// Every reply stamped before this has come in by step `now`.
    #[inline]
    pub(super) fn heard(&self, now: u64) -> Nanos {
        (now + 1).saturating_sub(self.lag + self.round_trip) * self.step
    }

    /// The step in which the part reaches `time`.
    #[inline]
    pub(super) fn reaches(&self, time: Nanos) -> u64 {
        (time / self.step).saturating_add(self.lag)
    }

    /// Steps from `now` until the part reaches `time`.
    #[inline]
    pub(super) fn until(&self, time: Nanos, now: u64) -> u64 {
        self.reaches(time).saturating_sub(now)
    }

    /// Steps from `now` until every reply stamped `time` or earlier has come in.
    #[inline]
    pub(super) fn until_heard(&self, time: Nanos, now: u64) -> u64 {
        self.until(time, now) + self.round_trip
    }
}
