//! The binding of a soft ratchet.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::{Array2, table};
use crate::model::mover::Mover;
use crate::model::soft::drive::Drive;
use crate::model::soft::formula::interval::Interval;
use crate::model::soft::formula::{Formula, Word};
use crate::model::soft::symmetry::check_periods;
use crate::model::soft::{Bodies, Fault, SoftRatchet};

/// Two formulas are compared at this many points, which these steps spread evenly.
const PROBED_POINTS: usize = 1 << 13;
/// And at these shares of each piece of a drive. Those near its ends feel a switch move.
const PROBED_TIMES: [f64; 3] = [0.03, 0.5, 0.97];
const SCATTER: [f64; 2] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2];

#[derive(Clone, FromPyObject, IntoPyObject)]
pub enum Written {
    Number(f64),
    Name(String),
}

/// A soft ratchet whose potential has been checked and surveyed.
#[pyclass(frozen, module = "fsr_rs._core")]
pub struct Potential {
    pub ratchet: Arc<SoftRatchet>,
    arguments: ([f64; 10], Vec<Written>),
}

fn cause(fault: Fault) -> String {
    match fault {
        Fault::NotFinite { x, y } => {
            format!(
                "is not finite near x = {x:.3e}, y = {y:.3e}; it needs a value and a slope wherever the bodies go"
            )
        }
        Fault::NotPeriodic { x, y } => format!(
            "is not periodic in x, nor does it hold x: U(x + x0, y + pawl_shift) differs from \
             U(x, y) at x = {x:.3e}, y = {y:.3e}; write x within sin(2*pi*x/x0), or set spacing and \
             pawl_shift, or let U + load*x rise on both sides by 30 temperatures, as k/2*x^2 does"
        ),
        Fault::Tilted { force } => {
            let force: f64 = format!("{force:.6e}").parse().unwrap_or(force);
            format!(
                "is not periodic, as it has a steady tilt; take the term {force}*x out of it, and add \
                 {force} to load"
            )
        }
        Fault::NotHeld { x } => format!(
            "does not hold y at x = {x:.3e}, nor is it periodic in y; it must rise on both sides, as \
             k/2*y^2 does, or repeat after the spacing. A steady force can only be a load on x"
        ),
        Fault::TooRough { x } => format!(
            "cannot be bounded at x = {x:.3e}, as it has too many ripples in y, or terms that are \
             huge and cancel; widen the ripples, or simplify it"
        ),
        Fault::NotRepeating { time } => format!(
            "does not repeat in time: its force at t = {time:.3e} differs from that a whole number \
             of periods later; write t within sin(2*pi*t/period) or mod(t, period), or change period"
        ),
        Fault::TooBusy => {
            "changes too often within one period, or moves too narrow a feature; give \
             the shortest period that it has, or widen that feature"
                .into()
        }
        Fault::At { time, fault } => {
            format!("{}. That is at t = {time:.3e}, and it must be met at every t", cause(*fault))
        }
    }
}

fn formula(words: &[Written]) -> PyResult<Formula> {
    let word = |written: &Written| match written.clone() {
        Written::Number(number) => Word::Number(number),
        Written::Name(name) => Word::Name(name),
    };
    Formula::new(&words.iter().map(word).collect::<Vec<_>>())
        .ok_or_else(|| PyValueError::new_err("is no formula"))
}

impl Potential {
    /// At these shares of each piece of a drive's period.
    fn times_at(&self, shares: &[f64]) -> Vec<f64> {
        let Some(drive) = &self.ratchet.drive else { return vec![0.0] };
        drive
            .pieces
            .iter()
            .flat_map(|own| shares.iter().map(|&share| own.times.at(share)))
            .collect()
    }
}

#[pymethods]
impl Potential {
    /// From the fields of its bodies, and its formula in reverse Polish order.
    #[new]
    fn new(py: Python, values: [f64; 10], words: Vec<Written>) -> PyResult<Self> {
        let formula = formula(&words)?;
        let ratchet = py.detach(|| SoftRatchet::new(Bodies::new(values), formula));
        let ratchet = ratchet.map_err(|fault| PyValueError::new_err(cause(fault)))?;
        Ok(Self { ratchet: Arc::new(ratchet), arguments: (values, words) })
    }

    fn __getnewargs__(&self) -> ([f64; 10], Vec<Written>) {
        self.arguments.clone()
    }

