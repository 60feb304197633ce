//! Work that is done in steps, so that it can move between its own thread and a pool.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::task::{Wake, Waker};
use std::thread::Thread;

use super::Task;
use super::state::State;
use crate::order::TaskId;
use crate::pool::{Next, Runnable};
use crate::sys::Lock;
use crate::{Span, Time};

/// A task's work, which any thread can take a step further.
pub trait Steps: Send + Sized + 'static {
    /// Reports, or does at most one job, and waits for nothing. Returns when the next step is due, or `None`
    /// from the end of the work on.
    fn step(&mut self) -> Option<Time>;

    /// Takes the waker that from now on makes the next step due at once.
    fn set_waker(&mut self, waker: Waker);

    /// Does all steps, and returns on the calling thread. That is where they run, unless `task` was
    /// admitted [`in_steps`](crate::TaskSpec::in_steps) and the backend has a pool for them.
    fn run(mut self, task: Option<&Task>) -> Self {
        let own = Waker::from(Arc::new(Unpark(std::thread::current())));
        self.set_waker(own.clone());
        while let Some(due) = self.step() {
            let task = task.filter(|task| task.mailbox.is_pooled());
            if let Some((task, pool)) = task.zip(task.and_then(Task::pool)) {
                let ((home, returned), state) = (sync_channel(1), task.state.clone());
                pool.enter(Box::new(Pooled { steps: self, state, id: task.id, home }));
                self = returned.recv().expect("a pool gives back all that it takes");
                self.set_waker(own.clone());
            } else if let Some(time) = Some(due - Time::now()).filter(|&time| time > Span::ZERO) {
                std::thread::park_timeout(time.to_duration());
            }
        }
        self
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

struct Pooled<S> {
    steps: S,
    state: Arc<Lock<State>>,
    id: TaskId,
    home: SyncSender<S>,
}

impl<S: Steps> Runnable for Pooled<S> {
    fn set_waker(&mut self, waker: Waker) {
        self.steps.set_waker(waker);
    }

    fn step(&mut self) -> Option<Next> {
        let before = Span::thread_cpu_time();
        let (due, used) = (self.steps.step(), Span::thread_cpu_time() - before);
        self.state.with(|state| {
            let start_by = state.count_pooled_step(self.id, used);
            state.pool(self.id).and(due).map(|due| Next { due, start_by })
        })
    }

    fn leave(self: Box<Self>) {
        let _ = self.home.send(self.steps);
    }
}
