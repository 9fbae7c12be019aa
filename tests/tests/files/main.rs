//! System files and real configs as models.

mod damage;
mod diffs;
mod doubts;
mod keys;
mod measured;
mod mistakes;
mod places;
mod pods;
mod readers;
mod rules;
mod sidecars;
mod slips;
mod sources;
mod system;
mod traces;

use std::fs;
use std::path::{Path, PathBuf};

use nyx_models::files::FileModel;
use nyx_runtime::parameters::{Document, Provenance};
use nyx_runtime::{Error, Model, Verdict};
use tempfile::TempDir;

/// One route of each product's fixture, and a system file.
const FIXTURES: [&str; 10] = [
    "envoy.yaml#orders",
    "istio.yaml#orders/main",
    "grpc.json#shop.Orders",
    "nginx.conf#/orders",
    "haproxy.cfg#orders",
    "ingress.yaml",
    "httproute.yaml#/orders",
    "application.yml#orders",
    "application.properties",
    "shop.toml",
];

fn data() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files/data")
}

fn load(name: &str) -> FileModel {
    FileModel::load(data().join(name)).unwrap()
}

fn file_of(name: &str) -> &str {
    name.split('#').next().unwrap()
}

fn text(name: &str) -> String {
    fs::read_to_string(data().join(file_of(name))).unwrap()
}

/// A copy of the fixtures, to change.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        fs::create_dir(scratch.path("upstreams")).unwrap();
        FIXTURES
            .iter()
            .chain(&["upstreams/orders.conf"])
            .for_each(|name| scratch.write(name, text(name)));
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(file_of(name)), contents).unwrap();
    }

    fn load(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<FileModel, Error> {
        self.write(name, contents);
        FileModel::load(self.path(name))
    }
}

/// Every parameter, as `name=value`.
fn values(model: &FileModel) -> Vec<String> {
    let parameters = model.parameters();
    parameters
        .iter()
        .zip(0..)
        .map(|(it, index)| format!("{}={}", it.name(), model.values()[index]))
        .collect()
}

/// Asserts values: `name=value@line` for one that is stated, and `name=value` for a default.
#[track_caller]
fn has(model: &FileModel, expected: &[&str]) {
    let parameters = model.parameters();
    let shown =
        values(model).into_iter().zip(parameters.iter()).map(|(value, it)| match it.provenance() {
            Some(Provenance::Stated { line, .. }) => format!("{value}@{line}"),
            _ => value,
        });
    let shown = Vec::from_iter(shown);
    for one in expected {
        assert!(shown.iter().any(|it| it == one), "{one} is not in {shown:#?}");
    }
}

fn notes(model: &FileModel) -> String {
    model.notes().join("\n")
}

/// The model of a config, or of its route after a `#` in `name`.
#[track_caller]
fn read(name: &str, config: &str) -> FileModel {
    Scratch::new().load(name, config).unwrap()
}

/// An Envoy config with one route, and more keys for its manager, its `route` and its cluster.
fn envoy(manager: &str, action: &str, cluster: &str) -> String {
    let table = format!("{{virtual_hosts: [{{routes: [{{route: {{cluster: a, {action}}}}}]}}]}}");
    let filter = format!("{{typed_config: {{route_config: {table}, {manager}}}}}");
    let hosts = if cluster.contains("load_assignment") { "" } else { "hosts: [{}]," };
    format!(
        "static_resources:\n  listeners: [{{filter_chains: [{{filters: [{filter}]}}]}}]\n  \
         clusters: [{{name: a, {hosts} {cluster}}}]"
    )
}

/// A whole nginx config, with the inside of its upstream `api` and of its server.
fn nginx(upstream: &str, server: &str) -> String {
    format!("events {{}}\nhttp {{\nupstream api {{ {upstream} }}\nserver {{ {server} }}\n}}")
}

/// An HAProxy config whose backend `api` has these lines, after `before`.
fn haproxy(before: &str, backend: &str) -> String {
    format!("defaults\n mode http\n{before}\nbackend api\n{backend}")
}

/// A VirtualService for `api` in `shop`, with more keys for its route, before other resources.
fn istio(route: &str, others: &[(&str, &str, &str)]) -> String {
    let spec = format!("http: [{{route: [{{destination: {{host: api}}}}], {route}}}]");
    let all = [("VirtualService", "shop", spec.as_str())].into_iter().chain(others.iter().copied());
    let resource = |(kind, namespace, spec)| {
        format!(
            "---\n{{kind: {kind}, metadata: {{name: api, namespace: {namespace}}}, spec: {{{spec}}}}}\n"
        )
    };
    all.map(resource).collect()
}

/// How a stall ends, in front of 8 workers a replica that take 40 ms, at 120 requests a second.
fn stalled(model: FileModel, settings: &str) -> Verdict {
    verdict(&with(model, &format!("workers=8 service_time=40ms rate=120 {settings}")))
}

fn with(mut model: FileModel, settings: &str) -> FileModel {
    for (name, value) in settings.split_whitespace().filter_map(|it| it.split_once('=')) {
        model.set(name, value).unwrap();
    }
    model
}

fn verdict(model: &impl Model) -> Verdict {
    model.system().unwrap().trial().run().unwrap().verdict().clone()
}
