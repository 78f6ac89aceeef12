//! The binding. Python validates input and owns the rows, as arrays of 64-bit words.

mod kinds;
mod soft;
mod solving;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pulp::Arch;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::integrators::steps::Steps;
use crate::integrators::{Failure, Motion, Scheme};
use crate::model::ratchet::{Ratchet, Values};
use crate::model::surface::Surface;
use crate::model::walls::Wall;
use crate::samplers::direct::{Direct, Trajectory};
use crate::samplers::hops::HopLog;
use crate::samplers::observers::{self, Histogram};
use crate::samplers::pool::{self, Job};
use crate::samplers::{KINDS, Plan, Sampler};
use crate::simd::lanes;
use crate::simd::noise::Key;
use crate::with_simd;
use kinds::Model;

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Array2<'py> = Bound<'py, PyArray2<f64>>;

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        PyValueError::new_err(failure.to_string())
    }
}

/// The instruction set that `FSR_SIMD` names, or the widest.
fn arch(py: Python) -> PyResult<Arch> {
    let name: Option<String> = py.import("os")?.call_method1("getenv", ("FSR_SIMD",))?.extract()?;
    lanes::instruction_set(name.as_deref().filter(|name| !name.is_empty()))
        .map_err(PyValueError::new_err)
}

fn registered<T>(registry: &'static [(&str, T)], name: &str) -> PyResult<&'static T> {
    let found = registry.iter().find(|(known, _)| *known == name);
    found.map(|(_, entry)| entry).ok_or_else(|| PyValueError::new_err(format!("unknown {name}")))
}

fn table<'py, const WIDTH: usize>(
    py: Python<'py>,
    rows: Vec<[f64; WIDTH]>,
) -> PyResult<Array2<'py>> {
    let shape = [rows.len(), WIDTH];
    rows.into_flattened().into_pyarray(py).reshape(shape)
}

/// Advances the rows of one ratchet.
#[pyclass(frozen)]
struct Engine {
    sampler: Box<dyn Sampler>,
    /// The same ratchet's plain trajectories.
    direct: Direct,
}

impl Engine {
    /// The observers work on plain trajectories.
    fn direct(&self, shape: &[usize]) -> PyResult<Direct> {
        let direct = self.direct.clone();
        let fits = shape[1] == direct.width();
        fits.then_some(direct).ok_or_else(|| PyValueError::new_err("this needs a direct run"))
    }

    fn check_width(&self, shape: &[usize]) -> PyResult<()> {
        if shape[1] == self.sampler.width() {
            return Ok(());
        }
        Err(PyValueError::new_err("these rows belong to another engine"))
    }
}

