//! The agent that stands for each part.

use nyx_runtime::{Builder, Handle, Port};

use super::layout::Place;
use super::scale::Scale;
use super::timing::Timing;
use super::{Graph, Part};
use crate::parts::balancer::BalancerAgent;
use crate::parts::cache::CacheAgent;
use crate::parts::caller::CallerAgent;
use crate::parts::clock::{Clock, Nanos};
use crate::parts::load::LoadAgent;
use crate::parts::message::Message;
use crate::parts::service::ServiceAgent;

/// How many attempts may queue for a caller's connections in good health.
const TOLERATED_QUEUE: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Node {
    Load(Handle<LoadAgent>),
    Caller(Handle<CallerAgent>),
    Service(Handle<ServiceAgent>),
    Cache(Handle<CacheAgent>),
    Balancer(Handle<BalancerAgent>),
    /// The model adds its agent.
    Custom(Clock),
}

impl Node {
    pub(super) fn add(
        (graph, index): (&Graph, usize),
        places: &[Place],
        (timing, scale, clock): (&Timing, &Scale, Clock),
        system: &mut Builder,
    ) -> Self {
        let (name, place) = (&graph.names[index], &places[index]);
        // Rounding aside, a queue copes with an even load that equals its capacity, and not with a
        // random one. If it sheds a random one, its callers say whether that is too much.
        let shortfall = |capacity: f64, sheds: bool| {
            let usable = match graph.is_random() {
                false => 1.0 + 1e-12,
                true if sheds => f64::INFINITY,
                true => 1.0 - 1e-6,
            };
            (place.steady_rate - capacity * usable).max(0.0)
        };
        match &graph.parts[index] {
            Part::Load(load) => {
                let ramp: Nanos = ((load.think_time.as_secs_f64() + place.latency) * 1e9) as Nanos;
                let keyed: bool = graph.parts.iter().any(|part| matches!(part, Part::Cache(_)));
                let wait = timing.longest_wait(graph, index, places);
                let agent = LoadAgent::new(load.clone(), clock, timing.warm_up, ramp, keyed, wait);
                let users = system.environment(name, agent);
                system.waits(users, move |users, _| if users.stranded() > 0 { wait } else { 0 });
                if load.clients > 0 {
                    system.potential(users, |all| all[0].stranded());
                }
                Self::Load(users)
            }
            Part::Caller(caller) => {
                system.tolerate(&format!("{name}.failed_share"), caller.tolerance);
                let size = graph.parts[caller.backend].replicas();
                let held = place.sure_latency_below + 2.0 * caller.network_delay.as_secs_f64();
                let carried = caller.fixed_connections(size).map(|most| most as f64 / held);
                let shortfall =
                    carried.map_or(0.0, |carried| shortfall(carried, caller.turns_away()));
                let allowance =
                    scale.tolerated(TOLERATED_QUEUE, graph).saturating_add(place.clients);
                let agent = CallerAgent::new(
                    scale.caller(caller),
                    clock,
                    size,
                    place.latency,
                    allowance,
                    shortfall,
                );
                let (handle, usual) = (system.add(name, agent), timing.patience);
                system.waits(handle, move |caller, now| caller.wait(now, usual));
                if caller.connections(size).is_some() {
                    system.watch(handle, "queue", |all| all[0].real_queue());
                }
                if caller.balancer.as_ref().is_some_and(|balancer| balancer.memory() > 0.0) {
                    system.watch(handle, "healthy", |all| all[0].healthy());
                }
                Self::Caller(handle)
            }
            Part::Service(service) => {
                let (scaled, occupancy) = scale.service(service);
                let scaled =
                    scaled.tolerated_queue(scale.tolerated(service.tolerated_queue, graph));
                let allowance: usize = scaled.allowance(place.rate * place.skew, place.clients);
                let held: f64 = if service.blocking { place.sure_latency_below } else { 0.0 };
                let most = service.clone().replicas(service.fleet()).throughput(held);
                let shortfall = shortfall(most / place.skew, service.sheds());
                let shortfall = shortfall / service.fleet() as f64;
                let wait = service.blocking.then(|| timing.longest_wait(graph, index, places));
                let errors = service.error_rate;
                let agent =
                    ServiceAgent::new(scaled, clock, occupancy, allowance, shortfall, wait, errors);
                let handle = system.add_replicas(name, service.fleet(), agent);
                system.waits(handle, ServiceAgent::wait);
                Self::Service(handle)
            }
            Part::Cache(cache) => {
                let handle = system.add(name, cache.agent(clock, place.rate, place.latency_below));
                // An origin that is only just outrun takes a while to show it.
                let wait = timing.patience;
                system.waits(handle, move |it, _| if it.extra_misses() > 0.0 { wait } else { 0 });
                Self::Cache(handle)
            }
            Part::Balancer(balancer) => {
                let size = graph.parts[balancer.service.index].replicas();
                let handle = system.add(name, BalancerAgent::new(balancer.clone(), clock, size));
                // Its timers are those of the callers above.
                system.waits(handle, |_, _| 0);
                Self::Balancer(handle)
            }
            Part::Custom(_) => Self::Custom(clock),
        }
    }

    pub(super) fn calls(self) -> Option<Port<Message>> {
        match self {
            Self::Load(load) => Some(load.calls),
            Self::Caller(caller) => Some(caller.calls),
            Self::Service(service) => Some(service.calls),
            Self::Cache(cache) => Some(cache.calls),
            Self::Balancer(balancer) => Some(balancer.calls),
            Self::Custom(_) => None,
        }
    }

    pub(super) fn replies(self) -> Option<Port<Message>> {
        match self {
            Self::Load(_) | Self::Custom(_) => None,
            Self::Caller(caller) => Some(caller.replies),
            Self::Service(service) => Some(service.replies),
            Self::Cache(cache) => Some(cache.replies),
            Self::Balancer(balancer) => Some(balancer.replies),
        }
    }

    pub(super) fn listen_to(self, port: Option<Port<Message>>, system: &mut Builder) {
        let Some(port) = port else { return };
        match self {
            Self::Load(load) => system.connect(port, load),
            Self::Caller(caller) => system.connect(port, caller),
            Self::Service(service) => system.connect(port, service),
            Self::Cache(cache) => system.connect(port, cache),
            Self::Balancer(balancer) => system.connect(port, balancer),
            Self::Custom(_) => return,
        };
    }
}
