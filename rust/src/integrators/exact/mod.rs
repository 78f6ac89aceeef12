//! Kick, then exact flight, at two rates. Weak order 2 between collisions.
//!
//! The vanes get one kick per step and the pawl many. While the vanes stay off the teeth, a run
//! of the pawl's steps is one Gaussian draw: a leap. Lanes that cannot leap are queued and try
//! shorter leaps, then single steps; those that may touch a wall are queued again for a single
//! rebound, and the few that need more fly in legs.

mod back_face;
mod flight;
mod rebound;
mod steps;

use pulp::{Scalar, Simd};

use super::kick::Kick;
use super::steps::{BRANCHES, LONGEST_RUN, Steps};
use super::{Failure, Integrator, Lean, MOST_FREE_STEPS, MOST_LEGS, Stepper, Traits};
use crate::integrators::block::{Block, Noise, Queue};
use crate::model::bath::Kicker;
use crate::model::fast_pawl::Contact;
use crate::model::free_pawl::{Gaussian, Transition, product};
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::model::walls::{Log, Observer};
use crate::simd::lanes::{Aligned, Real, aligned, scalar};
use crate::vectorized;
use back_face::{BackFaceLeap, bounces_once};
use flight::Flight;

#[derive(Clone, Copy)]
struct Leap {
    flight: Flight,
    pawl: Transition,
}

/// Working space, reused from step to step.
struct Queues<S: Simd> {
    leaps: Vec<Queue<S>>,
    scratch: Scratch<S>,
}

struct Scratch<S: Simd> {
    noise: Noise<S>,
    times: Aligned<Real<S>>,
    bouncing: Queue<S>,
    contacts: Queue<S>,
    unusual: Queue<S>,
}

impl<S: Simd> Queues<S> {
    fn new(simd: S, leaps: usize) -> Self {
        let [bouncing, contacts, unusual] = std::array::from_fn(|_| Queue::new(simd));
        let (noise, times) = (Noise::default(), aligned());
        let scratch = Scratch { noise, times, bouncing, contacts, unusual };
        Self { leaps: (0..leaps).map(|_| Queue::new(simd)).collect(), scratch }
    }
}

pub struct Exact {
    vane_kick: Kick,
    pawl_kick: Kicker,
    flight: Flight,
    /// From the whole step of the vanes down to the shortest.
    leaps: Vec<Leap>,
    /// The pawl's steps in the shortest leap.
    run: u32,
    /// Stands in for the shortest leap.
    back_face: Option<BackFaceLeap>,
    steps: Steps,
    keep_noise: bool,
    contact: Contact,
    /// With `keep_noise`, the free pawl over every number of its steps in one of the vanes'.
    transitions: Vec<Transition>,
    /// The same over whole steps of the vanes.
    flights: Vec<Transition>,
}

impl<S: Simd> Stepper<S> for (Exact, Queues<S>) {
    fn draw(&mut self, block: &mut Block<S>) {
        self.1.scratch.noise.draw(block);
    }

    fn kick(&mut self, block: &mut Block<S>) {
        self.0.vane_kick.apply_all(block, &self.1.scratch.noise, self.0.keep_noise);
    }

    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        self.0.leap(0, block, &mut self.1.leaps, &mut self.1.scratch)
    }

    fn coast_leaning(
        &self,
        simd: S,
        pack: &mut Pack<Scalar>,
        lean: &mut Lean,
    ) -> Result<f64, Failure> {
        let Exact { pawl_kick, flight, steps, .. } = &self.0;
        vectorized!(simd, {
            let (mut log_ratio, mut normals) = (0.0, [scalar(0.0); 4]);
            for step in 0..steps.pawl_steps as usize {
                if step % 4 == 0 {
                    normals = pack.normals();
                }
                let normal = normals[step % 4];
                let shift = lean(pack, step as f64 * flight.step) * pawl_kick.spread;
                log_ratio -= shift * (normal.raw + 0.5 * shift);
                let kicked = kick_pawl(pawl_kick, pack, normal + shift);
                let (end, clear) = flight.free(kicked);
                pack.set_phase(end.or(clear, kicked));
                if !clear.any() && !rebound::once(flight, pack) {
                    self.0.fly_one(pack, &mut ())?;
                }
            }
            Ok(log_ratio)
        })
    }

    /// The end of the pawl's step that holds `time`, flown backwards.
    fn free_lift(&mut self, pawl: [f64; 2], whole: usize, time: f64) -> Option<Gaussian> {
        let (Exact { flight, transitions, flights, steps, .. }, _) = self;
        let taken = ((time / flight.step) as u32 + 1).min(steps.pawl_steps);
        let frequency = flight.frequency_squared.sqrt();
        let (sine, cosine) = libm::sincos(frequency * (f64::from(taken) * flight.step - time));
        let (last, weights) = (transitions.get(taken as usize)?, [cosine, -sine / frequency]);
        let earlier = flights[whole].law(pawl, product([weights; 2], last.mean)[0]);
        Some(Gaussian { variance: earlier.variance + last.law(pawl, weights).variance, ..earlier })
    }
}

