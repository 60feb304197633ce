//! The presenting thread: it shows each image at its time, and stops and starts the clock. It runs
//! above all decoding, and never waits for it.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::{Span, Time};
use anyhow::{Context, Result};

use crate::bell::Bell;
use crate::clip::{ClipState, Readiness, Stream};
use crate::clock::FOR_EVER;
use crate::controls::Controls;
use crate::screen::Screen;
use crate::shared::{Cue, Shared};

/// Images that are due this close together are drawn at once.
const TOGETHER: Span = Span::from_millis(1);
/// How long queues may take to fill before the clock starts anyway.
const PREROLL: Span = Span::from_millis(500);
/// How much of a pipe is read before playing goes on.
const REFILL: Span = Span::from_millis(500);
/// A clip's first image is shown ahead of its time by at most this.
const EARLIEST_FIRST: Span = Span::from_millis(250);

const NO_DISPLAY: &str = "the display has gone";

pub struct Presenter {
    pub shared: Arc<Shared>,
    pub screen: Screen,
    pub streams: Vec<Stream>,
    untimed: bool,
    /// Since when the clock has waited for the clips, if it does.
    waiting: Option<Time>,
    /// For each clip, the epoch of the last image shown.
    shown: Vec<u32>,
    /// The playing time of the last image shown since the cue.
    last_shown: Option<Span>,
}

impl Presenter {
    pub fn new(shared: Arc<Shared>, screen: Screen, streams: Vec<Stream>, untimed: bool) -> Self {
        Self {
            shared,
            screen,
            shown: vec![0; streams.len()],
            last_shown: None,
            streams,
            untimed,
            waiting: Some(Time::now()),
        }
    }

    /// Plays to the end, or until told to quit.
    pub fn run(mut self, mut controls: Controls) -> Result<()> {
        self.shared.presenter.listen();
        while !self.shared.quits() {
            let next_image = self.show_due()?;
            self.screen
                .wall()
                .map(|wall| wall.draw(&self.shared))
                .transpose()
                .context(NO_DISPLAY)?;
            if controls.attend(&mut self).context(NO_DISPLAY)? {
                continue;
            }
            let (was_running, end) = (self.shared.clock.origin().is_some(), self.end());
            self.mind_clock();
            let (now, origin) = (Time::now(), self.shared.clock.origin());
            if end.is_some_and(|end| {
                self.untimed || (origin.is_some() && self.shared.clock.at(now) >= end)
            }) {
                break;
            }
            let due = origin.zip(next_image.or(end)).map(|(origin, time)| origin + time);
            if was_running == origin.is_some() {
                Bell::wait(due.into_iter().fold(controls.next_poll, Time::min) - now);
            }
        }
        Ok(())
    }

    pub fn set_paused(&mut self, paused: bool) {
        self.shared.paused.store(paused, SeqCst);
        self.wait_for_clips();
    }

    /// Holds the clock where it is. Unless paused, it starts again once the clips are ready.
    pub fn wait_for_clips(&mut self) {
        self.hold(self.shared.clock.now());
    }

    /// Goes on or back from the picture that is on screen, or from the end if that has been passed.
    pub fn seek_by(&mut self, offset: Span) {
        let (cue, at) = (self.shared.cue(), self.shared.clock.now());
        let reached = self.end().map_or(at, |end| end.min(at));
        let on_screen =
            self.last_shown.take().filter(|&shown| (reached - shown).abs() < self.period());
        let target = (cue.position_at(on_screen.unwrap_or(reached)) + offset).max(Span::ZERO);
        self.shared.clock.hold_at(at);
        self.shared.set_cue(Cue { epoch: cue.epoch + 1, at, target });
        self.hold(at);
    }

    /// The shortest of the clips' periods.
    pub fn period(&self) -> Span {
        self.streams.iter().map(|stream| stream.state.period).min().unwrap_or_default()
    }

    /// Pauses, and moves on to the next picture.
    pub fn step(&mut self) {
        self.set_paused(true);
        let (epoch, now) = (self.shared.epoch(), self.shared.clock.now());
        let next = self.streams.iter().filter_map(|stream| {
            stream.images.peek().ok().filter(|image| image.label.epoch == epoch)
        });
        // Should the next picture have been dropped, a period on will release another.
        if self.end().is_none() {
            self.hold(
                next.map(|image| image.label.show.max(now)).min().unwrap_or(now + self.period()),
            );
        }
    }

    fn hold(&mut self, time: Span) {
        self.shared.clock.hold_at(time);
        self.waiting = Some(Time::now());
        self.streams.iter().for_each(|stream| stream.state.wake());
    }

