//! Resource accounting for the `soft` and `hard` policies.

use super::seldom;

/// Somewhere that a task takes items from: a queue, or timers that are due.
pub trait Source {
    /// What it holds.
    type Item;

    /// The item that would be taken next.
    fn next_item(&self) -> Option<&Self::Item>;

    /// Takes the next item.
    fn take_item(&mut self) -> Option<Self::Item>;

    /// Every item that could be taken now.
    fn ready_items(&self) -> impl Iterator<Item = &Self::Item>;

    /// Whether part of the next item's cost has been paid.
    fn is_started(&self) -> bool;

    /// Keeps the next item at the front until it is taken.
    fn start(&mut self);
}

/// What is left of an agent's `N` resources in this step, in billionths.
#[derive(Debug)]
pub struct Budget<const N: usize> {
    left: [u64; N],
    charging: bool,
    paused: bool,
}

impl<const N: usize> Budget<N> {
    /// A refilled budget.
    #[inline]
    pub fn new(left: [u64; N]) -> Self {
        Self { left, charging: false, paused: false }
    }

    /// Starts a task, which is charged if it has a policy.
    #[inline]
    pub fn open(&mut self, charging: bool) {
        self.charging = charging;
        self.paused = false;
    }

    /// What is left of each resource.
    #[inline]
    pub fn left(&self) -> [u64; N] {
        self.left
    }

    /// Whether the running task ran out of a resource.
    #[inline]
    pub fn paused(&self) -> bool {
        self.paused
    }

    /// Whether all of `demand` is available.
    #[inline]
    pub fn fits(&self, demand: [u64; N]) -> bool {
        (0..N).all(|resource| demand[resource] <= self.left[resource])
    }

    /// Pays what it can of `cost`, on top of `paid`, and says whether that settled it.
    #[inline]
    pub fn pay(&mut self, cost: [u64; N], paid: &mut [u64; N]) -> bool {
        if !self.charging {
            *paid = [0; N];
            return true;
        }
        let mut settled: bool = true;
        for resource in 0..N {
            let owed: u64 = cost[resource].saturating_sub(paid[resource]);
            let payment: u64 = owed.min(self.left[resource]);
            self.left[resource] -= payment;
            paid[resource] += payment;
            settled &= payment == owed;
        }
        if settled {
            *paid = [0; N];
        } else {
            self.paused = true;
        }
        settled
    }

    /// Takes the next item of `source` once its `cost` is paid, which may take several steps.
    #[inline]
    pub fn take<S: Source>(
        &mut self,
        cost: [u64; N],
        source: &mut S,
        paid: &mut [u64; N],
    ) -> Option<S::Item> {
        if !source.is_started() {
            if self.charging && self.fits(cost) {
                for (left, cost) in self.left.iter_mut().zip(cost) {
                    *left -= cost;
                }
                return source.take_item();
            }
            // The item that `paid` was for may have been discarded.
            *paid = [0; N];
        }
        seldom();
        if self.pay(cost, paid) {
            return source.take_item();
        }
        if *paid != [0; N] {
            source.start();
        }
        None
    }
}

/// Adds one item's `cost` to a `hard` task's `demand`.
#[inline]
pub fn add_cost<const N: usize>(demand: &mut [u64; N], cost: [u64; N]) {
    for (total, cost) in demand.iter_mut().zip(cost) {
        *total = total.saturating_add(cost);
    }
}
