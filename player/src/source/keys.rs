//! What can be decoded after a start or a gap: nothing before a key, nor that key's leading pictures.

use super::packet::{PictureInfo, Role};

/// The keys since then.
#[derive(Debug, Clone, Copy, Default)]
pub struct KeyCount(u64);

impl KeyCount {
    /// Takes each picture in coded order. Returns whether it has its references.
    pub fn admits(&mut self, info: &PictureInfo) -> bool {
        self.0 += u64::from(info.role == Role::Key);
        self.0 > u64::from(info.is_leading)
    }

    pub fn has_none(self) -> bool {
        self.0 == 0
    }
}
