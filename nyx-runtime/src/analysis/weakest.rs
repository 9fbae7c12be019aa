//! Strikes each part of a model in turn, and ranks the parts by the least shock that is too much.

use std::cmp::Reverse;

use super::sweep::axis::{Axis, Grain};
use super::sweep::outcome::{Outcome, Side};
use super::sweep::runner::{Runner, Setup, any_ran};
use super::sweep::settings::Settings;
use crate::analysis::parallel::each;
use crate::error::Error;
use crate::parameters::{Component, Target, Value};
use crate::sorting::Arrange;

/// The mildest shock tried is this many times less than the hardest.
const SPAN: u64 = 256;
/// A search ends when the shocks on the two sides of the edge are within this ratio.
const RATIO: f64 = 1.25;
/// Only so many points are narrowed down at each halving: those that may be the weakest.
const NARROWED: usize = 5;

/// Of more targets than this, the rest are left once so many have been too much. A study lists the
/// likeliest first.
const MANY: usize = 128;
const ENOUGH: usize = 16;

/// What became of every target of a study.
pub(crate) struct Survey {
    pub(crate) components: Vec<Component>,
    /// The weakest first.
    pub(crate) points: Vec<Point>,
    /// How many targets were left.
    pub(crate) untried: usize,
    /// The hardest shock tried.
    pub(crate) hardest: Value,
    axis: Axis,
}

#[derive(Clone)]
pub(crate) struct Point {
    pub(crate) target: Target,
    pub(crate) settings: Settings,
    /// Of the least shock seen to be too much, or else of the hardest.
    pub(crate) outcome: Outcome,
    /// That shock's place on the axis.
    high: u64,
    /// The place of the hardest shock below that which was not seen to be too much.
    low: Option<u64>,
}

impl Survey {
    /// `None` unless the study has targets and a shock to vary.
    pub(crate) fn of(setup: &Setup) -> Result<Option<Self>, Error> {
        let study = setup.model.study()?;
        let Some(shock) = study.shock.filter(|_| !study.targets.is_empty()) else {
            return Ok(None);
        };
        let axis = Axis::parse(&setup.model, &shock, Grain::Search)?;
        let runner = Runner::new(Setup { runs: 1, ..setup.clone() });
        let strike = |settings: &Settings, at: u64| {
            let outcome = runner.outcome(&settings.and(&axis.setting(at)));
            setup.progress.advance(1);
            outcome
        };
        setup.progress.begin("shocks", None);
        let mut points = Vec::new();
        for batch in study.targets.chunks(if study.targets.len() > MANY { ENOUGH } else { MANY }) {
            points.extend(each(batch.len(), |index| {
                let target = batch[index].clone();
                let settings = Settings::parse(&setup.model, &target.settings)?;
                let outcome = strike(&settings, axis.last)?;
                Ok(Point { target, settings, outcome, high: axis.last, low: None })
            })?);
            if points.iter().filter(|point| point.outcome.side() == Side::Fails).count() >= ENOUGH {
                break;
            }
        }
        let untried = study.targets.len() - points.len();
        any_ran(points.iter().map(|point| &point.outcome))?;
        loop {
            points.arrange_by_key(Point::rank);
            // Those that tie with the last of the weakest may yet turn out weaker.
            let bar = points.get(NARROWED - 1).map_or(axis.last, |point| point.high);
            let open = points.iter().enumerate().filter(|(_, it)| it.low.unwrap_or(0) < bar);
            let open = Vec::from_iter(open.filter_map(|(at, it)| Some((at, it.middle(&axis)?))));
            if open.is_empty() {
                let hardest = axis.value(axis.last);
                return Ok(Some(Self {
                    components: study.components,
                    points,
                    untried,
                    hardest,
                    axis,
                }));
            }
            let outcomes =
                each(open.len(), |job| strike(&points[open[job].0].settings, open[job].1))?;
            for ((index, middle), outcome) in open.into_iter().zip(outcomes) {
                let point = &mut points[index];
                match outcome.side() {
                    Side::Fails => (point.high, point.outcome) = (middle, outcome),
                    _ => point.low = Some(middle),
                }
            }
        }
    }

    pub(crate) fn on(&self, side: Side) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(move |point| point.outcome.side() == side)
    }

    /// The least shock seen to be too much for `point`.
    pub(crate) fn tips_at(&self, point: &Point) -> Option<Value> {
        (point.outcome.side() == Side::Fails).then(|| self.axis.value(point.high))
    }

    /// The hardest shock below that which was not seen to be too much.
    pub(crate) fn holds_at(&self, point: &Point) -> Option<Value> {
        point.low.map(|low| self.axis.value(low))
    }

    /// The settings under which `point` had its outcome.
    pub(crate) fn settings(&self, point: &Point) -> Settings {
        point.settings.and(&self.axis.setting(point.high))
    }

    pub(crate) fn always_recovers(&self) -> bool {
        self.on(Side::Recovers).count() == self.points.len()
    }

    /// Whether it fails with no shock, so that no part is to blame.
    pub(crate) fn is_unhealthy(&self) -> bool {
        self.points.iter().any(|point| point.outcome.is_unhealthy())
    }
}

impl Point {
    /// Failures by their shock, then doubts, then recoveries with the slowest first.
    fn rank(&self) -> (u8, u64, Option<u64>, Reverse<u64>) {
        let side = match self.outcome.side() {
            Side::Fails => 0,
            Side::Undecided | Side::Refused => 1,
            Side::Recovers => 2,
        };
        let steps = self.outcome.time_to_recover().map_or(0, |time| time.steps);
        (side, self.high, self.low, Reverse(steps))
    }

    /// The next shock to try: the geometric mean of the two sides of its edge.
    fn middle(&self, axis: &Axis) -> Option<u64> {
        let (low, high) = (self.low.unwrap_or(axis.last / SPAN).max(1), self.high);
        let middle = (low as f64 * high as f64).sqrt().round() as u64;
        let is_open = high as f64 > RATIO * low as f64 && low < middle && middle < high;
        let fails = self.outcome.side() == Side::Fails && !self.outcome.is_unhealthy();
        (fails && is_open).then_some(middle)
    }
}
