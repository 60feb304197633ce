//! A window onto a byte source.

use std::io::{self, Read, Seek, SeekFrom};

/// How much is asked of the source at a time.
const READ_SIZE: usize = 32 << 10;

/// More than the longest packet.
const USUAL_LOOK: usize = 96 << 10;

/// Unlike a `BufReader`, it can look ahead by any amount.
pub(super) struct Input<R> {
    pub source: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// Where `buffer[start]` is in the source.
    offset: u64,
    ended: bool,
}

impl<R: Read> Input<R> {
    pub fn new(source: R, offset: u64) -> Self {
        Self { source, buffer: Vec::new(), start: 0, end: 0, offset, ended: false }
    }

    /// At least `wanted` bytes, unless the source ends first. How many more depends on the source,
    /// so no decision may rest on those.
    pub fn peek(&mut self, wanted: usize) -> io::Result<&[u8]> {
        if self.end - self.start < wanted && !self.ended {
            if self.start > 0 {
                self.buffer.copy_within(self.start..self.end, 0);
            }
            (self.start, self.end) = (0, self.end - self.start);
            // A long look ahead gives its memory back.
            let longest = USUAL_LOOK.max(wanted) + READ_SIZE;
            self.buffer.resize(self.buffer.len().clamp(wanted + READ_SIZE, longest), 0);
            self.buffer.shrink_to(2 * longest);
            while self.end < wanted && !self.ended {
                match self.source.read(&mut self.buffer[self.end..wanted + READ_SIZE]) {
                    Ok(count) => (self.end, self.ended) = (self.end + count, count == 0),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// Exactly `wanted` bytes, unless the source ends first.
    pub fn window(&mut self, wanted: usize) -> io::Result<&[u8]> {
        self.peek(wanted).map(|bytes| &bytes[..bytes.len().min(wanted)])
    }

    /// Moves past bytes that were peeked at, and returns them.
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.start += count;
        self.offset += count as u64;
        &self.buffer[self.start - count..self.start]
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Reads what is buffered, or else straight from the source.
    pub fn read_through(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = out.len().min(self.end - self.start);
        if count == 0 && !self.ended {
            return self.source.read(out);
        }
        out[..count].copy_from_slice(self.take(count));
        Ok(count)
    }

    /// Drops what is buffered, the source having moved to `offset`.
    pub fn moved_to(&mut self, offset: u64) {
        (self.start, self.end, self.offset, self.ended) = (0, 0, offset, false);
    }
}

impl<R: Read + Seek> Input<R> {
    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = self.source.seek(to)?;
        self.moved_to(offset);
        Ok(offset)
    }
}
