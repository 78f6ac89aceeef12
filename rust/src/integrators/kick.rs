//! The vanes' kick, with which every integrator of kicks and flights begins its step.

use pulp::Simd;

use super::block::{Block, Noise};
use crate::model::bath::VaneKick;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::simd::lanes::Real;
use crate::vectorized;

/// Motion below this share of the tooth's size has died out. Left alone at zero temperature, it
/// would decay into subnormal numbers, which are a hundred times slower.
const STILL: f64 = 1e-60;

#[derive(Clone, Copy)]
pub struct Kick {
    baths: VaneKick,
    least_length: f64,
    least_speed: f64,
}

impl Kick {
    pub fn new(ratchet: &Ratchet, step: f64) -> Self {
        let length = STILL * ratchet.tooth.height;
        Self {
            baths: VaneKick::new(ratchet, step),
            least_length: length,
            least_speed: length / step,
        }
    }

    /// Uses the last two of the normals in `noise`.
    pub fn apply_all<S: Simd>(self, block: &mut Block<S>, noise: &Noise<S>, keep_noise: bool) {
        // The same loop twice, so that the usual one is compiled without the second bath.
        if self.baths.exchanges() {
            vectorized!(block.simd, self.apply_each(block, noise, keep_noise));
        } else {
            vectorized!(
                block.simd,
                Self { baths: self.baths.alone(), ..self }.apply_each(block, noise, keep_noise)
            );
        }
    }

    #[inline(always)]
    fn apply_each<S: Simd>(self, block: &mut Block<S>, noise: &Noise<S>, keep_noise: bool) {
        let simd = block.simd;
        for (mut pack, normals) in block.packs().zip(noise.normals.iter()) {
            let normals = [normals.get(simd, 2), normals.get(simd, 3)];
            if keep_noise {
                let [hot, cold] = self.baths.impulses(normals);
                pack.set(KICK_NOISE, hot + cold);
                pack.set(VANE_HEAT_NOISE, -cold * pack.get(VANE_VELOCITY));
                pack.set(RAMP_NOISE, Real::splat(simd, 0.0));
                pack.set(PAWL_HEAT_NOISE, Real::splat(simd, 0.0));
            }
            self.apply(&mut pack, normals);
        }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, pack: &mut Pack<S>, normals: [Real<S>; 2]) {
        let [velocity, hot, cold] = self.baths.apply(pack.get(VANE_VELOCITY), normals);
        pack.set(VANE_VELOCITY, velocity);
        pack.add(HOT_HEAT, hot);
        pack.add(VANE_COLD_HEAT, cold);

        let (length, speed) = (self.least_length, self.least_speed);
        for (field, least) in [(VANE_VELOCITY, speed), (LIFT, length), (PAWL_VELOCITY, speed)] {
            let value = pack.get(field);
            pack.set(field, value.abs().below(least).select(0.0, value));
        }
    }
}
