//! What keys and clicks do. They are mpv's.

use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::Span;
use anyhow::Result;
use minifb::Key;

use crate::cli::clock_time;
use crate::presenter::Presenter;
use crate::screen::{Input, Screen};

const VOLUME_STEP: i32 = 2;
const LOUDEST: u32 = 130;

pub fn handle(presenter: &mut Presenter, input: Input) -> Result<()> {
    let shared = presenter.shared.clone();
    let Screen::Wall(wall) = &mut presenter.screen else { return Ok(()) };
    let mut about = shared.solo.load(SeqCst).checked_sub(1);
    let mut message = None;
    match input {
        Input::Closed | Input::Typed('q' | 'Q') => shared.quit.store(true, SeqCst),
        Input::Typed('f') => wall.set_fullscreen(None)?,
        Input::Pressed(Key::Escape) => wall.set_fullscreen(Some(false))?,
        Input::Typed('i') => wall.toggle_figures(),
        Input::Typed('s') => wall.save(),
        Input::Typed(' ' | 'p') => presenter.set_paused(!shared.paused.load(SeqCst)),
        Input::Typed('.') => presenter.step(),
        Input::Pressed(Key::Left) => message = seek(presenter, -5),
        Input::Pressed(Key::Right) => message = seek(presenter, 5),
        Input::Pressed(Key::Down) => message = seek(presenter, -60),
        Input::Pressed(Key::Up) => message = seek(presenter, 60),
        Input::Typed('m') => {
            message = Some(if shared.muted.fetch_not(SeqCst) { "sound on" } else { "muted" }.into())
        }
        Input::Typed(key @ ('9' | '0')) => {
            let step = if key == '9' { -VOLUME_STEP } else { VOLUME_STEP };
            let volume = shared.volume.load(SeqCst).saturating_add_signed(step).min(LOUDEST);
            shared.volume.store(volume, SeqCst);
            message = Some(format!("volume {volume}%"));
        }
        Input::Typed('#') => message = next_sound_track(presenter, about),
        Input::Click(point) if presenter.streams.len() > 1 => {
            // A second click on the clip that is heard brings the others back.
            let clicked = wall.clip_at(point);
            let solo = clicked.filter(|&clip| Some(clip) != about);
            shared.solo.store(solo.map_or(0, |clip| clip + 1), SeqCst);
            (about, message) = (
                clicked,
                Some(if solo.is_some() { "hearing this clip" } else { "hearing all clips" }.into()),
            );
        }
        _ => {}
    }
    if let (Some(message), Screen::Wall(wall)) = (message, &mut presenter.screen) {
        wall.flash(about, message);
    }
    Ok(())
}

fn can_seek(presenter: &Presenter) -> bool {
    presenter.streams.iter().all(|stream| stream.state.seekable)
}

/// The picture that it lands on is the answer, so nothing is drawn over it.
fn seek(presenter: &mut Presenter, seconds: i64) -> Option<String> {
    if !can_seek(presenter) {
        return Some(format!("{}: a pipe cannot seek", clock_time(presenter.shared.position())));
    }
    presenter.seek(presenter.shared.position() + Span::from_millis(1000 * seconds));
    None
}

/// For the clip that is heard, or for all.
fn next_sound_track(presenter: &mut Presenter, solo: Option<usize>) -> Option<String> {
    let clips = presenter
        .streams
        .iter()
        .map(|stream| &stream.state)
        .filter(|clip| solo.is_none_or(|solo| solo == clip.number));
    let mut changed = None;
    for clip in clips.filter(|clip| clip.sound_tracks.load(SeqCst) > 1) {
        let count = clip.sound_tracks.load(SeqCst);
        let track = (clip.sound_track.load(SeqCst) + 1) % count;
        clip.sound_track.store(track, SeqCst);
        changed = changed.or(Some(format!("sound track {} of {count}", track + 1)));
    }
    // Reading has run ahead with the old track.
    if changed.is_some() && can_seek(presenter) {
        presenter.seek(presenter.shared.position());
    }
    changed.or(Some("no other sound track".into()))
}
