//! The wall as a state machine. Commands, the supervisor's events, the pipelines' statuses and frames,
//! and the time go in. Changes and lines for the log come out, and each pipeline's control can be read.

mod faults;
mod tracks;

use std::collections::{BTreeMap, VecDeque};

use acms_scheduler::{Span, Time};

use super::alarms::{Alarm, Alarms};
use super::command::{Command, MOST_CLIPS};
use super::handover::Handover;
use super::health::{PATIENCE, Report, State};
use super::ids::{Choice, StreamId, TileId};
use super::layout::{Layout, Size};
use super::overload::Overload;
use super::plan::{Change, Plan, decodes, reconcile};
use super::stream::{Event, PipelineSpec, Stream};
use super::wanted::Wall;
use crate::playback::{self, Clock, Control, Fate, Label, Playback, Speed, Start, Status};
use crate::source::SubtitleChoice;

/// How often every stream's health is looked at.
const CHECK: Span = Span::from_millis(40);

pub struct Setup {
    pub layout: Layout,
    pub start: Start,
    /// For how long feeds play. Files stop by their own timelines.
    pub length: Option<Span>,
    pub audio_track: usize,
    pub subtitle: SubtitleChoice,
    /// Without a screen no frames come, and a picture counts as shown once it is decoded.
    pub has_screen: bool,
    pub has_labels: bool,
    /// Tiles may yet be added, so the run does not end when all tiles have ended.
    pub is_open_ended: bool,
}

pub struct Machine {
    setup: Setup,
    wall: Wall,
    plan: Plan,
    /// The wall has changed since the plan was made.
    is_plan_stale: bool,
    /// The playback of the files, by their tiles' numbers. All other clocks pause when it does.
    files: Playback,
    streams: BTreeMap<StreamId, Stream>,
    handovers: BTreeMap<TileId, Handover>,
    /// The value of `played` when each tile last showed a picture.
    shown_at: BTreeMap<TileId, Span>,
    alarms: BTreeMap<TileId, Alarms>,
    overload: Overload,
    /// The time for which the wall has not been paused, up to the last check.
    played: Span,
    last_check: Time,
    changes: VecDeque<Change>,
    log: VecDeque<String>,
}

impl Machine {
    pub fn new(now: Time, setup: Setup) -> Self {
        let (plan, is_plan_stale, streams, handovers, played, changes, log) = Default::default();
        let (wall, files) =
            (Wall::new(setup.layout, setup.has_labels), Playback::new(now, setup.start));
        Self {
            setup,
            wall,
            plan,
            is_plan_stale,
            files,
            streams,
            handovers,
            shown_at: BTreeMap::new(),
            alarms: BTreeMap::new(),
            overload: Overload::new(now),
            played,
            last_check: now,
            changes,
            log,
        }
    }

    pub fn wall(&self) -> &Wall {
        &self.wall
    }

    /// The playback of the files, which knows each by its tile's number.
    pub fn files(&self) -> &Playback {
        &self.files
    }

    /// The playback that a stream is in, once it has a pipeline.
    pub fn playback(&self, stream: StreamId) -> Option<&Playback> {
        let pipeline = self.streams.get(&stream)?.pipeline.as_ref()?;
        Some(pipeline.own_playback.as_ref().unwrap_or(&self.files))
    }

    pub fn status(&self, stream: StreamId) -> Option<&Status> {
        Some(&self.streams.get(&stream)?.pipeline.as_ref()?.status)
    }

    /// The stream that a tile shows.
    pub fn shown(&self, tile: TileId) -> StreamId {
        tile.stream(self.wall.shown(tile))
    }

    /// Whether a feed's tile has a picture that can no longer pass for the present.
    pub fn has_old_picture(&self, id: StreamId) -> bool {
        let is_old = self.shown_at.get(&id.tile).is_some_and(|&at| self.played > at + PATIENCE);
        is_old && self.shown(id.tile) == id && self.streams.get(&id).is_some_and(Stream::is_live)
    }

