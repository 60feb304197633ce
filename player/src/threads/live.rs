//! A live clip's reading thread: it puts what the receiving thread has read on the clock.

use acms_scheduler::{Span, Task, Time};
use rtrb::Consumer;

use super::audio_queue::AudioQueue;
use super::link::{Message, ReadLink};
use super::outbox::Outbox;
use super::read::ReadThread;
use super::receive::{Event, ReceiveThread};
use crate::channel::{Exit, SharedClock, Waker};
use crate::message::{clock_time, say};
use crate::outputs::audio::DeviceStatus;
use crate::playback::{AUDIO_AHEAD, FOR_EVER, Health, JitterBuffer, Timeline, TimelineSpec};
use crate::scheduling::attach_current;
use crate::source::{ADVICE, Access, AudioPacket, KeyCount, Packet, Role, Source, VideoPacket};

const POLL: Span = Span::from_millis(100);
/// How far ahead of the clock a stream of segments is taken.
const SEGMENTS_AHEAD: Span = Span::from_millis(2000);
/// If more than this waits for the decoder, pictures are left out up to a key.
const MOST_VIDEO_BYTES: usize = 64 << 20;
const MOST_PACKETS: usize = 2000;
/// A file that has just been opened is given this long to fill its queues.
const FILE_PREROLL: Span = Span::from_millis(300);
/// Sound is written at least this long before the device takes it.
const SOUND_ROOM: Span = Span::from_millis(30);

pub struct LiveThread {
    pub name: String,
    /// For when it turns out to be a file.
    pub spec: TimelineSpec,
    pub audio: AudioQueue,
    pub device: DeviceStatus,
    pub link: ReadLink,
    pub clock: SharedClock,
    pub exit: Exit,
    /// `--speed` was given.
    pub wants_speed: bool,
}

struct State {
    outbox: Outbox,
    jitter: JitterBuffer,
    health: Health,
    is_segmented: bool,
    /// How many have been passed on since pictures were last left out.
    keys: KeyCount,
    has_ended: bool,
    /// The playing time of the last packet.
    read_to: Span,
    /// What has been said of this outage.
    told: Vec<String>,
}

impl LiveThread {
    /// Starts the receiving thread, and returns what the reading thread is to run. Each has a task.
    pub fn start(
        mut self,
        number: usize,
        source: Source,
        [reading, receiving]: [Option<Task>; 2],
    ) -> std::io::Result<impl FnOnce() + Send> {
        let (reader, audio_track) = (self.link.own.clone(), self.link.audio_track.clone());
        let receiver = ReceiveThread { source, audio_track, reader, exit: self.exit.clone() };
        let events = receiver.start(format!("receive {number}"), receiving)?;
        let health = Health::new(Time::now());
        self.link.health.set(Some(health));
        Ok(move || {
            self.link.own.register();
            attach_current(reading.as_ref());
            if let Some(source) = self.run(events, health) {
                self.play_file(source);
            }
        })
    }

    /// Returns the source if it turns out to be a file.
    fn run(&mut self, mut events: Consumer<Event>, health: Health) -> Option<Source> {
        let mut state = State {
            outbox: Outbox::default(),
            jitter: JitterBuffer::default(),
            health,
            is_segmented: false,
            keys: KeyCount::default(),
            has_ended: false,
            read_to: Span::ZERO,
            told: Vec::new(),
        };
        let epoch = self.link.cue.get().epoch;
        self.audio.restart(epoch);
        while !self.exit.is_requested() {
            while state.outbox.take_back(&mut self.link).is_some() {}
            let now = self.clock.now();
            while !(state.is_segmented && state.read_to > now + SEGMENTS_AHEAD)
                && let Ok(event) = events.pop()
            {
                if let Some(source) = self.handle(event, &mut state) {
                    return Some(source);
                }
            }
            if let Err(error) =
                self.audio.deliver(now + AUDIO_AHEAD, -FOR_EVER..FOR_EVER, state.has_ended)
            {
                self.exit.abort(error);
            }
            state.outbox.deliver(&mut self.link, epoch);
            state.outbox.announce(&self.link);
            self.link.health.set(Some(state.health));
            Waker::sleep(POLL);
        }
        None
    }

