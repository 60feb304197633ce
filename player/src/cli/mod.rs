//! The command line.

mod values;

use std::path::PathBuf;

use crate::files::{EntryOptions, is_standard};
use acms_cli::{Document, between, one_of};
use acms_scale::Simd;
use acms_scheduler::{Admission, Backend, Policy, Span};
use clap::builder::TypedValueParser;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use values::Deinterlace;
pub use values::{AudioOutput, Geometry, VideoOutput, alarms, image_time, quarter_turns, repeats};

use crate::controls::KEYS_HELP;
use crate::outputs::audio::Mix;
use crate::playback::{Fit, Speed, View};
use crate::source::{FORMATS, Selection, Source, SubtitleChoice};
use crate::wall::{AlarmSet, Appearance, Input, MOST_CLIPS, Settings};

/// A list may name servers' lists, whose entries have programs.
const SPLIT_LEVELS: u8 = 4;
/// The most that decode one clip.
const MOST_THREADS: usize = 16;

const MORE_HELP: &str = "\
Examples:
  acms-play movie.mpg                      Play a film
  acms-play --loop --grid 2x2 *.mpg        Fill a video wall
  acms-play --labels rtsp://a/1 rtsp://b/1 Watch two cameras
  acms-play --wall shop.toml               Run a wall with pages and substreams
  acms-play --copies 3 --cost 60 --threads 1 --stats movie.mpg
                                           Overload the CPU, and see what is dropped
  acms-play --untimed --vo y4m:out.y4m --ao wav:out.wav movie.mpg

Exit status:
  0  played
  1  a file, device or backend could not be used
  2  the command line is wrong
  3  admission rejected a clip

Environment:
  ACMS_SOCKET  The socket of acmsd [default: /run/acms/acmsd.sock]";

#[derive(Debug, Parser)]
#[command(name = "acms-play", version, args_override_self = true)]
#[command(about = format!("Plays {FORMATS}, and stays smooth on a busy machine"), after_help = format!("{KEYS_HELP}\n\n{MORE_HELP}"))]
pub struct Options {
    /// Files, URLs, folders or M3U lists, which play at once, each in a tile; - is standard input
    #[arg(value_name = "FILE", required_unless_present_any = ["generate", "list_audio_devices", "wall"])]
    pub files: Vec<PathBuf>,
    /// Play the sources and pages of a wall file. Saving the file applies it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["files", "copies", "untimed", "fps", "split"], help_heading = "Playing")]
    pub wall: Option<PathBuf>,
    /// Take commands at this socket, as from acms-ctl [default with --wall: one in the user's runtime folder]
    #[arg(long, value_name = "PATH", help_heading = "Playing")]
    pub input_ipc_server: Option<PathBuf>,

