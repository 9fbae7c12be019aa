//! ingress-nginx's policy as parameters.

use std::time::Duration;

use nyx_runtime::parameters::{self, Value};
use nyx_runtime::{Error, params};

use crate::files::readers::{Policy, Product};
use crate::parts::*;

pub(crate) static INGRESS: Product = Product {
    name: "ingress-nginx",
    noun: "route",
    parameters: parameters::declared::<Keys>,
    defaults: || parameters::values(&Keys::default()),
    assumed: &["idempotent", "worker_processes"],
    common: &[],
    remedies: &[("no retries", "proxy_next_upstream_tries=1")],
    levels: &[],
    cancellation: None,
    policy,
};

params! {
    Keys {
        /// How long each try may take, in whole seconds.
        proxy_read_timeout: Duration = 60s in 1us.. => Timeout,
        /// What is tried again, in nginx's words.
        proxy_next_upstream: String = String::from("error timeout") => Retries,
        /// The most tries, of which a pod may get several. Zero is no limit.
        proxy_next_upstream_tries: u32 = 3 => Retries in 1..=5,
        /// No further try starts once a request is this old. Zero is no limit.
        proxy_next_upstream_timeout: Duration = 0s => Retries,
        /// How it picks a pod. `ewma` is `two-choices`.
        load_balance: Balance = Balance::RoundRobin => Routing,
        /// A POST is tried again too.
        retry_non_idempotent: bool = false => Retries,
        /// The requests are GETs or the like.
        idempotent: bool = true => Fact,
        /// The processes of all the controller's pods. The default is many, as few would hold a storm back.
        worker_processes: usize = 64 in 1.. => Fact,
        /// Each one's connections. A request takes two.
        max_worker_connections: usize = 16384 in 2.. => Fact,
    }
}

fn policy(values: &[Value], _replicas: usize) -> Result<Policy, Error> {
    let keys = parameters::from_values::<Keys>(values);
    let mut nginx = Nginx::new()
        .proxy_read_timeout(keys.proxy_read_timeout)
        .proxy_next_upstream(keys.proxy_next_upstream)
        .proxy_next_upstream_tries(keys.proxy_next_upstream_tries)
        .proxy_next_upstream_timeout(keys.proxy_next_upstream_timeout)
        .balance(keys.load_balance)
        .idempotent(keys.idempotent || keys.retry_non_idempotent)
        .worker_processes(keys.worker_processes)
        .worker_connections(keys.max_worker_connections)
        .max_fails(0);
    nginx.balancer_by_lua = true;
    Ok(Policy::Proxy(Box::new(nginx.into())))
}
