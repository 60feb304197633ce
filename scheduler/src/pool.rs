//! A few threads that run the jobs of many tasks, the most urgent first. It is for a backend that can
//! raise only a few threads, and cannot order them.

#![cfg_attr(not(feature = "backend-rtkit"), allow(dead_code))]

use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Wake, Waker};
use std::thread::{Builder, Thread};

use crate::{ThreadId, Time};

/// The most threads in a pool: one for each bit of [`Sleepers::asleep`].
pub(crate) const MOST_THREADS: usize = 64;

/// A task's next step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Next {
    pub due: Time,
    /// The task's place in the order. A task without jobs has none, and goes first, since it only reports.
    pub start_by: Option<Time>,
}

/// A task's work, while the pool has it.
pub(crate) trait Runnable: Send {
    /// Takes the waker that makes the next step due at once.
    fn set_waker(&mut self, waker: Waker);

    /// Does one step. If there is no next one, the work leaves the pool.
    fn step(&mut self) -> Option<Next>;

    /// Gives the work back to its own thread.
    fn leave(self: Box<Self>);
}

/// The pool's threads. Waking one takes no lock, since whoever does it may be starved of the CPU.
struct Sleepers {
    threads: [OnceLock<Thread>; MOST_THREADS],
    asleep: AtomicU64,
}

impl Sleepers {
    /// Wakes a sleeping thread. The first threads are the first to be raised, so they are preferred.
    fn wake_one(&self) {
        let without_first = |asleep: u64| asleep.checked_sub(1).map(|lower| asleep & lower);
        if let Ok(asleep) = self.asleep.fetch_update(SeqCst, SeqCst, without_first) {
            self.threads[asleep.trailing_zeros() as usize].get().map(Thread::unpark);
        }
    }
}

struct Signal {
    has_news: AtomicBool,
    sleepers: Arc<Sleepers>,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        if !self.has_news.swap(true, SeqCst) {
            self.sleepers.wake_one();
        }
    }
}

struct Entry {
    work: Box<dyn Runnable>,
    signal: Arc<Signal>,
    next: Next,
}

struct Queue {
    /// The entries that no thread is running, the longest waiting first.
    entries: Vec<Entry>,
    newcomers: Receiver<Entry>,
    /// When each sleeping thread wakes by itself, if it does.
    alarms: [Option<Time>; MOST_THREADS],
}

impl Queue {
    fn most_urgent(&mut self, now: Time) -> Option<usize> {
        self.entries.extend(self.newcomers.try_iter());
        let is_ready = |entry: &Entry| entry.next.due <= now || entry.signal.has_news.load(SeqCst);
        let ready = self.entries.iter().enumerate().filter(|(_, entry)| is_ready(entry));
        ready.min_by_key(|(_, entry)| entry.next.start_by).map(|(at, _)| at)
    }

    /// When the next step is due, unless a thread wakes by then anyway.
    fn missing_alarm(&self) -> Option<Time> {
        let due = self.entries.iter().map(|entry| entry.next.due).min()?;
        self.alarms.iter().flatten().all(|&alarm| alarm > due).then_some(due)
    }
}

pub(crate) struct Pool {
    queue: Mutex<Queue>,
    newcomers: Sender<Entry>,
    sleepers: Arc<Sleepers>,
    is_closed: AtomicBool,
}

impl Default for Pool {
    fn default() -> Self {
        let (sender, newcomers) = channel();
        let queue = Queue { entries: Vec::new(), newcomers, alarms: [None; _] }.into();
        let sleepers =
            Sleepers { threads: [const { OnceLock::new() }; _], asleep: 0.into() }.into();
        Self { queue, newcomers: sender, sleepers, is_closed: false.into() }
    }
}

impl Pool {
    /// Starts the thread of this number, which runs until the pool is closed.
    pub fn start_thread(self: &Arc<Self>, number: usize) -> io::Result<ThreadId> {
        let (pool, (sender, id)) = (self.clone(), channel());
        Builder::new().name(format!("pool {}", number + 1)).spawn(move || {
            pool.sleepers.threads[number].get_or_init(std::thread::current);
            let _ = sender.send(ThreadId::current());
            pool.serve(number);
        })?;
        id.recv().map_err(io::Error::other)
    }

    /// Adds work to the pool. Its first step is due at once.
    pub fn enter(&self, mut work: Box<dyn Runnable>) {
        let signal = Arc::new(Signal { has_news: false.into(), sleepers: self.sleepers.clone() });
        work.set_waker(signal.clone().into());
        let _ = self.newcomers.send(Entry { work, signal, next: Next::default() });
        self.sleepers.wake_one();
        if self.is_closed.load(SeqCst) {
            self.give_all_back();
        }
    }

