//! Putting a pipeline together for an input that is open and admitted, and ending its threads.

use std::io;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};

use acms_scheduler::{Policy, Scheduler, Span, Task};
use rtrb::RingBuffer;

use super::audio_queue::AudioQueue;
use super::decode::{Decoder, Summary};
use super::decode_machine::{DecodeMachine, DecodeSpec};
use super::file::FileReader;
use super::link::{Common, Pipeline, link};
use super::live::{LiveBuffer, SharedBuffer};
use super::receive::{ARRIVALS, FeedReceiver};
use super::render::Renderer;
use super::task::DecodeTask;
use super::video::VideoPath;
use crate::channel::{Exit, SharedClock, Waker};
use crate::cli::Options;
use crate::message::say;
use crate::outputs::audio::{AudioOutput, DeviceStatus};
use crate::outputs::video::{Converter, ImageFormat};
use crate::plan::{self, CostModel, Slowdown};
use crate::playback::{ClipSpec, FOR_EVER, Speed, Timeline, TimelineSpec};
use crate::recorder::RecorderLink;
use crate::scheduling::attach_reader;
use crate::source::{Access, Source};
use crate::wall::{Choice, Input, PipelineSpec, Settings, StreamId, own_size};

/// A feed's frame queue is deep enough for a period this short, whatever frame rate it starts with.
const LONGEST_LIVE_PERIOD: Span = Span::from_millis(40);

/// The outputs, options and scheduler that all pipelines share.
pub struct Outputs {
    pub options: Arc<Options>,
    /// `None` in an untimed run.
    pub scheduler: Option<Scheduler>,
    /// `None` if the run has no video output.
    pub image_format: Option<ImageFormat>,
    pub audio: AudioOutput,
    pub device: DeviceStatus,
    /// The clock that files share.
    pub clock: SharedClock,
    pub presenter: Waker,
    pub recorder: RecorderLink,
    pub exit: Exit,
}

/// The cost estimates and the scheduler's task that admission gives an input.
pub struct Admitted {
    pub model: CostModel,
    pub slowdown: Slowdown,
    /// How long a picture usually lasts.
    pub period: Span,
    /// `None` in an untimed run, or for sound alone.
    pub task: Option<Task>,
    /// The CPU that all clips need, divided by the capacity.
    pub load: f64,
}

/// The reader that the stream's own thread runs on the input.
#[expect(clippy::large_enum_variant, reason = "there is one for a stream")]
pub enum Reader {
    File(FileReader),
    Feed(FeedReceiver),
}

/// The pipeline's other threads. Dropping this ends them, and reports any damage and unrecorded pictures.
pub struct Threads {
    name: String,
    is_live: bool,
    decoder: Option<JoinHandle<Summary>>,
    buffer: Option<JoinHandle<()>>,
    common: Common,
    exit: Exit,
}

/// Makes a file's timeline. A fallback or substream loops for as long as it is wanted. A pipe cannot loop.
fn timeline(options: &Options, stream: StreamId, settings: &Settings, source: &Source) -> Timeline {
    let (repeats, stop) = match stream.choice {
        Choice::Fallback | Choice::Substream(_) => (u64::MAX, FOR_EVER),
        Choice::First => (
            settings.repeats.unwrap_or(options.repeats),
            options.start.unwrap_or_default() + options.length.unwrap_or(FOR_EVER),
        ),
    };
    Timeline::new(TimelineSpec {
        is_seekable: source.access() == Access::Seekable,
        repeats: if source.is_pipe() { 0 } else { repeats },
        period: source.period(),
        stop,
    })
}

