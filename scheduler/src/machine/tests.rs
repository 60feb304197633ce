//! The machine's rules, in virtual time. Whole task sets are simulated in the tests of acms-lab.

use std::collections::BTreeMap;

use super::*;
use crate::{Job, Rank};

fn ms(millis: i64) -> Span {
    Span::from_millis(millis)
}

fn at(millis: i64) -> Time {
    Time::ZERO + ms(millis)
}

fn join(machine: &mut Machine, period: i64, average: i64, owner: u32) -> TaskId {
    let (task, _) = machine
        .handle_join(at(0), TaskSpec::periodic("task", ms(period), ms(average)), owner)
        .unwrap();
    machine.handle_attach(task, Span::ZERO);
    task
}

fn one_job(average: i64, variation: i64, deadline: i64) -> Forecast {
    Forecast::new(ms(average), [Job::new(at(0), at(deadline), ms(variation), Rank::new(0, 0.5))])
}

/// Jobs of class 0 every 40 ms from `now`, each released 240 ms early, in ten ranks.
fn steady(now: i64, cost: i64) -> Forecast {
    let job = |n: i64| {
        Job::new(
            at(now + 40 * n),
            at(now + 40 * n + 240),
            Span::ZERO,
            Rank::new(0, (n * 3 % 10) as f64 / 10.0),
        )
    };
    Forecast::new(ms(cost), (0..20).map(job))
}

fn priorities(machine: &mut Machine) -> BTreeMap<TaskId, Priority> {
    std::iter::from_fn(|| machine.poll_output())
        .filter_map(|output| Some((output.task, output.order?.priority)))
        .collect()
}

#[test]
fn each_policy_has_its_own_favourite() {
    // Period, average, variation and deadline.
    let tasks = [(90, 5, 20, 50), (80, 20, -10, 52), (70, 2, 0, 45), (60, 2, 0, 60)];
    for (policy, favourite) in [
        (Policy::Lookahead, 0),
        (Policy::Paper, 0),
        (Policy::Lsf, 1),
        (Policy::Edf, 2),
        (Policy::Rm, 3),
    ] {
        let mut machine = Machine::new(Settings::new(policy, 1), at(0));
        for (period, average, variation, deadline) in tasks {
            let task = join(&mut machine, period, average, 0);
            machine.handle_report(at(0), task, &one_job(average, variation, deadline));
        }
        let first = priorities(&mut machine).into_iter().min_by_key(|&(_, priority)| priority);
        assert_eq!(first.unwrap().0, TaskId(favourite), "{policy}");
    }
}

#[test]
fn a_task_whose_next_jobs_are_shed_gets_the_cpu_by_the_first_ones_deadline() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
    let tasks = [(40, Rank::new(0, 0.0)), (80, Rank::ESSENTIAL)].map(|(first, rank)| {
        let task = join(&mut machine, 40, 30, 0);
        let job = |n: i64| Job::new(at(0), at(first + 40 * n), Span::ZERO, rank);
        machine.handle_report(at(0), task, &Forecast::new(ms(30), (0..24).map(job)));
        task
    });
    machine.handle_tick(at(0));
    assert!(machine.handle_check(at(0), tasks[0]).sheds(Rank::new(0, 0.0)));
    let priorities = priorities(&mut machine);
    assert_eq!(tasks.map(|task| priorities[&task]), [40, 50].map(at).map(Priority::StartBy));
}

#[test]
fn a_task_that_rests_can_wake_to_report_however_far_behind_the_others_are() {
    for policy in [Policy::Lookahead, Policy::Paper, Policy::Rm] {
        let mut machine = Machine::new(Settings::new(policy, 1), at(0));
        let [behind, resting] = [0; 2].map(|owner| join(&mut machine, 40, 10, owner));
        machine.handle_report(at(5000), behind, &one_job(10, 0, 100));
        let priorities = priorities(&mut machine);
        assert!(priorities[&resting] < priorities[&behind], "{policy}");
    }
}

