//! Starting and ending one clip's threads.

use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use acms_scheduler::Policy;
use rtrb::Consumer;

use super::admission::Admitted;
use super::calibrate::Calibration;
use crate::channel::{Exit, Publisher, SharedClock, Waker, Watch};
use crate::cli::Options;
use crate::files::shown;
use crate::message::say;
use crate::outputs::audio::Sink;
use crate::outputs::video::{Converter, Screen};
use crate::plan::{self, Focus, Planner};
use crate::playback::{ClipSpec, Cue, FOR_EVER, ReadProgress, Timeline, TimelineSpec};
use crate::stats::{History, Record};
use crate::threads::{
    AudioQueue, ClipLink, DecodeTask, DecodeThread, FeedThread, Recording, Renderer, Summary,
    VideoPipeline, link_clip, record_queue,
};

/// What is the same for all clips.
pub struct Setup<'a> {
    pub options: &'a Options,
    pub policy: Policy,
    /// The clip that sheds last.
    pub focus: Option<usize>,
    /// What admission has found that the clips need, over what is to be had.
    pub load: f64,
    pub clock: &'a SharedClock,
    pub exit: &'a Exit,
    pub presenter: &'a Waker,
    pub recorder: &'a Waker,
}

pub struct Started {
    pub link: ClipLink,
    pub records: Consumer<Record>,
    pub threads: Threads,
}

pub struct Threads {
    name: String,
    decoder: JoinHandle<Summary>,
    feeder: JoinHandle<()>,
    /// If its input is a pipe, for which a thread may wait for ever.
    pipe: Option<Watch<ReadProgress>>,
}

pub fn spec(clip: &Admitted, policy: Policy) -> ClipSpec {
    let period = clip.source.period();
    ClipSpec { is_seekable: clip.source.is_seekable, period, lead: plan::lead(policy, period) }
}

/// Gives a clip its tile, and starts its threads.
pub fn start(
    setup: &Setup<'_>,
    number: usize,
    clip: Admitted,
    cue: Publisher<Cue>,
    sink: Sink,
    screen: &mut Screen,
) -> std::io::Result<Started> {
    let (&Setup { options, policy, clock, exit, .. }, history) = (setup, History::default());
    let ClipSpec { is_seekable, period, .. } = spec(&clip, policy);
    let Admitted { source, calibration: Calibration { model, slowdown, .. }, decoding, feeding } =
        clip;
    let (name, streams) = (shown(&source.path), source.streams());
    let tile = screen
        .wall()
        .filter(|_| streams.video.is_some())
        .map(|wall| wall.add(number, history.clone()));
    let (tracks, ahead) = (
        (options.selection().audio_track, streams.audio_tracks),
        plan::deepest_lead(policy, period).ratio(period).ceil() as usize,
    );
    let (link, feed_link, decode_link, frames) = link_clip(
        cue,
        tracks,
        (tile.unwrap_or_default(), Focus::of(number, setup.focus)),
        ahead,
        setup.presenter,
    );
    let (sender, records) = record_queue(setup.recorder.clone());

    let converter = screen
        .format()
        .map(|format| Converter::new(format, options.simd(), options.deinterlaces()));
    let renderer =
        Renderer::new(converter, frames, streams.video.map_or(1.0, |video| video.aspect_ratio));
    let mut planner = Planner::new(policy, model, number);
    planner.expect_load(setup.load);
    let decoder = DecodeThread {
        planner,
        task: DecodeTask::new(decoding, options.most_threads(), options.is_slowed()),
        slowdown,
        pipeline: VideoPipeline::new(source.video_decoder(options.simd()), renderer),
        recording: Recording { clip: number, records: sender, history, lost: 0 },
        link: decode_link,
        clock: clock.clone(),
        exit: exit.clone(),
        period: streams.video.map(|_| period),
        is_untimed: options.untimed,
    };
    let stop = options.start.unwrap_or_default() + options.length.unwrap_or(FOR_EVER);
    let feeder = FeedThread {
        timeline: Timeline::new(TimelineSpec {
            is_seekable,
            repeats: options.repeat,
            period,
            stop,
        }),
        audio: AudioQueue::new(source.audio_decoder(), sink),
        source,
        link: feed_link,
        clock: clock.clone(),
        exit: exit.clone(),
        is_untimed: options.untimed,
    };
    let threads = Threads {
        name,
        decoder: Builder::new().name(format!("decode {number}")).spawn(move || decoder.run())?,
        feeder: Builder::new().name(format!("feed {number}")).spawn(move || feeder.run(feeding))?,
        pipe: (!is_seekable).then(|| link.reading.clone()),
    };
    Ok(Started { link, records, threads })
}

impl Threads {
    /// Waits for them to end, once the player quits and they have been woken, and says what the user
    /// should know of the clip.
    pub fn finish(mut self, exit: &Exit, started_past_end: bool) {
        let (name, summary) = (self.name, self.decoder.join());
        while !self.feeder.is_finished()
            && !self.pipe.as_mut().is_some_and(|pipe| pipe.get().is_blocked)
        {
            std::thread::sleep(Duration::from_micros(200));
        }
        let Ok(Summary { damage, unrecorded }) = summary else { return };
        if damage.pictures > 0 {
            let count = Some(damage.macroblocks).filter(|&count| count > 0);
            let concealed =
                count.map_or(String::new(), |count| format!("macroblocks concealed: {count}, "));
            say(format_args!("{name}: damaged; {concealed}pictures affected: {}", damage.pictures));
        }
        if unrecorded > 0 {
            exit.fail(format_args!(
                "{name}: an output was blocked, so {unrecorded} pictures are missing from the figures"
            ));
        }
        if started_past_end {
            say(format_args!("{name}: --start is past its end"));
        }
    }
}
