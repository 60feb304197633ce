//! The groups of an HLS stream that have been played. A list whose encoder has died still offers its
//! last segments, and each new connection would show them as if they were live.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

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
        ReplayFilter { played: self.clone(), is_replaying: !self.keys().is_empty() }
    }
}

impl ReplayFilter {
    /// Takes each packet, with its key if it starts a group: of the pictures, or of the sound if there
    /// are none.
    pub fn is_new(&mut self, key: Option<Key>) -> bool {
        if let Some(key) = key {
            let mut keys = self.played.keys();
            self.is_replaying &= keys.contains(&key);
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
