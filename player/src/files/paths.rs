//! Paths and URLs as the user gives them, and as messages name them.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use acms_cli::text::printable;
use acms_cli::url;

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A URL's scheme in lower case, or `None` if the path is not a URL.
pub fn scheme(path: &Path) -> Option<String> {
    let text = path.to_string_lossy();
    let (scheme, _) = text.split_once("://")?;
    let is_scheme = scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
    (is_scheme && !scheme.is_empty()).then(|| scheme.to_ascii_lowercase())
}

/// A path as it is, or a URL without its secrets.
pub fn redacted(path: &Path) -> String {
    url::redacted(&path.to_string_lossy())
}

/// A path or URL as it may be shown in a terminal.
pub fn shown(path: &Path) -> String {
    printable(&redacted(path))
}

/// Like [`shown`], but without a path's folders.
pub fn short_name(path: &Path) -> String {
    let name = path.file_name().filter(|_| redacted(path) == path.to_string_lossy());
    shown(name.filter(|_| scheme(path).is_none()).map_or(path, Path::new))
}

/// Whether the path is a pipe or a socket.
pub fn is_pipe(path: &Path) -> bool {
    let found = if is_standard(path) {
        open_input(path).and_then(|file| file.metadata())
    } else {
        path.metadata()
    };
    found.is_ok_and(|found| found.file_type().is_fifo() || found.file_type().is_socket())
}

/// Opens a file to read, or standard input.
pub fn open_input(path: &Path) -> io::Result<File> {
    if is_standard(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    }
}

/// A file's inode, size and modification time, which change when it is written or replaced.
pub type Version = (u64, u64, i64, i64);

pub fn version(path: &Path) -> Option<Version> {
    let of = |file: Metadata| (file.ino(), file.len(), file.mtime(), file.mtime_nsec());
    path.metadata().ok().map(of)
}
