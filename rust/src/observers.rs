//! Looking inside: traces, collision logs and histograms, from the same steps as any run.

use pulp::{Scalar, Simd};

use crate::block::{BLOCK_LANES, Block};
use crate::contact::{Observer, Wall};
use crate::integrators::Failure;
use crate::integrators::exact::Exact;
use crate::lanes::{Mask, Real};
use crate::state::{BACKWARD_HOPS, FIELDS, FORWARD_HOPS, OFFSET, Pack, Phase};
use crate::trajectories::{Direct, Trajectory};

/// x, measured from the back face of the starting cell.
fn position(fields: &[f64; FIELDS], spacing: f64) -> f64 {
    (fields[FORWARD_HOPS] - fields[BACKWARD_HOPS]) * spacing + fields[OFFSET]
}

/// x, v, y, u, hot heat, cold heat and work.
pub fn snapshot(direct: &Direct, trajectory: &Trajectory) -> [f64; 7] {
    let [_, vane_velocity, lift, pawl_velocity, ..] = trajectory.fields;
    let [hot_heat, cold_heat, work, ..] = trajectory.tallies(&direct.ratchet);
    let position = position(&trajectory.fields, direct.ratchet.spacing);
    [position, vane_velocity, lift, pawl_velocity, hot_heat, cold_heat, work]
}

/// Rows of time, wall, x, y, v and u before, v and u after.
struct Log {
    rows: Vec<[f64; 8]>,
    spacing: f64,
    step_end: f64,
}

impl Observer<Scalar> for Log {
    #[inline(always)]
    fn collided(
        &mut self,
        wall: Wall,
        hit: Mask<Scalar>,
        pack: &Pack<Scalar>,
        after: &Phase<Scalar>,
        left: Real<Scalar>,
    ) {
        if hit.any() {
            let [_, vane_before, lift, pawl_before] = pack.phase().values();
            let [_, vane_after, _, pawl_after] = after.values();
            let (time, wall) = (self.step_end - left.raw, f64::from(wall as u8));
            let position = position(pack.fields, self.spacing);
            self.rows.push([
                time,
                wall,
                position,
                lift,
                vane_before,
                pawl_before,
                vane_after,
                pawl_after,
            ]);
        }
    }
}

/// What one trajectory did: a snapshot every so many steps, or every collision.
#[derive(Default)]
pub struct Record {
    pub snapshots: Vec<[f64; 7]>,
    pub collisions: Vec<[f64; 8]>,
}

/// Follows one trajectory to `target` or until `proceed` says no, taking every step of the pawl.
/// Takes a snapshot whenever the clock is a multiple of `stride`; logs collisions if there is none.
#[inline(always)]
pub fn follow(
    direct: &Direct,
    trajectory: &mut Trajectory,
    target: u64,
    stride: Option<u64>,
    proceed: impl Fn() -> bool,
) -> Result<Record, Failure> {
    let exact = Exact::new(&direct.ratchet, direct.steps);
    let mut log = Log { rows: Vec::new(), spacing: direct.ratchet.spacing, step_end: 0.0 };
    let mut snapshots = Vec::new();
    while trajectory.clock < target {
        let start = trajectory.clock as f64 * direct.steps.vane_step;
        let mut pack = Pack::single(&mut trajectory.fields);
        let [hot, cold, ..] = pack.normals();
        exact.kick_vanes(&mut pack, [hot, cold]);
        exact.coast_one(&mut pack, &mut log, |log, step| {
            log.step_end = start + f64::from(step + 1) * direct.steps.pawl_step();
        })?;
        trajectory.clock += 1;
        trajectory.check(&direct.ratchet)?;
        if let Some(stride) = stride {
            log.rows.clear();
            if trajectory.clock.is_multiple_of(stride) {
                snapshots.push(snapshot(direct, trajectory));
            }
        }
        if !proceed() {
            break;
        }
    }
    Ok(Record { snapshots, collisions: log.rows })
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
            direct.advance(simd, rows, rows[0].clock + steps, |block| {
                self.sample(block);
                true
            })
        })
    }
}
