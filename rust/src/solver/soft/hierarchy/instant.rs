//! A hierarchy as one instant of a drive.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::prelude::*;
use faer::{Accum, Par, unzip, zip};

use super::Hierarchy;
use crate::model::soft::formula::Formula;
use crate::solver::cycle::{Instant, Resolvent, Total};
use crate::solver::{Stop, Tilting, Unsolved, add_scaled};

/// A body within this share of either end of a trap has nearly left the grid.
const RIM: f64 = 0.04;

/// The inverse of a shift less the generator. Each odd degree follows from its two neighbours, so the
/// even ones make a continued fraction of half the length. Its inverses are kept, for the many solves.
struct EvenFraction {
    /// Each degree's own rate, with the shift, and w sqrt(n).
    rates: Vec<f64>,
    speeds: Vec<f64>,
    /// From a degree of each parity, down and up.
    maps: [[Mat<f64>; 2]; 2],
    /// From an even degree, two down and two up.
    leaps: [Mat<f64>; 2],
    inverses: Vec<Mat<f64>>,
}

impl EvenFraction {
    fn new(hierarchy: &Hierarchy, shift: f64, stop: &Stop) -> Result<Self, Unsolved> {
        let (count, top, body) = (hierarchy.count(), hierarchy.grid.degree, hierarchy.body());
        let maps = hierarchy.entries(|_, _| 1.0).map(|own| {
            own.map(|entries| {
                let mut map = Mat::<f64>::zeros(count, count);
                entries.into_iter().for_each(|(from, to, size)| map[(to, from)] += size);
                map
            })
        });
        let through = |first: usize, second: usize| &maps[1][second] * &maps[0][first];
        let (leaps, returns) = ([through(0, 0), through(1, 1)], [through(0, 1), through(1, 0)]);
        let mut own = Self {
            rates: (0..=top).map(|n| shift + n as f64 * body.damping / body.mass).collect(),
            speeds: (0..=top).map(|n| hierarchy.speed(n)).collect(),
            maps,
            leaps,
            inverses: Vec::new(),
        };
        let (mut matrix, mut raised) = (Mat::<f64>::zeros(count, count), Mat::zeros(count, count));
        for degree in (0..=top).rev().step_by(2) {
            stop.check()?;
            // By way of the odd degrees below and above, where those exist.
            let [below, above] =
                [(degree, degree.wrapping_sub(1)), (degree + 1, degree + 1)].map(|(upper, odd)| {
                    own.rates.get(odd).map_or(0.0, |rate| own.speeds[upper].powi(2) / rate)
                });
            zip!(&mut matrix, &returns[0], &returns[1])
                .for_each(|unzip!(sum, down, up)| *sum = -below * *down - above * *up);
            (0..count).for_each(|n| matrix[(n, n)] += own.rates[degree]);
            if let Some(next) = own.inverses.last() {
                matmul(&mut raised, Accum::Replace, next, &own.leaps[1], 1.0, Par::Seq);
                matmul(
                    &mut matrix,
                    Accum::Add,
                    &own.leaps[0],
                    &raised,
                    -own.leap(degree).powi(2),
                    Par::Seq,
                );
            }
            own.inverses.push(matrix.partial_piv_lu().inverse());
        }
        own.inverses.reverse();
        Ok(own)
    }

    /// The factor of a leap between an even degree and the next.
    fn leap(&self, lower: usize) -> f64 {
        self.speeds[lower + 1] * self.speeds[lower + 2] / self.rates[lower + 1]
    }

    /// Adds to the degrees of one parity what the others bring them.
    fn spread(&self, values: &mut [f64], parity: usize) {
        let count = self.leaps[0].nrows();
        for (way, map) in self.maps[1 - parity].iter().enumerate() {
            let (others, columns) =
                (&values[(1 - parity) * count..], (self.rates.len() + parity) / 2);
            let moved = map
                * MatRef::from_column_major_slice_with_stride(others, count, columns, 2 * count);
            for (n, from) in (1 - parity..self.rates.len()).step_by(2).enumerate() {
                let Some(to) = (from + 2 * way).checked_sub(1).filter(|&to| to < self.rates.len())
                else {
                    continue;
                };
                let factor =
                    self.speeds[from.max(to)] / if parity == 0 { self.rates[from] } else { 1.0 };
                add_scaled(&mut values[to * count..][..count], factor, moved.col_as_slice(n));
            }
        }
    }

    fn solve(&self, values: &mut [f64]) {
        let (count, last) = (self.leaps[0].nrows(), self.inverses.len() - 1);
        self.spread(values, 0);
        let mut all = MatMut::from_column_major_slice_mut(values, count, self.rates.len());
        let mut known = Col::<f64>::zeros(count);
        for (n, inverse) in self.inverses.iter().enumerate().rev() {
            known.copy_from(all.rb().col(2 * n));
            if n < last {
                matmul(
                    &mut known,
                    Accum::Add,
                    &self.leaps[0],
                    all.rb().col(2 * n + 2),
                    self.leap(2 * n),
                    Par::Seq,
                );
            }
            matmul(all.rb_mut().col_mut(2 * n), Accum::Replace, inverse, &known, 1.0, Par::Seq);
        }
        for (n, inverse) in self.inverses.iter().enumerate().skip(1) {
            matmul(
                &mut known,
                Accum::Replace,
                &self.leaps[1],
                all.rb().col(2 * n - 2),
                self.leap(2 * n - 2),
                Par::Seq,
            );
            matmul(all.rb_mut().col_mut(2 * n), Accum::Add, inverse, &known, 1.0, Par::Seq);
        }
        self.spread(values, 1);
        for (odd, rate) in values.chunks_mut(count).zip(&self.rates).skip(1).step_by(2) {
            odd.iter_mut().for_each(|value| *value /= rate);
        }
    }
}

impl Instant for Hierarchy {
    fn resolvent(&self, shift: f64, stop: &Stop) -> Result<Resolvent, Unsolved> {
        let fraction = EvenFraction::new(self, shift, stop)?;
        Ok(Box::new(move |values| fraction.solve(values)))
    }

    fn counting(&self, totals: &[Total]) -> Tilting<'_> {
        self.weighted(|hops, climb| {
            let added = |total: &Total| match total {
                Total::Hops => hops,
                Total::HotHeat => climb * self.body().temperature,
                Total::ColdHeat | Total::Own => 0.0,
            };
            totals.iter().map(added).product()
        })
    }

    fn values(&self, formula: &Formula) -> Vec<f64> {
        formula.values(self.grid.places.iter().skip(1).step_by(2).map(|&x| [x, 0.0]))
    }

    fn passages(&self, density: &[f64]) -> f64 {
        self.passing(density)
    }

    /// A resonance can swing a mass far beyond where any moment of its trap would hold it.
    fn escaped(&self, density: &[f64]) -> f64 {
        let places = &self.grid.places;
        let (low, high) = (places[0], places[places.len() - 1]);
        let is_near = |x: f64| {
            (x - low).min(high - x) < RIM * (high - low) && self.ratchet.bodies.is_trapped()
        };
        let shares = places.iter().skip(1).step_by(2).zip(density);
        shares.filter(|&(&x, _)| is_near(x)).map(|(_, share)| share.abs()).sum()
    }
}
