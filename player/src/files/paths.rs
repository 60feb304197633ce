//! Paths as the user gives them, and as messages name them.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use acms_scheduler::text::printable;

/// Whether it is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A path as it may be shown in a terminal.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// Opens a file to read, or standard input.
pub fn open_input(path: &Path) -> io::Result<File> {
    if is_standard(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    }
}
