//! The thread that talks to rtkit, so that nothing else ever waits for the bus.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::allocation::{Allocation, Class, Classes, Plan, allocate, pool_size};
use super::bus::{Failure, Service};
use super::usage::{self, RequestLog, WINDOW};
use crate::backend::RoleCounts;
use crate::backend::advisory::JOB_SLICE;
use crate::order::TaskId;
use crate::pool::Pool;
use crate::sys::{Attributes, own_cpus};
use crate::{Role, Span, ThreadId, Time};

const ROLES: [Role; 3] = [Role::Output, Role::Jobs, Role::Input];
const FIRST_RETRY: Span = Span::from_millis(1000);
const LONGEST_RETRY: Span = Span::from_millis(60_000);
const REQUESTS_RETRY: Span = Span::from_millis(2000);
const FOR_EVER: Span = Span::from_nanos(i64::MAX);
const LINGER: Span = Span::from_millis(1000);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Candidate {
    pub thread: ThreadId,
    pub role: Role,
    /// The thread's attributes when it is not raised.
    pub plain: Attributes,
    /// The thread has overrun at its raised weight, and is not raised for now.
    pub is_demoted: bool,
}

fn is_raised(thread: ThreadId, nice: i32) -> bool {
    // A thread with another policy than the normal one has it by its owner's wish, and is left alone.
    Attributes::of(thread).map_or(true, |now| now.nice().is_none_or(|now| now <= nice))
}

impl Candidate {
    fn needs_nothing(&self, nice: i32) -> bool {
        self.is_demoted || is_raised(self.thread, nice)
    }

    pub fn lower(&self) {
        // If this fails, the thread has ended.
        let _ = self.plain.apply(self.thread);
    }
}

#[derive(Default)]
pub(super) struct Requests {
    pub candidates: BTreeMap<TaskId, Candidate>,
    pub counts: RoleCounts,
    /// There is something new to ask for.
    pub has_news: bool,
    pub is_over: bool,
    /// A request is under way, so rtkit may change a thread at any moment.
    pub is_asking: bool,
    pub has_granted: bool,
    /// Why some threads are not raised. The first reason stands until they are.
    pub shortfall: Option<String>,
}

