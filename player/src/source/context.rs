//! What every opening of one stream shares.

use std::sync::Arc;

use crate::stop::Stop;

/// Hears the cause when a file's server breaks off, and `None` once it is waited for no more.
pub type OutageListener = Arc<dyn Fn(Option<String>) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Context {
    /// It interrupts whatever waits for the input.
    pub stop: Stop,
    /// Without one nobody is watching, so a server that is away is not waited for.
    #[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
    pub(super) on_outage: Option<OutageListener>,
    #[cfg(feature = "ffmpeg")]
    pub(super) played: super::played::Played,
}

impl Context {
    pub fn new(stop: Stop, on_outage: Option<OutageListener>) -> Self {
        Self {
            stop,
            on_outage,
            #[cfg(feature = "ffmpeg")]
            played: Default::default(),
        }
    }
}
