//! The presenting thread's loop.

use std::collections::BTreeMap;

use acms_scheduler::{Span, Time};
use anyhow::{Context, Result};

use super::interact::Interaction;
use super::remote::RemoteControl;
use super::screen::Screen;
use super::streams::Running;
use super::targets::Targets;
use crate::channel::{Publisher, Watch};
use crate::controls::Remote;
use crate::files::redacted;
use crate::message::say;
use crate::outputs::terminal::Status;
use crate::outputs::video::Caption;
use crate::playback::{self, Clock, Control, Fate};
use crate::process::service::Service;
use crate::process::signals::Signals;
use crate::stats::ClipStats;
use crate::supervisor::Supervisor;
use crate::wall::{Change, Choice, Command, Machine, Report, StreamId, TileId};

/// Before the process stops, its threads get this long to see that the clock has stopped.
const WIND_DOWN: Span = Span::from_millis(50);
/// How often the tiles' health is passed on.
const REPORTING: Span = Span::from_millis(40);
const NO_DISPLAY: &str = "the display has gone";

pub struct Presenter {
    pub(super) machine: Machine,
    supervisor: Supervisor,
    screen: Screen,
    interaction: Interaction,
    remote: Option<RemoteControl>,
    /// The status that the status line shows.
    status: Publisher<Status>,
    streams: BTreeMap<StreamId, Running>,
    /// Each tile's report, for the recording thread.
    reports: BTreeMap<TileId, Publisher<Report>>,
    titles: BTreeMap<TileId, String>,
    next_report: Time,
    /// The files' clock, as it was last set.
    clock: Option<Clock>,
}

impl Presenter {
    pub fn new(
        machine: Machine,
        supervisor: Supervisor,
        screen: Screen,
        interaction: Interaction,
        remote: Option<Remote>,
        status: Publisher<Status>,
    ) -> Self {
        let (streams, reports, titles, clock) = Default::default();
        Self {
            machine,
            supervisor,
            screen,
            interaction,
            remote: remote.map(RemoteControl::new),
            status,
            streams,
            reports,
            titles,
            next_report: Time::ZERO,
            clock,
        }
    }

    pub fn carry_out(&mut self, command: Command) -> Result<()> {
        let (interaction, mut targets) = self.targets();
        interaction.carry_out(command, &mut targets)
    }

    /// Plays to the end, or until told to quit.
    pub fn run(&mut self, signals: &Signals) -> Result<()> {
        let mut service = Service::ready();
        while !self.supervisor.outputs().exit.is_requested() && self.step()? {
            let ping = || self.screen.window().map_or(Ok(true), |it| it.window.ping());
            service.feed_watchdog(ping).context(NO_DISPLAY)?;
            if signals.take_stop_request() {
                self.suspend(signals);
            }
        }
        Ok(())
    }

    /// Does what is due, and waits a moment for more. Returns false at the end.
    pub(super) fn step(&mut self) -> Result<bool> {
        self.follow_wall()?;
        self.show_due()?;
        self.show_subtitles();
        self.report();
        let is_playing = !self.machine.files().clock().is_paused();
        self.screen.window().map(|it| it.draw(is_playing)).transpose().context(NO_DISPLAY)?;
        let has_written = self.machine.poll_output();
        self.screen
            .window()
            .filter(|_| has_written)
            .map(|it| it.window.finish_picture())
            .transpose()?;
        self.steer();
        let (interaction, targets) = self.targets();
        let has_acted = interaction.poll(targets).context(NO_DISPLAY)?;
        if !has_acted {
            self.machine.handle_tick(self.now());
        }
        let has_acted = self.serve_remote() || has_acted || has_written;
        self.follow_wall()?;
        std::iter::from_fn(|| self.machine.poll_log()).for_each(say);
        if self.machine.is_over(self.now()) {
            self.remark_on_end();
            return Ok(false);
        }
        if !self.steer() && !has_acted && !self.machine.files().clock().is_idle() {
            self.sleep();
        }
        Ok(true)
    }

