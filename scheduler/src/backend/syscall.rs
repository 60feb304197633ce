//! A `SCHED_DEADLINE` reservation for each task, sized from its average and variation times.
//! Reservations are scaled down together to fit the CPU share, and may reclaim idle time.
//!
//! A task whose reservation is refused, cut or overrun runs slower than it asked. The machine sees
//! that, and sends it an overload notice.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use arrayvec::ArrayVec;

use super::Enforcer;
use crate::order::{Discipline, Order, Priority, TaskId};
use crate::sys::{Attributes, Thread, own_cpus};
use crate::{Backend, Span};

/// The factor by which a reservation exceeds the forecast, so that a task can catch up.
const HEADROOM: f64 = 1.3;
/// A reservation that is off by less than this share is not worth a system call: the change would apply only
/// from the next refill.
const TOLERANCE: f64 = 0.15;
const LEAST_RUNTIME: Span = Span::from_nanos(100_000);
const LONGEST_PERIOD: Span = Span::from_millis(1000);
/// An output thread's reservation. Deadline threads outrank `SCHED_FIFO`, so it needs a nearer deadline.
const OUTPUT_RUNTIME: Span = Span::from_nanos(400_000);
const OUTPUT_PERIOD: Span = Span::from_millis(8);

#[derive(Default)]
struct Reservation {
    priority: Option<Priority>,
    /// The reservation that the task wants, and the one that it has, in CPUs.
    wanted: f64,
    granted: f64,
}

pub(super) struct Deadline {
    /// What all tasks may reserve together, and what they want, in CPUs.
    budget: f64,
    wanted: f64,
    tasks: HashMap<TaskId, Reservation>,
}

impl Deadline {
    pub fn start(cpu_share: f64) -> Result<Self, String> {
        Attributes::deadline(LEAST_RUNTIME, OUTPUT_PERIOD).probe().map_err(|error| {
            let online = nix::unistd::sysconf(nix::unistd::SysconfVar::_NPROCESSORS_ONLN);
            let pinned = online.ok().flatten().is_some_and(|online| (own_cpus() as i64) < online);
            let cure = match error.raw_os_error() {
                Some(libc::EBUSY) => {
                    "other programs have reserved all the time that the kernel allows"
                }
                _ if pinned => {
                    "it needs every CPU, so run without taskset, and as root or with CAP_SYS_NICE"
                }
                _ => "run as root or with CAP_SYS_NICE",
            };
            format!("SCHED_DEADLINE was refused ({error}): {cure}")
        })?;
        Ok(Self { budget: cpu_share * own_cpus() as f64, wanted: 0.0, tasks: HashMap::new() })
    }
}

/// Gives a thread a reservation. Returns false if the kernel has no more time to reserve.
fn reserve(thread: &Thread, runtime: Span, period: Span) -> io::Result<bool> {
    match thread.set(Attributes::deadline(runtime, period)) {
        Err(error) if error.raw_os_error() == Some(libc::EBUSY) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

impl Enforcer for Deadline {
    fn backend(&self) -> Backend {
        Backend::Syscall
    }

    fn discipline(&self) -> Discipline {
        Discipline::Reserved
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) -> io::Result<()> {
        let held = self.tasks.entry(task).or_default();
        let changed = held.priority.replace(order.priority) != Some(order.priority);
        let attributes = match order.priority {
            // A task that rests keeps its reservation. It could not wake to ask for one.
            Priority::StartBy(_) | Priority::Background if order.runtime == Span::ZERO => {
                return Ok(());
            }
            // The kernel holds reservations to their budget, and gives only idle time beyond it.
            Priority::StartBy(_) | Priority::Background => {
                let wanted = (order.runtime.ratio(order.period) * HEADROOM).min(0.9);
                self.wanted += wanted - std::mem::replace(&mut held.wanted, wanted);
                let share = wanted * (self.budget / self.wanted).min(1.0);
                if (share - held.granted).abs() > TOLERANCE * share {
                    let period = order.period.clamp(OUTPUT_PERIOD, LONGEST_PERIOD);
                    let less =
                        [share / 2.0, share / 4.0].into_iter().filter(|&less| less > held.granted);
                    for share in [share].into_iter().chain(less).collect::<ArrayVec<_, 3>>() {
                        if reserve(thread, (period * share).max(LEAST_RUNTIME), period)? {
                            held.granted = share;
                            break;
                        }
                    }
                }
                return Ok(());
            }
            _ if !changed => return Ok(()),
            Priority::Output if reserve(thread, OUTPUT_RUNTIME, OUTPUT_PERIOD)? => None,
            Priority::Output => Some(Attributes::fifo(2)),
            Priority::Input => Some(Attributes::fifo(1)),
            Priority::Normal => Some(thread.original),
        };
        held.granted = 0.0;
        self.wanted -= std::mem::take(&mut held.wanted);
        attributes.map_or(Ok(()), |attributes| thread.set(attributes))
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        self.wanted -= self.tasks.remove(&task).map_or(0.0, |held| held.wanted);
    }
}
