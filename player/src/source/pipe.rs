//! A pipe, a terminal or a device, whose reader can be stopped while nothing comes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::poll::{PollFd, PollFlags, ppoll};

use super::bytes::Bytes;
use crate::files::{is_pipe, is_standard, open_input};
use crate::stop::Stop;

struct Pipe {
    file: File,
    stop: Stop,
}

/// Opens a local input of any kind.
pub fn open(path: &Path, stop: &Stop) -> io::Result<Bytes> {
    let mut file = if is_pipe(path) && !is_standard(path) {
        // Otherwise opening would wait for a writer. Now the first read does.
        File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(path)?
    } else {
        open_input(path)?
    };
    Ok(match file.stream_position() {
        Ok(at) => Bytes::new(file, at == 0),
        Err(_) => Bytes::new(Pipe { file, stop: stop.clone() }, false),
    })
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.stop.check()?;
            let mut pipe = [PollFd::new(self.file.as_fd(), PollFlags::POLLIN)];
            if ppoll(&mut pipe, Some(Stop::POLL.to_duration().into()), None).unwrap_or(0) > 0 {
                match self.file.read(buffer) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    read => return read,
                }
            }
        }
    }
}

impl Seek for Pipe {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}
