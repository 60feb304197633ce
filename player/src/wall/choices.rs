//! Which of a tile's streams run, which are decoded, and which is shown and heard.
//!
//! A tile shows the smallest stream that fills it. Its smallest stream is always received, so that the
//! tile can be live a moment after it is wanted. Any other is disconnected while it is not needed.
//!
//! A feed's renditions are chosen in the same way. They share a timeline, so one stream reads them in turn.

use super::ids::Choice;
use super::layout::Size;
use crate::playback::{Fit, View};

/// The size assumed for a substream until it has been opened.
const USUAL_SUBSTREAM: Size = (640, 360);
/// A stream that has not been decoded yet is taken to cost this many times the next smaller one.
const USUAL_LOAD_RATIO: f64 = 5.0;
/// A stream that is stretched by no more than this still fills its tile.
const MOST_STRETCH: f64 = 1.1;

/// What has been learnt of one stream. It outlasts the stream's connection.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Known {
    /// The size of the stream's pictures, in square pixels.
    pub size: Option<Size>,
    pub lacks_sound: bool,
    /// The stream has failed, and no good picture has come since.
    pub has_failed: bool,
    /// The share of a CPU that the stream took when it was last decoded.
    pub load: f64,
}

/// What the layout asks of a tile.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Need {
    /// The size that the tile's pictures are to fit in, if any are wanted now.
    pub size: Option<Size>,
    /// The tile's size on the page that comes next, if it is on that page.
    pub coming: Option<Size>,
    pub view: View,
    pub is_heard: bool,
    pub has_fallback: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Chosen {
    pub running: Vec<Choice>,
    /// The running streams that are decoded. The others are only received.
    pub decoded: Vec<Choice>,
    pub shown: Choice,
    pub heard: Option<Choice>,
    /// The size of the main stream's chosen rendition, if it has several.
    pub rendition: Option<Size>,
}

pub(super) struct Choices {
    /// The tile's streams, from the smallest substream to the main stream.
    streams: Vec<(Choice, Known)>,
    pub shown: Choice,
    /// How many steps the tile stays below the stream that would fill it, for lack of CPU.
    lowered: usize,
    /// The renditions' sizes from the smallest up, and the size being read. `None` with substreams.
    renditions: Option<(Vec<Size>, Size)>,
}

fn pixels((width, height): Size) -> usize {
    width * height
}

impl Choices {
    pub fn new(substreams: usize) -> Self {
        let all = (0..substreams).map(Choice::Substream).chain([Choice::First]);
        let streams: Vec<_> = all.map(|choice| (choice, Known::default())).collect();
        Self { shown: streams[0].0, streams, lowered: 0, renditions: None }
    }

    pub fn has_smaller_streams(&self) -> bool {
        self.streams.len() > 1 || self.renditions.is_some()
    }

    pub fn note_renditions(&mut self, sizes: Vec<Size>, playing: Size) {
        self.renditions = (self.streams.len() == 1 && sizes.len() > 1).then_some((sizes, playing));
    }

    /// The smallest stream, which is always received.
    pub fn smallest(&self) -> Choice {
        self.streams[0].0
    }

    /// Updates what is known of a stream. Returns whether that may change which streams are wanted.
    pub fn learn(&mut self, choice: Choice, change: impl FnOnce(&mut Known)) -> bool {
        let Some((_, known)) = self.streams.iter_mut().find(|(it, _)| *it == choice) else {
            return false;
        };
        let facts = |known: &Known| (known.size, known.lacks_sound, known.has_failed);
        let before = facts(known);
        change(known);
        let has_changed = facts(known) != before;
        let place = |&(it, known): &(Choice, Known)| {
            (it == Choice::First, pixels(known.size.unwrap_or(USUAL_SUBSTREAM)))
        };
        has_changed.then(|| self.streams.sort_by_key(place)).is_some()
    }

