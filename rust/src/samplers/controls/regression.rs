//! Takes from each row's totals what its controls explain, by a fit to all the other rows.
//!
//! That fit knows nothing of the row itself, so what is taken has mean zero. This is written out
//! because a BLAS would give other bits on other threads and processors.

use std::iter::zip;

/// A ridge, in units of the controls' own size. It keeps a node that few rows have visited from
/// being fitted to their noise.
const RIDGE: f64 = 1.0;

#[inline(always)]
fn add_multiple(sum: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in zip(sum, terms) {
        *sum = term.mul_add(factor, *sum);
    }
}

#[inline(always)]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<32>(), right.as_chunks::<32>());
    let mut sums = [0.0; 32];
    for (left, right) in zip(left, right) {
        sums = std::array::from_fn(|lane| left[lane].mul_add(right[lane], sums[lane]));
    }
    sums.iter().sum::<f64>() + zip(left_rest, right_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Both arrays hold one column after another, each of `rows` numbers. `totals` become residuals.
#[inline(always)]
pub fn leave_one_out(controls: &[f64], totals: &mut [f64], rows: usize) {
    // Gram-Schmidt on the controls, each lengthened by its own row of the ridge.
    let used: Vec<_> = controls.chunks(rows).filter(|column| dot(column, column) > 0.0).collect();
    let length = (rows + used.len()).next_multiple_of(32);
    let (mut basis, mut leverage) = (Vec::<f64>::new(), vec![0.0; rows]);
    for (index, control) in used.iter().enumerate() {
        let mut column = vec![0.0; length];
        column[..rows].copy_from_slice(control);
        column[rows + index] = RIDGE.sqrt();
        remove_projection(&mut column, &basis);
        let scale = 1.0 / dot(&column, &column).sqrt();
        column.iter_mut().for_each(|number| *number *= scale);
        zip(&mut leverage, &column).for_each(|(sum, number)| *sum += number * number);
        basis.extend(column);
    }
    for total in totals.chunks_mut(rows) {
        let mut column = vec![0.0; length];
        column[..rows].copy_from_slice(total);
        remove_projection(&mut column, &basis);
        for (total, (residual, leverage)) in zip(total, zip(column, &leverage)) {
            *total = residual / (1.0 - leverage);
        }
    }
}

#[inline(always)]
fn remove_projection(column: &mut [f64], basis: &[f64]) {
    for unit in basis.chunks(column.len()) {
        add_multiple(column, -dot(column, unit), unit);
    }
}
