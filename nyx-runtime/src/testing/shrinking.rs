//! Shrinks a failing shock until no single change makes it smaller and still fail.

use proptest::strategy::ValueTree;

use crate::kernel::adversary::Threat;
use crate::kernel::shock::{Shock, Strike};
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// The adversary's choices for one strike.
#[derive(Clone, Debug)]
pub(super) struct Blow {
    /// An index into the system's threats.
    pub(super) threat: usize,
    pub(super) values: Vec<usize>,
    pub(super) start: u64,
    pub(super) length: u64,
}

impl Blow {
    /// The nearest that `threats` allow to each strike of `shock`, grouped by threat. Strikes that
    /// they have no room for are left out.
    pub(super) fn all_of(shock: &Shock, threats: &[Threat]) -> Vec<Self> {
        let mut blows: Vec<Self> = Vec::new();
        for (index, threat) in threats.iter().enumerate() {
            let first: usize = blows.len();
            for strike in shock.strikes.iter().filter(|strike| strike.threat == threat.name) {
                let blow: Self = Self::nearest(strike, index, threat);
                let earlier: &[Self] = &blows[first..];
                if earlier.len() < threat.most_times()
                    && !earlier.iter().any(|other| blow.clashes_with(other, threats))
                {
                    blows.push(blow);
                }
            }
        }
        blows
    }

    fn nearest(strike: &Strike, index: usize, threat: &Threat) -> Self {
        let values = threat.variables.iter().map(|(name, range)| {
            strike.value(name).unwrap_or(0).clamp(*range.start(), *range.end())
        });
        let length: u64 = strike.steps.end - strike.steps.start;
        Self {
            threat: index,
            values: values.collect(),
            start: strike.steps.start.clamp(*threat.starting.start(), *threat.starting.end()),
            length: length.clamp(*threat.lasting.start(), *threat.lasting.end()),
        }
    }

    pub(super) fn clashes_with(&self, other: &Self, threats: &[Threat]) -> bool {
        threats[self.threat].distinct && self.threat == other.threat && self.values == other.values
    }
}

/// One way to make a shock smaller. Each lowers, in this order of weight, the number of strikes,
/// their values, their lengths or their starts, and so shrinking ends.
#[derive(Clone, Copy, Debug)]
enum Move {
    /// Drops strikes of one threat, from this one on.
    Drop(usize),
    /// Lowers a variable of a strike.
    Lower(usize, usize),
    EndSooner(usize),
    /// Shortens a strike from the front.
    StartLater(usize),
    /// Keeps the strikes in step with one another.
    AllEarlier,
    Earlier(usize),
}

impl Move {
    fn all(blows: &[Blow]) -> Vec<Self> {
        let each = || 0..blows.len();
        let variables =
            |blow: usize| (0..blows[blow].values.len()).map(move |at| Self::Lower(blow, at));
        let mut moves: Vec<Self> = each().map(Self::Drop).collect();
        moves.extend(each().flat_map(variables));
        moves.extend(each().flat_map(|blow| [Self::EndSooner(blow), Self::StartLater(blow)]));
        moves.extend((blows.len() > 1).then_some(Self::AllEarlier));
        moves.extend(each().map(Self::Earlier));
        moves
    }

    /// The most by which it can be made.
    fn room(self, blows: &[Blow], threats: &[Threat]) -> u64 {
        let threat = |blow: usize| &threats[blows[blow].threat];
        let shorter = |blow: usize| blows[blow].length - threat(blow).lasting.start();
        let earlier = |blow: usize| blows[blow].start - threat(blow).starting.start();
        match self {
            Self::Drop(blow) => {
                let alike = |among: &[Blow]| {
                    among.iter().filter(|other| other.threat == blows[blow].threat).count()
                };
                alike(&blows[blow..]).min(alike(blows) - threat(blow).times.start()) as u64
            }
            Self::Lower(blow, at) => {
                (blows[blow].values[at] - threat(blow).variables[at].1.start()) as u64
            }
            Self::EndSooner(blow) => shorter(blow),
            Self::StartLater(blow) => {
                shorter(blow).min(threat(blow).starting.end() - blows[blow].start)
            }
            Self::AllEarlier => (0..blows.len()).map(earlier).min().unwrap_or(0),
            Self::Earlier(blow) => earlier(blow),
        }
    }

