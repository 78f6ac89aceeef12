//! What the solver needs to know of one period, and how a ratchet with a fast pawl supplies it.

use crate::model::ratchet::Ratchet;
use crate::solver::basis::Basis;

/// The forces at one offset.
#[derive(Clone, Copy, Default)]
pub struct Local {
    /// Φ, with the load's part.
    pub potential: f64,
    /// dΦ/ds.
    pub slope: f64,
    pub hot_friction: f64,
    /// The frictions at the cold temperature: the pawl's, and the cold bath's own.
    pub cold_frictions: [f64; 2],
}

impl Local {
    pub fn cold_friction(&self) -> f64 {
        self.cold_frictions[0] + self.cold_frictions[1]
    }

    pub fn friction(&self) -> f64 {
        self.hot_friction + self.cold_friction()
    }
}

/// One period of any potential and frictions that are smooth in pieces. A body passes its far end
/// freely. At its near end it passes with `open_chance`, and else bounces.
pub struct Cell {
    pub mass: f64,
    pub hot_temperature: f64,
    pub cold_temperature: f64,
    pub open_chance: f64,
    /// What each net hop gives to the cold bath.
    pub hop_heat: f64,
    /// The ends of the smooth pieces, from zero to the period.
    pub joints: Vec<f64>,
    pub local: Box<dyn Fn(f64) -> Local>,
}

/// The normal distribution's tail over its density, for `x` from zero up.
fn mills_ratio(x: f64) -> f64 {
    if x < 30.0 {
        let tail = libm::erfc(x * std::f64::consts::FRAC_1_SQRT_2);
        std::f64::consts::FRAC_PI_2.sqrt() * tail * libm::exp(0.5 * x * x)
    } else {
        // Laplace's continued fraction, where erfc would underflow.
        1.0 / (1..8).rev().fold(x, |rest, n| x + f64::from(n) / rest)
    }
}

/// γ/(γ2 c²), with the ramp `height` thermal widths up. The trajectories' interpolant of this
/// integral has too few digits to serve here.
fn friction_share(rule: &Basis, height: f64) -> f64 {
    let length = 30.0 / (3.5 + height);
    let terms = rule.points.iter().zip(&rule.weights).map(|(point, weight)| {
        let above = point * length;
        weight * mills_ratio(height + above).powi(2) * libm::exp(-above * (height + 0.5 * above))
    });
    length * terms.sum::<f64>() / mills_ratio(height).powi(3)
}

impl Cell {
    /// The averaged model of [`crate::model::fast_pawl`].
    pub fn of(ratchet: Ratchet) -> Self {
        let Ratchet { load, slope, stiffness, ramp_start, spacing, pawl_damping, .. } = ratchet;
        let (width, rule) = (ratchet.pawl_width(), Basis::gauss(20));
        let local = move |offset: f64| {
            let height = ratchet.tooth_height(offset) / width;
            let on_ramp = offset > ramp_start;
            let push = if on_ramp { stiffness * width * slope / mills_ratio(height) } else { 0.0 };
            let rubs = on_ramp && pawl_damping > 0.0;
            let share = if rubs { friction_share(&rule, height) } else { 0.0 };
            Local {
                potential: load * offset + ratchet.pawl_free_energy(offset),
                slope: load + push,
                hot_friction: ratchet.vane_damping,
                cold_frictions: [pawl_damping * slope * slope * share, ratchet.vane_cold_damping],
            }
        };
        // A flat that only rounding leaves would be a piece too thin to solve on.
        let foot = (ramp_start > 1e-9 * spacing).then_some(ramp_start);
        Self {
            mass: ratchet.vane_mass,
            hot_temperature: ratchet.hot_temperature,
            cold_temperature: ratchet.cold_temperature,
            open_chance: ratchet.open_chance(),
            hop_heat: ratchet.pawl_free_energy(spacing),
            joints: [Some(0.0), foot, Some(spacing)].into_iter().flatten().collect(),
            local: Box::new(local),
        }
    }

    pub fn period(&self) -> f64 {
        self.joints[self.joints.len() - 1]
    }

    /// The mean of the two temperatures, weighted by their frictions.
    pub fn temperature(&self, local: &Local) -> f64 {
        (local.hot_friction * self.hot_temperature + local.cold_friction() * self.cold_temperature)
            / local.friction()
    }
}
