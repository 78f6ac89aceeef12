//! The usual contact: a single bounce in the step, on the ramp or on the back face.
//!
//! Its time is guessed and refined without any care, and the result is then proved right. A lane
//! for which the proof fails is left as it was, to be flown in legs.

use pulp::{Scalar, Simd};

use super::flight::Flight;
use crate::model::state::{COLLISIONS, Pack, Phase};
use crate::model::walls::Walls;
use crate::simd::lanes::{Mask, Real};

/// Halley's method triples the digits each time. The guess has five if the pawl turns little.
pub fn refinements(flight: &Flight) -> usize {
    if flight.frequency_squared * flight.step * flight.step < 0.05 { 1 } else { 2 }
}

#[inline(always)]
fn near_back<S: Simd>(flight: &Flight, start: &Phase<S>) -> Mask<S> {
    let tooth = &flight.walls.ratchet.tooth;
    start.offset.below(0.5 * (tooth.back.end + tooth.ramp.start))
}

/// The distance to the middle of the wall's touching zone, its rate, and minus its acceleration.
#[inline(always)]
fn approach<S: Simd>(flight: &Flight, back: Mask<S>, phase: &Phase<S>) -> [Real<S>; 3] {
    let Walls { back: first, ramp, .. } = &flight.walls;
    [
        back.select(
            first.gap(phase) - 0.5 * first.tolerance,
            ramp.gap(phase) - 0.5 * ramp.tolerance,
        ),
        back.select(first.opening(phase), ramp.opening(phase)),
        back.select(flight.pressing(first, phase), flight.pressing(ramp, phase)),
    ]
}

/// The root of the distance's parabola, moved by the next two terms of the pawl's arc.
#[inline(always)]
pub fn guess<S: Simd>(flight: &Flight, start: Phase<S>) -> Real<S> {
    let back = near_back(flight, &start);
    let [distance, rate, bend] = approach(flight, back, &start);
    let twice = distance + distance;
    let impact = twice.mul_add(bend, rate * rate).sqrt();
    let time = twice / (impact - rate);
    let spring = flight.frequency_squared;
    let terms = (start.lift * (0.25 * spring)).mul_add(time, -start.pawl_velocity);
    let share = back.select(flight.walls.back.up * spring / 6.0, spring / 6.0);
    (terms * share / impact).mul_add(time * time * time, time)
}

#[inline(always)]
pub fn refine<S: Simd>(flight: &Flight, start: Phase<S>, time: Real<S>) -> Real<S> {
    let there = flight.advance(start, time);
    let [distance, rate, bend] = approach(flight, near_back(flight, &start), &there);
    time - distance * rate / (distance * 0.5).mul_add(bend, rate * rate)
}

/// All three stages for a single trajectory. Tells whether they took the step.
#[inline(always)]
pub fn once(flight: &Flight, pack: &mut Pack<Scalar>) -> bool {
    let mut time = guess(flight, pack.phase());
    for _ in 0..refinements(flight) {
        time = refine(flight, pack.phase(), time);
    }
    finish(flight, pack, time).any()
}

/// Takes the step with a bounce at `time`, in the lanes where that is right, and returns them.
#[inline(always)]
pub fn finish<S: Simd>(flight: &Flight, pack: &mut Pack<S>, time: Real<S>) -> Mask<S> {
    let (walls, tooth, start) = (&flight.walls, &flight.walls.ratchet.tooth, pack.phase());
    let (back, left) = (near_back(flight, &start), -time + flight.step);
    let hit = flight.advance(start, time);
    let bounced = walls.back.collide(hit).or(back, walls.ramp.collide(hit));
    let end = flight.advance(bounced, left);

    // A distance that bends by no more than the vanes' parabola stays positive between a wall
    // and a point that is four bows from it. The arc of a pawl above the floor only helps.
    let margin = 4.0 * flight.bow;
    let [distance, rate, _] = approach(flight, back, &hit);
    let tolerance = back.select(0.5 * walls.back.tolerance, 0.5 * walls.ramp.tolerance);
    let touches = distance.abs().below(tolerance)
        & rate.below(0.0)
        & time.min(left).above(0.0)
        & time.max(left).below(flight.longest_leg);
    let nearest = start.offset.min(end.offset).min(hit.offset);
    let farthest = start.offset.max(end.offset).max(hit.offset);
    let off_floor = hit.lift.min(end.lift).above(walls.lift_tolerance);
    let on_back = match tooth.has_vertical_back() {
        true => hit.lift.abs().below(tooth.height),
        false => off_floor & nearest.above(margin),
    };
    let only_back =
        walls.back.gap(&start).min(walls.back.gap(&end)).above(walls.back.along * margin)
            & farthest.below(tooth.ramp.start - margin)
            & on_back
            & back;
    let only_ramp =
        walls.ramp.gap(&start).min(walls.ramp.gap(&end)).above(tooth.ramp.slope * margin)
            & nearest.above(tooth.back.end + margin)
            & farthest.below(tooth.spacing - margin)
            & off_floor
            & !back;
    let proved = touches & (only_back | only_ramp);

    walls.hand_over(pack, proved, [&hit, &bounced]);
    pack.count(proved & only_ramp, COLLISIONS);
    pack.set_phase(end.mirrored().or(proved, start));
    proved
}
