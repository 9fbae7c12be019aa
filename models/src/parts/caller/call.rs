//! How far a caller has got with one request.

use crate::parts::clock::Nanos;

/// Attempts are numbered from 0, through all the tries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Call {
    /// The first attempt of the current try.
    pub(super) first: u16,
    pub(super) latest: u16,
    /// How many attempts of the current try have been refused.
    pub(super) refused: u16,
    /// When the current try times out.
    pub(super) times_out: Nanos,
    /// The seconds of the latest backoff.
    pub(super) waited: f64,
}

impl Call {
    /// Whether an answer to `attempt` that comes at the time `at` still counts.
    pub(super) fn awaits(&self, attempt: u16, at: Nanos) -> bool {
        attempt >= self.first && at <= self.times_out
    }

    /// Whether every attempt of the current try has been refused.
    pub(super) fn is_refused(&self) -> bool {
        self.refused > self.latest - self.first
    }
}

/// One attempt at a call, and a time that concerns it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Attempt {
    pub(super) id: u64,
    pub(super) number: u16,
    pub(super) at: Nanos,
}
