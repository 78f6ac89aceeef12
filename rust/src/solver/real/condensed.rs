//! Static condensation of a system of dense elements that meet only on their faces. No physics.
//!
//! Each element is eliminated first. That leaves a sparse system of dense blocks on the faces,
//! which is eliminated in the order of minimum degree.

use std::collections::{BTreeMap, BTreeSet};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::linalg::matmul::matmul;
use faer::perm::Perm;
use faer::prelude::*;
use faer::{Accum, Par};

use crate::solver::{Size, Stop, Unsolved};

/// The products that one thread makes in a second, on large dense blocks.
const SPEED: f64 = 4.5e10;

/// A Kronecker product. An element's unknowns go by place, and within that by velocity.
#[derive(Clone, Copy)]
pub struct Kronecker<'a> {
    pub places: MatRef<'a, f64>,
    pub velocities: MatRef<'a, f64>,
}

/// The sum of square products, as a dense matrix.
pub fn assembled(terms: &[Kronecker]) -> Mat<f64> {
    let (size, places) = (terms[0].velocities.nrows(), terms[0].places.nrows());
    let mut matrix = Mat::zeros(size * places, size * places);
    // Each column is itself a product, over the terms.
    let by_velocity: Vec<_> = (0..size)
        .map(|n| Mat::from_fn(size, terms.len(), |row, term| terms[term].velocities[(row, n)]))
        .collect();
    for place in 0..places {
        let shares =
            Mat::from_fn(terms.len(), places, |term, row| terms[term].places[(row, place)]);
        for (n, velocities) in by_velocity.iter().enumerate() {
            let column = MatMut::from_column_major_slice_mut(
                matrix.col_as_slice_mut(place * size + n),
                size,
                places,
            );
            matmul(column, Accum::Replace, velocities, &shares, 1.0, Par::Seq);
        }
    }
    matrix
}

impl Kronecker<'_> {
    /// Its product with `columns`, by one factor and then the other.
    pub fn times(&self, columns: MatRef<f64>) -> Mat<f64> {
        let (size, (rows, places)) = (self.velocities.nrows(), self.places.shape());
        let count = columns.ncols();
        let mut mixed = Mat::zeros(size, rows * count);
        for column in 0..count {
            let own = columns.col(column).try_as_col_major().expect("columns are contiguous");
            let own = MatRef::from_column_major_slice(own.as_slice(), size, places);
            let part = mixed.subcols_mut(column * rows, rows);
            matmul(part, Accum::Replace, own, self.places.transpose(), 1.0, Par::Seq);
        }
        let product = self.velocities * mixed;
        let mut stacked = Mat::zeros(rows * size, count);
        for column in 0..count {
            for (row, part) in stacked.col_as_slice_mut(column).chunks_mut(size).enumerate() {
                part.copy_from_slice(product.col_as_slice(column * rows + row));
            }
        }
        stacked
    }
}

/// How an element meets a face. The face's unknowns are the sum, over its two elements, of
/// `places` ⊗ `velocities` times their own. They enter each one's equations through `traces` ⊗ 1.
pub struct Coupling {
    pub face: usize,
    pub places: Mat<f64>,
    pub velocities: Mat<f64>,
    pub traces: Mat<f64>,
}

impl Coupling {
    fn outflow(&self, unknowns: MatRef<f64>) -> Mat<f64> {
        Kronecker { places: self.places.rb(), velocities: self.velocities.rb() }.times(unknowns)
    }
}

/// A dense block's factors, and its solutions for the unknowns of the faces that it feels.
struct Eliminated {
    lu: Mat<f64>,
    rows: Perm<usize>,
    faces: Vec<usize>,
    responses: Mat<f64>,
}

impl Eliminated {
    fn new(mut lu: Mat<f64>, faces: Vec<usize>, mut felt: Mat<f64>) -> Self {
        let size = lu.nrows();
        let (mut forward, mut inverse) = (vec![0; size], vec![0; size]);
        let scratch = factor::lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, default());
        let mut memory = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut memory);
        factor::lu_in_place(lu.as_mut(), &mut forward, &mut inverse, Par::Seq, stack, default());
        let rows = Perm::new_checked(forward.into(), inverse.into(), size);
        let block = Self { lu, rows, faces, responses: Mat::new() };
        block.solve(felt.as_mut());
        Self { responses: felt, ..block }
    }

    fn solve(&self, sources: MatMut<f64>) {
        let (size, count) = sources.shape();
        let mut memory =
            MemBuffer::new(solve::solve_in_place_scratch::<usize, f64>(size, count, Par::Seq));
        let (lu, stack) = (self.lu.as_ref(), MemStack::new(&mut memory));
        solve::solve_in_place(lu, lu, self.rows.as_ref(), sources, Par::Seq, stack);
    }

    /// Takes from `own` what the faces, which are now known, account for.
    fn finish(&self, mut own: MatMut<f64>, faces: &[Mat<f64>]) {
        for (place, &face) in self.faces.iter().enumerate() {
            let size = faces[face].nrows();
            let response = self.responses.subcols(place * size, size);
            matmul(own.rb_mut(), Accum::Add, response, &faces[face], -1.0, Par::Seq);
        }
    }
}

