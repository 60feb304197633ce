//! The key bindings. They are mpv's.

use acms_scheduler::Span;

use super::input::{Arrow, Input};
use crate::playback::Command;

const VOLUME_STEP: i32 = 2;
const SHORT_SEEK: Span = Span::from_millis(5000);
const LONG_SEEK: Span = Span::from_millis(60_000);
const SPEED_STEP: f64 = 1.1;
const ESCAPE: char = '\x1b';
/// A window sends the first, and most terminals the second.
const BACKSPACE: char = '\x08';
const DELETE: char = '\x7f';

pub const KEYS_HELP: &str = "\
Keys:
  Space, p     pause             f, Escape  fullscreen, and back
  Left, Right  seek 5 s          i          live figures
  Down, Up     seek 60 s         s          save a PNG
  . and ,      step on and back  m, 9, 0    mute, quieter, louder
  [ and ]      slower, faster    #          next sound track
  { and }      half, double      Backspace  normal speed
  q            quit
  All but f, i and s work in the terminal too.

Mouse:
  Click or drag along the bottom of a picture to seek.
  On a wall, click a clip to hear it alone and have it drop pictures last.
  Double-click a clip to enlarge it, and again to go back.";

/// What the presenting thread carries out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Control {
    Quit,
    Playback(Command),
    /// For the clip that is heard, or for all.
    NextAudioTrack,
    ToggleMute,
    /// By so many percent.
    ChangeVolume(i32),
    MultiplySpeed(f64),
    ResetSpeed,
    ToggleFullscreen,
    /// From an enlarged tile, or else from fullscreen.
    GoBack,
    ToggleFigures,
    Snapshot,
}

pub fn binding(input: Input) -> Option<Control> {
    use Input::{Held, Typed};
    Some(match input {
        Typed('q' | 'Q') => Control::Quit,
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
        Typed('[') | Held('[') => Control::MultiplySpeed(SPEED_STEP.recip()),
        Typed(']') | Held(']') => Control::MultiplySpeed(SPEED_STEP),
        Typed('{') => Control::MultiplySpeed(0.5),
        Typed('}') => Control::MultiplySpeed(2.0),
        Typed(BACKSPACE | DELETE) => Control::ResetSpeed,
        Typed('f') => Control::ToggleFullscreen,
        Typed(ESCAPE) => Control::GoBack,
        Typed('i') => Control::ToggleFigures,
        Typed('s') => Control::Snapshot,
        _ => return None,
    })
}
