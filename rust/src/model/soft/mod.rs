//! Two bodies, each in its own bath, that meet through a potential U(x, y).
//!
//! ```text
//! m dv/dt = -F - ∂U/∂x - γ1 v + ξ1        mp du/dt = -∂U/∂y - γ2 u + ξ2
//! ```
//!
//! U(x + x0, y + shift) = U(x, y), and either mass may be zero.

mod cover;
pub mod formula;
pub mod mesh;
mod patch;
pub mod profile;
pub mod span;
pub mod survey;
pub mod symmetry;
mod tiling;
pub mod warmth;

use super::mover::Mover;
use crate::simd::noise::Stream;
use formula::Formula;
use survey::Survey;

pub const VANES: usize = 0;
pub const PAWL: usize = 1;

/// A second well lengthens the relaxation by at most this many factors e.
const DEEPEST_TRAP: f64 = 20.0;

/// Why a formula is no potential.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    NotFinite { x: f64, y: f64 },
    NotPeriodic { x: f64, y: f64 },
    NotHeld { x: f64 },
    TooRough { x: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct Body {
    pub temperature: f64,
    pub mass: f64,
    pub damping: f64,
}

/// The fields of Python's `SoftRatchet` but for its potential.
#[derive(Clone, Copy, Debug)]
pub struct Bodies {
    pub load: f64,
    pub each: [Body; 2],
    pub spacing: f64,
    pub pawl_shift: f64,
}

impl Bodies {
    /// From those fields, in their order.
    pub fn new(values: [f64; 9]) -> Self {
        let body = |n: usize| Body {
            temperature: values[1 + n],
            mass: values[3 + n],
            damping: values[5 + n],
        };
        Self {
            load: values[0],
            each: [VANES, PAWL].map(body),
            spacing: values[7],
            pawl_shift: values[8],
        }
    }

    /// The energy that they typically move with.
    pub fn energy_scale(&self) -> f64 {
        let hottest = self.each[VANES].temperature.max(self.each[PAWL].temperature);
        [hottest, self.load.abs() * self.spacing]
            .into_iter()
            .find(|&energy| energy > 0.0)
            .unwrap_or(1.0)
    }
}

pub struct SoftRatchet {
    pub bodies: Bodies,
    pub formula: Formula,
    pub survey: Survey,
}

impl SoftRatchet {
    pub fn new(bodies: Bodies, formula: Formula) -> Result<Self, Fault> {
        Ok(Self { survey: Survey::new(&formula, &bodies)?, bodies, formula })
    }
}

impl Mover for SoftRatchet {
    fn load(&self) -> f64 {
        self.bodies.load
    }

    fn period(&self) -> [f64; 2] {
        [self.bodies.spacing, self.bodies.pawl_shift]
    }

    fn energy(&self, [x, v, y, u]: [f64; 4]) -> f64 {
        let [vanes, pawl] = self.bodies.each;
        self.formula.values([[x, y]])[0] + 0.5 * (vanes.mass * v * v + pawl.mass * u * u)
    }

    /// y is thermal in its valley, and x in the free energy of that.
    fn thermal_start(&self, stream: &mut Stream<pulp::Scalar>) -> [f64; 4] {
        let starts = &self.survey.starts;
        let chosen = (stream.uniform() * starts.len() as f64) as usize % starts.len();
        let ([offset, lift], normals) = (starts[chosen], stream.normals());
        let [vanes, pawl] = [0, 1].map(|n| match self.bodies.each[n] {
            body if body.mass > 0.0 => normals[n].raw * (body.temperature / body.mass).sqrt(),
            _ => 0.0,
        });
        [offset, vanes, lift, pawl]
    }

    fn running_speed(&self) -> Option<f64> {
        let vanes = self.bodies.each[VANES];
        let speed = -self.bodies.load / vanes.damping;
        (speed.is_finite() && vanes.mass * speed * speed > 2.0 * vanes.temperature).then_some(speed)
    }

    fn relaxation_time(&self) -> f64 {
        let (Bodies { spacing, pawl_shift, each: [vanes, pawl], .. }, energy) =
            (self.bodies, self.bodies.energy_scale());
        let widest = self.survey.valleys.iter().map(|valley| valley.width).fold(0.0, f64::max);
        // The vanes drag the pawl along, and diffuse about this far before they have seen a period.
        let drag = vanes.damping + pawl.damping * (pawl_shift / spacing).powi(2);
        let creeping = [drag * (0.25 * spacing).powi(2), pawl.damping * widest * widest];
        let times = [VANES, PAWL].map(|n| {
            let Body { temperature, mass, damping } = self.bodies.each[n];
            let climb = self.survey.traps[n] / if temperature > 0.0 { temperature } else { energy };
            let memory = if damping > 0.0 { 1.5 * mass / damping } else { 0.0 };
            memory.max(creeping[n] / energy) * libm::exp(climb.min(DEEPEST_TRAP) - 1.0).max(1.0)
        });
        times[VANES].max(times[PAWL])
    }
}
