//! The grid of offset and velocity, chosen from the cell's own scales.
//!
//! The density falls exponentially up a barrier, so no element spans more than a few factors e. It
//! is singular where v = 0 meets a joint, so the elements shrink geometrically towards those
//! corners.
//!
//! The constants trade the unknowns of each grid against the grids that a precision needs. Any
//! values give the same limit.

use super::cell::{Cell, Local};
use super::survey::{CellScales, SAMPLES};
use crate::solver::axis::Axis;

/// With the slowest band c wide, the element at a wall is this many times c^2.5 layers thick,
const WALL_ELEMENT: f64 = 7.0;
/// and the one at any other joint this many times c.
const JOINT_ELEMENT: f64 = 4.0;
/// Neighbouring elements near a corner differ by this factor, in the offset and in the velocity.
const GRADING: [f64; 2] = [22.0, 4.0];
/// The unknown changes by at most this many factors e over an element, in those two directions.
const FOLDS: [f64; 2] = [4.0, 4.5];
/// No band is wider than this many thermal speeds.
const WIDEST_BAND: f64 = 2.0;
/// The share of the Boltzmann factor that is taken out: near a Gibbs state, and far past stall.
const GIBBS_SHARE: [f64; 2] = [0.9, 0.58];
/// A tilted density can be hotter than either bath, so it has only this share of the hotter one's.
const TILTED_SHARE: f64 = 0.3;
/// Near a Gibbs state and far past stall, the unknown is at least this share as steep as the factor.
const LEAST_STEEPNESS: [f64; 2] = [0.2, 0.7];
/// A ratchet is far past stall once its forward climb exceeds the backward one by this share of
/// itself, plus this many temperatures.
const PAST_STALL: [f64; 2] = [0.3, 2.5];
/// Bodies count as running if they can gather this many times the speed that a climb needs.
const RUNNING: f64 = 1.13;
/// The layer of weak friction is resolved down to this many temperatures.
const THINNEST_LAYER: f64 = 0.16;

#[derive(Clone, Copy)]
pub struct Resolution {
    degree: usize,
    /// The width of the slowest band, in thermal speeds.
    corner: f64,
    /// How far the velocities reach beyond the motion, in temperatures.
    pub tail: f64,
}

impl Resolution {
    /// From a step for each field.
    pub fn new(steps: &[usize]) -> Self {
        let (corner, tail) = (1.2 * 0.45f64.powi(steps[1] as i32), 7.0 + 2.5 * steps[2] as f64);
        Self { degree: steps[0] + 2, corner, tail }
    }

    /// At the same step in every direction.
    pub fn even(step: usize) -> Self {
        Self::new(&[step; 3])
    }
}

/// How much of the Boltzmann factor is taken out of the density, and how steep the rest is. It is
/// the same on every grid.
struct Weighting {
    coldness: f64,
    /// The least steepness: anywhere, and inside the orbit that just reaches the top.
    least: [f64; 2],
    /// The greatest speed on that orbit.
    orbit: f64,
}

impl Weighting {
    fn new(cell: &Cell, survey: &CellScales) -> Self {
        let CellScales { coldest, hottest, .. } = *survey;
        let runs = survey.running_speed(cell, 12.0) > RUNNING * survey.climbing_speed(cell, 12.0);
        let (ahead, behind) = (survey.climbs[0], survey.climbs[1] - libm::log(cell.open_chance));
        // Near a Gibbs state the whole Boltzmann factor is taken out. Past stall, bodies that fall
        // from the top outnumber those that climb, and half of it serves both.
        let falling = ((ahead - behind) / (PAST_STALL[0] * ahead + PAST_STALL[1])).clamp(0.0, 1.0);
        let blend = |[near, far]: [f64; 2]| near + falling * (far - near);
        let mut coldness = if runs { 0.0 } else { blend(GIBBS_SHARE) / hottest };
        if cell.tilted {
            coldness = coldness.min(TILTED_SHARE / cell.hot_temperature.max(cell.cold_temperature));
        }
        // Weak friction leaves a thin layer along the orbit that just reaches the top.
        let orbit = (2.0 * (survey.summit - survey.bottom + hottest) / cell.mass).sqrt();
        let layer = (0.8 * survey.drag * orbit * coldest).sqrt().max(THINNEST_LAYER * coldest);
        let least = blend(LEAST_STEEPNESS) * coldness;
        Self { coldness, least: [least, least.max(1.0 / layer)], orbit }
    }

