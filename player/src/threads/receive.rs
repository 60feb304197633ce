//! The receiving thread: it connects to a feed, again and again, and notes when each packet comes.
//! It alone waits for the network, and nothing waits for it.

use acms_scheduler::{Span, Task, Time};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::channel::{Exit, Waker, Watch};
use crate::playback::Backoff;
use crate::scheduling::attach_current;
use crate::source::{Access, Packet, Source, Streams};

/// Several seconds of a stream of segments.
const EVENTS: usize = 512;
const RETRY: Span = Span::from_millis(20);

#[expect(clippy::large_enum_variant, reason = "a box would allocate for each packet")]
pub(super) enum Event {
    Connected(Access, Streams),
    /// With its arrival.
    Packet(Time, Packet),
    /// With a message that names the feed.
    Failed(String),
    /// It has turned out to have a length.
    File(Box<Source>),
    /// Standard input is over.
    End,
}

pub(super) struct ReceiveThread {
    pub source: Source,
    pub audio_track: Watch<usize>,
    pub reader: Waker,
    pub exit: Exit,
}

impl ReceiveThread {
    pub fn start(self, name: String, task: Option<Task>) -> std::io::Result<Consumer<Event>> {
        let (mut events, received) = RingBuffer::new(EVENTS);
        std::thread::Builder::new().name(name).spawn(move || {
            attach_current(task.as_ref());
            self.run(&mut events)
        })?;
        Ok(received)
    }

    fn run(mut self, events: &mut Producer<Event>) {
        let (mut backoff, reader) = (Backoff::default(), self.reader.clone());
        let mut send = |event| {
            while events.is_full() && !events.is_abandoned() {
                Waker::sleep(RETRY);
            }
            let _ = events.push(event);
            reader.wake();
        };
        while !self.exit.is_requested() {
            let start = Time::now();
            let connected = if self.source.is_open() { Ok(()) } else { self.source.connect() };
            if connected.is_ok() && !self.source.access().is_live() {
                return send(Event::File(self.source.into()));
            }
            let has_connected = connected.is_ok();
            let outcome = connected.and_then(|()| self.receive(&mut send));
            match outcome {
                Ok(()) if self.source.is_standard() => return send(Event::End),
                Err(error) if self.source.is_standard() && !has_connected => {
                    self.exit.fail(error);
                    return send(Event::End);
                }
                Ok(()) => {
                    send(Event::Failed(format!("{}: the stream has ended", self.source.name())))
                }
                Err(error) => send(Event::Failed(error.to_string())),
            }
            (Time::now() + backoff.wait_after(Time::now() - start)).sleep_until();
        }
    }

    fn receive(&mut self, send: &mut impl FnMut(Event)) -> anyhow::Result<()> {
        send(Event::Connected(self.source.access(), self.source.streams()));
        let outcome = loop {
            self.source.select_audio_track(self.audio_track.get());
            match self.source.read() {
                Ok(Some(packet)) if !self.exit.is_requested() => {
                    send(Event::Packet(Time::now(), packet))
                }
                other => break other.map(drop),
            }
        };
        self.source.disconnect();
        outcome
    }
}
