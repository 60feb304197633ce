//! What keys and clicks do. They are mpv's.

use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::{Span, Time};
use anyhow::Result;
use nix::sys::signal::Signal::SIGTSTP;

use crate::input::{Arrow, Input, await_input};
use crate::presenter::Presenter;
use crate::screen::{Point, Wall};
use crate::shared::LOUDEST;
use crate::signals;
use crate::terminal::{Keyboard, say};

const VOLUME_STEP: i32 = 2;
const SHORT_SEEK: Span = Span::from_millis(5000);
const LONG_SEEK: Span = Span::from_millis(60_000);
const ESCAPE: char = '\x1b';

/// How often keys are asked for, with a window and without.
const WINDOW_POLL: Span = Span::from_millis(20);
const TERMINAL_POLL: Span = Span::from_millis(50);
/// A pause turns into a doze when the user has done nothing for so long.
const DOZE_AFTER: Span = Span::from_millis(800);
/// Keys and clicks end a doze at once. A signal, or closing the window, is seen within this long.
const DOZE_POLL: Span = Span::from_millis(250);
/// Before the process stops, its threads get this long to see that the clock has.
const WIND_DOWN: Span = Span::from_millis(50);

/// A few words for the user, about one clip or none in particular.
struct Answer {
    clip: Option<usize>,
    text: String,
}

pub struct Controls {
    keyboard: Option<Keyboard>,
    /// When `attend` next has something to do.
    pub next_poll: Time,
    last_input: Time,
}

impl Controls {
    pub fn new(keyboard: Option<Keyboard>) -> Self {
        Self { keyboard, next_poll: Time::ZERO, last_input: Time::now() }
    }

    /// Does what the user has asked for, or in a doze first waits for that. Returns whether the
    /// presenter must look at things afresh.
    pub fn attend(&mut self, presenter: &mut Presenter) -> Result<bool> {
        let shared = presenter.shared.clone();
        let mut wall = presenter.screen.wall();
        if shared.dozes() {
            let sources = [
                wall.as_deref().map(Wall::source),
                self.keyboard.as_ref().and_then(Keyboard::source),
            ];
            await_input(sources.into_iter().flatten(), DOZE_POLL);
        } else if Time::now() < self.next_poll {
            return Ok(false);
        }
        let mut inputs = wall.as_deref_mut().map(Wall::poll).transpose()?.unwrap_or_default();
        inputs.extend(self.keyboard.iter().flat_map(Keyboard::poll));
        let (now, has_acted) = (Time::now(), !inputs.is_empty());
        self.next_poll = now + if wall.is_some() { WINDOW_POLL } else { TERMINAL_POLL };
        self.last_input = if has_acted { now } else { self.last_input };
        shared.set_dozing(shared.paused.load(SeqCst) && now > self.last_input + DOZE_AFTER);
        for input in inputs {
            match (handle(presenter, input)?, presenter.screen.wall()) {
                (Some(Answer { clip, text }), Some(wall)) => wall.flash(clip, text),
                (Some(Answer { text, .. }), None) => say(text),
                (None, _) => {}
            }
        }
        if shared.wants_to_stop.swap(false, SeqCst) {
            stop(presenter);
            return Ok(true);
        }
        Ok(has_acted || shared.dozes())
    }
}

/// Ctrl-Z. Playing later goes on from the same place.
fn stop(presenter: &mut Presenter) {
    presenter.wait_for_clips();
    (Time::now() + WIND_DOWN).sleep_until();
    signals::act_as_usual(SIGTSTP);
    presenter.wait_for_clips();
}

