//! The binding of the solver.

use std::collections::BTreeMap;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use super::{Table, registered, table};
use crate::model::ratchet::{Ratchet, Values};
use crate::samplers::KINDS;
use crate::solver::fast::FastEquation;
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::Survey;
use crate::solver::real::RealEquation;
use crate::solver::steady::{Covariances, Steady};
use crate::solver::tilted::{Continuation, Growth};
use crate::solver::{self, Equation, Rates, Size, Tilt, Unsolved};

pyo3::create_exception!(_core, UnsolvedError, PyException, "Its argument names the reason.");

impl From<Unsolved> for PyErr {
    fn from(reason: Unsolved) -> Self {
        UnsolvedError::new_err(format!("{reason:?}"))
    }
}

#[pyclass(frozen)]
#[derive(Default)]
struct Stop(solver::Stop);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn request(&self) {
        self.0.request();
    }
}

/// A ratchet's equation at one level of fineness. Each call solves it anew, without the GIL.
#[pyclass(frozen)]
struct Grid {
    ratchet: Ratchet,
    level: usize,
    /// Whether the pawl is taken to be fast.
    averaged: bool,
}

impl Grid {
    fn cell(&self, tilted: bool) -> Cell {
        Cell { tilted, ..Cell::of(self.ratchet) }
    }

    fn solved<T: Send>(
        &self,
        py: Python,
        Stop(stop): &Stop,
        tilted: bool,
        read: impl FnOnce(Steady) -> Result<T, Unsolved> + Send,
    ) -> PyResult<T> {
        Ok(py.detach(|| {
            let equation: Box<dyn Equation> = match self.averaged {
                true => Box::new(FastEquation::new(self.cell(tilted), self.level)?),
                false => Box::new(RealEquation::new(&self.ratchet, self.level)?),
            };
            read(Steady::new(&*equation, stop)?)
        })?)
    }

    fn continued<'a>(&self, steady: Steady<'a>, stop: &'a Stop) -> Continuation<'a> {
        let hottest = self.ratchet.vane_energy_scale();
        let (spacing, speed) =
            (self.ratchet.tooth.spacing, (hottest / self.ratchet.vane_mass).sqrt());
        let offsets = (0..6).map(|n| spacing * (f64::from(n) + 0.5) / 6.0);
        let velocities = (0..12).map(|n| speed * 0.5 * (f64::from(n) - 5.5));
        Continuation::new(steady, [offsets.collect(), velocities.collect()], &stop.0)
    }
}

#[pymethods]
impl Grid {
    #[new]
    fn new(ratchet: Values, level: usize, averaged: bool) -> Self {
        Self { ratchet: Ratchet::new(ratchet), level, averaged }
    }

    /// About the seconds and the bytes that a solve takes.
    fn size(&self, tilted: bool) -> PyResult<(f64, f64)> {
        let Size { seconds, bytes } = match self.averaged {
            true => FastEquation::size(&self.cell(tilted), self.level)?,
            false => RealEquation::size(&self.ratchet, self.level)?,
        };
        Ok((seconds, bytes))
    }

    /// The mean rates by name, and with `variances` the covariances too.
    fn numbers(&self, py: Python, variances: bool, stop: &Stop) -> PyResult<BTreeMap<&str, f64>> {
        self.solved(py, stop, false, |steady| {
            let Rates { forward, backward, pawl_leak, vane_heat, hot_heat, collisions } =
                steady.equation.rates(&steady.density);
            let mut numbers = BTreeMap::from([
                ("forward_hops", forward),
                ("backward_hops", backward),
                ("pawl_leak", pawl_leak),
                ("vane_cold_heat", vane_heat),
                ("hot_heat", hot_heat),
            ]);
            numbers.extend(collisions.map(|rate| ("collisions", rate)));
            if variances {
                let Covariances { hops, mixed, heat } = steady.covariances();
                numbers.extend([
                    ("hop_variance", hops),
                    ("covariance", mixed),
                    ("heat_variance", heat),
                ]);
            }
            let finite = numbers.iter().all(|(_, number)| number.is_finite());
            finite.then_some(numbers).ok_or(Unsolved::Overflow)
        })
    }

