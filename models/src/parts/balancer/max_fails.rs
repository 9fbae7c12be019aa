//! nginx's passive health checks, from `ngx_http_upstream_round_robin.c`.

use std::time::Duration;

use crate::parts::Failure;
use crate::parts::clock::{Nanos, nanos};
use crate::parts::failure::Failures;
use crate::parts::requirement::{Checked, bounded, require};

/// nginx compares whole seconds, so a replica is out for up to a second more than it was told.
/// This is the mean.
const ROUNDING: Duration = Duration::from_millis(500);

settings! {
    /// Takes a replica out when requests to it fail, with nginx's names and defaults.
    ///
    /// When its time is up it gets one request, and no other until that has succeeded. A lone
    /// replica is never out.
    pub struct MaxFails: Default;
    /// One timeout or broken connection takes a replica out for 10 s.
    new() {
        counts: Failures = Failures::from_iter([Failure::Timeout, Failure::Unreachable, Failure::Reset]),
    }
    set {
        /// How many failures take it out. A quiet `fail_timeout` and a success clear the count.
        max_fails: u32 = 1,
        /// How long it stays out after its last failure.
        fail_timeout: Duration = Duration::from_secs(10),
    }
}

impl MaxFails {
    /// The failures that count.
    pub fn counts(mut self, failures: impl IntoIterator<Item = Failure>) -> Self {
        self.counts = failures.into_iter().collect();
        self
    }

    pub(super) fn memory(&self) -> f64 {
        (self.fail_timeout + ROUNDING).as_secs_f64()
    }

    pub(super) fn check(&self) -> Checked {
        require(self.max_fails > 0, "a `max_fails` of at least 1")?;
        bounded("a `fail_timeout`", self.fail_timeout)
    }
}

/// One replica's record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Fails {
    count: u32,
    /// The end of the period that the latest failure or trial began.
    until: Nanos,
    /// A period has begun with no failure since.
    is_on_trial: bool,
}

impl Fails {
    pub(super) fn is_out(&self, rule: &MaxFails, now: Nanos) -> bool {
        self.count >= rule.max_fails && now < self.until
    }

    pub(super) fn picked(&mut self, rule: &MaxFails, now: Nanos) {
        if now >= self.until {
            (self.until, self.is_on_trial) = (now + nanos(rule.fail_timeout + ROUNDING), true);
        }
    }

    pub(super) fn judge(&mut self, rule: &MaxFails, failure: Option<Failure>, now: Nanos) {
        if failure.is_some_and(|failure| rule.counts.has(failure)) {
            let until = now + nanos(rule.fail_timeout + ROUNDING);
            *self = Self { count: self.count.saturating_add(1), until, is_on_trial: false };
        } else if self.is_on_trial {
            self.count = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Nanos = 1_000_000_000;

    #[test]
    fn a_replica_is_out_from_its_last_failure_and_back_only_after_a_trial() {
        let (rule, mut fails) = (MaxFails::new().max_fails(2), Fails::default());
        for outcome in [Some(Failure::Timeout), None, Some(Failure::Error)] {
            fails.judge(&rule, outcome, 0);
        }
        assert!(!fails.is_out(&rule, 0));
        fails.judge(&rule, Some(Failure::Unreachable), SECOND);
        assert!(fails.is_out(&rule, 11 * SECOND) && !fails.is_out(&rule, 12 * SECOND));
        fails.picked(&rule, 12 * SECOND);
        assert!(fails.is_out(&rule, 13 * SECOND));
        fails.judge(&rule, None, 13 * SECOND);
        assert!(!fails.is_out(&rule, 13 * SECOND));
    }
}
