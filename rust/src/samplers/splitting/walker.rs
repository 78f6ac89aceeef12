//! A weighted walker, whose pawl is left unobserved while the vanes are off the ramp.
//!
//! The free pawl is a Gaussian process. So when the vanes reach the back face, the chance that it
//! is open is a Gaussian tail, and that share of the weight splits off as a backward hop, however
//! small it is. The walker that bounces remembers when it did: its pawl was closed then.

use bytemuck::{Pod, Zeroable};
use pulp::Scalar;

use crate::model::free_pawl::{Gaussian, Transition, product, transpose};
use crate::model::ratchet::Ratchet;
use crate::simd::lanes::scalar;
use crate::simd::noise::Stream;

pub const REMEMBERED_BOUNCES: usize = 6;
/// A pawl that is this likely to be open is simply looked at.
const COMMON: f64 = 0.01;

/// The pawl's (y, u), with the floor unfolded.
type Pawl = [f64; 2];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Walker {
    pub weight: f64,
    pub offset: f64,
    pub vane_velocity: f64,
    /// The pawl when it was last observed, `lag` ago.
    pub lift: f64,
    pub pawl_velocity: f64,
    pub lag: f64,
    /// The ladder's free energy of the pawl at this offset.
    pub free_energy: f64,
    bounce_count: u64,
    /// The times since that observation at which the pawl is known to have been closed.
    bounces: [f64; REMEMBERED_BOUNCES],
}

/// Weight that passes under the pawl at the back face, `time_left` before the end of the step.
#[derive(Clone, Copy)]
pub struct Hop {
    pub weight: f64,
    pub phase: [f64; 4],
    pub time_left: f64,
}

/// The pawl at each remembered bounce, and now.
struct Path {
    bounces: [Pawl; REMEMBERED_BOUNCES],
    now: Pawl,
}

fn folded([lift, velocity]: Pawl) -> Pawl {
    if lift < 0.0 { [-lift, -velocity] } else { [lift, velocity] }
}

/// A standard normal, given that it exceeds `edge` (Marsaglia's tail method).
fn normal_above(edge: f64, stream: &mut Stream<Scalar>) -> f64 {
    loop {
        let candidate = (edge * edge - 2.0 * libm::log(stream.uniform())).sqrt();
        if stream.uniform() * candidate <= edge {
            return candidate;
        }
    }
}

impl Walker {
    pub fn new(weight: f64, [offset, vane_velocity, lift, pawl_velocity]: [f64; 4]) -> Self {
        Self { weight, offset, vane_velocity, lift, pawl_velocity, ..Zeroable::zeroed() }
    }

    pub fn phase(&self) -> [f64; 4] {
        [self.offset, self.vane_velocity, self.lift, self.pawl_velocity]
    }

    pub fn with_weight(&self, weight: f64) -> Self {
        Self { weight, ..*self }
    }

    fn bounces(&self) -> &[f64] {
        &self.bounces[..self.bounce_count as usize]
    }

    pub fn stays_off_ramp(&self, ratchet: &Ratchet, step: f64) -> bool {
        let reach = (self.vane_velocity.abs() + 0.5 * ratchet.pull().abs() * step) * step;
        self.offset.max(0.0) + reach < ratchet.ramp_start
    }

    /// A path of the pawl from its last observation, with no regard to the bounces.
    #[inline(always)]
    fn free_path(&self, ratchet: &Ratchet, stream: &mut Stream<Scalar>) -> Path {
        let mut path = Path { bounces: Default::default(), now: [self.lift, self.pawl_velocity] };
        let mut time = 0.0;
        for (index, &next) in self.bounces().iter().chain([&self.lag]).enumerate() {
            let transition = Transition::continuous(ratchet, next - time);
            let [lift, velocity] = transition.draw(path.now.map(scalar), stream.pair());
            (path.now, time) = ([lift.raw, velocity.raw], next);
            if index < self.bounces().len() {
                path.bounces[index] = path.now;
            }
        }
        path
    }

    /// A path that was closed at every bounce, and the number of tries that it took: an unbiased
    /// estimate of one over the chance of such a path.
    #[inline(always)]
    fn closed_path(&self, ratchet: &Ratchet, stream: &mut Stream<Scalar>) -> (Path, f64) {
        let mut tries = 1.0;
        loop {
            let path = self.free_path(ratchet, stream);
            if !path.bounces.iter().any(|[lift, _]| lift.abs() > ratchet.height) {
                return (path, tries);
            }
            tries += 1.0;
        }
    }

