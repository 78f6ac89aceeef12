//! What a wall does to the velocities.
//!
//! A collision keeps the density: p = ρ p', with p the density over Maxwell's distribution, a prime
//! for "after", and ρ the ratio of that distribution after to before. If the bodies' temperatures
//! differ, ρ is far under one in the tails. A plain upwind flux then multiplies a polynomial's norm
//! by up to 1/ρ, and in a thin element that outgrows the baths' damping: a false mode appears, which
//! can resonate with the steady state. Adding -(1 - ρ)(p - ρ p') ψ' for each test function ψ takes that
//! gain away, and is zero for the true density. Only the high degrees need it.

use faer::{ColRef, Mat, MatRef};

use super::velocities::{Map, Velocities};

/// The added term fades as this power of the degree. A lower one costs accuracy, and a higher one
/// leaves more false modes.
const FADING: i32 = 2;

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
    pub fn new(basis: &Velocities, points: Vec<[f64; 2]>, weights: Vec<f64>, map: Map) -> Self {
        let landed = || points.iter().map(|[a, b]| map.map(|row| row[0] * a + row[1] * b));
        let (before, after) = (basis.values(points.iter().copied()), basis.values(landed()));
        // 1 - ρ, where that is positive.
        let shortfall = |([a, b], [c, d]): (&[f64; 2], [f64; 2])| {
            -libm::expm1(0.5 * ((a - c) * (a + c) + (b - d) * (b + d))).min(0.0)
        };
        let shortfalls: Vec<_> = points.iter().zip(landed()).map(shortfall).collect();
        let shares: Vec<_> = basis.heights().map(|height| height.powi(FADING)).collect();
        let short = scaled(&shortfalls, after.as_ref());
        let added = &short * ColRef::from_slice(&shares).as_diagonal();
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
