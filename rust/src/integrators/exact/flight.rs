//! Exact motion between kicks: a parabola for the vanes and a harmonic arc for the pawl.
//!
//! A flight that may meet a wall is cut into legs. Each leg ends at the first zero of a quadratic
//! lower bound on the distance to every wall, so no graze is missed, and the legs close in on a
//! collision as fast as Newton's method.

use pulp::Simd;

use crate::integrators::MOST_LEGS;
use crate::model::ratchet::Ratchet;
use crate::model::state::{COLLISION_ENERGY, Pack, Phase};
use crate::model::surface::Surface;
use crate::model::tooth::Face;
use crate::model::walls::{Observer, Walls};
use crate::simd::lanes::{Mask, Real, scalar};

/// The pawl turns by at most this angle in a leg; the series below are exact to rounding there.
const LONGEST_ARC: f64 = 0.75;
/// A body pressed on a wall rests there once it would bounce about this often in one step.
const SLOPE_BOUNCES: f64 = 128.0;
const VERTICAL_BOUNCES: f64 = 16.0;

/// The series in x² whose terms are (-1)^n / (2n + first)!.
const fn alternating_series(first: usize) -> [[f64; 2]; 4] {
    let mut series = [[0.0; 2]; 4];
    let mut term = 1.0 / first as f64;
    let mut n = 0;
    while n < 8 {
        series[n / 2][n % 2] = term;
        term /= -(((2 * n + first + 1) * (2 * n + first + 2)) as f64);
        n += 1;
    }
    series
}
const SINE_OVER_X: [[f64; 2]; 4] = alternating_series(1);
const VERSINE_OVER_X_SQUARED: [[f64; 2]; 4] = alternating_series(2);

/// The changes of position and velocity of a harmonic oscillator during `time`.
#[inline(always)]
fn swing<S: Simd>(
    frequency_squared: f64,
    velocity: Real<S>,
    acceleration: Real<S>,
    time: Real<S>,
) -> (Real<S>, Real<S>) {
    let time_squared = time * time;
    let angle_squared = time_squared * frequency_squared;
    let sine = angle_squared.polynomial(&SINE_OVER_X) * time;
    let versine = angle_squared.polynomial(&VERSINE_OVER_X_SQUARED) * time_squared;
    (
        velocity.mul_add(sine, acceleration * versine),
        acceleration.mul_add(sine, velocity * -frequency_squared * versine),
    )
}

/// Shortens `time` so that `distance + rate t - bend t²/2` stays positive. `bend` is not negative.
#[inline(always)]
fn stop_short<S: Simd>(
    time: Real<S>,
    distance: Real<S>,
    rate: Real<S>,
    bend: Real<S>,
    tolerance: f64,
) -> Real<S> {
    // Aim at the middle of the touching zone, and always make some headway.
    let clearance = (distance - 0.5 * tolerance).max(0.125 * tolerance);
    let reached = (time * -0.5).mul_add(bend, rate).mul_add(time, clearance).below(0.0);
    if !reached.any() {
        return time;
    }
    let twice = clearance + clearance;
    let sum = twice.mul_add(bend, rate * rate).sqrt() + rate.abs();
    // Of the two forms of the root, take the one that does not cancel.
    let closing = rate.below(0.0);
    let root = closing.select(twice, sum) / closing.select(sum, bend);
    reached.select(root.min(time), time)
}

/// The flight of one step.
#[derive(Clone, Copy, Debug)]
pub struct Flight {
    pub walls: Walls,
    pub step: f64,
    pub pull: f64,
    pub frequency_squared: f64,
    pub longest_leg: f64,
    /// Maps the free pawl's (y, u) over the step.
    pub arc: [[f64; 2]; 2],
    /// How far the vanes' parabola can stray from its chord.
    pub bow: f64,
}

impl Flight {
    pub fn new(ratchet: &Ratchet, step: f64) -> Self {
        let frequency = ratchet.pawl_frequency();
        let (sine, cosine) = libm::sincos(frequency * step);
        let walls = Walls::new(ratchet);
        Self {
            walls,
            step,
            pull: ratchet.pull(),
            frequency_squared: frequency * frequency,
            longest_leg: LONGEST_ARC / frequency,
            arc: [[cosine, sine / frequency], [-sine * frequency, cosine]],
            bow: ratchet.pull().abs() * step * step / 8.0 + 2.0 * walls.offset_tolerance,
        }
    }