    /// Whether a stream with a good picture is better than the one that is shown.
    pub fn prefers(&self, choice: Choice, need: Need) -> bool {
        let wanted = self.wanted(need.size, need);
        choice != self.shown && wanted.last() == Some(&choice)
    }

    /// Chooses the tile's streams. A tile that needs no pictures goes back to the stream that it keeps.
    pub fn choose(&mut self, need: Need) -> Chosen {
        let wanted = self.wanted(need.size, need);
        if need.size.is_none() {
            self.shown = wanted[wanted.len() - 1];
        }
        let mut decoded = [wanted.as_slice(), &[self.shown]].concat();
        let with_sound = || self.streams.iter().find(|(_, known)| !known.lacks_sound);
        let is_silent =
            self.streams.iter().any(|(it, known)| *it == self.shown && known.lacks_sound);
        let heard = is_silent.then(with_sound).flatten().map_or(self.shown, |&(it, _)| it);
        let heard = need.is_heard.then_some(heard);
        let unmeasured =
            self.streams.iter().filter(|(it, known)| *it != Choice::First && known.size.is_none());
        let mut running = self.wanted(need.coming, Need { has_fallback: false, ..need });
        running.extend(unmeasured.map(|&(it, _)| it).chain(heard).chain([self.smallest()]));
        running.extend(&decoded);
        running.sort();
        running.dedup();
        decoded.retain(|_| need.size.is_some());
        let step = self.preferred(need.size, need.view).max(self.preferred(need.coming, need.view));
        let rendition = self.renditions.as_ref().map(|(sizes, _)| sizes[step]);
        Chosen { running, decoded, shown: self.shown, heard, rendition }
    }

    /// The tile's share of a CPU now, one step down and one step up, where there is such a step.
    pub fn loads(&self, need: Need) -> (f64, Option<f64>, Option<f64>) {
        let measured = self.streams.iter().enumerate().filter(|(_, (_, known))| known.load > 0.0);
        let load = |at: usize| {
            if let Some((sizes, playing)) = &self.renditions {
                return self.streams[0].1.load * pixels(sizes[at]) as f64 / pixels(*playing) as f64;
            }
            let nearest = measured.clone().min_by_key(|(place, _)| place.abs_diff(at));
            nearest.map_or(0.0, |(place, (_, it))| {
                it.load * USUAL_LOAD_RATIO.powi(at as i32 - place as i32)
            })
        };
        let at = self.preferred(need.size, need.view);
        let is_lowered = at < self.filling(need.size, need.view);
        (load(at), at.checked_sub(1).map(load), is_lowered.then(|| load(at + 1)))
    }

    /// Moves the tile `by` steps to a larger stream, or to a smaller one if negative.
    pub fn step(&mut self, need: Need, by: isize) {
        let filling = self.filling(need.size, need.view);
        self.lowered = self.lowered.min(filling).saturating_add_signed(-by);
    }

    /// The stream for a tile of this size, and while that has failed the next best, and so on.
    fn wanted(&self, size: Option<Size>, need: Need) -> Vec<Choice> {
        let best = self.preferred(size, need.view).min(self.streams.len() - 1);
        let (smaller, larger) = self.streams.split_at(best + 1);
        let mut wanted = Vec::new();
        for &(choice, known) in smaller.iter().rev().chain(larger) {
            wanted.push(choice);
            if !known.has_failed {
                return wanted;
            }
        }
        wanted.extend((need.has_fallback && size.is_some()).then_some(Choice::Fallback));
        wanted
    }

    fn preferred(&self, size: Option<Size>, view: View) -> usize {
        self.filling(size, view).saturating_sub(self.lowered)
    }

