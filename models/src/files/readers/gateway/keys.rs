//! An HTTPRoute's policy as parameters.

use std::time::Duration;

use nyx_runtime::parameters::{self, Value};
use nyx_runtime::{Error, params};

use crate::files::readers::{Policy, Product, statuses};
use crate::parts::*;

pub(crate) static GATEWAY: Product = Product {
    name: "HTTPRoute",
    noun: "rule",
    parameters: parameters::declared::<Keys>,
    defaults: || parameters::values(&Keys::default()),
    assumed: &["request", "backoff", "max_retries"],
    common: &[],
    remedies: &[("no retries", "attempts=0")],
    levels: super::LEVELS,
    cancellation: None,
    policy,
};

params! {
    Keys {
        /// The timeout over all tries. Zero is none.
        request: Option<Duration> = None => Timeout,
        /// How long each try may take.
        backend_request: Option<Duration> = None => Timeout,
        /// Retries after the first try, despite its name.
        attempts: u32 = 0 => Retries in 0..=5,
        /// The statuses that are retried, beside timeouts and failed connections.
        codes: String = String::new() => Retries,
        /// The first backoff is drawn from zero to this.
        backoff: Duration = 25ms in 1us.. => Backoff in 10ms..=10s,
        /// The most retries at one time, if the gateway has such a limit.
        max_retries: Option<usize> = None => Fact,
    }
}

/// The API leaves limits to the gateway, so this is an Envoy that has none.
fn policy(values: &[Value], _replicas: usize) -> Result<Policy, Error> {
    const NO_LIMIT: usize = u32::MAX as usize;
    let keys = parameters::from_values::<Keys>(values);
    if keys.request.is_some_and(|whole| !whole.is_zero() && keys.backend_request > Some(whole)) {
        return Err(Error::input(
            "the API allows no `backendRequest` that is longer than `request`",
        ));
    }
    let envoy = Envoy::new()
        .timeout(keys.request.unwrap_or_default())
        .stream_idle_timeout(Duration::ZERO)
        .per_try_timeout(keys.backend_request)
        .retry_on("reset,retriable-status-codes")
        .retriable_status_codes(statuses("codes", &keys.codes)?)
        .num_retries(keys.attempts)
        .base_interval(keys.backoff)
        .max_retries(keys.max_retries.unwrap_or(NO_LIMIT))
        .max_connections(NO_LIMIT)
        .max_pending_requests(NO_LIMIT)
        .max_requests(NO_LIMIT);
    Ok(Policy::Proxy(Box::new(envoy.into())))
}
