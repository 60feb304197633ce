//! The life cycle of an input. What its tile, the log and the JSON say of it all comes from here.
//!
//! Health is judged by good pictures that reach the screen. A connection that sends none is down.

use acms_scheduler::{Span, Time};
use arrayvec::ArrayString;
use serde::{Deserialize, Serialize};

use super::alarms::AlarmSet;
use super::ids::Choice;

/// How long a picture may stay on screen and still pass for the present.
pub(super) const PATIENCE: Span = Span::from_millis(1000);

/// An input that is still opening after this long is down. It is longer than a server is given to answer, so
/// only a pipe without a writer gets so far.
const LONGEST_OPENING: Span = Span::from_millis(15_000);
pub(super) const MUTE: &str = "it sends nothing";

/// The cause of an outage: the first 96 bytes of its message.
pub type Cause = ArrayString<96>;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Opening,
    Playing,
    Paused,
    /// The input gives no good pictures, and will be tried again.
    Down,
    /// The input is down or opening, and its tile shows a fallback meanwhile.
    Fallback,
    #[default]
    Ended,
    /// The input is received, but is not on screen.
    Hidden,
}

impl State {
    pub const ALL: [Self; 7] = [
        Self::Opening,
        Self::Playing,
        Self::Paused,
        Self::Down,
        Self::Fallback,
        Self::Ended,
        Self::Hidden,
    ];

    /// The state's name in the JSON.
    pub fn name(self) -> &'static str {
        ["opening", "playing", "paused", "down", "fallback", "ended", "hidden"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Health {
    /// When the last good picture was shown, or else when the input was first asked for.
    last_good: Time,
    has_been_up: bool,
    /// When the input connected. `None` from a failure until the next connection.
    connected_at: Option<Time>,
    failure: Cause,
    is_paused: bool,
    /// The input was down when the pause began, and has not connected since.
    is_down_in_pause: bool,
    has_ended: bool,
    earlier_downtime: Span,
    /// The cause to give if the input is down although it is connected.
    pub(super) symptom: &'static str,
    pub(super) patience: Span,
    pub(super) has_video: bool,
    /// The input has been found to be a file, not a feed.
    pub is_file: bool,
    /// The time from a live picture's arrival until it is due.
    pub delay: Span,
    pub reconnections: u64,
}

fn shortened(text: &str) -> Cause {
    let mut cause = Cause::new();
    let _ = text.chars().try_for_each(|c| cause.try_push(c));
    cause
}

impl Health {
    pub fn new(now: Time) -> Self {
        Self {
            last_good: now,
            has_been_up: false,
            connected_at: None,
            failure: Cause::new(),
            is_paused: false,
            is_down_in_pause: false,
            has_ended: false,
            earlier_downtime: Span::ZERO,
            symptom: MUTE,
            patience: PATIENCE,
            has_video: true,
            is_file: false,
            delay: Span::ZERO,
            reconnections: 0,
        }
    }

    pub(super) fn handle_connection(&mut self, now: Time) {
        self.reconnections += u64::from(self.has_been_up);
        (self.connected_at, self.is_down_in_pause) = (Some(now), false);
    }

    pub(super) fn handle_failure(&mut self, cause: &str) {
        (self.failure, self.connected_at) = (shortened(cause), None);
    }

    /// Notes a good picture. One that is left over from before a failure does not clear that failure.
    pub(super) fn handle_good_picture(&mut self, now: Time) {
        (self.earlier_downtime, self.last_good, self.has_been_up) = (self.downtime(now), now, true);
        if self.is_connected() {
            self.failure.clear();
        }
    }

    /// Carries on the downtime and reconnections of the stream that the tile has shown until now.
    pub(super) fn take_over(&mut self, now: Time, other: &Self) {
        (self.earlier_downtime, self.reconnections) = (other.downtime(now), other.reconnections);
    }

    /// Follows pauses and the end of playback. Call it regularly, whether or not anything changes.
    pub(super) fn handle_clock(&mut self, now: Time, is_paused: bool, has_ended: bool) {
        let downtime = self.downtime(now);
        if !self.is_paused {
            self.is_down_in_pause = self.state(now) == State::Down;
        }
        (self.is_paused, self.has_ended) = (is_paused, has_ended);
        // No picture is due, so none is missed.
        if self.waits_for_play() && !has_ended {
            self.last_good = now;
        }
        if self.down_for(now).is_none() {
            self.earlier_downtime = downtime;
        }
    }

    pub(super) fn is_connected(&self) -> bool {
        self.connected_at.is_some()
    }

    /// Whether the input has failed, and no good picture has come since.
    pub(super) fn has_failed(&self) -> bool {
        !self.failure.is_empty()
    }

    /// Whether the input has been connected for long enough to have shown a picture.
    pub(super) fn is_settled(&self, now: Time) -> bool {
        self.connected_at.is_some_and(|at| now > at + self.delay + self.patience + PATIENCE)
    }

    /// Whether only the pause is known to keep its pictures from the screen.
    fn waits_for_play(&self) -> bool {
        self.is_paused && self.is_connected() && !self.is_down_in_pause
    }

    fn is_stale(&self, now: Time) -> bool {
        !self.has_been_up || now > self.last_good + self.patience
    }

    pub fn state(&self, now: Time) -> State {
        let has_had_time = match self.connected_at {
            Some(_) => self.is_settled(now),
            None => now > self.last_good + LONGEST_OPENING,
        };
        let is_new = !self.has_been_up && self.failure.is_empty() && !has_had_time;
        match () {
            _ if self.has_ended => State::Ended,
            _ if self.waits_for_play() || (self.is_paused && !self.is_stale(now)) => State::Paused,
            _ if !self.is_stale(now) => State::Playing,
            _ if is_new => State::Opening,
            _ => State::Down,
        }
    }

    /// Why the input is down, or has ended early. Otherwise the cause is empty.
    pub fn cause(&self, now: Time) -> Cause {
        match self.state(now) {
            State::Down if self.failure.is_empty() || self.is_settled(now) => {
                shortened(self.symptom)
            }
            State::Down | State::Ended => self.failure,
            _ => Cause::new(),
        }
    }

    /// For how long the input has lacked a picture that it should have had.
    pub(super) fn down_for(&self, now: Time) -> Option<Span> {
        let is_down = matches!(self.state(now), State::Opening | State::Down);
        is_down.then(|| (now - self.last_good).max(Span::ZERO))
    }

    /// All the time in outages since its first picture.
    pub fn downtime(&self, now: Time) -> Span {
        self.earlier_downtime + self.down_for(now).filter(|_| self.has_been_up).unwrap_or_default()
    }
}

/// How a tile is doing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Report {
    /// The health of the stream that the tile shows, or that its fallback stands in for.
    pub health: Health,
    /// Good pictures of its fallback are on screen.
    pub is_on_fallback: bool,
    pub is_hidden: bool,
    pub shown: Choice,
    pub alarms: AlarmSet,
}

/// The words over a tile.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Banner {
    pub heading: Heading,
    pub cause: Cause,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Heading {
    Opening,
    /// The input has been down for this long, in whole seconds.
    Down(Span),
    Fallback,
    Paused,
    SoundOnly,
    Ended,
}

impl Report {
    /// This report as it stands once the tile is no longer played.
    pub fn ended(self, now: Time) -> Self {
        let mut health = self.health;
        health.failure = health.cause(now);
        health.handle_clock(now, false, true);
        Self {
            health,
            is_on_fallback: false,
            is_hidden: false,
            alarms: AlarmSet::default(),
            ..self
        }
    }

