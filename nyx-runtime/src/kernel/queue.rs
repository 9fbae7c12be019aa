//! Inboxes and an agent's further queues.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::{iter, mem, vec};

use super::budget::Source;
use super::port::{Address, Envelope};
use super::ranked::Ranked;
use super::seldom;

/// A queue of messages or work: first in first out, last in first out, or by priority.
///
/// In a task, `self.queue.get()` takes the next item and charges it to the task's resources.
#[derive(Clone)]
pub struct Queue<M> {
    /// What is taken next, in order. Taking from here is one comparison, with no ring to wrap.
    /// Unless the queue is first in first out, it holds only an item that has been started.
    front: vec::IntoIter<Envelope<M>>,
    /// Later arrivals, oldest first, except in a priority queue.
    back: Vec<Envelope<M>>,
    /// How many items wait in `order`, in a priority queue.
    ranked_len: usize,
    order: Order<M>,
    bound: usize,
    turn: Turn,
    /// Items pushed by the agent itself, delivered to it, and dropped. Those taken are the rest,
    /// so that taking an item counts nothing.
    pushed: u64,
    delivered: u64,
    dropped: u64,
}

/// Who sent the item last taken, and whether the next is started: partly paid for, so that nothing
/// may overtake it. They share a word, as taking an item sets both and stores are what it costs.
#[derive(Clone, Copy)]
struct Turn(u64);

impl Turn {
    #[inline]
    fn new(sender: Address, is_started: bool) -> Self {
        Self(u64::from(sender.0) | u64::from(is_started) << 32)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub(crate) pushed: u64,
    pub(crate) taken: u64,
    pub(crate) dropped: u64,
}

#[derive(Clone)]
enum Order<M> {
    Fifo,
    Lifo,
    /// Boxed, as the size of a queue decides how many replicas fit in the processor's cache.
    Priority(Box<Ranked<M>>),
}

impl<M> Queue<M> {
    /// An unbounded queue that gives the oldest item first.
    pub fn fifo() -> Self {
        Self::ordered(Order::Fifo)
    }

    /// An unbounded queue that gives the newest item first.
    pub fn lifo() -> Self {
        Self::ordered(Order::Lifo)
    }

    /// An unbounded queue that gives the item of smallest `rank` first, and of those the oldest.
    pub fn priority(rank: fn(&M) -> i64) -> Self {
        Self::ordered(Order::Priority(Box::new(Ranked::new(rank))))
    }

    fn ordered(order: Order<M>) -> Self {
        Self {
            front: Vec::new().into_iter(),
            back: Vec::new(),
            ranked_len: 0,
            order,
            bound: usize::MAX,
            turn: Turn::new(Address::NOBODY, false),
            pushed: 0,
            delivered: 0,
            dropped: 0,
        }
    }

    /// Holds at most `bound` items, or any number for `None`. When full it drops the newcomer.
    #[must_use]
    pub fn bounded(mut self, bound: impl Into<Option<usize>>) -> Self {
        self.bound = bound.into().unwrap_or(usize::MAX);
        self
    }

    /// How many items wait, counting one that is partly served.
    #[inline]
    pub fn len(&self) -> usize {
        self.front.len() + self.back.len() + self.ranked_len
    }

    /// Whether nothing waits.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds an item. If the queue is full it drops the item, counts it and returns `false`.
    #[inline]
    pub fn push(&mut self, item: M) -> bool {
        self.pushed += 1;
        self.offer(Envelope { from: Address::OUTSIDE, message: item })
    }

    /// The item that would be taken next.
    #[inline]
    pub fn peek(&self) -> Option<&M> {
        let next = self.front.as_slice().first().or_else(|| {
            seldom();
            match &self.order {
                Order::Fifo => self.back.first(),
                Order::Lifo => self.back.last(),
                Order::Priority(ranked) => ranked.first(),
            }
        });
        next.map(|next| &next.message)
    }

    /// Takes the next item at no cost to any resource.
    #[inline]
    pub fn pop(&mut self) -> Option<M> {
        let next: Envelope<M> = match self.front.as_slice() {
            [_, ..] => self.front.next()?,
            [] => {
                seldom();
                self.pop_behind()?
            }
        };
        self.turn = Turn::new(next.from, false);
        Some(next.message)
    }