#[test]
fn negative_slack_sheds_more_the_later_it_gets() {
    let notices = |policy| {
        let mut machine = Machine::new(Settings::new(policy, 1), at(0));
        let task = join(&mut machine, 40, 10, 0);
        machine.handle_report(at(0), task, &one_job(10, 5, 40));
        [25, 26, 31, 125, 900].map(|now| machine.handle_check(at(now), task).classes())
    };
    assert_eq!(notices(Policy::Paper), [0.0, 1.0, 1.0, 1.5, 3.0]);
    assert_eq!(notices(Policy::Lsf)[..3], [0.0, 0.0, 1.0]);
    assert_eq!(notices(Policy::None), [0.0; 5]);
}

#[test]
fn a_task_that_overruns_is_demoted_until_it_stops() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
    let task = join(&mut machine, 40, 2, 0);
    machine.handle_report(at(0), task, &steady(0, 2));
    let mut changes = Vec::new();
    for now in (20..3000).step_by(20) {
        machine.handle_usage(task, ms(now.min(1000)));
        machine.handle_tick(at(now));
        changes.extend(
            priorities(&mut machine)
                .into_values()
                .map(|priority| (now, priority == Priority::Normal)),
        );
    }
    assert!(
        matches!(changes[..], [(20, false), (..=80, true), (1000..=1600, false)]),
        "{changes:?}"
    );
}

#[test]
fn tasks_that_ignore_notices_leave_the_reserve_and_stay_under_the_throttle() {
    for (hog, most) in [(true, 820), (false, 945)] {
        let mut machine = Machine::new(Settings::new(Policy::Edf, 1), at(0));
        let task = join(&mut machine, 40, 40, 0);
        let (mut priority, mut used, mut ticks_raised) = (Priority::Normal, 0, Vec::new());
        for now in (20..=8000).step_by(20) {
            priority = priorities(&mut machine).get(&task).copied().unwrap_or(priority);
            ticks_raised.push(priority < Priority::Normal);
            used += if priority < Priority::Normal || !hog { 20 } else { 0 };
            machine.handle_usage(task, ms(used));
            if now % 100 == 0 {
                machine.handle_sample(at(now), Sample::new(1, 0.0, if hog { 0.8 } else { 1.0 }));
            }
            machine.handle_tick(at(now));
        }
        let raised = |second: &[bool]| 20 * second.iter().filter(|&&raised| raised).count();
        assert!(ticks_raised.windows(50).all(|second| raised(second) <= 945));
        assert!(
            ticks_raised[100..]
                .windows(50)
                .all(|second| (most - 80..=most).contains(&raised(second)))
        );
    }
}

#[test]
fn threads_that_cannot_be_lowered_do_not_hide_that_a_hog_wants_more() {
    for threads in [2, 4, 20] {
        let mut machine = Machine::new(Settings::new(Policy::Edf, 1), at(0));
        let tasks: Vec<_> = (0..threads).map(|_| join(&mut machine, 40, 40, 1)).collect();
        tasks.iter().for_each(|&task| machine.handle_lowering(task, false));
        let (mut is_raised, mut used, mut hog) = (false, Span::ZERO, Vec::new());
        let fair = 1.0 / f64::from(threads + 1);
        for now in (20..=8000).step_by(20) {
            let change = priorities(&mut machine).get(&tasks[0]).copied();
            is_raised = change.map_or(is_raised, |priority| priority < Priority::Normal);
            hog.push(if is_raised { 0.0 } else { fair });
            used += ms(20) * ((1.0 - hog[hog.len() - 1]) / f64::from(threads));
            tasks.iter().for_each(|&task| machine.handle_usage(task, used));
            if now % 100 == 0 {
                let others = hog.iter().rev().take(5).sum::<f64>() / 5.0;
                machine.handle_sample(at(now), Sample::new(1, 0.0, 1.0 - others));
            }
            machine.handle_tick(at(now));
        }
        let share = hog[100..].iter().sum::<f64>() / 300.0;
        assert!(share > 0.9 * fair.min(0.2), "{share} beside {threads}");
    }
}

