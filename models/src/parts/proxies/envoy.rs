//! Envoy's router and cluster, from `retry_state_impl.cc`, `router.cc` and `resource_manager_impl.h`.

use std::time::Duration;

use super::{Plan, Target, conditions, status};
use crate::parts::Failure::{self, *};
use crate::parts::caller::{MAX_ATTEMPTS, UNBOUNDED};
use crate::parts::requirement::inert;
use crate::parts::{
    Backoff, Balance, HealthCheck, Jitter, OutlierDetection, RateLimit, RetryLimit, RetryTo,
};

/// Envoy's default, in nanoseconds. Changes of health that come so close together are made as one.
const UPDATE_MERGE_WINDOW: u64 = 1_000_000_000;

settings! {
    /// An Envoy route and its cluster, with Envoy's names and defaults.
    pub struct Envoy: Default;
    /// A route and a cluster that set nothing: a timeout of 15 s, and no retries.
    new() {}
    set {
        /// What `retriable-status-codes` stands for.
        retriable_status_codes: Vec<u16> = Vec::new(),
        /// Each host's `load_balancing_weight`.
        weights: Vec<u32> = Vec::new(),
        /// Replaces `max_retries`. [`RetryLimit::budget`] has the defaults.
        retry_budget: Option<RetryLimit> = None,
        /// Ejects hosts that fail requests.
        outlier_detection: Option<OutlierDetection> = None,
        /// Takes out hosts that fail their checks.
        health_check: Option<HealthCheck> = None,
        /// The local rate limit filter.
        local_rate_limit: Option<RateLimit> = None,
    }
    params EnvoyParams {
        /// The route's timeout, over all tries and backoffs. Zero is none.
        timeout: Duration = 15s => Timeout,
        /// What is retried, in Envoy's words. Nothing is if it is empty.
        retry_on: String = String::new() => Retries,
        /// Retries after the first try.
        num_retries: u32 = 1 => Retries in 0..=5,
        /// How long each try may take.
        ///
        /// It starts once the try has a connection.
        per_try_timeout: Option<Duration> = None => Timeout,
        /// The first backoff is drawn from zero to this.
        base_interval: Duration = 25ms in 1us.. => Backoff in 10ms..=10s,
        /// The longest backoff. With none, it is ten times `base_interval`.
        max_interval: Option<Duration> = None => Backoff,
        /// A retry avoids the hosts that have been tried.
        previous_hosts: bool = false => Routing,
        /// A try that times out is left to run beside its retry.
        hedge_on_per_try_timeout: bool = false => Retries,
        /// Ends a request that has had no answer for this long. Zero is never.
        stream_idle_timeout: Duration = 300s => Timeout,
        /// The most retries at one time.
        max_retries: usize = 3 => Budget,
        /// The most connections. Over HTTP/1, further requests are pending.
        max_connections: usize = 1024 => Limit in 1..,
        /// The most requests that wait for a connection.
        max_pending_requests: usize = 1024 => Shedding in 1..,
        /// The most requests in flight.
        max_requests: usize = 1024 => Limit in 1..,
        /// How it picks a host. `LEAST_REQUEST` is `two-choices`.
        lb_policy: Balance = Balance::RoundRobin => Routing,
        /// With a smaller percentage of hosts healthy, it uses them all.
        healthy_panic_threshold: f64 = 50.0 in 0.0..=100.0 => Probe,
        /// The cluster speaks HTTP/2, so requests share connections.
        http2: bool = false => Fact,
        /// The requests are gRPC, so its conditions in `retry_on` apply.
        ///
        /// That implies HTTP/2, and the backend's own failures are then no HTTP errors.
        grpc: bool = false => Fact,
        /// How many instances share the requests, each with these limits.
        clients as callers: usize = 1 in 1..=10_000 => Fact,
    }
}

impl Envoy {
    pub(crate) fn condition(&self, word: &str) -> Option<&'static [Failure]> {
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

        // The instances are one proxy that has the sum of their limits.
        let all = |each: usize| each.saturating_mul(self.clients).min(UNBOUNDED).max(each);
        let rate_limit = self.local_rate_limit.clone().map(|each| RateLimit {
            rate: each.rate * self.clients as f64,
            burst: all(each.burst.saturating_add(1)) - 1,
            ..each
        });
        let mut caller = target.caller().timeout(per_try).deadline(deadline).accepts_late(hedges);
        if !retried.is_empty() && self.num_retries > 0 {
            let longest = self.max_interval.unwrap_or(self.base_interval.saturating_mul(10));
            let limit = self.retry_budget.clone().unwrap_or(RetryLimit::new(self.max_retries));
            caller = caller
                .attempts(self.num_retries.min(MAX_ATTEMPTS - 1) + 1)
                .retry_on(retried)
                .backoff(Backoff::new(self.base_interval).max(longest).jitter(Jitter::Full))
                .retry_limit(RetryLimit { least: all(limit.least), ..limit });
        }
        // Each host may have one connection, whatever the limit.
        let connections = self.max_connections.max(target.replicas);
        let (pool, queue) = match self.http2 || self.grpc || self.max_requests < connections {
            true => (all(self.max_requests), 0),
            false => (all(connections), all(self.max_pending_requests)),
        };
        if pool < UNBOUNDED {
            caller = caller.pool(pool).pool_queue(queue);
        }
        let mut balancer = target
            .balancer()
            .balance(self.lb_policy)
            .weights(self.weights.clone())
            .retry_to(if self.previous_hosts { RetryTo::Other } else { RetryTo::Any })
            .panic_threshold(self.healthy_panic_threshold)
            .outlier_detection(self.outlier_detection.clone())
            .health_check(self.health_check.clone());
        balancer.queues_by_replica = queue > 0 && pool < UNBOUNDED;
        balancer.merge_window = UPDATE_MERGE_WINDOW;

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
        Ok(Plan::new(caller.rate_limit(rate_limit), balancer, target, inert))
    }
}
