//! Rare hops by a weighted ensemble (Huber and Kim, Biophys. J. 70, 97, 1996).
//!
//! A replica is a population of weighted walkers. After each step of the vanes it is resampled to
//! the same number on every rung of an energy [`ladder`], which makes forward hops common. A fast
//! pawl opens too briefly for a ladder, so backward hops split off by their exact probability in
//! [`walker`].

pub mod ladder;
pub mod walker;

use bytemuck::{Pod, Zeroable};
use distrs::Normal;
use pulp::{Arch, Scalar, Simd};

use super::{Kind, Plan, Proposal, Sampler};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{Failure, Motion, Stepper};
use crate::model::bath::{Bath, VaneKick};
use crate::model::state::*;
use crate::samplers::direct::thermal_start;
use crate::simd::lanes::scalar;
use crate::simd::noise::{Key, Stream};
use crate::{vectorized, with_simd};
use ladder::{Ladder, resample};
use walker::{Hop, Walker};

/// Turns by this share of a circle fill it as evenly as any can.
const GOLDEN_TURN: f64 = 0.618_033_988_749_894_9;

pub const KIND: Kind = Kind {
    propose: |ratchet, scheme, scale| {
        let ladder = Ladder::new(ratchet, scheme);
        Proposal {
            steps: ladder.steps(scheme, scale),
            burn_in: ladder.burn_in(),
            rungs: ladder.rungs(),
        }
    },
    build: |plan| Box::new(Splitting::new(plan)),
};

const TALLIES: [&str; 8] = [
    "forward_hops",
    "backward_hops",
    "collisions",
    "collision_energy",
    "vane_cold_heat",
    "forward_events",
    "backward_events",
    "total_weight",
];

/// A weighted count, with the root of the sum of its terms' squares.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Flux {
    total: f64,
    norm: f64,
}

impl Flux {
    fn add(&mut self, weight: f64) {
        if weight > 0.0 {
            self.total += weight;
            self.norm = libm::hypot(self.norm, weight);
        }
    }

    /// How many equal terms would be as good (Kish's effective number).
    fn events(&self) -> f64 {
        if self.norm > 0.0 { (self.total / self.norm).powi(2) } else { 0.0 }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    forward: Flux,
    backward: Flux,
    collisions: f64,
    collision_energy: f64,
    vane_cold_heat: f64,
}

/// The head of a replica's row. Its walkers follow.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Replica {
    clock: u64,
    stream: [u64; 4],
    walkers: u64,
    sums: Sums,
}

const HEAD: usize = size_of::<Replica>() / 8;

fn open(row: &[u64]) -> (Replica, &[Walker]) {
    let replica: Replica = bytemuck::cast_slice(&row[..HEAD])[0];
    let walkers: &[Walker] = bytemuck::cast_slice(&row[HEAD..]);
    (replica, &walkers[..walkers.len().min(replica.walkers as usize)])
}

fn store(row: &mut [u64], replica: Replica, walkers: &[Walker]) {
    let (head, tail) = row.split_at_mut(HEAD);
    bytemuck::cast_slice_mut(head)[0] = Replica { walkers: walkers.len() as u64, ..replica };
    bytemuck::cast_slice_mut(tail)[..walkers.len()].copy_from_slice(walkers);
}

/// Advances the replicas of one ratchet.
pub struct Splitting {
    motion: Motion,
    burn_in_steps: u64,
    walkers_per_rung: usize,
    ladder: Ladder,
    vane_kick: VaneKick,
    /// Of the hot bath's random impulse in a step.
    hot_spread: f64,
    /// The heat that an integrator with no pawl books for each hop. Zero if it has a pawl.
    hop_heat: f64,
}

/// A replica in motion.
struct Population<S: Simd> {
    stream: Stream<Scalar>,
    sums: Sums,
    walkers: Vec<Walker>,
    /// The walkers that may meet the ramp in this step, by index.
    coupled: Vec<usize>,
    hops: Vec<Hop>,
    block: Block<S>,
    stepper: Box<dyn Stepper<S>>,
}

impl Sampler for Splitting {
    fn width(&self) -> usize {
        HEAD + self.ladder.rungs() * self.walkers_per_rung * size_of::<Walker>() / 8
    }

    fn block_rows(&self) -> usize {
        1
    }

