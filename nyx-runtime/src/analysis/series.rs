//! A run's sampled values, step by step.

use std::ops::Range;

/// One row for each step, in the order of `Plan::columns`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    width: usize,
    values: Vec<f64>,
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

impl Series {
    pub(crate) fn new(width: usize) -> Self {
        let values: Vec<f64> = Vec::new();
        Self { width, values }
    }

    pub(crate) fn reserve(&mut self, steps: usize) {
        self.values.reserve(steps * self.width);
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &[f64]) {
        self.values.extend_from_slice(row);
    }

    /// How many steps it holds.
    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub(crate) fn row(&self, step: usize) -> &[f64] {
        &self.values[step * self.width..][..self.width]
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }

    /// A number that two series are unlikely to share unless they are equal.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mix = |print: u64, value: &f64| {
            (print.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        self.values.iter().fold(self.values.len() as u64, mix)
    }

    /// One column over some of the steps.
    pub(crate) fn column(&self, column: usize, steps: Range<usize>) -> Vec<f64> {
        let rows =
            self.values[steps.start * self.width..steps.end * self.width].chunks_exact(self.width);
        rows.map(|row| row[column]).collect()
    }
}
