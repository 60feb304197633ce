//! One clip on its way: a feeding thread reads it and decodes its sound, and a decoding thread, which
//! is the scheduled task, turns its pictures into images for the presenter.

mod calibrate;
mod decoder;
mod feeder;
mod passes;
mod render;
mod slowdown;
mod sound_queue;
mod source;
mod state;

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;
use std::time::Duration;

use acms_mpeg1::CodedPicture;
use acms_play::plan::{self, Planner};
use acms_play::stats::Record;
use acms_scheduler::{Policy, Span, Task};
pub use calibrate::{Calibration, calibrate};
use decoder::DecodingThread;
use feeder::Feeder;
use render::Renderer;
pub use render::{Image, Rendering};
use rtrb::{Consumer, Producer, RingBuffer};
pub use source::{Source, span};
pub use state::{ClipState, Readiness, STRIP};

use crate::cli::Options;
use crate::screen::Size;
use crate::shared::Shared;
use crate::sound::Sink;

/// Messages that wait for the decoding thread, beyond the pictures in its forecast.
const MESSAGES: usize = 24;
/// Records that wait to be counted and written.
const RECORDS: usize = 1024;

/// A coded picture, and where it falls in playing time.
struct TimedPicture {
    coded: CodedPicture,
    plan: plan::Picture,
    show: Span,
    index: u64,
    /// It is before the cue or after the end, and is decoded only for the pictures that need it.
    hidden: bool,
}

/// From the feeding thread to the decoding thread.
enum Message {
    Picture(TimedPicture),
    /// The playing time at which the clip is over.
    End(Span),
}

/// A clip that has been admitted.
pub struct Admitted {
    pub source: Source,
    pub calibration: Calibration,
    /// The tasks of its two threads. There are none when untimed.
    pub decoding: Option<Task>,
    pub feeding: Option<Task>,
}

/// The presenter's end of a clip.
pub struct Stream {
    pub state: Arc<ClipState>,
    pub images: Consumer<Image>,
    pub spent: Producer<Image>,
    /// How far ahead its pictures are decoded.
    pub lead: Span,
}

/// A clip whose threads are running.
pub struct Running {
    pub stream: Stream,
    pub records: Consumer<Record>,
    pub threads: Threads,
}

pub struct Threads {
    pub state: Arc<ClipState>,
    decoder: JoinHandle<()>,
    feeder: JoinHandle<()>,
}

impl Threads {
    /// Waits for them to end, once the player quits and they have been woken.
    pub fn join(self) -> Arc<ClipState> {
        let _ = self.decoder.join();
        // A thread that waits for a pipe may wait for ever.
        while !self.feeder.is_finished() && !self.state.reading.load(SeqCst) {
            std::thread::sleep(Duration::from_micros(200));
        }
        self.state
    }
}

/// What is the same for all clips.
pub struct Setup<'a> {
    pub options: &'a Options,
    pub shared: &'a Arc<Shared>,
    pub policy: Policy,
    pub rendering: Rendering,
    /// What pictures are fitted to at first, if they go to a window.
    pub tile: Size,
}

pub fn start(
    setup: &Setup<'_>,
    number: usize,
    clip: Admitted,
    sink: Sink,
) -> std::io::Result<Running> {
    let Admitted { source, calibration: Calibration { model, slowdown, .. }, decoding, feeding } =
        clip;
    let state = Arc::new(ClipState::new(number, &source, setup.tile));
    let (messages_in, messages_out) = RingBuffer::new(MESSAGES);
    let (used_in, used_out) = RingBuffer::new(2 * MESSAGES + acms_scheduler::Forecast::CAPACITY);
    let (records_in, records_out) = RingBuffer::new(RECORDS);
    let lead = plan::lead(setup.policy, source.period());
    let ahead = lead.ratio(source.period()).ceil() as usize;
    let (renderer, images, spent) = Renderer::new(setup, source.reader.video(), ahead);
    let planner = Planner::new(setup.policy, model, number);

    let rings = decoder::Rings { messages: messages_out, used: used_in, records: records_in };
    let decoder = DecodingThread::new(setup, state.clone(), planner, slowdown, renderer, rings);
    let decoder = std::thread::Builder::new()
        .name(format!("decode {number}"))
        .spawn(move || decoder.run(decoding))?;
    let feeder = Feeder::new(setup, state.clone(), source, sink, messages_in, used_out);
    let feeder = std::thread::Builder::new()
        .name(format!("feed {number}"))
        .spawn(move || feeder.run(feeding))?;
    let threads = Threads { state: state.clone(), decoder, feeder };
    Ok(Running { stream: Stream { state, images, spent, lead }, records: records_out, threads })
}
