//! MPEG video and sound.

use acms_mpeg1::SoundDecoder;
use acms_scale::Simd;
use acms_scheduler::{Span, ThreadId};

use crate::source::format::Presentation;
use crate::source::packet::{AudioData, AudioPacket, PictureInfo, Role, VideoPacket};
use crate::source::traits::{AudioDecoder, Damage, Frame, Samples, Tile, VideoDecoder};
use crate::source::workers::Workers;

/// It holds nothing back: each packet gives its own frame, and a reference gives it early.
pub struct MpegVideo {
    decoder: acms_mpeg1::VideoDecoder,
    first_format: Option<acms_mpeg1::VideoFormat>,
    presentation: Presentation,
    workers: Workers,
    tile: Option<acms_mpeg1::Tile>,
    /// The picture that was decoded last, and its aspect ratio.
    latest: Option<(PictureInfo, f64)>,
    is_received: bool,
    damage: Damage,
}

impl MpegVideo {
    pub fn new(
        simd: Simd,
        first_format: Option<acms_mpeg1::VideoFormat>,
        presentation: Presentation,
    ) -> Self {
        let decoder = acms_mpeg1::VideoDecoder::with_simd(simd.into());
        let (workers, damage) = Default::default();
        Self {
            decoder,
            first_format,
            presentation,
            workers,
            tile: None,
            latest: None,
            is_received: true,
            damage,
        }
    }
}

impl VideoDecoder for MpegVideo {
    fn reserve(&mut self) {
        self.first_format.inspect(|format| self.decoder.reserve(format));
    }

    fn set_tile(&mut self, tile: Option<Tile>) {
        let size = |tile: Tile| self.presentation.orientation.turn(tile.size);
        self.tile = tile.map(|tile| acms_mpeg1::Tile::new(size(tile), tile.deinterlaces));
    }

    fn send(&mut self, packet: &VideoPacket) -> bool {
        let Some(picture) = packet.data.as_mpeg().filter(|_| packet.info.is_decodable) else {
            return false;
        };
        let Self { decoder, workers, .. } = self;
        let concealed = match self.tile {
            Some(tile) if workers.count() == 1 => decoder.decode_for_tile(picture, tile),
            _ => decoder
                .decode_in_parts(picture, workers.count(), |parts| {
                    workers.run(parts, |part| part.decode())
                })
                .map(acms_mpeg1::Frame::concealed_macroblocks),
        };
        let Some(concealed) = concealed else { return false };
        let concealed = if packet.info.is_hidden { 0 } else { concealed as u64 };
        self.damage.pictures += concealed.min(1);
        self.damage.macroblocks += concealed;
        let format = picture.format();
        let aspect_ratio =
            self.presentation.aspect_ratio((format.width, format.height), format.pixel_shape);
        (self.latest, self.is_received) = (Some((packet.info, aspect_ratio)), false);
        true
    }

    fn receive(&mut self) -> bool {
        !std::mem::replace(&mut self.is_received, true)
    }

    fn frame(&self) -> Option<Frame<'_>> {
        let ((info, aspect_ratio), planes) = self.latest.zip(self.decoder.latest_planes())?;
        Some(Frame {
            planes,
            orientation: self.presentation.orientation,
            aspect_ratio,
            info,
            is_early: info.role != Role::Disposable,
        })
    }

    fn flush(&mut self) {
        (self.latest, self.is_received) = (None, true);
    }

    fn damage(&self) -> Damage {
        self.damage
    }

    fn set_threads(&mut self, count: usize) {
        self.workers.resize(count);
    }

    fn workers(&self) -> &[ThreadId] {
        self.workers.ids()
    }
}

#[derive(Default)]
pub struct MpegAudio(SoundDecoder);

impl AudioDecoder for MpegAudio {
    fn decode(&mut self, packet: &AudioPacket) -> Samples<'_> {
        let values = match &packet.data {
            AudioData::Mpeg(sound) => self.0.decode(sound),
            #[cfg(feature = "ffmpeg")]
            AudioData::Library(_) => &[],
        };
        Samples { format: packet.format, delay: Span::ZERO, values }
    }

    fn flush(&mut self) {
        self.0 = SoundDecoder::new();
    }
}
