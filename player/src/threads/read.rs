//! The reading thread: it reads and seeks as its timeline asks, and decodes sound. It runs above all
//! decoding of pictures, so that overload never breaks the sound.

use acms_scheduler::{Span, Task};
use anyhow::Result;

use super::audio_queue::AudioQueue;
use super::link::{Message, ReadLink};
use super::outbox::Outbox;
use crate::channel::{Exit, SharedClock, Waker};
use crate::message::say;
use crate::playback::{
    AUDIO_AHEAD, Cue, FOR_EVER, LateFile, ReadAhead, ReadProgress, Request, Timeline,
};
use crate::scheduling::attach_current;
use crate::source::{ADVICE, Access, Packet, Source};

/// How often sound is topped up.
const AUDIO_POLL: Span = Span::from_millis(200);
/// Faster than normal, it is decoded further ahead by up to this factor, which a track has room for.
const MOST_AHEAD: f64 = 1.5;

pub struct ReadThread {
    pub source: Source,
    pub timeline: Timeline,
    pub audio: AudioQueue,
    pub link: ReadLink,
    pub clock: SharedClock,
    pub exit: Exit,
    pub is_untimed: bool,
}

impl ReadThread {
    pub fn run(mut self, task: Option<Task>) {
        self.link.own.register();
        attach_current(task.as_ref());
        self.serve();
    }

    /// For a clip that was taken for live, and starts at this playing time.
    pub(super) fn run_from(mut self, start: Span) {
        let (is_seekable, period) =
            (self.source.access() == Access::Seekable, self.source.period());
        self.link.progress.update(|progress| {
            (progress.period, progress.late_file) =
                (Some(period), Some(LateFile { is_seekable, start }));
        });
        self.timeline.handle_cue(Cue { at: start, ..self.link.cue.get() });
        self.serve();
    }

    fn serve(&mut self) {
        let (mut outbox, mut has_warned) = (Outbox::default(), false);
        while !self.exit.is_requested() {
            if let Err(error) = self.step(&mut outbox) {
                self.exit.fail(error);
                self.timeline.end();
            }
            self.source.take_failures().into_iter().for_each(|error| self.exit.fail(error));
            if !has_warned && let Some(codec) = self.source.streams().undecodable_audio {
                has_warned = true;
                let name = self.source.name();
                say(format_args!("{name}: its {codec} cannot be decoded, and is left out{ADVICE}"));
            }
        }
    }

    fn step(&mut self, outbox: &mut Outbox) -> Result<()> {
        while let Some(packet) = outbox.take_back(&mut self.link) {
            self.source.recycle(packet);
        }
        self.follow_cue(outbox);
        while let Some(request) = self.timeline.poll_request() {
            match request {
                Request::Measure => {
                    let extent = self.blocking(Source::extent)?;
                    self.timeline.handle_extent(extent);
                }
                Request::Seek(time) => self.blocking(|source| source.seek(time))?,
                Request::End(time) => outbox.waiting.push_back(Message::End(time)),
            }
        }
        let now = self.clock.now();
        self.deliver(outbox, now);
        if !self.timeline.has_ended() && self.read_ahead(outbox).wants_more(now) {
            return self.read(outbox);
        }
        self.publish(false);
        outbox.announce(&self.link);
        let poll = self.clock.speed().real(AUDIO_POLL).min(AUDIO_POLL);
        Waker::sleep(if self.clock.get().is_idle() { Waker::LONG_SLEEP } else { poll });
        Ok(())
    }

    fn follow_cue(&mut self, outbox: &mut Outbox) {
        // The track is set before the cue that goes with it, so it is read after.
        let cue = self.link.cue.get();
        self.source.select_audio_track(self.link.audio_track.get());
        if cue.epoch != self.timeline.epoch() {
            outbox.clear();
            self.audio.restart(cue.epoch);
            self.timeline.handle_cue(cue);
        }
    }

    fn read_ahead(&self, outbox: &Outbox) -> ReadAhead {
        let streams = self.source.streams();
        ReadAhead {
            has_video: streams.video.is_some(),
            has_timed_audio: streams.audio.is_some() && !self.is_untimed,
            has_room_for_video: outbox.waiting.is_empty() && !self.link.messages.is_full(),
            video_bytes: outbox.bytes,
            video_read_to: self.timeline.video_read_to,
            audio_packets: self.audio.len(),
        }
    }

    fn read(&mut self, outbox: &mut Outbox) -> Result<()> {
        if self.source.may_run_dry() {
            self.link.decoder.wake(); // The pipe may keep us for long.
        }
        match self.blocking(Source::read)? {
            None => self.timeline.handle_end_of_input(),
            Some(Packet::Video(mut packet)) => {
                if self.timeline.handle_picture(&mut packet.info) {
                    outbox.push(packet);
                } else {
                    self.source.recycle(packet);
                }
            }
            Some(Packet::Audio(mut packet)) => {
                packet.time = self.timeline.handle_audio(packet.time, packet.duration);
                outbox.has_news |= !self.clock.get().is_running();
                self.audio.push(packet);
            }
        }
        Ok(())
    }

    /// Does something that may wait for the input, and lets the others know meanwhile.
    fn blocking<T>(&mut self, action: impl FnOnce(&mut Source) -> T) -> T {
        self.publish(true);
        let outcome = action(&mut self.source);
        self.link.progress.update(|progress| progress.is_blocked = false);
        outcome
    }

    fn publish(&mut self, is_blocked: bool) {
        let (streams, Timeline { video_read_to, audio_read_to, .. }) =
            (self.source.streams(), &self.timeline);
        self.link.progress.set(ReadProgress {
            read_to: if streams.video.is_some() { *video_read_to } else { *audio_read_to },
            audio_read_to: *audio_read_to,
            is_blocked,
            loops: self.timeline.loops(),
            audio_tracks: streams.audio_tracks,
            ..self.link.progress.get()
        });
    }

    fn deliver(&mut self, outbox: &mut Outbox, now: Span) {
        let ahead = AUDIO_AHEAD * self.clock.speed().factor().clamp(1.0, MOST_AHEAD);
        let due = if self.is_untimed { FOR_EVER } else { now + ahead };
        if let Err(error) =
            self.audio.deliver(due, self.timeline.window(), self.timeline.has_ended())
        {
            self.exit.abort(error);
        }
        outbox.deliver(&mut self.link, self.timeline.epoch());
    }
}
