//! Static condensation of a system of dense elements that meet only through channels. No physics.
//!
//! A channel carries a few sums of one element's unknowns to another's equations. Each element is
//! eliminated first. That leaves a sparse system of dense blocks on the channels, which is
//! eliminated in the order of Markowitz.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::linalg::matmul::matmul;
use faer::perm::Perm;
use faer::prelude::*;
use faer::{Accum, Par};

use crate::solver::shared::on_threads;
use crate::solver::{Size, Stop, Unsolved};

/// What it takes to build an element, however small.
const ELEMENT_SECONDS: f64 = 2e-4;
/// Threads share a block's responses in pieces of up to this many columns. Narrow ones are slow.
const WIDEST_PIECE: usize = 256;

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
        let ((rows, places), (speeds, size)) = (self.places.shape(), self.velocities.shape());
        let count = columns.ncols();
        let mut mixed = Mat::zeros(size, rows * count);
        for column in 0..count {
            let own = columns.col(column).try_as_col_major().expect("columns are contiguous");
            let own = MatRef::from_column_major_slice(own.as_slice(), size, places);
            let part = mixed.subcols_mut(column * rows, rows);
            matmul(part, Accum::Replace, own, self.places.transpose(), 1.0, Par::Seq);
        }
        let product = self.velocities * mixed;
        let mut stacked = Mat::zeros(rows * speeds, count);
        for column in 0..count {
            for (row, part) in stacked.col_as_slice_mut(column).chunks_mut(speeds).enumerate() {
                part.copy_from_slice(product.col_as_slice(column * rows + row));
            }
        }
        stacked
    }
}

/// Its unknowns are `outflow` times those of one element. They enter the equations of the other
/// through `inflow`. Each is a Kronecker product's factors, in the places and in the velocities.
pub struct Channel {
    pub from: usize,
    pub to: usize,
    pub outflow: [Mat<f64>; 2],
    pub inflow: [Mat<f64>; 2],
}

impl Channel {
    fn size(&self) -> usize {
        self.outflow[0].nrows() * self.outflow[1].nrows()
    }

    fn carried(&self, unknowns: MatRef<f64>) -> Mat<f64> {
        Kronecker { places: self.outflow[0].rb(), velocities: self.outflow[1].rb() }.times(unknowns)
    }
}

/// A dense block's factors, and its solutions for the unknowns of the channels that it feels.
struct Eliminated {
    lu: Mat<f64>,
    rows: Perm<usize>,
    /// Those channels, each with its columns of the responses.
    felt: Vec<(usize, Range<usize>)>,
    responses: Mat<f64>,
}

impl Eliminated {
    /// `fill` writes the columns through which the block feels one of the `channels`, of that size.
    fn new(
        mut lu: Mat<f64>,
        channels: impl Iterator<Item = (usize, usize)>,
        mut fill: impl FnMut(usize, MatMut<f64>),
    ) -> Self {
        let (size, mut width, mut felt) = (lu.nrows(), 0, Vec::new());
        for (channel, own) in channels {
            felt.push((channel, width..width + own));
            width += own;
        }
        let mut responses = Mat::zeros(size, width);
        for (channel, columns) in &felt {
            fill(*channel, responses.get_mut(.., columns.clone()));
        }
        let (mut forward, mut inverse) = (vec![0; size], vec![0; size]);
        let scratch = factor::lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, default());
        let mut memory = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut memory);
        factor::lu_in_place(lu.as_mut(), &mut forward, &mut inverse, Par::Seq, stack, default());
        let rows = Perm::new_checked(forward.into(), inverse.into(), size);
        let block = Self { lu, rows, felt, responses: Mat::new() };
        let (mut rest, mut pieces) = (responses.as_mut(), Vec::new());
        for left in (1..=width.div_ceil(WIDEST_PIECE)).rev() {
            let columns = rest.ncols() / left;
            let (piece, others) = rest.split_at_col_mut(columns);
            pieces.push(piece);
            rest = others;
        }
        on_threads(pieces, |piece| block.solve(piece));
        Self { responses, ..block }
    }

    /// Each channel that it feels, with those columns of `matrix`.
    fn by_channel<'a>(
        &'a self,
        matrix: &'a Mat<f64>,
    ) -> impl Iterator<Item = (usize, MatRef<'a, f64>)> {
        self.felt.iter().map(|(channel, columns)| (*channel, matrix.get(.., columns.clone())))
    }

    fn solve(&self, sources: MatMut<f64>) {
        let (size, count) = sources.shape();
        let mut memory =
            MemBuffer::new(solve::solve_in_place_scratch::<usize, f64>(size, count, Par::Seq));
        let (lu, stack) = (self.lu.as_ref(), MemStack::new(&mut memory));
        solve::solve_in_place(lu, lu, self.rows.as_ref(), sources, Par::Seq, stack);
    }

    /// Takes from `own` what the channels, which are now known, account for.
    fn finish(&self, mut own: MatMut<f64>, flows: &[Mat<f64>]) {
        for (channel, response) in self.by_channel(&self.responses) {
            matmul(own.rb_mut(), Accum::Add, response, &flows[channel], -1.0, Par::Seq);
        }
    }
}