    /// Shows what is due, and returns the playing time of the next image.
    fn show_due(&mut self) -> Result<Option<Span>> {
        if self.awaits_first_sound() {
            return Ok(Some(self.shared.clock.now()));
        }
        let (epoch, now, mut next) = (self.shared.epoch(), self.shared.clock.now(), None::<Span>);
        let is_running = self.shared.clock.origin().is_some();
        for (stream, shown) in self.streams.iter_mut().zip(&mut self.shown) {
            let mut freed = false;
            while let Ok(image) = stream.images.peek() {
                // After a cue, the first image does not wait for the clock to start.
                let is_first = *shown != epoch
                    && image.label.show < now + stream.state.period.max(EARLIEST_FIRST);
                if !(image.label.epoch != epoch
                    || image.label.show <= now + TOGETHER
                    || is_first
                    || self.untimed)
                {
                    next = Some(next.map_or(image.label.show, |next| next.min(image.label.show)));
                    break;
                }
                let Ok(image) = stream.images.pop() else { break };
                let spent = if image.label.epoch == epoch {
                    (*shown, self.last_shown) = (epoch, Some(image.label.show));
                    self.shared.lateness.set(if is_running {
                        now - image.label.show
                    } else {
                        Span::ZERO
                    });
                    match &mut self.screen {
                        Screen::Wall(wall) => wall.show(stream.state.number, image),
                        Screen::Y4m(y4m) => y4m.write(&image.planes).map(|()| Some(image))?,
                        Screen::Null => Some(image),
                    }
                } else {
                    Some(image)
                };
                freed |= spent.is_some_and(|image| stream.spent.push(image).is_ok());
            }
            if freed && stream.state.wants_image.swap(false, SeqCst) {
                stream.state.decoder.ring();
            }
        }
        Ok(next)
    }

    /// At the start, a picture would only be ahead of its sound. After a seek it does not wait, so
    /// that a key held down shows pictures.
    fn awaits_first_sound(&self) -> bool {
        let Shared { clock, sound_latency, paused, .. } = &*self.shared;
        self.shown.iter().all(|&epoch| epoch == 0)
            && self.shared.cue().is_start()
            && sound_latency.get() > Span::ZERO
            && !paused.load(SeqCst)
            && !clock.advances_at(Time::now())
    }

    /// Whether the queues can fill while the first sound is on its way through the device.
    fn fills_before_first_sound(&self) -> bool {
        let work = self.streams.iter().map(|stream| stream.lead * stream.state.load());
        self.awaits_first_sound()
            && work.fold(Span::ZERO, |sum, work| sum + work) < self.shared.sound_latency.get()
    }

    /// Starts the clock once the clips are ready, and stops it while a lone clip waits for its pipe.
    fn mind_clock(&mut self) {
        let (epoch, instant) = (self.shared.epoch(), Time::now());
        let is_overdue = self.waiting.is_some_and(|since| instant > since + PREROLL);
        // On a wall, one stalled pipe does not hold up the rest.
        let is_awaited = |state: &&ClipState| {
            self.streams.len() == 1 || !is_overdue || !state.reading.load(SeqCst)
        };
        let clips = self.streams.iter().map(|stream| &*stream.state).filter(is_awaited);
        let readiness = clips.map(|state| state.readiness(epoch)).min().unwrap_or(Readiness::Full);
        let now = self.shared.clock.at(instant);
        let is_dry = |margin: Span| matches!(&self.streams[..], [Stream { state, .. }] if state.reading.load(SeqCst) && state.read_to.get() < now + margin);
        match self.waiting {
            _ if self.untimed || self.shared.paused.load(SeqCst) => {}
            None if is_dry(Span::ZERO) => self.hold(now),
            Some(_) if is_dry(REFILL) => {}
            Some(_)
                if readiness >= Readiness::Full
                    || (readiness == Readiness::Able
                        && (is_overdue || self.fills_before_first_sound())) =>
            {
                // The first sound must still get through the device.
                self.shared.clock.run_from(instant + self.shared.sound_latency.get());
                self.waiting = None;
                self.streams.iter().for_each(|stream| stream.state.decoder.ring());
            }
            _ => {}
        }
    }

    /// The playing time of the end, once every clip has shown its last picture.
    fn end(&self) -> Option<Span> {
        let end = |stream: &Stream| {
            let has_ended = stream.state.readiness(self.shared.epoch()) == Readiness::Ended;
            (has_ended && stream.images.is_empty()).then(|| stream.state.end.get())
        };
        self.streams.iter().try_fold(-FOR_EVER, |latest, stream| Some(latest.max(end(stream)?)))
    }
}
