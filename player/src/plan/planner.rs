//! One clip's forecast, and the choice between decoding and dropping each of its pictures.

use std::collections::VecDeque;

use acms_scheduler::{Forecast, Job, Notice, Policy, Rank, Span, Time};

use super::cost::CostModel;
use super::rank::Ranker;
use crate::source::{PictureInfo, Role};

/// How far ahead of its deadline `lookahead` decodes a picture, within so many periods.
const LEAD: Span = Span::from_millis(240);
const FEWEST_AHEAD: f64 = 2.0;
const MOST_AHEAD: usize = 15;
/// Dropped pictures take no room in the queue, so under overload it reaches further, to even out the
/// bursts of references that remain. Further than this, and recovery would be slow.
pub const MOST_STRETCH: f64 = 1.75;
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
}

impl From<&PictureInfo> for Picture {
    fn from(info: &PictureInfo) -> Self {
        let &PictureInfo { role, bytes, deadline, duration, is_decodable, .. } = info;
        Self { kind: role, bytes, deadline, period: duration, decodable: is_decodable }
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

/// Whether the older and the newer reference picture were decoded.
#[derive(Debug, Clone, Copy)]
struct References {
    older: bool,
    newer: bool,
}

impl References {
    const WHOLE: Self = Self { older: true, newer: true };

    fn allow(self, picture: &Picture) -> bool {
        picture.decodable
            && match picture.kind {
                Role::Key => true,
                Role::Reference => self.newer,
                Role::Disposable => self.older && self.newer,
            }
    }

    /// What depends on an undecodable picture is marked so itself, and is not our loss.
    fn pass(&mut self, picture: &Picture, decoded: bool) {
        if picture.kind != Role::Disposable {
            *self = Self { older: self.newer, newer: decoded || !picture.decodable };
        }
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

/// One clip's pictures that have been read but not yet decoded or dropped, in coded order. Each
/// carries a `T` for the caller.
pub struct Planner<T> {
    policy: Policy,
    pub model: CostModel,
    ranker: Ranker,
    window: VecDeque<(Picture, Rank, T)>,
    references: References,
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
            ranker: Ranker::new(seed),
            window,
            references: References::WHOLE,
            dropped: 0,
            dropping: 0.0,
            frozen: Span::ZERO,
        }
    }

    pub fn has_room(&self) -> bool {
        self.window.len() < Forecast::CAPACITY
    }

    pub fn push(&mut self, picture: Picture, payload: T) {
        self.model.count(picture.kind);
        self.window.push_back((picture, self.ranker.next(picture.kind), payload));
    }

    /// Forgets the window, as at a seek.
    pub fn restart(&mut self) -> impl Iterator<Item = T> {
        self.references = References::WHOLE;
        self.window.drain(..).map(|(_, _, payload)| payload)
    }

    /// The next picture, and when it may be started.
    pub fn next(&self) -> Option<(&Picture, Span)> {
        self.window.front().map(|(picture, ..)| (picture, self.release(picture)))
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

    #[deprecated = "use `batching_delay`"]
    pub fn dawdle(&self) -> Span {
        self.batching_delay()
    }

    /// For the scheduler. `origin` is the instant of playing time zero.
    pub fn forecast(&self, origin: Time, ends: bool) -> Forecast {
        let (average, mut references) = (self.model.average(), self.references);
        let wanted = if self.policy.looks_ahead() { Forecast::CAPACITY } else { 1 };
        let jobs = self.window.iter().take(wanted).map(|(picture, rank, _)| {
            let possible = references.allow(picture);
            references.pass(picture, possible);
            let (cost, rank) = if possible {
                (self.predict(picture), *rank)
            } else {
                (Span::ZERO, Rank::new(0, 0.0))
            };
            Job::new(
                origin + self.release(picture),
                origin + picture.deadline,
                cost - average,
                rank,
            )
        });
        let mut forecast = Forecast::new(average, jobs);
        (forecast.last, forecast.shed) = (ends, self.dropped);
        forecast
    }

    /// Takes the next picture, and decides. Without a `notice` the clock stands still, and nothing
    /// is shed.
    pub fn take(&mut self, now: Span, notice: Option<Notice>) -> Option<(Turn, T)> {
        let (picture, rank, payload) = self.window.pop_front()?;
        let predicted = self.predict(&picture);
        let slack = picture.deadline - predicted - now;
        let shed = notice
            .is_some_and(|notice| notice.sheds(rank) || self.is_hopeless(&picture, slack, now));
        // An I picture that costs more than the queue is long never fits, but late is better than never.
        let is_starving = picture.kind == Role::Key && self.frozen >= LONGEST_FREEZE;
        let decision = match self.references.allow(&picture) {
            _ if !picture.decodable => Decision::Undecodable,
            true if !shed || is_starving => Decision::Decode,
            _ => Decision::Drop,
        };
        self.references.pass(&picture, decision == Decision::Decode);
        self.frozen =
            if decision == Decision::Decode { Span::ZERO } else { self.frozen + picture.period };
        self.dropped += u64::from(decision == Decision::Drop);
        self.dropping += DROPPING_GAIN * (f64::from(decision == Decision::Drop) - self.dropping);
        let variation = predicted - self.model.average();
        Some((Turn { picture, decision, predicted, variation, slack }, payload))
    }

    fn release(&self, picture: &Picture) -> Span {
        let stretch = if self.policy.looks_ahead() {
            (1.0 - self.dropping).recip().min(MOST_STRETCH)
        } else {
            1.0
        };
        picture.deadline - lead(self.policy, picture.period) * stretch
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
            let mut due =
                self.window.iter().take_while(|(later, ..)| later.deadline < now + picture.period);
            due.any(|(later, ..)| later.kind == Role::Key)
        };
        self.policy.looks_ahead()
            && slack < Span::ZERO
            && (picture.kind == Role::Disposable || overtaken())
    }
}