    /// Moves the vanes through the whole step as if there were no walls. Also gives an offset
    /// that they never exceed by more than `bow`, and the lanes in which they stay off the back face.
    #[inline(always)]
    pub fn free_vanes<S: Simd>(&self, phase: Phase<S>) -> (Phase<S>, Real<S>, Mask<S>) {
        let fall = 0.5 * self.pull * self.step * self.step;
        let offset = phase.vane_velocity.mul_add(self.step, phase.offset - fall);
        let vane_velocity = phase.vane_velocity - self.pull * self.step;
        let farthest = offset.max(phase.offset);
        let off_back = offset.min(phase.offset).above(self.walls.ratchet.tooth.back.end + self.bow);
        (Phase { offset, vane_velocity, ..phase }, farthest, off_back)
    }

    /// The whole step with no wall but the floor, and the lanes for which that is sure to be right.
    #[inline(always)]
    pub fn free<S: Simd>(&self, phase: Phase<S>) -> (Phase<S>, Mask<S>) {
        let tooth = &self.walls.ratchet.tooth;
        let (moved, farthest, mut off_back) = self.free_vanes(phase);
        let [to_lift, to_velocity] = self.arc;
        let lift = phase.lift.mul_add(to_lift[0], phase.pawl_velocity * to_lift[1]);
        let pawl_velocity =
            phase.lift.mul_add(to_velocity[0], phase.pawl_velocity * to_velocity[1]);
        let end = Phase { lift, pawl_velocity, ..moved };
        let over_ramp =
            self.is_over(tooth.ramp, [&phase, &end]) & farthest.below(tooth.spacing - self.bow);
        if !tooth.has_vertical_back() {
            let inside = phase.offset.min(end.offset).above(self.bow);
            off_back = off_back | (inside & self.is_over(tooth.back, [&phase, &end]));
        }
        (end.mirrored(), off_back & (farthest.below(tooth.ramp.start - self.bow) | over_ramp))
    }

    /// The lanes that surely stay above a slope between two `ends`. An arc above the floor, of
    /// under half a period, lies above its chord.
    #[inline(always)]
    fn is_over<S: Simd>(&self, face: Face, [start, end]: [&Phase<S>; 2]) -> Mask<S> {
        let before = start.offset.mul_add(-face.slope, start.lift);
        let after = end.offset.mul_add(-face.slope, end.lift);
        before.min(after).above(face.slope.abs() * self.bow - face.slope * face.foot)
            & !end.lift.below(0.0)
    }

    /// Moves both bodies as if there were no walls at all, for at most the longest leg.
    #[inline(always)]
    pub fn advance<S: Simd>(&self, phase: Phase<S>, time: Real<S>) -> Phase<S> {
        let Phase { offset, vane_velocity, lift, pawl_velocity } = phase;
        let (rise, gain) =
            swing(self.frequency_squared, pawl_velocity, lift * -self.frequency_squared, time);
        Phase {
            offset: time.mul_add(-0.5 * self.pull, vane_velocity).mul_add(time, offset),
            vane_velocity: time.mul_add(-self.pull, vane_velocity),
            lift: lift + rise,
            pawl_velocity: pawl_velocity + gain,
        }
    }

    /// The acceleration with which the spring and the load close the gap to a surface.
    #[inline(always)]
    pub fn pressing<S: Simd>(&self, surface: &Surface, phase: &Phase<S>) -> Real<S> {
        phase.lift.mul_add(surface.up * self.frequency_squared, surface.along * self.pull)
    }

