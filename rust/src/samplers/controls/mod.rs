//! Control variates: sums along a trajectory whose means are zero, and that share its noise.
//!
//! A regression then weighs them:
//! - each bath's random impulse, shared out over a grid by the state before it was drawn;
//! - near the [`summit`], what that impulse did to the chance of a hop;
//! - at the back face's [`openings`], a hop or none, less its exact chance;
//! - the change of a few functions of the state, whose mean is zero in the steady state.

pub mod openings;
pub mod regression;
mod summit;

use pulp::Simd;

use crate::integrators::block::Block;
use crate::integrators::{Failure, Motion, Stepper, steps};
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::simd::lanes::{Aligned, Mask, Real, aligned};
use crate::vectorized;
use openings::Openings;
use summit::Summit;

// Finer grids fit better, but each term costs a share of 1/trajectories in variance.
const FLAT_CELLS: usize = 2;
const RAMP_CELLS: usize = 4;
const PLACES: usize = FLAT_CELLS + RAMP_CELLS + 1;
const SPEEDS: usize = 8;
const PAWL_ENERGIES: usize = 4;
/// The grid of speeds reaches this many times the speed that just gets to the top,
const WIDEST_SPEED: f64 = 1.33;
/// or that climbs this many temperatures, if the top is higher.
const HIGHEST_CLIMB: f64 = 8.0;
/// A pawl that remembers its velocity for less than this share of a step has no energy to follow.
const SLOW_PAWL: f64 = 0.1;

const IMPULSES: usize = 0;
const PAWL_ENERGY: usize = IMPULSES + 2 * PLACES * SPEEDS;
const OPENINGS: usize = PAWL_ENERGY + PLACES * PAWL_ENERGIES;
const SUMMIT: usize = OPENINGS + openings::TERMS;
const CHANGES: usize = SUMMIT + summit::TERMS;
const STATE_FUNCTIONS: usize = 11;
pub const CONTROLS: usize = CHANGES + STATE_FUNCTIONS;

/// Single precision keeps a block's sums in the cache. Its roundings have mean zero too.
pub type Sums = [f32; CONTROLS];

/// The grids of one ratchet. Every term is in units of its own typical size.
#[derive(Clone, Copy)]
pub struct Controls {
    motion: Motion,
    pub temperature: f64,
    /// Cells for each unit of offset, on the flat and on the ramp.
    density: [f64; 2],
    /// Cells for each unit of velocity, as a polynomial in the place.
    speed_density: [[f64; 2]; 2],
    /// Cells for each unit of the pawl's energy, or zero if the pawl is fast.
    energy_density: f64,
}

impl Controls {
    pub fn new(motion: Motion) -> Self {
        let ratchet = &motion.ratchet;
        let Ratchet { load, ramp_start, spacing, vane_mass, .. } = *ratchet;
        let temperature = Some(ratchet.vane_energy_scale())
            .filter(|&energy| energy > 0.0)
            .unwrap_or(ratchet.barrier());
        let potential = |offset: f64| load * offset + ratchet.pawl_free_energy(offset);
        let samples = (0..=64).map(|n| spacing * f64::from(n) / 64.0);
        let least = samples.clone().map(potential).fold(f64::INFINITY, f64::min);
        let top = potential(spacing).min(least + HIGHEST_CLIMB * temperature);
        let reach = samples.filter(|&offset| potential(offset) <= top).fold(0.0, f64::max);
        let flat = ramp_start.min(reach).max(spacing / 64.0);
        let ramp = (reach - ramp_start).max(spacing / 64.0);

        let per_speed = |offset: f64| {
            let energy = (top - potential(offset)).max(0.0) + temperature;
            0.5 * (SPEEDS - 1) as f64 / (WIDEST_SPEED * (2.0 * energy / vane_mass).sqrt())
        };
        // The parabola through the back face, the ramp's foot and the farthest place.
        let (foot, last) = (FLAT_CELLS as f64, (PLACES - 1) as f64);
        let [back, at_foot, at_top] = [0.0, flat, ramp_start + ramp].map(per_speed);
        let bend = ((at_top - back) / last - (at_foot - back) / foot) / (last - foot);
        let slow = ratchet.pawl_memory() > SLOW_PAWL * steps::vane_step(ratchet);
        let pawl_range =
            ratchet.barrier().min(HIGHEST_CLIMB * temperature) + ratchet.cold_temperature;
        Self {
            motion,
            temperature,
            density: [foot / flat, RAMP_CELLS as f64 / ramp],
            speed_density: [[back, (at_foot - back) / foot - bend * foot], [bend, 0.0]],
            energy_density: if slow { (PAWL_ENERGIES - 1) as f64 / pawl_range } else { 0.0 },
        }
    }