    /// Closes the screen, stops every stream, and waits a moment for them.
    pub fn finish(mut self) {
        let tiles: Vec<_> = self.reports.keys().copied().collect();
        tiles.into_iter().for_each(|tile| self.end_report(tile));
        drop((self.screen, self.interaction, self.streams, self.remote));
        self.supervisor.finish();
    }

    /// The present time, by the sound device's clock.
    fn now(&self) -> Time {
        self.supervisor.outputs().clock.device_now()
    }

    fn targets(&mut self) -> (&mut Interaction, Targets<'_>) {
        let Self { machine, screen, streams, supervisor, interaction, .. } = self;
        (
            interaction,
            Targets { machine, screen: screen.window(), streams, outputs: supervisor.outputs() },
        )
    }

    fn serve_remote(&mut self) -> bool {
        let Some(mut remote) = self.remote.take() else { return false };
        let (interaction, targets) = self.targets();
        let has_acted = remote.poll(interaction, targets);
        self.remote = Some(remote);
        has_acted
    }

    /// Starts, stops, places and switches streams as the wall wants.
    fn follow_wall(&mut self) -> Result<()> {
        loop {
            let now = self.now();
            let changes: Vec<_> = std::iter::from_fn(|| self.machine.poll_change(now)).collect();
            if changes.is_empty() {
                return Ok(());
            }
            let added = changes.iter().filter_map(|change| match *change {
                Change::Add(tile) => self.first_figures(tile),
                _ => None,
            });
            let added = added.collect();
            self.supervisor.outputs().recorder.add_tiles(added);
            changes.into_iter().try_for_each(|change| self.follow(change))?;
            self.next_report = Time::ZERO;
        }
    }

    fn follow(&mut self, change: Change) -> Result<()> {
        match change {
            Change::Add(tile) => self.screen.compositor().into_iter().for_each(|it| it.add(tile)),
            Change::Remove(tile) => {
                self.end_report(tile);
                self.screen.compositor().into_iter().for_each(|it| it.remove(tile));
            }
            Change::Start(id) => self.start(id)?,
            Change::Stop(id) => drop(self.streams.remove(&id)),
            Change::Place(tile, rect) => {
                self.screen.compositor().into_iter().for_each(|it| it.place(tile, rect));
            }
            Change::Resume(id) if self.machine.has_old_picture(id) => {
                self.screen.compositor().into_iter().for_each(|it| it.blank(id.tile));
            }
            Change::Tune(tile) => {
                self.screen.compositor().into_iter().for_each(|it| it.blank(tile))
            }
            Change::Resume(_) | Change::Switch(..) => {}
        }
        Ok(())
    }

    fn first_figures(&mut self, tile: TileId) -> Option<(ClipStats, Watch<Report>)> {
        let (wall, report) = (self.machine.wall(), self.machine.report(self.now(), tile)?);
        let input = wall.input(tile)?;
        let clip = ClipStats::new(redacted(&input.path), input.name.clone(), wall.key(tile));
        Some((clip, self.reports.entry(tile).or_insert(Publisher::new(report)).watch()))
    }

    fn start(&mut self, id: StreamId) -> Result<()> {
        let (tile, now) = (id.tile, self.now());
        let Some(input) = self.machine.wall().input(tile) else { return Ok(()) };
        let mut running =
            Running::new(self.supervisor.start(id, input, self.machine.size(tile))?);
        while let Some(event) = running.poll() {
            self.machine.handle_event(now, id, event);
        }
        self.streams.insert(id, running);
        if let Some((publisher, report)) =
            self.reports.get_mut(&tile).zip(self.machine.report(now, tile))
        {
            publisher.set(report);
        }
        Ok(())
    }

    fn end_report(&mut self, tile: TileId) {
        let now = self.now();
        self.titles.remove(&tile);
        if let Some(mut report) = self.reports.remove(&tile) {
            let latest = self.machine.report(now, tile).unwrap_or(report.get());
            report.set(latest.ended(now));
        }
    }