    /// Draws the pawl's present state from all that is known of it.
    #[inline(always)]
    pub fn reveal_pawl(&mut self, ratchet: &Ratchet, stream: &mut Stream<Scalar>) {
        if self.lag > 0.0 {
            [self.lift, self.pawl_velocity] = folded(self.closed_path(ratchet, stream).0.now);
            (self.lag, self.bounce_count) = (0.0, 0);
        }
    }

    /// Moves the last observation up to the latest bounce that is too old to matter now, or to
    /// the oldest one if the list is full.
    #[inline(always)]
    fn forget_bounces(&mut self, ratchet: &Ratchet, memory: f64, stream: &mut Stream<Scalar>) {
        let old = self.bounces().iter().take_while(|&&time| self.lag - time > 3.0 * memory).count();
        let forgotten = old.max(usize::from(self.bounces().len() == REMEMBERED_BOUNCES));
        if forgotten > 0 {
            let time = self.bounces[forgotten - 1];
            [self.lift, self.pawl_velocity] =
                self.closed_path(ratchet, stream).0.bounces[forgotten - 1];
            self.bounces.rotate_left(forgotten);
            self.bounces = self.bounces.map(|bounce| (bounce - time).max(0.0));
            self.bounce_count -= forgotten as u64;
            self.lag -= time;
        }
    }

    /// Splits off the share of the weight for which the pawl is open now, with such a pawl.
    #[inline(always)]
    fn split_open(
        &mut self,
        ratchet: &Ratchet,
        stream: &mut Stream<Scalar>,
    ) -> Option<(f64, Pawl)> {
        let height = ratchet.height;
        let now = Transition::continuous(ratchet, self.lag);
        let law = now.law([self.lift, self.pawl_velocity], [1.0, 0.0]);
        let (Gaussian { mean, variance }, edges, tails) =
            (law, law.edges(height), law.tails(height));
        let chance = tails[0] + tails[1];
        // The chance is NaN if the lag is too short for the pawl to have any variance.
        if chance.is_nan() || chance >= COMMON {
            self.reveal_pawl(ratchet, stream);
            let open = self.lift.abs() > height;
            return open.then(|| {
                (std::mem::take(&mut self.weight), folded([self.lift, self.pawl_velocity]))
            });
        }

        let mut hop = None;
        if chance > 0.0 {
            let side = usize::from(stream.uniform() * chance > tails[0]);
            let excursion = normal_above(edges[side], stream) * variance.sqrt();
            let lift = if side == 0 { mean + excursion } else { mean - excursion };
            // Bend a free path to end at that lift, by the regression of each point on its end.
            let path = self.free_path(ratchet, stream);
            let pull = (lift - path.now[0]) / variance;
            let was_open = self.bounces().iter().zip(path.bounces).any(|(&time, [then, _])| {
                let since = Transition::continuous(ratchet, self.lag - time).mean;
                let joint =
                    product(Transition::continuous(ratchet, time).covariance, transpose(since));
                (then + pull * joint[0][0]).abs() > height
            });
            if !was_open {
                let tries =
                    if self.bounce_count > 0 { self.closed_path(ratchet, stream).1 } else { 1.0 };
                let weight = self.weight * (chance * tries).min(1.0);
                self.weight -= weight;
                hop = Some((weight, folded([lift, path.now[1] + pull * now.covariance[0][1]])));
            }
        }
        self.bounces[self.bounce_count as usize] = self.lag;
        self.bounce_count += 1;
        hop
    }

    /// Flies the vanes through a step in which they stay off the ramp. `memory` is the pawl's.
    #[inline(always)]
    pub fn drift(
        &mut self,
        ratchet: &Ratchet,
        step: f64,
        memory: f64,
        stream: &mut Stream<Scalar>,
        hops: &mut Vec<Hop>,
    ) {
        let (pull, mut time_left) = (ratchet.pull(), step);
        loop {
            let velocity = self.vane_velocity;
            let impact = (velocity * velocity + 2.0 * pull * self.offset).sqrt();
            let arrival = if velocity < 0.0 {
                2.0 * self.offset / (impact - velocity)
            } else {
                (velocity + impact) / pull
            };
            // Vanes that never arrive give NaN or a negative time.
            if !(impact > 0.0 && (0.0..time_left).contains(&arrival)) {
                self.offset =
                    (self.offset + (velocity - 0.5 * pull * time_left) * time_left).max(0.0);
                self.vane_velocity -= pull * time_left;
                self.lag += time_left;
                return;
            }
            (self.offset, self.vane_velocity) = (0.0, impact);
            self.lag += arrival;
            time_left -= arrival;
            self.forget_bounces(ratchet, memory, stream);
            if let Some((weight, [lift, pawl_velocity])) = self.split_open(ratchet, stream) {
                hops.push(Hop { weight, phase: [0.0, -impact, lift, pawl_velocity], time_left });
            }
        }
    }
}
