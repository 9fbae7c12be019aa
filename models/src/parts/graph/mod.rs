//! Puts parts together into a system.

mod demand;
mod fleet;
mod layout;
mod node;
mod outline;
mod part;
mod reasons;
mod scale;
mod size;
mod slice;
mod timing;
mod trigger;
mod upsets;
mod wiring;

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use nyx_runtime::{Builder, Error, System};

pub(crate) use outline::{Aim, SLOWDOWN, SURGE};
pub use trigger::Trigger;
pub use wiring::Wired;

use super::proxies::Target;
use super::{Balancer, Cache, Caller, Custom, Load, Proxy, Service};
use part::{Part, no_effect};

/// A part that has been added to a [`Graph`]. It means nothing to another graph.
pub struct Id<P> {
    pub(super) index: usize,
    part: PhantomData<fn() -> P>,
}

/// What a [`Caller`] can call: a [`Service`], a [`Cache`], a [`Balancer`], a [`Custom`] part, or
/// another caller, as a client calls a proxy.
pub trait Backend {}

impl Backend for Service {}
impl Backend for Cache {}
impl Backend for Balancer {}
impl Backend for Caller {}
impl Backend for Custom {}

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
    /// The parts that proxies have added, whose caveats are in `notes`, in the
    /// product's own words.
    ready_made: Vec<usize>,
    notes: Vec<String>,
    mistakes: Vec<String>,
    /// The loads that are shares of one, each with the name of that.
    owners: BTreeMap<usize, String>,
    aiming: Option<outline::Aiming>,
    /// What its shock is, if nobody chose that.
    pub(crate) guess: Option<String>,
    is_slice: bool,
}

impl Graph {
    /// A graph with no parts.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a service.
    pub fn service(&mut self, name: &str, service: Service) -> Id<Service> {
        self.notes.extend(service.stretch(name));
        if service.autoscale.is_some() && service.replicas > 1 {
            self.notes.push(no_effect(name, ("replicas", "its autoscaler chooses them")));
        }
        self.add(name, Part::Service(service.sized()))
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
        self.add(name, Part::Caller(Box::new(caller)))
    }

    /// Adds a caller that behaves as a real product does, such as [`Envoy`](super::Envoy). It
    /// balances over the replicas of `backend` by itself.
    pub fn proxy(
        &mut self,
        name: &str,
        proxy: impl Into<Proxy>,
        backend: Id<impl Backend>,
    ) -> Id<Caller> {
        let part = self.parts.get_mut(backend.index);
        let replicas = part.as_deref().map_or(1, Part::replicas).max(1);
        let is_service = matches!(part, Some(Part::Service(_)));
        let plan = match proxy.into().plan(Target { index: backend.index, replicas, is_service }) {
            Ok(plan) => plan,
            Err(problem) => {
                self.mistakes.push(format!("`{name}` {problem}"));
                return self.caller(name, Caller::to(backend.index));
            }
        };
        if let Some(Part::Service(service)) = part {
            service.cancellation = service.cancellation.or(plan.cancellation);
        }
        self.notes.extend(plan.inert.into_iter().map(|inert| no_effect(name, inert)));
        self.notes.extend(
            plan.unmodelled.map(|setting| format!("`{setting}` of `{name}` is not modelled.")),
        );
        self.ready_made.push(self.parts.len());
        let caller = self.caller(name, plan.caller);
        let Some((suffix, mut front)) = plan.front else { return caller };
        front.backend = caller.index;
        self.ready_made.push(self.parts.len());
        self.caller(&format!("{name}_{suffix}"), front)
    }

    /// Makes a place for an agent of your own. Use [`attach`](Self::attach) to fill it.
    pub fn custom(&mut self, name: &str, custom: Custom) -> Id<Custom> {
        self.add(name, Part::Custom(custom))
    }

    /// Adds a source of requests.
    pub fn load(&mut self, name: &str, load: Load) -> Id<Load> {
        self.add(name, Part::Load(load))
    }

    /// Adds one share of the load called `owner`. Its other shares must come next.
    pub(crate) fn share_of_load(&mut self, owner: &str, name: &str, load: Load) -> Id<Load> {
        self.owners.insert(self.parts.len(), owner.to_owned());
        self.load(name, load)
    }

    /// Says which settings of the model, if any, make a shock that `check` tries its own.
    pub(crate) fn aim_by(
        &mut self,
        settings: impl Fn(Aim<'_>) -> Option<Vec<String>> + Send + Sync + 'static,
    ) {
        self.aiming = Some(outline::Aiming(Arc::new(settings)));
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
    /// It also sets the system's step length and patience. A large graph is
    /// [scaled down](System::scale) where that keeps its answer.
    pub fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let exact = system.is_exact().then_some("it was asked to be exact");
        Wired::new(self, system, exact, true).map(drop)
    }

    /// As [`wire`](Self::wire), for a model that goes on to connect agents of its own. Those
    /// see every request, so the graph is never scaled down.
    pub fn attach(&self, system: &mut Builder) -> Result<Wired, Error> {
        Wired::new(self, system, Some("the model has agents of its own"), false)
    }

    /// Builds a system of these parts alone.
    pub fn system(&self) -> Result<System, Error> {
        let mut system: Builder = System::builder();
        self.wire(&mut system)?;
        system.build()
    }

    /// Makes runs allow for an agent, outside the graph, that takes this long to react.
    pub fn allow_for(&mut self, reaction: Duration) -> &mut Self {
        self.memory = self.memory.max(reaction);
        self
    }

    fn add<P>(&mut self, name: &str, part: Part) -> Id<P> {
        self.names.push(name.to_owned());
        self.parts.push(part);
        Id::at(self.parts.len() - 1)
    }

    fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.shocks.iter().chain(self.threats.iter().map(|(_, episode)| episode))
    }
}

impl<P> Id<P> {
    pub(super) fn at(index: usize) -> Self {
        Self { index, part: PhantomData }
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
