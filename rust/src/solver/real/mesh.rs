//! The elements in the offset s and the pawl's height y, and the degrees of their polynomials.
//!
//! Each straight face of the tooth is cut into columns, and each column into a stack of trapezoids.
//! The constants trade the unknowns of each grid against the grids that a precision needs.

use super::weight::Weight;
use crate::model::ratchet::Ratchet;
use crate::model::tooth::{Face, Tooth};
use crate::solver::axis::{Axis, graded};
use crate::solver::{Direction, degree_at};

/// The density falls by at most this many factors e over an element, in s and in y.
const FOLDS: [f64; 2] = [5.5, 8.5];
/// Neighbouring elements near the summit or a wall differ by this factor.
const GRADING: f64 = 9.0;
/// Further layers on a wall differ by this one.
const LAYERS: f64 = 4.0;
/// The element on a wall is this many times as thick as the layer in which the vanes feel the pawl.
const WALL_ELEMENT: f64 = 3.0;
/// A face with more lag than this is nearly a vertical wall, with an edge at the tooth's height.
const STEEP: f64 = 0.3;
/// The pawl's heights are graded from this many of its thermal lengths down.
const REACH: f64 = 2.5;
/// Elements much smaller than a body's free path only resolve what is wrong with its velocity. So no
/// further layer is under this share of the pawl's, and no column is under the vanes',
const THINNEST_LAYER: f64 = 0.7;
/// but for those behind the summit, where hops are undone. They may be this many times narrower.
const BEHIND_SUMMIT: f64 = 8.0;
/// From this mp c²/m, a collision mixes the velocities so much that their lowest degrees can agree
/// on a wrong answer.
const MIXING: f64 = 0.03;
const MOST_CUTS: i32 = 6;
const SAMPLES: usize = 16;

#[derive(Clone, Copy)]
pub struct RealResolution {
    /// The degrees in the vanes' velocity and in the pawl's. None for an overdamped pawl's.
    vanes: usize,
    pawl: Option<usize>,
    /// The total degree in s and y.
    pub places: usize,
    /// The graded columns on each side of the summit.
    summit: i32,
    /// The graded layers on a wall, beyond those that reach the pawl's own.
    wall: i32,
}

impl RealResolution {
    pub fn directions(weight: &Weight) -> Vec<Direction> {
        let tooth = &weight.ratchet.tooth;
        let edges = |summit| {
            tooth.faces().flat_map(|face| columns(weight, &face, summit)).collect::<Vec<_>>()
        };
        let finest = (0..MOST_CUTS)
            .find(|&summit| edges(summit) == edges(MOST_CUTS))
            .unwrap_or(MOST_CUTS) as usize;
        let count = |wall| {
            Trapezoids::new(weight, &Self::new(weight, &[0, 0, 0, finest.min(1), wall]))
                .elements
                .len()
        };
        let thinnest = (0..MOST_CUTS as usize).find(|&wall| count(wall) == count(wall + 1));
        // Where the vanes fly across the ramp, the density has a thin layer in v at the summit. Places
        // that resolve more of it than the velocities can only converge to the wrong value.
        let flies = free_path(weight, &tooth.ramp) > tooth.ramp.end - tooth.ramp.start;
        // A steep back is a mere wall. Hops climb the ramp, so there even the least mixing counts.
        let mixing = |face: Face| {
            let ratio =
                weight.ratchet.pawl_mass * face.slope * face.slope / weight.ratchet.vane_mass;
            if face.slope > 0.0 { ratio } else { ratio.min(1.0 / ratio) }
        };
        let mixed = !weight.overdamped && tooth.faces().any(|face| mixing(face) > MIXING);
        let (vanes, places) = (0, 2);
        vec![
            Direction {
                sharp_first: 1 + usize::from(flies || mixed),
                ..Direction::new("vanes", 1 + usize::from(mixed), None)
            },
            Direction::new("pawl", 2 * usize::from(mixed), weight.overdamped.then_some(0)),
            Direction { leader: flies.then_some(vanes), ..Direction::new("places", 0, None) },
            Direction {
                successor: Some(places),
                ..Direction::new("summit", finest.min(1), Some(finest))
            },
            Direction { successor: Some(places), ..Direction::new("wall", 0, thinnest) },
        ]
    }

    pub fn new(weight: &Weight, steps: &[usize]) -> Self {
        Self {
            // Odd degrees in v converge erratically.
            vanes: 2 * degree_at(steps[0], 1),
            pawl: (!weight.overdamped).then(|| degree_at(steps[1], 2)),
            places: steps[2] + 2,
            summit: steps[3] as i32,
            wall: steps[4] as i32,
        }
    }

