//! How trajectories become estimates. A sampler owns the meaning of a row of state.

pub mod direct;
pub mod guide;
pub mod guided;
pub mod hops;
pub mod observers;
pub mod pool;
pub mod splitting;

use pulp::Arch;

use crate::integrators::steps::Steps;
use crate::integrators::{AnyMotion, Failure, Scheme};
use crate::model::mover::Mover;
use crate::model::ratchet::Ratchet;
use crate::simd::noise::Key;
use crate::solver::Unsolved;

/// Advances the rows of one ratchet. A row is 64-bit words, of which the first is its clock.
pub trait Sampler: Send + Sync {
    fn width(&self) -> usize;

    /// The most rows that advance together.
    fn block_rows(&self) -> usize;

    /// Fills `row` with number `index` of a family.
    fn start(&self, key: Key, index: u64, row: &mut [u64]);

    /// Advances rows with equal clocks to `target`, or until `proceed` says no.
    fn advance(
        &self,
        arch: Arch,
        rows: &mut [u64],
        target: u64,
        proceed: &dyn Fn() -> bool,
    ) -> Result<(), Failure>;

    fn tally_names(&self) -> Vec<&'static str>;

    /// Appends a row's sums since its burn-in.
    fn tallies(&self, row: &[u64], sums: &mut Vec<f64>);
}

/// What a sampler would choose for a ratchet.
pub struct Proposal {
    pub steps: Steps,
    pub burn_in: f64,
    /// The barriers that its walkers climb, in temperatures.
    pub climb: f64,
}

/// All that fixes a sampler's work, and that a checkpoint keeps.
pub struct Plan {
    pub motion: AnyMotion,
    pub burn_in_steps: u64,
    /// The most walkers in a replica of splitting.
    pub walkers: usize,
    /// The numbers of its guide's table.
    pub guide: Option<Vec<f32>>,
}

type Guiding = fn(&Ratchet, usize) -> Result<Vec<f32>, Unsolved>;

pub struct Kind {
    pub propose: fn(&dyn Mover, Scheme, f64) -> Proposal,
    /// Solves for its guide, if it uses one, on a grid of about this level.
    pub guide: Option<Guiding>,
    /// None if it does not serve the plan's ratchet, or the guide is not one of its own.
    pub build: fn(&Plan) -> Option<Box<dyn Sampler>>,
    /// The words in a row, with this many walkers.
    pub width: fn(usize) -> usize,
    /// The most rows that advance together.
    pub block_rows: usize,
}

pub const KINDS: &[(&str, Kind)] =
    &[("direct", direct::KIND), ("guided", guided::KIND), ("splitting", splitting::KIND)];
