//! A formula in x, y and t, with its slopes at points and its [`bounds`] over boxes. No physics.
//!
//! It is a list of steps, each of which is taken for many points at once.

mod algebra;
pub mod bounds;
pub mod interval;
mod operation;
mod timing;

use std::sync::Arc;

use pulp::Simd;

use crate::simd::lanes::{Aligned, aligned};
use crate::vectorized;
use algebra::{Algebra, Step};
use timing::Timing;

/// The points that are evaluated together: enough to hide the reading of a step, and few enough for
/// the first cache.
pub const POINTS: usize = 64;

pub type Batch = [f64; POINTS];

/// The step, and the register, of t. Those of x and y come before it.
pub const TIME: usize = 2;

/// A formula in reverse Polish order: numbers, and the names of x, y, t and the operations.
#[derive(Clone, Debug)]
pub enum Word {
    Number(f64),
    Name(String),
}

impl From<&str> for Word {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

/// A formula at one point.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub value: f64,
    pub slopes: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Formula {
    words: Arc<[Word]>,
    /// The t of points that have none of their own.
    pub time: f64,
    pub timing: Arc<Timing>,
    /// Whether y is written in it, even if it cancels.
    pub has_y: bool,
    steps: Vec<Step>,
    /// The steps that give its value, and its slopes in x and in y.
    results: [usize; 3],
    /// Those that are taken for the value, and for all three.
    for_value: Vec<usize>,
    for_all: Vec<usize>,
}

impl Formula {
    /// None if the words make no formula.
    pub fn new(words: &[Word]) -> Option<Self> {
        let (mut algebra, mut stack) = (Algebra::new(), Vec::new());
        for word in words {
            let next = match word {
                Word::Number(number) => algebra.number(*number),
                Word::Name(name) if name == "x" => 0,
                Word::Name(name) if name == "y" => 1,
                Word::Name(name) if name == "t" => TIME,
                Word::Name(name) => algebra.call(name, &mut stack)?,
            };
            stack.push(next);
        }
        let value = stack.pop().filter(|_| stack.is_empty())?;
        let results = [value, algebra.slope(value, 0), algebra.slope(value, 1)];
        Some(Self {
            words: words.into(),
            time: 0.0,
            timing: Arc::new(Timing::new(&mut algebra, results)),
            has_y: words.iter().any(|word| matches!(word, Word::Name(name) if name == "y")),
            for_value: algebra.needed_for(&results[..1]),
            for_all: algebra.needed_for(&results),
            steps: algebra.steps,
            results,
        })
    }

    /// Its words, with these in the place of x, y and t.
    pub fn words_with(&self, variables: [Word; 3]) -> Vec<Word> {
        let replaced = |word: &Word| {
            let is_it = |own: &&str| matches!(word, Word::Name(name) if name == own);
            ["x", "y", "t"].iter().position(is_it).map_or(word, |n| &variables[n]).clone()
        };
        self.words.iter().map(replaced).collect()
    }

    /// With more words, which take it as their first operand.
    pub fn followed_by(&self, more: &[Word]) -> Self {
        let longer = Self::new(&[&self.words, more].concat()).expect("the words fit");
        Self { time: self.time, ..longer }
    }

    /// With `slope` times x added.
    pub fn tilted(&self, slope: f64) -> Self {
        self.followed_by(&[Word::Number(slope), "x".into(), "*".into(), "+".into()])
    }

    /// Its derivative by t.
    pub fn rate(&self) -> Self {
        self.followed_by(&["d/dt".into()])
    }

    pub fn at_time(&self, time: f64) -> Self {
        Self { time, ..self.clone() }
    }

    /// The multiplications that both slopes are worth.
    pub fn cost(&self) -> f64 {
        let cost = |&place: &usize| match self.steps[place] {
            Step::Applied(operation, _) => operation.cost(),
            _ => 0.0,
        };
        self.timing.for_slopes.iter().map(cost).sum()
    }

    /// The steps that its value takes, with a few for setting out.
    pub fn length(&self) -> usize {
        self.for_value.len() + 4
    }

    /// Room for the values of every step, with the numbers in place.
    pub fn registers(&self) -> Aligned<Batch> {
        let known = |step: &Step| if let Step::Number(value) = step { *value } else { 0.0 };
        let mut registers = aligned();
        self.steps.iter().for_each(|step| registers.push([known(step); POINTS]));
        registers[TIME] = [self.time; POINTS];
        registers
    }

