//! The integrator of a soft ratchet. It is of second order, with or without masses.
//!
//! A body with mass drifts for half a step, is pushed, kicked by its bath and pushed again, and
//! drifts on (the splitting ABOBA). While it is kicked, a body without mass takes two steps of the
//! stochastic Heun scheme. That body's heat is the Stratonovich sum of the force along its way. The
//! trapezoidal sum is biased at first order, so that over both steps is extrapolated against it.
//! The same goes for the area that the bodies sweep. Across a kink a trapezoid is off by the root of
//! the step, so in a potential with kinks the force is integrated exactly along each straight piece.

#![expect(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::block::{Block, Noise};
use super::steps::Steps;
use super::{Failure, Integrator, Stepper, Traits};
use crate::model::bath::Kicker;
use crate::model::soft::formula::{Batch, Formula, POINTS};
use crate::model::soft::geometry::OwnTotal;
use crate::model::soft::{Bodies, Body, PAWL, SoftRatchet, VANES};
use crate::model::state::*;
use crate::simd::lanes::{Aligned, scalar};
use crate::vectorized;

/// A step turns the stiffest swing by this angle, or relaxes the stiffest spring by this share,
const ARC: f64 = 0.4;
/// takes this share of a body's velocity,
const MEMORY_SHARE: f64 = 0.25;
/// and moves the vanes by this share of the spacing, or of their trap.
const TRAVEL_SHARE: f64 = 0.07;
/// Among kinks, a body without mass moves by this share of the narrowest feature.
const DETAIL_SHARE: f64 = 0.5;
/// Those limits serve up to this many thermal speeds.
const USUAL_SPEEDS: f64 = 2.0;
/// This many are taken together, as one step of a run's clock.
const GROUP: u32 = 8;

pub struct Leapfrog {
    has_kink: bool,
    bodies: Bodies,
    formula: Formula,
    steps: Steps,
}

impl Integrator for Leapfrog {
    type Model = SoftRatchet;

    const TRAITS: Traits =
        Traits { conserves_energy: false, single_rate: true, ..Traits::KICKS_AND_FLIGHTS };

    fn costs(ratchet: &SoftRatchet) -> [f64; 2] {
        let (bodies, formula) = (ratchet.bodies, 5e-10 + 7e-11 * ratchet.formula.cost());
        let cost = |own: &Body| if own.mass > 0.0 { 1e-9 } else { 2e-9 };
        let evaluations = if bodies.moving().iter().all(|own| own.mass > 0.0) {
            1.0
        } else if ratchet.survey.has_kink {
            10.0
        } else {
            4.2
        };
        [0.0, bodies.moving().iter().map(cost).sum::<f64>() + evaluations * formula]
    }

    fn steps(ratchet: &SoftRatchet, scale: f64, _: bool) -> Steps {
        let (bodies, energy) = (ratchet.bodies, ratchet.bodies.energy_scale());
        let Bodies { load, offsets, each, .. } = bodies;
        // A body that runs meets the landscape sooner, and must not leap over it.
        let running = bodies.drift().abs();
        let haste = [(VANES, running), (PAWL, running * ratchet.along())]
            .map(|(n, speed)| (speed * (each[n].mass / energy).sqrt() / USUAL_SPEEDS).max(1.0));
        let limits = bodies.moving().iter().zip(ratchet.survey.curvatures).zip(haste).flat_map(
            |((&Body { mass, damping, .. }, bend), haste)| match mass {
                0.0 => [ARC * damping / bend, f64::INFINITY],
                _ => [ARC * (mass / bend).sqrt() / haste, MEMORY_SHARE * mass / damping],
            },
        );
        let (Body { mass, damping, .. }, way) = (each[VANES], TRAVEL_SHARE * offsets.width());
        let travel = way * (mass / energy).sqrt().max(0.5 * way * damping / energy) / haste[VANES];
        let falling = (way * damping / load.abs()).max((way * mass / load.abs()).sqrt());
        // An exact integral of the force leaves no first-law defect that would betray a missed feature.
        let creeping = each.iter().zip(ratchet.survey.finest).map(|(body, length)| {
            let is_exact = ratchet.survey.has_kink && body.mass == 0.0 && !bodies.is_alone();
            let time = 0.5 * (DETAIL_SHARE * length).powi(2) * body.damping / energy;
            if is_exact { time } else { f64::INFINITY }
        });
        let step = limits.chain(creeping).chain([travel, falling]).fold(f64::INFINITY, f64::min);
        Steps { vane_step: scale * step * f64::from(GROUP), pawl_steps: GROUP }
    }

