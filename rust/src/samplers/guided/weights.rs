//! What each kind of noise in a step does to the expected future of each total, by the guide.

use pulp::Simd;

use crate::integrators::Motion;
use crate::model::bath::VaneKick;
use crate::model::fast_pawl::FastPawl;
use crate::samplers::guide::Futures;
use crate::samplers::guide::table::{Axes, PLACES, SPEEDS};
use crate::simd::lanes::{Real, scalar};
use crate::solver::fast::TOTALS;

/// A lane reads only its nearest node, so there are this many to each of the guide's speeds.
const FINENESS: usize = 2;
const COLUMNS: usize = FINENESS * (SPEEDS - 1) + 1;
/// The points of a step's mean path at which the ramp's noise is weighed.
const PATH_POINTS: usize = 3;
/// Adding this rounds a number, and leaves the result in its lowest bits.
const WHOLE: f64 = (1u64 << 52) as f64;

pub struct Weights {
    axes: Axes,
    /// One over the spread of the vanes' random impulse. Impulses are counted in that spread.
    pub per_impulse: f64,
    /// By the state before the kick: for its normal ξ, and for ξ² - 1.
    pub kick: Box<[[[f32; TOTALS]; 2]; PLACES * COLUMNS]>,
    /// By the state after the kick: for the impulse that comes through the pawl.
    pub ramp: Box<[[f32; TOTALS]; PLACES * COLUMNS]>,
}

impl Weights {
    #[inline(always)]
    pub fn new(motion: &Motion, Futures(guide): &Futures) -> Self {
        let (Motion { ratchet, steps, .. }, axes) = (motion, guide.axes);
        let baths = VaneKick::new(ratchet, steps.vane_step);
        let impulse = libm::hypot(baths.spreads()[0], baths.spreads()[1]);
        let spread = impulse * baths.mobility();
        // The continuous motion lies halfway through a kick, with half of its noise still to come.
        let half = 1.0 - 0.5 * ratchet.total_vane_damping() * steps.vane_step * baths.mobility();
        let blur = (spread * std::f64::consts::FRAC_1_SQRT_2 / axes.spacing()).max(0.7);
        let unit = spread / (blur * axes.spacing());
        let velocities = (0..COLUMNS).map(|column| axes.velocity(column as f64 / FINENESS as f64));

        // The first two Hermite moments of the guide, under a Gaussian of that width.
        let mut kick = vec![[[0.0; TOTALS]; 2]; PLACES * COLUMNS];
        for (column, velocity) in velocities.clone().enumerate() {
            let middle = axes.speed(scalar(half * velocity)).raw;
            let (nearest, reach) =
                (middle.round() as isize, (4.0 * blur).min(SPEEDS as f64) as isize + 1);
            for speed in nearest - reach..=nearest + reach {
                let x = (speed as f64 - middle) / blur;
                let share = crate::simd::normal::density(x) / blur;
                let shares = [share * x * unit * half, 0.5 * share * (x * x - 1.0) * unit * unit]
                    .map(|s| s as f32);
                for place in 0..PLACES {
                    let row = &guide.nodes[place * SPEEDS..][..SPEEDS];
                    let [there, here] =
                        [speed.clamp(0, SPEEDS as isize - 1), nearest].map(|n| row[n as usize]);
                    for (weights, share) in kick[place * COLUMNS + column].iter_mut().zip(shares) {
                        *weights =
                            std::array::from_fn(|n| weights[n] + share * (there[n] - here[n]));
                    }
                }
            }
        }

        let (pawl, time) = (FastPawl::new(ratchet), steps.vane_step / PATH_POINTS as f64);
        let mut ramp = Vec::with_capacity(kick.len());
        for place in 0..PLACES {
            let start = axes.offset(place as f64);
            let pull = (ratchet.load
                + if start >= ratchet.tooth.ramp.start {
                    pawl.push(ratchet.tooth.ramp.slant(), scalar(start))[0].raw
                } else {
                    0.0
                })
                / ratchet.vane_mass;
            ramp.extend(velocities.clone().map(|velocity| {
                let (mut sums, mut count) = ([0.0; TOTALS], 0.0f64);
                for point in 0..PATH_POINTS {
                    let time = (point as f64 + 0.5) * time;
                    let offset = start + time * (velocity - 0.5 * pull * time);
                    let near = offset > ratchet.tooth.ramp.start
                        || (point + 1 == PATH_POINTS
                            && count == 0.0
                            && start + 2.0 * velocity.abs() * steps.vane_step
                                >= ratchet.tooth.ramp.start);
                    if near {
                        let [_, slopes] = guide.at::<TOTALS>(
                            offset.max(ratchet.tooth.ramp.start),
                            velocity - pull * time,
                        );
                        (sums, count) = (std::array::from_fn(|n| sums[n] + slopes[n]), count + 1.0);
                    }
                }
                sums.map(|sum| (sum / count.max(1.0) * impulse / ratchet.vane_mass) as f32)
            }));
        }
        let whole = "there is an entry for each node";
        let (kick, ramp) = (kick.try_into().expect(whole), ramp.try_into().expect(whole));
        Self { axes, per_impulse: 1.0 / impulse, kick, ramp }
    }

    /// Each lane's nearest node is this plus its `column`, as a number for [`index`].
    #[inline(always)]
    pub fn row<S: Simd>(&self, offset: Real<S>) -> Real<S> {
        (self.axes.place(offset) + 0.5).floor().mul_add(COLUMNS as f64, WHOLE)
    }

    #[inline(always)]
    pub fn column<S: Simd>(&self, velocity: Real<S>) -> Real<S> {
        self.axes.speed(velocity) * FINENESS as f64
    }
}

#[inline(always)]
pub fn index(node: f64) -> usize {
    (node.to_bits() as u32 as usize).min(PLACES * COLUMNS - 1)
}
