//! Which of a stream's subtitles are due.

use std::collections::VecDeque;

use acms_scheduler::Span;

use crate::outputs::video::Subtitle;
use crate::source::{SubtitleChoice, SubtitleEvent};

/// The most events that are queued. Styled tracks may have many at once, but fewer than this.
const MOST_EVENTS: usize = 1024;

#[derive(Default)]
pub(super) struct SubtitleQueue {
    /// The events in the order of reading, each with the epoch and the choice that it was read for.
    events: VecDeque<(u32, SubtitleChoice, SubtitleEvent)>,
}

impl SubtitleQueue {
    pub fn extend(&mut self, events: impl Iterator<Item = (u32, SubtitleChoice, SubtitleEvent)>) {
        self.events.extend(events);
        self.events.drain(..self.events.len().saturating_sub(MOST_EVENTS));
    }

    /// What is on screen at a playing time. What is over by then is forgotten.
    pub fn at(&mut self, time: Span, epoch: u32, choice: SubtitleChoice) -> Subtitle {
        let replaced = self.events.iter().rposition(|(.., it)| it.replaces && it.start <= time);
        self.events.drain(..replaced.unwrap_or(0));
        self.events.retain(|(its_epoch, its_choice, event)| {
            (*its_epoch, *its_choice) == (epoch, choice) && event.end > time
        });
        let due = self.events.iter().map(|(.., event)| event).filter(|event| event.start <= time);
        let lines: Vec<_> =
            due.clone().map(|event| event.text.as_str()).filter(|it| !it.is_empty()).collect();
        Subtitle {
            text: lines.join("\n"),
            bitmaps: due.flat_map(|event| event.bitmaps.clone()).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_overlap_until_one_replaces_them_and_none_outlives_its_epoch() {
        let (mut queue, ms) = (SubtitleQueue::default(), Span::from_millis);
        let events = [(0, "old", 0, 99), (1, "a", 10, 30), (1, "b", 20, 99), (1, "C", 40, 99)];
        queue.extend(events.into_iter().map(|(epoch, text, start, end)| {
            let (text, replaces, bitmaps) = (text.into(), text == "C", Vec::new());
            (
                epoch,
                SubtitleChoice::Auto,
                SubtitleEvent { start: ms(start), end: ms(end), replaces, text, bitmaps },
            )
        }));
        let texts =
            [9, 10, 20, 30, 40, 99].map(|time| queue.at(ms(time), 1, SubtitleChoice::Auto).text);
        assert_eq!(texts, ["", "a", "a\nb", "b", "C", ""]);
    }
}
