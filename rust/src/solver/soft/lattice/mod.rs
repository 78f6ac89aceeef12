//! One or two bodies without mass, as a Markov chain on a lattice.
//!
//! A body jumps from a cell of length h to one at the distance d with Scharfetter and Gummel's rate
//!
//! ```text
//! (T/γ) B(ΔU/T)/(h d)        B(z) = z/(exp(z) - 1)
//! ```
//!
//! where ΔU includes the load. That has local detailed balance, so the density is positive, Gibbs's
//! state is exact, and a tilt only multiplies each rate. The error goes as the square of h.

mod cells;
mod elimination;
mod instant;

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use super::{both_ways, hop_shares, lowest};
use crate::model::soft::geometry::{Extent, OwnTotal};
use crate::model::soft::{Body, PAWL, SoftRatchet, VANES};
use crate::solver::basis::Basis;
use crate::solver::cycle::Total;
use crate::solver::{Current, Equation, Factors, Operator, Order, Point, Rates, Size, Stop};
use crate::solver::{Tilt, Tilting, Unsolved, dot};
pub use cells::Cells;
use elimination::Elimination;

/// A cell within a wall or an obstacle is taken to be at most this many temperatures high.
const HIGHEST: f64 = 1e6;
/// The sink is moved if it holds under this share of the likeliest cell's probability.
const RAREST_SINK: f64 = 1e-3;
/// A well that lies this many temperatures above the deepest would not be missed.
const LOST_DEPTH: f64 = 15.0;

pub fn size(ratchet: &SoftRatchet, halvings: usize) -> Result<Size, Unsolved> {
    let mesh = ratchet.survey.mesh.as_ref().ok_or(Unsolved::NoLattice)?;
    let parts = libm::exp2(halvings as f64);
    let (bodies, columns) = (&ratchet.bodies, mesh.rows.len() as f64 * parts);
    // The mesh of a drive reaches much further than its lattices.
    let is_loose = bodies.is_driven() && mesh.cells() < 100_000;
    let coarsest = if is_loose { Cells::kept(ratchet, halvings)? } else { mesh.cells() };
    let cells = coarsest as f64 * parts * if bodies.is_alone() { 1.0 } else { parts };
    // It takes two lines to cut a ring in y.
    let lines = if bodies.extents[PAWL] == Extent::Periodic { 2.0 } else { 1.0 };
    let breadth = lines * columns.min(cells / columns).max(4.0);
    let (products, numbers) = (3.5e4 + 110.0 * breadth, 12.0 * libm::log2(breadth));
    Size::of_products(
        if bodies.is_driven() { 0.0 } else { 1e6 } + cells * products,
        cells * numbers,
    )
    .within_limits()
}

/// Its unknowns are the probabilities of the cells.
pub struct Chain {
    ratchet: Arc<SoftRatchet>,
    cells: Rc<Cells>,
    /// U in the middle of each cell, and the rates of the jumps to its neighbours.
    energies: Vec<f64>,
    rates: Vec<[f64; 4]>,
    /// For a jump ahead from each column: the share of a hop that it counts as, and the change of
    /// the free energy of y.
    hop_shares: Vec<f64>,
    free_changes: Vec<f64>,
    ones: Vec<f64>,
    /// The mean over each cell of Boltzmann's factor, over that in its middle.
    fillings: OnceCell<Vec<f64>>,
}