    /// Who sent the message last taken in this step, for `send_to`.
    #[inline]
    pub fn sender(&self) -> Address {
        Address(self.turn.0 as u32)
    }

    /// The waiting items, in the order that they would be taken.
    pub fn iter(&self) -> impl Iterator<Item = &M> {
        let mut envelopes = self.envelopes();
        iter::from_fn(move || Some(&envelopes.next()?.message))
    }

    /// Drops the items that `keep` refuses, and counts them as dropped.
    pub fn retain(&mut self, mut keep: impl FnMut(&M) -> bool) {
        let before: usize = self.len();
        let mut front: Vec<Envelope<M>> = self.take_front();
        let mut keeps_first = None;
        front.retain(|envelope| {
            let kept: bool = keep(&envelope.message);
            keeps_first.get_or_insert(kept);
            kept
        });
        self.set_started(self.is_started() && keeps_first != Some(false));
        self.front = front.into_iter();
        self.back.retain(|envelope| keep(&envelope.message));
        if let Order::Priority(ranked) = &mut self.order {
            self.ranked_len = ranked.retain(keep);
        }
        self.dropped += (before - self.len()) as u64;
    }

    /// Drops every item, and counts them as dropped.
    pub fn clear(&mut self) {
        self.dropped += self.len() as u64;
        self.front = vec::IntoIter::default();
        self.back.clear();
        if let Order::Priority(ranked) = &mut self.order {
            ranked.retain(|_| false);
        }
        self.ranked_len = 0;
        self.set_started(false);
    }

    /// How many items it has dropped. This is for watching: it is no part of the agent's state.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    #[inline]
    pub(crate) fn admit(&mut self, envelope: Envelope<M>) {
        self.delivered += 1;
        self.offer(envelope);
    }

    pub(crate) fn counts(&self) -> Counts {
        let taken: u64 = self.pushed + self.delivered - self.dropped - self.len() as u64;
        Counts { pushed: self.pushed, taken, dropped: self.dropped }
    }

    /// Drops every item, and hands over the counts, which start again from zero.
    pub(crate) fn settle(&mut self) -> Counts {
        self.clear();
        let counts: Counts = self.counts();
        (self.pushed, self.delivered, self.dropped) = (0, 0, 0);
        counts
    }

    #[inline]
    fn offer(&mut self, envelope: Envelope<M>) -> bool {
        if self.len() >= self.bound {
            self.dropped += 1;
            return false;
        }
        self.insert(envelope);
        true
    }

    /// Admits a whole step's mail in order, and leaves `mail` empty.
    #[inline]
    pub(crate) fn admit_all(&mut self, mail: &mut Vec<Envelope<M>>) {
        self.delivered += mail.len() as u64;
        if self.bound != usize::MAX {
            let room = self.bound.saturating_sub(self.len());
            self.dropped += mail.len().saturating_sub(room) as u64;
            mail.truncate(room);
        }
        if matches!(self.order, Order::Priority(_)) {
            for envelope in mail.drain(..) {
                self.insert(envelope);
            }
        } else if self.back.is_empty() {
            mem::swap(&mut self.back, mail);
        } else if self.front.len() == 0 && matches!(self.order, Order::Fifo) {
            self.move_up();
            mem::swap(&mut self.back, mail);
        } else {
            self.back.append(mail);
        }
    }

    #[inline]
    fn insert(&mut self, envelope: Envelope<M>) {
        match &mut self.order {
            Order::Fifo | Order::Lifo => self.back.push(envelope),
            Order::Priority(ranked) => {
                ranked.push(envelope);
                self.ranked_len += 1;
            }
        }
    }

    /// Takes the next item when `front` is empty.
    #[inline(always)]
    fn pop_behind(&mut self) -> Option<Envelope<M>> {
        match &mut self.order {
            Order::Fifo if self.back.len() > 1 => {
                self.move_up();
                self.front.next()
            }
            Order::Fifo | Order::Lifo => self.back.pop(),
            Order::Priority(ranked) => ranked.pop().inspect(|_| self.ranked_len -= 1),
        }
    }

    /// Makes `back` the front, which is empty, with no copy.
    #[inline(always)]
    fn move_up(&mut self) {
        let spare = self.take_front();
        self.front = mem::replace(&mut self.back, spare).into_iter();
    }

