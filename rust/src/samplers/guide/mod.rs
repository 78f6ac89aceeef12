//! Coarse tables of the fast pawl's solution, which guide the trajectories of any pawl.
//!
//! A poor guide costs variance and never bias.

mod odds;
pub mod table;

use std::ops::RangeInclusive;

use crate::model::ratchet::Ratchet;
use crate::solver::Unsolved;
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::CellScales;
use crate::solver::fast::{FastEquation, Outlook, Resolution, TOTALS};
pub use odds::Odds;
use table::{Axes, PLACES, SPEEDS, Table};

/// A table reaches this many temperatures beyond the fastest motion that matters.
const TAIL: f64 = 5.0;
/// A climb of more temperatures than this is given one of these levels of grid.
const HIGH_CLIMB: f64 = 10.0;
const HIGH_LEVELS: RangeInclusive<usize> = 2..=3;
/// The coarser one is taken if the finer would take longer than this.
const MOST_SECONDS: f64 = 0.2;

/// The rates of the totals and the outlook at each node, from a grid of about this level.
fn solved(
    ratchet: &Ratchet,
    level: usize,
) -> Result<(Axes, [f64; TOTALS], Vec<Outlook>), Unsolved> {
    let cell = Cell::of(*ratchet);
    let survey = CellScales::new(&cell);
    let high = survey.climbs[0].max(survey.climbs[1]) > HIGH_CLIMB;
    let levels = if high { HIGH_LEVELS } else { 1..=level };
    let affordable = |&level: &usize| {
        FastEquation::size(&cell, Resolution::even(level))
            .is_ok_and(|size| size.seconds <= MOST_SECONDS)
    };
    let level = levels.clone().rev().find(affordable).unwrap_or(*levels.start());
    let axes = Axes::new(ratchet, f64::from(survey.reach(&cell, TAIL) as f32));
    let equation = FastEquation::new(cell, Resolution::even(level))
        .or_else(|_| FastEquation::new(Cell::of(*ratchet), Resolution::even(1)))?;
    let (offsets, velocities) = axes.nodes();
    let (rates, points) = equation.outlook(&offsets, &velocities)?;
    Ok((axes, rates, points))
}

/// The guide of control variates: φ of each total. Heats are in units of the vanes' energy scale.
pub struct Futures(pub Table<TOTALS>);

impl Futures {
    pub fn solve(ratchet: &Ratchet, level: usize) -> Result<Self, Unsolved> {
        let (axes, _, points) = solved(ratchet, level)?;
        let units = [1.0, 1.0, ratchet.vane_energy_scale(), ratchet.vane_energy_scale()];
        let node = |point: &Outlook| std::array::from_fn(|n| (point.futures[n] / units[n]) as f32);
        let table: Table<TOTALS> = Table { axes, nodes: points.iter().map(node).collect() };
        Table::from_numbers(ratchet, &table.numbers()).map(Self).ok_or(Unsolved::Overflow)
    }

    /// One that expects nothing of any state.
    pub fn blank(ratchet: &Ratchet) -> Self {
        Self(Table { axes: Axes::new(ratchet, 1.0), nodes: vec![[0.0; TOTALS]; PLACES * SPEEDS] })
    }
}
