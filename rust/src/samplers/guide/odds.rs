//! The guide of splitting: how much likelier a hop is from each state than from the well.
//!
//! Those odds are kept as their logarithms.

use super::table::{Axes, PLACES, SPEEDS, Table};
use super::{TAIL, solved};
use crate::model::ratchet::Ratchet;
use crate::simd::normal::density;
use crate::solver::Unsolved;
use crate::solver::fast::cell::Cell;
use crate::solver::fast::survey::CellScales;

/// Forward odds are blurred over these spreads of places and of speeds. Their ripples would
/// otherwise add noise at every swing of a long climb.
const BLUR: [f64; 2] = [3.0, 6.0];
/// Above these odds the ripples grow fast, and so does the blur.
const RIPPLING_ODDS: f64 = 35.0;
/// Odds stop rising at this many forward hops, and at this many arrivals at the back face.
const MOST_CHANCES: [f64; 2] = [1.5, 6.0];
/// In the well, φ can truly lie this many relaxation times' hops below zero.
const WELL_DEPTH: f64 = 2.0;

/// At each node, the logarithms of those odds for a forward and a backward hop, and of the density.
pub struct Odds(pub Table<3>);

impl Odds {
    pub fn solve(ratchet: &Ratchet, level: usize) -> Result<Self, Unsolved> {
        let (axes, rates, points) = solved(ratchet, level)?;
        let most = [MOST_CHANCES[0], MOST_CHANCES[1] * ratchet.open_chance()];
        let usual =
            rates.map(|rate| (rate.abs() * ratchet.relaxation_time()).max(f64::MIN_POSITIVE));
        let nodes = points.iter().map(|point| {
            let own_odds = |way: usize| {
                // A value far below zero is a ripple, whose size is about that of its neighbours.
                let future = point.futures[way];
                let size = future.max(-future - WELL_DEPTH * usual[way]).clamp(0.0, most[way]);
                libm::log1p(size / usual[way])
            };
            [own_odds(0), own_odds(1), libm::log(point.density.max(f64::MIN_POSITIVE))]
                .map(|n| n as f32)
        });
        let mut odds = Self(Table { axes, nodes: nodes.collect() });
        odds.smooth();
        odds.blur_forward(&Self::thermal(ratchet));
        // At the highest barriers φ's ripples overflow.
        let finite =
            points.iter().all(|point| point.futures.iter().all(|&n| (n as f32).is_finite()));
        if finite { Ok(odds) } else { Err(Unsolved::Overflow) }
    }

    /// Spectral elements ripple beside the orbit that just reaches the top, where φ jumps by many
    /// decades. A false dip would starve the walkers that pass it. So each place's odds are
    /// rearranged to rise on both sides of their lowest point, and then blurred.
    fn smooth(&mut self) {
        let blurred = |row: &[f32]| -> Vec<f32> {
            let near = |n: usize| row[n.saturating_sub(1)] + row[(n + 1).min(SPEEDS - 1)];
            (0..SPEEDS).map(|n| 0.5 * row[n] + 0.25 * near(n)).collect()
        };
        for (place, way) in [0, 1].into_iter().flat_map(|way| (0..PLACES).map(move |n| (n, way))) {
            let nodes = &mut self.0.nodes[place * SPEEDS..][..SPEEDS];
            let mut row: Vec<_> = nodes.iter().map(|node| node[way]).collect();
            let wide = blurred(&blurred(&blurred(&row)));
            let lowest = (0..SPEEDS).min_by(|&a, &b| wide[a].total_cmp(&wide[b])).unwrap_or(0);
            row[..lowest].sort_by(|a, b| b.total_cmp(a));
            row[lowest..].sort_by(f32::total_cmp);
            for (node, own_odds) in nodes.iter_mut().zip(blurred(&row)) {
                node[way] = own_odds;
            }
        }
    }

    /// Only what the odds add to those of the `thermal` guide is blurred, so they keep its shape.
    fn blur_forward(&mut self, thermal: &Self) {
        let odds = |guide: &Self| -> Vec<f64> {
            guide.0.nodes.iter().map(|node| f64::from(node[0])).collect()
        };
        let (own, mut shape) = (odds(self), odds(thermal));
        let [top, thermal_top] = [&own, &shape].map(|all| all.iter().fold(1e-9, |a, &b| b.max(a)));
        shape.iter_mut().for_each(|own_odds| *own_odds *= top / thermal_top);
        let mut rest: Vec<_> = own.iter().zip(&shape).map(|(own, shape)| own - shape).collect();
        for (spread, stride, count) in [(BLUR[0], SPEEDS, PLACES), (BLUR[1], 1, SPEEDS)] {
            let spread = spread * (top / RIPPLING_ODDS).powi(3).clamp(1.0, 10.0);
            let reach = (3.0 * spread) as isize;
            let shares: Vec<_> = (-reach..=reach).map(|n| density(n as f64 / spread)).collect();
            let blurred = |node: usize| {
                let place = node / stride % count;
                let near = (-reach..=reach).map(|n| place.saturating_add_signed(n).min(count - 1));
                let values = near.map(|near| rest[node - place * stride + near * stride]);
                values.zip(&shares).map(|(value, share)| value * share).sum::<f64>()
            };
            let total: f64 = shares.iter().sum();
            rest = (0..rest.len()).map(|node| blurred(node) / total).collect();
        }
        let sums = || rest.iter().zip(&shape).map(|(rest, shape)| rest + shape);
        let lowest = sums().fold(f64::INFINITY, f64::min);
        for (node, own_odds) in self.0.nodes.iter_mut().zip(sums()) {
            node[0] = (own_odds - lowest).min(top) as f32;
        }
    }

    /// For a ratchet that cannot be solved: the Boltzmann factor alone.
    pub fn thermal(ratchet: &Ratchet) -> Self {
        let (cell, temperature) = (Cell::of(*ratchet), ratchet.vane_energy_scale());
        let survey = CellScales::new(&cell);
        let axes = Axes::new(ratchet, survey.climbing_speed(&cell, TAIL));
        let (offsets, velocities) = axes.nodes();
        let above = |energy: f64| ((energy - survey.bottom) / temperature) as f32;
        let [top, back] =
            [ratchet.tooth.spacing, 0.0].map(|end| above((cell.local)(end).potential));
        let potentials = offsets.iter().map(|&offset| (cell.local)(offset).potential);
        let energies = potentials
            .flat_map(|own| velocities.iter().map(move |&v| above(own + ratchet.vane_energy(v))));
        let nodes = energies.map(|own| [own.min(top).max(0.0), own.min(back).max(0.0), -own]);
        Self(Table { axes, nodes: nodes.collect() })
    }
}
