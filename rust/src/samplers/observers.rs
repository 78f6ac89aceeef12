//! Looking inside: traces, collision logs and histograms, from the same steps as any run.

use pulp::{Arch, Simd};

use super::Sampler;
use super::direct::{Direct, Trajectory};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{Failure, Motion};
use crate::model::state::{BACKWARD_HOPS, FORWARD_HOPS, OWN_TOTAL};
use crate::model::walls::{Log, Wall};

/// x, v, y, u, hot heat, cold heat, work, and the work of a drive or NaN.
pub fn snapshot(direct: &Direct, trajectory: &Trajectory) -> [f64; 8] {
    let [offset, vane_velocity, lift, pawl_velocity, ..] = trajectory.fields;
    let [hot_heat, cold_heat, work, ..] = trajectory.tallies(&direct.motion);
    let cells = trajectory.fields[FORWARD_HOPS] - trajectory.fields[BACKWARD_HOPS];
    let [along, up] = direct.motion.ratchet.period().map(|length| cells * length);
    let turned = trajectory.fields[OWN_TOTAL] * direct.motion.ratchet.pawl_period();
    let (y, driven) =
        (up + turned + lift, trajectory.drive_work(&direct.motion).unwrap_or(f64::NAN));
    [along + offset, vane_velocity, y, pawl_velocity, hot_heat, cold_heat, work, driven]
}

/// What one trajectory did: a snapshot every so many steps, and the rows of a [`Log`].
#[derive(Default)]
pub struct Record {
    pub snapshots: Vec<[f64; 8]>,
    pub events: Vec<[f64; 8]>,
}

/// Follows one trajectory to `target` or until `proceed` says no. Takes a snapshot whenever the clock
/// is a multiple of `stride`, and logs each meeting with one of `walls`.
pub fn follow(
    arch: Arch,
    direct: &Direct,
    trajectory: &mut Trajectory,
    target: u64,
    stride: Option<u64>,
    walls: &'static [Wall],
    proceed: impl Fn() -> bool,
) -> Result<Record, Failure> {
    let Motion { ratchet, scheme, steps } = &direct.motion;
    let (step_logged, step) = (scheme.logging_stepper(arch, &**ratchet, *steps), steps.vane_step);
    let mut log = Log { rows: Vec::new(), spacing: ratchet.period()[0], step_end: 0.0, walls };
    let mut snapshots = Vec::new();
    while trajectory.clock < target {
        let start = trajectory.clock as f64 * step;
        if let Some(outcome) = trajectory.with_pack(|pack| step_logged(pack, start, &mut log)) {
            outcome?;
            trajectory.clock += 1;
        } else {
            let (next, before) = (trajectory.clock + 1, trajectory.fields);
            direct.advance(
                arch,
                bytemuck::cast_slice_mut(std::slice::from_mut(trajectory)),
                next,
                &|| true,
            )?;
            // This integrator shows its hops only in its counts, at the end of the step.
            for (wall, count) in [(Wall::Top, FORWARD_HOPS), (Wall::Opening, BACKWARD_HOPS)] {
                let hops = (trajectory.fields[count] - before[count]) as usize
                    * usize::from(walls.contains(&wall));
                let mut row = [0.0; 8];
                (row[0], row[1]) = (start + step, f64::from(wall as u8));
                log.rows.extend(std::iter::repeat_n(row, hops));
            }
        }
        trajectory.check(&direct.motion)?;
        if stride.is_some_and(|stride| trajectory.clock.is_multiple_of(stride)) {
            snapshots.push(snapshot(direct, trajectory));
        }
        if !proceed() {
            break;
        }
    }
    Ok(Record { snapshots, events: log.rows })
}

/// Counts of s, v, y and u in equal bins, kept apart for groups of trajectories, whose scatter
/// gives the errors. `counts` is indexed by group, variable and bin.
pub struct Histogram<'a> {
    pub ranges: [[f64; 2]; 4],
    pub bins: usize,
    pub counts: &'a mut [u64],
}

impl Histogram<'_> {
    fn sample<S: Simd>(&mut self, block: &Block<S>) {
        let groups = self.counts.len() / (4 * self.bins);
        let scales = self.ranges.map(|[low, high]| self.bins as f64 / (high - low));
        for lane in 0..block.lanes() {
            let counts = &mut self.counts[lane % groups * 4 * self.bins..];
            for (variable, value) in block.read(lane)[..4].iter().enumerate() {
                let bin = (value - self.ranges[variable][0]) * scales[variable];
                if (0.0..self.bins as f64).contains(&bin) {
                    counts[variable * self.bins + bin as usize] += 1;
                }
            }
        }
    }

    /// Advances `rows` by `steps`, and samples them after each.
    pub fn gather<S: Simd>(
        &mut self,
        simd: S,
        direct: &Direct,
        rows: &mut [Trajectory],
        steps: u64,
    ) -> Result<(), Failure> {
        rows.chunks_mut(BLOCK_LANES).try_for_each(|rows| {
            direct.advance_block(simd, rows, rows[0].clock + steps, |block| {
                self.sample(block);
                true
            })
        })
    }
}
