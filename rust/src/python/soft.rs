//! The binding of a soft ratchet.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::{Array2, table};
use crate::model::mover::Mover;
use crate::model::soft::formula::interval::Interval;
use crate::model::soft::formula::{Formula, Word};
use crate::model::soft::symmetry::check_period;
use crate::model::soft::{Bodies, Fault, SoftRatchet};

#[derive(Clone, FromPyObject, IntoPyObject)]
pub enum Written {
    Number(f64),
    Name(String),
}

/// A soft ratchet whose potential has been checked and surveyed.
#[pyclass(frozen, module = "fsr_rs._core")]
pub struct Potential {
    pub ratchet: Arc<SoftRatchet>,
    arguments: ([f64; 9], Vec<Written>),
}

fn refusal(fault: Fault) -> PyErr {
    PyValueError::new_err(match fault {
        Fault::NotFinite { x, y } => {
            format!(
                "is not finite near x = {x:.3e}, y = {y:.3e}; it needs a value and a slope wherever the bodies go"
            )
        }
        Fault::NotPeriodic { x, y } => format!(
            "is not periodic: U(x + x0, y + pawl_shift) differs from U(x, y) at x = {x:.3e}, \
             y = {y:.3e}; write x within sin(2*pi*x/x0), or set spacing and pawl_shift"
        ),
        Fault::NotHeld { x } => {
            format!("does not hold y at x = {x:.3e}; it must rise on both sides, as k/2*y^2 does")
        }
        Fault::TooRough { x } => format!(
            "cannot be bounded at x = {x:.3e}, as it has too many ripples in y, or terms that are \
             huge and cancel; widen the ripples, or simplify it"
        ),
    })
}

fn formula(words: &[Written]) -> PyResult<Formula> {
    let word = |written: &Written| match written.clone() {
        Written::Number(number) => Word::Number(number),
        Written::Name(name) => Word::Name(name),
    };
    Formula::new(&words.iter().map(word).collect::<Vec<_>>())
        .ok_or_else(|| PyValueError::new_err("is no formula"))
}

#[pymethods]
impl Potential {
    /// From the fields of its bodies, and its formula in reverse Polish order.
    #[new]
    fn new(py: Python, values: [f64; 9], words: Vec<Written>) -> PyResult<Self> {
        let formula = formula(&words)?;
        let ratchet =
            py.detach(|| SoftRatchet::new(Bodies::new(values), formula)).map_err(refusal)?;
        Ok(Self { ratchet: Arc::new(ratchet), arguments: (values, words) })
    }

    fn __getnewargs__(&self) -> ([f64; 9], Vec<Written>) {
        self.arguments.clone()
    }

    /// Rows of U and its two slopes, at each pair of x and y.
    fn at<'py>(&self, py: Python<'py>, x: Vec<f64>, y: Vec<f64>) -> PyResult<Array2<'py>> {
        let samples = self.ratchet.formula.at(x.into_iter().zip(y).map(<[f64; 2]>::from));
        table(py, samples.iter().map(|at| [at.value, at.slopes[0], at.slopes[1]]).collect())
    }

    /// Whether another potential is periodic, where these bodies go.
    fn repeats(&self, values: [f64; 9], words: Vec<Written>) -> PyResult<bool> {
        let points = &self.ratchet.survey.starts;
        Ok(check_period(&formula(&words)?, &Bodies::new(values), points).is_ok())
    }

    /// The range of another formula's difference from its own, where these bodies go.
    fn distance(&self, words: Vec<Written>) -> PyResult<f64> {
        let values = |formula: &Formula| formula.values(self.ratchet.survey.starts.iter().copied());
        let pairs = values(&formula(&words)?).into_iter().zip(values(&self.ratchet.formula));
        let changes = pairs.map(|(other, own)| Interval::from(other - own));
        Ok(changes.reduce(Interval::hull).map_or(0.0, Interval::width))
    }

    /// Over one period: rows of the mean and the spread of y.
    fn valleys<'py>(&self, py: Python<'py>) -> PyResult<Array2<'py>> {
        let rows = self.ratchet.survey.valleys.iter().map(|own| [own.middle, own.width]);
        table(py, rows.collect())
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
    fn can_run(&self) -> bool {
        self.ratchet.running_speed().is_some()
    }
}
