//! Takes wild timestamps out, such as a flipped bit makes, and leaves real pauses and joins in.
//!
//! A step in the timestamps is real if they go on from there. It is damage if they come back: after one
//! packet, or after a fragment or cluster, whose packets all count from one timestamp.

use std::collections::VecDeque;

use acms_scheduler::Span;

use super::joins::MediaType;
use super::pictures::Stamps;

/// A timestamp step is in doubt if it differs from the usual step by more than this time, and by more than
/// this many usual steps.
const TOLERANCE: Span = Span::from_millis(250);
const TOLERATED_STEPS: f64 = 5.0;
/// The most pictures that are decoded after one and shown before it.
const LONGEST_RUN: usize = 32;
/// How many packets, of how many bytes, wait for timestamps to come back. A feed cannot wait long.
const FILE_LOOKAHEAD: usize = 2000;
const LIVE_LOOKAHEAD: usize = 12;
const MOST_BYTES: usize = 32 << 20;
/// At a file's end nothing can come back. A step there is damage if it is over this, and one bit's worth.
const LONGEST_LAST_PAUSE: Span = Span::from_millis(60_000);

pub struct Timed<T> {
    pub media: MediaType,
    pub stamps: Stamps,
    /// The unit of the packet's timestamps, in seconds.
    pub unit: f64,
    pub bytes: usize,
    /// For a feed, the time between the arrival of the track's previous packet and of this one.
    pub silence: Option<Span>,
    pub item: T,
}

#[derive(Clone, Copy)]
struct Track {
    last_dts: Option<Span>,
    latest_pts: Option<Span>,
    /// The usual timestamp step from one packet to the next.
    step: Span,
}

impl Track {
    fn tolerance(&self) -> Span {
        TOLERANCE.max(self.step * TOLERATED_STEPS)
    }
}

/// A filter that packets go through in order. While one is in doubt, all wait.
pub struct Outliers<T> {
    held: VecDeque<Timed<T>>,
    bytes: usize,
    /// The state of each track, by media type.
    tracks: [Track; 2],
    has_ended: bool,
}

/// More packets are needed to judge a timestamp.
struct Undecided;

impl<T> Outliers<T> {
    /// `start` is where the timestamps should begin, if that is known.
    pub fn new(period: Span, start: Option<Span>) -> Self {
        let track =
            Track { last_dts: start.map(|start| start - period), latest_pts: start, step: period };
        Self { held: VecDeque::new(), bytes: 0, tracks: [track; 2], has_ended: false }
    }

    pub fn push(&mut self, packet: Timed<T>) {
        self.bytes += packet.bytes;
        self.held.push_back(packet);
    }

    /// Notes that no more packets will come.
    pub fn finish(&mut self) {
        self.has_ended = true;
    }

    pub fn pop(&mut self) -> Option<Timed<T>> {
        let media = self.held.front()?.media;
        self.check_dts(media).and_then(|()| self.check_pts(media)).ok()?;
        let (mut packet, track) = (self.held.pop_front()?, &mut self.tracks[media as usize]);
        let Stamps { pts, dts, duration } = &mut packet.stamps;
        match dts.zip(track.last_dts).map(|(dts, last)| dts - last) {
            Some(step) if step > Span::ZERO => track.step = step.min(track.step * 2.0),
            Some(step) if step < -TOLERANCE => track.latest_pts = None,
            _ => {}
        }
        duration
            .take_if(|duration| is_flipped_bit(*duration - track.step, track.step, packet.unit));
        (track.last_dts, track.latest_pts) = (dts.or(track.last_dts), track.latest_pts.max(*pts));
        self.bytes -= packet.bytes;
        Some(packet)
    }

    fn stamps_of(&self, media: MediaType) -> impl Iterator<Item = Stamps> {
        self.held.iter().filter(move |packet| packet.media == media).map(|packet| packet.stamps)
    }

