//! Controls for the last steps before the top. Whether the vanes get there turns so sharply on
//! their speed that no grid follows it, but a guess at that chance has a mean in closed form.

use crate::integrators::Motion;
use crate::model::bath::Bath;
use crate::simd::normal::{density, tail};

/// Vanes are watched on this upper share of the ramp.
const WATCHED: f64 = 0.5;
/// The pawl's friction there is about this share of γ2 c².
const FRICTION_SHARE: f64 = 0.8;
pub const TERMS: usize = 6;

#[derive(Clone, Copy)]
pub struct Summit {
    motion: Motion,
    pub start: f64,
    top: f64,
    /// The spread of the hot bath's kick, as a velocity.
    kick: f64,
}

impl Summit {
    pub fn new(motion: Motion) -> Self {
        let ratchet = &motion.ratchet;
        let bath = Bath::new(ratchet.vane_damping, ratchet.hot_temperature, motion.steps.vane_step);
        Self {
            motion,
            start: ratchet.spacing - WATCHED * (ratchet.spacing - ratchet.ramp_start),
            top: ratchet.pawl_free_energy(ratchet.spacing),
            kick: bath.spread / ratchet.vane_mass,
        }
    }

    /// The terms of one step that began at (s, v), from the two baths' random impulses in it.
    #[inline(always)]
    pub fn terms(&self, [offset, velocity]: [f64; 2], impulses: [f64; 2]) -> Option<[f64; TERMS]> {
        let (ratchet, step) = (&self.motion.ratchet, self.motion.steps.vane_step);
        let (mass, distance) = (ratchet.vane_mass, ratchet.spacing - offset);
        let climb = self.top - ratchet.pawl_free_energy(offset) + ratchet.load * distance;
        let friction = FRICTION_SHARE * mass / ratchet.braking_time();
        // The speed that just gets there, and the noise that is still to come, as a speed.
        let losses = (ratchet.total_vane_damping() + friction) * distance / mass;
        let needed = (2.0 * climb / mass).sqrt() + losses * (2.0 / 3.0);
        let time = 2.0 * distance / needed;
        let hot = self.kick * self.kick / step * (1.0 - 0.5 * step / time).max(0.1).powi(3);
        let cold = 2.0 * friction * ratchet.cold_temperature / mass / mass;
        let later = (hot + cold) * time / 3.0;
        let (width, whole) = (later.sqrt(), (later + self.kick * self.kick).sqrt());
        let (before, after) =
            ((needed - velocity) / whole, (needed - velocity - impulses[0] / mass) / width);
        // A top that is downhill gives NaN.
        (before.abs() < 4.0 && width > 0.0).then(|| {
            let slope = density(after) / width;
            let chance = tail(after) - tail(before);
            let shift = slope * whole - density(before);
            let pushed = slope * impulses[1] / mass;
            let near = (offset - self.start) / (ratchet.spacing - self.start);
            [chance, shift, pushed, chance * near, shift * near, pushed * near]
        })
    }
}
