//! Where a formula lets each body go: round a period, within a well, or nowhere.

use std::collections::BinaryHeap;

use super::formula::Formula;
use super::formula::bounds::{Bounder, Pair};
use super::formula::interval::Interval;
use super::span::{HELD, MOST_WORK, SHARPNESS, Stretch, bounded, halves, whole_line};
use super::symmetry::repeats_for_ever;
use super::{Bodies, PAWL, VANES, cover};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Periodic,
    Held,
    Absent,
}

/// The x at which U comes within `depth` of its least value, by branch and bound. None if they have
/// no end, or none that the bounds can show.
fn well(formula: &Formula, bodies: &Bodies, depth: f64) -> Option<Interval> {
    let (mut bounder, line) = (Bounder::new(formula), whole_line(bodies.spacing));
    let mut stretch =
        |place: Pair| bounded(&mut bounder, place).map(|bounds| Stretch { place, bounds });
    let mut open = BinaryHeap::from_iter(stretch([line, bodies.heights()]));
    let (mut floor, mut found, slack) = (f64::INFINITY, None::<Interval>, SHARPNESS * depth);
    for _ in 0..MOST_WORK / (8 * formula.length()) {
        let next = open.pop().filter(|own| own.bounds.jet.value.low <= floor + depth);
        let Some(Stretch { place, bounds }) = next else { return found };
        let (jet, offsets) = (bounds.jet, place[VANES]);
        let middle = formula.values([place.map(|side| side.at(0.5))])[0];
        floor = floor.min(middle);
        // The lowest box comes first, so from here on the floor is known.
        if jet.value.low > floor - slack && middle < floor + depth + slack {
            let is_warm = jet.value.high < floor + depth + slack;
            let warm = if is_warm { offsets } else { offsets.at(0.5).into() };
            found = Some(found.unwrap_or(warm).hull(warm));
        }
        if found.is_some_and(|own| own.magnitude() > 0.25 * line.high) {
            return None;
        } else if found.is_some_and(|own| own.low <= offsets.low && offsets.high <= own.high) {
            continue;
        }
        let rise = |n: usize| ((jet.slopes[n] * place[n].width()).magnitude(), place[n].width());
        let axis = if rise(VANES) >= rise(PAWL) || bodies.is_alone() { VANES } else { PAWL };
        if place[axis].width() > 1e-12 * (place[axis].magnitude() + 1e-9 * bodies.spacing) {
            let part = |half| if axis == VANES { [half, place[PAWL]] } else { [offsets, half] };
            let parts = halves(place[axis], bodies.spacing).map(part);
            open.extend(parts.into_iter().filter_map(&mut stretch));
        }
    }
    None
}

impl Bodies {
    /// With the extent that a formula gives the pawl at all these times. A body that is neither
    /// periodic nor held is left for the survey to refuse.
    pub fn with_pawl_placed(mut self, formula: &Formula, times: &[f64]) -> Self {
        if !formula.has_y {
            // It stands in for no body, so that its temperature is not felt anywhere.
            self.each[PAWL] = super::Body { mass: 0.0, ..self.each[VANES] };
            (self.extents[PAWL], self.pawl_shift) = (Extent::Absent, 0.0);
        } else if self.repeat(formula, times, [0.0, self.spacing]) {
            (self.extents[PAWL], self.pawl_shift) = (Extent::Periodic, 0.0);
        }
        self
    }

    pub fn repeat(&self, formula: &Formula, times: &[f64], period: [f64; 2]) -> bool {
        times.iter().all(|&time| repeats_for_ever(&formula.at_time(time), self, period))
    }

    /// If a formula holds the vanes at all these times: they in that trap, and the formula that then
    /// moves them, which includes the load.
    pub fn trapped(mut self, formula: &Formula, times: &[f64]) -> Option<(Self, Formula)> {
        let (loaded, energy) = (formula.tilted(self.load), self.energy_scale());
        let range = |&time: &f64| {
            let own = loaded.at_time(time);
            let held = well(&own, &self, HELD * energy)?;
            // A well may level off before it is as deep as a cover goes. A drive's grids are dear.
            let deeper = || well(&own, &self, cover::DEPTH * energy).unwrap_or(held);
            Some(if self.is_driven() { held } else { deeper() })
        };
        let ranges = times.iter().map(range).collect::<Option<Vec<_>>>()?;
        self.offsets = ranges.into_iter().reduce(Interval::hull)?;
        (self.extents[VANES], self.load, self.pawl_shift) = (Extent::Held, 0.0, 0.0);
        Some((self, loaded))
    }

    /// All the y that there are. A body that is absent has a period in which nothing changes.
    pub fn heights(&self) -> Interval {
        match self.extents[PAWL] {
            Extent::Held => whole_line(self.spacing),
            _ => Interval::new(0.0, self.spacing),
        }
    }

    pub fn is_alone(&self) -> bool {
        self.extents[PAWL] == Extent::Absent
    }

    pub fn is_trapped(&self) -> bool {
        self.extents[VANES] == Extent::Held
    }

    /// Whether the vanes go round and the pawl is held, as in the paper.
    pub fn is_channel(&self) -> bool {
        self.extents == [Extent::Periodic, Extent::Held]
    }

    /// The total that only such bodies have: the net periods that y goes on by, or the area that
    /// the line from the origin to (x, y) sweeps.
    pub fn own_total(&self) -> Option<OwnTotal> {
        match self.extents {
            [_, Extent::Periodic] => Some(OwnTotal::PawlTurns),
            [Extent::Held, Extent::Held] => Some(OwnTotal::SweptArea),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OwnTotal {
    PawlTurns,
    SweptArea,
}

impl OwnTotal {
    pub fn name(self) -> &'static str {
        match self {
            Self::PawlTurns => "pawl_turns",
            Self::SweptArea => "swept_area",
        }
    }
}
