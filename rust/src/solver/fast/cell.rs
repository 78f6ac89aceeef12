//! What the solver needs to know of one period, and how a ratchet with a fast pawl supplies it.

use crate::model::ratchet::Ratchet;
use crate::simd::normal::mills_ratio;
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
    /// Whether its grid must serve tilted densities too.
    pub tilted: bool,
    /// What each net hop gives to the cold bath.
    pub hop_heat: f64,
    /// The ends of the smooth pieces, from zero to the period.
    pub joints: Vec<f64>,
    pub local: Box<dyn Fn(f64) -> Local>,
}

/// γ/(γ2 c²), with the tooth `reduced` thermal widths high. The trajectories' interpolant of this
/// integral has too few digits to serve here.
fn friction_share(rule: &Basis, reduced: f64) -> f64 {
    let length = 30.0 / (3.5 + reduced);
    let terms = rule.points.iter().zip(&rule.weights).map(|(point, weight)| {
        let above = point * length;
        weight * mills_ratio(reduced + above).powi(2) * libm::exp(-above * (reduced + 0.5 * above))
    });
    length * terms.sum::<f64>() / mills_ratio(reduced).powi(3)
}

impl Cell {
    /// The averaged model of [`crate::model::fast_pawl`].
    pub fn of(ratchet: Ratchet) -> Self {
        let Ratchet { load, pawl_damping, tooth, .. } = ratchet;
        let (width, rule) = (ratchet.pawl_width(), Basis::gauss(20));
        let local = move |offset: f64| {
            let (slope, lift) = (tooth.face_at(offset).slope, tooth.height_at(offset));
            let full = pawl_damping * slope * slope;
            let rubbing = if full > 0.0 { full * friction_share(&rule, lift / width) } else { 0.0 };
            Local {
                potential: load * offset + ratchet.lifting_work(lift),
                slope: load + slope * ratchet.lifting_force(lift),
                hot_friction: ratchet.vane_damping,
                cold_frictions: [rubbing, ratchet.vane_cold_damping],
            }
        };
        Self {
            mass: ratchet.vane_mass,
            hot_temperature: ratchet.hot_temperature,
            cold_temperature: ratchet.cold_temperature,
            tilted: false,
            open_chance: if tooth.has_vertical_back() { ratchet.open_chance() } else { 1.0 },
            hop_heat: ratchet.hop_heat(),
            joints: std::iter::once(0.0).chain(tooth.faces().map(|face| face.end)).collect(),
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