    /// The size that a tile's pictures are to fit in.
    pub fn size(&self, tile: TileId) -> Size {
        self.plan.get(&tile).map_or((0, 0), |placement| placement.size)
    }

    /// The control and the clock for a stream's pipeline.
    pub fn control(&self, id: StreamId) -> Option<(Control, Clock)> {
        let (stream, placement) = (self.streams.get(&id)?, self.plan.get(&id.tile)?);
        let playback = stream.pipeline.as_ref()?.own_playback.as_ref().unwrap_or(&self.files);
        let checks = |alarm| {
            self.wanted_alarms(id.tile).has(alarm) && self.wall.reported(id.tile) == id.choice
        };
        let control = Control {
            subtitle: stream.subtitle,
            checks_pictures: checks(Alarm::Black) || checks(Alarm::Frozen),
            checks_sound: checks(Alarm::Silent),
            cue: playback.cue(id.tile.0),
            audio_track: stream.audio_track,
            is_heard: placement.streams.heard == Some(id.choice),
            is_standing_by: !decodes(&self.plan, id),
            size: placement.size,
            view: placement.view,
            rendition: placement.streams.rendition.filter(|_| id.choice == Choice::First),
            focus: placement.focus,
            snapshot: stream.snapshot,
        };
        Some((control, playback.clock()))
    }

    pub fn report(&self, now: Time, tile: TileId) -> Option<Report> {
        let health = |choice| self.streams.get(&tile.stream(choice)).map(|stream| stream.health);
        let fallback =
            health(Choice::Fallback).filter(|_| self.wall.shown(tile) == Choice::Fallback);
        let is_on_fallback =
            fallback.is_some_and(|its| matches!(its.state(now), State::Playing | State::Paused));
        let is_hidden =
            self.plan.get(&tile).is_some_and(|it| it.rect.is_none() && it.size != (0, 0));
        let (shown, alarms) =
            (self.wall.shown(tile), self.alarms.get(&tile).map(|it| it.raised).unwrap_or_default());
        Some(Report {
            health: health(self.wall.reported(tile))?,
            is_on_fallback,
            is_hidden,
            shown,
            alarms,
        })
    }

    /// Whether the next picture of an untimed run's common output is complete. If so, moves on by a picture.
    pub fn poll_output(&mut self) -> bool {
        self.files.poll_output()
    }

    /// Whether every tile has played all that it is to.
    pub fn is_over(&self, now: Time) -> bool {
        let is_time_up = self.setup.length.is_some_and(|length| self.played >= length);
        if self.setup.is_open_ended {
            return is_time_up;
        }
        let is_over = |stream: &Stream| match stream.pipeline.as_ref().map(|it| &it.own_playback) {
            Some(None) => true,
            Some(Some(own)) => is_time_up || own.has_run_out(now),
            None => is_time_up || stream.has_given_up,
        };
        let mut firsts = self.streams.iter().filter(|(id, _)| id.choice == Choice::First);
        !self.is_plan_stale && self.files.has_run_out(now) && firsts.all(|(_, it)| is_over(it))
    }

    /// When a frame or the end is due.
    pub fn next_due(&self, now: Time) -> Option<Time> {
        let own =
            self.streams.values().filter_map(|it| it.pipeline.as_ref()?.own_playback.as_ref());
        own.chain([&self.files]).filter_map(|playback| playback.next_due(now)).min()
    }

    pub fn poll_change(&mut self, now: Time) -> Option<Change> {
        if std::mem::take(&mut self.is_plan_stale) {
            let plan = self.wall.plan();
            let changes = reconcile(&std::mem::replace(&mut self.plan, plan), &self.plan);
            changes.into_iter().for_each(|change| self.follow(now, change));
        }
        self.changes.pop_front()
    }

    pub fn poll_log(&mut self) -> Option<String> {
        self.log.pop_front()
    }

