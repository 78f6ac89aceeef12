//! The noise at the back face: a hop or none, less its chance.
//!
//! While the vanes stay on the flat, the pawl's noise has no bearing on them. So that chance can be
//! taken from the pawl's state when they last met a wall, and then all its noise since is explained.

use pulp::Simd;

use crate::integrators::block::Block;
use crate::integrators::{MOST_FREE_STEPS, Motion, Stepper};
use crate::model::state::{BACKWARD_HOPS, Phase};
use crate::model::walls::back_face_arrival;
use crate::simd::lanes::{Aligned, Real, aligned, scalar};

/// The chance of an opening feels the pawl's start as exp(-2t/τ), which this many τ make 1e-7.
const FORGETTING: f64 = 8.0;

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
    /// After this many free steps the pawl has forgotten its start to rounding, and this is its
    /// chance to be open.
    forgotten: (f64, f64),
    anchors: Aligned<[Real<S>; 3]>,
    arrivals: Vec<Arrival>,
}

impl<S: Simd> Openings<S> {
    pub fn new(simd: S, motion: Motion, stored: &[Anchor]) -> Self {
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
        let steps = FORGETTING * motion.ratchet.pawl_relaxation() / motion.steps.vane_step;
        let forgotten = (steps, motion.ratchet.open_chance());
        Self { motion, forgotten, anchors, arrivals: Vec::new() }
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
        let fastest = (ratchet.tooth.spacing / step - 2.0 * slowest)
            .clamp(0.0, ratchet.tooth.ramp.start / step);
        let bow = 0.25 * slowest * step + 1e-9 * ratchet.tooth.spacing;
        for (index, (pack, anchor)) in block.packs().zip(self.anchors.iter_mut()).enumerate() {
            let Phase { offset, vane_velocity: velocity, lift, pawl_velocity } = pack.phase();
            let (age, end) = (anchor[2], velocity.mul_add(step, offset - 0.5 * pull * step * step));
            let kept = age.above(0.0);
            let pawl = [kept.select(anchor[0], lift), kept.select(anchor[1], pawl_velocity)];
            let free = end.min(offset).above(bow)
                & end.max(offset).below(ratchet.tooth.ramp.start - bow)
                & age.below(MOST_FREE_STEPS as f64);
            *anchor = [pawl[0], pawl[1], free.select(age + 1.0, 0.0)];

            let squared = offset.mul_add(2.0 * pull, velocity * velocity);
            let arriving = end.below(0.0)
                & velocity.below(0.0)
                & offset.below(ratchet.tooth.ramp.start)
                & squared.above(slowest * slowest)
                & squared.below(fastest * fastest);
            let mut lanes = arriving.bits();
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                lanes &= lanes - 1;
                let (own, number) =
                    (|real: Real<S>| real.lanes()[lane], index * S::F64_LANES + lane);
                let [time, speed] =
                    back_face_arrival(pull, scalar(own(offset)), scalar(own(velocity)));
                let open_chance = if own(age) >= self.forgotten.0 {
                    Some(self.forgotten.1)
                } else {
                    let law = stepper.free_lift(
                        [own(pawl[0]), own(pawl[1])],
                        own(age) as usize,
                        time.raw,
                    );
                    law.map(|law| law.chance_above(ratchet.tooth.height))
                };
                if let Some(open_chance) = open_chance.filter(|_| number < live) {
                    let hops_before = own(pack.get(BACKWARD_HOPS));
                    self.arrivals.push(Arrival {
                        lane: number,
                        open_chance,
                        hops_before,
                        speed: speed.raw,
                    });
                }
            }
        }
    }

    /// After the flight: each lane that arrived, its speed, and its hop or none less the chance.
    pub fn surprises(&mut self, block: &Block<S>) -> impl Iterator<Item = (usize, f64, f64)> {
        self.arrivals.drain(..).map(|Arrival { lane, open_chance, hops_before, speed }| {
            (lane, speed, f64::from(block.read(lane)[BACKWARD_HOPS] > hops_before) - open_chance)
        })
    }
}
