//! Where a run is as good as down: learnt by letting copies run on, to see if they come back.

use super::gauge::Gauge;
use super::walker::{Cost, Walker};
use crate::analysis::judge::norm::Norms;
use crate::analysis::judge::watch::Watch;
use crate::analysis::track::Track;
use crate::analysis::verdict::Pattern;
use crate::error::Error;

/// An edge rests on at least this many copies that stayed down.
const WITNESSES: usize = 3;
/// An edge takes in states that stay down at least this share as often as those beyond it.
const STRICTNESS: f64 = 0.8;

/// A run is taken out of its ensemble when a gauge reaches this value. That it stays down from
/// there is checked on a sample, so a poor edge costs precision and brings no bias.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edge {
    pub(super) gauge: Gauge,
    pub(super) value: f64,
}

/// One copy that was left to run on.
pub(super) struct Probe {
    pub(super) start: Walker,
    pub(super) track: Track,
    /// The steps until every potential was zero, or all of them.
    back: usize,
    /// How it stayed down, if it did.
    pub(super) pattern: Option<Pattern>,
    pub(super) cost: Cost,
}

/// What the probes so far have shown.
#[derive(Clone)]
pub(super) struct Chart<'a> {
    pub(super) norms: &'a Norms,
    gauges: Vec<Gauge>,
    /// For each copy that stayed down, its gauges as it started.
    lost: Vec<Vec<f64>>,
    /// For each that came back, the highest value of each gauge that it was seen at.
    returned: Vec<Vec<f64>>,
    /// How many of the lost kept growing.
    runaways: usize,
    pub(super) edges: Vec<Edge>,
}

impl Edge {
    pub(super) fn is_passed_by(self, walker: &Walker) -> bool {
        walker.run.is_full() || walker.read(self.gauge) >= self.value
    }
}

impl<'a> Chart<'a> {
    pub(super) fn new(norms: &'a Norms, gauges: Vec<Gauge>) -> Self {
        Self {
            norms,
            gauges,
            lost: Vec::new(),
            returned: Vec::new(),
            runaways: 0,
            edges: Vec::new(),
        }
    }

    /// Lets a copy of `walker` run on with this seed, until it is back to normal or is judged down.
    pub(super) fn probe(&self, walker: &Walker, seed: u64) -> Result<Probe, Error> {
        let mut start = walker.clone();
        start.reseed(seed);
        let (mut track, plan) = (Track::from(start.run.clone()), &walker.run.system.plan);
        let total = |track: &Track| plan.total(&track.simulation.row);
        // A runaway is dear to follow, so it is given up far above where any copy came back from.
        let ceiling = (self.runaways >= 4 * WITNESSES && self.runaways == self.lost.len())
            .then(|| 3.0 * self.returned.iter().map(|peaks| peaks[0]).fold(1.0, f64::max));
        let is_above = |track: &Track| ceiling.is_some_and(|ceiling| total(track) > ceiling);
        while ceiling.is_some()
            && total(&track) > 0.0
            && !is_above(&track)
            && !track.simulation.is_full()
            && (track.len() as u64) < 5 * plan.patience
        {
            track.extend_to(track.len() + plan.patience.div_ceil(8) as usize)?;
        }
        let pattern = match track.simulation.is_full() || is_above(&track) {
            true => Some(Pattern::Diverging),
            false => Watch::new(self.norms).stays_down(&mut track)?,
        };
        // One that was back at zero, and then went down in a single spell, had a fall of another's.
        let totals = track.totals(0..track.len());
        let back = totals.iter().position(|total| *total == 0.0).unwrap_or(track.len());
        let is_away = |column: &usize| 2 * track.series.away_since(*column) <= track.len();
        let pattern =
            pattern.filter(|_| back == track.len() || !plan.potentials.iter().any(is_away));
        let cost = Cost::of(&track.simulation).since(Cost::of(&start.run));
        Ok(Probe { start, track, back, pattern, cost })
    }

    pub(super) fn note(&mut self, probe: &Probe) {
        let at_start = self.gauges.iter().map(|gauge| probe.start.read(*gauge));
        if let Some(pattern) = probe.pattern {
            self.runaways += usize::from(pattern == Pattern::Diverging);
            return self.lost.push(at_start.collect());
        }
        let peak = |(gauge, start): (&Gauge, f64)| {
            let steps = 0..probe.track.len().min(probe.back + 1);
            match *gauge {
                Gauge::Total => probe.track.totals(steps).into_iter().fold(start, f64::max),
                Gauge::Column(column, sign) => steps
                    .map(|step| sign * probe.track.series.row(step)[column])
                    .fold(start, f64::max),
                Gauge::Held => probe.track.held[steps].iter().copied().fold(start, f64::max),
                Gauge::Field(..) | Gauge::Away | Gauge::Waiting => start,
            }
        };
        self.returned.push(self.gauges.iter().zip(at_start).map(peak).collect());
    }

    /// Whether any copy has come back.
    pub(super) fn has_returns(&self) -> bool {
        !self.returned.is_empty()
    }

    /// Whether some copy has come back from at least this high on a gauge.
    pub(super) fn is_known_safe(&self, gauge: usize, value: f64) -> bool {
        self.returned.iter().filter(|peaks| peaks[gauge] >= value).count() >= WITNESSES
            && !self.lost.iter().any(|start| start[gauge] >= value)
    }

    /// Picks the edge that best parts the lost from those that returned, and then more for any
    /// other way down.
    pub(super) fn fit(&mut self) {
        self.edges.clear();
        let mut left: Vec<&Vec<f64>> = self.lost.iter().collect();
        loop {
            let mut best: Option<(f64, usize, f64)> = None;
            for gauge in 0..self.gauges.len() {
                for value in left.iter().map(|start| start[gauge]) {
                    let lost = left.iter().filter(|start| start[gauge] >= value).count();
                    let returned =
                        self.returned.iter().filter(|peaks| peaks[gauge] >= value).count();
                    // Earlier gauges are the more natural, so a later one must be clearly better.
                    let score = lost as f64 / ((lost + returned) as f64).powf(STRICTNESS)
                        * if gauge == 0 { 1.03 } else { 1.0 };
                    let counts =
                        lost >= WITNESSES && (self.edges.is_empty() || lost > 3 * returned);
                    if counts && best.is_none_or(|(high, ..)| score > high) {
                        best = Some((score, gauge, value));
                    }
                }
            }
            let Some((_, gauge, value)) = best else { return };
            self.edges.push(Edge { gauge: self.gauges[gauge], value });
            left.retain(|start| start[gauge] < value);
        }
    }
}