    fn show_due(&mut self) -> Result<()> {
        let (now, outputs) = (self.now(), self.supervisor.outputs());
        let (machine, screen) = (&mut self.machine, &mut self.screen);
        machine.handle_audio_latency(outputs.device.latency());
        for (&id, running) in &mut self.streams {
            while let Some(event) = running.poll() {
                machine.handle_event(now, id, event);
            }
            let mut shown = None;
            if let Some(pipeline) = &mut running.pipeline {
                let status = pipeline.status();
                machine.handle_status(now, id, status);
                while let Some(fate) =
                    machine.handle_frame(now, id, pipeline.frames.peek().map(|it| it.label))
                    && let Some(image) = pipeline.frames.pop()
                {
                    let place = machine.playback(id).map(|playback| playback.place(id.tile.0));
                    let position = place.unwrap_or_default().position_at(image.label.time);
                    let spent = match fate {
                        Fate::Discard => image,
                        Fate::Show => {
                            shown = Some(image.label.entry);
                            screen.show(
                                id.tile,
                                image,
                                Caption { position, load: status.decoding.load },
                            )?
                        }
                    };
                    pipeline.frames.recycle(spent);
                }
            }
            if running.follow_label(shown) && machine.wall().has_labels {
                self.next_report = Time::ZERO;
            }
        }
        Ok(())
    }

    fn show_subtitles(&mut self) {
        let (now, are_shown) = (self.now(), self.interaction.shows_subtitles);
        for (&id, Running { pipeline, subtitles, .. }) in &mut self.streams {
            let Some((pipeline, playback)) = pipeline.as_ref().zip(self.machine.playback(id))
            else {
                continue;
            };
            subtitles.extend(pipeline.subtitles.try_iter());
            if let Some(compositor) =
                self.screen.compositor().filter(|_| self.machine.shown(id.tile) == id)
            {
                let Control { cue, subtitle, .. } = pipeline.control();
                let due = subtitles.at(playback.time(now), cue.epoch, subtitle);
                compositor.set_subtitle(id.tile, if are_shown { due } else { Default::default() });
            }
        }
    }

    /// Sets each tile's meter from the stream that it shows or, if that has no sound, from its main stream.
    fn show_meters(&mut self) {
        let (now, machine) = (self.now(), &self.machine);
        let Some(compositor) = self.screen.compositor() else { return };
        let level = |id: StreamId| {
            machine.status(id)?.reading.sound_until?;
            Some(
                self.streams
                    .get(&id)?
                    .pipeline
                    .as_ref()?
                    .levels
                    .at(machine.playback(id)?.time(now)),
            )
        };
        for tile in machine.wall().tiles() {
            compositor.set_level(
                tile,
                level(machine.shown(tile)).or_else(|| level(tile.stream(Choice::First))),
                Time::now(),
            );
        }
    }

    /// Passes on how each tile is doing: to the screen, the figures and the status line.
    fn report(&mut self) {
        let now = self.now();
        if now < self.next_report {
            return;
        }
        self.next_report = now + REPORTING;
        self.label();
        self.supervisor.outputs().options.meters.then(|| self.show_meters());
        self.remote.iter_mut().for_each(|remote| remote.announce(&self.machine, now));
        if let Some(scheduler) = self
            .supervisor
            .outputs()
            .scheduler
            .as_ref()
            .filter(|_| self.machine.wall().has_smaller_streams())
        {
            self.machine.handle_capacity(scheduler.capacity());
        }
        for (&tile, publisher) in &mut self.reports {
            let Some(report) = self.machine.report(now, tile) else { continue };
            publisher.set(report);
            if let Some(compositor) = self.screen.compositor() {
                compositor.set_report(tile, &report, now);
                let shown =
                    self.streams.get(&self.machine.shown(tile)).and_then(|it| it.pipeline.as_ref());
                shown.inspect(|pipeline| compositor.set_history(tile, pipeline.history.clone()));
            }
        }
        let mut status = Status { mix: self.interaction.mix(), ..self.status.get() };
        if let Some(id) = self.machine.wall().tiles().next().map(|tile| self.machine.shown(tile))
            && let Some((playback, its)) = self.machine.playback(id).zip(self.machine.status(id))
        {
            (status.place, status.lateness) = (playback.place(id.tile.0), playback.lateness());
            let has_own_clock = !std::ptr::eq(playback, self.machine.files());
            status.own_time = has_own_clock.then(|| playback.clock().at(now));
            status.read_to = its.reading.read_to;
        }
        self.status.set(status);
    }

