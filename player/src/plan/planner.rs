//! One clip's forecast, and the choice between decoding and dropping each of its pictures.

use std::collections::VecDeque;

use acms_scheduler::{Forecast, Job, Notice, Policy, Rank, Span, Time};

use super::cost::CostModel;
use super::cut_delay::CutDelay;
use super::pattern::Pattern;
use super::rank::{Focus, Level, Ranker};
use crate::source::{PictureInfo, Presence, References, Role};

/// How far ahead of its deadline `lookahead` decodes a picture, within so many periods.
const LEAD: Span = Span::from_millis(240);
const FEWEST_AHEAD: f64 = 2.0;
const MOST_AHEAD: usize = 15;
/// Dropped pictures take no room in the queue, so under overload it reaches further, to even out the
/// bursts of references that remain. Further than this, and recovery would be slow.
pub const MOST_STRETCH: f64 = 1.75;
/// While long groups are being cut, the time that one cut frees goes to the next group, so far ahead.
const DEEPEST_LEAD: Span = Span::from_millis(1600);
/// The most that it is of a group's length.
const LEAD_OF_GROUP: f64 = 0.8;
/// The shares of it that must be in hand for a disposable picture, and for a group's last reference.
const LEAD_FOR_A_DISPOSABLE: f64 = 0.8;
const LEAD_FOR_THE_TAIL: f64 = 0.6;
/// In groups longer than this, the queue bridges little of a cut, and is hardly worth keeping full.
const BRIDGED_GROUP: Span = Span::from_millis(3000);
/// Notices are about what is due sooner than this.
const SURELY_AHEAD: Span = Span::from_millis(700);
/// A live picture is decoded as it arrives, if it is due within this.
pub const LIVE_LEAD: Span = Span::from_millis(600);
/// A live picture that has its turn within this of arriving has found the CPU free.
const PROMPT: Span = Span::from_millis(80);
/// How many pictures a cost model starts from: a usual group, and the I picture after it.
pub const GROUP: usize = 13;
/// After so long without a picture, the next I picture is decoded whatever the notice.
const LONGEST_FREEZE: Span = Span::from_millis(2000);
/// Waking costs as much as a picture that is cheaper than this.
const CHEAP: Span = Span::from_nanos(400_000);
/// The weight of one picture in the share that has lately been dropped.
const DROPPING_GAIN: f64 = 0.08;

/// What is known of a picture before it is decoded.
#[derive(Debug, Clone, Copy)]
pub struct Picture {
    pub kind: Role,
    pub bytes: usize,
    pub deadline: Span,
    pub period: Span,
    pub decodable: bool,
    /// It is shown before its key, and needs the group before that too.
    pub is_leading: bool,
}

impl From<&PictureInfo> for Picture {
    fn from(info: &PictureInfo) -> Self {
        let &PictureInfo { role, bytes, deadline, duration, is_decodable, is_leading, .. } = info;
        Self { kind: role, bytes, deadline, period: duration, decodable: is_decodable, is_leading }
    }
}

/// What to do with the next picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Decode,
    Drop,
    Undecodable,
}

/// What was expected of a picture when its turn came.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub picture: Picture,
    pub decision: Decision,
    pub predicted: Span,
    pub variation: Span,
    pub slack: Span,
}

impl Picture {
    /// What has become of its references, or of itself if its input marks it so.
    fn presence(&self, references: References) -> Presence {
        if self.decodable { references.of(self.kind, self.is_leading) } else { Presence::Missing }
    }

    /// What depends on a picture that its input marks is marked itself, and is not our loss.
    fn pass(&self, references: &mut References, fate: Presence) {
        references.pass(
            self.kind,
            self.is_leading,
            if self.decodable { fate } else { Presence::Whole },
        );
    }
}

/// How long before its deadline a picture may be started, while none are dropped.
pub fn lead(policy: Policy, period: Span) -> Span {
    if policy.looks_ahead() {
        LEAD.clamp(period * FEWEST_AHEAD, period * MOST_AHEAD as f64)
    } else {
        period
    }
}

