//! What the cameras send, and what a right decoder makes of it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use acms_cli::text::named;
use acms_lab::numbered_from;
use acms_play::files::shown;
use anyhow::{Context, Result};

use super::clips::{CAMERA_GROUP, cache, ffmpeg, provide};
use super::sharpness::CELLS;

/// A substream's pictures are numbered from this.
pub(super) const SUBSTREAM_NUMBERS: usize = 4096;
/// The size and the kbit/s of a main stream, and of a substream.
const STREAMS: [((usize, usize), u32); 2] = [((1920, 1080), 4000), ((640, 360), 500)];
/// What moves where no footage is given: a pattern, with the noise of a sensor.
const PATTERN: &str = "testsrc2=s=960x540:r=25,noise=alls=6:allf=t";

pub(super) struct Stream {
    pub coded: Arc<[u8]>,
    /// Each picture's green, as the mean of each of [`CELLS`].
    pub cells: Vec<u8>,
}

/// One scene: its main stream, and perhaps its substream.
pub(super) struct Footage {
    pub streams: Vec<Stream>,
}

impl Footage {
    /// Codes `film`, or a pattern, unless that has been done before. A still scene is its first picture.
    pub fn provide(
        film: Option<&Path>,
        is_still: bool,
        has_substream: bool,
        seconds: u64,
    ) -> Result<Self> {
        let mut key = DefaultHasher::new();
        if let Some(film) = film {
            let file = film.metadata().map_err(|error| named(&shown(film), &error))?;
            (std::path::absolute(film)?, file.len(), file.modified()?).hash(&mut key);
        }
        (is_still, seconds).hash(&mut key);
        let stream = |(number, &(size, rate)): (usize, &((usize, usize), u32))| -> Result<Stream> {
            let name = cache()?.join(format!("camera-{:x}-{number}", key.finish()));
            let (before, input) = match film {
                Some(film) => ("-stream_loop -1", std::path::absolute(film)?),
                None => ("-f lavfi", PATTERN.into()),
            };
            let still =
                if is_still { ",trim=end_frame=1,loop=-1:1,noise=alls=3:allf=t" } else { "" };
            let source = format!("[0:v]fps=25{still},setpts=N");
            let coding = format!(
                "-filter_complex {},setsar=1 -t {seconds} -an -c:v libx264 -preset veryfast -profile:v main -bf 0 -refs 1 \
                 -g {CAMERA_GROUP} -sc_threshold 0 -b:v {rate}k -maxrate {rate}k -bufsize {}k -colorspace bt709 \
                 -omit_video_pes_length 0 -muxdelay 0 -f mpegts",
                numbered_from(number * SUBSTREAM_NUMBERS, &source, size),
                2 * rate,
            );
            let coded = provide(&name.with_extension("ts"), |to| {
                ffmpeg(before, &input, &coding, to).with_context(|| shown(&input))
            })?;
            let (across, down) = CELLS;
            let means = format!(
                "-vf scale=flags=accurate_rnd+full_chroma_int,format=gbrp,extractplanes=g,scale={across}:{down}:flags=area+accurate_rnd -f rawvideo"
            );
            let cells =
                provide(&name.with_extension("green"), |to| ffmpeg("", &coded, &means, to))?;
            Ok(Stream { coded: std::fs::read(coded)?.into(), cells: std::fs::read(cells)? })
        };
        let streams = STREAMS.iter().enumerate().take(1 + usize::from(has_substream));
        Ok(Self { streams: streams.map(stream).collect::<Result<_>>()? })
    }
}
