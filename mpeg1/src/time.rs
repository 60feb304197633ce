//! Points and spans on a stream's timeline.

use std::fmt;
use std::ops::{Add, AddAssign, Neg, Sub};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A point on a stream's timeline, or the distance between two.
///
/// Zero is the first picture that can be shown, so sound that starts sooner has negative times.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The start of the timeline.
    pub const ZERO: Self = Self(0);

    /// So many nanoseconds from zero.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// So many milliseconds from zero.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis * 1_000_000)
    }

    /// Nanoseconds from zero.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// Seconds from zero.
    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / NANOS_PER_SECOND as f64
    }

    /// The length of `count` units, at `per_second` units a second.
    pub(crate) const fn from_ratio(count: i64, per_second: i64) -> Self {
        Self((count as i128 * NANOS_PER_SECOND as i128 / per_second as i128) as i64)
    }

    pub(crate) const fn abs(self) -> Self {
        Self(self.0.abs())
    }

    pub(crate) const fn times(self, count: i64) -> Self {
        Self(self.0 * count)
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor).round() as i64)
    }

    pub(crate) const fn half(self) -> Self {
        Self(self.0 / 2)
    }

    /// The nearest whole number of `step`s.
    pub(crate) const fn in_steps_of(self, step: Self) -> i64 {
        (self.0 + step.0 / 2).div_euclid(step.0)
    }
}

impl Add for Timestamp {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Timestamp {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sub for Timestamp {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Timestamp {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s", self.as_secs_f64())
    }
}