/// The most that `lead` is stretched to.
pub fn deepest_lead(policy: Policy, period: Span) -> Span {
    let deepest = if policy.looks_ahead() { DEEPEST_LEAD.min(period * 100.0) } else { Span::ZERO };
    lead(policy, period).max(deepest)
}

struct Waiting<T> {
    picture: Picture,
    level: Level,
    /// How long its group is expected to be.
    group: Span,
    arrival: Option<Span>,
    follows_gap: bool,
    payload: T,
}

/// One clip's pictures that have been read but not yet decoded or dropped, in coded order. Each
/// carries a `T` for the caller.
pub struct Planner<T> {
    policy: Policy,
    model: CostModel,
    focus: Focus,
    /// How many CPUs its threads keep busy.
    parallelism: f64,
    /// How long the pictures last that its frame queue may hold.
    reach: Span,
    /// From a live picture's arrival to its deadline.
    delay: Span,
    pattern: Pattern,
    ranker: Ranker,
    cut_delay: CutDelay,
    window: VecDeque<Waiting<T>>,
    references: References,
    has_gap: bool,
    dropped: u64,
    /// The share of pictures dropped of late.
    dropping: f64,
    /// How long nothing has been decoded.
    frozen: Span,
}

impl<T> Planner<T> {
    pub fn new(policy: Policy, model: CostModel, seed: usize) -> Self {
        let window = VecDeque::with_capacity(Forecast::CAPACITY);
        Self {
            policy,
            model,
            focus: Focus::Nowhere,
            parallelism: 1.0,
            reach: DEEPEST_LEAD,
            delay: DEEPEST_LEAD,
            pattern: Pattern::default(),
            ranker: Ranker::new(seed),
            cut_delay: CutDelay::default(),
            window,
            references: References::WHOLE,
            has_gap: false,
            dropped: 0,
            dropping: 0.0,
            frozen: Span::ZERO,
        }
    }

    /// The clips together need so many times the CPU that is to be had. If even references will not
    /// fit, long groups need not wait to be cut.
    pub fn expect_load(&mut self, load: f64) {
        if load * self.model.share_of_references() > 1.0 {
            self.cut_delay.assume_lasting_overload();
        }
    }

    pub fn model(&self) -> &CostModel {
        &self.model
    }

    /// A picture has been decoded, by threads that kept so many CPUs busy.
    pub fn learn(&mut self, picture: &Picture, cost: Span, parallelism: f64) {
        self.model.learn(picture.kind, picture.bytes, cost);
        self.parallelism = parallelism;
    }

    pub fn set_focus(&mut self, focus: Focus) {
        self.focus = focus;
    }

    /// Takes how long the pictures last that the frame queue may hold.
    pub fn set_reach(&mut self, reach: Span) {
        self.reach = reach;
    }

    /// Pictures have been lost before the next that is pushed.
    pub fn note_gap(&mut self) {
        self.has_gap = true;
    }

    pub fn has_room(&self) -> bool {
        self.window.len() < Forecast::CAPACITY
    }

    pub fn push(&mut self, picture: Picture, payload: T) {
        self.push_arrived(picture, None, payload);
    }

    /// A live picture has an `arrival`, and others like the last group's are expected after it.
    pub fn push_arrived(&mut self, picture: Picture, arrival: Option<Span>, payload: T) {
        if let Some(arrival) = arrival {
            self.pattern.add((picture.kind, picture.bytes), picture.deadline, picture.period);
            self.delay = (picture.deadline - arrival).clamp(Span::ZERO, LIVE_LEAD);
        }
        self.ranker.reach = self.usable_reach().max(LEAD * MOST_STRETCH);
        self.model.count(picture.kind);
        // The paper and its rivals know nothing of long groups.
        let period = if self.policy.looks_ahead() { picture.period } else { Span::ZERO };
        let level = self.ranker.next_level(picture.kind, picture.is_leading, period);
        let group = self.ranker.group_length();
        let follows_gap = std::mem::take(&mut self.has_gap);
        self.window.push_back(Waiting { picture, level, group, arrival, follows_gap, payload });
        // The group may just have turned out to be a long one.
        for earlier in self.window.iter_mut().rev() {
            earlier.group = group;
            match earlier.picture.kind {
                Role::Key => break,
                Role::Reference if !picture.is_leading => earlier.level = earlier.level.max(level),
                _ => {}
            }
        }
    }