    fn new(ratchet: &SoftRatchet, steps: Steps) -> Self {
        let (formula, has_kink) = (ratchet.formula.clone(), ratchet.survey.has_kink);
        Self { bodies: ratchet.bodies, formula, steps, has_kink }
    }

    fn stepper<S: Simd>(self, _: S, _: bool) -> impl Stepper<S> + 'static {
        let Self { bodies, formula, steps, has_kink } = self;
        let (registers, noise) = (formula.registers(), Noise::default());
        let across_kinks = has_kink.then(|| formula.registers());
        Leaping { registers, across_kinks, noise, drawn: 0, bodies, formula, steps }
    }
}

/// A number for each of the trajectories that are evaluated together, by body.
type ByBody = [Batch; 2];

/// What those trajectories have beside their positions.
#[repr(align(64))]
struct Lanes {
    count: usize,
    velocities: ByBody,
    /// Drawn from the hot bath, and given to the cold one.
    heats: ByBody,
    /// Forward and backward.
    hops: [Batch; 2],
    own_total: Batch,
}

/// The sign with which each body's tally counts the heat that it draws.
const HEAT_SIGNS: [f64; 2] = [1.0, -1.0];

struct Leaping<S: Simd> {
    bodies: Bodies,
    formula: Formula,
    steps: Steps,
    noise: Noise<S>,
    /// The normals that each lane has used in this group of steps.
    drawn: usize,
    /// The formula's. The first two hold the positions.
    registers: Aligned<Batch>,
    /// Those for its values, if it has kinks.
    across_kinks: Option<Aligned<Batch>>,
}

type Packs<S> = [[<S as Simd>::f64s; FIELDS]];

