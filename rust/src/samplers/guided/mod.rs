//! Direct trajectories with martingale control variates (Roussel and Stoltz, arXiv:1712.08022).
//!
//! With φ the expected future excess of a total, each random event shifts that total for good by
//! its change of φ. So each trajectory sums, for each total, with φ from the [`Futures`]:
//! - the vanes' random kicks, times the slope and the curvature of φ in v;
//! - the random impulses that reach them through the pawl, times that slope;
//! - at the back face, a hop or none less its exact chance, times the jump in φ;
//! - φ at its start, less φ at its end.
//!
//! Every weight is fixed before its noise is drawn, so the sums have mean zero for any guide.

mod openings;
mod weights;

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

use super::direct::{self, Direct, Trajectory};
use super::guide::Futures;
use super::guide::table::Table;
use super::{Kind, Plan, Sampler};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{Failure, Motion, Stepper};
use crate::model::state::*;
use crate::simd::lanes::{Aligned, Real, aligned};
use crate::simd::noise::Key;
use crate::solver::fast::TOTALS;
use crate::{vectorized, with_simd};
use openings::{Anchor, Openings};
use weights::Weights;

pub const KIND: Kind = Kind {
    propose: direct::KIND.propose,
    guide: Some(|ratchet, level| Ok(Futures::solve(ratchet, level)?.0.numbers())),
    build: |plan| Some(Box::new(Guided::new(plan)?)),
    width: |_| size_of::<Row>() / 8,
    block_rows: BLOCK_LANES / 2,
};

/// The sums follow the direct tallies under these names.
const CONTROLS: [&str; TOTALS] =
    ["forward_noise", "backward_noise", "pawl_heat_noise", "vane_heat_noise"];

