//! The client side of a call: its timeout, and what it does about failure.
//!
//! A request passes through these, from the outside in:
//!
//! 1. A `rate` limit may refuse or delay it.
//! 2. `retry` makes tries one after another, with a `backoff` between them, until the deadline.
//! 3. The `breaker` may refuse a try, which ends the call.
//! 4. `hedging` makes attempts side by side within the try.
//! 5. In `sending`, an attempt gets a connection and a replica. Then the try's timeout starts.
//!
//! A retry or a hedge needs an attempt to spare, then leave from `throttling`, the `budget` and
//! the `limit`. Whatever can refuse one is a [`policy::Policy`], listed in [`Caller::policies`].

mod agent;
mod backoff;
mod breaker;
mod budget;
mod call;
mod checks;
mod hedging;
mod limit;
mod policy;
mod rate;
mod retry;
mod scales;
mod sending;
mod stack;
mod throttling;

use std::time::Duration;

pub(crate) use agent::CallerAgent;
pub use backoff::{Backoff, Jitter};
pub use breaker::CircuitBreaker;
pub use budget::RetryBudget;
pub use limit::RetryLimit;
pub use rate::RateLimit;
pub use throttling::RetryThrottling;

use super::clock::nanos;
use super::failure::Failures;
use super::upstream::{Pool, Upstream};
use super::{AdaptiveLimit, Backend, Balancer, Distribution, Failure, Id, Service};
use {
    breaker::Circuit, budget::Account, hedging::Hedging, limit::Repeats, stack::Layer,
    throttling::Tokens,
};

pub(super) const MAX_ATTEMPTS: u32 = 10_000;
/// A limit this large is none.
pub(super) const UNBOUNDED: usize = u32::MAX as usize;

settings! {
    /// Makes calls to one backend, with a timeout and a retry policy.
    ///
    /// An attempt fails when it times out, or when the backend says so. An answer that comes after
    /// its attempt has timed out is ignored. The potential is the number of requests that failed
    /// lately or are being retried, beyond the [`tolerance`](Self::tolerance), plus those that
    /// queue for a connection, beyond 16.
    pub struct Caller;
    /// One attempt at `backend`, which may take up to `timeout`.
    new(backend: Id<impl Backend>, timeout: Duration) {
        backend: usize = backend.index,
        timeout: Option<Duration> = Some(timeout),
        network_delay: Duration = Duration::ZERO,
        network: Distribution = Distribution::Constant,
        balancer: Option<Balancer> = None,
        retry_on: Failures = Failures::SENT,
        backoff_on: Failures = Failures::SENT,
        unreachable_as: Failure = Failure::Refused,
    }
    set {
        /// The most attempts at a request, the first included. Each has the whole timeout.
        attempts: u32 = 1,
        /// The share of requests that may fail, or need a retry, in a healthy system: 0.05 unless
        /// set.
        tolerance: f64 = 0.05,
        /// Cancels an attempt that has timed out or has lost to another. What the backend does
        /// about that is its [`Cancellation`](super::Cancellation).
        cancels: bool = false,
        /// Goes on with a request that the caller above has cancelled.
        ignores_cancellation: bool = false,
        /// Takes an answer to any attempt, however late, as a queue with a visibility timeout
        /// does. The call fails at its deadline or, with none, when its last attempt times out.
        accepts_late: bool = false,
        /// Stands for this many clients, each with its own throttling, budget, retry limit and
        /// breaker. A request comes from any of them by chance. They share the rest.
        clients: usize = 1,
    }
    off {
        /// The most time for a request, over all its attempts and waits.
        deadline: Duration,
        /// Starts no retry once a request is this old, but lets an attempt run on.
        retry_within: Duration,
        /// Waits before each retry. Retries are immediate unless set.
        backoff: Backoff,
        /// Stops retrying and hedging while many attempts fail, as gRPC does.
        retry_throttling: RetryThrottling,
        /// Limits retries and hedges to a share of the requests, as Finagle does.
        retry_budget: RetryBudget,
        /// Limits the retries and hedges that are under way at one time, as Envoy does.
        retry_limit: RetryLimit,
        /// Stops calling for a while when many attempts fail, as Resilience4j does.
        circuit_breaker: CircuitBreaker,
        /// Hedges in place of retrying, as gRPC does: sends another of its attempts each time this
        /// passes with no answer, or at once when one is refused. The first answer wins, and one
        /// timeout covers them all.
        hedging_delay: Duration,
        /// The most attempts in flight. Others wait their turn, and their timeout starts only
        /// when it comes. An attempt that times out frees its connection.
        pool: usize,
        /// The most attempts that wait for a connection. Others fail at once.
        pool_queue: usize,
        /// How long an attempt waits for a connection before it fails.
        pool_timeout: Duration,
        /// A limit on attempts in flight that shrinks when they fail. With no `pool_queue` or
        /// `pool_timeout`, an attempt beyond it fails at once.
        adaptive_limit: AdaptiveLimit,
        /// Refuses or delays requests that come too fast.
        rate_limit: RateLimit,
    }
}

