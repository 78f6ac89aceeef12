//! The bins of the weighted ensemble, chosen from the ratchet, and the resampling within them.

use pulp::Scalar;

use super::walker::{REMEMBERED_BOUNCES, Walker};
use crate::integrators::Scheme;
use crate::integrators::steps::Steps;
use crate::model::ratchet::Ratchet;
use crate::simd::noise::Stream;

/// Rungs above a barrier's top, for the thermal spread of those that cross it.
const SPARE_RUNGS: usize = 4;
/// Below this many cold temperatures, the pawl's energy is ordinary and sorts nothing.
const ORDINARY_PAWL: f64 = 4.0;
/// Kicks lean by this share of what would make every climb certain. More would make descents noisy.
const LEAN: f64 = 0.5;
/// They do not on these lowest rungs, which hold nearly all the weight.
const UPRIGHT_RUNGS: f64 = 4.0;
/// The burn-in in relaxation times: this many, and this many for each factor e in the rungs.
const BURN_IN: [f64; 2] = [1.6, 0.7];
/// Noise may move a walker about this many rungs in a step,
const RUNGS_PER_STEP: f64 = 1.5;
/// of which the pawl's friction, which acts only on the ramp, brings this share of γ2 c².
const NOISY_SHARE: f64 = 0.3;
/// On the ramp, about this share of the time, the pawl's friction cools the vanes.
const COOLED_SHARE: f64 = 0.2;
/// Squares of weights are never taken, so only weights below this are in danger of underflow.
const LEAST_WEIGHT: f64 = 1e-290;

/// Two ladders of rungs one temperature apart: for the energy that carries the vanes over a tooth,
/// and for the energy that the pawl gathers by itself. Both include kinetic energy.
pub struct Ladder {
    ratchet: Ratchet,
    /// The ratchet whose free pawl is the one that the integrator has.
    pub free_pawl: Ratchet,
    has_pawl: bool,
    /// The pawl forgets its past while the vanes cross the gap between teeth.
    pub pawl_is_fast: bool,
    /// The time after which the free pawl's chance to be open no longer depends on its start.
    pub pawl_memory: f64,
    pawl_relaxation: f64,
    least_energy: f64,
    vane_spacing: f64,
    pawl_spacing: f64,
    pub vane_rungs: usize,
    pawl_rungs: usize,
}

impl Ladder {
    /// Both temperatures must be positive, and the damping of each body that has a mass.
    pub fn new(ratchet: &Ratchet, scheme: Scheme) -> Self {
        let Ratchet { load, cold_temperature, pawl_damping, stiffness, slope, .. } = *ratchet;
        let barrier = ratchet.barrier();
        let temperature = ratchet.vane_temperature();
        let has_pawl = scheme.traits().pawl_position;
        let pawl_relaxation = if has_pawl {
            (2.0 * ratchet.pawl_memory()).max(pawl_damping / stiffness)
        } else {
            0.0
        };
        let pawl_memory =
            pawl_relaxation * (1.0 + 0.5 * libm::log(3.0 + barrier / cold_temperature));
        let speed = (temperature / ratchet.vane_mass).sqrt();
        let remembered = REMEMBERED_BOUNCES as f64 * 2.0 * speed / ratchet.pull().abs();
        let pawl_is_fast =
            !has_pawl || 2.0 * pawl_memory < (ratchet.ramp_start / speed).min(remembered);

        let friction = COOLED_SHARE * pawl_damping * slope * slope;
        let cooling = friction / (friction + ratchet.total_vane_damping());
        let vane_spacing = temperature + (cooling * (cold_temperature - temperature)).min(0.0);
        let rest = (-load / (stiffness * slope)).clamp(0.0, ratchet.height);
        let least_energy = if load < 0.0 {
            load * (ratchet.ramp_start + rest / slope) + ratchet.pawl_energy(rest, 0.0)
        } else {
            0.0
        };
        let climb = (load * ratchet.spacing + barrier).max(0.0) - least_energy;
        // A fast pawl needs its ladder only to keep the walkers that have just hopped forward.
        let pawl_spacing =
            if pawl_is_fast { cold_temperature.max(0.5 * barrier) } else { cold_temperature };
        let rungs = |height: f64| (height.min(1e6) as usize) + 1 + SPARE_RUNGS;
        Self {
            ratchet: *ratchet,
            free_pawl: if has_pawl { *ratchet } else { Ratchet { pawl_damping: 0.0, ..*ratchet } },
            has_pawl,
            pawl_is_fast,
            pawl_memory,
            pawl_relaxation,
            least_energy,
            vane_spacing,
            pawl_spacing,
            vane_rungs: rungs(climb / vane_spacing),
            pawl_rungs: rungs(barrier / pawl_spacing),
        }
    }

    pub fn rungs(&self) -> usize {
        self.vane_rungs + self.pawl_rungs
    }

