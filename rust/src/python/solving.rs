//! The binding of the solver.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::kinds::Model;
use super::{Array2, registered, table};
use crate::model::ratchet::{Ratchet, Values};
use crate::samplers::KINDS;
use crate::solver::cycle::{Cycle, Numbers};
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::CellScales;
use crate::solver::steady::{Covariances, Steady};
use crate::solver::tilted::{Continuation, Growth};
use crate::solver::{self, Direction, Problem, Rates, Size, Tilt, Unsolved};

pyo3::create_exception!(_core, UnsolvedError, PyException, "Its argument names the reason.");

impl From<Unsolved> for PyErr {
    fn from(reason: Unsolved) -> Self {
        UnsolvedError::new_err(format!("{reason:?}"))
    }
}

/// What the solves of one run have in common: their end, and the threads that they may share.
#[pyclass(frozen, name = "Stop")]
struct PooledStop(solver::Stop, Option<ThreadPool>);

#[pymethods]
impl PooledStop {
    #[new]
    #[pyo3(signature = (seconds = None, threads = 1))]
    fn new(seconds: Option<f64>, threads: usize) -> Self {
        let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok());
        let pool =
            (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build().ok());
        Self(
            solver::Stop::at(time.and_then(|time| Instant::now().checked_add(time))),
            pool.flatten(),
        )
    }

    fn request(&self) {
        self.0.request();
    }

    fn check(&self) -> PyResult<()> {
        Ok(self.0.check()?)
    }
}

/// A ratchet's equation. Each question takes a step for each direction of the grid, and solves it
/// anew, without the GIL.
#[pyclass(frozen)]
struct Solver {
    problem: Box<dyn Problem>,
    directions: OnceLock<Vec<Direction>>,
}

impl Solver {
    fn own_directions(&self) -> &[Direction] {
        self.directions.get_or_init(|| self.problem.directions())
    }

    fn checked<'a>(&self, steps: &'a [usize]) -> PyResult<&'a [usize]> {
        let fits = steps.len() == self.own_directions().len();
        fits.then_some(steps).ok_or_else(|| PyValueError::new_err("each direction needs a step"))
    }

    fn solved<T: Send>(
        &self,
        py: Python,
        steps: &[usize],
        PooledStop(stop, pool): &PooledStop,
        read: impl FnOnce(Solution) -> Result<T, Unsolved> + Send,
    ) -> PyResult<T> {
        let steps = self.checked(steps)?;
        let solve = || match self.problem.driven(steps) {
            Some(driven) => read(Solution::Cycle(Cycle::new(driven?, None, stop)?)),
            None => read(Solution::Steady(Steady::new(&*self.problem.equation(steps)?, stop)?)),
        };
        Ok(py.detach(|| match pool {
            Some(pool) => pool.install(solve),
            None => solve(),
        })?)
    }
}

