//! Narrow features. A heat goes by the force, so they count even where U hardly changes.

use super::formula::bounds::Pair;
use super::patch::Patch;

/// A time step may pass over those that hold this share of the mean squared force.
const NEGLIGIBLE: f64 = 0.002;

/// Over about `length` along `axis`, the force departs this far from a straight line.
#[derive(Clone, Copy)]
pub struct Detail {
    /// The tile that holds it, a point on it, and U there.
    pub sides: Pair,
    pub place: [f64; 2],
    pub value: f64,
    pub axis: usize,
    pub length: f64,
    pub force: f64,
}

impl Detail {
    /// The smooth one to which a tile has shrunk. It passes heat only if it is narrow along both axes.
    pub fn ripple(patch: &Patch, axis: usize, scales: [f64; 2]) -> Self {
        let (sides, force) = (patch.sides, patch.sections[axis].ripple);
        let [along, across] = [0, 1].map(|n| sides[n].width() / scales[n]);
        let length = along.max(across) * scales[axis];
        Self { sides, place: patch.middle(), value: patch.lowest, axis, length, force }
    }
}

/// The least length along an axis that a time step must resolve. `density` goes by U and the place.
pub fn finest(
    details: impl Iterator<Item = Detail>,
    patches: &[Patch],
    axis: usize,
    density: impl Fn(f64, [f64; 2]) -> f64,
) -> f64 {
    let whole = |own: &Patch| {
        let area = own.sides[0].width() * own.sides[1].width();
        density(own.value, own.middle()) * area * own.sections[axis].slopes[1].powi(2)
    };
    let mut spare = NEGLIGIBLE * patches.iter().map(whole).sum::<f64>();
    let mut along: Vec<_> = details.filter(|own| own.axis == axis).collect();
    along.sort_unstable_by(|a, b| a.length.total_cmp(&b.length));
    let first = along.iter().find(|own| {
        let area = own.length.min(own.sides[axis].width()) * own.sides[1 - axis].width();
        spare -= density(own.value, own.place) * area * own.force.powi(2);
        spare < 0.0
    });
    first.map_or(f64::INFINITY, |own| own.length)
}
