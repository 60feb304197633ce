//! Pictures from the packets of a container that this crate does not read.

use super::picture::CodedPicture;
use super::scan::Scanner;
use super::start_code::SEQUENCE_HEADER;
use crate::container::Packet;
use crate::error::Result;

/// Makes [`CodedPicture`]s of packets that each hold whole pictures, as in QuickTime, Matroska or
/// MXF. Their times and their display order are the container's to give.
pub struct PictureParser {
    scanner: Scanner,
}

impl PictureParser {
    /// `header` is the container's copy of the sequence header, if it has one.
    pub fn new(header: &[u8]) -> Self {
        let mut scanner = Scanner::default();
        if header.starts_with(&[0, 0, 1, SEQUENCE_HEADER]) {
            scanner.push(&Packet::of_video(header));
        }
        Self { scanner }
    }

    /// The pictures of a packet: as a rule one, and none if it is damaged.
    pub fn parse(&mut self, packet: &[u8]) -> Result<Vec<CodedPicture>> {
        self.scanner.push(&Packet::of_video(packet));
        let pictures = std::iter::from_fn(|| self.scanner.pull(true).transpose());
        pictures.map(|found| found.map(|(picture, _)| picture)).collect()
    }

    /// Forgets earlier pictures, at a seek.
    pub fn restart(&mut self) {
        self.scanner.restart(self.scanner.sequence());
    }

    /// Takes back a picture that is done with, so that a later one need not be allocated.
    pub fn recycle(&mut self, picture: CodedPicture) {
        self.scanner.recycle(picture);
    }
}
