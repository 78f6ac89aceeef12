//! Independent trajectories as rows of plain data: how they start, advance and are read.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

use super::{Kind, Plan, Proposal, Sampler};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{AnyMotion, Failure};
use crate::model::mover::USUAL_TOTAL;
use crate::model::state::*;
use crate::simd::noise::{Key, Stream};
use crate::with_simd;

/// Seven relaxation times leave a thousandth of the start's distance from the steady state.
const BURN_IN: f64 = 7.0;

pub const KIND: Kind = Kind {
    propose: |ratchet, scheme, scale| Proposal {
        steps: scheme.steps(ratchet, scale, false),
        burn_in: BURN_IN * ratchet.relaxation_time(),
        climb: 0.0,
    },
    guide: None,
    build: |plan| Some(Box::new(Direct::new(plan))),
    width: |_| size_of::<Trajectory>() / 8,
    block_rows: BLOCK_LANES,
};

/// Everything that there is to know about a trajectory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Trajectory {
    /// The vanes' steps taken, burn-in included.
    pub clock: u64,
    /// The offset and the energy at the end of the burn-in.
    start_offset: f64,
    start_energy: f64,
    pub fields: [f64; STORED_FIELDS],
}

/// The columns of [`Trajectory::tallies`].
pub const TALLIES: [&str; 10] = [
    "hot_heat",
    "cold_heat",
    "work",
    "energy_change",
    "forward_hops",
    "backward_hops",
    "collisions",
    USUAL_TOTAL,
    "vane_cold_heat",
    "distance",
];

impl Trajectory {
    /// Trajectory number `index`, at `start` or at a thermal point.
    pub fn new(motion: &AnyMotion, key: Key, index: u64, start: Option<[f64; 4]>) -> Self {
        let mut stream = Stream::new(key, index);
        let start = start.unwrap_or_else(|| motion.ratchet.thermal_start(&mut stream));
        let mut trajectory = Self::zeroed();
        trajectory.with_pack(|pack| {
            pack.set_phase(Phase::new(start));
            pack.set_stream(stream);
        });
        trajectory.restart_tallies(motion);
        trajectory
    }

    /// Lets `change` work on the trajectory as a pack of one lane.
    #[inline(always)]
    pub fn with_pack<T>(&mut self, change: impl FnOnce(&mut Pack<pulp::Scalar>) -> T) -> T {
        let mut fields = [0.0; FIELDS];
        fields[..STORED_FIELDS].copy_from_slice(&self.fields);
        let outcome = change(&mut Pack::single(&mut fields));
        self.store(fields);
        outcome
    }

    fn store(&mut self, fields: [f64; FIELDS]) {
        self.fields.copy_from_slice(&fields[..STORED_FIELDS]);
    }

    pub fn phase(&self) -> [f64; 4] {
        std::array::from_fn(|field| self.fields[field])
    }

    fn restart_tallies(&mut self, motion: &AnyMotion) {
        self.fields[COLLISION_ENERGY..STREAM].fill(0.0);
        self.fields[HOT_HEAT..].fill(0.0);
        self.start_offset = self.fields[OFFSET];
        self.start_energy = motion.energy(self.phase(), self.fields[TIME]);
    }

    /// Heats come from the kicks, work from the distance and energy from the state: none from
    /// the first law.
    pub fn tallies(&self, motion: &AnyMotion) -> [f64; TALLIES.len()] {
        let mut fields = self.fields;
        if motion.ratchet.is_driven() {
            (fields[COLLISIONS], fields[VANE_COLD_HEAT]) = (0.0, 0.0);
        }
        let cells = fields[FORWARD_HOPS] - fields[BACKWARD_HOPS];
        let distance = cells * motion.ratchet.period()[0] + (fields[OFFSET] - self.start_offset);
        [
            fields[HOT_HEAT],
            fields[PAWL_HEAT] + fields[VANE_COLD_HEAT],
            motion.ratchet.load() * distance + 0.0,
            motion.energy(self.phase(), self.fields[TIME]) - self.start_energy,
            fields[FORWARD_HOPS],
            fields[BACKWARD_HOPS],
            fields[COLLISIONS],
            fields[COLLISION_ENERGY],
            fields[VANE_COLD_HEAT],
            distance,
        ]
    }

