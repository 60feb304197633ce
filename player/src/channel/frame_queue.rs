//! A fixed set of buffers that go round from a decoding thread to the presenting thread, and back.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::Time;
use rtrb::{Consumer, Producer, RingBuffer};

use super::waker::Waker;

pub struct FrameSender<T> {
    /// The free buffers. The one freed last is used first, while it is still in the cache.
    free: Vec<T>,
    ready: Producer<T>,
    spent: Consumer<T>,
    is_waiting: Arc<AtomicBool>,
    receiver: Waker,
}

pub struct FrameReceiver<T> {
    ready: Consumer<T>,
    spent: Producer<T>,
    sender_is_waiting: Arc<AtomicBool>,
    sender: Waker,
}

/// Makes a queue of `count` buffers, between the threads that `sender` and `receiver` wake.
pub fn frame_queue<T: Default>(
    count: usize,
    sender: Waker,
    receiver: Waker,
) -> (FrameSender<T>, FrameReceiver<T>) {
    let ((ready_in, ready_out), (spent_in, spent_out)) =
        (RingBuffer::new(count), RingBuffer::new(count));
    let (free, is_waiting) =
        (std::iter::repeat_with(T::default).take(count).collect(), Arc::default());
    let sender_is_waiting = Arc::clone(&is_waiting);
    (
        FrameSender { free, ready: ready_in, spent: spent_out, is_waiting, receiver },
        FrameReceiver { ready: ready_out, spent: spent_in, sender_is_waiting, sender },
    )
}

impl<T> FrameSender<T> {
    /// How many buffers there are in all.
    pub fn capacity(&self) -> usize {
        self.ready.buffer().capacity()
    }

    /// Whether a buffer is free. If not, the sender is woken when one is.
    pub fn has_room(&mut self) -> bool {
        // `is_waiting` is set before the second look, so that a buffer freed in between is not missed.
        // A plain store could be seen after that look, so it is a swap.
        self.reclaim() || {
            self.is_waiting.swap(true, SeqCst);
            self.reclaim()
        }
    }

    /// The buffer that `take` will give.
    pub fn next_free(&mut self) -> Option<&mut T> {
        self.free.last_mut()
    }

    /// Frees the memory of the buffers that are not in use.
    pub fn empty_spare(&mut self)
    where
        T: Default,
    {
        self.reclaim();
        self.free.fill_with(T::default);
    }

    pub fn take(&mut self) -> Option<T> {
        self.free.pop()
    }

    /// Queues a frame, which the receiver is to have seen by the instant at which it is `due`.
    pub fn send(&mut self, frame: T, due: Time) {
        // The ring has room for every buffer that there is.
        let _ = self.ready.push(frame);
        // With more frames queued, the receiver has a time at which to wake, even if it is just taking one.
        if self.capacity() - self.ready.slots() <= 2 {
            self.receiver.wake_by(due);
        }
    }

    fn reclaim(&mut self) -> bool {
        self.free.extend(std::iter::from_fn(|| self.spent.pop().ok()));
        !self.free.is_empty()
    }
}

impl<T> FrameReceiver<T> {
    pub fn peek(&self) -> Option<&T> {
        self.ready.peek().ok()
    }

    pub fn pop(&mut self) -> Option<T> {
        self.ready.pop().ok()
    }

    pub fn recycle(&mut self, frame: T) {
        let _ = self.spent.push(frame);
        if self.sender_is_waiting.swap(false, SeqCst) {
            self.sender.wake();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spare_buffers_are_emptied_and_one_that_waits_is_not() {
        let (mut sender, mut receiver) =
            frame_queue::<Vec<u8>>(3, Waker::default(), Waker::default());
        for number in 0..3 {
            sender.take().unwrap();
            sender.send(vec![number], Time::ZERO);
        }
        for _ in 0..2 {
            let shown = receiver.pop().unwrap();
            receiver.recycle(shown);
        }
        sender.empty_spare();
        let free: Vec<_> =
            std::iter::from_fn(|| sender.take()).map(|free| free.capacity()).collect();
        assert_eq!((free, receiver.pop()), (vec![0, 0], Some(vec![2])));
    }
}
