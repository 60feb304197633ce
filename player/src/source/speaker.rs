//! Where a channel of sound is meant to be heard.

/// Each is its bit in the channel mask of a WAV file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Speaker {
    Left = 0x1,
    Right = 0x2,
    Centre = 0x4,
    LowFrequency = 0x8,
    BackLeft = 0x10,
    BackRight = 0x20,
    BackCentre = 0x100,
    SideLeft = 0x200,
    SideRight = 0x400,
}

impl Speaker {
    /// In the order in which their samples are interleaved.
    pub const ALL: [Self; 9] = [
        Self::Left,
        Self::Right,
        Self::Centre,
        Self::LowFrequency,
        Self::BackLeft,
        Self::BackRight,
        Self::BackCentre,
        Self::SideLeft,
        Self::SideRight,
    ];

    pub fn is_in(self, channel_mask: u32) -> bool {
        channel_mask & self as u32 != 0
    }

    pub fn all_in(channel_mask: u32) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |speaker| speaker.is_in(channel_mask))
    }
}
