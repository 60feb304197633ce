//! Runs the real planner and the real machine on CPUs that exist only in virtual time.

use std::collections::{BTreeMap, HashMap};

use acms_play::plan::{Conditions, CostModel, Effort, Focus, GROUP, Picture, Planner, Turn};
use acms_play::stats::{Decoded, Record};
use acms_play::{JitterBuffer, PictureInfo};
use acms_scheduler::machine::{Machine, Priority, SAMPLE_PERIOD, Sample, Settings, TICK, TaskId};
use acms_scheduler::{Notice, Policy, Span, TaskSpec, Time};

/// The kernel's time slice for tasks that have no order.
const QUANTUM: Span = Span::from_millis(3);
/// The time for filling the queues before the clock starts, as the player does.
const PREROLL: Span = Span::from_millis(280);
/// Added to each step, so that rounding never leaves a picture unfinished for ever.
const LEAST_STEP: Span = Span::from_nanos(1);

/// A clip's pictures in coded order, each with its true cost.
pub type Clip = Vec<(Picture, Span)>;

#[derive(Debug, Clone)]
pub struct Scenario {
    pub clips: Vec<Clip>,
    pub policy: Policy,
    pub cpus: usize,
    /// From each time on, the share of every CPU that is to be had. At first it is all.
    pub speeds: Vec<(Span, f64)>,
    /// The clip that sheds last.
    pub focus: Option<usize>,
    /// For each clip that is a camera, how much moves in it, from 0 to 1. Its pictures come at their
    /// deadlines, and its jitter buffer gives them later ones.
    pub cameras: BTreeMap<usize, f64>,
    /// The cost of a picture's cheap form as a share of its full cost, if it has a cheap form.
    pub cheap: Option<f64>,
}

impl Scenario {
    pub fn new(clips: Vec<Clip>, policy: Policy, cpus: usize) -> Self {
        Self {
            clips,
            policy,
            cpus,
            speeds: Vec::new(),
            focus: None,
            cameras: BTreeMap::new(),
            cheap: None,
        }
    }
}

/// A picture that is being decoded.
#[derive(Clone, Copy)]
struct Running {
    turn: Turn,
    notice: Notice,
    number: usize,
    cost: Span,
    left: Span,
}

struct Player<'a> {
    task: TaskId,
    clip: &'a Clip,
    /// How many of the clip's pictures have been read.
    read: usize,
    camera: Option<JitterBuffer>,
    /// The planner, which knows each picture by its number.
    planner: Planner<usize>,
    running: Option<Running>,
    priority: Priority,
    cpu_time: Span,
    last_ran: Span,
}

impl Player<'_> {
    /// When a camera's next picture comes, if there is room for it.
    fn next_arrival(&self) -> Option<Span> {
        let next = self.clip.get(self.read).filter(|_| self.planner.has_room());
        next.filter(|_| self.camera.is_some()).map(|(picture, _)| picture.deadline)
    }

    fn report(&mut self, machine: &mut Machine, now: Span) {
        while self.planner.has_room()
            && self.next_arrival().is_none_or(|arrival| arrival <= now)
            && let Some(&(picture @ Picture { deadline, period, .. }, _)) = self.clip.get(self.read)
        {
            let mut info = PictureInfo { deadline, duration: period, ..PictureInfo::default() };
            if let Some(buffer) = &mut self.camera {
                buffer.handle_picture(&mut info, deadline, self.planner.latency());
            }
            self.planner.push(
                Picture { deadline: info.deadline, ..picture },
                info.arrival,
                self.read,
            );
            self.read += 1;
        }
        let forecast = self.planner.forecast(Time::ZERO, self.read == self.clip.len());
        machine.handle_usage(self.task, self.cpu_time);
        machine.handle_report(Time::ZERO + now, self.task, &forecast);
    }

    /// Ends a picture's turn. A camera's planner learns how long the picture took from its arrival.
    fn finish(&mut self, turn: &Turn, notice: Notice, number: usize, now: Span) {
        if self.camera.is_some() {
            self.planner.observe_response(turn, notice, self.clip[number].0.deadline, now);
        }
    }

    /// When the player next wants a CPU.
    fn wakes(&self) -> Option<Span> {
        if self.running.is_some() {
            Some(self.last_ran)
        } else {
            self.planner.next().map(|(_, release)| release).or(self.next_arrival())
        }
    }
}

