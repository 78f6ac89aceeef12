//! Direct runs that also log their hops, at the speed of any other.

use std::sync::Mutex;

use pulp::{Arch, Simd};

use super::Sampler;
use super::direct::{Direct, Trajectory};
use crate::integrators::Failure;
use crate::integrators::block::Block;
use crate::model::state::{BACKWARD_HOPS, FORWARD_HOPS, OFFSET};
use crate::simd::lanes::{Real, aligned};
use crate::simd::noise::Key;
use crate::{vectorized, with_simd};

pub struct HopLog {
    direct: Direct,
    /// The address of the first row, from which each block finds its rows' numbers.
    first_row: usize,
    /// The row, the time since the burn-in and the direction of each hop.
    pub hops: Mutex<Vec<[f64; 3]>>,
}

/// The share of a step at which each of its hops fell, with its direction. `before` and `after` are
/// the offset in spacings and the two counts. The vanes are taken to move evenly.
fn hops_between(before: [f64; 3], after: [f64; 3]) -> impl Iterator<Item = [f64; 2]> {
    let (forward, backward) = (after[1] - before[1], after[2] - before[2]);
    let (net, count) = (forward - backward, forward + backward);
    let first = if before[0] > 0.5 { 1.0 } else { -1.0 };
    (0..count as u32).map(f64::from).map(move |n| {
        if net.abs() == count {
            let summit = if net > 0.0 { n + 1.0 } else { -n };
            return [(summit - before[0]) / (net + after[0] - before[0]), net.signum()];
        }
        // Hops that were undone within the step are spread over it.
        let undone = if n % 2.0 == 0.0 { first } else { -first };
        [(n + 0.5) / count, if n < count - net.abs() { undone } else { net.signum() }]
    })
}

impl HopLog {
    pub fn new(direct: Direct, rows: &[u64]) -> Self {
        Self { direct, first_row: rows.as_ptr().addr(), hops: Mutex::default() }
    }

    fn advance_block<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Trajectory],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        const WATCHED: [usize; 3] = [OFFSET, FORWARD_HOPS, BACKWARD_HOPS];
        let (motion, count) = (&self.direct.motion, rows.len());
        let [spacing, _] = motion.ratchet.period();
        let first = (rows.as_ptr().addr() - self.first_row) / size_of::<Trajectory>();
        let mut steps = rows[0].clock as f64 - self.direct.burn_in_steps as f64;
        let (mut stepper, mut starts, mut hops) =
            (motion.stepper(simd, false), aligned(), Vec::new());
        let step = |block: &mut Block<S>| {
            starts.clear();
            vectorized!(
                simd,
                for pack in block.packs() {
                    starts.push([
                        pack.get(OFFSET),
                        pack.get(FORWARD_HOPS),
                        pack.get(BACKWARD_HOPS),
                    ]);
                }
            );
            stepper.step(block)?;
            vectorized!(
                simd,
                for (index, (pack, start)) in block.packs().zip(starts.iter()).enumerate() {
                    let all = pack.get(FORWARD_HOPS) + pack.get(BACKWARD_HOPS);
                    if steps >= 0.0 && all.above(start[1] + start[2]).any() {
                        for lane in 0..S::F64_LANES.min(count - index * S::F64_LANES) {
                            let read = |[offset, forward, backward]: [Real<S>; 3]| {
                                [
                                    offset.lanes()[lane] / spacing,
                                    forward.lanes()[lane],
                                    backward.lanes()[lane],
                                ]
                            };
                            let row = (first + index * S::F64_LANES + lane) as f64;
                            for [share, way] in hops_between(
                                read(*start),
                                read(WATCHED.map(|field| pack.get(field))),
                            ) {
                                hops.push([
                                    row,
                                    (steps + share.clamp(0.0, 1.0)) * motion.steps.vane_step,
                                    way,
                                ]);
                            }
                        }
                    }
                }
            );
            steps += 1.0;
            Ok(proceed())
        };
        self.direct.advance_by(simd, rows, target, step)?;
        self.hops.lock().expect("no thread panics").append(&mut hops);
        Ok(())
    }
}

impl Sampler for HopLog {
    fn width(&self) -> usize {
        self.direct.width()
    }

    fn block_rows(&self) -> usize {
        self.direct.block_rows()
    }

    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        self.direct.start(key, index, row);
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
        self.direct.tally_names()
    }

    fn tallies(&self, row: &[u64], sums: &mut Vec<f64>) {
        self.direct.tallies(row, sums);
    }
}