impl Caller {
    /// A caller that picks replicas by itself, as a proxy does. The balancer is no part of its
    /// own, so the caller can choose where a retry goes, and queue for a replica that is full.
    pub fn balanced(balancer: Balancer, timeout: Duration) -> Self {
        let service = balancer.service;
        Self { balancer: Some(balancer), ..Self::new(service, timeout) }
    }

    /// How long each attempt may take. With `None` it waits for ever, or until the deadline.
    pub fn timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.timeout = timeout.into();
        self
    }

    /// The failures that are retried: unless set, all but [`Failure::NoConnection`]. Any other
    /// ends the call, hedged or not.
    pub fn retry_on(mut self, failures: impl IntoIterator<Item = Failure>) -> Self {
        self.retry_on = failures.into_iter().collect();
        self
    }

    /// The time that a message takes each way. It is zero unless set.
    pub fn network_delay(mut self, mean: Duration, distribution: Distribution) -> Self {
        (self.network_delay, self.network) = (mean, distribution);
        self
    }

    /// A caller of the part at this index, with no timeout.
    pub(super) fn to(backend: usize) -> Self {
        Self::new(Id::<Service>::at(backend), Duration::ZERO).timeout(None)
    }

    fn hedging(&self) -> Option<Hedging> {
        self.hedging_delay.map(|delay| Hedging { attempts: self.attempts, delay: nanos(delay) })
    }

    /// Those that are on, in the order in which they are asked.
    fn policies(&self, scale: f64) -> Vec<Layer> {
        let all = [
            self.circuit_breaker.as_ref().map(Circuit::new).map(Layer::Breaker),
            self.retry_throttling.as_ref().map(Tokens::new).map(Layer::Throttling),
            self.retry_budget.as_ref().map(|budget| Account::new(budget, scale)).map(Layer::Budget),
            self.retry_limit.as_ref().map(Repeats::new).map(Layer::Limit),
        ];
        all.into_iter().flatten().collect()
    }

    /// Its connections to `replicas`, if it has any reason to keep track of them.
    fn upstream(&self, replicas: usize) -> Option<Box<Upstream<()>>> {
        let pool = Pool {
            size: self.pool.unwrap_or(usize::MAX),
            queue: self.queue(),
            adaptive: self.adaptive_limit.clone(),
        };
        let plain = || Balancer::new(Id::at(self.backend));
        (self.balancer.is_some() || self.connections(replicas).is_some()).then(|| {
            Box::new(Upstream::new(self.balancer.clone().unwrap_or_else(plain), replicas, pool))
        })
    }

    /// What a call that ends in `failure` looks like to the caller above.
    fn passed_up(&self, failure: Failure) -> Failure {
        match failure {
            Failure::Timeout => Failure::GatewayTimeout,
            Failure::Unreachable | Failure::Reset | Failure::NoConnection => self.unreachable_as,
            other => other,
        }
    }
}
