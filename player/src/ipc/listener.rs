//! The control socket's file. Only its owner is served.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use acms_cli::text::named;
use nix::sys::socket::{getsockopt, sockopt};

use crate::files::shown;

/// The listening socket. Dropping it removes its file.
pub struct Listener {
    pub(super) socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    /// Binds the socket. It replaces a socket that nobody listens on, and no other file.
    pub fn bind(path: &Path) -> io::Result<Self> {
        let bind = || {
            match fs::symlink_metadata(path).map(|found| found.file_type().is_socket()) {
                Ok(false) => {
                    return Err(io::Error::other("this is no socket, so it is left alone"));
                }
                Ok(true) if UnixStream::connect(path).is_ok() => {
                    return Err(io::Error::other("another player is listening there"));
                }
                Ok(true) => fs::remove_file(path)?,
                Err(_) => {}
            }
            let listener = Self { socket: UnixListener::bind(path)?, path: path.into() };
            fs::set_permissions(path, Permissions::from_mode(0o600))?;
            listener.socket.set_nonblocking(true).map(|()| listener)
        };
        bind().map_err(|error| named(&shown(path), &error))
    }

    /// Accepts a client of the owner or root. Others may have connected before the file had its mode, so the
    /// kernel is asked for the peer's user.
    pub(super) fn accept(&self) -> Option<UnixStream> {
        let (stream, _) = self.socket.accept().ok()?;
        let user = getsockopt(&stream, sockopt::PeerCredentials).ok()?.uid();
        let is_owner = [0, nix::unistd::geteuid().as_raw()].contains(&user);
        (is_owner && stream.set_nonblocking(true).is_ok()).then_some(stream)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