#[pymethods]
impl Engine {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "a task carries these as one flat tuple")]
    fn new(
        ratchet: Model,
        integrator: &str,
        sampler: &str,
        vane_step: f64,
        pawl_steps: u32,
        burn_in_steps: u64,
        walkers: usize,
        guide: Option<&[u8]>,
    ) -> PyResult<Self> {
        let steps = Steps { vane_step, pawl_steps };
        let scheme = *registered(Scheme::ALL, integrator)?;
        let motion = Motion { ratchet: ratchet.mover(scheme)?, scheme, steps };
        let guide = guide.map(|bytes| bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        let plan = Plan { motion, burn_in_steps, walkers, guide: guide.map(Iterator::collect) };
        let sampler = (registered(KINDS, sampler)?.build)(&plan).ok_or_else(|| {
            PyValueError::new_err("the guide or the ratchet does not fit the sampler")
        })?;
        Ok(Self { sampler, direct: Direct::new(&plan) })
    }

    #[getter]
    fn tally_names(&self) -> Vec<&'static str> {
        self.sampler.tally_names()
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
        let width = self.sampler.width();
        let mut rows = vec![0; count * width];
        for (row, index) in rows.chunks_mut(width).zip(first..) {
            if phase.is_some() {
                let motion = &self.direct(&[count, width])?.motion;
                bytemuck::cast_slice_mut(row)[0] = Trajectory::new(motion, key, index, phase);
            } else {
                self.sampler.start(key, index, row);
            }
        }
        rows.into_pyarray(py).reshape([count, width])
    }

    fn tallies<'py>(&self, py: Python<'py>, rows: PyReadonlyArray2<u64>) -> PyResult<Array2<'py>> {
        self.check_width(rows.shape())?;
        let mut sums = Vec::new();
        for row in rows.as_slice()?.chunks(self.sampler.width()) {
            self.sampler.tallies(row, &mut sums);
        }
        let shape = [rows.shape()[0], sums.len() / rows.shape()[0].max(1)];
        sums.into_pyarray(py).reshape(shape)
    }

    fn snapshots<'py>(
        &self,
        py: Python<'py>,
        rows: PyReadonlyArray2<u64>,
    ) -> PyResult<Array2<'py>> {
        let direct = self.direct(rows.shape())?;
        let rows: &[Trajectory] = bytemuck::cast_slice(rows.as_slice()?);
        table(py, rows.iter().map(|row| observers::snapshot(&direct, row)).collect())
    }

    fn follow<'py>(
        &self,
        py: Python<'py>,
        mut rows: PyReadwriteArray2<u64>,
        target: u64,
        stride: Option<u64>,
        events: &str,
        seconds: f64,
    ) -> PyResult<(Array2<'py>, Array2<'py>)> {
        let direct = self.direct(rows.shape())?;
        let trajectory = &mut bytemuck::cast_slice_mut(rows.as_slice_mut()?)[0];
        let deadline = Instant::now() + Duration::from_secs_f64(seconds);
        let (arch, proceed) = (arch(py)?, || Instant::now() < deadline);
        let walls: &[Wall] = match events {
            "collisions" => &[Wall::Ramp, Wall::Back, Wall::Floor],
            "hops" => &[Wall::Top, Wall::Opening],
            _ => &[],
        };
        let record = py.detach(|| {
            observers::follow(arch, &direct, trajectory, target, stride, walls, proceed)
        })?;
        Ok((table(py, record.snapshots)?, table(py, record.events)?))
    }

    fn histogram(
        &self,
        py: Python,
        mut rows: PyReadwriteArray2<u64>,
        steps: u64,
        ranges: [[f64; 2]; 4],
        mut counts: numpy::PyReadwriteArray3<u64>,
    ) -> PyResult<()> {
        let (direct, bins, arch) = (self.direct(rows.shape())?, counts.shape()[2], arch(py)?);
        let mut histogram = Histogram { ranges, bins, counts: counts.as_slice_mut()? };
        let rows = bytemuck::cast_slice_mut(rows.as_slice_mut()?);
        Ok(py.detach(|| with_simd!(arch, |simd| histogram.gather(simd, &direct, rows, steps)))?)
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
    fn new(py: Python, threads: usize) -> PyResult<Self> {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
                PyRuntimeError::new_err(format!(
                    "cannot start {threads} threads ({error}); ask for fewer"
                ))
            })?;
        Ok(Self { pool, arch: arch(py)? })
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
                sampler: &*engine.get().sampler,
                rows: rows.as_slice_mut()?,
                target: *target,
                label,
            })
        });
        let (jobs, slice) = (jobs.collect::<PyResult<_>>()?, Duration::from_secs_f64(seconds));
        let outcome = py.detach(|| pool::advance(self.arch, &self.pool, jobs, slice));
        Ok(outcome.err().map(|(label, failure)| (label, failure.to_string())))
    }

    /// Advances direct rows in the same way, and gives the row, time and direction of each hop.
    fn hops<'py>(
        &self,
        py: Python<'py>,
        engine: &Engine,
        mut rows: PyReadwriteArray2<u64>,
        target: u64,
        seconds: f64,
    ) -> PyResult<Array2<'py>> {
        let (direct, rows) = (engine.direct(rows.shape())?, rows.as_slice_mut()?);
        let (log, slice) = (HopLog::new(direct, rows), Duration::from_secs_f64(seconds));
        let jobs = vec![Job { sampler: &log, rows, target, label: 0 }];
        py.detach(|| pool::advance(self.arch, &self.pool, jobs, slice))
            .map_err(|(_, failure)| failure)?;
        table(py, log.hops.into_inner().expect("no thread panics"))
    }
}

/// The vanes' step, the pawl's steps in it, the burn-in, and the temperatures that splitting climbs.
#[pyfunction]
fn propose(
    ratchet: Model,
    integrator: &str,
    sampler: &str,
    scale: f64,
) -> PyResult<(f64, u32, f64, f64)> {
    let scheme = *registered(Scheme::ALL, integrator)?;
    let found = (registered(KINDS, sampler)?.propose)(&*ratchet.mover(scheme)?, scheme, scale);
    Ok((found.steps.vane_step, found.steps.pawl_steps, found.burn_in, found.climb))
}

