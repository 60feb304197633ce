//! Runs a feed's jitter buffer, which puts received packets on the feed's clock.
//!
//! The receiving thread runs it for each packet, so that a picture waits for one thread less. A thread of its
//! own runs it for all else, since the receiving thread may wait for the network for long.
//!
//! Packets that arrive during a pause are discarded, except those of a stream of segments.

use std::sync::{Arc, Mutex, PoisonError};

use acms_scheduler::{Span, Time};
use rtrb::Consumer;

use super::audio_queue::AudioQueue;
use super::link::{Common, Message, ReadLink};
use super::outbox::Outbox;
use super::standby::Standby;
use crate::channel::Waker;
use crate::outputs::audio::DeviceStatus;
use crate::playback::{AUDIO_AHEAD, FOR_EVER, JitterBuffer, ReadProgress};
use crate::source::{Access, AudioPacket, Packet, SubtitleChoice, SubtitleEvent, VideoPacket};

const POLL: Span = Span::from_millis(100);
/// How far ahead of the clock a stream of segments is taken.
const SEGMENTS_AHEAD: Span = Span::from_millis(2000);
/// Pictures are left out while more than this many bytes or packets wait for the decoder.
const MOST_VIDEO_BYTES: usize = 64 << 20;
const MOST_PACKETS: usize = 2000;
/// Sound is written at least this long before the device takes it.
const SOUND_ROOM: Span = Span::from_millis(30);
/// How often a sound packet is decoded for the silence alarm, when the sound is neither heard nor metered.
const SOUND_SAMPLING: Span = Span::from_millis(250);

#[expect(clippy::large_enum_variant, reason = "a box would allocate for each packet")]
pub(super) enum Arrival {
    /// A new connection, with its kind of access and its number of sound tracks.
    Connection(Access, usize),
    Packet {
        packet: Packet,
        read_at: Time,
        /// The packet may have arrived long before `read_at`.
        is_backlog: bool,
    },
    /// The subtitle track that is read, and how many there are.
    SubtitleTracks((Option<usize>, usize)),
    Subtitle(SubtitleChoice, SubtitleEvent),
    Break,
    /// The feed has ended for good.
    End,
}

/// The buffer as shared by the receiving thread and the buffer's own thread.
#[derive(Clone)]
pub(super) struct SharedBuffer {
    buffer: Arc<Mutex<LiveBuffer>>,
    common: Common,
}

impl SharedBuffer {
    pub fn new(buffer: LiveBuffer) -> Self {
        Self { common: buffer.link.common.clone(), buffer: Arc::new(buffer.into()) }
    }

    /// Runs the buffer on the receiving thread. If it is locked, wakes its own thread rather than wait.
    pub fn take_arrivals(&self) {
        let needs_thread = self.buffer.try_lock().map_or(true, |mut buffer| {
            buffer.step();
            !buffer.is_polled && buffer.has_waiting()
        });
        needs_thread.then(|| self.common.reader.wake());
    }

    /// Runs the buffer on its own thread, until the pipeline is stopped.
    pub fn run(self) {
        self.common.reader.register();
        while !self.common.stop.is_requested() {
            let mut buffer = self.buffer.lock().unwrap_or_else(PoisonError::into_inner);
            buffer.step();
            buffer.is_polled = buffer.has_waiting();
            let time = if buffer.is_polled { POLL } else { Waker::LONG_SLEEP };
            drop(buffer);
            Waker::sleep(time);
        }
    }
}

pub(super) struct LiveBuffer {
    arrivals: Consumer<Arrival>,
    /// The epoch of the feed's only cue, or zero before that cue.
    epoch: u32,
    /// The buffer's own thread will soon run it again.
    is_polled: bool,
    audio: AudioQueue,
    device: DeviceStatus,
    link: ReadLink,
    has_video: bool,
    outbox: Outbox,
    jitter: JitterBuffer,
    progress: ReadProgress,
    is_segmented: bool,
    /// Pictures have been left out since the last that was passed on.
    has_gap: bool,
    has_ended: bool,
    /// The playing time of the last sound that was decoded only for the alarm.
    last_sample: Span,
}

impl LiveBuffer {
    pub fn new(
        arrivals: Consumer<Arrival>,
        audio: AudioQueue,
        device: DeviceStatus,
        link: ReadLink,
        has_video: bool,
    ) -> Self {
        let (outbox, jitter, progress, is_segmented, has_gap, has_ended) = Default::default();
        Self {
            arrivals,
            epoch: 0,
            is_polled: false,
            audio,
            device,
            link,
            has_video,
            outbox,
            jitter,
            progress,
            is_segmented,
            has_gap,
            has_ended,
            last_sample: -FOR_EVER,
        }
    }

