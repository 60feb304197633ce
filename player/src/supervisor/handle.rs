//! What passes between a stream's thread and the presenting thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::channel::Waker;
use crate::files::Playlist;
use crate::pipeline::Pipeline;
use crate::source::LazyDuration;
use crate::stop::Stop;
use crate::wall::Event;

pub enum News {
    Event(Event),
    /// A new pipeline, which replaces any earlier one.
    Pipeline(Box<Pipeline>),
    Listing(Listing),
    /// What the stream's own tables call its program.
    ProgramName(String),
}

/// One reading of a stream's list.
#[derive(Clone)]
pub struct Listing {
    /// The number that pictures give the list's first entry. Later entries count on from it.
    pub first_entry: usize,
    pub playlist: Arc<Playlist>,
    pub duration: LazyDuration,
    /// The entry that the stream starts with, if the list is one of channels.
    pub channel: Option<usize>,
    /// That channel has further entries, for a stream of their own.
    pub has_fallbacks: bool,
}

/// The presenting thread's end of the link. Dropping it stops the stream, without waiting.
pub struct StreamHandle {
    news: Receiver<News>,
    stop: Stop,
    thread: Waker,
}

/// The stream thread's end of the link.
#[derive(Clone)]
pub(super) struct Reporter {
    news: Sender<News>,
    presenter: Waker,
    pub stop: Stop,
    pub thread: Waker,
}

pub(super) fn link(presenter: &Waker) -> (Reporter, StreamHandle) {
    let ((sender, news), stop, thread) = (channel(), Stop::default(), Waker::default());
    let handle = StreamHandle { news, stop: stop.clone(), thread: thread.clone() };
    (Reporter { news: sender, presenter: presenter.clone(), stop, thread }, handle)
}

impl StreamHandle {
    pub fn poll(&self) -> Option<News> {
        self.news.try_recv().ok()
    }
}

impl Drop for StreamHandle {
    fn drop(&mut self) {
        self.stop.request();
        self.thread.wake();
    }
}

impl Reporter {
    /// Sends news and wakes the presenter. A pipeline that nobody takes is dropped, and so stopped.
    pub fn send(&self, news: News) {
        let _ = self.news.send(news);
        self.presenter.wake();
    }

    pub fn tell(&self, event: Event) {
        self.send(News::Event(event));
    }
}
