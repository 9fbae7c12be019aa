//! What can keep the prover from deciding.

use std::collections::HashSet;
use std::fmt;

use super::story::{self, Field};
use crate::analysis::numerals::{bytes, number};
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;

/// The most outcomes that the draws of one step, or the values of one threat, may have.
pub(super) const MAX_OUTCOMES: usize = 1 << 24;
/// A field counts as still changing if it has a new value in each of this many steps.
const STEPS_WATCHED: usize = 24;
const MAX_FIELDS_NAMED: usize = 4;

/// Why a proof is incomplete. It prints as a sentence that says what would help.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// There are more states than [`max_states`](super::Prover::max_states).
    #[non_exhaustive]
    States {
        /// The limit that was met.
        limit: u64,
    },
    /// The states take more than [`max_memory`](super::Prover::max_memory).
    #[non_exhaustive]
    Memory {
        /// The limit that was met, in bytes.
        limit: u64,
    },
    /// The search takes more than [`max_work`](super::Prover::max_work).
    #[non_exhaustive]
    Work {
        /// The limit that was met.
        limit: u64,
    },
    /// One run kept reaching new states, or ever larger ones, for longer than
    /// [`max_steps`](super::Prover::max_steps) allows.
    #[non_exhaustive]
    Unbounded {
        /// The shock of that run.
        shock: Shock,
        /// How many steps it had run.
        steps: u64,
        /// Fields that were still taking new values, as `agent.field`.
        changing: Vec<String>,
    },
    /// The model calls `uniform` or `sample`.
    ContinuousDraw,
    /// The model calls `now`.
    ClockRead,
    /// Part of the state is not `Hash`.
    #[non_exhaustive]
    Unhashable {
        /// A sentence that says which.
        what: String,
    },
    /// The model says that proofs do not apply to it.
    #[non_exhaustive]
    Inapplicable {
        /// Its reason.
        reason: String,
    },
    /// One step's draws, or one threat's values, have over 2²⁴ combinations.
    #[non_exhaustive]
    TooManyChoices {
        /// Which of them.
        what: String,
    },
}

impl Obstacle {
    /// Its name in JSON, such as `unbounded`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::States { .. } => "states",
            Self::Memory { .. } => "memory",
            Self::Work { .. } => "work",
            Self::Unbounded { .. } => "unbounded",
            Self::ContinuousDraw => "continuous-draw",
            Self::ClockRead => "clock-read",
            Self::Unhashable { .. } => "unhashable",
            Self::Inapplicable { .. } => "inapplicable",
            Self::TooManyChoices { .. } => "too-many-choices",
        }
    }
}

/// Describes a run that has gone too far, by watching it a little longer.
pub(super) fn unbounded(shock: Shock, simulation: &Simulation) -> Obstacle {
    let mut run: Simulation = simulation.clone();
    let mut values: Vec<(String, HashSet<u64>)> =
        story::fields(&run).into_iter().map(|field| (field.name, HashSet::new())).collect();
    for _ in 0..STEPS_WATCHED {
        if run.step().is_err() {
            break;
        }
        for ((_, seen), Field { value, .. }) in values.iter_mut().zip(story::fields(&run)) {
            seen.insert(xxhash_rust::xxh3::xxh3_64(value.as_bytes()));
        }
    }
    let changing = values.into_iter().filter(|(_, seen)| seen.len() == STEPS_WATCHED);
    Obstacle::Unbounded {
        shock,
        steps: simulation.now,
        changing: changing.map(|(name, _)| name).take(MAX_FIELDS_NAMED).collect(),
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHRINK: &str = "raise it, or make the system or its adversary smaller";
        match self {
            Self::Inapplicable { reason } => f.write_str(reason),
            Self::States { limit } => {
                write!(f, "it reached its limit of {} states; {SHRINK}", number(*limit as f64))
            }
            Self::Memory { limit } => {
                write!(f, "it reached its limit of {} of memory; {SHRINK}", bytes(*limit))
            }
            Self::Work { limit } => {
                write!(
                    f,
                    "it reached its limit of {} units of work; {SHRINK}",
                    number(*limit as f64)
                )
            }
            Self::Unbounded { shock, steps, changing } => {
                let (shock, steps) = (story::shock(shock), number(*steps as f64));
                write!(
                    f,
                    "the state looks unbounded: with {shock}, it is still new after {steps} steps"
                )?;
                if !changing.is_empty() {
                    write!(f, " (`{}` kept changing)", changing.join("`, `"))?;
                }
                f.write_str("; a proof needs bounded queues, and no ids or counts that only grow, or else a higher `max_steps`")
            }
            Self::ContinuousDraw => f.write_str(
                "the model makes continuous draws (`uniform` or `sample`), whose outcomes cannot \
                 all be tried; a proof needs `chance` and `choose` alone",
            ),
            Self::ClockRead => f.write_str(
                "the model reads the clock (`now`), so its state is unbounded; a proof needs \
                 timers, or counts that wrap around",
            ),
            Self::Unhashable { what } => write!(
                f,
                "{what}, so states cannot be told apart; derive `Hash`, use whole numbers, or \
                 mark a field that decides nothing `#[bookkeeping]`"
            ),
            Self::TooManyChoices { what } => write!(
                f,
                "{what} have over {} combinations, which is the limit; make them fewer",
                number(MAX_OUTCOMES as f64)
            ),
        }
    }
}
