//! gRPC's service config.

pub(super) mod keys;
mod levels;

use nyx_runtime::Error;
use nyx_runtime::parameters::Value;

use super::tree::{self, Place};
use super::{Route, add};
use crate::files::syntax::{Literal, Node};
use crate::parts::Balance;
use keys::{GRPC, Keys};
use levels::*;

const NO_DEADLINE: &str =
    "the file sets no deadline, so calls wait for ever; if the code sets one, give it as `timeout`";
const BALANCERS: [(&str, Option<Balance>); 5] = [
    ("pick_first", Some(Balance::First)),
    ("round_robin", Some(Balance::RoundRobin)),
    ("least_request_experimental", Some(Balance::TwoChoices)),
    ("least_request", Some(Balance::TwoChoices)),
    ("weighted_round_robin", None),
];

/// The config itself, which a record in DNS wraps in a list of choices.
fn unwrapped(document: &Node) -> &Node {
    document.get("0/service_config").unwrap_or(document)
}

pub(super) fn is_config(document: &Node) -> bool {
    CONFIG.read.split_whitespace().any(|key| unwrapped(document).entry(key).is_some())
}

pub(super) fn routes(document: &Node) -> Result<Vec<Route>, Error> {
    let config = unwrapped(document);
    let (mut routes, camel) = (Vec::new(), tree::is_camel(config));
    let mut nameless = None;
    for entry in config.list("method_config") {
        METHOD.spelling(entry)?;
        let name_of = |name: &Node| {
            let part = |key: &str| name.text_at(key).filter(|it| !it.is_empty());
            let method = part("method").unwrap_or("*");
            part("service").map_or("default".to_owned(), |service| format!("{service}/{method}"))
        };
        let names = Vec::from_iter(entry.list("name").iter().map(name_of));
        let Some(name) = names.first().map(|name| name.trim_end_matches("/*")) else {
            nameless = nameless.or(Some(&entry.spot));
            continue;
        };
        let service = name.split('/').next().unwrap_or(name);
        let mut route = Route::new(&GRPC, name.to_owned(), service, &entry.spot);
        let methods = names.iter().filter_map(|name| Some(name.split_once('/')?.1.to_owned()));
        route.aliases = methods.chain(names.iter().cloned()).collect();
        let route = route.reading(|route| {
            entry.list("name").iter().try_for_each(|name| NAME.review(route, name))?;
            method(route, &Place::new(entry, camel))?;
            channel(route, &Place::new(config, camel))
        });
        add(&mut routes, route)?;
    }
    if routes.is_empty() {
        let mut route = Route::new(&GRPC, "default".to_owned(), "", &config.spot);
        route.doubt("timeout", &config.spot, NO_DEADLINE);
        channel(&mut route, &Place::new(config, camel))?;
        routes.push(route);
    }
    for (route, spot) in routes.iter_mut().filter_map(|route| Some((route, nameless?))) {
        route.remark(
            spot,
            r#"this entry has no `name`, so it is for no method; `"name": [{}]` is for all"#,
        );
    }
    Ok(routes)
}

fn method(route: &mut Route, entry: &Place) -> Result<(), Error> {
    entry.review(route, &METHOD)?;
    entry.read(route, "wait_for_ready")?;
    if route.value("wait_for_ready") == Some(&Value::Bool(true)) {
        let sentence =
            "with `waitForReady`, calls pile up while the server is down, which is not modelled";
        route.doubt("waitForReady", &route.spot.clone(), sentence);
    }
    let timeout = entry.at("timeout");
    match timeout.node() {
        Some(zero)
            if zero.text().and_then(|it| it.strip_suffix('s')?.parse().ok()) == Some(0.0) =>
        {
            let sentence =
                "a timeout of zero is taken as none, but in Go it fails every call at once";
            route.doubt("timeout", &zero.spot, sentence);
            timeout.holds(route, "timeout", tree::literal);
        }
        Some(_) => entry.read(route, "timeout")?,
        None => {
            route.doubt("timeout", &route.spot.clone(), NO_DEADLINE);
            timeout.holds(route, "timeout", tree::literal);
        }
    }
    let (retry, hedging) = (entry.at("retry_policy"), entry.at("hedging_policy"));
    let (policy, codes) = match (retry.node(), hedging.node()) {
        (Some(_), Some(both)) => {
            return Err(both
                .spot
                .error("a method has a `retryPolicy` or a `hedgingPolicy`; keep one"));
        }
        (_, Some(node)) => {
            route.state("hedging_delay", std::time::Duration::ZERO, &node.spot)?;
            hedging.review(route, &HEDGING)?;
            hedging.read(
                route,
                "max_attempts hedging_delay retryable_status_codes=non_fatal_status_codes",
            )?;
            (hedging.clone(), "non_fatal_status_codes")
        }
        (Some(_), _) => {
            retry.take(route, &RETRY)?;
            (retry.clone(), "retryable_status_codes")
        }
        (None, None) => {
            // gRPC takes no policy that lacks a field.
            let usual = Keys::default();
            retry.holds(route, "max_attempts", move |attempts| {
                Some(Literal::map([
                    ("max_attempts", tree::literal(attempts)?),
                    ("initial_backoff", tree::literal(&Value::Duration(usual.initial_backoff))?),
                    ("max_backoff", tree::literal(&Value::Duration(usual.max_backoff))?),
                    ("backoff_multiplier", Literal::Bare(usual.backoff_multiplier.to_string())),
                    ("retryable_status_codes", tree::list(&Value::Text("UNAVAILABLE".to_owned()))?),
                ]))
            });
            return Ok(());
        }
    };
    policy.at(codes).holds(route, "retryable_status_codes", tree::list);
    // A policy must allow two attempts, so one attempt is said by having none.
    policy.goes_at(route, "max_attempts", 1);
    if let Some(node) = policy.node().filter(|_| route.value("max_attempts").is_none()) {
        route.state("max_attempts", 5, &node.spot)?;
        route.remark(&node.spot, "this policy lacks `maxAttempts`, which gRPC requires; it is taken as 5, the most that gRPC allows");
    }
    Ok(())
}

fn channel(route: &mut Route, config: &Place) -> Result<(), Error> {
    config.review(route, &CONFIG)?;
    let (throttling, usual) = (config.at("retry_throttling"), Keys::default());
    let least = Literal::map([
        ("max_tokens", Literal::Bare(usual.max_tokens.to_string())),
        ("token_ratio", Literal::Bare(usual.token_ratio.to_string())),
    ]);
    throttling.switch(route, "retry_throttling", least)?;
    throttling.take(route, &THROTTLING)?;
    config.at("load_balancing_policy").balance(route, "load_balancing", &BALANCERS)?;
    let first = config.at("load_balancing_config/0");
    // Each entry names one way of balancing, so any other key has strayed here.
    if let Some((stray, _)) = first.node().and_then(|it| it.entries().get(1)) {
        return Err(stray
            .spot
            .error("an entry of `loadBalancingConfig` takes one policy, and no other key"));
    }
    let name = first.node().and_then(|it| it.entries().first());
    name.map_or(Ok(()), |(name, _)| {
        let spot = name.spot.clone();
        route.writes("load_balancing", move |value| {
            let name = tree::name_of(&BALANCERS, value)?;
            Some(vec![spot.replace(format!("\"{name}\""))])
        });
        tree::balance(route, "load_balancing", name, &BALANCERS)
    })
}
