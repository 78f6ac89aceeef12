//! A potential's valley along one period, summed over y with Boltzmann's weights.

use std::f64::consts::TAU;

use super::cover::Tile;
use super::formula::Formula;
use super::formula::interval::Interval;
use super::geometry::Extent;
use super::{Bodies, PAWL, VANES};

/// Gauss's rule of four points on the unit interval, as places and weights.
pub const GAUSS: [[f64; 2]; 4] = [
    [0.069_431_844_202_973_71, 0.173_927_422_568_726_93],
    [0.330_009_478_207_571_87, 0.326_072_577_431_273_07],
    [0.669_990_521_792_428_1, 0.326_072_577_431_273_07],
    [0.930_568_155_797_026_3, 0.173_927_422_568_726_93],
];
/// Columns stand this far along their share of the period, which keeps them off the tiles' edges.
const OFFSET: f64 = 0.382;
const MOST_HARMONICS: usize = 256;
/// Harmonics are counted until the rest is under this.
pub const FAINTEST: f64 = 1e-4;

/// At one x.
#[derive(Clone, Copy, Debug)]
pub struct Valley {
    pub x: f64,
    /// The least U, and V = -T ln ∫ exp(-U/T) dy.
    pub floor: f64,
    pub free_energy: f64,
    /// The mean of y, and its spread.
    pub middle: f64,
    pub width: f64,
    /// The variance of ∂U/∂x, and the mean square of ∂U/∂y.
    pub shaking: [f64; 2],
    /// The depth of any second valley.
    pub trap: f64,
}

/// The greatest climb from any dip of a curve to a deeper one.
pub fn trap(mut energies: Vec<f64>, extent: Extent) -> f64 {
    if extent == Extent::Periodic {
        let highest = (0..energies.len()).max_by(|&a, &b| energies[a].total_cmp(&energies[b]));
        energies.rotate_left(highest.unwrap_or(0));
    }
    let lowest =
        (0..energies.len()).min_by(|&a, &b| energies[a].total_cmp(&energies[b])).unwrap_or(0);
    let outwards = |side: &mut dyn Iterator<Item = &f64>| {
        side.fold([f64::MIN, 0.0], |[top, most], &energy| {
            [top.max(energy), f64::max(most, top - energy)]
        })[1]
    };
    outwards(&mut energies[lowest..].iter()).max(outwards(&mut energies[..=lowest].iter().rev()))
}

/// The highest dip or barrier between the outermost dips of a curve that are under `ceiling`.
pub fn pass(energies: &[f64], ceiling: f64) -> f64 {
    let is_dip =
        |&n: &usize| energies[n] < ceiling && energies[n] <= energies[n - 1].min(energies[n + 1]);
    let mut dips = (1..energies.len() - 1).filter(is_dip);
    let Some(first) = dips.next() else { return ceiling };
    energies[first..=dips.next_back().unwrap_or(first)].iter().copied().fold(f64::MIN, f64::max)
}

pub fn column_at(column: usize, count: usize, offsets: Interval) -> f64 {
    offsets.low + offsets.width() * (column as f64 + OFFSET) / count as f64
}

/// The place of `x` among that many columns.
fn among_columns(x: f64, count: usize, offsets: Interval) -> f64 {
    (x - offsets.low) / offsets.width() * count as f64 - OFFSET
}

pub struct Profile {
    /// At even offsets.
    pub valleys: Vec<Valley>,
    /// For each of those, heights with their shares of its probability.
    shares: Vec<Vec<[f64; 2]>>,
    bodies: Bodies,
}

