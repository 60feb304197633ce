//! How far a clip reads ahead, and when it has decoded enough to play.

use acms_scheduler::Span;

use super::progress::Readiness;

/// How far ahead of the clock sound is decoded.
pub const AUDIO_AHEAD: Span = Span::from_millis(700);
/// How far past one track the other is looked for, in a badly interleaved input.
pub(super) const INTERLEAVE: Span = Span::from_millis(2500);
/// If so much sound has been read without a picture, none is coming for now.
const PICTURE_SEARCH: Span = Span::from_millis(10_000);
/// The most that is held of packets.
const MOST_VIDEO_BYTES: usize = 16 << 20;
const MOST_AUDIO_PACKETS: usize = 2000;

/// What a clip holds of packets. Times are playing times.
pub struct ReadAhead {
    pub has_video: bool,
    /// It has sound, which is played as time passes.
    pub has_timed_audio: bool,
    pub has_room_for_video: bool,
    pub video_bytes: usize,
    pub video_read_to: Span,
    /// Those that are not yet due to be decoded.
    pub audio_packets: usize,
}

impl ReadAhead {
    pub fn wants_more(&self, now: Span) -> bool {
        let may_find_audio =
            self.has_timed_audio && self.video_read_to < now + AUDIO_AHEAD + INTERLEAVE;
        let wants_audio = self.audio_packets == 0 && (may_find_audio || !self.has_video);
        let wants_video = self.has_video && self.has_room_for_video;
        let is_full =
            self.video_bytes > MOST_VIDEO_BYTES || self.audio_packets > MOST_AUDIO_PACKETS;
        !is_full && (wants_video || wants_audio)
    }
}

/// What a clip has to decode, at one look. Times are all playing times, or all running times.
pub struct DecodeQueue {
    pub now: Span,
    /// The clip's usual one, if it has pictures.
    pub period: Option<Span>,
    /// The next picture's.
    pub deadline: Option<Span>,
    /// That picture's time has come, and the frame queue has room for it.
    pub may_start: bool,
    /// Nothing follows the pictures that wait.
    pub has_last: bool,
    pub audio_read_to: Span,
}

impl DecodeQueue {
    pub fn readiness(&self) -> Readiness {
        let tolerance = self.period.unwrap_or_default() * 0.25;
        match self.deadline {
            None if self.has_last => Readiness::Ended,
            None if !self.has_only_audio() => Readiness::Behind,
            Some(deadline) if self.may_start && deadline < self.now - tolerance => {
                Readiness::Behind
            }
            _ if self.may_start => Readiness::Able,
            _ => Readiness::Full,
        }
    }

    /// Whether no picture is due soon, so that after a seek the last one before it is to be shown.
    pub fn wants_still(&self) -> bool {
        match self.deadline {
            Some(deadline) => deadline > self.now + self.period.unwrap_or_default(),
            None => self.has_last || self.has_only_audio(),
        }
    }

    fn has_only_audio(&self) -> bool {
        self.audio_read_to > self.now + self.period.map_or(Span::ZERO, |_| PICTURE_SEARCH)
    }
}