    /// Forgets the window, as at a seek.
    pub fn restart(&mut self) -> impl Iterator<Item = T> {
        self.references = References::WHOLE;
        self.window.drain(..).map(|waiting| waiting.payload)
    }

    /// Moves the waiting pictures to other times, as at a change of speed.
    pub(crate) fn retime(&mut self, moved: impl Fn(Span) -> Span) {
        for Waiting { picture, .. } in &mut self.window {
            let end = moved(picture.deadline + picture.period);
            picture.deadline = moved(picture.deadline);
            picture.period = end - picture.deadline;
        }
    }

    /// The next picture, and when it may be started.
    pub fn next(&self) -> Option<(&Picture, Span)> {
        self.window.front().map(|next| (&next.picture, self.release(next)))
    }

    /// How long after the next release to wake. Waking costs as much as a cheap picture does, so a
    /// light clip decodes its pictures a few at a time.
    pub fn batching_delay(&self) -> Span {
        let is_light =
            self.policy.looks_ahead() && self.model.average() < CHEAP && self.dropping < 0.01;
        self.next()
            .filter(|_| is_light)
            .map_or(Span::ZERO, |(picture, _)| lead(self.policy, picture.period).min(LEAD) * 0.35)
    }

    /// For the scheduler. `origin` is the instant of time zero.
    pub fn forecast(&self, origin: Time, ends: bool) -> Forecast {
        let (average, mut references) = (self.model.average(), self.references);
        let wanted = if self.policy.looks_ahead() { Forecast::CAPACITY } else { 1 };
        let known = self.window.iter();
        let known =
            known.map(|next| ((next.picture, next.level, self.release(next)), next.follows_gap));
        let all = known.chain(self.expected().map(|next| (next, false)));
        let jobs = all.take(wanted).map(|((picture, level, release), follows_gap)| {
            if follows_gap {
                references = References::MISSING;
            }
            let presence = picture.presence(references);
            picture.pass(&mut references, presence);
            let (cost, rank) = if presence == Presence::Whole {
                (self.predict(&picture), self.rank(level))
            } else {
                (Span::ZERO, Rank::new(0, 0.0))
            };
            Job::new(origin + release, origin + picture.deadline, cost - average, rank)
        });
        let mut forecast = Forecast::new(average, jobs).with_parallelism(self.parallelism);
        (forecast.last, forecast.shed) = (ends, self.dropped);
        forecast
    }

    /// Takes the next picture, and decides. Without a `notice` the clock stands still, and nothing
    /// is shed.
    pub fn take(&mut self, now: Span, notice: Option<Notice>) -> Option<(Turn, T)> {
        let Waiting { picture, level, group, arrival, follows_gap, payload } =
            self.window.pop_front()?;
        if follows_gap {
            self.references = References::MISSING;
        }
        let predicted = self.predict(&picture);
        let slack = picture.deadline - predicted * self.parallelism.recip() - now;
        notice.inspect(|&notice| self.cut_delay.observe(now, notice, group, slack));
        let may_go = picture.kind == Role::Disposable
            || self.cut_delay.allows_cut(group, slack, arrival.is_some());
        let must_go = |notice: Notice| {
            // A feed's slack also shrinks when its delay comes down, after an overload.
            let is_prompt = arrival.is_some_and(|arrival| now < arrival + PROMPT);
            let makes_way = self.is_strained(group)
                && !is_prompt
                && self.least_slack(level, group) > Some(slack);
            let is_far_ahead = slack > SURELY_AHEAD.max(lead(self.policy, picture.period) * 2.0);
            // A notice can reach the top for a moment, and a cut lasts.
            let is_spared = self.focus() == Focus::Here
                && picture.kind != Role::Disposable
                && slack >= Span::ZERO;
            let is_named = notice.sheds(self.rank(level)) && !is_far_ahead && !is_spared;
            is_named || makes_way || self.is_hopeless(&picture, slack, now)
        };
        let shed = may_go && notice.is_some_and(must_go);
        // An I picture that costs more than the queue is long never fits, but late is better than never.
        let is_starving = picture.kind == Role::Key && self.frozen >= LONGEST_FREEZE;
        let presence = picture.presence(self.references);
        let (decision, fate) = match presence {
            Presence::Missing => (Decision::Undecodable, presence),
            Presence::Whole if !shed || is_starving => (Decision::Decode, presence),
            _ => (Decision::Drop, Presence::Dropped),
        };
        if shed && picture.kind == Role::Reference && presence == Presence::Whole {
            self.cut_delay.strain(now, group);
        }
        picture.pass(&mut self.references, fate);
        self.frozen =
            if decision == Decision::Decode { Span::ZERO } else { self.frozen + picture.period };
        self.dropped += u64::from(decision == Decision::Drop);
        self.dropping += DROPPING_GAIN * (f64::from(decision == Decision::Drop) - self.dropping);
        let variation = predicted - self.model.average();
        Some((Turn { picture, decision, predicted, variation, slack }, payload))
    }

