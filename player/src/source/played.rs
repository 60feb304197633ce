//! The groups of an HLS stream that have been played. A list whose encoder has died still offers its
//! last segments, and each new connection would show them as if they were live.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use acms_scheduler::{Span, Time};

/// A dead list gives all that it has at once. Known keys that come later than this are from an encoder
/// that has started the same file again.
const LONGEST_REPLAY: Span = Span::from_millis(5000);
/// More than the segments hold with which a connection starts, even if each packet is a key.
const MOST_KEYS: usize = 2048;

/// Its timestamp and its size.
type Key = (Option<i64>, usize);

/// The latest keys.
#[derive(Clone, Default)]
pub struct Played(Arc<Mutex<VecDeque<Key>>>);

/// Follows one connection.
pub struct ReplayFilter {
    played: Played,
    /// No new key has come yet.
    is_replaying: bool,
    first_key_at: Option<Time>,
}

impl Played {
    fn keys(&self) -> MutexGuard<'_, VecDeque<Key>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The encoder has ended its list, so what it sends next is new.
    pub fn forget(&self) {
        self.keys().clear();
    }

    pub fn filter(&self) -> ReplayFilter {
        ReplayFilter {
            played: self.clone(),
            is_replaying: !self.keys().is_empty(),
            first_key_at: None,
        }
    }
}

impl ReplayFilter {
    /// Takes each packet, with its key if it starts a group: of the pictures, or of the sound if there
    /// are none.
    pub fn is_new(&mut self, now: Time, key: Option<Key>) -> bool {
        if let Some(key) = key {
            let mut keys = self.played.keys();
            self.is_replaying &=
                keys.contains(&key) && now < *self.first_key_at.get_or_insert(now) + LONGEST_REPLAY;
            if !self.is_replaying {
                if keys.len() == MOST_KEYS {
                    keys.pop_front();
                }
                keys.push_back(key);
            }
        }
        !self.is_replaying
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
                filter.is_new(Time::ZERO + Span::from_millis(ms), Some((Some(pts), 9)))
            })
        };
        assert_eq!(connection([(0, 1), (10, 2), (20, 3)]), [true; 3]);
        assert_eq!(connection([(0, 2), (10, 3), (20, 4)]), [false, false, true]);
        assert_eq!(connection([(0, 1), (3000, 2), (6000, 3)]), [false, false, true]);
    }
}
