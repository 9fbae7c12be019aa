//! The shocks that parts can suffer.

use std::time::Duration;

use nyx_runtime::{Effect, Error};

use super::wiring::Node;
use super::{Graph, Id, Part};
use crate::parts::cache::CacheAgent;
use crate::parts::load::MAX_RATE;
use crate::parts::requirement::{between, positive, require};
use crate::parts::{Cache, Load, Service};

/// What goes wrong during a shock, for [`Graph::shock`] and [`Graph::threat`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Trigger {
    part: usize,
    replica: Option<usize>,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Surge(f64),
    Slowdown(Duration),
    Outage,
    Flush,
}

impl Trigger {
    /// An open loop's whole rate becomes `rate` a second. A closed loop gets that on top.
    pub fn surge(load: Id<Load>, rate: f64) -> Self {
        Self { part: load.index, replica: None, kind: Kind::Surge(rate) }
    }

    /// Work slows down, work in progress too, so that the mean service time is `service_time`.
    pub fn slowdown(service: Id<Service>, service_time: Duration) -> Self {
        Self { part: service.index, replica: None, kind: Kind::Slowdown(service_time) }
    }

    /// Work stops. Requests still join the queue, and are served when the outage ends.
    pub fn outage(service: Id<Service>) -> Self {
        Self { part: service.index, replica: None, kind: Kind::Outage }
    }

    /// The cache loses every entry, and stores nothing until the shock ends.
    pub fn flush(cache: Id<Cache>) -> Self {
        Self { part: cache.index, replica: None, kind: Kind::Flush }
    }

    /// Strikes only this replica of a service, counted from 0.
    pub fn replica(mut self, replica: usize) -> Self {
        self.replica = Some(replica);
        self
    }

    /// The requests a second that it brings.
    pub(super) fn rate(&self) -> f64 {
        if let Kind::Surge(rate) = self.kind { rate } else { 0.0 }
    }

    pub(super) fn effect(&self, graph: &Graph, nodes: &[Node]) -> Result<Effect, Error> {
        let foreign = || Error::input("a shock strikes a part of another graph");
        let (part, node) =
            graph.parts.get(self.part).zip(nodes.get(self.part)).ok_or_else(foreign)?;
        let refuse = |problem: String| {
            Error::input(format!("the shock to `{}` {problem}", graph.names[self.part]))
        };
        let replicas: usize = if let Part::Service(service) = part { service.replicas } else { 1 };
        let exists: bool = self.replica.is_none_or(|replica| replica < replicas);
        require(exists, &format!("a replica below {replicas}")).map_err(refuse)?;

        let (service, speed) = match (self.kind, part, *node) {
            (Kind::Surge(rate), Part::Load(usual), Node::Load(load)) => {
                between("a rate", rate, 0.0, MAX_RATE).map_err(refuse)?;
                let surge = Effect::change(load, move |load| load.rate = rate);
                return Ok(match rate > usual.rate {
                    true => surge,
                    false => surge.harmless(format!(
                        "a surge to {rate} a second is no more than the usual {}",
                        usual.rate
                    )),
                });
            }
            (Kind::Flush, _, Node::Cache(cache)) => {
                let down: Effect = Effect::change(cache, |cache| cache.is_down = true);
                return Ok(down.and(Effect::edit(cache, CacheAgent::flush)));
            }
            (Kind::Outage, _, Node::Service(service)) => (service, 0.0),
            (Kind::Slowdown(time), Part::Service(usual), Node::Service(service)) => {
                positive("a service time", time).map_err(refuse)?;
                (service, usual.service_time.div_duration_f64(time))
            }
            _ => return Err(foreign()),
        };
        let target = self.replica.map_or(service.into(), |replica| service.replica(replica));
        let effect = Effect::change(target, move |service| service.speed *= speed);
        Ok(match (self.kind, part) {
            (Kind::Slowdown(time), Part::Service(usual)) if speed >= 1.0 => {
                effect.harmless(format!(
                    "a slowdown to {time:?} is no slower than the usual {:?}",
                    usual.service_time
                ))
            }
            _ => effect,
        })
    }
}
