//! How one trajectory moves: each integrator advances a block of them by one step of the vanes.

pub mod block;
mod kick;
pub mod steps;

pub mod exact;
pub mod leapfrog;
pub mod massless;
pub mod vec;

use std::sync::Arc;

use pulp::{Arch, Scalar, Simd};

use crate::model::free_pawl::Gaussian;
use crate::model::ratchet::Ratchet;
use crate::model::soft::SoftRatchet;
use crate::model::state::Pack;
use crate::model::walls::Log;
use block::Block;
use steps::Steps;

/// A flight of more legs than this is chatter that will not end.
const MOST_LEGS: u32 = 1 << 20;

/// The most whole steps that [`Stepper::free_lift`] is asked about.
pub const MOST_FREE_STEPS: usize = 255;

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

/// What a sampler may assume of an integrator.
#[derive(Clone, Copy, Debug)]
pub struct Traits {
    /// Collisions keep the first law, so the energy that they hand over is the pawl's heat.
    pub conserves_energy: bool,
    /// The vanes take every one of the pawl's steps too.
    pub single_rate: bool,
    /// The pawl's height is part of the state. If not, the vanes hold its free energy.
    pub pawl_position: bool,
    /// The pawl's velocity is part of the state. If not, its mass plays no part.
    pub pawl_velocity: bool,
    /// The bodies meet at hard walls.
    pub collides: bool,
    /// The power of the step that the rates' bias goes as.
    pub order: i32,
    /// The largest scale from which, with three times it, the bias can be extrapolated away.
    pub smooth_scale: f64,
    /// About the seconds for one step of the vanes, and for each of the pawl's in it.
    pub costs: [f64; 2],
}

impl Traits {
    const KICKS_AND_FLIGHTS: Self = Self {
        conserves_energy: true,
        single_rate: false,
        pawl_position: true,
        pawl_velocity: true,
        collides: true,
        order: 2,
        smooth_scale: 1.0,
        costs: [0.0; 2],
    };
}

/// Importance sampling of the pawl's noise. From the state and the time within the step, it gives
/// the slope of the logarithm of the importance along what that noise moves: the pawl's velocity, or
/// without mass its height. With no pawl it gives the chance of forcing the back face open.
pub type Lean<'a> = dyn FnMut(&Pack<Scalar>, f64) -> f64 + 'a;

/// An integrator at work on blocks of one width, with its working space. A sampler may look at the
/// block between the parts of a step, or give the kick itself.
pub trait Stepper<S: Simd> {
    /// Draws the noise that the other two parts begin with.
    fn draw(&mut self, _: &mut Block<S>) {}

    /// The baths' kick of the vanes.
    fn kick(&mut self, _: &mut Block<S>) {}

    /// The rest of the step.
    fn coast(&mut self, block: &mut Block<S>) -> Result<(), Failure>;

    /// `coast` for one trajectory with leaned noise. Gives the logarithm of the likelihood ratio.
    fn coast_leaning(&self, _: S, _: &mut Pack<Scalar>, _: &mut Lean) -> Result<f64, Failure> {
        unreachable!("only integrators that conserve energy are given to splitting")
    }

    fn step(&mut self, block: &mut Block<S>) -> Result<(), Failure> {
        self.draw(block);
        self.kick(block);
        self.coast(block)
    }

    /// The exact law, in this scheme, of the height of a pawl that began a step at (y, u), and has
    /// met no tooth in that many whole steps and `time`.
    fn free_lift(&mut self, _pawl: [f64; 2], _steps: usize, _time: f64) -> Option<Gaussian> {
        None
    }
}

pub trait Integrator: Sized {
    const TRAITS: Traits;

    /// The steps for a bias near 1%, times `scale`. `rare_hops` asks that the top of the ramp be
    /// resolved even if a direct run would never get there.
    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps;

    fn new(ratchet: &Ratchet, steps: Steps) -> Self;

    /// `keep_noise` asks that each step leave its noise in the fields for it.
    fn stepper<S: Simd>(self, simd: S, keep_noise: bool) -> impl Stepper<S> + 'static;

    /// One step of one trajectory, from the time `start`, with each collision logged. None if the
    /// integrator cannot show them.
    fn step_logged(
        &self,
        _: &mut Pack<Scalar>,
        _start: f64,
        _: &mut Log,
    ) -> Option<Result<(), Failure>> {
        None
    }
}

