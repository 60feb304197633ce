//! A clip's duration, found only once it is asked for: some inputs must be read through for it.

use std::sync::{Arc, Once, OnceLock};

use acms_scheduler::Span;

use super::context::Context;
use super::input::{Request, Source};
use crate::files::{Playlist, is_standard};

struct Search {
    playlist: Arc<Playlist>,
    request: Request,
    started: Once,
    /// The duration, and the start of each entry.
    found: OnceLock<(Span, Vec<Span>)>,
}

#[derive(Clone)]
pub struct LazyDuration(Arc<Search>);

impl LazyDuration {
    pub fn new(playlist: Arc<Playlist>, mut request: Request) -> Self {
        request.subtitle_files = None;
        request.context = Context::new(request.context.stop, None);
        Self(Arc::new(Search { playlist, request, started: Once::new(), found: OnceLock::new() }))
    }

    /// False for standard input, which cannot be opened again.
    pub fn can_be_found(&self) -> bool {
        !is_standard(&self.0.playlist.path)
    }

    /// The duration, once it is known. This never waits. The first call opens the input again on another
    /// thread, so it is not for pipes and feeds.
    pub fn get(&self) -> Option<Span> {
        self.with_entry_starts().map(|(duration, _)| *duration)
    }

    /// Like [`get`](Self::get), with the start time of each entry of a list.
    pub fn with_entry_starts(&self) -> Option<&(Span, Vec<Span>)> {
        self.0.started.call_once(|| {
            let search = self.0.clone();
            let measure = move || {
                let mut source = Source::open(search.playlist.clone(), &search.request)?;
                source
                    .duration()
                    .map(|duration| search.found.set((duration, source.entry_starts())))
            };
            if self.can_be_found() {
                let _ = std::thread::Builder::new().name("duration".into()).spawn(measure);
            }
        });
        self.0.found.get()
    }
}
