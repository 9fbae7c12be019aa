//! The smallest value of a parameter that a model does not recover from.

use std::time::Duration;

use super::axis::{Axis, Grain};
use super::cell::{Role, role};
use super::idle;
use super::outcome::{Outcome, Side};
use super::runner::{Runner, Setup, any_ran};
use super::search::Search;
use super::settings::Settings;
use crate::analysis::conditions::conditions;
use crate::error::Error;
use crate::parameters::{AnyModel, Value};

pub(crate) use super::search::Scan;

/// Seeds for each value of a random model, unless told otherwise.
pub(crate) const DEFAULT_RUNS: u64 = 20;
/// About the most values that a search of a range tries.
const MOST_VALUES: u64 = 100;

/// A search to be made, from [`Model::tipping`](crate::Model::tipping).
#[derive(Clone, Debug)]
#[must_use]
pub struct TippingSearch {
    pub(crate) setup: Setup,
    pub(crate) scan: Scan,
    vary: Option<String>,
}

/// Where a model stops recovering as one parameter changes.
#[derive(Clone, Debug)]
pub struct Tipping {
    pub(crate) axis: Axis,
    /// In rising order of value.
    pub(crate) points: Vec<Point>,
    reversed: bool,
    /// The length of a step at the edge, and if that is shorter than elsewhere, the model's `finer`.
    pub(crate) step: Option<Duration>,
    pub(crate) finer: Option<u32>,
    /// How far that length may have moved the edge.
    pub(super) doubt: f64,
    /// A value that bore this shock and fails `check`, with how as a clause.
    pub(crate) refuted: Option<(Settings, String)>,
    /// The first point that came back too slowly.
    pub(crate) slow: Option<usize>,
}

/// One value that a search tried.
#[derive(Clone, Debug)]
pub struct Point {
    pub(crate) index: u64,
    pub(crate) value: Value,
    pub(crate) outcome: Outcome,
}

impl TippingSearch {
    pub(crate) fn new(model: AnyModel) -> Self {
        let scan: Scan = Scan { first: 10, recheck: 50, slope: 6, ceiling: None };
        Self { setup: Setup::new(model, DEFAULT_RUNS), scan, vary: None }
    }

    /// The parameter and the values to search, such as `surge=0..40`. Without this it searches
    /// the shock that the model's [`Study`](crate::Study) names.
    pub fn vary(mut self, range: &str) -> Self {
        self.vary = Some(range.to_owned());
        self
    }

    conditions!(seed: setup.seed, steps: setup.length);

    /// How many seeds to try at each value whose run draws random numbers. The default is 20.
    pub fn runs(mut self, runs: u64) -> Self {
        self.setup.runs = runs;
        self
    }

    /// Scans the range, narrows down each place where the outcome changes, and looks over the
    /// safe side again.
    pub fn run(self) -> Result<Tipping, Error> {
        let axis = self.axis()?;
        self.setup.progress.begin("values", None);
        let runner: Runner = Runner::new(self.setup);
        let mut tipping: Tipping = Tipping::find(&runner, &Settings::default(), axis, self.scan)?;
        any_ran(tipping.points.iter().map(Point::outcome))?;
        tipping.refine(&runner)?;
        tipping.hold_to_check(&runner)?;
        Ok(tipping)
    }

    /// What it searches, if that is within the limits.
    pub(crate) fn axis(&self) -> Result<Axis, Error> {
        let model: &AnyModel = &self.setup.model;
        let range: Option<String> = match self.vary.clone() {
            None => model.study()?.shock,
            given => given,
        };
        let range: String = range.ok_or_else(|| {
            Error::input(format!(
                "{} does not say which parameter sizes its shock; vary one, as `name=low..high`",
                model.name
            ))
        })?;
        let axis: Axis = Axis::parse(model, &range, Grain::Search)?;
        if !axis.is_ordered() {
            return Err(Error::input(format!(
                "the values of `{axis}` are not all numbers, so none is the smallest; compare \
                 them with `sweep`"
            )));
        }
        self.setup.admit(if axis.is_range() { axis.len().min(MOST_VALUES) } else { axis.len() })?;
        Ok(axis)
    }
}

impl Point {
    /// The parameter's value. A duration is in seconds.
    pub fn value(&self) -> f64 {
        self.value.number().unwrap_or(f64::NAN)
    }

    /// What became of its runs.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    pub(crate) fn side(&self) -> Side {
        self.outcome.side()
    }
}

impl Tipping {
    pub(crate) fn find(
        runner: &Runner,
        base: &Settings,
        axis: Axis,
        scan: Scan,
    ) -> Result<Self, Error> {
        let axis: Axis = axis.sorted();
        let Search { tried, reversed, .. } = Search::run(runner, base, &axis, scan)?;
        let point = |(index, outcome)| Point { index, value: axis.value(index), outcome };
        let points = tried.into_iter().map(point).collect();
        Ok(Self {
            points,
            reversed,
            axis,
            step: None,
            finer: None,
            doubt: 0.0,
            refuted: None,
            slow: None,
        })
    }

