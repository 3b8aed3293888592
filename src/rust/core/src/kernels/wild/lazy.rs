//! Set-up that the threads of a run share out among themselves when they first need it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::OnceLock;

pub struct Lazy<T> {
    slots: Vec<OnceLock<T>>,
    next: AtomicUsize,
}

impl<T> Lazy<T> {
    pub fn new(count: usize) -> Self {
        Lazy { slots: (0..count).map(|_| OnceLock::new()).collect(), next: AtomicUsize::new(0) }
    }

    /// Every item, in order.
    pub fn all(&self, make: impl Fn(usize) -> T) -> impl Iterator<Item = &T> {
        let item = move |i: usize| self.slots[i].get_or_init(|| make(i));
        while let Ok(i) = self.next.fetch_update(Relaxed, Relaxed, |i| (i < self.slots.len()).then_some(i + 1)) {
            item(i);
        }
        (0..self.slots.len()).map(item)
    }
}
