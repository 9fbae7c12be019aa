//! The piece of a graph that one shock can matter to, which is far cheaper to run than the whole.
//!
//! It keeps what is struck and all below that, every fragile part that the shock can touch, and all
//! above those, so each gets the requests that it really does. What else a service calls either
//! never learns of the shock or can always catch up. Only the time that it takes is kept, and only
//! where that holds a worker or a connection, or can set off a retry.

use std::time::Duration;

use nyx_runtime::{Error, System};

use super::demand::Demand;
use super::layout::{Link, Place, in_sequence};
use super::{Episode, Graph, Part};
use crate::parts::{Balancer, Distribution, Service};

/// What all of a graph's slices are cut from.
pub(super) struct Whole {
    graph: Graph,
    places: Vec<Place>,
    links: Vec<Vec<Link>>,
    fragile: Vec<bool>,
    is_exact: bool,
}

/// What becomes of one part.
#[derive(Clone, Copy, Default)]
struct Fate {
    is_kept: bool,
    /// It, or a part above it, acts on how long its answers take.
    is_timed: bool,
    /// Its replicas can be run as one, with all their workers and no balancer.
    is_pooled: bool,
}

impl Whole {
    pub(super) fn new(graph: &Graph, places: &[Place], demands: &[Demand], is_exact: bool) -> Self {
        Self {
            graph: graph.clone(),
            places: places.to_vec(),
            links: graph.parts.iter().map(Part::links).collect(),
            fragile: demands.iter().map(|it| it.is_fragile).collect(),
            is_exact,
        }
    }

    /// The slice for `shocks`, which has them in place of the graph's own.
    pub(super) fn stand_in(&self, shocks: Vec<Episode>) -> Result<System, Error> {
        let mut system = System::builder();
        if self.is_exact {
            system.exact();
        }
        self.slice(shocks).wire(&mut system)?;
        system.build()
    }

    fn slice(&self, shocks: Vec<Episode>) -> Graph {
        let (Self { graph, places, .. }, fates) = (self, self.fates(&shocks));
        // A random delay would keep it from being scaled down.
        let is_random = self.is_exact && graph.is_random();
        let mut slice =
            Graph { step: graph.step, memory: graph.memory, is_slice: true, ..Graph::default() };
        // Each part's new index, and the seconds that its callers must add to its answers.
        let (mut moved, mut owed) = (vec![0; fates.len()], vec![0.0; fates.len()]);
        for (index, fate) in fates.iter().enumerate().filter(|(_, fate)| fate.is_kept) {
            let mut part = graph.parts[index].clone();
            match &mut part {
                Part::Service(service) => {
                    let time = |it: &Link| it.share * it.turns * places[it.to].latency;
                    let below = |service: &Service| {
                        in_sequence(&Vec::from_iter(service.calls.iter().map(Link::of)), time)
                    };
                    let whole = below(service);
                    service.calls.retain(|call| fates[call.caller.index].is_kept);
                    let rest = if fate.is_timed { (whole - below(service)).max(0.0) } else { 0.0 };
                    if service.blocking {
                        service.service_time += Duration::from_secs_f64(rest);
                    } else {
                        owed[index] = rest;
                    }
                    for mut call in std::mem::take(&mut service.calls) {
                        call.caller.index = moved[call.caller.index];
                        service.stage = call.stage - usize::from(call.is_loop());
                        *service = service.clone().calls_with(call);
                    }
                    if fate.is_pooled {
                        let replicas = std::mem::replace(&mut service.replicas, 1);
                        service.workers *= replicas;
                        service.tolerated_queue = service.tolerated_queue.saturating_mul(replicas);
                    }
                }
                Part::Load(load) => load.caller.index = moved[load.caller.index],
                Part::Cache(cache) => cache.origin.index = moved[cache.origin.index],
                Part::Balancer(balancer) => {
                    owed[index] = owed[balancer.service.index];
                    balancer.service.index = moved[balancer.service.index];
                }
                Part::Caller(caller) => {
                    if owed[caller.backend] > 0.0 {
                        caller.network_delay += Duration::from_secs_f64(owed[caller.backend] / 2.0);
                        if is_random {
                            caller.network = Distribution::Exponential;
                        }
                    }
                    caller.balancer.take_if(|_| fates[caller.backend].is_pooled);
                    caller.backend = moved[caller.backend];
                    caller.balancer.iter_mut().for_each(|it| it.service.index = caller.backend);
                }
                Part::Custom(_) => {}
            }
            moved[index] = slice.add::<()>(&graph.names[index], part).index;
        }
        slice.shocks = shocks;
        slice.shocks.iter_mut().for_each(|shock| shock.trigger.part = moved[shock.trigger.part]);
        slice
    }

    fn fates(&self, shocks: &[Episode]) -> Vec<Fate> {
        let Self { graph, links, fragile, .. } = self;
        let mut is_below = vec![false; links.len()];
        shocks.iter().for_each(|shock| is_below[shock.trigger.part] = true);
        let is_touched = self.touched(is_below.clone());
        let mut fates = Vec::from_iter(graph.parts.iter().enumerate().map(|(index, part)| Fate {
            is_kept: fragile[index] && is_touched[index],
            is_timed: false,
            is_pooled: matches!(part, Part::Service(it) if !it.sheds())
                && !fragile[index]
                && !is_below[index],
        }));
        for (index, part) in graph.parts.iter().enumerate().rev() {
            fates[index].is_timed |= part.heeds_answers();
            // Only a service can do without what it calls, unless the wait would take up a core.
            let can_spare = matches!(part, Part::Service(it) if !it.blocking || it.cores.is_none());
            let is_even = matches!(part, Part::Caller(_))
                && part.balancer().is_none_or(Balancer::only_spreads);
            let Fate { is_kept, is_timed, .. } = fates[index];
            for link in &links[index] {
                is_below[link.to] |= is_below[index];
                fates[link.to].is_kept |= is_kept && !can_spare;
                fates[link.to].is_timed |= is_timed;
                fates[link.to].is_pooled &= is_even;
            }
        }
        for (index, links) in links.iter().enumerate() {
            let is_above = links.iter().any(|link| fates[link.to].is_kept);
            fates[index].is_kept |= is_below[index] || is_above;
        }
        fates
    }

