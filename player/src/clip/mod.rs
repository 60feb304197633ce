//! One clip on its way: a feeding thread reads it and decodes its sound, and a decoding thread, which
//! is the scheduled task, turns its pictures into images for the presenter.

mod calibrate;
mod decoder;
mod feeder;
mod render;
mod slowdown;
mod source;
mod state;

use std::sync::Arc;
use std::thread::JoinHandle;

use acms_mpeg1::{CodedPicture, Item};
use acms_play::plan::{self, Planner};
use acms_play::stats::Record;
use acms_scheduler::{Policy, Span, Task};
pub use calibrate::{Calibration, calibrate};
use decoder::Decoder;
use feeder::Feeder;
use render::Renderer;
pub use render::{Image, Rendering};
use rtrb::{Consumer, Producer, RingBuffer};
pub use source::{Source, span};
pub use state::{ClipState, Readiness, STRIP};

use crate::cli::Options;
use crate::shared::Shared;
use crate::sound::Sink;

/// Pictures that wait for the decoding thread, beyond those in its forecast.
const FEED: usize = 24;
/// Records that wait to be counted and written.
const RECORDS: usize = 1024;

/// A coded picture, and where it falls in playing time.
struct Fed {
    coded: CodedPicture,
    plan: plan::Picture,
    show: Span,
    index: u64,
    /// It is before the cue or after the end, and is decoded only for the pictures that need it.
    hidden: bool,
}

/// From the feeding thread to the decoding thread, each with its cue's epoch.
enum Feed {
    Picture(Fed),
    /// The playing time at which the clip is over.
    End(Span),
}

/// A clip that has been admitted.
pub struct Admitted {
    pub source: Source,
    pub calibration: Calibration,
    /// For decoding, and for feeding. There are none when untimed.
    pub tasks: [Option<Task>; 2],
}

/// The presenter's end of a clip.
pub struct Stream {
    pub state: Arc<ClipState>,
    pub images: Consumer<Image>,
    pub spent: Producer<Image>,
}

/// A clip whose threads are running.
pub struct Running {
    pub stream: Stream,
    pub records: Consumer<Record>,
    pub decoder: JoinHandle<()>,
    pub feeder: JoinHandle<()>,
}

/// What is the same for all clips.
pub struct Setup<'a> {
    pub options: &'a Options,
    pub shared: &'a Arc<Shared>,
    pub policy: Policy,
    pub rendering: Rendering,
}

pub fn start(
    setup: &Setup<'_>,
    number: usize,
    clip: Admitted,
    sink: Sink,
    tile: (usize, usize),
) -> std::io::Result<Running> {
    let Admitted {
        source,
        calibration: Calibration { model, slowdown, .. },
        tasks: [decoding, feeding],
    } = clip;
    let state = Arc::new(ClipState::new(number, &source, tile));
    let (feed, fed) = RingBuffer::new(FEED);
    let (used, returned) = RingBuffer::<Item>::new(2 * FEED + acms_scheduler::Forecast::CAPACITY);
    let (record, records) = RingBuffer::new(RECORDS);
    let ahead =
        Planner::<()>::lead(setup.policy, source.period()).ratio(source.period()).ceil() as usize;
    let (renderer, images, spent) = Renderer::new(setup, source.reader.video(), ahead);
    let planner = Planner::new(setup.policy, model, number);

    let decoder = Decoder::new(
        setup,
        state.clone(),
        planner,
        slowdown,
        renderer,
        decoder::Rings { fed, used, record },
    );
    let decoder = std::thread::Builder::new()
        .name(format!("decode {number}"))
        .spawn(move || decoder.run(decoding))?;
    let feeder = Feeder::new(setup, state.clone(), source, sink, feed, returned);
    let feeder = std::thread::Builder::new()
        .name(format!("feed {number}"))
        .spawn(move || feeder.run(feeding))?;
    Ok(Running { stream: Stream { state, images, spent }, records, decoder, feeder })
}
