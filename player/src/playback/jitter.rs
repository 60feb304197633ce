//! A feed's jitter buffer. It sizes itself and follows the sender's clock.
//!
//! A packet's *transit* is its arrival in playing time less its time in the feed. The *offset* from
//! the feed's time to playing time is steered to the transit that recurs, plus what decoding needs. So jitter
//! and regular bursts enlarge the delay, and a single stall does not.

use acms_scheduler::Span;

use super::clock::FOR_EVER;
use crate::plan::Peaks;
use crate::source::PictureInfo;

/// Extra delay, for jitter that has not been seen yet.
const MARGIN: Span = Span::from_millis(15);
/// The share of the offset's error that is corrected each second, and the most that this changes the pace.
/// Drift of up to `LARGEST_SLEW` is thus followed without a jump.
const STEERING: f64 = 2.0;
const LARGEST_SLEW: f64 = 0.03;
/// With an error beyond `FAR`, the offset jumps up, or falls all the way to its target by `CATCH_UP_RATE` of
/// the feed's time that passes, which plays at double speed.
const FAR: Span = Span::from_millis(80);
const CATCH_UP_RATE: f64 = 0.5;
/// An offset that is this far above its target jumps down.
const TOO_FAR: Span = Span::from_millis(2000);
/// The longest that a packet waits, however fast the feed's time runs. All that follows would wait too.
const LONGEST_DELAY: Span = Span::from_millis(5000);
/// A step in the feed's time beyond both this and two pictures is a gap, and resets the offset.
const GAP: Span = Span::from_millis(400);
/// How much of a stream of segments is buffered, at the start and after it has run dry.
const SEGMENT_CUSHION: Span = Span::from_millis(1000);

#[derive(Default)]
pub struct JitterBuffer {
    is_segmented: bool,
    /// The next packet has waited to be read, so its transit is only an upper bound.
    pub is_backlog: bool,
    transits: Peaks,
    offset: Option<Span>,
    is_catching_up: bool,
    /// The last steering packet's time in the feed.
    last: Option<Span>,
    /// The last picture's deadline, in playing time.
    last_deadline: Option<Span>,
    /// The index of this connection's first picture, and the index after its last.
    first_index: u64,
    next_index: u64,
    /// How long the last picture waits from its arrival until it is due.
    pub delay: Span,
}

impl JitterBuffer {
    /// Starts afresh for a new connection, or after a pause. A stream of segments is played through from
    /// where it is joined, since its sender delays it anyway.
    pub fn restart(&mut self, is_segmented: bool) {
        (self.is_segmented, self.transits, self.offset, self.last) =
            (is_segmented, Peaks::default(), None, None);
    }

    /// The offset from the feed's time to playing time, once a picture has come.
    pub fn offset(&self) -> Option<Span> {
        self.offset
    }

    /// Notes that the feed's pictures count from zero again, so that their indices here keep rising.
    pub fn renumber(&mut self) {
        self.first_index = self.next_index;
    }

    /// Moves a picture to playing time. It has come at `arrival`, and decoding needs `room`.
    pub fn handle_picture(&mut self, info: &mut PictureInfo, arrival: Span, room: Span) {
        let offset = self.steer(info.deadline, info.duration, arrival, room);
        // A picture that the feed sent late is shown as soon as it can be, and in order. One that was read
        // late keeps its time, so that it is left out if it is too old.
        let soonest = if self.is_backlog { -FOR_EVER } else { arrival + room };
        let deadline = (info.deadline + offset).max(soonest);
        let deadline = self.last_deadline.map_or(deadline, |last| deadline.max(last));
        info.time += deadline - info.deadline;
        (info.deadline, info.arrival, info.index) =
            (deadline, Some(arrival), info.index + self.first_index);
        (self.last_deadline, self.delay) = (Some(deadline), deadline - arrival);
        self.next_index = self.next_index.max(info.index + 1);
    }

    /// The playing time of sound that goes with pictures. If the sound is played, `heard` is how early the
    /// device needs it, and the delay covers that too.
    pub fn handle_sound(&mut self, time: Span, arrival: Span, heard: Option<Span>) -> Option<Span> {
        if let Some(latency) = heard.filter(|_| self.offset.is_some() && !self.is_backlog) {
            self.transits.add(arrival, arrival - time + latency);
        }
        Some(time + self.offset?)
    }

