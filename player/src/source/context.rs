//! What every opening of one stream shares.

use std::sync::Arc;

use crate::stop::Stop;

/// What happens within a call that waits for an input.
#[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
pub enum Notice {
    /// A file's server has broken off, for this cause.
    Away(String),
    /// The server is no longer waited for.
    Back,
    /// The feed of this name sends data, but has for a while sent no keyframe.
    NoKey(String),
}

pub type Listener = Arc<dyn Fn(Notice) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Context {
    /// Interrupts whatever waits for the input.
    pub stop: Stop,
    /// Receives the notices. Without a listener nobody is watching, so a server that is away is not waited
    /// for.
    #[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
    pub(super) listener: Option<Listener>,
    #[cfg(feature = "ffmpeg")]
    pub(super) played: super::played::Played,
}

impl Context {
    pub fn new(stop: Stop, listener: Option<Listener>) -> Self {
        Self {
            stop,
            listener,
            #[cfg(feature = "ffmpeg")]
            played: Default::default(),
        }
    }
}
