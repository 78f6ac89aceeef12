//! The binding. Python validates input and owns the rows, as arrays of 64-bit words.

use std::time::{Duration, Instant};

use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pulp::{Arch, Simd, WithSimd};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::block::{Block, Noise};
use crate::collision::RampCollision;
use crate::ensemble::{self, Job};
use crate::integrators::{Failure, Scheme, Steps};
use crate::lanes::{self, scalar};
use crate::noise::Key;
use crate::observers::{self, Histogram};
use crate::ratchet::Ratchet;
use crate::splitting::{self, Splitting, ladder::Ladder};
use crate::steps;
use crate::trajectories::{self, Direct, Trajectory};

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        PyValueError::new_err(failure.to_string())
    }
}

fn arch(name: Option<&str>) -> PyResult<Arch> {
    lanes::instruction_set(name).map_err(PyValueError::new_err)
}

fn scheme(method: &str) -> Scheme {
    if method == "vec" { Scheme::Vec } else { Scheme::Exact }
}

fn table<'py, const WIDTH: usize>(
    py: Python<'py>,
    rows: Vec<[f64; WIDTH]>,
) -> PyResult<Table<'py>> {
    let shape = [rows.len(), WIDTH];
    rows.into_flattened().into_pyarray(py).reshape(shape)
}

/// Advances the rows of one ratchet. `method` is "exact", "vec" or "splitting".
#[pyclass(frozen)]
struct Engine {
    inner: ensemble::Engine,
}

impl Engine {
    fn direct(&self) -> PyResult<&Direct> {
        match &self.inner {
            ensemble::Engine::Direct(direct) => Ok(direct),
            ensemble::Engine::Splitting(_) => Err(PyValueError::new_err("this needs a direct run")),
        }
    }

    fn check_width(&self, shape: &[usize]) -> PyResult<()> {
        if shape[1] == self.inner.width() {
            return Ok(());
        }
        Err(PyValueError::new_err("these rows belong to another engine"))
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(
        ratchet: [f64; 12],
        method: &str,
        vane_step: f64,
        pawl_steps: u32,
        burn_in_steps: u64,
        walkers_per_rung: usize,
    ) -> Self {
        let (ratchet, steps) = (Ratchet::new(ratchet), Steps { vane_step, pawl_steps });
        let inner = if method == "splitting" {
            let splitting = Splitting::new(ratchet, steps, burn_in_steps, walkers_per_rung);
            ensemble::Engine::Splitting(Box::new(splitting))
        } else {
            ensemble::Engine::Direct(Direct::new(ratchet, scheme(method), steps, burn_in_steps))
        };
        Self { inner }
    }

    #[getter]
    fn width(&self) -> usize {
        self.inner.width()
    }

    #[pyo3(signature = (key, first, count, phase = None))]
    fn start<'py>(
        &self,
        py: Python<'py>,
        key: Key,
        first: u64,
        count: usize,
        phase: Option<[f64; 4]>,
    ) -> PyResult<Bound<'py, PyArray2<u64>>> {
        let width = self.inner.width();
        let mut rows = vec![0; count * width];
        for (row, index) in rows.chunks_mut(width).zip(first..) {
            match &self.inner {
                ensemble::Engine::Direct(direct) => {
                    bytemuck::cast_slice_mut(row)[0] =
                        Trajectory::new(&direct.ratchet, key, index, phase);
                }
                ensemble::Engine::Splitting(splitting) => splitting.start(key, index, row),
            }
        }
        rows.into_pyarray(py).reshape([count, width])
    }

    fn tallies<'py>(&self, py: Python<'py>, rows: PyReadonlyArray2<u64>) -> PyResult<Table<'py>> {
        self.check_width(rows.shape())?;
        let rows = rows.as_slice()?;
        match &self.inner {
            ensemble::Engine::Direct(direct) => {
                let rows: &[Trajectory] = bytemuck::cast_slice(rows);
                table(py, rows.iter().map(|row| row.tallies(&direct.ratchet)).collect())
            }
            ensemble::Engine::Splitting(splitting) => {
                table(py, rows.chunks(splitting.width()).map(Splitting::tallies).collect())
            }
        }
    }

    fn snapshots<'py>(&self, py: Python<'py>, rows: PyReadonlyArray2<u64>) -> PyResult<Table<'py>> {
        self.check_width(rows.shape())?;
        let (direct, rows): (_, &[Trajectory]) =
            (self.direct()?, bytemuck::cast_slice(rows.as_slice()?));
        table(py, rows.iter().map(|row| observers::snapshot(direct, row)).collect())
    }

    fn follow<'py>(
        &self,
        py: Python<'py>,
        mut rows: PyReadwriteArray2<u64>,
        target: u64,
        stride: Option<u64>,
        seconds: f64,
    ) -> PyResult<(Table<'py>, Table<'py>)> {
        self.check_width(rows.shape())?;
        let (direct, arch) = (self.direct()?, arch(None)?);
        let trajectory = &mut bytemuck::cast_slice_mut(rows.as_slice_mut()?)[0];
        let deadline = Instant::now() + Duration::from_secs_f64(seconds);
        let record = py.detach(|| {
            arch.dispatch(
                #[inline(always)]
                || {
                    observers::follow(direct, trajectory, target, stride, || {
                        Instant::now() < deadline
                    })
                },
            )
        })?;
        Ok((table(py, record.snapshots)?, table(py, record.collisions)?))
    }

    fn histogram(
        &self,
        py: Python,
        mut rows: PyReadwriteArray2<u64>,
        steps: u64,
        ranges: [[f64; 2]; 4],
        mut counts: numpy::PyReadwriteArray3<u64>,
    ) -> PyResult<()> {
        struct Gather<'a>(Histogram<'a>, &'a Direct, &'a mut [Trajectory], u64);
        impl WithSimd for Gather<'_> {
            type Output = Result<(), Failure>;
            fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
                self.0.gather(simd, self.1, self.2, self.3)
            }
        }
        self.check_width(rows.shape())?;
        let (bins, arch) = (counts.shape()[2], arch(None)?);
        let histogram = Histogram { ranges, bins, counts: counts.as_slice_mut()? };
        let rows = bytemuck::cast_slice_mut(rows.as_slice_mut()?);
        let gather = Gather(histogram, self.direct()?, rows, steps);
        Ok(py.detach(|| arch.dispatch(gather))?)
    }
}

