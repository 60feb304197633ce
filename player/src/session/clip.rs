//! Starting and ending one clip's threads.

use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use acms_scheduler::Policy;
use rtrb::Consumer;

use super::admission::Admitted;
use super::calibrate::Calibration;
use crate::channel::{Exit, Publisher, SharedClock, Waker, Watch};
use crate::cli::Options;
use crate::files::Entry;
use crate::message::say;
use crate::outputs::audio::{DeviceStatus, Sink};
use crate::outputs::video::{Converter, Screen};
use crate::plan::{self, DecodeLatency, Focus, Planner};
use crate::playback::{
    ClipSpec, Cue, FOR_EVER, ReadProgress, Speed, TimeMap, Timeline, TimelineSpec,
};
use crate::source::Access;
use crate::stats::{History, Record};
use crate::threads::{
    AudioQueue, ClipLink, DecodeTask, DecodeThread, LiveThread, ReadThread, Recording, Renderer,
    Summary, VideoPipeline, link_clip, record_queue,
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
    pub device: &'a DeviceStatus,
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
    is_live: bool,
    decoder: JoinHandle<Summary>,
    reader: JoinHandle<()>,
    /// If its input may be a pipe or a URL, for which a thread may wait for ever.
    pipe: Option<Watch<ReadProgress>>,
}

pub fn spec(clip: &Admitted, policy: Policy, options: &Options) -> ClipSpec {
    let (access, period) = (clip.source.access(), clip.source.period());
    ClipSpec {
        is_seekable: access == Access::Seekable,
        may_run_dry: clip.source.may_run_dry(),
        live_until: (access.is_live() && !options.untimed)
            .then(|| options.length.unwrap_or(FOR_EVER)),
        period,
        lead: plan::lead(policy, options.speed.real(period)),
    }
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
    let ClipSpec { is_seekable, period, may_run_dry, live_until, .. } =
        spec(&clip, policy, options);
    let Admitted {
        source,
        calibration: Calibration { model, slowdown, .. },
        decoding,
        reading,
        receiving,
    } = clip;
    let (name, streams) = (source.name(), source.streams());
    let may_block = may_run_dry || source.playlist.entries.len() > 1;
    let labels = source.playlist.entries.iter().filter(|_| options.labels).map(Entry::label);
    let tile = screen
        .wall()
        .filter(|_| streams.video.is_some())
        .map(|wall| wall.add(number, history.clone(), labels.collect()));
    let shortest = options.speed.real(period).min(period);
    let (tracks, ahead) = (
        (options.selection().audio_track, streams.audio_tracks),
        plan::deepest_lead(policy, shortest).ratio(shortest).ceil() as usize,
    );
    let (link, read_link, decode_link, frames) = link_clip(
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
        latency: DecodeLatency::default(),
        pipeline: VideoPipeline::new(source.video_decoder(options.simd()), renderer),
        recording: Recording { clip: number, records: sender, history, lost: 0 },
        link: decode_link,
        clock: clock.clone(),
        exit: exit.clone(),
        period: streams.video.map(|_| period),
        is_untimed: options.untimed,
        time_map: TimeMap::new(clock.speed()),
    };
    let stop = options.start.unwrap_or_default() + options.length.unwrap_or(FOR_EVER);
    let spec = TimelineSpec { is_seekable, repeats: options.repeats, period, stop };
    let (audio, clock, exit) =
        (AudioQueue::new(source.audio_decoder(), sink), clock.clone(), exit.clone());
    let reader = Builder::new().name(format!("read {number}"));
    let decoder = Builder::new().name(format!("decode {number}")).spawn(move || decoder.run())?;
    let reader = if live_until.is_some() {
        let (name, device) = (name.clone(), setup.device.clone());
        let wants_speed = options.speed != Speed::NORMAL;
        let thread =
            LiveThread { name, spec, audio, device, link: read_link, clock, exit, wants_speed };
        reader.spawn(thread.start(number, source, [reading, receiving])?)
    } else {
        let (timeline, is_untimed) = (Timeline::new(spec), options.untimed);
        let thread =
            ReadThread { timeline, audio, source, link: read_link, clock, exit, is_untimed };
        reader.spawn(move || thread.run(reading))
    }?;
    let threads = Threads {
        name,
        is_live: live_until.is_some(),
        decoder,
        reader,
        pipe: may_block.then(|| link.reading.clone()),
    };
    Ok(Started { link, records, threads })
}

impl Threads {
    /// Waits for them to end, once the player quits and they have been woken, and says what the user
    /// should know of the clip.
    pub fn finish(mut self, exit: &Exit, started_past_end: bool) {
        let (name, summary) = (self.name, self.decoder.join());
        while !self.reader.is_finished()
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
        // A feed has said so already.
        if let Some(oversize) = damage.oversize.filter(|_| !self.is_live) {
            exit.fail(format_args!("{name}: {oversize}, and were left out"));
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
