//! The presenting thread's part in what the user does: it reads keys and clicks, and carries out
//! what they are bound to.

mod seek_bar;
mod targets;

use acms_scheduler::{Span, Time};
use anyhow::Result;
use seek_bar::SeekBarControl;
pub(super) use targets::Targets;

use crate::channel::Publisher;
use crate::controls::{Clicks, Control, Input, await_input, binding};
use crate::outputs::audio::Mix;
use crate::outputs::terminal::Keyboard;
use crate::outputs::video::Wall;
use crate::plan::Focus;
use crate::playback::{Command, Speed};
use crate::source::{LazyDuration, playable_track};

/// How often keys are asked for, with a window and without.
const WINDOW_POLL: Span = Span::from_millis(20);
const TERMINAL_POLL: Span = Span::from_millis(50);
/// Keys and clicks end an idle pause at once. A signal, or closing the window, is seen within this.
const IDLE_POLL: Span = Span::from_millis(250);

/// Who is heard alone, and who sheds last.
#[derive(Clone, Copy, Default)]
struct Attention {
    solo: Option<usize>,
    focus: Option<usize>,
}

pub struct Interaction {
    keyboard: Option<Keyboard>,
    mix: Publisher<Mix>,
    seek_bar: SeekBarControl,
    clicks: Clicks,
    /// Before the last single click, which may have been the start of a double one.
    before_click: Attention,
    /// How many have been asked for.
    snapshots: u32,
    /// It is put off while a snapshot waits for its pictures.
    wants_to_quit: bool,
    /// When `poll` next has something to do.
    pub(super) next_poll: Time,
}