fn handle(presenter: &mut Presenter, input: Input) -> Result<Option<Answer>> {
    let shared = presenter.shared.clone();
    // Without a window, the status line tells the volume.
    let about_sound = |text: String| Some(Answer { clip: shared.solo(), text });
    match (input, presenter.screen.wall()) {
        (Input::Closed | Input::Typed('q' | 'Q'), _) => shared.quit(),
        (Input::Typed(' ' | 'p'), _) => presenter.set_paused(!shared.paused.load(SeqCst)),
        (Input::Typed('.') | Input::Held('.'), _) => presenter.step(),
        (Input::Typed(',') | Input::Held(','), _) => {
            presenter.set_paused(true);
            return Ok(seek(presenter, -presenter.period()));
        }
        (Input::Arrow(Arrow::Left), _) => return Ok(seek(presenter, -SHORT_SEEK)),
        (Input::Arrow(Arrow::Right), _) => return Ok(seek(presenter, SHORT_SEEK)),
        (Input::Arrow(Arrow::Down), _) => return Ok(seek(presenter, -LONG_SEEK)),
        (Input::Arrow(Arrow::Up), _) => return Ok(seek(presenter, LONG_SEEK)),
        (Input::Typed('#'), _) => return Ok(Some(next_sound_track(presenter))),
        (Input::Typed('m'), wall) => {
            let text = if shared.muted.fetch_not(SeqCst) { "sound on" } else { "muted" };
            return Ok(wall.and(about_sound(text.into())));
        }
        (Input::Typed(key @ ('9' | '0')) | Input::Held(key @ ('9' | '0')), wall) => {
            let step = if key == '9' { -VOLUME_STEP } else { VOLUME_STEP };
            let volume = shared.volume.load(SeqCst).saturating_add_signed(step).min(LOUDEST);
            shared.volume.store(volume, SeqCst);
            return Ok(wall.and(about_sound(format!("volume {volume}%"))));
        }
        (Input::Typed('f'), Some(wall)) => wall.set_fullscreen(None)?,
        (Input::Typed(ESCAPE), Some(wall)) => wall.set_fullscreen(Some(false))?,
        (Input::Typed('i'), Some(wall)) => wall.toggle_figures(),
        (Input::Typed('s'), Some(wall)) => wall.save(),
        (Input::Click(point), _) => return Ok(choose_heard(presenter, point)),
        _ => {}
    }
    Ok(None)
}

/// A second click on the clip that is heard brings the others back.
fn choose_heard(presenter: &mut Presenter, point: Point) -> Option<Answer> {
    let clicked = presenter.screen.wall().filter(|_| presenter.streams.len() > 1)?.clip_at(point);
    let solo = clicked.filter(|&clip| Some(clip) != presenter.shared.solo());
    presenter.shared.set_solo(solo);
    let text = if solo.is_some() { "hearing this clip" } else { "hearing all clips" };
    Some(Answer { clip: clicked, text: text.into() })
}

/// A clip that keeps them all from seeking.
fn pipe(presenter: &Presenter) -> Option<usize> {
    presenter.streams.iter().position(|stream| !stream.state.seekable)
}

/// The picture that it lands on is the answer, so nothing is drawn over it.
fn seek(presenter: &mut Presenter, offset: Span) -> Option<Answer> {
    if let clip @ Some(_) = pipe(presenter) {
        return Some(Answer { clip, text: "a pipe cannot seek".into() });
    }
    presenter.seek_by(offset);
    None
}

/// For the clip that is heard, or for all.
fn next_sound_track(presenter: &mut Presenter) -> Answer {
    let solo = presenter.shared.solo();
    let clips = presenter.streams.iter().map(|stream| &stream.state);
    let mut changed = None;
    for clip in clips.filter(|clip| solo.is_none_or(|solo| solo == clip.number)) {
        if let count @ 2.. = clip.sound_tracks.load(SeqCst) {
            let track = (clip.sound_track.load(SeqCst) + 1) % count;
            clip.sound_track.store(track, SeqCst);
            let text = format!("sound track {} of {count}", track + 1);
            changed.get_or_insert(Answer { clip: Some(clip.number), text });
        }
    }
    // Reading has run ahead with the old track.
    if changed.is_some() && pipe(presenter).is_none() {
        presenter.seek_by(Span::ZERO);
    }
    changed.unwrap_or(Answer { clip: solo, text: "no other sound track".into() })
}
