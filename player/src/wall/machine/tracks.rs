//! The sound track and the subtitles that each tile plays.

use acms_scheduler::{Span, Time};

use super::Machine;
use crate::source::{SubtitleChoice, playable_track};
use crate::wall::ids::TileId;

const SUBTITLE_WAIT: Span = Span::from_millis(2000);

impl Machine {
    /// The sound track that a tile plays, and how many it has, if there is a choice.
    pub fn audio_track(&self, tile: TileId) -> Option<(usize, usize)> {
        let count = self.status(self.shown(tile))?.reading.audio_tracks;
        let track = playable_track(self.streams[&self.shown(tile)].audio_track, count);
        (count > 1 && self.wall.is_heard(tile)).then_some((track, count))
    }

    /// The subtitle track that a tile has been told to show, and how many it has.
    pub fn subtitle_track(&self, tile: TileId) -> Option<(Option<usize>, usize)> {
        let (read, count) = self.status(self.shown(tile))?.reading.subtitles;
        let track = match self.streams[&self.shown(tile)].subtitle {
            SubtitleChoice::Auto => read,
            SubtitleChoice::None => None,
            SubtitleChoice::Track(track) => Some(track).filter(|&track| track < count),
        };
        (count > 0 && self.wall.focus().is_none_or(|focus| focus == tile)).then_some((track, count))
    }

    pub(super) fn next_audio_track(&mut self, now: Time) {
        let choice = |tile| Some((self.shown(tile), self.audio_track(tile)?));
        let choices: Vec<_> = self.wall.tiles().filter_map(choice).collect();
        for &(id, (track, count)) in &choices {
            self.streams.entry(id).and_modify(|stream| stream.audio_track = (track + 1) % count);
        }
        // Reading has run ahead with the old track.
        if !choices.is_empty() {
            self.reload(now);
        }
    }

    /// Logs once that a lone clip lacks the subtitle track asked for. The track may yet come, as captions do.
    pub(super) fn check_subtitle(&mut self) {
        let is_lone = self.streams.len() == 1;
        if let Some(stream) =
            self.streams.values_mut().next().filter(|_| is_lone && self.played > SUBTITLE_WAIT)
            && let (SubtitleChoice::Track(track), Some(pipeline)) =
                (stream.subtitle, &stream.pipeline)
            && let (None, count) = pipeline.status.reading.subtitles
            && pipeline.status.decoding.last_good.is_some()
            && track >= count
            && !std::mem::replace(&mut stream.lacks_subtitle, true)
        {
            let number = track + 1;
            self.log.push_back(format!(
                "{}: there is no subtitle track {number} so far; it has {count}",
                stream.source
            ));
        }
    }

    /// Moves on `by` subtitle tracks. Between the last track and the first, subtitles are off.
    pub(super) fn next_subtitle(&mut self, now: Time, by: isize) {
        let choice = |tile| Some((self.shown(tile), self.subtitle_track(tile)?));
        let choices: Vec<_> = self.wall.tiles().filter_map(choice).collect();
        for &(id, (track, count)) in &choices {
            let next =
                (track.unwrap_or(count) as isize + by).rem_euclid(count as isize + 1) as usize;
            let choice =
                if next < count { SubtitleChoice::Track(next) } else { SubtitleChoice::None };
            self.streams.entry(id).and_modify(|stream| stream.subtitle = choice);
        }
        (!choices.is_empty()).then(|| self.reload(now));
    }
}