#[test]
fn one_users_greed_sheds_only_that_users_jobs() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
    let tasks = [(30, 1), (30, 1), (30, 1), (12, 2)].map(|(cost, owner)| {
        let task = join(&mut machine, 40, cost, owner);
        machine.handle_report(at(0), task, &steady(0, cost));
        task
    });
    machine.handle_tick(at(0));
    let notices = tasks.map(|task| machine.handle_check(at(0), task).classes());
    assert!(notices[..3].iter().all(|&notice| notice > 0.5) && notices[3] == 0.0, "{notices:?}");
}

#[test]
fn a_job_that_can_never_fit_or_be_shed_sheds_nobody_elses() {
    for owner in [0, 1] {
        let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
        let (absurd, modest) =
            (join(&mut machine, 3_000_000, 1, owner), join(&mut machine, 40, 10, 0));
        machine.handle_report(
            at(0),
            absurd,
            &Forecast::new(
                ms(10_000),
                [Job::new(at(-9_000_000), at(0), Span::ZERO, Rank::ESSENTIAL)],
            ),
        );
        machine.handle_report(at(0), modest, &steady(0, 10));
        machine.handle_tick(at(0));
        assert_eq!(machine.handle_check(at(0), modest), Notice::default());
    }
}

#[test]
fn a_user_cannot_escape_the_guards_by_joining_again_or_make_others_pay() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
    let (modest, mut raised) = (join(&mut machine, 40, 10, 0), 0);
    for now in (0..4000).step_by(20) {
        let (spinner, _) =
            machine.handle_join(at(now), TaskSpec::helper("spin", Role::Output, 1.0), 1).unwrap();
        raised += usize::from(priorities(&mut machine)[&spinner] == Priority::Output);
        machine.handle_usage(spinner, ms(20));
        machine.handle_leave(spinner);
        machine.handle_report(at(now), modest, &steady(now, 10));
        if now % 100 == 0 {
            machine.handle_sample(at(now + 20), Sample::new(1, 0.0, 1.0));
        }
        machine.handle_tick(at(now + 20));
        // The spinner's first burst, before its bucket is empty, is real time that others lose.
        assert!(now < 1500 || machine.handle_check(at(now + 20), modest) == Notice::default());
    }
    assert!(raised < 140, "{raised} of 200 ticks");
}

#[test]
fn one_task_cannot_plan_on_a_second_cpu() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 4), at(0));
    let tasks = [80, 20].map(|cost| {
        let task = join(&mut machine, 40, cost, 0);
        machine.handle_report(at(0), task, &steady(0, cost));
        task
    });
    machine.handle_tick(at(0));
    assert_eq!(tasks.map(|task| machine.handle_check(at(0), task).classes() > 0.3), [true, false]);
}

#[test]
fn a_stopped_tasks_forecast_stops_counting() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
    let (stopped, alive) = (join(&mut machine, 40, 30, 0), join(&mut machine, 40, 30, 0));
    machine.handle_report(at(0), stopped, &steady(0, 30));
    let notices = [0, 1400].map(|now| {
        machine.handle_report(at(now), alive, &steady(now, 30));
        machine.handle_tick(at(now));
        machine.handle_check(at(now), alive).classes() > 0.0
    });
    assert_eq!(notices, [true, false]);
}

#[test]
fn a_task_that_was_stopped_is_soon_believed_to_be_fast_again() {
    let mut machine =
        Machine::new(Settings { ordered: false, ..Settings::new(Policy::Lookahead, 1) }, at(0));
    let task = join(&mut machine, 40, 20, 0);
    machine.handle_report(at(0), task, &steady(0, 20));
    machine.handle_tick(at(4980));
    let notices = (5000..6000).step_by(20).map(|now| {
        machine.handle_report(at(now), task, &steady(now + 30, 20));
        machine.handle_tick(at(now));
        machine.handle_check(at(now), task).classes()
    });
    assert!(matches!(notices.collect::<Vec<_>>()[..], [0.5..=3.0, .., 0.0]));
}

