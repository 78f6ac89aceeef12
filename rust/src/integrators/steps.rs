//! The two steps of every integrator, and the rule for the vanes' one.
//!
//! A bath acts in kicks. With x the share of its velocity that a body loses per kick, the bias is
//! of order x² in free flight, grows with the number of bounces between kicks, and never exceeds
//! about x/2. Each share below trades speed for a bias that goes as its square.

use crate::model::ratchet::Ratchet;

/// A bath that takes this share of the velocity per kick is continuous enough for any motion.
const ALWAYS_SAFE: f64 = 0.01;
/// The vanes' step is at most this share of their memory, which bounds the bias of free flight,
const VANE_MEMORY_SHARE: f64 = 0.03;
/// and this share of the geometric mean of that and their turning time, which bounds the rest.
const VANE_TURNING_SHARE: f64 = 0.1;
/// A step over this share of a crossing, or this many swings, is seldom free of the teeth. It
/// would be as accurate, but no quicker.
const CROSSING_SHARE: f64 = 0.1;
const MOST_SWINGS: f64 = 100.0;
/// Bounds the wall time of one step of the vanes, between which a run can be stopped.
const MOST_PAWL_STEPS: f64 = 16384.0;
/// A run of more of the pawl's steps than this is cut into `BRANCHES` shorter ones. The two decide
/// which normal drives which step, so they are part of the checkpoint format.
pub const LONGEST_RUN: u32 = 63;
pub const BRANCHES: u32 = 4;

/// The vanes are kicked once per `vane_step`, and the pawl `pawl_steps` times in it.
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    pub vane_step: f64,
    pub pawl_steps: u32,
}

impl Steps {
    /// `scale` times the vanes' usual step and this one of the pawl, which stays under `longest`.
    pub fn around(ratchet: &Ratchet, pawl_step: f64, longest: f64, scale: f64) -> Self {
        let vane_step = vane_step(ratchet).min(MOST_PAWL_STEPS * pawl_step);
        Self::dividing(scale * vane_step, vane_step / pawl_step.min(longest / scale))
    }

    fn dividing(vane_step: f64, pawl_steps: f64) -> Self {
        Self { vane_step, pawl_steps: divisible(pawl_steps.ceil().max(1.0) as u32) }
    }

    pub fn pawl_step(&self) -> f64 {
        self.vane_step / f64::from(self.pawl_steps)
    }

    /// A step of `vane_step`, with a pawl's step no longer than the present one.
    pub fn shortened(&self, vane_step: f64) -> Self {
        Self::dividing(vane_step, vane_step / self.pawl_step())
    }
}

/// The least count from `steps` up that divides evenly into runs.
fn divisible(steps: u32) -> u32 {
    if steps <= LONGEST_RUN { steps } else { BRANCHES * divisible(steps.div_ceil(BRANCHES)) }
}

/// The time between kicks for a body that forgets its velocity in `memory` and turns round in
/// `bounce`: at most `free` × memory, and at most `bouncing` × their geometric mean.
pub fn kick_interval(memory: f64, bounce: f64, free: f64, bouncing: f64) -> f64 {
    // An undamped body has no kicks to space; `min` passes over the NaN of infinity times zero.
    (free * memory).min(bouncing * (memory * bounce).sqrt()).max(ALWAYS_SAFE * memory)
}

pub fn vane_step(ratchet: &Ratchet) -> f64 {
    let worthwhile = (CROSSING_SHARE * ratchet.crossing_time())
        .min(MOST_SWINGS * ratchet.swing_time(ratchet.slopes()[0]));
    let (memory, turning) = (ratchet.vane_memory(), ratchet.turning_time());
    kick_interval(memory, turning, VANE_MEMORY_SHARE, VANE_TURNING_SHARE).min(worthwhile)
}
