//! A wall of live cameras beside CPU hogs.

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::camera::serve;
use super::clips::{CAMERA_GROUP, RATE};
use super::footage::{Footage, SUBSTREAM_NUMBERS};
use super::players::{Contestant, Stage, TILE};
use super::score::{Score, median};
use super::watch::{Appearance, beside, longest_gap, watch};
use super::{Options, sharpness};
use crate::bench::cpu_shares;

/// The time that players have to connect, and to find out which tiles are still and which streams fit.
const WARM_UP: Duration = Duration::from_secs(10);
/// A picture that is older than this when it appears is not live.
const OLDEST: f64 = 1.0;
/// With substreams, a tile is larger than they are.
const LARGE_TILE: (usize, usize) = (960, 540);

/// The cameras' footage: that in which things move, and that in which nothing does if any shows it.
pub(super) struct Scenes {
    pub moving: Footage,
    pub still: Option<Footage>,
}

struct Camera<'a> {
    footage: &'a Footage,
    origin: Instant,
    /// The URLs of its main stream and, if it has one, of its substream.
    urls: Vec<String>,
}

pub(super) fn warm_up(length: Duration) -> Duration {
    WARM_UP.min(length * 3)
}

fn wall_file(cameras: &[Camera<'_>], path: &Path) -> Result<Vec<OsString>> {
    let source = |(number, Camera { urls, .. }): (usize, &Camera<'_>)| {
        format!(
            "[[source]]\nname = 'c{number}'\ninput = '{}'\nsubstream = '{}'\n",
            urls[0], urls[1]
        )
    };
    std::fs::write(path, String::from_iter(cameras.iter().enumerate().map(source)))?;
    Ok(vec![path.into()])
}

/// Shares are of the pictures that the cameras took while they were watched.
pub(super) fn turn(who: Contestant, scenes: &Scenes, options: &Options) -> Result<Score> {
    ensure!(who != Contestant::Gstreamer, "the compositor plays files only");
    let (count, length) = (options.cameras.unwrap_or(1).into(), options.length());
    let moving = options.moving.map_or(count, usize::from).min(count);
    let stage = Stage::new(count, if options.substreams { LARGE_TILE } else { TILE })?;
    let (start, scratch) = (Instant::now(), tempfile::tempdir()?);
    let camera = |number: usize| -> Result<Camera<'_>> {
        let footage = scenes.still.as_ref().filter(|_| number >= moving).unwrap_or(&scenes.moving);
        // Their keyframes are spread evenly.
        let origin =
            start - Duration::from_secs_f64((CAMERA_GROUP * number) as f64 / RATE / count as f64);
        let urls = footage.streams.iter().map(|stream| serve(stream.coded.clone(), origin));
        Ok(Camera { footage, origin, urls: urls.collect::<Result<_, _>>()? })
    };
    let cameras = (0..count).map(camera).collect::<Result<Vec<_>>>()?;
    let inputs = match who {
        Contestant::Acms | Contestant::Unscheduled if options.substreams => {
            wall_file(&cameras, &scratch.path().join("wall.toml"))?
        }
        _ => cameras
            .iter()
            .map(|it| (&it.urls[usize::from(who == Contestant::MpvSub)]).into())
            .collect(),
    };
    let mut players = stage.start(who, &inputs, true, &options.flags)?;
    let hogs = (0..options.hogs).map(|_| stage.bench.batch()).collect::<Result<Vec<_>>>()?;
    std::thread::sleep(warm_up(length));
    for player in &mut players {
        ensure!(player.is_running(), "a player has ended: {}", player.last_error_line());
    }

    let (all, since) = (Vec::from_iter(players.iter().chain(&hogs)), Instant::now());
    let recording = options.recording(who).map(|path| stage.record(&path, length)).transpose()?;
    let (seen, (samples, shares)) = watch(&stage, since, length, || {
        let sample = || sharpness::sample(&stage, since + length);
        beside(sample, || cpu_shares(&all, Duration::ZERO, length))
    })?;
    recording.map(|recording| recording.finish()).transpose()?;

    let lag = |tile: usize, seen: &Appearance| {
        let taken = (seen.number % SUBSTREAM_NUMBERS) as f64 / RATE;
        (since + seen.time - cameras[tile].origin).as_secs_f64() - taken
    };
    let live = |(tile, seen): (usize, &Vec<Appearance>)| {
        Vec::from_iter(seen.iter().copied().filter(|seen| lag(tile, seen) < OLDEST))
    };
    let live = Vec::from_iter(seen.iter().enumerate().map(live));
    let shown =
        Vec::from_iter(live.iter().map(|it| it.len() as f64 / (length.as_secs_f64() * RATE)));
    let mean = |shares: &[f64]| shares.iter().sum::<f64>() / shares.len().max(1) as f64;
    let freeze = |tiles: &[Vec<Appearance>]| (1e3 * longest_gap(tiles, length)).round();
    let lags =
        seen.iter().enumerate().flat_map(|(tile, seen)| seen.iter().map(move |it| (tile, it)));
    let from_main = lags.clone().map(|(_, seen)| f64::from(seen.number < SUBSTREAM_NUMBERS));
    let decibels = samples.iter().filter_map(|it| it.decibels(cameras[it.tile].footage));
    Ok(vec![
        ("shown", mean(&shown)),
        ("worst_tile_shown", shown.iter().copied().fold(1.0, f64::min)),
        ("moving_shown", mean(&shown[..moving])),
        ("longest_freeze_ms", freeze(&live)),
        ("moving_freeze_ms", freeze(&live[..moving])),
        (
            "lag_ms",
            median(lags.map(|(tile, seen)| 1e3 * lag(tile, seen))).unwrap_or(f64::NAN).round(),
        ),
        ("from_main_streams", mean(&Vec::from_iter(from_main))),
        ("worst_db", decibels.reduce(f64::min).unwrap_or(f64::NAN)),
        ("player_cpu", shares[..players.len()].iter().sum()),
        ("hog_cpu", shares[players.len()..].iter().fold(0.0, |sum, share| sum + share)),
    ])
}
