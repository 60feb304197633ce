//! Starting streams, and waiting for the last of them to end.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::Builder;
use std::time::Duration;

use anyhow::{Context, Result};

use super::admission::{Admission, Ticket};
use super::handle::StreamHandle;
use super::opener::Opener;
use super::stream::{Shared, Stream};
use crate::pipeline::Outputs;
use crate::source::Source;
use crate::wall::{Input, Size, StreamId};

/// A stream that is stuck in the kernel, or in looking up a name, is left after so long.
const LONGEST_STOP: Duration = Duration::from_millis(1000);

/// A stream that has been set up before the wall is, so that its format could shape the window.
pub struct Prepared {
    pub opener: Opener,
    pub handle: StreamHandle,
    /// The open source and its ticket, or `None` if opening it could have taken long.
    pub opened: Option<(Source, Ticket)>,
}

pub struct Supervisor {
    shared: Arc<Shared>,
    prepared: BTreeMap<StreamId, Prepared>,
    /// Each stream's thread holds a sender until it ends. Nothing is ever sent.
    alive: (Sender<()>, Receiver<()>),
}

impl Supervisor {
    pub fn new(outputs: Outputs, admission: Admission) -> Self {
        let shared = Arc::new(Shared { outputs, admission });
        Self { shared, prepared: BTreeMap::new(), alive: channel() }
    }

    pub fn outputs(&self) -> &Outputs {
        &self.shared.outputs
    }

    /// Keeps a prepared stream until it is started.
    pub fn keep(&mut self, id: StreamId, prepared: Prepared) {
        self.prepared.insert(id, prepared);
    }

    /// Starts a stream. This call only starts threads. A prepared stream's pipeline is among the handle's
    /// news at once.
    pub fn start(&mut self, id: StreamId, input: &Input, size: Size) -> Result<StreamHandle> {
        let Prepared { opener, handle, opened } = self.prepared.remove(&id).unwrap_or_else(|| {
            let Outputs { options, presenter, .. } = self.outputs();
            let (opener, handle) = Opener::new(input.clone(), id.choice, options, presenter);
            Prepared { opener, handle, opened: None }
        });
        let mut stream = Stream::new(id, opener, self.shared.clone(), size);
        let start = |(source, ticket)| stream.start_pipeline(&source, ticket).map(|()| source);
        let (source, alive) = (opened.map(start).transpose()?, self.alive.0.clone());
        let thread = Builder::new().name(format!("read {}", id.tile.0)).spawn(move || {
            stream.run(source);
            drop(alive);
        });
        thread.context("no thread can be started").map(|_| handle)
    }

    /// Waits for the streams, whose handles must have been dropped. Returns whether all have ended.
    pub fn finish(self) -> bool {
        let (own, ended) = self.alive;
        drop(own);
        ended.recv_timeout(LONGEST_STOP) == Err(std::sync::mpsc::RecvTimeoutError::Disconnected)
    }
}
