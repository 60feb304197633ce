//! A clip's duration, found only once it is asked for: some inputs must be read through for it.

use std::sync::{Arc, Once, OnceLock};

use acms_scheduler::Span;

use super::format::Selection;
use super::input::Source;
use crate::files::{Playlist, is_standard};

struct Search {
    playlist: Arc<Playlist>,
    selection: Selection,
    fps: Option<f64>,
    started: Once,
    found: OnceLock<Span>,
}

#[derive(Clone)]
pub struct LazyDuration(Arc<Search>);

impl LazyDuration {
    pub fn new(playlist: Arc<Playlist>, selection: Selection, fps: Option<f64>) -> Self {
        Self(Arc::new(Search {
            playlist,
            selection,
            fps,
            started: Once::new(),
            found: OnceLock::new(),
        }))
    }

    /// Standard input cannot be opened again.
    pub fn can_be_found(&self) -> bool {
        !is_standard(&self.0.playlist.path)
    }

    /// It never waits. The first call opens the input again on another thread, so it is not for
    /// pipes and feeds.
    pub fn get(&self) -> Option<Span> {
        self.0.started.call_once(|| {
            let search = self.0.clone();
            let measure = move || {
                let mut source =
                    Source::open(search.playlist.clone(), search.selection, search.fps)?;
                source.duration().map(|duration| search.found.set(duration))
            };
            if self.can_be_found() {
                let _ = std::thread::Builder::new().name("duration".into()).spawn(measure);
            }
        });
        self.0.found.get().copied()
    }
}
