//! One clip's forecast, and the choice among decoding each of its pictures, decoding it cheaply and
//! dropping it.

use std::collections::VecDeque;

use acms_scheduler::{Forecast, Job, Notice, Policy, Rank, Span, Time};

use super::cost::{CostModel, USUALLY_CHEAP};
use super::file::{self, FileRules};
use super::latency::{DecodeLatency, LIVE_LEAD};
use super::live::LiveRules;
use super::pattern::Pattern;
use super::rank::{Focus, Level, Ranker};
use super::turn::{Decision, Effort, Picture, Ranked, Reason, Situation, Turn};
use crate::source::{Presence, References, Role};

/// How many pictures a cost model starts from: a usual group, and the I picture after it.
pub const GROUP: usize = 13;
/// So many pictures of a feed wait in its planner, which must see the key that it may skip to.
pub const LIVE_WINDOW: usize = 96;
/// After so long without a picture, the next I picture is decoded whatever the notice.
const LONGEST_FREEZE: Span = Span::from_millis(2000);

/// How long before its deadline a picture may be started, while none are dropped.
pub fn lead(policy: Policy, period: Span) -> Span {
    if policy.looks_ahead() { file::lead(period) } else { period }
}

/// The most that `lead` is stretched to.
pub fn deepest_lead(policy: Policy, period: Span) -> Span {
    if policy.looks_ahead() { file::deepest_lead(period) } else { period }
}

enum Rules {
    /// The paper's and its rivals': one picture a period, and the notice alone decides.
    Classic,
    File(FileRules),
    Live(LiveRules),
}

/// One clip's pictures that have been read but not yet decoded or dropped, in coded order. Each
/// carries a `T` for the caller.
pub struct Planner<T> {
    policy: Policy,
    rules: Rules,
    model: CostModel,
    focus: Focus,
    may_be_cheap: bool,
    /// How many CPUs its threads keep busy.
    parallelism: f64,
    pattern: Pattern,
    latency: DecodeLatency,
    ranker: Ranker,
    window: VecDeque<(Ranked, T)>,
    references: References,
    has_gap: bool,
    dropped: u64,
    /// How long nothing has been decoded.
    frozen: Span,
    is_holding: bool,
}

impl<T> Planner<T> {
    /// Copies of a clip get different `seed`s.
    pub fn new(policy: Policy, is_live: bool, model: CostModel, seed: usize) -> Self {
        let rules = match (policy.looks_ahead(), is_live) {
            (false, _) => Rules::Classic,
            (true, false) => Rules::File(FileRules::new()),
            (true, true) => Rules::Live(LiveRules::new()),
        };
        Self {
            policy,
            rules,
            model,
            focus: Focus::Nowhere,
            may_be_cheap: false,
            parallelism: 1.0,
            pattern: Pattern::default(),
            latency: DecodeLatency::default(),
            ranker: Ranker::new(seed),
            window: VecDeque::with_capacity(Forecast::CAPACITY),
            references: References::WHOLE,
            has_gap: false,
            dropped: 0,
            frozen: Span::ZERO,
            is_holding: false,
        }
    }

    /// The clips together need so many times the CPU that is to be had. If even references will not
    /// fit, at their cheapest, long groups need not wait to be cut.
    pub fn expect_load(&mut self, load: f64) {
        let load = if self.may_be_cheap { load * USUALLY_CHEAP } else { load };
        if let Rules::File(rules) = &mut self.rules
            && load * self.model.share_of_references() > 1.0
        {
            rules.cut_delay.assume_lasting_overload();
        }
    }

    pub fn model(&self) -> &CostModel {
        &self.model
    }

    /// A picture has been decoded, by threads that kept so many CPUs busy.
    pub fn learn(&mut self, turn: &Turn, cost: Span, parallelism: f64) {
        let effort = turn.decision.effort().unwrap_or(Effort::Full);
        self.model.learn_at(effort, turn.picture.kind, turn.picture.bytes, cost);
        self.parallelism = parallelism;
    }

