//! What a potential is like over one period: whether it is one at all, and its scales.

use std::f64::consts::TAU;

use super::formula::Formula;
use super::valley::{Fault, Valley, evenly, span};
use super::{Bodies, PAWL, VANES};

/// A prime, so that no harmonic hides between the columns.
const COLUMNS: usize = 61;
const HEIGHTS: usize = 64;
/// In temperatures above a valley's floor: how far it is surveyed, and how far the bodies often go.
const DEPTH: f64 = 25.0;
const OFTEN: f64 = 10.0;
/// A harmonic counts from this size, in temperatures or in widths of the valley.
const FAINTEST: f64 = 0.03;
/// Two energies that differ by this share of a temperature are the same.
const SAME: f64 = 1e-6;
/// A line is searched for a kink at this many points.
const LINE_POINTS: usize = 512;

pub struct Survey {
    pub valleys: Vec<Valley>,
    /// The greatest second derivatives that the bodies often meet, in x and in y.
    pub curvatures: [f64; 2],
    /// The highest harmonic in x that counts.
    pub harmonic: usize,
    /// The depths of any second well: in x, and in y at every x.
    pub traps: [f64; 2],
    pub has_kink: bool,
    /// Whether the force on the vanes depends on y.
    pub couples: bool,
    /// Whether it differs from its mirror images.
    pub has_direction: bool,
}

/// The greatest climb from any dip of a curve to a deeper one.
fn trap(energies: &[f64]) -> f64 {
    let lowest =
        (0..energies.len()).min_by(|&a, &b| energies[a].total_cmp(&energies[b])).unwrap_or(0);
    let outwards = |side: &mut dyn Iterator<Item = &f64>| {
        side.fold([f64::MIN, 0.0], |[top, most], &energy| {
            [top.max(energy), f64::max(most, top - energy)]
        })[1]
    };
    outwards(&mut energies[lowest..].iter()).max(outwards(&mut energies[..=lowest].iter().rev()))
}

/// The size of any jump along a line in the potential (`part` 0) or in a slope, over its range, and
/// its place. It zooms in on the roughest point, where only a jump stays as large.
fn jump(formula: &Formula, line: impl Fn(f64) -> [f64; 2], part: usize) -> (f64, [f64; 2]) {
    let (mut ends, mut count, mut range, mut rough) = ([0.0, 1.0], LINE_POINTS, None, 0.0);
    for _ in 0..8 {
        let places: Vec<_> = evenly(ends, count).collect();
        let values: Vec<_> =
            formula.at(places.iter().map(|&at| line(at))).iter().map(|at| at[part]).collect();
        let third =
            |n: usize| (values[n + 3] - values[n] + 3.0 * (values[n + 1] - values[n + 2])).abs();
        let roughest = (0..count - 3).max_by(|&a, &b| third(a).total_cmp(&third(b))).unwrap_or(0);
        range.get_or_insert(
            values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max)
                + 1e-6 * values[0].abs(),
        );
        (ends, rough, count) = ([places[roughest], places[roughest + 3]], third(roughest), 16);
    }
    (if rough == 0.0 { 0.0 } else { rough / range.unwrap_or(1.0) }, line(ends[0]))
}