/// Threads that live for one run. A global pool would not survive a fork.
#[pyclass(frozen)]
struct Pool {
    pool: rayon::ThreadPool,
    arch: Arch,
}

#[pymethods]
impl Pool {
    #[new]
    fn new(threads: usize, simd: Option<&str>) -> PyResult<Self> {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
                PyRuntimeError::new_err(format!(
                    "cannot start {threads} threads ({error}); ask for fewer"
                ))
            })?;
        Ok(Self { pool, arch: arch(simd)? })
    }

    /// Returns the index of a job that failed, with the reason.
    fn advance(
        &self,
        py: Python,
        mut jobs: Vec<(Bound<Engine>, PyReadwriteArray2<u64>, u64)>,
        seconds: f64,
    ) -> PyResult<Option<(usize, String)>> {
        let jobs = jobs.iter_mut().enumerate().map(|(label, (engine, rows, target))| {
            engine.get().check_width(rows.shape())?;
            Ok(Job {
                engine: &engine.get().inner,
                rows: rows.as_slice_mut()?,
                target: *target,
                label,
            })
        });
        let (jobs, slice) = (jobs.collect::<PyResult<_>>()?, Duration::from_secs_f64(seconds));
        let outcome = py.detach(|| ensemble::advance(self.arch, &self.pool, jobs, slice));
        Ok(outcome.err().map(|(label, failure)| (label, failure.to_string())))
    }
}

/// The vanes' step, the pawl's steps in it, the burn-in, and the rungs of a splitting ladder.
#[pyfunction]
fn plan(ratchet: [f64; 12], method: &str, scale: f64) -> (f64, u32, f64, usize) {
    let ratchet = Ratchet::new(ratchet);
    let (steps, burn_in, rungs) = if method == "splitting" {
        let ladder = Ladder::new(&ratchet);
        (ladder.steps(scale), ladder.burn_in(), ladder.rungs())
    } else {
        (steps::choose(&ratchet, scheme(method), scale, false), steps::burn_in(&ratchet), 0)
    };
    (steps.vane_step, steps.pawl_steps, burn_in, rungs)
}

/// The pawl's steps in a step of the vanes that is shortened to `shorter`.
#[pyfunction]
fn shortened(vane_step: f64, pawl_steps: u32, shorter: f64) -> u32 {
    Steps { vane_step, pawl_steps }.shortened(shorter).pawl_steps
}

#[pyfunction]
fn collide<'py>(
    py: Python<'py>,
    ratchet: [f64; 12],
    vane: PyReadonlyArray1<f64>,
    pawl: PyReadonlyArray1<f64>,
) -> (Array<'py>, Array<'py>) {
    let collision = RampCollision::new(&Ratchet::new(ratchet));
    let (vane, pawl): (Vec<_>, Vec<_>) = std::iter::zip(vane.as_array(), pawl.as_array())
        .map(|(&vane, &pawl)| collision.apply(scalar(vane), scalar(pawl)))
        .map(|(vane, pawl)| (vane.raw, pawl.raw))
        .unzip();
    (vane.into_pyarray(py), pawl.into_pyarray(py))
}

/// The instruction sets of this CPU, widest first.
#[pyfunction]
fn instruction_sets() -> Vec<&'static str> {
    lanes::available_instruction_sets().into_iter().map(|(name, _)| name).collect()
}

/// Draws about `count` normals as the engine does, and nothing else: the benchmark's floor.
#[pyfunction]
fn draw_normals(count: usize) -> PyResult<()> {
    struct Draw(usize);
    impl WithSimd for Draw {
        type Output = ();
        fn with_simd<S: Simd>(self, simd: S) {
            let (mut block, mut noise) = (Block::new(simd), Noise::default());
            block.resize(256);
            for _ in 0..self.0 / (4 * block.lanes()) {
                std::hint::black_box(&mut noise).draw(&mut block);
            }
        }
    }
    arch(None)?.dispatch(Draw(count));
    Ok(())
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("DIRECT_TALLIES", trajectories::TALLIES)?;
    module.add("SPLITTING_TALLIES", splitting::TALLIES)?;
    module.add_class::<Engine>()?;
    module.add_class::<Pool>()?;
    module.add_function(wrap_pyfunction!(plan, module)?)?;
    module.add_function(wrap_pyfunction!(shortened, module)?)?;
    module.add_function(wrap_pyfunction!(collide, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)?;
    module.add_function(wrap_pyfunction!(draw_normals, module)?)
}
