//! Puts parts together into a system.

mod layout;
mod timing;
mod trigger;
mod wiring;

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use nyx_runtime::{Builder, Error, System};

pub use trigger::Trigger;
pub(crate) use wiring::Wired;

use super::{Arrivals, Balancer, Cache, Caller, Distribution, Load, Service};

/// A part that has been added to a [`Graph`]. It means nothing to another graph.
pub struct Id<P> {
    pub(super) index: usize,
    part: PhantomData<fn() -> P>,
}

/// What a [`Caller`] can call: a [`Service`], a [`Cache`] or a [`Balancer`].
pub trait Backend {}

impl Backend for Service {}
impl Backend for Cache {}
impl Backend for Balancer {}

#[derive(Clone, Debug)]
enum Part {
    Load(Load),
    Caller(Caller),
    Service(Service),
    Cache(Cache),
    Balancer(Balancer),
}

/// A trigger, with when it starts and how long it lasts.
#[derive(Clone, Debug)]
struct Episode {
    trigger: Trigger,
    at: Duration,
    length: Duration,
}

/// A service graph. A part names the parts that it calls, so add those first.
///
/// Mistakes are reported by [`system`](Self::system) or [`wire`](Self::wire).
#[derive(Clone, Debug, Default)]
pub struct Graph {
    names: Vec<String>,
    parts: Vec<Part>,
    shocks: Vec<Episode>,
    threats: Vec<(String, Episode)>,
    step: Option<Duration>,
    /// The slowest reaction of agents that a model adds beside the parts.
    memory: Duration,
}

impl Graph {
    /// A graph with no parts.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a service.
    pub fn service(&mut self, name: &str, service: Service) -> Id<Service> {
        self.add(name, Part::Service(service))
    }

    /// Adds a cache.
    pub fn cache(&mut self, name: &str, cache: Cache) -> Id<Cache> {
        self.add(name, Part::Cache(cache))
    }

    /// Adds a load balancer.
    pub fn balancer(&mut self, name: &str, balancer: Balancer) -> Id<Balancer> {
        self.add(name, Part::Balancer(balancer))
    }

    /// Adds a caller. Parts that share one share its budget and its breaker.
    pub fn caller(&mut self, name: &str, caller: Caller) -> Id<Caller> {
        self.add(name, Part::Caller(caller))
    }

    /// Adds a source of requests.
    pub fn load(&mut self, name: &str, load: Load) -> Id<Load> {
        self.add(name, Part::Load(load))
    }

    /// Adds to the shock that a run gets by default. Both times are rounded to whole steps.
    pub fn shock(&mut self, trigger: Trigger, at: Duration, length: Duration) -> &mut Self {
        self.shocks.push(Episode { trigger, at, length });
        self
    }

    /// Lets the adversary cause `trigger` at the time `at`, for any length up to `longest`.
    pub fn threat(
        &mut self,
        name: &str,
        trigger: Trigger,
        at: Duration,
        longest: Duration,
    ) -> &mut Self {
        self.threats.push((name.to_owned(), Episode { trigger, at, length: longest }));
        self
    }

    /// Sets the real time that one step stands for. Otherwise it is chosen from the parts' own
    /// time scales, and never from the shock.
    pub fn step(&mut self, length: impl Into<Option<Duration>>) -> &mut Self {
        self.step = length.into();
        self
    }

    /// Adds the parts to a system as agents, as [`Model::wire`](nyx_runtime::Model::wire) must.
    /// It also sets the system's step length and patience.
    pub fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        Wired::new(self, system).map(drop)
    }

    /// Builds a system of these parts alone.
    pub fn system(&self) -> Result<System, Error> {
        let mut system: Builder = System::builder();
        self.wire(&mut system)?;
        system.build()
    }

    /// Makes runs allow for an agent, outside the graph, that takes this long to react.
    pub(crate) fn allow_for(&mut self, reaction: Duration) -> &mut Self {
        self.memory = self.memory.max(reaction);
        self
    }

    fn add<P>(&mut self, name: &str, part: Part) -> Id<P> {
        self.names.push(name.to_owned());
        self.parts.push(part);
        Id { index: self.parts.len() - 1, part: PhantomData }
    }

    /// Whether requests queue by chance.
    fn is_random(&self) -> bool {
        self.parts.iter().any(|part| match part {
            Part::Load(load) => load.arrivals != Arrivals::Even,
            Part::Service(service) => service.distribution != Distribution::Constant,
            _ => false,
        })
    }

    fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.shocks.iter().chain(self.threats.iter().map(|(_, episode)| episode))
    }

    fn check(&self) -> Result<(), Error> {
        let mut is_called: Vec<bool> = vec![false; self.parts.len()];
        for (index, (name, part)) in self.names.iter().zip(&self.parts).enumerate() {
            let refuse = |problem: &str| Error::input(format!("`{name}` {problem}"));
            part.check().map_err(|problem| refuse(&problem))?;
            for callee in part.callees() {
                match (part, self.parts[..index].get(callee)) {
                    (Part::Caller(_), Some(Part::Service(service))) if service.replicas > 1 => {
                        return Err(refuse(
                            "calls a service with replicas; put a balancer between",
                        ));
                    }
                    (
                        Part::Caller(_),
                        Some(Part::Service(_) | Part::Cache(_) | Part::Balancer(_)),
                    )
                    | (Part::Balancer(_), Some(Part::Service(_)))
                    | (Part::Load(_) | Part::Service(_) | Part::Cache(_), Some(Part::Caller(_))) => {
                        is_called[callee] = true;
                    }
                    _ => return Err(refuse("calls a part of another graph")),
                }
            }
        }
        let is_idle = |at: &usize| !is_called[*at] && !matches!(self.parts[*at], Part::Load(_));
        if let Some(index) = (0..self.parts.len()).find(is_idle) {
            let name: &str = &self.names[index];
            return Err(Error::input(format!(
                "nothing calls `{name}`; add a load or a caller that does"
            )));
        }
        if self.parts.is_empty() {
            return Err(Error::input("the graph has no parts; add a service, a caller and a load"));
        }
        Ok(())
    }
}

impl Part {
    /// The indices of the parts that it sends requests to, which are all below its own.
    fn callees(&self) -> Vec<usize> {
        match self {
            Self::Load(load) => vec![load.caller.index],
            Self::Caller(caller) => vec![caller.backend],
            Self::Service(service) => service.calls.iter().map(|caller| caller.index).collect(),
            Self::Cache(cache) => vec![cache.origin.index],
            Self::Balancer(balancer) => vec![balancer.service.index],
        }
    }

    fn check(&self) -> Result<(), String> {
        match self {
            Self::Load(load) => load.check(),
            Self::Caller(caller) => caller.check(),
            Self::Service(service) => service.check(),
            Self::Cache(cache) => cache.check(),
            Self::Balancer(balancer) => balancer.check(),
        }
    }
}

impl<P> Clone for Id<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for Id<P> {}

impl<P> PartialEq for Id<P> {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl<P> fmt::Debug for Id<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Id").field(&self.index).finish()
    }
}
