//! Pictures to a YUV4MPEG2 file or pipe.

use std::io::{self, Write};

use acms_scheduler::Span;

use crate::files::{FileKind, Output, Signature};
use crate::playback::Speed;
use crate::source::VideoFormat;
use crate::wall::Size;

pub struct Y4m {
    output: Output,
    /// The size of the first picture, which all must have.
    pub size: Size,
    /// The stream header, which is written with the first picture.
    header: String,
}

impl Y4m {
    pub const FILE: FileKind =
        FileKind { name: "a Y4M file", signature: Signature::Text("YUV4MPEG2") };

    pub fn new(output: Output, format: &VideoFormat, fps: Option<f64>, speed: Speed) -> Self {
        let VideoFormat { size, rate, pixel_shape, .. } = *format;
        let own = (speed != Speed::NORMAL).then(|| format.pictures_a_second());
        let fps = fps.or(own).map(|fps| fps * speed.factor());
        let rate = fps.map_or(rate, |fps| ((fps * 1000.0).round().max(1.0) as u32, 1000));
        Self::with(
            output,
            size,
            rate,
            if pixel_shape.0 == pixel_shape.1 { (1, 1) } else { pixel_shape },
        )
    }

    pub fn of_wall(output: Output, size: Size, period: Span) -> Self {
        Self::with(output, size, (period.as_secs_f64().recip().round() as u32, 1), (1, 1))
    }

    fn with(
        output: Output,
        size: Size,
        (pictures, seconds): (u32, u32),
        (across, down): (u32, u32),
    ) -> Self {
        let (width, height) = size;
        let header = format!(
            "YUV4MPEG2 W{width} H{height} F{pictures}:{seconds} Ip A{across}:{down} C420jpeg XCOLORRANGE=LIMITED\n"
        );
        Self { output, size, header }
    }

    pub fn write(&mut self, planes: &[u8]) -> io::Result<()> {
        self.output.write_all((std::mem::take(&mut self.header) + "FRAME\n").as_bytes())?;
        self.output.write_all(planes)
    }
}
