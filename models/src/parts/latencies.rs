//! A histogram that is cheap to add to and to clone, as runs are forked all the time.

/// Each doubling of the value has `2^PRECISION` buckets, so a bucket is under 1% wide.
const PRECISION: u32 = 7;

/// It holds only the buckets from the lowest value seen to the highest.
#[derive(Clone, Debug, Default)]
pub(super) struct Latencies {
    first: usize,
    counts: Vec<u32>,
}

impl Latencies {
    #[inline]
    pub(super) fn record(&mut self, value: u64) {
        let shift = (value | 1 << PRECISION).ilog2() - PRECISION;
        let bucket = ((shift as usize) << PRECISION) + (value >> shift) as usize;
        match self.counts.get_mut(bucket.wrapping_sub(self.first)) {
            Some(count) => *count = count.saturating_add(1),
            None => self.widen_to(bucket),
        }
    }

    #[cold]
    fn widen_to(&mut self, bucket: usize) {
        if self.counts.is_empty() {
            self.first = bucket;
        }
        self.counts.splice(..0, std::iter::repeat_n(0, self.first.saturating_sub(bucket)));
        self.first = self.first.min(bucket);
        self.counts.resize(self.counts.len().max(bucket - self.first + 1), 0);
        self.counts[bucket - self.first] = 1;
    }

    pub(super) fn len(&self) -> u64 {
        self.counts.iter().copied().map(u64::from).sum()
    }

    /// The middle of the bucket that holds this quantile.
    pub(super) fn quantile(&self, quantile: f64) -> Option<u64> {
        let rank = ((quantile * self.len() as f64).ceil() as u64).max(1);
        let mut seen = 0;
        let reaches = |count: &u32| {
            seen += u64::from(*count);
            seen >= rank
        };
        let bucket = self.first + self.counts.iter().position(reaches)?;
        let shift = (bucket >> PRECISION).saturating_sub(1);
        Some((((bucket - (shift << PRECISION)) as u64) << shift) + (1 << shift >> 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_within_half_a_percent_in_whatever_order_values_come() {
        let mut latencies = Latencies::default();
        assert_eq!(latencies.quantile(0.5), None);
        let values = [40_000, 3, u64::MAX / 1_000, 255, 0, 256, 1_000_000, 129];
        values.into_iter().for_each(|value| latencies.record(value));
        let mut sorted = values;
        sorted.sort_unstable();
        for (rank, value) in sorted.into_iter().enumerate() {
            let found = latencies.quantile((rank as f64 + 0.5) / 8.0).unwrap();
            assert!(found.abs_diff(value) <= value / 200, "{found} for {value}");
        }
    }
}