    /// The search has one shock, and no limit on a recovery. This asks what `check` makes of its safe side.
    fn hold_to_check(&mut self, runner: &Runner) -> Result<(), Error> {
        let setting = |point: &Point| self.axis.setting(point.index);
        self.slow = self.points.iter().position(|it| runner.is_too_slow(&setting(it), &it.outcome));
        let values = self.points.iter().map(|it| it.value.clone());
        let tried = Axis::list(&self.axis.parameter, values.collect());
        if self.is_idle() || role(runner, &runner.setup.model.study()?, &tried) == Role::Shock {
            return Ok(());
        }
        let safe =
            [self.survived(), self.points.first().filter(|_| self.first_failure().is_none())];
        let mut safe = Vec::from_iter(safe.into_iter().flatten().map(setting));
        safe.dedup();
        for settings in safe {
            if let Some(failure) = runner.check(&settings)?.and_then(|check| check.failure) {
                self.refuted = Some((settings, failure.headline()));
                break;
            }
        }
        Ok(())
    }

    /// The smallest value that was shown to fail; in a random model, at which at least half of the
    /// runs failed. A duration is in seconds.
    ///
    /// `None` does not mean that every value recovered: some may be undecided, and a random model
    /// may fail now and then. [`always_recovers`](Self::always_recovers) says that.
    pub fn tipping_point(&self) -> Option<f64> {
        self.smallest_failure().map(Point::value)
    }

    /// Going from the safe end, the last value that recovers before the first that fails, and then
    /// that one. Unless the search [is reversed](Self::is_reversed), the second is the tipping point.
    pub fn edge(&self) -> Option<(&Point, &Point)> {
        let before = self.outward().take_while(|point| point.side() != Side::Fails);
        before.filter(|point| point.side() == Side::Recovers).last().zip(self.first_failure())
    }

    /// Whether it is the low values that fail, as with a capacity.
    pub fn is_reversed(&self) -> bool {
        self.reversed
    }

    /// Whether, among the values tried, going away from the safe end never makes failure less
    /// likely. In a random model only a fall between intervals that do not overlap counts.
    pub fn is_monotonic(&self) -> bool {
        self.relapse().is_none()
    }

    /// Whether every run that was made recovered.
    pub fn always_recovers(&self) -> bool {
        self.points.iter().all(|point| point.outcome.recoveries() == point.outcome.runs())
    }

    /// Every value tried, the smallest first.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub(crate) fn is_random(&self) -> bool {
        self.points.iter().any(|point| point.outcome.is_random())
    }

    /// The points, starting at the safe end.
    pub(crate) fn outward(&self) -> impl Iterator<Item = &Point> + Clone {
        let last: usize = self.points.len() - 1;
        (0..=last).map(move |index| &self.points[if self.reversed { last - index } else { index }])
    }

    pub(crate) fn smallest_failure(&self) -> Option<&Point> {
        self.points.iter().find(|point| point.side() == Side::Fails)
    }

    /// The failure nearest to the safe end.
    pub(crate) fn first_failure(&self) -> Option<&Point> {
        self.outward().find(|point| point.side() == Side::Fails)
    }

    /// The value nearest to the safe end at which any run failed.
    pub(crate) fn first_loss(&self) -> Option<&Point> {
        self.outward().find(|point| point.outcome.failures() > 0)
    }

    /// The last of the unbroken recoveries at the safe end.
    pub(crate) fn survived(&self) -> Option<&Point> {
        let ran = self.outward().filter(|point| point.side() != Side::Refused);
        ran.take_while(|point| point.side() == Side::Recovers).last()
    }

    /// The undecided values that could move the answer: those short of the first failure.
    pub(crate) fn doubts(&self) -> impl Iterator<Item = &Point> {
        let before = self.outward().take_while(|point| point.side() != Side::Fails);
        before.filter(|point| point.side() == Side::Undecided)
    }

    /// A value, and one further from the safe end at which failure is less likely.
    pub(crate) fn relapse(&self) -> Option<(&Point, &Point)> {
        let floor = |point: &Point| *point.outcome.interval().start();
        let mut worst: &Point = self.outward().next()?;
        for point in self.outward() {
            if *point.outcome.interval().end() < floor(worst) {
                return Some((worst, point));
            }
            if floor(point) > floor(worst) {
                worst = point;
            }
        }
        None
    }

    /// The nearest values on each side of the edge whose intervals leave out one half: the one
    /// that recovers, and the one that fails.
    pub(crate) fn bracket(&self) -> (Option<&Point>, Option<&Point>) {
        let before = self.outward().take_while(|point| point.side() != Side::Fails);
        let safe: Option<&Point> = before.filter(|p| *p.outcome.interval().end() < 0.5).last();
        (safe, self.outward().find(|point| *point.outcome.interval().start() > 0.5))
    }

    /// Whether the parameter made no difference to any run.
    pub(crate) fn is_idle(&self) -> bool {
        idle::are_alike(self.points.iter().map(Point::outcome))
    }

    /// How well the edge is known: the gap between its sides, or what the step's length leaves open.
    pub(crate) fn resolution(&self) -> Option<Value> {
        let (safe, failing) = self.edge()?;
        let gaps = (self.doubt / (failing.value() - safe.value()).abs() - 1e-6).ceil().max(1.0);
        self.axis.distance(&safe.value, &failing.value, gaps as u32)
    }

    /// Whether every value from the safe end to the first failure, or to the far end, was tried.
    pub(crate) fn is_exhaustive(&self) -> bool {
        let before: usize = self.outward().take_while(|point| point.side() != Side::Fails).count();
        let points: Vec<&Point> = self.outward().take(before + 1).collect();
        points.windows(2).all(|pair| pair[0].index.abs_diff(pair[1].index) == 1)
    }
}