    fn wait_if_possible(&self) -> Result<(), Undecided> {
        let is_live = self.held[0].silence.is_some();
        let most = if is_live { LIVE_LOOKAHEAD } else { FILE_LOOKAHEAD };
        let may_wait = !self.has_ended && self.held.len() < most && self.bytes < MOST_BYTES;
        if may_wait { Err(Undecided) } else { Ok(()) }
    }

    /// Moves the first packet, and those that have strayed with it, back into line.
    fn check_dts(&mut self, media: MediaType) -> Result<(), Undecided> {
        let (track, first) = (self.tracks[media as usize], &self.held[0]);
        let Some((dts, last)) = first.stamps.dts.zip(track.last_dts) else { return Ok(()) };
        let error = dts - last - track.step;
        let is_explained = |silence: Span| error > Span::ZERO && silence > error * 0.5;
        let is_near = (-TOLERANCE..=track.step + track.tolerance()).contains(&(dts - last));
        if is_near || first.silence.is_some_and(is_explained) {
            return Ok(());
        }
        let times: Vec<_> = self.stamps_of(media).filter_map(|stamps| stamps.dts).collect();
        let comes_back = |pair: &[Span]| {
            let is_impossible = pair[1] < pair[0] || error < Span::ZERO;
            let is_opposite = (pair[1] - pair[0] - track.step + error).abs();
            is_impossible && is_opposite < track.tolerance().min(error.abs() * 0.5)
        };
        let strays = match times.windows(2).position(comes_back) {
            Some(last) => last + 1,
            None if self.has_ended && is_flipped_bit(error, track.step, first.unit) => times.len(),
            None if first.silence.is_some() && times.len() > 1 => return Ok(()),
            None => return self.wait_if_possible(),
        };
        let own = self.held.iter_mut().filter(|packet| packet.media == media);
        for Timed { stamps, .. } in own.filter(|packet| packet.stamps.dts.is_some()).take(strays) {
            let Some(dts) = &mut stamps.dts else { continue };
            let has_strayed = stamps.pts.is_some_and(|pts| (pts - *dts).abs() < error.abs() * 0.5);
            *dts += -error;
            if has_strayed {
                // A lone stray's PTS may have been the source of its DTS, so it tells nothing.
                stamps.pts = stamps.pts.map(|pts| pts - error).filter(|_| strays > 1);
            }
        }
        Ok(())
    }

    /// Removes the first packet's PTS if no later picture's comes near it.
    fn check_pts(&mut self, media: MediaType) -> Result<(), Undecided> {
        let (track, first) = (self.tracks[media as usize], &self.held[0]);
        let Some(pts) = first.stamps.pts else { return Ok(()) };
        let Some(dts) = first.stamps.dts.or(track.last_dts) else { return Ok(()) };
        let lead = pts - dts.max(track.latest_pts.unwrap_or(dts));
        let is_wild = if pts < dts - track.tolerance() {
            first.stamps.dts.is_some()
        } else if lead <= track.tolerance() {
            false
        } else if first.silence.is_some() {
            let is_known = first.stamps.dts.and(track.latest_pts).is_some();
            is_known && lead > track.step * LONGEST_RUN as f64
        } else {
            let later: Vec<_> = self.stamps_of(media).skip(1).take(LONGEST_RUN).collect();
            let is_join = |stamps: &Stamps| stamps.dts.is_some_and(|its| its < dts - TOLERANCE);
            let is_near = |stamps: &Stamps| stamps.pts.is_some_and(|its| its > pts - TOLERANCE);
            if later.iter().any(|stamps| is_near(stamps) || is_join(stamps)) {
                return Ok(());
            } else if later.len() < LONGEST_RUN {
                self.wait_if_possible()?;
            }
            // At the end, a pause may have only a few reordered pictures after it.
            later.len() as f64 > TOLERATED_STEPS
                || is_flipped_bit(lead, track.tolerance() * 4.0, first.unit)
        };
        self.held[0].stamps.pts.take_if(|_| is_wild);
        Ok(())
    }
}

