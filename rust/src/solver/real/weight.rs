//! The part of the density that is known beforehand, so that polynomials need follow only the rest.
//!
//! It is Maxwell's distribution for each body, times exp(-(F s + V)/T - (k y²/2 - V)/T2), with V(s)
//! the free energy of a pawl that keeps up with the tooth. In equilibrium that is all of it.

use crate::model::ratchet::Ratchet;
use crate::model::tooth::Face;

/// The pawl rubs on a face with about this share of γ2 c².
const RUBBING: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub struct Weight {
    pub ratchet: Ratchet,
    /// T. Polynomials cannot follow tails that are much hotter, so it is the hottest that the vanes get.
    pub temperature: f64,
    /// Whether its pawl stands for a lighter one, whose velocity is Maxwell's.
    pub overdamped: bool,
    /// The greatest exponent.
    peak: f64,
}

impl Weight {
    pub fn new(ratchet: Ratchet, overdamped: bool) -> Self {
        let (bath, own) = (ratchet.total_vane_damping(), ratchet.vane_temperature());
        let pawl = RUBBING * ratchet.pawl_damping * ratchet.tooth.steepest().powi(2);
        let temperature = own.max((bath * own + pawl * ratchet.cold_temperature) / (bath + pawl));
        let peak = (-ratchet.load * ratchet.tooth.spacing / temperature).max(0.0);
        Self { ratchet, temperature, overdamped, peak }
    }

    /// The thermal speeds of the vanes and of the pawl.
    pub fn speeds(&self) -> [f64; 2] {
        let Ratchet { vane_mass, pawl_mass, cold_temperature, .. } = self.ratchet;
        [(self.temperature / vane_mass).sqrt(), (cold_temperature / pawl_mass).sqrt()]
    }

    /// The time in which the vanes fly or diffuse this far.
    pub fn travel_time(&self, distance: f64) -> f64 {
        let friction = self.ratchet.total_vane_damping();
        distance / self.speeds()[0] + distance * distance * friction / self.temperature
    }

    /// The time that the pawl needs to follow a face, over the time in which the vanes cross it.
    pub fn lag(&self, face: &Face) -> f64 {
        let Ratchet { pawl_damping, stiffness, .. } = self.ratchet;
        let following = pawl_damping / stiffness + 1.0 / self.ratchet.pawl_frequency();
        following / self.travel_time(face.end - face.start)
    }

    /// V and its slope. They fade on a face that is too steep to follow.
    pub fn free_energy(&self, face: &Face, offset: f64) -> [f64; 2] {
        let (share, lift) = (1.0 / (1.0 + self.lag(face).powi(2)), face.height_at(offset));
        [self.ratchet.lifting_work(lift), self.ratchet.lifting_force(lift) * face.slope]
            .map(|n| share * n)
    }

    /// The exponent's part in the offset.
    pub fn along(&self, face: &Face, offset: f64) -> f64 {
        let [energy, _] = self.free_energy(face, offset);
        energy / self.ratchet.cold_temperature
            - (self.ratchet.load * offset + energy) / self.temperature
            - self.peak
    }

    /// Its part in the pawl's height.
    pub fn across(&self, lift: f64) -> f64 {
        -self.ratchet.pawl_energy(lift, 0.0) / self.ratchet.cold_temperature
    }

    /// The height above which nothing is left of what there is at `lift`.
    pub fn ceiling(&self, lift: f64) -> f64 {
        libm::hypot(lift, 9.5 * self.ratchet.pawl_width())
    }
}
