//! The presenting thread's part in what the user does: it reads keys and clicks, and carries out
//! what they are bound to.

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::link::ClipLink;
use crate::channel::{Exit, Publisher, SharedClock};
use crate::controls::{Control, Input, await_input, binding};
use crate::message::say;
use crate::outputs::audio::Mix;
use crate::outputs::terminal::Keyboard;
use crate::outputs::video::Wall;
use crate::plan::Focus;
use crate::playback::{Command, Playback};

/// How often keys are asked for, with a window and without.
const WINDOW_POLL: Span = Span::from_millis(20);
const TERMINAL_POLL: Span = Span::from_millis(50);
/// Keys and clicks end an idle pause at once. A signal, or closing the window, is seen within this.
const IDLE_POLL: Span = Span::from_millis(250);

/// What controls act on.
pub(super) struct Targets<'a> {
    pub playback: &'a mut Playback,
    pub clips: &'a mut [ClipLink],
    pub wall: Option<&'a mut Wall>,
    pub clock: &'a SharedClock,
    pub exit: &'a Exit,
}

/// A few words for the user, about one clip or none in particular.
struct Answer {
    clip: Option<usize>,
    text: String,
}

pub struct Interaction {
    keyboard: Option<Keyboard>,
    mix: Publisher<Mix>,
    /// When `poll` next has something to do.
    pub(super) next_poll: Time,
}

impl Interaction {
    pub fn new(keyboard: Option<Keyboard>, mix: Publisher<Mix>) -> Self {
        Self { keyboard, mix, next_poll: Time::ZERO }
    }

    pub(super) fn mix(&self) -> Mix {
        self.mix.get()
    }

    /// Does what the user has asked for, or in an idle pause first waits for that. Returns whether
    /// there was anything.
    pub(super) fn poll(&mut self, mut targets: Targets<'_>) -> Result<bool> {
        if targets.playback.clock().is_idle() {
            let window = targets.wall.as_deref().map(Wall::source);
            await_input(
                window.into_iter().chain(self.keyboard.as_ref().and_then(Keyboard::source)),
                IDLE_POLL,
            );
        } else if Time::now() < self.next_poll {
            return Ok(false);
        }
        let mut inputs =
            targets.wall.as_deref_mut().map(Wall::poll).transpose()?.unwrap_or_default();
        inputs.extend(self.keyboard.iter().flat_map(Keyboard::poll));
        self.next_poll =
            Time::now() + if targets.wall.is_some() { WINDOW_POLL } else { TERMINAL_POLL };
        for &input in &inputs {
            targets.playback.handle_activity(targets.clock.device_now());
            if let (Input::Resized(_), Some(wall)) = (input, &targets.wall) {
                targets.clips.iter_mut().for_each(|clip| clip.tile.set(wall.tile()));
                // No new picture comes to bring the detail of the new size, so this one is made again.
                if targets.playback.clock().is_paused() {
                    targets
                        .playback
                        .handle_command(targets.clock.device_now(), Command::Seek(Span::ZERO));
                }
            }
            let Some(control) = binding(input) else { continue };
            match (self.carry_out(control, &mut targets)?, &mut targets.wall) {
                (Some(Answer { clip, text }), Some(wall)) => wall.flash(clip, text),
                (Some(Answer { text, .. }), None) => say(text),
                (None, _) => {}
            }
        }
        Ok(!inputs.is_empty())
    }

    fn carry_out(&mut self, control: Control, targets: &mut Targets<'_>) -> Result<Option<Answer>> {
        // Without a window, the status line tells the volume.
        let (clip, has_window) = (self.mix().solo, targets.wall.is_some());
        let about_sound = |text: String| has_window.then_some(Answer { clip, text });
        match (control, &mut targets.wall) {
            (Control::Quit, _) => targets.exit.request(),
            (Control::Playback(command), _) => return Ok(command_playback(command, targets)),
            (Control::NextAudioTrack, _) => return Ok(Some(next_audio_track(clip, targets))),
            (Control::ToggleMute, _) => {
                self.mix.update(|mix| mix.is_muted = !mix.is_muted);
                return Ok(about_sound(
                    if self.mix().is_muted { "muted" } else { "sound on" }.into(),
                ));
            }
            (Control::ChangeVolume(step), _) => {
                self.mix.update(|mix| {
                    mix.volume = mix.volume.saturating_add_signed(step).min(Mix::LOUDEST)
                });
                return Ok(about_sound(format!("volume {}%", self.mix().volume)));
            }
            (Control::Solo(point), Some(wall)) if targets.clips.len() > 1 => {
                return Ok(Some(self.solo(wall.clip_at(point), targets.clips)));
            }
            (Control::ToggleFullscreen, Some(wall)) => wall.set_fullscreen(None)?,
            (Control::LeaveFullscreen, Some(wall)) => wall.set_fullscreen(Some(false))?,
            (Control::ToggleFigures, Some(wall)) => wall.toggle_figures(),
            (Control::Snapshot, Some(wall)) => wall.save(),
            _ => {}
        }
        Ok(None)
    }

    fn solo(&mut self, clicked: Option<usize>, clips: &mut [ClipLink]) -> Answer {
        self.mix.update(|mix| mix.solo = clicked.filter(|&clip| Some(clip) != mix.solo));
        let solo = self.mix().solo;
        for (number, clip) in clips.iter_mut().enumerate() {
            clip.focus.set(Focus::of(number, solo));
        }
        let text = if solo.is_some() { "in focus, and heard alone" } else { "hearing all clips" };
        Answer { clip: clicked, text: text.into() }
    }
}

/// The picture that a seek lands on is its answer, so nothing is drawn over it.
fn command_playback(command: Command, targets: &mut Targets<'_>) -> Option<Answer> {
    targets.playback.handle_command(targets.clock.device_now(), command);
    let seeks = matches!(command, Command::Seek(_) | Command::StepBack);
    let pipe = targets.playback.unseekable().filter(|_| seeks)?;
    Some(Answer { clip: Some(pipe), text: "a pipe cannot seek".into() })
}

fn next_audio_track(solo: Option<usize>, targets: &mut Targets<'_>) -> Answer {
    let mut changed = None;
    for (number, clip) in targets.clips.iter_mut().enumerate() {
        let count = clip.reading.get().audio_tracks;
        if count > 1 && solo.is_none_or(|solo| solo == number) {
            clip.audio_track.update(|track| *track = (*track + 1) % count);
            let text = format!("sound track {} of {count}", clip.audio_track.get() + 1);
            changed.get_or_insert(Answer { clip: Some(number), text });
        }
    }
    // Reading has run ahead with the old track.
    if changed.is_some() {
        targets.playback.handle_command(targets.clock.device_now(), Command::Seek(Span::ZERO));
    }
    changed.unwrap_or(Answer { clip: solo, text: "no other sound track".into() })
}
