//! The steady density of an equation, and the long-time variances by perturbation theory.
//!
//! The cumulants of the totals are derivatives of the tilted generator's leading eigenvalue at no
//! tilt. The second ones need the density's first derivatives, which reuse its factors. So
//! does the steady state of an equation that differs by a little, which gives derivatives by a field.

use faer::Mat;

use super::{Equation, Factors, Operator, Stop, Tilt, Unsolved, add_scaled, dot};

/// Iterative refinement ends at a correction of this share, or after this many.
const REFINED: f64 = 1e-9;
const MOST_REFINEMENTS: usize = 12;

/// For each unit of time in the long run, of the net hops and the heat into the cold bath.
#[derive(Clone, Copy, Debug)]
pub struct Covariances {
    pub hops: f64,
    pub mixed: f64,
    pub heat: f64,
}

impl Covariances {
    /// The variance of the total that is counted with these weights.
    pub fn along(&self, Tilt { hops, heat }: Tilt) -> f64 {
        self.hops * hops * hops + 2.0 * self.mixed * hops * heat + self.heat * heat * heat
    }
}

pub struct Steady<'a> {
    pub equation: &'a dyn Equation,
    pub factors: Factors,
    pub density: Vec<f64>,
    /// Its own generator, if the factors are those of a nearby equation.
    borrower: Option<Operator<'a>>,
}

/// The density that is proportional to `response`.
pub fn normalized(equation: &dyn Equation, response: &[f64]) -> Result<Vec<f64>, Unsolved> {
    let total = dot(equation.probability(), response);
    let density: Vec<_> = response.iter().map(|unknown| unknown / total).collect();
    density.iter().all(|unknown| unknown.is_finite()).then_some(density).ok_or(Unsolved::Overflow)
}

impl<'a> Steady<'a> {
    pub fn new(equation: &'a dyn Equation, stop: &Stop) -> Result<Self, Unsolved> {
        let factors = equation.factor(Tilt::default(), 0.0, stop)?;
        let density = normalized(equation, &factors.response)?;
        Ok(Self { equation, factors, density, borrower: None })
    }

    /// That of an equation on the same grid, from these factors. None if its grid has other counts.
    pub fn nearby<'b>(&self, equation: &'b dyn Equation) -> Option<Steady<'b>> {
        if equation.probability().len() != self.density.len() {
            return None;
        }
        let factors = Factors { solve: self.factors.solve.clone(), response: Vec::new() };
        let mut nearby =
            Steady { equation, factors, density: Vec::new(), borrower: Some(equation.operator()) };
        let mut density = Mat::from_fn(self.density.len(), 1, |row, _| self.density[row]);
        nearby.refine(&mut density, &Mat::zeros(self.density.len(), 1));
        nearby.density = normalized(equation, density.col_as_slice(0)).ok()?;
        Some(nearby)
    }

    /// Iterative refinement of the `solutions` for these sources, if the factors are borrowed.
    fn refine(&self, solutions: &mut Mat<f64>, sources: &Mat<f64>) {
        let Some(operator) = &self.borrower else { return };
        for _ in 0..MOST_REFINEMENTS {
            let mut defects = sources.clone();
            for column in 0..sources.ncols() {
                add_scaled(
                    defects.col_as_slice_mut(column),
                    -1.0,
                    &operator(solutions.col_as_slice(column)),
                );
            }
            (self.factors.solve)(&mut defects);
            *solutions += &defects;
            if defects.norm_l2() <= REFINED * solutions.norm_l2() {
                break;
            }
        }
    }

    pub fn covariances(&self) -> Covariances {
        let Self { equation, density, .. } = self;
        let (totals, tilting) =
            ([Tilt::HOPS, Tilt::HEAT], |order: &[Tilt]| equation.tilting(Tilt::default(), order));
        let (firsts, masses) = (totals.map(|total| tilting(&[total])), equation.masses());
        // L f' = (θ' B - L') f, with no probability in f'.
        let mut changes = Mat::zeros(density.len(), 2);
        for (column, first) in firsts.iter().enumerate() {
            let (mean, moved) = (dot(&first.growth, density), (first.operator)(density));
            for (row, source) in changes.col_as_slice_mut(column).iter_mut().enumerate() {
                *source = mean * masses[row] * density[row] - moved[row];
            }
        }
        let sources = changes.clone();
        (self.factors.solve)(&mut changes);
        self.refine(&mut changes, &sources);
        for column in 0..2 {
            let change = changes.col_as_slice_mut(column);
            add_scaled(change, -dot(equation.probability(), change), density);
        }
        let second = |a: usize, b: usize| {
            dot(&tilting(&[totals[a], totals[b]]).growth, density)
                + dot(&firsts[a].growth, changes.col_as_slice(b))
                + dot(&firsts[b].growth, changes.col_as_slice(a))
        };
        Covariances { hops: second(0, 0), mixed: second(0, 1), heat: second(1, 1) }
    }
}
