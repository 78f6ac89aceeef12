//! How trajectories become estimates. A sampler owns the meaning of a row of state.

pub mod controlled;
pub mod controls;
pub mod direct;
pub mod observers;
pub mod pool;
pub mod splitting;

use pulp::Arch;

use crate::integrators::steps::Steps;
use crate::integrators::{Failure, Motion, Scheme};
use crate::model::ratchet::Ratchet;
use crate::simd::noise::Key;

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

    fn tally_names(&self) -> &'static [&'static str];

    /// Appends a row's sums since its burn-in.
    fn tallies(&self, row: &[u64], sums: &mut Vec<f64>);
}

/// What a sampler would choose for a ratchet.
pub struct Proposal {
    pub steps: Steps,
    pub burn_in: f64,
    /// The rungs of its ladder, if it has one.
    pub rungs: usize,
}

/// All that fixes a sampler's work, and that a checkpoint keeps.
#[derive(Clone, Copy)]
pub struct Plan {
    pub motion: Motion,
    pub burn_in_steps: u64,
    pub walkers_per_rung: usize,
}

pub struct Kind {
    pub propose: fn(&Ratchet, Scheme, f64) -> Proposal,
    pub build: fn(Plan) -> Box<dyn Sampler>,
}

pub const KINDS: &[(&str, Kind)] =
    &[("direct", direct::KIND), ("controlled", controlled::KIND), ("splitting", splitting::KIND)];
