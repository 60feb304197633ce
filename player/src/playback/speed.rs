//! How fast playing time passes, and the real time that it takes.

use std::fmt;

use acms_scheduler::Span;

const MILLION: f64 = 1e6;

/// Seconds of playing time in a real second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Speed {
    pub millionths: u32,
}

impl Speed {
    pub const NORMAL: Self = Self { millionths: 1_000_000 };
    /// mpv's limits.
    pub const SLOWEST: f64 = 0.01;
    pub const FASTEST: f64 = 100.0;

    /// Steps up and down again come back to normal, whatever was rounded on the way.
    pub fn new(factor: f64) -> Self {
        let millionths = (factor.clamp(Self::SLOWEST, Self::FASTEST) * MILLION).round() as u32;
        if (factor - 1.0).abs() < 1e-4 { Self::NORMAL } else { Self { millionths } }
    }

    pub fn factor(self) -> f64 {
        f64::from(self.millionths) / MILLION
    }

    /// The playing time that passes in a real time.
    pub fn playing(self, real: Span) -> Span {
        if self == Self::NORMAL { real } else { real * self.factor() }
    }

    /// The real time that a playing time takes.
    pub fn real(self, playing: Span) -> Span {
        if self == Self::NORMAL { playing } else { playing * self.factor().recip() }
    }
}

impl Default for Speed {
    fn default() -> Self {
        Self::NORMAL
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "speed {:.2}", self.factor())
    }
}

/// Turns playing time into *running time*: the real time for which the clock has run. Costs and
/// deadlines are compared in that. At normal speed the two are the same.
#[derive(Debug, Clone, Copy, Default)]
pub struct TimeMap {
    pub speed: Speed,
    /// Both times at the last change of speed.
    playing: Span,
    running: Span,
}

impl TimeMap {
    pub fn new(speed: Speed) -> Self {
        Self { speed, ..Self::default() }
    }

    /// After a change of speed at this playing time.
    pub fn changed(self, speed: Speed, at: Span) -> Self {
        Self { speed, playing: at, running: self.running_time(at) }
    }

    pub fn running_time(self, playing: Span) -> Span {
        self.running + self.speed.real(playing - self.playing)
    }

    pub fn playing_time(self, running: Span) -> Span {
        self.playing + self.speed.playing(running - self.running)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_come_back_to_normal_and_stop_at_the_limits() {
        let step = |speed: Speed, by: f64| Speed::new(speed.factor() * by);
        let steps = [[1.1f64.recip(); 20], [1.1; 20]];
        assert_eq!(steps.into_iter().flatten().fold(Speed::NORMAL, step), Speed::NORMAL);
        assert_eq!([0.0, 1e9].map(|factor| Speed::new(factor).factor()), [0.01, 100.0]);
    }

    #[test]
    fn running_time_does_not_jump_at_a_change_of_speed() {
        let ms = Span::from_millis;
        let map = TimeMap::new(Speed::new(2.0)).changed(Speed::new(0.5), ms(1000));
        assert_eq!([1000, 1100].map(|time| map.running_time(ms(time))), [ms(500), ms(700)]);
        assert_eq!(map.playing_time(ms(700)), ms(1100));
    }
}