impl Integrator for Exact {
    type Model = Ratchet;

    const TRAITS: Traits = Traits { costs: [2e-8, 2e-9], ..Traits::KICKS_AND_FLIGHTS };

    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps {
        steps::choose(ratchet, scale, rare_hops)
    }

    fn stepper<S: Simd>(mut self, simd: S, keep_noise: bool) -> impl Stepper<S> + 'static {
        if keep_noise {
            let powers = Transition::step(&self.pawl_kick, self.flight.arc).powers();
            self.transitions = powers.take(self.steps.pawl_steps as usize + 1).collect();
            self.flights = self.leaps[0].pawl.powers().take(MOST_FREE_STEPS + 1).collect();
        }
        let queues = Queues::new(simd, self.leaps.len());
        (Self { keep_noise, ..self }, queues)
    }

    #[inline(always)]
    fn step_logged(
        &self,
        pack: &mut Pack<Scalar>,
        start: f64,
        log: &mut Log,
    ) -> Option<Result<(), Failure>> {
        let [hot, cold, ..] = pack.normals();
        self.vane_kick.apply(pack, [hot, cold]);
        Some(self.coast_one(pack, log, |log, step| {
            log.step_end = start + f64::from(step + 1) * self.steps.pawl_step();
        }))
    }

    fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let pawl_kick = Kicker::of_pawl(ratchet, steps.pawl_step());
        let flight = Flight::new(ratchet, steps.pawl_step());
        let mut run = steps.pawl_steps;
        while run > LONGEST_RUN && run.is_multiple_of(BRANCHES) {
            run /= BRANCHES;
        }
        let mut leaps = Vec::new();
        let step = Transition::step(&pawl_kick, flight.arc);
        let back_face = BackFaceLeap::new(flight, step, run);
        let mut pawl = step.repeated(run);
        let mut length = run;
        while length <= steps.pawl_steps {
            let flight = Flight::new(ratchet, f64::from(length) * steps.pawl_step());
            leaps.insert(0, Leap { flight, pawl });
            pawl = pawl.repeated(BRANCHES);
            length *= BRANCHES;
        }
        let vane_kick = Kick::new(ratchet, steps.vane_step);
        Self {
            vane_kick,
            pawl_kick,
            flight,
            leaps,
            run,
            back_face,
            steps,
            keep_noise: false,
            contact: Contact::new(ratchet),
            transitions: Vec::new(),
            flights: Vec::new(),
        }
    }
}

