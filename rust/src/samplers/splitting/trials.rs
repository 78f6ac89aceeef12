//! Backward hops of a pawl that opens too briefly for bins, by importance sampling.
//!
//! A trial is a copy of a walker that runs a few steps ahead. The vanes' kicks are drawn first, so
//! their arrival at the back face in its last step can be foreseen. The pawl's noise then leans
//! towards being open at that time, with the exact likelihood ratio.
//!
//! Trials stand for the backward hops that follow `lookahead` steps with no hop. Walkers that make
//! such a hop by themselves are dropped, so each hop counts once.

use pulp::{Scalar, Simd};

use super::aim::Aim;
use crate::integrators::{Failure, Motion, Scheme, Stepper};
use crate::model::bath::VaneKick;
use crate::model::fast_pawl::FastPawl;
use crate::model::ratchet::Ratchet;
use crate::model::state::*;
use crate::model::walls::back_face_arrival;
use crate::simd::lanes::{Real, scalar};
use crate::simd::noise::Stream;

/// A pawl that needs more steps than this to open counts in the progress coordinate instead,
const MOST_LOOKAHEAD: usize = 12;
/// and so does one with over this share of the vanes' mass, unless it forgets on the flat.
const LIGHT_PAWL: f64 = 0.02;
/// A pawl that is this likely to be open needs no help.
const COMMON: f64 = 0.01;
/// The share of the trials with no arrival in sight that run all the same, as the ramp may yet
/// turn their vanes round.
const UNFORESEEN: f64 = 0.1;
/// With no pawl to aim, the back face is forced open with this chance at each arrival.
const FORCED: f64 = 0.7;
/// The times to an arrival at which the free pawl's law is kept.
const AIMS: usize = 256;
/// The most arrivals in a step that are told apart.
const MOST_ARRIVALS: usize = 16;

/// The time in which a free pawl's noise takes it to the teeth's height.
fn opening_time(ratchet: &Ratchet) -> f64 {
    ratchet.pawl_relaxation()
        * (1.0 + 0.5 * libm::log(3.0 + ratchet.barrier() / ratchet.cold_temperature))
}

/// Whether the pawl is too slow for trials. That must not turn on the scale of a run's steps.
pub fn is_slow(ratchet: &Ratchet, scheme: Scheme) -> bool {
    let step = scheme.steps(ratchet, 1.0, true).vane_step;
    let (time, speed) =
        (opening_time(ratchet), (ratchet.vane_energy_scale() / ratchet.vane_mass).sqrt());
    let light =
        ratchet.pawl_mass * ratchet.tooth.ramp.slope.powi(2) < LIGHT_PAWL * ratchet.vane_mass;
    let quick =
        time <= MOST_LOOKAHEAD as f64 * step && (light || time * speed < ratchet.tooth.ramp.start);
    scheme.traits().pawl_position && !quick
}

/// Whether a step that began at `offset` holds a backward hop of the trials' kind. One that comes
/// straight after a forward hop does not wait for the pawl's own noise, and is left to the walkers.
#[inline(always)]
pub fn stands_for(ratchet: &Ratchet, offset: f64, fields: &[f64; FIELDS]) -> bool {
    let returns =
        offset > 0.5 * ratchet.tooth.spacing && fields[FORWARD_HOPS] >= fields[BACKWARD_HOPS];
    fields[BACKWARD_HOPS] > 0.0 && !returns
}

pub struct Trials {
    motion: Motion,
    kick: VaneKick,
    pawl: FastPawl,
    /// The steps before the last one.
    pub lookahead: usize,
    /// By the root of the time to the arrival, up to `horizon`. Empty if there is no pawl.
    aims: Vec<Aim>,
    horizon: f64,
}

type Kicks = [[Real<Scalar>; 2]];

impl Trials {
    /// None if the pawl is slow, or often open.
    pub fn new(motion: &Motion) -> Option<Self> {
        let Motion { ratchet, scheme, steps } = motion;
        let has_pawl = scheme.traits().pawl_position;
        let horizon = if has_pawl { opening_time(ratchet) } else { 0.0 };
        let aim = |n| {
            Aim::new(ratchet, steps.pawl_step(), horizon * ((n as f64 + 0.5) / AIMS as f64).powi(2))
        };
        (!is_slow(ratchet, *scheme) && ratchet.open_chance() < COMMON).then(|| Self {
            motion: *motion,
            kick: VaneKick::new(ratchet, steps.vane_step),
            pawl: FastPawl::new(ratchet),
            lookahead: (horizon / steps.vane_step).ceil() as usize,
            aims: (0..AIMS * usize::from(has_pawl)).map(aim).collect(),
            horizon,
        })
    }

