//! Direct trajectories that also keep the sums of their [`Controls`].

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

use super::controls::openings::{Anchor, Openings};
use super::controls::{CONTROLS, Controls, Sums, Watcher};
use super::direct::{self, Direct, Trajectory};
use super::{Kind, Sampler};
use crate::integrators::Failure;
use crate::simd::noise::Key;
use crate::with_simd;

/// The rows of a block have over half a megabyte of sums between them, which must stay in the cache.
const BLOCK_ROWS: usize = 1024;

pub const KIND: Kind = Kind {
    propose: direct::KIND.propose,
    build: |plan| {
        Box::new(Controlled { direct: Direct::new(plan), controls: Controls::new(plan.motion) })
    },
};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Row {
    trajectory: Trajectory,
    sums: Sums,
    anchor: Anchor,
}

struct Controlled {
    direct: Direct,
    controls: Controls,
}

impl Controlled {
    fn advance_block<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Row],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        let (mut trajectories, mut sums): (Vec<_>, Vec<_>) =
            rows.iter().map(|row| (row.trajectory, row.sums)).unzip();
        let (clock, burn_in) = (rows[0].trajectory.clock, self.direct.burn_in_steps);
        if clock < burn_in {
            self.direct
                .advance_block(simd, &mut trajectories, target.min(burn_in), |_| proceed())?;
        }
        if (burn_in..target).contains(&trajectories[0].clock) {
            if trajectories[0].clock == burn_in {
                for (trajectory, sums) in trajectories.iter().zip(&mut sums) {
                    *sums = [0.0; CONTROLS];
                    self.controls.add_state(sums, trajectory.phase(), -1.0);
                }
            }
            let mut stepper = self.direct.motion.stepper(simd, true);
            let fresh = trajectories[0].clock == burn_in;
            let anchors: Vec<_> =
                rows.iter().map(|row| if fresh { [0.0; 3] } else { row.anchor }).collect();
            let openings =
                Openings::new(simd, self.direct.motion, self.controls.temperature, &anchors);
            let mut watcher = Watcher::new(self.controls, openings);
            self.direct.advance_by(simd, &mut trajectories, target, |block| {
                watcher.step(&mut *stepper, block, &mut sums).map(|()| proceed())
            })?;
            for (lane, row) in rows.iter_mut().enumerate() {
                row.anchor = watcher.openings.anchor(lane);
            }
        }
        for (row, (trajectory, sums)) in rows.iter_mut().zip(trajectories.into_iter().zip(sums)) {
            *row = Row { trajectory, sums, ..*row };
        }
        Ok(())
    }
}

impl Sampler for Controlled {
    fn width(&self) -> usize {
        size_of::<Row>() / 8
    }

    fn block_rows(&self) -> usize {
        BLOCK_ROWS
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

    /// The controls follow these, unnamed.
    fn tally_names(&self) -> &'static [&'static str] {
        self.direct.tally_names()
    }

    fn tallies(&self, row: &[u64], tallies: &mut Vec<f64>) {
        self.direct.tallies(&row[..self.direct.width()], tallies);
        let Row { trajectory, mut sums, .. } = bytemuck::cast_slice(row)[0];
        self.controls.add_state(&mut sums, trajectory.phase(), 1.0);
        tallies.extend(sums.map(f64::from));
    }
}
