//! Asks rtkit for a low nice value, once for each thread. Its limits allow few threads and no
//! remapping, so a pool keeps to our order, and tasks keep the reserve by shedding and by waiting.
//!
//! Tasks start as under `advisory`, and never wait for the bus. A grant outlasts rtkit. Lowering a thread
//! would cost a request to undo, so a task that owes other programs time sleeps in `report` instead. Only one
//! that runs on regardless goes back to normal priority, until it stops.

mod allocation;
mod bus;
mod usage;
mod worker;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use worker::{Candidate, Requests, Shared, Worker};

use super::{Enforcer, Refusal, RoleCounts, advisory};
use crate::machine::SAMPLE_PERIOD;
use crate::order::{Discipline, Order, Priority, TaskId};
use crate::pool::Pool;
use crate::sys::Thread;
use crate::{Backend, Role, Span, Time};

/// How long rtkit has to answer before the user is told that it does not.
const TIMEOUT: Span = Span::from_millis(5000);
const SILENT: &str = "the system bus or rtkit does not answer";
/// A thread may use this much at its raised weight while it should have none. It costs a request to
/// raise it again, so a short overrun is let pass.
const MOST_EXCESS: Span = Span::from_millis(1000);
/// The share of a CPU at which excess time is forgiven.
const EXCESS_DECAY: f64 = 0.2;

struct Served {
    thread: Arc<Thread>,
    priority: Priority,
    /// The task runs in steps, so the pool is raised in this thread's place.
    in_steps: bool,
    /// The thread's CPU time at the last look, if it was not meant to be raised then.
    cpu_time: Option<Span>,
    excess: Span,
    is_demoted: bool,
}

#[derive(Default)]
pub(super) struct Rtkit {
    shared: Arc<Shared>,
    /// When the worker was started, which is when there was first a thread to raise.
    started: Option<Time>,
    served: BTreeMap<TaskId, Served>,
    counts: RoleCounts,
    /// Copies of the worker's flags at the last look, so that a report takes no lock that the worker holds.
    has_granted: bool,
    has_pool: bool,
    last_look: Time,
}

impl Rtkit {
    /// Makes sure that rtkit grants something, on a thread made for the purpose.
    pub fn probe() -> Result<(), String> {
        let (sender, receiver) = std::sync::mpsc::channel();
        let probe = move || sender.send(worker::probe());
        std::thread::Builder::new()
            .name("rtkit".into())
            .spawn(probe)
            .map_err(|error| error.to_string())?;
        let outcome = receiver.recv_timeout(TIMEOUT.to_duration());
        outcome.unwrap_or_else(|_| Err(SILENT.into())).map_err(|why| {
            format!("{why}. It needs rtkit and polkit, and a login at the machine's own screen")
        })
    }

    fn tell(&mut self, change: impl FnOnce(&mut Requests)) {
        let mut requests = self.shared.lock();
        change(&mut requests);
        requests.counts = self.counts;
        self.shared.changed.notify_one();
    }

    fn start_worker(&mut self) {
        self.started.get_or_insert_with(|| {
            let shared = self.shared.clone();
            let worker = std::thread::Builder::new().name("rtkit".into());
            if let Err(error) = worker.spawn(move || Worker::run(shared)) {
                self.shared.lock().shortfall = Some(format!("a thread cannot be started: {error}"));
            }
            Time::now()
        });
    }

    /// Lowers threads that go on running when they should not, until they have made up for it.
    fn demote_overruns(&mut self, time: Span) {
        for (task, served) in &mut self.served {
            let is_excess = served.priority >= Priority::Normal;
            let cpu_time = is_excess.then(|| served.thread.cpu_time()).flatten();
            let before = std::mem::replace(&mut served.cpu_time, cpu_time);
            let used = cpu_time.zip(before).map_or(Span::ZERO, |(now, before)| now - before);
            served.excess =
                (served.excess + used - time * EXCESS_DECAY).clamp(Span::ZERO, MOST_EXCESS);
            let is_demoted = served.excess == MOST_EXCESS
                || served.is_demoted && (is_excess || served.excess > Span::ZERO);
            if std::mem::replace(&mut served.is_demoted, is_demoted) != is_demoted {
                let mut requests = self.shared.lock();
                if let Some(candidate) = requests.candidates.get_mut(task) {
                    candidate.is_demoted = is_demoted;
                    is_demoted.then(|| candidate.lower());
                }
                requests.has_news |= !is_demoted;
                self.shared.changed.notify_one();
            }
        }
    }
}

impl Enforcer for Rtkit {
    fn backend(&self) -> Backend {
        if self.has_granted { Backend::Rtkit } else { Backend::Advisory }
    }

    fn discipline(&self) -> Discipline {
        Discipline::TimeShared
    }

    fn expect(&mut self, counts: RoleCounts) {
        self.counts = counts;
        self.tell(|_| {});
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) -> io::Result<()> {
        let Order { priority, in_steps, .. } = order;
        if let Some(served) = self.served.get_mut(&task) {
            served.priority = priority;
        } else if let Some(plain) = advisory::shorten_slice(thread, priority) {
            let role = match priority {
                Priority::Output => Role::Output,
                Priority::Input => Role::Input,
                _ => Role::Jobs,
            };
            let (thread, excess, is_demoted) = (thread.clone(), Span::ZERO, false);
            let candidate = Candidate { thread: thread.id, role, plain, is_demoted };
            let served = Served { thread, priority, in_steps, cpu_time: None, excess, is_demoted };
            self.served.insert(task, served);
            self.tell(|requests| {
                requests.candidates.extend((!in_steps).then_some((task, candidate)));
                requests.has_news = true;
            });
            self.start_worker();
        }
        Ok(())
    }

    fn settle(&mut self, now: Time) -> Result<(), Refusal> {
        if now >= self.last_look + SAMPLE_PERIOD * 0.9 {
            let time = now - std::mem::replace(&mut self.last_look, now);
            self.has_pool = self.shared.has_pool.load(Ordering::Relaxed);
            self.has_granted = self.has_granted || self.has_pool || self.shared.lock().has_granted;
            self.demote_overruns(time);
        }
        Ok(())
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        if self.served.remove(&task).is_some() {
            self.tell(|requests| _ = requests.candidates.remove(&task));
        }
    }

    fn must_wait(&mut self, task: TaskId) -> bool {
        let served =
            self.served.get_mut(&task).filter(|served| served.priority == Priority::Background);
        served.map(|served| served.excess = Span::ZERO).is_some() && self.has_granted
    }

    fn pool(&self, task: TaskId) -> Option<&Arc<Pool>> {
        let served = self.served.get(&task)?;
        (self.has_pool && served.in_steps && !served.is_demoted).then_some(&self.shared.pool)
    }

    fn let_go(&mut self) -> bool {
        let mut requests = self.shared.lock();
        if requests.is_asking {
            return false;
        }
        requests.candidates.clear();
        (requests.has_granted, self.has_granted) = (false, false);
        true
    }

    fn shortfall(&self) -> Option<String> {
        let mut requests = self.shared.lock();
        if !requests.has_granted && self.started.is_some_and(|time| Time::now() > time + TIMEOUT) {
            requests.shortfall.get_or_insert_with(|| SILENT.into());
        }
        requests.shortfall.clone()
    }
}

impl Drop for Rtkit {
    fn drop(&mut self) {
        self.tell(|requests| requests.is_over = true);
        self.shared.pool.close();
    }
}
