//! A file from a server, which goes on where it was if the connection breaks.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use acms_scheduler::{Span, Time};

use super::context::Notice;
use super::ffmpeg::{Address, Connection};
use crate::backoff::Backoff;

/// How long a server may be away in mid-file.
const PATIENCE: Span = Span::from_millis(60_000);

pub struct Download {
    address: Arc<Address>,
    /// The connection, or `None` after it has broken.
    connection: Option<Connection>,
    length: u64,
    has_ranges: bool,
    position: u64,
    /// The byte position at which the last connection broke.
    broke_at: Option<u64>,
}

impl Download {
    pub fn new(address: Arc<Address>, connection: Connection, length: u64) -> Self {
        let has_ranges = connection.is_seekable();
        Self {
            address,
            connection: Some(connection),
            length,
            has_ranges,
            position: 0,
            broke_at: None,
        }
    }

    /// Connects again at the current position, or gives `None` if the file has changed. A server without
    /// ranges resends what has been read.
    fn reconnect(&self) -> io::Result<Option<Connection>> {
        let offset = if self.has_ranges { self.position } else { 0 };
        let opened = Connection::open(self.address.clone(), offset);
        self.address.watchdog.allow(None);
        let mut connection = opened?;
        if connection.length() != Some(self.length) {
            return Ok(None);
        }
        io::copy(&mut (&mut connection).take(self.position - offset), &mut io::sink())?;
        Ok(Some(connection))
    }

    /// Resumes after a break. It retries at once if the last connection got further than the one before, and
    /// then for as long as somebody may be waiting.
    fn resume(&mut self, mut error: io::Error, buffer: &mut [u8]) -> io::Result<usize> {
        let (address, began) = (self.address.clone(), Time::now());
        let (context, mut backoff) = (&address.watchdog.context, Backoff::default());
        let listener = context.listener.as_ref().filter(|_| address.watchdog.is_open());
        let mut may_retry_at_once = self.broke_at.replace(self.position) != Some(self.position);
        let mut has_told = false;
        self.connection = None;
        let outcome = loop {
            context.stop.check()?;
            if !std::mem::take(&mut may_retry_at_once) {
                let Some(tell) = listener.filter(|_| Time::now() < began + PATIENCE) else {
                    break Err(error);
                };
                tell(Notice::Away(error.to_string()));
                has_told = true;
                context.stop.sleep(backoff.wait_after(Span::ZERO))?;
            }
            let read = match self.reconnect() {
                Ok(None) => break Err(io::Error::other("it has changed on the server")),
                Ok(connection) => {
                    self.connection = connection;
                    self.read_once(buffer)
                }
                Err(cause) => Err(cause),
            };
            match read {
                Err(cause) => error = cause,
                read => break read,
            }
        };
        listener.filter(|_| has_told).inspect(|tell| tell(Notice::Back));
        outcome
    }

    fn read_once(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.connection.as_mut().map_or(Ok(0), |connection| connection.read(buffer))?;
        self.position += count as u64;
        if count > 0 { Ok(count) } else { Err(io::Error::other("the connection was cut")) }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.length || buffer.is_empty() {
            return Ok(0);
        }
        self.read_once(buffer).or_else(|error| self.resume(error, buffer))
    }
}

impl Seek for Download {
    /// If the server fails the seek, the next read connects again.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(by) => self.position.saturating_add_signed(by),
            SeekFrom::End(by) => self.length.saturating_add_signed(by),
        };
        self.broke_at = None;
        if self.position < self.length {
            self.connection.take_if(|connection| connection.move_to(self.position).is_err());
        }
        Ok(self.position)
    }
}