#[test]
fn absurd_forecasts_do_not_panic() {
    let extremes = [i64::MIN, -1, 0, i64::MAX].map(Span::from_nanos);
    for &policy in Policy::ALL {
        let mut machine =
            Machine::new(Settings { ordered: false, ..Settings::new(policy, 1) }, at(0));
        let task = join(&mut machine, 40, 1, 0);
        for n in 0..256 {
            let [a, b, c, d] = [0, 2, 4, 6].map(|shift| extremes[n >> shift & 3]);
            let jobs = [
                Job::new(at(0) + a, at(0) + b, c, Rank::ESSENTIAL),
                Job::new(at(0) + b, at(0) + a, d, Rank::new(9, f64::NAN)),
            ];
            machine.handle_report(at(n as i64), task, &Forecast::new(d, jobs));
            machine.handle_tick(at(n as i64));
            priorities(&mut machine);
            assert!(machine.handle_check(at(n as i64), task) <= Notice::ALL);
        }
    }
}

/// Tasks that never rest, each on its own CPUs, beside a resting one that may use all four. Returns
/// the most that they were raised in any second, in CPUs.
fn raised_while_pinned(role: Role, masks: &[&[usize]], hogs: bool) -> f64 {
    let mut machine = Machine::new(Settings::new(Policy::Edf, 4), at(0));
    let spec = TaskSpec { role, ..TaskSpec::periodic("spin", ms(40), ms(40)) };
    let mut tasks: Vec<_> = masks
        .iter()
        .map(|_| (machine.handle_join(at(0), spec.clone(), 0).unwrap().0, false, 0.0))
        .collect();
    join(&mut machine, 40, 1, 0);
    let mask = |task: TaskId| {
        masks.get(task.0).copied().unwrap_or(&[0, 1, 2, 3]).iter().copied().collect::<CpuMask>()
    };
    machine.handle_affinities(|task| Some(mask(task)));
    let cpus =
        (0..masks.len()).map(|task| mask(TaskId(task))).reduce(|a, b| a.union(&b)).unwrap().count();
    let mut raised = Vec::new();
    for now in (20..=8000).step_by(20) {
        let changes = priorities(&mut machine);
        tasks.iter_mut().for_each(|(task, is_raised, _)| {
            *is_raised =
                changes.get(task).map_or(*is_raised, |&priority| priority < Priority::Normal)
        });
        let running = tasks.iter().filter(|task| task.1).count();
        raised.push(running.min(cpus) as f64);
        for (task, _, used) in tasks.iter_mut().filter(|task| task.1) {
            *used += 20.0 * running.min(cpus) as f64 / running as f64;
            machine.handle_usage(*task, Span::from_millis_f64(*used));
        }
        if now % 100 == 0 {
            let sample = |cpus: usize, ours: f64| {
                Sample::new(cpus, if hogs { 0.0 } else { cpus as f64 - ours }, ours)
            };
            machine.handle_pinned_samples(at(now), |mask, used| {
                Some(sample(mask.count(), used.ratio(ms(100))))
            });
            machine.handle_sample(at(now), Sample::new(4, 4.0 - cpus as f64, cpus as f64));
        }
        machine.handle_tick(at(now));
    }
    raised[100..].windows(50).map(|second| second.iter().sum::<f64>() / 50.0).fold(0.0, f64::max)
}

#[test]
fn pinned_tasks_leave_the_reserve_and_stay_under_the_throttle_of_their_own_cpus() {
    for (role, masks, hogs, range) in [
        (Role::Jobs, &[&[0][..]][..], true, 0.75..0.83),
        (Role::Jobs, &[&[0], &[0], &[0]], true, 0.75..0.83),
        (Role::Jobs, &[&[0], &[0], &[0]], false, 0.88..0.945),
        (Role::Jobs, &[&[0, 1], &[0, 1], &[1, 2], &[1, 2]], true, 2.2..2.5),
        (Role::Jobs, &[&[0, 1, 2, 3]], false, 0.88..0.945),
        (Role::Output, &[&[3]], true, 0.4..0.55),
    ] {
        let raised = raised_while_pinned(role, masks, hogs);
        assert!(range.contains(&raised), "{role:?} on {masks:?}: {raised}");
    }
}

