//! The client side of a call: its timeout, and what it does about failure.

mod agent;
mod backoff;
mod breaker;
mod budget;
mod throttling;

use std::time::Duration;

pub(crate) use agent::CallerAgent;
pub use backoff::{Backoff, Jitter};
pub use breaker::CircuitBreaker;
pub use budget::RetryBudget;
pub use throttling::RetryThrottling;

use super::requirement::{Checked, between, bounded, positive};
use super::{Backend, Distribution, Id};

const MAX_ATTEMPTS: u32 = 10_000;
/// How many attempts are counted when sizing up how long a request lives.
const USUAL_ATTEMPTS: u32 = 4;

/// Makes calls to one backend, with a timeout and a retry policy.
///
/// An attempt fails when it times out or is refused. An answer that comes after its attempt has
/// timed out is ignored. The potential is the number of requests that failed lately or are being
/// retried, beyond the [`tolerance`](Self::tolerance).
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Caller {
    pub(super) backend: usize,
    pub(super) timeout: Duration,
    pub(super) attempts: u32,
    backoff: Option<Backoff>,
    throttling: Option<RetryThrottling>,
    budget: Option<RetryBudget>,
    breaker: Option<CircuitBreaker>,
    pub(super) hedging_delay: Option<Duration>,
    pub(super) network_delay: Duration,
    network: Distribution,
    pub(super) tolerance: f64,
}

impl Caller {
    /// One attempt at `backend`, which may take up to `timeout`.
    pub fn new(backend: Id<impl Backend>, timeout: Duration) -> Self {
        Self {
            backend: backend.index,
            timeout,
            attempts: 1,
            backoff: None,
            throttling: None,
            budget: None,
            breaker: None,
            hedging_delay: None,
            network_delay: Duration::ZERO,
            network: Distribution::Constant,
            tolerance: 0.05,
        }
    }

    /// The most attempts at a request, the first included. Each has the whole timeout.
    pub fn attempts(mut self, attempts: u32) -> Self {
        self.attempts = attempts;
        self
    }

    /// Waits before each retry. Retries are immediate unless set.
    pub fn backoff(mut self, backoff: impl Into<Option<Backoff>>) -> Self {
        self.backoff = backoff.into();
        self
    }

    /// Stops retrying and hedging while many attempts fail, as gRPC does.
    pub fn retry_throttling(mut self, throttling: impl Into<Option<RetryThrottling>>) -> Self {
        self.throttling = throttling.into();
        self
    }

    /// Limits retries and hedges to a share of the requests, as Finagle and tower do.
    pub fn retry_budget(mut self, budget: impl Into<Option<RetryBudget>>) -> Self {
        self.budget = budget.into();
        self
    }

    /// Stops calling for a while when many attempts fail, as Resilience4j does.
    pub fn circuit_breaker(mut self, breaker: impl Into<Option<CircuitBreaker>>) -> Self {
        self.breaker = breaker.into();
        self
    }

    /// Hedges in place of retrying, as gRPC does: sends another of its attempts each time `delay`
    /// passes with no answer, or at once when one is refused. The first answer wins, and one
    /// timeout covers them all.
    pub fn hedging_delay(mut self, delay: impl Into<Option<Duration>>) -> Self {
        self.hedging_delay = delay.into();
        self
    }

    /// The time that a message takes each way. It is zero unless set.
    pub fn network_delay(mut self, mean: Duration, distribution: Distribution) -> Self {
        (self.network_delay, self.network) = (mean, distribution);
        self
    }

    /// The share of requests that may fail, or need a retry, in a healthy system: 0.05 unless set.
    pub fn tolerance(mut self, share: f64) -> Self {
        self.tolerance = share;
        self
    }

    /// The seconds that a request spends on its first few retries, if they all time out.
    pub(super) fn retry_span(&self) -> f64 {
        let wait = |retry: u32| self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(retry));
        let retries = 1..self.attempts.min(USUAL_ATTEMPTS);
        retries.map(|retry| wait(retry) + self.timeout.as_secs_f64()).sum()
    }

    /// The seconds for which its policies remember trouble.
    pub(super) fn memory(&self) -> f64 {
        let open = self.breaker.as_ref().map(|breaker| breaker.wait_duration_in_open_state);
        open.max(self.budget.as_ref().map(|budget| budget.ttl)).unwrap_or_default().as_secs_f64()
    }

    pub(super) fn check(&self) -> Checked {
        positive("a timeout", self.timeout)?;
        between("a number of attempts", self.attempts.into(), 1.0, MAX_ATTEMPTS.into())?;
        bounded("a hedging delay", self.hedging_delay.unwrap_or_default())?;
        bounded("a network delay", self.network_delay)?;
        between("a tolerance", self.tolerance, 0.0, 0.5)?;
        self.backoff.iter().try_for_each(Backoff::check)?;
        self.throttling.iter().try_for_each(RetryThrottling::check)?;
        self.budget.iter().try_for_each(RetryBudget::check)?;
        self.breaker.iter().try_for_each(CircuitBreaker::check)
    }
}
