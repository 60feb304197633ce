//! The presenting thread: it runs `playback`, and shows each image at its time. It runs above all
//! decoding, and never waits for it.

use acms_scheduler::{Span, Time};
use anyhow::{Context, Result};

use super::interact::{Interaction, Targets};
use super::link::ClipLink;
use crate::channel::{Exit, Publisher, SharedClock, Waker};
use crate::outputs::audio::DeviceStatus;
use crate::outputs::terminal::Status;
use crate::outputs::video::{Caption, Screen};
use crate::playback::{Action, Command, Fate, Playback};
use crate::process::signals::Signals;

/// Before the process stops, its threads get this long to see that the clock has.
const WIND_DOWN: Span = Span::from_millis(50);
const NO_DISPLAY: &str = "the display has gone";

pub struct Presenter {
    pub playback: Playback,
    pub clips: Vec<ClipLink>,
    pub screen: Screen,
    pub audio: DeviceStatus,
    pub interaction: Interaction,
    pub status: Publisher<Status>,
    pub signals: Signals,
    pub clock: SharedClock,
    pub exit: Exit,
}

/// What carrying out `playback`'s actions came to.
#[derive(PartialEq, Eq)]
enum Change {
    None,
    Some,
    End,
}

impl Presenter {
    /// Plays to the end, or until told to quit.
    pub fn run(&mut self) -> Result<()> {
        while !self.exit.is_requested() {
            self.show_due()?;
            let is_playing = !self.playback.clock().is_paused();
            self.screen.wall().map(|wall| wall.draw(is_playing)).transpose().context(NO_DISPLAY)?;
            let Self { playback, clips, screen, clock, exit, .. } = self;
            let targets = Targets { playback, clips, wall: screen.wall(), clock, exit };
            let has_acted = self.interaction.poll(targets).context(NO_DISPLAY)?;
            if self.signals.take_stop_request() {
                self.suspend();
            }
            if !has_acted {
                self.playback.handle_tick(self.clock.device_now());
            }
            match self.act() {
                Change::End => break,
                Change::None if !has_acted && !self.playback.clock().is_idle() => self.sleep(),
                _ => {}
            }
        }
        Ok(())
    }

    fn show_due(&mut self) -> Result<()> {
        let now = self.clock.device_now();
        self.playback.handle_audio_latency(self.audio.latency());
        for (number, clip) in self.clips.iter_mut().enumerate() {
            let decoding = clip.decoding.get();
            self.screen.wall().into_iter().for_each(|wall| wall.follow(number, clip.health.get()));
            self.playback.handle_progress(number, clip.reading.get(), decoding);
            while let Some(fate) =
                self.playback.handle_frame(now, number, clip.frames.peek().map(|image| image.label))
                && let Some(image) = clip.frames.pop()
            {
                let position = self.playback.place(number).position_at(image.label.time);
                let spent = match fate {
                    Fate::Show => self.screen.show(
                        number,
                        image,
                        Caption { position, load: decoding.load },
                    )?,
                    Fate::Discard => Some(image),
                };
                spent.into_iter().for_each(|image| clip.frames.recycle(image));
            }
        }
        let (place, lateness) = (self.playback.place(0), self.playback.lateness());
        self.status.set(Status { place, lateness, mix: self.interaction.mix() });
        Ok(())
    }

    fn act(&mut self) -> Change {
        let (mut change, was_idle) = (Change::None, self.clock.get().is_idle());
        while let Some(action) = self.playback.poll_action() {
            match action {
                Action::SetClock(clock) => self.clock.set(clock),
                Action::Cue { clip, cue } => self.clips[clip].cue.set(cue),
                Action::End => return Change::End,
            }
            change = Change::Some;
        }
        if change == Change::Some && !self.playback.clock().is_idle() {
            self.clips.iter().for_each(ClipLink::wake);
            was_idle.then(|| self.audio.resume());
        }
        change
    }

    /// Ctrl-Z. Playing later goes on from the same place.
    fn suspend(&mut self) {
        self.playback.handle_command(self.clock.device_now(), Command::Rebuffer);
        self.act();
        (Time::now() + WIND_DOWN).sleep_until();
        self.signals.stop_process();
        self.playback.handle_command(self.clock.device_now(), Command::Rebuffer);
    }

    fn sleep(&self) {
        let now = self.clock.device_now();
        let until_due = self.playback.next_due(now).map(|due| due - now);
        Waker::sleep(
            until_due.into_iter().fold(self.interaction.next_poll - Time::now(), Span::min),
        );
    }
}