    /// The shock after this move, unless that would strike twice where strikes must be distinct.
    fn made(self, by: u64, blows: &[Blow], threats: &[Threat]) -> Option<Vec<Blow>> {
        let mut smaller: Vec<Blow> = blows.to_vec();
        match self {
            Self::Drop(blow) => drop(smaller.drain(blow..blow + by as usize)),
            Self::Lower(blow, at) => {
                smaller[blow].values[at] -= by as usize;
                if blows.iter().any(|other| smaller[blow].clashes_with(other, threats)) {
                    return None;
                }
            }
            Self::EndSooner(blow) => smaller[blow].length -= by,
            Self::StartLater(blow) => {
                smaller[blow].start += by;
                smaller[blow].length -= by;
            }
            Self::AllEarlier => smaller.iter_mut().for_each(|blow| blow.start -= by),
            Self::Earlier(blow) => smaller[blow].start -= by,
        }
        Some(smaller)
    }
}

/// A shock being shrunk. Each move is tried in full, then by half as much, and so on down to 1, and
/// the moves go round until none of them helps.
#[derive(Clone, Debug)]
pub(super) struct ShockTree {
    system: System,
    /// The smallest that is known to fail.
    failing: Vec<Blow>,
    /// A smaller one that is being tested.
    trying: Option<Vec<Blow>>,
    moves: Vec<Move>,
    next_move: usize,
    /// How often the next move has been halved.
    halvings: u32,
    /// Some move has helped in this round.
    helped: bool,
}

impl ShockTree {
    pub(super) fn new(system: System, failing: Vec<Blow>) -> Self {
        let moves: Vec<Move> = Move::all(&failing);
        Self { system, failing, trying: None, moves, next_move: 0, halvings: 0, helped: false }
    }

    /// The nearest shock to this one that the adversary of `system` allows, ready to shrink afresh.
    pub(super) fn moved_to(&self, system: System) -> Option<Self> {
        let threats: &[Threat] = &system.plan.threats;
        let blows: Vec<Blow> = Blow::all_of(&self.current(), threats);
        let enough = |(index, threat): (usize, &Threat)| {
            blows.iter().filter(|blow| blow.threat == index).count() >= *threat.times.start()
        };
        threats.iter().enumerate().all(enough).then(|| Self::new(system.clone(), blows))
    }

    pub(super) fn restart(&mut self) {
        *self = Self::new(self.system.clone(), std::mem::take(&mut self.failing));
    }

    fn next_candidate(&mut self) -> Option<Vec<Blow>> {
        let threats: &[Threat] = &self.system.plan.threats;
        loop {
            let Some(next) = self.moves.get(self.next_move) else {
                if !std::mem::take(&mut self.helped) {
                    return None;
                }
                self.next_move = 0;
                continue;
            };
            let by: u64 = next.room(&self.failing, threats).checked_shr(self.halvings).unwrap_or(0);
            if by == 0 {
                (self.next_move, self.halvings) = (self.next_move + 1, 0);
                continue;
            }
            self.halvings += 1;
            if let Some(smaller) = next.made(by, &self.failing, threats) {
                return Some(smaller);
            }
        }
    }
}

impl ValueTree for ShockTree {
    type Value = Shock;

    fn current(&self) -> Shock {
        let strike = |blow: &Blow| {
            self.system.plan.threats[blow.threat].strike(&blow.values, blow.start, blow.length)
        };
        let blows: &[Blow] = self.trying.as_ref().unwrap_or(&self.failing);
        let mut strikes: Vec<Strike> = blows.iter().map(strike).collect();
        strikes.arrange_by_key(|strike| strike.steps.start);
        Shock::of(strikes)
    }

    fn simplify(&mut self) -> bool {
        if let Some(smaller) = self.trying.take() {
            self.moves = Move::all(&smaller);
            (self.failing, self.halvings, self.helped) = (smaller, 0, true);
        }
        self.trying = self.next_candidate();
        self.trying.is_some()
    }

    // With nothing left to try it goes back to the failing shock, and still says `true`. `false`
    // would end all shrinking, that of the test's other inputs included.
    fn complicate(&mut self) -> bool {
        let passed: bool = self.trying.is_some();
        if passed {
            self.trying = self.next_candidate();
        }
        passed
    }
}