    /// Sets the labels. A tile keeps its own while it shows its fallback. Where all are heard, none is
    /// marked.
    fn label(&mut self) {
        let (mut compositor, wall) = (self.screen.compositor(), self.machine.wall());
        let mistake = self.remote.as_ref().and_then(|remote| remote.mistake.as_deref());
        compositor.iter_mut().for_each(|compositor| compositor.set_notice(mistake));
        let are_all_heard = wall.tiles().all(|tile| wall.is_heard(tile));
        for tile in wall.tiles() {
            let (input, own) = (wall.input(tile), self.streams.get(&tile.stream(Choice::First)));
            let title =
                input.and_then(|input| input.appearance.title.as_deref()).or_else(|| own?.title());
            let label = title.or_else(|| input?.settings.key.as_deref()).or_else(|| own?.label());
            if let Some(new) =
                label.filter(|&it| self.titles.get(&tile).is_none_or(|old| old != it))
            {
                self.titles.insert(tile, new.into());
                self.supervisor.outputs().recorder.set_title(tile, new.into());
            }
            let (label, is_marked) = (
                label.filter(|it| wall.has_labels && !it.trim().is_empty()),
                wall.is_heard(tile) && !are_all_heard,
            );
            compositor
                .iter_mut()
                .for_each(|compositor| compositor.set_label(tile, label, is_marked));
        }
    }

    /// Tells every pipeline its clock and its control. Returns whether any has changed.
    fn steer(&mut self) -> bool {
        let (clock, outputs) = (self.machine.files().clock(), self.supervisor.outputs());
        let before = self.clock.replace(clock);
        let mut has_changed = before != Some(clock);
        if has_changed {
            outputs.clock.set(clock);
            before.filter(Clock::is_idle).inspect(|_| outputs.device.resume());
            self.next_report = Time::ZERO;
        }
        for (&id, running) in &mut self.streams {
            if let Some((pipeline, (control, clock))) =
                running.pipeline.as_mut().zip(self.machine.control(id))
            {
                has_changed |= pipeline.steer(control, clock);
            }
        }
        has_changed
    }

    /// Stops the process for Ctrl-Z. Playing later goes on from the same place.
    fn suspend(&mut self, signals: &Signals) {
        let rebuffer = Command::Playback(playback::Command::Rebuffer);
        self.machine.handle_command(self.now(), rebuffer.clone());
        self.steer();
        (Time::now() + WIND_DOWN).sleep_until();
        signals.stop_process();
        self.machine.handle_command(self.now(), rebuffer);
    }

    fn remark_on_end(&self) {
        let (wall, files) = (self.machine.wall(), self.machine.files());
        let late = wall.tiles().filter(|tile| files.starts_past_end(tile.0));
        for input in late.filter_map(|tile| wall.input(tile)) {
            say(format_args!("{}: --start is past its end", input.name));
        }
    }

    fn sleep(&self) {
        let now = self.now();
        let due = self.machine.next_due(now).map(|due| Time::now() + (due - now));
        let alarm = due.into_iter().fold(self.interaction.next_poll, Time::min);
        self.supervisor.outputs().presenter.sleep_until(alarm);
    }
}
