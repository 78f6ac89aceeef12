//! Kick, then exact flight, at two rates. Weak order 2 between collisions.
//!
//! The vanes get one kick per step and the pawl many. While the vanes stay off the teeth, a run
//! of the pawl's steps is one Gaussian draw: a leap. Lanes that cannot leap are queued and try
//! shorter leaps, then single steps; those that may touch a wall are queued again and fly in legs.

use pulp::{Scalar, Simd};

use super::{Failure, Steps};
use crate::bath::{PawlKick, VaneKick};
use crate::block::{Block, Queue};
use crate::contact::Observer;
use crate::flight::{Flight, MOST_LEGS};
use crate::free_pawl::Transition;
use crate::lanes::Real;
use crate::ratchet::Ratchet;
use crate::state::{
    FLIGHT_FIELDS, HOT_HEAT, LIFT, PAWL_FIELDS, PAWL_HEAT, PAWL_VELOCITY, Pack, Phase,
    VANE_COLD_HEAT, VANE_VELOCITY,
};
use crate::vectorized;

/// A leap of more steps than this is retried in `BRANCHES` shorter ones. The two constants decide
/// which normal drives which step, so they are part of the checkpoint format.
const LONGEST_RUN: u32 = 63;
const BRANCHES: u32 = 4;
/// Motion below this share of the tooth's size has died out. Left alone at zero temperature, it
/// would decay into subnormal numbers, which are a hundred times slower.
const STILL: f64 = 1e-60;

/// The least count from `steps` up that divides evenly into leaps.
pub fn divisible(steps: u32) -> u32 {
    if steps <= LONGEST_RUN { steps } else { BRANCHES * divisible(steps.div_ceil(BRANCHES)) }
}

struct Leap {
    flight: Flight,
    pawl: Transition,
}

/// Working space, reused from step to step.
pub struct Queues<S: Simd> {
    leaps: Vec<Queue<S, PAWL_FIELDS>>,
    contacts: Contacts<S>,
}

struct Contacts<S: Simd> {
    queue: Queue<S, FLIGHT_FIELDS>,
    time_left: Vec<S::f64s>,
    /// The second normal of each pair, kept for the next step.
    spare_normals: Vec<S::f64s>,
}

impl<S: Simd> Queues<S> {
    pub fn new(simd: S) -> Self {
        let contacts =
            Contacts { queue: Queue::new(simd), time_left: Vec::new(), spare_normals: Vec::new() };
        Self { leaps: Vec::new(), contacts }
    }
}

pub struct Exact {
    vane_kick: VaneKick,
    pawl_kick: PawlKick,
    flight: Flight,
    /// From the whole step of the vanes down to the shortest.
    leaps: Vec<Leap>,
    /// The pawl's steps in the shortest leap.
    run: u32,
    steps: Steps,
}

