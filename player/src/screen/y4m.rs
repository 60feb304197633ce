//! Pictures to a YUV4MPEG2 file or pipe.

use std::io::{self, Write};

use acms_mpeg1::VideoFormat;
use acms_play::output::Output;

pub struct Y4m {
    output: Output,
    /// Written with the first picture.
    header: String,
}

impl Y4m {
    pub fn new(output: Output, format: &VideoFormat, fps: Option<f64>) -> Self {
        let VideoFormat { width, height, rate, pixel_shape, .. } = *format;
        let (pictures, seconds) = fps.map_or(rate, |fps| ((fps * 1000.0).round() as u32, 1000));
        let (across, down) = if pixel_shape.0 == pixel_shape.1 { (1, 1) } else { pixel_shape };
        let header = format!(
            "YUV4MPEG2 W{width} H{height} F{pictures}:{seconds} Ip A{across}:{down} C420jpeg XCOLORRANGE=LIMITED\n"
        );
        Self { output, header }
    }

    pub fn write(&mut self, planes: &[u8]) -> io::Result<()> {
        self.output.write_all((std::mem::take(&mut self.header) + "FRAME\n").as_bytes())?;
        self.output.write_all(planes)
    }
}