    /// Shows `arrive` the times in the last step at which the vanes would reach the back face, until
    /// it says no. They have had this step's kick, are `time` into it, and `kicks` are still to come.
    #[inline(always)]
    fn foresee(
        &self,
        [mut offset, mut velocity]: [f64; 2],
        mut time: f64,
        kicks: &Kicks,
        mut arrive: impl FnMut(f64) -> bool,
    ) {
        let (ratchet, step) = (&self.motion.ratchet, self.motion.steps.vane_step);
        for ahead in 0..=kicks.len() {
            // A pawl that is about to open has left the ramp.
            let pressed = offset > ratchet.tooth.ramp.start
                && (self.aims.is_empty()
                    || (kicks.len() - ahead) as f64 * step > 0.5 * self.horizon);
            let push = if pressed {
                self.pawl.push(ratchet.tooth.ramp.slant(), scalar(offset))[0].raw
            } else {
                0.0
            };
            let pull = ratchet.pull() + push / ratchet.vane_mass;
            for _ in 0..MOST_ARRIVALS {
                let [arrival, impact] = back_face_arrival(pull, scalar(offset), scalar(velocity));
                if !(0.0..step - time).contains(&arrival.raw) {
                    break;
                }
                (offset, velocity, time) = (0.0, impact.raw, time + arrival.raw);
                if ahead == kicks.len() && !arrive(time) {
                    return;
                }
            }
            let Some(&normals) = kicks.get(ahead) else { return };
            let left = step - time;
            offset = (offset + (velocity - 0.5 * pull * left) * left).max(0.0);
            (velocity, time) =
                (self.kick.apply(scalar(velocity - pull * left), normals)[0].raw, 0.0);
        }
    }

    /// Runs a trial from the state in `fields`. If it hops, it gives its likelihood ratio and the
    /// offset before its last step, and leaves that step's tallies and its end in `fields`.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        stepper: &dyn Stepper<S>,
        fields: &mut [f64; FIELDS],
        stream: &mut Stream<Scalar>,
    ) -> Result<Option<[f64; 2]>, Failure> {
        let (ratchet, step) = (&self.motion.ratchet, self.motion.steps.vane_step);
        let mut kicks = Vec::with_capacity(self.lookahead + 1);
        for _ in 0..=self.lookahead {
            kicks.push(stream.pair());
        }
        let kicked = self.kick.apply(scalar(fields[VANE_VELOCITY]), kicks[0])[0].raw;
        let mut arrivals = Vec::new();
        self.foresee([fields[OFFSET], kicked], 0.0, &kicks[1..], |time| {
            arrivals.push(time);
            !self.aims.is_empty()
        });
        // The last step is cut between the arrivals. The trial stands for hops in one of the parts.
        let (choice, count) = (stream.uniform(), arrivals.len());
        if count == 0 && choice > UNFORESEEN {
            return Ok(None);
        }
        let (part, mut ratio) = (
            (choice * count as f64) as usize,
            if count == 0 { 1.0 / UNFORESEEN } else { count as f64 },
        );
        let cut = |n: usize| {
            if n == 0 {
                0.0
            } else if n >= count {
                step
            } else {
                0.5 * (arrivals[n - 1] + arrivals[n])
            }
        };
        let window = cut(part)..cut(part + 1);

        let (mut start, mut hop_time) = (0.0, 0.0);
        for (taken, &normals) in kicks.iter().enumerate() {
            let (later, mut arrival) = (&kicks[taken + 1..], None);
            if fields[FORWARD_HOPS] + fields[BACKWARD_HOPS] > 0.0 {
                return Ok(None);
            }
            fields[COLLISION_ENERGY..FORWARD_HOPS].fill(0.0);
            let [velocity, _, cold_heat] = self.kick.apply(scalar(fields[VANE_VELOCITY]), normals);
            (start, fields[VANE_VELOCITY], fields[VANE_COLD_HEAT]) =
                (fields[OFFSET], velocity.raw, cold_heat.raw);
            let mut lean = |pack: &Pack<Scalar>, time: f64| {
                crate::vectorized!(simd, {
                    if pack.get(BACKWARD_HOPS).raw > 0.0 {
                        return 0.0;
                    } else if self.aims.is_empty() {
                        return FORCED;
                    }
                    let [offset, velocity, lift, pawl_velocity] = pack.phase().values();
                    let now = time - later.len() as f64 * step;
                    hop_time = time;
                    if time == 0.0 || offset > ratchet.tooth.ramp.start {
                        arrival = None;
                        self.foresee([offset, velocity], time, later, |when| {
                            arrival = Some(when).filter(|&when| when >= window.start);
                            arrival.is_none()
                        });
                    }
                    let left = arrival
                        .map(|when| (when - now) / self.horizon)
                        .filter(|left| (0.0..1.0).contains(left));
                    left.map_or(0.0, |left| {
                        self.aims[(left.sqrt() * AIMS as f64) as usize]
                            .lean([lift, pawl_velocity], ratchet.tooth.height)
                    })
                })
            };
            ratio *=
                libm::exp(stepper.coast_leaning(simd, &mut Pack::single(fields), &mut lean)?);
        }
        Ok((stands_for(ratchet, start, fields) && window.contains(&hop_time))
            .then_some([ratio, start]))
    }
}
