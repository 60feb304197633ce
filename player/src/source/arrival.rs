//! Times the pictures of a feed that has no timestamps, by when they come.

use std::collections::VecDeque;

use acms_scheduler::{Span, Time};

use super::packet::PictureInfo;

/// The rate is measured over this many pictures.
const WINDOW: usize = 32;
/// The stated period counts as this many measured ones at first, to damp a burst at the start.
const STATED_WEIGHT: f64 = 2.0;
/// The share of the gap between the even pace and its arrival by which a picture's time moves. The rest is
/// jitter.
const GAIN: f64 = 0.125;
const MOST_JITTER: Span = Span::from_millis(200);
const SHORTEST_STEP: Span = Span::from_millis(1);

pub struct ArrivalClock {
    stated_period: Span,
    arrivals: VecDeque<Time>,
    /// The instant of time zero, and the last picture's deadline.
    last: Option<(Time, Span)>,
}

impl ArrivalClock {
    pub fn new(stated_period: Span) -> Self {
        Self { stated_period, arrivals: VecDeque::with_capacity(WINDOW), last: None }
    }

    /// Gives the next picture in coded order its times.
    pub fn stamp(&mut self, info: &mut PictureInfo, now: Time) {
        if self.arrivals.len() == WINDOW {
            self.arrivals.pop_front();
        }
        self.arrivals.push_back(now);
        let period = self.period(now);
        let (origin, deadline) =
            self.last.map_or((now - info.deadline, info.deadline), |(origin, last)| {
                let (even, arrival) = (last + period, now - origin);
                let smooth = even + (arrival - even) * GAIN;
                (
                    origin,
                    smooth
                        .clamp(arrival - MOST_JITTER, arrival + MOST_JITTER)
                        .max(last + SHORTEST_STEP),
                )
            });
        let reordering =
            (info.time - info.deadline) * period.ratio(info.duration.max(SHORTEST_STEP));
        (info.deadline, info.time, info.duration) = (deadline, deadline + reordering, period);
        self.last = Some((origin, deadline));
    }

    fn period(&self, now: Time) -> Span {
        let (time, steps) = (now - self.arrivals[0], (self.arrivals.len() - 1) as f64);
        let weight = STATED_WEIGHT * (1.0 - self.arrivals.len() as f64 / WINDOW as f64);
        let blend = (time + self.stated_period * weight) * (steps + weight).recip();
        blend.max(time * steps.max(1.0).recip()).max(SHORTEST_STEP)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How far ahead of its arrival the last picture is, and how long it lasts, in milliseconds.
    fn last_of(arrivals: impl Iterator<Item = f64>) -> (i64, i64) {
        let (stated, mut last) =
            (Span::from_millis(40), (Span::ZERO, Span::ZERO, -Span::from_millis(1)));
        let mut clock = ArrivalClock::new(stated);
        for (index, arrival) in arrivals.map(Span::from_millis_f64).enumerate() {
            let time = stated * index as f64;
            let mut info =
                PictureInfo { time, deadline: time, duration: stated, ..PictureInfo::default() };
            clock.stamp(&mut info, Time::ZERO + arrival);
            assert!(info.time > last.2);
            last = (info.time - arrival, info.duration, info.time);
        }
        let millis = |span: Span| (span.as_secs_f64() * 1e3).round() as i64;
        (millis(last.0), millis(last.1))
    }

    #[test]
    fn pictures_keep_to_their_arrival_at_any_rate_and_after_a_stall() {
        for period in [10, 33, 40, 2000] {
            assert_eq!(last_of((0..200).map(|index| (index * period) as f64)), (0, period));
        }
        let stalled = |index: i64| if (50..150).contains(&index) { 3000 } else { index * 20 };
        assert_eq!(last_of((0..300).map(|index| stalled(index) as f64)), (0, 20));
    }
}
