//! An input's bytes, which a second demuxer can read again from the start, even from a pipe.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

trait Stream: Read + Seek + Send {}

impl<T: Read + Seek + Send> Stream for T {}

/// What all readers of one input share.
struct Shared {
    stream: Box<dyn Stream>,
    position: u64,
    /// The bytes read so far from a stream that cannot seek, and whether to add to them.
    record: Vec<u8>,
    is_kept: bool,
}

pub struct Bytes {
    shared: Arc<Mutex<Shared>>,
    is_seekable: bool,
    position: u64,
}

impl Bytes {
    pub fn new(stream: impl Read + Seek + Send + 'static, is_seekable: bool) -> Self {
        let shared =
            Shared { stream: Box::new(stream), position: 0, record: Vec::new(), is_kept: false };
        Self { shared: Arc::new(Mutex::new(shared)), is_seekable, position: 0 }
    }

    pub fn is_seekable(&self) -> bool {
        self.is_seekable
    }

    /// Sets whether bytes read from a pipe are kept for a `replay`. If not, those already kept are freed once
    /// a reader is past them.
    pub fn keep(&self, is_kept: bool) {
        self.shared().is_kept = is_kept && !self.is_seekable;
    }

    /// Another reader of the same input, from its start.
    pub fn replay(&self) -> Self {
        Self { shared: self.shared.clone(), position: 0, ..*self }
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Shared {
    fn read(&mut self, at: u64, is_seekable: bool, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(mut again @ [_, ..]) = self.record.get(at as usize..) {
            return again.read(buffer);
        }
        if is_seekable && at != self.position {
            self.position = self.stream.seek(SeekFrom::Start(at))?;
        }
        let count = self.stream.read(buffer)?;
        self.position += count as u64;
        if self.is_kept {
            self.record.extend(&buffer[..count]);
        } else {
            self.record = Vec::new();
        }
        Ok(count)
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.shared().read(self.position, self.is_seekable, buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Bytes {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            _ if !self.is_seekable => return Err(io::ErrorKind::NotSeekable.into()),
            SeekFrom::Start(at) => at,
            SeekFrom::Current(by) => self.position.saturating_add_signed(by),
            SeekFrom::End(_) => {
                let mut shared = self.shared();
                shared.position = shared.stream.seek(to)?;
                shared.position
            }
        };
        Ok(self.position)
    }
}
