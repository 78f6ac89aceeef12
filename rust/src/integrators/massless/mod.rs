//! A pawl without inertia. The vanes get one kick in a step, and then fly in legs that end at the
//! tooth's summits and at the feet of its faces. A [`Pawl`] says what happens on the way.
//!
//! Vanes that stay on the flat take the step at once. The others are queued for their legs.

mod averaged;
mod overdamped;

use pulp::{Scalar, Simd};

use super::block::{Block, Noise, Queue};
use super::kick::Kick;
use super::steps::Steps;
use super::{Failure, Integrator, Lean, MOST_LEGS, Stepper, Traits};
use crate::model::free_pawl::Gaussian;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::model::tooth::Slant;
use crate::model::walls::{Log, Observer, Wall};
use crate::simd::lanes::{Aligned, Mask, Real, aligned, scalar};
use crate::vectorized;

pub type Averaged = Massless<averaged::AveragedPawl>;
pub type Overdamped = Massless<overdamped::OverdampedPawl>;

/// Slow vanes that need this many legs more than the pawl has steps are chattering in a corner.
/// They stand still for the rest of the step, which keeps their energy.
const SPARE_LEGS: u32 = 128;

pub trait Pawl: Copy + 'static {
    const TRAITS: Traits;

    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps;

    fn new(ratchet: &Ratchet, steps: Steps) -> Self;

    /// The pawl's height, `time` after it was at `lift`, if nothing touches it.
    fn free_lift(&self, lift: f64, time: f64) -> Gaussian;

    /// What the pawl does in a whole step, in the lanes whose vanes stand or move clear of it.
    fn idle<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>, normal: Real<S>);

    /// Takes the whole step in some of the lanes that meet just a vertical back, and returns them.
    #[inline(always)]
    fn rebound<S: Simd>(&self, pack: &mut Pack<S>, _normal: Real<S>) -> Mask<S> {
        Real::splat(pack.simd, 0.0).below(0.0)
    }

    /// What the pawl does to the vanes before their flight, and again after it.
    #[inline(always)]
    fn brake<S: Simd>(&self, _: &mut Pack<S>, _normal: Real<S>) {}

    /// Those of the lanes at a vertical back that find the pawl open.
    fn open<S: Simd>(&self, pack: &mut Pack<S>, lanes: Mask<S>) -> Mask<S>;

    /// The legs that a step may need on a sloped back, beyond those of the ramp.
    fn back_legs(&self) -> u32 {
        0
    }

    /// Hears of `hops`, which are 1, 0 or -1.
    #[inline(always)]
    fn hopped<S: Simd>(&self, _: &mut Pack<S>, _hops: Real<S>) {}

    /// Moves both bodies for at most `left`, within `span`, with the pawl's noise under a [`Lean`].
    fn leg<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        span: &LegFaces<S>,
        left: Real<S>,
        lean: Option<f64>,
    ) -> Leg<S>;
}

pub struct Leg<S: Simd> {
    time: Real<S>,
    /// The logarithm of the likelihood ratio of leaned noise.
    log_ratio: Real<S>,
}

/// The face on which each lane's next leg lies.
pub struct LegFaces<S: Simd> {
    moving: Mask<S>,
    on_back: Mask<S>,
    on_ramp: Mask<S>,
    slant: Slant<S>,
    lower: Real<S>,
    upper: Real<S>,
}

impl<S: Simd> LegFaces<S> {
    #[inline(always)]
    fn of(ratchet: &Ratchet, pack: &Pack<S>, moving: Mask<S>) -> Self {
        let (offset, velocity, tooth) = (pack.get(OFFSET), pack.get(VANE_VELOCITY), &ratchet.tooth);
        let forward = if ratchet.load < 0.0 { !velocity.below(0.0) } else { velocity.above(0.0) };
        let (first, second) = (tooth.back.end, tooth.ramp.start);
        let on_ramp = offset.above(second) | (!offset.below(second) & forward);
        // No offset is behind a vertical back.
        let edge = if tooth.has_vertical_back() { f64::NEG_INFINITY } else { first };
        let on_back = offset.below(edge) | (offset.at_most(edge) & !forward);
        Self {
            moving,
            on_back,
            on_ramp,
            slant: tooth.slant(on_back, on_ramp),
            lower: on_ramp.select(second, on_back.select(0.0, first)),
            upper: on_ramp.select(tooth.spacing, on_back.select(first, second)),
        }
    }

