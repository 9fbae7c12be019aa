//! The search for a fall: one ensemble, pushed as far as it will go along every gauge.

use super::audit::Audit;
use super::edge::{Chart, Probe};
use super::ensemble::{Ensemble, Shape};
use super::gauge::Gauge;
use super::profile::Tally;
use super::walker::{Cost, Walker};
use crate::analysis::edge::{middle, narrow};
use crate::analysis::judge::norm::Norms;
use crate::error::Error;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// The fewest patiences that a search takes, budget allowing.
const LENGTH: u64 = 12;
/// The fewest and the most runs for each unit of rarity.
const BREADTH: [f64; 2] = [4.0, 64.0];
/// A search that can afford to goes this rare, which is about one in 10^19.
const DEEP: f64 = 44.0;
/// A climb that takes over one part in this many of the time so far may have been cut short.
const SETTLED: f64 = 2.5;
/// A thin ensemble mostly understates how likely its rarest runs are. A bound allows for this factor.
const MARGIN: f64 = 100.0;
/// Runs are forked this much rarity beyond what falls within a patience.
const BEYOND: f64 = 3.0;

/// What a search is for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Aim {
    pub(super) seed: u64,
    pub(super) budget: u64,
    /// The lifetime, in steps, above which the system lasts.
    pub(super) needed: f64,
    /// It goes only as far as it takes to say whether the system lasts.
    pub(super) is_rough: bool,
}

pub(super) struct Scout<'a> {
    pub(super) chart: Chart<'a>,
    pub(super) ensemble: Ensemble,
    /// A copy that stayed down.
    pub(super) example: Option<Probe>,
    rounds: Vec<Round>,
    /// The gauges that showed the climb of some run that stayed down.
    telling: Vec<Gauge>,
    /// The bound that had been shown before it went deeper.
    shown: f64,
    patience: u64,
    pub(super) budget: u64,
}

/// A patience of the search, or less if that is dear.
#[derive(Clone, Copy, Debug, Default)]
struct Round {
    steps: u64,
    work: u64,
    /// The weight that passed an edge and stays down.
    passed: f64,
    /// The steps that the climb took, summed by weight over what passed.
    climbs: f64,
    /// The greatest rarity at the end, and the greatest up to which the climbs had had their time.
    reach: f64,
    settled: f64,
}

impl<'a> Scout<'a> {
    pub(super) fn run(system: &System, norms: &'a Norms, aim: Aim) -> Result<Self, Error> {
        let gauges = Gauge::all(&Simulation::new(system, Vec::new(), 0), norms);
        let depth = (aim.needed * MARGIN).ln().clamp(BEYOND, 100.0) + BEYOND;
        let shape = Shape {
            gauges: gauges.clone(),
            profiles: Vec::new(),
            breadth: BREADTH[0],
            depth,
            slice: 1.0,
        };
        let mut scout = Self {
            chart: Chart::new(norms, gauges),
            ensemble: Ensemble::new(system, shape, aim.seed),
            example: None,
            rounds: Vec::new(),
            telling: vec![Gauge::Total],
            shown: 0.0,
            patience: system.plan.patience,
            budget: aim.budget,
        };
        scout.search(aim.needed)?;
        let may_deepen = !aim.is_rough && depth < DEEP;
        if may_deepen && scout.example.is_some() && scout.ensemble.shape.depth == depth {
            // A lucky run found a fall that lies deeper than runs were forked, so none would weigh it.
            scout.ensemble.shape.depth = DEEP;
            scout.search(aim.needed)?;
        } else if may_deepen && scout.example.is_none() && scout.bound() >= aim.needed {
            // The answer is known, so more is spent only on a system whose steps are cheap.
            let Cost { steps, work } = Cost::of(&scout.ensemble.walkers[0].run);
            scout.budget = scout.cost().work
                + (aim.budget as f64 * (steps as f64 / work as f64).powi(2)) as u64;
            (scout.shown, scout.ensemble.shape.depth) = (scout.bound(), DEEP);
            scout.search((DEEP - 1.0).exp() / MARGIN)?;
        }
        Ok(scout)
    }

    pub(super) fn cost(&self) -> Cost {
        self.ensemble.cost
    }

