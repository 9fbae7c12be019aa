//! Turns a graph's parts into connected agents.

use std::ops::Range;
use std::time::Duration;

use nyx_runtime::{Agent, Builder, Effect, Error, Handle, Port, Threat};

use super::layout::{self, Place};
use super::timing::Timing;
use super::{Episode, Graph, Id, Part};
use crate::parts::balancer::BalancerAgent;
use crate::parts::cache::CacheAgent;
use crate::parts::caller::CallerAgent;
use crate::parts::clock::{Clock, Nanos};
use crate::parts::load::LoadAgent;
use crate::parts::message::Message;
use crate::parts::service::ServiceAgent;
use crate::parts::{Balance, Service};

/// When a shock starts, and how long it lasts.
type When = (Duration, Duration);

#[derive(Clone, Copy)]
pub(super) enum Node {
    Load(Handle<LoadAgent>),
    Caller(Handle<CallerAgent>),
    Service(Handle<ServiceAgent>),
    Cache(Handle<CacheAgent>),
    Balancer(Handle<BalancerAgent>),
}

/// A graph that has been added to a system, to which a model can attach agents of its own.
pub(crate) struct Wired {
    nodes: Vec<Node>,
    timing: Timing,
}

impl Wired {
    pub(crate) fn new(graph: &Graph, system: &mut Builder) -> Result<Self, Error> {
        graph.check()?;
        let places: Vec<Place> = layout::places(&graph.parts);
        let timing: Timing = Timing::new(graph, &places, system.finer())?;
        system.step_length(Duration::from_nanos(timing.step)).patience(timing.patience);
        system.warm_up(timing.warm_up);

        // From the top down, so that columns read in the direction of the requests.
        let add = |index: usize| Node::add(graph, index, &places[index], &timing, system);
        let mut nodes: Vec<Node> = (0..graph.parts.len()).rev().map(add).collect();
        nodes.reverse();
        for (part, node) in graph.parts.iter().zip(&nodes) {
            for callee in part.callees().into_iter().map(|callee| nodes[callee]) {
                callee.listen_to(node.calls(), system);
                callee.replies().into_iter().for_each(|port| node.listen_to(port, system));
                if let (Part::Balancer(balancer), Node::Service(service)) = (part, callee)
                    && balancer.balance == Balance::Utilization
                {
                    node.listen_to(service.usage, system);
                }
            }
        }

        let wired: Self = Self { nodes, timing };
        for Episode { trigger, at, length } in &graph.shocks {
            wired.shock(trigger.effect(graph, &wired.nodes)?, (*at, *length), system);
        }
        for (name, Episode { trigger, at, length }) in &graph.threats {
            wired.threat(name, trigger.effect(graph, &wired.nodes)?, (*at, *length), system);
        }
        Ok(wired)
    }

    pub(crate) fn shock(&self, effect: Effect, (at, length): When, system: &mut Builder) {
        system.shock(effect, self.timing.steps(at, length));
    }

    /// Lets the adversary cause `effect` for any length up to that of `longest`.
    pub(crate) fn threat(&self, name: &str, effect: Effect, longest: When, system: &mut Builder) {
        let Range { start, end } = self.timing.steps(longest.0, longest.1);
        let threat: Threat = Threat::new(name, [], move |[]| effect.clone());
        system.threat(threat.starting(start..=start).lasting(0..=end - start));
    }

    pub(crate) fn step(&self) -> Duration {
        Duration::from_nanos(self.timing.step)
    }

    /// Has `service` report its usage to `governor`, and take pauses from the port `pauses`.
    pub(crate) fn govern<A: Agent<Message = Message>>(
        &self,
        service: Id<Service>,
        governor: Handle<A>,
        pauses: Port<Message>,
        system: &mut Builder,
    ) {
        if let Node::Service(service) = self.nodes[service.index] {
            system.connect(service.usage, governor);
            system.connect(pauses, service);
        }
    }
}

impl Node {
    fn add(
        graph: &Graph,
        index: usize,
        place: &Place,
        timing: &Timing,
        system: &mut Builder,
    ) -> Self {
        let (name, clock): (&str, Clock) = (&graph.names[index], timing.clock(place));
        match &graph.parts[index] {
            Part::Load(load) => {
                let ramp: Nanos = ((load.think_time.as_secs_f64() + place.latency) * 1e9) as Nanos;
                let keyed: bool = graph.parts.iter().any(|part| matches!(part, Part::Cache(_)));
                let wait = timing.longest_wait(graph, index, place);
                let agent = LoadAgent::new(load.clone(), clock, load.rate, ramp, keyed, wait);
                let users = system.environment(name, agent);
                if load.clients > 0 {
                    system.potential(users, |all| all[0].stranded());
                }
                Self::Load(users)
            }
            Part::Caller(caller) => {
                system.tolerate(&format!("{name}.failed_share"), caller.tolerance);
                Self::Caller(system.add(name, CallerAgent::new(caller.clone(), clock)))
            }
            Part::Service(service) => {
                let allowance: usize = service.allowance(place.rate, place.clients);
                let held: f64 = if service.blocking { place.latency_below } else { 0.0 };
                // Rounding aside, a queue copes with an even load that equals its capacity, and not
                // with a random one. If it sheds a random one, its callers say whether that is too much.
                let usable = match graph.is_random() {
                    false => 1.0 + 1e-12,
                    true if service.sheds() => f64::INFINITY,
                    true => 1.0 - 1e-6,
                };
                let excess: f64 = place.steady_rate - service.capacity(held) * usable;
                let shortfall: f64 = excess.max(0.0) / service.replicas as f64;
                let wait = service.blocking.then(|| timing.longest_wait(graph, index, place));
                let agent = ServiceAgent::new(service.clone(), clock, allowance, shortfall, wait);
                Self::Service(system.add_replicas(name, service.replicas, agent))
            }
            Part::Cache(cache) => {
                let misses: f64 = cache.usual_misses(place.rate, place.latency_below);
                Self::Cache(system.add(name, CacheAgent::new(cache.clone(), clock, misses)))
            }
            Part::Balancer(balancer) => {
                let size: usize = match &graph.parts[balancer.service.index] {
                    Part::Service(service) => service.replicas,
                    _ => unreachable!("the graph has been checked"),
                };
                Self::Balancer(system.add(name, BalancerAgent::new(balancer.clone(), clock, size)))
            }
        }
    }

    fn calls(self) -> Port<Message> {
        match self {
            Self::Load(load) => load.calls,
            Self::Caller(caller) => caller.calls,
            Self::Service(service) => service.calls,
            Self::Cache(cache) => cache.calls,
            Self::Balancer(balancer) => balancer.calls,
        }
    }

    fn replies(self) -> Option<Port<Message>> {
        match self {
            Self::Load(_) => None,
            Self::Caller(caller) => Some(caller.replies),
            Self::Service(service) => Some(service.replies),
            Self::Cache(cache) => Some(cache.replies),
            Self::Balancer(balancer) => Some(balancer.replies),
        }
    }

    fn listen_to(self, port: Port<Message>, system: &mut Builder) {
        match self {
            Self::Load(load) => system.connect(port, load),
            Self::Caller(caller) => system.connect(port, caller),
            Self::Service(service) => system.connect(port, service),
            Self::Cache(cache) => system.connect(port, cache),
            Self::Balancer(balancer) => system.connect(port, balancer),
        };
    }
}
