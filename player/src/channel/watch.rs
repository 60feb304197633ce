//! A value that one thread sets, and of which a few others want only the latest.
//!
//! There are more slots than threads. The publisher writes one that nobody is reading, and then names
//! it as the current one. So a thread that is preempted in the middle holds up no other.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, RwLock};

/// Two more than the threads that may watch one value.
const SLOTS: usize = 8;

struct Slots<T> {
    values: [RwLock<T>; SLOTS],
    /// Only grows. Modulo the number of slots, it is the current one.
    version: AtomicUsize,
}

pub struct Publisher<T> {
    slots: Arc<Slots<T>>,
    value: T,
}

#[derive(Clone)]
pub struct Watch<T> {
    slots: Arc<Slots<T>>,
    version: usize,
    value: T,
}

impl<T: Copy + PartialEq> Publisher<T> {
    pub fn new(value: T) -> Self {
        let slots = Slots { values: [value; SLOTS].map(RwLock::new), version: AtomicUsize::new(0) };
        Self { slots: Arc::new(slots), value }
    }

    pub fn watch(&self) -> Watch<T> {
        Watch {
            slots: self.slots.clone(),
            version: self.slots.version.load(SeqCst),
            value: self.value,
        }
    }

    pub fn get(&self) -> T {
        self.value
    }

    pub fn set(&mut self, value: T) {
        if std::mem::replace(&mut self.value, value) == value {
            return;
        }
        let current = self.slots.version.load(SeqCst);
        let mut version = current;
        loop {
            version = version.wrapping_add(1);
            if version % SLOTS != current % SLOTS
                && let Ok(mut slot) = self.slots.values[version % SLOTS].try_write()
            {
                *slot = value;
                break;
            }
        }
        self.slots.version.store(version, SeqCst);
    }

    pub fn update(&mut self, change: impl FnOnce(&mut T)) {
        let mut value = self.value;
        change(&mut value);
        self.set(value);
    }
}

impl<T: Copy> Watch<T> {
    pub fn get(&mut self) -> T {
        loop {
            let version = self.slots.version.load(SeqCst);
            if version == self.version {
                return self.value;
            }
            // Either test fails only if the publisher has moved on meanwhile.
            if let Ok(slot) = self.slots.values[version % SLOTS].try_read()
                && self.slots.version.load(SeqCst) == version
            {
                (self.version, self.value) = (version, *slot);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_that_is_preempted_holds_up_nobody() {
        let mut publisher = Publisher::new(0);
        let (slots, mut watch) = (publisher.slots.clone(), publisher.watch());
        let _reading: Vec<_> = slots.values[2..].iter().map(|slot| slot.read().unwrap()).collect();
        for value in 1..40 {
            publisher.set(value);
            assert_eq!(watch.get(), value);
        }
    }

    #[test]
    fn values_arrive_whole_and_never_go_back() {
        const LAST: u64 = 200_000;
        let mut publisher = Publisher::new([0; 4]);
        std::thread::scope(|scope| {
            for mut watch in [publisher.watch(), publisher.watch(), publisher.watch()] {
                scope.spawn(move || {
                    let mut seen = 0;
                    while seen < LAST {
                        let value = watch.get();
                        assert!(value[0] >= seen && value == [value[0]; 4]);
                        seen = value[0];
                    }
                });
            }
            (1..=LAST).for_each(|value| publisher.set([value; 4]));
        });
    }
}