#[test]
fn an_overloaded_cpu_sheds_only_the_jobs_that_are_pinned_to_it() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 4), at(0));
    let tasks = [0; 4].map(|_| {
        let task = join(&mut machine, 40, 25, 0);
        machine.handle_report(at(0), task, &steady(0, 25));
        task
    });
    machine.handle_affinities(|task| Some(if task.0 < 3 { 0..1 } else { 1..4 }.collect()));
    machine.handle_tick(at(0));
    let sheds = tasks.map(|task| machine.handle_check(at(0), task).classes() > 0.2);
    assert_eq!(sheds, [true, true, true, false]);
}

#[test]
fn under_time_sharing_one_unlucky_job_does_not_single_a_task_out() {
    let sheds = |discipline| {
        let mut machine = Machine::new(Settings::new(Policy::Lookahead, 4), at(0));
        machine.handle_backend(discipline);
        let tasks = [10, 10, 10, 10, 10, 150].map(|taken| {
            let task = join(&mut machine, 40, 10, 0);
            machine.handle_report(at(0), task, &steady(0, 10));
            machine.handle_usage(task, ms(10));
            machine.handle_report(at(taken), task, &steady(150, 10));
            task
        });
        machine.handle_tick(at(150));
        tasks.map(|task| machine.handle_check(at(150), task).classes() > 0.0)
    };
    assert_eq!(sheds(Discipline::TimeShared), [false; 6]);
    assert_eq!(sheds(Discipline::Reserved), [false, false, false, false, false, true]);
}

fn join_worker(machine: &mut Machine, leader: TaskId, owner: u32) -> TaskId {
    let spec = TaskSpec { worker_of: Some(leader.0), ..TaskSpec::periodic("", ms(40), ms(56)) };
    machine.handle_join(at(0), spec, owner).unwrap().0
}

#[test]
fn a_task_with_a_worker_fits_on_two_cpus_and_they_stand_and_fall_together() {
    let mut machine = Machine::new(Settings::new(Policy::Lookahead, 2), at(0));
    let (task, heavy) = (join(&mut machine, 40, 56, 0), steady(0, 56).with_parallelism(2.0));
    let notice = |machine: &mut Machine| {
        machine.handle_report(at(0), task, &heavy);
        machine.handle_tick(at(0));
        machine.handle_check(at(0), task).classes()
    };
    // Neither the task's own claim nor another user's thread gives it a second CPU.
    let stranger = join_worker(&mut machine, task, 7);
    assert!(notice(&mut machine) > 0.1);
    machine.handle_leave(stranger);
    let worker = join_worker(&mut machine, task, 0);
    assert_eq!(notice(&mut machine), 0.0);
    let both = |machine: &mut Machine| {
        [task, worker].map({
            let all = priorities(machine);
            move |id| all[&id]
        })
    };
    assert_eq!(both(&mut machine), [Priority::StartBy(at(212)); 2]);
    assert!(machine.status(at(0), worker).is_none());

    machine.handle_usage(worker, ms(3000));
    machine.handle_tick(at(20));
    assert_eq!(both(&mut machine), [Priority::Normal; 2]);
}

#[test]
fn cheap_forms_come_before_any_job_is_shed_and_a_false_saving_counts_for_no_more_than_the_job() {
    let notice = |saving: Option<i64>| {
        let mut machine = Machine::new(Settings::new(Policy::Lookahead, 1), at(0));
        let job = |n: i64| {
            let job = Job::new(at(0), at(100 + 40 * n), Span::ZERO, Rank::new(1, 0.5));
            saving.map_or(job, |saving| job.with_cheap_form(ms(saving), Rank::new(0, 0.25)))
        };
        let tasks = [(); 3].map(|()| join(&mut machine, 40, 15, 0));
        for task in tasks {
            machine.handle_report(at(0), task, &Forecast::new(ms(15), (0..24).map(job)));
        }
        machine.handle_tick(at(20));
        (machine.handle_check(at(20), tasks[0]).classes() * 4.0).round() / 4.0
    };
    assert_eq!(
        [None, Some(1), Some(-9), Some(7), Some(9999)].map(notice),
        [1.5, 1.5, 1.5, 0.25, 0.25]
    );
}