/// B(z) and B(-z).
fn bernoulli(z: f64) -> [f64; 2] {
    let uphill = if z == 0.0 { 1.0 } else { z.abs() / libm::expm1(z.abs()) };
    if z > 0.0 { [uphill, uphill + z] } else { [uphill - z, uphill] }
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

fn greatest_by(count: usize, of: impl Fn(usize) -> f64) -> usize {
    (0..count).max_by(|&a, &b| of(a).total_cmp(&of(b))).unwrap_or(0)
}

impl Chain {
    pub fn new(ratchet: Arc<SoftRatchet>, cells: Rc<Cells>) -> Self {
        let (mut energies, bodies) = (cells.values(&ratchet.formula), ratchet.bodies);
        let highest = least(&energies) + HIGHEST * bodies.energy_scale();
        energies.iter_mut().for_each(|energy| *energy = energy.min(highest));
        let mut rates = vec![[0.0; 4]; energies.len()];
        for (axis, load) in [(VANES, bodies.load), (PAWL, 0.0)] {
            let Body { temperature, damping, .. } = bodies.each[axis];
            for (cell, next) in cells.links(axis) {
                let distance = cells.distance(cell, next, axis);
                let climb = energies[next] - energies[cell] + load * distance;
                let rate = |from: usize, factor: f64| {
                    factor * temperature / (damping * distance * cells.side(from, axis).width())
                };
                let [ahead, back] = bernoulli(climb / temperature);
                (rates[cell][2 * axis], rates[next][2 * axis + 1]) =
                    (rate(cell, ahead), rate(next, back));
            }
        }

        let (count, cold) = (cells.columns(), bodies.each[PAWL].temperature);
        let free_energy = |column: usize| {
            let floor = least(&energies[cells.column(column)]);
            let weight =
                |cell| cells.side(cell, PAWL).width() * libm::exp((floor - energies[cell]) / cold);
            floor - cold * libm::log(cells.column(column).map(weight).sum())
        };
        let free: Vec<_> = (0..count).map(free_energy).collect();
        let way = |column: usize| {
            let [cell, next] = [column, (column + 1) % count].map(|own| cells.column(own).start);
            cells.distance(cell, next, VANES)
        };
        Self {
            hop_shares: hop_shares(&bodies, &Vec::from_iter((0..count).map(way)), &free),
            free_changes: (0..count).map(|own| free[(own + 1) % count] - free[own]).collect(),
            ones: vec![1.0; energies.len()],
            fillings: OnceCell::new(),
            ratchet,
            cells,
            energies,
            rates,
        }
    }

    /// The flows from a cell to its neighbour ahead, and back.
    fn flows(&self, density: &[f64], (cell, next): (usize, usize), axis: usize) -> [f64; 2] {
        [self.rates[cell][2 * axis] * density[cell], self.rates[next][2 * axis + 1] * density[next]]
    }

    /// The hops and the cold heat that a jump of the vanes ahead counts as. The heat is their work on
    /// the potential less the change of the free energy, which has the same law in the long run.
    fn counts(&self, cell: usize, next: usize) -> [f64; 2] {
        let column = self.cells.places[cell][VANES] as usize;
        let work = self.energies[next] - self.energies[cell];
        [self.hop_shares[column], work - self.free_changes[column]]
    }

    /// Whether a cell is the bottom of a well that is about as deep as the `deepest`. If nothing reaches
    /// it, the way there has underflowed.
    fn is_well(&self, cell: usize, deepest: usize) -> bool {
        let own = self.energies[cell];
        let mut around =
            self.cells.neighbours[cell].iter().filter_map(|&n| self.energies.get(n as usize));
        own < self.energies[deepest] + self.ratchet.survey.warmth.reach(LOST_DEPTH)
            && around.all(|&other| other >= own)
    }

    /// The net rate at which a body goes round, and that of its passages over a whole period. The same
    /// current crosses every line, and the one with the least flow shows it best.
    fn round(&self, density: &[f64], axis: usize) -> [f64; 2] {
        let mut lines = vec![[0.0; 2]; self.cells.lines(axis)];
        for (cell, next) in self.cells.links(axis) {
            let [ahead, back] = self.flows(density, (cell, next), axis);
            let [net, gross] = &mut lines[self.cells.places[cell][axis] as usize];
            (*net, *gross) = (*net + (ahead - back), *gross + 0.5 * (ahead + back));
        }
        let resistance: f64 = lines.iter().map(|[_, gross]| 1.0 / gross).sum();
        [lines.iter().map(|[net, gross]| net / gross).sum(), 2.0].map(|sum| sum / resistance)
    }

    /// The net rate at which the bodies sweep an area, and the gross one.
    fn sweeping(&self, density: &[f64]) -> [f64; 2] {
        let (mut net, mut gross) = (0.0, 0.0);
        for axis in [VANES, PAWL] {
            for (cell, next) in self.cells.links(axis) {
                let area = self.added(Total::Own, (cell, next), axis);
                let [ahead, back] = self.flows(density, (cell, next), axis);
                (net, gross) = (net + (ahead - back) * area, gross + ahead * area.abs());
            }
        }
        [net, gross]
    }

    /// What a tilt adds to the rates of the vanes, ahead and back, or a derivative of that.
    fn added_rates(&self, tilt: Tilt, order: Order) -> Vec<[f64; 4]> {
        let mut added = vec![[0.0; 4]; self.rates.len()];
        for (cell, next) in self.cells.links(VANES) {
            let [hops, heat] = self.counts(cell, next);
            for (from, way, sign) in [(cell, 0, 1.0), (next, 1, -1.0)] {
                if self.rates[from][way] > 0.0 {
                    added[from][way] =
                        self.rates[from][way] * tilt.of_jump(order, sign * hops, sign * heat);
                }
            }
        }
        added
    }

    /// What jumps at these rates bring to each cell.
    fn moving_at(&self, rates: Vec<[f64; 4]>) -> Tilting<'_> {
        Tilting {
            growth: rates.iter().map(|own| own.iter().sum()).collect(),
            operator: Box::new(move |density| {
                let mut change = vec![0.0; density.len()];
                for axis in [VANES, PAWL] {
                    for (cell, next) in self.cells.links(axis) {
                        change[next] += rates[cell][2 * axis] * density[cell];
                        change[cell] += rates[next][2 * axis + 1] * density[next];
                    }
                }
                change
            }),
        }
    }

    /// Boltzmann's factor at the hotter temperature, over that in a cell's middle.
    fn boltzmann(&self, energy: f64, cell: usize) -> f64 {
        let fall = (self.energies[cell] - energy) / self.ratchet.bodies.energy_scale();
        if fall.is_nan() { 0.0 } else { libm::exp(fall.min(20.0)) }
    }

    fn fillings(&self) -> Vec<f64> {
        let (gauss, mut fillings) = (Basis::gauss(3), vec![0.0; self.ones.len()]);
        for (along, first) in gauss.over(0.0, 1.0) {
            for (across, second) in gauss.over(0.0, 1.0) {
                let side = |cell: usize, axis: usize| self.cells.side(cell, axis);
                let point = |cell| [side(cell, VANES).at(along), side(cell, PAWL).at(across)];
                let energies = self.ratchet.formula.values((0..fillings.len()).map(point));
                for (cell, (filling, energy)) in fillings.iter_mut().zip(energies).enumerate() {
                    *filling += first * second * self.boltzmann(energy, cell);
                }
            }
        }
        fillings
    }

    /// The density and the currents in a cell's middle.
    fn in_cell(&self, density: &[f64], cell: usize) -> Point {
        let lengths = [VANES, PAWL].map(|axis| self.cells.side(cell, axis).width());
        let current = |axis: usize| {
            let [ahead, behind] = [0, 1].map(|way| self.cells.neighbours[cell][2 * axis + way]);
            let links = [(cell, ahead as usize), (behind as usize, cell)];
            let flows = links.into_iter().filter(|&(a, b)| a.max(b) < density.len());
            let net = flows.map(|link| self.flows(density, link, axis)).map(|[a, b]| a - b);
            0.5 * net.sum::<f64>() / lengths[1 - axis]
        };
        Point {
            density: density[cell] / (lengths[VANES] * lengths[PAWL]),
            currents: [VANES, PAWL].map(current),
        }
    }
}

