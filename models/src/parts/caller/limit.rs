//! Envoy's limits on concurrent retries.

use super::policy::{Action, Event, Policy};
use crate::parts::clock::Nanos;
use crate::parts::requirement::{Checked, between};

settings! {
    /// A limit on the retries and hedges that are under way at one time, as Envoy's `max_retries`
    /// and `retry_budget`. A retry counts from when it is decided on, through its backoff.
    pub struct RetryLimit;
    /// At most this many.
    new(most: usize) {
        least: usize = most,
    }
    set {
        /// Allows this percentage of the requests in flight, if that is more.
        budget_percent: f64 = 0.0,
    }
}

impl RetryLimit {
    /// Envoy's `retry_budget`: 20% of the requests in flight, and at least 3.
    pub fn budget() -> Self {
        Self::new(3).budget_percent(20.0)
    }

    /// How many are allowed however few requests there are.
    pub fn min_retry_concurrency(mut self, least: usize) -> Self {
        self.least = least;
        self
    }

    pub(super) fn check(&self) -> Checked {
        between("a `budget_percent`", self.budget_percent, 0.0, 100.0)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Repeats {
    limit: RetryLimit,
    /// Tries that have been sent or wait for a connection.
    active: usize,
    count: usize,
}

impl Repeats {
    pub(super) fn new(limit: &RetryLimit) -> Self {
        Self { limit: limit.clone(), active: 0, count: 0 }
    }
}

impl Policy for Repeats {
    #[inline]
    fn allows(&mut self, action: Action, _: Nanos) -> bool {
        let earned = || (self.limit.budget_percent * self.active as f64 / 100.0) as usize;
        action != Action::Repeat || self.count < self.limit.least.max(earned())
    }

    #[inline]
    fn note(&mut self, event: Event, _: Nanos) {
        match event {
            Event::Took(Action::Try) => self.active += 1,
            Event::Tried { .. } => self.active -= 1,
            Event::Took(Action::Repeat) => self.count += 1,
            Event::Released(count) => self.count -= usize::from(count),
            Event::Arrived | Event::Heard(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_is_a_fifth_of_the_requests_in_flight_rounded_down_and_at_least_three() {
        for (limit, active, allowed) in [
            (RetryLimit::budget(), 0, 3),
            (RetryLimit::budget(), 104, 20),
            (RetryLimit::new(3), 104, 3),
        ] {
            let mut repeats = Repeats::new(&limit);
            (0..active).for_each(|_| repeats.note(Event::Took(Action::Try), 0));
            assert_eq!((0..99).filter(|_| repeats.take(Action::Repeat, 0)).count(), allowed);
            repeats.note(Event::Released(1), 0);
            assert!(repeats.take(Action::Repeat, 0) && !repeats.take(Action::Repeat, 0));
        }
    }
}
