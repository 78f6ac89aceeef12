//! The kinks of a potential, and whether it jumps.

use super::Fault;
use super::cover::{Cover, FINEST, Tile};
use super::formula::bounds::Bounder;
use super::formula::{Formula, Sample};
use super::patch::point;

/// A difference of this share of a temperature, over no distance, is a jump.
const LEAST_JUMP: f64 = 1e-3;
/// So is one of this share, where the samples are sharp.
const FAINTEST_JUMP: f64 = 1e-8;
/// One of this many temperatures is a pole.
const LEAST_POLE: f64 = 1e4;
/// A change of this many temperatures within the finest box is as bad as a jump.
const LEAST_SPIKE: f64 = 0.02;
/// A kink is closed in on with this many halvings.
const HALVINGS: usize = 26;

/// Both sides of a kink, a jump or a point that has no bounds, as near to it as is safe.
pub struct Crossing {
    pub axis: usize,
    pub places: [[f64; 2]; 2],
    pub samples: [Sample; 2],
    /// Whether it was closed in on, and is clear of any 0/0 that would blur its samples.
    pub is_sharp: bool,
}

impl Crossing {
    /// Of every tile that may hold one, or ends on one of the `breaks`.
    pub fn of<'a>(
        formula: &Formula,
        tiles: impl Iterator<Item = &'a Tile>,
        breaks: &[Vec<f64>; 2],
    ) -> Vec<Self> {
        let (mut wide, mut narrow) = (Vec::new(), Vec::new());
        for (tile, axis) in tiles.flat_map(|tile| [(tile, 0), (tile, 1)]) {
            let (side, ends) = (tile.sides[axis], |shares: [f64; 2]| {
                (axis, shares.map(|share| point(tile.sides, axis, share)))
            });
            let is_end = |at: &f64| (at - side.low).abs() < 1e-3 * side.width();
            match tile.singular {
                Some(own) => narrow.extend((own == axis).then(|| ends([-0.7, 1.9]))),
                None if tile.is_creased => wide.push(ends([-0.01, 1.02])),
                None if breaks[axis].iter().any(is_end) => wide.push(ends([-0.004, 0.007])),
                None => {}
            }
        }
        let mut found = Self::sampled(formula, wide, true);
        for _ in 0..HALVINGS * usize::from(!found.is_empty()) {
            let middles = formula.at(found.iter().map(Self::middle));
            found.iter_mut().zip(middles).for_each(|(own, middle)| own.halve(middle));
        }
        found.extend(Self::sampled(formula, narrow, false));
        found
    }

    /// Where a jump could hide from those: on the edges of tiles, as in tanh(tan x), and on a
    /// curve so small that it misses the lines through a tile's middle.
    fn hidden(formula: &Formula, tiles: &[Tile], scales: [f64; 2]) -> Vec<Self> {
        let (mut bounder, mut places) = (Bounder::new(formula), Vec::new());
        for tile in tiles {
            let find = || tile.find(&mut bounder, scales, |bounds| bounds.is_forked);
            let fork = tile.is_creased.then(find).flatten();
            for axis in 0..2 {
                let ends = [0.0, 1.0].map(|end| point(tile.sides, axis, end));
                places.extend(ends.into_iter().chain(fork).map(|place| (axis, place)));
            }
        }
        let lines = places.into_iter().map(|(axis, place)| {
            let mut ends = [place; 2];
            ends[0][axis] -= 0.1 * FINEST * scales[axis];
            ends[1][axis] += 0.1 * FINEST * scales[axis];
            (axis, ends)
        });
        Self::sampled(formula, lines.collect(), false)
    }

    fn sampled(formula: &Formula, lines: Vec<(usize, [[f64; 2]; 2])>, is_sharp: bool) -> Vec<Self> {
        let samples = formula.at(lines.iter().flat_map(|(_, places)| *places));
        let pairs = lines.into_iter().zip(samples.chunks(2));
        pairs
            .map(|((axis, places), at)| Self { axis, places, samples: [at[0], at[1]], is_sharp })
            .collect()
    }

    pub fn middle(&self) -> [f64; 2] {
        [0, 1].map(|n| 0.5 * (self.places[0][n] + self.places[1][n]))
    }

    fn length(&self) -> f64 {
        self.places[1][self.axis] - self.places[0][self.axis]
    }

    /// Keeps the half on which U is further from a straight line.
    fn halve(&mut self, middle: Sample) {
        let (half, axis) = (0.5 * self.length(), self.axis);
        let rough = |start: Sample, end: Sample| {
            let [first, last] = [start, end].map(|at| half * at.slopes[axis]);
            // A parabola leaves no second part, so its bend cannot hide a faint jump.
            (last - first).abs() + (2.0 * (end.value - start.value) - first - last).abs()
        };
        let dropped = usize::from(rough(self.samples[0], middle) > rough(middle, self.samples[1]));
        (self.places[dropped], self.samples[dropped]) = (self.middle(), middle);
    }

    pub fn is_met(&self, is_often: impl Fn(f64, [f64; 2]) -> bool) -> bool {
        self.samples.iter().any(|at| is_often(at.value, self.middle()))
    }

    /// The change of the slope.
    pub fn kink(&self) -> f64 {
        (self.samples[1].slopes[self.axis] - self.samples[0].slopes[self.axis]).abs()
    }

    /// Whether U changes by more than the steeper side's slope explains.
    fn is_torn(&self, temperature: f64) -> bool {
        let ([start, end], least) =
            (self.samples, if self.is_sharp { FAINTEST_JUMP } else { LEAST_JUMP });
        let steeper = start.slopes[self.axis].abs().max(end.slopes[self.axis].abs());
        (end.value - start.value).abs() > least * temperature + 4.0 * steeper * self.length()
    }

    fn is_jump(&self, temperature: f64) -> Result<bool, Fault> {
        let ([start, end], [x, y]) = (self.samples, self.middle());
        let gentler = start.slopes[self.axis].abs().min(end.slopes[self.axis].abs());
        let change = (end.value - start.value).abs();
        if change < LEAST_POLE * temperature && self.kink().is_finite() {
            let explained = LEAST_JUMP * temperature + 4.0 * gentler * self.length();
            Ok(change > explained || self.is_torn(temperature))
        } else if change.is_finite() && self.kink() * self.length() < temperature {
            Ok(true)
        } else {
            Err(Fault::NotFinite { x, y })
        }
    }
}

/// A place where U jumps: at one of the `crossings`, or hidden in the `tiles`.
pub fn jump(
    formula: &Formula,
    crossings: &[Crossing],
    tiles: &[Tile],
    cover: &Cover,
    is_often: impl Fn(f64, [f64; 2]) -> bool,
) -> Result<Option<[f64; 2]>, Fault> {
    let (mut found, energy) = (None, cover.warmth.energy);
    for crossing in crossings {
        found = found.or(crossing.is_jump(energy)?.then(|| crossing.middle()));
    }
    Ok(found.or_else(|| {
        let hidden = Crossing::hidden(formula, tiles, cover.scales);
        hidden.iter().find(|own| own.is_met(&is_often) && own.is_torn(energy)).map(Crossing::middle)
    }))
}

/// A place where U changes within one of the `singular` tiles.
pub fn spike(
    cover: &mut Cover,
    singular: &[Tile],
    is_often: impl Fn(f64, [f64; 2]) -> bool,
) -> Option<[f64; 2]> {
    singular.iter().find_map(|tile| {
        let (place, value) = tile.spike(&mut cover.bounder, LEAST_SPIKE * cover.warmth.energy)?;
        is_often(value, place).then_some(place)
    })
}