    /// A live picture that came at `arrival` has had its turn under a `notice`, and that is over at `now`.
    pub fn observe_response(&mut self, turn: &Turn, notice: Notice, arrival: Span, now: Span) {
        self.latency.observe(turn.picture.deadline, notice, arrival, now);
    }

    /// How long before its deadline a live picture has to arrive.
    pub fn latency(&self) -> Span {
        self.latency.needed(self.model.average_of(Role::Key))
    }

    /// Under the other policies each clip's notice is its own affair, so focus means nothing.
    pub fn set_focus(&mut self, focus: Focus) {
        self.focus = if self.policy.looks_ahead() { focus } else { Focus::Nowhere };
    }

    /// Whether its codec has a cheaper form, and its pictures need not be exact.
    pub fn allow_cheap(&mut self, is_allowed: bool) {
        self.may_be_cheap = is_allowed && self.policy.looks_ahead();
    }

    /// Takes how long the pictures last that the frame queue may hold.
    pub fn set_reach(&mut self, reach: Span) {
        if let Rules::File(rules) = &mut self.rules {
            rules.set_reach(reach);
        }
    }

    /// Takes whether a feed's sound is being played.
    pub fn set_heard(&mut self, is_heard: bool) {
        if let Rules::Live(rules) = &mut self.rules {
            rules.is_heard = is_heard;
        }
    }

    /// Takes how much moves in a feed, from 0 to 1, once each key has been decoded.
    pub fn set_activity(&mut self, activity: f64) {
        if let Rules::Live(rules) = &mut self.rules {
            rules.set_activity(activity);
        }
    }

    /// Whether its group has been cut since nothing moves in it.
    pub fn is_holding(&self) -> bool {
        self.is_holding
    }

    /// Pictures have been lost before the next that is pushed.
    pub fn note_gap(&mut self) {
        self.has_gap = true;
    }

    pub fn has_room(&self) -> bool {
        let is_live = matches!(self.rules, Rules::Live(_));
        self.window.len() < if is_live { LIVE_WINDOW } else { Forecast::CAPACITY }
    }

    /// A live picture has an `arrival`, and others like the last group's are expected after it.
    pub fn push(&mut self, picture: Picture, arrival: Option<Span>, payload: T) {
        if let Some(arrival) = arrival {
            self.pattern.add((picture.kind, picture.bytes), picture.deadline, picture.period);
            self.pattern.delay = (picture.deadline - arrival).clamp(Span::ZERO, LIVE_LEAD);
        }
        if let Rules::File(rules) = &self.rules {
            self.ranker.reach = rules.reach();
        }
        self.model.count(picture.kind);
        let follows_gap = std::mem::take(&mut self.has_gap);
        let ranked = Self::ranked(self.policy, &mut self.ranker, picture, arrival);
        self.window.push_back((Ranked { follows_gap, ..ranked }, payload));
        // The group may just have turned out to be a long one.
        for (earlier, _) in self.window.iter_mut().rev() {
            earlier.group = ranked.group;
            match earlier.picture.kind {
                Role::Key => break,
                Role::Reference if !picture.is_leading => {
                    earlier.level = earlier.level.max(ranked.level)
                }
                _ => {}
            }
        }
    }

    /// Forgets the window, as at a seek.
    pub fn restart(&mut self) -> impl Iterator<Item = T> {
        self.references = References::WHOLE;
        self.window.drain(..).map(|(_, payload)| payload)
    }

    /// Moves the waiting pictures to other times, as at a change of speed.
    pub(crate) fn retime(&mut self, moved: impl Fn(Span) -> Span) {
        for (Ranked { picture, .. }, _) in &mut self.window {
            let end = moved(picture.deadline + picture.period);
            picture.deadline = moved(picture.deadline);
            picture.period = end - picture.deadline;
        }
    }

    /// The next picture, and when it may be started.
    pub fn next(&self) -> Option<(&Picture, Span)> {
        self.window.front().map(|(next, _)| (&next.picture, self.release(next)))
    }