    /// Under the other policies each clip's notice is its own affair, so focus means nothing.
    fn focus(&self) -> Focus {
        if self.policy.looks_ahead() { self.focus } else { Focus::Nowhere }
    }

    fn rank(&self, level: Level) -> Rank {
        level.rank(self.focus())
    }

    /// Until when a live clip's next picture is expected.
    pub fn expects_until(&self) -> Option<Span> {
        self.pattern.deadline.map(|deadline| deadline + self.pattern.period * 2.0)
    }

    /// A live clip's next pictures, each with its level and release.
    fn expected(&self) -> impl Iterator<Item = (Picture, Level, Span)> {
        let (mut ranker, period) = (self.ranker.clone(), self.pattern.period);
        let mut deadline = self.pattern.deadline.unwrap_or_default();
        self.pattern.next().map(move |(kind, bytes)| {
            deadline += period;
            let picture =
                Picture { kind, bytes, deadline, period, decodable: true, is_leading: false };
            (picture, ranker.next_level(kind, false, period), deadline - self.delay.min(period))
        })
    }

    fn usable_reach(&self) -> Span {
        self.reach.min(DEEPEST_LEAD).min(self.delay)
    }

    fn release(&self, Waiting { picture, arrival, .. }: &Waiting<T>) -> Span {
        if let Some(arrival) = arrival {
            return (picture.deadline - LIVE_LEAD).max(*arrival);
        }
        let group = self.ranker.group_length();
        let deep =
            if self.cut_delay.expects_cuts(group) { self.deep_lead(group) } else { Span::ZERO };
        picture.deadline - deep.max(lead(self.policy, picture.period) * self.stretch())
    }

    /// A clip that needs several CPUs finds few more for its bursts, so its queue must bridge them.
    fn stretch(&self) -> f64 {
        if !self.policy.looks_ahead() {
            1.0
        } else if self.is_parallel() {
            MOST_STRETCH
        } else {
            (1.0 - self.dropping).recip().min(MOST_STRETCH)
        }
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.parallelism > 1.0
    }

    /// Under strain, the lower a reference's rank, the more slack it needs. All clips have much the
    /// same slack, so each group is cut a little, where notices alone would cut some to the key.
    fn least_slack(&self, level: Level, group: Span) -> Option<Span> {
        let share = match level.class_and_place() {
            (0, _) => LEAD_FOR_A_DISPOSABLE,
            (1, place) => {
                LEAD_FOR_THE_TAIL * BRIDGED_GROUP.ratio(group).min(1.0).powi(2) * (1.0 - place)
            }
            _ => return None,
        };
        Some(self.deep_lead(group) * share + self.model.average())
    }

    fn deep_lead(&self, group: Span) -> Span {
        self.usable_reach().min(group * LEAD_OF_GROUP)
    }