/// A channel at its turn in the elimination, with the later ones that it then touches.
struct Pivot {
    channel: usize,
    feels: Vec<usize>,
    felt_by: Vec<usize>,
}

/// From the element that each channel leaves, and the one that it enters.
fn elimination(ends: &[[usize; 2]]) -> Vec<Pivot> {
    let all = || 0..ends.len();
    let meeting = |own: usize, side: usize| -> BTreeSet<_> {
        all().filter(|&other| ends[other][1 - side] == ends[own][side]).collect()
    };
    let mut links: Vec<_> = all().map(|own| [0, 1].map(|side| meeting(own, side))).collect();
    let (mut left, mut order): (BTreeSet<_>, _) = (all().collect(), Vec::new());
    while let Some(&channel) = left.iter().min_by_key(|&&n| links[n][0].len() * links[n][1].len()) {
        left.remove(&channel);
        let touched = std::mem::take(&mut links[channel]).map(Vec::from_iter);
        for side in 0..2 {
            for &other in &touched[1 - side] {
                links[other][side].remove(&channel);
                links[other][side].extend(touched[side].iter().filter(|&&each| each != other));
            }
        }
        let [feels, felt_by] = touched;
        order.push(Pivot { channel, feels, felt_by });
    }
    order
}

/// From the `ends` of each channel, and the unknowns of an element and of a channel.
pub fn size(ends: &[[usize; 2]], elements: usize, element: usize, channel: usize) -> Size {
    let (n, m, count) = (element as f64, channel as f64, elements as f64);
    let felt = m * ends.len() as f64;
    let mut products = n * n * (count * (0.5 * n + 150.0) + 1.3 * felt);
    let mut numbers = n * (n * (count + 3.0) + felt);
    for Pivot { feels, felt_by, .. } in elimination(ends) {
        let [columns, rows] = [feels.len() as f64, felt_by.len() as f64];
        products += m * m * m * (0.5 + columns * (1.3 + rows));
        numbers += m * m * (1.0 + columns + rows);
    }
    let Size { seconds, bytes } = Size::of_products(products, numbers);
    Size { seconds: seconds + ELEMENT_SECONDS * count, bytes }
}

pub struct Condensed {
    channels: Vec<Channel>,
    elements: Vec<Eliminated>,
    /// In their order, each with how the later channels feel it.
    pivots: Vec<(Pivot, Eliminated, Vec<Mat<f64>>)>,
}

