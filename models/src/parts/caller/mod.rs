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
mod hedging;
mod limit;
mod policy;
mod rate;
mod retry;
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
use super::requirement::{Checked, Inert, between, bounded, inert, positive, require};
use super::upstream::{Pool, Upstream};
use super::{AdaptiveLimit, Backend, Balancer, Distribution, Failure, Id, Service};
use {
    breaker::Circuit, budget::Account, hedging::Hedging, limit::Repeats, stack::Layer,
    throttling::Tokens,
};

pub(super) const MAX_ATTEMPTS: u32 = 10_000;
const MAX_CLIENTS: usize = 10_000;
/// How many attempts are counted when sizing up how long a request lives.
const USUAL_ATTEMPTS: u32 = 4;
/// Where there is no timeout, this many times the usual latency stands in for it as a time scale.
const LONG_WAIT: f64 = 10.0;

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
        pub(super) backend: usize = backend.index,
        pub(super) timeout: Option<Duration> = Some(timeout),
        pub(super) network_delay: Duration = Duration::ZERO,
        network: Distribution = Distribution::Constant,
        pub(super) balancer: Option<Balancer> = None,
        pub(super) retry_on: Failures = Failures::SENT,
        pub(super) backoff_on: Failures = Failures::SENT,
        pub(super) unreachable_as: Failure = Failure::Refused,
    }
    set {
        /// The most attempts at a request, the first included. Each has the whole timeout.
        pub(super) attempts: u32 = 1,
        /// The share of requests that may fail, or need a retry, in a healthy system: 0.05 unless
        /// set.
        pub(super) tolerance: f64 = 0.05,
        /// Cancels an attempt that has timed out or has lost to another. What the backend does
        /// about that is its [`Cancellation`](super::Cancellation).
        pub(super) cancels: bool = false,
        /// Goes on with a request that the caller above has cancelled.
        pub(super) ignores_cancellation: bool = false,
        /// Takes an answer to any attempt, however late, as a queue with a visibility timeout
        /// does. The call fails at its deadline or, with none, when its last attempt times out.
        accepts_late: bool = false,
        /// Stands for this many clients, each with its own throttling, budget, retry limit and
        /// breaker. A request comes from any of them by chance. They share the rest.
        clients: usize = 1,
    }
    off {
        /// The most time for a request, over all its attempts and waits.
        pub(super) deadline: Duration,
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
        pub(super) hedging_delay: Duration,
        /// The most attempts in flight. Others wait their turn, and their timeout starts only
        /// when it comes. An attempt that times out frees its connection.
        pub(super) pool: usize,
        /// The most attempts that wait for a connection. Others fail at once.
        pub(super) pool_queue: usize,
        /// How long an attempt waits for a connection before it fails.
        pub(super) pool_timeout: Duration,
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
    fn policies(&self) -> Vec<Layer> {
        let all = [
            self.circuit_breaker.as_ref().map(Circuit::new).map(Layer::Breaker),
            self.retry_throttling.as_ref().map(Tokens::new).map(Layer::Throttling),
            self.retry_budget.as_ref().map(Account::new).map(Layer::Budget),
            self.retry_limit.as_ref().map(Repeats::new).map(Layer::Limit),
        ];
        all.into_iter().flatten().collect()
    }

    /// Its connections to `replicas`, if it has any reason to keep track of them.
    fn upstream(&self, replicas: usize) -> Option<Box<Upstream<()>>> {
        let waits = self.pool.is_some() || self.pool_timeout.is_some();
        let pool = Pool {
            size: self.pool.unwrap_or(usize::MAX),
            queue: self.pool_queue.unwrap_or(if waits { usize::MAX } else { 0 }),
            adaptive: self.adaptive_limit.clone(),
        };
        let plain = || Balancer::new(Id::at(self.backend));
        (self.balancer.is_some() || self.connections(replicas).is_some()).then(|| {
            Box::new(Upstream::new(self.balancer.clone().unwrap_or_else(plain), replicas, pool))
        })
    }

    /// The most attempts that it can have in flight at `replicas`, when its limits are tightest.
    pub(super) fn connections(&self, replicas: usize) -> Option<usize> {
        let adaptive = self.adaptive_limit.as_ref().map(|limit| limit.min_limit);
        self.fixed_connections(replicas).into_iter().chain(adaptive).min()
    }

    /// The same, but for a limit that adapts.
    pub(super) fn fixed_connections(&self, replicas: usize) -> Option<usize> {
        let each = self.balancer.as_ref().and_then(|balancer| balancer.max_connections);
        self.pool.into_iter().chain(each.map(|each| each.saturating_mul(replicas))).min()
    }

    /// Whether it meets too much load by failing some of it, and not by queueing it all.
    pub(super) fn turns_away(&self) -> bool {
        let is_bounded = self.pool_timeout.is_some()
            || self.pool_queue.unwrap_or(self.pool.map_or(0, |_| usize::MAX)) < u32::MAX as usize;
        self.rate_limit.is_some() || self.connections(1).is_some() && is_bounded
    }

    /// Whether it may end a request with no attempt.
    pub(super) fn sheds(&self) -> bool {
        self.circuit_breaker.is_some()
            || self.rate_limit.is_some()
            || self.balancer.is_some()
            || self.connections(1).is_some()
    }

    /// The longest that it waits for an attempt.
    pub(super) fn wait(&self) -> Option<Duration> {
        self.timeout.into_iter().chain(self.deadline).min()
    }

    /// The same in seconds, or with no limit a time that is long for a backend of this `latency`.
    pub(super) fn long_wait(&self, latency: f64) -> f64 {
        self.wait().map_or(LONG_WAIT * latency, |wait| wait.as_secs_f64())
    }

    /// The seconds that a request spends on its first few retries, if they all time out.
    fn retry_span(&self, latency: f64) -> f64 {
        let wait = |retry: u32| self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(retry));
        let retries = 1..self.attempts.min(USUAL_ATTEMPTS);
        self.cut(retries.map(|retry| wait(retry) + self.long_wait(latency)).sum())
    }

    /// The seconds that a request lives, if its first few attempts all time out.
    pub(super) fn life(&self, latency: f64) -> f64 {
        let queued = self.pool_timeout.unwrap_or_default().as_secs_f64();
        self.cut(queued + self.long_wait(latency) + self.retry_span(latency))
    }

    fn cut(&self, seconds: f64) -> f64 {
        self.deadline.map_or(seconds, |deadline| seconds.min(deadline.as_secs_f64()))
    }

    /// The seconds for which its policies remember trouble.
    pub(super) fn memory(&self) -> f64 {
        let open = self.circuit_breaker.as_ref().map(|breaker| breaker.wait_duration_in_open_state);
        let longest = open.max(self.retry_budget.as_ref().map(|budget| budget.ttl));
        let burst = self.rate_limit.as_ref().map_or(0.0, RateLimit::memory);
        longest.unwrap_or_default().as_secs_f64().max(burst)
    }

    /// What a call that ends in `failure` looks like to the caller above.
    fn passed_up(&self, failure: Failure) -> Failure {
        match failure {
            Failure::Timeout => Failure::GatewayTimeout,
            Failure::Unreachable | Failure::Reset | Failure::NoConnection => self.unreachable_as,
            other => other,
        }
    }

    pub(super) fn check(&self) -> Checked {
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

    pub(super) fn inert(&self) -> Vec<Inert> {
        let (once, only_once) = (self.attempts == 1, "it makes only one attempt");
        let (unlimited, no_pool) = (self.connections(1).is_none(), "it has no `pool`");
        let (hedges, no_retries) =
            (!once && self.hedging_delay.is_some(), "it hedges and does not retry");
        let never_retries = !once && !hedges && self.retry_on == Failures::NONE;
        let longest = self.timeout.filter(|_| unlimited && self.rate_limit.is_none());
        let longest = match hedges || once {
            true => longest,
            false => longest.filter(|_| self.backoff.is_none()).map(|time| time * self.attempts),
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
                self.clients > 1 && self.policies().is_empty(),
                "clients",
                "it has no throttling, budget, retry limit or breaker",
            ),
        ])
    }
}
