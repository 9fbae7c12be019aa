//! Istio's policy as parameters.

use std::time::Duration;

use nyx_runtime::parameters::{self, Value};
use nyx_runtime::{Error, params};

use crate::files::readers::envoy::keys::BudgetKeys;
use crate::files::readers::{Policy, Product};
use crate::parts::*;

pub(crate) static ISTIO: Product = Product {
    name: "Istio",
    noun: "route",
    parameters: parameters::declared::<Keys>,
    defaults: || parameters::values(&Keys::default()),
    assumed: &["http2", "grpc", "callers"],
    common: &[],
    remedies: &[
        ("no retries", "attempts=0"),
        ("three retries at a time", "max_retries=3"),
        ("retry budget", "retry_budget=true"),
    ],
    levels: super::levels::ALL,
    cancellation: None,
    policy,
};

params! {
    Keys {
        use IstioParams,
        use BudgetKeys,
        /// Ejects hosts that fail requests.
        outlier_detection: bool = false => Probe,
        /// The failures running that eject a host. Zero is off.
        consecutive_5xx_errors: u32 = Istio::outlier_defaults().consecutive_5xx => Probe,
        /// The same, of 502, 503 and 504 alone.
        consecutive_gateway_errors: u32 = Istio::outlier_defaults().consecutive_gateway_failure
            => Probe,
        /// The time between sweeps for outliers.
        interval: Duration = Istio::outlier_defaults().interval in 1us.. => Probe,
        /// How long an ejection lasts, times the host's recent ejections.
        base_ejection_time: Duration = Istio::outlier_defaults().base_ejection_time in 1us..
            => Probe,
        /// The most hosts that may be ejected, in percent.
        max_ejection_percent: u32 = Istio::outlier_defaults().max_ejection_percent as u32 in 0..=100
            => Probe,
        /// With a smaller percentage of hosts healthy, it uses them all.
        min_health_percent: u32 = Istio::new().min_health_percent as u32 in 0..=100 => Probe,
    }
}

fn policy(values: &[Value], _replicas: usize) -> Result<Policy, Error> {
    let keys = parameters::from_values::<Keys>(values);
    let outliers = Istio::outlier_defaults()
        .consecutive_5xx(keys.consecutive_5xx_errors)
        .consecutive_gateway_failure(keys.consecutive_gateway_errors)
        .interval(keys.interval)
        .base_ejection_time(keys.base_ejection_time)
        .max_ejection_percent(keys.max_ejection_percent.into());
    let istio = Istio::new()
        .with(&keys)
        .retry_budget(BudgetKeys::from(&keys).budget())
        .outlier_detection(keys.outlier_detection.then_some(outliers))
        .min_health_percent(keys.min_health_percent.into());
    Ok(Policy::Proxy(Box::new(istio.into())))
}
