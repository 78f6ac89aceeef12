//! Steady states and fluctuations from a Kramers equation, with no noise.
//!
//! An [`Equation`] is the generator L on a grid, its factors, and the functionals of the totals.
//! All that follows from those is written once, in [`steady`].

mod axis;
pub mod basis;
pub mod fast;
mod limits;
pub mod steady;

use faer::Mat;

pub use limits::{Size, Stop, Unsolved};

/// Weights each trajectory by exp(`hops` × its net hops + `heat` × its heat into the cold bath).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tilt {
    pub hops: f64,
    pub heat: f64,
}

/// How often to differentiate by a tilt's hops, and by its heat.
pub type Order = [i32; 2];

impl Tilt {
    /// A derivative of the weight, less one, of a jump that brings these hops and this heat.
    fn of_jump(self, order: Order, hops: f64, heat: f64) -> f64 {
        let exponent = self.hops * hops + self.heat * heat;
        match order {
            [0, 0] => libm::expm1(exponent),
            _ => hops.powi(order[0]) * heat.powi(order[1]) * libm::exp(exponent),
        }
    }

    /// The same of the factors of a heat that flows smoothly: that of its mean, and of its noise.
    fn of_flow(self, order: Order) -> [f64; 2] {
        match order {
            [0, 0] => [self.heat, self.heat * self.heat],
            [0, 1] => [1.0, 2.0 * self.heat],
            [0, 2] => [0.0, 2.0],
            _ => [0.0; 2],
        }
    }
}

/// A linear map of a density's unknowns.
pub type Operator<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

/// What a tilt adds to the generator, or a derivative of that.
pub struct Tilting<'a> {
    pub operator: Operator<'a>,
    /// The functional of the rate at which it makes the total weight grow.
    pub growth: Vec<f64>,
}

/// The factors of an equation with a sink at one place, which makes it regular.
pub struct Factors {
    /// Replaces each column by its solution.
    pub solve: Box<dyn Fn(&mut Mat<f64>)>,
    /// The solution for a source at the sink. With no tilt, that is the steady density.
    pub response: Vec<f64>,
}

/// The mean rates of a density.
#[derive(Clone, Copy, Debug)]
pub struct Rates {
    pub forward: f64,
    pub backward: f64,
    /// The pawl's heat beyond its free energy at the top, for each net hop.
    pub pawl_leak: f64,
    /// The heat that the vanes give straight to the cold bath.
    pub vane_heat: f64,
    /// The hot bath's own integral. It cancels badly where hops are rare.
    pub hot_heat: f64,
}

/// The density of the vanes at one offset and velocity.
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub density: f64,
    /// The current of probability along v. That along s is v times the density.
    pub velocity_current: f64,
}

pub trait Equation {
    /// The functional of the total probability.
    fn probability(&self) -> &[f64];

    /// The diagonal of the mass matrix B, with which the density moves as B df/dt = L f.
    fn masses(&self) -> Vec<f64>;

    /// Of L + the tilting - `shift` B.
    fn factor(&self, tilt: Tilt, shift: f64, stop: &Stop) -> Result<Factors, Unsolved>;

    fn tilting(&self, tilt: Tilt, order: Order) -> Tilting<'_>;

    fn rates(&self, density: &[f64]) -> Rates;

    /// At every pair of an offset and a velocity, with the velocity varying fastest.
    fn sample(&self, density: &[f64], offsets: &[f64], velocities: &[f64]) -> Vec<Point>;
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Adds `factor` times `term` to `sum`.
fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}
