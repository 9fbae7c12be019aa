//! A trace as JSON, as rows, and in the Trace Event format that Perfetto opens.

use serde_json::{Value as Json, json};

use super::table::{Cell, Table};
use crate::analysis::trace::{Event, Trace};

const KEYS: [&str; 10] =
    ["step", "agent", "replica", "task", "event", "of", "amount", "to", "to_replica", "detail"];
/// The first five keys are in every object, and the others only where they apply.
const ALWAYS: usize = 5;
/// How long a step is drawn, in seconds, if it has no length.
const STEP: f64 = 1e-3;

fn values(event: &Event) -> [Json; KEYS.len()] {
    let stated = |text: &str| json!((!text.is_empty()).then_some(text));
    [
        json!(event.step()),
        json!(event.agent()),
        json!(event.replica()),
        json!(event.task()),
        json!(event.kind()),
        stated(event.subject),
        json!(event.amount),
        json!(event.to()),
        json!(event.to.as_ref().map(|(_, replica, _)| replica)),
        stated(&event.detail()),
    ]
}

pub(super) fn json(trace: &Trace) -> Json {
    let object = |event: &Event| {
        let pairs = KEYS.iter().zip(values(event)).enumerate();
        let pairs = pairs.filter(|(at, (_, value))| *at < ALWAYS || !value.is_null());
        Json::Object(pairs.map(|(_, (key, value))| ((*key).to_owned(), value)).collect())
    };
    trace.events().iter().map(object).collect()
}

pub(super) fn table(trace: &Trace) -> Table<'_> {
    let cell = |value: Json| match value {
        Json::String(text) => Cell::Text(text),
        other => other.as_f64().map_or(Cell::Empty, Cell::Number),
    };
    Table::new(KEYS, trace.events().iter().map(move |event| values(event).map(cell).to_vec()))
}

/// Each agent is a process and each replica a thread. A step is shared evenly among the tasks that a
/// replica ran in it, as they take no time of their own.
pub(super) fn for_perfetto(trace: &Trace) -> String {
    let step = 1e6 * trace.system.seconds(1.0).unwrap_or(STEP);
    let named = trace.system.plan.groups.iter().zip(1..).map(|(group, pid)| {
        json!({ "ph": "M", "name": "process_name", "pid": pid, "args": { "name": group.name } })
    });
    let mut all = Vec::from_iter(named);
    let seat = |event: &Event| (event.step(), event.group, event.replica(), event.task().is_some());
    for events in trace.events().chunk_by(|a, b| seat(a) == seat(b)) {
        let (first, start) = (&events[0], step * events[0].step() as f64);
        let (pid, tid) = (first.group + 1, first.replica().unwrap_or(0));
        if first.task().is_none() {
            all.extend(events.iter().map(|event| match event.kind() {
                "potential" => json!({ "ph": "C", "name": "potential", "pid": pid, "ts": start + step, "args": { "value": event.amount } }),
                _ => json!({ "ph": "i", "s": "p", "name": event.to_string(), "pid": pid, "tid": tid, "ts": start }),
            }));
            continue;
        }
        let tasks = Vec::from_iter(events.chunk_by(|a, b| a.task() == b.task()));
        let length = (step / tasks.len() as f64).floor().max(1.0);
        all.extend(tasks.iter().zip(0..).map(|(events, at)| {
            let did = Vec::from_iter(events.iter().map(Event::to_string));
            let args = json!({ "step": first.step(), "replica": tid, "did": did });
            let ts = start + length * f64::from(at);
            json!({ "ph": "X", "name": events[0].task(), "pid": pid, "tid": tid, "ts": ts, "dur": length, "args": args })
        }));
    }
    json!({ "traceEvents": all, "displayTimeUnit": "ms" }).to_string()
}