impl Interaction {
    pub fn new(
        keyboard: Option<Keyboard>,
        mix: Publisher<Mix>,
        durations: Vec<LazyDuration>,
    ) -> Self {
        Self {
            keyboard,
            mix,
            seek_bar: SeekBarControl::new(durations),
            clicks: Clicks::default(),
            before_click: Attention::default(),
            snapshots: 0,
            wants_to_quit: false,
            next_poll: Time::ZERO,
        }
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
            self.handle_input(input, &mut targets)?;
        }
        self.seek_bar.update(&mut targets);
        self.follow_snapshot(&mut targets);
        if self.wants_to_quit && !targets.wall.as_deref().is_some_and(Wall::has_snapshot) {
            targets.exit.request();
        }
        Ok(!inputs.is_empty())
    }

    fn handle_input(&mut self, input: Input, targets: &mut Targets<'_>) -> Result<()> {
        match input {
            Input::Closed => targets.exit.request(),
            Input::Resized(_) => targets.retile(),
            Input::Click(point) => self.handle_click(point, targets)?,
            Input::Dragged(point) => self.seek_bar.handle_drag(point, targets),
            Input::Moved(point) => {
                let clip = targets.wall.as_ref().and_then(|wall| wall.clip_at(point));
                clip.into_iter().for_each(|clip| self.seek_bar.show(clip, targets));
            }
            key => binding(key).map_or(Ok(()), |control| self.carry_out(control, targets))?,
        }
        Ok(())
    }

    fn carry_out(&mut self, control: Control, targets: &mut Targets<'_>) -> Result<()> {
        let solo = self.mix().solo;
        match (control, &mut targets.wall) {
            (Control::Quit, _) if self.wants_to_quit => targets.exit.request(),
            (Control::Quit, _) => self.wants_to_quit = true,
            (Control::Playback(command), _) => self.command_playback(command, targets),
            (Control::NextAudioTrack, _) => next_audio_track(solo, targets),
            (Control::ToggleMute, _) => {
                self.mix.update(|mix| mix.is_muted = !mix.is_muted);
                targets.flash(solo, if self.mix().is_muted { "muted" } else { "sound on" });
            }
            (Control::ChangeVolume(step), _) => {
                self.mix.update(|mix| {
                    mix.volume = mix.volume.saturating_add_signed(step).min(Mix::LOUDEST)
                });
                targets.flash(solo, format_args!("volume {}%", self.mix().volume));
            }
            (Control::MultiplySpeed(by), _) => {
                set_speed(Speed::new(targets.playback.clock().speed.factor() * by), targets);
            }
            (Control::ResetSpeed, _) => set_speed(Speed::NORMAL, targets),
            (Control::ToggleFullscreen, Some(wall)) => wall.set_fullscreen(None)?,
            (Control::GoBack, Some(wall)) if wall.enlarged().is_some() => {
                self.enlarge(None, targets)?
            }
            (Control::GoBack, Some(wall)) => wall.set_fullscreen(Some(false))?,
            (Control::ToggleFigures, Some(wall)) => wall.toggle_figures(),
            (Control::Snapshot, Some(_)) => self.start_snapshot(targets),
            _ => {}
        }
        Ok(())
    }

    /// A step's answer is its picture, so nothing is drawn over that.
    fn command_playback(&mut self, command: Command, targets: &mut Targets<'_>) {
        targets.command(command);
        self.seek_bar.cancel();
        let (solo, playback) = (self.mix().solo, &targets.playback);
        let seen = targets.wall.iter().flat_map(|wall| wall.clips());
        let clip = solo.into_iter().chain(seen).find(|&clip| playback.is_seekable(clip));
        let can_seek = (0..targets.clips.len()).any(|clip| playback.is_seekable(clip));
        let text = match command {
            Command::Seek(_) | Command::StepBack if !can_seek => {
                let what = if playback.live_clip().is_some() { "a live feed" } else { "a pipe" };
                return targets.tell(solo, format_args!("{what} cannot seek"));
            }
            Command::Seek(by) if by < Span::ZERO => format!("back {:.0} s", -by.as_secs_f64()),
            Command::Seek(by) => format!("forward {:.0} s", by.as_secs_f64()),
            Command::TogglePause if playback.clock().is_paused() => "paused".into(),
            Command::TogglePause => "playing".into(),
            _ => return,
        };
        targets.flash(clip, text);
        clip.into_iter().for_each(|clip| self.seek_bar.show(clip, targets));
    }

    fn handle_click(&mut self, point: (usize, usize), targets: &mut Targets<'_>) -> Result<()> {
        if self.seek_bar.handle_click(point, targets) {
            return Ok(());
        }
        let Some(wall) = &mut targets.wall else { return Ok(()) };
        let (clip, is_double) = (wall.clip_at(point), self.clicks.is_double(Time::now(), point));
        match (is_double, wall.enlarged()) {
            (true, Some(_)) => self.enlarge(None, targets)?,
            (true, None) if wall.clips().count() == 1 => wall.set_fullscreen(None)?,
            (true, None) => self.enlarge(clip, targets)?,
            (false, None) if targets.clips.len() > 1 => {
                let focus = targets.clips.iter().position(|clip| clip.focus.get() == Focus::Here);
                self.before_click = Attention { solo: self.mix().solo, focus };
                let solo = clip.filter(|_| clip != self.mix().solo);
                self.attend(Attention { solo, focus: solo }, targets);
                targets.flash(
                    clip,
                    if solo.is_some() { "in focus, and heard alone" } else { "hearing all clips" },
                );
            }
            (false, _) => {}
        }
        Ok(())
    }

    /// An enlarged clip is heard alone, and those that cannot be seen shed first.
    fn enlarge(&mut self, clip: Option<usize>, targets: &mut Targets<'_>) -> Result<()> {
        let alone = clip.map(|_| Attention { solo: clip, focus: clip });
        self.attend(alone.unwrap_or(self.before_click), targets);
        targets.wall.iter_mut().try_for_each(|wall| wall.enlarge(clip))?;
        targets.retile();
        Ok(())
    }

    fn attend(&mut self, Attention { solo, focus }: Attention, targets: &mut Targets<'_>) {
        self.mix.update(|mix| mix.solo = solo);
        for (number, clip) in targets.clips.iter_mut().enumerate() {
            clip.focus.set(Focus::of(number, focus));
        }
    }

    /// A tile may hold too little of its picture. A clip that plays then gives the next that it
    /// decodes, and a file that stands still decodes the same again.
    fn start_snapshot(&mut self, targets: &mut Targets<'_>) {
        let Some(wall) = &mut targets.wall else { return };
        let playback = &targets.playback;
        let stands = |clip| playback.clock().is_paused() || playback.has_ended(clip);
        wall.start_snapshot(|clip| playback.is_seekable(clip) || !stands(clip));
        let must_reload = wall.clips().any(|clip| wall.snapshot_awaits(clip) && stands(clip));
        self.snapshots += 1;
        self.follow_snapshot(targets);
        must_reload.then(|| targets.reload());
    }

    fn follow_snapshot(&self, targets: &mut Targets<'_>) {
        let Some(wall) = &targets.wall else { return };
        for (number, clip) in targets.clips.iter_mut().enumerate() {
            clip.snapshot.set(wall.snapshot_awaits(number).then_some(self.snapshots));
        }
    }
}

fn set_speed(speed: Speed, targets: &mut Targets<'_>) {
    if let Some(live) = targets.playback.live_clip() {
        return targets.tell(Some(live), "a live feed has one speed");
    }
    targets.command(Command::SetSpeed(speed));
    targets.flash(None, speed);
}

fn next_audio_track(solo: Option<usize>, targets: &mut Targets<'_>) {
    let mut changed = None;
    for (number, clip) in targets.clips.iter_mut().enumerate() {
        let count = clip.reading.get().audio_tracks;
        if count > 1 && solo.is_none_or(|solo| solo == number) {
            clip.audio_track.update(|track| *track = (playable_track(*track, count) + 1) % count);
            let text = format!("sound track {} of {count}", clip.audio_track.get() + 1);
            changed.get_or_insert((Some(number), text));
        }
    }
    // Reading has run ahead with the old track.
    if changed.is_some() {
        targets.reload();
    }
    let (clip, text) = changed.unwrap_or((solo, "no other sound track".into()));
    targets.tell(clip, text);
}