impl Equation for Chain {
    fn probability(&self) -> &[f64] {
        &self.ones
    }

    fn masses(&self) -> Vec<f64> {
        self.ones.clone()
    }

    fn operator(&self) -> Operator<'_> {
        Box::new(|density| {
            let mut change = vec![0.0; density.len()];
            for axis in [VANES, PAWL] {
                for (cell, next) in self.cells.links(axis) {
                    let [ahead, back] = self.flows(density, (cell, next), axis);
                    change[cell] -= ahead - back;
                    change[next] += ahead - back;
                }
            }
            change
        })
    }

    fn factor(&self, tilt: Tilt, shift: f64, stop: &Stop) -> Result<Factors, Unsolved> {
        let (mut rates, count) = (self.rates.clone(), self.rates.len());
        let mut losses = vec![shift; count];
        if tilt != Tilt::default() {
            for (cell, [ahead, back, ..]) in self.added_rates(tilt, &[]).into_iter().enumerate() {
                rates[cell][0] += ahead;
                rates[cell][1] += back;
                losses[cell] -= ahead + back;
            }
        }
        let with_sink = |sink: usize| {
            let (mut losses, mut response) = (losses.clone(), vec![0.0; count]);
            response[sink] = rates[sink].iter().sum();
            losses[sink] += response[sink];
            let factors = Elimination::new(&self.cells, &rates, &losses, stop)?;
            factors.solve(&mut response);
            Ok((factors, response))
        };
        // Every cell leads down to the lowest, however cold the bodies are.
        let guess = lowest(&self.energies);
        let (mut factors, mut response) = with_sink(guess)?;
        let likeliest = greatest_by(count, |cell| response[cell].abs());
        if response[guess].abs() < RAREST_SINK * response[likeliest].abs() {
            drop(factors);
            (factors, response) = with_sink(likeliest)?;
        }
        if tilt == Tilt::default()
            && (0..count).any(|cell| response[cell] == 0.0 && self.is_well(cell, guess))
        {
            return Err(Unsolved::Overflow);
        }
        let solve = move |sources: &mut faer::Mat<f64>| {
            *sources *= -1.0;
            (0..sources.ncols()).for_each(|column| factors.solve(sources.col_as_slice_mut(column)));
        };
        Ok(Factors { solve: Rc::new(solve), response })
    }

    fn tilting(&self, tilt: Tilt, order: Order) -> Tilting<'_> {
        self.moving_at(self.added_rates(tilt, order))
    }

    fn rates(&self, density: &[f64]) -> Rates {
        let bodies = &self.ratchet.bodies;
        let (mut pawl_leak, mut gross_heat, mut cold_heat) = (0.0, 0.0, 0.0);
        for (cell, next) in self.cells.links(VANES) {
            let [ahead, back] = self.flows(density, (cell, next), VANES);
            let (column, [_, heat]) =
                (self.cells.places[cell][VANES] as usize, self.counts(cell, next));
            pawl_leak += (ahead - back) * heat;
            gross_heat += ahead * (heat.abs() + self.free_changes[column].abs());
        }
        for (cell, next) in self.cells.links(PAWL) {
            let [ahead, back] = self.flows(density, (cell, next), PAWL);
            cold_heat += (ahead - back) * (self.energies[cell] - self.energies[next]);
        }
        let [net, passages] =
            if bodies.is_trapped() { [0.0; 2] } else { self.round(density, VANES) };
        let [forward, backward] = both_ways(net, passages);
        let current = bodies.own_total().map(|total| {
            let [net, gross] = match total {
                OwnTotal::PawlTurns => self.round(density, PAWL),
                OwnTotal::SweptArea => self.sweeping(density),
            };
            Current { name: total.name(), net, gross }
        });
        Rates {
            forward,
            backward,
            pawl_leak,
            vane_heat: 0.0,
            // By way of the pawl, which shares no term with the vanes' own sum.
            hot_heat: cold_heat + net * bodies.load * bodies.spacing,
            gross_heat,
            collisions: None,
            current,
        }
    }

    /// Between the cells' middles the density follows Boltzmann's factor.
    fn sample(&self, density: &[f64], offsets: &[f64], heights: &[f64]) -> Vec<Point> {
        let total = dot(density, self.fillings.get_or_init(|| self.fillings()));
        let points = || offsets.iter().flat_map(|&x| heights.iter().map(move |&y| [x, y]));
        let interpolated = |([x, y], energy): ([f64; 2], f64)| {
            let (mut sum, mut known) = (Point::default(), f64::MIN_POSITIVE);
            for (column, along) in self.cells.around(VANES, x) {
                for (row, across) in self.cells.around(PAWL, y) {
                    let Some(cell) = self.cells.at(column, row) else { continue };
                    let (own, share) = (self.in_cell(density, cell), along * across);
                    sum.density += share * own.density * self.boltzmann(energy, cell) / total;
                    (0..2).for_each(|axis| sum.currents[axis] += share * own.currents[axis]);
                    known += share;
                }
            }
            Point { density: sum.density / known, ..sum }
        };
        points().zip(self.ratchet.formula.values(points())).map(interpolated).collect()
    }
}
