//! How long a try may take, and whether another follows it.

use super::Caller;
use super::backoff::Backoff;
use super::call::{Call, Phase};
use crate::parts::Failure;
use crate::parts::clock::{NEVER, Nanos, nanos};
use crate::parts::failure::Failures;
use crate::parts::message::Request;

/// A limit that is not set is `NEVER`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Retries {
    /// The most tries, the first included.
    tries: u32,
    timeout: Nanos,
    deadline: Nanos,
    within: Nanos,
    pool_timeout: Nanos,
    on: Failures,
    heeds: bool,
    backoff: Option<Backoff>,
    backoff_on: Failures,
}

impl Retries {
    /// The attempts go to hedges if it hedges, and otherwise to retries.
    pub(super) fn new(caller: &Caller) -> Self {
        let [timeout, deadline, within, pool_timeout] =
            [caller.timeout, caller.deadline, caller.retry_within, caller.pool_timeout]
                .map(|time| time.map_or(NEVER, nanos));
        Self {
            tries: caller.hedging_delay.map_or(caller.attempts, |_| 1),
            timeout,
            deadline,
            within,
            pool_timeout,
            on: caller.retry_on,
            heeds: !caller.ignores_cancellation,
            backoff: caller.backoff.clone(),
            backoff_on: caller.backoff_on,
        }
    }

    /// When the call is given up because its own caller has gone.
    #[inline]
    pub(super) fn abandoned(&self, request: &Request) -> Nanos {
        if self.heeds { request.hangs_up() } else { NEVER }
    }

    /// When the call is over, however far it has got.
    #[inline]
    pub(super) fn ends(&self, request: &Request) -> Nanos {
        request.at.saturating_add(self.deadline).min(self.abandoned(request))
    }

    /// When a try that is sent `at` times out.
    #[inline]
    pub(super) fn times_out(&self, request: &Request, at: Nanos) -> Nanos {
        at.saturating_add(self.timeout).min(self.ends(request))
    }

    /// When a wait for a connection that begins `at` is given up.
    pub(super) fn stops_waiting(&self, request: &Request, at: Nanos) -> Nanos {
        at.saturating_add(self.pool_timeout).min(self.ends(request))
    }

    /// About the latest that the call can end, if every try that is left times out.
    #[inline(always)]
    pub(super) fn last_moment(&self, request: &Request, call: &Call) -> Nanos {
        if self.deadline != NEVER {
            return self.ends(request);
        }
        let wait = self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(self.tries));
        let each = self.timeout.saturating_add((wait * 1e9) as Nanos);
        let left = self.tries.saturating_sub(u32::from(call.first) + 1);
        call.times_out.saturating_add(each.saturating_mul(left.into())).min(self.ends(request))
    }

    /// Whether a failure is of a kind that is tried again, and came before the deadline.
    pub(super) fn is_retriable(&self, request: &Request, failure: Failure, at: Nanos) -> bool {
        self.on.has(failure) && at < self.ends(request)
    }

    pub(super) fn has_more(&self, request: &Request, call: &Call, at: Nanos) -> bool {
        u32::from(call.latest) + 1 < self.tries && at.saturating_sub(request.at) < self.within
    }

    /// Moves a call that failed at the time `at` on to its next try, and says when that starts.
    pub(super) fn advance(
        &self,
        (request, call): (&Request, &mut Call),
        (failure, at): (Failure, Nanos),
        uniform: impl FnOnce() -> f64,
    ) -> Nanos {
        let first = call.latest + 1;
        let backoff = self.backoff.as_ref().filter(|_| self.backoff_on.has(failure));
        let waited =
            backoff.map_or(0.0, |backoff| backoff.wait(first.into(), call.waited, uniform));
        let due = at + (waited * 1e9).round() as Nanos;
        let (times_out, phase) = (self.times_out(request, due), Phase::BackingOff);
        *call = Call { first, latest: first, refused: 0, waited, times_out, phase, ..*call };
        due
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn retries(deadline: Option<u64>) -> Retries {
        let ns = Duration::from_nanos;
        let caller = Caller::to(0).timeout(ns(100)).deadline(deadline.map(ns));
        Retries::new(&caller.attempts(2).backoff(Backoff::new(ns(30))))
    }

    #[test]
    fn a_retry_has_a_whole_timeout_after_its_backoff_and_ignores_the_try_before() {
        let (retries, request, mut call) = (retries(None), Request::stamped(0, 0), Call::default());
        assert!(retries.has_more(&request, &call, 100));
        assert_eq!(
            retries.advance((&request, &mut call), (Failure::Timeout, 100), || panic!()),
            130
        );
        assert!(call.awaits(1, 230) && !call.awaits(1, 231) && !call.awaits(0, 140));
        assert!(!retries.has_more(&request, &call, 230));
    }

    #[test]
    fn a_deadline_cuts_a_try_short_and_is_never_retried() {
        let (retries, request) = (retries(Some(150)), Request::stamped(0, 10));
        assert_eq!([10, 140].map(|at| retries.times_out(&request, at)), [110, 160]);
        let retriable = |at| retries.is_retriable(&request, Failure::Timeout, at);
        assert!(retriable(159) && !retriable(160));
    }
}
