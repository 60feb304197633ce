//! Changing from one of a camera's streams to another at a picture, with no step back.
//!
//! Their timestamps have nothing in common, but the same moment comes at the same time in both.

use acms_scheduler::{Span, Time};

use super::health::PATIENCE;

/// A stream that is less late than this has caught up.
const ON_TIME: Span = Span::from_millis(80);
/// The old stream waits for so many periods for the new one's next picture.
const WAITED_PERIODS: f64 = 3.0;

#[derive(Default)]
pub(super) struct Handover {
    /// When the picture on screen came.
    on_screen: Option<Time>,
    /// The new stream has the longer delay, so it would never pass the old one unless that waited.
    waits_until: Option<Time>,
}

impl Handover {
    /// Whether the old stream may show a picture that was `received` then.
    pub fn goes_on(&mut self, now: Time, received: Option<Time>) -> bool {
        let goes_on = self.waits_until.is_none_or(|until| now > until);
        self.on_screen = if goes_on { received.or(self.on_screen) } else { self.on_screen };
        goes_on
    }

    /// Whether the new stream takes over with such a picture, which is so `late`.
    pub fn takes_over(
        &mut self,
        now: Time,
        received: Option<Time>,
        late: Span,
        period: Span,
    ) -> bool {
        let on_screen = self.on_screen.filter(|&on_screen| now < on_screen + PATIENCE * 2.0);
        let takes_over =
            on_screen.is_none_or(|on_screen| received > Some(on_screen + period * 0.5));
        if takes_over {
            *self = Self { on_screen: received, waits_until: None };
        } else if received.is_some() && late < ON_TIME {
            self.waits_until = Some(now + period * WAITED_PERIODS);
        }
        takes_over
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_picture_is_shown_twice_or_out_of_order_whichever_stream_has_the_longer_delay() {
        let (period, at) = (Span::from_millis(40), |n: i64| Time::ZERO + Span::from_millis(40 * n));
        for (old, new) in [(1, 4), (4, 1), (2, 2)] {
            let (mut handover, mut shown, mut has_switched) =
                (Handover::default(), Vec::new(), false);
            for n in 10..30 {
                if !has_switched && handover.goes_on(at(n), Some(at(n - old))) {
                    shown.push((n, n - old));
                }
                // Its pictures come a little after the other's.
                let received = Some(at(n - new) + Span::from_millis(5));
                has_switched = has_switched
                    || n >= 15 && handover.takes_over(at(n), received, Span::ZERO, period);
                shown.extend(has_switched.then_some((n, n - new)));
            }
            let is_smooth =
                |pair: &[(i64, i64)]| pair[1].1 > pair[0].1 && pair[1].0 <= pair[0].0 + 4;
            assert!(has_switched && shown.windows(2).all(is_smooth), "{shown:?}");
        }
    }
}
