//! `acms-lab contest`: judges players by what reaches the screen.
//!
//! Players and hogs share one CPU. The screen is on another.

mod camera;
mod cameras;
mod clips;
mod feed;
mod footage;
mod players;
mod race;
mod score;
mod sharpness;
mod wall;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use acms_cli::between;
use acms_lab::cpus;
use anyhow::{Result, ensure};
use cameras::Scenes;
use clap::{Args, ValueEnum, value_parser};
use clips::Codec;
use footage::Footage;
use players::Contestant;

#[derive(Args)]
pub struct Options {
    /// They take turns, and each gets a line of JSON
    #[arg(value_name = "PLAYER", required = true)]
    players: Vec<Contestant>,
    /// How many 1080-line clips
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = value_parser!(u8).range(1..=64))]
    clips: u8,
    /// How many programs that only want the CPU
    #[arg(long, value_name = "N", default_value_t = 2)]
    hogs: u8,
    /// What the clips are
    #[arg(long, default_value = "mpeg1")]
    codec: Codec,
    /// Instead of a wall, one live feed that stalls for 1.5 s; gives its lag before and after
    #[arg(long, conflicts_with_all = ["clips", "hogs", "clip", "seconds"])]
    live: bool,
    /// Instead of clips, so many live 1080-line H.264 cameras
    #[arg(long, value_name = "N", conflicts_with_all = ["clips", "clip", "codec", "live"], value_parser = value_parser!(u8).range(1..=64))]
    cameras: Option<u8>,
    /// Only so many of the cameras see anything move [default: all]
    #[arg(long, value_name = "N", requires = "cameras", value_parser = value_parser!(u8).range(1..))]
    moving: Option<u8>,
    /// The cameras have 360-line substreams too, and 540-line tiles
    #[arg(long, requires = "cameras")]
    substreams: bool,
    /// What the cameras see [default: a test pattern]
    #[arg(long, value_name = "FILE", requires = "cameras")]
    footage: Option<PathBuf>,
    /// Record each player's cameras from the screen, as PLAYER.mkv in this folder
    #[arg(long, value_name = "DIR", requires = "cameras", conflicts_with = "turns")]
    record: Option<PathBuf>,
    /// How often each plays; the figures are medians
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    turns: u8,
    /// How long a wall is watched
    #[arg(long, value_name = "S", default_value_t = 10.0, value_parser = between(0.5, 15.0))]
    seconds: f64,
    /// Where the test clip is kept; it is made if it is not there. libmpeg2 races on any MPEG clip [default: in ~/.cache/acms-play]
    #[arg(long, value_name = "FILE")]
    clip: Option<PathBuf>,
    /// More flags for each player
    #[arg(last = true)]
    flags: Vec<String>,
}

impl Options {
    fn length(&self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }

    fn recording(&self, who: Contestant) -> Option<PathBuf> {
        Some(self.record.as_ref()?.join(name(who) + ".mkv"))
    }

    fn scenes(&self, cameras: u8) -> Result<Scenes> {
        // It has to cover the spread of the cameras' keyframes too.
        let seconds = (cameras::warm_up(self.length()) + self.length()).as_secs() + 4;
        let provide = |is_still| {
            Footage::provide(self.footage.as_deref(), is_still, self.substreams, seconds)
        };
        let has_still = self.moving.is_some_and(|moving| moving < cameras);
        Ok(Scenes { moving: provide(false)?, still: has_still.then(|| provide(true)).transpose()? })
    }
}

fn name(who: Contestant) -> String {
    who.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

pub fn run(options: &Options) -> Result<String> {
    ensure!(cpus()?.len() >= 2, "it needs two CPUs");
    let (&Options { codec, hogs, live, ref players, ref flags, .. }, scratch) =
        (options, tempfile::tempdir()?);
    let (stream, video) = (scratch.path().join("feed.ts"), scratch.path().join("video"));
    let has_substreams = options.substreams || !players.contains(&Contestant::MpvSub);
    ensure!(has_substreams, "mpv-sub needs --cameras and --substreams");
    let (mut cuts, scenes) =
        (Vec::new(), options.cameras.map(|it| options.scenes(it)).transpose()?);
    if live {
        clips::feed(codec, feed::SECONDS, &stream)?;
    } else if scenes.is_none() {
        let races = players.contains(&Contestant::Libmpeg2);
        ensure!(
            !races || matches!(codec, Codec::Mpeg1 | Codec::Mpeg2),
            "libmpeg2 decodes only MPEG-1 and MPEG-2"
        );
        let usual = || clips::cache().map(|folder| folder.join(codec.file_name()));
        let clip = options.clip.clone().map_or_else(usual, Ok)?;
        let clip = clips::provide(&clip, |path| clips::film(codec, path))?;
        races.then(|| race::prepare(&clip, &video)).transpose()?;
        if players.iter().any(|&who| who != Contestant::Libmpeg2) {
            let made = clips::cuts(codec, &clip, options.clips.into(), scratch.path())?;
            cuts.extend(made.into_iter().map(OsString::from));
        }
    }

    let mut scores = vec![Vec::new(); players.len()];
    for turn in 1..=options.turns {
        for (&who, scores) in players.iter().zip(&mut scores) {
            crate::progress(format_args!("turn {turn} of {}: {}", options.turns, name(who)));
            scores.push(match (who, &scenes) {
                (_, Some(scenes)) => cameras::turn(who, scenes, options)?,
                _ if live => feed::turn(who, &std::fs::read(&stream)?, flags)?,
                (Contestant::Libmpeg2, _) => race::turn(&video, flags)?,
                _ => wall::turn(who, &cuts, hogs, options.length(), flags)?,
            });
        }
    }
    crate::progress("");
    Ok(players.iter().zip(&scores).map(|(&who, turns)| score::summary(&name(who), turns)).collect())
}
