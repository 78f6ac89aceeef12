//! The shape of a tooth: straight faces between two summits, at the offsets zero and `spacing`.

use pulp::{Scalar, Simd};

use crate::simd::lanes::{Mask, Real, scalar};

/// A flat under this share of the spacing is left over from rounding, and goes to the ramp.
const LEAST_FLAT: f64 = 1e-9;

/// A straight face, between two offsets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Face {
    pub start: f64,
    pub end: f64,
    pub slope: f64,
    /// The offset at which it meets the floor.
    pub foot: f64,
}

impl Face {
    pub fn height_at(&self, offset: f64) -> f64 {
        (self.slope * (offset - self.foot)).max(0.0)
    }

    pub fn slant(&self) -> Slant<Scalar> {
        Slant { slope: scalar(self.slope), foot: scalar(self.foot) }
    }
}

/// The line of each lane's own face. On the flat its slope is zero.
#[derive(Clone, Copy)]
pub struct Slant<S: Simd> {
    pub slope: Real<S>,
    pub foot: Real<S>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tooth {
    pub height: f64,
    pub spacing: f64,
    /// It falls from the first summit to the floor. If it is vertical, it has no length or slope.
    pub back: Face,
    /// It rises from the floor to the next summit.
    pub ramp: Face,
}

impl Tooth {
    /// The angles are from the vertical, in degrees.
    pub fn new(height: f64, spacing: f64, angle: f64, back_angle: f64) -> Self {
        let [ramp, back] = [angle, back_angle].map(|each| height * libm::tan(each.to_radians()));
        let has_flat = spacing - back - ramp > LEAST_FLAT * spacing;
        let (ramp, foot) = if has_flat { (ramp, spacing - ramp) } else { (spacing - back, back) };
        let fall = if back > 0.0 { -height / back } else { 0.0 };
        Self {
            height,
            spacing,
            back: Face { start: 0.0, end: back, slope: fall, foot: back },
            ramp: Face { start: foot, end: spacing, slope: height / ramp, foot },
        }
    }

    #[inline(always)]
    pub fn has_vertical_back(&self) -> bool {
        self.back.end == 0.0
    }

    /// Those that have a length, in order.
    pub fn faces(&self) -> impl Iterator<Item = Face> + use<> {
        let flat = Face { start: self.back.end, end: self.ramp.start, slope: 0.0, foot: 0.0 };
        [self.back, flat, self.ramp].into_iter().filter(|face| face.end > face.start)
    }

    pub fn face_at(&self, offset: f64) -> Face {
        self.faces().find(|face| offset <= face.end).unwrap_or(self.ramp)
    }

    pub fn height_at(&self, offset: f64) -> f64 {
        self.back.height_at(offset).max(self.ramp.height_at(offset))
    }

    #[inline(always)]
    pub fn slant<S: Simd>(&self, on_back: Mask<S>, on_ramp: Mask<S>) -> Slant<S> {
        Slant {
            slope: on_ramp.select(self.ramp.slope, on_back.select(self.back.slope, 0.0)),
            foot: on_ramp.select(self.ramp.foot, self.back.foot),
        }
    }

    #[inline(always)]
    pub fn slant_at<S: Simd>(&self, offset: Real<S>) -> Slant<S> {
        self.slant(offset.below(self.back.end), offset.above(self.ramp.start))
    }

    /// The greatest slope that is not vertical.
    pub fn steepest(&self) -> f64 {
        self.ramp.slope.max(-self.back.slope)
    }
}