    fn filling(&self, size: Option<Size>, view: View) -> usize {
        let Some((width, height)) = size.map(|size| view.turn(size)) else { return 0 };
        let sizes = match &self.renditions {
            Some((sizes, _)) => sizes.clone(),
            None => self.streams.iter().map(|(_, it)| it.size.unwrap_or(USUAL_SUBSTREAM)).collect(),
        };
        let fills = |own: &Size| {
            let (across, down) = (width as f64 / own.0 as f64, height as f64 / own.1 as f64);
            MOST_STRETCH
                >= if view.fit == Fit::Contain { across.min(down) } else { across.max(down) }
        };
        sizes.iter().position(fills).unwrap_or(sizes.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::Choice::*;
    use super::*;

    /// A camera with substreams of 1280x720 and 640x360, and sound only in its main stream.
    fn camera() -> Choices {
        let mut choices = Choices::new(2);
        for (choice, size) in [(Substream(0), (1280, 720)), (Substream(1), (640, 360))] {
            choices.learn(choice, |known| (known.size, known.lacks_sound) = (Some(size), true));
        }
        choices
    }

    fn need(size: Size) -> Need {
        Need { size: Some(size), has_fallback: true, ..Need::default() }
    }

    #[test]
    fn a_tile_has_the_smallest_stream_that_fills_it_as_it_is_turned_and_fitted() {
        let best = |need: Need| camera().wanted(need.size, need)[0];
        let sizes = [(480, 270), (700, 394), (960, 540), (1920, 300), (1920, 1080)];
        let wanted = [Substream(1), Substream(1), Substream(0), Substream(1), First];
        assert_eq!(sizes.map(|size| best(need(size))), wanted);
        let cover = View { fit: Fit::Cover, ..View::default() };
        assert_eq!(best(Need { view: cover, ..need((1920, 300)) }), First);
        let upright = View { quarter_turns: 1, ..View::default() };
        assert_eq!(best(Need { view: upright, ..need((540, 960)) }), Substream(0));
    }

    #[test]
    fn a_rendition_fills_its_tile_or_the_next_pages_and_gives_way_to_the_load() {
        let (mut choices, sizes) = (Choices::new(0), [(320, 180), (640, 360), (1280, 720)]);
        choices.note_renditions(sizes.into(), sizes[2]);
        choices.learn(First, |known| known.load = 0.4);
        let (large, coming) =
            (need((1920, 1080)), Need { coming: Some((600, 400)), ..Need::default() });
        assert_eq!(
            [Need::default(), coming, large].map(|it| choices.choose(it).rendition),
            sizes.map(Some)
        );
        assert_eq!(choices.loads(large), (0.4, Some(0.1), None));
        choices.step(large, -1);
        assert_eq!(choices.choose(large).rendition, Some(sizes[1]));
        assert_eq!(choices.loads(large), (0.1, Some(0.025), Some(0.4)));
    }

    #[test]
    fn a_hidden_tile_receives_its_smallest_stream_and_what_its_sound_or_its_page_needs() {
        let running = |need| camera().choose(need).running;
        assert_eq!(camera().choose(Need::default()).decoded, []);
        assert_eq!(running(Need::default()), [Substream(1)]);
        assert_eq!(running(Need { is_heard: true, ..Need::default() }), [First, Substream(1)]);
        let coming = Need { coming: Some((960, 540)), ..Need::default() };
        assert_eq!(running(coming), [Substream(0), Substream(1)]);
    }

    #[test]
    fn each_stream_that_fails_gives_way_to_the_next_and_takes_its_tile_back() {
        let (mut choices, need) = (camera(), need((960, 540)));
        for (failed, next) in
            [(Substream(0), Substream(1)), (Substream(1), First), (First, Fallback)]
        {
            choices.learn(failed, |known| known.has_failed = true);
            choices.shown = failed;
            assert!(choices.choose(need).decoded.contains(&next) && choices.prefers(next, need));
        }
        choices.shown = Fallback;
        choices.learn(Substream(0), |known| known.has_failed = false);
        assert!(choices.prefers(Substream(0), need));
        choices.shown = Substream(0);
        assert_eq!(choices.choose(need).running, [Substream(0), Substream(1)]);
    }
}
