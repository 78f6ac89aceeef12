//! The pawl's step. Flights are exact, so its only error is that the cold bath acts in kicks.

use crate::integrators::steps::{Steps, kick_interval};
use crate::model::ratchet::Ratchet;

/// The share of its velocity that the pawl may lose per kick: a bias near 1% at the defaults.
const MEMORY_SHARE: f64 = 0.63;
/// Where the pawl brakes the vanes more than their own bath does, its error sets the hop rate. The
/// share then falls as the root of that ratio, between these two. The first clears rounding.
const BRAKING: [f64; 2] = [1.001, 4.0];
/// The pawl turns by at most this angle in a step, which keeps most bounces single,
const USUAL_ARC: f64 = 0.5;
/// and at any `scale` by under half a turn, as the test for a free flight needs.
const LONGEST_ARC: f64 = 3.0;

pub fn choose(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps {
    let (Ratchet { pawl_mass, stiffness, .. }, reach) = (*ratchet, ratchet.reach(rare_hops));
    let bounce = (pawl_mass * ratchet.cold_temperature).sqrt() / (stiffness * reach);
    let braking = ratchet.vane_memory() / ratchet.braking_time(ratchet.slopes()[1]);
    let share =
        MEMORY_SHARE / if braking > BRAKING[0] { braking.min(BRAKING[1]).sqrt() } else { 1.0 };
    let radian = 1.0 / ratchet.pawl_frequency();
    let step = kick_interval(ratchet.pawl_memory(), bounce, share, share).min(USUAL_ARC * radian);
    Steps::around(ratchet, step, LONGEST_ARC * radian, scale)
}