    /// Adds the functions of the state, times `sign`.
    pub fn add_state(&self, sums: &mut Sums, phase: [f64; 4], sign: f64) {
        let (ratchet, [offset, velocity, ..]) = (&self.motion.ratchet, phase);
        let place = offset / ratchet.spacing;
        let speed = velocity * (ratchet.vane_mass / self.temperature).sqrt();
        let energy = self.motion.energy(phase) / self.temperature;
        let total = 0.25 * (energy + ratchet.load * offset / self.temperature);
        let values: [f64; STATE_FUNCTIONS] = [
            energy,
            place,
            place * place,
            speed,
            speed * speed,
            speed * place,
            speed * total,
            speed * total * total,
            place * total,
            total * total,
            total * total * total,
        ];
        add(&mut sums[CHANGES..], values.map(|value| sign * value));
    }

    /// Where on the grids of place, speed and the pawl's energy each lane lies.
    #[inline(always)]
    fn locate<S: Simd>(&self, pack: &Pack<S>) -> [Real<S>; 3] {
        let (phase, ratchet) = (pack.phase(), &self.motion.ratchet);
        let on_flat = (phase.offset * self.density[0]).min(FLAT_CELLS as f64);
        let place = (phase.offset - ratchet.ramp_start).max(0.0).mul_add(self.density[1], on_flat);
        let place = inside(place, PLACES);
        let middle = 0.5 * (SPEEDS - 1) as f64;
        let speed = phase.vane_velocity.mul_add(place.polynomial(&self.speed_density), middle);
        let energy = phase.pawl_energy(ratchet) * self.energy_density;
        [place, inside(speed, SPEEDS), inside(energy, PAWL_ENERGIES)]
    }
}

#[inline(always)]
fn add<const N: usize>(sums: &mut [f32], terms: [f64; N]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term as f32;
    }
}

#[inline(always)]
fn inside<S: Simd>(coordinate: Real<S>, nodes: usize) -> Real<S> {
    coordinate.max(0.0).min((nodes - 1) as f64 - 1e-9)
}

/// The lanes of pack number `index` in which `mask` holds: within the pack, and within its block.
#[inline(always)]
fn chosen<S: Simd>(
    mask: Mask<S>,
    index: usize,
    live: usize,
) -> impl Iterator<Item = (usize, usize)> {
    std::iter::successors(Some(mask.bits()), |bits| Some(bits & bits.wrapping_sub(1)))
        .take_while(|&bits| bits != 0)
        .map(move |bits| {
            (bits.trailing_zeros() as usize, index * S::F64_LANES + bits.trailing_zeros() as usize)
        })
        .filter(move |&(_, number)| number < live)
}

/// Working space for the steps of a block.
pub struct Watcher<S: Simd> {
    controls: Controls,
    places: Aligned<[Real<S>; 3]>,
    pub openings: Openings<S>,
    summit: Summit,
    /// The lanes that began the step near the top, with their s and v.
    climbers: Vec<(usize, [f64; 2])>,
}

impl<S: Simd> Watcher<S> {
    pub fn new(controls: Controls, openings: Openings<S>) -> Self {
        Self {
            controls,
            places: aligned(),
            openings,
            summit: Summit::new(controls.motion),
            climbers: Vec::new(),
        }
    }