    /// Ends the threads, and gives all work back.
    pub fn close(&self) {
        self.is_closed.store(true, SeqCst);
        self.sleepers.threads.iter().filter_map(OnceLock::get).for_each(Thread::unpark);
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn give_all_back(&self) {
        let Queue { entries, newcomers, .. } = &mut *self.queue();
        entries.drain(..).chain(newcomers.try_iter()).for_each(|entry| entry.work.leave());
    }

    fn serve(&self, number: usize) {
        let mut unfinished = None;
        while let Some(mut entry) = self.take(number, unfinished.take()) {
            // Unlike a store, a swap makes visible all that was done before the last wake-up.
            entry.signal.has_news.swap(false, SeqCst);
            match entry.work.step() {
                Some(next) => unfinished = Some(Entry { next, ..entry }),
                None => entry.work.leave(),
            }
        }
        self.give_all_back();
    }

    /// Puts back what the thread has run, and waits for the most urgent step that is due.
    fn take(&self, number: usize, mut unfinished: Option<Entry>) -> Option<Entry> {
        let (asleep, bit) = (&self.sleepers.asleep, 1 << number);
        loop {
            let (now, mut queue) = (Time::now(), self.queue());
            queue.entries.extend(unfinished.take());
            queue.alarms[number] = None;
            if self.is_closed.load(SeqCst) {
                return None;
            }
            // The thread is marked as asleep before it looks, so that no news is missed.
            asleep.fetch_or(bit, SeqCst);
            if let Some(at) = queue.most_urgent(now) {
                let entry = queue.entries.remove(at);
                asleep.fetch_and(!bit, SeqCst);
                let needs_help =
                    queue.most_urgent(now).is_some() || queue.missing_alarm().is_some();
                drop(queue);
                needs_help.then(|| self.sleepers.wake_one());
                return Some(entry);
            }
            let alarm = queue.missing_alarm();
            queue.alarms[number] = alarm;
            drop(queue);
            match alarm {
                Some(alarm) => std::thread::park_timeout((alarm - now).to_duration()),
                None => std::thread::park(),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::Span;

    const PATIENCE: Duration = Duration::from_secs(20);

    enum Event {
        Waker(Waker),
        Step(char),
        Left(char),
    }

    /// Work that has these steps after its first.
    struct Script(char, std::vec::IntoIter<Next>, Sender<Event>);

    impl Runnable for Script {
        fn set_waker(&mut self, waker: Waker) {
            self.2.send(Event::Waker(waker)).unwrap();
        }

        fn step(&mut self) -> Option<Next> {
            self.2.send(Event::Step(self.0)).unwrap();
            self.1.next()
        }

        fn leave(self: Box<Self>) {
            self.2.send(Event::Left(self.0)).unwrap();
        }
    }

    /// The next steps by their tasks' names, and departures in capitals.
    fn log(events: &Receiver<Event>, count: usize) -> String {
        let letters = std::iter::repeat_with(|| match events.recv_timeout(PATIENCE).unwrap() {
            Event::Waker(_) => None,
            Event::Step(name) => Some(name),
            Event::Left(name) => Some(name.to_ascii_uppercase()),
        });
        letters.flatten().take(count).collect()
    }

    #[test]
    fn steps_that_are_due_run_in_the_order_of_their_latest_starts() {
        let (pool, (sender, events)) = (Arc::<Pool>::default(), channel());
        for (name, starts) in [('a', [3, 6]), ('b', [1, 5]), ('c', [2, 4])] {
            let next =
                |at| Next { start_by: Some(Time::ZERO + Span::from_millis(at)), due: Time::ZERO };
            pool.enter(Box::new(Script(
                name,
                Vec::from(starts.map(next)).into_iter(),
                sender.clone(),
            )));
        }
        pool.start_thread(0).unwrap();
        assert_eq!(log(&events, 12), "abcbcacCbBaA");
        pool.close();
    }

    #[test]
    fn a_step_waits_for_its_time_or_for_news_and_a_closed_pool_gives_all_back() {
        let (pool, (sender, events)) = (Arc::<Pool>::default(), channel());
        (0..3).for_each(|number| _ = pool.start_thread(number).unwrap());
        let start = Time::now();
        let script = |name, millis: [i64; 3]| {
            let next = |at| Next { due: start + Span::from_millis(at), start_by: None };
            Box::new(Script(name, Vec::from(millis.map(next)).into_iter(), sender.clone()))
        };
        pool.enter(script('a', [100, 1_000_000, 1_000_000]));
        let Ok(Event::Waker(waker)) = events.recv() else { panic!("it has no waker") };
        assert!(log(&events, 2) == "aa" && Time::now() >= start + Span::from_millis(100));
        waker.wake();
        assert_eq!(log(&events, 1), "a");
        pool.close();
        assert_eq!(log(&events, 1), "A");
        pool.enter(script('b', [0; 3]));
        assert_eq!(log(&events, 1), "B");
    }
}
