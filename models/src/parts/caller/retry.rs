//! Another try, after one has failed.

use super::backoff::Backoff;
use super::call::Call;
use crate::parts::clock::Nanos;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Retries {
    /// The most tries, the first included.
    pub(super) tries: u32,
    /// How long each may take.
    pub(super) timeout: Nanos,
    pub(super) backoff: Option<Backoff>,
}

impl Retries {
    pub(super) fn first(&self, at: Nanos) -> Call {
        Call { times_out: at + self.timeout, ..Call::default() }
    }

    pub(super) fn has_more(&self, call: &Call) -> bool {
        u32::from(call.latest) + 1 < self.tries
    }

    /// Moves a call that failed at the time `at` on to its next try, and says when that starts.
    pub(super) fn advance(
        &self,
        call: &mut Call,
        at: Nanos,
        uniform: impl FnOnce() -> f64,
    ) -> Nanos {
        let first = call.latest + 1;
        let wait = |backoff: &Backoff| backoff.wait(first.into(), call.waited, uniform);
        let waited = self.backoff.as_ref().map_or(0.0, wait);
        let due = at + (waited * 1e9).round() as Nanos;
        *call = Call { first, latest: first, waited, ..self.first(due) };
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_retry_has_a_whole_timeout_after_its_backoff_and_ignores_the_try_before() {
        let backoff = Some(Backoff::new(std::time::Duration::from_nanos(30)));
        let retries = Retries { tries: 2, timeout: 100, backoff };
        let mut call = retries.first(0);
        assert!(retries.has_more(&call));
        assert_eq!(retries.advance(&mut call, 100, || panic!()), 130);
        assert!(call.awaits(1, 230) && !call.awaits(1, 231) && !call.awaits(0, 140));
        assert!(!retries.has_more(&call));
    }
}
