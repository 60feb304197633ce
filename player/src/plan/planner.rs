//! One clip's forecast, and the choice among decoding each of its pictures, decoding it cheaply and
//! dropping it. This keeps the pictures and what they refer to, and the clip's [`Rules`] decide.

use std::collections::VecDeque;

use acms_scheduler::{Forecast, Job, Notice, Policy, Rank, Span, Time};

use super::cost::CostModel;
use super::file::{self, FileRules};
use super::latency::{DecodeLatency, LIVE_LEAD};
use super::live::LiveRules;
use super::paper::PaperRules;
use super::pattern::Pattern;
use super::rank::Ranker;
use super::rules::{Clip, Conditions, Rules, Situation};
use super::turn::{Decision, Effort, Picture, Ranked, Reason, Turn};
use crate::source::{Presence, References, Role};

/// How many pictures a cost model starts from: a usual group, and the I picture after it.
pub const GROUP: usize = 13;
/// After this long without a decoded picture, the next I picture is decoded whatever the notice.
const LONGEST_FREEZE: Span = Span::from_millis(2000);

/// How long before its deadline a picture may be started, while none are dropped.
pub fn lead(policy: Policy, period: Span) -> Span {
    if policy.looks_ahead() { file::lead(period) } else { period }
}

/// The most that `lead` is stretched to.
pub fn deepest_lead(policy: Policy, period: Span) -> Span {
    if policy.looks_ahead() { file::deepest_lead(period) } else { period }
}

/// One clip's pictures that have been read but not yet decoded or dropped, in coded order. Each
/// carries a `T` for the caller.
pub struct Planner<T> {
    rules: Box<dyn Rules>,
    clip: Clip,
    pattern: Pattern,
    latency: DecodeLatency,
    ranker: Ranker,
    window: VecDeque<(Ranked, T)>,
    references: References,
    has_gap: bool,
    dropped: u64,
    /// The total duration of the pictures since the last that was decoded.
    frozen: Span,
    is_holding: bool,
}

impl<T> Planner<T> {
    /// Copies of a clip get different `seed`s, so that they do not all shed the same picture.
    pub fn new(policy: Policy, is_live: bool, model: CostModel, seed: usize) -> Self {
        Self {
            rules: match (policy.looks_ahead(), is_live) {
                (false, _) => Box::new(PaperRules(policy)),
                (true, false) => Box::<FileRules>::default(),
                (true, true) => Box::<LiveRules>::default(),
            },
            clip: Clip { conditions: Conditions::default(), model, parallelism: 1.0 },
            pattern: Pattern::default(),
            latency: DecodeLatency::default(),
            ranker: Ranker::new(seed, policy.looks_ahead()),
            window: VecDeque::with_capacity(Forecast::CAPACITY),
            references: References::WHOLE,
            has_gap: false,
            dropped: 0,
            frozen: Span::ZERO,
            is_holding: false,
        }
    }

    pub fn model(&self) -> &CostModel {
        &self.clip.model
    }

    pub fn follow(&mut self, conditions: Conditions) {
        self.clip.conditions = conditions;
    }

    /// Takes admission's estimate of `load`: the CPU that all clips need, divided by the capacity.
    pub fn expect_load(&mut self, load: f64) {
        if load * self.clip.model.least_share(self.clip.conditions.may_be_cheap) > 1.0 {
            self.rules.expect_overload();
        }
    }

    /// Learns from a decoded picture's `cost`. `parallelism` is how many CPUs its threads kept busy.
    pub fn learn(&mut self, turn: &Turn, cost: Span, parallelism: f64) {
        let effort = turn.decision.effort().unwrap_or(Effort::Full);
        self.clip.model.learn_at(effort, turn.picture.kind, turn.picture.bytes, cost);
        self.clip.parallelism = parallelism;
    }

    /// Records the response time of a live picture that came at `arrival` and was done `now`, under `notice`.
    pub fn observe_response(&mut self, turn: &Turn, notice: Notice, arrival: Span, now: Span) {
        self.latency.observe(turn.picture.deadline, notice, arrival, now);
    }

    /// How long before its deadline a live picture has to arrive.
    pub fn latency(&self) -> Span {
        self.latency.needed(self.clip.model.average_of(Role::Key))
    }

    /// Whether the current group has been cut because nothing moves in the tile.
    pub fn is_holding(&self) -> bool {
        self.is_holding
    }

    /// Notes that pictures were lost before the next one pushed. Decoding then waits for a keyframe.
    pub fn note_gap(&mut self) {
        self.has_gap = true;
    }

    pub fn has_room(&self) -> bool {
        self.window.len() < self.rules.window().0
    }

    /// Adds a picture to the window. A live one has an `arrival`, and more pictures like the last group's are
    /// expected after it.
    pub fn push(&mut self, picture: Picture, arrival: Option<Span>, payload: T) {
        match arrival {
            Some(arrival) => {
                self.pattern.add((picture.kind, picture.bytes), picture.deadline, picture.period);
                self.pattern.delay = (picture.deadline - arrival).clamp(Span::ZERO, LIVE_LEAD);
            }
            None => self.ranker.reach = file::reach(&self.clip),
        }
        self.clip.model.count(picture.kind);
        let follows_gap = std::mem::take(&mut self.has_gap);
        let ranked = Ranked::new(&mut self.ranker, picture, arrival);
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
        self.rules.restart();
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
        let delay =
            |(next, _): &(Ranked, T)| self.rules.batching_delay(&self.clip, next.picture.period);
        self.window.front().map_or(Span::ZERO, delay)
    }

