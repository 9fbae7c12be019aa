//! The table from fingerprints to the numbers of their states.
//!
//! A search spends much of its time waiting for this table's memory. A general hash map takes two
//! or three dependent reads to find a key. This takes one, which can be started early.

/// A state's number, in order of discovery. The first state is 0.
pub(super) type Node = u32;

/// Each shard grows by itself, so that growing never holds the whole table twice.
const SHARD_BITS: u32 = 8;
const FIRST_SLOTS: usize = 8;

/// 96 bits of a state's hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fingerprint([u32; 3]);

impl From<u128> for Fingerprint {
    #[inline]
    fn from(hash: u128) -> Self {
        Self([hash as u32, (hash >> 32) as u32, (hash >> 64) as u32])
    }
}

impl Fingerprint {
    pub(super) const BITS: i32 = 96;

    #[inline]
    pub(super) fn key(self) -> u64 {
        u64::from(self.0[0]) | u64::from(self.0[1]) << 32
    }

    #[inline]
    fn shard(self) -> usize {
        (self.0[2] >> (32 - SHARD_BITS)) as usize
    }

    /// Where it belongs among `slots`. The order is the same for any number of them.
    #[inline]
    fn home(self, slots: usize) -> usize {
        ((u64::from(self.0[0]) * slots as u64) >> 32) as usize
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
struct Slot {
    state: Fingerprint,
    node: Node,
}

const EMPTY: Slot = Slot { state: Fingerprint([0; 3]), node: Node::MAX };

/// Open addressing with linear probing, at most three quarters full.
#[derive(Clone, Debug)]
struct Shard {
    slots: Box<[Slot]>,
    len: usize,
}

impl Shard {
    /// The slot that holds `state`, or else the empty one where it would go.
    #[inline]
    fn place(&self, state: Fingerprint) -> usize {
        let mut place: usize = state.home(self.slots.len());
        while self.slots[place].node != EMPTY.node && self.slots[place].state != state {
            place = if place + 1 == self.slots.len() { 0 } else { place + 1 };
        }
        place
    }

    #[cold]
    fn grow(&mut self) {
        let larger: Box<[Slot]> = vec![EMPTY; self.slots.len() * 3 / 2].into();
        let old: Box<[Slot]> = std::mem::replace(&mut self.slots, larger);
        for slot in old.iter().filter(|slot| slot.node != EMPTY.node) {
            self.slots[self.place(slot.state)] = *slot;
        }
    }
}

#[derive(Debug)]
pub(super) struct Index {
    shards: Box<[Shard]>,
    slots: usize,
}

impl Default for Index {
    fn default() -> Self {
        let shard: Shard = Shard { slots: [EMPTY; FIRST_SLOTS].into(), len: 0 };
        Self { shards: vec![shard; 1 << SHARD_BITS].into(), slots: FIRST_SLOTS << SHARD_BITS }
    }
}

impl Index {
    /// Reads the home of each state, so that their memory is fetched all at once.
    #[inline]
    pub(super) fn warm(&self, states: impl Iterator<Item = Fingerprint>) {
        let read = |state: Fingerprint| {
            let slots: &[Slot] = &self.shards[state.shard()].slots;
            let home: usize = state.home(slots.len());
            // A probe often runs on into the next cache line.
            slots[home].node ^ slots.get(home + 3).map_or(0, |slot| slot.node)
        };
        std::hint::black_box(states.map(read).fold(0, |all, node| all ^ node));
    }

    #[inline]
    pub(super) fn find(&self, state: Fingerprint) -> Option<Node> {
        let shard: &Shard = &self.shards[state.shard()];
        Some(shard.slots[shard.place(state)].node).filter(|node| *node != EMPTY.node)
    }

    /// The state's number, which is `node` if it had none.
    #[inline]
    pub(super) fn find_or_insert(&mut self, state: Fingerprint, node: Node) -> Node {
        let shard: &mut Shard = &mut self.shards[state.shard()];
        let slot: &mut Slot = &mut shard.slots[shard.place(state)];
        if slot.node != EMPTY.node {
            return slot.node;
        }
        *slot = Slot { state, node };
        shard.len += 1;
        if shard.len * 4 > shard.slots.len() * 3 {
            self.slots += shard.slots.len() / 2;
            shard.grow();
        }
        node
    }

    pub(super) fn memory(&self) -> usize {
        self.slots * size_of::<Slot>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_it_was_given_and_nothing_else() {
        // Zero looks like an empty slot's state, and the largest hashes crowd the end of a shard.
        let hashed = |n: u32| xxhash_rust::xxh3::xxh3_128(&n.to_le_bytes());
        let hashes = (0..20_000).map(hashed).chain([0]).chain((0..50).map(|n| u128::MAX - n));
        let states: Vec<Fingerprint> = hashes.map(Fingerprint::from).collect();
        let mut index: Index = Index::default();
        for (node, state) in (0..).zip(&states) {
            assert_eq!((index.find(*state), index.find_or_insert(*state, node)), (None, node));
        }
        for (node, state) in (0..).zip(&states) {
            assert_eq!((index.find(*state), index.find_or_insert(*state, 7)), (Some(node), node));
        }
    }
}
