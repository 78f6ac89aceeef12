//! Spectral elements: discontinuous Galerkin with upwind fluxes in the offset s, and continuous in
//! the velocity v.
//!
//! The density is f = u exp(-W) and the test functions are z exp(W), with polynomials u and z, and
//! W the energy times the grid's coldness. The quadrature points are the nodes themselves.

use std::sync::Arc;

use super::cell::{Cell, Local};
use super::grid::Grid;
use super::matrix::{Matrix, Passage};
use crate::solver::basis::{Basis, Shape};

/// The hops of one direction, with the functional of their rate.
pub struct Hops {
    pub passages: Vec<Passage>,
    pub rate: Vec<f64>,
}

/// A term of the equation that acts in v: a coefficient at each offset, times a matrix in each band.
pub struct Form<'a> {
    pub coefficient: Box<dyn Fn(&Local) -> f64 + 'a>,
    pub bands: Vec<f64>,
}

/// A node in the offset, with its weight of quadrature.
pub struct OffsetNode {
    pub width: f64,
    pub local: Local,
}

/// A node in the velocity, with its weight of quadrature.
#[derive(Clone, Copy, Default)]
pub struct VelocityNode {
    pub velocity: f64,
    pub width: f64,
}

pub struct Elements {
    pub cell: Cell,
    pub grid: Grid,
    pub across: Arc<Basis>,
    pub along: Basis,
    pub columns: Vec<OffsetNode>,
    pub rows: Vec<VelocityNode>,
    /// The potential from which the energy in W is counted.
    bottom: f64,
    /// The polynomials in s at both faces of an element.
    faces: [Vec<f64>; 2],
}

impl Elements {
    pub fn new(cell: Cell, grid: Grid, bottom: f64) -> Self {
        let (across, along) = (Basis::gauss(grid.degree), Basis::lobatto(grid.degree));
        let mut columns = Vec::new();
        for ends in grid.offsets.windows(2) {
            for (point, weight) in across.points.iter().zip(&across.weights) {
                let (length, start) = (ends[1] - ends[0], ends[0]);
                let local = (cell.local)(start + point * length);
                columns.push(OffsetNode { width: weight * length, local });
            }
        }
        let mut rows = vec![VelocityNode::default(); grid.rows()];
        for (band, ends) in grid.velocities.windows(2).enumerate() {
            for (node, (point, weight)) in along.points.iter().zip(&along.weights).enumerate() {
                let row = &mut rows[band * grid.degree + node];
                row.velocity = ends[0] * (1.0 - point) + ends[1] * point;
                row.width += weight * (ends[1] - ends[0]);
            }
        }
        let faces = [0.0, 1.0].map(|end| across.at(end).iter().map(|[value, _]| *value).collect());
        Self { cell, grid, across, along, columns, rows, bottom, faces }
    }

    pub fn index(&self, column: usize, row: usize) -> usize {
        column * self.rows.len() + row
    }

    fn place(&self, column: usize, row: usize) -> [usize; 2] {
        let degree = self.grid.degree;
        [2 * (column / degree) + 1, row / degree + row.div_ceil(degree)]
    }

    /// A matrix with no terms yet.
    pub fn matrix(&self) -> Matrix {
        let (nodes, rows) = (0..self.grid.unknowns(), self.rows.len());
        let places = nodes.map(|node| Some(self.place(node / rows, node % rows)));
        Matrix { places: places.collect(), positions: Vec::new(), values: Vec::new() }
    }

    /// exp(-W), which turns an unknown into a density.
    pub fn weight(&self, potential: f64, velocity: f64) -> f64 {
        let energy = potential - self.bottom + 0.5 * self.cell.mass * velocity * velocity;
        libm::exp(-self.grid.coldness * energy)
    }

    /// The row of the functional that averages `quantity` over the density.
    pub fn averaging(&self, quantity: impl Fn(&Local, f64) -> f64) -> Vec<f64> {
        let kinetic: Vec<_> = self
            .rows
            .iter()
            .map(|row| row.width * self.weight(self.bottom, row.velocity))
            .collect();
        let mut terms = Vec::with_capacity(self.grid.unknowns());
        for OffsetNode { width, local } in &self.columns {
            let weight = width * self.weight(local.potential, 0.0);
            let rows = self.rows.iter().zip(&kinetic);
            terms.extend(rows.map(|(row, own)| weight * own * quantity(local, row.velocity)));
        }
        terms
    }

    /// The nodes of one row of an element, with their polynomials at its near (0) or far (1) face.
    fn face(&self, element: usize, side: usize, row: usize) -> Vec<(usize, f64)> {
        let nodes = self.faces[side].iter().enumerate();
        nodes
            .map(|(node, &value)| (self.index(element * self.grid.degree + node, row), value))
            .collect()
    }

    /// Forward and backward.
    pub fn hops(&self) -> [Hops; 2] {
        let last = self.grid.offsets.len() - 2;
        let ends = [0.0, self.cell.period()].map(|offset| (self.cell.local)(offset).potential);
        [(1, 1.0), (0, -self.cell.open_chance)].map(|(side, chance)| {
            let (mut passages, mut rate) = (Vec::new(), vec![0.0; self.grid.unknowns()]);
            let jump = libm::exp(self.grid.coldness * (ends[1 - side] - ends[side]));
            for (row, VelocityNode { velocity, width }) in self.rows.iter().enumerate() {
                let flux = chance * velocity * width;
                if flux > 0.0 {
                    let from = self.face(last * side, side, row);
                    for &(node, share) in &from {
                        rate[node] = flux * share * self.weight(ends[side], *velocity);
                    }
                    let to = self.face(last * (1 - side), 1 - side, row);
                    passages.push(Passage { flux: flux * jump, from, to });
                }
            }
            Hops { passages, rate }
        })
    }

