//! The vanes alone, under the free energy and the friction of a [`FastPawl`]. Weak order 2.
//!
//! A leg is a parabola under the mean of the force between its ends, so it keeps the energy (a
//! discrete gradient). The friction acts in two half kicks, one at each end of the step.

use pulp::Simd;

use super::{Leg, LegFaces, Pawl};
use crate::integrators::Traits;
use crate::integrators::steps::{self, Steps};
use crate::model::fast_pawl::FastPawl;
use crate::model::free_pawl::Gaussian;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::model::walls::back_face_arrival;
use crate::simd::lanes::{Mask, Real};

/// With no pawl to resolve, the vanes' step can be this many times their usual one,
const STRETCH: f64 = 2.0;
/// up to this share of their swing on the steepest face, which bounds the error of a leg's energy,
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

    /// Where a leg would end, by the force and its slope at the start, and those two.
    /// The travel is v t - (mean force) t²/2m.
    #[inline(always)]
    fn guess<S: Simd>(&self, pack: &Pack<S>, span: &LegFaces<S>, left: Real<S>) -> [Real<S>; 3] {
        let (offset, sag) = (pack.get(OFFSET), left * left * (0.5 / self.ratchet.vane_mass));
        let [force, slope] = self.pawl.push(span.slant, offset);
        let travel = pack.get(VANE_VELOCITY) * left - (force + self.ratchet.load) * sag;
        [offset + travel / (slope * 0.5).mul_add(sag, 1.0), force, slope]
    }

    /// Hermite's rule up to the guess, and one step of Newton's method if that is no wall.
    #[inline(always)]
    fn mean_force<S: Simd>(&self, pack: &Pack<S>, span: &LegFaces<S>, left: Real<S>) -> Real<S> {
        let [guess, force, slope] = self.guess(pack, span, left);
        let (end, sag) =
            (guess.max(span.lower).min(span.upper), left * left * (0.5 / self.ratchet.vane_mass));
        let ([end_force, end_slope], travel) =
            (self.pawl.push(span.slant, end), end - pack.get(OFFSET));
        let mean = ((slope - end_slope) * travel).mul_add(1.0 / 12.0, (force + end_force) * 0.5);
        let miss = pack.get(VANE_VELOCITY) * left - (mean + self.ratchet.load) * sag - travel;
        let growth = slope.mul_add(1.0 / 6.0, end_slope * (1.0 / 3.0));
        let inside = guess.above(span.lower) & guess.below(span.upper);
        inside.select((growth * miss / growth.mul_add(sag, 1.0)) + mean, mean)
    }
}

impl Pawl for AveragedPawl {
    const TRAITS: Traits = Traits {
        pawl_position: false,
        pawl_velocity: false,
        smooth_scale: 0.5,
        costs: [1e-8, 0.0],
        ..Traits::KICKS_AND_FLIGHTS
    };

    fn steps(ratchet: &Ratchet, scale: f64, _: bool) -> Steps {
        let steepest = ratchet.tooth.steepest();
        let longest = (SWING_SHARE * ratchet.swing_time(steepest))
            .min(BRAKING_SHARE * ratchet.braking_time(steepest));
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

    /// Vanes that find the pawl open are left for their legs, with that mark in its lift.
    #[inline(always)]
    fn rebound<S: Simd>(&self, pack: &mut Pack<S>, normal: Real<S>) -> Mask<S> {
        if !self.ratchet.tooth.has_vertical_back() {
            return Real::splat(pack.simd, 0.0).below(0.0);
        }
        let (step, pull) = (2.0 * self.half_step, self.ratchet.pull());
        let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
        let behind = velocity.mul_add(step, offset - 0.5 * pull * step * step);
        let [arrival, impact] = back_face_arrival(pull, offset, velocity);
        let rest = -arrival + step;
        let end = rest.mul_add(-0.5 * pull, impact) * rest;
        let foot = self.ratchet.tooth.ramp.start - pull.abs() * step * step / 8.0;
        let once = behind.below(0.0) & end.above(0.0) & end.max(offset).below(foot);
        let shut = once & normal.abs().below(self.pawl.open_height);
        pack.set(LIFT, (once & !shut).select(self.ratchet.tooth.height, 0.0));
        pack.set(OFFSET, shut.select(end, offset));
        pack.set(VANE_VELOCITY, shut.select(rest.mul_add(-pull, impact), velocity));
        shut
    }

    /// The midpoint rule of [`crate::model::bath`], with each lane's own friction.
    #[inline(always)]
    fn brake<S: Simd>(&self, pack: &mut Pack<S>, normal: Real<S>) {
        let Ratchet { vane_mass, cold_temperature, tooth, pawl_damping, .. } = self.ratchet;
        let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
        let on_ramp = offset.above(tooth.ramp.start);
        pack.add_where(on_ramp, COLLISIONS, Real::splat(pack.simd, 1.0));
        if pawl_damping > 0.0 {
            let drag = self.pawl.friction(tooth.slant_at(offset), offset) * self.half_step;
            let noise = drag.sqrt() * normal * (2.0 * cold_temperature).sqrt();
            let gain = (-drag).mul_add(velocity, noise) / drag.mul_add(0.5, vane_mass);
            let midpoint = gain.mul_add(0.5, velocity);
            pack.note_ramp_noise(on_ramp, noise);
            pack.set(VANE_VELOCITY, velocity + gain);
            Self::give_heat(pack, midpoint * drag.mul_add(midpoint, -noise));
        }
    }

    #[inline(always)]
    fn open<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>) -> Mask<S> {
        let lift = pack.get(LIFT);
        pack.set(LIFT, lanes.select(0.0, lift));
        lanes & (lift.above(0.0) | pack.uniforms_where(lanes).below(self.pawl.open_chance))
    }

    #[inline(always)]
    fn hopped<S: Simd>(&self, pack: &mut Pack<S>, hops: Real<S>) {
        Self::give_heat(pack, hops * self.pawl.hop_heat);
    }

    #[inline(always)]
    fn leg<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        span: &LegFaces<S>,
        left: Real<S>,
        _: Option<f64>,
    ) -> Leg<S> {
        let force = self.mean_force(pack, span, left);
        let pull = (force + self.ratchet.load) * (1.0 / self.ratchet.vane_mass);
        let [offset, velocity, time] =
            span.fly([pack.get(OFFSET), pack.get(VANE_VELOCITY)], pull, left);
        span.store(pack, OFFSET, offset);
        span.store(pack, VANE_VELOCITY, velocity);
        Leg { time, log_ratio: Real::splat(pack.simd, 0.0) }
    }
}
