//! Drives the decoding machine with a real decoder, as the scheduler's task. It never waits for I/O.

use acms_scheduler::{Span, Steps, Time};

use super::decode_machine::{DecodeMachine, Intake, Step, Surroundings, Work};
use super::link::{DecodeLink, Message, PACKETS};
use super::task::DecodeTask;
use super::video::VideoPath;
use crate::channel::Waker;
use crate::plan::{Decision, Effort, Slowdown};
use crate::playback::{DecodeProgress, Readiness};
use crate::recorder::RecordSender;
use crate::source::{Damage, VideoPacket};

/// What the user should know of a pipeline that has ended.
pub(super) struct Summary {
    pub damage: Damage,
    pub unrecorded: u64,
}

pub(super) struct Decoder {
    machine: DecodeMachine<VideoPacket>,
    video: VideoPath,
    task: DecodeTask,
    slowdown: Slowdown,
    records: RecordSender,
    link: DecodeLink,
}

impl Steps for Decoder {
    fn step(&mut self) -> Option<Time> {
        (!self.link.common.stop.is_requested()).then(|| self.advance().unwrap_or(Time::ZERO))
    }

    fn set_waker(&mut self, waker: std::task::Waker) {
        self.link.common.decoder.register_steps(waker);
    }
}

impl Decoder {
    pub fn new(
        machine: DecodeMachine<VideoPacket>,
        video: VideoPath,
        task: DecodeTask,
        slowdown: Slowdown,
        records: RecordSender,
        link: DecodeLink,
    ) -> Self {
        Self { machine, video, task, slowdown, records, link }
    }

    /// Decodes until the pipeline is stopped. The calling thread becomes the task's thread.
    pub fn decode_all(mut self) -> Summary {
        self.provide_threads();
        self.video.decoder.reserve();
        self.follow_threads();
        let task = self.task.attach();
        let Self { video, records, .. } = self.run(task.as_deref());
        Summary { damage: video.decoder.damage(), unrecorded: records.lost() }
    }

    /// Does at most one picture's work. If there is none, returns the instant to sleep until, unless woken.
    fn advance(&mut self) -> Option<Time> {
        self.receive();
        let (control, reading) = (self.link.control.get(), self.link.reading.get());
        self.video.follow(&control);
        let (instant, has_room) = (Time::now(), self.video.catch_up());
        let orders = self.machine.poll(Surroundings {
            instant,
            clock: self.link.common.clock.get(),
            focus: control.focus,
            period: reading.period,
            audio_read_to: reading.audio_read_to,
            has_room,
            may_be_cheap: self.video.may_be_cheap(),
            is_heard: control.is_heard && reading.plays_sound,
            activity: self.video.activity(),
            affordable_images: self.video.affordable_images(),
        });
        if orders.drains {
            self.video.drain();
        }
        orders.still.inspect(|&time| self.video.show_still(time));
        self.publish();
        match orders.step {
            Step::Report => self.task.report(&self.machine.forecast()),
            Step::Turn { heeds_notice } => self.take_turn(heeds_notice),
            Step::Sleep { until, is_in_outage } => {
                // Otherwise a feed would keep for good the deepest queue that it has ever needed.
                is_in_outage.then(|| self.video.renderer.free_spare_images());
                return until.into_iter().chain([instant + Waker::LONG_SLEEP]).min();
            }
        }
        None
    }

    /// Fills the planner's window, and follows a new cue.
    fn receive(&mut self) {
        while !self.link.common.stop.is_requested() {
            // A new epoch's messages are sent after its cue, so peek at the message before reading the cue.
            let head = self.link.messages.peek().ok().map(|(epoch, message)| {
                (*epoch, matches!(message, Message::Packet(packet) if packet.info.is_hidden))
            });
            let epoch = self.link.control.get().cue.epoch;
            if epoch != self.machine.progress().epoch {
                self.restart(epoch);
            }
            let is_caught_up = self.video.is_caught_up();
            let intake =
                head.map(|(epoch, is_hidden)| self.machine.intake(epoch, is_hidden, is_caught_up));
            let Some(intake) = intake.filter(|intake| *intake != Intake::Wait) else { return };
            let Ok((_, message)) = self.link.messages.pop() else { return };
            match (intake, message) {
                (Intake::Take, Message::Packet(packet)) => {
                    self.machine.handle_packet(packet.info, packet)
                }
                (Intake::Take, Message::Break) => self.machine.handle_break(),
                (Intake::Take, Message::CatchUp { count, follows_gap }) => {
                    if follows_gap {
                        self.machine
                            .forget_waiting()
                            .for_each(|packet| _ = self.link.used.push(packet));
                        self.video.drain();
                    }
                    self.task.report(&self.machine.catch_up(count, Time::now()));
                }
                (Intake::Take, Message::End(time)) => self.machine.handle_end(time),
                (Intake::LeadIn, Message::Packet(packet)) => {
                    let cost = match self.machine.lead_in(&packet.info) {
                        Decision::Decode(effort) => self.decode_unslowed(&packet, effort),
                        decision => {
                            self.video.skip(&packet, decision);
                            None
                        }
                    };
                    self.task.forget_work();
                    let forecast =
                        self.machine.finish_lead_in(cost.unwrap_or_default(), Time::now());
                    forecast.inspect(|forecast| self.task.report(forecast));
                    self.give_back(packet);
                }
                (_, Message::Packet(packet)) => self.give_back(packet),
                _ => {}
            }
        }
    }

