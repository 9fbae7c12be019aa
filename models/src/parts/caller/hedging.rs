//! gRPC's hedging: more attempts within one try, while none has been answered.

use super::call::Call;
use crate::parts::clock::{Clock, Nanos};
use crate::parts::upstream::Attempt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Hedging {
    /// The most attempts, the first included.
    pub(super) attempts: u32,
    pub(super) delay: Nanos,
}

impl Hedging {
    /// The hedge that follows `sent`, and the steps from `now` until it is known to be needed.
    pub(super) fn after(self, sent: Attempt, clock: &Clock, now: u64) -> (u64, Attempt) {
        let next = Attempt { number: sent.number + 1, at: sent.at + self.delay, ..sent };
        (if self.delay == 0 { 0 } else { clock.until_heard(next.at, now) }, next)
    }

    /// A hedge is stale if a refusal has sent it early, or the try is over.
    pub(super) fn is_due(hedge: Attempt, call: &Call) -> bool {
        hedge.number == call.latest + 1 && hedge.at < call.times_out
    }

    pub(super) fn has_more(self, call: &Call) -> bool {
        u32::from(call.latest) + 1 < self.attempts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hedge_is_due_once_after_the_delay_and_within_the_timeout() {
        let hedging = Hedging { attempts: 2, delay: 40 };
        let clock =
            Clock { step: 10, lag: 0, round_trip: 2, slot: 1, is_indirect: false, scale: 1.0 };
        let (steps, hedge) = hedging.after(Attempt { id: 7, number: 0, at: 5 }, &clock, 0);
        assert_eq!((steps, hedge), (6, Attempt { id: 7, number: 1, at: 45 }));

        let call = Call { times_out: 46, ..Call::default() };
        assert!(Hedging::is_due(hedge, &call) && hedging.has_more(&call));
        assert!(!Hedging::is_due(hedge, &Call { times_out: 45, ..call }));
        let hedged = Call { latest: 1, ..call };
        assert!(!Hedging::is_due(hedge, &hedged) && !hedging.has_more(&hedged));
    }
}