    /// The steps of a direct run, shortened until noise moves a walker only a rung or two in each.
    pub fn steps(&self, scheme: Scheme, scale: f64) -> Steps {
        let ratchet = &self.ratchet;
        let friction = ratchet.total_vane_damping()
            + NOISY_SHARE * ratchet.pawl_damping * ratchet.slope.powi(2);
        let mut interval = RUNGS_PER_STEP * ratchet.vane_mass / (friction * self.vane_rungs as f64);
        if !self.pawl_is_fast {
            let memory = if ratchet.pawl_mass > 0.0 {
                ratchet.pawl_memory()
            } else {
                0.5 * self.pawl_relaxation
            };
            let pawl = RUNGS_PER_STEP * memory / self.pawl_rungs as f64;
            interval = interval.min(pawl);
        }
        let steps = scheme.steps(ratchet, scale, true);
        steps.shortened(steps.vane_step.min(scale * interval))
    }

    /// The top of a ladder settles later than its foot, by the logarithm of its height.
    pub fn burn_in(&self) -> f64 {
        self.ratchet.relaxation_time() * (BURN_IN[0] + BURN_IN[1] * libm::log(self.rungs() as f64))
    }

    /// The vanes' own energy, above the least that they can have with the pawl's.
    #[inline(always)]
    fn vane_energy(&self, walker: &Walker) -> f64 {
        self.ratchet.vane_energy(walker.vane_velocity) + self.ratchet.load * walker.offset
            - self.least_energy
    }

    /// How far the mean of a walker's kick is moved along its motion, for each unit of its spread.
    #[inline(always)]
    pub fn lean(&self, walker: &Walker) -> f64 {
        let height = (self.vane_energy(walker) + walker.free_energy) / self.vane_spacing;
        let climbing =
            (UPRIGHT_RUNGS..(self.vane_rungs - SPARE_RUNGS) as f64 + 1.0).contains(&height);
        let temperature = self.ratchet.vane_energy_scale();
        if climbing { LEAN * walker.vane_velocity.abs() / temperature } else { 0.0 }
    }

    fn rung(&self, walker: &Walker) -> usize {
        let ratchet = &self.ratchet;
        let vanes = self.vane_energy(walker);
        let mut pawl = ratchet.pawl_energy(walker.lift, walker.pawl_velocity);
        if walker.lag > self.pawl_memory || !self.has_pawl {
            pawl = 0.0;
        } else if walker.lag > 0.0 {
            pawl *= libm::exp(-2.0 * walker.lag / self.pawl_relaxation);
        }
        let own = pawl - walker.free_energy;
        let vane_height = (vanes + walker.free_energy) / self.vane_spacing;
        let ordinary = ratchet.cold_temperature * vane_height.max(ORDINARY_PAWL);
        if own > ordinary.max(self.pawl_spacing) {
            return self.vane_rungs + ((own / self.pawl_spacing) as usize).min(self.pawl_rungs - 1);
        }
        // A slow pawl keeps what the vanes hand to it, and can give it back.
        let height =
            if self.pawl_is_fast { vane_height } else { (vanes + pawl) / self.vane_spacing };
        (height as usize).min(self.vane_rungs - 1)
    }
}

/// Systematic resampling: keeps `count` items of equal weight and the same total, each expected in
/// proportion to its weight. `keep` gets an item's index and the new weight.
#[inline(always)]
pub fn resample(
    weights: impl Iterator<Item = f64> + Clone,
    count: usize,
    stream: &mut Stream<Scalar>,
    mut keep: impl FnMut(usize, f64),
) {
    let total: f64 = weights.clone().sum();
    if total < LEAST_WEIGHT {
        return;
    }
    let (share, shift) = (total / count as f64, stream.uniform());
    let (mut kept, mut reached) = (0, 0.0);
    for (index, weight) in weights.enumerate() {
        reached += weight;
        while kept < count && ((kept as f64 + shift) * share).min(total) <= reached {
            keep(index, share);
            kept += 1;
        }
    }
}

/// Working space for sorting walkers onto rungs.
#[derive(Default)]
pub struct Sorter {
    /// For each rung, its walkers' speeds and indices, packed so that they sort as integers.
    members: Vec<Vec<u64>>,
    resampled: Vec<Walker>,
}

impl Sorter {
    /// Leaves `count` walkers on each occupied rung, which keeps its weight, in order of speed.
    pub fn rebalance(
        &mut self,
        ladder: &Ladder,
        walkers: &mut Vec<Walker>,
        count: usize,
        stream: &mut Stream<Scalar>,
    ) {
        self.members.resize(ladder.rungs(), Vec::new());
        for (index, walker) in walkers.iter().enumerate() {
            let order = u64::from((walker.vane_velocity.abs() as f32).to_bits());
            self.members[ladder.rung(walker)].push(order << 32 | index as u64);
        }
        // Leaning keeps the total weight only on average, and it would wander without end.
        let scale = 1.0 / walkers.iter().map(|walker| walker.weight).sum::<f64>();
        self.resampled.clear();
        for members in &mut self.members {
            members.sort_unstable();
            let walker = |member: u64| &walkers[member as u32 as usize];
            let weights = members.iter().map(|&member| walker(member).weight);
            resample(weights, count, stream, |place, weight| {
                self.resampled.push(walker(members[place]).with_weight(weight * scale));
            });
            members.clear();
        }
        std::mem::swap(walkers, &mut self.resampled);
    }
}
