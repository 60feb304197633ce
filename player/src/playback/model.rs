//! A wall of clips in virtual time, with stand-ins for their inputs, decoders and threads.

use std::collections::VecDeque;
use std::ops::Range;

use acms_scheduler::{Span, Time};

use super::{
    ClipSpec, Command, DecodeProgress, DecodeQueue, FOR_EVER, Fate, Label, Playback, ReadProgress,
    Request, Start, Status, Timeline, TimelineSpec,
};
use crate::source::{Extent, PictureInfo, Role};

pub const STEP: Span = Span::from_millis(5);
pub const PERIOD: Span = Span::from_millis(40);
const LEAD: Span = Span::from_millis(240);
const PACKETS: usize = 24;
const FRAMES: usize = 10;

#[derive(Debug, Clone)]
pub struct Input {
    /// The input's pictures, in coded order.
    pub pictures: Vec<PictureInfo>,
    pub is_seekable: bool,
    /// The times during which reading the input blocks.
    pub stalls: Vec<Range<Span>>,
}

impl Input {
    /// Each run is some disposable pictures and then a reference, by their durations in ms. A key
    /// picture comes before every `runs_a_group` runs.
    pub fn new(runs: &[Vec<i64>], runs_a_group: usize) -> Self {
        let (mut pictures, mut time, mut last_time) = (Vec::new(), Span::ZERO, -PERIOD);
        let groups = runs.chunks(runs_a_group);
        let runs = groups.flat_map(|group| {
            [(Role::Key, &[40][..])]
                .into_iter()
                .chain(group.iter().map(|run| (Role::Reference, &run[..])))
        });
        for (last_role, durations) in runs {
            let (first, deadline) = (pictures.len(), last_time);
            for (at, duration) in durations.iter().map(|&ms| Span::from_millis(ms)).enumerate() {
                let is_last = at + 1 == durations.len();
                pictures.push(PictureInfo {
                    role: if is_last { last_role } else { Role::Disposable },
                    bytes: 1,
                    index: (first + at) as u64,
                    time,
                    duration,
                    deadline: if is_last { deadline } else { time },
                    is_decodable: true,
                    is_leading: false,
                    ends_reordering: at + 2 == durations.len() || durations.len() == 1,
                    ..PictureInfo::default()
                });
                (last_time, time) = (time, time + duration);
            }
            pictures[first..].rotate_right(1);
        }
        Self { pictures, is_seekable: true, stalls: Vec::new() }
    }

    pub fn extent(&self) -> Extent {
        let mut extent = Extent::default();
        self.pictures.iter().for_each(|picture| extent.add_picture(picture));
        extent
    }

