//! Receives a feed for its pipeline, and notes when each packet comes. It alone waits for the network,
//! and nothing waits for it.

use acms_scheduler::{Span, Time};
use anyhow::Result;
use rtrb::Producer;

use super::backlog::Backlog;
use super::link::Common;
use super::live::{Arrival, SharedBuffer};
use crate::channel::{Waker, Watch};
use crate::playback::Control;
use crate::source::{Packet, Source};

/// The length of the queue of arrivals: several seconds of a stream of segments.
pub(super) const ARRIVALS: usize = 512;
const RETRY: Span = Span::from_millis(20);

pub struct FeedReceiver {
    arrivals: Producer<Arrival>,
    buffer: SharedBuffer,
    control: Watch<Control>,
    common: Common,
}

impl FeedReceiver {
    pub(super) fn new(
        arrivals: Producer<Arrival>,
        buffer: SharedBuffer,
        control: Watch<Control>,
        common: Common,
    ) -> Self {
        Self { arrivals, buffer, control, common }
    }

    /// Passes on a connection's packets until it ends, beginning with any that have been read already.
    /// `inspect` sees the source before each.
    pub fn run(
        &mut self,
        source: &mut Source,
        early: Vec<(Time, Packet)>,
        mut inspect: impl FnMut(&mut Source),
    ) -> Result<()> {
        self.send(Arrival::Connection(source.access(), source.streams().audio_tracks));
        for (read_at, packet) in early {
            self.send(Arrival::Packet { packet, read_at, is_backlog: true });
        }
        let (mut backlog, mut tracks) = (Backlog::default(), None);
        let outcome = loop {
            // Before its first cue the pipeline has not been told which track is wanted.
            if let control @ Control { cue, .. } = self.control.get()
                && cue.epoch > 0
            {
                source.select_audio_track(control.audio_track);
                while let Some(event) = source.take_subtitle() {
                    self.send(Arrival::Subtitle(control.subtitle, event));
                }
                source.select_subtitle(control.subtitle);
                control.rendition.inspect(|&room| source.select_rendition(room));
            }
            if tracks.replace(source.subtitle_track()) != tracks {
                self.send(Arrival::SubtitleTracks(source.subtitle_track()));
            }
            inspect(source);
            match backlog.read(|| source.read()) {
                (Ok(Some(packet)), read_at, is_backlog) if !self.common.stop.is_requested() => {
                    self.send(Arrival::Packet { packet, read_at, is_backlog })
                }
                (other, ..) => break other.map(drop),
            }
        };
        self.send(Arrival::Break);
        outcome
    }

    /// Tells the buffer that the feed has ended for good.
    pub fn end(&mut self) {
        self.send(Arrival::End);
    }

    fn send(&mut self, arrival: Arrival) {
        while self.arrivals.is_full() && !self.common.stop.is_requested() {
            Waker::sleep(RETRY);
        }
        let _ = self.arrivals.push(arrival);
        self.buffer.take_arrivals();
    }
}
