//! One model for each promise.

use std::sync::Arc;

use acms_scheduler::{Span, Time};
use loom::sync::Notify;
use loom::sync::atomic::AtomicBool;
use loom::sync::atomic::Ordering::{Acquire, Release};
use loom::thread::spawn;

use crate::clock::SharedClock;
use crate::frame_queue::frame_queue;
use crate::playback::{Clock, ClockState, Speed};
use crate::pool::{Next, Pool, Runnable};
use crate::waker::Waker;
use crate::watch::Publisher;

fn check(model: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(model);
}

#[test]
fn neither_end_of_a_frame_queue_sleeps_through_what_it_waits_for() {
    check(|| {
        let [room, frame] = [(); 2].map(|()| Arc::new(Notify::new()));
        let (mut sender, mut receiver) = frame_queue(1, Waker(room.clone()), Waker(frame.clone()));
        let decoder = spawn(move || {
            for number in 1..=2 {
                while !sender.has_room() {
                    room.wait();
                }
                assert_eq!(sender.take(), Some(number - 1));
                sender.send(number, Time::ZERO);
            }
        });
        for number in 1..=2 {
            while receiver.peek().is_none() {
                frame.wait();
            }
            assert_eq!(receiver.pop(), Some(number));
            receiver.recycle(number);
        }
        decoder.join().unwrap();
    });
}

#[test]
fn a_watched_value_is_whole_never_goes_back_and_arrives() {
    check(|| {
        let mut publisher = Publisher::new([0; 2]);
        let mut watch = publisher.watch();
        let setter = spawn(move || (1..=3).for_each(|value| publisher.set([value; 2])));
        let [first, second] = [watch.get(), watch.get()];
        assert!(first[0] == first[1] && second[0] == second[1] && first <= second);
        setter.join().unwrap();
        assert_eq!(watch.get(), [3; 2]);
    });
}

#[test]
fn no_running_clock_has_the_origin_of_another_speed() {
    check(|| {
        let running = |seconds: i64| Clock {
            state: ClockState::Running { origin: Time::ZERO + Span::from_millis(1000 * seconds) },
            floor: Span::ZERO,
            speed: Speed::new(seconds as f64),
        };
        let clock = SharedClock::default();
        clock.set(running(1));
        let set = clock.clone();
        let setter = spawn(move || set.set(running(2)));
        let seen = clock.get();
        assert!(!seen.is_running() || [running(1), running(2)].contains(&seen), "{seen:?}");
        setter.join().unwrap();
    });
}

/// Work that leaves the pool once it has seen the mail.
struct Reader {
    has_mail: Arc<AtomicBool>,
    wakers: std::sync::mpsc::Sender<std::task::Waker>,
    has_left: loom::sync::mpsc::Sender<()>,
}

impl Runnable for Reader {
    fn set_waker(&mut self, waker: std::task::Waker) {
        self.wakers.send(waker).unwrap();
    }

    fn step(&mut self) -> Option<Next> {
        let never = Time::ZERO + Span::from_nanos(i64::MAX / 4);
        (!self.has_mail.load(Acquire)).then_some(Next { due: never, start_by: None })
    }

    fn leave(self: Box<Self>) {
        self.has_left.send(()).unwrap();
    }
}

#[test]
fn work_in_the_pool_sees_what_it_was_woken_for() {
    check(|| {
        let (pool, has_mail) = (Arc::new(Pool::default()), Arc::new(AtomicBool::new(false)));
        let ((wakers, waker), (has_left, left)) =
            (std::sync::mpsc::channel(), loom::sync::mpsc::channel());
        pool.enter(Box::new(Reader { has_mail: has_mail.clone(), wakers, has_left }));
        pool.start_thread(0).unwrap();
        let waker = waker.recv().unwrap();
        waker.wake_by_ref();
        has_mail.store(true, Release);
        waker.wake_by_ref();
        left.recv().unwrap();
        pool.close();
    });
}
