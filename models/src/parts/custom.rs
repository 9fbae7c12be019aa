//! A place in a graph for an agent of your own.

use std::time::Duration;

use super::load::MAX_RATE;
use super::requirement::{Checked, between, bounded};
use super::{Caller, Id};

settings! {
    /// Stands in a graph for an `agent!` whose `inq` is [`Message`](super::Message). Callers can
    /// call it, and it can call callers. [`Wired`](super::Wired) then connects the agent itself.
    ///
    /// Its settings only tell the graph what to expect, so that steps and runs suit the agent.
    pub struct Custom: Default;
    /// One that answers at once and calls nothing.
    new() { calls: Vec<Id<Caller>> = Vec::new() }
    set {
        /// About how long it takes to answer, beside its calls.
        latency: Duration = Duration::ZERO,
        /// About how many requests a second it makes up by itself, as a load does.
        rate: f64 = 0.0,
        /// Its slowest reaction, such as its longest timer.
        reaction: Duration = Duration::ZERO,
    }
}

impl Custom {
    /// It sends requests to `caller`. Callers are the peers of its port, in the order given.
    pub fn calls(mut self, caller: Id<Caller>) -> Self {
        self.calls.extend(Some(caller).filter(|caller| !self.calls.contains(caller)));
        self
    }

    pub(super) fn check(&self) -> Checked {
        between("a rate", self.rate, 0.0, MAX_RATE)?;
        bounded("a latency", self.latency)?;
        bounded("a reaction", self.reaction)
    }
}