    /// How long after the next release to wake.
    pub fn batching_delay(&self) -> Span {
        match (&self.rules, self.next()) {
            (Rules::File(rules), Some((next, _))) => {
                rules.batching_delay(next.period, self.model.average())
            }
            _ => Span::ZERO,
        }
    }

    /// For the scheduler. `origin` is the instant of time zero.
    pub fn forecast(&self, origin: Time, ends: bool) -> Forecast {
        let (average, mut references) = (self.model.average(), self.references);
        let (wanted, mut pace) = match &self.rules {
            Rules::Classic => (1, None),
            Rules::File(_) => (Forecast::CAPACITY, None),
            Rules::Live(rules) => (Forecast::CAPACITY, rules.pace(self.focus == Focus::Here)),
        };
        let all = self.window.iter().map(|&(next, _)| next).chain(self.expected());
        let jobs = all.take(wanted).map(|next @ Ranked { picture, .. }| {
            if next.follows_gap {
                references = References::MISSING;
            }
            let presence = picture.presence(references);
            picture.pass(&mut references, presence);
            pace = pace.map(|last| last + picture.period);
            let deadline = pace.map_or(picture.deadline, |pace| pace.max(picture.deadline));
            let job = |cost: Span, rank| {
                Job::new(origin + self.release(&next), origin + deadline, cost - average, rank)
            };
            if presence != Presence::Whole {
                return job(Span::ZERO, Rank::new(0, 0.0));
            }
            let cost = self.predict(Effort::Full, &picture);
            let job = job(cost, self.rank(next.level));
            self.effort_rank(&next).map_or(job, |rank| {
                job.with_cheap_form(cost - self.predict(Effort::Cheap, &picture), rank)
            })
        });
        let mut forecast = Forecast::new(average, jobs).with_parallelism(self.parallelism);
        (forecast.last, forecast.shed) = (ends, self.dropped);
        forecast
    }

    /// Takes the next picture, and decides. Without a `notice` the clock stands still, and nothing
    /// is shed.
    pub fn take(&mut self, now: Span, notice: Option<Notice>) -> Option<(Turn, T)> {
        let (next @ Ranked { picture, .. }, payload) = self.window.pop_front()?;
        if next.follows_gap {
            self.references = References::MISSING;
        }
        let effort = notice.map_or(Effort::Full, |notice| self.effort(&next, now, notice));
        let predicted = self.predict(effort, &picture);
        let slack = picture.deadline - predicted * self.parallelism.recip() - now;
        let shed = notice.and_then(|notice| self.sheds(&next, now, slack, notice));
        // An I picture that costs more than the queue is long never fits, but late is better than never.
        let is_starving = picture.kind == Role::Key && self.frozen >= LONGEST_FREEZE;
        let presence = picture.presence(self.references);
        let (decision, fate) = match (presence, shed.filter(|_| !is_starving)) {
            (Presence::Missing, _) => (Decision::Undecodable, presence),
            (Presence::Dropped, _) => (Decision::Drop(Reason::Reference), presence),
            (Presence::Whole, Some(reason)) => (Decision::Drop(reason), Presence::Dropped),
            (Presence::Whole, None) => (Decision::Decode(effort), presence),
        };
        picture.pass(&mut self.references, fate);
        match &mut self.rules {
            Rules::Classic => {}
            Rules::File(rules) => rules.note(now, &next, decision),
            Rules::Live(rules) => rules.note(picture.deadline - slack, &next, decision),
        }
        self.frozen = decision.effort().map_or(self.frozen + picture.period, |_| Span::ZERO);
        self.dropped += u64::from(decision.is_drop());
        self.is_holding = decision == Decision::Drop(Reason::Still)
            || (self.is_holding && decision == Decision::Drop(Reason::Reference));
        let variation = predicted - self.model.average();
        Some((Turn { picture, decision, predicted, variation, slack }, payload))
    }

    /// Until when a live clip's next picture is expected.
    pub fn expects_until(&self) -> Option<Span> {
        self.pattern.deadline.map(|deadline| deadline + self.pattern.period * 2.0)
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.parallelism > 1.0
    }