    pub fn handle_command(&mut self, now: Time, command: Command) {
        match command {
            Command::Playback(command) => self.command_playback(now, command),
            Command::MultiplySpeed(by) => {
                let speed = Speed::new(self.files.clock().speed.factor() * by);
                self.command_playback(now, playback::Command::SetSpeed(speed));
            }
            Command::NextAudioTrack => self.next_audio_track(now),
            Command::NextSubtitle(by) => self.next_subtitle(now, by),
            _ => {
                // In a pause no new picture would come to bring the detail of a new size.
                let resizes = matches!(
                    command,
                    Command::Resize(_)
                        | Command::Load(_)
                        | Command::Enlarge(_)
                        | Command::EnlargeFor(..)
                        | Command::Page(_)
                );
                if resizes && self.files.clock().is_paused() {
                    self.reload(now);
                }
                self.wall.apply(command);
                self.is_plan_stale = true;
            }
        }
    }

    /// Makes the files that can seek read and decode again, from the picture that is on screen.
    pub fn reload(&mut self, now: Time) {
        self.command_playback(now, playback::Command::Seek(Span::ZERO));
    }

    /// The user has done something, whether or not it was a command.
    pub fn handle_activity(&mut self, now: Time) {
        self.files.handle_activity(now);
    }

    /// Takes, for each tile, the number of the snapshot that waits for its picture, if one does.
    pub fn handle_snapshot(&mut self, awaited: impl Fn(TileId) -> Option<u32>) {
        self.streams.iter_mut().for_each(|(id, stream)| stream.snapshot = awaited(id.tile));
    }

    pub fn handle_event(&mut self, now: Time, id: StreamId, event: Event) {
        let Some(stream) = self.streams.get_mut(&id) else { return };
        match event {
            Event::Started(spec) => self.attach(now, id, spec),
            Event::Connected(name) => {
                stream.name = name;
                stream.health.handle_connection(now);
            }
            Event::Renditions { sizes, playing } if id.choice == Choice::First => {
                self.wall.note_renditions(id.tile, sizes, playing);
                self.is_plan_stale = true;
            }
            Event::Listed { has_fallbacks } if id.choice == Choice::First => {
                self.wall.note_fallbacks(id.tile, has_fallbacks);
                self.is_plan_stale = true;
            }
            Event::Renditions { .. } | Event::Listed { .. } => {}
            Event::Split(parts) => {
                self.is_plan_stale = true;
                if !self.wall.split(id.tile, parts) {
                    let message =
                        format!("{}: its tiles are past the limit of {MOST_CLIPS}", stream.source);
                    stream.handle_failure(&message, false, &mut self.log);
                    self.log.push_back(message);
                }
            }
            Event::NoKey(name) => stream.handle_wait_for_key(&name, &mut self.log),
            Event::Failed(message) => {
                stream.handle_failure(&message, true, &mut self.log);
                // Another stream of its camera need not wait for the tile to be down.
                if self.wall.input(id.tile).is_some_and(|it| !it.settings.substreams.is_empty()) {
                    self.is_plan_stale |= self.wall.learn(id, |known| known.has_failed = true);
                }
            }
            Event::GaveUp(message) => stream.handle_failure(&message, false, &mut self.log),
        }
    }

    /// Takes a pipeline's status. Call it before the stream's `handle_frame`.
    pub fn handle_status(&mut self, now: Time, id: StreamId, status: Status) {
        let Some(stream) = self.streams.get_mut(&id).filter(|it| it.pipeline.is_some()) else {
            return;
        };
        stream.own_playback().unwrap_or(&mut self.files).handle_status(now, id.tile.0, status);
        let is_decoded = decodes(&self.plan, id);
        if stream.handle_status(now, status, self.setup.has_screen, is_decoded) {
            self.note_good_picture(now, id);
            let has_no_frames = !self.setup.has_screen || !is_decoded;
            (has_no_frames || self.wall.shown(id.tile) == Choice::Fallback).then(|| self.offer(id));
        }
    }