impl Survey {
    pub fn new(formula: &Formula, bodies: &Bodies) -> Result<Self, Fault> {
        let (&Bodies { spacing, pawl_shift, .. }, energy) = (bodies, bodies.energy_scale());
        let valley = |column: usize| {
            let x = spacing * column as f64 / COLUMNS as f64;
            Ok(Valley::new(formula, x, span(formula, x, spacing, DEPTH * energy)?, HEIGHTS, energy))
        };
        let valleys = (0..COLUMNS).map(valley).collect::<Result<Vec<_>, _>>()?;
        let often = |valley: &Valley| {
            let least = libm::exp(-OFTEN) * valley.shares.iter().fold(0.0, |a: f64, &b| a.max(b));
            let chosen = (0..HEIGHTS).filter(|&n| valley.shares[n] > least);
            chosen.map(|n| ([valley.x, valley.heights[n]], valley.potential[n])).collect::<Vec<_>>()
        };
        let (points, potential): (Vec<_>, Vec<_>) = valleys.iter().flat_map(often).unzip();
        let moved = |to: &dyn Fn([f64; 2]) -> [f64; 2]| formula.at(points.iter().map(|&at| to(at)));
        let differs = |to: &dyn Fn([f64; 2]) -> [f64; 2]| {
            let same = |(a, b): (&[f64; 3], &[f64; 3])| {
                (a[0] - b[0]).abs() <= SAME * energy + 1e-12 * a[0].abs()
            };
            potential.iter().zip(&moved(to)).position(|pair| !same(pair)).map(|place| points[place])
        };
        for cells in [1.0, -1.0] {
            if let Some([x, y]) = differs(&|[x, y]| [x + cells * spacing, y + cells * pawl_shift]) {
                return Err(Fault::NotPeriodic { x, y });
            }
        }

        let moments: Vec<_> = valleys.iter().map(Valley::moments).collect();
        let narrowest = moments.iter().map(|[_, width]| *width).fold(f64::INFINITY, f64::min);
        let curvatures = [(VANES, 1e-5 * spacing), (PAWL, 1e-4 * narrowest)].map(|(body, step)| {
            let near = moved(&|[x, y]| if body == VANES { [x + step, y] } else { [x, y + step] });
            let bends = potential
                .iter()
                .zip(near)
                .map(|(here, there)| (there[1 + body] - here[1 + body]).abs() / step);
            bends.fold(0.0, f64::max)
        });

        // Lines of constant x through a few valleys, and lines along the period beside the floor.
        let mut has_kink = false;
        for (valley, [middle, width]) in valleys.iter().zip(&moments).step_by(COLUMNS / 3) {
            let across = |share: f64| [valley.x, middle + (6.0 * share - 3.1) * width];
            let along = |share: f64| {
                [valley.x + 1.1 * share * spacing, middle + 0.7 * width + 1.1 * share * pawl_shift]
            };
            let jumps = [
                jump(formula, across, 0),
                jump(formula, across, 2),
                jump(formula, along, 0),
                jump(formula, along, 1),
            ];
            for (size, [x, y]) in jumps {
                if size.is_nan() || size > 1e3 {
                    return Err(Fault::NotFinite { x, y });
                }
                has_kink |= size > 1e-3;
            }
        }

        let profiles = valleys.iter().zip(&moments).map(|(valley, [middle, width])| {
            let floor = middle - pawl_shift * valley.x / spacing;
            [valley.free_energy / energy, libm::log(*width), floor / (3.0 * narrowest)]
        });
        let profiles: Vec<_> = profiles.collect();
        let counts = |harmonic: &usize| {
            let wave =
                |column: usize| libm::sincos(TAU * (harmonic * column) as f64 / COLUMNS as f64);
            (0..3).any(|part| {
                let terms =
                    profiles.iter().enumerate().map(|(column, own)| (wave(column), own[part]));
                let [a, b] = terms.fold([0.0; 2], |[a, b], ((sine, cosine), own)| {
                    [a + sine * own, b + cosine * own]
                });
                2.0 * libm::hypot(a, b) > FAINTEST * COLUMNS as f64
            })
        };

        let mut free: Vec<_> = valleys.iter().map(|valley| valley.free_energy).collect();
        let highest = (0..COLUMNS).max_by(|&a, &b| free[a].total_cmp(&free[b])).unwrap_or(0);
        free.rotate_left(highest);
        let energies =
            |valley: &Valley| valley.potential.iter().map(|at| at[0]).collect::<Vec<_>>();
        let in_height =
            valleys.iter().map(|valley| trap(&energies(valley))).fold(f64::INFINITY, f64::min);
        let spread = |valley: &Valley| {
            let mean = valley.mean(|_, at| at[1]);
            valley.mean(|_, at| (at[1] - mean).abs())
        };
        let mirrors =
            (0..4).flat_map(|n| [1.0, -1.0].map(|way| (0.25 * f64::from(n) * spacing, way)));
        Ok(Self {
            curvatures,
            harmonic: (1..=COLUMNS / 2).rfind(counts).unwrap_or(0),
            traps: [trap(&free), in_height],
            has_kink,
            couples: valleys.iter().any(|valley| spread(valley) * spacing > 1e-12 * energy),
            has_direction: mirrors
                .into_iter()
                .all(|(sum, way)| differs(&|[x, y]| [sum - x, way * y]).is_some()),
            valleys,
        })
    }
}
