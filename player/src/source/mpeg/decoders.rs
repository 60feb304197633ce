//! MPEG video and sound.

use acms_mpeg1::SoundDecoder;
use acms_scale::Simd;

use crate::source::packet::{AudioData, AudioPacket, PictureInfo, Role, VideoData, VideoPacket};
use crate::source::seam::{AudioDecoder, Frame, VideoDecoder};

/// It holds nothing back: each packet gives its own frame, and a reference gives it early.
pub(super) struct MpegVideo {
    decoder: acms_mpeg1::VideoDecoder,
    first_format: Option<acms_mpeg1::VideoFormat>,
    /// The picture that was decoded last, and its aspect ratio.
    latest: Option<(PictureInfo, f64)>,
    is_received: bool,
}

impl MpegVideo {
    pub fn new(simd: Simd, first_format: Option<acms_mpeg1::VideoFormat>) -> Self {
        let decoder = acms_mpeg1::VideoDecoder::with_simd(simd.into());
        Self { decoder, first_format, latest: None, is_received: true }
    }
}

impl VideoDecoder for MpegVideo {
    fn reserve(&mut self) {
        self.first_format.inspect(|format| self.decoder.reserve(format));
    }

    fn send(&mut self, packet: &VideoPacket) -> bool {
        let VideoData::Mpeg(picture) = &packet.data;
        let is_decoded = self.decoder.decode(picture).is_some();
        if is_decoded {
            self.latest = Some((packet.info, picture.format().aspect_ratio()));
            self.is_received = false;
        }
        is_decoded
    }

    fn receive(&mut self) -> bool {
        !std::mem::replace(&mut self.is_received, true)
    }

    fn frame(&self) -> Option<Frame<'_>> {
        let ((info, aspect_ratio), frame) = self.latest.zip(self.decoder.latest())?;
        Some(Frame {
            planes: frame.planes(),
            aspect_ratio,
            info,
            is_early: info.role != Role::Disposable,
            concealed_macroblocks: frame.concealed_macroblocks(),
        })
    }

    fn flush(&mut self) {
        (self.latest, self.is_received) = (None, true);
    }
}

#[derive(Default)]
pub(super) struct MpegAudio(SoundDecoder);

impl AudioDecoder for MpegAudio {
    fn decode(&mut self, packet: &AudioPacket) -> &[f32] {
        let AudioData::Mpeg(sound) = &packet.data;
        self.0.decode(sound)
    }

    fn flush(&mut self) {
        self.0 = SoundDecoder::new();
    }
}