    fn is_strained(&self, group: Span) -> bool {
        self.cut_delay.is_strained(group) && self.focus() != Focus::Here
    }

    /// The paper goes by type alone, and its rivals by nothing.
    fn predict(&self, picture: &Picture) -> Span {
        match self.policy {
            Policy::Paper => self.model.average_of(picture.kind),
            Policy::Lsf | Policy::Edf | Policy::Rm => self.model.average(),
            _ => self.model.predict(picture.kind, picture.bytes),
        }
    }

    /// A late B picture is of no use. A late reference is, unless the next I picture is due as well.
    fn is_hopeless(&self, picture: &Picture, slack: Span, now: Span) -> bool {
        let overtaken = || {
            let later = self.window.iter().map(|later| &later.picture);
            later
                .take_while(|later| later.deadline < now + picture.period)
                .any(|later| later.kind == Role::Key)
        };
        self.policy.looks_ahead()
            && slack < Span::ZERO
            && (picture.kind == Role::Disposable || overtaken())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clip_on_several_threads_decodes_as_far_ahead_as_one_that_drops() {
        let ahead = |policy, parallelism| {
            let mut planner = Planner::new(policy, CostModel::default(), 0);
            planner.parallelism = parallelism;
            let (kind, deadline, period) =
                (Role::Key, Span::from_millis(1000), Span::from_millis(40));
            let picture =
                Picture { kind, bytes: 1000, deadline, period, decodable: true, is_leading: false };
            planner.push(picture, ());
            deadline - planner.next().unwrap().1
        };
        assert_eq!(ahead(Policy::Lookahead, 1.0), Span::from_millis(240));
        assert_eq!(ahead(Policy::Lookahead, 1.7), Span::from_millis(420));
        assert_eq!(ahead(Policy::Paper, 1.7), Span::from_millis(40));
    }

    #[test]
    fn a_feed_whose_delay_comes_down_after_an_overload_is_not_cut_for_that() {
        let highest: Notice = serde_json::from_value(u16::MAX.into()).unwrap();
        let (mut model, period, cost) =
            (CostModel::default(), Span::from_millis(40), Span::from_millis(8));
        model.learn(Role::Reference, 1000, cost);
        let mut planner = Planner::new(Policy::Lookahead, model, 0);
        let mut dropped = Vec::new();
        for n in 0..600 {
            let (is_overloaded, arrival) = (n < 300, period * f64::from(n));
            let deadline =
                arrival + if is_overloaded { Span::from_millis(480) } else { cost * 3.0 };
            let kind = if n % 50 == 0 { Role::Key } else { Role::Reference };
            let picture =
                Picture { kind, bytes: 1000, deadline, period, decodable: true, is_leading: false };
            planner.push_arrived(picture, Some(arrival), ());
            let notice = if is_overloaded { highest } else { Notice::default() };
            let (turn, ()) = planner.take(arrival + cost, Some(notice)).unwrap();
            dropped.extend((turn.decision == Decision::Drop).then_some(n));
        }
        assert_eq!(dropped.last(), Some(&299));
    }

    #[test]
    fn no_notice_cuts_the_group_in_focus_while_it_is_on_time() {
        let period = Span::from_millis(40);
        let highest: Notice = serde_json::from_value(u16::MAX.into()).unwrap();
        let decide = |focus, kind, now| {
            let mut planner = Planner::new(Policy::Lookahead, CostModel::default(), 0);
            planner.focus = focus;
            let deadline = Span::from_millis(200);
            let picture =
                Picture { kind, bytes: 1000, deadline, period, decodable: true, is_leading: false };
            planner.push(picture, ());
            planner.take(Span::from_millis(now), Some(highest)).unwrap().0.decision
        };
        for kind in [Role::Key, Role::Reference] {
            assert_eq!(decide(Focus::Here, kind, 0), Decision::Decode);
            assert_eq!(decide(Focus::Here, kind, 300), Decision::Drop);
            assert_eq!(decide(Focus::Elsewhere, kind, 0), Decision::Drop);
        }
        assert_eq!(decide(Focus::Here, Role::Disposable, 0), Decision::Drop);
    }
}
