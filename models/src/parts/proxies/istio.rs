//! Istio, which is Envoy with other defaults, from `retry.go` and `cluster_traffic_policy.go`.

use std::time::Duration;

use super::{Envoy, Plan, Target};
use crate::parts::caller::UNBOUNDED;
use crate::parts::{Balance, OutlierDetection, RetryLimit};

settings! {
    /// A route of an Istio `VirtualService` and its `DestinationRule`, with Istio's names and
    /// defaults.
    pub struct Istio: Default;
    /// No timeout and no limits, and two retries of a connection that fails.
    new() {}
    set {
        /// With a smaller percentage of hosts healthy it uses them all: 0 unless set.
        min_health_percent: f64 = 0.0,
        /// Replaces `max_retries`. [`RetryLimit::budget`] has the defaults.
        retry_budget: Option<RetryLimit> = None,
        /// Ejects hosts that fail requests. [`Istio::outlier_defaults`] has the defaults.
        outlier_detection: Option<OutlierDetection> = None,
    }
    params IstioParams {
        /// The timeout over all tries.
        timeout: Option<Duration> = None => Timeout,
        /// Retries after the first try, despite its name.
        attempts: u32 = 2 => Retries in 0..=5,
        /// How long each try may take.
        per_try_timeout: Option<Duration> = None => Timeout,
        /// What is retried, in Envoy's words or as HTTP statuses.
        ///
        /// By default that is neither a timeout nor a 503.
        retry_on: String = String::from("connect-failure,refused-stream,unavailable,cancelled")
            => Retries,
        /// The first backoff is drawn from zero to this.
        backoff: Duration = 25ms in 1us.. => Backoff in 10ms..=10s,
        /// A retry avoids the hosts that have been tried.
        retry_ignore_previous_hosts: bool = true => Routing,
        /// The route injects faults, which are not modelled. Its timeouts and its retries stay on.
        fault: bool = false => Fact,
        /// The most connections. Over HTTP/1, further requests are pending.
        max_connections: Option<usize> = None => Limit in 1..,
        /// The most requests that wait for a connection.
        http1_max_pending_requests: Option<usize> = None => Shedding in 1..,
        /// The most requests in flight, over HTTP/1 too.
        http2_max_requests: Option<usize> = None => Limit in 1..,
        /// The most retries at one time.
        max_retries: Option<usize> = None => Budget,
        /// How it picks a host. `LEAST_REQUEST` is `two-choices`.
        load_balancer: Balance = Balance::TwoChoices => Routing,
        /// The destination speaks HTTP/2, so requests share connections.
        http2: bool = false => Fact,
        /// It speaks gRPC, so its conditions in `retry_on` apply.
        grpc: bool = false => Fact,
        /// How many sidecars share the requests, each with these limits.
        clients as callers: usize = 1 in 1..=10_000 => Fact,
    }
}

impl Istio {
    /// An `outlierDetection` that sets nothing: Envoy's, with no rule on success rates.
    pub fn outlier_defaults() -> OutlierDetection {
        OutlierDetection::new().success_rate(false)
    }

    pub(super) fn plan(&self, target: Target) -> Result<Plan, String> {
        let usual = Self::new().retry_on;
        let list = if self.retry_on.trim().is_empty() { &usual } else { &self.retry_on };
        let words = list.split([',', ' ']);
        let codes = Vec::from_iter(words.clone().filter_map(|word| word.parse().ok()));
        let words =
            words.map(|word| word.parse::<u16>().map_or(word, |_| "retriable-status-codes"));
        // Zero is how a rule leaves a limit out.
        let limit = |limit: Option<usize>| limit.filter(|limit| *limit > 0).unwrap_or(UNBOUNDED);
        let mut envoy = Envoy::new()
            .timeout(self.timeout.unwrap_or_default())
            .stream_idle_timeout(Duration::ZERO)
            .max_connections(limit(self.max_connections))
            .max_pending_requests(limit(self.http1_max_pending_requests))
            .max_requests(limit(self.http2_max_requests))
            .max_retries(self.retry_budget.as_ref().map_or(limit(self.max_retries), |_| 3))
            .retry_budget(self.retry_budget.clone())
            .http2(self.http2)
            .grpc(self.grpc)
            .clients(self.clients)
            .lb_policy(self.load_balancer)
            .healthy_panic_threshold(self.min_health_percent)
            .outlier_detection(self.outlier_detection.clone());
        if self.attempts > 0 {
            envoy = envoy
                .retry_on(Vec::from_iter(words).join(","))
                .retriable_status_codes(codes)
                .num_retries(self.attempts)
                .per_try_timeout(self.per_try_timeout)
                .base_interval(self.backoff)
                .previous_hosts(self.retry_ignore_previous_hosts);
        }
        let mut plan = envoy.plan(target)?;
        if self.per_try_timeout.is_some() && self.attempts == 0 {
            plan.inert.push(("per_try_timeout", "the route has no retry policy"));
        }
        Ok(plan)
    }
}
