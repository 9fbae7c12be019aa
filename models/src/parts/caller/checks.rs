//! A caller's settings that make no sense, and those that have no effect.

use super::{
    Backoff, Caller, CircuitBreaker, MAX_ATTEMPTS, RateLimit, RetryBudget, RetryLimit,
    RetryThrottling,
};
use crate::parts::failure::Failures;
use crate::parts::requirement::{Checked, Inert, between, bounded, inert, positive, require};
use crate::parts::{AdaptiveLimit, Distribution};

const MAX_CLIENTS: usize = 10_000;

impl Caller {
    pub(in crate::parts) fn check(&self) -> Checked {
        self.timeout.map_or(Ok(()), |time| positive("a timeout", time))?;
        self.deadline.map_or(Ok(()), |time| positive("a deadline", time))?;
        between("a number of attempts", self.attempts.into(), 1.0, MAX_ATTEMPTS.into())?;
        between("a number of clients", self.clients as f64, 1.0, MAX_CLIENTS as f64)?;
        require(self.pool != Some(0), "a pool of at least 1 connection")?;
        bounded("a pool timeout", self.pool_timeout.unwrap_or_default())?;
        bounded("a hedging delay", self.hedging_delay.unwrap_or_default())?;
        bounded("a network delay", self.network_delay)?;
        between("a tolerance", self.tolerance, 0.0, 0.5)?;
        self.backoff.iter().try_for_each(Backoff::check)?;
        self.retry_throttling.iter().try_for_each(RetryThrottling::check)?;
        self.retry_budget.iter().try_for_each(RetryBudget::check)?;
        self.retry_limit.iter().try_for_each(RetryLimit::check)?;
        self.adaptive_limit.iter().try_for_each(AdaptiveLimit::check)?;
        self.rate_limit.iter().try_for_each(RateLimit::check)?;
        self.circuit_breaker.iter().try_for_each(CircuitBreaker::check)
    }

    pub(in crate::parts) fn inert(&self) -> Vec<Inert> {
        let (once, only_once) = (self.attempts == 1, "it makes only one attempt");
        let (unlimited, no_pool) = (self.connections(1).is_none(), "it has no `pool`");
        let (hedges, no_retries) =
            (!once && self.hedging_delay.is_some(), "it hedges and does not retry");
        let never_retries = !once && !hedges && self.retry_on == Failures::NONE;
        let longest = self.timeout.filter(|_| unlimited && self.rate_limit.is_none());
        let longest = match hedges || once {
            true => longest,
            false => longest
                .filter(|_| self.backoff.is_none())
                .map(|time| time.saturating_mul(self.attempts)),
        };
        let is_far = self.deadline.zip(longest).is_some_and(|(end, longest)| end > longest);
        let is_cut = self.timeout.zip(self.deadline).is_some_and(|(each, all)| each > all);
        let is_steady = self.network != Distribution::Constant && self.network_delay.is_zero();
        inert([
            (once && self.backoff.is_some(), "backoff", only_once),
            (once && self.retry_throttling.is_some(), "retry_throttling", only_once),
            (once && self.retry_budget.is_some(), "retry_budget", only_once),
            (once && self.retry_limit.is_some(), "retry_limit", only_once),
            (once && self.retry_within.is_some(), "retry_within", only_once),
            (once && self.hedging_delay.is_some(), "hedging_delay", only_once),
            (once && self.retry_on != Failures::SENT, "retry_on", only_once),
            (once && self.accepts_late && self.deadline.is_none(), "accepts_late", only_once),
            (hedges && self.backoff.is_some(), "backoff", no_retries),
            (hedges && self.retry_within.is_some(), "retry_within", no_retries),
            (never_retries, "attempts", "no kind of failure is retried"),
            (is_far && !self.accepts_late, "deadline", "every attempt has timed out by then"),
            (is_cut, "timeout", "the `deadline` comes first"),
            (unlimited && self.pool_timeout.is_some(), "pool_timeout", no_pool),
            (unlimited && self.pool_queue.is_some(), "pool_queue", no_pool),
            (is_steady, "network_dist", "the network delay is zero"),
            (
                self.clients > 1 && self.policies(1.0).is_empty(),
                "clients",
                "it has no throttling, budget, retry limit or breaker",
            ),
        ])
    }
}
