//! The client side of a call: its timeout, and what it does about failure.
//!
//! A request passes through these, from the outside in:
//!
//! 1. `retry` makes tries one after another, with a `backoff` between them.
//! 2. The `breaker` may refuse a try, which ends the call. Otherwise the try has its timeout.
//! 3. `hedging` makes attempts side by side within the try.
//!
//! A retry or a hedge needs an attempt to spare, then leave from `throttling`, then from the
//! `budget`. Whatever can refuse is a [`policy::Policy`], listed in [`Caller::policies`].

mod agent;
mod backoff;
mod breaker;
mod budget;
mod call;
mod hedging;
mod policy;
mod retry;
mod stack;
mod throttling;

use std::time::Duration;

pub(crate) use agent::CallerAgent;
pub use backoff::{Backoff, Jitter};
pub use breaker::CircuitBreaker;
pub use budget::RetryBudget;
pub use throttling::RetryThrottling;

use super::clock::nanos;
use super::requirement::{Checked, between, bounded, positive};
use super::{Backend, Distribution, Id};
use {
    breaker::Circuit, budget::Account, hedging::Hedging, retry::Retries, stack::Layer,
    throttling::Tokens,
};

const MAX_ATTEMPTS: u32 = 10_000;
/// How many attempts are counted when sizing up how long a request lives.
const USUAL_ATTEMPTS: u32 = 4;

settings! {
    /// Makes calls to one backend, with a timeout and a retry policy.
    ///
    /// An attempt fails when it times out or is refused. An answer that comes after its attempt has
    /// timed out is ignored. The potential is the number of requests that failed lately or are
    /// being retried, beyond the [`tolerance`](Self::tolerance).
    pub struct Caller;
    /// One attempt at `backend`, which may take up to `timeout`.
    new(backend: Id<impl Backend>, timeout: Duration) {
        pub(super) backend: usize = backend.index,
        pub(super) timeout: Duration = timeout,
        pub(super) network_delay: Duration = Duration::ZERO,
        network: Distribution = Distribution::Constant,
    }
    set {
        /// The most attempts at a request, the first included. Each has the whole timeout.
        pub(super) attempts: u32 = 1,
        /// The share of requests that may fail, or need a retry, in a healthy system: 0.05 unless
        /// set.
        pub(super) tolerance: f64 = 0.05,
    }
    off {
        /// Waits before each retry. Retries are immediate unless set.
        backoff: Backoff,
        /// Stops retrying and hedging while many attempts fail, as gRPC does.
        retry_throttling: RetryThrottling,
        /// Limits retries and hedges to a share of the requests, as Finagle and tower do.
        retry_budget: RetryBudget,
        /// Stops calling for a while when many attempts fail, as Resilience4j does.
        circuit_breaker: CircuitBreaker,
        /// Hedges in place of retrying, as gRPC does: sends another of its attempts each time this
        /// passes with no answer, or at once when one is refused. The first answer wins, and one
        /// timeout covers them all.
        pub(super) hedging_delay: Duration,
    }
}

impl Caller {
    /// The time that a message takes each way. It is zero unless set.
    pub fn network_delay(mut self, mean: Duration, distribution: Distribution) -> Self {
        (self.network_delay, self.network) = (mean, distribution);
        self
    }

    /// The attempts go to hedges if it hedges, and otherwise to retries.
    fn retries(&self) -> Retries {
        let tries = self.hedging_delay.map_or(self.attempts, |_| 1);
        Retries { tries, timeout: nanos(self.timeout), backoff: self.backoff.clone() }
    }

    fn hedging(&self) -> Option<Hedging> {
        self.hedging_delay.map(|delay| Hedging { attempts: self.attempts, delay: nanos(delay) })
    }

    /// Those that are on, in the order in which they are asked.
    fn policies(&self) -> Vec<Layer> {
        let all = [
            self.circuit_breaker.as_ref().map(Circuit::new).map(Layer::Breaker),
            self.retry_throttling.as_ref().map(Tokens::new).map(Layer::Throttling),
            self.retry_budget.as_ref().map(Account::new).map(Layer::Budget),
        ];
        all.into_iter().flatten().collect()
    }

    /// The seconds that a request spends on its first few retries, if they all time out.
    pub(super) fn retry_span(&self) -> f64 {
        let wait = |retry: u32| self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(retry));
        let retries = 1..self.attempts.min(USUAL_ATTEMPTS);
        retries.map(|retry| wait(retry) + self.timeout.as_secs_f64()).sum()
    }

    /// The seconds for which its policies remember trouble.
    pub(super) fn memory(&self) -> f64 {
        let open = self.circuit_breaker.as_ref().map(|breaker| breaker.wait_duration_in_open_state);
        open.max(self.retry_budget.as_ref().map(|budget| budget.ttl))
            .unwrap_or_default()
            .as_secs_f64()
    }

    pub(super) fn check(&self) -> Checked {
        positive("a timeout", self.timeout)?;
        between("a number of attempts", self.attempts.into(), 1.0, MAX_ATTEMPTS.into())?;
        bounded("a hedging delay", self.hedging_delay.unwrap_or_default())?;
        bounded("a network delay", self.network_delay)?;
        between("a tolerance", self.tolerance, 0.0, 0.5)?;
        self.backoff.iter().try_for_each(Backoff::check)?;
        self.retry_throttling.iter().try_for_each(RetryThrottling::check)?;
        self.retry_budget.iter().try_for_each(RetryBudget::check)?;
        self.circuit_breaker.iter().try_for_each(CircuitBreaker::check)
    }
}
