//! Gateway API's HTTPRoute.

pub(super) mod keys;

use nyx_runtime::Error;
use nyx_runtime::parameters::Value;

use super::kubernetes::{self, Address, RESOURCE, Resources};
use super::levels::{Level, fits};
use super::tree::{self, Place};
use super::{Found, Route, add};
use crate::files::syntax::{Literal, Node};
use keys::GATEWAY;

const LEVELS: &[Level] = &[RESOURCE, SPEC, RULE, TIMEOUTS, RETRY];
const SPEC: Level = Level::new("an HTTPRoute's `spec`", "rules")
    .harmless("parent_refs hostnames use_default_gateways");
const RULE: Level = Level::new("a rule", "timeouts retry")
    .harmless("name matches filters backend_refs")
    .grave("session_persistence");
const BACKEND: Level = Level::new("one of `backendRefs`", "")
    .harmless("group kind name namespace port weight filters");
const MATCH: Level =
    Level::new("one of `matches`", "").harmless("path headers query_params method");
const TIMEOUTS: Level = Level::new("a rule's `timeouts`", "request backend_request");
const RETRY: Level = Level::new("a rule's `retry`", "attempts codes backoff");
const HARMLESS_FILTERS: [&str; 5] =
    ["RequestHeaderModifier", "ResponseHeaderModifier", "RequestRedirect", "URLRewrite", "CORS"];
/// The kinds of policy that say nothing of overload.
const HARMLESS_POLICIES: &str = "*Auth* *TLS* SecurityPolicy Telemetry Observability* MeshTrace MeshMetric \
    MeshAccessLog MeshTrafficPermission";
/// What a `retry` that does not say `attempts` is taken to make.
const USUAL_ATTEMPTS: u32 = 2;

pub(super) fn routes(resources: &Resources, resource: &Node) -> Result<Found, Error> {
    SPEC.spelling(resource.get("spec"))?;
    let (own, rules) =
        (resource.text_at("metadata/name").unwrap_or("route"), resource.list("spec/rules"));
    let mut routes = Vec::new();
    for (rule, number) in rules.iter().zip(1..) {
        RULE.spelling(rule)?;
        let backends = rule.list("backend_refs");
        if backends.is_empty()
            && rule.get("filters").is_none()
            && rule.get("retry").or(rule.get("timeouts")).is_some()
        {
            return Err(rule
                .spot
                .error("this rule is missing its `backendRefs`, so its keys govern nothing"));
        }
        for backend in backends.iter().filter(|it| it.text_at("weight") != Some("0")) {
            let service = backend.text_at("name").unwrap_or_default();
            let mut route = Route::new(&GATEWAY, own.to_owned(), service, &rule.spot);
            if rules.len() > 1 {
                route.name +=
                    &format!("/{}", rule.text_at("name").map_or(number.to_string(), str::to_owned));
            }
            if backends.len() > 1 {
                route.name += &format!(":{service}");
                route.remark(&backend.spot, "the rule is split by weight; only this backend is modelled, and `rate` is what it gets");
            }
            let paths = rule.list("matches").iter().filter_map(|it| it.text_at("path/value"));
            route.aliases = paths.map(str::to_owned).collect();
            let route = route.reading(|route| {
                kubernetes::review(route, resource, &SPEC)?;
                read(route, rule, backend)?;
                attached(route, resources, [own, service]);
                let namespace = backend.text_at("namespace").or(kubernetes::namespace(resource));
                resources.pods(route, Address { name: service, namespace }, None)
            });
            add(&mut routes, route)?;
        }
    }
    Ok(match routes.is_empty() {
        true => {
            Found::Nothing(resource.spot.error("this HTTPRoute has no rule with `backendRefs`"))
        }
        false => Found::Routes(routes),
    })
}

fn read(route: &mut Route, rule: &Node, backend: &Node) -> Result<(), Error> {
    let place = Place::new(rule, true);
    place.review(route, &RULE)?;
    rule.list("matches").iter().try_for_each(|it| MATCH.review(route, it))?;
    BACKEND.review(route, backend)?;
    for filter in rule.list("filters").iter().chain(backend.list("filters")) {
        let kind = filter.text_at("type").unwrap_or("filters");
        if !HARMLESS_FILTERS.contains(&kind) {
            route.leave_out(kind, &filter.spot);
        }
    }
    let (timeouts, retry) = (place.at("timeouts"), place.at("retry"));
    timeouts.take(route, &TIMEOUTS)?;
    retry.take(route, &RETRY)?;
    // The API allows no `attempts` of zero, so no retries is no `retry`.
    retry.goes_at(route, "attempts", 0);
    if retry.node().is_none() {
        route.moot = &["codes", "backoff"];
    }
    retry.at("codes").holds(route, "codes", tree::list);
    for (place, key) in
        [(&timeouts, "request"), (&timeouts, "backend_request"), (&retry, "backoff")]
    {
        // The API's durations have no fractions.
        place.at(key).holds(route, key, |value| match value {
            Value::Duration(time) if time.subsec_nanos() == 0 => tree::literal(value),
            Value::Duration(time) => Some(Literal::Text(format!("{}ms", time.as_millis()))),
            _ => None,
        });
    }
    if let Some(block) = retry.node().filter(|_| route.value("attempts").is_none()) {
        route.state("attempts", USUAL_ATTEMPTS, &block.spot)?;
        route.doubt(
            "attempts",
            &block.spot,
            format!("the gateway chooses the `attempts`, which are taken as {USUAL_ATTEMPTS}"),
        );
    }
    if route.value("request").is_none() {
        route.remark(
            &rule.spot,
            "the gateway chooses the `request` timeout, which is taken as none",
        );
    }
    Ok(())
}

/// Names the policies that a gateway may attach to the route or the service with these `names`.
fn attached(route: &mut Route, resources: &Resources, names: [&str; 2]) {
    for resource in resources.all() {
        let kind = resource.text_at("kind").unwrap_or_default();
        let mut targets =
            resource.list("spec/target_refs").iter().chain(resource.get("spec/target_ref"));
        let is_ours = |it: &Node| {
            it.text_at("kind").is_some_and(|it| fits(it, "Gateway* Mesh"))
                || it.text_at("name").is_some_and(|it| names.contains(&it))
        };
        // Some gateways and meshes take their policy from annotations.
        if ["HTTPRoute", "Service"].contains(&kind)
            && resource.text_at("metadata/name").is_some_and(|it| names.contains(&it))
        {
            let keys = resource.get("metadata/annotations").into_iter().flat_map(Node::entries);
            let policies = keys.filter(|(key, _)| fits(&key.text, "*retry* *retries* *timeout*"));
            policies.for_each(|(key, _)| route.leave_out_word(key));
        }
        let host = resource.text_at("spec/host").and_then(|it| it.split('.').next());
        let is_attached = targets.any(is_ours) || resource.get("spec/target_selectors").is_some();
        if is_attached && !fits(kind, HARMLESS_POLICIES) && !kind.ends_with("Autoscaler")
            || kind == "DestinationRule" && host == Some(names[1])
        {
            route.leave_out(kind, &resource.spot);
        }
    }
}
