//! What trajectories need of t. They all share it, so a step that depends on it alone is taken once
//! for all of them. Those that the others use are the formula's coefficients.

use pulp::Simd;

use super::algebra::{Algebra, Step};
use super::operation::Operation::{Floor, Heaviside};
use super::{Batch, Formula, POINTS, TIME};

#[derive(Debug)]
pub struct Timing {
    /// For each step, whether it changes with t other than by jumps.
    pub glides: Vec<bool>,
    /// Whether t is in the force at all, and whether in nothing but a uniform force on x.
    pub is_felt: bool,
    pub only_tilts: bool,
    /// The steps of the coefficients, and of the sum of the terms that have t.
    coefficients: Vec<usize>,
    terms: usize,
    /// Those that are taken for the coefficients, and from them for the slopes and for those terms.
    for_coefficients: Vec<usize>,
    pub for_slopes: Vec<usize>,
    for_terms: Vec<usize>,
    /// Those of the last that must be taken again when t has changed.
    for_new_terms: Vec<usize>,
}

impl Timing {
    pub fn new(algebra: &mut Algebra, [value, along, across]: [usize; 3]) -> Self {
        let terms = algebra.terms(value, &algebra.reached(&[TIME], |_| true));
        let [push, pull] = [0, 1].map(|axis| algebra.slope(terms, axis));
        let [timed, placed] = [&[TIME][..], &[0, 1]].map(|own| algebra.reached(own, |_| true));
        let of_points = |results: &[usize]| -> Vec<_> {
            algebra.needed_for(results).into_iter().filter(|&step| placed[step]).collect()
        };
        let operands = |step: usize| match algebra.steps[step] {
            Step::Applied(_, operands) => operands,
            _ => [step; 2],
        };
        let results = [terms, along, across];
        let mut coefficients: Vec<_> =
            of_points(&results).into_iter().flat_map(operands).chain(results).collect();
        coefficients.retain(|&step| timed[step] && !placed[step]);
        coefficients.sort_unstable();
        coefficients.dedup();
        Self {
            glides: algebra.reached(&[TIME], |own| !matches!(own, Floor | Heaviside)),
            is_felt: timed[along] || timed[across],
            only_tilts: !placed[push] && matches!(algebra.steps[pull], Step::Number(_)),
            for_coefficients: algebra.needed_for(&coefficients),
            for_slopes: of_points(&[along, across]),
            for_terms: of_points(&[terms]),
            for_new_terms: of_points(&[terms]).into_iter().filter(|&step| timed[step]).collect(),
            coefficients,
            terms,
        }
    }

    /// The number of coefficients.
    pub fn width(&self) -> usize {
        self.coefficients.len()
    }
}

impl Formula {
    /// Appends the coefficients at each of these times.
    pub fn coefficients<S: Simd>(
        &self,
        simd: S,
        registers: &mut [Batch],
        times: &[f64],
        found: &mut Vec<f64>,
    ) {
        for times in times.chunks(POINTS) {
            registers[TIME][..times.len()].copy_from_slice(times);
            self.run_wide(
                simd,
                &self.timing.for_coefficients,
                registers,
                times.len().next_multiple_of(8),
            );
            let (steps, registers) = (&self.timing.coefficients, &*registers);
            let at = |lane: usize| steps.iter().map(move |&step| registers[step][lane]);
            found.extend((0..times.len()).flat_map(at));
        }
    }

    /// A test of whether it is the same at two of these times, to this share of each coefficient.
    pub fn sameness(&self, times: &[f64], share: f64) -> impl Fn(usize, usize) -> bool + use<> {
        let (mut found, width) = (Vec::new(), self.timing.width());
        self.coefficients(pulp::Scalar, &mut self.registers(), times, &mut found);
        move |first, second| {
            let mut pairs = (0..width).map(|n| [first, second].map(|own| found[own * width + n]));
            pairs.all(|[a, b]| (a - b).abs() <= share * a.abs())
        }
    }

    #[inline(always)]
    pub fn set_coefficients(&self, registers: &mut [Batch], values: &[f64]) {
        for (&step, &value) in self.timing.coefficients.iter().zip(values) {
            registers[step] = [value; POINTS];
        }
    }

    /// Sets them, and adds what that does to the value at each of the first `count` points to `sums`.
    #[inline(always)]
    pub fn change_coefficients<S: Simd>(
        &self,
        simd: S,
        registers: &mut [Batch],
        values: &[f64],
        sums: &mut Batch,
        count: usize,
    ) {
        let Timing { for_terms, for_new_terms, terms, .. } = &*self.timing;
        self.run_wide(simd, for_terms, registers, count);
        let before = registers[*terms];
        self.set_coefficients(registers, values);
        self.run_wide(simd, for_new_terms, registers, count);
        let (after, so_far) = (registers[*terms], *sums);
        *sums = std::array::from_fn(|n| so_far[n] + (after[n] - before[n]));
    }
}
