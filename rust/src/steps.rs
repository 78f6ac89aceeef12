//! The steps and the burn-in, from the ratchet's own time scales.
//!
//! Flights are exact, so the only error is that a bath acts in kicks. With x the share of its
//! velocity that a body loses per kick, the bias is of order x² in free flight, grows with the
//! number of bounces between kicks, and never exceeds about x/2.

use crate::integrators::{Scheme, Steps, exact};
use crate::ratchet::Ratchet;

/// A bath that takes this share of the velocity per kick is continuous enough for any motion.
const ALWAYS_SAFE: f64 = 0.01;
/// Bounds the wall time of one step of the vanes, between which a run can be stopped.
const MOST_PAWL_STEPS: f64 = 16384.0;
/// The paper's integrator takes this share of the fastest time scale: its first-law defect is
/// then about 1% of the default ratchet's cold heat.
const VEC_SHARE: f64 = 0.01;

/// The time between kicks for a body that forgets its velocity in `memory` and turns round in
/// `bounce`: at most `free` × memory, and at most `bouncing` × their geometric mean.
fn kick_interval(memory: f64, bounce: f64, free: f64, bouncing: f64) -> f64 {
    // An undamped body has no kicks to space; `min` passes over the NaN of infinity times zero.
    (free * memory).min(bouncing * (memory * bounce).sqrt()).max(ALWAYS_SAFE * memory)
}

/// The energy that the vanes typically move with.
fn vane_energy_scale(ratchet: &Ratchet) -> f64 {
    let thermal = ratchet.vane_temperature().max(ratchet.cold_temperature);
    if thermal > 0.0 { thermal } else { ratchet.load.abs() * ratchet.spacing }
}

/// Chooses the steps for a bias under 1%, and multiplies them by `scale`. `rare_hops` asks that
/// the top of the ramp be resolved even if a direct run would never get there.
pub fn choose(ratchet: &Ratchet, scheme: Scheme, scale: f64, rare_hops: bool) -> Steps {
    let Ratchet { vane_mass, pawl_mass, stiffness, slope, height, .. } = *ratchet;
    let energy = vane_energy_scale(ratchet);
    let swing = (vane_mass / stiffness).sqrt() / slope;
    let crossing = ratchet.spacing * (vane_mass / energy).sqrt();
    let fall = (2.0 * ratchet.spacing / ratchet.pull().abs()).sqrt();
    let pawl_friction = vane_mass / (ratchet.pawl_damping * slope * slope);
    let vane_memory = vane_mass / ratchet.total_vane_damping();
    let vane_bounce = swing.min(crossing).min(fall).min(pawl_friction);
    // Longer steps would be as accurate, but would seldom be free of the teeth.
    let worthwhile = (0.1 * crossing.min(fall)).min(100.0 * swing);
    let vane_step = kick_interval(vane_memory, vane_bounce, 0.03, 0.1).min(worthwhile);

    let pushed = 5.0 * energy + (-ratchet.load * ratchet.spacing).max(0.0);
    let reach = if rare_hops { height } else { height.min((2.0 * pushed / stiffness).sqrt()) };
    let pawl_bounce = (pawl_mass * ratchet.cold_temperature).sqrt() / (stiffness * reach);
    let pawl_memory = pawl_mass / ratchet.pawl_damping;
    let period = 1.0 / ratchet.pawl_frequency();
    // Where the pawl brakes the vanes more than their own bath does, its error sets the hop rate.
    let braking = vane_memory / pawl_friction;
    let share = if braking > 1.001 { 0.63 / braking.min(4.0).sqrt() } else { 0.63 };
    let pawl_step = match scheme {
        Scheme::Exact => kick_interval(pawl_memory, pawl_bounce, share, share).min(0.5 * period),
        Scheme::Vec => VEC_SHARE * pawl_memory.min(period).min(vane_memory).min(vane_bounce),
    };

    let vane_step = vane_step.min(MOST_PAWL_STEPS * pawl_step);
    // The test for a free flight needs the pawl's step to stay under half its period.
    let pawl_steps = (vane_step / pawl_step.min(3.0 * period / scale)).ceil().max(1.0);
    Steps { vane_step: scale * vane_step, pawl_steps: exact::divisible(pawl_steps as u32) }
}

/// The slowest time in which the ratchet forgets where it started; zero if it never does.
pub fn relaxation_time(ratchet: &Ratchet) -> f64 {
    let Ratchet { vane_mass, pawl_mass, pawl_damping, stiffness, slope, spacing, .. } = *ratchet;
    let vane_damping = ratchet.total_vane_damping();
    let (vane_rate, pawl_rate) = (vane_damping / vane_mass, pawl_damping / pawl_mass);
    if vane_rate + pawl_rate == 0.0 {
        return 0.0;
    }
    // A weakly damped body relaxes through collisions with the other one instead.
    let ramp_mass = pawl_mass * slope * slope;
    let transfer = 4.0 * vane_mass * ramp_mass / (vane_mass + ramp_mass).powi(2);
    let energy = vane_energy_scale(ratchet);
    let meetings = ratchet.pawl_frequency().max((energy / vane_mass).sqrt() / spacing);
    let exchange = 0.02 * transfer * meetings;
    let through = |partner: f64, share: f64| exchange.min(share * partner);
    let vanes = 1.0 / vane_rate.max(through(pawl_rate, 0.05 * (ramp_mass / vane_mass).min(1.0)));
    let pawl = 1.0 / pawl_rate.max(through(vane_rate, 0.5));

    // Overdamped bodies are slower still to forget their positions.
    let diffusion = 0.2 * spacing * spacing * vane_damping / energy;
    let drift = 0.5 * spacing * vane_damping / ratchet.load.abs();
    let creep = if energy > 0.0 { diffusion.min(drift) } else { 0.0 };
    (1.5 * vanes).max(pawl).max(creep).max(pawl_damping / stiffness)
}

/// Seven relaxation times leave a thousandth of the start's distance from the steady state.
pub fn burn_in(ratchet: &Ratchet) -> f64 {
    7.0 * relaxation_time(ratchet)
}
