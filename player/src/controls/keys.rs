//! The key bindings. They are mpv's.

use acms_scheduler::Span;

use super::input::{Arrow, Input};
use crate::playback::Command;

const VOLUME_STEP: i32 = 2;
const SHORT_SEEK: Span = Span::from_millis(5000);
const LONG_SEEK: Span = Span::from_millis(60_000);
const ESCAPE: char = '\x1b';

pub const KEYS_HELP: &str = "\
Keys:
  Space, p     pause             f, Escape  fullscreen, and back
  Left, Right  seek 5 s          i          live figures
  Down, Up     seek 60 s         s          save a PNG
  . and ,      step on and back  m, 9, 0    mute, quieter, louder
  q            quit              #          next sound track
  All but f, i and s work in the terminal too.
  On a wall, click a clip to hear it alone and have it drop pictures last.";

/// What the presenting thread carries out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    Quit,
    Playback(Command),
    /// For the clip that is heard, or for all.
    NextAudioTrack,
    ToggleMute,
    /// By so many percent.
    ChangeVolume(i32),
    /// Hear only the clip at this point of the window and give it the focus, or undo that.
    Solo((usize, usize)),
    ToggleFullscreen,
    LeaveFullscreen,
    ToggleFigures,
    Snapshot,
}

pub fn binding(input: Input) -> Option<Control> {
    use Input::{Held, Typed};
    Some(match input {
        Input::Closed | Typed('q' | 'Q') => Control::Quit,
        Typed(' ' | 'p') => Control::Playback(Command::TogglePause),
        Typed('.') | Held('.') => Control::Playback(Command::Step),
        Typed(',') | Held(',') => Control::Playback(Command::StepBack),
        Input::Arrow(arrow) => Control::Playback(Command::Seek(match arrow {
            Arrow::Left => -SHORT_SEEK,
            Arrow::Right => SHORT_SEEK,
            Arrow::Down => -LONG_SEEK,
            Arrow::Up => LONG_SEEK,
        })),
        Typed('#') => Control::NextAudioTrack,
        Typed('m') => Control::ToggleMute,
        Typed('9') | Held('9') => Control::ChangeVolume(-VOLUME_STEP),
        Typed('0') | Held('0') => Control::ChangeVolume(VOLUME_STEP),
        Input::Click(point) => Control::Solo(point),
        Typed('f') => Control::ToggleFullscreen,
        Typed(ESCAPE) => Control::LeaveFullscreen,
        Typed('i') => Control::ToggleFigures,
        Typed('s') => Control::Snapshot,
        _ => return None,
    })
}