impl Profile {
    /// If no tile covers one of the columns, the error is its x.
    pub fn new(
        formula: &Formula,
        bodies: &Bodies,
        tiles: &[Tile],
        count: usize,
    ) -> Result<Self, f64> {
        let (mut rules, temperature) = (vec![Vec::new(); count], bodies.energy_scale());
        for &Tile { sides: [offsets, heights], .. } in tiles {
            let [first, end] = [offsets.low, offsets.high]
                .map(|x| among_columns(x, count, bodies.offsets).ceil() as usize);
            for rule in &mut rules[first..end] {
                rule.extend(GAUSS.map(|[at, weight]| [heights.at(at), weight * heights.width()]));
            }
        }
        for column in 0..count {
            rules[column].sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
            // One may lie on a line that has no bounds, as sin(x)/x has none at zero.
            if rules[column].is_empty() {
                rules[column] = rules[(column + count - 1) % count].clone();
            }
        }
        let x_of = |column: usize| column_at(column, count, bodies.offsets);
        let points = (0..count).flat_map(|n| rules[n].iter().map(move |&[y, _]| [x_of(n), y]));
        let (mut samples, mut valleys) = (formula.at(points).into_iter(), Vec::new());
        for (column, rule) in rules.iter_mut().enumerate() {
            let own: Vec<_> = samples.by_ref().take(rule.len()).collect();
            let energies: Vec<_> = own.iter().map(|at| at.value).collect();
            let floor = energies.iter().copied().fold(f64::INFINITY, f64::min);
            for ([_, weight], energy) in rule.iter_mut().zip(&energies) {
                *weight *= libm::exp((floor - energy) / temperature);
            }
            let total: f64 = rule.iter().map(|[_, weight]| weight).sum();
            if !total.is_normal() {
                return Err(x_of(column));
            }
            rule.iter_mut().for_each(|[_, weight]| *weight /= total);
            let mean = |of: &dyn Fn(f64, [f64; 2]) -> f64| {
                rule.iter().zip(&own).map(|(&[y, share], at)| share * of(y, at.slopes)).sum::<f64>()
            };
            let (middle, force) = (mean(&|y, _| y), mean(&|_, slopes| slopes[VANES]));
            valleys.push(Valley {
                x: x_of(column),
                floor,
                free_energy: floor - temperature * libm::log(total),
                middle,
                width: mean(&|y, _| (y - middle).powi(2)).sqrt(),
                shaking: [mean(&|_, [x, _]| (x - force).powi(2)), mean(&|_, [_, y]| y * y)],
                trap: trap(energies, bodies.extents[PAWL]),
            });
        }
        Ok(Self { valleys, shares: rules, bodies: *bodies })
    }

    pub fn near(&self, x: f64) -> &Valley {
        let count = self.valleys.len();
        let column = among_columns(x, count, self.bodies.offsets).round() as isize;
        &self.valleys[column.rem_euclid(count as isize) as usize]
    }

    /// The level from which the bodies climb at each x: the floor, but not up the walls of a trap.
    pub fn grounds(&self, height: f64) -> impl Fn(f64) -> f64 {
        let floors: Vec<_> = self.valleys.iter().map(|own| own.floor).collect();
        let lowest = floors.iter().copied().fold(f64::INFINITY, f64::min);
        let rim = if self.bodies.is_trapped() { pass(&floors, lowest + height) } else { f64::MAX };
        move |x| self.near(x).floor.min(rim)
    }

    /// The greatest second derivatives, in x and in y, within this height of the ground.
    pub fn curvatures(&self, formula: &Formula, height: f64) -> [f64; 2] {
        let ground = self.grounds(height);
        let columns = || self.valleys.iter().zip(&self.shares);
        let points = |shift: f64| {
            columns()
                .flat_map(move |(own, rule)| rule.iter().map(move |&[y, _]| [own.x + shift, y]))
        };
        let step = self.bodies.offsets.width() / (8 * self.valleys.len()) as f64;
        let [here, ahead] = [0.0, step].map(|shift| formula.at(points(shift)));
        let (mut most, mut first) = ([0.0; 2], 0);
        for (valley, rule) in columns() {
            let is_low = |n: usize| here[first + n].value < ground(valley.x) + height;
            for n in (1..rule.len()).filter(|&n| is_low(n) && is_low(n - 1)) {
                let [below, own, beside] = [here[first + n - 1], here[first + n], ahead[first + n]];
                let along = (beside.slopes[VANES] - own.slopes[VANES]) / step;
                let across =
                    (own.slopes[PAWL] - below.slopes[PAWL]) / (rule[n][0] - rule[n - 1][0]);
                most = [along.abs().max(most[VANES]), across.abs().max(most[PAWL])];
            }
            first += rule.len();
        }
        most
    }

