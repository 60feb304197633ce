//! Which threads to raise, within what rtkit gives a user.

use crate::pool;

/// Our part of rtkit's defaults, which are 25 threads, and 25 requests in 20 s. It counts the user's other
/// raised threads too. The rest are for the sound server.
const MOST_THREADS: usize = 18;
const MOST_REQUESTS: usize = 18;
/// Requests that are kept for output threads, which come late when a sound device opens.
const LATE_REQUESTS: usize = 2;
/// The pool's usual size. It outweighs forty busy programs four times, and leaves requests for a restart.
const USUAL_POOL: usize = 6;
/// The most input threads to raise. They do little, and more would take the requests that a restart needs.
const MOST_INPUTS: usize = 3;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Class {
    pub size: usize,
    pub raised: usize,
}

impl Class {
    fn missing(self) -> usize {
        self.size.saturating_sub(self.raised)
    }
}

/// The threads that could be raised, the most important first.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Classes {
    pub output: Class,
    pub pool: Class,
    pub jobs: Class,
    pub input: Class,
}

/// What to do with the threads of one role. They are raised all or none, so that tasks are treated alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Allocation {
    Raise,
    /// Wait until rtkit has forgotten earlier requests.
    Wait,
    /// Lower the threads, since there are too many of them.
    Lower,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Plan {
    pub output: Allocation,
    /// How many of the pool's threads are to be raised by now, and what keeps the rest. All tasks share
    /// them, so any number helps.
    pub pool: (usize, Allocation),
    pub jobs: Allocation,
    pub input: Allocation,
}

/// How many threads a pool has use for.
pub(super) fn pool_size(tasks: usize, cpus: usize) -> usize {
    tasks.min(cpus.clamp(USUAL_POOL, pool::MOST_THREADS))
}

/// What the classes so far have taken, and what has become of the last.
struct Taken {
    threads: usize,
    requests: usize,
    last: Allocation,
}

impl Taken {
    fn add(&mut self, class: Class, most_requests: usize) -> Allocation {
        self.threads += class.size;
        self.requests += class.missing();
        // Threads that others raise later come out of the room that was left for them.
        let lacks_threads = class.missing() > 0 && self.threads > MOST_THREADS;
        if lacks_threads || self.last == Allocation::Lower {
            self.last = Allocation::Lower;
        } else if class.missing() > 0 && self.requests > most_requests {
            self.last = Allocation::Wait;
        }
        self.last
    }
}

/// Plans which threads to raise. The user has `other_threads` raised too, and has lately made `requests`.
pub(super) fn allocate(classes: Classes, other_threads: usize, requests: usize) -> Plan {
    let (Classes { output, pool, jobs, input }, most) = (classes, MOST_REQUESTS - LATE_REQUESTS);
    let mut taken = Taken { threads: other_threads, requests, last: Allocation::Raise };
    let output = taken.add(output, MOST_REQUESTS);
    let room = MOST_THREADS.saturating_sub(taken.threads + pool.raised);
    let more = pool.missing().min(room);
    let at_once = more.min(most.saturating_sub(taken.requests));
    let rest = match taken.add(Class { size: pool.raised + more, ..pool }, most) {
        Allocation::Raise if more < pool.missing() => Allocation::Lower,
        allocation => allocation,
    };
    let jobs = taken.add(jobs, most);
    let input = if input.size > MOST_INPUTS { Allocation::Lower } else { taken.add(input, most) };
    Plan { output, pool: (pool.raised + at_once, rest), jobs, input }
}

#[cfg(test)]
mod tests {
    use super::Allocation::*;
    use super::*;

    fn class(size: usize, raised: usize) -> Class {
        Class { size, raised }
    }

    /// A program whose tasks each need a thread.
    fn threaded(
        tasks: usize,
        raised: [usize; 3],
        others: usize,
        requests: usize,
    ) -> [Allocation; 3] {
        let (output, jobs, input) =
            (class(3, raised[0]), class(tasks, raised[1]), class(2, raised[2]));
        let plan =
            allocate(Classes { output, jobs, input, ..Classes::default() }, others, requests);
        [plan.output, plan.jobs, plan.input]
    }

    fn wall(clips: usize) -> Classes {
        let (output, pool, input) = (class(2, 0), class(pool_size(clips, 4), 0), class(clips, 0));
        Classes { output, pool, input, ..Classes::default() }
    }

    /// Carries out the plan, and returns how many requests that takes.
    fn ask(classes: &mut Classes, others: usize, requests: usize) -> usize {
        let plan = allocate(*classes, others, requests);
        let Classes { output, pool, jobs, input } = classes;
        let whole = [(output, plan.output), (jobs, plan.jobs), (input, plan.input)];
        let whole = whole.into_iter().filter(|(_, it)| *it == Raise).map(|(it, _)| (it.size, it));
        let raised = whole.chain([(plan.pool.0, pool)]);
        raised.map(|(count, class)| count - std::mem::replace(&mut class.raised, count)).sum()
    }

    #[test]
    fn a_role_is_raised_whole_or_not_at_all() {
        assert_eq!(threaded(6, [0; 3], 0, 0), [Raise; 3]);
        assert_eq!(threaded(14, [3, 14, 0], 0, 0), [Raise, Raise, Lower]);
        assert_eq!(threaded(30, [0; 3], 0, 0), [Raise, Lower, Lower]);
        assert_eq!(threaded(6, [0; 3], 12, 0), [Raise, Lower, Lower]);
        assert_eq!(threaded(16, [3, 15, 0], 0, 0), [Raise, Lower, Lower]);
    }

    #[test]
    fn requests_are_spread_over_time_and_what_is_granted_is_kept() {
        assert_eq!(threaded(4, [0; 3], 0, 8), [Raise, Raise, Wait]);
        assert_eq!(threaded(4, [0; 3], 0, 17), [Wait; 3]);
        assert_eq!(threaded(4, [2, 4, 2], 0, 17), [Raise; 3]);
        assert_eq!(threaded(4, [3, 4, 2], 14, 18), [Raise; 3]);
    }

    #[test]
    fn a_wall_of_any_size_gets_its_whole_pool_and_so_does_its_restart() {
        for clips in 1..200 {
            let (mut first, mut second) = (wall(clips), wall(clips));
            let requests = ask(&mut first, 0, 0);
            assert!(requests + ask(&mut second, 0, requests) <= MOST_REQUESTS);
            assert_eq!([first.pool.raised, second.pool.raised], [clips.min(6); 2]);
        }
    }

    #[test]
    fn a_pool_takes_what_is_left_and_the_rest_when_it_can() {
        let mut classes = wall(24);
        assert_eq!(allocate(classes, 0, 12).pool, (2, Wait));
        assert_eq!(allocate(classes, 13, 0).pool, (3, Lower));
        assert_eq!(allocate(classes, 18, 0).pool, (0, Lower));
        assert_eq!([12, 16, 4].map(|requests| ask(&mut classes, 0, requests)), [4, 0, 4]);
    }
}
