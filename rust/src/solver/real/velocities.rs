//! The basis in the two velocities, each counted in its thermal spread: a for the vanes and b for
//! the pawl.
//!
//! In a there are polynomials on each side of zero that are continuous there, since walls and hops
//! treat the two directions differently. In b there are Hermite's. All are orthonormal under
//! Maxwell's distribution, which the density carries and the test functions do not.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::{Arc, LazyLock};

use faer::Mat;

use super::flux::Flux;
use crate::simd::normal::density;
use crate::solver::basis::{Basis, Shape};
use crate::solver::orthogonal::{Orthonormal, Rule};
use crate::solver::shared::Memo;

/// Maxwell's distribution, times any polynomial here, is under rounding beyond this.
pub const FASTEST: f64 = 14.0;

/// Maxwell's distribution from zero up.
static HALF_LINE: LazyLock<Rule> = LazyLock::new(|| {
    Basis::gauss(72).over(0.0, FASTEST).map(|(x, weight)| (x, weight * density(x))).collect()
});

fn whole_line() -> Rule {
    HALF_LINE.iter().flat_map(|&(x, weight)| [(-x, weight), (x, weight)]).collect()
}

/// Acts on (a, b).
pub type Map = [[f64; 2]; 2];

pub struct Velocities {
    /// Polynomials in |a|, and those that multiply a.
    even: Orthonormal,
    odd: Orthonormal,
    hermite: Orthonormal,
    /// Each function's factors in a and in b. The first function is the constant.
    pairs: Vec<[usize; 2]>,
    /// For r² times Maxwell's distribution, which a flux has in polar coordinates.
    radii: Rule,
    degrees: Vec<usize>,
    /// The highest in a and b together.
    degree: usize,
    /// The factors in a, and those in b, at each point of the whole line.
    shapes: [Vec<Vec<Shape>>; 2],
}

impl Velocities {
    /// `degrees` has the degree in a that goes with each degree in b.
    pub fn of(degrees: Vec<usize>) -> Arc<Self> {
        static KNOWN: Memo<Vec<usize>, Velocities> = Memo::new();
        let numbers = 8 * HALF_LINE.len() * (degrees[0] + degrees.len());
        KNOWN.get(degrees, numbers, |degrees| Self::new(degrees))
    }

    fn new(degrees: &[usize]) -> Self {
        let weighted = |factor: fn(f64) -> f64| -> Rule {
            HALF_LINE.iter().map(|&(x, weight)| (x, weight * factor(x))).collect()
        };
        let pairs = degrees.iter().enumerate().flat_map(|(b, a)| (0..=2 * a).map(move |a| [a, b]));
        let degree = degrees.iter().enumerate().map(|(b, a)| a + b).max().unwrap_or(0);
        let radial = Orthonormal::new(&weighted(|r| r * r / TAU.sqrt()), degree + 4);
        let mut basis = Self {
            even: Orthonormal::new(&weighted(|_| 2.0), degrees[0]),
            odd: Orthonormal::new(&weighted(|x| 2.0 * x * x), degrees[0] - 1),
            hermite: Orthonormal::new(&whole_line(), degrees.len() - 1),
            pairs: pairs.collect(),
            radii: radial.gauss_rule([0.0, FASTEST]),
            degrees: degrees.to_vec(),
            degree,
            shapes: Default::default(),
        };
        basis.shapes = [
            whole_line().iter().map(|&(a, _)| basis.of_vanes(a).collect()).collect(),
            whole_line().iter().map(|&(b, _)| basis.of_pawl(b).collect()).collect(),
        ];
        basis
    }

    pub fn count(&self) -> usize {
        self.pairs.len()
    }

    /// For each function, where its degree lies from two (0) to the highest (1). Those up to two
    /// hold the probability and the energies.
    pub fn heights(&self) -> impl Iterator<Item = f64> {
        let above = |degree: usize| degree.saturating_sub(2) as f64;
        self.pairs.iter().map(move |[a, b]| above(a.div_ceil(2) + b) / above(self.degree))
    }

    /// The factors in a, even and odd in turn. They come first among the functions, too.
    pub fn of_vanes(&self, a: f64) -> impl Iterator<Item = Shape> {
        let mut even = self
            .even
            .at(a.abs())
            .map(move |[value, slope]| Shape { value, slope: slope * a.signum() });
        let odd = self
            .odd
            .at(a.abs())
            .map(move |[p, slope]| Shape { value: a * p, slope: p + a.abs() * slope });
        even.next().into_iter().chain(odd.zip(even).flat_map(<[Shape; 2]>::from))
    }

    fn of_pawl(&self, b: f64) -> impl Iterator<Item = Shape> {
        self.hermite.at(b).map(|[value, slope]| Shape { value, slope })
    }

    /// The matrix, by test function and unknown, of a term in a (0) or in b (1). `integrand` takes
    /// that velocity, the density over Maxwell's distribution, and the test function.
    pub fn form(&self, body: usize, integrand: impl Fn(f64, Shape, Shape) -> f64) -> Mat<f64> {
        let size = self.shapes[body][0].len();
        let mut own = vec![0.0; size * size];
        for ((x, weight), shapes) in whole_line().into_iter().zip(&self.shapes[body]) {
            for (&test, row) in shapes.iter().zip(own.chunks_mut(size)) {
                for (&f, entry) in shapes.iter().zip(row) {
                    *entry += weight * integrand(x, f, test);
                }
            }
        }
        Mat::from_fn(self.count(), self.count(), |row, column| {
            let (test, f) = (self.pairs[row], self.pairs[column]);
            if test[1 - body] == f[1 - body] { own[test[body] * size + f[body]] } else { 0.0 }
        })
    }

