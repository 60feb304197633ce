//! Takes the steps out of timestamps where streams have been joined.

use acms_scheduler::Span;

/// A timestamp step that goes further back or forward than these is a join.
const BACK: Span = Span::from_millis(250);
const FORWARD: Span = Span::from_millis(5000);

#[derive(Clone, Copy, Default)]
struct Stream {
    offset: Span,
    /// When the stream's last packet ends, with the offset added.
    end: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MediaType {
    Video,
    Audio,
}

#[derive(Default)]
pub struct Joins {
    /// The state of each stream, by media type.
    streams: [Stream; 2],
    /// The offset of the last join. A stream that comes to the join later takes it too.
    latest: Span,
}

impl Joins {
    /// What to add to the timestamps of a packet that is decoded at `time`.
    pub fn offset(&mut self, media: MediaType, time: Span, duration: Span) -> Span {
        let furthest = self.streams.iter().filter_map(|stream| stream.end).max();
        let own = &mut self.streams[media as usize];
        if let Some((end, furthest)) = own.end.zip(furthest) {
            let fits = |offset: Span, back: Span| {
                (end - back..=furthest + FORWARD).contains(&(time + offset))
            };
            if !fits(own.offset, BACK) {
                if self.latest == own.offset || !fits(self.latest, FORWARD) {
                    self.latest = end - time;
                }
                own.offset = self.latest;
            }
        } else {
            own.offset = self.latest;
        }
        own.end = Some(time + own.offset + duration);
        own.offset
    }

    /// What the last join has added to the timestamps.
    pub fn latest(&self) -> Span {
        self.latest
    }

    pub fn has_met_any(&self) -> bool {
        self.latest != Span::ZERO
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_streams_cross_a_join_with_one_offset_each_in_its_own_time() {
        let (mut joins, ms) = (Joins::default(), Span::from_millis);
        let packets =
            [(0, 9000), (1, 8900), (0, 1000), (1, 8940), (1, 900), (0, 1040), (0, 60_000)];
        let times = packets.map(|(stream, at)| {
            ms(at) + joins.offset([MediaType::Video, MediaType::Audio][stream], ms(at), ms(40))
        });
        assert_eq!(times, [9000, 8900, 9040, 8940, 8940, 9080, 9120].map(ms));
    }
}
