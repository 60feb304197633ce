//! Needs no privilege, and leaves priorities as they are. It asks only for a short EEVDF slice, with
//! which a waking thread runs sooner but gets no more in all.

use std::collections::HashSet;
use std::sync::Arc;

use super::Enforcer;
use crate::Span;
use crate::machine::{Order, Priority, TaskId};
use crate::sys::Thread;

const OUTPUT_SLICE: Span = Span::from_nanos(200_000);
const INPUT_SLICE: Span = Span::from_nanos(500_000);
/// Shorter than this, and the decoders would only push each other out of the cache.
const JOB_SLICE: Span = Span::from_millis(2);

#[derive(Default)]
pub(super) struct Advisory {
    shortened: HashSet<TaskId>,
}

impl Enforcer for Advisory {
    fn keeps_order(&self) -> bool {
        false
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) {
        let slice = match order.priority {
            Priority::Output => OUTPUT_SLICE,
            Priority::Input => INPUT_SLICE,
            Priority::StartBy(_) => JOB_SLICE,
            Priority::Normal | Priority::Background => return,
        };
        if self.shortened.insert(task) {
            let _ = thread.set(thread.original.with_slice(slice));
        }
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        self.shortened.remove(&task);
    }
}