    pub fn state(&self, now: Time) -> State {
        match self.health.state(now) {
            State::Down | State::Opening if self.is_on_fallback => State::Fallback,
            State::Playing if self.is_hidden => State::Hidden,
            state => state,
        }
    }

    /// The words over the tile. `None` while the picture needs no explanation, as with a paused file.
    pub fn banner(&self, now: Time) -> Option<Banner> {
        let health = &self.health;
        let seconds = health.down_for(now).unwrap_or_default().as_secs_f64() as i64;
        let heading = match self.state(now) {
            State::Opening if !health.is_file => Heading::Opening,
            State::Playing if !health.has_video => Heading::SoundOnly,
            State::Paused if !health.is_file => Heading::Paused,
            State::Down => Heading::Down(Span::from_millis(1000 * seconds)),
            State::Fallback => Heading::Fallback,
            State::Ended if health.is_stale(now) => Heading::Ended,
            _ => return None,
        };
        Some(Banner { heading, cause: health.cause(now) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::ZERO + Span::from_millis(millis)
    }

    #[test]
    fn time_down_counts_each_long_silence_and_not_the_wait_for_the_first_picture() {
        let mut health = Health::new(at(0));
        health.handle_connection(at(100));
        [300, 340, 1200, 4200].into_iter().for_each(|ms| health.handle_good_picture(at(ms)));
        assert_eq!(
            (health.state(at(4300)), health.downtime(at(4300))),
            (State::Playing, at(3000) - at(0))
        );
        health.handle_failure(&"é".repeat(199));
        health.handle_connection(at(5300));
        assert_eq!((health.down_for(at(5400)), health.reconnections), (Some(at(1200) - at(0)), 1));
        assert!(health.cause(at(5400)).starts_with("éé"));
    }

    #[test]
    fn a_connection_without_good_pictures_is_down_for_its_symptom() {
        let mut health = Health { symptom: "damaged", ..Health::new(at(0)) };
        assert_eq!(health.state(at(9000)), State::Opening);
        health.handle_connection(at(9000));
        assert_eq!([10_000, 12_000].map(|ms| health.state(at(ms))), [State::Opening, State::Down]);
        assert_eq!(&health.cause(at(12_000)), "damaged");
    }

    #[test]
    fn no_input_is_opening_for_ever() {
        let health = Health::new(at(0));
        assert_eq!((health.state(at(16_000)), &*health.cause(at(16_000))), (State::Down, MUTE));
    }

    #[test]
    fn a_pause_is_no_outage_but_hides_none() {
        let mut health = Health::new(at(0));
        health.handle_connection(at(0));
        health.handle_good_picture(at(0));
        (1..=100).for_each(|tenth| health.handle_clock(at(100 * tenth), true, false));
        let banner = |health, ms| {
            Report {
                health,
                is_on_fallback: false,
                is_hidden: false,
                shown: Choice::First,
                alarms: AlarmSet::default(),
            }
            .banner(at(ms))
            .unwrap()
        };
        assert_eq!(
            (banner(health, 10_000).heading, health.downtime(at(10_000))),
            (Heading::Paused, Span::ZERO)
        );
        let mut silent = health;
        for (ms, is_paused) in [(10_000, false), (13_000, true), (14_000, true)] {
            silent.handle_clock(at(ms), is_paused, false);
        }
        assert_eq!(banner(silent, 14_000).heading, Heading::Down(Span::from_millis(4000)));
        health.handle_failure("refused");
        health.handle_clock(at(12_000), true, false);
        assert_eq!(banner(health, 12_000).heading, Heading::Down(Span::from_millis(2000)));
    }
}