/// Builds a pipeline and starts its threads. Nothing is read or decoded until it is first steered.
pub fn start(
    outputs: &Outputs,
    stream: StreamId,
    input: &Input,
    source: &Source,
    Admitted { model, slowdown, period, task, load }: Admitted,
) -> io::Result<(Pipeline, Reader, Threads)> {
    let (options, streams, number) = (&*outputs.options, source.streams(), stream.tile.0);
    let (policy, is_untimed) =
        (outputs.scheduler.as_ref().map_or(Policy::None, Scheduler::policy), options.untimed);
    let (is_live, has_video) = (options.is_feed(source), streams.video.is_some());
    let has_own_clock = is_live || stream.choice != Choice::First;
    let (clock, speed) = match has_own_clock {
        true => (outputs.clock.sibling(), Speed::NORMAL),
        false => (outputs.clock.clone(), outputs.clock.speed()),
    };
    let clip = ClipSpec {
        is_seekable: source.access() == Access::Seekable,
        may_run_dry: source.may_run_dry(),
        is_live,
        start: if is_live { Span::ZERO } else { streams.start },
        period,
        lead: plan::lead(policy, speed.real(period)),
    };
    let shortest = speed.real(period).min(if is_live { LONGEST_LIVE_PERIOD } else { period });
    let ahead = plan::deepest_lead(policy, shortest).ratio(shortest).ceil() as usize;
    let size = streams.video.map(|video| own_size(video.size, video.aspect_ratio));
    let spec = PipelineSpec { clip, size, has_sound: streams.audio.is_some(), has_own_clock };
    let (pipeline, read_link, decode_link, frames) =
        link(spec, clock.clone(), ahead, &outputs.presenter);

    let converter = |format| Converter::new(format, options.simd(), options.deinterlaces());
    let aspect_ratio = streams.video.map_or(1.0, |video| video.aspect_ratio);
    let renderer =
        Renderer::new(outputs.image_format.map(converter), frames, clock.clone(), aspect_ratio);
    let period = has_video.then_some(period);
    let video = VideoPath::new(
        source.video_decoder(options.simd()),
        renderer,
        is_live && policy.looks_ahead(),
    );
    let decoder = Decoder::new(
        DecodeMachine::new(DecodeSpec {
            policy,
            is_live,
            may_be_cheap: video.may_be_cheap(),
            model,
            seed: number,
            load,
            period,
            speed,
            is_untimed,
        }),
        video,
        DecodeTask::new(task, options),
        slowdown,
        outputs.recorder.sender(stream.tile, pipeline.history.clone(), is_untimed),
        decode_link,
    );
    let mut threads = Threads {
        name: input.name.clone(),
        is_live,
        decoder: Some(
            Builder::new().name(format!("decode {number}")).spawn(move || decoder.decode_all())?,
        ),
        buffer: None,
        common: read_link.common.clone(),
        exit: outputs.exit.clone(),
    };
    let sink = outputs.audio.sink(clock, read_link.control.clone());
    let audio = AudioQueue::new(
        source.audio_decoder(),
        sink,
        pipeline.levels.clone(),
        outputs.exit.clone(),
    );
    if !is_live {
        let reader = FileReader::new(
            timeline(options, stream, &input.settings, source),
            audio,
            read_link,
            is_untimed,
        );
        return Ok((pipeline, Reader::File(reader), threads));
    }
    let ((arrivals, arrived), control) = (RingBuffer::new(ARRIVALS), read_link.control.clone());
    let buffer = SharedBuffer::new(LiveBuffer::new(
        arrived,
        audio,
        outputs.device.clone(),
        read_link,
        has_video,
    ));
    let receiver = FeedReceiver::new(arrivals, buffer.clone(), control, threads.common.clone());
    let (scheduler, name) = (outputs.scheduler.clone(), input.name.clone());
    threads.buffer = Some(Builder::new().name(format!("buffer {number}")).spawn(move || {
        let _task = attach_reader(scheduler.as_ref(), &name);
        buffer.run()
    })?);
    Ok((pipeline, Reader::Feed(receiver), threads))
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.common.stop_threads();
        let _ = self.buffer.take().map(JoinHandle::join);
        let Some(Ok(Summary { damage, unrecorded })) = self.decoder.take().map(JoinHandle::join)
        else {
            return;
        };
        let name = &self.name;
        if damage.pictures > 0 {
            let count = Some(damage.macroblocks).filter(|&count| count > 0);
            let concealed =
                count.map_or(String::new(), |count| format!("macroblocks concealed: {count}, "));
            say(format_args!("{name}: damaged; {concealed}pictures affected: {}", damage.pictures));
        }
        // A feed has already reported its oversize pictures.
        if let Some(oversize) = damage.oversize.filter(|_| !self.is_live) {
            self.exit.fail(format_args!("{name}: {oversize}, and were left out"));
        }
        if unrecorded > 0 {
            self.exit.fail(format_args!(
                "{name}: an output was blocked, so {unrecorded} pictures are missing from the figures"
            ));
        }
    }
}
