//! The vanes alone, under the free energy and the friction of a [`FastPawl`]. Weak order 2.
//!
//! A leg is a parabola under the mean of the force between its ends, so it keeps the energy (a
//! discrete gradient). The friction acts in two half kicks, one at each end of the step.

use pulp::Simd;

use super::{Pawl, Span};
use crate::integrators::Traits;
use crate::integrators::steps::{self, Steps};
use crate::model::fast_pawl::FastPawl;
use crate::model::free_pawl::Gaussian;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::simd::lanes::{Mask, Real};

/// With no pawl to resolve, the vanes' step can be this many times their usual one,
const STRETCH: f64 = 2.0;
/// up to this share of their swing on the ramp, which bounds the error of a leg's energy,
const SWING_SHARE: f64 = 0.6;
/// and this share of the time in which the friction stops them.
const BRAKING_SHARE: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct AveragedPawl {
    ratchet: Ratchet,
    pawl: FastPawl,
    half_step: f64,
}

impl AveragedPawl {
    #[inline(always)]
    fn give_heat<S: Simd>(pack: &mut Pack<S>, heat: Real<S>) {
        pack.add(PAWL_HEAT, heat);
        pack.add(COLLISION_ENERGY, heat);
    }
}

impl Pawl for AveragedPawl {
    const TRAITS: Traits = Traits {
        pawl_position: false,
        pawl_velocity: false,
        smooth_scale: 0.5,
        costs: [1.5e-8, 0.0],
        ..Traits::KICKS_AND_FLIGHTS
    };

    fn steps(ratchet: &Ratchet, scale: f64, _: bool) -> Steps {
        let longest =
            (SWING_SHARE * ratchet.swing_time()).min(BRAKING_SHARE * ratchet.braking_time());
        Steps {
            vane_step: scale * (STRETCH * steps::vane_step(ratchet)).min(longest),
            pawl_steps: 1,
        }
    }

    fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        Self { ratchet: *ratchet, pawl: FastPawl::new(ratchet), half_step: 0.5 * steps.vane_step }
    }

    fn free_lift(&self, _: f64, _: f64) -> Gaussian {
        Gaussian { mean: 0.0, variance: self.ratchet.cold_temperature / self.ratchet.stiffness }
    }

    #[inline(always)]
    fn idle<S: Simd>(&self, _: &mut Pack<S>, _: Mask<S>, _: Real<S>) {}

    /// The midpoint rule of [`crate::model::bath`], with each lane's own friction.
    #[inline(always)]
    fn brake<S: Simd>(&self, pack: &mut Pack<S>, normal: Real<S>) {
        let Ratchet { vane_mass, cold_temperature, ramp_start, pawl_damping, .. } = self.ratchet;
        let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
        let on_ramp = offset.above(ramp_start);
        pack.add_where(on_ramp, COLLISIONS, Real::splat(pack.simd, 1.0));
        if pawl_damping > 0.0 {
            let drag = on_ramp.select(self.pawl.friction(offset) * self.half_step, 0.0);
            let noise = drag.sqrt() * normal * (2.0 * cold_temperature).sqrt();
            let gain = (-drag).mul_add(velocity, noise) / drag.mul_add(0.5, vane_mass);
            let midpoint = gain.mul_add(0.5, velocity);
            pack.set(VANE_VELOCITY, velocity + gain);
            pack.add(COLD_NOISE, noise);
            Self::give_heat(pack, midpoint * drag.mul_add(midpoint, -noise));
        }
    }

    #[inline(always)]
    fn open<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>) -> Mask<S> {
        lanes & pack.uniforms_where(lanes).below(self.pawl.open_chance)
    }

    #[inline(always)]
    fn hopped<S: Simd>(&self, pack: &mut Pack<S>, hops: Real<S>) {
        Self::give_heat(pack, hops * self.pawl.hop_heat);
    }

    #[inline(always)]
    fn leg<S: Simd>(&self, pack: &mut Pack<S>, span: &Span<S>, left: Real<S>) -> Real<S> {
        let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
        let (per_mass, load) = (1.0 / self.ratchet.vane_mass, self.ratchet.load);
        // The travel is v t - (mean force) t²/2m. Guess it from the force and its slope here.
        let sag = left * left * (0.5 * per_mass);
        let [force, slope] = self.pawl.push(offset);
        let softening = Real::splat(pack.simd, 1.0) / (slope * 0.5).mul_add(sag, 1.0);
        let guess = offset + (velocity * left - (force + load) * sag) * softening;
        let end = guess.max(span.lower).min(span.upper);
        // Hermite's rule for the mean up to there, and one step of Newton's method if it is no wall.
        let ([end_force, end_slope], travel) = (self.pawl.push(end), end - offset);
        let mean = ((slope - end_slope) * travel).mul_add(1.0 / 12.0, (force + end_force) * 0.5);
        let miss = velocity * left - (mean + load) * sag - travel;
        let growth = slope.mul_add(1.0 / 6.0, end_slope * (1.0 / 3.0));
        let inside = guess.above(span.lower) & guess.below(span.upper);
        let mean = inside.select((growth * miss / growth.mul_add(sag, 1.0)) + mean, mean);

        let pull = (span.on_ramp.select(mean, 0.0) + load) * per_mass;
        let [offset, velocity, time] = span.fly([offset, velocity], pull, left);
        span.store(pack, OFFSET, offset);
        span.store(pack, VANE_VELOCITY, velocity);
        time
    }
}