    #[inline]
    fn set_started(&mut self, is_started: bool) {
        self.turn = Turn::new(self.sender(), is_started);
    }

    /// What is left of `front`, in the same buffer.
    #[inline]
    #[allow(clippy::map_identity, reason = "with an adapter, `collect` keeps the buffer")]
    fn take_front(&mut self) -> Vec<Envelope<M>> {
        mem::take(&mut self.front).map(|envelope| envelope).collect()
    }

    fn envelopes(&self) -> impl Iterator<Item = &Envelope<M>> {
        let (mut front, mut back) = (self.front.as_slice().iter(), self.back.iter());
        let mut ranked = match &self.order {
            Order::Priority(ranked) => Some(ranked.iter()),
            Order::Fifo | Order::Lifo => None,
        };
        iter::from_fn(move || match (front.next(), &mut ranked, &self.order) {
            (Some(next), ..) => Some(next),
            (None, Some(ranked), _) => ranked.next(),
            (None, None, Order::Lifo) => back.next_back(),
            (None, None, _) => back.next(),
        })
    }

    /// Begins a step, in which no message has been taken yet.
    #[doc(hidden)]
    #[inline]
    pub fn __forget_sender(&mut self) {
        self.turn = Turn::new(Address::NOBODY, self.is_started());
    }

    /// Takes the bound and order of `like`, after a change of parameters, and keeps its items.
    #[doc(hidden)]
    pub fn __reshape(&mut self, like: Self) {
        self.bound = like.bound;
        if let (Order::Fifo, Order::Fifo) | (Order::Lifo, Order::Lifo) = (&self.order, &like.order)
        {
            return;
        }
        let mut front: Vec<Envelope<M>> = self.take_front();
        let mut waiting: Vec<Envelope<M>> = front.split_off(usize::from(self.is_started()));
        self.front = front.into_iter();
        waiting.append(&mut self.back);
        if let Order::Priority(mut ranked) = mem::replace(&mut self.order, like.order) {
            while let Some(envelope) = ranked.pop() {
                waiting.push(envelope);
            }
        }
        self.ranked_len = 0;
        for envelope in waiting {
            self.insert(envelope);
        }
    }
}

impl<M: Clone> Queue<M> {
    /// `clone_from` that reuses the buffer.
    #[doc(hidden)]
    #[inline]
    pub fn __copy_from(&mut self, source: &Self) {
        if self.front.len() + source.front.len() > 0 {
            let mut front: Vec<Envelope<M>> = self.take_front();
            source.front.as_slice().clone_into(&mut front);
            self.front = front.into_iter();
        }
        self.back.clone_from(&source.back);
        self.ranked_len = source.ranked_len;
        self.order = source.order.clone();
        self.bound = source.bound;
        self.turn = source.turn;
        (self.pushed, self.delivered, self.dropped) =
            (source.pushed, source.delivered, source.dropped);
    }
}

impl<M> Source for Queue<M> {
    type Item = M;

    #[inline]
    fn next_item(&self) -> Option<&M> {
        self.peek()
    }

    #[inline]
    fn take_item(&mut self) -> Option<M> {
        self.pop()
    }

    fn ready_items(&self) -> impl Iterator<Item = &M> {
        self.iter()
    }

    #[inline]
    fn is_started(&self) -> bool {
        self.turn.0 >> 32 != 0
    }

    fn start(&mut self) {
        if self.front.len() == 0
            && let Some(next) = self.pop_behind()
        {
            let mut front: Vec<Envelope<M>> = self.take_front();
            front.insert(0, next);
            self.front = front.into_iter();
        }
        self.set_started(true);
    }
}

impl<M> Default for Queue<M> {
    fn default() -> Self {
        Self::fifo()
    }
}

impl<M: PartialEq> PartialEq for Queue<M> {
    fn eq(&self, other: &Self) -> bool {
        let mut theirs = other.envelopes();
        (self.len(), self.is_started()) == (other.len(), other.is_started())
            && self.envelopes().all(|ours| Some(ours) == theirs.next())
    }
}

impl<M: Eq> Eq for Queue<M> {}

impl<M: Hash> Hash for Queue<M> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(self.len() * 2 + usize::from(self.is_started()));
        for envelope in self.envelopes() {
            envelope.hash(hasher);
        }
    }
}

impl<M: fmt::Debug> fmt::Debug for Queue<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
