//! Turns keys and clicks into commands, carries commands out, and answers them in words.

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::entries::EntryControl;
use super::screen::WindowScreen;
use super::seek_bar::SeekBarControl;
use super::targets::Targets;
use crate::channel::Publisher;
use crate::controls::{Clicks, Input, await_input, binding};
use crate::outputs::audio::Mix;
use crate::outputs::terminal::Keyboard;
use crate::playback::Command::{Seek, SetSpeed, StepBack, TogglePause};
use crate::wall::{Command, Point, State, TileId};

/// How often keys are asked for, with a window and without.
const WINDOW_POLL: Span = Span::from_millis(20);
const TERMINAL_POLL: Span = Span::from_millis(50);
/// Keys and clicks end an idle pause at once. A signal, or closing the window, is seen within this.
const IDLE_POLL: Span = Span::from_millis(250);

pub struct Interaction {
    keyboard: Option<Keyboard>,
    mix: Publisher<Mix>,
    seek_bar: SeekBarControl,
    entries: EntryControl,
    clicks: Clicks,
    /// What undoes the last single click, which may have been the start of a double one.
    undo_click: Vec<Command>,
    /// How many snapshots have been asked for.
    snapshots: u32,
    /// The user has asked to quit. That is put off while a snapshot waits for its pictures.
    wants_to_quit: bool,
    pub(super) shows_subtitles: bool,
    /// When `poll` next has something to do.
    pub(super) next_poll: Time,
}

impl Interaction {
    pub fn new(keyboard: Option<Keyboard>, mix: Publisher<Mix>) -> Self {
        let (seek_bar, entries, clicks, undo_click, snapshots, wants_to_quit) = Default::default();
        Self {
            keyboard,
            mix,
            seek_bar,
            entries,
            clicks,
            undo_click,
            snapshots,
            wants_to_quit,
            shows_subtitles: true,
            next_poll: Time::ZERO,
        }
    }

    pub(super) fn mix(&self) -> Mix {
        self.mix.get()
    }

    /// Does what the user has asked for, or in an idle pause first waits for that. Returns whether
    /// there was anything.
    pub(super) fn poll(&mut self, mut targets: Targets<'_>) -> Result<bool> {
        if targets.machine.files().clock().is_idle() {
            let window = targets.screen.as_ref().and_then(|screen| screen.window.source());
            let keyboard = self.keyboard.as_ref().and_then(Keyboard::source);
            await_input(window.into_iter().chain(keyboard), IDLE_POLL);
        } else if Time::now() < self.next_poll {
            return Ok(false);
        }
        let mut inputs =
            targets.screen.as_deref_mut().map(WindowScreen::poll).transpose()?.unwrap_or_default();
        inputs.extend(self.keyboard.iter().flat_map(Keyboard::poll));
        self.next_poll =
            Time::now() + if targets.screen.is_some() { WINDOW_POLL } else { TERMINAL_POLL };
        for &input in &inputs {
            targets.machine.handle_activity(targets.now());
            for command in self.commands_of(input, &mut targets) {
                self.carry_out(command, &mut targets)?;
            }
        }
        self.seek_bar.update(&mut targets);
        self.entries.update(&mut targets);
        self.follow_snapshot(&mut targets);
        if self.wants_to_quit && !targets.compositor().is_some_and(|it| it.has_snapshot()) {
            targets.outputs.exit.request();
        }
        Ok(!inputs.is_empty())
    }

    fn commands_of(&mut self, input: Input, targets: &mut Targets<'_>) -> Vec<Command> {
        match input {
            Input::Closed => targets.outputs.exit.request(),
            Input::Resized(size) => return vec![Command::Resize(size)],
            Input::Click(point) if self.seek_bar.handle_click(point, targets) => {}
            Input::Click(point) => return self.commands_of_click(point, targets),
            Input::Dragged(point) => self.seek_bar.handle_drag(point, targets),
            Input::Moved(point) => {
                let tile = targets.compositor().and_then(|compositor| compositor.tile_at(point));
                tile.into_iter().for_each(|tile| self.seek_bar.show(tile, targets));
            }
            key => return Vec::from_iter(binding(key)),
        }
        Vec::new()
    }

    fn commands_of_click(&mut self, point: Point, targets: &mut Targets<'_>) -> Vec<Command> {
        let Some(compositor) = targets.compositor() else { return Vec::new() };
        let (tile, is_lone) = (compositor.tile_at(point), compositor.seen().count() == 1);
        let wall = targets.machine.wall();
        match (self.clicks.is_double(Time::now(), point), wall.enlarged()) {
            (true, Some(_)) => vec![Command::Enlarge(None)],
            (true, None) if is_lone => vec![Command::ToggleFullscreen],
            (true, None) => {
                [std::mem::take(&mut self.undo_click), vec![Command::Enlarge(tile)]].concat()
            }
            (false, None) if wall.tiles().count() > 1 => {
                self.undo_click = vec![Command::Listen(wall.solo()), Command::Focus(wall.focus())];
                let solo = tile.filter(|_| tile != wall.solo());
                let is_quiet =
                    |tile| wall.input(tile).is_some_and(|input| input.appearance.is_quiet);
                let answer = match solo {
                    Some(_) => "in focus, and heard alone",
                    None if wall.tiles().any(is_quiet) => "back to the usual sound",
                    None => "hearing all clips",
                };
                targets.flash(tile, answer);
                vec![Command::Listen(solo), Command::Focus(solo)]
            }
            (false, _) => Vec::new(),
        }
    }

