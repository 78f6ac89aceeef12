//! The equation of a soft ratchet. Bodies without mass go on a [`lattice`], one body with mass
//! in a [`hierarchy`], and two in a [`series`].
//!
//! A series cannot see what is narrower than its terms, and then its grids agree on a wrong answer.
//! So it is held to the lattice, on the same potential without the masses.

mod driven;
mod hierarchy;
mod lattice;
mod series;

use std::rc::Rc;
use std::sync::Arc;

use super::cycle::{Driven, Instant};
use super::{Direction, Equation, Problem, Refinement, Scales, Size, Unsolved};
use crate::model::mover::Mover;
use crate::model::soft::profile::FAINTEST;
use crate::model::soft::{Bodies, Body, PAWL, SoftRatchet, VANES};
use hierarchy::{Collocation, Hierarchy};
use lattice::{Cells, Chain};
use series::Series;

/// A nearly quadratic valley of up to this many harmonics costs a series next to nothing.
const FEW_HARMONICS: usize = 24;
/// A lattice serves such a valley only if it can be halved this often,
const ROOMY_HALVINGS: usize = 4;
/// and if the net hops are over this share of the passages to and fro.
const FAINTEST_CURRENT: f64 = 1e-3;
/// The first harmonics of a series that the lattice checks may leave out this much of the valley.
const CHECKED_MISFIT: f64 = 0.05;
/// Hops are counted evenly along the period while the bodies are found at its top this many factors
/// e less often than at its bottom.
const EVEN_BARRIER: f64 = 8.0;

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
    Hierarchy,
}

/// Gives the equation of any ratchet with no drive, on one grid.
type Equations = Box<dyn Fn(Arc<SoftRatchet>) -> Box<dyn Instant>>;

/// Whether the series must answer alone, and may.
fn is_beyond_lattices(ratchet: &SoftRatchet) -> bool {
    let (bodies, survey) = (&ratchet.bodies, &ratchet.survey);
    // The baths drive a current only as far as the pawl lags behind the vanes.
    let widest = survey.most(|valley| valley.width);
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
        let has_mass = like.bodies.each.iter().any(|body| body.mass > 0.0);
        let refinement = if is_beyond_lattices(&like) || (has_mass && like.bodies.is_alone()) {
            Refinement::Plain
        } else if has_mass {
            Refinement::Checked
        } else if like.survey.creases.exist() {
            Refinement::Creased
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
            (Refinement::Halving | Refinement::Creased, &[halvings, ..]) => {
                return Ok(Discretization::Lattice { halvings });
            }
            _ if bodies.is_alone() => return Ok(Discretization::Hierarchy),
            _ if !bodies.is_channel() || bodies.is_driven() => return Err(Unsolved::TooLarge),
            (Refinement::Checked, &[.., check @ 2..=usize::MAX]) => {
                return Ok(Discretization::Lattice { halvings: check - 2 });
            }
            (Refinement::Checked, [.., 1]) => bodies.each.iter_mut().for_each(|own| own.mass = 0.0),
            _ => {}
        }
        Ok(Discretization::Series(Series::new(self, bodies, steps)))
    }

    /// On a lattice, or else in a hierarchy.
    fn equations(&self, steps: &[usize]) -> Result<Equations, Unsolved> {
        if let Discretization::Lattice { halvings } = self.grid(steps)? {
            let cells = Rc::new(Cells::new(&self.ratchet, &self.like, halvings)?);
            return Ok(Box::new(move |own| Box::new(Chain::new(own, cells.clone()))));
        }
        let elements = Rc::new(Collocation::new(&self.ratchet, &self.like, steps)?);
        Ok(Box::new(move |own| Box::new(Hierarchy::new(own, elements.clone()))))
    }
}

impl Problem for SoftProblem {
    fn directions(&self) -> Vec<Direction> {
        let check = Direction::new("check", 0, Some(0));
        let mut directions = match self.refinement {
            Refinement::Halving | Refinement::Creased => vec![Direction::new("halvings", 1, None)],
            _ if self.like.bodies.is_alone() => hierarchy::directions(&self.like),
            Refinement::Plain => series::directions(&self.like, FAINTEST),
            Refinement::Checked => {
                [series::directions(&self.like, CHECKED_MISFIT), vec![check]].concat()
            }
        };
        // Two bodies have only coarse lattices, whose error is far the greater.
        let times = Direction::new("times", 1 + usize::from(self.like.bodies.is_alone()), None);
        directions.extend(self.like.drive.as_ref().map(|_| times));
        directions
    }

