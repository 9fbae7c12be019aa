//! The policies that a caller has switched on, in the order in which they are asked.

use super::breaker::Circuit;
use super::budget::Account;
use super::policy::{Action, Event, Policy};
use super::throttling::Tokens;
use crate::parts::clock::Nanos;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Layer {
    Breaker(Circuit),
    Throttling(Tokens),
    Budget(Account),
}

/// The first to refuse has the last word, and all hear every event. A policy that is off is absent,
/// so it costs nothing.
impl Policy for Vec<Layer> {
    #[inline(always)]
    fn allows(&mut self, action: Action, now: Nanos) -> bool {
        self.iter_mut().all(|layer| match layer {
            Layer::Breaker(policy) => policy.allows(action, now),
            Layer::Throttling(policy) => policy.allows(action, now),
            Layer::Budget(policy) => policy.allows(action, now),
        })
    }

    #[inline(always)]
    fn note(&mut self, event: Event, now: Nanos) {
        for layer in self {
            match layer {
                Layer::Breaker(policy) => policy.note(event, now),
                Layer::Throttling(policy) => policy.note(event, now),
                Layer::Budget(policy) => policy.note(event, now),
            }
        }
    }
}