impl Condensed {
    /// From the `matrix` of each of `count` elements. The work is cut alike on any number of threads.
    pub fn new(
        count: usize,
        matrix: impl Fn(usize) -> Mat<f64> + Sync,
        channels: Vec<Channel>,
        stop: &Stop,
    ) -> Result<Self, Unsolved> {
        let sized = |channel: usize| (channel, channels[channel].size());
        let eliminated = |index: usize| {
            stop.check()?;
            let entering = (0..channels.len()).filter(|&n| channels[n].to == index).map(sized);
            Ok(Eliminated::new(matrix(index), entering, |channel, columns| {
                let [places, velocities] = &channels[channel].inflow;
                faer::linalg::kron::kron(columns, places.rb(), velocities.rb());
            }))
        };
        let elements: Vec<_> =
            on_threads(0..count, eliminated).into_iter().collect::<Result<_, _>>()?;
        let passed = on_threads(channels.iter().enumerate(), |(row, channel)| {
            let element = &elements[channel.from];
            let passed = channel.carried(element.responses.rb());
            Vec::from_iter(
                element.by_channel(&passed).map(|(n, block)| ([row, n], block.to_owned())),
            )
        });
        let (mut blocks, mut pivots) =
            (BTreeMap::from_iter(passed.into_iter().flatten()), Vec::new());

        // The channels' system starts as the identity.
        let blank =
            |[row, column]: [usize; 2]| match (channels[row].size(), channels[column].size()) {
                (size, _) if row == column => Mat::identity(size, size),
                (rows, columns) => Mat::zeros(rows, columns),
            };
        let ends: Vec<_> = channels.iter().map(|each| [each.from, each.to]).collect();
        for pivot in elimination(&ends) {
            stop.check()?;
            let mut take = |key| blocks.remove(&key).unwrap_or_else(|| blank(key));
            let feeling: Vec<_> =
                pivot.felt_by.iter().map(|&row| take([row, pivot.channel])).collect();
            let (diagonal, felt) =
                (take([pivot.channel; 2]), pivot.feels.iter().copied().map(sized));
            let own = Eliminated::new(diagonal, felt, |column, mut columns| {
                columns.copy_from(take([pivot.channel, column]));
            });
            let mut updates = Vec::new();
            for (&row, feels) in pivot.felt_by.iter().zip(&feeling) {
                for (column, response) in own.by_channel(&own.responses) {
                    updates.push(([row, column], blocks.remove(&[row, column]), feels, response));
                }
            }
            let updated = on_threads(updates, |(key, sum, feels, response)| {
                stop.check()?;
                let mut sum = sum.unwrap_or_else(|| blank(key));
                matmul(&mut sum, Accum::Add, feels, response, -1.0, Par::Seq);
                Ok((key, sum))
            });
            blocks.extend(updated.into_iter().collect::<Result<Vec<_>, Unsolved>>()?);
            pivots.push((pivot, own, feeling));
        }
        Ok(Self { channels, elements, pivots })
    }

    /// Replaces each column of `sources` by its solution.
    pub fn solve(&self, sources: &mut Mat<f64>) {
        let size = sources.nrows() / self.elements.len();
        for (index, element) in self.elements.iter().enumerate() {
            element.solve(sources.subrows_mut(index * size, size));
        }
        let carried = |each: &Channel| each.carried(sources.subrows(each.from * size, size));
        let mut flows: Vec<_> = self.channels.iter().map(carried).collect();
        for (pivot, own, feeling) in &self.pivots {
            own.solve(flows[pivot.channel].as_mut());
            let known = flows[pivot.channel].clone();
            for (&other, feels) in pivot.felt_by.iter().zip(feeling) {
                matmul(&mut flows[other], Accum::Add, feels, &known, -1.0, Par::Seq);
            }
        }
        for (pivot, own, _) in self.pivots.iter().rev() {
            let mut known = flows[pivot.channel].clone();
            own.finish(known.as_mut(), &flows);
            flows[pivot.channel] = known;
        }
        for (index, element) in self.elements.iter().enumerate() {
            element.finish(sources.subrows_mut(index * size, size), &flows);
        }
    }
}