#[derive(Default)]
pub(super) struct Shared {
    requests: Mutex<Requests>,
    pub changed: Condvar,
    pub pool: Arc<Pool>,
    /// Some of the pool's threads have been raised.
    pub has_pool: AtomicBool,
}

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Requests> {
        self.requests.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Asks rtkit to raise the calling thread, if there is a request to spare.
pub(super) fn probe() -> Result<(), String> {
    let outcome = Service::find().and_then(|service| {
        let mut log = RequestLog::open(&service.instance, Vec::new());
        let classes = Classes { output: Class { size: 1, raised: 0 }, ..Classes::default() };
        if allocate(classes, usage::raised_threads(&[]), log.requests.len()).output
            != Allocation::Raise
        {
            return Ok(());
        }
        log.count(Time::now());
        service.raise(ThreadId::current())
    });
    outcome.map_err(|(Failure::Absent(why) | Failure::Refused(why))| why)
}

fn request(service: &Service, log: &mut RequestLog, thread: ThreadId) -> Result<(), Failure> {
    log.count(Time::now());
    // rtkit may end between raising a thread and saying so.
    let is_granted = |failure| is_raised(thread, service.nice).then_some(()).ok_or(failure);
    service.raise(thread).or_else(is_granted)
}

/// Why jobs do not run on raised threads, if they do not.
fn shortfall(plan: Plan, counts: RoleCounts) -> Option<String> {
    let worst = match plan.pool {
        (0, lacking) if counts.in_steps > 0 => lacking,
        _ if counts.jobs > 0 => plan.jobs,
        _ => Allocation::Raise,
    };
    let tasks = counts.jobs + counts.in_steps;
    match worst {
        Allocation::Raise => None,
        Allocation::Wait => Some("rtkit has had too many requests in the last 20 s".into()),
        Allocation::Lower => Some(format!("rtkit has too few threads to spare for {tasks} tasks")),
    }
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    recent_requests: Vec<Time>,
    pool_threads: Vec<ThreadId>,
}

impl Worker {
    pub fn run(shared: Arc<Shared>) {
        let mut worker = Self { shared, recent_requests: Vec::new(), pool_threads: Vec::new() };
        let (mut service, mut retry) = (None, FIRST_RETRY);
        while !worker.shared.lock().is_over {
            worker.shared.lock().has_news = false;
            let found = service.take().map_or_else(Service::find, Ok);
            match found.and_then(|found| worker.ask(&found).map(|again| (found, again))) {
                // Threads come one by one at the start, so the connection is kept for a moment.
                Ok((found, _)) if worker.wait(LINGER, true) => service = Some(found),
                Ok((found, again)) => {
                    drop(found);
                    retry = FIRST_RETRY;
                    worker.wait(again, true);
                }
                Err(failure) => {
                    let (why, time) = match failure {
                        Failure::Absent(why) => (why, retry),
                        Failure::Refused(why) => (why, retry.max(WINDOW)),
                    };
                    worker.shared.lock().shortfall.get_or_insert(why);
                    worker.wait(time, false);
                    retry = (time * 2.0).min(LONGEST_RETRY);
                }
            }
        }
    }

    /// Sleeps for at most `time`. Returns whether the worker was woken before that had passed.
    fn wait(&self, time: Span, heeds_news: bool) -> bool {
        let is_quiet = |now: &mut Requests| !(now.is_over || heeds_news && now.has_news);
        let (now, time) = (self.shared.lock(), time.to_duration());
        let waited = self.shared.changed.wait_timeout_while(now, time, is_quiet);
        waited.is_ok_and(|(_, wait)| !wait.timed_out())
    }

    /// Raises what there is room for. Returns how soon to look again.
    fn ask(&mut self, service: &Service) -> Result<Span, Failure> {
        let nice = service.nice;
        let mut log = RequestLog::open(&service.instance, self.recent_requests.clone());
        let (counts, candidates) = {
            let now = self.shared.lock();
            (now.counts, now.candidates.values().copied().collect::<Vec<_>>())
        };
        let ours = candidates.iter().map(|candidate| candidate.thread);
        let ours: Vec<_> = ours.chain(self.pool_threads.iter().copied()).collect();
        let [output, jobs, input] = ROLES.map(|role| {
            let members = candidates.iter().filter(|candidate| candidate.role == role);
            members.partition::<Vec<&Candidate>, _>(|member| member.needs_nothing(nice))
        });
        let (cpus, pool) = (own_cpus(), self.pool_threads.iter());
        let classes = Classes {
            output: Class { size: counts.output, raised: output.0.len() },
            pool: Class {
                size: pool_size(counts.in_steps, cpus),
                raised: pool.filter(|&&thread| is_raised(thread, nice)).count(),
            },
            jobs: Class { size: counts.jobs, raised: jobs.0.len() },
            input: Class { size: counts.input, raised: input.0.len() },
        };
        let plan = allocate(classes, usage::raised_threads(&ours), log.requests.len());
        let roles = [(output, plan.output), (jobs, plan.jobs), (input, plan.input)];
        // Threads are lowered first, to make room.
        for ((raised, _), _) in roles.iter().filter(|(_, it)| *it == Allocation::Lower) {
            raised.iter().for_each(|member| self.lower(member));
        }
        let [output, jobs, input] = roles
            .map(|((_, missing), it)| if it == Allocation::Raise { missing } else { Vec::new() });
        let outcome = self
            .raise_all(service, &mut log, &output)
            .and_then(|()| self.raise_pool(service, &mut log, plan.pool.0))
            .and_then(|()| self.raise_all(service, &mut log, &[jobs, input].concat()));
        self.recent_requests.clone_from(&log.requests);
        if self.shared.has_pool.load(Ordering::Relaxed) {
            // Raised or not, there is a thread for each CPU.
            let _ = self.grow_pool(classes.pool.size.min(cpus));
        }
        outcome.inspect_err(|_| self.lower_jobs_unless_all_are_raised(nice))?;
        let mut now = self.shared.lock();
        now.shortfall = shortfall(plan, counts).map(|why| now.shortfall.take().unwrap_or(why));
        // Input threads do little, and are not worth looking for room again and again.
        Ok(match [plan.output, plan.pool.1, plan.jobs, plan.input] {
            all if all.contains(&Allocation::Wait) => REQUESTS_RETRY,
            [_, Allocation::Raise, Allocation::Raise, _] => FOR_EVER,
            _ => LONGEST_RETRY,
        })
    }

    fn grow_pool(&mut self, size: usize) -> std::io::Result<()> {
        for number in self.pool_threads.len()..size {
            let thread = self.shared.pool.start_thread(number)?;
            self.pool_threads.push(thread);
            // The slice is only a hint.
            let _ = Attributes::of(thread).and_then(|own| own.with_slice(JOB_SLICE).apply(thread));
        }
        Ok(())
    }

    /// Raises the pool's first `count` threads. Each is started only for its request, since it takes work at
    /// once.
    fn raise_pool(
        &mut self,
        service: &Service,
        log: &mut RequestLog,
        count: usize,
    ) -> Result<(), Failure> {
        for number in 0..count {
            let cannot_start =
                |error| Failure::Absent(format!("a thread cannot be started: {error}"));
            self.grow_pool(number + 1).map_err(cannot_start)?;
            if !is_raised(self.pool_threads[number], service.nice) {
                request(service, log, self.pool_threads[number])?;
            }
            self.shared.has_pool.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    fn raise_all(
        &self,
        service: &Service,
        log: &mut RequestLog,
        members: &[&Candidate],
    ) -> Result<(), Failure> {
        members.iter().try_for_each(|member| self.raise(service, log, member))
    }

    /// Lowers all job threads unless all are raised, since some raised would be worse than none. Tasks that
    /// have no thread yet count too, since nothing is asked for a while after a failure.
    fn lower_jobs_unless_all_are_raised(&self, nice: i32) {
        let now = self.shared.lock();
        let jobs = || now.candidates.values().filter(|candidate| candidate.role == Role::Jobs);
        if jobs().filter(|job| job.needs_nothing(nice)).count() < now.counts.jobs {
            jobs().for_each(Candidate::lower);
        }
    }

    fn raise(
        &self,
        service: &Service,
        log: &mut RequestLog,
        member: &Candidate,
    ) -> Result<(), Failure> {
        let is_wanted = |now: &Requests| now.candidates.values().any(|other| other == member);
        {
            let mut now = self.shared.lock();
            if !is_wanted(&now) {
                return Ok(());
            }
            now.is_asking = true;
        }
        let outcome = request(service, log, member.thread);
        let mut now = self.shared.lock();
        now.is_asking = false;
        if !is_wanted(&now) {
            member.lower();
            return Ok(());
        }
        now.has_granted |= outcome.is_ok();
        outcome
    }

    fn lower(&self, member: &Candidate) {
        let now = self.shared.lock();
        if now.candidates.values().any(|other| other == member) {
            member.lower();
        }
    }
}
