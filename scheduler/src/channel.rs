//! Carries the protocol's messages over a socket.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use nix::sys::socket::{AddressFamily, SockFlag, SockType, UnixAddr, connect, socket};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::{LONGEST_REPLY, LONGEST_REQUEST, Request, VERSION};
use crate::{Span, Time};

/// The most bytes that either end holds for one that does not read.
pub(crate) const MOST_BACKLOG: usize = LONGEST_REPLY;

/// What each buffer has room for, but while a long message passes.
const BUFFER: usize = 4 * LONGEST_REQUEST;

/// One end of a connection. It never blocks, and its buffers are bounded.
pub(crate) struct Channel {
    stream: UnixStream,
    longest: usize,
    inbox: Vec<u8>,
    /// How much of `inbox` has been handed out.
    taken: usize,
    outbox: Vec<u8>,
}

impl Channel {
    /// `longest` bounds a line that is received.
    pub fn new(stream: UnixStream, longest: usize) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        let buffer = || Vec::with_capacity(BUFFER);
        Ok(Self { stream, longest, inbox: buffer(), taken: 0, outbox: buffer() })
    }

    /// Connects to a daemon and greets it.
    pub fn connect(path: &Path) -> io::Result<Self> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket = socket(AddressFamily::Unix, SockType::Stream, flags, None)?;
        connect(socket.as_raw_fd(), &UnixAddr::new(path)?)?;
        let mut channel = Self::new(socket.into(), LONGEST_REPLY)?;
        channel.queue(&Request::Hello { version: VERSION });
        channel.flush().map(|()| channel)
    }

    pub fn queue(&mut self, message: &impl Serialize) {
        // Writing to a vector cannot fail, and nor can serialising these types.
        let _ = serde_json::to_writer(&mut self.outbox, message);
        self.outbox.push(b'\n');
    }

    /// The memory that it holds beyond the usual, for what waits to be sent.
    pub fn extra_memory(&self) -> usize {
        self.outbox.capacity().saturating_sub(BUFFER)
    }

    pub fn is_backed_up(&self) -> bool {
        !self.outbox.is_empty()
    }

    /// Sends what the socket will take.
    pub fn flush(&mut self) -> io::Result<()> {
        while !self.outbox.is_empty() {
            match self.stream.write(&self.outbox) {
                Ok(count) => drop(self.outbox.drain(..count)),
                Err(error) if is_transient(&error) && self.outbox.len() <= MOST_BACKLOG => break,
                Err(error) => return Err(error),
            }
        }
        self.outbox.shrink_to(BUFFER.max(self.outbox.len()));
        Ok(())
    }

    /// Reads once. Returns whether anything came.
    pub fn fill(&mut self) -> io::Result<bool> {
        let mut chunk = [0; 2 * LONGEST_REQUEST];
        self.inbox.drain(..std::mem::take(&mut self.taken));
        match self.stream.read(&mut chunk) {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => {
                self.inbox.extend_from_slice(&chunk[..count]);
                Ok(true)
            }
            Err(error) if is_transient(&error) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// The next message that has been read whole.
    pub fn next<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        let rest = &self.inbox[self.taken..];
        let end = rest.iter().position(|&byte| byte == b'\n');
        if end.unwrap_or(rest.len()) > self.longest {
            return Err(io::Error::other(format!(
                "a message is longer than {} bytes",
                self.longest
            )));
        }
        let Some(end) = end else { return Ok(None) };
        self.taken += end + 1;
        serde_json::from_slice(&rest[..end])
            .map(Some)
            .map_err(|error| io::Error::other(format!("a message is malformed: {error}")))
    }

    /// Waits for the next message, for one who may block.
    pub fn wait<T: DeserializeOwned>(&mut self, patience: Span) -> io::Result<T> {
        let give_up = Time::now() + patience;
        loop {
            match self.next()? {
                Some(message) => return Ok(message),
                None if self.fill()? => {}
                None if Time::now() > give_up => return Err(io::ErrorKind::TimedOut.into()),
                None => std::thread::sleep(std::time::Duration::from_micros(200)),
            }
        }
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}