    /// The playing time of sound in a feed without pictures. Such sound steers the offset itself.
    pub fn handle_lone_sound(
        &mut self,
        time: Span,
        duration: Span,
        arrival: Span,
        latency: Span,
    ) -> Span {
        let time = time + self.steer(time, duration, arrival, latency);
        self.delay = time - arrival;
        time
    }

    fn steer(&mut self, time: Span, period: Span, arrival: Span, room: Span) -> Span {
        let transit = arrival - time;
        if self.is_backlog {
            let most = transit + room + MARGIN;
            return *self.offset.insert(self.offset.map_or(most, |offset| offset.min(most)));
        }
        let step = time - self.last.replace(time).unwrap_or(time);
        if step.abs() > GAP.max(period * 2.0) {
            (self.transits, self.offset) = Default::default();
        }
        self.transits.add(arrival, transit);
        let recurring = self.transits.recurring();
        let target = recurring.unwrap_or(transit) + room + MARGIN;
        let (step, next) =
            (step.max(Span::ZERO), self.last_deadline.map(|last| last + period - time));
        let near = if self.is_catching_up { Span::ZERO } else { FAR };
        self.is_catching_up = recurring.is_some() && self.offset > Some(target + near);
        let offset = match self.offset {
            Some(offset) if self.is_segmented && offset >= transit + room => offset,
            _ if self.is_segmented => (transit + SEGMENT_CUSHION).max(next.unwrap_or(transit)),
            Some(offset) if offset > target + TOO_FAR => target,
            Some(offset) if self.is_catching_up => target.max(offset - step * CATCH_UP_RATE),
            Some(offset) if recurring.is_some() && offset > target - FAR => {
                let slew = (target - offset).as_secs_f64() * STEERING;
                offset + step * slew.clamp(-LARGEST_SLEW, LARGEST_SLEW)
            }
            _ => target,
        };
        let bounded = if self.is_segmented { offset } else { offset.min(transit + LONGEST_DELAY) };
        *self.offset.insert(bounded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: Span = Span::from_millis(40);
    const ROOM: Span = Span::from_millis(15);

    fn seconds(time: f64) -> Span {
        Span::from_secs_f64(time)
    }

    fn noise(number: i64) -> f64 {
        ((number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_mul(number as u64 | 1) >> 40)
            as f64
            / f64::from(1 << 24)
    }

    /// `feed` gives a picture's stamp, when it is taken and when it arrives, unless it is lost.
    /// `check` gets when each is taken, and its lag.
    fn play(
        mut buffer: JitterBuffer,
        count: i64,
        feed: impl Fn(i64, f64) -> Option<[f64; 3]>,
        mut check: impl FnMut(f64, f64),
    ) {
        let (mut arrival, mut last) = (Span::ZERO, Span::ZERO);
        for [stamp, taken, arrives] in (0..count).filter_map(|n| feed(n, n as f64 / 25.0)) {
            arrival = arrival.max(seconds(arrives));
            let time = seconds(stamp);
            let mut info =
                PictureInfo { time, deadline: time, duration: PERIOD, ..PictureInfo::default() };
            buffer.handle_picture(&mut info, arrival, ROOM);
            assert!(info.time >= last.max(arrival + ROOM));
            last = info.time;
            check(taken, info.time.as_secs_f64() - taken);
        }
    }

    /// The least and the most lag from the tenth second on.
    fn lags(buffer: JitterBuffer, feed: impl Fn(i64, f64) -> Option<[f64; 3]>) -> (f64, f64) {
        let mut range = (f64::MAX, 0.0f64);
        play(buffer, 1000, feed, |taken, lag| {
            if taken > 10.0 {
                range = (range.0.min(lag), range.1.max(lag));
            }
        });
        range
    }

    #[test]
    fn the_lag_is_short_and_steady_after_each_mishap() {
        type Feed = fn(i64, f64) -> Option<[f64; 3]>;
        let scenes: [(Feed, f64); 10] = [
            (|_, t| Some([t; 3]), 0.035),
            (|n, t| Some([t, t, t + 0.15 * noise(n)]), 0.19),
            (|_, t| Some([t, t, if (4.0..5.5).contains(&t) { 5.5 } else { t }]), 0.035),
            (|_, t| Some([t, t + 1.5 * f64::from(t > 4.0), t + 1.5 * f64::from(t > 4.0)]), 0.035),
            (|_, t| (!(4.0..5.5).contains(&t)).then_some([t; 3]), 0.035),
            (|_, t| Some([t, t / 1.02, t / 1.02]), 0.11),
            (|_, t| Some([t, t * 1.02, t * 1.02]), 0.035),
            (|_, t| Some([t + 3.0 * f64::from(t > 9.0), t, t]), 0.035),
            (|_, t| Some([t - 3.0 * f64::from(t > 9.0), t, t]), 0.035),
            // The feed is sent in pieces of two seconds.
            (|_, t| Some([t, t, (t / 2.0).floor() * 2.0 + 2.0]), 2.04),
        ];
        for (scene, (feed, longest)) in scenes.into_iter().enumerate() {
            let (least, most) = lags(JitterBuffer::default(), feed);
            assert!(most < longest && most - least < 0.03, "scene {scene}: {least} to {most}");
        }
    }

    #[test]
    fn the_delay_that_an_overload_needed_is_gone_a_second_after_it() {
        let mut buffer = JitterBuffer::default();
        for n in 0..125 {
            let time = PERIOD * f64::from(n);
            let mut info =
                PictureInfo { time, deadline: time, duration: PERIOD, ..PictureInfo::default() };
            buffer.handle_picture(&mut info, time, if n < 100 { seconds(0.47) } else { ROOM });
        }
        assert_eq!(buffer.delay, ROOM + MARGIN);
    }

    #[test]
    fn a_reader_that_is_starved_again_and_again_adds_nothing_to_the_lag() {
        let mut buffer = JitterBuffer::default();
        for n in 0..1000 {
            let time = PERIOD * f64::from(n);
            let read_at = if n < 100 { time } else { PERIOD * f64::from(n / 75 * 75 + 74) };
            buffer.is_backlog = read_at > time;
            let mut info =
                PictureInfo { time, deadline: time, duration: PERIOD, ..PictureInfo::default() };
            buffer.handle_picture(&mut info, read_at, ROOM);
            assert_eq!(info.time - time, ROOM + MARGIN, "{n}");
        }
    }

    #[test]
    fn a_sender_that_is_far_too_fast_is_kept_up_with() {
        let (_, most) = lags(JitterBuffer::default(), |_, t| Some([t * 5.0, t, t]));
        assert!(most < 5.1, "{most}");
    }

    #[test]
    fn a_flood_of_pictures_is_soon_over() {
        // Half a minute comes within a tenth of a second, and the rest in real time.
        let sent = |t: f64| (t / 300.0).max(t - 29.9);
        play(
            JitterBuffer::default(),
            2000,
            |_, t| Some([t, sent(t), sent(t)]),
            |taken, lag| {
                assert!(lag < if taken < 9.0 { 5.1 } else { 0.25 }, "{lag} at {taken}");
            },
        );
    }

    #[test]
    fn segments_are_played_through_from_the_first() {
        let mut buffer = JitterBuffer::default();
        buffer.restart(true);
        let (least, most) =
            lags(buffer, |_, t| Some([t, t, ((t / 6.0).floor() * 6.0 - 12.0).max(0.0)]));
        assert!((least - 1.0).abs() < 1e-6 && most - least < 1e-6, "{least} to {most}");
    }

    #[test]
    fn a_week_of_drift_jitter_stalls_and_wraps_keeps_its_lag_bounded() {
        const WRAP: f64 = (1u64 << 33) as f64 / 90_000.0;
        let since_stall = |time: f64| time % 601.0;
        let feed = |n, t: f64| {
            let taken = t * 1.005 + 60.0 * (t / 5000.0).sin();
            let stalled = (2.0 - since_stall(taken)).max(0.0);
            Some([t % WRAP, taken, taken + stalled + 0.1 * noise(n)])
        };
        play(JitterBuffer::default(), 7 * 86_400 * 25, feed, |taken, lag| {
            assert!(lag < if since_stall(taken) < 3.0 { 2.2 } else { 0.25 }, "{lag} at {taken}");
        });
    }
}
