//! The binding of a soft ratchet.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::{Table, table};
use crate::integrators::leapfrog;
use crate::model::ratchet::Values;
use crate::model::soft::formula::{Formula, Word};
use crate::model::soft::valley::Fault;
use crate::model::soft::{Bodies, PAWL, SoftRatchet};

/// Either kind of ratchet.
#[derive(FromPyObject)]
pub enum Model {
    Soft(Py<Potential>),
    Hard(Values),
}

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
    })
}

#[pymethods]
impl Potential {
    /// From the fields of its bodies, and its formula in reverse Polish order.
    #[new]
    fn new(values: [f64; 9], words: Vec<Written>) -> PyResult<Self> {
        let word = |written: &Written| match written.clone() {
            Written::Number(number) => Word::Number(number),
            Written::Name(name) => Word::Name(name),
        };
        let formula = Formula::new(&words.iter().map(word).collect::<Vec<_>>())
            .ok_or_else(|| PyValueError::new_err("is no formula"))?;
        let ratchet = SoftRatchet::new(Bodies::new(values), formula).map_err(refusal)?;
        Ok(Self { ratchet: Arc::new(ratchet), arguments: (values, words) })
    }

    fn __getnewargs__(&self) -> ([f64; 9], Vec<Written>) {
        self.arguments.clone()
    }

    /// Rows of U and its two slopes, at each pair of x and y.
    fn at<'py>(&self, py: Python<'py>, x: Vec<f64>, y: Vec<f64>) -> PyResult<Table<'py>> {
        table(py, self.ratchet.formula.at(x.into_iter().zip(y).map(<[f64; 2]>::from)))
    }

    /// Over one period: rows of x, the free energy, and the mean and the spread of y.
    fn valleys<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        let rows = self.ratchet.survey.valleys.iter().map(|valley| {
            let [middle, width] = valley.moments();
            [valley.x, valley.free_energy, middle, width]
        });
        table(py, rows.collect())
    }

    #[getter]
    fn has_kink(&self) -> bool {
        self.ratchet.survey.has_kink
    }

    #[getter]
    fn second_valley(&self) -> f64 {
        self.ratchet.survey.traps[PAWL]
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

    #[getter]
    fn step_cost(&self) -> f64 {
        leapfrog::cost(&self.ratchet)
    }
}
