//! A way of scheduling one task that is laid over a system, with no change to its agents.

/// What is done to one task of one group, for a whole run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    pub(crate) group: usize,
    pub(crate) task: usize,
    pub(crate) restraint: Restraint,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Restraint {
    /// What it sends arrives this many steps later.
    Delay(u64),
    /// At most this many of its messages pass each link in a step, and the rest are dropped. A
    /// fraction carries over, which is state that no proof sees.
    Limit(f64),
    /// It does not run while the potential in this column is above zero.
    HoldWhile(usize),
}
