//! The kinds of ratchet, and what moves and what solves each. Nothing else tells them apart.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::soft::Potential;
use crate::integrators::Scheme;
use crate::model::mover::Mover;
use crate::model::ratchet::{Ratchet, Values};
use crate::solver::Problem;
use crate::solver::fast::FastProblem;
use crate::solver::real::RealProblem;
use crate::solver::soft::SoftProblem;

/// The `core` of Python's `Model`.
#[derive(FromPyObject)]
pub enum Model {
    Soft(Py<Potential>),
    Hard(Values),
}

impl Model {
    /// As this integrator sees it. Refuses one that does not serve it.
    pub fn mover(&self, scheme: Scheme) -> PyResult<Arc<dyn Mover>> {
        let ratchet: Arc<dyn Mover> = match self {
            Self::Hard(values) => Arc::new(scheme.seen(Ratchet::new(*values))),
            Self::Soft(soft) => soft.get().ratchet.clone(),
        };
        let refusal = || PyValueError::new_err("that integrator does not serve this ratchet");
        scheme.costs(&*ratchet).map(|_| ratchet).ok_or_else(refusal)
    }

    /// `averaged` takes the pawl to be fast, and `tilted` readies its grids for tilts. A soft ratchet
    /// takes the grids of the one that it is `like`.
    pub fn problem(&self, averaged: bool, tilted: bool, like: &Self) -> Box<dyn Problem> {
        match (self, like) {
            (&Self::Hard(values), _) if averaged => {
                Box::new(FastProblem { ratchet: Ratchet::new(values), tilted })
            }
            (&Self::Hard(values), _) => Box::new(RealProblem::new(&Ratchet::new(values), tilted)),
            (Self::Soft(own), Self::Soft(like)) | (Self::Soft(own @ like), _) => {
                let [own, like] = [own, like].map(|each| each.get().ratchet.clone());
                Box::new(SoftProblem::new(own, like, tilted))
            }
        }
    }
}
