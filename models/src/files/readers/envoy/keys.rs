//! Envoy's policy as parameters.

use std::time::Duration;

use nyx_runtime::parameters::{self, Value};
use nyx_runtime::{Error, params};

use crate::files::readers::{Policy, Product, statuses, weights};
use crate::parts::*;

pub(crate) static ENVOY: Product = Product {
    name: "Envoy",
    noun: "route",
    parameters: parameters::declared::<Keys>,
    defaults: || parameters::values(&Keys::default()),
    assumed: &[
        "grpc",
        "callers",
        "health_check_timeout",
        "health_check_interval",
        "unhealthy_threshold",
        "healthy_threshold",
        "max_tokens",
    ],
    common: &[],
    remedies: &[
        ("no retries", "num_retries=0"),
        ("three retries at a time", "max_retries=3"),
        ("retry budget", "retry_budget=true"),
    ],
    levels: super::levels::ALL,
    cancellation: None,
    policy,
};

params! {
    pub(crate) section BudgetKeys {
        /// In place of `max_retries`, a share of the requests in flight may be retries.
        retry_budget: bool = false => Budget,
        /// That share, in percent.
        budget_percent: f64 = RetryLimit::budget().budget_percent in 0.0..=100.0
            => Budget in 5.0..=50.0,
        /// The retries at one time that the budget always allows.
        min_retry_concurrency: usize = RetryLimit::budget().least => Budget,
    }

    pub(super) Keys {
        use EnvoyParams,
        /// What `retriable-status-codes` stands for.
        retriable_status_codes: String = String::new() => Retries,
        use BudgetKeys,
        /// Each host's weight, if they differ.
        weights: String = String::new() => Routing,
        /// Ejects hosts that fail requests.
        outlier_detection: bool = false => Probe,
        use OutlierParams,
        /// The most hosts that may be ejected, in percent.
        max_ejection_percent: u32 = OutlierDetection::new().max_ejection_percent as u32 in 0..=100
            => Probe,
        /// Takes out hosts that fail their checks.
        health_check: bool = false => Probe,
        /// How long a check may take.
        pub(super) health_check_timeout: Duration = HealthCheck::new().inter in 1us.. => Probe,
        /// The time between checks.
        pub(super) health_check_interval: Duration = HealthCheck::new().inter in 1us..
            => Probe in 500ms..=60s,
        /// The failed checks that take a host out.
        pub(super) unhealthy_threshold: u32 = HealthCheck::new().fall => Probe in 1..=10,
        /// The passed checks that put it back.
        pub(super) healthy_threshold: u32 = HealthCheck::new().rise => Probe in 1..=10,
        /// A check only connects.
        health_check_connect_only: bool = false => Probe,
        /// The requests a second that the local rate limit lets through.
        local_rate_limit: Option<f64> = None in 0.0.. => Limit,
        /// The size of its bucket.
        max_tokens: usize = 1 => Limit,
    }
}

impl BudgetKeys {
    pub(crate) fn budget(&self) -> Option<RetryLimit> {
        let budget = RetryLimit::budget().budget_percent(self.budget_percent);
        self.retry_budget.then(|| budget.min_retry_concurrency(self.min_retry_concurrency))
    }
}

fn policy(values: &[Value], replicas: usize) -> Result<Policy, Error> {
    let keys = parameters::from_values::<Keys>(values);
    let outliers =
        OutlierDetection::new().with(&keys).max_ejection_percent(keys.max_ejection_percent.into());
    let check = HealthCheck::new()
        .timeout(keys.health_check_timeout)
        .inter(keys.health_check_interval)
        .fall(keys.unhealthy_threshold.max(1))
        .rise(keys.healthy_threshold.max(1))
        .connect_only(keys.health_check_connect_only);
    let limit = |rate| RateLimit::new(rate).burst(keys.max_tokens.saturating_sub(1));
    let envoy = Envoy::new()
        .with(&keys)
        .retriable_status_codes(statuses("retriable_status_codes", &keys.retriable_status_codes)?)
        .retry_budget(BudgetKeys::from(&keys).budget())
        .weights(weights(&keys.weights, replicas)?)
        .outlier_detection(keys.outlier_detection.then_some(outliers))
        .health_check(keys.health_check.then_some(check))
        .local_rate_limit(keys.local_rate_limit.map(limit));
    Ok(Policy::Proxy(Box::new(envoy.into())))
}
