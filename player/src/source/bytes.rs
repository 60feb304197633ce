//! An input's bytes, which a second demuxer can read again from the start, even from a pipe.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What has been read of a pipe.
#[derive(Default)]
struct Record {
    bytes: Vec<u8>,
    is_kept: bool,
}

pub struct Bytes {
    file: Arc<File>,
    position: u64,
    /// There is none if the file can seek.
    record: Option<Arc<Mutex<Record>>>,
}

fn lock(record: &Mutex<Record>) -> MutexGuard<'_, Record> {
    record.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bytes {
    pub fn new(mut file: File) -> Self {
        let is_seekable = file.stream_position().is_ok_and(|at| at == 0);
        Self { file: Arc::new(file), position: 0, record: (!is_seekable).then(Arc::default) }
    }

    pub fn is_seekable(&self) -> bool {
        self.record.is_none()
    }

    /// Whether what is read from a pipe is kept for a `replay`. If not, what has been kept goes once
    /// a reader is past it.
    #[cfg(feature = "ffmpeg")]
    pub fn keep(&self, is_kept: bool) {
        self.record.iter().for_each(|record| lock(record).is_kept = is_kept);
    }

    /// The same input from its start.
    #[cfg(feature = "ffmpeg")]
    pub fn replay(&self) -> Self {
        Self { file: self.file.clone(), position: 0, record: self.record.clone() }
    }
}

impl Record {
    fn read(&mut self, mut file: &File, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(mut again @ [_, ..]) = self.bytes.get(position as usize..) {
            return again.read(buffer);
        }
        let count = file.read(buffer)?;
        if self.is_kept {
            self.bytes.extend(&buffer[..count]);
        } else {
            self.bytes = Vec::new();
        }
        Ok(count)
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.record {
            Some(record) => lock(record).read(&self.file, self.position, buffer)?,
            None => self.file.read_at(buffer, self.position)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Bytes {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let to = match to {
            SeekFrom::Current(by) => SeekFrom::Start(self.position.saturating_add_signed(by)),
            _ => to,
        };
        self.position = (&*self.file).seek(to)?;
        Ok(self.position)
    }
}
