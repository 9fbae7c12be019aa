//! The AIMD limit of Netflix's `concurrency-limits`.

use std::time::Duration;

use crate::parts::clock::{Nanos, nanos};
use crate::parts::requirement::{Checked, positive, require};

settings! {
    /// A limit on attempts in flight, with the names and defaults of Netflix's `AIMDLimit`.
    ///
    /// It grows by 1 with each success while at least half of it is in use. It is multiplied by
    /// `backoff_ratio` with each attempt that times out, is shed or is slow.
    pub struct AdaptiveLimit: Default;
    /// From 20 to 200, starting at 20, with a ratio of 0.9.
    new() {}
    set {
        /// The limit at the start.
        initial_limit: usize = 20,
        /// The least that it shrinks to.
        min_limit: usize = 20,
        /// The most that it grows to.
        max_limit: usize = 200,
        /// What it is multiplied by when it shrinks: at least 0.5, and below 1.
        backoff_ratio: f64 = 0.9,
        /// An answer that takes longer than this is slow: 5 s unless set.
        timeout: Duration = Duration::from_secs(5),
    }
}

impl AdaptiveLimit {
    pub(super) fn first(&self) -> usize {
        self.initial_limit.clamp(self.min_limit, self.max_limit)
    }

    /// The limit after an attempt that was sent with `in_flight` others, itself included.
    pub(super) fn next(&self, limit: usize, in_flight: usize, took: Nanos, dropped: bool) -> usize {
        let next = match dropped || took > nanos(self.timeout) {
            true => (limit as f64 * self.backoff_ratio) as usize,
            false => limit.saturating_add(usize::from(2 * in_flight >= limit)),
        };
        next.clamp(self.min_limit, self.max_limit)
    }

    pub(in crate::parts) fn check(&self) -> Checked {
        let is_ordered = (1..=self.max_limit).contains(&self.min_limit);
        require(is_ordered, "a `min_limit` from 1 to its `max_limit`")?;
        require((0.5..1.0).contains(&self.backoff_ratio), "a `backoff_ratio` from 0.5 to below 1")?;
        positive("a timeout for its adaptive limit", self.timeout)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_by_one_while_half_used_and_shrinks_by_a_tenth_within_its_bounds() {
        let limit = AdaptiveLimit::new();
        assert_eq!([49, 50].map(|in_flight| limit.next(100, in_flight, 0, false)), [100, 101]);
        assert_eq!([limit.next(99, 0, 0, true), limit.next(99, 0, 5_000_000_001, false)], [89, 89]);
        assert_eq!([limit.next(21, 0, 0, true), limit.next(200, 200, 0, false)], [20, 200]);
    }
}
