//! What solves share: the set-up that recent ones have made, and the threads of a pool.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

/// A memo holds about this many numbers. Set-up that is larger is little beside its solve.
const MOST_NUMBERS: usize = 1 << 20;

struct Entry<K, V> {
    key: K,
    numbers: usize,
    value: Arc<V>,
}

/// The latest values of a pure function, so no result depends on what it holds.
pub struct Memo<K, V>(Mutex<VecDeque<Entry<K, V>>>);

impl<K: PartialEq, V> Memo<K, V> {
    pub const fn new() -> Self {
        Self(Mutex::new(VecDeque::new()))
    }

    /// `numbers` is about the value's size. It never waits, since a fork can leave its lock held.
    pub fn get(&self, key: K, numbers: usize, make: impl FnOnce(&K) -> V) -> Arc<V> {
        if let Ok(entries) = self.0.try_lock()
            && let Some(entry) = entries.iter().find(|entry| entry.key == key)
        {
            return entry.value.clone();
        }
        let value = Arc::new(make(&key));
        if numbers < MOST_NUMBERS
            && let Ok(mut entries) = self.0.try_lock()
        {
            entries.push_front(Entry { key, numbers, value: value.clone() });
            let mut held = 0;
            entries.retain(|entry| {
                held += entry.numbers;
                held < MOST_NUMBERS
            });
        }
        value
    }
}

/// Maps the items on the threads of the pool that this runs in, or else on this thread alone.
pub fn on_threads<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    match rayon::current_thread_index() {
        Some(_) => Vec::from_iter(items).into_par_iter().with_max_len(1).map(work).collect(),
        None => items.into_iter().map(work).collect(),
    }
}
