//! The equation of a soft ratchet. Bodies without mass go on a [`lattice`], and others in a [`series`].
//!
//! A series cannot see what is narrower than its terms, and then its grids agree on a wrong answer.
//! So it is held to the lattice, on the same potential without the masses.

mod lattice;
mod series;

use std::sync::Arc;

use super::{Direction, Equation, Problem, Refinement, Scales, Size, Unsolved};
use crate::model::mover::Mover;
use crate::model::soft::profile::FAINTEST;
use crate::model::soft::{Bodies, PAWL, SoftRatchet, VANES};
use series::Series;

/// A nearly quadratic valley of up to this many harmonics costs a series next to nothing.
const FEW_HARMONICS: usize = 24;
/// A lattice serves such a valley only if it can be halved this often,
const ROOMY_HALVINGS: usize = 4;
/// and if the net hops are over this share of the passages to and fro.
const FAINTEST_CURRENT: f64 = 1e-3;
/// The first harmonics of a series that the lattice checks may leave out this much of the valley.
const CHECKED_MISFIT: f64 = 0.05;

pub struct SoftProblem {
    ratchet: Arc<SoftRatchet>,
    /// The one whose grids it uses: itself, or one so near that their difference is a derivative.
    like: Arc<SoftRatchet>,
    /// Whether those must serve tilted densities too.
    tilted: bool,
    refinement: Refinement,
}

enum Discretization<'a> {
    Series(Series<'a>),
    Lattice { halvings: usize },
}

/// Whether the series must answer alone, and may.
fn is_beyond_lattices(ratchet: &SoftRatchet) -> bool {
    let (bodies, survey) = (&ratchet.bodies, &ratchet.survey);
    // The baths drive a current only as far as the pawl lags behind the vanes.
    let widest = survey.valleys.iter().map(|valley| valley.width).fold(0.0, f64::max);
    let lag =
        (widest / bodies.spacing).powi(2) * bodies.each[PAWL].damping / bodies.each[VANES].damping;
    let current = lag + bodies.load.abs() * bodies.spacing / bodies.energy_scale();
    let fits = |halvings: usize| lattice::size(ratchet, halvings).is_ok();
    match survey.harmonics(FAINTEST).filter(|_| survey.is_quadratic) {
        Some(..=FEW_HARMONICS) => current < FAINTEST_CURRENT || !fits(ROOMY_HALVINGS),
        Some(_) => !fits(2),
        None => false,
    }
}

impl SoftProblem {
    pub fn new(ratchet: Arc<SoftRatchet>, like: Arc<SoftRatchet>, tilted: bool) -> Self {
        let refinement = if is_beyond_lattices(&like) {
            Refinement::Plain
        } else if like.bodies.each.iter().any(|body| body.mass > 0.0) {
            Refinement::Checked
        } else {
            Refinement::Halving
        };
        Self { ratchet, like, tilted, refinement }
    }

    fn grid(&self, steps: &[usize]) -> Result<Discretization<'_>, Unsolved> {
        let mut bodies: Bodies = self.ratchet.bodies;
        if !bodies.each.iter().all(|body| body.temperature * body.damping > 0.0) {
            return Err(Unsolved::NoNoise);
        }
        match (self.refinement, steps) {
            (Refinement::Halving, &[halvings]) => return Ok(Discretization::Lattice { halvings }),
            (Refinement::Checked, &[.., check @ 2..=usize::MAX]) => {
                return Ok(Discretization::Lattice { halvings: check - 2 });
            }
            (Refinement::Checked, [.., 1]) => bodies.each.iter_mut().for_each(|own| own.mass = 0.0),
            _ => {}
        }
        Ok(Discretization::Series(Series::new(self, bodies, steps)))
    }
}

impl Problem for SoftProblem {
    fn directions(&self) -> Vec<Direction> {
        let check = Direction::new("check", 0, Some(0));
        match self.refinement {
            Refinement::Halving => vec![Direction::new("halvings", 1, None)],
            Refinement::Plain => series::directions(&self.like, FAINTEST),
            Refinement::Checked => {
                [series::directions(&self.like, CHECKED_MISFIT), vec![check]].concat()
            }
        }
    }

    fn refinement(&self) -> Refinement {
        self.refinement
    }

    fn size(&self, steps: &[usize]) -> Result<Size, Unsolved> {
        match self.grid(steps)? {
            Discretization::Series(series) => series.size(),
            Discretization::Lattice { halvings } => lattice::size(&self.like, halvings),
        }
    }

    fn equation(&self, steps: &[usize]) -> Result<Box<dyn Equation>, Unsolved> {
        self.size(steps)?.check()?;
        Ok(match self.grid(steps)? {
            Discretization::Series(series) => Box::new(series.equation()?),
            Discretization::Lattice { halvings } => {
                Box::new(lattice::Chain::new(self.ratchet.clone(), &self.like, halvings)?)
            }
        })
    }

    fn scales(&self) -> Scales {
        let (bodies, starts) = (&self.ratchet.bodies, &self.ratchet.survey.starts);
        Scales {
            spacing: bodies.spacing,
            probes: starts.iter().step_by(starts.len() / 32).map(|at| at[PAWL]).collect(),
            drift: bodies.load.abs() / bodies.each[VANES].damping,
            diffusion: bodies.energy_scale() / bodies.each[VANES].damping,
            hop_heat: 0.0,
            relaxation_time: self.ratchet.relaxation_time(),
        }
    }

    fn rounding(&self) -> f64 {
        1e-10
    }
}

/// The rates forward and backward, from their difference and the passages of vanes without mass.
/// Those pass any point infinitely often, so a passage is one over a whole period.
fn both_ways(net: f64, passages: f64) -> [f64; 2] {
    [1.0, -1.0].map(|way| 0.5 * (libm::hypot(passages, net) + way * net))
}