    /// Goes on until it has charted the way down, or shown a lifetime of `steps`, or cannot.
    fn search(&mut self, steps: f64) -> Result<(), Error> {
        let (start, mut found_at) = (self.ensemble.now, None);
        while !self.ensemble.walkers.is_empty() && self.cost().work < self.budget {
            self.round()?;
            let (now, work) = (self.ensemble.now, self.cost().work);
            let is_long = now - start >= LENGTH * self.patience || 4 * work >= self.budget;
            let is_done = match self.chart.edges.is_empty() {
                true if self.ensemble.shape.breadth == BREADTH[1] && 4 * work >= self.budget => {
                    true
                }
                true => is_long && self.bound() >= steps,
                false => {
                    let has_settled = now >= 2 * *found_at.get_or_insert(now)
                        && SETTLED * self.climb() <= now as f64;
                    is_long && has_settled || 2 * work >= self.budget
                }
            };
            if is_done {
                break;
            }
        }
        Ok(())
    }

    fn round(&mut self) -> Result<(), Error> {
        let (mut round, mut audit) = (Round::default(), Audit::default());
        let (start, before) = (self.ensemble.now, self.cost().work);
        while self.ensemble.now < start + self.patience
            && self.cost().work - before <= self.budget / 50
            && !self.ensemble.walkers.is_empty()
        {
            self.ensemble.advance(start + self.patience)?;
            let edges = &self.chart.edges;
            let is_out = |walker: &Walker| {
                walker.run.is_full() || edges.iter().any(|edge| edge.is_passed_by(walker))
            };
            for walker in self.ensemble.remove(is_out) {
                round.passed += walker.weight;
                round.climbs += walker.weight * (self.ensemble.now - walker.common_at) as f64;
                audit.offer(&walker, &mut self.ensemble);
            }
            self.ensemble.resample();
        }
        let (now, walkers) = (self.ensemble.now, &self.ensemble.walkers);
        round.reach = walkers.iter().map(|walker| walker.rarity).fold(0.0, f64::max);
        let is_cut_short = |band: &usize| {
            let members = || walkers.iter().filter(|walker| walker.rarity as usize / 3 == *band);
            let slow =
                members().filter(|walker| SETTLED * (now - walker.common_at) as f64 > now as f64);
            2 * slow.count() > members().count()
        };
        round.settled = (0..=round.reach as usize / 3)
            .find(is_cut_short)
            .map_or(round.reach, |band| 3.0 * band as f64);
        (round.steps, round.work) = (now - start, self.cost().work - before);

        let share = self.share_down(&audit)?;
        (round.passed, round.climbs) = (share * round.passed, share * round.climbs);
        // Common runs show what is harmless, so that no edge cuts through them.
        let common = self.ensemble.walkers.iter().take_while(|_| self.rounds.len() < 4);
        for walker in
            common.filter(|walker| walker.rarity < 1.0).take(4).cloned().collect::<Vec<_>>()
        {
            self.probe(&walker)?;
        }
        self.survey()?;
        self.chart.fit();
        self.adapt(round);
        Ok(())
    }

    /// Roughly the share of what passed the edges that stays down. The copies that come back move
    /// an edge that is too low, which would take out so much that no audit found the falls in it.
    fn share_down(&mut self, audit: &Audit) -> Result<f64, Error> {
        for (walker, tried) in audit.walkers.iter().zip(1..) {
            if self.probe(walker)? {
                return Ok(1.0 / f64::from(tried));
            }
        }
        Ok(0.0)
    }

    fn adapt(&mut self, round: Round) {
        // Where each step up is unlikely, a few runs all fall back before one takes it.
        let is_stalled = self.rounds.last().is_some_and(|last| round.reach < last.reach + BEYOND);
        self.rounds.push(round);
        let steps: u64 = self.late().map(|round| round.steps).sum();
        let passed = self.late().map(|round| round.passed).sum::<f64>() * self.patience as f64
            / steps as f64;
        let shape = &mut self.ensemble.shape;
        if passed > 0.0 {
            shape.depth = shape.depth.min(2.0 * BEYOND - passed.ln());
        } else if is_stalled && round.reach < shape.depth - 2.0 * BEYOND {
            shape.breadth = (1.6 * shape.breadth).min(BREADTH[1]);
        }
    }

    /// Tries the highest run on each gauge. Where one stays down, looks for the lowest that does.
    fn survey(&mut self) -> Result<(), Error> {
        let (mut tried, mut halved) = (Vec::new(), 0);
        for (index, gauge) in self.ensemble.shape.gauges.clone().into_iter().enumerate() {
            let ranked = self.ensemble.ranked(gauge);
            let Some(&(value, top)) = ranked.first() else { break };
            if tried.contains(&top) || self.chart.is_known_safe(index, value) {
                continue;
            }
            tried.push(top);
            if self.cost().work > 2 * self.budget || !self.probe_at(top)? || halved == 2 {
                continue;
            }
            halved += 1;
            let stays_down = |rank: u64| {
                let has_effort = self.cost().work <= 2 * self.budget;
                has_effort.then(|| self.probe_at(ranked[rank as usize].1)).transpose()
            };
            let [_, down] = narrow([ranked.len() as u64, 0], middle, stays_down)?;
            self.probe_at(top)?;
            self.probe_at(ranked[down as usize].1)?;
        }
        Ok(())
    }