    /// The degree in v that goes with each degree in u. The first two alone are an overdamped pawl,
    /// and must be equal. The others only correct that, so they stay coarse in v until the pawl is
    /// refined. A collision mixes the two velocities, so their sum is bounded.
    pub fn velocities(&self) -> Vec<usize> {
        // Energy is conserved only with u² among the test functions.
        let Some(highest) = self.pawl else { return vec![self.vanes, self.vanes, 0] };
        let total = (self.vanes + 1).clamp(highest, 2 * highest);
        let corrections = (2..=highest).map(|pawl| (total - pawl).min(self.vanes));
        [self.vanes; 2].into_iter().chain(corrections).collect()
    }
}

/// A straight line across a column, by its heights at both ends.
pub type Line = [f64; 2];

#[derive(Clone, Copy, PartialEq)]
pub struct Trapezoid {
    pub face: Face,
    pub ends: [f64; 2],
    pub lower: Line,
    /// None at the top of a stack.
    pub upper: Option<Line>,
}

impl Trapezoid {
    /// Of its lower line. Those that follow the face have its very slope, and so share their fluxes.
    pub fn slope(&self) -> f64 {
        let own = (self.lower[1] - self.lower[0]) / (self.ends[1] - self.ends[0]);
        if (own - self.face.slope).abs() <= 1e-11 * own.abs() { self.face.slope } else { own }
    }

    /// The least and the greatest height at an offset.
    pub fn span(&self, offset: f64) -> [f64; 2] {
        let share = (offset - self.ends[0]) / (self.ends[1] - self.ends[0]);
        let at = |line: Line| line[0] * (1.0 - share) + line[1] * share;
        [at(self.lower), self.upper.map_or(f64::INFINITY, at)]
    }
}

/// A piece of the border between two elements. The first lies below it or behind it.
pub struct Border {
    pub elements: [usize; 2],
    pub kind: Orientation,
}

#[derive(Clone, Copy)]
pub enum Orientation {
    /// The lower line of the second element.
    Slanted,
    /// Between these heights. At the summit, crossing it is a hop.
    Upright { heights: [f64; 2], summit: bool },
}

pub struct Trapezoids {
    pub elements: Vec<Trapezoid>,
    /// Each column's elements, from the tooth up.
    pub stacks: Vec<std::ops::Range<usize>>,
    pub borders: Vec<Border>,
}

/// The distance in which the vanes forget their velocity, with the pawl rubbing on this face.
fn free_path(weight: &Weight, face: &Face) -> f64 {
    let ratchet = &weight.ratchet;
    let rubbing = ratchet.pawl_damping * face.slope * face.slope;
    weight.speeds()[0] * ratchet.vane_mass / (ratchet.total_vane_damping() + rubbing)
}

fn columns(weight: &Weight, face: &Face, summit: i32) -> Vec<f64> {
    let (ratchet, length) = (&weight.ratchet, face.end - face.start);
    let places: Vec<_> =
        (0..=SAMPLES).map(|n| face.start + length * n as f64 / SAMPLES as f64).collect();
    let potential = |offset: f64| ratchet.load * offset + weight.free_energy(face, offset)[0];
    let coldest = ratchet.vane_temperature().min(weight.temperature);
    let need = |ends: &[f64]| {
        let folds = (potential(ends[1]) - potential(ends[0])).abs() / coldest;
        (folds / FOLDS[0]).max(0.99 / SAMPLES as f64)
    };
    // The summit is a singular corner.
    let Tooth { ramp, spacing, .. } = ratchet.tooth;
    let narrowest = length.min(ramp.end - ramp.start) / GRADING.powi(summit);
    let widths = [BEHIND_SUMMIT, 1.0].map(|parts| narrowest.max(free_path(weight, face) / parts));
    // Beside a short back, the next face is near the summit too.
    let distances = [face.start, spacing - face.end];
    let finest = |side: usize| match GRADING * distances[side] < length {
        true => widths[side].max(distances[side]),
        false => f64::INFINITY,
    };
    let axis = Axis {
        places: &places,
        needs: &places.windows(2).map(need).collect::<Vec<_>>(),
        finest: [0, 1].map(finest),
        grading: GRADING,
    };
    let mut edges = axis.edges();
    edges.pop();
    edges.push(face.end);
    edges
}

