//! A weighted ensemble (Huber and Kim, 1996): runs that have climbed are forked and share their
//! weight, and runs that are alike in how rare they are give theirs to one of their number.
//!
//! A run's *rarity* is `-ln` of the weight that is at least as high on some gauge, so no scale need
//! be known. Each whole unit of rarity is a band, whose weight never changes when it is resampled.

use rand::Rng;

use super::gauge::Gauge;
use super::profile::{Profile, Tally};
use super::walker::{Cost, Walker};
use crate::analysis::parallel;
use crate::error::Error;
use crate::kernel::dice::{self, Stream};
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// The common runs are this many times as many as those of another band.
const COMMON: f64 = 3.0;
/// Where the usual weight at each height is known, the present weight has this share in a rarity.
/// A lucky wave then gets more runs, as it carries more of the answer, but not without bound.
const PRESENT: f64 = 0.1;
const MOST_WALKERS: f64 = 2_048.0;
/// The most messages and timers that the runs may hold between them.
const MOST_HELD: f64 = 4e6;
/// A slice is as long as changes the rarity of an uncommon run by about this much.
const DRIFT: f64 = 0.6;
/// Less work than this is not worth sharing among threads.
const PARALLEL: u64 = 4_000;

/// How an ensemble is kept.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub(super) gauges: Vec<Gauge>,
    /// One for each gauge, or none.
    pub(super) profiles: Vec<Profile>,
    /// Runs for each unit of rarity on a gauge.
    pub(super) breadth: f64,
    /// Runs are forked no further than this rarity.
    pub(super) depth: f64,
    /// Steps between one resampling and the next.
    pub(super) slice: f64,
}

pub(super) struct Ensemble {
    pub(super) shape: Shape,
    /// Their weights sum to 1, if there are any.
    pub(super) walkers: Vec<Walker>,
    /// Runs that were dropped, kept for their buffers.
    spare: Vec<Walker>,
    stream: Stream,
    /// For each gauge, where the weight has been.
    pub(super) tallies: Vec<Tally>,
    pub(super) now: u64,
    pub(super) cost: Cost,
    /// The work of the last slice.
    pace: u64,
    /// The steps of plain sampling that it is worth.
    pub(super) plain_steps: f64,
    /// How many draws with long odds are to be expected in a plain run so far, and how many came up
    /// in common runs.
    pub(super) long_odds: (f64, u64),
}

impl Ensemble {
    pub(super) fn new(system: &System, shape: Shape, seed: u64) -> Self {
        let mut stream = dice::stream(seed, "ensemble", 0);
        let count = (2.0 * shape.breadth) as usize;
        let walkers =
            (0..count).map(|_| Walker::new(system, stream.next_u64() >> 11, 1.0 / count as f64));
        Self {
            walkers: walkers.collect(),
            tallies: vec![Tally::default(); shape.gauges.len()],
            shape,
            spare: Vec::new(),
            stream,
            now: 0,
            cost: Cost::default(),
            pace: 0,
            plain_steps: 0.0,
            long_odds: (0.0, 0),
        }
    }

    /// A fresh seed, small enough for any reader of JSON.
    pub(super) fn seed(&mut self) -> u64 {
        self.stream.next_u64() >> 11
    }

    pub(super) fn uniform(&mut self) -> f64 {
        dice::unit(&mut self.stream)
    }

    /// Runs a slice that ends by step `until`.
    pub(super) fn advance(&mut self, until: u64) -> Result<(), Error> {
        let steps = (self.shape.slice as u64).clamp(1, until - self.now);
        let follows_waits = self.shape.gauges.contains(&Gauge::Waiting);
        let advance = |walker: &mut Walker| {
            let before = walker.run.ledger.draws.long_odds;
            let cost = walker.advance(steps)?;
            if follows_waits {
                walker.note_wait(steps);
            }
            let after = walker.run.ledger.draws.long_odds;
            Ok((cost, (after.0 - before.0, after.1 - before.1)))
        };
        let results: Vec<Result<_, Error>> = match self.pace > PARALLEL {
            true => parallel::map(&mut self.walkers, advance),
            false => self.walkers.iter_mut().map(advance).collect(),
        };
        let (before, mut squares) = (self.cost.work, 0.0);
        for (walker, result) in self.walkers.iter().zip(results) {
            let (cost, (odds, came_up)) = result?;
            self.cost += cost;
            self.long_odds.0 += walker.weight * odds;
            self.long_odds.1 += if walker.common_at == self.now { came_up } else { 0 };
            squares += walker.weight * walker.weight;
        }
        self.pace = self.cost.work - before;
        self.plain_steps += steps as f64 / squares;
        self.now += steps;
        Ok(())
    }

    /// Takes out the runs that pass `test`, with the share of the weight that each had.
    pub(super) fn remove(&mut self, mut test: impl FnMut(&Walker) -> bool) -> Vec<Walker> {
        let removed: Vec<Walker> = self.walkers.extract_if(.., |walker| test(walker)).collect();
        if !removed.is_empty() {
            let left: f64 = self.walkers.iter().map(|walker| walker.weight).sum();
            self.walkers.iter_mut().for_each(|walker| walker.weight /= left);
        }
        removed
    }