    fn refinement(&self) -> Refinement {
        self.refinement
    }

    fn size(&self, steps: &[usize]) -> Result<Size, Unsolved> {
        let steady = match self.grid(steps)? {
            Discretization::Series(series) => series.size(),
            Discretization::Lattice { halvings } => lattice::size(&self.like, halvings),
            Discretization::Hierarchy => hierarchy::size(&self.like, steps),
        }?;
        let times = steps[steps.len() - 1];
        self.like
            .drive
            .as_ref()
            .map_or(Ok(steady), |drive| driven::size(&self.like, drive, steady, times))
    }

    fn equation(&self, steps: &[usize]) -> Result<Box<dyn Equation>, Unsolved> {
        self.size(steps)?.check()?;
        Ok(match self.grid(steps)? {
            Discretization::Series(series) => Box::new(series.equation()?),
            _ => self.equations(steps)?(self.ratchet.clone()),
        })
    }

    fn driven(&self, steps: &[usize]) -> Option<Result<Box<dyn Driven>, Unsolved>> {
        let driven = || -> Result<Box<dyn Driven>, _> {
            self.size(steps)?.check()?;
            let (equations, times) = (self.equations(steps)?, steps[steps.len() - 1]);
            Ok(Box::new(driven::SoftDrive::new(
                self.ratchet.clone(),
                &self.like,
                equations,
                times,
            )?))
        };
        self.like.bodies.is_driven().then(driven)
    }

    fn scales(&self) -> Scales {
        let (bodies, starts) = (&self.ratchet.bodies, &self.ratchet.survey.starts);
        let Body { temperature, mass, .. } = bodies.each[VANES];
        let probes = match (bodies.is_alone(), mass) {
            (false, _) => starts.iter().step_by(starts.len() / 32).map(|at| at[PAWL]).collect(),
            (true, 0.0) => vec![0.0],
            (true, _) => {
                (-8..=8).map(|n| 0.4 * f64::from(n) * (temperature / mass).sqrt()).collect()
            }
        };
        Scales {
            origin: bodies.offsets.low,
            spacing: bodies.offsets.width(),
            probes,
            drift: bodies.drift().abs(),
            diffusion: bodies.energy_scale() / bodies.each[VANES].damping,
            hop_heat: 0.0,
            relaxation_time: self.ratchet.relaxation_time(),
        }
    }

    fn rounding(&self) -> f64 {
        if self.like.bodies.is_driven() { driven::rounding(&self.like) } else { 1e-10 }
    }
}

fn lowest(values: &[f64]) -> usize {
    (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// The share of a hop that each of these `ways` along x counts as, from the free energy on it. Any that
/// add up to one give the same totals. Where the vanes seldom are, the flows to and fro cancel least.
/// Under a drive they must not change with time, so they are even.
fn hop_shares(bodies: &Bodies, ways: &[f64], free: &[f64]) -> Vec<f64> {
    let (top, hot) =
        (free.iter().copied().fold(f64::MIN, f64::max), bodies.each[VANES].temperature);
    let spare = EVEN_BARRIER * hot + bodies.load.abs() * bodies.spacing;
    let sharpness = (1.0 - spare / (top - free[lowest(free)])).max(0.0) / hot;
    let sharpness = if bodies.is_driven() { 0.0 } else { sharpness };
    let shares = ways.iter().zip(free).map(|(way, own)| way * libm::exp(sharpness * (own - top)));
    let total: f64 = if bodies.is_trapped() { f64::INFINITY } else { shares.clone().sum() };
    shares.map(|share| share / total).collect()
}

/// The rates forward and backward, from their difference and the passages of vanes without mass.
/// Those pass any point infinitely often, so a passage is one over a whole period.
fn both_ways(net: f64, passages: f64) -> [f64; 2] {
    [1.0, -1.0].map(|way| 0.5 * (libm::hypot(passages, net) + way * net))
}