    /// The free flight in s, with the bounces at the near end but without the hops.
    pub fn add_flight(&self, matrix: &mut Matrix) {
        let (elements, slopes) = (self.grid.offsets.len() - 1, self.across.slopes());
        for (row, VelocityNode { velocity, width }) in self.rows.iter().enumerate() {
            let (flux, exit) = (velocity * width, usize::from(*velocity > 0.0));
            for element in (0..elements).filter(|_| flux != 0.0) {
                let from = self.face(element, exit, row);
                for (node, &(unknown, leaving)) in from.iter().enumerate() {
                    for (&(test, share), slope) in from.iter().zip(&slopes[node]) {
                        let carried = flux * self.across.weights[node] * slope;
                        matrix.add(test, unknown, carried - flux.abs() * leaving * share);
                    }
                }
                let bounced = self.rows.len() - 1 - row;
                let (to, share) = match exit {
                    1 if element + 1 == elements => continue,
                    1 => (self.face(element + 1, 0, row), 1.0),
                    _ if element > 0 => (self.face(element - 1, 1, row), 1.0),
                    _ => (self.face(0, 0, bounced), 1.0 - self.cell.open_chance),
                };
                let edge = element + exit;
                let place = (edge > 0).then_some([2 * edge, self.place(0, row)[1]]);
                Passage { flux: flux.abs(), from, to }.add_to(matrix, place, share);
            }
        }
    }

    /// The integral of `coefficient` times `integrand`, which takes v, the density and a test function.
    pub fn form<'a>(
        &self,
        coefficient: impl Fn(&Local) -> f64 + 'a,
        integrand: impl Fn(f64, Shape, Shape) -> f64,
    ) -> Form<'a> {
        let (size, slopes) = (self.grid.degree + 1, self.along.slopes());
        let mut bands = vec![0.0; (self.grid.velocities.len() - 1) * size * size];
        for (ends, band) in self.grid.velocities.windows(2).zip(bands.chunks_mut(size * size)) {
            let length = ends[1] - ends[0];
            for (node, weight) in self.along.weights.iter().enumerate() {
                let v = ends[0] + length * self.along.points[node];
                let shape = |polynomial: usize, sign: f64| {
                    let value = f64::from(polynomial == node);
                    let of_weight = sign * self.grid.coldness * self.cell.mass * v;
                    Shape { value, slope: slopes[node][polynomial] / length + of_weight * value }
                };
                for (place, entry) in band.iter_mut().enumerate() {
                    let (density, test) = (shape(place % size, -1.0), shape(place / size, 1.0));
                    *entry += weight * length * integrand(v, density, test);
                }
            }
        }
        Form { coefficient: Box::new(coefficient), bands }
    }

    pub fn add_forms(&self, matrix: &mut Matrix, forms: &[Form]) {
        let (size, mut bands) = (self.grid.degree + 1, vec![0.0; forms[0].bands.len()]);
        for (column, OffsetNode { width, local }) in self.columns.iter().enumerate() {
            bands.fill(0.0);
            for form in forms {
                crate::solver::add_scaled(
                    &mut bands,
                    width * (form.coefficient)(local),
                    &form.bands,
                );
            }
            for (place, entries) in bands.chunks(size).enumerate() {
                let (row, test) = (place / size * self.grid.degree, place % size);
                let first = self.index(column, row);
                let terms = (first..).zip(entries.iter().copied());
                // A band's last node is the next one's first, so they too meet through a sum.
                if test + 1 == size {
                    let sum = matrix.named_sum(Some(self.place(column, row + test)), terms);
                    matrix.add(first + test, sum, 1.0);
                } else {
                    terms.for_each(|(own, value)| matrix.add(first + test, own, value));
                }
            }
        }
    }

    /// Shows `visit` the number of each pair of an offset and a velocity, with the velocity varying
    /// fastest, and each node that counts there with its polynomial.
    pub fn interpolate(
        &self,
        offsets: &[f64],
        velocities: &[f64],
        mut visit: impl FnMut(usize, usize, Shape),
    ) {
        // The first node of the element that holds `x`, and its polynomials there.
        let locate = |edges: &[f64], basis: &Basis, x: f64| {
            let element = edges.partition_point(|&edge| edge <= x).clamp(1, edges.len() - 1) - 1;
            let length = edges[element + 1] - edges[element];
            let values = basis.at(((x - edges[element]) / length).clamp(0.0, 1.0));
            (element * self.grid.degree, values, length)
        };
        let rows: Vec<_> =
            velocities.iter().map(|&v| locate(&self.grid.velocities, &self.along, v)).collect();
        for (place, &offset) in offsets.iter().enumerate() {
            let (column, across, _) = locate(&self.grid.offsets, &self.across, offset);
            for (point, (row, along, length)) in (place * rows.len()..).zip(&rows) {
                for (i, [share, _]) in across.iter().enumerate() {
                    for (j, [value, rise]) in along.iter().enumerate() {
                        let shape = Shape { value: share * value, slope: share * rise / length };
                        visit(point, self.index(column + i, row + j), shape);
                    }
                }
            }
        }
    }
}
