//! The sizes and times that follow from a caller's settings.

use std::time::Duration;

use super::{Caller, Jitter, RateLimit, UNBOUNDED};
use crate::parts::Failure;

/// How many attempts are counted when sizing up how long a request lives.
const USUAL_ATTEMPTS: u32 = 4;
/// Where there is no timeout, this many times the usual latency stands in for it as a time scale.
const LONG_WAIT: f64 = 10.0;

impl Caller {
    /// The most attempts that it can have in flight at `replicas`, when its limits are tightest.
    pub(in crate::parts) fn connections(&self, replicas: usize) -> Option<usize> {
        let adaptive = self.adaptive_limit.as_ref().map(|limit| limit.min_limit);
        self.fixed_connections(replicas).into_iter().chain(adaptive).min()
    }

    /// The same, but for a limit that adapts.
    pub(in crate::parts) fn fixed_connections(&self, replicas: usize) -> Option<usize> {
        let each = self.balancer.as_ref().and_then(|balancer| balancer.max_connections);
        self.pool.into_iter().chain(each.map(|each| each.saturating_mul(replicas))).min()
    }

    /// Whether it meets too much load by failing some of it, and not by queueing it all.
    pub(in crate::parts) fn turns_away(&self) -> bool {
        let is_bounded = self.queue() < UNBOUNDED || self.pool_timeout.is_some();
        self.rate_limit.is_some() || self.connections(1).is_some() && is_bounded
    }

    /// The most attempts that may wait for a connection.
    pub(super) fn queue(&self) -> usize {
        let waits = self.pool.is_some() || self.pool_timeout.is_some();
        self.pool_queue.unwrap_or(if waits { UNBOUNDED } else { 0 })
    }

    /// Whether it may end a request with no attempt.
    pub(in crate::parts) fn sheds(&self) -> bool {
        self.circuit_breaker.is_some()
            || self.rate_limit.is_some()
            || self.balancer.is_some()
            || self.connections(1).is_some()
    }

    /// The longest that it waits for an attempt.
    pub(in crate::parts) fn wait(&self) -> Option<Duration> {
        self.timeout.into_iter().chain(self.deadline).min()
    }

    /// The same in seconds, or with no limit a time that is long for a backend of this `latency`.
    pub(in crate::parts) fn long_wait(&self, latency: f64) -> f64 {
        self.wait().map_or(LONG_WAIT * latency, |wait| wait.as_secs_f64())
    }

    /// The seconds that a request spends on its first few retries, if they all time out.
    pub(super) fn retry_span(&self, latency: f64) -> f64 {
        let wait = |retry: u32| self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(retry));
        let retries = 1..self.attempts.min(USUAL_ATTEMPTS);
        self.cut(retries.map(|retry| wait(retry) + self.long_wait(latency)).sum())
    }

    /// Whether an attempt that gets no answer is followed by another.
    pub(in crate::parts) fn retries_timeouts(&self) -> bool {
        self.attempts > 1 && (self.retry_on.has(Failure::Timeout) || self.hedging_delay.is_some())
    }

    /// The seconds of a stall in which its first few retries are sent and time out, if it makes any.
    pub(in crate::parts) fn build_up(&self, latency: f64) -> f64 {
        let timeout = self.timeout.filter(|_| self.retries_timeouts());
        timeout.map_or(0.0, |it| self.cut(it.as_secs_f64() + self.retry_span(latency)))
    }

    /// The seconds that a request lives, if its first few attempts all time out.
    pub(in crate::parts) fn life(&self, latency: f64) -> f64 {
        let queued = self.pool_timeout.unwrap_or_default().as_secs_f64();
        self.cut(queued + self.long_wait(latency) + self.retry_span(latency))
    }

    /// The most seconds that a request can take, if an attempt with no timeout takes `below`.
    pub(in crate::parts) fn longest(&self, below: f64) -> f64 {
        let queued = match self.pool_timeout {
            _ if self.connections(1).is_none() || self.queue() == 0 => 0.0,
            timeout => timeout.map_or(f64::INFINITY, |time| time.as_secs_f64()),
        };
        let each = queued + self.timeout.map_or(below, |time| time.as_secs_f64());
        let wait = |retry: u32| self.backoff.as_ref().map_or(0.0, |backoff| backoff.ceiling(retry));
        self.cut(each * f64::from(self.attempts) + (1..self.attempts).map(wait).sum::<f64>())
    }

    /// The most seconds of one request's waits that are left to chance.
    pub(in crate::parts) fn jittered(&self) -> f64 {
        let backoff = self.backoff.as_ref().filter(|backoff| backoff.jitter != Jitter::None);
        let wait = |retry: u32| match backoff {
            Some(backoff) if backoff.jitter == Jitter::Decorrelated => backoff.max.as_secs_f64(),
            backoff => backoff.map_or(0.0, |backoff| backoff.ceiling(retry)),
        };
        (1..self.attempts).map(wait).fold(0.0, |all, wait| all + wait)
    }

    fn cut(&self, seconds: f64) -> f64 {
        self.deadline.map_or(seconds, |deadline| seconds.min(deadline.as_secs_f64()))
    }

    /// The seconds for which its budget and its rate limit remember trouble.
    pub(in crate::parts) fn memory(&self) -> f64 {
        let budget = self.retry_budget.as_ref().map_or(0.0, |budget| budget.ttl.as_secs_f64());
        budget.max(self.rate_limit.as_ref().map_or(0.0, RateLimit::memory))
    }

    /// The seconds for which its breaker stays open.
    pub(in crate::parts) fn break_time(&self) -> f64 {
        self.circuit_breaker.as_ref().map_or(0.0, |it| it.wait_duration_in_open_state.as_secs_f64())
    }
}
