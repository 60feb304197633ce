//! Threads that each take a part of the caller's work.

use acms_scheduler::ThreadId;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

#[derive(Default)]
pub struct Workers {
    pool: Option<ThreadPool>,
    ids: Vec<ThreadId>,
}

impl Workers {
    /// Makes `count` threads, the caller among them. If they cannot be started, there are no more.
    pub fn resize(&mut self, count: usize) {
        if count <= self.count() {
            return;
        }
        let builder = ThreadPoolBuilder::new().num_threads(count - 1);
        if let Ok(pool) = builder.thread_name(|_| "decode worker".into()).build() {
            (self.ids, self.pool) = (pool.broadcast(|_| ThreadId::current()), Some(pool));
        }
    }

    /// With the caller.
    pub fn count(&self) -> usize {
        self.ids.len() + 1
    }

    pub fn ids(&self) -> &[ThreadId] {
        &self.ids
    }

    /// Does `work` on each part, the first on the calling thread, and waits for all.
    pub fn run<T: Send>(&self, parts: &mut [T], work: impl Fn(&mut T) + Sync) {
        match (&self.pool, parts) {
            (Some(pool), [first, rest @ ..]) => pool.in_place_scope(|scope| {
                rest.iter_mut().for_each(|part| scope.spawn(|_| work(part)));
                work(first);
            }),
            (_, parts) => parts.iter_mut().for_each(work),
        }
    }
}
