//! How a free pawl's noise must lean for it to be open at a given time (Doob's h-transform).

use crate::model::bath::Kicker;
use crate::model::free_pawl::Transition;
use crate::model::ratchet::Ratchet;
use crate::simd::lanes::scalar;
use crate::simd::normal::hazard_excess;

/// The free pawl's height some time after one of its steps begins.
#[derive(Clone, Copy)]
pub struct Aim {
    /// Its mean, for each unit of y and of u.
    mean: [f64; 2],
    /// The same for what this step's noise moves.
    response: f64,
    spread: f64,
}

impl Aim {
    pub fn new(ratchet: &Ratchet, step: f64, time: f64) -> Self {
        if ratchet.pawl_mass == 0.0 {
            let [whole, rest] =
                [time, (time - step).max(0.0)].map(|time| Transition::continuous(ratchet, time));
            return Self {
                mean: whole.mean[0],
                response: rest.mean[0][0],
                spread: whole.covariance[0][0].sqrt(),
            };
        }
        // Half a flight after a kick, the scheme's state is that of the continuous motion.
        let (kick, flown) = (Kicker::of_pawl(ratchet, step), time.min(0.5 * step));
        let Transition { mean: [[lift, velocity], _], covariance, .. } =
            Transition::continuous(ratchet, time - flown);
        let response = lift * flown + velocity;
        let spread = (covariance[0][0].max(0.0) + (kick.spread * response).powi(2)).sqrt();
        Self { mean: [lift, kick.decay * response], response, spread }
    }

    /// The slope of the logarithm of the chance to be open, with the floor as a mirror.
    pub fn lean(&self, [lift, velocity]: [f64; 2], height: f64) -> f64 {
        let mean = (self.mean[0] * lift + self.mean[1] * velocity) / self.spread;
        let (distance, side) = (height / self.spread - mean.abs(), mean * height / self.spread);
        let hazard = if distance > 0.0 {
            distance + hazard_excess(scalar(distance)).raw
        } else {
            0.8 * libm::exp(distance * (0.8 - 0.25 * distance))
        };
        let side = if side.abs() < 5.0 { libm::tanh(side) } else { side.signum() };
        self.response * side * hazard / self.spread
    }
}
