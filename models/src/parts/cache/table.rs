//! A table with a row for each key, which is cheap to clone however many keys there are.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

const CHUNK: usize = 1024;

/// Clones share each chunk until one of them writes to it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Table<T>(Vec<Arc<[T]>>);

impl<T: Clone> Table<T> {
    pub(super) fn filled(rows: usize, value: T) -> Self {
        Self(vec![vec![value; rows.min(CHUNK)].into(); rows.div_ceil(CHUNK)])
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, row: usize) -> &T {
        &self.0[row / CHUNK][row % CHUNK]
    }
}

impl<T: Clone> IndexMut<usize> for Table<T> {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut T {
        &mut Arc::make_mut(&mut self.0[row / CHUNK])[row % CHUNK]
    }
}