impl Exact {
    pub fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let pawl_kick = PawlKick::new(ratchet, steps.pawl_step());
        let flight = Flight::new(ratchet, steps.pawl_step());
        let mut run = steps.pawl_steps;
        while run > LONGEST_RUN && run.is_multiple_of(BRANCHES) {
            run /= BRANCHES;
        }
        let mut leaps = Vec::new();
        let mut pawl = Transition::step(&pawl_kick, &flight).repeated(run);
        let mut length = run;
        while length <= steps.pawl_steps {
            let flight = Flight::new(ratchet, f64::from(length) * steps.pawl_step());
            leaps.insert(0, Leap { flight, pawl });
            pawl = pawl.repeated(BRANCHES);
            length *= BRANCHES;
        }
        let vane_kick = VaneKick::new(ratchet, steps.vane_step);
        Self { vane_kick, pawl_kick, flight, leaps, run, steps }
    }

    fn ratchet(&self) -> &Ratchet {
        &self.flight.walls.ratchet
    }

    pub fn step<S: Simd>(
        &self,
        block: &mut Block<S>,
        queues: &mut Queues<S>,
    ) -> Result<(), Failure> {
        vectorized!(block.simd, {
            for index in 0..block.pack_count() {
                self.kick_vanes(&mut block.pack(index));
            }
        });
        self.coast(block, queues)
    }

    /// The step without the vanes' kick.
    pub fn coast<S: Simd>(
        &self,
        block: &mut Block<S>,
        queues: &mut Queues<S>,
    ) -> Result<(), Failure> {
        while queues.leaps.len() < self.leaps.len() {
            queues.leaps.push(Queue::new(block.simd));
        }
        self.leap(0, block, &mut queues.leaps, &mut queues.contacts)
    }

    /// The step without the vanes' kick for a single trajectory, with every collision shown.
    /// `starting` hears the number of each of the pawl's steps before it is taken.
    #[inline(always)]
    pub fn coast_one<O: Observer<Scalar>>(
        &self,
        pack: &mut Pack<Scalar>,
        observer: &mut O,
        starting: impl Fn(&mut O, u32),
    ) -> Result<(), Failure> {
        for step in 0..self.steps.pawl_steps {
            starting(observer, step);
            let [normal, _] = pack.normals();
            self.kick_pawl(pack, normal);
            if !self.flight.fly_one(pack, observer) {
                return Err(Failure::Chatter);
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn kick_vanes<S: Simd>(&self, pack: &mut Pack<S>) {
        let normals = pack.normals();
        let [velocity, hot, cold] = self.vane_kick.apply(pack.get(VANE_VELOCITY), normals);
        pack.set(VANE_VELOCITY, velocity);
        pack.add(HOT_HEAT, hot);
        pack.add(VANE_COLD_HEAT, cold);

        let length = STILL * self.ratchet().height;
        let speed = length / self.steps.vane_step;
        for (field, least) in [(VANE_VELOCITY, speed), (LIFT, length), (PAWL_VELOCITY, speed)] {
            let value = pack.get(field);
            pack.set(field, value.abs().below(least).select(0.0, value));
        }
    }

    #[inline(always)]
    fn kick_pawl<S: Simd>(&self, pack: &mut Pack<S>, normal: Real<S>) {
        let (velocity, heat) = self.pawl_kick.apply(pack.get(PAWL_VELOCITY), normal);
        pack.set(PAWL_VELOCITY, velocity);
        pack.add(PAWL_HEAT, heat);
    }

    fn leap<S: Simd>(
        &self,
        level: usize,
        block: &mut Block<S>,
        queues: &mut [Queue<S, PAWL_FIELDS>],
        contacts: &mut Contacts<S>,
    ) -> Result<(), Failure> {
        let (queue, deeper) = queues.split_first_mut().expect("there is a queue for each leap");
        let (Leap { flight, pawl }, ratchet) = (&self.leaps[level], self.ratchet());
        let any_queued = vectorized!(block.simd, {
            for index in 0..block.pack_count() {
                let mut pack = block.pack(index);
                let start = pack.phase();
                let (moved, farthest, off_back) = flight.free_vanes(start);
                let free = off_back & farthest.below(ratchet.ramp_start);
                let [lift, pawl_velocity] =
                    pawl.draw([start.lift, start.pawl_velocity], pack.normals());
                let end = Phase { lift, pawl_velocity, ..moved }.mirrored();
                // Only the kicks change a free pawl's energy, so their heats sum to that change.
                pack.add_where(
                    free,
                    PAWL_HEAT,
                    start.pawl_energy(ratchet) - end.pawl_energy(ratchet),
                );
                pack.set_phase(end.or(free, start));
                queue.mark(index, (!free).bits());
            }
            queue.gather(block)
        });
        if !any_queued {
            return Ok(());
        }
        if level + 1 < self.leaps.len() {
            for _ in 0..BRANCHES {
                self.leap(level + 1, &mut queue.block, deeper, contacts)?;
            }
        } else {
            self.single_steps(&mut queue.block, contacts)?;
        }
        queue.scatter(block);
        Ok(())
    }

    fn single_steps<S: Simd>(
        &self,
        block: &mut Block<S>,
        contacts: &mut Contacts<S>,
    ) -> Result<(), Failure> {
        let simd = block.simd;
        contacts.spare_normals.resize(block.pack_count(), bytemuck::Zeroable::zeroed());
        for step in 0..self.run {
            let any_contact = vectorized!(simd, {
                for (index, spare) in contacts.spare_normals.iter_mut().enumerate() {
                    let mut pack = block.pack(index);
                    let mut normal = Real { simd, raw: *spare };
                    if step % 2 == 0 {
                        let [first, second] = pack.normals();
                        (normal, *spare) = (first, second.raw);
                    }
                    self.kick_pawl(&mut pack, normal);
                    let start = pack.phase();
                    let (end, clear) = self.flight.free(start);
                    pack.set_phase(end.or(clear, start));
                    contacts.queue.mark(index, (!clear).bits());
                }
                contacts.queue.gather(block)
            });
            if any_contact {
                self.fly_in_legs(&mut contacts.queue.block, &mut contacts.time_left)?;
                contacts.queue.scatter(block);
            }
        }
        Ok(())
    }

    fn fly_in_legs<S: Simd>(
        &self,
        block: &mut Block<S>,
        time_left: &mut Vec<S::f64s>,
    ) -> Result<(), Failure> {
        let simd = block.simd;
        vectorized!(simd, {
            time_left.clear();
            time_left.resize(block.pack_count(), simd.splat_f64s(self.flight.step));
            bytemuck::cast_slice_mut(time_left)[block.lanes()..].fill(0.0f64);
            // One leg of every pack in turn, so that their long chains of arithmetic overlap.
            for _ in 0..MOST_LEGS {
                let mut flew = false;
                for (index, raw) in time_left.iter_mut().enumerate() {
                    let left = Real { simd, raw: *raw };
                    if left.above(0.0).any() {
                        *raw = self.flight.leg(&mut block.pack(index), left, &mut ()).raw;
                        flew = true;
                    }
                }
                if !flew {
                    return Ok(());
                }
            }
            Err(Failure::Chatter)
        })
    }
}
