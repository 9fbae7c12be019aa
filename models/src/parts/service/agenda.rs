//! The jobs in progress, by when each is done.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::parts::clock::Nanos;
use crate::parts::distribution::Parts;
use crate::parts::message::Job;

/// A job, with the parts of its work that are yet to be drawn.
pub(super) type Chore = (Job, Parts);

/// When a job is done in the high half, and its place in the low. Jobs are too large to sort.
type Key = u128;

#[derive(Clone, Debug, Default)]
pub(super) struct Agenda {
    /// Those that came in order, as all do when work takes a constant time.
    in_order: VecDeque<Key>,
    others: BinaryHeap<Reverse<Key>>,
    jobs: Vec<Chore>,
    vacant: Vec<u32>,
}

impl Agenda {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.jobs.len() - self.vacant.len()
    }

    #[inline]
    pub(super) fn push(&mut self, done: Nanos, job: Chore) {
        let place = match self.vacant.pop() {
            Some(place) => {
                self.jobs[place as usize] = job;
                place
            }
            None => {
                self.jobs.push(job);
                self.jobs.len() as u32 - 1
            }
        };
        let key = Key::from(done) << 64 | Key::from(place);
        match self.in_order.back() {
            Some(last) if time(*last) > done => self.others.push(Reverse(key)),
            _ => self.in_order.push_back(key),
        }
    }

    /// When the first is done, which is `NEVER` if there is none.
    #[inline]
    pub(super) fn next(&self) -> Nanos {
        let (ordered, other) = self.firsts();
        ordered.min(other)
    }

    /// Takes the first, with when it is done.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Nanos, Chore)> {
        let (ordered, other) = self.firsts();
        let key = if ordered <= other { self.in_order.pop_front()? } else { self.others.pop()?.0 };
        self.vacant.push(key as u32);
        Some((time(key), self.jobs[key as u32 as usize]))
    }

    /// When each is done, in no order.
    pub(super) fn times(&self) -> impl Iterator<Item = Nanos> {
        self.in_order.iter().chain(self.others.iter().map(|key| &key.0)).map(|key| time(*key))
    }

    /// Moves the time of each, by a function that keeps their order.
    pub(super) fn postpone(&mut self, later: impl Fn(Nanos) -> Nanos) {
        let postpone =
            |key: &mut Key| *key = Key::from(later(time(*key))) << 64 | Key::from(*key as u32);
        self.in_order.iter_mut().for_each(postpone);
        let mut others = std::mem::take(&mut self.others).into_vec();
        others.iter_mut().for_each(|key| postpone(&mut key.0));
        self.others = others.into();
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(Nanos, &Job) -> bool) {
        let mut keep = |key: &Key| {
            let is_kept = keep(time(*key), &self.jobs[*key as u32 as usize].0);
            self.vacant.extend((!is_kept).then_some(*key as u32));
            is_kept
        };
        self.in_order.retain(&mut keep);
        self.others.retain(|key| keep(&key.0));
    }

    #[inline]
    fn firsts(&self) -> (Nanos, Nanos) {
        let ordered = self.in_order.front().map_or(Key::MAX, |key| *key);
        (time(ordered), time(self.others.peek().map_or(Key::MAX, |key| key.0)))
    }
}

#[inline]
fn time(key: Key) -> Nanos {
    (key >> 64) as Nanos
}
