//! What this user already has of rtkit, which does not say.
//!
//! Raised threads can be counted in `/proc`. Requests are counted in a file that all of the user's
//! programs with this scheduler share, since rtkit remembers those of a program that has ended.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::time::Duration;

use crate::sys::Attributes;
use crate::{Span, ThreadId, Time};

/// rtkit counts requests for 20 s, in whole seconds.
pub(super) const WINDOW: Span = Span::from_millis(21_000);
/// How long another program may hold the file before it is taken to be stopped.
const TIMEOUT: Span = Span::from_millis(5000);
const LONGEST_FILE: u64 = 1 << 16;

/// While one lives, the user's other programs wait to ask.
pub(super) struct RequestLog {
    /// Without a file, a program still counts its own requests.
    file: Option<File>,
    instance: String,
    pub requests: Vec<Time>,
}

impl RequestLog {
    /// The recent requests to an `instance` of rtkit. `known` are those that we saw last time.
    pub fn open(instance: &str, known: Vec<Time>) -> Self {
        let (mut file, mut text) = (open_locked(), String::new());
        let is_read = file
            .as_mut()
            .is_some_and(|file| file.take(LONGEST_FILE).read_to_string(&mut text).is_ok());
        let mut requests = if is_read { parse(&text, instance) } else { known };
        let now = Time::now();
        requests.retain(|&time| (now - WINDOW..=now).contains(&time));
        // Only what still counts is written back, so the file stays small.
        let file = file.filter(|file| file.set_len(0).is_ok());
        let mut log = Self { file, instance: instance.into(), requests: Vec::new() };
        requests.into_iter().for_each(|time| log.count(time));
        log
    }

    pub fn count(&mut self, time: Time) {
        self.requests.push(time);
        let line = format!("{} {}\n", self.instance, (time - Time::ZERO).as_nanos());
        self.file = self.file.take().filter(|mut file| file.write_all(line.as_bytes()).is_ok());
    }
}

fn parse(text: &str, instance: &str) -> Vec<Time> {
    let times = text
        .lines()
        .filter_map(|line| line.strip_prefix(instance)?.strip_prefix(' ')?.parse().ok());
    times.map(|nanos| Time::ZERO + Span::from_nanos(nanos)).collect()
}

fn open_locked() -> Option<File> {
    let uid = nix::unistd::geteuid().as_raw();
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let directories =
        runtime.filter(|path| path.is_absolute()).into_iter().chain([std::env::temp_dir()]);
    let file = directories.filter_map(|directory| {
        let mut options = File::options();
        options.read(true).append(true).create(true).mode(0o600);
        options.custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
        options.open(directory.join(format!("acms-rtkit-{uid}"))).ok()
    });
    // In a directory that is open to all, the name may be another's trap.
    let is_own = |found: fs::Metadata| found.is_file() && found.uid() == uid && found.nlink() == 1;
    let file = { file }.find(|file| file.metadata().is_ok_and(is_own))?;
    let give_up = Time::now() + TIMEOUT;
    while file.try_lock().is_err() {
        if Time::now() > give_up {
            return None;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Some(file)
}

/// How many of this user's threads rtkit may have raised, other than `ours`.
pub(super) fn raised_threads(ours: &[ThreadId]) -> usize {
    let uid = nix::unistd::geteuid().as_raw();
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten().filter(|entry| {
        entry.file_name().as_encoded_bytes().first().is_some_and(u8::is_ascii_digit)
            && entry.metadata().is_ok_and(|found| found.uid() == uid)
            // The kernel's own threads are root's, and have no program.
            && (uid != 0 || entry.path().join("exe").read_link().is_ok())
    });
    let threads = processes.flat_map(|process| ThreadId::of_process(&process.path()));
    let is_raised =
        |&thread: &ThreadId| Attributes::of(thread).is_ok_and(Attributes::could_be_rtkits);
    threads.filter(|thread| !ours.contains(thread)).filter(is_raised).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_lines_of_this_rtkit_count() {
        let times = parse("a:1.2 5\na:1.23 6\nb:1.2 7\na:1.2 x\n\na:1.2 8\n", "a:1.2");
        assert_eq!(times, [5, 8].map(|nanos| Time::ZERO + Span::from_nanos(nanos)));
    }
}
