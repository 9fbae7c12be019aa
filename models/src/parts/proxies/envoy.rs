//! Envoy's router and cluster, from `retry_state_impl.cc`, `router.cc` and `resource_manager_impl.h`.

use std::time::Duration;

use super::{Plan, Target, conditions, status};
use crate::parts::Failure::{self, *};
use crate::parts::caller::{MAX_ATTEMPTS, UNBOUNDED};
use crate::parts::requirement::inert;
use crate::parts::{
    Backoff, Balance, HealthCheck, Jitter, OutlierDetection, RateLimit, RetryLimit, RetryTo,
};

settings! {
    /// An Envoy route and its cluster, with Envoy's names and defaults.
    pub struct Envoy: Default;
    /// A route and a cluster that set nothing: a timeout of 15 s, and no retries.
    new() { retry_on: String = String::new() }
    set {
        /// The route's timeout, over all tries and backoffs. Zero is none.
        timeout: Duration = Duration::from_secs(15),
        /// Ends a request that has had no answer for this long: 5 min unless set. Zero is never.
        stream_idle_timeout: Duration = Duration::from_secs(300),
        /// Retries after the first try: 1 unless set.
        num_retries: u32 = 1,
        /// What `retriable-status-codes` stands for.
        retriable_status_codes: Vec<u16> = Vec::new(),
        /// The first backoff is drawn from zero to this, 25 ms unless set, and later ones double.
        base_interval: Duration = Duration::from_millis(25),
        /// A retry avoids the hosts that have been tried.
        previous_hosts: bool = false,
        /// A try that times out is left to run beside its retry.
        hedge_on_per_try_timeout: bool = false,
        /// The most connections: 1,024 unless set. Over HTTP/1, further requests are pending.
        max_connections: usize = 1024,
        /// The most requests that wait for a connection: 1,024 unless set.
        max_pending_requests: usize = 1024,
        /// The most requests in flight: 1,024 unless set. Others fail at once.
        max_requests: usize = 1024,
        /// The most retries at one time: 3 unless set.
        max_retries: usize = 3,
        /// The cluster speaks HTTP/2, so requests share connections.
        http2: bool = false,
        /// It speaks gRPC, which implies HTTP/2. The gRPC conditions of `retry_on` then apply, and
        /// the backend's own failures are no HTTP errors.
        grpc: bool = false,
        /// How it picks a host. `LEAST_REQUEST` is [`Balance::TwoChoices`].
        lb_policy: Balance = Balance::RoundRobin,
        /// Each host's `load_balancing_weight`.
        weights: Vec<u32> = Vec::new(),
        /// With a smaller percentage of hosts healthy it uses them all: 50 unless set.
        healthy_panic_threshold: f64 = 50.0,
    }
    off {
        /// How long each try may take, once it has a connection.
        per_try_timeout: Duration,
        /// The longest backoff: ten times `base_interval` unless set.
        max_interval: Duration,
        /// Replaces `max_retries`. [`RetryLimit::budget`] has the defaults.
        retry_budget: RetryLimit,
        /// Ejects hosts that fail requests.
        outlier_detection: OutlierDetection,
        /// Takes out hosts that fail their checks.
        health_check: HealthCheck,
        /// The local rate limit filter.
        local_rate_limit: RateLimit,
    }
}

impl Envoy {
    /// What is retried, in Envoy's words, as in `"5xx,reset"`. Nothing is unless set.
    pub fn retry_on(mut self, conditions: impl Into<String>) -> Self {
        self.retry_on = conditions.into();
        self
    }