    fn handle(&mut self, event: Event, state: &mut State) -> Option<Source> {
        match event {
            Event::Connected(access, streams) => {
                state.is_segmented = access == Access::Segmented;
                state.jitter.restart(state.is_segmented);
                state.jitter.renumber();
                state.health.handle_connection();
                if std::mem::take(&mut self.wants_speed) {
                    say(format_args!("{}: it is live, so --speed does not apply", self.name));
                }
                state.health.has_video = streams.video.is_some();
                self.link.progress.update(|progress| progress.audio_tracks = streams.audio_tracks);
                if let Some(codec) =
                    streams.undecodable_audio.filter(|_| state.health.reconnections == 0)
                {
                    say(format_args!(
                        "{}: its {codec} cannot be decoded, and is left out{ADVICE}",
                        self.name
                    ));
                }
            }
            Event::Packet(instant, packet) => self.handle_packet(instant, packet, state),
            Event::Failed(message) => {
                state.health.handle_failure(message.rsplit(": ").next().unwrap_or(""));
                if !state.told.contains(&message) && state.told.len() < 8 {
                    say(format_args!("{message}; trying again"));
                    state.told.push(message);
                }
            }
            Event::File(source) => return Some(*source),
            Event::End => {
                state.health.handle_failure("the stream has ended");
                state.outbox.waiting.push_back(Message::End(state.read_to));
                state.has_ended = true;
            }
        }
        None
    }

    fn handle_packet(&mut self, instant: Time, packet: Packet, state: &mut State) {
        if matches!(packet, Packet::Video(_)) || !state.health.has_video {
            // Segments wait their turn, so they are heard from as they are taken.
            let instant = if state.is_segmented { Time::now() } else { instant };
            if let Some(down) = state.health.down_for(instant).filter(|_| !state.told.is_empty()) {
                say(format_args!("{}: it is up, after {}", self.name, clock_time(down)));
                state.told.clear();
            }
            state.health.handle_packet(instant);
        }
        let clock = self.clock.get();
        if clock.is_paused() && !state.is_segmented {
            state.keys = KeyCount::default();
            return state.jitter.restart(false);
        }
        let arrival = clock.at(if state.is_segmented { Time::now() } else { instant });
        match packet {
            Packet::Video(packet) => self.handle_picture(packet, arrival, state),
            Packet::Audio(packet) => self.handle_sound(packet, arrival, state),
        }
        state.health.delay = state.jitter.delay;
    }

    fn handle_picture(&mut self, mut packet: VideoPacket, arrival: Span, state: &mut State) {
        let (info, outbox) = (&mut packet.info, &state.outbox);
        let is_full = outbox.bytes > MOST_VIDEO_BYTES || outbox.waiting.len() > MOST_PACKETS;
        if is_full || (state.keys.has_none() && info.role != Role::Key) {
            state.keys = KeyCount::default();
            return;
        }
        info.is_decodable &= state.keys.admits(info);
        state.jitter.handle_picture(info, arrival, self.link.decoding.get().latency);
        (state.health.period, state.read_to) = (info.duration, info.time + info.duration);
        self.link.progress.update(|progress| progress.period = Some(info.duration));
        state.outbox.push(packet);
    }

    fn handle_sound(&mut self, mut packet: AudioPacket, arrival: Span, state: &mut State) {
        let (latency, jitter) = (self.device.latency(), &mut state.jitter);
        let time = if state.health.has_video {
            jitter.handle_sound(
                packet.time,
                arrival,
                (latency > Span::ZERO).then(|| latency + SOUND_ROOM),
            )
        } else {
            state.read_to = jitter.handle_lone_sound(
                packet.time,
                packet.duration,
                arrival,
                latency + SOUND_ROOM,
            );
            Some(state.read_to)
        };
        // Sound from beyond a jump that the pictures have not made yet would hold up all that follows.
        let is_near = |&time: &Span| time < state.read_to + SEGMENTS_AHEAD * 2.0;
        if let Some(time) = time.filter(is_near).filter(|_| self.audio.len() < MOST_PACKETS) {
            packet.time = time;
            self.audio.push(packet);
        }
    }

    fn play_file(self, source: Source) {
        let Self { spec, audio, mut link, clock, exit, .. } = self;
        link.health.set(None);
        let (is_seekable, period) = (source.access() == Access::Seekable, source.period());
        let timeline = Timeline::new(TimelineSpec { is_seekable, period, ..spec });
        // In a pause its first picture is due at once.
        let preroll = FILE_PREROLL - source.streams().start;
        let start = clock.now() + if clock.get().is_paused() { Span::ZERO } else { preroll };
        ReadThread { source, timeline, audio, link, clock, exit, is_untimed: false }
            .run_from(start);
    }
}