    pub fn drive_work(&self, motion: &AnyMotion) -> Option<f64> {
        motion.ratchet.is_driven().then_some(self.fields[DRIVE_WORK])
    }

    pub fn check(&self, motion: &AnyMotion) -> Result<(), Failure> {
        let finite = self.tallies(motion).iter().all(|tally| tally.is_finite());
        if finite { Ok(()) } else { Err(Failure::Overflow) }
    }
}

/// Advances the trajectories of one ratchet.
#[derive(Clone)]
pub struct Direct {
    pub motion: AnyMotion,
    pub burn_in_steps: u64,
}

impl Sampler for Direct {
    fn width(&self) -> usize {
        (KIND.width)(0)
    }

    fn block_rows(&self) -> usize {
        KIND.block_rows
    }

    /// Where the vanes might run as well as stick, every other trajectory starts running. Two
    /// states that outlast the run then show as a difference between the two halves.
    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        let mut trajectory = Trajectory::new(&self.motion, key, index, None);
        if let Some(speed) = self.motion.ratchet.running_speed().filter(|_| index % 2 == 1) {
            let [vanes, pawl] = self.motion.ratchet.in_step();
            trajectory.fields[VANE_VELOCITY] += speed * vanes;
            trajectory.fields[PAWL_VELOCITY] += speed * pawl;
            trajectory.restart_tallies(&self.motion);
        }
        bytemuck::cast_slice_mut(row)[0] = trajectory;
    }

    fn advance(
        &self,
        arch: Arch,
        rows: &mut [u64],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        let rows = bytemuck::cast_slice_mut(rows);
        with_simd!(arch, |simd| self.advance_block(simd, rows, target, |_| proceed()))
    }

    fn tally_names(&self) -> Vec<&'static str> {
        let own = |name| if name == USUAL_TOTAL { self.motion.ratchet.own_total() } else { name };
        let driven = self.motion.ratchet.is_driven().then_some("drive_work");
        TALLIES.map(own).into_iter().chain(driven).collect()
    }

    fn tallies(&self, row: &[u64], sums: &mut Vec<f64>) {
        let trajectory = &bytemuck::cast_slice::<_, Trajectory>(row)[0];
        sums.extend(trajectory.tallies(&self.motion));
        sums.extend(trajectory.drive_work(&self.motion));
    }
}

impl Direct {
    pub fn new(plan: &Plan) -> Self {
        Self { motion: plan.motion.clone(), burn_in_steps: plan.burn_in_steps }
    }

    /// Advances a block of trajectories with equal clocks to `target`, or until `proceed`, which
    /// sees the block after each step, says no.
    pub fn advance_block<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Trajectory],
        target: u64,
        mut proceed: impl FnMut(&Block<S>) -> bool,
    ) -> Result<(), Failure> {
        let mut stepper = self.motion.stepper(simd, false);
        self.advance_by(simd, rows, target, |block| stepper.step(block).map(|()| proceed(block)))
    }

    /// The same by any `step`, which says whether to go on.
    pub fn advance_by<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Trajectory],
        target: u64,
        mut step: impl FnMut(&mut Block<S>) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        let mut block = Block::new(simd);
        block.resize(rows.len());
        let (mut clock, mut going) = (rows[0].clock, true);
        while going && clock < target {
            let pause =
                if clock < self.burn_in_steps { self.burn_in_steps.min(target) } else { target };
            for (lane, row) in rows.iter().enumerate() {
                block.write(lane, &row.fields);
            }
            while going && clock < pause {
                going = step(&mut block)?;
                clock += 1;
            }
            for (lane, row) in rows.iter_mut().enumerate() {
                let mut advanced = Trajectory { clock, ..*row };
                advanced.store(block.read(lane));
                advanced.check(&self.motion)?;
                if clock == self.burn_in_steps {
                    advanced.restart_tallies(&self.motion);
                }
                *row = advanced;
            }
        }
        Ok(())
    }
}
