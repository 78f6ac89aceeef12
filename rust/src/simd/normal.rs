//! The tail of the standard normal distribution, through its hazard: its density over its tail.

use pulp::Simd;

use super::lanes::{Real, scalar};

/// A Chebyshev interpolant of (hazard(x) - x)/t in t = 4/(4 + x), to 4e-8, lowest power first.
const EXCESS: [[f64; 2]; 6] = [
    [0.24999996092624907, 0.25001127352577346],
    [0.2182088677624633, 0.1664689428657737],
    [-0.027673085385888745, 0.5621690618644303],
    [-2.163554160693984, 4.787464928238899],
    [-7.389470098947063, 6.673149930135171],
    [-3.1139384656402456, 0.5850474325807531],
];

/// t, which maps every x from zero up into the unit interval.
#[inline(always)]
pub fn folded<S: Simd>(x: Real<S>) -> Real<S> {
    Real::splat(x.simd, 4.0) / (x + 4.0)
}

/// hazard(x) - x, for x from zero up.
#[inline(always)]
pub fn hazard_excess<S: Simd>(x: Real<S>) -> Real<S> {
    let t = folded(x);
    t.polynomial(&EXCESS) * t
}

#[inline(always)]
pub fn density(x: f64) -> f64 {
    libm::exp(-0.5 * x * x) / std::f64::consts::TAU.sqrt()
}

/// The chance to exceed `x`.
#[inline(always)]
pub fn tail(x: f64) -> f64 {
    let far = density(x) / (x.abs() + hazard_excess(scalar(x.abs())).raw);
    if x < 0.0 { 1.0 - far } else { far }
}

/// The normal distribution's tail over its density, for `x` from zero up.
pub fn mills_ratio(x: f64) -> f64 {
    if x < 30.0 {
        let tail = libm::erfc(x * std::f64::consts::FRAC_1_SQRT_2);
        std::f64::consts::FRAC_PI_2.sqrt() * tail * libm::exp(0.5 * x * x)
    } else {
        // Laplace's continued fraction, where erfc would underflow.
        1.0 / (1..8).rev().fold(x, |rest, n| x + f64::from(n) / rest)
    }
}