    pub(super) fn carry_out(&mut self, command: Command, targets: &mut Targets<'_>) -> Result<()> {
        let (solo, enlarged) = (targets.machine.wall().solo(), targets.machine.wall().enlarged());
        match (command, &mut targets.screen) {
            (Command::Quit, _) if self.wants_to_quit => targets.outputs.exit.request(),
            (Command::Quit, _) => self.wants_to_quit = true,
            (Command::ToggleMute, _) => {
                self.mix.update(|mix| mix.is_muted = !mix.is_muted);
                targets.flash(solo, if self.mix().is_muted { "muted" } else { "sound on" });
            }
            (Command::ChangeVolume(step), _) => {
                self.mix.update(|mix| {
                    mix.volume = mix.volume.saturating_add_signed(step).min(Mix::LOUDEST)
                });
                targets.flash(solo, format_args!("volume {}%", self.mix().volume));
            }
            (Command::ToggleFullscreen, Some(screen)) => screen.set_fullscreen(None)?,
            (Command::GoBack, _) if enlarged.is_some() => targets.command(Command::Enlarge(None)),
            (Command::GoBack, Some(screen)) => screen.set_fullscreen(Some(false))?,
            (Command::ToggleFigures, Some(screen)) => screen.compositor.toggle_figures(),
            (Command::ToggleSubtitles, _) => {
                self.shows_subtitles ^= true;
                targets.flash(
                    solo,
                    if self.shows_subtitles { "subtitles shown" } else { "subtitles hidden" },
                );
            }
            (Command::NextEntry, _) => self.entries.step(1, targets),
            (Command::PreviousEntry, _) => self.entries.step(-1, targets),
            (Command::Snapshot, _) => self.start_snapshot(targets),
            (command, _) => {
                targets.command(command.clone());
                self.answer(&command, targets);
            }
        }
        Ok(())
    }

    /// Says what a command to the wall has done. A step's answer is its picture.
    fn answer(&mut self, command: &Command, targets: &mut Targets<'_>) {
        let seen: Vec<_> = targets.compositor().map(|it| it.seen().collect()).unwrap_or_default();
        let (wall, files) = (targets.machine.wall(), targets.machine.files());
        let (solo, can_seek) = (wall.solo(), |tile: &TileId| files.is_seekable(tile.0));
        let tile = solo.into_iter().chain(seen).find(can_seek);
        let has_file = wall.tiles().any(|tile| files.has(tile.0));
        let (seeks, speed) = (wall.tiles().any(|tile| can_seek(&tile)), files.clock().speed);
        let track = wall.tiles().find_map(|tile| Some((tile, targets.machine.audio_track(tile)?)));
        if matches!(command, Command::Playback(_)) {
            self.seek_bar.cancel();
        }
        let text = match *command {
            Command::Playback(Seek(_) | StepBack) if !seeks => {
                let what = if has_file { "a pipe" } else { "a live feed" };
                return targets.tell(solo, format_args!("{what} cannot seek"));
            }
            Command::MultiplySpeed(_) | Command::Playback(SetSpeed(_)) if !has_file => {
                return targets.tell(solo, "a live feed has one speed");
            }
            Command::MultiplySpeed(_) | Command::Playback(SetSpeed(_)) => {
                return targets.flash(tile, speed);
            }
            Command::NextAudioTrack => {
                return match track {
                    Some((tile, (track, count))) => targets
                        .tell(Some(tile), format_args!("sound track {} of {count}", track + 1)),
                    None => targets.tell(solo, "no other sound track"),
                };
            }
            Command::NextSubtitle(_) => {
                let track = wall
                    .tiles()
                    .find_map(|tile| Some((tile, targets.machine.subtitle_track(tile)?)));
                return match track {
                    Some((tile, (Some(track), count))) => {
                        targets.tell(Some(tile), format_args!("subtitles {} of {count}", track + 1))
                    }
                    Some((tile, _)) => targets.tell(Some(tile), "subtitles off"),
                    None => targets.tell(solo, "no subtitles"),
                };
            }
            Command::Playback(Seek(by)) if by < Span::ZERO => {
                format!("back {:.0} s", -by.as_secs_f64())
            }
            Command::Playback(Seek(by)) => format!("forward {:.0} s", by.as_secs_f64()),
            Command::Playback(TogglePause) if files.clock().is_paused() => "paused".into(),
            Command::Playback(TogglePause) => "playing".into(),
            _ => return,
        };
        targets.flash(tile, text);
        tile.into_iter().for_each(|tile| self.seek_bar.show(tile, targets));
    }

    /// Starts a snapshot. A tile may hold too little of its picture: one that plays then gives the next that
    /// it decodes, and a file that stands still decodes the same again.
    fn start_snapshot(&mut self, targets: &mut Targets<'_>) {
        let (now, Targets { machine, screen: Some(screen), .. }) = (targets.now(), &mut *targets)
        else {
            return;
        };
        let (files, compositor) = (machine.files(), &mut screen.compositor);
        let state = |tile| machine.report(now, tile).map(|report| report.state(now));
        let stands = |tile: TileId| files.clock().is_paused() || files.has_ended(tile.0);
        compositor.start_snapshot(|tile| match state(tile) {
            Some(State::Down | State::Opening) | None => false,
            Some(State::Playing | State::Fallback) if !stands(tile) => true,
            Some(_) => files.is_seekable(tile.0),
        });
        let must_reload =
            compositor.seen().any(|tile| compositor.snapshot_awaits(tile) && stands(tile));
        must_reload.then(|| machine.reload(now));
        self.snapshots += 1;
        self.follow_snapshot(targets);
    }

    fn follow_snapshot(&self, targets: &mut Targets<'_>) {
        let Some(screen) = &targets.screen else { return };
        targets.machine.handle_snapshot(|tile| {
            screen.compositor.snapshot_awaits(tile).then_some(self.snapshots)
        });
    }
}
