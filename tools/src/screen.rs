//! A private X server whose pixels can be read, and clips whose pictures show their own number.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::Process;

/// The top eighth of a numbered picture is this many cells: white, black, and the number's bits.
const CELLS: usize = 16;

/// An FFmpeg filter graph that puts each picture's number on `source`, a graph of 25 pictures a
/// second, at this size.
pub fn numbered(source: &str, size: (usize, usize)) -> String {
    numbered_from(0, source, size)
}

/// The same, with `first` as the first picture's number.
pub fn numbered_from(first: usize, source: &str, (width, height): (usize, usize)) -> String {
    format!(
        "{source},scale={width}:{height}[under];color=s={CELLS}x2:r=25,format=gray,\
         geq='255*gt(bitand(4*(N+{first})+1,pow(2,X)),0)',scale={width}:{}:flags=neighbor[over];\
         [under][over]overlay,format=yuv420p",
        height / 8
    )
}

/// The number in a row of a picture's top eighth, if it has one.
pub fn number_in(row: &[u32]) -> Option<usize> {
    let is_white = |cell: usize| row[(2 * cell + 1) * row.len() / (2 * CELLS)] & 0x8000 != 0;
    let cells: usize = (0..CELLS).map(|cell| usize::from(is_white(cell)) << cell).sum();
    (cells % 4 == 1).then_some(cells / 4)
}

/// A running Xvfb.
pub struct Screen {
    /// The value for `DISPLAY`.
    pub display: String,
    /// The frame buffer, in XWD format: where its pixels start, and the bytes in a row.
    file: File,
    start: usize,
    stride: usize,
    _server: Process,
    _directory: TempDir,
}

impl Screen {
    /// Starts a server of this size, on one CPU or on all of ours.
    pub fn start((width, height): (usize, usize), cpu: Option<usize>) -> Result<Self> {
        let (directory, mut command) = (tempfile::tempdir()?, Command::new("Xvfb"));
        command.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-noreset",
            "-screen",
            "0",
            &format!("{width}x{height}x24"),
            "-fbdir",
        ]);
        let mut server =
            Process::start_logged(cpu, command.arg(directory.path()).stdout(Stdio::piped()))?;
        let number = server
            .child
            .stdout
            .take()
            .and_then(|out| BufReader::new(out).lines().next())
            .with_context(|| format!("Xvfb did not start: {}", server.last_error_line()))??;
        let (file, mut header) = (File::open(directory.path().join("Xvfb_screen0"))?, [[0; 4]; 20]);
        file.read_exact_at(header.as_flattened_mut(), 0)?;
        let [header_bytes, stride, colours] =
            [0, 12, 19].map(|field| u32::from_be_bytes(header[field]) as usize);
        Ok(Self {
            display: format!(":{number}"),
            file,
            start: header_bytes + 12 * colours,
            stride,
            _server: server,
            _directory: directory,
        })
    }

    /// Part of a row, as `0xRRGGBB`.
    pub fn row(&self, (left, y): (usize, usize), width: usize) -> Vec<u32> {
        let mut pixels = vec![[0; 4]; width];
        let _ = self.file.read_exact_at(
            pixels.as_flattened_mut(),
            (self.start + y * self.stride + 4 * left) as u64,
        );
        pixels.into_iter().map(|pixel| u32::from_le_bytes(pixel) & 0xff_ffff).collect()
    }

    /// The number of the picture that fills a rectangle, if a numbered one does.
    pub fn number(
        &self,
        (left, top): (usize, usize),
        (width, height): (usize, usize),
    ) -> Option<usize> {
        number_in(&self.row((left, top + height / 16), width))
    }
}