impl<S: Simd> Leaping<S> {
    /// Each field of the packs that these bodies have, with the place where it is kept meanwhile.
    #[inline(always)]
    fn fields<'a>(
        &'a mut self,
        lanes: &'a mut Lanes,
    ) -> impl Iterator<Item = (usize, &'a mut Batch)> {
        let Lanes { velocities: [v, u], heats: [hot, cold], hops: [forward, backward], .. } = lanes;
        let [x, y] = self.registers.first_chunk_mut().expect("a formula begins with x and y");
        let vanes = [
            (OFFSET, x),
            (VANE_VELOCITY, v),
            (HOT_HEAT, hot),
            (FORWARD_HOPS, forward),
            (BACKWARD_HOPS, backward),
        ];
        let pawl =
            [(LIFT, y), (PAWL_VELOCITY, u), (PAWL_HEAT, cold), (OWN_TOTAL, &mut lanes.own_total)];
        vanes.into_iter().chain(pawl.into_iter().take(if self.bodies.is_alone() { 0 } else { 4 }))
    }

    /// The next of each lane. They are made in fours, so none is drawn for a body that needs none.
    #[inline(always)]
    fn normals(&mut self, simd: S, packs: &mut Packs<S>, normals: &mut Batch) {
        if self.drawn.is_multiple_of(4) {
            self.noise.draw_for(simd, packs);
        }
        for (vector, four) in cast_slice_mut(normals).iter_mut().zip(self.noise.normals.iter()) {
            *vector = four.get(simd, self.drawn).raw;
        }
        self.drawn += 1;
    }

    /// Those that were last found, with the load.
    #[inline(always)]
    fn copy_slopes(&self, slopes: &mut ByBody) {
        for (body, load) in
            [self.bodies.load, 0.0].into_iter().take(self.bodies.moving().len()).enumerate()
        {
            for (slope, own) in
                slopes[body].iter_mut().zip(self.formula.slope(&self.registers, body))
            {
                *slope = own + load;
            }
        }
    }

    /// A free flight. Each passing of a multiple of the spacing is a hop, or a turn of the pawl.
    #[inline(always)]
    fn drift(&mut self, lanes: &mut Lanes, time: f64) {
        let Lanes { velocities: [v, u], hops: [forward, backward], own_total, .. } = lanes;
        let [x, y] = self.registers.first_chunk_mut().expect("a formula begins with x and y");
        let (Bodies { spacing, pawl_shift, .. }, count) = (self.bodies, lanes.count.min(POINTS));
        let per_length = 1.0 / spacing;
        let hops_per_length = if self.bodies.is_trapped() { 0.0 } else { per_length };
        macro_rules! each_lane {
            ($with_pawl:literal) => {
                for n in 0..count {
                    let offset = v[n].mul_add(time, x[n]);
                    let cells = (offset * hops_per_length).floor();
                    let ahead = if cells > 0.0 { cells } else { 0.0 };
                    x[n] = cells.mul_add(-spacing, offset);
                    (forward[n], backward[n]) = (forward[n] + ahead, backward[n] + (ahead - cells));
                    if $with_pawl {
                        y[n] = cells.mul_add(-pawl_shift, u[n].mul_add(time, y[n]));
                    }
                }
            };
        }
        // A test within the loop would become a masked store, which is slow.
        if self.bodies.is_alone() {
            each_lane!(false)
        } else {
            each_lane!(true)
        }
        match self.bodies.own_total() {
            Some(OwnTotal::PawlTurns) => (0..count).for_each(|n| {
                let turns = (y[n] * per_length).floor();
                (y[n], own_total[n]) = (turns.mul_add(-spacing, y[n]), own_total[n] + turns);
            }),
            Some(OwnTotal::SweptArea) => {
                (0..count).for_each(|n| own_total[n] += 0.5 * time * (x[n] * u[n] - y[n] * v[n]));
            }
            None => {}
        }
    }

    /// The Stratonovich sums of the bodies without mass, on the straight way from `start` to where
    /// they are, with this `weight`.
    #[inline(always)]
    fn sum_along(
        &mut self,
        simd: S,
        lanes: &mut Lanes,
        start: &Stage,
        slopes: &ByBody,
        weight: f64,
    ) {
        let count = lanes.count.min(POINTS);
        let rises = self.across_kinks.is_some().then(|| self.rises(simd, &start.places, count));
        for (body, _) in self.bodies.massless() {
            let (places, factor) = (&self.registers[body], 0.5 * weight * HEAT_SIGNS[body]);
            let load = if body == VANES { self.bodies.load } else { 0.0 };
            for n in 0..count {
                let way = places[n] - start.places[body][n];
                let twice = match &rises {
                    Some(rises) => rises[body][n] + 2.0 * load * way,
                    None => (start.slopes[body][n] + slopes[body][n]) * way,
                };
                lanes.heats[body][n] = twice.mul_add(factor, lanes.heats[body][n]);
            }
        }
        if self.bodies.own_total() == Some(OwnTotal::SweptArea) {
            let ([x, y], [to_x, to_y]) = (&start.places, [&self.registers[0], &self.registers[1]]);
            for n in 0..count {
                let cross = x[n] * (to_y[n] - y[n]) - y[n] * (to_x[n] - x[n]);
                lanes.own_total[n] += 0.5 * weight * cross;
            }
        }
    }

    /// What each body's way from `start` adds to U if it moves first, plus the same if it moves last.
    fn rises(&mut self, simd: S, [x, y]: &ByBody, count: usize) -> ByBody {
        let (Some(spare), [to_x, to_y, ..]) = (&mut self.across_kinks, &self.registers[..]) else {
            unreachable!("only kinks need this")
        };
        let mut at = |x, y| vectorized!(simd, self.formula.value(spare, [x, y], count));
        let (start, end) = (at(x, y), at(to_x, to_y));
        let [along, across] =
            if self.bodies.is_alone() { [end, start] } else { [at(to_x, y), at(x, to_y)] };
        [1.0, -1.0]
            .map(|way| std::array::from_fn(|n| end[n] - start[n] + way * (along[n] - across[n])))
    }

    /// Two steps of Heun for the bodies without mass. Each of the `stages` is the start of one.
    #[inline(always)]
    fn creep(&mut self, simd: S, packs: &mut Packs<S>, lanes: &mut Lanes, work: &mut Work) {
        let (bodies, time, count) =
            (self.bodies, 0.5 * self.steps.pawl_step(), lanes.count.min(POINTS));
        let Work { stages, slopes, normals } = work;
        for start in stages.iter_mut() {
            for body in 0..bodies.moving().len() {
                (start.places[body], start.slopes[body]) = (self.registers[body], slopes[body]);
            }
            for (body, Body { temperature, damping, .. }) in bodies.massless() {
                self.normals(simd, packs, normals);
                let (mobility, places) = (time / damping, &mut self.registers[body]);
                let spread = (2.0 * temperature * mobility).sqrt();
                for n in 0..count {
                    places[n] += normals[n].mul_add(spread, -mobility * slopes[body][n]);
                }
            }
            self.formula.find_slopes(simd, &mut self.registers, count);
            self.copy_slopes(slopes);
            for (body, Body { damping, .. }) in bodies.massless() {
                let (mobility, places) = (0.5 * time / damping, &mut self.registers[body]);
                for n in 0..count {
                    places[n] =
                        (start.slopes[body][n] - slopes[body][n]).mul_add(mobility, places[n]);
                }
            }
            self.formula.find_slopes(simd, &mut self.registers, count);
            self.copy_slopes(slopes);
            self.sum_along(simd, lanes, start, slopes, 2.0);
        }
        self.sum_along(simd, lanes, &stages[0], slopes, -1.0);
    }

    /// A group of steps of the trajectories in these packs. Two half drifts in a row are one.
    #[inline(always)]
    fn advance(&mut self, simd: S, packs: &mut Packs<S>, lanes: &mut Lanes, work: &mut Work) {
        let (bodies, step, count) =
            (self.bodies, self.steps.pawl_step(), (packs.len() * S::F64_LANES).min(POINTS));
        let kickers =
            bodies.each.map(|own| Kicker::new(own.mass, own.damping, own.temperature, step));
        let creeping = bodies.massless().count();
        (lanes.count, self.drawn) = (count, 0);
        self.drift(lanes, 0.5 * step);
        for left in (0..self.steps.pawl_steps).rev() {
            // With no masses, nothing has moved since the last slopes.
            if creeping < bodies.moving().len() || left + 1 == self.steps.pawl_steps {
                self.formula.find_slopes(simd, &mut self.registers, count);
                if creeping > 0 {
                    self.copy_slopes(&mut work.slopes);
                }
            }
            if creeping > 0 {
                self.creep(simd, packs, lanes, work);
            }
            for (body, own) in bodies.moving().iter().enumerate().filter(|(_, own)| own.mass > 0.0)
            {
                self.normals(simd, packs, &mut work.normals);
                let (kicker, push, sign) =
                    (kickers[body], -0.5 * step / own.mass, HEAT_SIGNS[body]);
                let (found, load) =
                    (self.formula.slope(&self.registers, body), [bodies.load, 0.0][body]);
                let (before, after, pull) = match creeping {
                    0 => (found, found, load * push),
                    _ => (&work.stages[0].slopes[body], &work.slopes[body], 0.0),
                };
                for n in 0..count {
                    lanes.velocities[body][n] += before[n].mul_add(push, pull);
                }
                for n in 0..count {
                    let pushed = lanes.velocities[body][n];
                    let (kicked, given) = kicker.apply(scalar(pushed), scalar(work.normals[n]));
                    lanes.velocities[body][n] = after[n].mul_add(push, pull) + kicked.raw;
                    lanes.heats[body][n] = given.raw.mul_add(-sign, lanes.heats[body][n]);
                }
            }
            self.drift(lanes, if left > 0 { step } else { 0.5 * step });
        }
    }
}