    /// By point and function.
    pub fn values(&self, points: impl Iterator<Item = [f64; 2]>) -> Mat<f64> {
        let (vanes, pawl): (Vec<_>, Vec<_>) = points.map(<(f64, f64)>::from).unzip();
        let sizes: Vec<_> = vanes.iter().map(|a| a.abs()).collect();
        let (even, mut odd) = (self.even.table(&sizes, 0), self.odd.table(&sizes, 0));
        odd.iter_mut().for_each(|own| own.iter_mut().zip(&vanes).for_each(|(p, a)| *p *= a));
        let (mut values, pawl) =
            (Mat::zeros(vanes.len(), self.count()), self.hermite.table(&pawl, 0));
        for (n, &[i, j]) in self.pairs.iter().enumerate() {
            let factors = [&even, &odd][i % 2][i / 2].iter().zip(&pawl[j]);
            values
                .col_as_slice_mut(n)
                .iter_mut()
                .zip(factors)
                .for_each(|(own, (a, b))| *own = a * b);
        }
        values
    }

    /// For each way across a border, a root of the matrix of what leaves at the speed `normal` · (a, b).
    ///
    /// Each root has about half as many columns as there are functions, which is what makes a solve
    /// cheap. Along s the two ways are the two signs of a. Otherwise they are those of the eigenvalues.
    pub fn upwind(&self, normal: [f64; 2]) -> Arc<[Mat<f64>; 2]> {
        type NormalAndDegrees = ([f64; 2], Vec<usize>);
        static KNOWN: Memo<NormalAndDegrees, [Mat<f64>; 2]> = Memo::new();
        KNOWN.get((normal, self.degrees.clone()), self.count().pow(2), |_| self.split(normal))
    }

    fn split(&self, normal: [f64; 2]) -> [Mat<f64>; 2] {
        let carried = |body: usize, kept: fn(f64) -> f64| {
            self.form(body, |x, f, test| normal[body] * kept(x) * f.value * test.value)
        };
        let roots = |matrix: Mat<f64>| {
            let Ok(modes) = matrix.self_adjoint_eigen(faer::Side::Lower) else {
                return [(); 2].map(|()| Mat::full(self.count(), 1, f64::NAN));
            };
            let speeds = modes.S().column_vector();
            [1.0, -1.0].map(|way| {
                let moving =
                    (0..self.count()).filter(|&n| way * speeds[n] > 1e-14 * speeds.norm_max());
                let moving: Vec<_> = moving.map(|n| (n, (way * speeds[n]).sqrt())).collect();
                Mat::from_fn(self.count(), moving.len(), |row, n| {
                    modes.U()[(row, moving[n].0)] * moving[n].1
                })
            })
        };
        if normal[1] != 0.0 {
            return roots(carried(0, |a| a) + carried(1, |b| b));
        }
        let [ahead, _] = roots(carried(0, |a| a.max(0.0)));
        let sign = |row: usize| if self.pairs[row][0] % 2 == 1 { -1.0 } else { 1.0 };
        let behind =
            Mat::from_fn(ahead.nrows(), ahead.ncols(), |row, n| sign(row) * ahead[(row, n)]);
        [ahead, behind]
    }

    /// What leaves at the speed `normal` · (a, b), where that is positive, and lands at `map` (a, b).
    pub fn flux(&self, normal: [f64; 2], map: Map, tilted: bool) -> Arc<Flux> {
        type WallAndDegrees = ([f64; 2], Map, bool, Vec<usize>);
        static KNOWN: Memo<WallAndDegrees, Flux> = Memo::new();
        let numbers = 100 * self.radii.len() * self.count();
        KNOWN.get((normal, map, tilted, self.degrees.clone()), numbers, |_| {
            let (points, weights) = self.outflow(normal, map);
            Flux::new(self, points, weights, map, tilted)
        })
    }

    /// A rule in polar coordinates, in sectors that end where a changes its sign.
    fn outflow(&self, normal: [f64; 2], map: Map) -> (Vec<[f64; 2]>, Vec<f64>) {
        let first = libm::atan2(normal[1], normal[0]) - FRAC_PI_2;
        let kinks = [FRAC_PI_2, libm::atan2(map[0][1], map[0][0]) + FRAC_PI_2];
        let mut ends =
            [0.0, (kinks[0] - first).rem_euclid(PI), (kinks[1] - first).rem_euclid(PI), PI];
        ends.sort_by(f64::total_cmp);
        let (mut points, mut weights) = (Vec::new(), Vec::new());
        for sector in ends.windows(2).filter(|sector| sector[1] - sector[0] > 1e-15) {
            let count = (sector[1] - sector[0]) * 0.7 * (self.degree + 2) as f64 + 9.0;
            for (angle, width) in Basis::gauss(count as usize).over(sector[0], sector[1]) {
                let (sine, cosine) = libm::sincos(first + angle);
                let speed = normal[0] * cosine + normal[1] * sine;
                points.extend(self.radii.iter().map(|(r, _)| [r * cosine, r * sine]));
                weights.extend(self.radii.iter().map(|(_, weight)| weight * width * speed));
            }
        }
        (points, weights)
    }
}
