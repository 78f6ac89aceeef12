//! A hierarchy as one instant of a drive.

use faer::linalg::solvers::DenseSolveCore;
use faer::prelude::*;

use super::Hierarchy;
use crate::model::soft::formula::Formula;
use crate::solver::cycle::{Instant, Resolvent, Total};
use crate::solver::{Stop, Tilting, Unsolved};

/// A body within this share of either end of a trap has nearly left the grid.
const RIM: f64 = 0.04;

impl Instant for Hierarchy {
    /// Risken's continued fraction, with the inverse of each level kept for the many solves.
    fn resolvent(&self, shift: f64, stop: &Stop) -> Result<Resolvent, Unsolved> {
        let (count, body, entries) = (self.count(), self.body(), self.entries(|_, _| 1.0));
        let speeds: Vec<_> = (0..=self.grid.degree).map(|degree| self.speed(degree)).collect();
        let mut inverses = Vec::<Mat<f64>>::new();
        for degree in (0..=self.grid.degree).rev() {
            stop.check()?;
            let mut matrix = Mat::<f64>::identity(count, count)
                * (shift + degree as f64 * body.damping / body.mass);
            if let Some(above) = inverses.last() {
                let mut raised = Mat::<f64>::zeros(count, count);
                for &(from, to, size) in &entries[degree % 2][1] {
                    crate::solver::add_scaled(
                        raised.col_as_slice_mut(from),
                        size * speeds[degree + 1].powi(2),
                        above.col_as_slice(to),
                    );
                }
                for column in 0..count {
                    let (sums, own) =
                        (matrix.col_as_slice_mut(column), raised.col_as_slice(column));
                    entries[1 - degree % 2][0]
                        .iter()
                        .for_each(|&(from, to, size)| sums[to] -= size * own[from]);
                }
            }
            inverses.push(matrix.partial_piv_lu().inverse());
        }
        inverses.reverse();
        Ok(Box::new(move |values| {
            let mut spare = vec![0.0; count];
            for degree in (0..inverses.len()).rev() {
                spare.copy_from_slice(&values[degree * count..][..count]);
                if degree + 1 < inverses.len() {
                    let above = &values[(degree + 1) * count..][..count];
                    entries[1 - degree % 2][0].iter().for_each(|&(from, to, size)| {
                        spare[to] += speeds[degree + 1] * size * above[from]
                    });
                }
                let own = &mut values[degree * count..][..count];
                own.fill(0.0);
                (0..count).for_each(|n| {
                    crate::solver::add_scaled(own, spare[n], inverses[degree].col_as_slice(n))
                });
            }
            for degree in 1..inverses.len() {
                spare.fill(0.0);
                let below = &values[(degree - 1) * count..][..count];
                entries[1 - degree % 2][1]
                    .iter()
                    .for_each(|&(from, to, size)| spare[to] += speeds[degree] * size * below[from]);
                let own = &mut values[degree * count..][..count];
                (0..count).for_each(|n| {
                    crate::solver::add_scaled(own, spare[n], inverses[degree].col_as_slice(n))
                });
            }
        }))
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