/// Whether an error is long, and within a quarter of `step` of a power of two `unit`s.
fn is_flipped_bit(error: Span, step: Span, unit: f64) -> bool {
    let nearest = (error.abs().as_secs_f64() / unit).log2().round().exp2() * unit;
    let is_power = (error.abs().as_secs_f64() - nearest).abs() <= step.as_secs_f64() * 0.25;
    error.abs() > LONGEST_LAST_PAUSE && is_power
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes each picture's two timestamps, in ms. Returns what becomes of them.
    fn filtered(stamps: &[(i64, i64)], is_live: bool) -> Vec<(i64, Option<i64>)> {
        let (ms, mut given) = (Span::from_millis, Vec::new());
        let mut outliers = Outliers::new(ms(40), (!is_live).then_some(Span::ZERO));
        for &(dts, pts) in stamps {
            let stamps = Stamps { dts: Some(ms(dts)), pts: Some(ms(pts)), duration: None };
            let (media, silence) = (MediaType::Video, is_live.then_some(ms(40)));
            outliers.push(Timed { media, stamps, unit: 0.001, bytes: 1, silence, item: () });
            given.extend(std::iter::from_fn(|| outliers.pop()));
            assert!(!is_live || outliers.held.len() <= 1);
        }
        outliers.finish();
        given.extend(std::iter::from_fn(|| outliers.pop()));
        let number = |time: Span| time.as_millis_f64().round() as i64;
        let numbers = |Timed { stamps, .. }| (number(stamps.dts.unwrap()), stamps.pts.map(number));
        given.into_iter().map(numbers).collect()
    }

    /// An I picture and runs of P B B, whose times `warp` gives by their place in display order.
    fn reordered(warp: impl Fn(i64) -> i64) -> Vec<(i64, i64)> {
        let place = |n: i64| if n == 0 { 0 } else { n + [-1, 2, -1][n as usize % 3] };
        (0..100).map(|n| (warp(n - 1), warp(place(n)))).collect()
    }

    fn unchanged(stamps: &[(i64, i64)]) -> Vec<(i64, Option<i64>)> {
        stamps.iter().map(|&(dts, pts)| (dts, Some(pts))).collect()
    }

    #[test]
    fn pauses_and_joins_stay() {
        for (at, by) in [(50, 3000), (50, 600_000), (98, 20_000), (1, 8000)] {
            let stamps = reordered(|n| n * 40 + if n >= at { by } else { 0 });
            assert_eq!(filtered(&stamps, false), unchanged(&stamps), "{by} at {at}");
        }
        let joined = reordered(|n| n * 40).repeat(2);
        assert_eq!(filtered(&joined, false), unchanged(&joined));
    }

    #[test]
    fn a_fragment_that_strays_is_moved_back_wherever_it_is() {
        let right = reordered(|n| n * 40);
        for (fragment, by) in
            [(0..25, 4096), (25..50, -1024), (50..75, 1 << 30), (75..100, 1 << 17)]
        {
            let mut stamps = right.clone();
            stamps[fragment]
                .iter_mut()
                .for_each(|(dts, pts)| (*dts, *pts) = (*dts + by, *pts + by));
            let is_near = |(&(dts, pts), found): (&(i64, i64), (i64, Option<i64>))| {
                (found.0 - dts).abs() <= 40 && found.1.is_some_and(|its| (its - pts).abs() <= 40)
            };
            assert!(right.iter().zip(filtered(&stamps, false)).all(is_near), "{by}");
        }
    }

    #[test]
    fn one_wild_timestamp_is_mended_or_taken_away_in_a_file_and_in_a_feed() {
        let right = reordered(|n| n * 40 + 40);
        for (is_live, by) in [(false, 2048), (false, -1024), (true, 2048), (true, 1 << 30)] {
            for (dts_by, pts_by) in [(by, 0), (0, by), (by, by)] {
                let (mut stamps, mut wanted) = (right.clone(), unchanged(&right));
                stamps[40] = (right[40].0 + dts_by, right[40].1 + pts_by);
                wanted[40].1.take_if(|_| pts_by != 0);
                assert_eq!(filtered(&stamps, is_live), wanted, "{dts_by} and {pts_by}");
            }
        }
    }
}