    fn restart(&mut self, epoch: u32) {
        self.video.restart(epoch);
        self.machine.restart(epoch).for_each(|packet| _ = self.link.used.push(packet));
        self.link.progress.set(self.machine.progress());
        self.link.common.reader.wake();
    }

    /// Publishes the decoding progress, and wakes the presenter if it waits for that.
    fn publish(&mut self) {
        let (before, mut progress) = (self.link.progress.get(), self.machine.progress());
        if !self.video.is_caught_up() {
            progress.readiness = progress.readiness.min(Readiness::Full);
        }
        let (last_good, symptom) = self.video.quality();
        self.link.progress.set(DecodeProgress {
            last_good,
            symptom,
            findings: self.video.findings(),
            ..progress
        });
        let is_awaited = self.task.is_timed() && !self.link.common.clock.get().is_running();
        let readiness = progress.readiness;
        if readiness != before.readiness && (is_awaited || readiness == Readiness::Ended) {
            self.link.presenter.wake();
        }
    }

    /// Decodes or drops the next picture.
    fn take_turn(&mut self, heeds_notice: bool) {
        let notice = heeds_notice.then(|| self.task.notice()).flatten();
        let Some(job) = self.machine.start_turn(notice) else { return };
        self.slowdown.count(job.info.role, job.info.bytes);
        let work = job.turn.decision.effort().and_then(|effort| self.decode(&job.packet, effort));
        let done = self.machine.finish_turn(&job, work, self.link.common.clock.get(), Time::now());
        self.video.forget_still();
        match work {
            Some(_) => self.provide_threads(),
            None => self.video.skip(&job.packet, job.turn.decision),
        }
        if self.machine.ends_reordering(&job) {
            self.video.renderer.send_early();
        }
        // A picture cut short by a seek or by a stop has no outcome.
        if !job.info.is_hidden && !self.interruption()() {
            self.records.send(&job.info, &job.turn, done, &self.link.common.stop);
        }
        self.give_back(job.packet);
    }

    fn decode(&mut self, packet: &VideoPacket, effort: Effort) -> Option<Work> {
        let mut own = self.decode_unslowed(packet, effort)?;
        let cost = own + self.task.workers_time();
        let slowed = self.slowdown.apply(packet.info.role, packet.info.bytes, cost);
        if cost < slowed {
            let before = Span::thread_cpu_time();
            self.task.spin(slowed - cost, self.interruption());
            own += Span::thread_cpu_time() - before;
        }
        let cost = self.task.count(own);
        self.video.renderer.send_staged();
        Some(Work { cost, parallelism: self.task.parallelism() })
    }

    /// Decodes a packet with no slowdown. Returns the CPU time that this thread used.
    fn decode_unslowed(&mut self, packet: &VideoPacket, effort: Effort) -> Option<Span> {
        let own = self.video.decode(packet, effort);
        self.follow_threads();
        own
    }

    fn provide_threads(&mut self) {
        self.task.provide_for(self.machine.load(), &mut *self.video.decoder);
    }

    fn follow_threads(&mut self) {
        self.task.follow(&*self.video.decoder);
        self.machine.handle_thread_delay(self.video.decoder.thread_delay());
    }

    /// Returns a packet to the reading thread, which frees it. That thread is woken only when there is much
    /// for it to do.
    fn give_back(&mut self, packet: VideoPacket) {
        let _ = self.link.used.push(packet);
        let has_more =
            !self.link.reading.get().has_passed_all && self.machine.progress().end.is_none();
        if has_more && self.link.messages.slots() <= PACKETS / 4 {
            self.link.common.reader.wake();
        }
    }

    /// Returns a test, usable on any thread, of whether a seek or a stop has come since this call.
    fn interruption(&self) -> impl Fn() -> bool + Sync + use<> {
        let (stop, control) = (self.link.common.stop.clone(), self.link.control.clone());
        let epoch = self.machine.progress().epoch;
        move || stop.is_requested() || control.clone().get().cue.epoch != epoch
    }
}
