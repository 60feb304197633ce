//! Needs no privilege, and leaves priorities as they are. It asks only for a short EEVDF slice, with
//! which a waking thread runs sooner but gets no more in all.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use super::Enforcer;
use crate::order::{Discipline, Order, Priority, TaskId};
use crate::sys::{Attributes, Thread};
use crate::{Backend, Span};

const OUTPUT_SLICE: Span = Span::from_nanos(200_000);
const INPUT_SLICE: Span = Span::from_nanos(500_000);
/// The slice of a thread that runs jobs. With less, decoders would only push each other out of the cache.
pub(super) const JOB_SLICE: Span = Span::from_millis(2);

#[derive(Default)]
pub(super) struct Advisory {
    shortened: HashSet<TaskId>,
    /// Why nothing better was to be had, unless this backend was asked for.
    shortfall: Option<&'static str>,
}

impl Advisory {
    #[cfg(not(feature = "backend-rtkit"))]
    pub fn last_resort() -> Self {
        Self { shortfall: Some("this build does not ask rtkit"), ..Self::default() }
    }
}

/// Gives a thread the slice for its priority, if that has one. Returns its attributes then.
pub(super) fn shorten_slice(thread: &Thread, priority: Priority) -> Option<Attributes> {
    let attributes = thread.original.with_slice(match priority {
        Priority::Output => OUTPUT_SLICE,
        Priority::Input => INPUT_SLICE,
        Priority::StartBy(_) => JOB_SLICE,
        Priority::Normal | Priority::Background => return None,
    });
    // The slice is a hint that older kernels ignore, so a refusal takes nothing that was promised.
    let _ = thread.set(attributes);
    Some(attributes)
}

impl Enforcer for Advisory {
    fn backend(&self) -> Backend {
        Backend::Advisory
    }

    fn discipline(&self) -> Discipline {
        Discipline::TimeShared
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) -> io::Result<()> {
        if !self.shortened.contains(&task) && shorten_slice(thread, order.priority).is_some() {
            self.shortened.insert(task);
        }
        Ok(())
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        self.shortened.remove(&task);
    }

    fn shortfall(&self) -> Option<String> {
        self.shortfall.map(String::from)
    }
}
