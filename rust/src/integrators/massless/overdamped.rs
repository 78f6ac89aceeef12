//! The overdamped pawl. With dL ≥ 0 the impulse that keeps it above the tooth's height g(s):
//!
//! ```text
//! γ2 dy = -k y dt + sqrt(2 γ2 T2) dW + dL        m dv = (the vanes' own forces) - g'(s) dL
//! ```
//!
//! Over a leg the free pawl's path is exact, and L comes from the lowest point of its bridge above
//! the moving face (Lépingle's scheme). That is exact on the flat, where legs are long.

use pulp::Simd;

use super::{Leg, LegFaces, Pawl};
use crate::integrators::Traits;
use crate::integrators::steps::Steps;
use crate::model::fast_pawl::Contact;
use crate::model::free_pawl::Gaussian;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::model::tooth::Slant;
use crate::simd::lanes::{Mask, Real};

/// A leg on the ramp takes this share of the pawl's relaxation time γ2/k. The ramp's force errs by
/// a twelfth of its square,
const RELAXATION_SHARE: f64 = 0.2;
/// so the share falls as the root of the spring's energy, from this many temperatures up.
const USUAL_SPRING: f64 = 2.5;
/// A leg also takes at most this share of the time in which the pawl's friction stops the vanes.
const BRAKING_SHARE: f64 = 0.01;
/// A steep back stops them far sooner, but only once they touch. Until then, a leg lasts while the
/// gap could close by this share, and diffuse by a fifth.
const CLOSING_SHARE: f64 = 0.5;
const MOST_BACK_LEGS: f64 = 1e5;

#[derive(Clone, Copy)]
pub struct OverdampedPawl {
    ratchet: Ratchet,
    /// k/γ2.
    rate: f64,
    /// T2/k.
    variance: f64,
    longest_leg: f64,
    vane_step: f64,
    /// In contact with a sloped back.
    back_leg: f64,
    /// The mean's factor and the spread of the free pawl over a whole step.
    leap: [f64; 2],
    contact: Contact,
}

impl OverdampedPawl {
    fn leap(rate: f64, variance: f64, time: f64) -> [f64; 2] {
        [libm::exp(-rate * time), (-variance * libm::expm1(-2.0 * rate * time)).sqrt()]
    }

    #[inline(always)]
    fn leg_on_back<S: Simd>(&self, slant: Slant<S>, phase: &Phase<S>) -> Real<S> {
        let gap = (slant.foot - phase.offset).mul_add(slant.slope, phase.lift).max(0.0);
        let falling = slant.slope.abs() * (self.ratchet.pull().abs() * self.longest_leg);
        let closing =
            (phase.vane_velocity * slant.slope).max(0.0) + phase.lift.mul_add(self.rate, falling);
        let diffusing = gap * (0.02 / (self.variance * self.rate).max(f64::MIN_POSITIVE));
        let clear = gap * diffusing.min(Real::splat(gap.simd, CLOSING_SHARE) / closing.max(1e-300));
        clear.max(self.back_leg).min(self.longest_leg)
    }

    /// Moves the pawl, which gives its bath the energy `handed` to it, less the spring's gain.
    #[inline(always)]
    fn settle<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>, lift: Real<S>, handed: Real<S>) {
        let before = pack.get(LIFT);
        let gain = (lift - before) * (lift + before) * (0.5 * self.ratchet.stiffness);
        pack.add_where(lanes, PAWL_HEAT, handed - gain);
        pack.set(LIFT, lanes.select(lift, before));
    }
}

impl Pawl for OverdampedPawl {
    const TRAITS: Traits =
        Traits { pawl_velocity: false, costs: [2e-8, 9e-9], ..Traits::KICKS_AND_FLIGHTS };

    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps {
        let spring =
            ratchet.pawl_energy(ratchet.reach(rare_hops), 0.0) / ratchet.vane_energy_scale();
        let share = RELAXATION_SHARE / (spring / USUAL_SPRING).clamp(1.0, 1e3).max(1.0).sqrt();
        let step = (share * ratchet.pawl_damping / ratchet.stiffness)
            .min(BRAKING_SHARE * ratchet.braking_time(ratchet.tooth.ramp.slope));
        Steps::around(ratchet, step, f64::INFINITY, scale)
    }

    fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let rate = ratchet.stiffness / ratchet.pawl_damping;
        let variance = ratchet.cold_temperature / ratchet.stiffness;
        // A hair over the pawl's step, so that rounding leaves no sliver of a last leg.
        let longest_leg = steps.pawl_step() * (1.0 + 1e-9);

