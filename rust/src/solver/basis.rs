//! Lagrange polynomials on the Gauss and the Lobatto points of the unit interval.

use std::f64::consts::PI;
use std::sync::Arc;

use super::shared::Memo;

/// Legendre's polynomial of this degree at `x`, and the one before it.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    (0..degree).fold((1.0, 0.0), |(last, before), n| {
        let n = n as f64;
        (((2.0 * n + 1.0) * x * last - n * before) / (n + 1.0), last)
    })
}

/// Newton's method from a guess that is good to two digits.
fn polished(guess: f64, correction: impl Fn(f64) -> f64) -> f64 {
    (0..7).fold(guess, |x, _| x - correction(x))
}

/// A function's value at a point, and its slope.
#[derive(Clone, Copy)]
pub struct Shape {
    pub value: f64,
    pub slope: f64,
}

/// A quadrature rule, and the polynomials that are one at one of its points and zero at the others.
pub struct Basis {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Basis {
    /// From points and weights on the interval from -1 to 1.
    fn from_rule(rule: impl Iterator<Item = (f64, f64)>) -> Self {
        let (points, weights) = rule.map(|(x, weight)| (0.5 * (x + 1.0), 0.5 * weight)).unzip();
        Self { points, weights }
    }

    pub fn gauss(count: usize) -> Arc<Self> {
        static KNOWN: Memo<usize, Basis> = Memo::new();
        KNOWN.get(count, 2 * count, |&count| Self::new_gauss(count))
    }

    fn new_gauss(count: usize) -> Self {
        let n = count as f64;
        let slope = |x: f64| {
            let (last, before) = legendre(count, x);
            n * (before - x * last) / (1.0 - x * x)
        };
        Self::from_rule((0..count).map(|index| {
            let guess = -libm::cos(PI * (index as f64 + 0.75) / (n + 0.5));
            let x = polished(guess, |x| legendre(count, x).0 / slope(x));
            (x, 2.0 / ((1.0 - x * x) * slope(x).powi(2)))
        }))
    }

    /// These points include both ends.
    pub fn lobatto(degree: usize) -> Self {
        let n = degree as f64;
        Self::from_rule((0..=degree).map(|index| {
            let x = polished(-libm::cos(PI * index as f64 / n), |x| {
                let (last, before) = legendre(degree, x);
                (x * last - before) / ((n + 1.0) * last)
            });
            (x, 2.0 / (n * (n + 1.0) * legendre(degree, x).0.powi(2)))
        }))
    }

    /// The points and the weights on another interval.
    pub fn over(&self, start: f64, end: f64) -> impl Iterator<Item = (f64, f64)> + use<> {
        let rule = std::iter::zip(self.points.clone(), self.weights.clone());
        rule.map(move |(point, weight)| (start + point * (end - start), weight * (end - start)))
    }

    /// The value and the slope of each polynomial at `x`.
    pub fn at(&self, x: f64) -> Vec<[f64; 2]> {
        let polynomial = |&own: &f64| {
            let others = self.points.iter().filter(|&&other| other != own);
            others.fold([1.0, 0.0], |[value, slope], &other| {
                let (factor, rise) = ((x - other) / (own - other), 1.0 / (own - other));
                [value * factor, slope * factor + value * rise]
            })
        };
        self.points.iter().map(polynomial).collect()
    }

    /// The slopes at the points themselves, by point and polynomial.
    pub fn slopes(&self) -> Vec<Vec<f64>> {
        self.points.iter().map(|&x| self.at(x).iter().map(|[_, slope]| *slope).collect()).collect()
    }
}