    /// The greatest climb from any basin in x and y to a deeper one, among the basins that `count`. The
    /// landscape is flooded from below, and each is judged when it spills over.
    pub fn deepest_basin(&self, formula: &Formula, counts: impl Fn(f64, [f64; 2]) -> bool) -> f64 {
        let columns = || self.valleys.iter().zip(&self.shares);
        let points = columns().flat_map(|(own, rule)| rule.iter().map(|&[y, _]| [own.x, y]));
        let (points, mut firsts) = (Vec::from_iter(points), vec![0]);
        self.shares.iter().for_each(|rule| firsts.push(firsts[firsts.len() - 1] + rule.len()));
        let (energies, count, mut links) =
            (formula.values(points.iter().copied()), self.shares.len(), Vec::new());
        let wraps = self.bodies.extents.map(|extent| usize::from(extent == Extent::Periodic));
        for (column, rule) in self.shares.iter().enumerate() {
            let (first, next) = (firsts[column], (column + 1) % count);
            links.extend(
                (0..rule.len() - 1 + wraps[PAWL])
                    .map(|n| [first + n, first + (n + 1) % rule.len()]),
            );
            let (beside, shift) =
                (&self.shares[next], self.bodies.pawl_shift * f64::from(next == 0));
            for (n, [y, _]) in rule.iter().enumerate().filter(|_| next + wraps[VANES] > 0) {
                let above = beside.partition_point(|own| own[0] < y - shift);
                let around = [above.saturating_sub(1), above.min(beside.len() - 1)];
                links.extend(around.map(|other| [first + n, firsts[next] + other]));
            }
        }
        let level = |&[a, b]: &[usize; 2]| energies[a].max(energies[b]);
        links.sort_unstable_by(|a, b| level(a).total_cmp(&level(b)));
        // Each point leads to the bottom of its basin.
        let (mut drains, mut deepest) = (Vec::from_iter(0..points.len()), 0.0);
        for link in links {
            let [a, b] = link.map(|mut point| {
                while drains[point] != point {
                    (drains[point], point) = (drains[drains[point]], drains[point]);
                }
                point
            });
            let (upper, lower) = if energies[a] > energies[b] { (a, b) } else { (b, a) };
            if upper != lower && counts(energies[upper], points[upper]) {
                deepest = f64::max(deepest, level(&link) - energies[upper]);
            }
            drains[upper] = lower;
        }
        deepest
    }

    /// Points that share the thermal probability evenly.
    pub fn quantiles(&self, count: usize) -> Vec<[f64; 2]> {
        let least = self.valleys.iter().map(|own| own.free_energy).fold(f64::INFINITY, f64::min);
        let weight =
            |own: &Valley| libm::exp((least - own.free_energy) / self.bodies.energy_scale());
        let total: f64 = self.valleys.iter().map(weight).sum();
        let (mut found, mut passed) = (Vec::new(), 0.0);
        for (valley, shares) in self.valleys.iter().zip(&self.shares) {
            let points = weight(valley) / total * count as f64;
            for &[y, share] in shares {
                passed += points * share;
                found.resize(passed.round() as usize, [valley.x, y]);
            }
        }
        found
    }

    /// Three periodic curves of no dimension: the free energy, the width's logarithm and the middle.
    pub fn curves(&self) -> [Vec<f64>; 3] {
        let Bodies { spacing, pawl_shift, .. } = self.bodies;
        let narrowest = self.valleys.iter().map(|own| own.width).fold(f64::INFINITY, f64::min);
        let curve = |of: &dyn Fn(&Valley) -> f64| self.valleys.iter().map(of).collect();
        [
            curve(&|own| own.free_energy / self.bodies.energy_scale()),
            curve(&|own| libm::log(own.width)),
            curve(&|own| (own.middle - pawl_shift * own.x / spacing) / (3.0 * narrowest)),
        ]
    }

    /// For each harmonic from zero up, the most that a Fourier series which ends there leaves out
    /// of any of those curves.
    pub fn misfits(&self) -> Vec<f64> {
        let (count, mut rests, mut misfits) = (self.valleys.len(), self.curves(), Vec::new());
        let waves: Vec<_> =
            (0..count).map(|n| libm::sincos(TAU * n as f64 / count as f64)).collect();
        for harmonic in 0..MOST_HARMONICS.min(count / 2) {
            let waves = || (0..count).map(|n| waves[n * harmonic % count]);
            let scale = if harmonic == 0 { 1.0 } else { 2.0 } / count as f64;
            for rest in &mut rests {
                let (a, b) = rest.iter().zip(waves()).fold((0.0, 0.0), |(a, b), (own, (s, c))| {
                    (a + scale * own * s, b + scale * own * c)
                });
                rest.iter_mut().zip(waves()).for_each(|(own, (s, c))| *own -= a * s + b * c);
            }
            misfits.push(rests.iter().flatten().map(|rest| rest.abs()).fold(0.0, f64::max));
            if misfits[harmonic] < FAINTEST {
                break;
            }
        }
        misfits
    }
}
