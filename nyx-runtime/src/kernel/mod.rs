//! Agents, their wiring, shocks, and the lock-step scheduler. Nothing here does I/O.

pub(crate) mod adversary;
pub(crate) mod agent;
pub(crate) mod budget;
pub(crate) mod builder;
pub(crate) mod context;
pub(crate) mod declaration;
pub(crate) mod dice;
pub(crate) mod effect;
pub(crate) mod group;
pub(crate) mod handle;
pub(crate) mod journal;
pub(crate) mod link;
pub(crate) mod outline;
pub(crate) mod panic;
pub(crate) mod pending;
pub(crate) mod port;
pub(crate) mod quantity;
pub(crate) mod queue;
mod ranked;
pub(crate) mod rule;
pub(crate) mod shock;
pub(crate) mod simulation;
pub(crate) mod state;
pub(crate) mod system;
pub(crate) mod tally;
pub(crate) mod timers;
pub(crate) mod upset;

/// Marks a branch that a loop over messages seldom takes, so that it gets none of the registers.
#[cold]
#[inline]
fn seldom() {}
