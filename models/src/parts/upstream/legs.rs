//! Where each attempt of a call has got to.

use crate::parts::clock::Nanos;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stage {
    /// It found no connection, but one may have come free that has not been heard of yet.
    Unsure,
    Queued,
    /// It has won a connection, and is about to be sent.
    Granted,
    Sent,
    /// It has timed out, but its answer would still count.
    Overdue,
    /// It has failed, and holds its connection for the retry.
    Kept,
    /// It was sent, and is over.
    Closed,
    /// It was never sent.
    Dropped,
}

/// One attempt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Leg {
    pub(super) number: u16,
    pub(super) stage: Stage,
    /// The replica, once it has one.
    pub(super) member: u16,
    /// It is a retry that has been sent without a connection of its own.
    pub(super) is_extra: bool,
    /// The attempts in flight when it won its connection.
    pub(super) in_flight: u32,
    /// While it waits, when it gives up. Afterwards, when it was sent.
    pub(super) time: Nanos,
}

/// Most calls make one attempt, which takes no allocation.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Legs {
    earlier: Vec<Leg>,
    latest: Option<Leg>,
}

impl Legs {
    /// Adds an attempt. The one before is forgotten if it is over, unless `remembers`.
    pub(super) fn push(&mut self, leg: Leg, remembers: bool) {
        let matters =
            |old: &Leg| old.stage != Stage::Dropped && (remembers || old.stage != Stage::Closed);
        self.earlier.extend(self.latest.replace(leg).filter(matters));
    }

    /// The latest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Leg> {
        self.latest.iter().chain(self.earlier.iter().rev())
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Leg> {
        self.latest.iter_mut().chain(self.earlier.iter_mut().rev())
    }

    /// The replicas that have had an attempt, the latest first.
    pub(super) fn tried(&self) -> impl Iterator<Item = usize> {
        let was_sent =
            |leg: &&Leg| !matches!(leg.stage, Stage::Unsure | Stage::Queued | Stage::Dropped);
        self.iter().filter(was_sent).map(|leg| leg.member.into())
    }
}