    /// Decides the fate of the frame at the head of a stream's queue. Call it again after each answer.
    pub fn handle_frame(&mut self, now: Time, id: StreamId, head: Option<Label>) -> Option<Fate> {
        let stream = self.streams.get_mut(&id).filter(|stream| stream.pipeline.is_some())?;
        let playback = stream.own_playback().unwrap_or(&mut self.files);
        let (fate, label) = playback.handle_frame(now, id.tile.0, head).zip(head)?;
        let (late, period) = (playback.lateness(), stream.period());
        let is_good = fate == Fate::Show && (label.is_good || !stream.is_live());
        if is_good {
            self.note_good_picture(now, id);
        }
        let handover = self.handovers.entry(id.tile).or_default();
        let is_shown = if self.wall.shown(id.tile) == id.choice {
            fate == Fate::Show && handover.goes_on(now, label.received)
        } else {
            let may_take_over = is_good && self.wall.prefers(id);
            // A fallback shows other content, so there is no matching picture to hand over at.
            let is_fallback = [id.choice, self.wall.shown(id.tile)].contains(&Choice::Fallback);
            may_take_over
                && (is_fallback || handover.takes_over(now, label.received, late, period))
                && self.offer(id)
        };
        is_shown.then(|| self.shown_at.insert(id.tile, self.played));
        Some(if is_shown { Fate::Show } else { Fate::Discard })
    }

    /// Takes the capacity that the scheduler plans for, in CPUs.
    pub fn handle_capacity(&mut self, capacity: f64) {
        self.overload.capacity = capacity;
    }

    /// Lets time pass, after the statuses and frames have been handled.
    pub fn handle_tick(&mut self, now: Time) {
        self.files.handle_tick(now);
        self.streams
            .values_mut()
            .filter_map(Stream::own_playback)
            .for_each(|own| own.handle_tick(now));
        if now >= self.last_check + CHECK {
            let passed = now - std::mem::replace(&mut self.last_check, now);
            let is_paused = self.files.clock().is_paused();
            self.played += if is_paused { Span::ZERO } else { passed };
            self.is_plan_stale |= self.wall.elapse(passed, is_paused);
            self.check(now);
            self.follow_alarms(now);
            self.check_subtitle();
            if !is_paused && self.wall.has_smaller_streams() {
                self.follow_load(now);
            }
        }
    }

    /// Takes the latency from the mixer to the ear, for the files. A feed's jitter buffer allows for that
    /// itself, so a feed's first picture waits for no sound.
    pub fn handle_audio_latency(&mut self, latency: Span) {
        self.files.handle_audio_latency(latency);
    }

    fn check(&mut self, now: Time) {
        let (is_paused, mut unstarved) = (self.files.clock().is_paused(), Vec::new());
        for (&id, stream) in &mut self.streams {
            let (clip, pipeline) = (id.tile.0, stream.pipeline.as_ref());
            let playback = pipeline.map(|it| it.own_playback.as_ref().unwrap_or(&self.files));
            let has_ended = playback.map_or(stream.has_given_up, |it| it.is_over(now, clip));
            // A file's picture may rightly stay for long, and at its end for as long as the pause.
            let is_right = |it: &Playback| if has_ended { is_paused } else { !it.is_starved(clip) };
            unstarved
                .extend((stream.health.is_file && playback.is_some_and(is_right)).then_some(id));
            stream.health.handle_clock(now, is_paused, has_ended);
            // A file has a fallback only if a wall file names one.
            let stands_in =
                self.wall.input(id.tile).is_some_and(|it| it.settings.fallback.is_some());
            if stream.diagnose(now, &mut self.log) && (stands_in || !stream.health.is_file) {
                self.is_plan_stale |= self.wall.learn(id, |known| known.has_failed = true);
            }
        }
        for id in unstarved {
            self.note_good_picture(now, id);
            (!self.setup.has_screen).then(|| self.offer(id));
        }
    }

