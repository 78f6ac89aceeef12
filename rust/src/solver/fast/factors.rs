//! faer's supernodal LU factorisation, with its columns in the order of a nested dissection.
//!
//! faer's own order does not know the grid, and gives factors that take several times as long.

use std::cmp::Ordering;
use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::Perm;
use faer::sparse::linalg::lu::supernodal::{self, SupernodalLu, SymbolicSupernodalLu};
use faer::sparse::linalg::{LuError, SymbolicSupernodalParams, qr};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat};
use faer::{Conj, Mat, Par};

use super::matrix::Matrix;
use crate::solver::Unsolved;
use crate::solver::shared::Memo;

/// A row and a column.
type Position = Pair<u32, u32>;

/// Supernodes of up to so many columns are merged with up to this share of zeros. faer's own
/// values leave many tiny ones, which cost more than they save.
const MERGING: [(usize, f64); 4] = [(16, 1.0), (24, 0.8), (48, 0.1), (usize::MAX, 0.05)];

/// Where an unknown lies in the offset and in the velocity: 2n on the n-th edge, and 2n + 1 between
/// that and the next. None if it joins elements that are far apart.
pub type Place = Option<[usize; 2]>;

/// Orders the unknowns between these edges: one half, the other half, and then the cut.
fn dissect(unknowns: &mut [(u32, [usize; 2])], low: [usize; 2], high: [usize; 2]) {
    let [elements, bands] = [high[0] - low[0], high[1] - low[1]];
    if elements * bands <= 1 {
        return;
    }
    // A cut between bands has twice as many unknowns for its length.
    let axis = usize::from(elements == 1 || bands > 2 * elements);
    let (mut below, mut above) = (high, low);
    below[axis] = (low[axis] + high[axis]) / 2;
    above[axis] = below[axis];
    let part = |(_, place): &(u32, [usize; 2])| match place[axis].cmp(&(2 * below[axis])) {
        Ordering::Less => 0,
        Ordering::Greater => 1,
        Ordering::Equal => 2,
    };
    unknowns.sort_by_key(part);
    let [first, second] = [1, 2].map(|end| unknowns.partition_point(|each| part(each) < end));
    dissect(&mut unknowns[..first], low, below);
    dissect(&mut unknowns[first..second], above, high);
}

fn permutation(forward: Vec<u32>) -> Perm<u32> {
    let (size, mut inverse) = (forward.len(), vec![0; forward.len()]);
    (0..).zip(&forward).for_each(|(rank, &index)| inverse[index as usize] = rank);
    Perm::new_checked(forward.into(), inverse.into(), size)
}

/// All that follows from where a matrix has its terms, which the ratchets of a sweep mostly share.
struct Pattern {
    columns: Perm<u32>,
    symbolic: SymbolicSupernodalLu<u32>,
    /// Of the matrix and of its transpose, each with the way from the terms to its entries.
    shapes: [(SymbolicSparseColMat<u32>, Argsort<u32>); 2],
}

/// No step needs more than this, by faer's own counts.
fn scratch(size: usize) -> MemBuffer {
    MemBuffer::new(StackReq::new::<u32>(size + 64).array(9))
}

impl Pattern {
    fn new(positions: &[Position], places: &[Place]) -> Option<Self> {
        let (size, numbered) = (places.len(), || (0..).zip(places));
        let mut near: Vec<_> = numbered().filter_map(|(n, place)| Some((n, (*place)?))).collect();
        let edges = |axis: usize| near.iter().map(|(_, place)| place[axis].div_ceil(2)).max();
        let high = [0, 1].map(|axis| edges(axis).unwrap_or(0));
        dissect(&mut near, [0, 0], high);
        let far = numbered().filter(|(_, place)| place.is_none()).map(|(n, _)| n);
        let columns = permutation(near.iter().map(|(n, _)| *n).chain(far).collect());

        let mirrored: Vec<_> = positions.iter().map(|at| Pair::new(at.col, at.row)).collect();
        let shape = |pairs| SymbolicSparseColMat::try_new_from_indices(size, size, pairs).ok();
        let shapes = [shape(positions)?, shape(&mirrored)?];
        let ([pattern, by_rows], order) =
            (shapes.each_ref().map(|own| own.0.as_ref()), Some(columns.as_ref()));
        let [mut tree, mut post, mut counts, mut first] = [0; 4].map(|zero| vec![zero; size]);
        let mut memory = scratch(size);
        let stack = MemStack::new(&mut memory);
        let tree = qr::col_etree(pattern, order, &mut tree, stack);
        qr::postorder(&mut post, tree, stack);
        qr::column_counts_ata(&mut counts, &mut first, by_rows, order, tree, &post, stack);
        let symbolic = supernodal::factorize_supernodal_symbolic_lu(
            pattern,
            order,
            &first,
            tree,
            &counts,
            stack,
            SymbolicSupernodalParams { relax: Some(&MERGING) },
        );
        Some(Self { symbolic: symbolic.ok()?, columns, shapes })
    }
}

pub struct SparseLu {
    lu: SupernodalLu<u32, f64>,
    rows: Perm<u32>,
    columns: Perm<u32>,
}

impl SparseLu {
    pub fn new(Matrix { places, positions, values }: Matrix) -> Result<Self, Unsolved> {
        static KNOWN: Memo<(Vec<Position>, Vec<Place>), Option<Pattern>> = Memo::new();
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Unsolved::Overflow);
        }
        let size = places.len();
        let known =
            KNOWN.get((positions, places), 3 * values.len(), |key| Pattern::new(&key.0, &key.1));
        let Pattern { columns, symbolic, shapes } =
            Arc::as_ref(&known).as_ref().ok_or(Unsolved::OutOfMemory)?;
        let [matrix, transpose] = shapes.each_ref().map(|(shape, order)| {
            SparseColMat::new_from_argsort(shape.clone(), order, &values)
                .map_err(|_| Unsolved::OutOfMemory)
        });
        let (mut lu, [mut rows, mut ranks]) =
            (SupernodalLu::new(), [0; 2].map(|zero| vec![zero; size]));
        let found = supernodal::factorize_supernodal_numeric_lu(
            &mut rows,
            &mut ranks,
            &mut lu,
            matrix?.as_ref(),
            transpose?.as_ref(),
            columns.as_ref(),
            symbolic,
            Par::Seq,
            MemStack::new(&mut scratch(size)),
            Default::default(),
        );
        match found {
            Ok(()) => Ok(Self { lu, rows: permutation(rows), columns: columns.clone() }),
            Err(LuError::Generic(_)) => Err(Unsolved::OutOfMemory),
            Err(LuError::SymbolicSingular { .. }) => Err(Unsolved::Overflow),
        }
    }

    /// Replaces each column of `sources` by its solution, of the equation or of its transpose.
    /// Unknowns beyond their rows have no source.
    pub fn solve(&self, sources: &mut Mat<f64>, transposed: bool) {
        let ((nodes, count), size) = (sources.shape(), self.rows.len());
        sources.resize_with(size, count, |_, _| 0.0);
        let scratch = supernodal::solve_in_place_scratch::<u32, f64>(size, count, Par::Seq);
        let solve = match transposed {
            true => SupernodalLu::solve_transpose_in_place_with_conj,
            false => SupernodalLu::solve_in_place_with_conj,
        };
        let (rows, columns) = (self.rows.as_ref(), self.columns.as_ref());
        let mut memory = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut memory);
        solve(&self.lu, rows, columns, Conj::No, sources.as_mut(), Par::Seq, stack);
        sources.truncate(nodes, count);
    }
}
