//! Saad and Schultz's GMRES, without restarts. No physics.

use super::{Unsolved, add_scaled, dot};

const MOST_VECTORS: usize = 150;

/// The x that `map` takes to within `tolerance` of `target`.
pub fn solve(
    mut map: impl FnMut(&[f64]) -> Result<Vec<f64>, Unsolved>,
    target: Vec<f64>,
    tolerance: f64,
) -> Result<Vec<f64>, Unsolved> {
    let (mut norm, mut solution) = (dot(&target, &target).sqrt(), vec![0.0; target.len()]);
    // Givens's rotations keep Arnoldi's matrix triangular, and the last of the parts is the residual.
    let (mut basis, mut columns) = (Vec::<Vec<f64>>::new(), Vec::<Vec<f64>>::new());
    let (mut next, mut parts, mut rotations) = (target, vec![norm], Vec::<[f64; 2]>::new());
    while parts[basis.len()].abs() > tolerance {
        let last = basis.len();
        if last == MOST_VECTORS {
            return Err(Unsolved::Unsettled);
        }
        basis.push(next.iter().map(|each| each / norm).collect());
        next = map(&basis[last])?;
        let mut column = vec![0.0; last + 1];
        for (row, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let overlap = dot(earlier, &next);
            add_scaled(&mut next, -overlap, earlier);
            column[row] += overlap;
        }
        for (row, [cos, sin]) in rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        norm = dot(&next, &next).sqrt();
        let pivot = libm::hypot(column[last], norm);
        let [cos, sin] = [column[last] / pivot, norm / pivot];
        parts.push(-sin * parts[last]);
        (parts[last], column[last]) = (cos * parts[last], pivot);
        rotations.push([cos, sin]);
        columns.push(column);
    }
    if parts[basis.len()].is_nan() {
        return Err(Unsolved::Overflow);
    }
    for (last, (column, vector)) in columns.iter().zip(&basis).enumerate().rev() {
        let share = parts[last] / column[last];
        add_scaled(&mut parts[..last], -share, column);
        add_scaled(&mut solution, share, vector);
    }
    Ok(solution)
}