    /// The picture with this index, counting on through loops, and its position.
    pub fn picture(&self, index: u64) -> (PictureInfo, Span) {
        let Extent { video, pictures, .. } = self.extent();
        let picture =
            *self.pictures.iter().find(|picture| picture.index == index % pictures).unwrap();
        (picture, picture.time + Span::from_nanos(video.as_nanos() * (index / pictures) as i64))
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Shown {
    pub label: Label,
    /// When the frame was shown, counted from the start of the run.
    pub instant: Span,
    /// The playing time then, and the clip's cue.
    pub time: Span,
    pub cue: super::Cue,
}

pub struct Clip {
    pub input: Input,
    pub shown: Vec<Shown>,
    next: usize,
    timeline: Timeline,
    reading: ReadProgress,
    packets: VecDeque<PictureInfo>,
    decoding: DecodeProgress,
    early: Option<Label>,
    frames: VecDeque<Label>,
}

impl Clip {
    fn feed(&mut self, cue: super::Cue, instant: Span) {
        self.reading.is_blocked = self.input.stalls.iter().any(|stall| stall.contains(&instant));
        if self.reading.is_blocked {
            return;
        }
        if cue.epoch != self.timeline.epoch() {
            self.timeline.handle_cue(cue);
            self.packets.clear();
            self.frames.extend(self.early.take());
            self.decoding = DecodeProgress { epoch: cue.epoch, ..DecodeProgress::default() };
        }
        loop {
            match self.timeline.poll_request() {
                Some(Request::Measure) => self.timeline.handle_extent(self.input.extent()),
                Some(Request::Seek(time)) => {
                    let is_landing =
                        |picture: &PictureInfo| picture.role == Role::Key && picture.time <= time;
                    self.next = self.input.pictures.iter().rposition(is_landing).unwrap_or(0);
                }
                Some(Request::Rewind { .. }) => self.next = 0,
                Some(Request::End(time)) => self.decoding.end = Some(time),
                None if self.timeline.has_ended() || self.packets.len() >= PACKETS => break,
                None => self.read(),
            }
        }
        (self.reading.read_to, self.reading.passes) =
            (self.timeline.video_read_to, self.timeline.passes());
    }

    fn read(&mut self) {
        let Some(mut picture) = self.input.pictures.get(self.next).copied() else {
            return self.timeline.handle_end_of_input();
        };
        self.next += 1;
        if self.timeline.handle_picture(&mut picture) {
            self.packets.push_back(picture);
        }
    }

    /// Takes a few pictures, of which it drops the disposable ones if it `sheds`.
    fn decode(&mut self, now: Span, sheds: bool) {
        for _ in 0..4 {
            while self.packets.pop_front_if(|picture| picture.is_hidden).is_some() {}
            let deadline = self.packets.front().map(|picture| picture.deadline);
            let may_start =
                self.frames.len() < FRAMES && deadline.is_some_and(|due| due - LEAD <= now);
            let (period, has_last) = (Some(PERIOD), self.decoding.end.is_some());
            let queue = DecodeQueue {
                now,
                period,
                deadline,
                may_start,
                has_last,
                audio_read_to: -FOR_EVER,
            };
            self.decoding.readiness = queue.readiness();
            if self.packets.is_empty() && has_last {
                self.frames.extend(self.early.take());
            }
            let Some(picture) = self.packets.pop_front_if(|_| may_start) else { return };
            let label = Label {
                epoch: self.decoding.epoch,
                time: picture.time,
                index: picture.index,
                ..Label::default()
            };
            match picture.role {
                Role::Disposable => self.frames.extend((!sheds).then_some(label)),
                _ => self.frames.extend(self.early.replace(label)),
            }
            self.frames.extend(self.early.take_if(|_| picture.ends_reordering));
        }
    }
}

/// What the user has asked for at the start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    pub start: Span,
    pub length: Option<Span>,
    pub repeats: u64,
    pub audio_latency: Span,
    pub sheds: bool,
    pub is_paused: bool,
}

pub struct Wall {
    pub playback: Playback,
    pub clips: Vec<Clip>,
    /// The time since the run began.
    pub instant: Span,
    pub has_ended: bool,
    sheds: bool,
}

impl Wall {
    pub fn new(inputs: Vec<Input>, options: Options) -> Self {
        let Options { start, length, repeats, audio_latency, sheds, is_paused } = options;
        let specs = inputs.iter().map(|input| ClipSpec {
            may_run_dry: !input.is_seekable,
            is_live: false,
            start: Span::ZERO,
            is_seekable: input.is_seekable,
            period: PERIOD,
            lead: LEAD,
        });
        let mut playback =
            Playback::new(Time::ZERO, Start { target: start, is_paused, ..Start::default() });
        specs.enumerate().for_each(|(clip, spec)| playback.add(Time::ZERO, clip, spec));
        playback.handle_audio_latency(audio_latency);
        let stop = start + length.unwrap_or(FOR_EVER);
        let clip = |input: Input| Clip {
            timeline: Timeline::new(TimelineSpec {
                is_seekable: input.is_seekable,
                repeats: if input.is_seekable { repeats } else { 0 },
                period: PERIOD,
                stop,
            }),
            input,
            shown: Vec::new(),
            next: 0,
            reading: ReadProgress::default(),
            packets: VecDeque::new(),
            decoding: DecodeProgress::default(),
            early: None,
            frames: VecDeque::new(),
        };
        Self {
            playback,
            clips: inputs.into_iter().map(clip).collect(),
            instant: Span::ZERO,
            has_ended: false,
            sheds,
        }
    }

    pub fn time(&self) -> Span {
        self.playback.clock().at(Time::ZERO + self.instant)
    }

    pub fn command(&mut self, command: Command) {
        self.playback.handle_command(Time::ZERO + self.instant, command);
    }

    /// Runs for `time`, or until playback ends. Checks that playing time never goes back.
    pub fn run_for(&mut self, time: Span) {
        let until = self.instant + time;
        while self.instant < until && !self.has_ended {
            let before = self.time();
            self.instant += STEP;
            self.step();
            assert!(self.time() >= before);
        }
    }

    fn step(&mut self) {
        let (instant, now, time) = (self.instant, Time::ZERO + self.instant, self.time());
        for (number, clip) in self.clips.iter_mut().enumerate() {
            let cue = self.playback.cue(number);
            clip.feed(cue, instant);
            clip.decode(time, self.sheds);
            self.playback.handle_status(
                now,
                number,
                Status { reading: clip.reading, decoding: clip.decoding },
            );
            while let Some(fate) =
                self.playback.handle_frame(now, number, clip.frames.front().copied())
            {
                let label = clip.frames.pop_front().unwrap();
                clip.shown.extend((fate == Fate::Show).then_some(Shown {
                    label,
                    instant,
                    time,
                    cue,
                }));
            }
        }
        self.has_ended |= self.playback.has_run_out(now);
        self.playback.handle_tick(now);
    }
}
