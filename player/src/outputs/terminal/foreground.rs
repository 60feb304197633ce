//! Whose the terminal is.

use std::os::fd::AsFd;

use nix::unistd::{getpgrp, tcgetpgrp};

/// Whether the terminal is ours and not another job's, such as the shell's after `bg`. There is no
/// answer for one that has hung up, or from which `setsid` has parted us.
pub(super) fn is_in_foreground(terminal: impl AsFd) -> Option<bool> {
    tcgetpgrp(terminal).ok().map(|foreground| foreground == getpgrp())
}
