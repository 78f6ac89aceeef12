//! Rare hops by a weighted ensemble (Huber and Kim, Biophys. J. 70, 97, 1996).
//!
//! A replica is a population of weighted walkers. Before each step of the vanes the [`resampler`]
//! evens it over the [`bins`] of a [`progress`] coordinate, which makes hops common. Its noise leans
//! up that coordinate, with the exact likelihood ratio. A pawl that opens briefly gets [`trials`].

mod aim;
mod bins;
mod progress;
pub mod resampler;
mod trials;

use bytemuck::{Pod, Zeroable};
use distrs::Normal;
use pulp::{Arch, Scalar, Simd};

use super::guide::Odds;
use super::guide::table::{SPEEDS, Table};
use super::{Kind, Plan, Proposal, Sampler, direct};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{Failure, Motion, Scheme, Stepper};
use crate::model::bath::VaneKick;
use crate::model::mover::Mover;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::simd::lanes::scalar;
use crate::simd::noise::{Key, Stream};
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::CellScales;
use crate::{vectorized, with_simd};
use bins::Bins;
use progress::{Progress, Slopes, rough_exp};
use resampler::{Resampler, resample};
use trials::Trials;

/// Turns by this share of a circle fill it as evenly as any can.
const GOLDEN_TURN: f64 = 0.618_033_988_749_894_9;
/// The top of a climb settles later than its foot. The burn-in, in relaxation times, is this many
/// and this many for each factor e in its height.
const BURN_IN: [f64; 2] = [1.0, 0.7];
/// Noise may move a walker by about the root of this many temperatures in a step,
const CLIMB_PER_STEP: f64 = 1.5;
/// of which the pawl's friction, which acts only on the ramp, brings this share of γ2 c².
const NOISY_SHARE: f64 = 0.3;
/// A slow pawl's step is at most this many of its relaxation times, over its barrier in temperatures.
const OPENING_PER_STEP: f64 = 4.0;
/// In each step this share of the walkers start a trial, which evens the errors of the two rates.
const TRIAL_SHARE: f64 = 0.025;
/// No kick leans by more than this many of its spreads, whatever a rough guide says.
const STRONGEST_LEAN: f64 = 2.5;

pub const KIND: Kind = Kind {
    propose,
    guide: Some(|ratchet, level| Ok(Odds::solve(ratchet, level)?.0.numbers())),
    build: |plan| Some(Box::new(Splitting::new(plan)?)),
    width: |walkers| HEAD + walkers * size_of::<Walker>() / 8,
    block_rows: 1,
};

