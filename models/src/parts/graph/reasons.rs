//! Why a part of a graph could stay down, by arithmetic and in words.

use std::time::Duration;

use super::demand::Demand;
use super::{Graph, Part};
use crate::parts::Service;

/// The nearest caller that retries, on the way by which a part gets most, and what it does.
pub(super) fn amplifier(
    graph: &Graph,
    demands: &[Demand],
    index: usize,
) -> Option<(String, String)> {
    let above = |part: usize| std::iter::successors(Some(part), |it| Some(demands[*it].source?.0));
    let mut retriers = above(index).filter_map(|at| match &graph.parts[at] {
        Part::Caller(caller) if caller.attempts > 1 => Some((at, caller)),
        _ => None,
    });
    let cache = above(index).skip(1).find(|at| matches!(graph.parts[*at], Part::Cache(_)));
    let Some((at, caller)) = retriers.next() else {
        let cache = &graph.names[cache?];
        return Some((
            cache.clone(),
            format!("`{cache}` passes every request on while it is cold"),
        ));
    };
    let from = graph.owner(above(at).find(|it| !graph.is_link(*it))?);
    let (to, attempts) = (graph.owner(graph.behind(at)), caller.attempts);
    let (verb, wait) =
        caller.hedging_delay.map_or(("retries", caller.wait()), |it| ("hedges", Some(it)));
    let after = match wait {
        Some(_) if !caller.retries_timeouts() => " after a failure other than a timeout".to_owned(),
        _ => wait.map_or(String::new(), |wait| format!(" after {}", spaced(wait))),
    };
    let mut more = match retriers.count() {
        0 => String::new(),
        1 => ", as does a call above it".to_owned(),
        calls => format!(", as do {calls} calls above it"),
    };
    more.extend(cache.map(|cache| format!(", and `{}` may be cold", graph.names[cache])));
    Some((
        graph.names[at].clone(),
        format!("`{from}` {verb} `{to}`{after}, up to {attempts} attempts{more}"),
    ))
}

/// How a service that gets this `load` can keep itself down, if it can.
pub(super) fn relapse(name: &str, service: &Service, load: f64) -> Option<String> {
    restarts(name, service, load).or_else(|| thrashes(name, service, load))
}

/// How a service that gets this `load` fails its liveness probe after every restart, if it does.
fn restarts(name: &str, service: &Service, load: f64) -> Option<String> {
    let probe = service.liveness_probe.as_ref()?;
    let last = probe.initial_delay + probe.period * (probe.failure_threshold - 1);
    let cold = service.throughput(0.0) / service.cold_slowness;
    if last < service.startup_time {
        let [start, last] = [service.startup_time, last].map(spaced);
        Some(format!(
            "`{name}` takes {start} to start, but its liveness probe gives up on it after {last}."
        ))
    } else {
        (cold < load && !service.warm_up.is_zero()).then(|| {
            format!(
                "After a restart `{name}` can do {cold:.0}/s of the {load:.0}/s that it gets, and \
                 its liveness probe restarts it if it falls behind."
            )
        })
    }
}

/// How a service whose cores are shared by ever slower work falls below its `load`, if it can.
fn thrashes(name: &str, service: &Service, load: f64) -> Option<String> {
    let longest = (service.cores? * service.replicas) as f64 / load;
    let most = (longest - service.service_time.as_secs_f64()) / service.slowdown.as_secs_f64();
    (1.0..service.workers as f64).contains(&most).then(|| {
        format!(
            "`{name}` slows down as it fills: with over {most:.0} in progress at a replica, it can do \
             less than the {load:.0}/s that it gets."
        )
    })
}

/// "500 ms", as results write it.
fn spaced(time: Duration) -> String {
    let text = format!("{time:?}");
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(0));
    format!("{number} {unit}")
}
