//! A straight face as the two bodies meet it, and their elastic collision there.

use pulp::Simd;

use super::ratchet::Ratchet;
use super::state::Phase;
use super::tooth::Face;
use crate::simd::lanes::{Mask, Real};

/// A body touches a wall within this share of the tooth's size: about a hundred roundings.
pub const TOUCH: f64 = 2e-14;

/// The gap to it is `along` × (s - `foot`) + `up` × y. On a slope c those factors are -c and 1, and
/// on a vertical back 1 and 0.
#[derive(Clone, Copy, Debug)]
pub struct Surface {
    pub along: f64,
    pub up: f64,
    foot: f64,
    /// The gap within which the bodies touch.
    pub tolerance: f64,
    /// What a collision adds to v and to u, for each unit of the opening speed.
    recoils: [f64; 2],
}

impl Surface {
    pub fn new(ratchet: &Ratchet, face: Face) -> Self {
        let (along, up) = if face.end > face.start { (-face.slope, 1.0) } else { (1.0, 0.0) };
        let yields = [along / ratchet.vane_mass, up / ratchet.pawl_mass];
        let recoils = yields.map(|own| -2.0 * own / (along * yields[0] + up * yields[1]));
        let tolerance = TOUCH * along.abs() * ratchet.tooth.spacing;
        Self { along, up, foot: face.foot, tolerance, recoils }
    }

    #[inline(always)]
    pub fn gap<S: Simd>(&self, phase: &Phase<S>) -> Real<S> {
        (phase.offset - self.foot).mul_add(self.along, phase.lift * self.up)
    }

    /// The rate at which the gap grows.
    #[inline(always)]
    pub fn opening<S: Simd>(&self, phase: &Phase<S>) -> Real<S> {
        phase.vane_velocity.mul_add(self.along, phase.pawl_velocity * self.up)
    }

    /// The lanes that are within `reach` of it, and closing.
    #[inline(always)]
    pub fn is_met<S: Simd>(&self, phase: &Phase<S>, reach: f64) -> Mask<S> {
        self.gap(phase).at_most(reach) & self.opening(phase).below(0.0)
    }

    /// The phase after a collision. On a slope c:
    ///
    /// ```text
    /// j = 2 (c v - u) / (c²/m + 1/mp)      v' = v - j c/m      u' = u + j/mp
    /// ```
    #[inline(always)]
    pub fn collide<S: Simd>(&self, phase: Phase<S>) -> Phase<S> {
        let opening = self.opening(&phase);
        Phase {
            vane_velocity: opening.mul_add(self.recoils[0], phase.vane_velocity),
            pawl_velocity: opening.mul_add(self.recoils[1], phase.pawl_velocity),
            ..phase
        }
    }

    /// The same of one pair of velocities, v and u.
    pub fn collided(&self, [vanes, pawl]: [f64; 2]) -> [f64; 2] {
        let [_, vanes, _, pawl] = self.collide(Phase::new([0.0, vanes, 0.0, pawl])).values();
        [vanes, pawl]
    }
}
