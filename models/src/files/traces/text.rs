//! The graph as a system file for a person to read, with the source of each number beside it.

use std::collections::HashMap;
use std::time::Duration;

use nyx_runtime::parameters::Value;

use super::calls::{Node, Tally};
use super::calm::Expected;
use super::graph::Graph;
use super::numbers::{self, Number, counted, to};
use super::queue;
use super::visits::Seen;

/// Comments start in this column.
const COLUMN: usize = 30;

#[derive(Default)]
pub(super) struct Writer {
    pub(super) text: String,
    pub(super) ranges: usize,
    pub(super) streams: usize,
    /// The peers that left no spans.
    pub(super) untraced: Vec<String>,
    pub(super) expected: Expected,
    /// The share of the requests that were traced, if that is known.
    sampled: Option<f64>,
    /// The least that each node is asked for at the peak, in requests a second.
    demand: HashMap<Node, f64>,
}

#[derive(Clone, Copy)]
enum Unit {
    Plain,
    Seconds,
}

impl Unit {
    fn write(self, number: f64) -> String {
        match self {
            Self::Plain => number.to_string(),
            Self::Seconds => {
                Value::Duration(Duration::from_micros((number * 1e6).round().max(1.0) as u64))
                    .to_string()
            }
        }
    }
}

pub(super) fn write(graph: &mut Graph, sampled: Option<f64>) -> Writer {
    let mut writer = Writer { sampled, ..Writer::default() };
    for node in graph.order.clone() {
        let mut seen = graph.seen.remove(&node).unwrap_or_default();
        let name = &graph.names[&node];
        let is_bare = name.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it));
        let table = if node.is_load() { "load" } else { "service" };
        writer.text += &if is_bare {
            format!("\n[{table}.{name}]\n")
        } else {
            format!("\n[{table}.\"{name}\"]\n")
        };
        let rate = match node.is_load() {
            true => writer.load(name, &mut seen, graph),
            false => writer.service(node, name, &mut seen),
        };
        writer.calls(node, seen, rate, graph);
    }
    writer
}

impl Writer {
    fn line(&mut self, setting: String, source: &str) {
        let line =
            if source.is_empty() { setting } else { format!("{setting:COLUMN$} # {source}") };
        self.text += &(line + "\n");
    }

    /// `key = number`, for the part or the call called `owner`.
    fn setting(&mut self, owner: &str, key: &str, number: &Number, unit: Unit) -> String {
        let [low, high] = [number.low, number.high].map(|it| unit.write(it));
        if low != high {
            self.ranges += 1;
            self.expected.settings.push((format!("{owner}.{key}"), unit.write(number.usual)));
        }
        match unit {
            _ if low != high => format!("{key} = \"{low}..{high}\""),
            Unit::Plain => format!("{key} = {low}"),
            Unit::Seconds => format!("{key} = \"{low}\""),
        }
    }

    /// Gives the least that its rate can be.
    fn load(&mut self, name: &str, seen: &mut Seen, graph: &Graph) -> f64 {
        let mut starts =
            Vec::from_iter(seen.calls.values().flat_map(|it| it.starts.iter().copied()));
        starts.sort_unstable();
        seen.whole = starts.len();
        // Too few traces are taken to have come one a second.
        self.expected.seconds =
            graph.recorded.map_or(graph.requests as f64, |it| it * self.sampled.unwrap_or(1.0));
        let mean = starts.len() as f64 / self.expected.seconds;
        let mut rate = numbers::rate(&starts, mean, graph.recorded);
        if self.sampled.is_none() {
            rate = rate.or_more("a sampler kept only so many");
        }
        let setting = self.setting(name, "rate", &rate, Unit::Plain);
        self.expected.settings.push((format!("{name}.rate"), mean.min(1e7).to_string()));
        self.line(setting, &rate.source);
        let is_even = self.sampled == Some(1.0) && numbers::are_even(&starts);
        self.line(format!("arrivals = \"{}\"", if is_even { "even" } else { "poisson" }), "");
        rate.low
    }