    /// The parabola under `pull`, for `time` or to an end of the span: the offset and the velocity
    /// there, and the time taken.
    #[inline(always)]
    fn fly(&self, [offset, velocity]: [Real<S>; 2], pull: Real<S>, time: Real<S>) -> [Real<S>; 3] {
        let end = (time * -0.5).mul_add(pull, velocity).mul_add(time, offset);
        let end_velocity = (-pull).mul_add(time, velocity);
        let ahead = velocity.above(0.0);
        // A wall ahead is also met if the vanes would have turned round behind it.
        let next = ahead.select(self.upper, self.lower);
        let grazes = (velocity * end_velocity).below(0.0)
            & ((offset - next) * 2.0).mul_add(pull, velocity * velocity).above(0.0);
        let beyond = end.above(self.upper);
        let meets = self.moving & (grazes | beyond | end.below(self.lower));
        if !meets.any() {
            return [end, end_velocity, time];
        }
        let wall = grazes.select(next, beyond.select(self.upper, self.lower));
        let speed = ((offset - wall) * 2.0).mul_add(pull, velocity * velocity).max(0.0).sqrt();
        let upward = (grazes & ahead) | (!grazes & beyond);
        let impact = upward.select(speed, -speed);
        // Of the two forms of the root, take the one that does not cancel.
        let closing = (velocity * impact).above(0.0);
        let arrival = closing.select((wall - offset) * 2.0, velocity - impact)
            / closing.select(velocity + impact, pull);
        [
            meets.select(wall, end),
            meets.select(impact, end_velocity),
            meets.select(arrival.max(0.0).min(time), time),
        ]
    }

    #[inline(always)]
    fn store(&self, pack: &mut Pack<S>, field: usize, value: Real<S>) {
        pack.set(field, self.moving.select(value, pack.get(field)));
    }
}

#[derive(Clone, Copy)]
pub struct Massless<P> {
    ratchet: Ratchet,
    steps: Steps,
    kick: Kick,
    pawl: P,
}

struct Working<P, S: Simd> {
    integrator: Massless<P>,
    keep_noise: bool,
    noise: Noise<S>,
    queue: Queue<S>,
    time_left: Aligned<Real<S>>,
}

impl<P: Pawl> Integrator for Massless<P> {
    type Model = Ratchet;

    const TRAITS: Traits = P::TRAITS;

    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps {
        P::steps(ratchet, scale, rare_hops)
    }

    fn new(ratchet: &Ratchet, steps: Steps) -> Self {
        let (kick, pawl) = (Kick::new(ratchet, steps.vane_step), P::new(ratchet, steps));
        Self { ratchet: *ratchet, steps, kick, pawl }
    }

    #[inline(always)]
    fn step_logged(
        &self,
        pack: &mut Pack<Scalar>,
        start: f64,
        log: &mut Log,
    ) -> Option<Result<(), Failure>> {
        let [hot, cold, ..] = pack.normals();
        self.kick.apply(pack, [hot, cold]);
        log.step_end = start + self.steps.vane_step;
        Some(self.fly_alone(
            pack,
            #[inline(always)]
            |pack, moving, left| self.leg(pack, moving, left, log),
        ))
    }

    fn stepper<S: Simd>(self, simd: S, keep_noise: bool) -> impl Stepper<S> + 'static {
        let (noise, queue) = (Noise::default(), Queue::new(simd));
        Working { integrator: self, keep_noise, noise, queue, time_left: aligned() }
    }
}

impl<P: Pawl, S: Simd> Stepper<S> for Working<P, S> {
    fn draw(&mut self, block: &mut Block<S>) {
        self.noise.draw(block);
    }

