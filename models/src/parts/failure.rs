//! The ways in which an attempt can fail.

use nyx_runtime::Choice;

/// Why an attempt failed.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// No answer came within the caller's own timeout.
    Timeout,
    /// The backend shed the request, as with HTTP's 503.
    Refused,
    /// The backend worked on the request and failed, as with HTTP's 500.
    Error,
    /// The backend was down, so no connection was made.
    Unreachable,
    /// The backend went down while it held the request.
    Reset,
    /// A proxy below could not reach its backend, as with HTTP's 502.
    BadGateway,
    /// A proxy below timed out, as with HTTP's 504.
    GatewayTimeout,
    /// The attempt was never sent: the pool was full, its wait ran out, or no replica was left.
    NoConnection,
}

/// A set of [`Failure`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Failures(u8);

impl Failures {
    pub(super) const NONE: Self = Self(0);
    /// Every failure of an attempt that was sent.
    pub(super) const SENT: Self = Self(!(1 << Failure::NoConnection as u8));

    #[inline]
    pub(super) fn has(self, failure: Failure) -> bool {
        self.0 >> failure as u8 & 1 == 1
    }
}

impl FromIterator<Failure> for Failures {
    fn from_iter<I: IntoIterator<Item = Failure>>(failures: I) -> Self {
        Self(failures.into_iter().fold(0, |set, failure| set | 1 << failure as u8))
    }
}