    /// Marks every part whose requests or answers can differ once those that are `is_fed` get others.
    fn touched(&self, mut is_fed: Vec<bool>) -> Vec<bool> {
        let Self { graph, links, .. } = self;
        let mut is_touched = vec![false; links.len()];
        loop {
            let before = is_touched.clone();
            for (index, links) in links.iter().enumerate() {
                is_touched[index] = is_fed[index] || links.iter().any(|link| is_touched[link.to]);
            }
            if is_touched == before {
                return is_touched;
            }
            for (index, links) in links.iter().enumerate().rev() {
                let Some(first) = links.iter().find(|link| is_touched[link.to] || is_fed[index])
                else {
                    continue;
                };
                let feeds_all = is_fed[index] || graph.parts[index].heeds_answers();
                for link in links {
                    let waits = link.stage > first.stage || link.turns > 1.0 && is_touched[link.to];
                    is_fed[link.to] |= feeds_all || waits;
                }
            }
        }
    }
}

impl Part {
    /// Whether what it sends hangs on how its earlier requests fared.
    fn heeds_answers(&self) -> bool {
        self.has_threshold()
            || match self {
                Self::Load(load) => load.clients > 0,
                Self::Caller(caller) => caller.attempts > 1 || caller.connections(1).is_some(),
                Self::Service(service) => service.blocking,
                Self::Cache(_) | Self::Balancer(_) | Self::Custom(_) => true,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parts::graph::{demand, layout};
    use crate::parts::{Arrivals, Caller, Load, Trigger};

    const MS: fn(u64) -> Duration = Duration::from_millis;

    /// `web` calls `auth` and then or meanwhile `db`, which retries can outrun. `auth` stalls.
    fn whole(web: fn(Service) -> Service, is_sequence: bool, attempts: u32) -> Whole {
        let mut graph = Graph::new();
        let auth = graph.service("auth", Service::new(50, MS(10)));
        let db = graph.service("db", Service::new(4, MS(40)));
        let to_auth = graph.caller("to_auth", Caller::new(auth, MS(5_000)));
        let to_db = graph.caller("to_db", Caller::new(db, MS(500)).attempts(3));
        let first = web(Service::new(400, MS(5))).replicas(2).calls(to_auth);
        let web = graph.service("web", if is_sequence { first.then() } else { first }.calls(to_db));
        let to_web = Caller::balanced(Balancer::new(web), MS(1_000)).attempts(attempts);
        let to_web = graph.caller("to_web", to_web);
        graph.load("users", Load::open(to_web, 50.0).arrivals(Arrivals::Poisson));
        graph.shock(Trigger::outage(auth), MS(5_000), MS(8_000));
        let places = layout::places(&graph.parts);
        Whole::new(&graph, &places, &demand::of(&graph, &places), true)
    }

    fn stays_down(system: Result<System, Error>) -> bool {
        system.unwrap().trial().run().unwrap().verdict().is_metastable()
    }

    #[test]
    fn a_fragile_part_is_kept_only_if_the_shock_can_reach_it() {
        let cases = [
            (whole(|it| it, false, 1), false),
            (whole(|it| it, true, 1), true),
            (whole(|it| it, false, 3), true),
            (whole(|it| Service { workers: 40, ..it }.blocking(true), false, 1), true),
        ];
        for (case, (whole, is_reached)) in cases.into_iter().enumerate() {
            let shocks = &whole.graph.shocks;
            let is_kept = whole.slice(shocks.clone()).names.contains(&"db".to_owned());
            let seen = [whole.stand_in(shocks.clone()), whole.graph.system()].map(stays_down);
            assert_eq!((is_kept, seen), (is_reached, [is_reached; 2]), "case {case}");
        }
    }

    #[test]
    fn what_is_left_out_takes_as_long_where_a_retry_hangs_on_it() {
        let latency = |graph: &Graph| layout::places(&graph.parts).last().unwrap().latency;
        for (attempts, expected) in [(1, 0.015), (3, 0.055)] {
            let mut whole = whole(|it| it, true, attempts);
            whole.fragile.fill(false);
            let slice = whole.slice(whole.graph.shocks.clone());
            assert!((latency(&slice) - expected).abs() < 1e-6, "{}", latency(&slice));
        }
    }

    #[test]
    fn replicas_are_pooled_unless_they_are_struck_or_shed() {
        let replicas = |whole: Whole, struck: usize| {
            let mut shocks = whole.graph.shocks.clone();
            shocks[0].trigger.part = struck;
            whole.slice(shocks).parts.iter().map(Part::replicas).max().unwrap()
        };
        assert_eq!(replicas(whole(|it| it, true, 1), 0), 1);
        assert_eq!(replicas(whole(|it| it, true, 1), 4), 2);
        assert_eq!(replicas(whole(|it| it.queue_cap(10), true, 1), 0), 2);
    }
}
