//! The GOPs of an HLS stream that have been played. A list whose encoder has died still offers its last
//! segments, and each new connection would show them as if they were live.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use acms_scheduler::{Span, Time};

/// A dead list gives all that it has at once. Known keyframes that come later than this are from an encoder
/// that has started the same file again.
const LONGEST_REPLAY: Span = Span::from_millis(5000);
/// The most keyframes to remember: more than a connection's first segments hold, even if each packet is one.
const MOST_KEYS: usize = 2048;

/// A rendition whose keyframes are further than this before the previous rendition's has another timeline.
const LONGEST_OVERLAP: Span = Span::from_millis(120_000);

/// A keyframe's time and size.
type Key = (Option<Span>, usize);

#[derive(Default)]
struct Record {
    /// The latest keyframes that have been played.
    keys: VecDeque<Key>,
    /// The time at which the last connection has stopped, for another rendition to go on.
    handed_over: Option<Span>,
}

#[derive(Clone, Default)]
pub struct Played(Arc<Mutex<Record>>);

/// Leaves out the packets of one connection that have been played before.
pub struct ReplayFilter {
    played: Played,
    /// No new keyframe has come yet.
    is_replaying: bool,
    first_key_at: Option<Time>,
}

impl Played {
    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Forgets what has been played. The encoder has ended its list, so what it sends next is new.
    pub fn forget(&self) {
        *self.record() = Record::default();
    }

    pub fn filter(&self) -> ReplayFilter {
        let is_replaying = !self.record().keys.is_empty();
        ReplayFilter { played: self.clone(), is_replaying, first_key_at: None }
    }
}

impl ReplayFilter {
    /// Whether a packet has not been played yet. It takes each packet, with its `key` if it is a keyframe: of
    /// the video, or of the sound if there is no video.
    pub fn is_new(&mut self, now: Time, key: Option<Key>) -> bool {
        if let Some(key) = key {
            let Record { keys, handed_over } = &mut *self.played.record();
            let is_soon = now < *self.first_key_at.get_or_insert(now) + LONGEST_REPLAY;
            self.is_replaying &= match handed_over.zip(key.0) {
                Some((end, time)) => (end - LONGEST_OVERLAP..end).contains(&time),
                None => keys.contains(&key) && is_soon,
            };
            if !self.is_replaying {
                if keys.len() == MOST_KEYS {
                    keys.pop_front();
                }
                keys.push_back(key);
                *handed_over = None;
            }
        }
        !self.is_replaying
    }

    /// The next connection is to another rendition, and goes on from the keyframe at this time.
    pub fn hand_over(&self, time: Span) {
        self.played.record().handed_over = Some(time);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_keys_are_left_out_only_while_they_come_at_once() {
        let played = Played::default();
        let connection = |keys: [(i64, i64); 3]| {
            let mut filter = played.filter();
            keys.map(|(ms, pts)| {
                filter.is_new(
                    Time::ZERO + Span::from_millis(ms),
                    Some((Some(Span::from_millis(pts)), 9)),
                )
            })
        };
        assert_eq!(connection([(0, 1), (10, 2), (20, 3)]), [true; 3]);
        assert_eq!(connection([(0, 2), (10, 3), (20, 4)]), [false, false, true]);
        assert_eq!(connection([(0, 1), (3000, 2), (6000, 3)]), [false, false, true]);
        played.filter().hand_over(Span::from_millis(8));
        assert_eq!(connection([(0, 7), (10, 8), (20, 9)]), [false, true, true]);
    }
}
