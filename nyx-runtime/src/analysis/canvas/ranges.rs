//! The axes of a field, fitted to a pilot batch.

use std::ops::Range;

use super::trail::Trail;
use crate::analysis::numerals::{FINE, round_up};
use crate::analysis::runaway::runs_away;
use crate::analysis::verdict::Verdict;
use crate::kernel::system::Plan;

/// About how many cells lie along each axis: two of the plane, and then the slices.
const CELLS: [f64; 3] = [20.0, 20.0, 3.0];
const CLOSE_UP_CELLS: f64 = 16.0;
/// A close-up with fewer cells along an axis would show nothing new.
const FEWEST_CELLS: usize = 6;
/// Runaways are shown whole if they go no further than this many times the core.
const WHOLE: f64 = 4.0;
/// Otherwise the axis ends at this many times the core.
const CUT: f64 = 2.0;
/// There is a close-up if the way home spans under this share of the plane.
const SQUEEZED: f64 = 0.1;
/// Values beyond this count as off the field, so that no width overflows.
const LARGEST: f64 = 1e300;

/// One axis of a [`Field`](super::Field), cut into cells of one width.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    name: String,
    pub(crate) low: f64,
    pub(crate) width: f64,
    pub(crate) cells: usize,
    /// Every value in the pilot batch was a whole number, and so are the edges of the cells.
    pub(crate) whole: bool,
}

impl Axis {
    /// The watched value or potential, as `agent.name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The values that its cells hold. Runs may go beyond them.
    pub fn range(&self) -> Range<f64> {
        self.low..self.edge(self.cells)
    }

    /// The low edge of a cell.
    pub(crate) fn edge(&self, cell: usize) -> f64 {
        self.low + self.width * cell as f64
    }

    #[inline]
    pub(crate) fn cell_of(&self, value: f64) -> Option<usize> {
        let place: f64 = (value - self.low) / self.width;
        (place >= 0.0 && place < self.cells as f64).then_some(place as usize)
    }

    /// About this many `cells` of a round width, from `low` up to and including `high`.
    fn new(name: &str, (low, high): (f64, f64), cells: f64, whole: bool) -> Self {
        let least: f64 = ((high - low) / cells).max(high.abs() * 1e-9);
        let width: f64 = match round_up(least, FINE) {
            width if !width.is_normal() => 1.0,
            width if whole => width.ceil(),
            width => width,
        };
        let low: f64 = ((low / width).floor() * width).min(low);
        let cells: usize = ((high - low) / width) as usize + 1;
        Self { name: name.to_owned(), low, width, cells, whole }
    }
}

/// The axes of the field, and then those of its close-up if it needs one.
pub(super) fn grids(plan: &Plan, columns: &[usize], pilot: &[Trail]) -> Vec<Vec<Axis>> {
    let axes = columns.iter().enumerate().map(|(axis, column)| fit(plan, axis, *column, pilot));
    let axes: Vec<Axis> = axes.collect();
    let close_up: Option<Vec<Axis>> = close_up(&axes, pilot);
    [axes].into_iter().chain(close_up).collect()
}

/// Fits axis number `axis`, which shows `column`, to the pilot batch.
///
/// The *core* is what must not be squeezed: the state before the shock, the states in which shocks
/// end, and the whole way home of the runs that come back. Only runaways are cut off.
fn fit(plan: &Plan, axis: usize, column: usize, pilot: &[Trail]) -> Axis {
    let bounded: Option<(f64, f64)> = extent(bounded_values(pilot, axis));
    let zero: Option<f64> = plan.potentials.contains(&column).then_some(0.0);
    let extent = |failing_steps: usize| extent(values(pilot, axis, failing_steps).chain(zero));
    // With no way home to show, or none along this axis, the start of the failures takes its place.
    let opening: usize = (plan.patience / 4).max(2) as usize;
    let first: usize = if pilot.iter().any(comes_back) { 1 } else { opening };
    let all: (f64, f64) = extent(usize::MAX).unwrap_or((0.0, 0.0));
    let mut cores = [first, opening].into_iter().filter_map(extent);
    let core: (f64, f64) = cores.find(|(low, high)| low < high).unwrap_or(all);

    let span: f64 = core.1 - core.0;
    let reach =
        |beyond: f64| if beyond <= (WHOLE - 1.0) * span { beyond } else { (CUT - 1.0) * span };
    // A fall to zero, as of goodput, is no runaway.
    let low: f64 = if all.0 >= 0.0 { all.0 } else { core.0 - reach(core.0 - all.0) };
    let high: f64 = core.1 + reach(all.1 - core.1);
    let (low, high): (f64, f64) =
        bounded.map_or((low, high), |(least, most)| (low.min(least), high.max(most)));
    let low: f64 = if low > 0.0 && low <= high / 3.0 { 0.0 } else { low };
    let whole: bool = values(pilot, axis, usize::MAX).all(|value| value.fract() == 0.0);
    Axis::new(&plan.columns[column], (low, high), CELLS[axis], whole)
}

/// Finer axes around the runs that come back, if those fill only a corner of a plane.
fn close_up(axes: &[Axis], pilot: &[Trail]) -> Option<Vec<Axis>> {
    let closer = |(number, axis): (usize, &Axis)| {
        let (low, high): (f64, f64) =
            extent(values(pilot, number, 0)).filter(|(low, high)| low < high)?;
        let (span, Range { start, end }): (f64, Range<f64>) = (high - low, axis.range());
        let around: (f64, f64) = (start.max(low - span / 4.0), end.min(high + span * 0.75));
        let closer: Axis = Axis::new(&axis.name, around, CLOSE_UP_CELLS, axis.whole);
        Some((if closer.width < axis.width { closer } else { axis.clone() }, span / (end - start)))
    };
    let (closer, shares): (Vec<Axis>, Vec<f64>) =
        axes.iter().enumerate().map(closer).collect::<Option<_>>()?;
    let squeezed: bool = pilot.iter().any(comes_back) && shares.iter().product::<f64>() < SQUEEZED;
    let detailed: bool = closer != axes && closer.iter().all(|axis| axis.cells >= FEWEST_CELLS);
    (axes.len() == 2 && squeezed && detailed).then_some(closer)
}

fn comes_back(trail: &Trail) -> bool {
    matches!(trail.verdict, Verdict::Recovered { .. } | Verdict::Recovering { .. })
}

/// What the pilot shows along an axis, with only the first steps of each run that does not come back.
fn values(pilot: &[Trail], axis: usize, failing_steps: usize) -> impl Iterator<Item = f64> {
    let points = pilot.iter().flat_map(move |trail| {
        let steps: usize = if comes_back(trail) { usize::MAX } else { failing_steps };
        trail.points.iter().take(steps).chain(&trail.home)
    });
    points.map(move |point| point[axis]).filter(|value| value.abs() <= LARGEST)
}

/// The values along an axis of the runs that do not run away along it.
fn bounded_values(pilot: &[Trail], axis: usize) -> impl Iterator<Item = f64> {
    let bounded = pilot.iter().filter_map(move |trail| {
        let values: Vec<f64> = trail.points.iter().map(|point| point[axis]).collect();
        (!runs_away(&trail.verdict, &values)).then_some(values)
    });
    bounded.flatten().filter(|value| value.abs() <= LARGEST)
}

fn extent(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
