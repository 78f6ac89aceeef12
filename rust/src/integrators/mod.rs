//! How one trajectory moves: each integrator advances a block of them by one step of the vanes.

pub mod block;
pub mod steps;

pub mod exact;
pub mod vec;

use pulp::{Arch, Scalar, Simd};

use crate::model::ratchet::Ratchet;
use crate::model::state::Pack;
use crate::model::walls::Log;
use block::Block;
use steps::Steps;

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
    /// About the seconds for one step of the vanes, and for each of the pawl's in it.
    pub costs: [f64; 2],
}

/// An integrator at work on blocks of one width, with its working space.
pub trait Stepper<S: Simd> {
    fn step(&mut self, block: &mut Block<S>) -> Result<(), Failure>;

    /// The step without the vanes' kick, for an integrator that conserves energy.
    fn coast(&mut self, _: &mut Block<S>) -> Result<(), Failure> {
        unreachable!("splitting asks for the integrator's traits first")
    }
}

pub trait Integrator: Sized {
    const TRAITS: Traits;

    /// The steps for a bias near 1%, times `scale`. `rare_hops` asks that the top of the ramp be
    /// resolved even if a direct run would never get there.
    fn steps(ratchet: &Ratchet, scale: f64, rare_hops: bool) -> Steps;

    fn new(ratchet: &Ratchet, steps: Steps) -> Self;

    fn stepper<S: Simd>(self, simd: S) -> impl Stepper<S> + 'static;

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

            pub fn stepper<S: Simd>(self, simd: S, ratchet: &Ratchet, steps: Steps) -> Box<dyn Stepper<S>> {
                match self {
                    $(Self::$kind => Box::new($module::$kind::new(ratchet, steps).stepper(simd)),)*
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
    "vec" => vec::VandenEijndenCiccotti,
}

/// A ratchet, and how it is moved.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub ratchet: Ratchet,
    pub scheme: Scheme,
    pub steps: Steps,
}

impl Motion {
    pub fn stepper<S: Simd>(&self, simd: S) -> Box<dyn Stepper<S>> {
        self.scheme.stepper(simd, &self.ratchet, self.steps)
    }
}
