//! What happens at the walls: bounces and hops, and who gets told.

use pulp::{Scalar, Simd};

use crate::model::ratchet::Ratchet;
use crate::model::state::{BACKWARD_HOPS, COLLISION_ENERGY, COLLISIONS, FORWARD_HOPS, Pack, Phase};
use crate::model::surface::{Surface, TOUCH};
use crate::simd::lanes::{Mask, Real};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wall {
    Ramp,
    Back,
    Floor,
    /// A forward hop.
    Top,
    /// A backward hop.
    Opening,
}

/// When vanes that fall freely under `pull` reach the back face, and at what speed. Vanes that
/// never do give NaN or a negative time.
#[inline(always)]
pub fn back_face_arrival<S: Simd>(pull: f64, offset: Real<S>, velocity: Real<S>) -> [Real<S>; 2] {
    let impact = offset.mul_add(2.0 * pull, velocity * velocity).sqrt();
    // Of the two forms of the root, take the one that does not cancel.
    let closing = velocity.below(0.0);
    [
        closing.select(offset * 2.0, velocity + impact) / closing.select(impact - velocity, pull),
        impact,
    ]
}

/// Watches collisions and hops. `pack` holds the state before one, and `after` the state that follows.
pub trait Observer<S: Simd> {
    #[inline(always)]
    fn collided(
        &mut self,
        _: Wall,
        _: Mask<S>,
        _pack: &Pack<S>,
        _after: &Phase<S>,
        _left: Real<S>,
    ) {
    }
}

/// Nobody watches, at no cost.
impl<S: Simd> Observer<S> for () {}

/// Rows of time, wall, x, y, v and u before, v and u after.
pub struct Log {
    pub rows: Vec<[f64; 8]>,
    pub spacing: f64,
    pub step_end: f64,
    /// The walls to log.
    pub walls: &'static [Wall],
}

impl Observer<Scalar> for Log {
    #[inline(always)]
    fn collided(
        &mut self,
        wall: Wall,
        hit: Mask<Scalar>,
        pack: &Pack<Scalar>,
        after: &Phase<Scalar>,
        left: Real<Scalar>,
    ) {
        if hit.any() && self.walls.contains(&wall) {
            let [_, vane_before, lift, pawl_before] = pack.phase().values();
            let [_, vane_after, _, pawl_after] = after.values();
            let (time, wall) = (self.step_end - left.raw, f64::from(wall as u8));
            let position = pack.position(self.spacing).raw;
            self.rows.push([
                time,
                wall,
                position,
                lift,
                vane_before,
                pawl_before,
                vane_after,
                pawl_after,
            ]);
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Walls {
    pub ratchet: Ratchet,
    pub ramp: Surface,
    pub back: Surface,
    pub offset_tolerance: f64,
    pub lift_tolerance: f64,
}

impl Walls {
    pub fn new(ratchet: &Ratchet) -> Self {
        Self {
            ratchet: *ratchet,
            ramp: Surface::new(ratchet, ratchet.tooth.ramp),
            back: Surface::new(ratchet, ratchet.tooth.back),
            offset_tolerance: TOUCH * ratchet.tooth.spacing,
            lift_tolerance: TOUCH * ratchet.tooth.height,
        }
    }

    /// Books the energy that a collision hands to the pawl, in the lanes of `hit`.
    #[inline(always)]
    pub fn hand_over<S: Simd>(&self, pack: &mut Pack<S>, hit: Mask<S>, phases: [&Phase<S>; 2]) {
        let (before, after) = (phases[0].pawl_velocity, phases[1].pawl_velocity);
        let handed = (after - before) * (after + before) * (0.5 * self.ratchet.pawl_mass);
        pack.add_where(hit, COLLISION_ENERGY, handed);
    }

    /// Bounces the lanes of `hit` on the ramp or the back. Only those on the ramp are counted.
    #[inline(always)]
    pub fn bounce<S: Simd>(&self, pack: &mut Pack<S>, wall: Wall, hit: Mask<S>) -> Phase<S> {
        let (surface, before) =
            (if wall == Wall::Ramp { &self.ramp } else { &self.back }, pack.phase());
        let after = surface.collide(before);
        self.hand_over(pack, hit, [&before, &after]);
        if wall == Wall::Ramp {
            pack.count(hit, COLLISIONS);
        }
        after.or(hit, before)
    }

    /// Bounces or hops the `moving` lanes that touch a wall and head into it. `left` is the time
    /// to the end of the step.
    #[inline(always)]
    pub fn resolve<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        moving: Mask<S>,
        left: Real<S>,
        observer: &mut impl Observer<S>,
    ) {
        let (tooth, tolerance) = (&self.ratchet.tooth, self.offset_tolerance);
        let ramp = moving & self.ramp.is_met(&pack.phase(), self.ramp.tolerance);
        let phase = self.bounce(pack, Wall::Ramp, ramp);
        observer.collided(Wall::Ramp, ramp, pack, &phase, left);
        pack.set_phase(phase);

        let floor =
            moving & phase.lift.at_most(self.lift_tolerance) & phase.pawl_velocity.below(0.0);
        let pawl_velocity = floor.select(-phase.pawl_velocity, phase.pawl_velocity);
        let phase = Phase { pawl_velocity, ..phase };
        observer.collided(Wall::Floor, floor, pack, &phase, left);
        pack.set_phase(phase);

        let (at_start, at_end) =
            (phase.offset.at_most(tolerance), phase.offset.above(tooth.spacing - tolerance));
        let meets_back = self.back.is_met(&phase, self.back.tolerance);
        if (moving & (meets_back | at_start | at_end)).any() {
            let blocked = moving & meets_back & !(at_start & phase.lift.above(tooth.height));
            let phase = self.bounce(pack, Wall::Back, blocked);
            observer.collided(Wall::Back, blocked, pack, &phase, left);
            let backward = moving & at_start & phase.vane_velocity.below(0.0);
            let forward = moving & at_end & phase.vane_velocity.above(0.0);
            let offset = forward.select(0.5 * tolerance, phase.offset);
            let phase =
                Phase { offset: backward.select(tooth.spacing - 0.5 * tolerance, offset), ..phase };
            observer.collided(Wall::Top, forward, pack, &phase, left);
            observer.collided(Wall::Opening, backward, pack, &phase, left);
            pack.set_phase(phase);
            pack.count(forward, FORWARD_HOPS);
            pack.count(backward, BACKWARD_HOPS);
        }
    }
}
