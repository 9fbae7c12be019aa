//! How likely each height of a gauge is, on average over time.

use std::collections::BTreeMap;

/// Values are told apart by this many bits of their mantissa.
const BITS: u32 = 10;

/// The weight seen at each height.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally(BTreeMap<i64, f64>);

/// Each height that was seen, the highest first, with the share of the weight at or above it.
#[derive(Clone, Debug, Default)]
pub(super) struct Profile(Vec<(i64, f64)>);

/// A coarser value in the same order.
fn height(value: f64) -> i64 {
    let size = (value.abs().to_bits() >> (52 - BITS)) as i64;
    if value < 0.0 { -size } else { size }
}

impl Tally {
    pub(super) fn add(&mut self, value: f64, weight: f64) {
        *self.0.entry(height(value)).or_default() += weight;
    }

    pub(super) fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(height, weight)| *self.0.entry(*height).or_default() += weight);
    }

    pub(super) fn profile(&self) -> Profile {
        let total: f64 = self.0.values().sum();
        let tails = self.0.iter().rev().scan(0.0, |above, (height, weight)| {
            *above += weight / total;
            Some((*height, *above))
        });
        Profile(tails.collect())
    }
}

impl Profile {
    /// The usual share of the weight that is at least this high.
    pub(super) fn tail(&self, value: f64) -> f64 {
        let above = self.0.partition_point(|(seen, _)| *seen >= height(value));
        above.checked_sub(1).map_or(0.0, |last| self.0[last].1)
    }
}
