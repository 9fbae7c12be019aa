//! What each task does, found by reading its body and those of the methods that it calls.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use syn::Ident;

use super::ast::{Per, Task};

/// What one body does.
#[derive(Clone, Default)]
pub(crate) struct Uses {
    /// The ports that it sends on.
    pub(crate) sends: BTreeSet<usize>,
    /// The ports on which it uses plain `send`.
    pub(crate) plain_sends: BTreeSet<usize>,
    /// The queues and timers that it calls `get` on, as indices into `Agent::sources`.
    pub(crate) takes: BTreeSet<usize>,
    /// Where a method calls `get`, which is not charged.
    pub(crate) free_take: Option<Span>,
    pub(crate) calls: BTreeSet<usize>,
    pub(crate) executes: BTreeSet<usize>,
    /// The tasks that it executes under a policy.
    pub(crate) limits: BTreeSet<usize>,
    /// It uses a built-in, so a method needs the scheduler passed to it.
    pub(crate) acts: bool,
    pub(crate) tentative_sends: Vec<TentativeSend>,
}

/// One `tentative(send(..), delay, |message| cause)` in a task.
#[derive(Clone)]
pub(crate) struct TentativeSend {
    /// The hidden field that holds these sends while they wait.
    pub(crate) field: Ident,
    pub(crate) port: usize,
    /// Patterns for the peer and the message.
    pub(crate) patterns: (TokenStream, TokenStream),
    pub(crate) cause: TokenStream,
}

/// What every body of an agent does.
pub(crate) struct Survey {
    pub(crate) tasks: Vec<Uses>,
    pub(crate) methods: Vec<Uses>,
}

impl Survey {
    /// Whether `cost` is paid for each run of task `index` rather than for each item.
    pub(crate) fn is_per_run(&self, index: usize, per: &Per) -> bool {
        match per {
            Per::Run => true,
            Per::Item(_) => false,
            Per::Unsaid => self.tasks[index].takes.is_empty(),
        }
    }

    pub(crate) fn has_run_cost(&self, index: usize, task: &Task) -> bool {
        task.costs.iter().any(|cost| self.is_per_run(index, &cost.per))
    }
}

impl Uses {
    /// Adds what the methods that it calls do, and those that they call.
    pub(crate) fn with_calls(&self, methods: &[Uses]) -> Self {
        let mut all: Self = self.clone();
        let mut unread: Vec<usize> = self.calls.iter().copied().collect();
        while let Some(index) = unread.pop() {
            let method: &Self = &methods[index];
            all.sends.extend(&method.sends);
            all.plain_sends.extend(&method.plain_sends);
            all.takes.extend(&method.takes);
            all.free_take = all.free_take.or(method.free_take);
            all.acts |= method.acts;
            unread.extend(method.calls.iter().filter(|call| all.calls.insert(**call)));
        }
        all
    }
}
