//! Words for the user.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Write, stderr};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use acms_scheduler::Span;

/// Goes to the start of the line, and clears it.
pub const WIPE: &str = "\r\x1b[K";
/// While this many bytes wait for standard error, further messages are left out.
const MOST_QUEUED_BYTES: usize = 1 << 20;
/// How long `flush` waits for a standard error that takes nothing.
const PATIENCE: Duration = Duration::from_millis(500);

struct Log {
    /// The messages to be written. There is no queue until the writer thread has started.
    queue: Option<VecDeque<String>>,
    /// The bytes in the queue, and in the text that is being written.
    bytes: usize,
    left_out: u64,
}

static LOG: Mutex<Log> = Mutex::new(Log { queue: None, bytes: 0, left_out: 0 });
static CHANGED: Condvar = Condvar::new();

fn log() -> MutexGuard<'static, Log> {
    LOG.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tells the user something, on one line. A closed terminal is no reason to stop.
pub fn say(message: impl std::fmt::Display) {
    write(line(message));
}

fn line(message: impl std::fmt::Display) -> String {
    let wipe = if stderr().is_terminal() { WIPE } else { "" };
    format!("{wipe}acms-play: {message}\n")
}

/// Sends text to standard error as it is.
pub fn write(text: String) {
    let mut log = log();
    let Log { queue: Some(queue), bytes, left_out } = &mut *log else {
        drop(log);
        return drop(stderr().write_all(text.as_bytes()));
    };
    if *bytes > MOST_QUEUED_BYTES {
        *left_out += 1;
    } else {
        *bytes += text.len();
        queue.push_back(text);
        CHANGED.notify_all();
    }
}

/// From now on a thread of its own writes the messages, so that a standard error that nobody reads
/// holds up no other.
pub fn start_writer() -> io::Result<()> {
    std::thread::Builder::new().name("log".into()).spawn(write_queue)?;
    log().queue.get_or_insert_default();
    Ok(())
}

fn write_queue() {
    let mut waiting = log();
    loop {
        let Some(text) = waiting.queue.as_mut().and_then(VecDeque::pop_front) else {
            waiting = CHANGED.wait(waiting).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        let left_out = std::mem::take(&mut waiting.left_out);
        drop(waiting);
        let _ = stderr().write_all(text.as_bytes());
        if left_out > 0 {
            say(format_args!("standard error was blocked, so {left_out} messages are missing"));
        }
        waiting = log();
        waiting.bytes -= text.len();
        CHANGED.notify_all();
    }
}

/// Waits until all has been written, or standard error has stopped taking it.
pub fn flush() {
    let mut log = log();
    while log.bytes > 0 {
        let (relocked, wait) =
            CHANGED.wait_timeout(log, PATIENCE).unwrap_or_else(PoisonError::into_inner);
        if wait.timed_out() {
            return;
        }
        log = relocked;
    }
}

/// Formats a time as `[H:]MM:SS`.
pub fn clock_time(time: Span) -> String {
    match time.as_secs_f64().max(0.0) as u64 {
        seconds @ 3600.. => {
            format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        seconds => format!("{:02}:{:02}", seconds / 60, seconds % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_are_shown_only_when_there_are_any() {
        let shown = [59, 3723].map(|seconds| clock_time(Span::from_millis(seconds * 1000 + 1)));
        assert_eq!(shown, ["00:59", "1:02:03"]);
    }
}
