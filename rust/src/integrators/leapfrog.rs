//! The integrator of a soft ratchet. It is of second order, with or without masses.
//!
//! A body with mass drifts for half a step, is pushed, kicked by its bath and pushed again, and
//! drifts on (the splitting ABOBA). While it is kicked, a body without mass takes two steps of the
//! stochastic Heun scheme. That body's heat is the Stratonovich sum of the force along its way. The
//! trapezoidal sum is biased at first order, so that over both steps is extrapolated against it.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::block::{Block, Noise};
use super::steps::Steps;
use super::{Failure, Integrator, Stepper, Traits};
use crate::model::bath::Kicker;
use crate::model::soft::formula::{Batch, Formula, POINTS};
use crate::model::soft::{Bodies, Body, PAWL, SoftRatchet, VANES};
use crate::model::state::*;
use crate::simd::lanes::Real;
use crate::vectorized;

/// A step turns the stiffest swing by this angle, or relaxes the stiffest spring by this share,
const ARC: f64 = 0.4;
/// takes this share of a body's velocity,
const MEMORY_SHARE: f64 = 0.25;
/// and moves the vanes by this share of the spacing.
const TRAVEL_SHARE: f64 = 0.07;
/// This many are taken together, as one step of a run's clock.
const GROUP: u32 = 8;

pub struct Leapfrog {
    bodies: Bodies,
    formula: Formula,
    steps: Steps,
}

impl Integrator for Leapfrog {
    type Model = SoftRatchet;

    const TRAITS: Traits =
        Traits { conserves_energy: false, single_rate: true, ..Traits::KICKS_AND_FLIGHTS };

    fn costs(ratchet: &SoftRatchet) -> [f64; 2] {
        let evaluations =
            if ratchet.bodies.each.iter().all(|body| body.mass > 0.0) { 1.0 } else { 4.5 };
        [0.0, 3e-9 + evaluations * (5e-10 + 7e-11 * ratchet.formula.cost())]
    }

    fn steps(ratchet: &SoftRatchet, scale: f64, _: bool) -> Steps {
        let (Bodies { load, spacing, each, .. }, energy) =
            (ratchet.bodies, ratchet.bodies.energy_scale());
        let limits = each.iter().zip(ratchet.survey.curvatures).flat_map(
            |(&Body { mass, damping, .. }, bend)| match mass {
                0.0 => [ARC * damping / bend, f64::INFINITY],
                _ => [ARC * (mass / bend).sqrt(), MEMORY_SHARE * mass / damping],
            },
        );
        let (Body { mass, damping, .. }, way) = (each[VANES], TRAVEL_SHARE * spacing);
        let travel = way * (mass / energy).sqrt().max(0.5 * way * damping / energy);
        let falling = (way * damping / load.abs()).max((way * mass / load.abs()).sqrt());
        let step = limits.chain([travel, falling]).fold(f64::INFINITY, f64::min);
        Steps { vane_step: scale * step * f64::from(GROUP), pawl_steps: GROUP }
    }

    fn new(ratchet: &SoftRatchet, steps: Steps) -> Self {
        Self { bodies: ratchet.bodies, formula: ratchet.formula.clone(), steps }
    }

    fn stepper<S: Simd>(self, _: S, _: bool) -> impl Stepper<S> + 'static {
        let Self { bodies, formula, steps } = self;
        Leaping { registers: formula.registers(), noise: Noise::default(), bodies, formula, steps }
    }
}

/// Where each body's position, velocity and heat are kept, and the sign of the heat that it draws.
const FIELDS_OF: [(usize, usize, usize, f64); 2] =
    [(OFFSET, VANE_VELOCITY, HOT_HEAT, 1.0), (LIFT, PAWL_VELOCITY, PAWL_HEAT, -1.0)];

/// A number for each of the trajectories that are evaluated together, by body.
type ByBody = [Batch; 2];

struct Leaping<S: Simd> {
    bodies: Bodies,
    formula: Formula,
    steps: Steps,
    noise: Noise<S>,
    /// The formula's. The first two hold the positions.
    registers: Vec<Batch>,
}

/// The vectors of one body's numbers, as the packs have them.
#[inline(always)]
fn vectors<S: Simd>(simd: S, values: &Batch) -> impl Iterator<Item = Real<S>> {
    cast_slice(values).iter().map(move |&raw| Real { simd, raw })
}

impl<S: Simd> Leaping<S> {
    /// The slopes of the whole potential, the load's included, at the positions in the registers.
    #[inline(always)]
    fn slopes(&mut self, simd: S, count: usize) -> ByBody {
        let [along, across] = self.formula.slopes(simd, &mut self.registers, count);
        let (mut slopes, load) = ([*along, *across], self.bodies.load);
        slopes[VANES].iter_mut().for_each(|slope| *slope += load);
        slopes
    }