type Totals = [f64; TOTALS];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Row {
    trajectory: Trajectory,
    controls: Controls,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Controls {
    /// The steps that the sums cover.
    steps: u64,
    sums: Totals,
    anchor: Anchor,
}

struct Guided {
    direct: Direct,
    motion: Motion,
    guide: Futures,
    /// Made by the first thread that needs them, since most engines only describe a run.
    weights: std::sync::OnceLock<Weights>,
    /// The unit of the heats' sums.
    energy: f64,
}

/// Working space for the steps of a block.
struct Watcher<S: Simd> {
    /// Each pack's nodes before the kick and after it.
    nodes: Aligned<[Real<S>; 2]>,
    openings: Openings<S>,
    sums: Vec<Totals>,
}

impl Guided {
    fn new(plan: &Plan) -> Option<Self> {
        let motion = plan.motion.with_teeth()?;
        let ratchet = &motion.ratchet;
        let guide = match &plan.guide {
            Some(numbers) => Futures(Table::from_numbers(ratchet, numbers)?),
            None => Futures::blank(ratchet),
        };
        Some(Self {
            direct: Direct::new(plan),
            motion,
            guide,
            weights: Default::default(),
            energy: ratchet.vane_energy_scale(),
        })
    }

    fn futures(&self, offset: f64, velocity: f64) -> Totals {
        self.guide.0.at(offset, velocity)[0]
    }

    /// φ of a trajectory. What the ramp has lent to a pawl counts as handed over, and will return.
    fn futures_of(&self, trajectory: &Trajectory) -> Totals {
        let (Motion { ratchet, scheme, .. }, [offset, velocity, ..]) =
            (&self.motion, trajectory.phase());
        let mut futures = self.futures(offset, velocity);
        if scheme.traits().pawl_position {
            futures[2] -= ratchet.pawl_free_energy(offset) / self.energy;
        }
        futures
    }

    /// One step of `block`, whose noise is added to each lane's sums.
    fn step<S: Simd>(
        &self,
        weights: &Weights,
        stepper: &mut dyn Stepper<S>,
        block: &mut Block<S>,
        watcher: &mut Watcher<S>,
    ) -> Result<(), Failure> {
        let Watcher { nodes, openings, sums } = watcher;
        let (simd, zero) = (block.simd, Real::splat(block.simd, 0.0));
        nodes.resize(block.pack_count(), [zero; 2]);
        vectorized!(simd, {
            for (pack, nodes) in block.packs().zip(nodes.iter_mut()) {
                let row = weights.row(pack.get(OFFSET));
                *nodes = [row + weights.column(pack.get(VANE_VELOCITY)), row];
            }
        });
        stepper.draw(block);
        stepper.kick(block);
        vectorized!(simd, {
            for (pack, [_, after]) in block.packs().zip(nodes.iter_mut()) {
                *after = *after + weights.column(pack.get(VANE_VELOCITY));
            }
        });
        vectorized!(simd, openings.foresee(stepper, block));
        stepper.coast(block)?;
        vectorized!(simd, {
            let (per_impulse, per_energy) = (weights.per_impulse, 1.0 / self.energy);
            let (by_kick, by_ramp) = (&*weights.kick, &*weights.ramp);
            let packs = block.packs().zip(nodes.iter());
            for ((pack, [before, after]), sums) in packs.zip(sums.chunks_exact_mut(S::F64_LANES)) {
                let (kick, ramp) =
                    (pack.get(KICK_NOISE) * per_impulse, pack.get(RAMP_NOISE) * per_impulse);
                let square = kick.mul_add(kick, -1.0);
                let heats = [
                    pack.get(PAWL_HEAT_NOISE) * per_energy,
                    pack.get(VANE_HEAT_NOISE) * per_energy,
                ];
                for (lane, sums) in sums.iter_mut().enumerate() {
                    let own = |real: &Real<S>| real.lanes()[lane];
                    // These are copies, so that the compiler takes all the totals as one vector.
                    let [slopes, bends] = by_kick[weights::index(own(before))];
                    let (passed, so_far) = (by_ramp[weights::index(own(after))], *sums);
                    let direct = [0.0, 0.0, own(&heats[0]), own(&heats[1])];
                    *sums = std::array::from_fn(|n| {
                        let sum = f64::from(slopes[n]).mul_add(own(&kick), so_far[n] + direct[n]);
                        f64::from(passed[n])
                            .mul_add(own(&ramp), f64::from(bends[n]).mul_add(own(&square), sum))
                    });
                }
            }
            for (lane, speed, surprise) in openings.surprises(block) {
                let mut passed = self.futures(self.motion.ratchet.tooth.spacing, -speed);
                passed[1] += 1.0;
                for ((sum, passed), bounced) in
                    sums[lane].iter_mut().zip(passed).zip(self.futures(0.0, speed))
                {
                    *sum += surprise * (passed - bounced);
                }
            }
        });
        Ok(())
    }

    fn advance_block<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Row],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        let (mut trajectories, mut controls): (Vec<_>, Vec<_>) =
            rows.iter().map(|row| (row.trajectory, row.controls)).unzip();
        let burn_in = self.direct.burn_in_steps;
        if trajectories[0].clock < burn_in {
            self.direct
                .advance_block(simd, &mut trajectories, target.min(burn_in), |_| proceed())?;
            controls.fill(Zeroable::zeroed());
        }
        let start = trajectories[0].clock;
        if (burn_in..target).contains(&start) {
            let first = |(own, trajectory): (&Controls, _)| {
                if own.steps == 0 { self.futures_of(trajectory) } else { own.sums }
            };
            let mut sums: Vec<_> = controls.iter().zip(&trajectories).map(first).collect();
            sums.resize(rows.len().next_multiple_of(S::F64_LANES), [0.0; TOTALS]);
            let anchors: Vec<_> = controls.iter().map(|own| own.anchor).collect();
            let openings = Openings::new(simd, self.motion, &anchors);
            let mut watcher = Watcher { nodes: aligned(), openings, sums };
            let weights = self
                .weights
                .get_or_init(|| vectorized!(simd, Weights::new(&self.motion, &self.guide)));
            let mut stepper = self.direct.motion.stepper(simd, true);
            self.direct.advance_by(simd, &mut trajectories, target, |block| {
                self.step(weights, &mut *stepper, block, &mut watcher).map(|()| proceed())
            })?;
            for (lane, own) in controls.iter_mut().enumerate() {
                let steps = own.steps + (trajectories[lane].clock - start);
                *own = Controls {
                    steps,
                    sums: watcher.sums[lane],
                    anchor: watcher.openings.anchor(lane),
                };
            }
        }
        for (row, (trajectory, controls)) in
            rows.iter_mut().zip(trajectories.into_iter().zip(controls))
        {
            *row = Row { trajectory, controls };
        }
        Ok(())
    }
}

impl Sampler for Guided {
    fn width(&self) -> usize {
        (KIND.width)(0)
    }

    fn block_rows(&self) -> usize {
        KIND.block_rows
    }

    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        self.direct.start(key, index, &mut row[..self.direct.width()]);
    }

    fn advance(
        &self,
        arch: Arch,
        rows: &mut [u64],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        let rows = bytemuck::cast_slice_mut(rows);
        with_simd!(arch, |simd| self.advance_block(simd, rows, target, proceed))
    }

    fn tally_names(&self) -> Vec<&'static str> {
        [&direct::TALLIES[..], &CONTROLS].concat()
    }

    fn tallies(&self, row: &[u64], tallies: &mut Vec<f64>) {
        self.direct.tallies(&row[..self.direct.width()], tallies);
        let Row { trajectory, controls } = bytemuck::cast_slice(row)[0];
        let (futures, units) = (self.futures_of(&trajectory), [1.0, 1.0, self.energy, self.energy]);
        let begun = f64::from(controls.steps > 0);
        tallies.extend((0..TOTALS).map(|n| begun * units[n] * (controls.sums[n] - futures[n])));
    }
}
