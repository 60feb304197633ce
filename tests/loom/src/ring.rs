//! Stands for the crate `rtrb`: each end releases its own position, and acquires the other's.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicUsize;

pub struct RingBuffer<T> {
    slots: Vec<UnsafeCell<Option<T>>>,
    pushed: AtomicUsize,
    popped: AtomicUsize,
}

// SAFETY: loom fails a test in which two threads could use one slot.
unsafe impl<T: Send> Sync for RingBuffer<T> {}

pub struct Producer<T>(Arc<RingBuffer<T>>, usize);
pub struct Consumer<T>(Arc<RingBuffer<T>>, usize);

impl<T> RingBuffer<T> {
    #[allow(clippy::new_ret_no_self)]
    pub fn new(capacity: usize) -> (Producer<T>, Consumer<T>) {
        let slots = (0..capacity).map(|_| UnsafeCell::new(None)).collect();
        let ring = Arc::new(Self { slots, pushed: 0.into(), popped: 0.into() });
        (Producer(ring.clone(), 0), Consumer(ring, 0))
    }

    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    fn replace(&self, position: usize, value: Option<T>) -> Option<T> {
        // SAFETY: as above.
        self.slots[position % self.capacity()].with_mut(|slot| unsafe { slot.replace(value) })
    }
}

impl<T> Producer<T> {
    pub fn buffer(&self) -> &RingBuffer<T> {
        &self.0
    }

    pub fn slots(&self) -> usize {
        self.0.capacity() + self.0.popped.load(Acquire) - self.1
    }

    pub fn push(&mut self, value: T) -> Result<(), T> {
        if self.slots() == 0 {
            return Err(value);
        }
        self.0.replace(self.1, Some(value));
        self.1 += 1;
        self.0.pushed.store(self.1, Release);
        Ok(())
    }
}

impl<T> Consumer<T> {
    pub fn peek(&self) -> Result<&T, ()> {
        if self.0.pushed.load(Acquire) == self.1 {
            return Err(());
        }
        // SAFETY: as above.
        self.0.slots[self.1 % self.0.capacity()].with(|slot| unsafe { (*slot).as_ref().ok_or(()) })
    }

    pub fn pop(&mut self) -> Result<T, ()> {
        self.peek()?;
        let value = self.0.replace(self.1, None);
        self.1 += 1;
        self.0.popped.store(self.1, Release);
        value.ok_or(())
    }
}
