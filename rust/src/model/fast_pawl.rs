//! A pawl that is faster than the vanes: what it does to them on average.
//!
//! With b the tooth's height and tail(b) the integral of exp(-k y²/2T2) from b up, the vanes feel
//! a potential, and a friction at the cold temperature:
//!
//! ```text
//! V = -T2 ln(tail(b)/tail(0))
//! γ = γ2 c² ρ(b)² ∫ from b up of S²/ρ dy        S = tail(y)/tail(b), ρ = -dS/dy
//! ```

use pulp::Simd;

use super::ratchet::Ratchet;
use super::state::Phase;
use super::tooth::{Face, Slant};
use crate::simd::lanes::Real;
use crate::simd::normal::{folded, hazard_excess, mills_ratio};

/// A Chebyshev interpolant of γ/(γ2 c²) in the `folded` b, to 7e-5, lowest power first.
const FRICTION_SHARE: [[f64; 2]; 4] = [
    [1.000037655612084, -0.0048424947578241395],
    [-0.020964239880030933, -1.111255847513175],
    [3.16207665071142, -7.628889317948522],
    [7.480174854783163, -2.4351285779872045],
];
/// A pawl at zero temperature gets this share of the tooth's height as its width.
const LEAST_WIDTH: f64 = 1e-50;
/// The hazard of a height b thermal widths up goes about as b plus this.
const HAZARD_OFFSET: f64 = 1.1;
/// From this many temperatures up, erfc underflows and its asymptote serves.
const FAR_TAIL: f64 = 600.0;

impl Ratchet {
    /// sqrt(T2/k), the spread of the free pawl's height.
    pub fn pawl_width(&self) -> f64 {
        (self.cold_temperature / self.stiffness).sqrt().max(LEAST_WIDTH * self.tooth.height)
    }

    /// The chance that the free pawl is above the teeth.
    pub fn open_chance(&self) -> f64 {
        libm::exp(-self.lifting_work(self.tooth.height) / self.cold_temperature)
    }

    /// What a fast pawl gives to the cold bath as it drops off a summit. On a slope it gives V back.
    pub fn hop_heat(&self) -> f64 {
        if self.tooth.has_vertical_back() { self.lifting_work(self.tooth.height) } else { 0.0 }
    }

    /// V at this offset.
    pub fn pawl_free_energy(&self, offset: f64) -> f64 {
        self.lifting_work(self.tooth.height_at(offset))
    }

    /// The mean force with which a thermal pawl presses on a tooth of this height.
    pub fn lifting_force(&self, lift: f64) -> f64 {
        self.stiffness * self.pawl_width() / mills_ratio(lift / self.pawl_width())
    }

    /// The work needed to raise it that far, slowly.
    pub fn lifting_work(&self, lift: f64) -> f64 {
        let spring = self.pawl_energy(lift, 0.0);
        let (temperature, reduced) = (self.cold_temperature, spring / self.cold_temperature);
        if spring == 0.0 || temperature == 0.0 {
            spring
        } else if reduced < FAR_TAIL {
            -temperature * libm::log(libm::erfc(reduced.sqrt()))
        } else {
            spring + 0.5 * temperature * (libm::log(std::f64::consts::PI * reduced) + 1.0 / reduced)
        }
    }
}

/// How much of a push on the pawl reaches the vanes: the hazard of its height at the ramp, over that
/// where it is. Only control variates use it, so a straight line serves for the hazard.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    ramp: Face,
    width: f64,
}

impl Contact {
    pub fn new(ratchet: &Ratchet) -> Self {
        Self { ramp: ratchet.tooth.ramp, width: HAZARD_OFFSET * ratchet.pawl_width() }
    }

    /// Of vanes on the ramp.
    #[inline(always)]
    pub fn share<S: Simd>(&self, phase: &Phase<S>) -> Real<S> {
        (phase.offset - self.ramp.foot).mul_add(self.ramp.slope, self.width)
            / (phase.lift + self.width)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FastPawl {
    /// The inverse of the pawl's thermal width.
    sharpness: f64,
    force_unit: f64,
    damping: f64,
    /// V at the tooth's top: the heat of a hop.
    pub hop_heat: f64,
    /// The chance that the free pawl is above the teeth.
    pub open_chance: f64,
    /// The teeth's height, in the pawl's thermal widths.
    pub open_height: f64,
}

impl FastPawl {
    pub fn new(ratchet: &Ratchet) -> Self {
        let width = ratchet.pawl_width();
        Self {
            sharpness: 1.0 / width,
            force_unit: ratchet.stiffness * width,
            damping: ratchet.pawl_damping,
            hop_heat: ratchet.hop_heat(),
            open_chance: ratchet.open_chance(),
            open_height: ratchet.tooth.height / width,
        }
    }

    /// b, in the pawl's thermal widths.
    #[inline(always)]
    fn height<S: Simd>(&self, slant: Slant<S>, offset: Real<S>) -> Real<S> {
        ((offset - slant.foot) * (slant.slope * self.sharpness)).max(0.0)
    }

    /// dV/ds and d²V/ds².
    #[inline(always)]
    pub fn push<S: Simd>(&self, slant: Slant<S>, offset: Real<S>) -> [Real<S>; 2] {
        let height = self.height(slant, offset);
        let excess = hazard_excess(height);
        let force = (height + excess) * (slant.slope * self.force_unit);
        [force, force * excess * (slant.slope * self.sharpness)]
    }

    /// γ.
    #[inline(always)]
    pub fn friction<S: Simd>(&self, slant: Slant<S>, offset: Real<S>) -> Real<S> {
        folded(self.height(slant, offset)).polynomial(&FRICTION_SHARE)
            * (slant.slope * slant.slope * self.damping)
    }
}
