//! The contestants, each at its best settings.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use acms_lab::{Process, Screen, cpus};
use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::bench::{Bench, sibling};

pub(super) const TILE: (usize, usize) = (480, 270);
const MPV: &str = "--no-config --quiet --msg-level=all=error --load-scripts=no --osc=no --no-border \
    --ao=null --vo=x11 --profile=sw-fast --vd-lavc-threads=1 --framedrop=decoder+vo";

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Contestant {
    /// One acms-play with a wall
    Acms,
    /// The same with --policy none
    Unscheduled,
    /// An acms-play for each clip, under acmsd
    Acmsd,
    /// An mpv for each clip, with --framedrop=decoder+vo
    Mpv,
    /// The same, decoding MPEG at the tile's size; its pictures drift
    MpvLowres,
    /// The same, without H.264's loop filter and disposable pictures; its pictures drift
    MpvSkip,
    /// An mpv for each camera's substream
    MpvSub,
    /// One GStreamer compositor
    Gstreamer,
    /// No screen: a race of decoding alone, against acms-play
    Libmpeg2,
}

/// A screen on the first CPU with room for some tiles, and a bench on the last.
pub(super) struct Stage {
    pub bench: Bench,
    pub screen: Screen,
    pub corners: Vec<(usize, usize)>,
    pub tile: (usize, usize),
    grid: (usize, usize),
}

pub(super) struct Recording(Process);

impl Recording {
    pub fn finish(mut self) -> Result<()> {
        ensure!(self.0.child.wait()?.success(), "recording failed: {}", self.0.last_error_line());
        Ok(())
    }
}

impl Stage {
    pub fn new(tiles: usize, tile: (usize, usize)) -> Result<Self> {
        let columns = (tiles as f64).sqrt().ceil() as usize;
        let (rows, (width, height)) = (tiles.div_ceil(columns), tile);
        Ok(Self {
            bench: Bench::new(true)?,
            screen: Screen::start((columns * width, rows * height), cpus()?.first().copied())?,
            corners: (0..tiles).map(|at| (at % columns * width, at / columns * height)).collect(),
            tile,
            grid: (columns, rows),
        })
    }

    /// Starts what plays an input in each tile, or a wall file. `flags` go to each player.
    pub fn start(
        &self,
        who: Contestant,
        inputs: &[OsString],
        are_live: bool,
        flags: &[String],
    ) -> Result<Vec<Process>> {
        let ((columns, rows), (width, height)) = (self.grid, self.tile);
        let command = |program: OsString, line: String, inputs: &[OsString]| {
            let mut command = Command::new(program);
            command.args(line.split_whitespace()).args(flags);
            let is_wall_file = Path::new(&inputs[0]).extension().is_some_and(|it| it == "toml");
            command.arg(if is_wall_file { "--wall" } else { "--" }).args(inputs);
            command
        };
        let each = |program: OsString, line: String| -> Vec<Command> {
            let one = |((x, y), input): (&(usize, usize), &[OsString])| {
                command(
                    program.clone(),
                    format!("{line} --geometry={width}x{height}+{x}+{y}"),
                    input,
                )
            };
            self.corners.iter().zip(inputs.chunks(1)).map(one).collect()
        };
        let wall = |more: &str| {
            let geometry = format!("{}x{}+0+0", columns * width, rows * height);
            let line = format!("--ao null --grid {columns}x{rows} --geometry {geometry} {more}");
            vec![command(sibling("acms-play").into(), line, inputs)]
        };
        let profile = if are_live { "--profile=low-latency" } else { "" };
        let mpv = |more: &str| each("mpv".into(), format!("{MPV} {profile} {more}"));
        let commands = match who {
            Contestant::Acms => wall(""),
            Contestant::Unscheduled => wall("--policy none"),
            Contestant::Acmsd => each(sibling("acms-play").into(), "--ao null".into()),
            Contestant::Mpv | Contestant::MpvSub => mpv(""),
            Contestant::MpvLowres => mpv("--vd-lavc-o=lowres=2"),
            Contestant::MpvSkip => {
                mpv("--vd-lavc-fast --vd-lavc-skiploopfilter=all --vd-lavc-skipframe=nonref")
            }
            Contestant::Gstreamer => vec![self.compositor(inputs, flags)],
            Contestant::Libmpeg2 => anyhow::bail!("libmpeg2 only decodes, and has no screen"),
        };
        let daemon = (who == Contestant::Acmsd).then(|| self.bench.daemon(""));
        let spawn = |mut command: Command| {
            command
                .env("DISPLAY", &self.screen.display)
                .env_remove("WAYLAND_DISPLAY")
                .stdout(Stdio::null());
            self.bench.spawn(command)
        };
        daemon.into_iter().chain(commands.into_iter().map(spawn)).collect()
    }

    /// Starts to record the screen, from the screen's CPU. FFmpeg replaces no file.
    pub fn record(&self, path: &Path, length: Duration) -> Result<Recording> {
        let (mut command, seconds) = (Command::new("ffmpeg"), length.as_secs_f64());
        let line = format!(
            "-nostdin -v error -n -f x11grab -draw_mouse 0 -framerate 25 -i {} -t {seconds} \
             -vf scale=720:-2:flags=area -c:v libx264 -preset ultrafast -qp 10",
            self.screen.display
        );
        command.args(line.split_whitespace()).arg(std::path::absolute(path)?);
        Ok(Recording(Process::start_logged(cpus()?.first().copied(), &mut command)?))
    }

    /// Each decoder hears the sink's quality-of-service events, and its pictures are scaled at once.
    fn compositor(&self, inputs: &[OsString], flags: &[String]) -> Command {
        let (mut command, (width, height)) = (Command::new("gst-launch-1.0"), self.tile);
        command.arg("-q").args(flags).args(["compositor", "name=mix", "background=black"]);
        for (pad, (x, y)) in self.corners.iter().enumerate() {
            command.args([format!("sink_{pad}::xpos={x}"), format!("sink_{pad}::ypos={y}")]);
        }
        command.args(["!", "videoconvert", "!", "ximagesink"]);
        for (pad, input) in inputs.iter().enumerate() {
            let size = format!("video/x-raw,width={width},height={height},pixel-aspect-ratio=1/1");
            let chain = [
                "decodebin",
                "video/x-raw",
                "videoscale",
                &size,
                "queue",
                &format!("mix.sink_{pad}"),
            ];
            command.arg("filesrc").arg(format!("location={}", input.display()));
            command.args(chain.iter().flat_map(|element| ["!", element]));
        }
        command
    }
}
