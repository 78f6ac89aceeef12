//! Boxes that cover all the places where the bodies go, in each of which the bounds show U to be
//! nearly a parabola. A box is halved until it is either that or too high to matter.

use std::collections::BinaryHeap;

use super::formula::bounds::{Bounder, Bounds, Pair};
use super::formula::interval::Interval;
use super::span::{MOST_WORK, Stretch, bounded, halves};
use super::warmth::Warmth;
use super::{PAWL, VANES};

/// The cover reaches this many temperatures above the highest floor.
pub const DEPTH: f64 = 40.0;
/// In temperatures: how far U may rise across a box, depart from a parabola, and bend at a kink.
const RISE: f64 = 8.0;
const MISFIT: f64 = 1.0;
const BEND: f64 = 1.0;
/// A function whose force is felt may be this rough, which lets a sine turn by two radians.
const ROUGHEST: f64 = 8.0;
/// No side is under this share of the period, or of the valley's breadth.
pub const FINEST: f64 = 1e-5;
pub const MOST_BREAKS: usize = 1000;
const MOST_TRIES: usize = 1000;

#[derive(Clone, Copy, Debug)]
pub struct Tile {
    pub sides: Pair,
    pub is_creased: bool,
    /// Along each axis, whether some function in the formula would be too rough on a longer side.
    pub is_tight: [bool; 2],
    /// The axis along which the bounds stayed wide, down to the finest size.
    pub singular: Option<usize>,
}

impl Tile {
    /// A point in it on a curve, however small. `holds` says whether a box may hold that curve.
    pub fn find(
        &self,
        bounder: &mut Bounder,
        scales: [f64; 2],
        holds: fn(Bounds) -> bool,
    ) -> Option<[f64; 2]> {
        let [x, y] = self.sides.map(|side| side.part(FINEST, 1.0 - FINEST));
        // Lines come first, since loose bounds lead astray far less often on them.
        let mut open = vec![[x, y], [x, y.at(0.5).into()], [x.at(0.5).into(), y]];
        for _ in 0..MOST_TRIES {
            let sides = open.pop()?;
            let sizes = [VANES, PAWL].map(|axis| sides[axis].width() / scales[axis]);
            let axis = usize::from(sizes[PAWL] > sizes[VANES]);
            if !bounder.over(sides).is_some_and(holds) {
                continue;
            } else if sizes[axis] < 1e-3 * FINEST {
                return Some(sides.map(|side| side.at(0.5)));
            }
            open.extend([0.0, 0.5].map(|start| {
                let mut half = sides;
                half[axis] = sides[axis].part(start, start + 0.5);
                half
            }));
        }
        None
    }

    /// A point of a singular box where U is over `least` away from the box's start, and the lower
    /// of both values. A pole or a cusp gives none. Bounds can be far too wide, so they only lead.
    pub fn spike(&self, bounder: &mut Bounder, least: f64) -> Option<([f64; 2], f64)> {
        let (axis, mut place) = (self.singular?, self.sides.map(|own| own.at(0.5)));
        let mut line = place.map(Interval::from);
        let mut over = |side: Interval| {
            line[axis] = side;
            let jet = bounder.over(line)?.jet;
            jet.curvatures[axis].width().is_finite().then_some(jet.value)
        };
        over(self.sides[axis])?;
        // Rounding can leave a 0/0 just beyond an end, as sin(x) does at pi.
        let mut side = self.sides[axis].part(FINEST, 1.0 - FINEST);
        let start = over(side.low.into())?;
        for _ in 0..f64::MANTISSA_DIGITS {
            over(side).filter(|bounds| bounds.hull(start).width() > least)?;
            place[axis] = side.at(0.5);
            let both = start.hull(over(place[axis].into())?);
            if both.width() > least {
                return Some((place, both.low));
            }
            let [low, high] = [side.part(0.0, 0.5), side.part(0.5, 1.0)];
            side = if over(low)?.width() > over(high)?.width() { low } else { high };
        }
        None
    }
}

