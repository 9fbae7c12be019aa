//! Istio's VirtualServices and DestinationRules.

pub(super) mod keys;
mod levels;
mod rule;

use nyx_runtime::Error;

use super::kubernetes::{self, Address, Resources};
use super::tree::Place;
use super::{Route, add};
use crate::files::syntax::{Node, shown};
use keys::ISTIO;
use levels::*;

/// A service's name, and the namespace that it is in if that is known.
#[derive(Clone, Copy)]
struct Host<'a> {
    written: &'a str,
    namespace: Option<&'a str>,
}

impl<'a> Host<'a> {
    fn new(written: &'a str, resource: &'a Node) -> Self {
        Self { written, namespace: kubernetes::namespace(resource) }
    }

    /// Its short name and namespace. A name from outside the cluster is kept whole.
    fn parts(self) -> (&'a str, Option<&'a str>) {
        match Vec::from_iter(self.written.split('.'))[..] {
            [name] => (name, self.namespace),
            [name, namespace, "svc", ..] => (name, Some(namespace)),
            _ => (self.written, None),
        }
    }

    /// How closely it names `other`: higher is closer.
    fn covers(self, other: Self) -> Option<usize> {
        let ((name, ours), (other_name, theirs)) = (self.parts(), other.parts());
        match self.written.strip_prefix('*') {
            Some(suffix) => {
                let full =
                    format!("{other_name}.{}.svc.cluster.local", theirs.unwrap_or("default"));
                let is_short = !other.written.contains('.');
                (other.written.ends_with(suffix) || is_short && full.ends_with(suffix))
                    .then_some(suffix.len())
            }
            None => (name == other_name && ours.zip(theirs).is_none_or(|(a, b)| a == b))
                .then_some(usize::MAX),
        }
    }
}

pub(super) fn routes(mesh: &Resources) -> Result<Vec<Route>, Error> {
    let (mut routes, mut used) = (Vec::new(), Vec::<&Node>::new());
    let entries = mesh.of("VirtualService").flat_map(|it| it.list("spec/http"));
    let roots =
        Vec::from_iter(entries.filter(|it| {
            it.get("delegate").and(it.get("retries").or(it.get("timeout"))).is_some()
        }));
    for service in mesh.of("VirtualService") {
        SERVICE.spelling(service.get("spec"))?;
        let (entries, own) = (service.list("spec/http"), service.text_at("metadata/name"));
        let before = routes.len();
        for (entry, number) in entries.iter().zip(1..) {
            ROUTE.spelling(entry)?;
            let mut name = own.unwrap_or("route").to_owned();
            if entries.len() > 1 {
                name += &format!(
                    "/{}",
                    entry.text_at("name").map_or(number.to_string(), str::to_owned)
                );
            }
            for target in entry.list("route") {
                let host =
                    Host::new(target.text_at("destination/host").unwrap_or_default(), service);
                let rules = rules(mesh, host);
                let mut route = Route::new(&ISTIO, name.clone(), host.parts().0, &entry.spot);
                if entry.list("route").len() > 1 {
                    route.name += &format!(
                        ":{}",
                        target.text_at("destination/subset").unwrap_or(&route.backend)
                    );
                    route.remark(&target.spot, "the route is split by weight; only this destination is modelled, and `rate` is what it gets");
                }
                let route = route.reading(|route| {
                    kubernetes::review(route, service, &SERVICE)?;
                    forward(route, entry, target)?;
                    for root in roots.iter().filter(|it| it.text_at("delegate/name") == own) {
                        route.doubt("delegate", &root.spot, "this entry hands its timeout and retries down with `delegate`, which is not modelled");
                    }
                    if rules.is_empty() {
                        route.remark(&target.spot, "no DestinationRule here is for this host, so pools and ejection are at Istio's defaults");
                    }
                    let subset = match target.word_at("destination/subset")? {
                        Some(name) if !rules.is_empty() => Some(subsets(&rules).find(|it| it.text_at("name") == Some(&name.text)).ok_or_else(|| {
                            name.spot.error(format!("the host's DestinationRule has no subset `{}`", shown(&name.text)))
                        })?),
                        _ => None,
                    };
                    behind(route, mesh, host, &rules, subset, target.text_at("destination/port/number"))
                });
                used.extend(rules);
                add(&mut routes, route)?;
            }
        }
        // Its routes may have been lost to a slip of the indentation.
        let mut probe = Route::new(&ISTIO, own.unwrap_or("route").to_owned(), "", &service.spot);
        if routes.len() == before {
            kubernetes::review(&mut probe, service, &SERVICE)?;
        }
        let is_answer = |it: &Node| {
            ["route", "redirect", "direct_response", "delegate"]
                .iter()
                .any(|key| it.get(key).is_some())
        };
        if let Some(entry) = entries.iter().find(|it| !is_answer(it)) {
            return Err(entry
                .spot
                .error("this entry of `http` is missing its `route`, so its keys govern nothing"));
        }
    }
    for rule in mesh.of("DestinationRule") {
        if used.iter().any(|it| std::ptr::eq(*it, rule)) {
            continue;
        }
        RULE.spelling(rule.get("spec"))?;
        let host = rule
            .text_at("spec/host")
            .ok_or_else(|| rule.spot.error("this DestinationRule has no `host`"))?;
        let host = Host::new(host, rule);
        let (rules, backend) = (rules(mesh, host), host.parts().0);
        let own = subsets(&rules).filter(|it| {
            it.entries().iter().any(|(key, _)| !["name", "labels"].contains(&key.text.as_str()))
        });
        for subset in [None].into_iter().chain(own.map(Some)) {
            let suffix = subset
                .and_then(|it| it.text_at("name"))
                .map_or(String::new(), |it| format!(":{it}"));
            let mut route = Route::new(
                &ISTIO,
                format!("{backend}{suffix}"),
                backend,
                &subset.unwrap_or(rule).spot,
            );
            route.remark(&rule.spot, "no VirtualService here has an HTTP route to this host, so timeouts and retries are at Istio's defaults");
            add(
                &mut routes,
                route.reading(|route| behind(route, mesh, host, &rules, subset, None)),
            )?;
        }
        used.extend(rules);
    }
    let key = "defaultHttpRetryPolicy";
    if let Some(config) = mesh.all().iter().find(|it| it.spot.text().contains(key)) {
        let silent = routes.iter_mut().filter(|it| it.value("attempts").is_none());
        silent.for_each(|route| route.leave_out(key, &config.spot));
    }
    Ok(routes)
}

