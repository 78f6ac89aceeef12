//! The integrator of a soft ratchet. It is of second order, with or without masses.
//!
//! A body with mass drifts for half a step, is pushed, kicked by its bath and pushed again, and
//! drifts on (the splitting ABOBA). While it is kicked, a body without mass takes two steps of the
//! stochastic Heun scheme. That body's heat is the Stratonovich sum of the force along its way. The
//! trapezoidal sum is biased at first order, so that over both steps is extrapolated against it.
//! The same goes for the area that the bodies sweep. Across a kink a trapezoid is off by the root of
//! the step, so in a potential with kinks the force is integrated exactly along each straight piece.
//!
//! A drive stands still during each step, as it is in the step's middle. Its work is the sum of what
//! its jumps between the steps do to U.

#![expect(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::block::{Block, Noise};
use super::steps::Steps;
use super::timetable::{self, TimeStep, Timetable};
use super::{Failure, Integrator, Stepper, Traits};
use crate::model::soft::formula::{self, Batch, Formula, POINTS};
use crate::model::soft::geometry::OwnTotal;
use crate::model::soft::{Bodies, Body, SoftRatchet, VANES};
use crate::model::state::*;
use crate::simd::lanes::{Aligned, scalar};
use crate::vectorized;

pub struct Leapfrog {
    ratchet: SoftRatchet,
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
        let evaluations = evaluations + f64::from(bodies.is_driven());
        [0.0, bodies.moving().iter().map(cost).sum::<f64>() + evaluations * formula]
    }

    fn steps(ratchet: &SoftRatchet, scale: f64, _: bool) -> Steps {
        timetable::steps(ratchet, scale)
    }

    fn new(ratchet: &SoftRatchet, steps: Steps) -> Self {
        Self { ratchet: ratchet.clone(), steps }
    }

    fn stepper<S: Simd>(self, _: S, _: bool) -> impl Stepper<S> + 'static {
        let (timetable, SoftRatchet { bodies, formula, survey, .. }) =
            (Timetable::new(&self.ratchet, self.steps), self.ratchet);
        let (registers, noise) = (formula.registers(), Noise::default());
        let across_kinks = survey.has_kink.then(|| formula.registers());
        (timetable, Leaping { registers, across_kinks, noise, drawn: 0, bodies, formula })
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
    drive_work: Batch,
}

/// The sign with which each body's tally counts the heat that it draws.
const HEAT_SIGNS: [f64; 2] = [1.0, -1.0];

struct Leaping<S: Simd> {
    bodies: Bodies,
    formula: Formula,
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
        let driven = self.bodies.is_driven().then_some((DRIVE_WORK, &mut lanes.drive_work));
        let pawl = pawl.into_iter().take(if self.bodies.is_alone() { 0 } else { 4 });
        vanes.into_iter().chain(pawl).chain(driven)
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
    /// A hop brings x back by a spacing, so the drive does the work of its `tilt` over that.
    #[inline(always)]
    fn drift<const DRIVEN: bool>(&mut self, lanes: &mut Lanes, time: f64, tilt: f64) {
        let Lanes { velocities: [v, u], hops: [forward, backward], own_total, drive_work, .. } =
            lanes;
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
                    if DRIVEN {
                        drive_work[n] = cells.mul_add(-tilt * spacing, drive_work[n]);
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
    fn creep(
        &mut self,
        simd: S,
        packs: &mut Packs<S>,
        lanes: &mut Lanes,
        work: &mut Work,
        step: f64,
    ) {
        let (bodies, time, count) = (self.bodies, 0.5 * step, lanes.count.min(POINTS));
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

    /// A flight that leaves its hops for the next to count, and then the jump of the drive to one of
    /// the timetable's settings.
    #[inline(always)]
    fn retime(&mut self, simd: S, lanes: &mut Lanes, table: &Timetable, setting: usize, time: f64) {
        if self.bodies.own_total() == Some(OwnTotal::SweptArea) {
            self.drift::<false>(lanes, time, 0.0);
        } else {
            for (places, speeds) in
                self.registers.iter_mut().zip(&lanes.velocities[..self.bodies.moving().len()])
            {
                (0..POINTS).for_each(|n| places[n] = speeds[n].mul_add(time, places[n]));
            }
        }
        let (values, sums) = (table.coefficients(setting), &mut lanes.drive_work);
        self.formula.change_coefficients(simd, &mut self.registers, values, sums, lanes.count);
        if let Some(spare) = &mut self.across_kinks {
            spare[formula::TIME] = [table.times[setting]; POINTS];
        }
    }

    /// A group of steps of the trajectories in these packs. Two half drifts in a row are one, unless
    /// the drive changes between them.
    #[inline(always)]
    fn advance<const DRIVEN: bool>(
        &mut self,
        simd: S,
        packs: &mut Packs<S>,
        lanes: &mut Lanes,
        work: &mut Work,
        table: &Timetable,
    ) {
        let (bodies, count) = (self.bodies, (packs.len() * S::F64_LANES).min(POINTS));
        let (creeping, mut pending) = (bodies.massless().count(), 0.0);
        (lanes.count, self.drawn) = (count, 0);
        if DRIVEN {
            self.formula.set_coefficients(&mut self.registers, table.coefficients(0));
        }
        for (number, &TimeStep { step, kickers, is_new }) in table.leaps.iter().enumerate() {
            if is_new && DRIVEN {
                self.retime(simd, lanes, table, number + 1, std::mem::take(&mut pending));
            }
            let time = std::mem::replace(&mut pending, 0.5 * step) + 0.5 * step;
            self.drift::<DRIVEN>(lanes, time, table.tilt(number + 1));
            // With no masses, nothing has moved since the last slopes.
            if creeping < bodies.moving().len() || is_new {
                self.formula.find_slopes(simd, &mut self.registers, count);
                if creeping > 0 {
                    self.copy_slopes(&mut work.slopes);
                }
            }
            if creeping > 0 {
                self.creep(simd, packs, lanes, work, step);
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
        }
        self.drift::<DRIVEN>(lanes, pending, table.tilt(table.leaps.len()));
        if DRIVEN {
            self.retime(simd, lanes, table, table.leaps.len() + 1, 0.0);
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

impl<S: Simd> Stepper<S> for (Timetable, Leaping<S>) {
    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        let (simd, zeros) = (block.simd, [[0.0; POINTS]; 2]);
        let ((table, leaping), [own_total, drive_work]) = (self, zeros);
        let mut lanes =
            Lanes { count: 0, velocities: zeros, heats: zeros, hops: zeros, own_total, drive_work };
        // Trajectories with equal clocks are at one time.
        let end =
            table.advance(simd, &leaping.formula, &mut leaping.registers, block.read(0)[TIME]);
        let stages = [Stage { places: zeros, slopes: zeros }; 2];
        let mut work = Work { stages, slopes: zeros, normals: zeros[0] };
        vectorized!(simd, {
            for packs in block.fields().chunks_mut(POINTS / S::F64_LANES) {
                for (field, kept) in leaping.fields(&mut lanes) {
                    cast_slice_mut(kept)
                        .iter_mut()
                        .zip(&*packs)
                        .for_each(|(to, own)| *to = own[field]);
                }
                if let Some(end) = end {
                    vectorized!(
                        simd,
                        leaping.advance::<true>(simd, packs, &mut lanes, &mut work, table)
                    );
                    packs.iter_mut().for_each(|own| own[TIME] = simd.splat_f64s(end));
                } else {
                    leaping.advance::<false>(simd, packs, &mut lanes, &mut work, table);
                }
                for (field, kept) in leaping.fields(&mut lanes) {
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
