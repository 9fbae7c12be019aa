//! How far a caller has got with one request.

use crate::parts::Failure;
use crate::parts::clock::Nanos;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Phase {
    /// The current try has been sent.
    #[default]
    Sent,
    /// It waits for a connection, and its own timeout has not started.
    Waiting,
    /// It has been decided on, and waits for its backoff.
    BackingOff,
    /// No try is left, but a late answer would still count.
    Lingering,
}

/// Attempts are numbered from 0, through all the tries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Call {
    /// The first attempt of the current try.
    pub(super) first: u16,
    pub(super) latest: u16,
    /// How many attempts of the current try have been refused.
    pub(super) refused: u16,
    /// Why the latest of those was refused.
    pub(super) refusal: Option<Failure>,
    /// Whose policies it is under.
    pub(super) client: u16,
    pub(super) phase: Phase,
    /// When the current phase times out.
    pub(super) times_out: Nanos,
    /// The seconds of the latest backoff.
    pub(super) waited: f64,
}

impl Call {
    /// Whether an answer to `attempt` that comes at the time `at` still counts.
    #[inline]
    pub(super) fn awaits(&self, attempt: u16, at: Nanos) -> bool {
        attempt >= self.first && at <= self.times_out
    }

    /// Whether every attempt of the current try has been refused.
    pub(super) fn is_refused(&self) -> bool {
        self.refused > self.latest - self.first
    }
}
