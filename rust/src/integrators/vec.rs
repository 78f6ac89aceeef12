//! The paper's integrator: Vanden-Eijnden and Ciccotti (Chem. Phys. Lett. 429, 310, 2006), of
//! order 2 between collisions. A body that a step has left inside a wall bounces from there.
//!
//! Its heats are Stratonovich sums of the bath forces, so its first-law defect shows.

use pulp::Simd;

use super::steps::Steps;
use super::{Failure, Integrator, Stepper, Traits};
use crate::integrators::block::Block;
use crate::model::bath::Bath;
use crate::model::ratchet::Ratchet;
use crate::model::state::{
    BACKWARD_HOPS, FORWARD_HOPS, HOT_HEAT, PAWL_HEAT, Pack, Phase, VANE_COLD_HEAT,
};
use crate::model::walls::{Wall, Walls};
use crate::simd::lanes::Real;
use crate::vectorized;

/// The step is this share of the fastest time scale: the first-law defect is then about 1% of the
/// default ratchet's cold heat.
const STEP_SHARE: f64 = 0.01;
/// No `scale` turns the pawl by more than this angle in a step.
const LONGEST_ARC: f64 = 3.0;

/// A body under the force -(load + stiffness × position) - damping × velocity.
struct Oscillator {
    mass: f64,
    load: f64,
    stiffness: f64,
    damping: f64,
}

impl Oscillator {
    /// With σ the noise per unit mass, f the force per unit mass and γ the damping rate:
    ///
    /// ```text
    /// A  = δ² (f(x) - γ v)/2 + σ δ^(3/2) (ξ/2 + η/sqrt(12))
    /// x' = x + δ v + A
    /// v' = v + δ (f(x) + f(x'))/2 - γ (δ v + A) + σ sqrt(δ) ξ
    /// ```
    ///
    /// `impulse` is m σ sqrt(δ) ξ, and `wobble` the same with η.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        step: f64,
        [position, velocity]: [Real<S>; 2],
        [impulse, wobble]: [Real<S>; 2],
    ) -> [Real<S>; 2] {
        let force = position.mul_add(-self.stiffness, -self.load);
        let push = velocity.mul_add(-self.damping, force).mul_add(step, impulse);
        let push = wobble.mul_add(1.0 / 3f64.sqrt(), push);
        let travel = push.mul_add(0.5 * step / self.mass, velocity * step);
        let mean_force = travel.mul_add(-0.5 * self.stiffness, force);
        let momentum = travel.mul_add(-self.damping, mean_force.mul_add(step, impulse));
        [position + travel, momentum.mul_add(1.0 / self.mass, velocity)]
    }
}

/// The midpoint velocity times the bath's impulse, whose friction acts on the mean velocity.
#[inline(always)]
fn heat<S: Simd>(bath: &Bath, [midpoint, mean]: [Real<S>; 2], normal: Real<S>) -> Real<S> {
    midpoint * mean.mul_add(-bath.drag, normal * bath.spread)
}

pub struct VandenEijndenCiccotti {
    walls: Walls,
    steps: Steps,
    vanes: Oscillator,
    pawl: Oscillator,
    hot: Bath,
    vane_cold: Bath,
    cold: Bath,
}

impl Integrator for VandenEijndenCiccotti {
    type Model = Ratchet;

    const TRAITS: Traits = Traits {
        conserves_energy: false,
        single_rate: true,
        // A bounce comes up to a step late.
        order: 1,
        costs: [0.0, 1e-8],
        ..Traits::KICKS_AND_FLIGHTS
    };

    fn steps(ratchet: &Ratchet, scale: f64, _: bool) -> Steps {
        let radian = 1.0 / ratchet.pawl_frequency();
        let vanes = ratchet.vane_memory().min(ratchet.turning_time());
        let step = STEP_SHARE * ratchet.pawl_memory().min(radian).min(vanes);
        Steps::around(ratchet, step, LONGEST_ARC * radian, scale)
    }

