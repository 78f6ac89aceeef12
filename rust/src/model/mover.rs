//! What plain trajectories need of a ratchet, whichever kind it is.

use std::any::Any;

use pulp::Scalar;

use crate::simd::noise::Stream;

pub const USUAL_TOTAL: &str = "collision_energy";

pub trait Mover: Any + Send + Sync {
    fn load(&self) -> f64;

    /// What a hop adds to x and to y.
    fn period(&self) -> [f64; 2];

    /// The name of what its trajectories sum in [`OWN_TOTAL`](super::state::OWN_TOTAL).
    fn own_total(&self) -> &'static str {
        USUAL_TOTAL
    }

    /// What each unit of that adds to y.
    fn pawl_period(&self) -> f64 {
        0.0
    }

    /// Whether its trajectories keep a [`TIME`](super::state::TIME), and sum a drive's work.
    fn is_driven(&self) -> bool {
        false
    }

    /// Of the bodies at (x, v, y, u) and this time, without the load's.
    fn energy(&self, phase: [f64; 4], time: f64) -> f64;

    /// The same with the pawl averaged out, if an integrator can do that.
    fn free_energy(&self, phase: [f64; 4]) -> f64 {
        self.energy(phase, 0.0)
    }

    /// A point near the steady state.
    fn thermal_start(&self, stream: &mut Stream<Scalar>) -> [f64; 4];

    /// The speed at which the load would make free vanes run, if the energy of that motion is more
    /// than a temperature: they may then go on running once they have begun.
    fn running_speed(&self) -> Option<f64>;

    /// The velocities of both bodies when the vanes run at unit speed. One without mass has none.
    fn in_step(&self) -> [f64; 2] {
        [1.0, 0.0]
    }

    /// The slowest time in which it forgets where it started; zero if it never does.
    fn relaxation_time(&self) -> f64;
}

impl dyn Mover {
    /// For a method that serves one kind alone.
    pub fn of_kind<M: Mover>(&self) -> Option<&M> {
        (self as &dyn Any).downcast_ref()
    }
}