    /// The unknown's factors e for each unit of energy, at this temperature and speed.
    fn steepness(&self, temperature: f64, speed: f64) -> f64 {
        (1.0 / temperature - self.coldness).max(self.least[usize::from(speed < self.orbit)])
    }
}

pub struct Grid {
    /// The edges of the elements in the offset.
    pub offsets: Vec<f64>,
    /// The edges in the velocity, which are symmetric about zero.
    pub velocities: Vec<f64>,
    /// Of the polynomials in v. Those in s have one less.
    pub degree: usize,
    /// The unknown is the density times exp(coldness × energy).
    pub coldness: f64,
}

fn offsets(cell: &Cell, survey: &CellScales, weighting: &Weighting, corner: f64) -> Vec<f64> {
    let (wall, joint) = (WALL_ELEMENT * libm::pow(corner, 2.5), JOINT_ELEMENT * corner);
    let mut edges = vec![0.0];
    for (index, (piece, ends)) in survey.pieces.iter().zip(cell.joints.windows(2)).enumerate() {
        let need = |pair: &[(f64, Local)]| {
            let fall = (pair[1].1.potential - pair[0].1.potential).abs();
            let folds = fall * weighting.steepness(cell.temperature(&pair[1].1), 0.0);
            (folds / FOLDS[0]).max(0.99 / SAMPLES as f64)
        };
        // The distance in which a body forgets its velocity, or is turned round.
        let layer = |local: &Local| {
            let temperature = cell.temperature(local);
            let path = (cell.mass * temperature).sqrt() / local.friction();
            path.min(temperature / local.slope.abs()).min(ends[1] - ends[0])
        };
        let first = if index == 0 { wall.min(1.5 * joint) } else { joint };
        let last = if index + 1 == survey.pieces.len() { wall } else { joint };
        let mut places: Vec<_> = piece.iter().map(|(offset, _)| *offset).collect();
        (places[0], places[SAMPLES]) = (ends[0], ends[1]);
        let axis = Axis {
            places: &places,
            needs: &piece.windows(2).map(need).collect::<Vec<_>>(),
            finest: [first * layer(&piece[0].1), last * layer(&piece[SAMPLES].1)],
            grading: GRADING[0],
        };
        edges.extend(&axis.edges()[1..]);
    }
    edges
}

fn speeds(
    cell: &Cell,
    survey: &CellScales,
    weighting: &Weighting,
    fineness: &Resolution,
) -> Vec<f64> {
    let CellScales { coldest, hottest, .. } = *survey;
    let thermal = |temperature: f64| (temperature / cell.mass).sqrt();
    let climbing = survey.climbing_speed(cell, fineness.tail);
    let fastest = survey.reach(cell, fineness.tail);
    let mut places: Vec<_> = (0..=256).map(|n| fastest * f64::from(n) / 256.0).collect();
    // The need jumps at these two. Between places, that would make the edges jump with a field.
    places.extend([climbing, weighting.orbit].into_iter().filter(|&speed| speed < fastest));
    places.sort_by(f64::total_cmp);
    let need = |ends: &[f64]| {
        let speed = 0.5 * (ends[0] + ends[1]);
        let temperature = if speed < climbing { coldest } else { hottest };
        let climbs = speed < climbing.max(weighting.orbit);
        let steepness = if climbs { weighting.steepness(temperature, speed) } else { 0.0 };
        let folds = cell.mass * speed * steepness / FOLDS[1];
        (ends[1] - ends[0]) * folds.max(1.0 / (WIDEST_BAND * thermal(temperature)))
    };
    let axis = Axis {
        places: &places,
        needs: &places.windows(2).map(need).collect::<Vec<_>>(),
        finest: [fineness.corner * thermal(coldest), f64::INFINITY],
        grading: GRADING[1],
    };
    axis.edges()
}

impl Grid {
    pub fn new(cell: &Cell, survey: &CellScales, fineness: Resolution) -> Self {
        let weighting = Weighting::new(cell, survey);
        let speeds = speeds(cell, survey, &weighting, &fineness);
        let backward = speeds[1..].iter().rev().map(|speed| -speed);
        Self {
            offsets: offsets(cell, survey, &weighting, fineness.corner),
            velocities: backward.chain(speeds.iter().copied()).collect(),
            degree: fineness.degree,
            coldness: weighting.coldness,
        }
    }

    pub fn rows(&self) -> usize {
        (self.velocities.len() - 1) * self.degree + 1
    }

    pub fn unknowns(&self) -> usize {
        (self.offsets.len() - 1) * self.degree * self.rows()
    }
}
