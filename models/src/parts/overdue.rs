//! Notices calls that will never be answered, as when a link has lost them.

use super::clock::Nanos;

/// Counts the calls that have been waiting since before the last audit but one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Overdue {
    /// The times of the last audit but one, and of the last.
    audits: [Nanos; 2],
    /// The waiting calls that were made before both audits, between them, and since.
    waiting: [usize; 3],
}

impl Overdue {
    #[inline]
    pub(super) fn asked(&mut self, at: Nanos) {
        *self.among(at) += 1;
    }

    /// Ends the wait of a call that was made at `asked_at`.
    #[inline]
    pub(super) fn answered(&mut self, asked_at: Nanos) {
        *self.among(asked_at) -= 1;
    }

    /// Every call so far was made before `now`.
    pub(super) fn audit(&mut self, now: Nanos) {
        let [old, between, new] = self.waiting;
        *self = Self { audits: [self.audits[1], now], waiting: [old + between, new, 0] };
    }

    pub(super) fn count(&self) -> usize {
        self.waiting[0]
    }

    #[inline]
    fn among(&mut self, at: Nanos) -> &mut usize {
        &mut self.waiting[self.audits.iter().filter(|audit| **audit <= at).count()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_is_overdue_from_the_second_audit_until_it_is_answered() {
        let mut overdue = Overdue::default();
        [3, 4].into_iter().for_each(|at| overdue.asked(at));
        overdue.audit(10);
        overdue.answered(3);
        overdue.asked(10);
        assert_eq!(overdue.count(), 0);
        overdue.audit(20);
        assert_eq!(overdue.count(), 1);
        overdue.answered(4);
        assert_eq!(overdue.count(), 0);
    }
}
