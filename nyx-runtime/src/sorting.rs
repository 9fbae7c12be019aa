//! One stable sort for every list that is not sorted at each step of a run.
//!
//! The standard sorts are compiled anew for each closure, some 2,000 lines of LLVM's code a time,
//! which every user would wait for in a first build. So is one for each `collect` into a B-tree.

use std::cmp::Ordering;

pub(crate) trait Arrange<T> {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn arrange_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.arrange_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> Arrange<T> for [T] {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let swaps = swaps(self.len(), &|a, b| compare(&self[a], &self[b]));
        for (place, from) in swaps.into_iter().enumerate() {
            self.swap(place, from);
        }
    }
}

/// Each of `places` once, in order.
pub(crate) fn distinct(mut places: Vec<usize>) -> Vec<usize> {
    places.sort_unstable();
    places.dedup();
    places
}

/// For each place in turn, the place to swap it with.
fn swaps(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut from = Vec::from_iter(0..count);
    from.sort_by(|a, b| compare(*a, *b));
    for place in 0..count {
        // An item that began in an earlier place has been swapped out of it.
        while from[place] < place {
            from[place] = from[from[place]];
        }
    }
    from
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort_on_every_short_list() {
        for code in 0..4_u32.pow(6) {
            let mut items = Vec::from_iter((0..6).map(|place| (code >> (2 * place) & 3, place)));
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            items.arrange_by_key(|item| item.0);
            assert_eq!(items, expected);
        }
    }
}