/// Where the bodies were, and the slopes there.
#[derive(Clone, Copy)]
struct Stage {
    places: ByBody,
    slopes: ByBody,
}

#[repr(align(64))]
struct Work {
    stages: [Stage; 2],
    slopes: ByBody,
    normals: Batch,
}

impl<S: Simd> Stepper<S> for Leaping<S> {
    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        let (simd, zeros) = (block.simd, [[0.0; POINTS]; 2]);
        let mut lanes =
            Lanes { count: 0, velocities: zeros, heats: zeros, hops: zeros, own_total: zeros[0] };
        let stages = [Stage { places: zeros, slopes: zeros }; 2];
        let mut work = Work { stages, slopes: zeros, normals: zeros[0] };
        vectorized!(simd, {
            for packs in block.fields().chunks_mut(POINTS / S::F64_LANES) {
                for (field, kept) in self.fields(&mut lanes) {
                    cast_slice_mut(kept)
                        .iter_mut()
                        .zip(&*packs)
                        .for_each(|(to, own)| *to = own[field]);
                }
                self.advance(simd, packs, &mut lanes, &mut work);
                for (field, kept) in self.fields(&mut lanes) {
                    packs
                        .iter_mut()
                        .zip(cast_slice(kept))
                        .for_each(|(own, from)| own[field] = *from);
                }
            }
        });
        Ok(())
    }
}
