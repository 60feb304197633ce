//! Single decisions of the planner. The simulator's tests have whole walls.

use acms_scheduler::{Notice, Policy, Span};

use super::*;
use crate::source::Role;

const PERIOD: Span = Span::from_millis(40);

fn notice(level: u16) -> Option<Notice> {
    Some(Notice::from_classes(f64::from(level) / 1000.0))
}

fn picture(kind: Role, deadline: Span) -> Picture {
    Picture { kind, bytes: 1000, deadline, period: PERIOD, decodable: true, is_leading: false }
}

#[test]
fn a_clip_on_several_threads_decodes_as_far_ahead_as_one_that_drops() {
    let ahead = |policy, parallelism| {
        let mut planner = Planner::new(policy, false, CostModel::default(), 0);
        let deadline = Span::from_millis(1000);
        (0..2).for_each(|_| planner.push(picture(Role::Key, deadline), None, ()));
        let (turn, ()) = planner.take(Span::ZERO, None).unwrap();
        planner.learn(&turn, PERIOD, parallelism);
        deadline - planner.next().unwrap().1
    };
    assert_eq!(ahead(Policy::Lookahead, 1.0), Span::from_millis(240));
    assert_eq!(ahead(Policy::Lookahead, 1.7), Span::from_millis(420));
    assert_eq!(ahead(Policy::Paper, 1.7), Span::from_millis(40));
}

#[test]
fn no_notice_cuts_the_group_in_focus_while_it_is_on_time() {
    let is_dropped = |focus, kind, now| {
        let mut planner = Planner::new(Policy::Lookahead, false, CostModel::default(), 0);
        planner.follow(Conditions { focus, ..Conditions::default() });
        planner.push(picture(kind, Span::from_millis(200)), None, ());
        planner.take(Span::from_millis(now), notice(u16::MAX)).unwrap().0.decision.is_drop()
    };
    for kind in [Role::Key, Role::Reference] {
        assert!(!is_dropped(Focus::Here, kind, 0));
        assert!(is_dropped(Focus::Here, kind, 300) && is_dropped(Focus::Elsewhere, kind, 0));
    }
    assert!(is_dropped(Focus::Here, Role::Disposable, 0));
}

/// The decisions in the third group of a feed that is always on time.
fn third_group(length: u32, level: u16, activity: f64, is_exact: bool) -> Vec<Decision> {
    let mut planner = Planner::new(Policy::Lookahead, true, CostModel::default(), 0);
    let (may_be_cheap, activity) = (!is_exact, Some(activity));
    planner.follow(Conditions { may_be_cheap, activity, ..Conditions::default() });
    let decide = |n: u32| {
        let kind = if n.is_multiple_of(length) { Role::Key } else { Role::Reference };
        let arrival = PERIOD * f64::from(n);
        planner.push(picture(kind, arrival + PERIOD), Some(arrival), ());
        planner.take(arrival, notice(level)).unwrap().0.decision
    };
    (0..3 * length).map(decide).collect::<Vec<_>>().split_off(2 * length as usize)
}

#[test]
fn a_group_turns_cheap_from_its_end_and_never_its_key_nor_all_of_a_long_one() {
    let cheap = |length, level, is_exact| {
        let group = third_group(length, level, 1.0, is_exact);
        let full = group.iter().take_while(|&&it| it == Decision::Decode(Effort::Full)).count();
        assert!(group[full..].iter().all(|&it| it == Decision::Decode(Effort::Cheap)));
        group.len() - full
    };
    assert_eq!([0, 250, 500, 3000].map(|level| cheap(50, level, false)), [0, 21, 42, 42]);
    assert_eq!([cheap(250, 3000, false), cheap(50, 3000, true)], [42, 0]);
}

#[test]
fn a_notice_holds_a_still_feed_at_its_key_and_leaves_a_moving_one_whole() {
    let still = third_group(50, 1500, 0.0, true);
    let (key, held) = (Decision::Decode(Effort::Full), Decision::Drop(Reason::Still));
    assert_eq!(still[..3], [key, held, Decision::Drop(Reason::Reference)]);
    assert_eq!([third_group(50, 1500, 1.0, true), third_group(50, 0, 0.0, true)], [[key; 50]; 2]);
}