    /// Takes what has arrived, and passes on what is due.
    fn step(&mut self) {
        let control = self.link.control.get();
        if self.epoch == 0 {
            self.epoch = control.cue.epoch;
            if self.epoch == 0 {
                return;
            }
            self.audio.restart(self.epoch);
        }
        while self.outbox.take_back(&mut self.link).is_some() {}
        let now = self.link.common.clock.now();
        self.has_gap |= self.outbox.follow_standby(&control, now);
        while !(self.is_segmented && self.progress.read_to > now + SEGMENTS_AHEAD)
            && let Ok(arrival) = self.arrivals.pop()
        {
            self.handle(arrival);
        }
        self.audio.deliver(now + AUDIO_AHEAD, -FOR_EVER..FOR_EVER, self.has_ended);
        self.outbox.deliver(&mut self.link, self.epoch);
        self.link.progress.set(ReadProgress {
            delay: self.jitter.delay,
            sound_until: self.audio.sound_until,
            has_passed_all: self.outbox.waiting.is_empty(),
            ..self.progress
        });
        self.outbox.announce(&self.link);
    }

    /// Whether anything waits for its time or for room.
    fn has_waiting(&self) -> bool {
        !self.arrivals.is_empty() || self.audio.len() > 0 || !self.outbox.waiting.is_empty()
    }

    fn handle(&mut self, arrival: Arrival) {
        match arrival {
            Arrival::Connection(access, audio_tracks) => {
                (self.is_segmented, self.progress.audio_tracks) =
                    (access == Access::Segmented, audio_tracks);
                self.jitter.restart(self.is_segmented);
                self.jitter.renumber();
                (self.progress.plays_sound, self.audio.sound_until) = (false, None);
            }
            Arrival::SubtitleTracks(tracks) => self.progress.subtitles = tracks,
            Arrival::Subtitle(choice, event) => {
                let (epoch, offset) = (self.link.control.get().cue.epoch, self.jitter.offset());
                offset.map(|offset| self.link.subtitles.send((epoch, choice, event.moved(offset))));
            }
            Arrival::Packet { packet, read_at, is_backlog } => {
                self.jitter.is_backlog = is_backlog && !self.is_segmented;
                self.handle_packet(read_at, packet)
            }
            Arrival::Break => {
                self.outbox.standby.iter_mut().for_each(Standby::clear);
                self.outbox.waiting.push_back(Message::Break)
            }
            Arrival::End => {
                self.outbox.waiting.push_back(Message::End(self.progress.read_to));
                self.has_ended = true;
            }
        }
    }

    fn handle_packet(&mut self, instant: Time, packet: Packet) {
        let clock = self.link.common.clock.get();
        if clock.is_paused() && !self.is_segmented {
            self.has_gap = true;
            self.outbox.standby.iter_mut().for_each(Standby::clear);
            return self.jitter.restart(false);
        }
        // Segments wait their turn, so they count as coming when they are taken.
        let arrival = clock.at(if self.is_segmented { Time::now() } else { instant });
        match packet {
            Packet::Video(mut packet) => {
                let is_known = !self.jitter.is_backlog && !self.is_segmented;
                packet.info.received = is_known.then_some(instant);
                self.handle_picture(packet, arrival)
            }
            Packet::Audio(packet) => self.handle_sound(packet, arrival),
        }
    }

    fn handle_picture(&mut self, mut packet: VideoPacket, arrival: Span) {
        let (info, outbox) = (&mut packet.info, &self.outbox);
        let is_full = outbox.bytes > MOST_VIDEO_BYTES || outbox.waiting.len() > MOST_PACKETS;
        info.follows_gap |= std::mem::replace(&mut self.has_gap, is_full);
        if is_full {
            return;
        }
        self.jitter.handle_picture(info, arrival, self.link.decoding.get().latency);
        (self.progress.period, self.progress.read_to) =
            (Some(info.duration), info.time + info.duration);
        self.outbox.push(packet, arrival);
    }

    fn handle_sound(&mut self, mut packet: AudioPacket, arrival: Span) {
        let (latency, jitter) = (self.device.latency(), &mut self.jitter);
        self.progress.plays_sound = latency > Span::ZERO;
        let read_to = &mut self.progress.read_to;
        let time = if self.has_video {
            let heard = (latency > Span::ZERO).then(|| latency + SOUND_ROOM);
            jitter.handle_sound(packet.time, arrival, heard)
        } else {
            *read_to = jitter.handle_lone_sound(
                packet.time,
                packet.duration,
                arrival,
                latency + SOUND_ROOM,
            );
            Some(*read_to)
        };
        // Sound from beyond a jump that the pictures have not made yet would hold up all that follows.
        let is_near = |&time: &Span| time < *read_to + SEGMENTS_AHEAD * 2.0;
        let Some(time) = time.filter(is_near).filter(|_| self.audio.len() < MOST_PACKETS) else {
            return;
        };
        let control = self.link.control.get();
        packet.time = time;
        if self.outbox.standby.is_none() || control.is_heard {
            self.audio.push(packet);
        } else if control.checks_sound && (time - self.last_sample).abs() > SOUND_SAMPLING {
            self.last_sample = time;
            self.audio.sample(&packet);
        }
    }
}