    /// Each run's value on a gauge with its place, the highest first.
    pub(super) fn ranked(&self, gauge: Gauge) -> Vec<(f64, usize)> {
        let mut ranked: Vec<_> =
            self.walkers.iter().map(|walker| walker.read(gauge)).zip(0..).collect();
        ranked.arrange_by(|a, b| b.0.total_cmp(&a.0));
        ranked
    }

    /// For each run, the least weight that is at least as high on one gauge.
    fn tails(&mut self) -> Vec<f64> {
        let mut tails = vec![1.0_f64; self.walkers.len()];
        let is_tallied = self.uniform() < 0.25;
        for (index, gauge) in self.shape.gauges.iter().enumerate() {
            let mut above = 0.0;
            for tied in self.ranked(*gauge).chunk_by(|a, b| a.0 == b.0) {
                let (value, weight) =
                    (tied[0].0, tied.iter().map(|(_, at)| self.walkers[*at].weight).sum());
                if is_tallied {
                    self.tallies[index].add(value, weight);
                }
                above += weight;
                let usual =
                    self.shape.profiles.get(index).map_or(above, |profile| profile.tail(value));
                let tail = PRESENT * above + (1.0 - PRESENT) * usual;
                tied.iter().for_each(|(_, at)| tails[*at] = tails[*at].min(tail));
            }
        }
        tails
    }

    /// Gives each band its number of runs, of equal weight, by systematic sampling.
    pub(super) fn resample(&mut self) {
        let floor = (-self.shape.depth).exp();
        let tails = self.tails().into_iter().map(|tail| tail.max(floor));
        let mut order: Vec<(f64, usize)> = tails.zip(0..).collect();
        order.arrange_by(|a, b| b.0.total_cmp(&a.0));
        self.fit_slice(&order);

        let weights: Vec<f64> = self.walkers.iter().map(|walker| walker.weight).collect();
        let claim = |(tail, at): &(f64, usize)| weights[*at] / tail;
        let held = self.walkers.iter().map(|walker| walker.run.held as f64).sum::<f64>();
        let most = MOST_WALKERS.min(MOST_HELD * order.len() as f64 / held);
        let breadth =
            self.shape.breadth.min(most / (COMMON + order.iter().map(claim).sum::<f64>()));
        let band = |(tail, _): &(f64, usize)| -tail.ln() as usize;
        let mut copies = vec![0_usize; order.len()];
        for members in order.chunk_by(|a, b| band(a) == band(b)) {
            let is_common = band(&members[0]) == 0;
            let wanted = if is_common { COMMON } else { members.iter().map(claim).sum() };
            let weight: f64 = members.iter().map(|(_, at)| weights[*at]).sum();
            let count = (breadth * wanted).round().max(1.0);
            let (mut passed, mut given) = (self.uniform(), 0);
            for (_, at) in members {
                passed += weights[*at] / weight * count;
                copies[*at] = (passed as usize).min(count as usize) - given;
                given += copies[*at];
                let walker = &mut self.walkers[*at];
                walker.weight = weight / count;
                walker.common_at = if is_common { self.now } else { walker.common_at };
            }
        }
        self.replace(&copies);
    }

    fn fit_slice(&mut self, tails: &[(f64, usize)]) {
        let (mut drift, mut uncommon) = (0.0, 0.0);
        for (tail, at) in tails {
            let before = std::mem::replace(&mut self.walkers[*at].rarity, -tail.ln());
            if before > 1.5 && before < self.shape.depth - 1.0 {
                (drift, uncommon) = (drift + (before + tail.ln()).abs().min(3.0), uncommon + 1.0);
            }
        }
        let longest = self.walkers.first().map_or(1, |walker| walker.run.system.plan.patience / 8);
        let slice = self.shape.slice * if drift <= DRIFT * uncommon { 1.05 } else { 1.0 / 1.05 };
        self.shape.slice = slice.clamp(1.0, longest.max(1) as f64);
    }

    fn replace(&mut self, copies: &[usize]) {
        let mut counts = copies.iter();
        self.spare.extend(self.walkers.extract_if(.., |_| counts.next() == Some(&0)));
        for (at, count) in copies.iter().filter(|count| **count > 0).enumerate() {
            for _ in 1..*count {
                let source = &self.walkers[at];
                let reused = self.spare.pop().map(|mut fork| {
                    fork.copy(source);
                    fork
                });
                let mut fork = reused.unwrap_or_else(|| source.clone());
                fork.reseed(self.seed());
                self.cost.work += (3 * fork.run.groups.len() + fork.run.held / 32) as u64;
                self.walkers.push(fork);
            }
        }
        self.cost.work += (copies.len() * self.shape.gauges.len() / 2) as u64;
    }
}