    /// Whether a copy of the run in this place stays down.
    fn probe_at(&mut self, place: usize) -> Result<bool, Error> {
        let walker = self.ensemble.walkers[place].clone();
        let stays_down = self.probe(&walker)?;
        // On a gauge that shows its climb, little but its like is as high.
        let shows = |gauge: &Gauge| {
            let higher = self
                .ensemble
                .walkers
                .iter()
                .filter(|other| other.read(*gauge) >= walker.read(*gauge));
            higher.map(|other| other.weight).sum::<f64>() <= (-0.8 * walker.rarity).exp().min(0.1)
        };
        let gauges =
            || self.ensemble.shape.gauges.iter().copied().filter(|_| stays_down).filter(shows);
        // The potentials may stay at zero for the first part of the way, so one other gauge helps.
        let potentials = &walker.run.system.plan.potentials;
        let is_other = |gauge: &Gauge| match gauge {
            Gauge::Total | Gauge::Away => false,
            Gauge::Column(column, _) => !potentials.contains(column),
            Gauge::Field(..) | Gauge::Held | Gauge::Waiting => true,
        };
        let has_other = gauges().any(|gauge| is_other(&gauge) && self.telling.contains(&gauge));
        let best = [gauges().next(), gauges().find(is_other).filter(|_| !has_other)];
        self.telling.extend(best.into_iter().flatten());
        Ok(stays_down)
    }

    fn probe(&mut self, walker: &Walker) -> Result<bool, Error> {
        let probe = self.chart.probe(walker, self.ensemble.seed())?;
        self.ensemble.cost += probe.cost;
        self.chart.note(&probe);
        let stays_down = probe.pattern.is_some();
        if stays_down {
            self.example = Some(probe);
        }
        Ok(stays_down)
    }

    /// The later half of the rounds.
    fn late(&self) -> impl Iterator<Item = &Round> {
        self.rounds[self.rounds.len() / 2..].iter()
    }

    /// The mean steps from the common runs to an edge.
    pub(super) fn climb(&self) -> f64 {
        let passed: f64 = self.late().map(|round| round.passed).sum();
        self.late().map(|round| round.climbs).sum::<f64>() / passed.max(f64::MIN_POSITIVE)
    }

    /// The shape for ensembles that measure the falls, with about the work of a step of one.
    pub(super) fn shape(&self) -> (Shape, f64) {
        let shape = &self.ensemble.shape;
        // Time away from zero only follows a climb that another gauge shows.
        let leads = |gauge: &Gauge| *gauge != Gauge::Away && self.telling.contains(gauge);
        let is_edge = |gauge: &Gauge| self.chart.edges.iter().any(|edge| edge.gauge == *gauge);
        let all =
            shape.gauges.iter().copied().zip(self.ensemble.tallies.iter().map(Tally::profile));
        let (gauges, profiles) = all.filter(|(gauge, _)| leads(gauge) || is_edge(gauge)).unzip();
        let work =
            self.rounds.last().map_or(0.0, |round| round.work as f64 / round.steps.max(1) as f64);
        (
            Shape { gauges, profiles, depth: (shape.depth - BEYOND).max(BEYOND), ..shape.clone() },
            work,
        )
    }

    /// The steps that plain sampling alone shows the lifetime to exceed, at 95%.
    pub(super) fn plain_bound(&self) -> f64 {
        self.ensemble.plain_steps / 3.0
    }

    /// The steps that the lifetime exceeds, if no fall was found: one would have to come through
    /// states rarer than those that were reached, and came back, in most of the latest rounds.
    pub(super) fn bound(&self) -> f64 {
        let latest = &self.rounds[self.rounds.len().saturating_sub(5)..];
        let mut reaches: Vec<f64> = latest.iter().map(|round| round.settled).collect();
        reaches.arrange_by(f64::total_cmp);
        let is_shown =
            reaches.len() == 5 && self.ensemble.now >= self.patience && self.example.is_none();
        let climbed = if is_shown { reaches[2].exp() / MARGIN } else { 0.0 };
        self.plain_bound().max(self.shown).max((1.0 / climbed + self.unseen()).recip())
    }

    /// How often in a step there comes a draw with odds so long that its outcome has not been seen.
    pub(super) fn unseen(&self) -> f64 {
        let (expected, came_up) = self.ensemble.long_odds;
        if came_up < 10 { expected / self.ensemble.now.max(1) as f64 } else { 0.0 }
    }
}
