//! libavcodec's frames as planes that the scaler takes.

use acms_scale::{ColourMatrix, Plane, Planes, Transfer};
use ffmpeg_next::color::{Range, Space, TransferCharacteristic};
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use ffmpeg_next::software::scaling::{Context, Flags};

use super::sys::{self, Converter};

/// A decoded frame. Samples that are 8-bit 4:2:0 are used in place, and others are converted.
pub struct Picture {
    pub decoded: Video,
    converted: Video,
    converter: Option<Converter>,
    is_converted: bool,
}

fn size(frame: &Video) -> (usize, usize) {
    (frame.width() as usize, frame.height() as usize)
}

/// The frame's planes, if it is 8-bit 4:2:0 and has room to read past its rows.
fn planes_of(frame: &Video) -> Option<Planes<'_>> {
    let ((width, height), format) = (size(frame), frame.format());
    let plane = |number: usize, shift: usize| {
        let (samples, stride) = sys::video_plane(frame, number)?;
        Plane::checked(samples, stride, (width.div_ceil(1 << shift), height.div_ceil(1 << shift)))
    };
    matches!(format, Pixel::YUV420P | Pixel::YUVJ420P | Pixel::YUVA420P).then_some(())?;
    Some(Planes::planar((width, height), plane(0, 0)?, [plane(1, 1)?, plane(2, 1)?]))
}

/// Blends a frame onto black, since transparent pixels may hold any colour.
fn put_on_black(frame: &mut Video) {
    let (alpha, alpha_stride) = (frame.data(3).to_vec(), frame.stride(3));
    for (plane, black, step) in [(0, 16, 1), (1, 128, 2), (2, 128, 2)] {
        let stride = frame.stride(plane);
        for (row, alphas) in
            frame.data_mut(plane).chunks_mut(stride).zip(alpha.chunks(alpha_stride * step))
        {
            for (sample, &alpha) in row.iter_mut().zip(alphas.iter().step_by(step)) {
                *sample = (black + (i32::from(*sample) - black) * i32::from(alpha) / 255) as u8;
            }
        }
    }
}

impl Picture {
    pub fn new() -> Self {
        let (decoded, converted) = (Video::empty(), Video::empty());
        Self { decoded, converted, converter: None, is_converted: false }
    }

    /// Converts `decoded` if need be; call it when that has changed. Returns false if the frame cannot be
    /// shown.
    pub fn prepare(&mut self) -> bool {
        self.is_converted =
            self.decoded.format() == Pixel::YUVA420P || planes_of(&self.decoded).is_none();
        if !self.is_converted {
            return true;
        }
        let (format, width, height) =
            (self.decoded.format(), self.decoded.width(), self.decoded.height());
        let suits = |Converter(context): &Converter| {
            let input = context.input();
            (input.format, input.width, input.height) == (format, width, height)
        };
        let has_alpha = format == Pixel::PAL8
            || format.descriptor().is_some_and(|it| it.nb_components() % 2 == 0);
        if !self.converter.as_ref().is_some_and(suits) {
            let wanted = if has_alpha { Pixel::YUVA420P } else { Pixel::YUV420P };
            let context =
                Context::get(format, width, height, wanted, width, height, Flags::BICUBIC);
            (self.converter, self.converted) = (context.ok().map(Converter), Video::empty());
        }
        let Some(Converter(context)) = &mut self.converter else { return false };
        let is_done = context.run(&self.decoded, &mut self.converted).is_ok();
        (is_done && has_alpha).then(|| put_on_black(&mut self.converted));
        is_done
    }

    pub fn planes(&self) -> Option<Planes<'_>> {
        let frame = &self.decoded;
        let name = frame.format().descriptor()?.name();
        let is_ycbcr = ["yu", "uy", "nv", "p0", "p2"].iter().any(|start| name.starts_with(start));
        let is_named_full = name.starts_with("yuvj");
        let is_full_range = match self.is_converted {
            false => is_named_full || frame.color_range() == Range::JPEG,
            // libswscale goes by the format alone, and makes BT.601 in limited range of all the rest.
            true => is_ycbcr && !is_named_full && frame.color_range() == Range::JPEG,
        };
        let colours = match frame.color_space() {
            _ if !is_ycbcr => ColourMatrix::Bt601,
            Space::BT709 | Space::SMPTE240M => ColourMatrix::Bt709,
            Space::BT2020NCL | Space::BT2020CL => ColourMatrix::Bt2020,
            Space::BT470BG | Space::SMPTE170M | Space::FCC => ColourMatrix::Bt601,
            _ => ColourMatrix::usual_for(size(frame)),
        };
        let transfer = match frame.color_transfer_characteristic() {
            TransferCharacteristic::SMPTE2084 => Transfer::Pq,
            TransferCharacteristic::ARIB_STD_B67 => Transfer::Hlg,
            _ => Transfer::Gamma,
        };
        let planes = planes_of(if self.is_converted { &self.converted } else { frame })?;
        let planes = planes.with_colours(colours).with_transfer(transfer);
        Some(planes.with_full_range(is_full_range).with_fields(frame.is_interlaced()))
    }
}
