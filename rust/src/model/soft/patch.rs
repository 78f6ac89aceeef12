//! What U does on each tile of a cover. Nothing hides within one, so a few samples tell.

use std::f64::consts::{FRAC_1_PI, LN_2};

use super::cover::Tile;
use super::formula::bounds::Pair;
use super::formula::{Formula, Sample};

/// Along one axis, through a tile's middle.
#[derive(Clone, Copy, Debug)]
pub struct Section {
    /// At the start, in the middle and at the end.
    pub slopes: [f64; 3],
    pub curvature: f64,
    pub third_derivative: f64,
    /// If a feature is about as narrow as the tile: how far the slope is from a straight line.
    pub ripple: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Patch {
    pub sides: Pair,
    /// U in its middle, and at the lowest of its samples.
    pub value: f64,
    pub lowest: f64,
    pub sections: [Section; 2],
}

/// On the line through the middle along this axis, at a share of the way.
pub fn point(sides: Pair, axis: usize, share: f64) -> [f64; 2] {
    [0, 1].map(|n| sides[n].at(if n == axis { share } else { 0.5 }))
}

impl Patch {
    pub fn of(formula: &Formula, tiles: &[Tile]) -> Vec<Self> {
        // The ends stay off any break.
        let shares = [(0, 0.5), (0, 1e-6), (0, 1.0 - 1e-6), (1, 1e-6), (1, 1.0 - 1e-6)];
        let points = |tile: &Tile| shares.map(|(axis, share)| point(tile.sides, axis, share));
        let patch = |(&Tile { sides, is_tight, .. }, own): (&Tile, &[Sample])| {
            let sections = [0, 1].map(|axis| {
                let slopes @ [start, middle, end] =
                    [1 + 2 * axis, 0, 2 + 2 * axis].map(|n| own[n].slopes[axis]);
                let length = sides[axis].width();
                let third_derivative = 4.0 * (start - 2.0 * middle + end) / (length * length);
                let ripple = (start - 2.0 * middle + end).abs() * f64::from(is_tight[axis]);
                Section { slopes, curvature: (end - start) / length, third_derivative, ripple }
            });
            let lowest = own.iter().map(|at| at.value).fold(f64::INFINITY, f64::min);
            Self { sides, value: own[0].value, lowest, sections }
        };
        let samples = formula.at(tiles.iter().flat_map(points));
        tiles.iter().zip(samples.chunks(shares.len())).map(patch).collect()
    }

    pub fn middle(&self) -> [f64; 2] {
        point(self.sides, 0, 0.5)
    }

    /// A point with no symmetry of its own. The middles of a sawtooth's two ramps look alike.
    pub fn off_centre(&self) -> [f64; 2] {
        [self.sides[0].at(FRAC_1_PI), self.sides[1].at(LN_2)]
    }
}
