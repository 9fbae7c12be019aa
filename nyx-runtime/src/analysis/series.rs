//! A run's sampled values, step by step.

use std::ops::{Index, Range};
use std::sync::Arc;

/// The steps in a block.
const BLOCK: usize = 128;

/// One row for each step, in the order of `Plan::columns`.
///
/// Full blocks of steps are stored by column, which is how they are read. Clones share them, and a
/// column that holds still through a block takes one value.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    width: usize,
    blocks: Vec<Arc<Block>>,
    /// The rows since the last full block.
    recent: Vec<f64>,
}

#[derive(Debug)]
struct Block {
    /// Where each column starts in `values`, and where the last ends.
    starts: Box<[u32]>,
    values: Box<[f64]>,
}

/// One step of a series, indexed by column.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    series: &'a Series,
    step: usize,
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

impl Block {
    fn of(rows: &[f64], width: usize) -> Self {
        let mut changes = vec![0; width];
        for row in rows.chunks_exact(width) {
            for ((change, value), first) in changes.iter_mut().zip(row).zip(rows) {
                *change |= value.to_bits() ^ first.to_bits();
            }
        }
        let steps = |change: &u64| if *change == 0 { 1 } else { BLOCK };
        let mut values = Vec::with_capacity(changes.iter().map(steps).sum());
        let mut starts = Vec::with_capacity(width + 1);
        for (column, change) in changes.iter().enumerate() {
            starts.push(values.len() as u32);
            values.extend((0..steps(change)).map(|step| rows[step * width + column]));
        }
        starts.push(values.len() as u32);
        Self { starts: starts.into(), values: values.into() }
    }

    #[inline]
    fn column(&self, column: usize) -> &[f64] {
        &self.values[self.starts[column] as usize..self.starts[column + 1] as usize]
    }
}

impl Series {
    pub(crate) fn new(width: usize) -> Self {
        Self { width, blocks: Vec::new(), recent: Vec::with_capacity(BLOCK * width) }
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &[f64]) {
        self.recent.extend_from_slice(row);
        if self.recent.len() == BLOCK * self.width {
            self.blocks.push(Arc::new(Block::of(&self.recent, self.width)));
            self.recent.clear();
        }
    }

    /// How many steps it holds.
    pub(crate) fn len(&self) -> usize {
        self.blocks.len() * BLOCK + self.recent.len() / self.width
    }

    pub(crate) fn row(&self, step: usize) -> Row<'_> {
        Row { series: self, step }
    }

    pub(crate) fn rows(&self) -> impl DoubleEndedIterator<Item = Row<'_>> + ExactSizeIterator {
        (0..self.len()).map(|step| self.row(step))
    }

    /// A number that two series are unlikely to share unless they are equal.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mix = |print: u64, value: &f64| {
            (print.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let parts = self.blocks.iter().map(|block| &*block.values).chain([&*self.recent]);
        parts.fold(self.len() as u64, |print, values| values.iter().fold(print, mix))
    }

    /// One column over some of the steps.
    pub(crate) fn column(&self, column: usize, steps: Range<usize>) -> Vec<f64> {
        let mut values = Vec::with_capacity(steps.len());
        self.pieces(column, steps).for_each(|piece| match piece {
            ([value], times) => values.resize(values.len() + times, *value),
            (piece, _) => values.extend_from_slice(piece),
        });
        values
    }

    /// The sum of some columns at each of `steps`.
    pub(crate) fn totals(&self, columns: &[usize], steps: Range<usize>) -> Vec<f64> {
        let mut totals = vec![0.0; steps.len()];
        for column in columns.iter().filter(|column| !self.is_zero(**column, steps.clone())) {
            let values = self.column(*column, steps.clone());
            totals.iter_mut().zip(values).for_each(|(total, value)| *total += value);
        }
        totals
    }

    /// Whether a column is zero at all of `steps`.
    pub(crate) fn is_zero(&self, column: usize, steps: Range<usize>) -> bool {
        self.pieces(column, steps).all(|(piece, _)| piece.iter().all(|value| *value == 0.0))
    }

    /// A column as slices, each with how many steps it covers. A lone value holds for them all.
    fn pieces(&self, column: usize, steps: Range<usize>) -> impl Iterator<Item = (&[f64], usize)> {
        let (Range { start, end }, sealed) = (steps, self.blocks.len() * BLOCK);
        let blocks = (start / BLOCK..end.min(sealed).div_ceil(BLOCK)).map(move |index| {
            let first = index * BLOCK;
            let part = start.saturating_sub(first)..BLOCK.min(end - first);
            let values = self.blocks[index].column(column);
            (if values.len() == 1 { values } else { &values[part.clone()] }, part.len())
        });
        let recent = start.saturating_sub(sealed)..end.saturating_sub(sealed);
        let recent = recent.map(move |row| (&self.recent[row * self.width + column..][..1], 1));
        blocks.filter(|(_, steps)| *steps > 0).chain(recent)
    }
}

impl Index<usize> for Row<'_> {
    type Output = f64;

    #[inline]
    fn index(&self, column: usize) -> &f64 {
        let Series { width, blocks, recent } = self.series;
        match blocks.get(self.step / BLOCK).map(|block| block.column(column)) {
            Some([value]) => value,
            Some(values) => &values[self.step % BLOCK],
            None => &recent[(self.step - blocks.len() * BLOCK) * width + column],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_stretch_reads_back_as_it_was_pushed() {
        let row = |step: usize| [step as f64, 0.0, (step / 200) as f64];
        let mut series = Series::new(3);
        (0..420).for_each(|step| series.push(&row(step)));
        assert_eq!(series.blocks[0].values.len(), BLOCK + 2);
        let ends = [0, 1, 127, 128, 129, 200, 201, 384, 385, 420];
        let pairs = ends.iter().flat_map(|start| ends.map(|end| *start..end));
        for steps in pairs.filter(|steps| steps.start <= steps.end) {
            for column in 0..3 {
                let pushed = Vec::from_iter(steps.clone().map(|step| row(step)[column]));
                assert_eq!(series.column(column, steps.clone()), pushed);
                assert!(steps.clone().map(|step| series.row(step)[column]).eq(pushed.clone()));
                let is_zero = pushed.iter().all(|value| *value == 0.0);
                assert_eq!(series.is_zero(column, steps.clone()), is_zero, "{steps:?}");
            }
        }
        assert_eq!(series.totals(&[0, 1, 2], 199..201), [199.0, 201.0]);
    }
}