    /// Flies one leg of at most `left`, and returns the time that is left after it.
    #[inline(always)]
    pub fn leg<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        left: Real<S>,
        observer: &mut impl Observer<S>,
    ) -> Real<S> {
        let walls = &self.walls;
        let ratchet = &walls.ratchet;
        let start = pack.phase();
        let moving = left.above(0.0);
        let horizon = left.min(self.longest_leg);
        let Phase { offset, lift, pawl_velocity, .. } = start;

        let held = self.held_on_vertical_back(&start);
        let velocity = held.select(0.0, start.vane_velocity);
        let (pull, going) =
            (held.select(0.0, self.pull), Phase { vane_velocity: velocity, ..start });
        let strongest_fall = pawl_velocity.max(0.0).mul_add(horizon, lift) * self.frequency_squared;

        let (to_front, tolerance) = (-offset + ratchet.tooth.spacing, walls.offset_tolerance);
        let mut time =
            stop_short(horizon, lift, pawl_velocity, strongest_fall, walls.lift_tolerance);
        time = stop_short(time, offset, velocity, pull.max(0.0), tolerance);
        time = stop_short(time, to_front, -velocity, (-pull).max(0.0), tolerance);
        let slopes = [&walls.ramp, &walls.back];
        let slopes = &slopes[..if ratchet.tooth.has_vertical_back() { 1 } else { 2 }];
        for slope in slopes {
            let bend = pull.mul_add(slope.along, strongest_fall).max(0.0);
            time =
                stop_short(time, slope.gap(&start), slope.opening(&going), bend, slope.tolerance);
        }

        let mut end = self.advance(start, time);
        end.offset = held.select(offset, end.offset);
        end.vane_velocity = held.select(start.vane_velocity, end.vane_velocity);

        let mut flying = moving & !held;
        for slope in slopes {
            let sliding = flying & self.resting_on(slope, &start);
            if sliding.any() {
                let (slid, slide_time) = self.slide(-slope.along, start, horizon);
                let handed = slid.pawl_energy(ratchet) - start.pawl_energy(ratchet);
                pack.add_where(sliding, COLLISION_ENERGY, handed);
                end = slid.or(sliding, end);
                time = sliding.select(slide_time, time);
                flying = flying & !sliding;
            }
        }

        end.offset = end.offset.max(0.0);
        pack.set_phase(end.mirrored().or(moving, start));
        let left = left - time;
        walls.resolve(pack, moving, left, observer);
        left
    }

    /// Flies a single trajectory through the step. Returns false on endless chatter.
    #[inline(always)]
    pub fn fly_one(
        &self,
        pack: &mut Pack<pulp::Scalar>,
        observer: &mut impl Observer<pulp::Scalar>,
    ) -> bool {
        let mut left = scalar(self.step);
        for _ in 0..MOST_LEGS {
            left = self.leg(pack, left, observer);
            if left.raw <= 0.0 {
                return true;
            }
        }
        false
    }

    /// Vanes that the load holds against a closed pawl stand still, instead of bouncing for ever.
    #[inline(always)]
    fn held_on_vertical_back<S: Simd>(&self, phase: &Phase<S>) -> Mask<S> {
        let speed = self.pull * self.step / (2.0 * VERTICAL_BOUNCES);
        let holds = self.pull > 0.0 && self.walls.ratchet.tooth.has_vertical_back();
        let threshold = if holds { speed * speed } else { f64::NEG_INFINITY };
        let velocity = phase.vane_velocity;
        let impact_squared = phase.offset.mul_add(2.0 * self.pull, velocity * velocity);
        impact_squared.below(threshold) & phase.lift.at_most(self.walls.ratchet.tooth.height)
    }

    /// The spring presses the pawl on a slope, and its bounces are too small to follow.
    #[inline(always)]
    fn resting_on<S: Simd>(&self, slope: &Surface, phase: &Phase<S>) -> Mask<S> {
        let (pressing, opening) = (self.pressing(slope, phase), slope.opening(phase));
        let gap = slope.gap(phase) - slope.tolerance;
        let impact_squared = (pressing + pressing).mul_add(gap, opening * opening);
        let speed = pressing * (self.step / (2.0 * SLOPE_BOUNCES));
        pressing.above(0.0) & impact_squared.below(speed * speed)
    }

    /// A leg on which the pawl rides a slope, so that the two move as one oscillator. The motion
    /// across the slope is frozen, which conserves energy.
    #[inline(always)]
    fn slide<S: Simd>(&self, slope: f64, phase: Phase<S>, horizon: Real<S>) -> (Phase<S>, Real<S>) {
        let walls = &self.walls;
        let Ratchet { vane_mass, pawl_mass, stiffness, load, tooth, .. } = walls.ratchet;
        let mass = vane_mass + pawl_mass * slope * slope;
        let frequency_squared = stiffness * slope * slope / mass;
        let velocity = (phase.vane_velocity * (vane_mass / mass))
            + phase.pawl_velocity * (pawl_mass * slope / mass);
        let acceleration = phase.lift.mul_add(-stiffness * slope / mass, -load / mass);
        let bend = (velocity.abs() * horizon).mul_add(frequency_squared, acceleration.abs());

        let (to_summit, rate) = if slope > 0.0 {
            (-phase.offset + tooth.spacing, -velocity)
        } else {
            (phase.offset, velocity)
        };
        let time = stop_short(horizon, to_summit, rate, bend, walls.offset_tolerance);
        let time = stop_short(
            time,
            phase.lift,
            velocity * slope,
            bend * slope.abs(),
            walls.lift_tolerance,
        );
        let (advance, gain) = swing(frequency_squared, velocity, acceleration, time);
        let end = Phase {
            offset: phase.offset + advance,
            vane_velocity: phase.vane_velocity + gain,
            lift: advance.mul_add(slope, phase.lift),
            pawl_velocity: gain.mul_add(slope, phase.pawl_velocity),
        };
        (end, time)
    }
}
