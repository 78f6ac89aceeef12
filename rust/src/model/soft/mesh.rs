//! The coarsest lattice. Its edges share out evenly what U asks for, and one lies on each break.

use std::ops::Range;

use super::cover::{Cover, between};
use super::details::Detail;
use super::formula::interval::Interval;
use super::patch::Patch;
use super::profile::Profile;
use super::warmth::OFTEN;
use super::{Bodies, PAWL, VANES};

/// In temperatures: the most that the first, second and third derivative of U give over one cell.
const CHANGES: [f64; 3] = [6.0, 1.5, 3.0];
/// Where a faint ripple is felt, a cell may be as long as this many of its tiles.
const TILES_IN_CELL: f64 = 3.0;
/// And as this many of any detail beside a kink.
const DETAILS_IN_CELL: f64 = 2.5;
/// A cell is longer than its neighbour by at most this share.
const GROWTH: f64 = 0.7;
const LEAST_COLUMNS: f64 = 4.0;
/// No solver could use more along one axis.
const MOST_EDGES: f64 = 30_000.0;

#[derive(Clone)]
pub struct Mesh {
    /// In x, over one period or a whole trap, and in y.
    pub edges: [Vec<f64>; 2],
    /// Those of each column to which the bodies may go.
    pub rows: Vec<Range<usize>>,
    /// The rows in `pawl_shift`, with its sign.
    pub seam: isize,
    breaks: [Vec<f64>; 2],
}

/// A stretch of an axis, and the longest cell that it may have.
type Need = (Interval, f64);

/// From one end of `range` to the other. None if they are too many.
fn edges(range: Interval, needs: &[Need], longest: f64, breaks: &[f64]) -> Option<Vec<f64>> {
    let parts = between(range, breaks, 1e-6 * range.width().min(longest));
    let mut nodes: Vec<_> = needs
        .iter()
        .map(|(side, _)| side)
        .chain(&parts)
        .collect::<Vec<_>>()
        .iter()
        .flat_map(|side| [side.low, side.high])
        .collect();
    nodes.sort_unstable_by(f64::total_cmp);
    nodes.dedup();
    let (node, mut lengths) =
        (|at: f64| nodes.partition_point(|&n| n < at), vec![longest; nodes.len()]);
    for &(side, length) in needs {
        lengths[node(side.low)..node(side.high)].iter_mut().for_each(|own| *own = own.min(length));
    }
    // At each node, what the stretches on both sides allow, and those further off.
    let mut at_nodes: Vec<_> =
        (0..nodes.len()).map(|n| lengths[n].min(lengths[n.saturating_sub(1)])).collect();
    let upwards = (1..nodes.len()).map(|n| (n - 1, n));
    for (from, to) in upwards.clone().chain(upwards.rev().map(|(a, b)| (b, a))) {
        at_nodes[to] = at_nodes[to].min(at_nodes[from] + GROWTH * (nodes[to] - nodes[from]).abs());
    }

    let mut found = vec![range.low];
    for part in parts {
        // Places, each with the number of cells below it.
        let (mut marks, mut at, mut cells) = (vec![[part.low, 0.0]], part.low, 0.0);
        for n in node(part.low)..node(part.high) {
            while at < nodes[n + 1] {
                let sloped = |end: usize| at_nodes[end] + GROWTH * (nodes[end] - at).abs();
                let length = lengths[n].min(sloped(n)).min(sloped(n + 1));
                let next = (at + 0.2 * length).min(nodes[n + 1]);
                (at, cells) = (next, cells + ((next - at) / length).max(1e-9));
                marks.push([at, cells]);
                if cells + found.len() as f64 > MOST_EDGES || marks.len() > 1 << 22 {
                    return None;
                }
            }
        }
        let count = cells.ceil();
        found.extend((1..count as usize).map(|edge| {
            let wanted = cells * edge as f64 / count;
            let above = marks.partition_point(|mark| mark[1] < wanted);
            let ([low, below], [high, over]) = (marks[above - 1], marks[above]);
            low + (high - low) * (wanted - below) / (over - below)
        }));
        found.push(part.high);
    }
    Some(found)
}

/// Edges over `range` that repeat after `period`, and how many there are in one.
fn repeating(
    range: Interval,
    period: f64,
    needs: &[Need],
    breaks: &[f64],
) -> Option<(Vec<f64>, usize)> {
    let origin = breaks.first().copied().unwrap_or(0.0);
    let folded = |at: f64| (at - origin).rem_euclid(period);
    let pieces = needs.iter().flat_map(|&(side, length)| {
        let (start, end) = (folded(side.low), folded(side.low) + side.width());
        [(start, end.min(period)), (0.0, (end - period).clamp(0.0, period))]
            .map(|(low, high)| (Interval::new(low, high), length))
    });
    let mut inner: Vec<_> = breaks.iter().map(|&at| folded(at)).collect();
    inner.sort_unstable_by(f64::total_cmp);
    inner.dedup_by(|next, kept| *next - *kept < 1e-6 * period);
    let one = edges(Interval::new(0.0, period), &Vec::from_iter(pieces), period, &inner)?;
    let (first, end) = (((range.low - origin) / period).floor(), (range.high - origin) / period);
    let (periods, each) = ((end - first).ceil(), one.len() - 1);
    let edge = |n: usize| origin + (first + (n / each) as f64) * period + one[n % each];
    let count = periods * each as f64;
    (count < 10.0 * MOST_EDGES).then(|| ((0..=count as usize).map(edge).collect(), each))
}

