//! Decoding alone, against libmpeg2: each whole process's CPU time, on one CPU.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use acms_play::files::shown;
use anyhow::{Context, Result, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use super::clips::ffmpeg;
use super::score::Score;
use crate::bench::{Bench, sibling};

/// A clip's video is repeated up to this, so that starting counts for little.
const LEAST_BYTES: usize = 35_000_000;

/// Writes a clip's video alone.
pub(super) fn prepare(clip: &Path, video: &Path) -> Result<()> {
    ffmpeg("", clip, "-t 20 -an -c copy -f rawvideo", video).with_context(|| shown(clip))?;
    let once = fs::read(video)?;
    ensure!(!once.is_empty(), "{}: it has no video", shown(clip));
    Ok(fs::write(video, once.repeat(LEAST_BYTES.div_ceil(once.len())))?)
}

pub(super) fn turn(video: &Path, flags: &[String]) -> Result<Score> {
    let bench = Bench::new(true)?;
    let used = || {
        getrusage(UsageWho::RUSAGE_CHILDREN)
            .map(|used| (used.user_time() + used.system_time()).num_microseconds())
    };
    let seconds = |mut command: Command| -> Result<f64> {
        command.arg(video).stdout(Stdio::null());
        let (before, mut decoder) = (used()?, bench.spawn(command)?);
        ensure!(decoder.child.wait()?.success(), "a decoder failed: {}", decoder.last_error_line());
        Ok((used()? - before) as f64 / 1e6)
    };
    let (mut theirs, mut ours) = (Command::new("mpeg2dec"), Command::new(sibling("acms-play")));
    theirs.args(["-o", "null"]);
    ours.args(["--untimed", "--vo", "null"]).args(flags);
    let (theirs, ours) = (seconds(theirs)?, seconds(ours)?);
    Ok(vec![
        ("acms_times_as_fast", theirs / ours),
        ("acms_cpu_s", ours),
        ("libmpeg2_cpu_s", theirs),
    ])
}
