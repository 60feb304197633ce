//! The numbered clips that contestants play.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use acms_cli::text::named;
use acms_lab::numbered;
use acms_play::files::shown;
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

pub(super) const RATE: f64 = 25.0;
/// The pictures from one of a camera's keyframes to the next.
pub(super) const CAMERA_GROUP: usize = 50;
/// Noise gives the encoder as much to do as a camera does.
const PICTURES: &str = "testsrc2=s=960x540:r=25,noise=alls=14:allf=t";
const SECONDS: u32 = 40;
/// A cut starts within so many seconds, and has the rest.
const LATEST_START: f64 = 18.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Codec {
    /// 15 Mbit/s, in groups of 12 with B pictures
    Mpeg1,
    /// The same, interlaced, in a transport stream
    Mpeg2,
    /// 4 Mbit/s, in groups of 50 with B pictures
    H264,
    /// 4 Mbit/s, in groups of 25 without
    H264Camera,
}

impl Codec {
    pub fn file_name(self) -> &'static str {
        ["contest-1080p.mpg", "contest-1080i.ts", "contest-1080p.mp4", "contest-camera.mkv"]
            [self as usize]
    }

    fn container(self) -> &'static str {
        ["mpeg", "mpegts", "mp4", "matroska"][self as usize]
    }

    /// How many pictures a GOP has.
    fn group(self) -> u32 {
        [12, 12, 50, 25][self as usize]
    }

    /// FFmpeg's flags. No encoder may take the noise for a change of scene.
    fn coding(self) -> String {
        let mpeg = "-b:v 15M -maxrate 20M -bufsize 8M -bf 2 -sc_threshold 1000000000 -c:a mp2";
        let x264 = "-c:v libx264 -preset veryfast -b:v 4M -maxrate 6M -bufsize 6M -c:a aac -x264-params scenecut=0:b-adapt=0";
        let own = match self {
            Self::Mpeg1 => format!("-c:v mpeg1video {mpeg}"),
            Self::Mpeg2 => format!("-c:v mpeg2video {mpeg} -flags +ildct+ilme -top 1"),
            Self::H264 => format!("{x264} -bf 3"),
            Self::H264Camera => format!("{x264} -bf 0"),
        };
        format!("{own} -g {} -ac 2", self.group())
    }
}

/// `before` and `after` are flags for the input and the output, split at spaces.
pub(super) fn ffmpeg(
    before: &str,
    input: impl AsRef<OsStr>,
    after: &str,
    output: &Path,
) -> Result<()> {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-y"]).args(before.split_whitespace());
    command.arg("-i").arg(input).args(after.split_whitespace()).arg(output);
    let ran = command.output().context("ffmpeg cannot be run")?;
    ensure!(ran.status.success(), "ffmpeg failed: {}", String::from_utf8_lossy(&ran.stderr).trim());
    Ok(())
}

/// The folder in which clips are kept from one contest to the next.
pub(super) fn cache() -> Result<PathBuf> {
    let home = || Some(std::env::home_dir()?.join(".cache"));
    let given = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let folder = given.or_else(home).context("there is no folder for clips; set XDG_CACHE_HOME")?;
    let folder = folder.join("acms-play");
    std::fs::create_dir_all(&folder).map_err(|error| named(&shown(&folder), &error))?;
    Ok(folder)
}

/// Has `make` write a file, unless it is there. It appears only when it is whole.
pub(super) fn provide(path: &Path, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let whole = std::path::absolute(path)?;
    if !whole.exists() {
        let partial = tempfile::NamedTempFile::new_in(whole.parent().unwrap_or(&whole));
        let partial = partial.map_err(|error| named(&shown(path), &error))?;
        crate::note(format_args!("making {}", shown(path)));
        make(partial.path())?;
        partial.persist_noclobber(&whole)?;
    }
    Ok(whole)
}

/// Writes the 1080-line clip.
pub(super) fn film(codec: Codec, path: &Path) -> Result<()> {
    let coding =
        format!("-f lavfi -i sine -t {SECONDS} {} -f {}", codec.coding(), codec.container());
    ffmpeg("-f lavfi", numbered(PICTURES, (1920, 1080)), &coding, path)
}

/// A cut for each tile, each a group later than the last. Copies in step would train the CPU's branch
/// predictor for each other.
pub(super) fn cuts(
    codec: Codec,
    clip: &Path,
    count: usize,
    directory: &Path,
) -> Result<Vec<PathBuf>> {
    let step = f64::from(codec.group()) / RATE;
    let different = (LATEST_START / step) as usize;
    if count > different {
        crate::note(format_args!(
            "there are only {different} cuts, so some tiles are copies in step"
        ));
    }
    let cut = |tile: usize| {
        let number = tile % different;
        let path = directory.join(format!("{number}-{}", codec.file_name()));
        if !path.exists() {
            let (start, copy) = (
                format!("-ss {}", number as f64 * step),
                format!("-c copy -f {}", codec.container()),
            );
            ffmpeg(&start, clip, &copy, &path).with_context(|| shown(clip))?;
        }
        Ok(path)
    };
    (0..count).map(cut).collect()
}

/// A transport stream of 640x360 without B pictures, as a camera sends.
pub(super) fn feed(codec: Codec, seconds: u32, path: &Path) -> Result<()> {
    let coding = format!(
        "-f lavfi -i sine -t {seconds} {} -bf 0 -g 25 -b:v 1M -muxdelay 0 -f mpegts",
        codec.coding()
    );
    ffmpeg("-f lavfi", numbered("testsrc2=s=640x360:r=25", (640, 360)), &coding, path)
}