    fn condition(&self, word: &str) -> Option<&'static [Failure]> {
        let of_grpc = |failures| if self.grpc { failures } else { [].as_slice() };
        Some(match word {
            "5xx" | "gateway-error" if self.grpc => &[Timeout, Unreachable, Reset],
            "5xx" => &[Timeout, Unreachable, Reset, Refused, Error, BadGateway, GatewayTimeout],
            "gateway-error" => &[Timeout, Unreachable, Reset, Refused, BadGateway, GatewayTimeout],
            "reset" => &[Timeout, Unreachable, Reset],
            "connect-failure" | "reset-before-request" => &[Unreachable],
            "unavailable" => of_grpc(&[Refused, BadGateway]),
            "resource-exhausted" => of_grpc(&[Refused]),
            "internal" => of_grpc(&[Error]),
            "deadline-exceeded" => of_grpc(&[GatewayTimeout]),
            "retriable-status-codes"
            | "retriable-4xx"
            | "retriable-headers"
            | "refused-stream"
            | "envoy-ratelimited"
            | "http3-post-connect-failure"
            | "cancelled" => &[],
            _ => return None,
        })
    }

    pub(super) fn plan(&self, target: Target) -> Result<Plan, String> {
        let mut retried = conditions("retry_on", &self.retry_on, |word| self.condition(word))?;
        if self.retry_on.contains("retriable-status-codes") && !self.grpc {
            retried.extend(self.retriable_status_codes.iter().flat_map(|code| status(*code)));
        }
        let deadline =
            [self.timeout, self.stream_idle_timeout].into_iter().filter(|it| !it.is_zero()).min();
        let asked = self.per_try_timeout.filter(|each| !each.is_zero());
        let per_try = asked.filter(|each| self.timeout.is_zero() || *each < self.timeout);
        let hedges = self.hedge_on_per_try_timeout && per_try.is_some();
        let has_policy = !self.retry_on.trim().is_empty();
        retried.extend((hedges && has_policy).then_some(Timeout));

        let mut caller = target.caller().timeout(per_try).deadline(deadline).accepts_late(hedges);
        if !retried.is_empty() && self.num_retries > 0 {
            let longest = self.max_interval.unwrap_or(self.base_interval.saturating_mul(10));
            caller = caller
                .attempts(self.num_retries.min(MAX_ATTEMPTS - 1) + 1)
                .retry_on(retried)
                .backoff(Backoff::new(self.base_interval).max(longest).jitter(Jitter::Full))
                .retry_limit(
                    self.retry_budget.clone().unwrap_or(RetryLimit::new(self.max_retries)),
                );
        }
        // Each host may have one connection, whatever the limit.
        let connections = self.max_connections.max(target.replicas);
        let (pool, queue) = match self.http2 || self.grpc || self.max_requests < connections {
            true => (self.max_requests, 0),
            false => (connections, self.max_pending_requests),
        };
        if pool < UNBOUNDED {
            caller = caller.pool(pool).pool_queue(queue);
        }
        let balancer = target
            .balancer()
            .balance(self.lb_policy)
            .weights(self.weights.clone())
            .retry_to(if self.previous_hosts { RetryTo::Other } else { RetryTo::Any })
            .panic_threshold(self.healthy_panic_threshold)
            .outlier_detection(self.outlier_detection.clone())
            .health_check(self.health_check.clone());

        let ejects = |rule: &OutlierDetection| rule.may_eject(0, target.replicas);
        let inert = inert([
            (asked != per_try, "per_try_timeout", "it is no shorter than the route's `timeout`"),
            (!has_policy && self.num_retries > 1, "num_retries", "`retry_on` is empty"),
            (
                self.hedge_on_per_try_timeout && !hedges,
                "hedge_on_per_try_timeout",
                "there is no `per_try_timeout`",
            ),
            (
                self.retry_budget.is_some() && self.max_retries != 3,
                "max_retries",
                "the `retry_budget` replaces it",
            ),
            (
                !self.outlier_detection.as_ref().is_none_or(ejects),
                "outlier_detection",
                "one host is more than its `max_ejection_percent`",
            ),
        ]);
        Ok(Plan::new(caller.rate_limit(self.local_rate_limit.clone()), balancer, target, inert))
    }
}