/// The places in `range` of the kinks and jumps that depend on one variable alone. The other one is
/// `elsewhere`. Those within this share of the range are one, and each is found far more finely.
pub fn breaks(
    bounder: &mut Bounder,
    axis: usize,
    range: Interval,
    elsewhere: f64,
    apart: f64,
) -> Vec<f64> {
    let least = (1e-8 * apart).max(f64::EPSILON) * range.magnitude();
    let (mut found, mut open) = (Vec::new(), vec![range]);
    let limit = bounder.work + MOST_WORK / 10;
    while let Some(side) = open.pop().filter(|_| bounder.work < limit && found.len() < MOST_BREAKS)
    {
        let mut sides = [elsewhere.into(); 2];
        sides[axis] = side.part(-0.01, 1.01);
        if !bounder.over(sides).is_some_and(|bounds| bounds.has_break[axis]) {
            continue;
        } else if side.width() > least {
            open.extend([side.part(0.5, 1.0), side.part(0.0, 0.5)]);
        } else if found.last().is_none_or(|last| side.low > last + apart * range.width()) {
            found.push(side.at(0.5));
        }
    }
    found
}

/// The parts of `range` between the breaks that lie well within it.
pub fn between(range: Interval, breaks: &[f64], margin: f64) -> Vec<Interval> {
    let inner = breaks.iter().filter(|&&at| at > range.low + margin && at < range.high - margin);
    let edges: Vec<_> = [range.low].iter().chain(inner).chain([&range.high]).copied().collect();
    edges.windows(2).map(|ends| Interval::new(ends[0], ends[1])).collect()
}

pub struct Cover<'a> {
    pub bounder: Bounder<'a>,
    pub warmth: Warmth,
    /// All the y that there are.
    pub heights: Interval,
    /// The length of the period or the trap, and the valley's breadth.
    pub scales: [f64; 2],
    pub breaks: [Vec<f64>; 2],
    /// The highest floor, as far as that is known, and the energy at which U may level off.
    pub pass: f64,
    pub rim: f64,
}

