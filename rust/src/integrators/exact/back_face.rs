//! A leap in which the vanes bounce once on a vertical back.
//!
//! The pawl is free all the while, and only its height at the bounce matters. So it leaps to the
//! end of the step that holds the bounce and, if it was surely closed, leaps again to the end.

use pulp::Simd;

use super::flight::Flight;
use crate::model::free_pawl::Transition;
use crate::model::state::{PAWL_HEAT, Pack, Phase};
use crate::model::walls::back_face_arrival;
use crate::simd::lanes::{Mask, Real, scalar};

/// With fewer steps, or a barrier of fewer temperatures, it is quicker to take every step.
const FEWEST_STEPS: u32 = 8;
const LOWEST_BARRIER: f64 = 2.0;

pub struct BackFaceLeap {
    /// Of one of the pawl's steps.
    flight: Flight,
    /// For every number of steps, from none to the whole leap.
    transitions: Vec<Transition>,
    /// The squared speeds at impact between which the vanes meet no wall again.
    pub impacts: [f64; 2],
}

#[inline(always)]
fn impact_squared<S: Simd>(pull: f64, start: &Phase<S>) -> Real<S> {
    start.offset.mul_add(2.0 * pull, start.vane_velocity * start.vane_velocity)
}

/// Of the lanes whose free vanes would end behind the back face, those that bounce just once.
#[inline(always)]
pub fn bounces_once<S: Simd>(pull: f64, impacts: [f64; 2], start: &Phase<S>) -> Mask<S> {
    let squared = impact_squared(pull, start);
    squared.above(impacts[0]) & squared.below(impacts[1])
}

impl BackFaceLeap {
    pub fn new(flight: Flight, step: Transition, steps: u32) -> Option<Self> {
        let ratchet = &flight.walls.ratchet;
        let span = f64::from(steps) * flight.step;
        let slowest = flight.pull.abs() * span;
        let fastest = ratchet.tooth.ramp.start / span - slowest;
        let seldom_open = ratchet.barrier() >= LOWEST_BARRIER * ratchet.cold_temperature;
        let serves = ratchet.tooth.has_vertical_back() && seldom_open;
        (serves && steps >= FEWEST_STEPS && fastest > slowest).then(|| Self {
            flight,
            transitions: step.powers().take(steps as usize + 1).collect(),
            impacts: [slowest * slowest, fastest * fastest],
        })
    }

    /// The free pawl after each lane's own number of steps.
    #[inline(always)]
    fn after<S: Simd>(&self, steps: Real<S>, from: Phase<S>, normals: [Real<S>; 2]) -> Phase<S> {
        let mut to = from;
        for lane in 0..S::F64_LANES {
            let own = |real: Real<S>| scalar(real.lanes()[lane]);
            let transition = &self.transitions[own(steps).raw as usize];
            let [lift, velocity] = transition.draw(
                [own(from.lift), own(from.pawl_velocity)],
                [own(normals[0]), own(normals[1])],
            );
            to.lift.lanes_mut()[lane] = lift.raw;
            to.pawl_velocity.lanes_mut()[lane] = velocity.raw;
        }
        to.mirrored()
    }

    /// Takes the leap, and gives the flights that are left of it. Those are none, unless the pawl
    /// may be open: such a lane stops after the last kick before its bounce.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, pack: &mut Pack<S>, normals: [Real<S>; 4]) -> Real<S> {
        let Flight { step, pull, arc, .. } = self.flight;
        let (ratchet, start) = (&self.flight.walls.ratchet, pack.phase());
        let steps = (self.transitions.len() - 1) as f64;
        let velocity = start.vane_velocity;
        let [arrival, impact] = back_face_arrival(pull, start.offset, velocity);
        let before = (arrival / step).max(0.0).min(steps - 1.0).floor();

        let middle = self.after(before + 1.0, start, [normals[0], normals[1]]);
        let closed =
            middle.pawl_velocity.abs().mul_add(step, middle.lift).below(ratchet.tooth.height);
        let since = -arrival + steps * step;
        let bounced = Phase {
            offset: since.mul_add(-0.5 * pull, impact) * since,
            vane_velocity: since.mul_add(-pull, impact),
            ..self.after(-before + (steps - 1.0), middle, [normals[2], normals[3]])
        };
        let time = before * step;
        let stopped = Phase {
            offset: time.mul_add(-0.5 * pull, velocity).mul_add(time, start.offset),
            vane_velocity: time.mul_add(-pull, velocity),
            // The arc of the last flight, run backwards.
            lift: middle.lift.mul_add(arc[1][1], middle.pawl_velocity * -arc[0][1]),
            pawl_velocity: middle.lift.mul_add(-arc[1][0], middle.pawl_velocity * arc[0][0]),
        };
        let end = bounced.or(closed, stopped.mirrored());
        pack.add(PAWL_HEAT, start.pawl_energy(ratchet) - end.pawl_energy(ratchet));
        pack.set_phase(Phase { offset: end.offset.max(0.0), ..end });
        closed.select(0.0, -before + steps)
    }
}
