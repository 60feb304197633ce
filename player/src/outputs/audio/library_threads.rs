//! Finding the threads that serve a device, and putting them under the scheduler. They are not the
//! callback's alone: ALSA's PulseAudio plugin passes sound on in a thread of its own.

use acms_scheduler::{Role, Scheduler, Task, ThreadId};

use crate::scheduling::{helper, say_unscheduled};

/// What each of them may take before it is demoted.
const MIXING_LOAD: f64 = 0.1;
/// How the names begin of the player's own threads that may start while a device opens. The
/// last five are those of decoding libraries, of the scheduler, and of its D-Bus library.
const OWN_NAMES: [&str; 12] = [
    "log",
    "decode ",
    "read ",
    "receive ",
    "record",
    "duration",
    "screen saver",
    "av:",
    "dav1d",
    "scheduler",
    "rtkit",
    "zruntime",
];

/// The threads that were there before a device was opened.
pub(super) struct Threads(Vec<ThreadId>);

impl Threads {
    pub fn now() -> Self {
        Self(ThreadId::all())
    }

    /// A task for each thread that a library has started since.
    pub fn schedule_new(&self, scheduler: Option<&Scheduler>) -> Vec<Task> {
        let schedule = |thread| {
            let task =
                helper(scheduler, "sound", Role::Output, MIXING_LOAD).map_err(say_unscheduled);
            task.ok()?.filter(|task| task.attach(thread).is_ok())
        };
        foreign()
            .into_iter()
            .filter(|thread| !self.0.contains(thread))
            .filter_map(schedule)
            .collect()
    }
}

/// Until it is named, a thread has the name of the one that started it. For the player's own, that
/// is the main thread.
fn foreign() -> Vec<ThreadId> {
    let threads = ThreadId::all();
    let main = threads.first().and_then(|main| main.name());
    let is_own =
        |name: String| OWN_NAMES.iter().any(|own| name.starts_with(own)) || Some(name) == main;
    threads.into_iter().filter(|thread| !thread.name().is_none_or(is_own)).collect()
}

#[cfg(test)]
mod tests {
    use std::thread::Builder;

    use super::*;

    #[test]
    fn a_clip_that_starts_while_a_device_opens_keeps_its_threads() {
        let is_foreign = |name: &str| {
            let look = || foreign().contains(&ThreadId::current());
            Builder::new().name(name.into()).spawn(look).unwrap().join().unwrap()
        };
        assert!(is_foreign("cpal_alsa_out"));
        assert!(!["decode 7", "read 0", "receive 1", "duration"].into_iter().any(is_foreign));
    }
}
