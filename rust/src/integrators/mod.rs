//! How one trajectory moves: each integrator advances a block of them by one step of the vanes.

pub mod block;
mod kick;
pub mod steps;
mod timetable;

pub mod exact;
pub mod leapfrog;
pub mod massless;
pub mod vec;

use std::sync::Arc;

use pulp::{Arch, Scalar, Simd};

use crate::model::free_pawl::Gaussian;
use crate::model::mover::Mover;
use crate::model::ratchet::Ratchet;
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
    /// The kind of ratchet that it moves.
    type Model: Mover;

    const TRAITS: Traits;

    /// [`Traits::costs`], unless they depend on the ratchet.
    fn costs(_: &Self::Model) -> [f64; 2] {
        Self::TRAITS.costs
    }

    /// The steps for a bias near 1%, times `scale`. `rare_hops` asks that the top of the ramp be
    /// resolved even if a direct run would never get there.
    fn steps(ratchet: &Self::Model, scale: f64, rare_hops: bool) -> Steps;

    fn new(ratchet: &Self::Model, steps: Steps) -> Self;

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

fn served<M: Mover>(ratchet: &dyn Mover) -> &M {
    ratchet.of_kind().expect("an integrator is given only the kind of ratchet that it serves")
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

            /// None if it does not serve this kind of ratchet, which the methods below must not be given.
            pub fn costs(self, ratchet: &dyn Mover) -> Option<[f64; 2]> {
                match self {
                    $(Self::$kind => ratchet.of_kind().map($module::$kind::costs),)*
                }
            }

            pub fn steps(self, ratchet: &dyn Mover, scale: f64, rare_hops: bool) -> Steps {
                match self {
                    $(Self::$kind => $module::$kind::steps(served(ratchet), scale, rare_hops),)*
                }
            }

            pub fn stepper<S: Simd>(self, simd: S, ratchet: &dyn Mover, steps: Steps, keep_noise: bool) -> Box<dyn Stepper<S>> {
                match self {
                    $(Self::$kind => Box::new($module::$kind::new(served(ratchet), steps).stepper(simd, keep_noise)),)*
                }
            }

            pub fn logging_stepper(self, arch: Arch, ratchet: &dyn Mover, steps: Steps) -> Box<LoggingStepper> {
                match self {
                    $(Self::$kind => {
                        let integrator = $module::$kind::new(served(ratchet), steps);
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
    "leapfrog" => leapfrog::Leapfrog,
}

impl Scheme {
    /// The ratchet as this integrator sees it.
    pub fn seen(self, ratchet: Ratchet) -> Ratchet {
        if self.traits().pawl_velocity { ratchet } else { Ratchet { pawl_mass: 0.0, ..ratchet } }
    }
}

/// A ratchet, and how it is moved.
#[derive(Clone, Copy, Debug)]
pub struct Motion<R = Ratchet> {
    pub ratchet: R,
    pub scheme: Scheme,
    pub steps: Steps,
}

pub type AnyMotion = Motion<Arc<dyn Mover>>;

impl AnyMotion {
    pub fn stepper<S: Simd>(&self, simd: S, keep_noise: bool) -> Box<dyn Stepper<S>> {
        self.scheme.stepper(simd, &*self.ratchet, self.steps, keep_noise)
    }

    /// Of all that the integrator keeps, without the load's.
    pub fn energy(&self, phase: [f64; 4], time: f64) -> f64 {
        match self.scheme.traits().pawl_position {
            true => self.ratchet.energy(phase, time),
            false => self.ratchet.free_energy(phase),
        }
    }

    /// For the samplers that need hard teeth.
    pub fn with_teeth(&self) -> Option<Motion> {
        Some(Motion { ratchet: *self.ratchet.of_kind()?, scheme: self.scheme, steps: self.steps })
    }
}