    /// Rows of the density and its current along v, at each offset and each velocity.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        offsets: PyReadonlyArray1<f64>,
        velocities: PyReadonlyArray1<f64>,
        stop: &Stop,
    ) -> PyResult<Table<'py>> {
        let (offsets, velocities) = (offsets.as_array().to_vec(), velocities.as_array().to_vec());
        let rows = self.solved(py, stop, false, |Steady { equation, density, .. }| {
            let points = equation.sample(&density, &offsets, &velocities);
            Ok(points.iter().map(|point| [point.density, point.velocity_current]).collect())
        });
        table(py, rows?)
    }

    /// For the total that `line` counts, as hops and cold heat: a row for each of the rising `tilts`
    /// with θ, its slope, and the total's mean and variance. θ is NaN where it was not found.
    fn curve<'py>(
        &self,
        py: Python<'py>,
        line: [f64; 2],
        tilts: Vec<f64>,
        stop: &Stop,
    ) -> PyResult<Table<'py>> {
        let rows = self.solved(py, stop, true, |steady| {
            let (mut continuation, line) =
                (self.continued(steady, stop), Tilt { hops: line[0], heat: line[1] });
            let [mean, variance] = continuation.cumulants(line);
            let mut rows = vec![[f64::NAN, f64::NAN, mean, variance]; tilts.len()];
            let zero = tilts.partition_point(|&tilt| tilt < 0.0);
            for side in [(zero..tilts.len()).collect::<Vec<_>>(), (0..zero).rev().collect()] {
                continuation.restart();
                for row in side {
                    let found = match tilts[row] {
                        tilt if line.times(tilt) == Tilt::default() => {
                            Some(Growth { rate: 0.0, slope: mean })
                        }
                        tilt => continuation.reach(line, tilt)?,
                    };
                    let Some(Growth { rate, slope }) = found else { break };
                    rows[row] = [rate, slope, mean, variance];
                }
            }
            Ok(rows)
        });
        table(py, rows?)
    }

    /// For each of the `lines`, with the ends of its tilts: the tilt at which θ is least, θ there, and
    /// the total's mean and variance. Neighbouring lines should be alike.
    fn minima<'py>(
        &self,
        py: Python<'py>,
        lines: Vec<[f64; 4]>,
        stop: &Stop,
    ) -> PyResult<Table<'py>> {
        let rows = self.solved(py, stop, true, |steady| {
            // The last minimum's tilt, over that of its Gaussian.
            let (mut continuation, mut stretch) = (self.continued(steady, stop), 1.0);
            let least = |&[hops, heat, low, high]: &[f64; 4]| {
                let line = Tilt { hops, heat };
                let [mean, variance] = continuation.cumulants(line);
                let gaussian = if variance > 0.0 { -mean / variance } else { 0.0 };
                let found = continuation.least(line, stretch * gaussian, [low, high])?;
                let [tilt, rate] = found.unwrap_or([f64::NAN; 2]);
                if tilt / gaussian > 0.0 {
                    stretch = (tilt / gaussian).clamp(0.1, 10.0)
                } else {
                    continuation.restart()
                }
                Ok([tilt, rate, mean, variance])
            };
            lines.iter().map(least).collect()
        });
        table(py, rows?)
    }

    /// The bytes of a sampler's guide, if it uses one.
    fn guide(&self, py: Python, sampler: &str, stop: &Stop) -> PyResult<Option<Vec<u8>>> {
        stop.0.check()?;
        let Some(solve) = registered(KINDS, sampler)?.guide else { return Ok(None) };
        let numbers = py.detach(|| solve(&self.ratchet, self.level))?;
        Ok(Some(numbers.into_iter().flat_map(f32::to_le_bytes).collect()))
    }
}

/// The speed that covers all the vanes' motion, with `tail` temperatures to spare.
#[pyfunction]
fn greatest_speed(ratchet: Values, tail: f64) -> f64 {
    let cell = Cell::of(Ratchet::new(ratchet));
    Survey::new(&cell).reach(&cell, tail)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("UnsolvedError", module.py().get_type::<UnsolvedError>())?;
    module.add_class::<Stop>()?;
    module.add_class::<Grid>()?;
    module.add_function(wrap_pyfunction!(greatest_speed, module)?)
}