impl Cover<'_> {
    /// Of these offsets. None if that takes too much work.
    pub fn tiles(&mut self, offsets: Interval) -> Option<Vec<Tile>> {
        let (mut tiles, limit) = (Vec::new(), self.bounder.work + MOST_WORK);
        let heights = between(self.heights, &self.breaks[PAWL], 0.0);
        for strip in between(offsets, &self.breaks[VANES], FINEST * self.scales[VANES]) {
            self.explore(strip, &heights, f64::INFINITY, limit, &mut tiles)?;
        }
        Some(tiles)
    }

    /// Adds a break in the middle of each run of singular tiles that has none, and ends no range.
    pub fn break_at(&mut self, singular: &[Tile], offsets: Interval) {
        for (axis, range) in [offsets, self.heights].into_iter().enumerate() {
            let own = singular.iter().filter(|tile| tile.singular == Some(axis));
            let mut runs: Vec<_> = own.map(|tile| tile.sides[axis].part(-1.0, 2.0)).collect();
            runs.sort_unstable_by(|a, b| a.low.total_cmp(&b.low));
            runs.dedup_by(|next, run| {
                let overlaps = next.low <= run.high;
                *run = if overlaps { run.hull(*next) } else { *run };
                overlaps
            });
            let breaks = &mut self.breaks[axis];
            let taken = [&breaks[..], &[range.low, range.high]].concat();
            runs.retain(|run| !taken.iter().any(|at| (run.low..run.high).contains(at)));
            breaks.extend(runs.iter().map(|run| run.at(0.5)));
            breaks.sort_unstable_by(f64::total_cmp);
        }
    }

    /// A strip's boxes are halved in y. Those that need it are then halved in x, all together.
    fn explore(
        &mut self,
        offsets: Interval,
        heights: &[Interval],
        mut floor: f64,
        limit: usize,
        tiles: &mut Vec<Tile>,
    ) -> Option<()> {
        let mut open: BinaryHeap<_> =
            heights.iter().filter_map(|&heights| self.stretch(offsets, heights)).collect();
        let (mut wide, reach) = (Vec::new(), self.warmth.reach(DEPTH));
        while let Some(Stretch { place: heights, bounds }) = open.pop() {
            let (sides, value) = ([offsets, heights], bounds.jet.value);
            floor = floor.min(value.high);
            if value.low > (floor.max(self.pass) + reach).min(self.rim - self.warmth.energy) {
                break;
            } else if self.bounder.work > limit {
                return None;
            }
            let is_tight = bounds.roughness.map(|own| own > ROUGHEST / 10.0);
            let mut tile = Tile { sides, is_creased: bounds.is_creased, is_tight, singular: None };
            match self.roughest(sides, &bounds, value.low - floor) {
                Some(axis) if sides[axis].width() > FINEST * self.scales[axis] => match axis {
                    VANES => wide.push(heights),
                    _ => open.extend(
                        halves(heights, self.scales[VANES])
                            .into_iter()
                            .filter_map(|half| self.stretch(offsets, half)),
                    ),
                },
                axis => {
                    tile.singular = axis;
                    tiles.push(tile);
                }
            }
        }
        for half in [offsets.part(0.0, 0.5), offsets.part(0.5, 1.0)] {
            if !wide.is_empty() {
                self.explore(half, &wide, floor, limit, tiles)?;
            }
        }
        Some(())
    }

    /// A box without its very edges, where the breaks lie.
    fn inside(&self, sides: Pair) -> Pair {
        [VANES, PAWL].map(|axis| {
            let margin = (FINEST * FINEST * self.scales[axis]).min(0.1 * sides[axis].width());
            Interval::new(sides[axis].low + margin, sides[axis].high - margin)
        })
    }

    fn stretch(&mut self, offsets: Interval, heights: Interval) -> Option<Stretch> {
        let sides = self.inside([offsets, heights]);
        bounded(&mut self.bounder, sides).map(|bounds| Stretch { place: heights, bounds })
    }

    /// The axis along which a box most needs to be halved, if it does.
    fn roughest(&mut self, sides: Pair, bounds: &Bounds, height: f64) -> Option<usize> {
        let (warmth, scales) = (self.warmth, self.scales);
        let roughness = |bounds: &Bounds, axis: usize| {
            let (slope, length) = (bounds.jet.slopes[axis], sides[axis].width());
            let misfit = bounds.jet.curvatures[axis].width() * length * length / MISFIT;
            let bend = if bounds.is_creased { slope.width() * length / BEND } else { 0.0 };
            let rise = slope.magnitude() * length / RISE;
            let tolerance = warmth.tolerance(height, axis);
            // The heat goes by the force, so a ripple counts even if it is far under a temperature.
            let own = bounds.roughness[axis];
            let force = MISFIT * misfit / (own.sqrt() * length);
            let is_felt = warmth.feels(force, scales[axis], height, axis);
            let ripple = if is_felt { own.min(2.0 * ROUGHEST) / ROUGHEST } else { 0.0 };
            ripple.max(misfit.max(bend).max(rise) / tolerance)
        };
        let [along, across] = [VANES, PAWL].map(|axis| roughness(bounds, axis));
        if along.min(across) > 1e30 {
            // It has no bounds. Whether that depends on y shows on the line through its middle.
            let line = self.inside([sides[VANES].at(0.382).into(), sides[PAWL]]);
            let own = self.bounder.over(line).map_or(0.0, |bounds| roughness(&bounds, PAWL));
            return Some(if own > 1e30 { PAWL } else { VANES });
        }
        // A slanting ripple is at its cap on both axes. A box that is far too thin would not show it.
        let share = |axis: usize| sides[axis].width() / scales[axis];
        let is_along = (along, share(VANES)) > (across, share(PAWL));
        (along.max(across) > 1.0).then_some(if is_along { VANES } else { PAWL })
    }
}
