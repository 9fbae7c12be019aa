//! Spans from a plain simulation of a tree of services, and the same in each format.

use std::collections::BTreeMap;

use serde_json::{Value, json};

/// Times are in milliseconds.
#[derive(Clone, Debug, Default)]
pub(super) struct Span {
    pub(super) trace: u64,
    pub(super) id: u64,
    pub(super) parent: u64,
    pub(super) service: String,
    pub(super) process: u64,
    pub(super) name: &'static str,
    pub(super) kind: &'static str,
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) failed: bool,
    pub(super) tags: Vec<(&'static str, String)>,
}

pub(super) struct Service {
    pub(super) name: &'static str,
    pub(super) workers: usize,
    pub(super) time: f64,
    pub(super) is_exponential: bool,
    /// Each with its share. They are made one after another.
    pub(super) calls: Vec<(Service, f64)>,
}

pub(super) struct Recorder {
    pub(super) spans: Vec<Span>,
    state: u64,
}

impl Recorder {
    pub(super) fn new(seed: u64) -> Self {
        Self { spans: Vec::new(), state: seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1 }
    }

    fn uniform(&mut self) -> f64 {
        self.state ^= self.state << 13;
        self.state ^= self.state >> 7;
        self.state ^= self.state << 17;
        ((self.state >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    }

    /// Adds a span under the one at `parent`, and gives its place.
    pub(super) fn add(
        &mut self,
        parent: Option<usize>,
        service: &str,
        kind: &'static str,
        start: f64,
        end: f64,
    ) -> usize {
        let id = self.spans.len() as u64 + 1;
        let (trace, parent) =
            parent.map_or((id, 0), |at| (self.spans[at].trace, self.spans[at].id));
        self.spans.push(Span {
            trace,
            id,
            parent,
            service: service.into(),
            kind,
            start,
            end,
            ..Span::default()
        });
        self.spans.len() - 1
    }

    /// Adds a client's span under `parent`, and the server's under that.
    pub(super) fn call(&mut self, parent: usize, to: &str, start: f64, end: f64) -> usize {
        let from = self.spans[parent].service.clone();
        let client = self.add(Some(parent), &from, "CLIENT", start, end);
        self.add(Some(client), to, "SERVER", start, end)
    }

    /// Poisson requests to `top`, at the rate a second that each stretch of seconds has.
    pub(super) fn load(mut self, top: &Service, stretches: &[(f64, f64)]) -> Self {
        let (mut now, mut end, mut requests) = (0.0, 0.0, Vec::new());
        for (seconds, rate) in stretches {
            end += 1e3 * seconds;
            while now < end {
                now -= 1e3 * self.uniform().ln() / rate;
                requests.push(self.add(None, top.name, "SERVER", now, now));
            }
        }
        self.serve(top, requests);
        self
    }

    fn serve(&mut self, service: &Service, mut requests: Vec<usize>) {
        requests.sort_by(|a, b| self.spans[*a].start.total_cmp(&self.spans[*b].start));
        let mut free = vec![0.0_f64; service.workers];
        for at in &requests {
            let work =
                service.time * if service.is_exponential { -self.uniform().ln() } else { 1.0 };
            let worker = free.iter_mut().min_by(|a, b| a.total_cmp(b)).unwrap();
            *worker = worker.max(self.spans[*at].start) + work;
            self.spans[*at].end = *worker;
        }
        for (callee, share) in &service.calls {
            let callers =
                Vec::from_iter(requests.iter().copied().filter(|_| self.uniform() < *share));
            let calls = Vec::from_iter(
                callers.iter().map(|at| self.call(*at, callee.name, self.spans[*at].end, 0.0)),
            );
            self.serve(callee, calls.clone());
            for (caller, call) in callers.into_iter().zip(calls) {
                (self.spans[caller].end, self.spans[call - 1].end) =
                    (self.spans[call].end, self.spans[call].end);
            }
        }
    }
}

const EPOCH: f64 = 1.7e12;

fn micros(time: f64) -> u64 {
    (1e3 * (EPOCH + time)).round() as u64
}

impl Span {
    fn ids(&self) -> [String; 3] {
        [
            format!("{:032x}", self.trace),
            format!("{:016x}", self.id),
            format!("{:016x}", self.parent),
        ]
    }
}

/// An export for each service and each hundred spans, on a line each.
pub(super) fn otlp(spans: &[Span]) -> String {
    let attribute =
        |key: &str, value: &str| json!({ "key": key, "value": { "stringValue": value } });
    let mut text = String::new();
    for batch in spans.chunks(100) {
        let mut services = BTreeMap::<(&str, u64), Vec<Value>>::new();
        for span in batch {
            let [trace, id, parent] = span.ids();
            let kind = ["INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"]
                .iter()
                .position(|it| *it == span.kind);
            services.entry((&span.service, span.process)).or_default().push(json!({
                "traceId": trace, "spanId": id, "parentSpanId": if span.parent == 0 { "" } else { &parent },
                "name": span.name, "kind": kind.unwrap() + 1,
                "startTimeUnixNano": (1000 * micros(span.start)).to_string(), "endTimeUnixNano": 1000 * micros(span.end),
                "attributes": Vec::from_iter(span.tags.iter().map(|(key, value)| attribute(key, value))),
                "status": if span.failed { json!({ "code": 2 }) } else { json!({}) },
            }));
        }
        for ((service, process), spans) in services {
            let process = attribute("process.pid", &process.to_string());
            let resource = json!({ "attributes": [attribute("service.name", service), process] });
            text += &format!(
                "{}\n",
                json!({ "resourceSpans": [{ "scopeSpans": [{ "spans": spans }], "resource": resource }] })
            );
        }
    }
    text
}

pub(super) fn jaeger(spans: &[Span]) -> String {
    let mut traces = BTreeMap::<u64, Value>::new();
    for span in spans {
        let ([trace, id, parent], process) = (span.ids(), format!("p{}", span.id));
        let whole = traces
            .entry(span.trace)
            .or_insert(json!({ "traceID": trace, "spans": [], "processes": {} }));
        let parent = (span.parent != 0)
            .then(|| json!({ "refType": "CHILD_OF", "traceID": trace, "spanID": parent }));
        let own = [("span.kind", json!(span.kind.to_lowercase())), ("error", json!(span.failed))];
        let tags = span.tags.iter().map(|(key, value)| (*key, json!(value))).chain(own);
        whole["processes"][&process] = json!({ "serviceName": span.service, "tags": [] });
        whole["spans"].as_array_mut().unwrap().push(json!({
            "traceID": trace, "spanID": id.trim_start_matches('0'), "operationName": "GET", "references": Vec::from_iter(parent),
            "startTime": micros(span.start), "duration": micros(span.end) - micros(span.start), "processID": process,
            "tags": Vec::from_iter(tags.map(|(key, value)| json!({ "value": value, "key": key }))),
        }));
    }
    format!("{:#}", json!({ "data": Vec::from_iter(traces.into_values()) }))
}

/// Each server shares the id of its client.
pub(super) fn zipkin(spans: &[Span]) -> String {
    let by_id = BTreeMap::from_iter(spans.iter().map(|span| (span.id, span)));
    let shared = |id: u64| {
        let span = by_id.get(&id)?;
        Some(
            *by_id
                .get(&span.parent)
                .filter(|it| (it.kind, span.kind) == ("CLIENT", "SERVER"))
                .unwrap_or(span),
        )
    };
    let one = |span: &Span| {
        let own = shared(span.id).unwrap();
        let tags = span.tags.iter().cloned().chain(span.failed.then(|| ("error", String::new())));
        json!({
            "traceId": own.ids()[0], "id": own.ids()[1], "parentId": shared(own.parent).map(|it| it.ids()[1].clone()),
            "kind": span.kind, "name": "get", "localEndpoint": { "serviceName": span.service },
            "timestamp": micros(span.start), "duration": micros(span.end) - micros(span.start), "tags": BTreeMap::from_iter(tags),
        })
    };
    Value::from_iter(spans.iter().map(one)).to_string()
}
