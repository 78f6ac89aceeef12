//! Kinks that lie on no edge of a lattice: those that depend on both variables, and those that come
//! from a root or a pole, whose place is known only roughly.

use super::cover::Tile;
use super::formula::Formula;
use super::formula::bounds::{Bounder, Pair};

/// In sizes of the potential: far beyond a derivative's step, and well within any feature.
const REACH: f64 = 3e-5;
/// The force beside a kink is probed at this many distances, each twice the one before.
const PROBES: usize = 14;

/// Within `distance` of a kink along `axis`, the force changes abruptly again.
pub struct Ledge {
    pub sides: Pair,
    pub place: [f64; 2],
    /// U there.
    pub value: f64,
    pub axis: usize,
    pub distance: f64,
    pub force: f64,
}

pub struct Creases {
    /// Each tile that holds one of the first kind, with a point on it.
    slanting: Vec<(Pair, [f64; 2])>,
    /// Points on those of the second.
    cusps: Vec<[f64; 2]>,
    scales: [f64; 2],
}

impl Creases {
    pub fn new(formula: &Formula, tiles: &[Tile], cusps: Vec<[f64; 2]>, scales: [f64; 2]) -> Self {
        let mut bounder = Bounder::new(formula);
        let find = |tile: &Tile| {
            Some((tile.sides, tile.find(&mut bounder, scales, |bounds| bounds.is_creased)?))
        };
        let slanting = tiles.iter().filter(|tile| tile.is_creased).filter_map(find).collect();
        Self { slanting, cusps, scales }
    }

    pub fn exist(&self) -> bool {
        !(self.slanting.is_empty() && self.cusps.is_empty())
    }

    fn beside(&self, mut place: [f64; 2], axis: usize, reaches: f64) -> [f64; 2] {
        place[axis] += reaches * REACH * self.scales[axis];
        place
    }

    /// Two kinks close together can hold a strong force, though U hardly changes. The `breaks` lie on
    /// edges already, so the search ends at them.
    pub fn ledges(&self, formula: &Formula, breaks: &[Vec<f64>; 2]) -> Vec<Ledge> {
        let mut found = Vec::new();
        for &(sides, place) in &self.slanting {
            for (axis, way) in [(0, -1.0), (0, 1.0), (1, -1.0), (1, 1.0)] {
                let reaches = |probe: usize| f64::from(1 << probe);
                let steps = [0.01].into_iter().chain((0..PROBES).map(reaches));
                let at = formula.at(steps.map(|steps| self.beside(place, axis, way * steps)));
                let force = |n: usize| at[n].slopes[axis];
                let ripple = |n: usize| (force(n + 2) - 2.0 * force(n + 1) + force(0)).abs();
                // A smooth force's grows fourfold with each probe.
                let is_abrupt = |&n: &usize| 2.0 * ripple(n) > ripple(n + 1);
                let distance = |n: usize| reaches(n + 1) * REACH * self.scales[axis];
                let ahead = breaks[axis].iter().map(|at| way * (at - place[axis]));
                let room = ahead.filter(|&own| own > 0.0).fold(f64::INFINITY, f64::min);
                let abrupt = (0..PROBES - 2).filter(|&n| distance(n) < room).filter(is_abrupt);
                found.extend(abrupt.map(|n| Ledge {
                    sides,
                    place,
                    value: at[0].value,
                    axis,
                    distance: distance(n),
                    force: ripple(n),
                }));
            }
        }
        found
    }

    /// The greatest jump across them of the difference between two formulas, the other on a lattice
    /// with this `stretch`. There is none unless a kink has moved on it.
    pub fn shift(&self, own: &Formula, other: &Formula, stretch: [f64; 2]) -> f64 {
        let places = self.slanting.iter().map(|(_, place)| place).chain(&self.cusps);
        let lines = places.flat_map(|&place| [(place, 0), (place, 1)]);
        let points: Vec<_> = lines
            .flat_map(|(place, axis)| [-2.0, -1.0, 1.0, 2.0].map(|n| self.beside(place, axis, n)))
            .collect();
        let own = own.values(points.iter().copied());
        let other = other.values(points.iter().map(|at| [0, 1].map(|n| at[n] * stretch[n])));
        let changes: Vec<_> = own.iter().zip(other).map(|(own, other)| other - own).collect();
        // Each side is continued in a straight line to the kink.
        let jump = |at: &[f64]| ((2.0 * at[2] - at[3]) - (2.0 * at[1] - at[0])).abs();
        changes.chunks(4).map(jump).fold(0.0, f64::max)
    }
}