    fn stepper<S: Simd>(self, _: S, _: bool) -> impl Stepper<S> + 'static {
        self
    }

    fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let Ratchet { load, stiffness, cold_temperature, .. } = *ratchet;
        let (step, damping) = (steps.pawl_step(), ratchet.total_vane_damping());
        Self {
            walls: Walls::new(ratchet),
            steps,
            vanes: Oscillator { mass: ratchet.vane_mass, load, stiffness: 0.0, damping },
            pawl: Oscillator {
                mass: ratchet.pawl_mass,
                load: 0.0,
                stiffness,
                damping: ratchet.pawl_damping,
            },
            hot: Bath::new(ratchet.vane_damping, ratchet.hot_temperature, step),
            vane_cold: Bath::new(ratchet.vane_cold_damping, cold_temperature, step),
            cold: Bath::new(ratchet.pawl_damping, cold_temperature, step),
        }
    }
}

impl<S: Simd> Stepper<S> for VandenEijndenCiccotti {
    /// Both bodies take every short step; `vane_step` only groups them.
    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        vectorized!(block.simd, {
            for _ in 0..self.steps.pawl_steps {
                for mut pack in block.packs() {
                    self.advance(&mut pack);
                    self.patch(&mut pack);
                }
            }
        });
        Ok(())
    }
}

impl VandenEijndenCiccotti {
    #[inline(always)]
    fn advance<S: Simd>(&self, pack: &mut Pack<S>) {
        let (step, start) = (self.steps.pawl_step(), pack.phase());
        let [first, second, third, fourth] = pack.normals();
        let (hot, cold) = ([first, second], [third, fourth]);
        let zero = Real::splat(pack.simd, 0.0);
        let shared = if self.vane_cold.spread > 0.0 { pack.normals() } else { [zero; 4] };
        let vane_noise = [
            hot[0].mul_add(self.hot.spread, shared[0] * self.vane_cold.spread),
            hot[1].mul_add(self.hot.spread, shared[1] * self.vane_cold.spread),
        ];
        let pawl_noise = [cold[0] * self.cold.spread, cold[1] * self.cold.spread];
        let [offset, vane_velocity] =
            self.vanes.advance(step, [start.offset, start.vane_velocity], vane_noise);
        let [lift, pawl_velocity] =
            self.pawl.advance(step, [start.lift, start.pawl_velocity], pawl_noise);
        let vanes = [(start.vane_velocity + vane_velocity) * 0.5, (offset - start.offset) / step];
        let pawl = [(start.pawl_velocity + pawl_velocity) * 0.5, (lift - start.lift) / step];
        pack.add(HOT_HEAT, heat(&self.hot, vanes, hot[0]));
        pack.add(VANE_COLD_HEAT, -heat(&self.vane_cold, vanes, shared[0]));
        pack.add(PAWL_HEAT, -heat(&self.cold, pawl, cold[0]));
        pack.set_phase(Phase { offset, vane_velocity, lift, pawl_velocity });
    }

    /// Only velocities change, so a patch conserves energy.
    #[inline(always)]
    fn patch<S: Simd>(&self, pack: &mut Pack<S>) {
        let (walls, tooth, phase) =
            (&self.walls, &self.walls.ratchet.tooth, pack.phase().mirrored());
        pack.set_phase(phase);
        let phase = walls.bounce(pack, Wall::Ramp, walls.ramp.is_met(&phase, 0.0));
        pack.set_phase(phase);
        let open = phase.offset.below(0.0) & phase.lift.above(tooth.height);
        let phase = walls.bounce(pack, Wall::Back, walls.back.is_met(&phase, 0.0) & !open);
        let (forward, backward) =
            (phase.offset.above(tooth.spacing), open & phase.vane_velocity.below(0.0));
        let shift = forward.select(-tooth.spacing, backward.select(tooth.spacing, 0.0));
        pack.set_phase(Phase { offset: phase.offset + shift, ..phase });
        pack.count(forward, FORWARD_HOPS);
        pack.count(backward, BACKWARD_HOPS);
    }
}
