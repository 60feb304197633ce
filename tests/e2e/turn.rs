//! When a test may use the machine. Those that share it go first, since a test that needs all of it
//! would leave it half idle while it waits for them to end.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex};
use std::thread::{self, ThreadId};

/// How many tests share the machine.
const SHARES: usize = 6;

struct Queue {
    waiting: VecDeque<(usize, ThreadId)>,
    free: usize,
}

static QUEUE: Mutex<Queue> = Mutex::new(Queue { waiting: VecDeque::new(), free: SHARES });
static CHANGE: Condvar = Condvar::new();

/// A test's turn on the machine, with the number of shares that it holds.
pub struct Turn(usize);

impl Turn {
    pub fn alone() -> Self {
        Self::wait_for(SHARES)
    }

    pub fn beside_one_other() -> Self {
        Self::wait_for(SHARES / 2)
    }

    pub fn beside_others() -> Self {
        Self::wait_for(1)
    }

    fn wait_for(shares: usize) -> Self {
        let (mut queue, own) = (QUEUE.lock().unwrap(), (shares, thread::current().id()));
        let place = queue.waiting.partition_point(|other| other.0 <= shares);
        queue.waiting.insert(place, own);
        queue = CHANGE.wait_while(queue, |it| it.waiting[0] != own || it.free < shares).unwrap();
        queue.waiting.pop_front();
        queue.free -= shares;
        CHANGE.notify_all();
        Self(shares)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        QUEUE.lock().unwrap().free += self.0;
        CHANGE.notify_all();
    }
}
