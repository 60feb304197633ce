//! A stream's codec parameters, apart from its container.

use std::sync::{Mutex, PoisonError};

use ffmpeg_next::Stream;
use ffmpeg_next::codec::Parameters;

pub struct StreamParameters {
    /// The stream's index in its container.
    pub index: usize,
    parameters: Mutex<Parameters>,
}

impl StreamParameters {
    pub fn new(stream: &Stream<'_>) -> Self {
        Self { index: stream.index(), parameters: Mutex::new(stream.parameters().clone()) }
    }

    pub fn get(&self) -> Parameters {
        self.parameters.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