/// The rules that name `host` most closely, which Istio merges.
fn rules<'a>(mesh: &'a Resources, host: Host<'_>) -> Vec<&'a Node> {
    let closeness = |rule: &Node| Host::new(rule.text_at("spec/host")?, rule).covers(host);
    let closest = mesh.of("DestinationRule").filter_map(closeness).max();
    mesh.of("DestinationRule").filter(|it| closest.is_some() && closeness(it) == closest).collect()
}

fn subsets<'a>(rules: &[&'a Node]) -> impl Iterator<Item = &'a Node> {
    rules.iter().flat_map(|rule| rule.list("spec/subsets"))
}

/// Reads an entry of `http`, for one of its destinations.
fn forward(route: &mut Route, entry: &Node, target: &Node) -> Result<(), Error> {
    let place = Place::new(entry, true);
    place.review(route, &ROUTE)?;
    entry.list("match").iter().try_for_each(|it| MATCH.review(route, it))?;
    TARGET.review(route, target)?;
    DESTINATION.review(route, target.get("destination"))?;
    let host = target.word_at("destination/host")?;
    host.ok_or_else(|| target.spot.error("this route has no `destination.host`"))?;
    place.read(route, "timeout")?;
    let retries = place.at("retries");
    if let Some(block) = retries.node() {
        // A block that does not say `attempts` turns retries off.
        route.state("attempts", 0, &block.spot)?;
    }
    retries.take(route, &RETRIES)?;
    if let Some(list) = entry.word_at("retries/retry_on").ok().flatten()
        && list.text.split(',').any(|word| word.trim().contains(' '))
    {
        return Err(list.refuse("retryOn", "put commas between its conditions"));
    }
    entry.get("fault").map_or(Ok(()), |fault| route.state("fault", true, &fault.spot))
}

/// Doubts a rule that some clients of a service in the namespace `home` do not get. Istio looks in
/// the client's namespace, the service's and the root, for a rule that is exported to the client.
fn visibility(route: &mut Route, rule: &Node, home: Option<&str>) {
    let exports = rule.list("spec/export_to");
    if let Some(first) = exports.first().filter(|_| exports.iter().all(|it| it.text() != Some("*")))
    {
        route.doubt(
            "exportTo",
            &first.spot,
            "the clients are taken to be in a namespace that this `exportTo` names",
        );
    } else if kubernetes::namespace(rule)
        .zip(home)
        .is_some_and(|(own, home)| own != home && own != "istio-system")
    {
        route.doubt(
            "namespace",
            &rule.spot,
            "this rule is not in its host's namespace, so the clients are taken to be in its own",
        );
    }
}

/// Reads what the `rules` and the other resources say of `host`, at the port with this `number`.
fn behind(
    route: &mut Route,
    mesh: &Resources,
    host: Host<'_>,
    rules: &[&Node],
    subset: Option<&Node>,
    number: Option<&str>,
) -> Result<(), Error> {
    mesh.of("EnvoyFilter").for_each(|it| route.leave_out("EnvoyFilter", &it.spot));
    mesh.of("Sidecar").for_each(|it| route.mention("Sidecar", &it.spot));
    let (name, namespace) = host.parts();
    rules.iter().for_each(|rule| visibility(route, rule, namespace));
    let address = Address { name, namespace };
    let port = match mesh.service(address).map_or(&[][..], |it| it.list("spec/ports")) {
        [only] => Some(only),
        all => all.iter().find(|it| it.text_at("port") == number),
    };
    rule::read(route, rules, subset, number.or(port.and_then(|it| it.text_at("port"))))?;
    if let Some(port) = port {
        let protocol = port.text_at("app_protocol").or(port.text_at("name")).unwrap_or_default();
        let is_grpc = protocol.starts_with("grpc") && !protocol.starts_with("grpc-web");
        if is_grpc || protocol.starts_with("http2") {
            route.state("http2", true, &port.spot)?;
            route.state("grpc", is_grpc, &port.spot)?;
        }
    }
    let is_ours =
        |it: &&Node| it.list("spec/hosts").iter().any(|it| it.text() == Some(host.written));
    let endpoints = mesh.of("ServiceEntry").find(is_ours).and_then(|it| it.get("spec/endpoints"));
    match endpoints.filter(|it| !it.items().is_empty()) {
        Some(endpoints) => route.serve(&vec![1; endpoints.items().len()], &endpoints.spot),
        None => mesh.pods(route, address, subset.and_then(|it| it.get("labels"))),
    }
}
