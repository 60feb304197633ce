//! The contestants, each at its best settings.

use std::ffi::OsString;
use std::process::{Command, Stdio};

use acms_lab::{Process, Screen, cpus};
use anyhow::Result;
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
    grid: (usize, usize),
}

impl Stage {
    pub fn new(tiles: usize) -> Result<Self> {
        let columns = (tiles as f64).sqrt().ceil() as usize;
        let (rows, (width, height)) = (tiles.div_ceil(columns), TILE);
        Ok(Self {
            bench: Bench::new(true)?,
            screen: Screen::start((columns * width, rows * height), cpus()?.first().copied())?,
            corners: (0..tiles).map(|at| (at % columns * width, at / columns * height)).collect(),
            grid: (columns, rows),
        })
    }

    /// Starts what plays an input in each tile. `flags` go to each player.
    pub fn start(
        &self,
        who: Contestant,
        inputs: &[OsString],
        flags: &[String],
    ) -> Result<Vec<Process>> {
        let ((columns, rows), (width, height)) = (self.grid, TILE);
        let command = |program: OsString, line: String, inputs: &[OsString]| {
            let mut command = Command::new(program);
            command.args(line.split_whitespace()).args(flags).arg("--").args(inputs);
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
        let mpv = |more: &str| each("mpv".into(), format!("{MPV} {more}"));
        let commands = match who {
            Contestant::Acms => wall(""),
            Contestant::Unscheduled => wall("--policy none"),
            Contestant::Acmsd => each(sibling("acms-play").into(), "--ao null".into()),
            Contestant::Mpv => mpv(""),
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

    /// Each decoder hears the sink's quality-of-service events, and its pictures are scaled at once.
    fn compositor(&self, inputs: &[OsString], flags: &[String]) -> Command {
        let (mut command, (width, height)) = (Command::new("gst-launch-1.0"), TILE);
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
