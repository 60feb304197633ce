//! Reading a wall file again when it has been saved.
//!
//! The path is polled, so it makes no difference how an editor saves, or on what file system.

use std::ffi::OsString;
use std::path::PathBuf;

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::read::WallFile;
use crate::files::{Version, shown, version};
use crate::message::say;
use crate::wall::Description;

/// A file that has not changed for so long is taken to be whole.
const SETTLING: Span = Span::from_millis(150);
/// The keys at the top of the file that apply while it plays.
const APPLIED: [&str; 9] = [
    "labels",
    "alarms",
    "grid",
    "video-rotate",
    "fit",
    "program",
    "image-seconds",
    "user-agent",
    "referrer",
];

pub struct Reloader {
    path: PathBuf,
    arguments: Vec<OsString>,
    /// The version that was last read, and the version that is there now with when it was first seen.
    read: Option<Version>,
    seen: (Option<Version>, Time),
    flags: Vec<(String, OsString)>,
    warnings: Vec<String>,
}

impl Reloader {
    /// Reads the file for the first time.
    pub fn open(path: PathBuf, arguments: Vec<OsString>) -> Result<(Self, WallFile)> {
        let (read, file) = (version(&path), WallFile::read(&path, &arguments)?);
        let (flags, warnings) = (file.flags.clone(), file.warnings());
        warnings.iter().for_each(say);
        Ok((Self { path, arguments, read, seen: (read, Time::now()), flags, warnings }, file))
    }

    /// Whether the file has been saved since it was last read.
    pub fn is_due(&mut self, now: Time) -> bool {
        let found = version(&self.path);
        if found != self.seen.0 {
            self.seen = (found, now);
        }
        found != self.read && now >= self.seen.1 + SETTLING
    }

    /// Reads the file again. It reports the changed keys that apply only from the next start, and any new
    /// warning.
    pub fn reload(&mut self) -> Result<Description> {
        self.read = version(&self.path);
        let file = WallFile::read(&self.path, &self.arguments)?;
        let (before, now) = (std::mem::replace(&mut self.flags, file.flags.clone()), &file.flags);
        let changed =
            before.iter().chain(now).filter(|it| !before.contains(it) || !now.contains(it));
        let mut keys: Vec<_> =
            changed.map(|(key, _)| key.as_str()).filter(|it| !APPLIED.contains(it)).collect();
        keys.sort();
        keys.dedup();
        for key in keys {
            say(format_args!("{}: `{key}` applies from the next start", shown(&self.path)));
        }
        let before = std::mem::replace(&mut self.warnings, file.warnings());
        self.warnings.iter().filter(|warning| !before.contains(warning)).for_each(say);
        Ok(file.description)
    }
}