impl Exact {
    /// The step without the vanes' kick for a single trajectory, with every collision shown.
    /// `starting` hears the number of each of the pawl's steps before it is taken.
    #[inline(always)]
    fn coast_one<O: Observer<Scalar>>(
        &self,
        pack: &mut Pack<Scalar>,
        observer: &mut O,
        starting: impl Fn(&mut O, u32),
    ) -> Result<(), Failure> {
        for step in 0..self.steps.pawl_steps {
            starting(observer, step);
            self.kick_one(pack);
            self.fly_one(pack, observer)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn kick_one(&self, pack: &mut Pack<Scalar>) {
        let [normal, ..] = pack.normals();
        let kicked = kick_pawl(&self.pawl_kick, pack, normal);
        pack.set_phase(kicked);
    }

    #[inline(always)]
    fn fly_one(
        &self,
        pack: &mut Pack<Scalar>,
        observer: &mut impl Observer<Scalar>,
    ) -> Result<(), Failure> {
        if self.flight.fly_one(pack, observer) { Ok(()) } else { Err(Failure::Chatter) }
    }

    /// Uses the first two of the normals that were drawn for `block`.
    fn leap<S: Simd>(
        &self,
        level: usize,
        block: &mut Block<S>,
        queues: &mut [Queue<S>],
        scratch: &mut Scratch<S>,
    ) -> Result<(), Failure> {
        let (queue, deeper) = queues.split_first_mut().expect("there is a queue for each leap");
        let back_face = self.back_face.as_ref().filter(|_| level + 1 == self.leaps.len());
        let impacts = back_face.map_or([0.0; 2], |leap| leap.impacts);
        let (any_queued, any_bouncing) = vectorized!(block.simd, {
            let Leap { flight, pawl } = self.leaps[level];
            let (simd, ratchet) = (block.simd, &flight.walls.ratchet);
            let lanes = block.packs().zip(scratch.noise.normals.iter());
            let choices = queue.chosen.iter_mut().zip(&mut *scratch.bouncing.chosen);
            for ((mut pack, normals), (queued, bouncing)) in lanes.zip(choices) {
                let noise = [normals.get(simd, 0), normals.get(simd, 1)];
                let start = pack.phase();
                let (moved, farthest, off_back) = flight.free_vanes(start);
                let off_ramp = farthest.below(ratchet.tooth.ramp.start - flight.bow);
                let free = off_back & off_ramp;
                let bounces =
                    off_ramp & moved.offset.below(0.0) & bounces_once(flight.pull, impacts, &start);
                let [lift, pawl_velocity] = pawl.draw([start.lift, start.pawl_velocity], noise);
                let end = Phase { lift, pawl_velocity, ..moved }.mirrored();
                // Only the kicks change a free pawl's energy, so their heats sum to that change.
                let heat = start.pawl_energy(ratchet) - end.pawl_energy(ratchet);
                pack.add_where(free, PAWL_HEAT, heat);
                pack.set_phase(end.or(free, start));
                (*queued, *bouncing) = ((!(free | bounces)).bits(), bounces.bits());
            }
            (queue.admit(block), back_face.is_some() && scratch.bouncing.admit(block))
        });
        if let Some(back_face) = back_face.filter(|_| any_bouncing) {
            self.leap_off_back_face(back_face, block, scratch)?;
        }
        if !any_queued {
            return Ok(());
        }
        queue.gather_pawl(block, self.keep_noise);
        if level + 1 < self.leaps.len() {
            for _ in 0..BRANCHES {
                scratch.noise.draw(&mut queue.block);
                self.leap(level + 1, &mut queue.block, deeper, scratch)?;
            }
        } else {
            for step in 0..self.run as usize {
                if step % 4 == 0 {
                    scratch.noise.draw(&mut queue.block);
                }
                self.single_step(&mut queue.block, step % 4, scratch)?;
            }
        }
        queue.scatter_pawl(block, self.keep_noise);
        Ok(())
    }

    fn leap_off_back_face<S: Simd>(
        &self,
        leap: &BackFaceLeap,
        home: &mut Block<S>,
        Scratch { noise, times: flights_left, bouncing, .. }: &mut Scratch<S>,
    ) -> Result<(), Failure> {
        bouncing.gather(0..PAWL_FIELDS, home);
        let (simd, block) = (home.simd, &mut bouncing.block);
        noise.draw(block);
        vectorized!(simd, {
            flights_left.clear();
            for (mut pack, normals) in block.packs().zip(noise.normals.iter()) {
                flights_left.push(leap.apply(&mut pack, normals.all(simd)));
            }
            let flights = flights_left.iter().flat_map(Real::lanes).take(block.lanes());
            for (lane, &flights) in flights.enumerate().filter(|(_, left)| **left > 0.0) {
                let mut fields = block.read(lane);
                for flight in 0..flights as u32 {
                    let pack = &mut Pack::single(&mut fields);
                    if flight > 0 {
                        self.kick_one(pack);
                    }
                    self.fly_one(pack, &mut ())?;
                }
                block.write(lane, &fields);
            }
            Ok(())
        })?;
        bouncing.scatter(0..PAWL_FIELDS, home);
        Ok(())
    }

    /// One step of the pawl, on the normals at `turn`.
    fn single_step<S: Simd>(
        &self,
        block: &mut Block<S>,
        turn: usize,
        scratch: &mut Scratch<S>,
    ) -> Result<(), Failure> {
        let Scratch { noise, times, contacts, unusual, .. } = scratch;
        let any_contact = vectorized!(block.simd, {
            let (simd, kick, flight) = (block.simd, self.pawl_kick, self.flight);
            let (ratchet, keep_noise) = (&flight.walls.ratchet, self.keep_noise);
            let (contact, passed_on) =
                (self.contact, kick.spread * ratchet.pawl_mass * ratchet.tooth.ramp.slope);
            let (turn, lanes) = ({ turn }, block.packs().zip(noise.normals.iter()));
            for ((mut pack, normals), chosen) in lanes.zip(&mut *contacts.chosen) {
                let normal = normals.get(simd, turn);
                if keep_noise {
                    let on_ramp = pack.get(OFFSET).above(ratchet.tooth.ramp.start);
                    let felt = contact.share(&pack.phase()) * normal * passed_on;
                    pack.note_ramp_noise(on_ramp, felt);
                }
                let start = kick_pawl(&kick, &mut pack, normal);
                let (end, clear) = flight.free(start);
                pack.set_phase(end.or(clear, start));
                *chosen = (!clear).bits();
            }
            contacts.admit(block)
        });
        if !any_contact {
            return Ok(());
        }
        contacts.gather(0..REBOUND_FIELDS, block);
        if self.rebound(&mut contacts.block, times, unusual) {
            contacts.gather(REBOUND_FIELDS..FLIGHT_FIELDS, block);
            unusual.gather(0..FLIGHT_FIELDS, &mut contacts.block);
            self.fly_in_legs(&mut unusual.block, times)?;
            unusual.scatter(0..FLIGHT_FIELDS, &mut contacts.block);
            contacts.scatter(REBOUND_FIELDS..FLIGHT_FIELDS, block);
        }
        contacts.scatter(0..REBOUND_FIELDS, block);
        Ok(())
    }

    /// Flies the lanes that bounce just once. Queues the others, and tells whether there are any.
    fn rebound<S: Simd>(
        &self,
        block: &mut Block<S>,
        times: &mut Aligned<Real<S>>,
        unusual: &mut Queue<S>,
    ) -> bool {
        vectorized!(block.simd, {
            let flight = &{ self.flight };
            let times = room(times, block);
            for (pack, time) in block.packs().zip(times.iter_mut()) {
                *time = rebound::guess(flight, pack.phase());
            }
            for _ in 0..rebound::refinements(flight) {
                for (pack, time) in block.packs().zip(times.iter_mut()) {
                    *time = rebound::refine(flight, pack.phase(), *time);
                }
            }
            for ((mut pack, &time), chosen) in
                block.packs().zip(times.iter()).zip(&mut *unusual.chosen)
            {
                *chosen = (!rebound::finish(flight, &mut pack, time)).bits();
            }
            unusual.admit(block)
        })
    }

    fn fly_in_legs<S: Simd>(
        &self,
        block: &mut Block<S>,
        time_left: &mut Aligned<Real<S>>,
    ) -> Result<(), Failure> {
        vectorized!(block.simd, {
            block.fill_live(time_left, self.flight.step);
            // One leg of every pack in turn, so that their long chains of arithmetic overlap.
            for _ in 0..MOST_LEGS {
                let mut flew = false;
                for (mut pack, left) in block.packs().zip(time_left.iter_mut()) {
                    if left.above(0.0).any() {
                        *left = self.flight.leg(&mut pack, *left, &mut ());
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

/// A number for each lane of `block`, with any value.
#[inline(always)]
fn room<'a, S: Simd>(numbers: &'a mut Aligned<Real<S>>, block: &Block<S>) -> &'a mut [Real<S>] {
    if numbers.len() < block.pack_count() {
        numbers.resize(block.pack_count(), Real::splat(block.simd, 0.0));
    }
    &mut numbers[..block.pack_count()]
}

/// Books the heat of a kick, and gives the phase after it.
#[inline(always)]
fn kick_pawl<S: Simd>(kick: &Kicker, pack: &mut Pack<S>, normal: Real<S>) -> Phase<S> {
    let phase = pack.phase();
    let (pawl_velocity, heat) = kick.apply(phase.pawl_velocity, normal);
    pack.add(PAWL_HEAT, heat);
    Phase { pawl_velocity, ..phase }
}
