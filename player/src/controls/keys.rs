//! The key bindings. They are mpv's.

use acms_scheduler::Span;

use super::input::{Arrow, Input};
use crate::playback::{self, Speed};
use crate::wall::{Command, PageTurn};

const VOLUME_STEP: i32 = 2;
const SHORT_SEEK: Span = Span::from_millis(5000);
const LONG_SEEK: Span = Span::from_millis(60_000);
const SPEED_STEP: f64 = 1.1;
const ESCAPE: char = '\x1b';
/// The codes of the Backspace key. A window sends the first, and most terminals the second.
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
  q            quit              PgDn, PgUp next and previous page
  j and J      other subtitles   v          hide or show subtitles
  > and <      next and previous channel or file of a list
  All but f, i and s work in the terminal too.

Mouse:
  Click or drag along the bottom of a picture to seek.
  On a wall, click a clip to hear it alone and have it drop pictures last.
  Double-click a clip to enlarge it, and again to go back.";

pub fn binding(input: Input) -> Option<Command> {
    use Input::{Held, Typed};
    Some(match input {
        Typed('q' | 'Q') => Command::Quit,
        Typed(' ' | 'p') => Command::Playback(playback::Command::TogglePause),
        Typed('.') | Held('.') => Command::Playback(playback::Command::Step),
        Typed(',') | Held(',') => Command::Playback(playback::Command::StepBack),
        Input::Arrow(arrow) => Command::Playback(playback::Command::Seek(match arrow {
            Arrow::Left => -SHORT_SEEK,
            Arrow::Right => SHORT_SEEK,
            Arrow::Down => -LONG_SEEK,
            Arrow::Up => LONG_SEEK,
        })),
        Input::PageDown => Command::Page(PageTurn::Next),
        Input::PageUp => Command::Page(PageTurn::Previous),
        Typed('>') => Command::NextEntry,
        Typed('<') => Command::PreviousEntry,
        Typed('j') => Command::NextSubtitle(1),
        Typed('J') => Command::NextSubtitle(-1),
        Typed('v') => Command::ToggleSubtitles,
        Typed('#') => Command::NextAudioTrack,
        Typed('m') => Command::ToggleMute,
        Typed('9') | Held('9') => Command::ChangeVolume(-VOLUME_STEP),
        Typed('0') | Held('0') => Command::ChangeVolume(VOLUME_STEP),
        Typed('[') | Held('[') => Command::MultiplySpeed(SPEED_STEP.recip()),
        Typed(']') | Held(']') => Command::MultiplySpeed(SPEED_STEP),
        Typed('{') => Command::MultiplySpeed(0.5),
        Typed('}') => Command::MultiplySpeed(2.0),
        Typed(BACKSPACE | DELETE) => Command::Playback(playback::Command::SetSpeed(Speed::NORMAL)),
        Typed('f') => Command::ToggleFullscreen,
        Typed(ESCAPE) => Command::GoBack,
        Typed('i') => Command::ToggleFigures,
        Typed('s') => Command::Snapshot,
        _ => return None,
    })
}
