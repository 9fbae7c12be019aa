//! How HAProxy's `maxconn` lets more through while it retries.
//!
//! A try that ends after it was sent gives up its slot, and its retry goes to the same server
//! without one. The queue moves only when a try ends and leaves the server fewer than `maxconn`
//! requests, retries included, but then it fills every slot. So a stalled server can be sent about
//! twice its limit, as HAProxy 2.6 was seen to do.

/// One server's counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gate {
    slots: usize,
    requests: usize,
    pub(super) is_shut: bool,
}

impl Gate {
    pub(super) fn take_slot(&mut self, most: usize) {
        self.slots += 1;
        self.requests += 1;
        self.is_shut |= self.slots >= most;
    }

    /// It follows the end of its try at once, before any other try ends.
    pub(super) fn retry(&mut self) {
        self.requests += 1;
    }

    pub(super) fn end_try(&mut self, most: usize, had_slot: bool) {
        self.slots -= usize::from(had_slot);
        self.requests -= 1;
        self.is_shut &= self.requests >= most;
    }
}
