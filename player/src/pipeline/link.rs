//! The channels between a pipeline's threads and the presenting thread.

use std::sync::mpsc::{Receiver, Sender, channel};

use acms_scheduler::{Forecast, Span};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::channel::{
    FrameReceiver, FrameSender, Levels, Publisher, SharedClock, Waker, Watch, frame_queue,
};
use crate::outputs::video::Image;
use crate::plan::LIVE_WINDOW;
use crate::playback::{Clock, Control, DecodeProgress, ReadProgress, Status};
use crate::source::{SubtitleChoice, SubtitleEvent, VideoPacket};
use crate::stats::History;
use crate::stop::Stop;
use crate::wall::PipelineSpec;

/// Packets that wait for the decoding thread, beyond those in its forecast.
pub(super) const PACKETS: usize = 24;
/// Images beyond those decoded ahead: one being made, an early one that waits, and one that is being shown.
const SPARE_IMAGES: usize = 3;

/// From the reading thread to the decoding thread.
#[expect(clippy::large_enum_variant, reason = "a box would allocate for each picture")]
pub(super) enum Message {
    Packet(VideoPacket),
    /// The input has failed, so the pictures that are held back are to be shown.
    Break,
    /// `count` pictures follow at once, from a stream that has been read but not decoded for a while.
    CatchUp {
        count: usize,
        follows_gap: bool,
    },
    /// The playing time at which the clip is over.
    End(Span),
}

/// The clock, stop token and wakers that all of a pipeline's threads share.
#[derive(Clone)]
pub(super) struct Common {
    pub clock: SharedClock,
    pub stop: Stop,
    pub reader: Waker,
    pub decoder: Waker,
}

impl Common {
    fn wake(&self) {
        self.reader.wake();
        self.decoder.wake();
    }

    pub fn stop_threads(&self) {
        self.stop.request();
        self.wake();
    }
}

/// The presenting thread's end. Dropping it stops the pipeline.
pub struct Pipeline {
    pub spec: PipelineSpec,
    pub frames: FrameReceiver<Image>,
    pub history: History,
    pub levels: Levels,
    /// Subtitle events in playing time, each with the epoch and the choice that it was read for.
    pub subtitles: Receiver<(u32, SubtitleChoice, SubtitleEvent)>,
    control: Publisher<Control>,
    /// The clock last given to `steer`.
    clock: Option<Clock>,
    reading: Watch<ReadProgress>,
    decoding: Watch<DecodeProgress>,
    common: Common,
}

impl Pipeline {
    pub fn status(&mut self) -> Status {
        Status { reading: self.reading.get(), decoding: self.decoding.get() }
    }

    /// The control last given to `steer`.
    pub fn control(&self) -> Control {
        self.control.get()
    }

    /// Gives the pipeline its control and clock. The clock that files share must have been set already.
    /// Returns whether anything has changed.
    pub fn steer(&mut self, control: Control, clock: Clock) -> bool {
        let has_new_clock = self.clock.replace(clock) != Some(clock);
        if has_new_clock && self.spec.has_own_clock {
            self.common.clock.set(clock);
        }
        let has_changed = has_new_clock || self.control.get() != control;
        self.control.set(control);
        if has_changed && !clock.is_idle() {
            self.common.wake();
        }
        has_changed
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.common.stop_threads();
    }
}

pub(super) struct ReadLink {
    pub common: Common,
    pub control: Watch<Control>,
    pub progress: Publisher<ReadProgress>,
    pub decoding: Watch<DecodeProgress>,
    /// Messages for the decoding thread, each with its cue's epoch.
    pub messages: Producer<(u32, Message)>,
    pub used: Consumer<VideoPacket>,
    pub subtitles: Sender<(u32, SubtitleChoice, SubtitleEvent)>,
}

impl ReadLink {
    /// Makes the calling thread the one that reads, and waits for the first cue. Returns false if the
    /// pipeline is stopped instead.
    pub fn await_cue(&mut self) -> bool {
        self.common.reader.register();
        while self.control.get().cue.epoch == 0 && !self.common.stop.is_requested() {
            Waker::sleep(Stop::POLL);
        }
        !self.common.stop.is_requested()
    }
}

pub(super) struct DecodeLink {
    pub common: Common,
    pub control: Watch<Control>,
    pub reading: Watch<ReadProgress>,
    pub progress: Publisher<DecodeProgress>,
    pub messages: Consumer<(u32, Message)>,
    pub used: Producer<VideoPacket>,
    pub presenter: Waker,
}

/// Makes the channels for a pipeline that decodes up to `ahead` pictures ahead.
pub(super) fn link(
    spec: PipelineSpec,
    clock: SharedClock,
    ahead: usize,
    presenter: &Waker,
) -> (Pipeline, ReadLink, DecodeLink, FrameSender<Image>) {
    let (stop, reader, decoder) = Default::default();
    let common = Common { clock, stop, reader, decoder };
    let control = Publisher::new(Control::default());
    let reading = Publisher::new(ReadProgress::default());
    let decoding = Publisher::new(DecodeProgress::default());
    let (messages_in, messages_out) = RingBuffer::new(PACKETS);
    let window = if spec.clip.is_live { LIVE_WINDOW } else { Forecast::CAPACITY };
    let (used_in, used_out) = RingBuffer::new(2 * PACKETS + window);
    let (sender, frames) =
        frame_queue(ahead + SPARE_IMAGES, common.decoder.clone(), presenter.clone());
    let (subtitles_in, subtitles) = channel();
    let pipeline = Pipeline {
        subtitles,
        levels: Levels::default(),
        spec,
        frames,
        history: History::default(),
        control,
        clock: None,
        reading: reading.watch(),
        decoding: decoding.watch(),
        common: common.clone(),
    };
    let decode = DecodeLink {
        common: common.clone(),
        control: pipeline.control.watch(),
        reading: reading.watch(),
        progress: decoding,
        messages: messages_out,
        used: used_in,
        presenter: presenter.clone(),
    };
    let read = ReadLink {
        common,
        control: pipeline.control.watch(),
        progress: reading,
        decoding: pipeline.decoding.clone(),
        messages: messages_in,
        used: used_out,
        subtitles: subtitles_in,
    };
    (pipeline, read, decode, sender)
}
