//! The pawl while nothing touches it: a linear Gaussian process, whose steps compose into one.

use pulp::Simd;

use crate::model::bath::Kicker;
use crate::model::ratchet::Ratchet;
use crate::simd::lanes::Real;
use crate::simd::normal::tail;

/// Acts on (y, u).
pub type PawlMap = [[f64; 2]; 2];

pub fn product(a: PawlMap, b: PawlMap) -> PawlMap {
    a.map(|row| [0, 1].map(|column| row[0] * b[0][column] + row[1] * b[1][column]))
}

fn transpose(a: PawlMap) -> PawlMap {
    [[a[0][0], a[1][0]], [a[0][1], a[1][1]]]
}

/// `base + weight × a covariance aᵀ`.
fn add_transported(base: PawlMap, weight: f64, a: PawlMap, covariance: PawlMap) -> PawlMap {
    let moved = product(product(a, covariance), transpose(a));
    [0, 1].map(|row| [0, 1].map(|column| base[row][column] + weight * moved[row][column]))
}

/// The law of the pawl's height, with the floor unfolded.
#[derive(Clone, Copy, Debug)]
pub struct Gaussian {
    pub mean: f64,
    pub variance: f64,
}

impl Gaussian {
    /// The chance to lie beyond `height`, or beyond its mirror image.
    #[inline(always)]
    pub fn chance_above(&self, height: f64) -> f64 {
        let spread = self.variance.sqrt();
        let (near, far) = ((height - self.mean) / spread, (height + self.mean) / spread);
        // A pawl that has forgotten its start has two equal tails, and is by far the commonest.
        if (far - near).abs() < 1e-5 {
            2.0 * tail(0.5 * (near + far))
        } else {
            tail(near) + tail(far)
        }
    }
}

/// The law of the pawl's next (y, u), with the floor unfolded: `mean` times the last, plus noise.
#[derive(Clone, Copy, Debug)]
pub struct Transition {
    pub mean: PawlMap,
    pub covariance: PawlMap,
    /// The Cholesky factor of the covariance: yy, uy and uu.
    factor: [f64; 3],
}

impl Transition {
    fn new(mean: PawlMap, covariance: PawlMap) -> Self {
        let lift = covariance[0][0].max(0.0).sqrt();
        let shared = if lift > 0.0 { covariance[0][1] / lift } else { 0.0 };
        let own = (covariance[1][1] - shared * shared).max(0.0).sqrt();
        Self { mean, covariance, factor: [lift, shared, own] }
    }

    /// One kick, and then a flight that maps (y, u) by `arc`.
    pub fn step(kick: &Kicker, arc: PawlMap) -> Self {
        let noise = [[0.0, 0.0], [0.0, kick.spread * kick.spread]];
        Self::new(
            product(arc, [[1.0, 0.0], [0.0, kick.decay]]),
            add_transported([[0.0; 2]; 2], 1.0, arc, noise),
        )
    }

    /// This transition no times, once, twice and so on.
    pub fn powers(self) -> impl Iterator<Item = Self> {
        let identity = Self::new([[1.0, 0.0], [0.0, 1.0]], [[0.0; 2]; 2]);
        std::iter::successors(Some(identity), move |so_far| {
            Some(Self::new(
                product(self.mean, so_far.mean),
                add_transported(self.covariance, 1.0, self.mean, so_far.covariance),
            ))
        })
    }

    /// The law of `weights` · (y, u) after this transition from `start`.
    pub fn law(&self, start: [f64; 2], [first, second]: [f64; 2]) -> Gaussian {
        let [lift, velocity] = self.mean.map(|row| row[0] * start[0] + row[1] * start[1]);
        let [own, shared, rest] = self.factor;
        Gaussian {
            mean: first * lift + second * velocity,
            variance: (first * own + second * shared).powi(2) + (second * rest).powi(2),
        }
    }

    pub fn repeated(self, count: u32) -> Self {
        self.powers().nth(count as usize).expect("powers never end")
    }

    /// The exact solution of the Langevin equation over `time`.
    pub fn continuous(ratchet: &Ratchet, time: f64) -> Self {
        if ratchet.pawl_mass == 0.0 {
            // With no damping either, any time at all is enough to forget.
            let age =
                if time > 0.0 { ratchet.stiffness / ratchet.pawl_damping * time } else { 0.0 };
            let variance = -libm::expm1(-2.0 * age) * ratchet.cold_temperature / ratchet.stiffness;
            return Self::new([[libm::exp(-age), 0.0], [0.0; 2]], [[variance, 0.0], [0.0; 2]]);
        }
        let rate = 0.5 * ratchet.pawl_damping / ratchet.pawl_mass;
        let frequency_squared = ratchet.stiffness / ratchet.pawl_mass;
        let excess = rate * rate - frequency_squared;
        let beat = excess.abs().sqrt();
        // exp(-rate t) times cos(beat t) and sin(beat t) / beat, or their hyperbolic forms.
        let (even, odd) = if excess > 0.0 {
            let slow = libm::exp(-frequency_squared / (rate + beat) * time);
            let split = -libm::expm1(-2.0 * beat * time);
            (slow * (1.0 - 0.5 * split), slow * split / (2.0 * beat))
        } else {
            let decay = libm::exp(-rate * time);
            let (sine, cosine) = libm::sincos(beat * time);
            (decay * cosine, decay * if beat > 0.0 { sine / beat } else { time })
        };
        let mean = [[even + rate * odd, odd], [-frequency_squared * odd, even - rate * odd]];
        let temperature = ratchet.cold_temperature;
        let gibbs =
            [[temperature / ratchet.stiffness, 0.0], [0.0, temperature / ratchet.pawl_mass]];
        Self::new(mean, add_transported(gibbs, -1.0, mean, gibbs))
    }

    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        [lift, velocity]: [Real<S>; 2],
        noise: [Real<S>; 2],
    ) -> [Real<S>; 2] {
        let [to_lift, to_velocity] = self.mean;
        let velocity_noise = noise[0].mul_add(self.factor[1], noise[1] * self.factor[2]);
        [
            lift.mul_add(to_lift[0], velocity.mul_add(to_lift[1], noise[0] * self.factor[0])),
            lift.mul_add(to_velocity[0], velocity.mul_add(to_velocity[1], velocity_noise)),
        ]
    }
}
