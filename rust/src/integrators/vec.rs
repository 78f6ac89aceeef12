//! The paper's integrator: Vanden-Eijnden and Ciccotti (Chem. Phys. Lett. 429, 310, 2006), of
//! order 2 between collisions. A wall that a step has crossed is patched by reflection.
//!
//! Its heats are Stratonovich sums of the bath forces, so its first-law defect shows.

use pulp::Simd;

use super::{Failure, Steps};
use crate::bath::Bath;
use crate::block::Block;
use crate::contact::Walls;
use crate::lanes::Real;
use crate::ratchet::Ratchet;
use crate::state::{BACKWARD_HOPS, FORWARD_HOPS, HOT_HEAT, PAWL_HEAT, Pack, Phase, VANE_COLD_HEAT};
use crate::vectorized;

/// A step that crosses more walls than this has blown up, or is wedged in a corner.
const MOST_PATCHES: u32 = 1 << 16;

/// A body under the force -(load + stiffness × position) - damping × velocity.
struct Body {
    mass: f64,
    load: f64,
    stiffness: f64,
    damping: f64,
}

impl Body {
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

pub struct VandenEijndenCiccotti {
    walls: Walls,
    steps: Steps,
    vanes: Body,
    pawl: Body,
    hot: Bath,
    vane_cold: Bath,
    cold: Bath,
}

impl VandenEijndenCiccotti {
    pub fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let Ratchet { load, stiffness, cold_temperature, .. } = *ratchet;
        let (step, damping) = (steps.pawl_step(), ratchet.total_vane_damping());
        Self {
            walls: Walls::new(ratchet),
            steps,
            vanes: Body { mass: ratchet.vane_mass, load, stiffness: 0.0, damping },
            pawl: Body {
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

    /// Both bodies take every short step; `vane_step` only groups them.
    pub fn step<S: Simd>(&self, block: &mut Block<S>) -> Result<(), Failure> {
        vectorized!(block.simd, {
            for index in 0..block.pack_count() {
                let live = (block.lanes() - index * S::F64_LANES).min(S::F64_LANES);
                let mut pack = block.pack(index);
                for _ in 0..self.steps.pawl_steps {
                    self.advance(&mut pack);
                    self.patch(&mut pack, u8::MAX >> (8 - live))?;
                }
            }
            Ok(())
        })
    }

    #[inline(always)]
    fn advance<S: Simd>(&self, pack: &mut Pack<S>) {
        let (step, start) = (self.steps.pawl_step(), pack.phase());
        let (hot, cold) = (pack.normals(), pack.normals());
        let zero = Real::splat(pack.simd, 0.0);
        let shared = if self.vane_cold.spread > 0.0 { pack.normals() } else { [zero; 2] };
        let vane_noise = [
            hot[0].mul_add(self.hot.spread, shared[0] * self.vane_cold.spread),
            hot[1].mul_add(self.hot.spread, shared[1] * self.vane_cold.spread),
        ];
        let pawl_noise = [cold[0] * self.cold.spread, cold[1] * self.cold.spread];
        let [offset, vane_velocity] =
            self.vanes.advance(step, [start.offset, start.vane_velocity], vane_noise);
        let [lift, pawl_velocity] =
            self.pawl.advance(step, [start.lift, start.pawl_velocity], pawl_noise);
        pack.add(HOT_HEAT, self.hot.heat(start.vane_velocity, vane_velocity, hot[0]));
        pack.add(
            VANE_COLD_HEAT,
            -self.vane_cold.heat(start.vane_velocity, vane_velocity, shared[0]),
        );
        pack.add(PAWL_HEAT, -self.cold.heat(start.pawl_velocity, pawl_velocity, cold[0]));
        pack.set_phase(Phase { offset, vane_velocity, lift, pawl_velocity });
    }

    /// Reflects the `live` lanes in the walls that they have crossed, until they cross none.
    #[inline(always)]
    fn patch<S: Simd>(&self, pack: &mut Pack<S>, live: u8) -> Result<(), Failure> {
        let ratchet = &self.walls.ratchet;
        for _ in 0..MOST_PATCHES {
            let phase = pack.phase().mirrored();
            pack.set_phase(phase);
            let Phase { offset, lift, .. } = phase;
            let open = lift.above(ratchet.height);
            let forward = open & !offset.below(ratchet.spacing);
            let back = offset.below(0.0);
            let ramp = !forward & phase.gap(ratchet).below(-self.walls.gap_tolerance);
            if (forward | back | ramp).bits() & live == 0 {
                return Ok(());
            }
            // Positions reflect in the ramp by the same law as velocities.
            let (past_start, reflected) =
                self.walls.collision.apply(offset - ratchet.ramp_start, lift);
            let bounced = self.walls.bounce_on_ramp(pack, ramp);
            let (backward, blocked) = (back & open, back & !open);
            let shift = forward.select(-ratchet.spacing, backward.select(ratchet.spacing, 0.0));
            let offset = ramp.select(past_start + ratchet.ramp_start, offset + shift);
            pack.set_phase(Phase {
                offset: blocked.select(-offset, offset),
                vane_velocity: blocked.select(-bounced.vane_velocity, bounced.vane_velocity),
                lift: ramp.select(reflected, lift),
                ..bounced
            });
            pack.count(forward, FORWARD_HOPS);
            pack.count(backward, BACKWARD_HOPS);
        }
        Err(Failure::Chatter)
    }
}