    /// Start at T: seconds, or [HH:]MM:SS[.f]
    #[arg(long, value_name = "T", value_parser = values::time, help_heading = "Playing")]
    pub start: Option<Span>,
    /// Stop T after the start, counting on through loops
    #[arg(long, value_name = "T", value_parser = values::time, help_heading = "Playing")]
    pub length: Option<Span>,
    /// Play again from the beginning: N more times, inf or no
    #[arg(long = "loop", value_name = "N", num_args = 0..=1, require_equals = true, default_value = "no", hide_default_value = true, default_missing_value = "inf", value_parser = values::repeats, help_heading = "Playing")]
    pub repeats: u64,
    /// Start paused, on the first picture
    #[arg(long, conflicts_with = "untimed", help_heading = "Playing")]
    pub pause: bool,
    /// Play X times as fast, with the pitch kept
    #[arg(long, value_name = "X", default_value = "1", value_parser = between(Speed::SLOWEST, Speed::FASTEST).map(Speed::new), help_heading = "Playing")]
    pub speed: Speed,
    /// Play each file N times at once
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..), help_heading = "Playing")]
    pub copies: u16,
    /// Play at this picture rate, without sound
    #[arg(long, value_name = "X", value_parser = between(0.01, 100_000.0), help_heading = "Playing")]
    pub fps: Option<f64>,
    /// No pacing, scheduling or dropping: as fast as it goes
    #[arg(long, help_heading = "Playing")]
    pub untimed: bool,
    /// The program of a transport stream, by its number [default: the first that has video]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Playing")]
    program: Option<u16>,
    /// Give each channel or entry of a list, and each program of a transport stream, a tile
    #[arg(long, help_heading = "Playing")]
    split: bool,
    /// How long a still picture stands [default: 5]
    #[arg(long, value_name = "T", value_parser = values::image_time, help_heading = "Playing")]
    image_seconds: Option<Span>,
    /// The User-Agent header of requests
    #[arg(long, value_name = "TEXT", help_heading = "Playing")]
    user_agent: Option<String>,
    /// Their Referer header
    #[arg(long, value_name = "URL", help_heading = "Playing")]
    referrer: Option<String>,
    /// Pipes are live: stay near the present, and skip to catch up
    #[arg(long, help_heading = "Playing")]
    live: bool,
    /// Describe the files and exit
    #[arg(long, help_heading = "Playing")]
    pub info: bool,

    /// Where pictures go: auto, window, null or y4m:FILE, which takes a lone clip or the whole wall
    #[arg(long, value_name = "V", default_value = "auto", value_parser = values::video_output(), hide_possible_values = true, help_heading = "Picture")]
    pub vo: VideoOutput,
    /// The window's size and place
    #[arg(long, value_name = "WxH+X+Y", value_parser = values::geometry, help_heading = "Picture")]
    pub geometry: Option<Geometry>,
    /// Columns and rows of equal tiles
    #[arg(long, value_name = "CxR", value_parser = values::size, help_heading = "Picture")]
    pub grid: Option<(usize, usize)>,
    /// Show each tile's name, or its list's title for it
    #[arg(long, help_heading = "Picture")]
    pub labels: bool,
    /// Show a meter on each tile that has sound
    #[arg(long, help_heading = "Picture")]
    pub meters: bool,
    /// What raises an alarm: any of down,black,frozen,silent, or no [default: all for feeds, and down for files]
    #[arg(long, value_name = "LIST", value_parser = values::alarms, help_heading = "Picture")]
    pub alarms: Option<AlarmSet>,
    /// The subtitle track, counting from 1, or no [default for a lone film: auto]
    #[arg(long, value_name = "N", value_parser = values::subtitle, help_heading = "Picture")]
    sid: Option<SubtitleChoice>,
    /// A file of subtitles: SubRip, ASS or WebVTT
    #[arg(long, value_name = "FILE", help_heading = "Picture")]
    pub sub_file: Vec<PathBuf>,
    /// Fill the screen
    #[arg(long, visible_alias = "fs", help_heading = "Picture")]
    pub fullscreen: bool,
    /// The monitor, counting from 0
    #[arg(long, value_name = "N", help_heading = "Picture")]
    pub screen: Option<usize>,
    /// Turn the whole window clockwise, for a screen on its side: 0, 90, 180 or 270
    #[arg(long, value_name = "DEGREES", default_value = "0", value_parser = values::quarter_turns, help_heading = "Picture")]
    pub rotate: u8,
    /// Turn only each picture, within its tile
    #[arg(long, value_name = "DEGREES", default_value = "0", value_parser = values::quarter_turns, help_heading = "Picture")]
    video_rotate: u8,
    /// How a picture fills a tile of another shape
    #[arg(long, value_name = "HOW", default_value = "contain", help_heading = "Picture")]
    fit: Fit,
    /// Whether the window shows interlaced pictures without combing
    #[arg(long, value_name = "WHEN", default_value = "auto", help_heading = "Picture")]
    deinterlace: Deinterlace,
    /// The kernels to decode with [default: the best that this CPU has]
    #[arg(long, value_name = "LEVEL", value_parser = values::simd(), help_heading = "Picture")]
    pub simd: Option<Simd>,

    /// Where sound goes: auto, device, null or wav:FILE
    #[arg(long, value_name = "A", default_value = "auto", value_parser = values::audio_output(), hide_possible_values = true, help_heading = "Sound")]
    pub ao: AudioOutput,
    /// The volume, in percent: from 0 to 130
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(..=i64::from(Mix::LOUDEST)), help_heading = "Sound")]
    pub volume: u32,
    /// Start muted
    #[arg(long, help_heading = "Sound")]
    pub mute: bool,
    /// Leave out all sound
    #[arg(long, help_heading = "Sound")]
    pub no_audio: bool,
    /// The sound track, counting from 1. On a wall, a clip that lacks it plays its first
    #[arg(long, value_name = "N", visible_alias = "aid", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..), help_heading = "Sound")]
    audio_track: u8,
    /// The sound device, as --list-audio-devices names it
    #[arg(long, value_name = "NAME", help_heading = "Sound")]
    pub audio_device: Option<String>,
    /// List the sound devices and exit
    #[arg(long, help_heading = "Sound")]
    pub list_audio_devices: bool,

    /// How clips are ordered, and when they drop pictures [default: acmsd's, or lookahead]
    #[arg(long, value_name = "P", value_parser = one_of(Policy::ALL, Policy::name), help_heading = "Scheduling")]
    pub policy: Option<Policy>,
    /// How the order reaches the kernel
    #[arg(long, value_name = "B", default_value = "auto", value_parser = one_of(Backend::ALL, Backend::name), help_heading = "Scheduling")]
    pub backend: Backend,
    /// Admit any clip whose I pictures fit, or only within the rate-monotonic bound
    #[arg(long, value_name = "A", default_value = "degrade", value_parser = one_of(Admission::ALL, Admission::name), help_heading = "Scheduling")]
    pub admission: Admission,
    /// The most that media takes of a CPU that other programs want [default: acmsd's, or 0.8]
    #[arg(long, value_name = "X", value_parser = between(0.05, 1.0), help_heading = "Scheduling")]
    pub cpu_share: Option<f64>,
    /// Clip N, counting from 1, drops pictures last
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Scheduling")]
    pub focus: Option<u16>,
    /// The most decoding threads for one clip [default: as many as it needs]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Scheduling")]
    threads: Option<u16>,
    /// Act as a CPU X times slower
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = between(1.0, 1e9), help_heading = "Scheduling")]
    pub slowdown: f64,
    /// Slow decoding by whatever factor makes the average picture cost MS milliseconds
    #[arg(long, value_name = "MS", conflicts_with = "slowdown", value_parser = between(0.001, 1e6).map(Span::from_millis_f64), help_heading = "Scheduling")]
    pub cost: Option<Span>,
    /// With --cost, also make I, P and B pictures cost in this ratio
    #[arg(long, value_name = "I:P:B", requires = "cost", value_parser = values::ratio, help_heading = "Scheduling")]
    pub cost_ratio: Option<[f64; 3]>,

    /// On exit, print a table of each clip's pictures
    #[arg(long, help_heading = "Figures")]
    pub stats: bool,
    /// Write the same as JSON, each second and on exit
    #[arg(long, value_name = "FILE", help_heading = "Figures")]
    pub stats_json: Option<PathBuf>,
    /// Write the same for Prometheus's text-file collector
    #[arg(long, value_name = "FILE", help_heading = "Figures")]
    pub metrics: Option<PathBuf>,
    /// Write CSV with a row a picture
    #[arg(long, value_name = "FILE", help_heading = "Figures")]
    pub trace: Option<PathBuf>,
    /// On exit, write an HTML page of plots
    #[arg(long, value_name = "FILE", help_heading = "Figures")]
    pub report: Option<PathBuf>,

    /// Print the manual page or shell completions
    #[arg(long, value_name = "WHAT")]
    pub generate: Option<Document>,
}