    /// The forecast for the scheduler. `origin` is the instant of time zero.
    pub fn forecast(&self, origin: Time, ends: bool) -> Forecast {
        let (Self { rules, clip, .. }, mut references) = (self, self.references);
        let (average, mut pace) = (clip.model.average(), rules.pace(clip));
        let all = self.window.iter().map(|&(next, _)| next).chain(self.expected());
        let jobs = all.take(rules.window().1).map(|next @ Ranked { picture, .. }| {
            let presence = picture.presence(next.follows_gap, &mut references);
            picture.pass(&mut references, presence);
            pace = pace.map(|last| last + picture.period);
            let deadline = pace.map_or(picture.deadline, |pace| pace.max(picture.deadline));
            let job = |cost: Span, rank| {
                Job::new(origin + self.release(&next), origin + deadline, cost - average, rank)
            };
            if presence != Presence::Whole {
                return job(Span::ZERO, Rank::new(0, 0.0));
            }
            let (rank, cheap) = rules.ranks(clip, &next);
            let cost = rules.predict(clip, Effort::Full, &picture);
            let (job, saving) =
                (job(cost, rank), || cost - rules.predict(clip, Effort::Cheap, &picture));
            cheap.map_or(job, |rank| job.with_cheap_form(saving(), rank))
        });
        let mut forecast = Forecast::new(average, jobs).with_parallelism(clip.parallelism);
        (forecast.last, forecast.shed) = (ends, self.dropped);
        forecast
    }

    /// Takes the next picture, and decides whether and how to decode it. Without a `notice`, as while the
    /// clock is stopped, nothing is shed.
    pub fn take(&mut self, now: Span, notice: Option<Notice>) -> Option<(Turn, T)> {
        let (next @ Ranked { picture, .. }, payload) = self.window.pop_front()?;
        let notice = notice.map(|notice| self.rules.own_notice(&self.clip, &next, now, notice));
        let (Self { rules, clip, .. }, names) =
            (&*self, |rank| notice.is_some_and(|it| it.sheds(rank)));
        let (rank, cheap) = rules.ranks(clip, &next);
        let effort = if cheap.is_some_and(names) { Effort::Cheap } else { Effort::Full };
        let predicted = rules.predict(clip, effort, &picture);
        let slack = picture.deadline - predicted * clip.parallelism.recip() - now;
        let (is_named, is_overtaken) = (names(rank), self.has_key_by(now + picture.period));
        // An I picture that costs more than the queue is long never fits, but late is better than never.
        let is_starving = picture.kind == Role::Key && self.frozen >= LONGEST_FREEZE;
        let shed = notice.filter(|_| !is_starving).and_then(|notice| {
            rules.sheds(clip, &next, Situation { notice, is_named, slack, is_overtaken })
        });
        let presence = picture.presence(next.follows_gap, &mut self.references);
        let decision =
            Decision::of(presence, shed.map_or(Decision::Decode(effort), Decision::Drop));
        picture.pass(
            &mut self.references,
            if decision.is_drop() { Presence::Dropped } else { presence },
        );
        let variation = predicted - self.clip.model.average();
        let turn = Turn { picture, decision, predicted, variation, slack };
        self.count(&turn);
        Some((turn, payload))
    }

    /// Decides on a hidden picture while the window is empty. It is decoded if it has its references.
    pub(crate) fn pass_hidden(&mut self, picture: &Picture, follows_gap: bool) -> Decision {
        let presence = picture.presence(follows_gap, &mut self.references);
        picture.pass(&mut self.references, presence);
        Decision::of(presence, Decision::Decode(Effort::Full))
    }

    /// Until when a live clip's next picture is expected.
    pub fn expects_until(&self) -> Option<Span> {
        self.pattern.deadline.map(|deadline| deadline + self.pattern.period * 2.0)
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.clip.parallelism > 1.0
    }

    fn count(&mut self, &Turn { picture, decision, slack, .. }: &Turn) {
        self.rules.note(decision, picture.deadline - slack);
        self.frozen = decision.effort().map_or(self.frozen + picture.period, |_| Span::ZERO);
        self.dropped += u64::from(decision.is_drop());
        self.is_holding = decision == Decision::Drop(Reason::Still)
            || (self.is_holding && decision == Decision::Drop(Reason::Reference));
    }

    fn has_key_by(&self, time: Span) -> bool {
        let later = self.window.iter().map(|(later, _)| &later.picture);
        later.take_while(|later| later.deadline < time).any(|later| later.kind == Role::Key)
    }

    /// The pictures that a live clip is expected to send next.
    fn expected(&self) -> impl Iterator<Item = Ranked> {
        let (mut ranker, Pattern { period, delay, .. }) = (self.ranker.clone(), &self.pattern);
        let (mut deadline, period) = (self.pattern.deadline.unwrap_or_default(), *period);
        self.pattern.next().map(move |(kind, bytes)| {
            deadline += period;
            let picture =
                Picture { kind, bytes, deadline, period, decodable: true, is_leading: false };
            Ranked::new(&mut ranker, picture, Some(deadline - period.min(*delay)))
        })
    }

    fn release(&self, next: &Ranked) -> Span {
        let release = next.picture.deadline - self.rules.lead(&self.clip, next);
        next.arrival.map_or(release, |arrival| release.max(arrival))
    }
}
