//! What commands act on.

use std::collections::BTreeMap;

use acms_scheduler::Time;

use super::screen::WindowScreen;
use super::streams::Running;
use crate::message::say;
use crate::outputs::video::Compositor;
use crate::pipeline::Outputs;
use crate::source::LazyDuration;
use crate::wall::{Choice, Command, Machine, StreamId, TileId};

pub(super) struct Targets<'a> {
    pub machine: &'a mut Machine,
    pub screen: Option<&'a mut WindowScreen>,
    pub streams: &'a BTreeMap<StreamId, Running>,
    pub outputs: &'a Outputs,
}

impl Targets<'_> {
    /// The present time, by the sound device's clock.
    pub fn now(&self) -> Time {
        self.outputs.clock.device_now()
    }

    pub fn command(&mut self, command: Command) {
        self.machine.handle_command(self.now(), command);
    }

    pub fn compositor(&mut self) -> Option<&mut Compositor> {
        self.screen.as_mut().map(|screen| &mut screen.compositor)
    }

    /// The duration of a tile that can seek, if it can be found.
    pub fn duration(&self, tile: TileId) -> Option<&LazyDuration> {
        let duration = &self.streams.get(&tile.stream(Choice::First))?.listing()?.duration;
        (self.machine.files().is_seekable(tile.0) && duration.can_be_found()).then_some(duration)
    }

    /// A few words on screen, about one tile or none in particular. Without a window, the status line
    /// tells as much.
    pub fn flash(&mut self, tile: Option<TileId>, text: impl ToString) {
        self.compositor().into_iter().for_each(|it| it.flash(tile, text.to_string(), Time::now()));
    }

    /// Like `flash`, for what the status line does not tell. Without a window, it goes to standard error.
    pub fn tell(&mut self, tile: Option<TileId>, text: impl ToString) {
        if self.screen.is_some() { self.flash(tile, text) } else { say(text.to_string()) }
    }
}
