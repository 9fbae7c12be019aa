//! A table of requests that await their answers.

use std::hash::{Hash, Hasher};
use std::{fmt, mem, slice};

use super::seldom;

/// Gaps that the window may hold beyond four times its entries.
const SLACK: usize = 1024;
/// The fewest inserts between two slides of the window.
const ROOM: usize = 64;

/// Requests in progress, each under an id that the table hands out in rising order.
///
/// Lookups take constant time. Ids are never reused, so a late answer finds nothing; for the same
/// reason the state of an agent that holds one never repeats.
///
/// ```
/// let mut pending = nyx_runtime::Pending::default();
/// let first = pending.insert("a");
/// let second = pending.insert("b");
/// assert_eq!(pending.remove(first), Some("a"));
/// assert_eq!(pending.remove(first), None);
/// assert_eq!(pending.iter().collect::<Vec<_>>(), [(second, &"b")]);
/// ```
#[derive(Clone)]
pub struct Pending<V> {
    /// Slot `i` is id `first + i`. Empty slots at its start go when it would otherwise grow.
    window: Vec<Option<V>>,
    first: u64,
    /// The slots before this one are known to be empty.
    skip: usize,
    /// Entries so old that they would have kept the window wide, in order of id.
    stragglers: Vec<(u64, Option<V>)>,
    /// How many have gone. With that, an insert has nothing to count.
    removed: u64,
}

impl<V> Pending<V> {
    /// Adds a request and returns its id.
    #[inline]
    pub fn insert(&mut self, value: V) -> u64 {
        let id: u64 = self.next_id();
        // Each branch has its own push, so that the usual one makes no second check for room.
        if self.window.len() < self.window.capacity() {
            self.window.push(Some(value));
        } else {
            self.slide_and_push(value);
        }
        id
    }

    /// Removes a request, if it is still there.
    #[inline]
    pub fn remove(&mut self, id: u64) -> Option<V> {
        let value: Option<V> = self.slot(id).filter(|slot| slot.is_some())?.take();
        self.removed += 1;
        value
    }

    /// The request with this id, if it is still there.
    #[inline]
    pub fn get(&self, id: u64) -> Option<&V> {
        match self.window.get(self.offset(id)) {
            Some(slot) => slot.as_ref(),
            None => self.stragglers[self.straggler(id)?].1.as_ref(),
        }
    }

    /// The request with this id, to change, if it is still there.
    #[inline]
    pub fn get_mut(&mut self, id: u64) -> Option<&mut V> {
        self.slot(id)?.as_mut()
    }

    /// Every request with its id, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
        let old = self.stragglers.iter().map(|(id, slot)| (*id, slot));
        let slots = old.chain((self.first + self.skip as u64..).zip(&self.window[self.skip..]));
        slots.filter_map(|(id, slot)| Some((id, slot.as_ref()?)))
    }

    /// Visits every request, oldest first.
    #[inline]
    pub fn for_each(&mut self, mut visit: impl FnMut(u64, &mut V)) {
        self.retain(|id, value| {
            visit(id, value);
            true
        });
    }

    /// Visits every request, oldest first, and removes those for which `keep` returns `false`.
    #[inline]
    pub fn retain(&mut self, mut keep: impl FnMut(u64, &mut V) -> bool) {
        self.skip_empty();
        // Both stores go through one loop, so that `keep` has one caller and is inlined into it.
        let old = self.stragglers.iter_mut().map(|(id, slot)| (*id, slice::from_mut(slot)));
        let recent: (u64, &mut [Option<V>]) =
            (self.first + self.skip as u64, &mut self.window[self.skip..]);
        for (first, slots) in old.chain([recent]) {
            for (slot, id) in slots.iter_mut().zip(first..) {
                if slot.as_mut().is_some_and(|value| !keep(id, value)) {
                    *slot = None;
                    self.removed += 1;
                }
            }
        }
    }

    /// How many requests are in progress.
    #[inline]
    pub fn len(&self) -> usize {
        (self.next_id() - self.removed) as usize
    }

    /// Whether no request is in progress.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The place of `id` in the window, which is out of its bounds if the id is not there.
    #[inline]
    fn offset(&self, id: u64) -> usize {
        usize::try_from(id.wrapping_sub(self.first)).unwrap_or(usize::MAX)
    }

    #[inline]
    fn straggler(&self, id: u64) -> Option<usize> {
        self.stragglers.binary_search_by_key(&id, |(id, _)| *id).ok()
    }

    #[inline]
    fn slot(&mut self, id: u64) -> Option<&mut Option<V>> {
        let offset: usize = self.offset(id);
        if offset < self.window.len() {
            return Some(&mut self.window[offset]);
        }
        seldom();
        let place: usize = self.straggler(id)?;
        Some(&mut self.stragglers[place].1)
    }

    #[inline]
    fn skip_empty(&mut self) {
        self.skip += self.window[self.skip..].iter().take_while(|slot| slot.is_none()).count();
    }

    /// Slides the window, and leaves enough room that the next slide is far off.
    #[cold]
    #[inline(never)]
    fn slide_and_push(&mut self, value: V) {
        self.skip_empty();
        self.stragglers.retain(|(_, slot)| slot.is_some());
        let mut recent: usize = self.len() - self.stragglers.len();
        while self.window.len() - self.skip > 4 * recent + SLACK {
            if let slot @ Some(_) = self.window[self.skip].take() {
                self.stragglers.push((self.first + self.skip as u64, slot));
                recent -= 1;
            }
            self.skip += 1;
        }
        self.window.drain(..self.skip);
        self.first += mem::take(&mut self.skip) as u64;
        self.window.reserve(self.len().max(self.window.len()) + ROOM);
        self.window.push(Some(value));
    }

    #[inline]
    fn next_id(&self) -> u64 {
        self.first + self.window.len() as u64
    }
}

impl<V> Default for Pending<V> {
    fn default() -> Self {
        Self { window: Vec::new(), first: 0, skip: 0, stragglers: Vec::new(), removed: 0 }
    }
}

impl<V: PartialEq> PartialEq for Pending<V> {
    fn eq(&self, other: &Self) -> bool {
        self.next_id() == other.next_id() && self.iter().eq(other.iter())
    }
}

impl<V: Eq> Eq for Pending<V> {}

impl<V: Hash> Hash for Pending<V> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.next_id(), self.len()).hash(hasher);
        self.iter().for_each(|entry| entry.hash(hasher));
    }
}

impl<V: fmt::Debug> fmt::Debug for Pending<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
