//! Changing from one of a camera's streams to another at a picture, with no step back.
//!
//! The streams' timestamps are unrelated, but pictures of the same moment arrive at the same time in both.

use acms_scheduler::{Span, Time};

use super::health::PATIENCE;

/// A stream that is less late than this has caught up.
const ON_TIME: Span = Span::from_millis(80);
/// The old stream waits this many periods for the new one's next picture.
const WAITED_PERIODS: f64 = 3.0;
/// A stream that has just been opened has a long delay at first. So one that is more than `SHORT_WAIT` behind
/// is given `SETTLING` to come closer.
const SHORT_WAIT: Span = Span::from_millis(100);
const SETTLING: Span = Span::from_millis(5000);

#[derive(Default)]
pub(super) struct Handover {
    /// When the picture on screen arrived.
    on_screen: Option<Time>,
    /// Until when the old stream is held. A new stream with a longer delay would otherwise never pass it.
    waits_until: Option<Time>,
    /// Since when the new stream has offered pictures, and when it last did.
    offered: Option<(Time, Time)>,
}

impl Handover {
    /// Whether the old stream may show a picture that arrived at `received`.
    pub fn goes_on(&mut self, now: Time, received: Option<Time>) -> bool {
        let goes_on = self.waits_until.is_none_or(|until| now > until);
        self.on_screen = if goes_on { received.or(self.on_screen) } else { self.on_screen };
        goes_on
    }

    /// Whether the new stream takes over with a picture that arrived at `received`, and is this `late`.
    pub fn takes_over(
        &mut self,
        now: Time,
        received: Option<Time>,
        late: Span,
        period: Span,
    ) -> bool {
        let on_screen = self.on_screen.filter(|&on_screen| now < on_screen + PATIENCE * 2.0);
        let since =
            self.offered.filter(|&(_, last)| now < last + PATIENCE).map_or(now, |(since, _)| since);
        self.offered = Some((since, now));
        let is_next = |on_screen| match received {
            Some(received) => received > on_screen + period * 0.5,
            // The arrival time is unknown. A backlog is soon over, but files and segments never have one.
            None => now > since + PATIENCE,
        };
        let takes_over = on_screen.is_none_or(is_next);
        let is_near = received.zip(on_screen).is_some_and(|(received, on_screen)| {
            on_screen - received <= SHORT_WAIT || now > since + SETTLING
        });
        if takes_over {
            *self = Self { on_screen: received, ..Self::default() };
        } else if is_near && late < ON_TIME {
            self.waits_until = Some(now + period * WAITED_PERIODS);
        }
        takes_over
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_that_never_says_when_its_pictures_came_takes_over_all_the_same() {
        let (mut handover, period) = (Handover::default(), Span::from_millis(40));
        let takes_over = |&n: &u32| {
            let now = Time::ZERO + period * f64::from(n);
            handover.goes_on(now, Some(now)) && handover.takes_over(now, None, Span::ZERO, period)
        };
        assert_eq!((0..100).find(takes_over), Some(26));
    }

    #[test]
    fn no_picture_is_shown_twice_or_out_of_order_whichever_stream_has_the_longer_delay() {
        let (period, at) = (Span::from_millis(40), |n: i64| Time::ZERO + Span::from_millis(40 * n));
        for (old, new) in [(1, 3), (4, 1), (2, 2), (1, 9)] {
            let (mut handover, mut shown, mut has_switched) =
                (Handover::default(), Vec::new(), false);
            for n in 10..200 {
                if !has_switched && handover.goes_on(at(n), Some(at(n - old))) {
                    shown.push((n, n - old));
                }
                // The new stream's pictures arrive a little after the old one's.
                let received = Some(at(n - new) + Span::from_millis(5));
                has_switched = has_switched
                    || n >= 15 && handover.takes_over(at(n), received, Span::ZERO, period);
                shown.extend(has_switched.then_some((n, n - new)));
            }
            let is_smooth = |pair: &[(i64, i64)]| {
                pair[1].1 > pair[0].1 && pair[1].0 <= pair[0].0 + 1 + (new - old).max(0)
            };
            assert!(has_switched && shown.windows(2).all(is_smooth), "{shown:?}");
        }
    }
}