        let scale = steps.pawl_step() / Self::steps(ratchet, 1.0, false).pawl_step();
        let back_leg = scale * BRAKING_SHARE * ratchet.braking_time(ratchet.tooth.steepest());
        Self {
            ratchet: *ratchet,
            rate,
            variance,
            longest_leg,
            vane_step: steps.vane_step,
            back_leg,
            contact: Contact::new(ratchet),
            leap: Self::leap(rate, variance, steps.vane_step),
        }
    }

    fn back_legs(&self) -> u32 {
        let sloped = !self.ratchet.tooth.has_vertical_back();
        if sloped { (self.vane_step / self.back_leg).min(MOST_BACK_LEGS) as u32 } else { 0 }
    }

    fn free_lift(&self, lift: f64, time: f64) -> Gaussian {
        let [decay, spread] = Self::leap(self.rate, self.variance, time);
        Gaussian { mean: decay * lift, variance: spread * spread }
    }

    #[inline(always)]
    fn idle<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>, normal: Real<S>) {
        // The floor is a mirror.
        let lift = pack.get(LIFT).mul_add(self.leap[0], normal * self.leap[1]).abs();
        self.settle(pack, lanes, lift, Real::splat(pack.simd, 0.0));
    }

    #[inline(always)]
    fn open<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>) -> Mask<S> {
        lanes & pack.get(LIFT).above(self.ratchet.tooth.height)
    }

    #[inline(always)]
    fn leg<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        span: &LegFaces<S>,
        left: Real<S>,
        lean: Option<f64>,
    ) -> Leg<S> {
        let Ratchet { vane_mass, pawl_damping, tooth, .. } = self.ratchet;
        let Slant { slope, foot } = span.slant;
        let Phase { offset, vane_velocity, lift, .. } = pack.phase();
        let pull = Real::splat(pack.simd, self.ratchet.pull());
        let mut allowed = span.on_ramp.select(left.min(self.longest_leg), left);
        if !tooth.has_vertical_back() {
            allowed =
                span.on_back.select(left.min(self.leg_on_back(span.slant, &pack.phase())), allowed);
        }
        let [end, end_velocity, time] = span.fly([offset, vane_velocity], pull, allowed);

        let [normal, first, second, _] = pack.normals_where(span.moving);
        let age = time * self.rate;
        let lost = age.one_minus_decay();
        let variance = lost * (-lost + 2.0) * self.variance;
        let (spread, mut log_ratio) = (variance.sqrt(), Real::splat(pack.simd, 0.0));
        let mut noise = spread * normal;
        if let Some(lean) = lean {
            log_ratio = variance.mul_add(0.5 * lean, noise) * -lean;
            noise = variance.mul_add(lean, noise);
        }
        let free = (-lost).mul_add(lift, lift) + noise;
        // The gaps at both ends, as seen from the end, and the lowest point of the bridge between.
        let before = (-lost + 1.0) * (foot - offset).mul_add(slope, lift);
        let after = (foot - end).mul_add(slope, free);
        let dip = first.mul_add(first, second * second) * variance;
        let depth = ((after - before).mul_add(after - before, dip).sqrt() - before - after) * 0.5;

        // The impulse acts at the leg's middle, unless that would take the vanes off the face. They
        // yield to it, which lessens the push that the pawl needs.
        let per_push = age.polynomial(&[[1.0, 0.5], [1.0 / 12.0, 0.0]]) * slope * pawl_damping;
        let recoil = per_push * time * (0.5 / vane_mass);
        let yielded = (-recoil).mul_add(depth.max(0.0), end);
        let centred = !time.below(allowed) & yielded.above(span.lower) & yielded.below(span.upper);
        let recoil = centred.select(recoil, 0.0);
        let push = depth.max(0.0) / recoil.mul_add(slope, 1.0);
        let impulse = per_push * push;
        let met_at = centred.select((vane_velocity + end_velocity) * 0.5, end_velocity);
        let handed = impulse * impulse.mul_add(-0.5 / vane_mass, met_at);

        pack.note_ramp_noise(
            span.moving & span.on_ramp,
            noise * per_push * self.contact.share(&pack.phase()),
        );
        span.store(pack, OFFSET, (-recoil).mul_add(push, end));
        span.store(pack, VANE_VELOCITY, impulse.mul_add(-1.0 / vane_mass, end_velocity));
        self.settle(pack, span.moving, (free + push).max(0.0), handed);
        pack.add_where(span.moving, COLLISION_ENERGY, handed);
        pack.count(span.moving & impulse.above(0.0), COLLISIONS);
        Leg { time, log_ratio }
    }
}
