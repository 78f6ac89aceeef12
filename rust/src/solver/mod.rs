//! Steady states and fluctuations from a Kramers equation, with no noise.
//!
//! A [`Problem`] is a model's equation, with the directions in which its grid can be refined. There
//! is one for a [`fast`] pawl, a [`real`] pawl and a [`soft`] contact. On a grid it is an [`Equation`]: the
//! generator L, its factors, and the functionals of the totals. All that follows from those is
//! written once, in [`steady`] and [`tilted`]. Under a drive it has one for each instant of a [`cycle`].

mod axis;
pub mod basis;
pub mod cycle;
pub mod fast;
mod gmres;
mod leading;
pub mod limits;
mod orthogonal;
pub mod real;
mod shared;
pub mod soft;
pub mod steady;
pub mod tilted;

use std::rc::Rc;

use faer::Mat;

use crate::model::ratchet::Ratchet;
pub use limits::{Size, Stop, Unsolved};

/// One way in which a grid can be refined, in steps from zero up.
#[derive(Clone, Copy, Debug)]
pub struct Direction {
    pub name: &'static str,
    /// The step of the first grid, and that for a question so sharp that it would only pass through it.
    pub first: usize,
    pub sharp_first: usize,
    /// The step beyond which there is nothing left for it to resolve, if there is one.
    pub last: Option<usize>,
    /// The direction that is refined in its stead from there on.
    pub successor: Option<usize>,
    /// A direction that must keep a step ahead of it.
    pub leader: Option<usize>,
}

impl Direction {
    pub const fn new(name: &'static str, first: usize, last: Option<usize>) -> Self {
        Self { name, first, sharp_first: first, last, successor: None, leader: None }
    }
}

/// How the grids of a problem give its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refinement {
    /// By their changes in each direction.
    Plain,
    /// Each step halves the cells, and the error goes as the square of their size.
    Halving,
    /// The same, but part of the error goes as their size itself.
    Creased,
    /// A last direction is no refinement, but leads to an unlike method. Its step one is the same
    /// grid for a simpler model. From two up, its steps are halving grids for that model.
    Checked,
}

/// The scales of the vanes' motion.
pub struct Scales {
    /// Where a period or a trap begins, and its length.
    pub origin: f64,
    pub spacing: f64,
    /// Where along its second axis a density is tested for its sign.
    pub probes: Vec<f64>,
    /// The speed and the diffusion constant that they would have with no pawl.
    pub drift: f64,
    pub diffusion: f64,
    /// The most heat that one hop brings.
    pub hop_heat: f64,
    pub relaxation_time: f64,
}

impl Scales {
    /// Of a grid that holds velocities up to `fastest`.
    fn of(ratchet: &Ratchet, fastest: f64) -> Self {
        let (energy, friction) = (ratchet.vane_energy_scale(), ratchet.total_vane_damping());
        Self {
            origin: 0.0,
            spacing: ratchet.tooth.spacing,
            probes: (-12..12).map(|n| fastest * (f64::from(n) + 0.5) / 12.0).collect(),
            drift: ratchet.load.abs() / friction,
            diffusion: energy / friction,
            hop_heat: ratchet.hop_heat(),
            relaxation_time: ratchet.relaxation_time(),
        }
    }
}

/// `steps` has one step for each of its directions, in their order.
pub trait Problem: Send + Sync {
    fn directions(&self) -> Vec<Direction>;

    fn refinement(&self) -> Refinement {
        Refinement::Plain
    }

    fn size(&self, steps: &[usize]) -> Result<Size, Unsolved>;

    fn equation(&self, steps: &[usize]) -> Result<Box<dyn Equation>, Unsolved>;

    /// What takes the place of that under a drive.
    fn driven(&self, _steps: &[usize]) -> Option<Result<Box<dyn cycle::Driven>, Unsolved>> {
        None
    }

    fn scales(&self) -> Scales;

    /// The share of each number that no grid resolves.
    fn rounding(&self) -> f64;
}

/// The degree at a step, from `least` up. Each is about a third above the one before.
fn degree_at(step: usize, least: usize) -> usize {
    (0..step.min(40)).fold(least, |degree, _| degree + degree.div_ceil(3))
}

/// Weights each trajectory by exp(`hops` × its net hops + `heat` × its heat into the cold bath).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tilt {
    pub hops: f64,
    pub heat: f64,
}

/// The directions along which to differentiate by the tilt: none, one or two.
pub type Order<'a> = &'a [Tilt];

impl Tilt {
    pub const HOPS: Self = Self { hops: 1.0, heat: 0.0 };
    pub const HEAT: Self = Self { hops: 0.0, heat: 1.0 };

    pub fn times(self, factor: f64) -> Self {
        Self { hops: factor * self.hops, heat: factor * self.heat }
    }

    /// A derivative of the weight, less one, of a jump that brings these hops and this heat.
    fn of_jump(self, order: Order, hops: f64, heat: f64) -> f64 {
        let exponent = |tilt: &Self| tilt.hops * hops + tilt.heat * heat;
        match order {
            [] => libm::expm1(exponent(&self)),
            _ => order.iter().map(exponent).product::<f64>() * libm::exp(exponent(&self)),
        }
    }

    /// The same of the factors of a heat that flows smoothly: that of its mean, and of its noise.
    fn of_flow(self, order: Order) -> [f64; 2] {
        match order {
            [] => [self.heat, self.heat * self.heat],
            [first] => [first.heat, 2.0 * self.heat * first.heat],
            [first, second, ..] => [0.0, 2.0 * first.heat * second.heat],
        }
    }
}

/// A linear map of a density's unknowns.
pub type Operator<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

type InPlace = dyn Fn(&mut Mat<f64>);

/// What a tilt adds to the generator, or a derivative of that.
pub struct Tilting<'a> {
    pub operator: Operator<'a>,
    /// The functional of the rate at which it makes the total weight grow.
    pub growth: Vec<f64>,
}

/// The factors of an equation with a sink at one place, which makes it regular.
pub struct Factors {
    /// Replaces each column by its solution.
    pub solve: Rc<InPlace>,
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
    /// What the bodies hand to each other and to the cold bath, without regard to its sign.
    pub gross_heat: f64,
    /// With the ramp, if the pawl has a mass.
    pub collisions: Option<f64>,
    pub current: Option<Current>,
}

/// The rate of one more total, with the size of the flows that cancel in it.
#[derive(Clone, Copy, Debug)]
pub struct Current {
    pub name: &'static str,
    pub net: f64,
    pub gross: f64,
}

/// The density at one offset and one value of a second variable: v, or y if a soft contact has one.
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub density: f64,
    /// Of probability, along those two.
    pub currents: [f64; 2],
}

pub trait Equation {
    /// The functional of the total probability.
    fn probability(&self) -> &[f64];

    /// The diagonal of the mass matrix B, with which the density moves as B df/dt = L f.
    fn masses(&self) -> Vec<f64>;

    /// L.
    fn operator(&self) -> Operator<'_>;

    /// Of L + the tilting - `shift` B.
    fn factor(&self, tilt: Tilt, shift: f64, stop: &Stop) -> Result<Factors, Unsolved>;

    fn tilting(&self, tilt: Tilt, order: Order) -> Tilting<'_>;

    fn rates(&self, density: &[f64]) -> Rates;

    /// At every pair of an offset and a second variable, which varies fastest.
    fn sample(&self, density: &[f64], offsets: &[f64], velocities: &[f64]) -> Vec<Point>;
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Adds `factor` times `term` to `sum`.
fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}
