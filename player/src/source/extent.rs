//! How long an input is.

use acms_scheduler::Span;

use super::packet::{Packet, PictureInfo};

const AUDIO_OVERHANG: Span = Span::from_millis(250);

/// How far into an input its pictures and its sound reach.
#[derive(Debug, Clone, Copy, Default)]
pub struct Extent {
    pub video: Span,
    pub audio: Span,
    pub pictures: u64,
}

impl Extent {
    pub fn add_picture(&mut self, info: &PictureInfo) {
        if !info.is_hidden {
            self.video = self.video.max(info.time + info.duration);
            self.pictures = self.pictures.max(info.index + 1);
        }
    }

    pub fn add_audio(&mut self, time: Span, duration: Span) {
        self.audio = self.audio.max(time + duration);
    }

    pub fn add(&mut self, packet: &Packet) {
        match packet {
            Packet::Video(packet) => self.add_picture(&packet.info),
            Packet::Audio(packet) => self.add_audio(packet.time, packet.duration),
        }
    }

    /// Until what follows it may start: as its last picture ends, unless its sound lasts much longer.
    pub fn length(&self) -> Span {
        let audio_lasts = self.audio > self.video + AUDIO_OVERHANG || self.pictures == 0;
        if audio_lasts { self.audio } else { self.video }
    }

    pub fn end(&self) -> Span {
        self.video.max(self.audio)
    }
}
