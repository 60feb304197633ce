//! When the sound that a device asks for will be heard. Pure logic: time is an argument.
//!
//! A device gives two clues. It asks for sound at the pace at which it plays, and it reports its
//! latency. The pace can be trusted, but the reports cannot: for a stream's first twenty seconds,
//! PulseAudio's wander by up to 60 ms. So the pace gives the rate and shows any stall, and the
//! reports only say, slowly, how long the way from a request to the ear is.

use acms_scheduler::{Span, Time};

/// A request can be served late but not early, so the pace is that of the earliest of so many.
const REQUESTS: usize = 8;
/// For so long reports are all that there is: the device fills its buffer in a burst.
const SETTLING: Span = Span::from_millis(1000);
/// After that, the time that it takes to believe most of a change in them.
const LATENCY_TIME_CONSTANT: Span = Span::from_millis(20_000);
/// A larger change is real, as when sound moves to wireless headphones.
const LARGEST_DOUBT: Span = Span::from_millis(100);
/// A request that is served so late shows a stall.
const STALL: Span = Span::from_millis(50);
/// For so long after one, a large change is followed but not kept: the pace has yet to show the
/// stall, and then PulseAudio's reports swing by 200 ms.
const AFTER_STALL: Span = Span::from_millis(2000);
/// The longest latency that is believed.
const LONGEST_LATENCY: Span = Span::from_millis(500);
/// A device that takes half as much sound again as time has passed, and this much more, is no clock.
const RUNAWAY: Span = Span::from_millis(5000);

pub(super) struct Timing {
    started: Time,
    /// How much sound has been asked for.
    delivered: Span,
    /// For each recent request, its instant less the sound that came before it.
    origins: [Time; REQUESTS],
    /// From a punctual request to the ear.
    latency: Span,
    /// Reports are believed until so much has been delivered.
    settled_at: Span,
    /// The last stall is over when so much has been delivered.
    recovered_at: Span,
}

impl Timing {
    /// For a device that first asks for sound at `started`.
    pub fn new(started: Time) -> Self {
        Self {
            started,
            delivered: Span::ZERO,
            origins: [started; REQUESTS],
            latency: Span::ZERO,
            settled_at: SETTLING,
            recovered_at: Span::ZERO,
        }
    }

    /// The device asks for `length` of sound, and reports that it will be heard after `reported`.
    /// Returns when it will be.
    pub fn handle_request(&mut self, now: Time, length: Span, reported: Span) -> Time {
        let origin = now - self.delivered;
        self.origins.rotate_right(1);
        self.origins[0] = origin;
        let due = self.origins.into_iter().fold(origin, Time::min) + self.delivered;
        if now - due > STALL {
            self.recovered_at = self.delivered + AFTER_STALL;
        }
        let heard = now + reported.min(LONGEST_LATENCY);
        let change = heard - (due + self.latency);
        if change.abs() > LARGEST_DOUBT {
            if (self.settled_at..self.recovered_at).contains(&self.delivered) {
                self.delivered += length;
                return heard;
            }
            self.settled_at = self.delivered + SETTLING;
        }
        let belief = if self.delivered < self.settled_at {
            1.0
        } else {
            length.ratio(LATENCY_TIME_CONSTANT)
        };
        self.latency += change * belief;
        self.delivered += length;
        due + self.latency
    }

