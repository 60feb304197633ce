//! The daemon's socket file.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

/// Removes the socket file when dropped.
pub(super) struct Listener {
    pub socket: UnixListener,
    path: PathBuf,
    /// Locked for as long as we live, so two daemons that start together cannot both win.
    _lock: File,
}

impl Listener {
    /// Replaces a socket that nobody listens on, and nothing else.
    pub fn bind(path: &Path) -> io::Result<Self> {
        let taken =
            || io::Error::new(io::ErrorKind::AddrInUse, "another acmsd is already listening there");
        if let Some(parent) = path.parent() {
            fs::create_dir_all(parent)?;
        }
        let mut lock_path = path.as_os_str().to_owned();
        lock_path.push(".lock");
        let lock = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .custom_flags(libc::O_NOFOLLOW)
            .open(lock_path)?;
        lock.try_lock().map_err(|_| taken())?;
        match fs::symlink_metadata(path) {
            Ok(found) if !found.file_type().is_socket() => {
                return Err(io::Error::other("something that is not a socket is there"));
            }
            Ok(_) if UnixStream::connect(path).is_ok() => return Err(taken()),
            Ok(_) => fs::remove_file(path)?,
            Err(_) => {}
        }
        let listener = Self { socket: UnixListener::bind(path)?, path: path.into(), _lock: lock };
        // Anyone may connect. What they may do follows from who the kernel says they are.
        fs::set_permissions(path, Permissions::from_mode(0o666))?;
        listener.socket.set_nonblocking(true)?;
        Ok(listener)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