    fn kick(&mut self, block: &mut Block<S>) {
        self.integrator.kick.apply_all(block, &self.noise, self.keep_noise);
    }

    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        let Self { integrator, noise, queue, time_left, keep_noise } = self;
        let simd = block.simd;
        let any_queued = vectorized!(simd, {
            // A copy, so that what follows from its constants is worked out once, before the loop.
            let integrator = *integrator;
            let lanes = block.packs().zip(noise.normals.iter()).zip(&mut *queue.chosen);
            for ((mut pack, normals), chosen) in lanes {
                *chosen = (!integrator.cross_flat(&mut pack, normals.get(simd, 0))).bits();
            }
            queue.admit(block)
        });
        if any_queued {
            queue.gather_pawl(block, *keep_noise);
            if !P::TRAITS.pawl_position {
                noise.draw(&mut queue.block);
            }
            vectorized!(simd, {
                let (integrator, normals) = (*integrator, &noise.normals);
                queue.block.fill_live(time_left, integrator.steps.vane_step);
                integrator.fly(
                    simd,
                    queue.block.fields(),
                    time_left,
                    #[inline(always)]
                    |pack, half| normals[pack].get(simd, half),
                    #[inline(always)]
                    |pack, moving, left| integrator.leg(pack, moving, left, &mut ()),
                )
            })?;
            queue.scatter_pawl(block, *keep_noise);
        }
        Ok(())
    }

    fn coast_leaning(
        &self,
        simd: S,
        pack: &mut Pack<Scalar>,
        lean: &mut Lean,
    ) -> Result<f64, Failure> {
        vectorized!(simd, {
            let mut log_ratio = 0.0;
            let flown = self.integrator.fly_alone(
                pack,
                #[inline(always)]
                |pack, _, left| {
                    let leg = self.integrator.leaning_leg(pack, left.raw, lean);
                    log_ratio += leg.log_ratio.raw;
                    leg.time
                },
            );
            flown.map(|()| log_ratio)
        })
    }

    fn free_lift(&mut self, [lift, _]: [f64; 2], steps: usize, time: f64) -> Option<Gaussian> {
        Some(
            self.integrator
                .pawl
                .free_lift(lift, steps as f64 * self.integrator.steps.vane_step + time),
        )
    }
}

impl<P: Pawl> Massless<P> {
    /// Takes the whole step in the lanes that stay on the flat or just rebound, and returns them.
    #[inline(always)]
    fn cross_flat<S: Simd>(&self, pack: &mut Pack<S>, normal: Real<S>) -> Mask<S> {
        let (step, pull, tooth) = (self.steps.vane_step, self.ratchet.pull(), &self.ratchet.tooth);
        let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
        let end = velocity.mul_add(step, offset - 0.5 * pull * step * step);
        let bow = pull.abs() * step * step / 8.0;
        let free = end.min(offset).above(tooth.back.end + bow)
            & end.max(offset).below(tooth.ramp.start - bow);
        let bounced = self.pawl.rebound(pack, normal);
        pack.set(OFFSET, free.select(end, pack.get(OFFSET)));
        pack.set(VANE_VELOCITY, free.select(velocity - pull * step, pack.get(VANE_VELOCITY)));
        self.pawl.idle(pack, free, normal);
        free | bounced
    }

    /// The rest of the step for each of the `packs`, which have `time_left` of it. `normals` gives
    /// a pack's noise for the two halves of the pawl's friction, and `leg` takes one leg.
    #[inline(always)]
    fn fly<S: Simd>(
        &self,
        simd: S,
        packs: &mut [[S::f64s; FIELDS]],
        time_left: &mut [Real<S>],
        normals: impl Fn(usize, usize) -> Real<S>,
        mut leg: impl FnMut(&mut Pack<S>, Mask<S>, Real<S>) -> Real<S>,
    ) -> Result<(), Failure> {
        for (index, fields) in packs.iter_mut().enumerate() {
            self.pawl.brake(&mut Pack { simd, fields }, normals(index, 0));
        }
        // One leg of every pack in turn, so that their long chains of arithmetic overlap.
        let (patience, mut legs) = (self.steps.pawl_steps + SPARE_LEGS + self.pawl.back_legs(), 0);
        let running = self.ratchet.tooth.spacing / self.steps.vane_step;
        loop {
            let mut flew = false;
            for (fields, left) in packs.iter_mut().zip(&mut *time_left) {
                let (pack, mut moving) = (&mut Pack { simd, fields }, left.above(0.0));
                if legs >= patience {
                    moving = moving & pack.get(VANE_VELOCITY).abs().above(running);
                }
                if moving.any() {
                    *left = moving.select(*left - leg(pack, moving, *left), *left);
                    flew = true;
                }
            }
            legs += 1;
            if !flew {
                break;
            } else if legs > MOST_LEGS {
                return Err(Failure::Chatter);
            }
        }
        for (index, (fields, left)) in packs.iter_mut().zip(time_left).enumerate() {
            let pack = &mut Pack { simd, fields };
            self.pawl.brake(pack, normals(index, 1));
            if legs > patience {
                let slope = self.ratchet.tooth.slant_at(pack.get(OFFSET)).slope;
                let still = left.above(0.0) & slope.abs().at_most(0.0);
                let [normal, ..] = pack.normals_where(still);
                self.pawl.idle(pack, still, normal);
            }
        }
        Ok(())
    }