/// The steps of a direct run, shortened until noise moves a walker only a bin or two in each.
fn propose(any: &dyn Mover, scheme: Scheme, scale: f64) -> Proposal {
    // Python asks for the climb first, and then refuses a ratchet with no teeth.
    let Some(ratchet) = any.of_kind::<Ratchet>() else {
        return (direct::KIND.propose)(any, scheme, scale);
    };
    let climbs = CellScales::new(&Cell::of(*ratchet)).climbs;
    let (vanes, opening) =
        (climbs[0].max(climbs[1]) + 1.0, ratchet.barrier() / ratchet.cold_temperature + 1.0);
    let friction = ratchet.total_vane_damping()
        + NOISY_SHARE * ratchet.pawl_damping * ratchet.tooth.ramp.slope.powi(2);
    let mut interval = CLIMB_PER_STEP * ratchet.vane_mass / (friction * vanes);
    let slow = trials::is_slow(ratchet, scheme);
    if slow {
        interval = interval.min(OPENING_PER_STEP * ratchet.pawl_relaxation() / opening);
    }
    let steps = scheme.steps(ratchet, scale, true);
    Proposal {
        steps: steps.shortened(steps.vane_step.min(scale * interval)),
        burn_in: ratchet.relaxation_time() * (BURN_IN[0] + BURN_IN[1] * libm::log(vanes + opening)),
        climb: climbs[0] + climbs[1] + if slow { opening } else { 0.0 },
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Walker {
    weight: f64,
    /// s, v, y and u.
    phase: [f64; 4],
    /// The steps since its last hop.
    since_hop: u64,
}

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
struct WeightedCount {
    total: f64,
    norm: f64,
}

impl WeightedCount {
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
    forward: WeightedCount,
    backward: WeightedCount,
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
    capacity: usize,
    progress: Progress,
    bins: Bins,
    trials: Option<Trials>,
    vane_kick: VaneKick,
    attempts: usize,
}

/// A replica in motion.
struct Population<S: Simd> {
    stream: Stream<Scalar>,
    sums: Sums,
    walkers: Vec<Walker>,
    resampler: Resampler,
    /// The walkers whose pawl's noise does not lean, by index. They take the step side by side.
    upright: Vec<usize>,
    block: Block<S>,
    stepper: Box<dyn Stepper<S>>,
}

impl Sampler for Splitting {
    fn width(&self) -> usize {
        (KIND.width)(self.capacity)
    }

    fn block_rows(&self) -> usize {
        KIND.block_rows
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

    /// From the guide's density, so that every bin of the vanes starts with about its own weight.
    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        let (Motion { ratchet, scheme, .. }, mut stream) = (&self.motion, Stream::new(key, index));
        let Table { axes, nodes } = &self.progress.guide.0;
        let peak = nodes.iter().map(|[.., log_density]| *log_density).fold(f32::MIN, f32::max);
        // Every other cell of the table in each direction is fine enough.
        let cells = nodes.chunks(SPEEDS).enumerate().skip(1).step_by(2).flat_map(|(place, row)| {
            let [near, offset, far] = [-1.0, 0.0, 1.0].map(|side| axes.offset(place as f64 + side));
            row.iter().enumerate().skip(1).step_by(2).map(move |(speed, [.., log_density])| {
                Walker {
                    weight: (far - near) * libm::exp(f64::from(log_density - peak)),
                    phase: [
                        offset,
                        axes.velocity(speed as f64),
                        ratchet.tooth.height_at(offset),
                        0.0,
                    ],
                    since_hop: u64::MAX,
                }
            })
        });
        let mut walkers = cells.collect();
        Resampler::default().rebalance(
            (&self.progress, &self.bins),
            &mut walkers,
            self.capacity,
            &mut stream,
        );
        for Walker { phase, .. } in &mut walkers {
            let [lift, velocity] = stream.pair().map(|normal| normal.raw * ratchet.pawl_width());
            let frequency = if ratchet.pawl_mass > 0.0 { ratchet.pawl_frequency() } else { 0.0 };
            phase[2] =
                if scheme.traits().pawl_position { libm::hypot(phase[2], lift) } else { 0.0 };
            phase[3] = velocity * frequency;
        }
        store(row, Replica { stream: stream.words, ..Zeroable::zeroed() }, &walkers);
    }

    fn tally_names(&self) -> Vec<&'static str> {
        TALLIES.to_vec()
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
    fn new(plan: &Plan) -> Option<Self> {
        let motion = plan.motion.with_teeth()?;
        let trials = Trials::new(&motion);
        let Motion { ratchet, scheme, steps } = &motion;
        let guide = match &plan.guide {
            Some(numbers) => Odds(Table::from_numbers(ratchet, numbers)?),
            None => Odds::thermal(ratchet),
        };
        let recent = trials.as_ref().map_or(0, |trials| trials.lookahead as u64);
        Some(Self {
            motion,
            burn_in_steps: plan.burn_in_steps,
            capacity: plan.walkers,
            progress: Progress::new(*ratchet, guide, trials::is_slow(ratchet, *scheme)),
            bins: Bins { recent, spacing: ratchet.tooth.spacing },
            trials,
            vane_kick: VaneKick::new(ratchet, steps.vane_step),
            attempts: (plan.walkers as f64 * TRIAL_SHARE).ceil() as usize,
        })
    }

    fn advance_replica<S: Simd>(
        &self,
        simd: S,
        row: &mut [u64],
        target: u64,
        proceed: impl Fn() -> bool,
    ) -> Result<(), Failure> {
        let (mut replica, walkers) = open(row);
        let Motion { ratchet, scheme, steps } = &self.motion;
        let mut population = Population {
            stream: Stream::resume(replica.stream),
            sums: replica.sums,
            walkers: walkers.to_vec(),
            resampler: Resampler::default(),
            upright: Vec::new(),
            block: Block::new(simd),
            stepper: scheme.stepper(simd, ratchet, *steps, false),
        };
        while replica.clock < target {
            vectorized!(simd, self.step(&mut population))?;
            replica.clock += 1;
            if replica.clock == self.burn_in_steps {
                population.sums = Zeroable::zeroed();
            }
            if !proceed() {
                break;
            }
        }
        let Population { stream, sums, walkers, .. } = population;
        if !sums.collision_energy.is_finite() || walkers.is_empty() {
            return Err(Failure::Overflow);
        }
        store(row, Replica { stream: stream.words, sums, ..replica }, &walkers);
        Ok(())
    }

    /// Resampling leaves room for the walkers that the trials may add.
    #[inline(always)]
    fn step<S: Simd>(&self, population: &mut Population<S>) -> Result<(), Failure> {
        let Population { stream, walkers, resampler, .. } = population;
        resampler.rebalance(
            (&self.progress, &self.bins),
            walkers,
            self.capacity - self.attempts,
            stream,
        );
        let hopped = self.try_openings(population)?;
        self.kick(population)?;
        let Population { stream, sums, walkers, upright, block, stepper, .. } = population;
        for batch in upright.chunks(BLOCK_LANES) {
            block.resize(batch.len());
            for (lane, &index) in batch.iter().enumerate() {
                block.write(lane, &launch(&walkers[index], stream));
            }
            stepper.draw(block);
            stepper.coast(block)?;
            for (lane, &index) in batch.iter().enumerate() {
                self.land(&mut walkers[index], &block.read(lane), sums);
            }
        }
        walkers.extend(hopped);
        Ok(())
    }

    /// The walkers that trials have taken through a backward hop.
    #[inline(always)]
    fn try_openings<S: Simd>(
        &self,
        population: &mut Population<S>,
    ) -> Result<Vec<Walker>, Failure> {
        let Population { stream, sums, walkers, resampler, block, stepper, .. } = population;
        let (Some(trials), mut parents, mut hopped) = (&self.trials, Vec::new(), Vec::new()) else {
            return Ok(Vec::new());
        };
        // Parents are drawn in proportion to their weight times their chance of a backward hop.
        let favour = |index: usize| rough_exp(resampler.standings[index].odds[1]);
        let favoured =
            walkers.iter().enumerate().map(|(index, walker)| walker.weight * favour(index));
        resample(favoured, self.attempts, stream, |index, share| {
            parents.push((index, share / favour(index)))
        });
        for (index, weight) in parents {
            let mut fields = launch(&walkers[index], stream);
            if let Some([ratio, offset]) =
                trials.run(block.simd, &**stepper, &mut fields, stream)?
            {
                let mut walker =
                    Walker { weight: weight * ratio, phase: [offset, 0.0, 0.0, 0.0], since_hop: 0 };
                self.tally(&mut walker, &fields, sums);
                hopped.push(walker);
            }
        }
        Ok(hopped)
    }

    /// Kicks every walker's vanes. Those whose pawl's noise leans too take their whole step here.
    #[inline(always)]
    fn kick<S: Simd>(&self, population: &mut Population<S>) -> Result<(), Failure> {
        let Population { stream, sums, walkers, resampler, upright, block, stepper } = population;
        let (ratchet, mut quantile) = (&self.motion.ratchet, stream.uniform());
        let spreads = self.vane_kick.spreads().map(|spread| spread * self.vane_kick.mobility());
        upright.clear();
        for (index, (walker, standing)) in walkers.iter_mut().zip(&resampler.standings).enumerate()
        {
            // Each walker's noise is a true normal, whatever its state. But neighbours get evenly
            // spread quantiles of the kick along their motion, so a bin as a whole is quiet.
            quantile += GOLDEN_TURN;
            quantile -= quantile.floor();
            let hot = Normal::ppf(quantile.max(f64::EPSILON), 0.0, 1.0) * walker.phase[1].signum();
            let cold = if spreads[1] > 0.0 { stream.pair()[0].raw } else { 0.0 };
            let (slopes, mut log_ratio) = (standing.slopes, 0.0);
            let normals = [(hot, spreads[0]), (cold, spreads[1])].map(|(normal, spread)| {
                let shift = (slopes.vanes * spread).clamp(-STRONGEST_LEAN, STRONGEST_LEAN);
                log_ratio -= shift * (normal + 0.5 * shift);
                scalar(normal + shift)
            });
            let [velocity, _, cold_heat] = self.vane_kick.apply(scalar(walker.phase[1]), normals);
            walker.phase[1] = velocity.raw;
            let pushes = slopes.climbing && walker.phase[0] > ratchet.tooth.ramp.start;
            let leaned = if pushes || slopes.pawl > 0.0 {
                let mut fields = launch(walker, stream);
                let mut lean =
                    |pack: &Pack<Scalar>, _| pawl_lean(ratchet, slopes, pack.phase().values());
                log_ratio +=
                    stepper.coast_leaning(block.simd, &mut Pack::single(&mut fields), &mut lean)?;
                Some(fields)
            } else {
                None
            };
            if log_ratio != 0.0 {
                walker.weight *= libm::exp(log_ratio);
            }
            sums.vane_cold_heat += walker.weight * cold_heat.raw;
            match leaned {
                Some(fields) => self.land(walker, &fields, sums),
                None => upright.push(index),
            }
        }
        Ok(())
    }

    /// Takes in a walker's step, unless it holds a hop that the trials stand for.
    #[inline(always)]
    fn land(&self, walker: &mut Walker, fields: &[f64; FIELDS], sums: &mut Sums) {
        let tried =
            self.trials.as_ref().is_some_and(|trials| walker.since_hop >= trials.lookahead as u64);
        if tried && trials::stands_for(&self.motion.ratchet, walker.phase[0], fields) {
            walker.weight = 0.0;
        }
        self.tally(walker, fields, sums);
    }

    #[inline(always)]
    fn tally(&self, walker: &mut Walker, fields: &[f64; FIELDS], sums: &mut Sums) {
        let weight = walker.weight;
        sums.forward.add(weight * fields[FORWARD_HOPS]);
        sums.backward.add(weight * fields[BACKWARD_HOPS]);
        sums.collisions += weight * fields[COLLISIONS];
        // Most of what the ramp hands over comes back when the vanes retreat. Taking off the change
        // of a function of the state leaves the steady mean alone, and removes that noise.
        let mut handed = fields[COLLISION_ENERGY];
        if self.motion.scheme.traits().pawl_position {
            handed -= self.progress.free_energy(fields[OFFSET])
                - self.progress.free_energy(walker.phase[0]);
        }
        sums.collision_energy += weight * handed;
        let hopped = fields[FORWARD_HOPS] + fields[BACKWARD_HOPS] > 0.0;
        walker.since_hop = if hopped { 0 } else { walker.since_hop.saturating_add(1) };
        walker.phase = std::array::from_fn(|field| fields[field]);
    }
}

/// A walker as the kernel's fields. Its stream is new each time, so clones part at once.
#[inline(always)]
fn launch(walker: &Walker, stream: &mut Stream<Scalar>) -> [f64; FIELDS] {
    let mut fields = [0.0; FIELDS];
    let mut pack = Pack::single(&mut fields);
    pack.set_phase(Phase::new(walker.phase));
    pack.set_stream(stream.spawn());
    fields
}

/// The [`Lean`](crate::integrators::Lean) of a slow pawl. A push on it reaches vanes on the ramp, and
/// what is left over goes into its own energy.
fn pawl_lean(
    ratchet: &Ratchet,
    slopes: Slopes,
    [offset, velocity, lift, pawl_velocity]: [f64; 4],
) -> f64 {
    let ramp = if slopes.climbing && offset > ratchet.tooth.ramp.start {
        ratchet.tooth.ramp.slope
    } else {
        0.0
    };
    let passed = ramp * slopes.vanes / ratchet.vane_mass;
    if ratchet.pawl_mass > 0.0 {
        ratchet.pawl_mass * (passed + slopes.pawl * (pawl_velocity - ramp * velocity))
    } else {
        ratchet.pawl_damping * passed + slopes.pawl * ratchet.stiffness * lift
    }
}
