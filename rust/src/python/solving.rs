//! The binding of the solver.

use std::collections::BTreeMap;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use super::{Table, registered, table};
use crate::model::ratchet::Ratchet;
use crate::samplers::KINDS;
use crate::solver::fast::FastEquation;
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::Survey;
use crate::solver::steady::{Covariances, Steady};
use crate::solver::{self, Equation, Rates, Size, Unsolved};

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
}

impl Grid {
    fn solved<T: Send>(
        &self,
        py: Python,
        Stop(stop): &Stop,
        read: impl FnOnce(Steady) -> Result<T, Unsolved> + Send,
    ) -> PyResult<T> {
        Ok(py.detach(|| {
            let equation: Box<dyn Equation> =
                Box::new(FastEquation::new(Cell::of(self.ratchet), self.level)?);
            read(Steady::new(&*equation, stop)?)
        })?)
    }
}

#[pymethods]
impl Grid {
    #[new]
    fn new(ratchet: [f64; 12], level: usize) -> Self {
        Self { ratchet: Ratchet::new(ratchet), level }
    }

    /// About the seconds and the bytes that a solve takes.
    fn size(&self) -> PyResult<(f64, f64)> {
        let Size { seconds, bytes } = FastEquation::size(&Cell::of(self.ratchet), self.level)?;
        Ok((seconds, bytes))
    }

    /// The mean rates by name, and with `variances` the covariances too.
    fn numbers(&self, py: Python, variances: bool, stop: &Stop) -> PyResult<BTreeMap<&str, f64>> {
        self.solved(py, stop, |steady| {
            let Rates { forward, backward, pawl_leak, vane_heat, hot_heat } =
                steady.equation.rates(&steady.density);
            let mut numbers = BTreeMap::from([
                ("forward_hops", forward),
                ("backward_hops", backward),
                ("pawl_leak", pawl_leak),
                ("vane_cold_heat", vane_heat),
                ("hot_heat", hot_heat),
            ]);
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
        let rows = self.solved(py, stop, |Steady { equation, density, .. }| {
            let points = equation.sample(&density, &offsets, &velocities);
            Ok(points.iter().map(|point| [point.density, point.velocity_current]).collect())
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
fn greatest_speed(ratchet: [f64; 12], tail: f64) -> f64 {
    let cell = Cell::of(Ratchet::new(ratchet));
    Survey::new(&cell).reach(&cell, tail)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("UnsolvedError", module.py().get_type::<UnsolvedError>())?;
    module.add_class::<Stop>()?;
    module.add_class::<Grid>()?;
    module.add_function(wrap_pyfunction!(greatest_speed, module)?)
}
