//! Needs no privilege, and leaves priorities as they are. It asks only for a short EEVDF slice, with
//! which a waking thread runs sooner but gets no more in all.

use std::collections::HashSet;
use std::sync::Arc;

use super::Enforcer;
use crate::Span;
use crate::machine::{Order, Priority, TaskId};
use crate::sys::Thread;

#[derive(Default)]
pub(super) struct Advisory {
    shortened: HashSet<TaskId>,
}

impl Enforcer for Advisory {
    fn keeps_order(&self) -> bool {
        false
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) {
        let microseconds = match order.priority {
            Priority::Output => 200,
            Priority::Input => 500,
            // Shorter than this, and the decoders would only push each other out of the cache.
            Priority::StartBy(_) => 2000,
            Priority::Normal | Priority::Background => return,
        };
        if self.shortened.insert(task) {
            let _ = thread.set(thread.original.with_slice(Span::from_nanos(microseconds * 1000)));
        }
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        self.shortened.remove(&task);
    }
}
