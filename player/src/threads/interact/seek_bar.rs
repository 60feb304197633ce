//! The seek bar: which clip shows it, and what a click on it does.

use acms_scheduler::{Span, Time};

use super::targets::Targets;
use crate::outputs::video::SeekBar;
use crate::playback::{Command, Playback};
use crate::source::LazyDuration;

/// How long it stays after the last key or movement.
const STAY: Span = Span::from_millis(1500);
/// The far end of the bar is this much before the clip's, so that there is a picture to see.
const BEFORE_END: Span = Span::from_millis(100);
/// A drag waits for each seek's picture before the next, at most for so long.
const LONGEST_SEEK: Span = Span::from_millis(1000);

pub(super) struct SeekBarControl {
    /// By clip.
    durations: Vec<LazyDuration>,
    /// Its clip, and when it goes.
    shown: Option<(usize, Time)>,
    /// The clip whose bar the button went down on.
    held: Option<usize>,
    /// A clip and a share of its duration, which may still have to be found.
    wanted: Option<(usize, f64)>,
    last_seek: Time,
}

impl SeekBarControl {
    pub fn new(durations: Vec<LazyDuration>) -> Self {
        Self { durations, shown: None, held: None, wanted: None, last_seek: Time::ZERO }
    }

    fn has_bar(&self, clip: usize, playback: &Playback) -> bool {
        playback.is_seekable(clip) && self.durations[clip].can_be_found()
    }

    /// On this clip, if it has one.
    pub fn show(&mut self, clip: usize, targets: &mut Targets<'_>) {
        let Some(wall) = targets.wall.as_mut().filter(|_| self.has_bar(clip, targets.playback))
        else {
            return;
        };
        let before = self.shown.replace((clip, Time::now() + STAY));
        before
            .filter(|&(other, _)| other != clip)
            .inspect(|&(other, _)| wall.set_seek_bar(other, None));
    }

    /// The user has moved on by other means.
    pub fn cancel(&mut self) {
        self.wanted = None;
    }

    /// Returns whether the click was on a bar.
    pub fn handle_click(&mut self, point: (usize, usize), targets: &mut Targets<'_>) -> bool {
        let is_on_bar = |&clip: &usize| {
            let along = targets.wall.as_ref().and_then(|wall| wall.along_seek_bar(clip, point));
            self.has_bar(clip, targets.playback) && along.is_some_and(|(_, is_on)| is_on)
        };
        self.held = targets.wall.as_ref().and_then(|wall| wall.clip_at(point)).filter(is_on_bar);
        self.handle_drag(point, targets);
        self.held.is_some()
    }

    pub fn handle_drag(&mut self, point: (usize, usize), targets: &mut Targets<'_>) {
        let Some((clip, wall)) = self.held.zip(targets.wall.as_ref()) else { return };
        self.wanted = wall.along_seek_bar(clip, point).map(|(share, _)| (clip, share));
        self.show(clip, targets);
    }

    /// Carries out a click once its clip's duration is known, and keeps the bar up to date.
    pub fn update(&mut self, targets: &mut Targets<'_>) {
        if let Some((clip, share)) = self.wanted
            && (targets.playback.has_shown(clip) || Time::now() > self.last_seek + LONGEST_SEEK)
            && let Some(duration) = self.durations[clip].get()
        {
            let position = (duration * share).min(duration - BEFORE_END).max(Span::ZERO);
            targets.command(Command::SeekTo { clip, position });
            (self.wanted, self.last_seek) = (None, Time::now());
            self.show(clip, targets);
        }
        let Some(((clip, until), wall)) = self.shown.zip(targets.wall.as_mut()) else { return };
        let time = targets.playback.clock().at(targets.clock.device_now());
        let position = targets.playback.place(clip).position_at(time);
        self.shown = self.shown.filter(|_| Time::now() < until);
        wall.set_seek_bar(
            clip,
            self.shown.map(|_| SeekBar { position, duration: self.durations[clip].get() }),
        );
    }
}