    /// Rows of U and its two slopes, at each pair of x and y.
    #[pyo3(signature = (x, y, time = 0.0))]
    fn at<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        y: Vec<f64>,
        time: f64,
    ) -> PyResult<Array2<'py>> {
        let time = self.ratchet.drive.as_ref().map_or(time, |drive| drive.off_switches(time));
        let unloaded = self.ratchet.formula.tilted(-self.ratchet.held_load).at_time(time);
        let samples = unloaded.at(x.into_iter().zip(y).map(<[f64; 2]>::from));
        table(py, samples.iter().map(|at| [at.value, at.slopes[0], at.slopes[1]]).collect())
    }

    /// Whether another potential has the same periods, where these bodies go.
    fn repeats(&self, values: [f64; 10], words: Vec<Written>) -> PyResult<bool> {
        let (own, other, given) = (&self.ratchet, formula(&words)?, Bodies::new(values));
        let pawl_shift = if own.bodies.is_channel() { given.pawl_shift } else { 0.0 };
        let bodies =
            Bodies { spacing: given.spacing, period: given.period, pawl_shift, ..own.bodies };
        Ok(match bodies.is_driven() {
            true => Drive::check_alike(&other, &bodies, &own.survey.probes()).is_ok(),
            false => check_periods(&other, &bodies, &own.survey.starts).is_ok(),
        })
    }

    /// The range of another formula's difference from its own, where the bodies of `probe` go.
    fn distance(&self, words: Vec<Written>, probe: &Self) -> PyResult<f64> {
        // The starts stand in a few columns, between which a narrow term could hide.
        let (survey, offsets) = (&probe.ratchet.survey, probe.ratchet.bodies.offsets);
        let sizes = [
            offsets.width() / probe.ratchet.moments()[0].survey.valleys.len() as f64,
            0.3 * survey.most(|own| -own.width).abs(),
        ];
        let scattered = |(n, start): (usize, &[f64; 2])| {
            [0, 1]
                .map(|axis| start[axis] + sizes[axis] * ((n as f64 * SCATTER[axis]).fract() - 0.5))
        };
        let points = || survey.starts.iter().cycle().take(PROBED_POINTS).enumerate().map(scattered);
        let (points, times) = (
            Vec::from_iter(points().chain(survey.landmarks.clone())),
            probe.times_at(&PROBED_TIMES),
        );
        // Each time has its own share of the points.
        let values = |formula: &Formula| -> Vec<_> {
            let own = |n: usize| points.iter().skip(n).step_by(times.len()).copied();
            (0..times.len()).flat_map(|n| formula.at_time(times[n]).values(own(n))).collect()
        };
        let pairs = values(&formula(&words)?.tilted(self.ratchet.held_load))
            .into_iter()
            .zip(values(&self.ratchet.formula));
        let changes = pairs
            .filter(|(_, own)| own.is_finite())
            .map(|(other, own)| Interval::from(other - own));
        Ok(changes.reduce(Interval::hull).map_or(0.0, Interval::width))
    }

    /// Over one period or a whole trap: rows of x, the free energy, and the mean and the spread of y.
    fn valleys<'py>(&self, py: Python<'py>) -> PyResult<Array2<'py>> {
        let rows = self
            .ratchet
            .survey
            .valleys
            .iter()
            .map(|own| [own.x, own.free_energy, own.middle, own.width]);
        table(py, rows.collect())
    }

    /// Of x and of y: "Periodic", "Held" or "Absent".
    #[getter]
    fn extents(&self) -> [String; 2] {
        self.ratchet.bodies.extents.map(|extent| format!("{extent:?}"))
    }

    #[getter]
    fn own_total(&self) -> Option<&'static str> {
        self.ratchet.bodies.own_total().map(|total| total.name())
    }

    /// How far another's difference from it jumps at kinks that lie on no edge of a lattice.
    fn crease_shift(&self, other: &Self) -> f64 {
        let (own, other) = (&self.ratchet, &other.ratchet);
        let Some((drive, others)) = own.drive.as_ref().zip(other.drive.as_ref()) else {
            return own.survey.creases.shift(&own.formula, &other.formula, other.stretch(own));
        };
        let shift = |moment: &SoftRatchet| {
            let then = others.shape.at_time(moment.formula.time * others.period / drive.period);
            moment.survey.creases.shift(&moment.formula, &then, other.stretch(own))
        };
        drive.moments.iter().map(shift).fold(0.0, f64::max)
    }

    #[getter]
    fn breaks(&self) -> usize {
        self.ratchet.survey.breaks
    }

    /// Those of its coarsest lattice, on both axes, or zero if it has none.
    #[getter]
    fn edges(&self) -> usize {
        self.ratchet.survey.mesh.iter().flat_map(|mesh| &mesh.edges).map(Vec::len).sum()
    }

    #[getter]
    fn can_turn(&self) -> bool {
        self.ratchet.survey.can_turn
    }

    #[getter]
    fn has_kink(&self) -> bool {
        self.ratchet.survey.has_kink
    }

    #[getter]
    fn has_slanting_kink(&self) -> bool {
        self.ratchet.survey.has_slanting_kink()
    }

    /// Whether it has a drive that changes the force.
    #[getter]
    fn varies(&self) -> bool {
        self.ratchet.drive.as_ref().is_some_and(|drive| drive.varies)
    }

    /// About the most that a drive adds to the velocity of vanes with a mass.
    #[getter]
    fn drive_speed(&self) -> f64 {
        let SoftRatchet { bodies, drive, .. } = &*self.ratchet;
        let fall = (2.0 * bodies.lift / bodies.each[0].mass).sqrt();
        drive
            .as_ref()
            .map_or(0.0, |own| own.speed + if fall.is_finite() { 0.5 * fall } else { 0.0 })
    }

    /// One in each piece of a drive's period, which is so cut that none misses a change.
    #[getter]
    fn times(&self) -> Vec<f64> {
        self.times_at(&[0.5])
    }

    #[getter]
    fn jump(&self) -> Option<[f64; 2]> {
        self.ratchet.survey.jump
    }

    #[getter]
    fn couples(&self) -> bool {
        self.ratchet.survey.couples
    }

    #[getter]
    fn has_direction(&self) -> bool {
        self.ratchet.survey.has_direction
    }

    #[getter]
    fn running_speed(&self) -> f64 {
        self.ratchet.running_speed().unwrap_or(0.0)
    }
}
