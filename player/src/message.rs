//! Words for the user.

use std::io::{IsTerminal, Write, stderr};

use acms_scheduler::Span;

/// Goes to the start of the line, and clears it.
pub const WIPE: &str = "\r\x1b[K";

/// Tells the user something, on one line. A closed terminal is no reason to stop.
pub fn say(message: impl std::fmt::Display) {
    let wipe = if stderr().is_terminal() { WIPE } else { "" };
    let _ = stderr().write_all(format!("{wipe}acms-play: {message}\n").as_bytes());
}

/// As `[H:]MM:SS`.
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