    fn advance(
        &self,
        arch: Arch,
        row: &mut [u64],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        with_simd!(arch, |simd| self.advance_replica(simd, row, target, proceed))
    }

    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        let mut stream = Stream::new(key, index);
        let weight = 1.0 / self.walkers_per_rung as f64;
        let walkers: Vec<_> = (0..self.walkers_per_rung)
            .map(|_| Walker::new(weight, thermal_start(&self.motion.ratchet, &mut stream)))
            .collect();
        store(row, Replica { stream: stream.words, ..Zeroable::zeroed() }, &walkers);
    }

    fn tally_names(&self) -> &'static [&'static str] {
        &TALLIES
    }

    fn tallies(&self, row: &[u64], tallies: &mut Vec<f64>) {
        let (Replica { sums, .. }, walkers) = open(row);
        tallies.extend([
            sums.forward.total,
            sums.backward.total,
            sums.collisions,
            sums.collision_energy,
            sums.vane_cold_heat,
            sums.forward.events(),
            sums.backward.events(),
            walkers.iter().map(|walker| walker.weight).sum(),
        ]);
    }
}

impl Splitting {
    fn new(Plan { motion, burn_in_steps, walkers_per_rung }: Plan) -> Self {
        let ladder = Ladder::new(&motion.ratchet, motion.scheme);
        let vane_kick = VaneKick::new(&motion.ratchet, motion.steps.vane_step);
        let Motion { ratchet, scheme, .. } = motion;
        let hot_spread =
            Bath::new(ratchet.vane_damping, ratchet.hot_temperature, motion.steps.vane_step).spread;
        let hop_heat = if scheme.traits().pawl_position {
            0.0
        } else {
            ratchet.pawl_free_energy(ratchet.spacing)
        };
        Self { motion, burn_in_steps, walkers_per_rung, ladder, vane_kick, hot_spread, hop_heat }
    }

    fn advance_replica<S: Simd>(
        &self,
        simd: S,
        row: &mut [u64],
        target: u64,
        proceed: impl Fn() -> bool,
    ) -> Result<(), Failure> {
        let (mut replica, walkers) = open(row);
        let mut population = Population {
            stream: Stream::resume(replica.stream),
            sums: replica.sums,
            walkers: walkers.to_vec(),
            coupled: Vec::new(),
            hops: Vec::new(),
            block: Block::new(simd),
            stepper: self.motion.stepper(simd, false),
        };
        let mut sorter = ladder::Sorter::default();
        while replica.clock < target {
            vectorized!(simd, {
                self.kick_and_drift(&mut population);
                self.finish_hops(&mut population)
            })?;
            self.fly_coupled(&mut population)?;
            let Population { walkers, stream, sums, .. } = &mut population;
            sorter.rebalance(&self.ladder, walkers, self.walkers_per_rung, stream);
            replica.clock += 1;
            if replica.clock == self.burn_in_steps {
                *sums = Zeroable::zeroed();
            }
            if !proceed() {
                break;
            }
        }
        if !population.sums.collision_energy.is_finite() {
            return Err(Failure::Overflow);
        }
        let replica = Replica { stream: population.stream.words, sums: population.sums, ..replica };
        store(row, replica, &population.walkers);
        Ok(())
    }

    /// Kicks every walker's vanes, and moves those that cannot reach the ramp.
    #[inline(always)]
    fn kick_and_drift<S: Simd>(&self, population: &mut Population<S>) {
        let Population { stream, sums, walkers, coupled, hops, .. } = population;
        let (ratchet, step) = (&self.ladder.free_pawl, self.motion.steps.vane_step);
        let mut quantile = stream.uniform();
        for (index, walker) in walkers.iter_mut().enumerate() {
            // Each walker's noise is a true normal, whatever its state. But neighbours get evenly
            // spread quantiles of the kick along their motion, so a rung as a whole is quiet.
            quantile += GOLDEN_TURN;
            quantile -= quantile.floor();
            let along = Normal::ppf(quantile.max(f64::EPSILON), 0.0, 1.0);
            // The kick leans up the ladder, and the weight makes up for that exactly.
            let lean = self.ladder.lean(walker) * self.hot_spread;
            if lean > 0.0 {
                walker.weight *= libm::exp(-lean * (along + 0.5 * lean));
            }
            let hot = scalar((along + lean) * walker.vane_velocity.signum());
            let cold = if ratchet.vane_cold_damping > 0.0 { stream.pair()[0] } else { scalar(0.0) };
            let [velocity, _, cold_heat] =
                self.vane_kick.apply(scalar(walker.vane_velocity), [hot, cold]);
            walker.vane_velocity = velocity.raw;
            sums.vane_cold_heat += walker.weight * cold_heat.raw;
            if self.ladder.pawl_is_fast && walker.stays_off_ramp(ratchet, step) {
                walker.drift(ratchet, step, self.ladder.pawl_memory, stream, hops);
            } else {
                walker.reveal_pawl(ratchet, stream);
                coupled.push(index);
            }
        }
    }