/// The gaps above the tooth at which the column between `ends` is cut.
fn gaps(weight: &Weight, face: &Face, ends: [f64; 2], wall: i32) -> Vec<f64> {
    let Ratchet { cold_temperature, pawl_damping, stiffness, tooth, .. } = weight.ratchet;
    let diffused = |time: f64| (cold_temperature / pawl_damping * time).sqrt();
    let (width, mut gaps) = (weight.ratchet.pawl_width(), vec![0.0]);
    // Near the summit, elements are as high as the pawl diffuses while the vanes cross them.
    let distance = ends[1].min(tooth.spacing - ends[0]);
    let reach = width.min(cold_temperature / (stiffness * tooth.height)) * REACH;
    let corner = diffused(weight.travel_time(distance));
    let thinnest = THINNEST_LAYER * weight.speeds()[1] * weight.ratchet.pawl_memory();
    let layers = |whole: f64, least: f64, further: i32| {
        let mut cuts: Vec<_> = graded(0.0, whole, least, GRADING).collect();
        let last = cuts.last().copied().unwrap_or(whole);
        cuts.extend((1..=further).map(|cut| last / LAYERS.powi(cut)).filter(|&cut| cut > thinnest));
        cuts
    };
    // With no flat, the first column of the ramp meets the edge of a vertical back.
    if face.slope == 0.0 || (face.slope > 0.0 && ends[0] == 0.0) {
        let count = (weight.ratchet.barrier() / cold_temperature / FOLDS[1]).ceil().min(100.0);
        gaps.extend((1..=count as usize).map(|n| tooth.height * (n as f64 / count).sqrt()));
        let below = gaps[gaps.len() - 2];
        let further = if ends[0] <= tooth.back.end { wall } else { 0 };
        let under = layers(reach.min(tooth.height - below), corner, further);
        gaps.extend(under.iter().map(|step| tooth.height - step));
        gaps.extend(layers(reach, corner, further).iter().map(|step| tooth.height + step));
    }
    if face.slope != 0.0 {
        let memory = weight.ratchet.vane_memory();
        let layer = WALL_ELEMENT
            * libm::hypot(diffused(0.5 * memory), 0.5 * face.slope * weight.speeds()[0] * memory);
        gaps.extend(layers(reach, layer.min(corner), wall));
    }
    gaps.sort_by(f64::total_cmp);
    gaps.dedup_by(|upper, lower| *upper - *lower < 1e-6 * *upper);
    gaps
}

fn stack(weight: &Weight, face: Face, ends: [f64; 2], wall: i32) -> Vec<Trapezoid> {
    let (top, surface) = (weight.ratchet.tooth.height, ends.map(|offset| face.height_at(offset)));
    let gaps = gaps(weight, &face, ends, wall).into_iter();
    let lines: Vec<Line> = if face.slope != 0.0 && weight.lag(&face) > STEEP {
        let (under, over): (Vec<_>, Vec<_>) =
            gaps.filter(|&gap| gap != top).partition(|&gap| gap < top);
        let under = under.into_iter().map(|gap| surface.map(|own| own + gap / top * (top - own)));
        under.chain([top].into_iter().chain(over).map(|gap| [gap; 2])).collect()
    } else {
        gaps.map(|gap| surface.map(|own| own + gap)).collect()
    };
    let trapezoid =
        |n: usize| Trapezoid { face, ends, lower: lines[n], upper: lines.get(n + 1).copied() };
    (0..lines.len()).map(trapezoid).collect()
}

impl Trapezoids {
    pub fn new(weight: &Weight, resolution: &RealResolution) -> Self {
        let mut mesh = Self { elements: Vec::new(), stacks: Vec::new(), borders: Vec::new() };
        for face in weight.ratchet.tooth.faces() {
            let mut edges = columns(weight, &face, resolution.summit);
            // An element cannot be its own neighbour.
            if edges == [0.0, weight.ratchet.tooth.spacing] {
                edges.insert(1, 0.5 * face.end);
            }
            for ends in edges.windows(2) {
                let first = mesh.elements.len();
                mesh.elements.extend(stack(weight, face, [ends[0], ends[1]], resolution.wall));
                mesh.stacks.push(first..mesh.elements.len());
            }
        }
        for (index, stack) in mesh.stacks.iter().enumerate() {
            let slanted =
                |upper| Border { elements: [upper - 1, upper], kind: Orientation::Slanted };
            mesh.borders.extend(stack.clone().skip(1).map(slanted));
            let behind = &mesh.stacks[index.checked_sub(1).unwrap_or(mesh.stacks.len() - 1)];
            for elements in behind.clone().flat_map(|a| stack.clone().map(move |b| [a, b])) {
                let [a, b] = elements.map(|n| &mesh.elements[n]);
                let spans = [a.span(a.ends[1]), b.span(b.ends[0])];
                let low = spans[0][0].max(spans[1][0]);
                let high = spans[0][1].min(spans[1][1]).min(weight.ceiling(low));
                if high - low > 1e-9 * weight.ratchet.pawl_width() {
                    let kind = Orientation::Upright { heights: [low, high], summit: index == 0 };
                    mesh.borders.push(Border { elements, kind });
                }
            }
        }
        mesh
    }

    /// The elements that each way across each border leaves and enters.
    pub fn ways(&self) -> Vec<[usize; 2]> {
        self.borders.iter().flat_map(|&Border { elements: [a, b], .. }| [[a, b], [b, a]]).collect()
    }
}
