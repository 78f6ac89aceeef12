//! The progress coordinate of the weighted ensemble, and the lean of the noise along it.
//!
//! A walker's odds in each direction are the logarithm of how much likelier that hop is from its
//! state than from the well. The guide gives the vanes' part, and a slow pawl adds its own energy.

use crate::model::ratchet::Ratchet;
use crate::model::walls::back_face_arrival;
use crate::samplers::guide::Odds;
use crate::samplers::guide::table::PLACES;
use crate::simd::lanes::scalar;

/// Noise leans by this share of what would make every climb certain, since the guide is not exact.
const LEAN: f64 = 0.8;
/// This share of a heavy pawl's own energy counts towards the vanes' climb.
const RETURNED_SHARE: f64 = 0.75;
/// Below this many cold temperatures, a slow pawl's own energy is ordinary and sorts nothing.
const ORDINARY_PAWL: f64 = 2.0;
/// It counts up to this many above the teeth, for the thermal spread of those that open.
const SPARE_PAWL: f64 = 3.0;
/// Vanes are taken to reach the back face as early as this many spreads of their noise allow. With
/// none, the hops of those that noise turns round are so seldom seen that the rate comes out low.
const HASTE: f64 = 0.5;

/// How a walker's noise leans: slopes of the logarithm of its importance.
#[derive(Clone, Copy, Default)]
pub struct Slopes {
    /// Along the vanes' velocity.
    pub vanes: f64,
    /// Along the pawl's own energy, which the ramp has not lent to it.
    pub pawl: f64,
    /// Whether that of the vanes is also passed on to a pawl on the ramp.
    pub climbing: bool,
}

/// Where a walker stands.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    /// Forward and backward.
    pub odds: [f64; 2],
    /// Along the greater of those.
    pub slopes: Slopes,
}

pub struct Progress {
    ratchet: Ratchet,
    pub guide: Odds,
    /// The pawl's free energy at each of the guide's places.
    free_energies: Vec<f64>,
    /// Whether the pawl's own energy counts.
    slow_pawl: bool,
    /// The pull of the load towards the back face, with that `HASTE`.
    pull: f64,
    thermal_speed: f64,
    /// The rate at which a free pawl's swing dies away.
    decay: f64,
}

impl Progress {
    pub fn new(ratchet: Ratchet, guide: Odds, slow_pawl: bool) -> Self {
        let free_energy = |place| ratchet.pawl_free_energy(guide.0.axes.offset(place as f64));
        let free_energies = (0..PLACES).map(free_energy).collect();
        let thermal_speed = (ratchet.vane_energy_scale() / ratchet.vane_mass).sqrt();
        let decay = 1.0 / ratchet.pawl_relaxation();
        let noise = thermal_speed * (8.0 / 3.0 * decay / ratchet.vane_memory()).sqrt();
        let pull = ratchet.pull().max(0.0) + HASTE * noise;
        Self { ratchet, guide, free_energies, slow_pawl, pull, thermal_speed, decay }
    }

    /// The soonest that the vanes are likely to be at the back face, directly or by way of the ramp.
    #[inline(always)]
    fn wait(&self, offset: f64, velocity: f64) -> f64 {
        let flat = self.ratchet.tooth.ramp.start;
        let fall = |offset, velocity| {
            back_face_arrival(self.pull, scalar(offset), scalar(velocity))[0].raw
        };
        if offset >= flat {
            return fall(flat, -velocity.abs().max(self.thermal_speed));
        }
        let direct = fall(offset, velocity);
        if velocity > 0.0 { direct.min(fall(2.0 * flat - offset, -velocity)) } else { direct }
    }

    #[inline(always)]
    pub fn free_energy(&self, offset: f64) -> f64 {
        let place = self.guide.0.axes.place(scalar(offset)).raw;
        let [near, far] = [0, 1].map(|next| self.free_energies[place as i32 as usize + next]);
        near + (far - near) * (place - place.floor())
    }

    #[inline(always)]
    pub fn of(&self, [offset, velocity, lift, pawl_velocity]: [f64; 4]) -> Standing {
        let ([mut odds, slopes], ratchet) = (self.guide.0.at(offset, velocity), &self.ratchet);
        let mut forward = Slopes { vanes: slopes[0], pawl: 0.0, climbing: self.slow_pawl };
        let mut backward = Slopes { vanes: slopes[1], ..Default::default() };
        if self.slow_pawl {
            let own = ratchet.pawl_energy(lift, pawl_velocity) - self.free_energy(offset);
            let [raised, slope] = self.towards_opening(own, self.wait(offset, velocity));
            (odds[1], backward.pawl) = (odds[1] + raised, slope);
            if ratchet.pawl_mass > 0.0 && offset > ratchet.tooth.ramp.start {
                [odds[0], forward.vanes, forward.pawl] = self.lent_back(own, offset, velocity);
            }
        }
        let slopes = if odds[1] > odds[0] { backward } else { forward };
        let slopes = Slopes { vanes: LEAN * slopes.vanes, pawl: LEAN * slopes.pawl, ..slopes };
        Standing { odds, slopes }
    }

    /// What the pawl's `own` energy adds to the backward odds, and their slope in that energy.
    #[inline(always)]
    fn towards_opening(&self, own: f64, wait: f64) -> [f64; 2] {
        let (cold, top) = (self.ratchet.cold_temperature, self.ratchet.barrier());
        // The likeliest way to an opening has this energy now. What the pawl has beyond it mostly
        // decays before the vanes arrive, and counts only by its root.
        let due = (top + SPARE_PAWL * cold) / rough_exp(2.0 * self.decay * wait);
        let kept = if own > due { (due / own).sqrt() } else { 1.0 };
        let useful = own.min(top + SPARE_PAWL * cold) * kept * (2.0 - kept);
        let raised = (useful / cold - ORDINARY_PAWL).max(0.0);
        [raised, if raised > 0.0 && own < top + cold { kept / cold } else { 0.0 }]
    }

    /// A heavy pawl keeps what climbing vanes hand to it, and can give it back. These are the forward
    /// odds with that, and their slopes in the vanes' velocity and in the pawl's `own` energy.
    #[inline(always)]
    fn lent_back(&self, own: f64, offset: f64, velocity: f64) -> [f64; 3] {
        let Ratchet { vane_mass, cold_temperature, .. } = self.ratchet;
        let speed = (velocity * velocity + 2.0 * RETURNED_SHARE * own / vane_mass).max(0.0).sqrt();
        let [[odds], [slope]] = self.guide.0.at(offset, speed.copysign(velocity));
        let steepest = 1.0 / cold_temperature.min(self.ratchet.vane_temperature());
        let per_energy = (slope * velocity.signum() / (vane_mass * speed)).max(0.0).min(steepest);
        [odds, slope, RETURNED_SHARE * per_energy]
    }
}

/// exp(x) to 6%, for x from zero up: a double's bits are almost its logarithm.
#[inline(always)]
pub fn rough_exp(x: f64) -> f64 {
    f64::from_bits(
        ((1023.0 + (x * std::f64::consts::LOG2_E).min(1e3)) * (1u64 << 52) as f64) as u64,
    )
}
