//! A run's sampled values, step by step.

use std::ops::{Index, Range};
use std::sync::Arc;

/// The steps in a block.
const BLOCK: usize = u128::BITS as usize;
const HALF: usize = BLOCK / 2;

/// One row for each step, in the order of `Plan::columns`.
///
/// Full blocks of steps are stored by column, which is how they are read. Clones share them, and a
/// value is stored only where it differs from the one before.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    width: usize,
    blocks: Vec<Arc<Block>>,
    /// The rows since the last full block.
    recent: Vec<f64>,
}

#[derive(Debug)]
struct Block {
    /// For each column, where it starts in `values`, and a bit for each step that has a new value.
    columns: Box<[(u32, u128)]>,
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

/// For each column, a bit from `first` on for each later row in which it has a new value. It goes row
/// by row, as the values of one column of a wide system lie too far apart for the cache.
fn changes(rows: &[f64], width: usize, first: usize) -> Vec<u64> {
    let mut changes = vec![0; width];
    for (pair, bit) in rows.windows(2 * width).step_by(width).zip(first..) {
        let (last, row) = pair.split_at(width);
        for ((changes, last), value) in changes.iter_mut().zip(last).zip(row) {
            *changes |= u64::from(value.to_bits() != last.to_bits()) << bit;
        }
    }
    changes
}

impl Block {
    fn of(rows: &[f64], width: usize) -> Self {
        let early = changes(&rows[..HALF * width], width, 1);
        let late = changes(&rows[(HALF - 1) * width..], width, 0);
        let count = early.iter().chain(&late).map(|it| it.count_ones() as usize).sum::<usize>();
        let mut values = Vec::with_capacity(count + width);
        let pack = |column: usize| {
            let start = values.len() as u32;
            for (first, mut left) in [(0, early[column] | 1), (HALF, late[column])] {
                while left != 0 {
                    values.push(rows[(first + left.trailing_zeros() as usize) * width + column]);
                    left &= left - 1;
                }
            }
            (start, u128::from(late[column]) << HALF | u128::from(early[column] | 1))
        };
        Self { columns: (0..width).map(pack).collect(), values: values.into() }
    }

    /// Where a column's value at `step` is in `values`.
    #[inline]
    fn place(&self, column: usize, step: usize) -> usize {
        let (start, changes) = self.columns[column];
        start as usize + (changes << (BLOCK - 1 - step)).count_ones() as usize - 1
    }

    /// The values that a column takes over some `steps`, which are not none.
    fn distinct(&self, column: usize, steps: &Range<usize>) -> &[f64] {
        &self.values[self.place(column, steps.start)..=self.place(column, steps.end - 1)]
    }

    fn unpack(&self, column: usize, steps: Range<usize>, into: &mut Vec<f64>) {
        match self.distinct(column, &steps) {
            [value] => into.resize(into.len() + steps.len(), *value),
            values => {
                let (mut changes, mut at) = (self.columns[column].1 >> steps.start, 0);
                into.extend(steps.map(|_| {
                    changes >>= 1;
                    let next = at + (changes & 1) as usize;
                    values[std::mem::replace(&mut at, next)]
                }));
            }
        }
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

    /// The step from which a potential has been above zero. It is the length if it is zero now.
    pub(crate) fn away_since(&self, column: usize) -> usize {
        self.rows().rposition(|row| row[column] == 0.0).map_or(0, |step| step + 1)
    }

    /// A number that two series are unlikely to share unless they are equal.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mix = |print: u64, bits: u64| {
            (print.rotate_left(23) ^ bits).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let values = self.blocks.iter().flat_map(|block| &block.values).chain(&self.recent);
        let columns = self.blocks.iter().flat_map(|block| &block.columns);
        let changes = columns.flat_map(|(_, changes)| [*changes as u64, (changes >> 64) as u64]);
        values.map(|value| value.to_bits()).chain(changes).fold(self.len() as u64, mix)
    }

    /// One column over some of the steps.
    pub(crate) fn column(&self, column: usize, steps: Range<usize>) -> Vec<f64> {
        let mut values = Vec::with_capacity(steps.len());
        self.sealed(&steps).for_each(|(block, part)| block.unpack(column, part, &mut values));
        values.extend(self.unsealed(column, &steps));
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
        let sealed = self.sealed(&steps).flat_map(|(block, part)| block.distinct(column, &part));
        sealed.chain(self.unsealed(column, &steps)).all(|value| *value == 0.0)
    }

    /// Each block that holds some of `steps`, with which of its own those are.
    fn sealed(&self, steps: &Range<usize>) -> impl Iterator<Item = (&Block, Range<usize>)> {
        let Range { start, end } = *steps;
        let parts = (start / BLOCK..end.div_ceil(BLOCK).min(self.blocks.len())).map(move |index| {
            let first = index * BLOCK;
            (&*self.blocks[index], start.saturating_sub(first)..BLOCK.min(end - first))
        });
        parts.filter(|(_, part)| !part.is_empty())
    }

    /// A column at those of `steps` that are in no block yet.
    fn unsealed(&self, column: usize, steps: &Range<usize>) -> impl Iterator<Item = &f64> {
        let sealed = self.blocks.len() * BLOCK;
        let rows = steps.start.saturating_sub(sealed)..steps.end.saturating_sub(sealed);
        rows.map(move |row| &self.recent[row * self.width + column])
    }
}

impl Index<usize> for Row<'_> {
    type Output = f64;

    #[inline]
    fn index(&self, column: usize) -> &f64 {
        let Series { width, blocks, recent } = self.series;
        match blocks.get(self.step / BLOCK) {
            Some(block) => &block.values[block.place(column, self.step % BLOCK)],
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
