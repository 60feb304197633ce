//! What other programs ask of the presenting thread, and what they hear from it.

use std::sync::mpsc::{Receiver, SyncSender};

use acms_scheduler::Span;
use serde::Serialize;

use crate::playback::Speed;
use crate::wall::{Alarm, Command, Description, Size};

/// A request to the presenting thread. Sources and pages go by their names.
#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    Command(Command),
    Page(String),
    Enlarge(Option<String>, Option<Span>),
    Focus(Option<String>),
    Listen(Option<String>),
    Get(Property),
    SetPause(bool),
    SetMute(bool),
    SetVolume(u32),
    SetSpeed(Speed),
    SeekTo(Span),
    /// Asks for a picture of the wall as it is on screen.
    Capture,
    /// The wall file has been read again, or has this mistake.
    Load(Result<Description, String>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Property {
    Page,
    Pause,
    Volume,
    Mute,
    Speed,
}

pub enum Answer {
    Data(serde_json::Value),
    /// `0xRRGGBB` pixels.
    Picture(Vec<u32>, Size),
}

/// Carries the answer to one request, or why it is refused.
pub type Asker = SyncSender<Result<Answer, String>>;

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Event {
    Up { source: String },
    Down { source: String, cause: String },
    Alarm { source: String, alarm: Alarm },
    AlarmOver { source: String, alarm: Alarm },
    Page { page: String },
}

/// The presenting thread's end of the two channels. It waits for neither.
pub struct Remote {
    pub requests: Receiver<(Request, Asker)>,
    pub events: SyncSender<Event>,
}
