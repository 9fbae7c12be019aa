//! Runs folded into cells. Every sum is of integers, so the order of the runs makes no difference.

use super::MAX_AXES;
use super::ranges::Axis;
use super::trail::{Point, Trail};
use crate::analysis::verdict::Verdict;

/// Sums are in this many parts of a cell's width.
const PARTS: f64 = (1_u64 << 40) as f64;
/// One run adds at most this many parts, so that the most runs cannot overflow a sum.
const MOST_PARTS: f64 = (1_u128 << 100) as f64;

/// How many runs got each verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) recovered: u64,
    pub(crate) recovering: u64,
    pub(crate) metastable: u64,
    /// Those that chance tipped over, and not the shock.
    pub(crate) fell: u64,
    pub(crate) unhealthy: u64,
    pub(crate) inconclusive: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CellSums {
    pub(super) steps: u64,
    pub(super) runs: Tally,
    /// Some run ended here.
    pub(super) is_end: bool,
    /// How far the states lie from the low corner of the grid.
    offset: [i128; MAX_AXES],
    change: [i128; MAX_AXES],
}

#[derive(Clone, Debug)]
pub(super) struct GridSums {
    pub(super) axes: Vec<Axis>,
    /// The first axis varies fastest.
    pub(super) cells: Vec<CellSums>,
    /// Runs that were off the grid at some step.
    pub(super) strayed: u64,
    /// One run's steps, offsets and changes in each cell. All zero between runs.
    scratch: Vec<(u64, Point, Point)>,
}

/// A run worth making again: its index, and whether it drew a random number.
pub(super) type Example = (u64, bool);

#[derive(Clone, Debug, Default)]
pub(super) struct Sums {
    /// The whole field, and then its close-up if it has one.
    pub(super) grids: Vec<GridSums>,
    pub(super) runs: Tally,
    /// The state before the shock in the first run that has one, with its index.
    pub(super) home: Option<(u64, Point)>,
    /// The run that came back from the most, with its harm.
    pub(super) hardest_survived: Option<(f64, Example)>,
    pub(super) first_failure: Option<Example>,
}

impl Tally {
    fn of(trail: &Trail, runs: u64) -> Self {
        let mut tally: Self = Self::default();
        *match trail.verdict {
            _ if trail.fell => &mut tally.fell,
            Verdict::Recovered { .. } => &mut tally.recovered,
            Verdict::Recovering { .. } => &mut tally.recovering,
            Verdict::Metastable { .. } => &mut tally.metastable,
            Verdict::Unhealthy { .. } => &mut tally.unhealthy,
            Verdict::Inconclusive { .. } => &mut tally.inconclusive,
        } = runs;
        tally
    }

    fn add(&mut self, other: Self) {
        self.recovered += other.recovered;
        self.recovering += other.recovering;
        self.metastable += other.metastable;
        self.fell += other.fell;
        self.unhealthy += other.unhealthy;
        self.inconclusive += other.inconclusive;
    }

    pub(crate) fn failed(self) -> u64 {
        self.metastable + self.unhealthy
    }

    pub(crate) fn undecided(self) -> u64 {
        self.recovering + self.inconclusive
    }

    pub(crate) fn total(self) -> u64 {
        self.recovered + self.failed() + self.undecided() + self.fell
    }
}

impl CellSums {
    /// The mean offset and change along one axis, in widths of a cell.
    pub(super) fn means(&self, axis: usize) -> (f64, f64) {
        let mean = |sum: i128| sum as f64 / PARTS / self.steps as f64;
        (mean(self.offset[axis]), mean(self.change[axis]))
    }

    fn add(&mut self, other: &Self) {
        self.steps += other.steps;
        self.is_end |= other.is_end;
        self.runs.add(other.runs);
        for axis in 0..MAX_AXES {
            self.offset[axis] += other.offset[axis];
            self.change[axis] += other.change[axis];
        }
    }
}

impl GridSums {
    fn new(axes: &[Axis]) -> Self {
        let cells: usize = axes.iter().map(|axis| axis.cells).product();
        Self {
            axes: axes.to_vec(),
            cells: vec![CellSums::default(); cells],
            strayed: 0,
            scratch: vec![Default::default(); cells],
        }
    }

    fn add(&mut self, points: &[Point], tally: Tally) {
        let (axes, runs): (&[Axis], u64) = (&self.axes, tally.total());
        let mut strayed: bool = false;
        for (from, to) in points.iter().zip(points.iter().skip(1)) {
            let Some(cell) = locate(axes, from) else {
                strayed = true;
                continue;
            };
            if to.iter().all(|value| value.is_finite()) {
                let (steps, offset, change) = &mut self.scratch[cell];
                *steps += 1;
                for (index, axis) in axes.iter().enumerate() {
                    offset[index] += from[index] - axis.low;
                    change[index] += to[index] - from[index];
                }
            }
        }
        let parts = |sums: Point| -> [i128; MAX_AXES] {
            std::array::from_fn(|index| {
                let widths: f64 = axes.get(index).map_or(0.0, |axis| sums[index] / axis.width);
                (widths * PARTS).clamp(-MOST_PARTS, MOST_PARTS).round() as i128 * i128::from(runs)
            })
        };
        let visits = self.cells.iter_mut().zip(&mut self.scratch);
        for (cell, visit) in visits.filter(|(_, visit)| visit.0 > 0) {
            let (steps, offset, change) = std::mem::take(visit);
            let (offset, change) = (parts(offset), parts(change));
            cell.add(&CellSums { steps: steps * runs, runs: tally, is_end: false, offset, change });
        }
        if let Some(cell) = points.last().and_then(|last| locate(axes, last)) {
            self.cells[cell].is_end = true;
        }
        self.strayed += if strayed { runs } else { 0 };
    }
}

impl Sums {
    pub(super) fn new(grids: &[Vec<Axis>]) -> Self {
        Self { grids: grids.iter().map(|axes| GridSums::new(axes)).collect(), ..Self::default() }
    }

    /// Adds a trail that stands for this many equal `runs`.
    pub(super) fn add(&mut self, trail: &Trail, runs: u64) {
        let (runs, example): (Tally, Example) =
            (Tally::of(trail, runs), (trail.index, trail.random));
        self.grids.iter_mut().for_each(|grid| grid.add(&trail.points, runs));
        self.merge(&Self {
            grids: Vec::new(),
            runs,
            home: trail.home.map(|home| (trail.index, home)),
            hardest_survived: trail.verdict.is_recovered().then_some((trail.harm, example)),
            first_failure: (trail.verdict.is_metastable() && !trail.fell).then_some(example),
        });
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (grid, other) in self.grids.iter_mut().zip(&other.grids) {
            grid.cells.iter_mut().zip(&other.cells).for_each(|(cell, other)| cell.add(other));
            grid.strayed += other.strayed;
        }
        self.runs.add(other.runs);
        self.home = self.home.into_iter().chain(other.home).min_by_key(|(index, _)| *index);
        let survivors = self.hardest_survived.into_iter().chain(other.hardest_survived);
        self.hardest_survived = survivors.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        self.first_failure = self.first_failure.into_iter().chain(other.first_failure).min();
    }
}

/// The index of the cell that holds `point`.
#[inline]
pub(super) fn locate(axes: &[Axis], point: &[f64]) -> Option<usize> {
    let mut places = axes.iter().zip(point).rev();
    places.try_fold(0, |index, (axis, value)| Some(index * axis.cells + axis.cell_of(*value)?))
}
