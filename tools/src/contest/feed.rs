//! One live feed over UDP on loopback, which stalls on the way.

use std::net::{Ipv4Addr, UdpSocket};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::camera::by_picture;
use super::clips::RATE;
use super::players::{Contestant, Stage, TILE};
use super::score::{Score, median};
use super::watch::watch;

/// In seconds: how long the feed lasts, when nothing gets through, and when lag is measured.
pub(super) const SECONDS: u32 = 16;
const STALL: Range<f64> = 7.0..8.5;
const BEFORE: Range<f64> = 4.0..7.0;
const AFTER: Range<f64> = 12.0..15.5;
/// The time that a player has to open its socket.
const START: Duration = Duration::from_secs(1);
/// Seven packets of a transport stream.
const DATAGRAM: usize = 7 * 188;

/// Lag is from when a picture was due to be sent until it is on the screen.
pub(super) fn turn(who: Contestant, stream: &[u8], flags: &[String]) -> Result<Score> {
    ensure!(who != Contestant::Gstreamer, "the compositor plays files only");
    let bind = || UdpSocket::bind((Ipv4Addr::LOCALHOST, 0));
    let (socket, stage) = (bind()?, Stage::new(1, TILE)?);
    let address = bind()?.local_addr()?;
    let players = stage.start(who, &[format!("udp://{address}").into()], true, flags)?;
    std::thread::sleep(START);

    let start = Instant::now();
    let send = || {
        // The tables go with the first picture.
        for (number, picture) in [0].into_iter().chain(0..).zip(by_picture(stream)) {
            let due = Some(f64::from(number) / RATE).filter(|due| !STALL.contains(due));
            std::thread::sleep(
                Duration::from_secs_f64(due.unwrap_or(STALL.end)).saturating_sub(start.elapsed()),
            );
            picture
                .chunks(DATAGRAM)
                .try_for_each(|part| socket.send_to(part, address).map(drop))?;
        }
        Ok(())
    };
    let (seen, ()) = watch(&stage, start, Duration::from_secs(SECONDS.into()), send)?;
    let lag = |during: Range<f64>| {
        let seen = seen[0].iter().map(|seen| (seen.time.as_secs_f64(), seen.number as f64 / RATE));
        let lags =
            seen.filter(|(time, _)| during.contains(time)).map(|(time, due)| 1e3 * (time - due));
        let words = || players.last().map(|player| player.last_error_line()).unwrap_or_default();
        median(lags).map(f64::round).with_context(|| format!("no picture appeared ({})", words()))
    };
    Ok(vec![("lag_ms", lag(BEFORE)?), ("lag_after_stall_ms", lag(AFTER)?)])
}
