//! Interval arithmetic, with no care for the direction of rounding.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Neg, Sub};

/// An end that has overflowed stays this far out, so that no sum is infinity less infinity.
const HUGE: f64 = f64::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// One instruction each, which `min` and `max` are not.
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self::new(value, value)
    }
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// From its ends, in either order.
    pub fn new(a: f64, b: f64) -> Self {
        Self::ordered(a, b).finite()
    }

    fn ordered(a: f64, b: f64) -> Self {
        Self { low: lesser(a, b), high: greater(a, b) }
    }

    fn finite(self) -> Self {
        Self { low: lesser(self.low, HUGE), high: greater(self.high, -HUGE) }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The point at this share of the way up.
    pub fn at(self, share: f64) -> f64 {
        self.low + share * self.width()
    }

    /// The part between two such shares.
    pub fn part(self, from: f64, to: f64) -> Self {
        Self::new(self.at(from), self.at(to))
    }

    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    pub fn is_zero(self) -> bool {
        self.magnitude() == 0.0
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: lesser(self.low, other.low), high: greater(self.high, other.high) }
    }

    /// The values of a function that only rises, or only falls.
    pub fn map(self, monotonic: impl Fn(f64) -> f64) -> Self {
        Self::new(monotonic(self.low), monotonic(self.high))
    }

    pub fn abs(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.magnitude())
    }

    pub fn square(self) -> Self {
        self.abs().map(|a| a * a)
    }

    pub fn inverse(self) -> Self {
        match (self.low, self.high) {
            (0.0, high) if high > 0.0 => Self::new(1.0 / high, f64::INFINITY),
            (low, high) if low <= 0.0 && high >= 0.0 => Self::ALL,
            _ => self.map(f64::recip),
        }
    }

    pub fn sin_cos(self) -> (Self, Self) {
        if self.width() >= TAU {
            return (Self::new(-1.0, 1.0), Self::new(-1.0, 1.0));
        }
        let (low, high) = (libm::sincos(self.low), libm::sincos(self.high));
        let turns = |at: f64, angle: f64| libm::floor((at - angle) / TAU);
        let holds = |angle: f64| turns(self.low, angle) < turns(self.high, angle);
        let wave = |ends: Self, crest: f64| Self {
            low: if holds(crest + PI) { -1.0 } else { ends.low },
            high: if holds(crest) { 1.0 } else { ends.high },
        };
        (wave(Self::new(low.0, high.0), 0.5 * PI), wave(Self::new(low.1, high.1), 0.0))
    }
}

impl<T: Into<Interval>> Add<T> for Interval {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        Self { low: self.low + other.low, high: self.high + other.high }.finite()
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl<T: Into<Interval>> Sub<T> for Interval {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Interval>> Mul<T> for Interval {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let other = other.into();
        // Zero times infinity is zero.
        let times = |a: f64, b: f64| if (a * b).is_nan() { 0.0 } else { a * b };
        let by = |end: f64| Self::ordered(times(end, other.low), times(end, other.high));
        by(self.low).hull(by(self.high)).finite()
    }
}