    /// Gives the least that it is asked for.
    fn service(&mut self, node: Node, name: &str, seen: &mut Seen) -> f64 {
        let (rate, is_whole) =
            (self.demand.get(&node).copied().unwrap_or(0.0), self.sampled == Some(1.0));
        if seen.jobs.is_empty() && seen.whole == 0 && seen.calls.is_empty() {
            self.untraced.push(name.to_owned());
            self.text += "# It left no spans, so only its callers say anything of it.\n";
        }
        let jobs =
            std::mem::take(if seen.jobs.is_empty() { &mut seen.untraced } else { &mut seen.jobs });
        let (mut more, unknown) = (Vec::new(), "no span shows it");
        let (workers, time) = match queue::fit(jobs, is_whole) {
            None => {
                (Number::new(1.0, 256.0, unknown), Number::new(0.001, 0.1, unknown).usually(0.001))
            }
            Some(fit) => {
                let ((shape, sigma), time) = (fit.distribution(), fit.service_time(is_whole));
                self.streams += fit.streams;
                let others = [
                    (shape != "constant", format!("service_dist = \"{shape}\""), ""),
                    (sigma.is_some(), format!("service_sigma = {}", sigma.unwrap_or(0.0)), ""),
                    (
                        fit.is_blocking,
                        "blocking = true".to_owned(),
                        "requests waited for others' calls",
                    ),
                    (
                        fit.replicas > 1,
                        format!("replicas = {}", fit.replicas.min(1_000)),
                        "seen at one time",
                    ),
                ];
                more.extend(others.into_iter().filter(|(applies, ..)| *applies));
                (fit.workers(0.8 * rate * time.low / fit.replicas as f64, is_whole), time)
            }
        };
        for (key, number, unit) in
            [("workers", workers, Unit::Plain), ("service_time", time, Unit::Seconds)]
        {
            let setting = self.setting(name, key, &number, unit);
            self.line(setting, &number.source);
        }
        more.into_iter().for_each(|(_, setting, source)| self.line(setting, source));
        rate
    }

    fn calls(&mut self, caller: Node, mut seen: Seen, rate: f64, graph: &Graph) {
        let stages = seen.order.stages(&Vec::from_iter(seen.calls.keys().copied()));
        let (in_turn, together) =
            seen.calls.values().fold((0, 0), |(a, b), it| (a + it.in_turn, b + it.together));
        let is_sequence = !caller.is_load()
            && stages.iter().skip(1).all(|(_, waits)| *waits)
            && (in_turn > together || together == 0 && stages.len() > 1);
        if is_sequence {
            self.line(
                "order = \"sequence\"".to_owned(),
                "each call began after the one before had ended",
            );
        }
        self.text += if stages.is_empty() { "" } else { "calls = [\n" };
        let visits = seen.whole.max(1) as f64;
        for (callee, waits) in &stages {
            let mut tally = seen.calls.remove(callee).unwrap_or_default();
            let calls = tally.starts.len() as f64;
            // A call that only failed requests made still counts.
            let (share, times) = match caller.is_load() || tally.visits == 0 {
                true => ((calls / visits.max(seen.jobs.len() as f64)).min(1.0), 1.0),
                false => (
                    tally.visits as f64 / visits,
                    (tally.made as f64 / tally.visits as f64).min(1_000.0),
                ),
            };
            let [share, times] = [share, times].map(|it| to(3, it, f64::round));
            *self.demand.entry(*callee).or_default() += rate * share * times;
            let mut keys = vec![format!("to = \"{}\"", graph.names[callee])];
            keys.extend((share < 0.995).then(|| format!("share = {share}")));
            keys.extend((times > 1.005).then(|| format!("times = {times}")));
            keys.extend(
                (*waits && !is_sequence && !caller.is_load()).then(|| "then = true".to_owned()),
            );
            let name = format!("{}.{}", graph.names[&caller], graph.names[callee]);
            let source = self.policy(&name, &mut tally, caller.is_load(), &mut keys);
            self.text += &format!(
                "    # {}{source}\n    {{ {} }},\n",
                counted(tally.starts.len(), "call"),
                keys.join(", ")
            );
        }
        self.text += if stages.is_empty() { "" } else { "]\n" };
    }

    /// Adds to `keys` how the call of this `name` is made, and gives the rest of its comment.
    fn policy(
        &mut self,
        name: &str,
        tally: &mut Tally,
        is_load: bool,
        keys: &mut Vec<String>,
    ) -> String {
        let is_awaited = 2 * tally.unawaited <= tally.starts.len();
        let latency = tally.latency.seconds().filter(|_| is_awaited);
        self.expected.calls.push((name.to_owned(), tally.starts.len(), latency));
        if !is_awaited {
            keys.push("wait = false".to_owned());
            return ", which nothing waited for".to_owned();
        }
        let (timeout, has_fired) = tally.timeout();
        let attempts = tally.attempts(has_fired, is_load);
        keys.push(self.setting(name, "timeout", &timeout, Unit::Seconds));
        keys.push(self.setting(name, "attempts", &attempts, Unit::Plain));
        let times = [("backoff", tally.backoff()), ("network_delay", tally.network_delay())];
        keys.extend(
            times.iter().filter_map(|(key, it)| {
                Some(format!("{key} = \"{}\"", Unit::Seconds.write((*it)?)))
            }),
        );
        format!("; {}; {}", timeout.source, attempts.source)
    }
}
