//! A chain as one instant of a drive.

use super::Chain;
use super::elimination::Elimination;
use crate::model::soft::formula::Formula;
use crate::model::soft::geometry::OwnTotal;
use crate::model::soft::{Body, PAWL, VANES};
use crate::solver::cycle::{Instant, Resolvent, Total};
use crate::solver::{Stop, Tilting, Unsolved};

impl Chain {
    /// What a jump ahead along an axis adds to a total.
    pub(super) fn added(&self, total: Total, (cell, next): (usize, usize), axis: usize) -> f64 {
        let (bodies, way) = (&self.ratchet.bodies, self.cells.distance(cell, next, axis));
        let rise = self.energies[next] - self.energies[cell];
        match (total, axis, bodies.own_total()) {
            (Total::Hops, VANES, _) => self.hop_shares[self.cells.places[cell][VANES] as usize],
            (Total::HotHeat, VANES, _) => rise + bodies.load * way,
            (Total::ColdHeat, PAWL, _) => -rise,
            (Total::Own, PAWL, Some(OwnTotal::PawlTurns)) => way / bodies.spacing,
            // Half of x dy - y dx, from the middle of the lattice.
            (Total::Own, _, Some(OwnTotal::SweptArea)) => {
                let [own, centre] =
                    [cell, self.ones.len() / 2].map(|n| self.cells.side(n, 1 - axis).at(0.5));
                [-0.5, 0.5][axis] * (own - centre) * way
            }
            _ => 0.0,
        }
    }
}

impl Instant for Chain {
    fn resolvent(&self, shift: f64, stop: &Stop) -> Result<Resolvent, Unsolved> {
        let factors =
            Elimination::new(&self.cells, &self.rates, &vec![shift; self.rates.len()], stop)?;
        Ok(Box::new(move |sources| factors.solve(sources)))
    }

    fn counting(&self, totals: &[Total]) -> Tilting<'_> {
        let (mut rates, sign) =
            (vec![[0.0; 4]; self.rates.len()], (-1.0f64).powi(totals.len() as i32));
        for axis in [VANES, PAWL] {
            for link @ (cell, next) in self.cells.links(axis) {
                let added: f64 =
                    totals.iter().map(|&total| self.added(total, link, axis)).product();
                rates[cell][2 * axis] = added * self.rates[cell][2 * axis];
                rates[next][2 * axis + 1] = sign * added * self.rates[next][2 * axis + 1];
            }
        }
        self.moving_at(rates)
    }

    fn values(&self, formula: &Formula) -> Vec<f64> {
        // A cell within a wall holds no probability.
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        self.cells.values(formula).into_iter().map(finite).collect()
    }

    /// Those of free vanes, over a whole period.
    fn passages(&self, _: &[f64]) -> f64 {
        let (Body { temperature, damping, .. }, bodies) =
            (self.ratchet.bodies.each[VANES], &self.ratchet.bodies);
        (2.0 * temperature / bodies.spacing + bodies.load.abs()) / (damping * bodies.spacing)
    }
}
