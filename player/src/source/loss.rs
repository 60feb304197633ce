//! Tells when a feed has lost whole pictures, so that what is predicted from them is not shown.
//!
//! A gap in time alone may be a variable rate. Lost packets alone may be part of one picture, which is
//! better concealed. It takes both.

use acms_scheduler::Span;

use super::packet::PictureInfo;

/// A demuxer meets a loss up to this many pictures before it gives out the first picture after the loss.
const READ_AHEAD: u8 = 8;

#[derive(Default)]
pub struct LossDetector {
    /// The demuxer's count of losses, at the last picture.
    losses: u64,
    /// For how many more pictures a gap is put down to the last loss.
    suspects: u8,
    /// The latest deadline that the next picture can have without leaving a gap.
    latest: Option<Span>,
}

impl LossDetector {
    /// Takes each picture, with the demuxer's count of `losses` so far.
    pub fn check(&mut self, info: &mut PictureInfo, losses: u64) {
        let is_new = std::mem::replace(&mut self.losses, losses) != losses;
        self.suspects = if is_new { READ_AHEAD } else { self.suspects.saturating_sub(1) };
        let latest = self.latest.replace(info.deadline + info.duration * 1.5);
        info.follows_gap |=
            self.suspects > 0 && latest.is_some_and(|latest| info.deadline > latest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A letter a period: `.` is a missing picture, and `!` marks a loss before the next. Returns the
    /// pictures that are found to follow a gap.
    fn after_gaps(feed: &str) -> String {
        let (mut detector, mut losses, mut info) =
            (LossDetector::default(), 0, PictureInfo::default());
        info.duration = Span::from_millis(40);
        let follows_gap = |&letter: &char| {
            losses += u64::from(letter == '!');
            info.deadline += if letter == '!' { Span::ZERO } else { info.duration };
            info.follows_gap = false;
            letter.is_alphabetic().then(|| detector.check(&mut info, losses));
            info.follows_gap
        };
        feed.chars().filter(follows_gap).collect()
    }

    #[test]
    fn only_a_gap_with_lost_packets_is_a_loss() {
        assert_eq!(after_gaps("ab!c..defg"), "d");
        assert_eq!(after_gaps("ab..!cdef"), "c");
        assert_eq!(after_gaps("abc....defg"), "");
        assert_eq!(after_gaps("ab!cdefghijk..lmno"), "");
    }
}