impl Options {
    /// Parses the command line, or exits with status 2.
    pub fn read() -> Self {
        let options = acms_cli::parse::<Self>();
        if let Some(conflict) = options.conflict() {
            Self::command().error(ErrorKind::ArgumentConflict, conflict).exit();
        }
        options
    }

    pub fn simd(&self) -> Simd {
        self.simd.unwrap_or_else(Simd::best)
    }

    pub fn selection(&self) -> Selection {
        let (is_silent, is_wall) =
            (!self.info && (self.no_audio || self.fps.is_some()), self.is_wall() && !self.info);
        Selection {
            needs_audio_track: self.audio_track > 1 && !is_wall && !self.no_audio,
            is_silent,
            audio_track: usize::from(self.audio_track) - 1,
            is_live: self.live && !self.untimed,
            ..Selection::default()
        }
    }

    /// For every entry that has none of its own.
    pub fn entry_options(&self) -> EntryOptions {
        EntryOptions {
            user_agent: self.user_agent.clone(),
            referrer: self.referrer.clone(),
            program: self.program,
            image_time: self.image_seconds,
            trusts_any_certificate: false,
        }
    }

    /// One for each file of the command line, as yet without a number.
    pub fn inputs(&self) -> impl Iterator<Item = Input> {
        self.files.iter().map(|path| Input {
            path: path.clone(),
            has_picture: true,
            splits: if self.split { SPLIT_LEVELS } else { 0 },
            settings: Settings { options: self.entry_options(), ..Settings::default() },
            appearance: Appearance {
                view: self.view(),
                alarms: self.alarms,
                ..Appearance::default()
            },
            ..Input::default()
        })
    }