impl Mesh {
    /// None if it would be too large.
    pub fn new(
        bodies: &Bodies,
        Cover { warmth, scales, breaks, .. }: &Cover,
        patches: &[Patch],
        details: &[Detail],
        profile: &Profile,
    ) -> Option<Self> {
        // The elements of a lone body must follow Boltzmann's factor right up the walls.
        let ground = profile.grounds(OFTEN * warmth.energy);
        let ground = |x| if bodies.is_alone() { profile.near(x).floor } else { ground(x) };
        let [along, across] = [(VANES, bodies.load), (PAWL, 0.0)].map(|(axis, load)| {
            let need = |patch: &Patch| {
                let (own, floor) = (patch.sections[axis], ground(patch.middle()[VANES]));
                let tolerance = warmth.tolerance(patch.lowest - floor, axis);
                let [first, second, third] = CHANGES.map(|change| change * tolerance);
                let length = (first / (own.slopes[1] + load).abs())
                    .min((second / own.curvature.abs()).sqrt())
                    .min(libm::cbrt(third / own.third_derivative.abs()));
                let is_felt = warmth.feels(own.ripple, scales[axis], patch.lowest - floor, axis);
                let most = if is_felt { TILES_IN_CELL * patch.sides[axis].width() } else { length };
                (patch.sides[axis], length.min(most))
            };
            let along = details.iter().filter(|own| own.axis == axis);
            let narrow = along.map(|own| (own.sides[axis], DETAILS_IN_CELL * own.length));
            let mut needs: Vec<_> = patches.iter().map(need).chain(narrow).collect();
            needs.sort_unstable_by(|(a, first), (b, second)| {
                a.low
                    .total_cmp(&b.low)
                    .then(a.high.total_cmp(&b.high))
                    .then(first.total_cmp(second))
            });
            needs.dedup_by_key(|(side, _)| *side);
            needs
        });
        let whole = Self::meeting(bodies, [&along, &across], breaks.clone())?;
        let [columns, heights] = &whole.edges;

        let met = |edges: &[f64], side: Interval| {
            let first = edges.partition_point(|&edge| edge <= side.low).saturating_sub(1);
            first..edges.partition_point(|&edge| edge < side.high).min(edges.len() - 1)
        };
        let mut rows = vec![None; columns.len() - 1];
        for patch in patches {
            let own = met(heights, patch.sides[PAWL]);
            for column in &mut rows[met(columns, patch.sides[VANES])] {
                let so_far: &mut Range<usize> = column.get_or_insert(own.clone());
                *so_far = so_far.start.min(own.start)..so_far.end.max(own.end);
            }
        }
        Some(Self { rows: rows.into_iter().collect::<Option<_>>()?, ..whole })
    }

    /// One that meets these needs, with every row in every column.
    fn meeting(
        bodies: &Bodies,
        [along, across]: [&[Need]; 2],
        breaks: [Vec<f64>; 2],
    ) -> Option<Self> {
        let offsets = bodies.offsets;
        let columns = edges(offsets, along, offsets.width() / LEAST_COLUMNS, &breaks[VANES])?;
        let range = across.iter().map(|(side, _)| *side).reduce(Interval::hull)?;
        let (heights, each) = match bodies.pawl_shift.abs() {
            _ if bodies.is_alone() => (vec![-0.5, 0.5], 0),
            0.0 => (edges(range, across, range.width() / LEAST_COLUMNS, &breaks[PAWL])?, 0),
            shift => repeating(range, shift, across, &breaks[PAWL])?,
        };
        Some(Self {
            rows: vec![0..heights.len() - 1; columns.len() - 1],
            seam: each as isize * bodies.pawl_shift.signum() as isize,
            edges: [columns, heights],
            breaks,
        })
    }

    /// One that is everywhere as fine as each of these, and resolves a `layer` at each break in x.
    pub fn serving(meshes: &[&Self], bodies: &Bodies, layer: f64) -> Option<Self> {
        let [mut along, across] = [VANES, PAWL].map(|axis| -> Vec<_> {
            let cells = meshes.iter().flat_map(|own| own.edges[axis].windows(2));
            // A little slack keeps rounding from adding a cell.
            cells
                .map(|ends| (Interval::new(ends[0], ends[1]), 1.001 * (ends[1] - ends[0])))
                .collect()
        });
        let breaks = [(VANES, &along), (PAWL, &across)].map(|(axis, needs)| {
            let least = needs.iter().map(|(_, length)| 1e-3 * length).fold(f64::MAX, f64::min);
            let mut all: Vec<_> = meshes.iter().flat_map(|own| own.breaks[axis].clone()).collect();
            all.sort_unstable_by(f64::total_cmp);
            all.dedup_by(|next, kept| *next - *kept < least);
            all
        });
        let (whole, cell) = (bodies.offsets, DETAILS_IN_CELL * layer);
        for at in
            breaks[VANES].iter().flat_map(|at| [-1.0, 0.0, 1.0].map(|n| at + n * whole.width()))
        {
            let (low, high) = ((at - cell).max(whole.low), (at + cell).min(whole.high));
            along.extend((low < high).then_some((Interval::new(low, high), cell)));
        }
        Self::meeting(bodies, [&along, &across], breaks)
    }

    pub fn cells(&self) -> usize {
        self.rows.iter().map(Range::len).sum()
    }
}
