//! Runs the real planner and the real machine on CPUs that exist only in virtual time.

use std::collections::HashMap;

use acms_play::plan::{CostModel, Decision, Picture, Planner, Turn};
use acms_play::stats::Record;
use acms_scheduler::machine::{Machine, Priority, SAMPLE_PERIOD, Sample, Settings, TICK, TaskId};
use acms_scheduler::{Policy, Span, TaskSpec, Time};

/// The kernel's turn for tasks that have no order.
const QUANTUM: Span = Span::from_millis(3);
/// The player fills its queues before its clock starts. So does this.
const PREROLL: Span = Span::from_millis(280);
/// As the player's trial decoding does, the cost model starts from so many pictures.
const TRIAL: usize = 13;

/// A clip's pictures in coded order, each with its true cost.
pub type Clip = Vec<(Picture, Span)>;

#[derive(Debug, Clone)]
pub struct Scenario {
    pub clips: Vec<Clip>,
    pub policy: Policy,
    pub cpus: usize,
    /// From each time on, the share of every CPU that is to be had. At first it is all.
    pub speeds: Vec<(Span, f64)>,
}

struct Player<'a> {
    task: TaskId,
    pictures: std::iter::Enumerate<std::slice::Iter<'a, (Picture, Span)>>,
    planner: Planner<(usize, Span)>,
    /// The picture being decoded: its number, its cost and what is left of that.
    running: Option<(Turn, usize, Span, Span)>,
    priority: Priority,
    cpu_time: Span,
    last_ran: Span,
}

impl Player<'_> {
    fn report(&mut self, machine: &mut Machine, now: Span) {
        while self.planner.has_room()
            && let Some((number, &(picture, cost))) = self.pictures.next()
        {
            self.planner.push(picture, (number, cost));
        }
        machine.handle_usage(self.task, self.cpu_time);
        machine.handle_report(
            Time::ZERO + now,
            self.task,
            &self.planner.forecast(Time::ZERO, self.pictures.len() == 0),
        );
    }

    /// When it next wants a CPU.
    fn wakes(&self) -> Option<Span> {
        if self.running.is_some() {
            Some(self.last_ran)
        } else {
            self.planner.next().map(|(_, release)| release)
        }
    }
}

/// A record's index is its picture's place in coded order.
pub fn run(Scenario { clips, policy, cpus, speeds }: &Scenario) -> Vec<Record> {
    let firsts = clips.iter().filter_map(|clip| clip.first()).map(|(picture, _)| picture.deadline);
    let mut now = firsts.min().unwrap_or_default() - PREROLL;
    let mut machine = Machine::new(Settings::new(*policy, *cpus), Time::ZERO + now);
    let mut players: Vec<_> = clips
        .iter()
        .enumerate()
        .filter_map(|(seed, clip)| join(&mut machine, now, *policy, seed, clip))
        .collect();
    let numbers: HashMap<_, _> =
        players.iter().enumerate().map(|(number, player)| (player.task, number)).collect();
    let (mut records, mut next_tick, mut next_sample) = (Vec::new(), now, now + SAMPLE_PERIOD);
    // CPU time since the last sample: ours, and what was to be had.
    let (mut used, mut offered) = (Span::ZERO, Span::ZERO);

    while players.iter().any(|player| player.wakes().is_some()) {
        if now >= next_sample {
            players.iter().for_each(|player| machine.handle_usage(player.task, player.cpu_time));
            let mut sample = Sample::new(
                *cpus,
                (offered - used).ratio(SAMPLE_PERIOD),
                used.ratio(SAMPLE_PERIOD),
            );
            sample.stolen = *cpus as f64 - offered.ratio(SAMPLE_PERIOD);
            machine.handle_sample(Time::ZERO + now, sample);
            (used, offered, next_sample) = (Span::ZERO, Span::ZERO, now + SAMPLE_PERIOD);
        }
        if now >= next_tick {
            machine.handle_tick(Time::ZERO + now);
            next_tick = now + TICK;
        }
        while let Some(output) = machine.poll_output() {
            let player = &mut players[numbers[&output.task]];
            player.priority = output.order.map_or(player.priority, |order| order.priority);
        }

        let mut chosen: Vec<_> = (0..players.len())
            .filter(|&at| players[at].wakes().is_some_and(|wake| wake <= now))
            .collect();
        chosen.sort_by_key(|&at| (players[at].priority, players[at].last_ran));
        chosen.truncate(*cpus);
        // A task decides on a picture only once it has a CPU. What it drops takes no time.
        if let Some(&at) = chosen.iter().find(|&&at| players[at].running.is_none()) {
            let player = &mut players[at];
            let notice = machine.handle_check(Time::ZERO + now, player.task);
            let Some((turn, (number, cost))) = player.planner.take(now, Some(notice)) else {
                continue;
            };
            if turn.decision == Decision::Decode {
                (player.running, player.last_ran) = (Some((turn, number, cost, cost)), now);
            } else {
                records.push(Record::new(at, number as u64, &turn, None));
                player.report(&mut machine, now);
            }
            continue;
        }

        let speed = speeds.iter().rfind(|(from, _)| *from <= now).map_or(1.0, |&(_, speed)| speed);
        let wakes = players.iter().filter_map(Player::wakes).filter(|&wake| wake > now);
        let ends = chosen.iter().filter_map(|&at| {
            let (player, least) = (&players[at], Span::from_nanos(1));
            let turn = if player.priority < Priority::Normal { TICK } else { QUANTUM };
            Some(now + (player.running?.3 * speed.recip() + least).min(turn))
        });
        let step = wakes.chain(ends).fold(next_tick, Span::min) - now;
        (now, offered) = (now + step, offered + step * (speed * *cpus as f64));
        for at in chosen {
            let player = &mut players[at];
            let Some((turn, number, cost, left)) = player.running.take() else { continue };
            let work = (step * speed + Span::from_nanos(1)).min(left);
            (player.cpu_time, player.last_ran, used) = (player.cpu_time + work, now, used + work);
            if work < left {
                player.running = Some((turn, number, cost, left - work));
            } else {
                player.planner.model.learn(turn.picture.kind, turn.picture.bytes, cost);
                records.push(Record::new(at, number as u64, &turn, Some((now, cost))));
                player.report(&mut machine, now);
            }
        }
    }
    records
}

fn join<'a>(
    machine: &mut Machine,
    now: Span,
    policy: Policy,
    seed: usize,
    clip: &'a Clip,
) -> Option<Player<'a>> {
    let mut model = CostModel::default();
    for &(picture, cost) in clip.iter().take(TRIAL) {
        model.count(picture.kind);
        model.learn(picture.kind, picture.bytes, cost);
    }
    let spec = TaskSpec::periodic("clip", clip.first()?.0.period, model.average());
    let (task, _) = machine.handle_join(Time::ZERO + now, spec, 0).ok()?;
    let (pictures, planner) = (clip.iter().enumerate(), Planner::new(policy, model, seed));
    let mut player = Player {
        task,
        pictures,
        planner,
        running: None,
        priority: Priority::Normal,
        cpu_time: Span::ZERO,
        last_ran: now,
    };
    player.report(machine, now);
    Some(player)
}
