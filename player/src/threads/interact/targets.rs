//! What controls act on.

use acms_scheduler::Span;

use crate::channel::{Exit, SharedClock};
use crate::message::say;
use crate::outputs::video::Wall;
use crate::playback::{Command, Playback};
use crate::threads::link::ClipLink;

pub struct Targets<'a> {
    pub playback: &'a mut Playback,
    pub clips: &'a mut [ClipLink],
    pub wall: Option<&'a mut Wall>,
    pub clock: &'a SharedClock,
    pub exit: &'a Exit,
}

impl Targets<'_> {
    pub fn command(&mut self, command: Command) {
        self.playback.handle_command(self.clock.device_now(), command);
    }

    /// Reads and decodes again from the picture that is on screen, where clips can seek.
    pub fn reload(&mut self) {
        self.command(Command::Seek(Span::ZERO));
    }

    /// Tells the clips their tiles' new sizes.
    pub fn retile(&mut self) {
        let Some(wall) = &self.wall else { return };
        for (number, clip) in self.clips.iter_mut().enumerate() {
            clip.tile.set(wall.tile_size(number));
        }
        // No new picture comes to bring the detail of the new size.
        if self.playback.clock().is_paused() {
            self.reload();
        }
    }

    /// A few words on screen, about one clip or none in particular. Without a window, the status line
    /// tells as much.
    pub fn flash(&mut self, clip: Option<usize>, text: impl ToString) {
        self.wall.iter_mut().for_each(|wall| wall.flash(clip, text.to_string()));
    }

    /// The same, for what the status line does not tell.
    pub fn tell(&mut self, clip: Option<usize>, text: impl ToString) {
        if self.wall.is_some() { self.flash(clip, text) } else { say(text.to_string()) }
    }
}
