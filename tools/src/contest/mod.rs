//! `acms-lab contest`: judges players by what reaches the screen.
//!
//! Players and hogs share one CPU. The screen is on another.

mod clips;
mod feed;
mod players;
mod race;
mod score;
mod wall;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use acms_cli::between;
use acms_lab::cpus;
use anyhow::{Result, ensure};
use clap::{Args, ValueEnum, value_parser};
use clips::Codec;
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
    /// How often each plays; the figures are medians
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    turns: u8,
    /// How long a wall is watched
    #[arg(long, value_name = "S", default_value_t = 10.0, value_parser = between(0.5, 15.0))]
    seconds: f64,
    /// Where the test clip is kept; it is made if it is not there. libmpeg2 races on any MPEG clip [default: contest-*]
    #[arg(long, value_name = "FILE")]
    clip: Option<PathBuf>,
    /// More flags for each player
    #[arg(last = true)]
    flags: Vec<String>,
}

pub fn run(options: &Options) -> Result<String> {
    ensure!(cpus()?.len() >= 2, "it needs two CPUs");
    let (&Options { codec, hogs, live, ref players, ref flags, .. }, scratch) =
        (options, tempfile::tempdir()?);
    let (stream, video) = (scratch.path().join("feed.ts"), scratch.path().join("video"));
    let mut cuts = Vec::new();
    if live {
        clips::feed(codec, feed::SECONDS, &stream)?;
    } else {
        let races = players.contains(&Contestant::Libmpeg2);
        ensure!(
            !races || matches!(codec, Codec::Mpeg1 | Codec::Mpeg2),
            "libmpeg2 decodes only MPEG-1 and MPEG-2"
        );
        let clip =
            clips::provide(codec, options.clip.as_deref().unwrap_or(codec.file_name().as_ref()))?;
        races.then(|| race::prepare(&clip, &video)).transpose()?;
        if players.iter().any(|&who| who != Contestant::Libmpeg2) {
            let made = clips::cuts(codec, &clip, options.clips.into(), scratch.path())?;
            cuts.extend(made.into_iter().map(OsString::from));
        }
    }

    let name = |who: Contestant| {
        who.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    };
    let mut scores = vec![Vec::new(); players.len()];
    for turn in 1..=options.turns {
        for (&who, scores) in players.iter().zip(&mut scores) {
            crate::progress(format_args!("turn {turn} of {}: {}", options.turns, name(who)));
            scores.push(match who {
                _ if live => feed::turn(who, &std::fs::read(&stream)?, flags)?,
                Contestant::Libmpeg2 => race::turn(&video, flags)?,
                _ => wall::turn(who, &cuts, hogs, Duration::from_secs_f64(options.seconds), flags)?,
            });
        }
    }
    crate::progress("");
    Ok(players.iter().zip(&scores).map(|(&who, turns)| score::summary(&name(who), turns)).collect())
}