    /// Counts the backward hops that split off, and flies a few of them to the end of the step.
    #[inline(always)]
    fn finish_hops<S: Simd>(&self, population: &mut Population<S>) -> Result<(), Failure> {
        let Population { stream, sums, walkers, hops, block, .. } = population;
        for hop in hops.iter() {
            sums.backward.add(hop.weight);
            sums.collision_energy -= hop.weight * self.hop_heat;
        }
        let mut kept = Vec::new();
        let count = hops.len().min(self.walkers_per_rung.div_ceil(16));
        resample(hops.iter().map(|hop| hop.weight), count, stream, |index, weight| {
            kept.push(Hop { weight, ..hops[index] });
        });
        hops.clear();
        for hop in kept {
            let mut walker = Walker::new(hop.weight, hop.phase);
            let mut fields = Self::launch(&walker, stream);
            fields[OFFSET] = self.motion.ratchet.spacing * (1.0 - f64::EPSILON);
            if hop.time_left > 0.0 {
                let steps = self.motion.steps.shortened(hop.time_left);
                let mut stepper = Motion { steps, ..self.motion }.stepper(block.simd, false);
                block.resize(1);
                block.write(0, &fields);
                stepper.draw(block);
                stepper.coast(block)?;
                fields = block.read(0);
            }
            self.land(&mut walker, &fields, sums);
            walkers.push(walker);
        }
        Ok(())
    }

    /// Takes the coupled walkers through the step on the same kernel as a direct run.
    fn fly_coupled<S: Simd>(&self, population: &mut Population<S>) -> Result<(), Failure> {
        let Population { stream, sums, walkers, coupled, block, stepper, .. } = population;
        for batch in coupled.chunks(BLOCK_LANES) {
            block.resize(batch.len());
            for (lane, &index) in batch.iter().enumerate() {
                block.write(lane, &Self::launch(&walkers[index], stream));
            }
            stepper.draw(block);
            stepper.coast(block)?;
            for (lane, &index) in batch.iter().enumerate() {
                self.land(&mut walkers[index], &block.read(lane), sums);
            }
        }
        coupled.clear();
        Ok(())
    }

    /// A walker as the kernel's fields. Its stream is new each time, so clones part at once.
    #[inline(always)]
    fn launch(walker: &Walker, stream: &mut Stream<Scalar>) -> [f64; FIELDS] {
        let mut fields = [0.0; FIELDS];
        let mut pack = Pack::single(&mut fields);
        pack.set_phase(Phase::new(walker.phase()));
        pack.set_stream(stream.spawn());
        fields
    }

    fn land(&self, walker: &mut Walker, fields: &[f64; FIELDS], sums: &mut Sums) {
        let weight = walker.weight;
        let mut landed = Walker::new(weight, std::array::from_fn(|field| fields[field]));
        landed.free_energy = self.motion.ratchet.pawl_free_energy(landed.offset);
        sums.forward.add(weight * fields[FORWARD_HOPS]);
        sums.backward.add(weight * fields[BACKWARD_HOPS]);
        sums.collisions += weight * fields[COLLISIONS];
        // Most of what the ramp hands over comes back when the vanes retreat. Taking off the change
        // of a function of the state leaves the steady mean alone, and removes that noise.
        let stored =
            if self.hop_heat > 0.0 { 0.0 } else { landed.free_energy - walker.free_energy };
        sums.collision_energy += weight * (fields[COLLISION_ENERGY] - stored);
        *walker = landed;
    }
}
