//! The outcomes of a clip's recent pictures, for the overlay.

use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use super::tally::{Outcome, Record};
use crate::plan::Effort;
use crate::source::Role;

/// A ring of recent outcomes. One thread adds to it while another reads.
#[derive(Debug, Clone)]
pub struct History(Arc<[AtomicU8; Self::LENGTH]>);

impl History {
    pub const LENGTH: usize = 128;

    pub fn add(&self, record: &Record) {
        let is_cheap = record.effort == Some(Effort::Cheap);
        let packed = (record.kind as u8) << 3 | u8::from(is_cheap) << 2 | record.outcome as u8;
        self.0[record.index as usize % Self::LENGTH].store(packed, Relaxed);
    }

    /// A picture's role and outcome, and whether it was decoded cheaply.
    pub fn get(&self, index: u64) -> Option<(Role, Outcome, bool)> {
        let packed = usize::from(self.0[index as usize % Self::LENGTH].load(Relaxed));
        Some((*Role::ALL.get(packed >> 3)?, Outcome::ALL[packed & 3], packed & 4 != 0))
    }
}

impl Default for History {
    fn default() -> Self {
        Self(Arc::new([const { AtomicU8::new(u8::MAX) }; Self::LENGTH]))
    }
}
