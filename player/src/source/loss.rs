//! Tells when a feed has lost whole pictures, so that what is predicted from them is not shown.
//!
//! A gap in time alone may be a variable rate. Lost packets alone may be part of one picture, which is
//! better concealed. It takes both.

use acms_scheduler::Span;

use super::keys::KeyCount;
use super::packet::PictureInfo;

/// A demuxer meets a loss up to so many pictures before it gives the first from after it.
const READ_AHEAD: u8 = 8;

#[derive(Default)]
pub struct LossDetector {
    /// The demuxer's count, at the last picture.
    losses: u64,
    /// For how many more pictures a gap is put down to the last loss.
    suspects: u8,
    /// A later deadline leaves a gap.
    latest: Option<Span>,
    /// Since pictures were last lost, if any have been.
    keys: Option<KeyCount>,
}

impl LossDetector {
    /// Takes each picture, with the demuxer's count of `losses` so far.
    pub fn check(&mut self, info: &mut PictureInfo, losses: u64) {
        let is_new = std::mem::replace(&mut self.losses, losses) != losses;
        self.suspects = if is_new { READ_AHEAD } else { self.suspects.saturating_sub(1) };
        let latest = self.latest.replace(info.deadline + info.duration * 1.5);
        if self.suspects > 0 && latest.is_some_and(|latest| info.deadline > latest) {
            self.keys = Some(KeyCount::default());
        }
        info.is_decodable &= self.keys.as_mut().is_none_or(|keys| keys.admits(info));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Role;

    /// A letter a period: `L` is a leading picture, `.` a missing one, and `!` marks a loss before the next.
    fn undecodable(feed: &str) -> String {
        let (mut detector, mut losses, mut info) =
            (LossDetector::default(), 0, PictureInfo::default());
        info.duration = Span::from_millis(40);
        let is_undecodable = |&letter: &char| {
            losses += u64::from(letter == '!');
            info.deadline += if letter == '!' { Span::ZERO } else { info.duration };
            info.role = if letter == 'I' { Role::Key } else { Role::Reference };
            (info.is_leading, info.is_decodable) = (letter == 'L', true);
            letter.is_alphabetic().then(|| detector.check(&mut info, losses));
            !info.is_decodable
        };
        feed.chars().filter(is_undecodable).collect()
    }

    #[test]
    fn only_a_gap_with_lost_packets_waits_for_a_key() {
        assert_eq!(undecodable("IP!P..PPILLPILP"), "PPLL");
        assert_eq!(undecodable("IP..!ILPP"), "L");
        assert_eq!(undecodable("IPP....PPIP"), "");
        assert_eq!(undecodable("IP!PPPPPPPPP..PPIP"), "");
    }
}
