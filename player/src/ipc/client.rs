//! One connection to the control socket. It never blocks, and what it holds is bounded.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use nix::poll::{PollFd, PollFlags};
use serde::Serialize;

const LONGEST_LINE: usize = 16 << 10;
/// A client with more unsent bytes than this is disconnected. The stats of the largest wall fit.
const MOST_UNSENT: usize = 4 << 20;

pub(super) struct Client {
    stream: UnixStream,
    inbox: Vec<u8>,
    outbox: Vec<u8>,
    /// The client sends no more.
    has_ended: bool,
    is_broken: bool,
}

fn has_failed<T>(outcome: &io::Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| {
        ![ErrorKind::WouldBlock, ErrorKind::Interrupted].contains(&error.kind())
    })
}

impl Client {
    pub fn new(stream: UnixStream) -> Self {
        Self { stream, inbox: Vec::new(), outbox: Vec::new(), has_ended: false, is_broken: false }
    }

    /// The event to poll for. A client is not read from while it does not take its replies.
    pub fn interest(&self) -> PollFd<'_> {
        let flags = if self.outbox.is_empty() { PollFlags::POLLIN } else { PollFlags::POLLOUT };
        PollFd::new(self.stream.as_fd(), flags)
    }

    pub fn has_line(&self) -> bool {
        self.outbox.is_empty() && self.inbox.contains(&b'\n')
    }

    pub fn next_line(&mut self) -> Option<Vec<u8>> {
        self.flush();
        if self.outbox.is_empty() && !self.has_line() && !self.has_ended {
            let mut chunk = [0; 4096];
            let outcome = self.stream.read(&mut chunk);
            (self.has_ended, self.is_broken) =
                (matches!(outcome, Ok(0)), self.is_broken || has_failed(&outcome));
            // The last line may lack its newline.
            self.inbox.extend(if self.has_ended { b"\n" } else { &chunk[..outcome.unwrap_or(0)] });
        }
        let end = self.inbox.iter().position(|&byte| byte == b'\n');
        self.is_broken |= end.unwrap_or(self.inbox.len()) > LONGEST_LINE;
        end.filter(|_| self.outbox.is_empty()).map(|end| self.inbox.drain(..=end).collect())
    }

    pub fn send(&mut self, message: &impl Serialize) {
        self.is_broken |= self.outbox.len() > MOST_UNSENT
            || serde_json::to_writer(&mut self.outbox, message).is_err();
        self.outbox.push(b'\n');
        self.flush();
    }

    /// Whether the client needs no more service. The commands of one that has left are still carried out.
    pub fn is_done(&self) -> bool {
        self.is_broken || (self.has_ended && self.inbox.is_empty() && self.outbox.is_empty())
    }

    fn flush(&mut self) {
        if !self.outbox.is_empty() {
            let outcome = self.stream.write(&self.outbox);
            let sent = if has_failed(&outcome) { self.outbox.len() } else { outcome.unwrap_or(0) };
            self.outbox.drain(..sent);
        }
    }
}
