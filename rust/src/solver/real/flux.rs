//! What a wall does to the velocities.
//!
//! A collision keeps the density: p = ρ p', with p the density over Maxwell's distribution, a prime
//! for "after", and ρ the ratio of that distribution after to before. If the bodies' temperatures
//! differ, ρ is far under one in the tails. A plain upwind flux then multiplies a polynomial's norm
//! by up to 1/ρ, and in a thin element that outgrows the baths' damping: a false mode appears, which
//! can resonate with the steady state. Adding -(1 - ρ)(p - ρ p') ψ' for each test function ψ takes that
//! gain away, and is zero for the true density. Only the high degrees need it.
//!
//! A tilt s of the entropy weights a collision by ρ^-s, and the factor 1 - ρ then has to be
//! 1 - ρ^(1 + 2s). So grids for tilts take a higher power where ρ is under one, and where it is over
//! one they take that of the reversed motion, s = -1.

use faer::{ColRef, Mat, MatRef};

use super::velocities::{Map, Velocities};

/// The added term fades as this power of the degree. A lower one costs accuracy, and a higher one
/// leaves more false modes.
const FADING: i32 = 2;
/// That higher power of ρ. A still higher one would serve further tilts, and cost accuracy.
const TILTED_POWER: f64 = 2.0;

/// A rule for what meets a wall, with each function at its points.
pub struct Flux {
    points: Vec<[f64; 2]>,
    /// The density's functions, times the rule's weights.
    arriving: Mat<f64>,
    /// The test functions where it lands.
    tests: Mat<f64>,
    /// The matrix of what lands, less what leaves.
    pub change: Mat<f64>,
}

fn scaled(factors: &[f64], rows: MatRef<f64>) -> Mat<f64> {
    ColRef::from_slice(factors).as_diagonal() * rows
}

impl Flux {
    pub fn new(
        basis: &Velocities,
        points: Vec<[f64; 2]>,
        weights: Vec<f64>,
        map: Map,
        tilted: bool,
    ) -> Self {
        let landed = || points.iter().map(|[a, b]| map.map(|row| row[0] * a + row[1] * b));
        let (before, after) = (basis.values(points.iter().copied()), basis.values(landed()));
        let log_ratio =
            |([a, b], [c, d]): (&[f64; 2], [f64; 2])| 0.5 * ((a - c) * (a + c) + (b - d) * (b + d));
        let logs = || points.iter().zip(landed()).map(log_ratio);
        let exponent =
            |log: f64| if tilted { (TILTED_POWER * log).min(-log) } else { log.min(0.0) };
        let shortfalls: Vec<_> = logs().map(|log| -libm::expm1(log)).collect();
        let strengths: Vec<_> = logs().map(|log| -libm::expm1(exponent(log))).collect();
        let shares: Vec<_> = basis.heights().map(|height| height.powi(FADING)).collect();
        let short = scaled(&shortfalls, after.as_ref());
        let added = scaled(&strengths, after.as_ref()) * ColRef::from_slice(&shares).as_diagonal();
        let (moved, arriving) = (&after - &before, scaled(&weights, before.as_ref()));
        let residuals = scaled(&weights, (short - &moved).as_ref());
        let change = moved.transpose() * &arriving - added.transpose() * residuals;
        Self { points, arriving, tests: after - added, change }
    }

    /// The matrix of what lands, for the first `rows` test functions, with each (a, b) weighted by
    /// `factor`.
    pub fn landing(&self, rows: usize, factor: impl Fn([f64; 2]) -> f64) -> Mat<f64> {
        let factors: Vec<_> = self.points.iter().map(|&at| factor(at)).collect();
        scaled(&factors, self.tests.subcols(0, rows)).transpose() * &self.arriving
    }
}