struct Simulation<'a> {
    scenario: &'a Scenario,
    machine: Machine,
    players: Vec<Player<'a>>,
    /// Each task's place in `players`.
    places: HashMap<TaskId, usize>,
    records: Vec<Record>,
    now: Span,
    next_tick: Span,
    next_sample: Span,
    /// CPU time since the last sample: ours, and what was to be had.
    used: Span,
    offered: Span,
}

/// Runs a scenario. A record's index is its picture's place in coded order.
pub fn run(scenario: &Scenario) -> Vec<Record> {
    let mut simulation = Simulation::new(scenario);
    while simulation.players.iter().any(|player| player.wakes().is_some()) {
        simulation.schedule();
        let chosen = simulation.choose();
        // A task decides on a picture only once it has a CPU. What it drops takes no time.
        match chosen.iter().find(|&&at| simulation.players[at].running.is_none()) {
            Some(&at) => simulation.decide(at),
            None => simulation.advance(&chosen),
        }
    }
    simulation.records
}

impl<'a> Simulation<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let Scenario { clips, policy, cpus, .. } = scenario;
        let firsts =
            clips.iter().filter_map(|clip| clip.first()).map(|(picture, _)| picture.deadline);
        let now = firsts.min().unwrap_or_default() - PREROLL;
        let mut machine = Machine::new(Settings::new(*policy, *cpus), Time::ZERO + now);
        let mut players: Vec<_> = clips
            .iter()
            .enumerate()
            .filter_map(|(seed, clip)| join(&mut machine, now, scenario, seed, clip))
            .collect();
        let load = super::load(clips, *cpus);
        players.iter_mut().for_each(|player| player.planner.expect_load(load));
        Self {
            scenario,
            machine,
            places: players.iter().enumerate().map(|(at, player)| (player.task, at)).collect(),
            players,
            records: Vec::new(),
            now,
            next_tick: now,
            next_sample: now + SAMPLE_PERIOD,
            used: Span::ZERO,
            offered: Span::ZERO,
        }
    }

    /// Does what the scheduler's own thread would.
    fn schedule(&mut self) {
        let (now, cpus) = (self.now, self.scenario.cpus);
        if now >= self.next_sample {
            for player in &self.players {
                self.machine.handle_usage(player.task, player.cpu_time);
            }
            let (used, offered) =
                (std::mem::take(&mut self.used), std::mem::take(&mut self.offered));
            let mut sample =
                Sample::new(cpus, (offered - used).ratio(SAMPLE_PERIOD), used.ratio(SAMPLE_PERIOD));
            sample.stolen = cpus as f64 - offered.ratio(SAMPLE_PERIOD);
            self.machine.handle_sample(Time::ZERO + now, sample);
            self.next_sample = now + SAMPLE_PERIOD;
        }
        if now >= self.next_tick {
            self.machine.handle_tick(Time::ZERO + now);
            self.next_tick = now + TICK;
        }
        while let Some(output) = self.machine.poll_output() {
            let player = &mut self.players[self.places[&output.task]];
            player.priority = output.order.map_or(player.priority, |order| order.priority);
        }
    }

    /// The players that the kernel would give the CPUs to.
    fn choose(&self) -> Vec<usize> {
        let is_awake = |&at: &usize| self.players[at].wakes().is_some_and(|wake| wake <= self.now);
        let mut chosen: Vec<_> = (0..self.players.len()).filter(is_awake).collect();
        chosen.sort_by_key(|&at| (self.players[at].priority, self.players[at].last_ran));
        chosen.truncate(self.scenario.cpus);
        chosen
    }

    /// A player starts on its next picture, or drops it.
    fn decide(&mut self, at: usize) {
        let (player, now) = (&mut self.players[at], self.now);
        let notice = self.machine.handle_check(Time::ZERO + now, player.task);
        if player.next_arrival().is_some_and(|arrival| arrival <= now) {
            return player.report(&mut self.machine, now);
        }
        let Some((turn, number)) = player.planner.take(now, Some(notice)) else { return };
        if let Some(effort) = turn.decision.effort() {
            let share = self.scenario.cheap.filter(|_| effort == Effort::Cheap);
            let cost = share.map_or(player.clip[number].1, |share| player.clip[number].1 * share);
            (player.running, player.last_ran) =
                (Some(Running { turn, notice, number, cost, left: cost }), now);
        } else {
            self.records.push(Record::new(at, number as u64, &turn, None));
            player.finish(&turn, notice, number, now);
            player.report(&mut self.machine, now);
        }
    }

    /// Runs the `chosen` players until the next thing happens.
    fn advance(&mut self, chosen: &[usize]) {
        let (Scenario { cpus, speeds, .. }, then) = (self.scenario, self.now);
        let speed = speeds.iter().rfind(|(from, _)| *from <= then).map_or(1.0, |&(_, speed)| speed);
        let wakes = self.players.iter().filter_map(Player::wakes).filter(|&wake| wake > then);
        let ends = chosen.iter().filter_map(|&at| {
            let player = &self.players[at];
            let turn = if player.priority < Priority::Normal { TICK } else { QUANTUM };
            Some(then + (player.running?.left * speed.recip() + LEAST_STEP).min(turn))
        });
        let now = wakes.chain(ends).fold(self.next_tick, Span::min);
        self.now = now;
        self.offered += (now - then) * (speed * *cpus as f64);
        for &at in chosen {
            let player = &mut self.players[at];
            let Some(running @ Running { turn, notice, number, cost, left }) =
                player.running.take()
            else {
                continue;
            };
            let work = ((now - then) * speed + LEAST_STEP).min(left);
            (player.cpu_time, player.last_ran) = (player.cpu_time + work, now);
            self.used += work;
            if work < left {
                player.running = Some(Running { left: left - work, ..running });
            } else {
                player.planner.learn(&turn, cost, 1.0);
                player.finish(&turn, notice, number, now);
                let decoded = Decoded { finish: now, cost };
                self.records.push(Record::new(at, number as u64, &turn, Some(decoded)));
                player.report(&mut self.machine, now);
            }
        }
    }
}

fn join<'a>(
    machine: &mut Machine,
    now: Span,
    scenario: &Scenario,
    seed: usize,
    clip: &'a Clip,
) -> Option<Player<'a>> {
    let mut model = CostModel::default();
    for &(picture, cost) in clip.iter().take(GROUP) {
        model.count(picture.kind);
        model.learn(picture.kind, picture.bytes, cost);
    }
    let spec = TaskSpec::periodic("clip", clip.first()?.0.period, model.average());
    let (task, _) = machine.handle_join(Time::ZERO + now, spec, 0).ok()?;
    let activity = scenario.cameras.get(&seed).copied();
    let camera = activity.map(|_| JitterBuffer::default());
    let mut planner = Planner::new(scenario.policy, camera.is_some(), model, seed);
    let (focus, may_be_cheap) = (Focus::of(seed, scenario.focus), scenario.cheap.is_some());
    planner.follow(Conditions { focus, may_be_cheap, activity, ..Conditions::default() });
    let mut player = Player {
        task,
        clip,
        read: 0,
        camera,
        planner,
        running: None,
        priority: Priority::Normal,
        cpu_time: Span::ZERO,
        last_ran: now,
    };
    player.report(machine, now);
    Some(player)
}
