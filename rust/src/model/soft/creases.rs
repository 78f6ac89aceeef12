//! Kinks that lie on no edge of a lattice: those that depend on both x and y, and those that come
//! from a root or a pole, which lie only near one, or that a drive moves.

use std::cell::OnceCell;

use super::cover::Tile;
use super::crossing::Crossing;
use super::details::Detail;
use super::formula::Formula;
use super::formula::bounds::{Bounder, Pair};
use super::formula::interval::Interval;

/// In sizes of the potential: far beyond a derivative's step, and well within any feature.
const REACH: f64 = 3e-5;
/// The force beside a kink is probed at this many distances, each twice the one before.
const PROBES: usize = 15;

#[derive(Clone)]
pub struct Creases {
    /// Each tile that holds one of the first kind, with a point on it.
    slanting: Vec<(Pair, [f64; 2])>,
    /// Points on those of the second.
    cusps: Vec<[f64; 2]>,
    /// The greatest at which a drive moves any, along each axis.
    pub speeds: [f64; 2],
    scales: [f64; 2],
}

impl Creases {
    pub fn new(
        formula: &Formula,
        tiles: &[Tile],
        crossings: &[Crossing],
        scales: [f64; 2],
    ) -> Self {
        let mut bounder = Bounder::new(formula);
        let find = |tile: &Tile| {
            Some((tile.sides, tile.find(&mut bounder, scales, |bounds| bounds.is_creased)?))
        };
        let slanting = tiles.iter().filter(|tile| tile.is_creased).filter_map(find).collect();
        let (mut cusps, mut speeds, rate) = (Vec::new(), [0.0; 2], OnceCell::new());
        for own in crossings {
            let place = own.middle();
            let near = [0, 1].map(|n| Interval::new(-REACH, REACH) * scales[n] + place[n]);
            let glides = bounder.over(near).is_some_and(|bounds| bounds.is_gliding);
            cusps.extend((glides || !own.is_sharp).then_some(place));
            if glides && own.kink() > 0.0 {
                let rates = rate.get_or_init(|| formula.rate()).values(own.places);
                speeds[own.axis] = ((rates[1] - rates[0]).abs() / own.kink()).max(speeds[own.axis]);
            }
        }
        Self { slanting, cusps, speeds, scales }
    }

    pub fn extend(&mut self, other: &Self) {
        self.slanting.extend(&other.slanting);
        self.cusps.extend(&other.cusps);
    }

    pub fn slant(&self) -> bool {
        !self.slanting.is_empty()
    }

    pub fn exist(&self) -> bool {
        self.slant() || !self.cusps.is_empty()
    }

    fn beside(&self, mut place: [f64; 2], axis: usize, reaches: f64) -> [f64; 2] {
        place[axis] += reaches * REACH * self.scales[axis];
        place
    }

    /// Beside each kink, the nearest abrupt change of the force that `is_felt`. The `breaks` lie on
    /// edges already, so the search ends at them.
    pub fn details(
        &self,
        formula: &Formula,
        breaks: &[Vec<f64>; 2],
        is_felt: impl Fn(&Detail) -> bool,
    ) -> Vec<Detail> {
        let (mut found, reaches) = (Vec::new(), |probe: usize| f64::from(1 << probe));
        for &(sides, place) in &self.slanting {
            for (axis, way) in [(0, -1.0), (0, 1.0), (1, -1.0), (1, 1.0)] {
                let steps = [0.0].into_iter().chain((0..PROBES).map(reaches)).map(|n| n + 0.01);
                let at = formula.at(steps.map(|steps| self.beside(place, axis, way * steps)));
                let force = |n: usize| at[n].slopes[axis];
                let ripple = |n: usize| (force(n + 2) - 2.0 * force(n + 1) + force(0)).abs();
                // A smooth force's grows fourfold with each probe.
                let is_abrupt = |&n: &usize| 3.0 * ripple(n) > ripple(n + 1).max(ripple(n + 2));
                let abrupt = (0..PROBES - 3).filter(is_abrupt);
                let mut details = abrupt.map(|n| {
                    let length = reaches(n) * REACH * self.scales[axis];
                    Detail { sides, place, value: at[0].value, axis, length, force: ripple(n) }
                });
                let ahead = breaks[axis].iter().map(|at| way * (at - place[axis]));
                let room = ahead.filter(|&own| own > 0.0).fold(f64::INFINITY, f64::min);
                found.extend(details.find(|own| 2.0 * own.length < room && is_felt(own)));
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
