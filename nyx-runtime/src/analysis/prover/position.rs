//! A live state of the search, and the step from it to one of its successors.

use std::hash::Hasher;

use xxhash_rust::xxh3::xxh3_128;

use super::cursor::Cursor;
use super::graph::Marks;
use super::history::{History, Move};
use super::index::Fingerprint;
use super::moves::Adversary;
use super::obstacle::{MAX_OUTCOMES, Obstacle};
use crate::error::Error;
use crate::kernel::dice::{Pick, Script};
use crate::kernel::simulation::Simulation;
use crate::kernel::state::StateHasher;

/// A run between two steps, with what the adversary has done to it.
#[derive(Debug)]
pub(super) struct Position {
    pub(super) simulation: Simulation,
    pub(super) history: History,
}

/// Why a search cannot go on.
#[derive(Debug)]
pub(super) enum Halt {
    Obstacle(Obstacle),
    Failure(Error),
    /// A step drew at random, in a search that had not kept the state from before it.
    Drew,
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failure(error)
    }
}

impl Position {
    pub(super) fn start(adversary: &Adversary) -> Result<Self, Error> {
        let (simulation, history) = adversary.start()?;
        Ok(Self { simulation, history })
    }

    pub(super) fn marks(&self) -> Marks {
        Marks { settled: self.history.settled, positive: !self.simulation.is_stable() }
    }
}

impl Clone for Position {
    fn clone(&self) -> Self {
        let mut history: History = History::default();
        history.copy_from(&self.history);
        Self { simulation: self.simulation.clone(), history }
    }

    fn clone_from(&mut self, source: &Self) {
        self.simulation.clone_from(&source.simulation);
        self.history.copy_from(&source.history);
    }
}

/// Takes steps, with buffers that it reuses.
pub(super) struct Stepper<'a> {
    pub(super) adversary: &'a Adversary,
    chosen: Move,
    /// The draws of the last step.
    pub(super) picks: Vec<Pick>,
    hasher: StateHasher,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(adversary: &'a Adversary) -> Self {
        Self {
            adversary,
            chosen: Move::default(),
            picks: Vec::new(),
            hasher: StateHasher::default(),
        }
    }

    /// Reads the adversary's move from `cursor`. `false` if it is not allowed.
    #[inline]
    pub(super) fn choose(&mut self, from: &Position, cursor: &mut Cursor) -> Result<bool, Error> {
        if from.history.settled {
            return Ok(true);
        }
        self.adversary.choose(&from.simulation, &from.history, cursor, &mut self.chosen)
    }

    /// Plays the chosen move and runs one step, with the draws that `cursor` stands at.
    #[inline]
    pub(super) fn step(&mut self, at: &mut Position, cursor: &mut Cursor) -> Result<(), Halt> {
        let Position { simulation, history } = at;
        if !history.settled {
            history.play(&mut self.chosen, simulation);
        }
        let mut picks: Vec<Pick> = std::mem::take(&mut self.picks);
        picks.clear();
        picks.extend(cursor.ahead().map(|outcome| Pick { outcome, outcomes: 0 }));
        simulation.ledger.draws.script = Some(Script { picks, used: 0, exploring: true });
        if let Err(error) = simulation.step() {
            let shock = self.adversary.shock(history, simulation.now + 1);
            return Err(
                Error::new(error.kind(), format!("with the shock `{shock}`, {error}")).into()
            );
        }
        self.picks = simulation.ledger.draws.script.take().unwrap_or_default().picks;

        let mut outcomes: usize = 1;
        for pick in &self.picks {
            cursor.choose(pick.outcomes);
            outcomes = outcomes.saturating_mul(pick.outcomes);
        }
        let obstacle: Obstacle = if simulation.ledger.draws.continuous {
            Obstacle::ContinuousDraw
        } else if simulation.ledger.clock_reads > 0 {
            Obstacle::ClockRead
        } else if outcomes > MAX_OUTCOMES {
            Obstacle::TooManyChoices { what: format!("the draws of step {}", simulation.now - 1) }
        } else {
            return Ok(());
        };
        Err(Halt::Obstacle(obstacle))
    }

    /// Two positions with one fingerprint have the same future. Once the shock is over the clock
    /// is no part of it, so that states can come again.
    #[inline]
    pub(super) fn fingerprint(&mut self, of: &Position) -> Result<Fingerprint, Halt> {
        let hashed: Result<(), String> = of.simulation.hash_state(&mut self.hasher);
        hashed.map_err(|what| Halt::Obstacle(Obstacle::Unhashable { what }))?;
        let Marks { settled, positive } = of.marks();
        self.hasher.write_u8(u8::from(settled) * 2 + u8::from(positive));
        if !settled {
            self.adversary.hash(&of.history, of.simulation.now, &mut self.hasher);
        }
        Ok(Fingerprint::from(xxh3_128(&self.hasher.bytes)))
    }

    /// The bytes of the state last fingerprinted.
    #[inline]
    pub(super) fn size(&self) -> u64 {
        self.hasher.bytes.len() as u64
    }
}