/// The faces in the order of their elimination, each with the later ones that it then touches.
fn elimination(faces_of: &[Vec<usize>]) -> Vec<(usize, Vec<usize>)> {
    let mut touching: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    for faces in faces_of {
        faces.iter().for_each(|&face| touching.entry(face).or_default().extend(faces));
    }
    let mut order = Vec::new();
    while let Some((&face, _)) = touching.iter().min_by_key(|(_, others)| others.len()) {
        let later: Vec<_> =
            touching.remove(&face).into_iter().flatten().filter(|&n| n != face).collect();
        for (_, others) in touching.iter_mut().filter(|(other, _)| later.contains(other)) {
            others.extend(&later);
            others.remove(&face);
        }
        order.push((face, later));
    }
    order
}

/// From each element's faces, and the unknowns of an element and of a face.
pub fn size(faces_of: &[Vec<usize>], element: usize, face: usize) -> Size {
    let (n, m) = (element as f64, face as f64);
    let elements = faces_of.iter().map(|faces| faces.len() as f64 * m);
    let elements = elements.map(|felt| [n * n * (n / 2.0 + 1.3 * felt + 150.0), n * (n + felt)]);
    let faces = elimination(faces_of).into_iter().map(|(_, later)| later.len() as f64 * m);
    let faces =
        faces.map(|felt| [m * (m * m / 2.0 + 1.3 * m * felt + felt * felt), m * (m + 2.0 * felt)]);
    let [products, numbers] =
        elements.chain(faces).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    Size { seconds: products / SPEED, bytes: 8.0 * (numbers + 3.0 * n * n) }
}

pub struct Condensed {
    elements: Vec<(Eliminated, Vec<Coupling>)>,
    /// In their order, each with its number and with how the later faces feel it.
    faces: Vec<(usize, Eliminated, Vec<Mat<f64>>)>,
}

impl Condensed {
    pub fn new(
        elements: impl Iterator<Item = (Mat<f64>, Vec<Coupling>)>,
        stop: &Stop,
    ) -> Result<Self, Unsolved> {
        let (mut done, mut blocks) =
            (Self { elements: Vec::new(), faces: Vec::new() }, BTreeMap::new());
        let mut size = 0;
        for (matrix, couplings) in elements {
            stop.check()?;
            let velocities = couplings[0].velocities.nrows();
            size = couplings[0].places.nrows() * velocities;
            let mut felt = Mat::zeros(matrix.nrows(), size * couplings.len());
            for column in 0..felt.ncols() {
                let traces = couplings[column / size].traces.col(column % size / velocities);
                for (place, &trace) in traces.iter().enumerate() {
                    felt[(place * velocities + column % velocities, column)] = trace;
                }
            }
            let element = Eliminated::new(matrix, couplings.iter().map(|c| c.face).collect(), felt);
            for coupling in &couplings {
                let passed = coupling.outflow(element.responses.rb());
                for (place, &other) in element.faces.iter().enumerate() {
                    *block(&mut blocks, [coupling.face, other], size) +=
                        passed.subcols(place * size, size);
                }
            }
            done.elements.push((element, couplings));
        }

        let faces_of: Vec<_> = done.elements.iter().map(|(each, _)| each.faces.clone()).collect();
        for (face, later) in elimination(&faces_of) {
            let mut take = |key| blocks.remove(&key).unwrap_or_else(|| Mat::zeros(size, size));
            let mut felt = Mat::zeros(size, size * later.len());
            for (place, &other) in later.iter().enumerate() {
                felt.subcols_mut(place * size, size).copy_from(take([face, other]));
            }
            let feeling: Vec<_> = later.iter().map(|&other| take([other, face])).collect();
            let own = Eliminated::new(take([face, face]), later, felt);
            for (&row, feels) in own.faces.iter().zip(&feeling) {
                stop.check()?;
                for (place, &column) in own.faces.iter().enumerate() {
                    let (sum, response) = (
                        block(&mut blocks, [row, column], size),
                        own.responses.subcols(place * size, size),
                    );
                    matmul(sum, Accum::Add, feels, response, -1.0, Par::Seq);
                }
            }
            done.faces.push((face, own, feeling));
        }
        Ok(done)
    }

    /// Replaces each column of `sources` by its solution.
    pub fn solve(&self, sources: &mut Mat<f64>) {
        let size = sources.nrows() / self.elements.len();
        let blank = Mat::zeros(self.faces[0].1.lu.nrows(), sources.ncols());
        let mut faces = vec![blank; self.faces.len()];
        for (index, (element, couplings)) in self.elements.iter().enumerate() {
            element.solve(sources.subrows_mut(index * size, size));
            for coupling in couplings {
                faces[coupling.face] += coupling.outflow(sources.subrows(index * size, size));
            }
        }
        for (face, own, feeling) in &self.faces {
            own.solve(faces[*face].as_mut());
            let known = faces[*face].clone();
            for (&other, feels) in own.faces.iter().zip(feeling) {
                matmul(&mut faces[other], Accum::Add, feels, &known, -1.0, Par::Seq);
            }
        }
        for (face, own, _) in self.faces.iter().rev() {
            let mut known = faces[*face].clone();
            own.finish(known.as_mut(), &faces);
            faces[*face] = known;
        }
        for (index, (element, _)) in self.elements.iter().enumerate() {
            element.finish(sources.subrows_mut(index * size, size), &faces);
        }
    }
}

/// A block of the faces' system, which starts as the identity.
fn block(
    blocks: &mut BTreeMap<[usize; 2], Mat<f64>>,
    key: [usize; 2],
    size: usize,
) -> &mut Mat<f64> {
    let diagonal = key[0] == key[1];
    blocks.entry(key).or_insert_with(|| {
        if diagonal { Mat::identity(size, size) } else { Mat::zeros(size, size) }
    })
}
