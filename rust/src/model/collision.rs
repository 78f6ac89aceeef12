//! The elastic collision between the vanes and the pawl.

use pulp::Simd;

use crate::model::ratchet::Ratchet;
use crate::simd::lanes::Real;

#[derive(Clone, Copy, Debug)]
pub struct RampCollision {
    slope: f64,
    vane_share: f64,
    pawl_share: f64,
}

impl RampCollision {
    pub fn new(ratchet: &Ratchet) -> Self {
        let Ratchet { slope, vane_mass, pawl_mass, .. } = *ratchet;
        let reduced_mass = 1.0 / (slope * slope / vane_mass + 1.0 / pawl_mass);
        Self {
            slope,
            vane_share: 2.0 * reduced_mass * slope / vane_mass,
            pawl_share: 2.0 * reduced_mass / pawl_mass,
        }
    }

    /// The velocities of the vanes and the pawl after they meet on a ramp of slope c:
    ///
    /// ```text
    /// j = 2 (c v - u) / (c²/m + 1/mp)      v' = v - j c/m      u' = u + j/mp
    /// ```
    #[inline(always)]
    pub fn apply<S: Simd>(&self, vane: Real<S>, pawl: Real<S>) -> (Real<S>, Real<S>) {
        let closing = vane.mul_add(self.slope, -pawl);
        (closing.mul_add(-self.vane_share, vane), closing.mul_add(self.pawl_share, pawl))
    }
}
