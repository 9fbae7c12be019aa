//! What a caller asks its policies, and what it tells them.
//!
//! A *call* is one request. It is made of *tries*, one after another, each with its own timeout.
//! A try is one *attempt*, or several side by side if it is hedged.

use crate::parts::clock::Nanos;

/// Something that a caller does only if every policy allows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// Starts a try: the first, or a retry whose backoff is over.
    Try,
    /// Decides on a retry, or sends a hedge.
    Repeat,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Answered,
    /// It failed in a way that the caller retries.
    Retriable,
    /// It failed in any other way, or the deadline passed.
    Final,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    /// A request has come in, which may yet be turned away.
    Arrived,
    /// Every policy allowed this, so now is the time to charge for it.
    Took(Action),
    /// An attempt has ended. Hedges that time out together count as one.
    Heard(Outcome),
    /// A try has ended.
    Tried { is_ok: bool },
    /// This many retries or hedges, each once allowed as a `Repeat`, are over.
    Released(u16),
}

/// A rule with a memory, which knows nothing of the others.
pub(super) trait Policy {
    /// It must spend nothing here, as a later policy may still refuse.
    fn allows(&mut self, action: Action, now: Nanos) -> bool;

    fn note(&mut self, event: Event, now: Nanos);

    /// Asks, and is charged if the answer is yes.
    #[inline]
    fn take(&mut self, action: Action, now: Nanos) -> bool {
        let is_allowed = self.allows(action, now);
        if is_allowed {
            self.note(Event::Took(action), now);
        }
        is_allowed
    }
}
