//! A graph as `check` sees it: its components, and every kind of shock at each that it suits.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use nyx_runtime::check::{Component, Outline, Site};
use nyx_runtime::{Effect, Error};

use super::demand::Demand;
use super::layout::Place;
use super::reasons::{amplifier, relapse};
use super::slice::Whole;
use super::{Episode, Graph, Id, Part, Trigger, Wired};

/// How many times the usual rate a surge brings, and the usual time slow or heavy work takes.
pub(crate) const SURGE: f64 = 3.0;
pub(crate) const SLOWDOWN: f64 = 5.0;
/// The share of a cache's keys that go with some of its nodes.
const PART: f64 = 0.25;
/// A shock comes this long after the busiest stage of the load has begun.
const ONSET: Duration = Duration::from_secs(5);
const RISES: &str =
    "Its load rises in a later stage. To ask about that, give each load its peak as its `rate`.";

/// One of the shocks that `check` tries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aim<'a> {
    /// The name of the component.
    pub(crate) on: &'a str,
    pub(crate) trigger: &'a Trigger,
    pub(crate) at: Duration,
}

/// Gives the settings that make a shock the model's own, if it has any.
#[derive(Clone)]
pub(super) struct Aiming(pub(super) Arc<SettingsFor>);

type SettingsFor = dyn Fn(Aim<'_>) -> Option<Vec<String>> + Send + Sync;

/// What is known of a part and of those that it calls or is called by, however indirectly.
#[derive(Clone, Copy)]
struct Around {
    least_headroom_below: f64,
    is_fragile_below: bool,
    has_threshold_below: bool,
    has_threshold_above: bool,
}

/// `is_exact` is `None` if the graph is not the whole model, and so has no stand-ins.
pub(super) fn of(
    graph: &Graph,
    places: &[Place],
    demands: &[Demand],
    wired: &Wired,
    is_exact: Option<bool>,
) -> Outline {
    let (components, members) = components(graph, places, demands);
    let (around, at) = (around(graph, demands), onset(graph));
    // A slice has its one shock, and no sites.
    let members = if graph.is_slice { Vec::new() } else { members };
    let whole = is_exact
        .filter(|_| !graph.is_slice)
        .map(|is_exact| Arc::new(Whole::new(graph, places, demands, is_exact)));
    let mut ranked = Vec::new();
    for (component, parts) in members.iter().enumerate() {
        let (on, near) = (&components[component].name, around[parts[0]]);
        let is_fragile = match graph.parts[parts[0]] {
            Part::Service(_) => {
                let caller = demands[parts[0]].source.map(|(caller, _)| demands[caller]);
                demands[parts[0]].is_fragile || caller.is_some_and(|it| it.is_fragile)
            }
            Part::Cache(_) => near.is_fragile_below,
            _ => false,
        };
        for (kind, trigger) in triggers(graph, parts[0]).into_iter().enumerate() {
            let all =
                Vec::from_iter(parts.iter().map(|part| Trigger { part: *part, ..trigger.clone() }));
            let effects = all.iter().map(|it| it.effect(graph, &wired.nodes, places, demands));
            // A surge past the limit on rates cannot be tried.
            let effect = effects.collect::<Result<Effect, Error>>();
            let mut site = Site::default();
            site.effect = effect.unwrap_or_else(|error| Effect::none().harmless(error.to_string()));
            (site.kind, site.noun, site.phrase) = trigger.names();
            let one = match trigger.lost_share() {
                Some(PART) => "-part",
                _ if trigger.replicas.is_some() => "-one",
                _ => "",
            };
            let word =
                on.replace(|letter: char| letter.is_whitespace() || "()".contains(letter), "_");
            site.name = format!("{}{one}.{word}", site.kind);
            (site.component, site.start) =
                (component, wired.timing.steps(at, Duration::ZERO).start);
            site.is_plain = kind == 0;
            site.is_suspect = is_fragile;
            if site.is_plain && matches!(graph.parts[parts[0]], Part::Service(_)) {
                site.outlasts = Duration::from_secs(demands[parts[0]].build_up as u64);
            }
            site.has_threshold = near.has_threshold_below || near.has_threshold_above;
            site.settings =
                graph.aiming.as_ref().and_then(|it| it.0(Aim { on, trigger: &trigger, at }));
            // A shock to several components together is like no site.
            let is_own = graph.shocks.first().is_some_and(|own| {
                all.iter().any(|it| it.is_like(&own.trigger))
                    && graph
                        .shocks
                        .iter()
                        .all(|it| it.at != own.at || parts.contains(&it.trigger.part))
            });
            if let Some(whole) = whole.clone() {
                site.stand_in = Some(Arc::new(move |length| {
                    let shock =
                        |trigger: &Trigger| Episode { trigger: trigger.clone(), at, length };
                    whole.stand_in(all.iter().map(shock).collect())
                }));
            }
            let headroom = components[component].headroom().filter(|_| is_fragile);
            ranked.push((!is_fragile, headroom.unwrap_or(near.least_headroom_below), site, is_own));
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut outline = Outline::default();
    outline.own = ranked.iter().position(|(.., is_own)| *is_own);
    outline.sites = ranked.into_iter().map(|(_, _, site, _)| site).collect();
    (outline.components, outline.guess) = (components, graph.guess.clone());
    outline.peak = peak(graph).map(|_| RISES.to_owned());
    outline
}

/// The shocks that suit a part, the plainest first.
fn triggers(graph: &Graph, index: usize) -> Vec<Trigger> {
    match &graph.parts[index] {
        Part::Load(_) => vec![Trigger::surge_by(Id::at(index), SURGE)],
        Part::Cache(_) => [1.0, PART].map(|it| Trigger::partial_flush(Id::at(index), it)).into(),
        Part::Service(service) => {
            let (id, slow) = (Id::at(index), service.service_time.mul_f64(SLOWDOWN));
            let all = [
                Trigger::outage(id),
                Trigger::slowdown(id, slow),
                Trigger::heavy(id, slow),
                Trigger::errors(id, 1.0),
                Trigger::crash(id),
            ];
            let one = (service.replicas > 1).then(|| Trigger::crash(id).replica(0));
            all.into_iter().chain(one).collect()
        }
        _ => Vec::new(),
    }
}

fn onset(graph: &Graph) -> Duration {
    let own = graph.shocks.first().map_or(ONSET, |shock| shock.at);
    peak(graph).map_or(own, |peak| peak + ONSET)
}

/// When the last load comes to its busiest stage, unless all start at their busiest.
fn peak(graph: &Graph) -> Option<Duration> {
    let peaks = graph.parts.iter().filter_map(|part| match part {
        Part::Load(load) => load.peak_at(),
        _ => None,
    });
    peaks.max().filter(|at| !at.is_zero())
}

fn around(graph: &Graph, demands: &[Demand]) -> Vec<Around> {
    let mut all = Vec::<Around>::new();
    for (part, demand) in graph.parts.iter().zip(demands) {
        let below = Vec::from_iter(part.links().iter().map(|link| all[link.to]));
        let own = demand.capacity.map_or(f64::INFINITY, |capacity| capacity / demand.most);
        all.push(Around {
            least_headroom_below: below
                .iter()
                .map(|it| it.least_headroom_below)
                .fold(own, f64::min),
            is_fragile_below: demand.is_fragile || below.iter().any(|it| it.is_fragile_below),
            has_threshold_below: part.has_threshold()
                || below.iter().any(|it| it.has_threshold_below),
            has_threshold_above: part.has_threshold(),
        });
    }
    for (index, part) in graph.parts.iter().enumerate().rev() {
        let has_threshold = all[index].has_threshold_above;
        part.links().iter().for_each(|link| all[link.to].has_threshold_above |= has_threshold);
    }
    all
}

/// All but the callers and balancers, from the top down, and the parts that make up each.
fn components(
    graph: &Graph,
    places: &[Place],
    demands: &[Demand],
) -> (Vec<Component>, Vec<Vec<usize>>) {
    let (mut components, mut members) = (Vec::<Component>::new(), Vec::<Vec<usize>>::new());
    let mut owners = vec![0; graph.parts.len()];
    for index in (0..graph.parts.len()).rev().filter(|index| !graph.is_link(*index)) {
        let name = graph.owner(index);
        if components.last().is_none_or(|last| last.name != name) {
            components.push(Component::default());
            members.push(Vec::new());
        }
        owners[index] = components.len() - 1;
        members[owners[index]].push(index);
        let component = &mut components[owners[index]];
        component.name = name.to_owned();
        component.load += places[index].steady_rate;
        component.demand += demands[index].most;
        component.capacity = demands[index].capacity;
        component.amplifier = amplifier(graph, demands, index);
        if let Part::Service(service) = &graph.parts[index] {
            component.relapse = relapse(name, service, component.load);
        }
        component.detail = match &graph.parts[index] {
            Part::Load(load) if load.clients > 0 => format!("{} clients", load.clients),
            Part::Load(_) => format!("{} a second", (component.demand * 1e3).round() / 1e3),
            Part::Service(service) if service.fleet() > service.replicas => {
                format!("{} to {} replicas", service.replicas, service.fleet())
            }
            Part::Service(service) if service.replicas > 1 => {
                format!("{} replicas", service.replicas)
            }
            Part::Service(service) if service.workers == 1 => "1 worker".to_owned(),
            Part::Service(service) => format!("{} workers", service.workers),
            Part::Cache(_) => "cache".to_owned(),
            _ => "an agent".to_owned(),
        };
    }
    for (component, parts) in components.iter_mut().zip(&members) {
        let links = parts.iter().flat_map(|part| graph.parts[*part].links());
        component.calls = links.map(|link| owners[graph.behind(link.to)]).collect();
    }
    (components, members)
}

impl Graph {
    pub(super) fn is_link(&self, index: usize) -> bool {
        matches!(self.parts[index], Part::Caller(_) | Part::Balancer(_))
    }

    /// The part that a caller or a balancer leads to in the end.
    pub(super) fn behind(&self, index: usize) -> usize {
        if self.is_link(index) { self.behind(self.parts[index].links()[0].to) } else { index }
    }

    /// The name of the component that a part belongs to.
    pub(super) fn owner(&self, index: usize) -> &str {
        self.owners.get(&index).unwrap_or(&self.names[index])
    }
}

impl fmt::Debug for Aiming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Aiming")
    }
}