type DirectionFields = (&'static str, usize, Option<usize>, Option<usize>, Option<usize>);
/// Which of the ratchets beside it was solved, and its numbers.
type Neighbour = Option<(usize, Numbers)>;

enum Solution<'a> {
    Steady(Steady<'a>),
    Cycle(Cycle<'a>),
}

impl<'a> Solution<'a> {
    fn numbers(&self, variances: bool) -> Result<Numbers, Unsolved> {
        let numbers = match self {
            Self::Steady(steady) => numbers(steady, variances),
            Self::Cycle(cycle) => cycle.numbers(variances)?,
        };
        let finite = numbers.iter().all(|(_, number)| number.is_finite());
        finite.then_some(numbers).ok_or(Unsolved::Overflow)
    }

    /// Those of a problem that differs by a little, if its grid has the same counts.
    fn nearby(&self, other: &dyn Problem, steps: &[usize], variances: bool) -> Option<Numbers> {
        match self {
            Self::Steady(steady) => Solution::Steady(steady.nearby(&*other.equation(steps).ok()?)?)
                .numbers(variances)
                .ok(),
            Self::Cycle(cycle) => Solution::Cycle(cycle.nearby(other.driven(steps)?.ok()?).ok()?)
                .numbers(variances)
                .ok(),
        }
    }

    /// Python refuses to tilt a drive before it comes to this.
    fn steady(self) -> Result<Steady<'a>, Unsolved> {
        if let Self::Steady(steady) = self { Ok(steady) } else { Err(Unsolved::TooLarge) }
    }
}

fn numbers(steady: &Steady, variances: bool) -> Numbers {
    let Rates {
        forward,
        backward,
        pawl_leak,
        vane_heat,
        hot_heat,
        gross_heat,
        collisions,
        current,
    } = steady.equation.rates(&steady.density);
    let mut numbers = BTreeMap::from([
        ("forward_hops", forward),
        ("backward_hops", backward),
        ("pawl_leak", pawl_leak),
        ("vane_cold_heat", vane_heat),
        ("hot_heat", hot_heat),
        ("gross_heat", gross_heat),
    ]);
    numbers.extend(collisions.map(|rate| ("collisions", rate)));
    numbers
        .extend(current.iter().flat_map(|own| [(own.name, own.net), ("gross_current", own.gross)]));
    if variances {
        let Covariances { hops, mixed, heat } = steady.covariances();
        numbers.extend([("hop_variance", hops), ("covariance", mixed), ("heat_variance", heat)]);
    }
    numbers
}

#[pymethods]
impl Solver {
    #[new]
    fn new(ratchet: Model, averaged: bool, tilted: bool, like: Model) -> Self {
        Self { problem: ratchet.problem(averaged, tilted, &like), directions: OnceLock::new() }
    }

    /// The name, the first and any last step of each, and any successor and leader. A `sharp`
    /// question may begin further on.
    fn directions(&self, sharp: bool) -> Vec<DirectionFields> {
        let fields = |&Direction { name, first, sharp_first, last, successor, leader }| {
            (name, if sharp { sharp_first } else { first }, last, successor, leader)
        };
        self.own_directions().iter().map(fields).collect()
    }

    fn refinement(&self) -> String {
        format!("{:?}", self.problem.refinement())
    }

    fn rounding(&self) -> f64 {
        self.problem.rounding()
    }

    /// About the seconds and the bytes that a solve takes.
    fn size(&self, steps: Vec<usize>) -> PyResult<(f64, f64)> {
        let Size { seconds, bytes } = self.problem.size(self.checked(&steps)?)?;
        Ok((seconds, bytes))
    }

    /// The mean rates by name, and with `variances` the covariances too.
    fn numbers(
        &self,
        py: Python,
        steps: Vec<usize>,
        variances: bool,
        stop: &PooledStop,
    ) -> PyResult<Numbers> {
        self.solved(py, &steps, stop, |solution| solution.numbers(variances))
    }

    /// Those numbers, and then those of the first equation in each list of `neighbours` whose grid has
    /// the same counts, with its place in that list.
    fn nearby(
        &self,
        py: Python,
        steps: Vec<usize>,
        variances: bool,
        neighbours: Vec<Vec<Py<Solver>>>,
        stop: &PooledStop,
    ) -> PyResult<(Numbers, Vec<Neighbour>)> {
        self.solved(py, &steps, stop, |solution| {
            let tried = |(place, other): (usize, &Py<Solver>)| {
                let other = Some(other.get()).filter(|own| own.checked(&steps).is_ok())?;
                Some((place, solution.nearby(&*other.problem, &steps, variances)?))
            };
            let first =
                |own: &Vec<_>| stop.0.check().map(|()| own.iter().enumerate().find_map(tried));
            Ok((
                solution.numbers(variances)?,
                neighbours.iter().map(first).collect::<Result<_, _>>()?,
            ))
        })
    }

    /// Rows of the density and its two currents, at each offset and each value of a second variable.
    /// Under a drive they follow each other for each of the `times`.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        steps: Vec<usize>,
        offsets: Vec<f64>,
        velocities: Vec<f64>,
        times: Vec<f64>,
        stop: &PooledStop,
    ) -> PyResult<Array2<'py>> {
        let rows = self.solved(py, &steps, stop, |solution| {
            let points = match solution {
                Solution::Steady(own) => own.equation.sample(&own.density, &offsets, &velocities),
                Solution::Cycle(cycle) => cycle.sample(&times, &offsets, &velocities)?,
            };
            Ok(points.iter().map(|at| [at.density, at.currents[0], at.currents[1]]).collect())
        });
        table(py, rows?)
    }

    /// For the total that `line` counts, as hops and cold heat: a row for each of the rising `tilts`
    /// with θ, its slope, and the total's mean and variance. θ is NaN where it was not found.
    fn curve<'py>(
        &self,
        py: Python<'py>,
        steps: Vec<usize>,
        line: [f64; 2],
        tilts: Vec<f64>,
        stop: &PooledStop,
    ) -> PyResult<Array2<'py>> {
        let rows = self.solved(py, &steps, stop, |solution| {
            let mut continuation =
                Continuation::new(solution.steady()?, self.problem.scales(), &stop.0);
            let line = Tilt { hops: line[0], heat: line[1] };
            let (below, above) = tilts.split_at(tilts.partition_point(|&tilt| tilt < 0.0));
            let below: Vec<_> = below.iter().rev().copied().collect();
            let (below, above) =
                (continuation.outwards(line, &below)?, continuation.outwards(line, above)?);
            let [mean, variance] = continuation.cumulants(line);
            let row = |found: Option<Growth>| {
                let Growth { rate, slope } =
                    found.unwrap_or(Growth { rate: f64::NAN, slope: f64::NAN });
                [rate, slope, mean, variance]
            };
            Ok(below.into_iter().rev().chain(above).map(row).collect())
        });
        table(py, rows?)
    }

    /// For each of the `lines`, with the ends of its tilts: the tilt at which θ is least, θ there, and
    /// the total's mean and variance.
    fn minima<'py>(
        &self,
        py: Python<'py>,
        steps: Vec<usize>,
        lines: Vec<[f64; 4]>,
        stop: &PooledStop,
    ) -> PyResult<Array2<'py>> {
        let line = |&[hops, heat, low, high]: &[f64; 4]| (Tilt { hops, heat }, [low, high]);
        let lines: Vec<_> = lines.iter().map(line).collect();
        let rows = self.solved(py, &steps, stop, |solution| {
            let mut continuation =
                Continuation::new(solution.steady()?, self.problem.scales(), &stop.0);
            let found = continuation.minima(&lines)?.into_iter().zip(&lines);
            let rows = found.map(|(least, (line, _))| {
                let ([tilt, rate], [mean, variance]) =
                    (least.unwrap_or([f64::NAN; 2]), continuation.cumulants(*line));
                [tilt, rate, mean, variance]
            });
            Ok(rows.collect())
        });
        table(py, rows?)
    }
}

/// The bytes of a sampler's guide, if it uses one.
#[pyfunction]
fn guide(py: Python, ratchet: Values, sampler: &str, level: usize) -> PyResult<Option<Vec<u8>>> {
    let Some(solve) = registered(KINDS, sampler)?.guide else { return Ok(None) };
    let numbers = py.detach(|| solve(&Ratchet::new(ratchet), level))?;
    Ok(Some(numbers.into_iter().flat_map(f32::to_le_bytes).collect()))
}

/// The speed that covers all the vanes' motion, with `tail` temperatures to spare.
#[pyfunction]
fn greatest_speed(ratchet: Values, tail: f64) -> f64 {
    let cell = Cell::of(Ratchet::new(ratchet));
    CellScales::new(&cell).reach(&cell, tail)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("UnsolvedError", module.py().get_type::<UnsolvedError>())?;
    module.add_class::<PooledStop>()?;
    module.add_class::<Solver>()?;
    module.add_function(wrap_pyfunction!(guide, module)?)?;
    module.add_function(wrap_pyfunction!(greatest_speed, module)?)
}