    #[inline(always)]
    fn run(&self, steps: &[usize], registers: &mut [Batch], count: usize) {
        for &place in steps {
            let (earlier, rest) = registers.split_at_mut(place);
            if let Step::Applied(operation, [a, b]) = self.steps[place] {
                operation.apply(&mut rest[0][..count], &earlier[a], &earlier[b]);
            }
        }
    }

    fn run_wide<S: Simd>(&self, simd: S, steps: &[usize], registers: &mut [Batch], count: usize) {
        // A whole count lets the compiler unroll the loops.
        match count {
            POINTS => vectorized!(simd, self.run(steps, registers, POINTS)),
            _ => vectorized!(simd, self.run(steps, registers, count)),
        }
    }

    /// Finds both slopes at the first `count` points, whose x and y are in the first two `registers`.
    pub fn find_slopes<S: Simd>(&self, simd: S, registers: &mut [Batch], count: usize) {
        self.run_wide(simd, &self.timing.for_slopes, registers, count);
    }

    /// What that found along one axis. It may be the register of x or y itself.
    #[inline(always)]
    pub fn slope<'a>(&self, registers: &'a [Batch], axis: usize) -> &'a Batch {
        &registers[self.results[1 + axis]]
    }

    /// The value at the first `count` of these points.
    #[inline(always)]
    pub fn value(&self, registers: &mut [Batch], [x, y]: [&Batch; 2], count: usize) -> Batch {
        (registers[0], registers[1]) = (*x, *y);
        self.run(&self.for_value, registers, count);
        registers[self.results[0]]
    }

    /// The first `N` results at each point, by these steps.
    fn evaluate<const N: usize, const D: usize>(
        &self,
        steps: &[usize],
        points: &[[f64; D]],
    ) -> Vec<[f64; N]> {
        let (mut registers, arch) = (self.registers(), pulp::Arch::new());
        let mut found = Vec::with_capacity(points.len());
        for chunk in points.chunks(POINTS) {
            for (lane, point) in chunk.iter().enumerate() {
                (0..D).for_each(|variable| registers[variable][lane] = point[variable]);
            }
            crate::with_simd!(arch, |simd| vectorized!(
                simd,
                self.run(steps, &mut registers, chunk.len())
            ));
            let results = |lane: usize| std::array::from_fn(|n| registers[self.results[n]][lane]);
            found.extend((0..chunk.len()).map(results));
        }
        found
    }

    /// Where that gives 0/0, as y/tanh(y) does, its limit is taken from a point close by.
    fn limits<const N: usize>(&self, steps: &[usize], points: &[[f64; 2]]) -> Vec<[f64; N]> {
        let mut found = self.evaluate::<N, 2>(steps, points);
        let lost: Vec<_> =
            (0..points.len()).filter(|&n| found[n].iter().any(|each| each.is_nan())).collect();
        if !lost.is_empty() {
            let size = |axis: usize| points.iter().map(|at| at[axis].abs()).fold(0.0, f64::max);
            let sizes = [size(0), size(1)];
            let any = Some(sizes[0].max(sizes[1])).filter(|&size| size > 0.0).unwrap_or(1.0);
            let [dx, dy] = sizes.map(|size| 1e-8 * if size > 0.0 { size } else { any });
            let moved: Vec<_> =
                lost.iter().map(|&n| [points[n][0] + dx, points[n][1] + 0.7 * dy]).collect();
            lost.iter().zip(self.evaluate(steps, &moved)).for_each(|(&n, near)| found[n] = near);
        }
        found
    }

    pub fn values(&self, points: impl IntoIterator<Item = [f64; 2]>) -> Vec<f64> {
        self.limits::<1>(&self.for_value, &Vec::from_iter(points)).into_flattened()
    }

    /// Its value at one place, at each of these times.
    pub fn history(&self, [x, y]: [f64; 2], times: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let points: Vec<_> = times.into_iter().map(|time| [x, y, time]).collect();
        self.evaluate::<1, 3>(&self.for_value, &points).into_flattened()
    }

    pub fn at(&self, points: impl IntoIterator<Item = [f64; 2]>) -> Vec<Sample> {
        let found = self.limits(&self.for_all, &Vec::from_iter(points));
        found.into_iter().map(|[value, x, y]| Sample { value, slopes: [x, y] }).collect()
    }
}