/// Makes [`Scheme`] from the integrators' names and types.
macro_rules! register {
    ($($name:literal => $module:ident::$kind:ident,)*) => {
        /// The choice of an integrator.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Scheme {
            $($kind,)*
        }

        impl Scheme {
            pub const ALL: &[(&str, Self)] = &[$(($name, Self::$kind),)*];

            pub fn traits(self) -> Traits {
                match self {
                    $(Self::$kind => $module::$kind::TRAITS,)*
                }
            }

            pub fn steps(self, ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps {
                match self {
                    $(Self::$kind => $module::$kind::steps(ratchet, scale, rare_hops),)*
                }
            }

            fn stepper<S: Simd>(self, simd: S, ratchet: &Ratchet, steps: Steps, keep_noise: bool) -> Box<dyn Stepper<S>> {
                match self {
                    $(Self::$kind => Box::new($module::$kind::new(ratchet, steps).stepper(simd, keep_noise)),)*
                }
            }

            pub fn logging_stepper(self, arch: Arch, ratchet: &Ratchet, steps: Steps) -> Box<LoggingStepper> {
                match self {
                    $(Self::$kind => {
                        let integrator = $module::$kind::new(ratchet, steps);
                        Box::new(move |pack, start, log| {
                            arch.dispatch(#[inline(always)] || integrator.step_logged(pack, start, log))
                        })
                    })*
                }
            }
        }
    };
}

/// See [`Integrator::step_logged`].
pub type LoggingStepper = dyn Fn(&mut Pack<Scalar>, f64, &mut Log) -> Option<Result<(), Failure>>;

register! {
    "exact" => exact::Exact,
    "overdamped" => massless::Overdamped,
    "averaged" => massless::Averaged,
    "vec" => vec::VandenEijndenCiccotti,
}

/// A ratchet, and how it is moved.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub ratchet: Ratchet,
    pub scheme: Scheme,
    pub steps: Steps,
}

impl Scheme {
    /// The ratchet as this integrator sees it.
    pub fn seen(self, ratchet: Ratchet) -> Ratchet {
        if self.traits().pawl_velocity { ratchet } else { Ratchet { pawl_mass: 0.0, ..ratchet } }
    }
}

impl Motion {
    pub fn stepper<S: Simd>(&self, simd: S, keep_noise: bool) -> Box<dyn Stepper<S>> {
        self.scheme.stepper(simd, &self.ratchet, self.steps, keep_noise)
    }

    /// The energy of both bodies, without the load's.
    pub fn energy(&self, [offset, vane_velocity, lift, pawl_velocity]: [f64; 4]) -> f64 {
        let pawl = if self.scheme.traits().pawl_position {
            self.ratchet.pawl_energy(lift, pawl_velocity)
        } else {
            self.ratchet.pawl_free_energy(offset)
        };
        self.ratchet.vane_energy(vane_velocity) + pawl
    }
}

/// All that plain trajectories need of either kind of ratchet.
#[derive(Clone)]
pub enum Mover {
    Hard(Motion),
    Soft(Arc<SoftRatchet>, Steps),
}

impl Mover {
    pub fn stepper<S: Simd>(&self, simd: S) -> Box<dyn Stepper<S>> {
        match self {
            Self::Hard(motion) => motion.stepper(simd, false),
            Self::Soft(ratchet, steps) => {
                Box::new(leapfrog::Leapfrog::new(ratchet.clone(), *steps))
            }
        }
    }

    pub fn logging_stepper(&self, arch: Arch) -> Box<LoggingStepper> {
        match self {
            Self::Hard(Motion { ratchet, scheme, steps }) => {
                scheme.logging_stepper(arch, ratchet, *steps)
            }
            Self::Soft(..) => Box::new(|_, _, _| None),
        }
    }

    pub fn vane_step(&self) -> f64 {
        let (Self::Hard(Motion { steps, .. }) | Self::Soft(_, steps)) = self;
        steps.vane_step
    }

    pub fn load(&self) -> f64 {
        match self {
            Self::Hard(motion) => motion.ratchet.load,
            Self::Soft(ratchet, _) => ratchet.bodies.load,
        }
    }

    /// What a hop adds to x and to y.
    pub fn period(&self) -> [f64; 2] {
        match self {
            Self::Hard(motion) => [motion.ratchet.tooth.spacing, 0.0],
            Self::Soft(ratchet, _) => [ratchet.bodies.spacing, ratchet.bodies.pawl_shift],
        }
    }

    pub fn energy(&self, phase: [f64; 4]) -> f64 {
        match self {
            Self::Hard(motion) => motion.energy(phase),
            Self::Soft(ratchet, _) => ratchet.energy(phase),
        }
    }

    pub fn running_speed(&self) -> Option<f64> {
        match self {
            Self::Hard(motion) => motion.ratchet.running_speed(),
            Self::Soft(ratchet, _) => ratchet.running_speed(),
        }
    }
}