    /// Half a step of free flight. Each passing of a multiple of the spacing is a hop.
    #[inline(always)]
    fn drift(&self, pack: &mut Pack<S>) {
        let (Bodies { spacing, pawl_shift, .. }, half) =
            (self.bodies, 0.5 * self.steps.pawl_step());
        let offset = pack.get(VANE_VELOCITY).mul_add(half, pack.get(OFFSET));
        let lift = pack.get(PAWL_VELOCITY).mul_add(half, pack.get(LIFT));
        let cells = (offset * (1.0 / spacing)).floor();
        pack.set(OFFSET, cells.mul_add(-spacing, offset));
        pack.set(LIFT, cells.mul_add(-pawl_shift, lift));
        pack.add(FORWARD_HOPS, cells.max(0.0));
        pack.add(BACKWARD_HOPS, (-cells).max(0.0));
    }

    /// Two steps of Heun for the bodies without mass, from these slopes. Gives the last slopes, and the
    /// heat that each of those bodies drew.
    #[inline(always)]
    fn creep(
        &mut self,
        simd: S,
        count: usize,
        first: &ByBody,
        normals: &[ByBody; 2],
    ) -> (ByBody, ByBody) {
        let (bodies, time) = (self.bodies.each, 0.5 * self.steps.pawl_step());
        let massless = || [VANES, PAWL].into_iter().filter(|&body| bodies[body].mass == 0.0);
        let (origin, mut slopes, mut heat) =
            ([self.registers[0], self.registers[1]], *first, [[0.0; POINTS]; 2]);
        for normals in normals {
            let start = [self.registers[0], self.registers[1]];
            for body in massless() {
                let mobility = time / bodies[body].damping;
                let spread = (2.0 * bodies[body].temperature * mobility).sqrt();
                for (lane, place) in self.registers[body].iter_mut().enumerate() {
                    *place += normals[body][lane].mul_add(spread, -mobility * slopes[body][lane]);
                }
            }
            let ahead = self.slopes(simd, count);
            for body in massless() {
                let mobility = 0.5 * time / bodies[body].damping;
                for (lane, place) in self.registers[body].iter_mut().enumerate() {
                    *place = (slopes[body][lane] - ahead[body][lane]).mul_add(mobility, *place);
                }
            }
            let last = self.slopes(simd, count);
            for body in massless() {
                for (lane, place) in self.registers[body].iter().enumerate() {
                    heat[body][lane] +=
                        (slopes[body][lane] + last[body][lane]) * (place - start[body][lane]);
                }
            }
            slopes = last;
        }
        for body in massless() {
            for (lane, place) in self.registers[body].iter().enumerate() {
                heat[body][lane] -=
                    0.5 * (first[body][lane] + slopes[body][lane]) * (place - origin[body][lane]);
            }
        }
        (slopes, heat)
    }

    /// One step of the trajectories in these packs, the first of which is number `first`.
    #[inline(always)]
    fn advance(&mut self, simd: S, packs: &mut [[S::f64s; FIELDS]], first: usize) {
        let (bodies, step, count) =
            (self.bodies.each, self.steps.pawl_step(), packs.len() * S::F64_LANES);
        let mut normals = [[[0.0; POINTS]; 2]; 2];
        for (place, fields) in packs.iter_mut().enumerate() {
            let mut pack = Pack { simd, fields };
            self.drift(&mut pack);
            for (body, (position, ..)) in FIELDS_OF.into_iter().enumerate() {
                cast_slice_mut(&mut self.registers[body])[place] = pack.get(position).raw;
                for (half, normals) in normals.iter_mut().enumerate() {
                    cast_slice_mut(&mut normals[body])[place] =
                        self.noise.normals[first + place].get(simd, 2 * half + body).raw;
                }
            }
        }
        let before = self.slopes(simd, count);
        let (after, heats) = match bodies.iter().any(|body| body.mass == 0.0) {
            true => self.creep(simd, count, &before, &normals),
            false => (before, before),
        };
        for (body, (position, velocity, heat, sign)) in FIELDS_OF.into_iter().enumerate() {
            let (Body { temperature, mass, damping }, packs) =
                (bodies[body], packs.iter_mut().map(|fields| Pack { simd, fields }));
            if mass == 0.0 {
                for ((mut pack, place), drawn) in
                    packs.zip(vectors(simd, &self.registers[body])).zip(vectors(simd, &heats[body]))
                {
                    pack.set(position, place);
                    pack.add(heat, drawn * sign);
                }
                continue;
            }
            let (kicker, push) =
                (Kicker::new(mass, damping, temperature, step), -0.5 * step / mass);
            let slopes = vectors(simd, &before[body]).zip(vectors(simd, &after[body]));
            for ((mut pack, (before, after)), normal) in
                packs.zip(slopes).zip(vectors(simd, &normals[0][body]))
            {
                let (kicked, given) =
                    kicker.apply(before.mul_add(push, pack.get(velocity)), normal);
                pack.set(velocity, after.mul_add(push, kicked));
                pack.add(heat, given * -sign);
            }
        }
        for fields in packs {
            self.drift(&mut Pack { simd, fields });
        }
    }
}

impl<S: Simd> Stepper<S> for Leaping<S> {
    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        let (simd, together) = (block.simd, POINTS / S::F64_LANES);
        for _ in 0..self.steps.pawl_steps {
            self.noise.draw(block);
            vectorized!(simd, {
                for (chunk, packs) in block.fields().chunks_mut(together).enumerate() {
                    self.advance(simd, packs, chunk * together);
                }
            });
        }
        Ok(())
    }
}
