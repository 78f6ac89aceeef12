//! The tiles of a potential: over its whole period, or along lines if that would take too many.

use super::cover::{Cover, FINEST, Tile, breaks};
use super::formula::Formula;
use super::formula::bounds::Bounder;
use super::formula::interval::Interval;
use super::geometry::Extent;
use super::profile::column_at;
use super::span::{HELD, MOST_WORK, Span, leak, span};
use super::warmth::{OFTEN, Warmth};
use super::{Bodies, Fault, PAWL, VANES};

/// The valley is found at this many offsets first, for its scales.
const PROBES: usize = 5;
/// One that winds over this many of its breadths takes too many tiles.
const MOST_WINDING: f64 = 30.0;
/// The least and the most columns of a profile, and the most that get a cover of their own.
const COLUMNS: [usize; 2] = [32, 1 << 14];
const MOST_LINES: usize = 1 << 9;
/// Between such lines, each function in the formula may be this far from a parabola.
const ROUGHNESS: f64 = 0.5;

/// The tiles of a potential, and the columns that resolve them.
pub struct Tiling {
    pub tiles: Vec<Tile>,
    pub columns: usize,
    /// Whether they cover the whole period, and not only those columns.
    pub is_whole: bool,
    /// Whether the bounds show that nothing hides between the columns.
    pub is_bounded: bool,
}

impl Tiling {
    /// With the cover that made it.
    pub fn new<'a>(
        formula: &'a Formula,
        bodies: &Bodies,
        keenness: f64,
    ) -> Result<(Cover<'a>, Self), Fault> {
        let (mut cover, winding) = probed(formula, bodies, keenness)?;
        let whole =
            (winding < MOST_WINDING).then(|| Self::whole(&mut cover, bodies.offsets)).flatten();
        let tiling = whole.map_or_else(|| Self::lines(&mut cover, bodies), Ok)?;
        Ok((cover, tiling))
    }

    fn whole(cover: &mut Cover, offsets: Interval) -> Option<Self> {
        let spacing = cover.scales[VANES];
        let tiles = cover.tiles(offsets)?;
        let shares = tiles.iter().map(|tile| tile.sides[VANES].width() / spacing);
        let (narrowest, in_column) = (shares.clone().fold(1.0, f64::min), shares.sum::<f64>());
        let columns = ((2.0 / narrowest).min(3e5 / in_column) as usize).next_power_of_two();
        let columns = columns.clamp(COLUMNS[0], COLUMNS[1]);
        Some(Self { tiles, columns, is_whole: true, is_bounded: true })
    }

    /// For a valley that is too stiff or too cold for that: lines of constant x, as many as it takes
    /// for each function in the formula to be smooth along the valley between them.
    fn lines(cover: &mut Cover, bodies: &Bodies) -> Result<Self, Fault> {
        // With no lattice to make, each line needs only the heights near its own floor.
        let unloaded = Warmth::new(&Bodies { load: 0.0, ..*bodies }, 0.0, cover.warmth.keenness);
        (cover.pass, cover.warmth) = (f64::MIN, unloaded);
        let (spacing, mut columns, begun) = (cover.scales[VANES], COLUMNS[0], cover.bounder.work);
        loop {
            let (mut tiles, mut ends) = (Vec::new(), Vec::new());
            for x in (0..columns).map(|n| column_at(n, columns, bodies.offsets)) {
                let line = Interval::new(x - 1e-10 * spacing, x + 1e-10 * spacing);
                let own = cover.tiles(line).ok_or(Fault::TooRough { x })?;
                let heights = own.iter().map(|tile| tile.sides[PAWL]).reduce(Interval::hull);
                ends.push([line, heights.ok_or(Fault::NotHeld { x })?]);
                tiles.extend(own);
                if cover.bounder.work - begun > 4 * MOST_WORK {
                    return Err(Fault::TooRough { x });
                }
            }
            ends.push([ends[0][VANES] + spacing, ends[0][PAWL] + bodies.pawl_shift]);
            let is_bounded = ends.windows(2).all(|pair| {
                let bounds = cover.bounder.over([0, 1].map(|n| pair[0][n].hull(pair[1][n])));
                bounds.is_some_and(|own| {
                    !own.is_creased && own.roughness.iter().sum::<f64>() < ROUGHNESS
                })
            });
            let is_last = columns == MOST_LINES || cover.bounder.work - begun > MOST_WORK;
            if is_bounded || is_last {
                return Ok(Self { tiles, columns, is_whole: false, is_bounded });
            }
            columns *= 2;
        }
    }
}

/// At least what it takes to go once round y, by the easiest of some lines of constant x.
fn climb_round(bounder: &mut Bounder, bodies: &Bodies) -> f64 {
    let (count, mut top, mut floor) = (COLUMNS[0], f64::MAX, f64::MAX);
    for x in (0..count).map(|n| column_at(n, count, bodies.offsets)) {
        let piece = |n: usize| {
            bodies.heights().part(n as f64 / count as f64, (n + 1) as f64 / count as f64)
        };
        let values = (0..count).filter_map(|n| Some(bounder.over([x.into(), piece(n)])?.jet.value));
        let line = values.reduce(Interval::hull).unwrap_or(Interval::ALL);
        (top, floor) = (top.min(line.high), floor.min(line.low));
    }
    top - floor
}

/// A cover that knows its scales from a few offsets, and how far the valley winds among those.
fn probed<'a>(
    formula: &'a Formula,
    bodies: &Bodies,
    keenness: f64,
) -> Result<(Cover<'a>, f64), Fault> {
    let (spacing, mut bounder) = (bodies.spacing, Bounder::new(formula));
    let (offset, is_held) =
        (|n| column_at(n, PROBES, bodies.offsets), bodies.extents[PAWL] == Extent::Held);
    let probe = |n| match is_held {
        true => span(&mut bounder, offset(n), spacing, HELD * bodies.energy_scale()),
        false => Ok(Span { heights: bodies.heights(), floor: f64::MIN, rim: f64::MAX }),
    };
    let spans = (0..PROBES).map(probe).collect::<Result<Vec<_>, _>>()?;
    let most = |of: fn(&Span) -> f64| spans.iter().map(of).fold(f64::MIN, f64::max);
    let (breadth, first) = (most(|own| own.heights.width()), spans[0].heights);
    let heights = spans.iter().map(|own| own.heights).fold(first, Interval::hull);
    let lowest = -most(|own| -own.floor);
    if is_held && let Some(x) = leak(&mut bounder, bodies, lowest + OFTEN * bodies.energy_scale()) {
        let y = first.at(0.5);
        let is_pole = formula.values([[x, y]])[0] < lowest - 1e9 * bodies.energy_scale();
        return Err(if is_pole { Fault::NotFinite { x, y } } else { Fault::NotHeld { x } });
    }
    let breaks = [
        breaks(&mut bounder, VANES, bodies.offsets, first.at(0.47), FINEST),
        breaks(&mut bounder, PAWL, heights.part(-1.0, 2.0), offset(0), FINEST),
    ];
    let mut warmth = Warmth::new(bodies, breadth / (8.0 * HELD).sqrt(), keenness);
    if bodies.extents[PAWL] == Extent::Periodic {
        warmth.work += climb_round(&mut bounder, bodies);
    }
    let cover = Cover {
        bounder,
        warmth,
        heights: bodies.heights(),
        scales: [bodies.offsets.width(), breadth],
        breaks,
        pass: if bodies.is_trapped() { lowest } else { most(|own| own.floor) },
        rim: -most(|own| -own.rim),
    };
    Ok((cover, heights.width() / breadth))
}
