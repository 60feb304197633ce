//! The thread that talks to rtkit, so that nothing else ever waits for the bus.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::allocation::{Allocation, Class, allocate};
use super::bus::{Failure, Service};
use super::usage::{self, RequestLog, WINDOW};
use crate::backend::RoleCounts;
use crate::order::TaskId;
use crate::sys::Attributes;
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
    /// What it has when it is not raised.
    pub plain: Attributes,
    /// It has abused its weight, and does without for now.
    pub is_demoted: bool,
}

impl Candidate {
    fn is_raised(&self, nice: i32) -> bool {
        // One that is not a normal thread is so by its owner's wish, and is left alone.
        Attributes::of(self.thread).map_or(true, |now| now.nice().is_none_or(|now| now <= nice))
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
    /// rtkit may change a thread at any moment.
    pub is_asking: bool,
    pub has_granted: bool,
    /// Why some threads are not raised. The first reason stands until they are.
    pub shortfall: Option<String>,
}

#[derive(Default)]
pub(super) struct Shared {
    requests: Mutex<Requests>,
    pub changed: Condvar,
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
        let classes = [1, 0, 0].map(|size| Class { size, raised: 0 });
        if allocate(classes, usage::raised_threads(&[]), log.requests.len())[0] != Allocation::Raise
        {
            return Ok(());
        }
        log.count(Time::now());
        service.raise(ThreadId::current())
    });
    outcome.map_err(|(Failure::Absent(why) | Failure::Refused(why))| why)
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    recent_requests: Vec<Time>,
}

impl Worker {
    pub fn run(shared: Arc<Shared>) {
        let (mut worker, mut retry) = (Self { shared, recent_requests: Vec::new() }, FIRST_RETRY);
        let mut service = None;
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

    /// Returns whether it was woken before `time` had passed.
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
        let ours: Vec<_> = candidates.iter().map(|candidate| candidate.thread).collect();
        let members = ROLES.map(|role| {
            let members = candidates.iter().filter(|candidate| candidate.role == role);
            members.partition::<Vec<&Candidate>, _>(|member| {
                member.is_demoted || member.is_raised(nice)
            })
        });
        let sizes = [counts.output, counts.jobs, counts.input];
        let classes =
            [0, 1, 2].map(|role| Class { size: sizes[role], raised: members[role].0.len() });
        let allocations = allocate(classes, usage::raised_threads(&ours), log.requests.len());
        // Room is made first.
        for (raised, _) in members
            .iter()
            .zip(allocations)
            .filter(|(_, allocation)| *allocation == Allocation::Lower)
            .map(|(members, _)| members)
        {
            raised.iter().for_each(|member| self.lower(member));
        }
        let outcome = members
            .iter()
            .zip(allocations)
            .filter(|(_, allocation)| *allocation == Allocation::Raise)
            .flat_map(|((_, missing), _)| missing)
            .try_for_each(|member| self.raise(service, &mut log, member));
        self.recent_requests.clone_from(&log.requests);
        outcome.inspect_err(|_| self.lower_jobs_unless_all_are_raised(nice))?;
        let shortfall = match allocations {
            [_, Allocation::Raise, _] => None,
            [_, Allocation::Wait, _] => {
                Some("rtkit has had too many requests in the last 20 s".into())
            }
            _ => Some(format!("rtkit has too few threads to spare for {} tasks", counts.jobs)),
        };
        let mut now = self.shared.lock();
        now.shortfall = shortfall.map(|why| now.shortfall.take().unwrap_or(why));
        // Input threads do little, and are not worth looking for room again and again.
        Ok(match allocations {
            _ if allocations.contains(&Allocation::Wait) => REQUESTS_RETRY,
            [_, Allocation::Raise, _] => FOR_EVER,
            _ => LONGEST_RETRY,
        })
    }

    /// Some raised and some not would be worse than none. Those that have no thread yet count too,
    /// since nothing is asked for a while after a failure.
    fn lower_jobs_unless_all_are_raised(&self, nice: i32) {
        let now = self.shared.lock();
        let jobs = || now.candidates.values().filter(|candidate| candidate.role == Role::Jobs);
        if jobs().filter(|job| job.is_demoted || job.is_raised(nice)).count() < now.counts.jobs {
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
        log.count(Time::now());
        // rtkit may end between raising a thread and saying so.
        let outcome = service
            .raise(member.thread)
            .or_else(|failure| member.is_raised(service.nice).then_some(()).ok_or(failure));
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