    /// Moves tiles between their streams as the load changes.
    fn follow_load(&mut self, now: Time) {
        let mut notice = 0.0f64;
        for (&id, stream) in &self.streams {
            if let Some(decoding) = stream.recent_decoding(now).filter(|_| decodes(&self.plan, id))
            {
                notice = notice.max(decoding.notice.classes());
                self.wall.learn(id, |known| known.load = decoding.load);
            }
        }
        let moves = |tile| self.status(self.shown(tile)).is_none_or(|it| !it.decoding.is_still);
        let loads = self.wall.loads(moves);
        for (tile, by) in self.overload.steps(now, notice, loads) {
            self.wall.step(tile, by);
            self.is_plan_stale = true;
        }
    }

    fn note_good_picture(&mut self, now: Time, id: StreamId) {
        let Some(stream) = self.streams.get_mut(&id) else { return };
        stream.handle_good_picture(now, &mut self.log);
        if stream.health.is_connected() {
            self.is_plan_stale |= self.wall.learn(id, |known| known.has_failed = false);
        }
    }

    /// Gives a stream that has a good picture its tile, if it is the better one. Returns whether it is.
    fn offer(&mut self, id: StreamId) -> bool {
        let is_preferred = self.wall.prefers(id);
        if is_preferred {
            self.wall.show(id);
            self.is_plan_stale = true;
        }
        is_preferred
    }

    fn follow(&mut self, now: Time, change: Change) {
        match change {
            Change::Remove(tile) | Change::Tune(tile) => {
                self.handovers.remove(&tile);
                self.shown_at.remove(&tile);
                (change == Change::Remove(tile)).then(|| self.alarms.remove(&tile));
            }
            Change::Start(id) => {
                let name = self.wall.input(id.tile).map(|input| input.name.clone());
                let stream = Stream::new(
                    now,
                    name.unwrap_or_default(),
                    self.setup.audio_track,
                    self.setup.subtitle,
                );
                self.streams.insert(id, stream);
            }
            Change::Stop(id) => {
                self.detach(id);
                self.streams.remove(&id);
            }
            Change::Switch(id, _) if id.choice == Choice::Fallback => {
                let Stream { source, name, .. } = &self.streams[&id];
                self.log.push_back(format!("{source}: showing its fallback, {name}"));
            }
            Change::Switch(id, before) if before != Choice::Fallback => {
                let before = self.streams.get(&id.tile.stream(before)).map(|stream| stream.health);
                if let Some((stream, before)) = self.streams.get_mut(&id).zip(before) {
                    stream.health.take_over(now, &before);
                }
            }
            Change::Add(_) | Change::Resume(_) | Change::Switch(..) | Change::Place(..) => {}
        }
        self.changes.push_back(change);
    }

    fn attach(&mut self, now: Time, id: StreamId, spec: PipelineSpec) {
        self.detach(id);
        let Some(stream) = self.streams.get_mut(&id) else { return };
        let start = Start { is_paused: self.files.clock().is_paused(), ..Start::default() };
        let own = spec.has_own_clock.then(|| Playback::new(now, start));
        stream.attach(now, spec, own);
        let facts = (spec.size, !spec.has_sound);
        self.is_plan_stale |= self.wall.learn(id, |known| (known.size, known.lacks_sound) = facts);
        stream.own_playback().unwrap_or(&mut self.files).add(now, id.tile.0, spec.clip);
        if spec.clip.is_live && self.files.clock().speed != Speed::NORMAL {
            self.log.push_back(format!("{}: it is live, so --speed does not apply", stream.source));
        }
    }

    fn detach(&mut self, id: StreamId) {
        if self.streams.get(&id).is_some_and(Stream::shares_clock) {
            self.files.remove(id.tile.0);
        }
    }

    fn command_playback(&mut self, now: Time, command: playback::Command) {
        self.files.handle_command(now, command);
        for own in self.streams.values_mut().filter_map(Stream::own_playback) {
            if command == playback::Command::Rebuffer {
                own.handle_command(now, command);
            } else if own.clock().is_paused() != self.files.clock().is_paused() {
                own.handle_command(now, playback::Command::TogglePause);
            }
        }
    }
}