    /// Turns the lanes at a wall, and flies them to the next. Gives the time taken.
    #[inline(always)]
    fn leg<S: Simd>(
        &self,
        pack: &mut Pack<S>,
        moving: Mask<S>,
        left: Real<S>,
        observer: &mut impl Observer<S>,
    ) -> Real<S> {
        turn_at_walls(&self.ratchet, &self.pawl, pack, moving, left, observer);
        self.pawl.leg(pack, &LegFaces::of(&self.ratchet, pack, moving), left, None).time
    }

    /// The same for one trajectory with leaned noise, which is aimed anew in each of the pawl's steps.
    #[inline(always)]
    fn leaning_leg(&self, pack: &mut Pack<Scalar>, left: f64, lean: &mut Lean) -> Leg<Scalar> {
        let (ratchet, time, all) =
            (&self.ratchet, self.steps.vane_step - left, scalar(1.0).above(0.0));
        let [offset, velocity, ..] = pack.phase().values();
        let arrives = !P::TRAITS.pawl_position && offset <= 0.0 && velocity < 0.0;
        let forced = arrives.then(|| lean(pack, time));
        if forced.is_some_and(|chance| pack.uniforms_where(all).raw < chance) {
            pack.set(LIFT, scalar(ratchet.tooth.height));
        }
        turn_at_walls(ratchet, &self.pawl, pack, all, scalar(left), &mut ());
        let log_ratio = forced.map_or(0.0, |forced| {
            let (chance, passed) = (ratchet.open_chance(), pack.get(OFFSET).raw > 0.0);
            let odds = if passed { chance + forced * (1.0 - chance) } else { 1.0 - forced };
            libm::log(if passed { chance / odds } else { 1.0 / odds })
        });
        let longest = scalar(left.min(self.steps.pawl_step() * (1.0 + 1e-9)));
        let leg =
            self.pawl.leg(pack, &LegFaces::of(ratchet, pack, all), longest, Some(lean(pack, time)));
        Leg { log_ratio: leg.log_ratio + log_ratio, ..leg }
    }

    #[inline(always)]
    fn fly_alone(
        &self,
        pack: &mut Pack<Scalar>,
        leg: impl FnMut(&mut Pack<Scalar>, Mask<Scalar>, Real<Scalar>) -> Real<Scalar>,
    ) -> Result<(), Failure> {
        let (normals, whole) = (pack.normals(), &mut [scalar(self.steps.vane_step)]);
        self.fly(Scalar, std::slice::from_mut(pack.fields), whole, |_, half| normals[half], leg)
    }
}

/// Hops or bounces the lanes that stand at the top or at the back face, and head into it.
#[inline(always)]
fn turn_at_walls<S: Simd>(
    ratchet: &Ratchet,
    pawl: &impl Pawl,
    pack: &mut Pack<S>,
    moving: Mask<S>,
    left: Real<S>,
    observer: &mut impl Observer<S>,
) {
    let (offset, velocity) = (pack.get(OFFSET), pack.get(VANE_VELOCITY));
    let back = moving & offset.at_most(0.0) & velocity.below(0.0);
    let forward = moving & !offset.below(ratchet.tooth.spacing) & velocity.above(0.0);
    if (back | forward).any() {
        let backward = if ratchet.tooth.has_vertical_back() { pawl.open(pack, back) } else { back };
        observer.collided(Wall::Top, forward, pack, &pack.phase(), left);
        observer.collided(Wall::Opening, backward, pack, &pack.phase(), left);
        pack.set(OFFSET, backward.select(ratchet.tooth.spacing, forward.select(0.0, offset)));
        pack.set(VANE_VELOCITY, (back & !backward).select(-velocity, velocity));
        pack.count(forward, FORWARD_HOPS);
        pack.count(backward, BACKWARD_HOPS);
        pawl.hopped(pack, forward.select(1.0, backward.select(-1.0, 0.0)));
    }
}