    /// Whether it plays sound, and does not swallow it as ALSA's `null` does.
    pub fn keeps_time(&self, now: Time) -> bool {
        self.delivered < (now - self.started) * 1.5 + RUNAWAY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: f64 = 0.03;
    /// How many periods the device holds.
    const BUFFERED: f64 = 2.0;

    /// What happens so many seconds into a stream. All is in seconds.
    #[derive(Default)]
    struct Moment {
        /// How far the device has fallen behind the system's clock, by drifting or stalling.
        behind: f64,
        /// How late its request is served.
        late: f64,
        /// The latency after its buffer.
        beyond: f64,
        /// What is wrong with its report.
        error: f64,
    }

    /// The largest error in milliseconds, from `from` seconds into a minute of sound.
    fn worst(from: f64, moment: impl Fn(f64) -> Moment) -> f64 {
        let instant = |seconds| Time::ZERO + Span::from_secs_f64(seconds);
        let mut timing = Timing::new(Time::ZERO);
        let errors = (0..2000).map(|request| f64::from(request) * PERIOD).map(|time| {
            let Moment { behind, late, beyond, error } = moment(time);
            let now = instant((time - BUFFERED * PERIOD).max(0.0) + behind + late);
            let heard = instant(time + behind + beyond);
            let reported = heard - now + Span::from_secs_f64(error);
            let believed = timing.handle_request(now, Span::from_secs_f64(PERIOD), reported);
            assert!(timing.keeps_time(now));
            if time < from { 0.0 } else { (believed - heard).as_millis_f64().abs() }
        });
        errors.fold(0.0, f64::max)
    }

    fn from_second_10(time: f64, size: f64) -> f64 {
        if time < 10.0 { 0.0 } else { size }
    }

    #[test]
    fn reports_that_wander_as_those_of_pulseaudio_do_move_nothing_much() {
        // As measured on PulseAudio 16: a poor first guess of the rate, mended from 5 s on.
        let wander = |time: f64| match time {
            ..5.0 => 0.015 * (time - 1.0),
            _ => 0.06 * ((5.0 - time) / 4.0).exp(),
        };
        for sign in [1.0, -1.0] {
            let worst =
                worst(0.0, |time| Moment { error: sign * wander(time), ..Moment::default() });
            assert!(worst < 16.0, "{worst} ms");
        }
    }

    #[test]
    fn drift_is_followed_and_late_requests_are_seen_through() {
        for drift in [0.0, 0.005, -0.005] {
            let late = |time: f64| 0.008 * ((time / PERIOD).round() % 5.0);
            let moment =
                |time| Moment { behind: drift * time, late: late(time), ..Moment::default() };
            let worst = worst(0.0, moment);
            assert!(worst < 2.0, "{worst} ms at {drift}");
        }
    }

    #[test]
    fn a_stall_of_any_length_is_followed_at_once() {
        for stall in [0.02, 0.09, 0.11, 3.0] {
            let moment = |time| Moment { behind: from_second_10(time, stall), ..Moment::default() };
            let worst = worst(10.3, moment);
            assert!(worst < 2.0, "{worst} ms after {stall} s");
        }
    }

    #[test]
    fn the_wild_reports_that_follow_a_stall_are_not_kept() {
        // As measured on PulseAudio 16, when the server itself has been held up.
        let swing = |since: f64| if since < 7.0 { (0.2 - 0.3 * since).max(-0.06) } else { 0.0 };
        // Not measured: an error just too small to count as a large change.
        let excess = |since: f64| if since < 2.0 { 0.09 } else { 0.0 };
        for error in [swing, excess] {
            for stall in [0.07, 0.15, 3.0] {
                let worst = worst(10.5, |time| Moment {
                    behind: from_second_10(time, stall),
                    error: from_second_10(time, error(time - 10.0)),
                    ..Moment::default()
                });
                assert!(worst < 20.0, "{worst} ms after {stall} s");
            }
        }
    }

    #[test]
    fn a_large_change_of_latency_that_comes_with_a_stall_is_followed_and_kept() {
        let change = |time| from_second_10(time, 0.2);
        let worst = worst(0.0, |time| Moment {
            behind: change(time),
            beyond: change(time),
            // Only a latency that has been kept sees through this.
            error: if (20.0..20.5).contains(&time) { 0.05 } else { 0.0 },
            ..Moment::default()
        });
        assert!(worst < 2.0, "{worst} ms");
    }

    #[test]
    fn a_large_change_of_latency_is_believed_at_once_and_a_small_one_in_time() {
        for (change, from, most) in [(0.2, 0.0, 0.1), (0.09, 30.0, 40.0), (0.09, 55.0, 10.0)] {
            let moment =
                |time| Moment { beyond: from_second_10(time, change), ..Moment::default() };
            let worst = worst(from, moment);
            assert!(worst < most, "{worst} ms from {from} s, after {change} s more");
        }
    }

    #[test]
    fn a_device_that_is_always_ready_keeps_no_time() {
        let mut timing = Timing::new(Time::ZERO);
        for _ in 0..200 {
            timing.handle_request(Time::ZERO, Span::from_secs_f64(PERIOD), Span::ZERO);
        }
        assert!(!timing.keeps_time(Time::ZERO));
    }
}