    fn ranked(
        policy: Policy,
        ranker: &mut Ranker,
        picture: Picture,
        arrival: Option<Span>,
    ) -> Ranked {
        // The paper and its rivals know nothing of long groups.
        let period = if policy.looks_ahead() { picture.period } else { Span::ZERO };
        let level = ranker.next_level(picture.kind, picture.is_leading, period);
        let (effort_level, group) =
            (ranker.effort_level(picture.kind, period), ranker.group_length());
        Ranked { picture, level, effort_level, group, arrival, follows_gap: false }
    }

    /// A live clip's next pictures.
    fn expected(&self) -> impl Iterator<Item = Ranked> {
        let (mut ranker, Pattern { period, delay, .. }) = (self.ranker.clone(), &self.pattern);
        let (mut deadline, period) = (self.pattern.deadline.unwrap_or_default(), *period);
        self.pattern.next().map(move |(kind, bytes)| {
            deadline += period;
            let picture =
                Picture { kind, bytes, deadline, period, decodable: true, is_leading: false };
            Self::ranked(self.policy, &mut ranker, picture, Some(deadline - period.min(*delay)))
        })
    }

    /// While a feed is behind, any notice makes it cheap.
    fn effort(&self, next: &Ranked, now: Span, notice: Notice) -> Effort {
        let is_pressed = match &self.rules {
            Rules::File(rules) => rules.is_pressed(next.group, next.picture.deadline - now),
            _ => notice > Notice::default() && now > next.picture.deadline,
        };
        let is_cheap = |rank| notice.sheds(rank) || (is_pressed && self.focus != Focus::Here);
        if self.effort_rank(next).is_some_and(is_cheap) { Effort::Cheap } else { Effort::Full }
    }

    fn sheds(&mut self, next: &Ranked, now: Span, slack: Span, notice: Notice) -> Option<Reason> {
        let later = self.window.iter().map(|(later, _)| &later.picture);
        let mut due = later.take_while(|later| later.deadline < now + next.picture.period);
        let at = Situation {
            now,
            slack,
            is_named: notice.sheds(self.rank(next.level)),
            is_overtaken: due.any(|later| later.kind == Role::Key),
            has_focus: self.focus == Focus::Here,
        };
        match &mut self.rules {
            Rules::Classic => at.is_named.then_some(Reason::Notice),
            Rules::File(rules) => rules.sheds(next, at, notice, self.model.average()),
            Rules::Live(rules) => rules.sheds(next, at, notice),
        }
    }

    /// Where there is a cheaper form, it has the lower half of the first class.
    fn rank(&self, level: Level) -> Rank {
        let level = match (&self.rules, level.class_and_place()) {
            (_, (0, place)) if self.may_be_cheap => Level::new(0, place.midpoint(1.0)),
            (Rules::Live(rules), _) => rules.weigh(level),
            _ => level,
        };
        level.rank(self.focus)
    }

    fn effort_rank(&self, next: &Ranked) -> Option<Rank> {
        next.effort_level.filter(|_| self.may_be_cheap).map(|level| level.rank(self.focus))
    }

    fn release(&self, Ranked { picture, arrival, .. }: &Ranked) -> Span {
        match (arrival, &self.rules) {
            (Some(arrival), _) => (picture.deadline - LIVE_LEAD).max(*arrival),
            (None, Rules::File(rules)) => {
                let group = self.ranker.group_length();
                picture.deadline - rules.lead(picture.period, group, self.is_parallel())
            }
            (None, _) => picture.deadline - picture.period,
        }
    }

    /// The paper goes by type alone, and its rivals by nothing.
    fn predict(&self, effort: Effort, picture: &Picture) -> Span {
        match self.policy {
            Policy::Paper => self.model.average_of(picture.kind),
            Policy::Lsf | Policy::Edf | Policy::Rm => self.model.average(),
            _ => self.model.predict_at(effort, picture.kind, picture.bytes),
        }
    }
}