    /// More than there are CPUs would only wait for each other.
    pub fn most_threads(&self) -> usize {
        let cpus = std::thread::available_parallelism().map_or(1, usize::from);
        let default = if self.untimed { 1 } else { MOST_THREADS };
        self.threads.map_or(default, usize::from).min(cpus).min(MOST_THREADS)
    }

    pub fn view(&self) -> View {
        View { quarter_turns: self.video_rotate, fit: self.fit }
    }

    pub fn is_slowed(&self) -> bool {
        self.cost.is_some() || self.slowdown > 1.0
    }

    pub fn deinterlaces(&self) -> bool {
        self.deinterlace == Deinterlace::Auto
    }

    /// Whether a flag asks for a window, so that playing without one would be a failure.
    pub fn needs_window(&self) -> bool {
        let is_laid_out = self.geometry.is_some() || self.grid.is_some() || self.screen.is_some();
        let asks = self.fullscreen || self.labels || is_laid_out || self.wall.is_some();
        self.vo == VideoOutput::Window || (self.vo == VideoOutput::Auto && asks)
    }

    /// Whether the window is to stand somewhere, which a Wayland one cannot ask for.
    pub fn needs_place(&self) -> bool {
        let has_place = self.geometry.is_some_and(|geometry| geometry.place.is_some());
        (has_place || self.screen.is_some()) && !self.fullscreen
    }

    /// The number by which `--focus` knows a clip, if there are others to tell it from.
    pub fn number(&self, number: usize) -> Option<usize> {
        self.has_tiles().then_some(number)
    }

    /// Whether it is played at its sender's pace. Untimed, a feed is read as a file is.
    pub fn is_feed(&self, source: &Source) -> bool {
        source.access().is_live() && !self.untimed
    }

    /// Whether the whole wall goes to a Y4M file.
    pub fn writes_wall(&self) -> bool {
        self.vo.file().is_some() && self.is_wall()
    }

    /// Whether a lone clip's own pictures do.
    pub fn writes_clip(&self) -> bool {
        self.vo.file().is_some() && !self.is_wall()
    }

    /// As in mpv a lone film may have some unasked, unless its pictures go to no window.
    pub fn subtitle(&self) -> Option<SubtitleChoice> {
        let is_seen = self.vo != VideoOutput::Null && !self.writes_clip();
        self.sid.or((!self.is_wall()).then_some(SubtitleChoice::Auto)).filter(|_| is_seen)
    }

    fn is_wall(&self) -> bool {
        self.has_tiles() || self.wall.is_some()
    }

    pub fn reads_stdin(&self) -> bool {
        self.files.iter().any(|file| is_standard(file))
    }

    fn has_tiles(&self) -> bool {
        self.clips() > 1 || self.split
    }

    fn clips(&self) -> usize {
        self.files.len() * usize::from(self.copies)
    }

    pub fn conflict(&self) -> Option<String> {
        let clips = self.clips();
        let to_wav = self.ao.file().is_some();
        let from_stdin = self.files.iter().filter(|file| is_standard(file)).count();
        Some(match self.grid {
            _ if self.info => return None,
            _ if self.wall.is_some() => {
                let is_for_one = to_wav || !self.sub_file.is_empty();
                return is_for_one
                    .then(|| "wav: and --sub-file take one clip, and no wall file".into());
            }
            _ if clips > MOST_CLIPS => format!("{clips} clips are past the limit of {MOST_CLIPS}"),
            _ if self.focus.is_some_and(|focus| usize::from(focus) > clips) && !self.split => {
                format!("--focus names a clip from 1 to {clips}")
            }
            _ if to_wav && self.has_tiles() => "wav: takes one clip".into(),
            _ if !self.sub_file.is_empty() && self.has_tiles() => {
                "--sub-file takes one clip".into()
            }
            _ if from_stdin * usize::from(self.copies) > 1 => {
                "standard input can be played only once".into()
            }
            _ if self.untimed && self.ao == AudioOutput::Device => {
                "--untimed cannot play to a sound device".into()
            }
            Some((columns, rows)) if columns * rows < clips => {
                format!("a {columns}x{rows} grid has no room for {clips} clips")
            }
            _ => return None,
        })
    }
}
