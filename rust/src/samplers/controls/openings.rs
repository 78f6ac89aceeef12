//! Controls at the back face: a hop or none, less its chance.
//!
//! While the vanes stay on the flat, the pawl's noise has no bearing on them. So that chance can be
//! taken from the pawl's state when they last met a wall, and then all its noise since is explained.

use pulp::Simd;

use super::chosen;
use crate::integrators::block::Block;
use crate::integrators::{MOST_FREE_STEPS, Motion, Stepper};
use crate::model::state::{BACKWARD_HOPS, Phase};
use crate::simd::lanes::{Aligned, Real, aligned};

pub const TERMS: usize = 3;

/// The pawl's y and u when the vanes were last near a wall, and the whole steps since.
pub type Anchor = [f64; 3];

/// Vanes that will meet the back face once in this step, and nothing else.
struct Arrival {
    lane: usize,
    open_chance: f64,
    hops_before: f64,
    speed: f64,
}

pub struct Openings<S: Simd> {
    motion: Motion,
    per_speed: f64,
    anchors: Aligned<[Real<S>; 3]>,
    arrivals: Vec<Arrival>,
}

impl<S: Simd> Openings<S> {
    pub fn new(simd: S, motion: Motion, temperature: f64, stored: &[Anchor]) -> Self {
        let mut anchors = aligned();
        for stored in stored.chunks(S::F64_LANES) {
            anchors.push(std::array::from_fn(|part| {
                let mut real = Real::splat(simd, 0.0);
                for (lane, anchor) in real.lanes_mut().iter_mut().zip(stored) {
                    *lane = anchor[part];
                }
                real
            }));
        }
        let per_speed = (motion.ratchet.vane_mass / temperature).sqrt();
        Self { motion, per_speed, anchors, arrivals: Vec::new() }
    }

    pub fn anchor(&self, lane: usize) -> Anchor {
        self.anchors[lane / S::F64_LANES].map(|part| part.lanes()[lane % S::F64_LANES])
    }

    /// Looks at the block between the vanes' kick and their flight.
    #[inline(always)]
    pub fn foresee(&mut self, stepper: &mut dyn Stepper<S>, block: &mut Block<S>) {
        let Motion { ratchet, steps, .. } = self.motion;
        let (step, pull, live) = (steps.vane_step, ratchet.pull(), block.lanes());
        let slowest = 0.5 * pull.abs() * step;
        let fastest =
            (ratchet.spacing / step - 2.0 * slowest).clamp(0.0, ratchet.ramp_start / step);
        let bow = 0.25 * slowest * step + 1e-9 * ratchet.spacing;
        for (index, (pack, anchor)) in block.packs().zip(self.anchors.iter_mut()).enumerate() {
            let Phase { offset, vane_velocity: velocity, lift, pawl_velocity } = pack.phase();
            let (age, end) = (anchor[2], velocity.mul_add(step, offset - 0.5 * pull * step * step));
            let kept = age.above(0.0);
            let pawl = [kept.select(anchor[0], lift), kept.select(anchor[1], pawl_velocity)];
            let free = end.min(offset).above(bow)
                & end.max(offset).below(ratchet.ramp_start - bow)
                & age.below(MOST_FREE_STEPS as f64);
            *anchor = [pawl[0], pawl[1], free.select(age + 1.0, 0.0)];

            let squared = offset.mul_add(2.0 * pull, velocity * velocity);
            let arriving = end.below(0.0)
                & velocity.below(0.0)
                & offset.below(ratchet.ramp_start)
                & squared.above(slowest * slowest)
                & squared.below(fastest * fastest);
            for (lane, number) in chosen(arriving, index, live) {
                let own = |real: Real<S>| real.lanes()[lane];
                let impact = own(squared).sqrt();
                let time = 2.0 * own(offset) / (impact - own(velocity));
                if let Some(law) =
                    stepper.free_lift([own(pawl[0]), own(pawl[1])], own(age) as usize, time)
                {
                    let [near, far] = law.tails(ratchet.height);
                    self.arrivals.push(Arrival {
                        lane: number,
                        open_chance: near + far,
                        hops_before: own(pack.get(BACKWARD_HOPS)),
                        speed: impact * self.per_speed,
                    });
                }
            }
        }
    }

    /// After the flight: the terms of each lane that arrived.
    pub fn surprises(&mut self, block: &Block<S>) -> impl Iterator<Item = (usize, [f64; TERMS])> {
        self.arrivals.drain(..).map(|Arrival { lane, open_chance, hops_before, speed }| {
            let surprise = f64::from(block.read(lane)[BACKWARD_HOPS] > hops_before) - open_chance;
            (lane, [surprise, surprise * speed, surprise * speed * speed])
        })
    }
}
