//! Alarms. Each rises once its fault has lasted for a while, and clears once that has been gone for a while.

use acms_scheduler::{Span, Time};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alarm {
    Down,
    Black,
    Frozen,
    Silent,
}

/// How long a fault must last to raise its alarm, indexed by [`Alarm`].
const RISE: [Span; 4] = [
    Span::from_millis(5000),
    Span::from_millis(5000),
    Span::from_millis(10_000),
    Span::from_millis(10_000),
];
const CLEAR: Span = Span::from_millis(2000);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct AlarmSet(u8);

/// The alarms of one tile.
#[derive(Default)]
pub(super) struct Alarms {
    pub raised: AlarmSet,
    /// For each alarm, since when its fault has been present while it is clear, or gone while it is raised.
    since: [Option<Time>; 4],
}

impl Alarm {
    /// Every alarm, in the order of their numbers.
    pub const ALL: [Self; 4] = [Self::Down, Self::Black, Self::Frozen, Self::Silent];

    pub fn name(self) -> &'static str {
        ["down", "black", "frozen", "silent"][self as usize]
    }
}

impl AlarmSet {
    pub const ALL: Self = Self(0b1111);
    /// A file's usual alarms. A film may well be black, stand still or be silent.
    pub(super) const OF_FILES: Self = Self(1 << Alarm::Down as u8);

    pub fn has(self, alarm: Alarm) -> bool {
        self.0 & 1 << alarm as u8 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = Alarm> {
        Alarm::ALL.into_iter().filter(move |&alarm| self.has(alarm))
    }

    /// The alarms that are in only one of the two sets.
    pub fn differences(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl FromIterator<Alarm> for AlarmSet {
    fn from_iter<I: IntoIterator<Item = Alarm>>(alarms: I) -> Self {
        Self(alarms.into_iter().fold(0, |set, alarm| set | 1 << alarm as u8))
    }
}

impl Alarms {
    /// Takes the present faults, or `None` if they are unknown. Returns the alarms that have changed.
    pub fn follow(&mut self, now: Time, faults: Option<AlarmSet>) -> AlarmSet {
        let differences = faults.unwrap_or(self.raised).differences(self.raised);
        let is_due = |&alarm: &Alarm| {
            let since = &mut self.since[alarm as usize];
            *since = differences.has(alarm).then_some(since.unwrap_or(now));
            let delay = if self.raised.has(alarm) { CLEAR } else { RISE[alarm as usize] };
            since.take_if(|since| now >= *since + delay).is_some()
        };
        let changes = Alarm::ALL.into_iter().filter(is_due).collect();
        self.raised = self.raised.differences(changes);
        changes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_fault_that_lasts_raises_its_alarm_and_only_a_recovery_that_lasts_clears_it() {
        let mut alarms = Alarms::default();
        // A letter a second: black, fine, or paused.
        let follow = |(second, letter): (i64, char)| {
            let faults = AlarmSet::from_iter((letter == 'b').then_some(Alarm::Black));
            alarms.follow(
                Time::ZERO + Span::from_millis(1000 * second),
                (letter != 'p').then_some(faults),
            );
            if alarms.raised.has(Alarm::Black) { '!' } else { '.' }
        };
        let raised = String::from_iter((0..).zip("bbbbb-bbbpbbbbbb--bppp---b".chars()).map(follow));
        assert_eq!(raised, "...............!!!!!!!!!..");
    }
}