/// The words in a row of a sampler, and the most rows that it advances together.
#[pyfunction]
fn layout(sampler: &str, walkers: usize) -> PyResult<(usize, usize)> {
    let kind = registered(KINDS, sampler)?;
    Ok(((kind.width)(walkers), kind.block_rows))
}

/// The threads that this process can keep busy, by its affinity and its container's quota.
#[pyfunction]
fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The name and the traits of each.
#[pyfunction]
fn integrators(py: Python<'_>) -> PyResult<Vec<Bound<'_, PyDict>>> {
    let describe = |&(name, scheme): &(&str, Scheme)| {
        let (described, traits) = (PyDict::new(py), scheme.traits());
        described.set_item("name", name)?;
        described.set_item("conserves_energy", traits.conserves_energy)?;
        described.set_item("single_rate", traits.single_rate)?;
        described.set_item("pawl_position", traits.pawl_position)?;
        described.set_item("pawl_velocity", traits.pawl_velocity)?;
        described.set_item("order", traits.order)?;
        described.set_item("smooth_scale", traits.smooth_scale)?;
        described.set_item("costs", <(f64, f64)>::from(traits.costs))?;
        Ok(described)
    };
    Scheme::ALL.iter().map(describe).collect()
}

/// The integrators that serve a ratchet, each with its costs for that one.
#[pyfunction]
fn step_costs(ratchet: Model) -> BTreeMap<&'static str, (f64, f64)> {
    let costs = |scheme: Scheme| scheme.costs(&*ratchet.mover(scheme).ok()?);
    Scheme::ALL.iter().filter_map(|&(name, scheme)| Some((name, costs(scheme)?.into()))).collect()
}

/// The pawl's steps in a step of the vanes that is shortened to `shorter`.
#[pyfunction]
fn shortened(vane_step: f64, pawl_steps: u32, shorter: f64) -> u32 {
    Steps { vane_step, pawl_steps }.shortened(shorter).pawl_steps
}

#[pyfunction]
fn collide<'py>(
    py: Python<'py>,
    ratchet: Values,
    back: bool,
    vane: PyReadonlyArray1<f64>,
    pawl: PyReadonlyArray1<f64>,
) -> (Array<'py>, Array<'py>) {
    let ratchet = Ratchet::new(ratchet);
    let surface =
        Surface::new(&ratchet, if back { ratchet.tooth.back } else { ratchet.tooth.ramp });
    let (vane, pawl): (Vec<_>, Vec<_>) = std::iter::zip(vane.as_array(), pawl.as_array())
        .map(|(&vane, &pawl)| <(f64, f64)>::from(surface.collided([vane, pawl])))
        .unzip();
    (vane.into_pyarray(py), pawl.into_pyarray(py))
}

#[pyfunction]
fn hop_heat(ratchet: Values) -> f64 {
    Ratchet::new(ratchet).hop_heat()
}

#[pyfunction]
fn can_run(ratchet: Values) -> bool {
    Ratchet::new(ratchet).running_speed().is_some()
}

/// The offsets at which the back ends and the ramp starts.
#[pyfunction]
fn tooth_feet(ratchet: Values) -> (f64, f64) {
    let tooth = Ratchet::new(ratchet).tooth;
    (tooth.back.foot, tooth.ramp.foot)
}

/// The instruction sets of this CPU, widest first.
#[pyfunction]
fn instruction_sets() -> Vec<&'static str> {
    lanes::available_instruction_sets().into_iter().map(|(name, _)| name).collect()
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Engine>()?;
    module.add_class::<Pool>()?;
    module.add_class::<soft::Potential>()?;
    module.add_function(wrap_pyfunction!(propose, module)?)?;
    module.add_function(wrap_pyfunction!(integrators, module)?)?;
    module.add_function(wrap_pyfunction!(step_costs, module)?)?;
    module.add_function(wrap_pyfunction!(shortened, module)?)?;
    module.add_function(wrap_pyfunction!(layout, module)?)?;
    module.add_function(wrap_pyfunction!(available_threads, module)?)?;
    solving::register(module)?;
    module.add_function(wrap_pyfunction!(hop_heat, module)?)?;
    module.add_function(wrap_pyfunction!(can_run, module)?)?;
    module.add_function(wrap_pyfunction!(tooth_feet, module)?)?;
    module.add_function(wrap_pyfunction!(collide, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)
}