    /// One step of `block`, whose noise is added to each lane's `sums`.
    pub fn step(
        &mut self,
        stepper: &mut dyn Stepper<S>,
        block: &mut Block<S>,
        sums: &mut [Sums],
    ) -> Result<(), Failure> {
        vectorized!(block.simd, {
            self.places.clear();
            let (controls, live) = (self.controls, block.lanes());
            for (index, pack) in block.packs().enumerate() {
                self.places.push(controls.locate(&pack));
                let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
                for (lane, number) in
                    chosen(offset.above(self.summit.start) & velocity.above(0.0), index, live)
                {
                    self.climbers.push((number, [offset.lanes()[lane], velocity.lanes()[lane]]));
                }
            }
        });
        stepper.draw(block);
        stepper.kick(block);
        vectorized!(block.simd, self.openings.foresee(stepper, block));
        stepper.coast(block)?;
        vectorized!(block.simd, {
            self.add_noise(block, sums);
            for (lane, start) in self.climbers.drain(..) {
                let fields = block.read(lane);
                if let Some(terms) =
                    self.summit.terms(start, [fields[HOT_NOISE], fields[COLD_NOISE]])
                {
                    add(&mut sums[lane][SUMMIT..], terms);
                }
            }
        });
        for (lane, terms) in self.openings.surprises(block) {
            add(&mut sums[lane][OPENINGS..], terms);
        }
        Ok(())
    }

    /// Shares each lane's noise among the four nodes around it.
    #[inline(always)]
    fn add_noise(&self, block: &mut Block<S>, sums: &mut [Sums]) {
        let Controls { motion, temperature, energy_density, .. } = self.controls;
        let per_impulse = 1.0 / (motion.ratchet.vane_mass.sqrt() * temperature.sqrt());
        let packs = block.packs().zip(self.places.iter());
        for ((pack, &[place, speed, energy]), sums) in packs.zip(sums.chunks_mut(S::F64_LANES)) {
            let (row, column) = (place.floor(), speed.floor());
            let (across, along) = (place - row, speed - column);
            let node = row.mul_add(SPEEDS as f64, column) * 2.0;
            let (hot, cold) =
                (pack.get(HOT_NOISE) * per_impulse, pack.get(COLD_NOISE) * per_impulse);
            let (hot_next, cold_next) = (hot * along, cold * along);
            let terms = [
                singles(hot - hot_next),
                singles(cold - cold_next),
                singles(hot_next),
                singles(cold_next),
            ];
            let across = singles(across);
            for (lane, sums) in sums.iter_mut().enumerate() {
                let terms = [0, 1, 2, 3].map(|term| terms[term][lane]);
                let first = IMPULSES + node.lanes()[lane] as i32 as usize;
                share(&mut sums[first..], 2 * SPEEDS, across[lane], terms);
            }
            if energy_density > 0.0 {
                let (column, noise) = (energy.floor(), pack.get(PAWL_ENERGY_NOISE) / temperature);
                let (node, next) =
                    (row.mul_add(PAWL_ENERGIES as f64, column), noise * (energy - column));
                let terms = [singles(noise - next), singles(next)];
                for (lane, sums) in sums.iter_mut().enumerate() {
                    let terms = [0, 1].map(|term| terms[term][lane]);
                    let first = PAWL_ENERGY + node.lanes()[lane] as i32 as usize;
                    share(&mut sums[first..], PAWL_ENERGIES, across[lane], terms);
                }
            }
        }
    }
}

#[inline(always)]
fn singles<S: Simd>(real: Real<S>) -> [f32; 8] {
    let mut singles = [0.0; 8];
    for (single, &double) in singles.iter_mut().zip(real.lanes()) {
        *single = double as f32;
    }
    singles
}

/// Adds `terms` to two rows of a grid, `stride` apart: the share `across` of them to the second.
#[inline(always)]
fn share<const N: usize>(sums: &mut [f32], stride: usize, across: f32, terms: [f32; N]) {
    for (start, weight) in [(0, 1.0 - across), (stride, across)] {
        let row: &mut [f32; N] = sums[start..].first_chunk_mut().expect("nodes lie on the grid");
        *row = std::array::from_fn(|term| terms[term].mul_add(weight, row[term]));
    }
}
