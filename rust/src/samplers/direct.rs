//! Independent trajectories as rows of plain data: how they start, advance and are read.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

use super::{Kind, Plan, Proposal, Sampler};
use crate::integrators::block::{BLOCK_LANES, Block};
use crate::integrators::{Failure, Motion};
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::simd::noise::{Key, Stream};
use crate::with_simd;

/// Seven relaxation times leave a thousandth of the start's distance from the steady state.
const BURN_IN: f64 = 7.0;

pub const KIND: Kind = Kind {
    propose: |ratchet, scheme, scale| Proposal {
        steps: scheme.steps(ratchet, scale, false),
        burn_in: BURN_IN * ratchet.relaxation_time(),
        rungs: 0,
    },
    build: |plan| Box::new(Direct::new(plan)),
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
    pub fields: [f64; FIELDS],
}

/// The columns of [`Trajectory::tallies`].
const TALLIES: [&str; 9] = [
    "hot_heat",
    "cold_heat",
    "work",
    "energy_change",
    "forward_hops",
    "backward_hops",
    "collisions",
    "collision_energy",
    "vane_cold_heat",
];

/// A point near the steady state: each body in equilibrium with its bath, off the ramp.
pub fn thermal_start(ratchet: &Ratchet, stream: &mut Stream<pulp::Scalar>) -> [f64; 4] {
    let temperature = ratchet.vane_temperature();
    let steepness = ratchet.load.abs() * ratchet.ramp_start / temperature;
    let uniform = stream.uniform();
    let uphill = if steepness > 1e-9 {
        -libm::log1p(uniform * libm::expm1(-steepness)) / steepness
    } else {
        uniform
    };
    let [vane, lift, pawl, _] = stream.normals().map(|normal| normal.raw);
    [
        ratchet.ramp_start * if ratchet.load >= 0.0 { uphill } else { 1.0 - uphill },
        vane * (temperature / ratchet.vane_mass).sqrt(),
        lift.abs() * (ratchet.cold_temperature / ratchet.stiffness).sqrt(),
        pawl * (ratchet.cold_temperature / ratchet.pawl_mass).sqrt(),
    ]
}

impl Trajectory {
    /// Trajectory number `index`, at `start` or at a thermal point.
    pub fn new(ratchet: &Ratchet, key: Key, index: u64, start: Option<[f64; 4]>) -> Self {
        let mut stream = Stream::new(key, index);
        let start = start.unwrap_or_else(|| thermal_start(ratchet, &mut stream));
        let mut trajectory = Self::zeroed();
        let mut pack = Pack::single(&mut trajectory.fields);
        pack.set_phase(Phase::new(start));
        pack.set_stream(stream);
        trajectory.restart_tallies(ratchet);
        trajectory
    }

    fn energy(&self, ratchet: &Ratchet) -> f64 {
        let fields = &self.fields;
        ratchet.vane_energy(fields[VANE_VELOCITY])
            + ratchet.pawl_energy(fields[LIFT], fields[PAWL_VELOCITY])
    }

    fn restart_tallies(&mut self, ratchet: &Ratchet) {
        self.fields[COLLISION_ENERGY..STREAM].fill(0.0);
        self.fields[HOT_HEAT..].fill(0.0);
        self.start_offset = self.fields[OFFSET];
        self.start_energy = self.energy(ratchet);
    }

    /// Heats come from the kicks, work from the distance and energy from the state: none from
    /// the first law.
    pub fn tallies(&self, ratchet: &Ratchet) -> [f64; TALLIES.len()] {
        let fields = &self.fields;
        let cells = fields[FORWARD_HOPS] - fields[BACKWARD_HOPS];
        let distance = cells * ratchet.spacing + (fields[OFFSET] - self.start_offset);
        [
            fields[HOT_HEAT],
            fields[PAWL_HEAT] + fields[VANE_COLD_HEAT],
            ratchet.load * distance + 0.0,
            self.energy(ratchet) - self.start_energy,
            fields[FORWARD_HOPS],
            fields[BACKWARD_HOPS],
            fields[COLLISIONS],
            fields[COLLISION_ENERGY],
            fields[VANE_COLD_HEAT],
        ]
    }

    pub fn check(&self, ratchet: &Ratchet) -> Result<(), Failure> {
        let finite = self.tallies(ratchet).iter().all(|tally| tally.is_finite());
        if finite { Ok(()) } else { Err(Failure::Overflow) }
    }
}

/// Advances the trajectories of one ratchet.
pub struct Direct {
    pub motion: Motion,
    burn_in_steps: u64,
}

impl Sampler for Direct {
    fn width(&self) -> usize {
        size_of::<Trajectory>() / 8
    }

    fn block_rows(&self) -> usize {
        BLOCK_LANES
    }

    fn start(&self, key: Key, index: u64, row: &mut [u64]) {
        bytemuck::cast_slice_mut(row)[0] = Trajectory::new(&self.motion.ratchet, key, index, None);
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

    fn tally_names(&self) -> &'static [&'static str] {
        &TALLIES
    }

    fn tallies(&self, row: &[u64], sums: &mut Vec<f64>) {
        sums.extend(bytemuck::cast_slice::<_, Trajectory>(row)[0].tallies(&self.motion.ratchet));
    }
}

impl Direct {
    pub fn new(Plan { motion, burn_in_steps, .. }: Plan) -> Self {
        Self { motion, burn_in_steps }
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
        let (mut block, mut stepper) = (Block::new(simd), self.motion.stepper(simd));
        block.resize(rows.len());
        let (mut clock, mut going) = (rows[0].clock, true);
        while going && clock < target {
            let pause =
                if clock < self.burn_in_steps { self.burn_in_steps.min(target) } else { target };
            for (lane, row) in rows.iter().enumerate() {
                block.write(lane, &row.fields);
            }
            while going && clock < pause {
                stepper.step(&mut block)?;
                clock += 1;
                going = proceed(&block);
            }
            for (lane, row) in rows.iter_mut().enumerate() {
                let mut advanced = Trajectory { clock, fields: block.read(lane), ..*row };
                advanced.check(&self.motion.ratchet)?;
                if clock == self.burn_in_steps {
                    advanced.restart_tallies(&self.motion.ratchet);
                }
                *row = advanced;
            }
        }
        Ok(())
    }
}
