//! CoDel (RFC 8289) as Folly adapts it to a queue of requests.
//!
//! The RFC drops ever more often until the sender slows down. Callers do not slow down, so this
//! form refuses every request that has waited over twice the target while the queue stands.

use crate::parts::clock::Nanos;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Codel {
    interval_ends: Nanos,
    shortest_wait: Nanos,
    /// No request of the last interval got through within the target.
    is_standing: bool,
}

impl Codel {
    /// Whether to refuse a request that leaves the queue at `now` after `wait`.
    pub(super) fn refuses(&mut self, now: Nanos, wait: Nanos, timing: [Nanos; 2]) -> bool {
        let [target, interval] = timing;
        if now > self.interval_ends {
            let is_standing: bool = self.shortest_wait > target;
            *self = Self { interval_ends: now + interval, shortest_wait: wait, is_standing };
            return false;
        }
        self.shortest_wait = self.shortest_wait.min(wait);
        self.is_standing && wait > 2 * target
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of requests that leave the queue every 10 units with these waits.
    fn refusals(waits: impl IntoIterator<Item = Nanos>) -> Vec<bool> {
        let mut codel = Codel::default();
        (1..).zip(waits).map(|(n, wait)| codel.refuses(10 * n, wait, [5, 100])).collect()
    }

    #[test]
    fn it_refuses_only_after_a_whole_interval_above_the_target() {
        assert_eq!(refusals([50; 20]).iter().position(|refused| *refused), Some(12));
    }

    #[test]
    fn it_spares_a_queue_that_empties_now_and_then_and_waits_within_twice_the_target() {
        assert!(!refusals([50, 50, 50, 5].repeat(20)).contains(&true));
        assert!(!refusals([10; 80]).contains(&true));
    }
}
