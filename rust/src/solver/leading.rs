//! The eigenvalue of greatest real part, by Arnoldi's method with a shift above it.
//!
//! By Perron and Frobenius it is real, so it is the nearest to any such shift. This needs no guess
//! at its density, and so finds a rare state, such as running vanes, that a tilt has made typical.

use faer::Mat;

use super::{Equation, Stop, Tilt, Unsolved, add_scaled, dot};

const KRYLOV_VECTORS: usize = 24;
/// A residual under this share of the distance to the shift settles it.
const TOLERANCE: f64 = 1e-6;
/// Otherwise the shift comes this much nearer, this many times at most.
const APPROACH: f64 = 0.1;
const MOST_SHIFTS: usize = 3;

pub struct Eigenvector {
    pub rate: f64,
    /// Its distance from the shift that found it, times its relative residual.
    pub error: f64,
    pub density: Vec<f64>,
}

/// The rightmost real Ritz pair of (`shift` B - L - the tilting)⁻¹ B.
fn arnoldi(
    equation: &dyn Equation,
    tilt: Tilt,
    shift: f64,
    start: Vec<f64>,
    stop: &Stop,
) -> Result<Option<Eigenvector>, Unsolved> {
    let (factors, masses) = (equation.factor(tilt, shift, stop)?, equation.masses());
    let mut loss = equation.tilting(tilt, &[]).growth;
    add_scaled(&mut loss, -shift, equation.probability());
    let (mut basis, mut next) = (Vec::<Vec<f64>>::new(), start);
    let count = KRYLOV_VECTORS.min(next.len());
    let (mut hessenberg, mut norm) = (Mat::zeros(count, count), dot(&next, &next).sqrt());
    for column in 0..count {
        stop.check()?;
        basis.push(next.iter().map(|each| each / norm).collect());
        let mut source = Mat::from_fn(masses.len(), 1, |row, _| -masses[row] * basis[column][row]);
        (factors.solve)(&mut source);
        next = source.col_as_slice(0).to_vec();
        // The balance of probability tells what the factors' sink has taken.
        let taken = -dot(equation.probability(), &basis[column]) - dot(&loss, &next);
        add_scaled(&mut next, taken / dot(&loss, &factors.response), &factors.response);
        for (row, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let overlap = dot(earlier, &next);
            add_scaled(&mut next, -overlap, earlier);
            hessenberg[(row, column)] += overlap;
        }
        norm = dot(&next, &next).sqrt();
        if column + 1 < count {
            hessenberg[(column + 1, column)] = norm;
        }
    }
    let Ok(ritz) = hessenberg.eigen() else { return Ok(None) };
    let (values, vectors) = (ritz.S().column_vector(), ritz.U());
    let largest = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    let near = (0..count).filter(|&n| values[n].im == 0.0 && values[n].re.abs() > 0.5 * largest);
    let rate = |n: usize| shift - 1.0 / values[n].re;
    Ok(near.max_by(|&a, &b| rate(a).total_cmp(&rate(b))).map(|n| {
        let (mut density, length) = (vec![0.0; masses.len()], vectors.col(n).norm_l2());
        for (share, own) in vectors.col(n).iter().zip(&basis) {
            add_scaled(&mut density, share.re / length, own);
        }
        let residual = norm * vectors[(count - 1, n)].norm() / length;
        Eigenvector { rate: rate(n), error: residual / values[n].re.powi(2), density }
    }))
}

/// From a rate that it is not under, and about the most that it could exceed that by.
pub fn leading(
    equation: &dyn Equation,
    tilt: Tilt,
    [least, mut margin]: [f64; 2],
    stop: &Stop,
) -> Result<Option<Eigenvector>, Unsolved> {
    // Any start with some of every mode will do.
    let mut start: Vec<_> = (0..equation.probability().len()).map(|n| (n as f64).cos()).collect();
    let mut shift = least + margin;
    for left in (0..MOST_SHIFTS).rev() {
        let Some(found) = arnoldi(equation, tilt, shift, start, stop)? else { break };
        if found.error < TOLERANCE * margin || left == 0 {
            return Ok(Some(found));
        }
        margin *= APPROACH;
        (shift, start) = (found.rate.max(least) + margin, found.density);
    }
    Ok(None)
}
