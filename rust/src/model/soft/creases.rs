//! Kinks that lie on no edge of a lattice: those that depend on both variables, and those that come
//! from a root or a pole.

use super::cover::Tile;
use super::formula::Formula;
use super::formula::bounds::Bounder;

/// In sizes of the potential: far beyond a derivative's step, and well within any feature.
const REACH: f64 = 3e-5;

pub struct Creases {
    pub tiles: Vec<Tile>,
    /// Points on those of the second kind.
    pub cusps: Vec<[f64; 2]>,
    pub scales: [f64; 2],
}

impl Creases {
    /// The greatest jump across them of the difference between two formulas, the other on a lattice
    /// with this `stretch`. There is none unless a kink has moved on it.
    pub fn shift(&self, own: &Formula, other: &Formula, stretch: [f64; 2]) -> f64 {
        let mut bounder = Bounder::new(own);
        let find = |tile: &Tile| tile.find(&mut bounder, self.scales, |bounds| bounds.is_creased);
        let places = self.tiles.iter().filter_map(find).chain(self.cusps.iter().copied());
        let lines = places.flat_map(|place| [(place, 0), (place, 1)]);
        let points: Vec<_> = lines
            .flat_map(|(mut place, axis)| {
                let middle = place[axis];
                [-2.0, -1.0, 1.0, 2.0].map(|steps| {
                    place[axis] = middle + steps * REACH * self.scales[axis];
                    place
                })
            })
            .collect();
        let own = own.values(points.iter().copied());
        let other = other.values(points.iter().map(|at| [0, 1].map(|n| at[n] * stretch[n])));
        let changes: Vec<_> = own.iter().zip(other).map(|(own, other)| other - own).collect();
        // Each side is continued in a straight line to the kink.
        let jump = |at: &[f64]| ((2.0 * at[2] - at[3]) - (2.0 * at[1] - at[0])).abs();
        changes.chunks(4).map(jump).fold(0.0, f64::max)
    }
}
