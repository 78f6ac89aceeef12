//! The schemes that advance a block of trajectories by one step of the vanes.

pub mod exact;
pub mod vec;

use pulp::Simd;

use crate::block::Block;
use crate::ratchet::Ratchet;

/// Why a trajectory cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Chatter,
    Overflow,
}

impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Chatter => {
                "endless chatter: over a million collisions fell in one step; give the ratchet \
                 some damping and temperature, or lower step_scale"
            }
            Self::Overflow => {
                "the motion overflowed; lower step_scale, or choose units nearer to one"
            }
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    Exact,
    Vec,
}

/// The vanes are kicked once per `vane_step`, and the pawl `pawl_steps` times in it.
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    pub vane_step: f64,
    pub pawl_steps: u32,
}

impl Steps {
    pub fn pawl_step(&self) -> f64 {
        self.vane_step / f64::from(self.pawl_steps)
    }

    /// A step of `vane_step`, with a pawl's step no longer than the present one.
    pub fn shortened(&self, vane_step: f64) -> Self {
        let pawl_steps = (vane_step / self.pawl_step()).ceil().max(1.0);
        Self { vane_step, pawl_steps: exact::divisible(pawl_steps as u32) }
    }
}

pub enum Integrator {
    Exact(Box<exact::Exact>),
    Vec(Box<vec::VandenEijndenCiccotti>),
}

impl Integrator {
    pub fn new(ratchet: &Ratchet, scheme: Scheme, steps: Steps) -> Self {
        match scheme {
            Scheme::Exact => Self::Exact(Box::new(exact::Exact::new(ratchet, steps))),
            Scheme::Vec => Self::Vec(Box::new(vec::VandenEijndenCiccotti::new(ratchet, steps))),
        }
    }

    pub fn step<S: Simd>(
        &self,
        block: &mut Block<S>,
        queues: &mut exact::Queues<S>,
    ) -> Result<(), Failure> {
        match self {
            Self::Exact(exact) => exact.step(block, queues),
            Self::Vec(vec) => {
                vec.step(block);
                Ok(())
            }
        }
    }
}
