//! Takes the raw CD sectors off a Video CD track, and passes any other source through.

use std::io::{self, Read, Seek, SeekFrom};

use super::input::Input;

pub(super) const SYNC: &[u8; 12] = b"\0\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\0";
pub(super) const SECTOR: usize = 2352;
/// Sync, address, mode and two subheaders.
const HEADER: usize = 24;
/// What a mode 2, form 2 sector carries.
const PAYLOAD: usize = 2324;

/// Offsets count payload bytes. On a Video CD they are right to within a sector.
pub(super) struct Payload<R> {
    raw: Input<R>,
    in_sectors: bool,
    /// What is still to be read of the current sector.
    left: usize,
}

impl<R: Read> Payload<R> {
    pub fn new(raw: Input<R>, in_sectors: bool) -> Self {
        Self { raw, in_sectors, left: 0 }
    }

    pub fn offset(&self) -> u64 {
        self.payload_offset(self.raw.offset())
    }

    fn payload_offset(&self, raw: u64) -> u64 {
        if self.in_sectors { raw / SECTOR as u64 * PAYLOAD as u64 } else { raw }
    }
}

impl<R: Read> Read for Payload<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.in_sectors {
            return self.raw.read_through(out);
        }
        if self.left == 0 {
            let window = self.raw.window(SECTOR)?;
            match memchr::memmem::find(window, SYNC) {
                Some(at) => {
                    self.raw.take(at);
                    let header = self.raw.window(HEADER)?.len();
                    self.raw.take(header);
                    self.left = PAYLOAD;
                }
                // No sector here. Passing the bytes on lets the layer above count them as junk.
                None if window.len() == SECTOR => self.left = SECTOR - SYNC.len(),
                None => return Ok(0),
            }
        }
        let count = self.raw.window(self.left.min(out.len()))?.len();
        out[..count].copy_from_slice(self.raw.take(count));
        self.left -= count;
        Ok(count)
    }
}

impl<R: Read + Seek> Seek for Payload<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let raw = self.raw.seek(match to {
            SeekFrom::Start(offset) if self.in_sectors => {
                SeekFrom::Start(offset / PAYLOAD as u64 * SECTOR as u64)
            }
            other => other,
        })?;
        self.left = 0;
        Ok(self.payload_offset(raw))
    }
}
