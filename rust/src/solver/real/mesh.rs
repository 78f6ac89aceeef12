//! The elements in the offset s and the pawl's height y, and the degrees of their polynomials.
//!
//! Each straight face of the tooth is cut into columns, and each column into a stack of trapezoids.
//! The constants trade the unknowns at each level against the levels that a precision needs.

use super::weight::Weight;
use crate::model::ratchet::Ratchet;
use crate::model::tooth::Face;
use crate::solver::axis::{Axis, graded};

/// The density falls by at most this many factors e over an element, in s and in y.
const FOLDS: [f64; 2] = [5.5, 8.5];
/// Neighbouring elements near the summit or a wall differ by this factor.
const GRADING: f64 = 9.0;
/// The element on a wall is this many times as thick as the layer in which the vanes feel the pawl.
const WALL_ELEMENT: f64 = 3.0;
/// A face with more lag than this is nearly a vertical wall, with an edge at the tooth's height.
const STEEP: f64 = 0.3;
/// The pawl's heights are graded from this many of its thermal lengths down.
const REACH: f64 = 2.5;
/// The narrowest column's share of its face on the first grid, and the factor by which it shrinks.
const CORNER: [f64; 2] = [0.3, 0.2];
/// The degree in v on the first grid and its gain, for vanes that creep and for those that fly,
const VANE_DEGREES: [[f64; 2]; 2] = [[2.3, 0.8], [5.3, 1.8]];
/// which they do at these ratios of their free path to the ramp.
const FLYING: [f64; 2] = [0.025, 2.5];
/// Between these two measures of the pawl's inertia, its degree rises from two to the vanes'.
const INERTIA: [f64; 2] = [1e-4, 1.0];
/// Coarse grids can agree while they miss the layer on a sloped back, or the hot tail of a pawl
/// that is this far between those two. Such ratchets begin some levels further on.
const HEAVY: f64 = 0.6;
const HEAD_START: usize = 2;
const SAMPLES: usize = 16;

/// Any two levels in a row refine both the velocities and the places.
pub struct Resolution {
    /// The degree in the vanes' velocity that goes with each degree in the pawl's.
    pub velocities: Vec<usize>,
    /// The total degree in s and y.
    pub places: usize,
    /// The narrowest column at the summit, as a share of its face.
    corner: f64,
}

/// Rises from 0 to 1, evenly in the logarithm, as `number` goes from the first end to the second.
fn blend(number: f64, [low, high]: [f64; 2]) -> f64 {
    (libm::log(number / low) / libm::log(high / low)).clamp(0.0, 1.0)
}

impl Resolution {
    pub fn new(weight: &Weight, level: usize) -> Self {
        let Ratchet { pawl_mass, pawl_damping, stiffness, vane_mass, tooth, .. } = weight.ratchet;
        let mixing = |face: Face| {
            let ratio = pawl_mass * face.slope * face.slope / vane_mass;
            ratio.min(1.0 / ratio)
        };
        let mixed = blend(tooth.faces().map(mixing).fold(0.0, f64::max), INERTIA);
        let level = level + HEAD_START * usize::from(mixed > HEAVY || !tooth.has_vertical_back());
        let flying = blend(free_path(weight) / (tooth.ramp.end - tooth.ramp.start), FLYING);
        // The error of vanes that creep is nearly all in the places, which each level then refines.
        let in_place = (level as f64 * (1.0 - 0.5 * flying)) as usize;
        let [creeping, free] =
            VANE_DEGREES.map(|[first, gain]| first + gain * level.div_ceil(2) as f64);
        let vanes = (creeping + flying.max(mixed.powi(4)) * (free - creeping)) as usize;

        // A pawl's velocity is far from Maxwell's if it swings, or if one collision can heat it.
        let swing = 0.01 * pawl_mass * stiffness / (pawl_damping * pawl_damping);
        let (swings, inertia) = (blend(swing, INERTIA), blend(swing, INERTIA).max(mixed));
        let pawl = 2 + (0.8 * (swings * (free - 2.0)).max(mixed * (vanes - 2) as f64)) as usize;
        let share =
            |b: usize| (0.55 + 0.5 * inertia).min(1.0) * (1.0 - (b - 1) as f64 / pawl as f64);
        let degree = |b: usize| if b < 2 { vanes } else { (vanes as f64 * share(b)) as usize };
        Self {
            velocities: (0..=pawl).map(degree).collect(),
            places: 2 + in_place,
            corner: CORNER[0] * CORNER[1].powi(in_place as i32),
        }
    }
}

/// A straight line across a column, by its heights at both ends.
pub type Line = [f64; 2];

#[derive(Clone, Copy)]
pub struct Trapezoid {
    pub face: Face,
    pub ends: [f64; 2],
    pub lower: Line,
    /// None at the top of a stack.
    pub upper: Option<Line>,
}

impl Trapezoid {
    pub fn slope(&self) -> f64 {
        (self.lower[1] - self.lower[0]) / (self.ends[1] - self.ends[0])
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
    pub kind: Kind,
}

#[derive(Clone, Copy)]
pub enum Kind {
    /// The lower line of the second element.
    Slanted,
    /// Between these heights. At the summit, crossing it is a hop.
    Upright { heights: [f64; 2], summit: bool },
}

pub struct Mesh {
    pub elements: Vec<Trapezoid>,
    /// Each column's elements, from the tooth up.
    pub stacks: Vec<std::ops::Range<usize>>,
    pub borders: Vec<Border>,
}

/// The distance in which the vanes forget their velocity.
fn free_path(weight: &Weight) -> f64 {
    weight.speeds()[0] * weight.ratchet.vane_memory()
}

fn columns(weight: &Weight, face: &Face, corner: f64) -> Vec<f64> {
    let (ratchet, length) = (&weight.ratchet, face.end - face.start);
    let places: Vec<_> =
        (0..=SAMPLES).map(|n| face.start + length * n as f64 / SAMPLES as f64).collect();
    let potential = |offset: f64| ratchet.load * offset + weight.free_energy(face, offset)[0];
    let coldest = ratchet.vane_temperature().min(weight.temperature);
    let need = |ends: &[f64]| {
        let folds = (potential(ends[1]) - potential(ends[0])).abs() / coldest;
        (folds / FOLDS[0]).max(0.99 / SAMPLES as f64)
    };
    // The summit is a singular corner for vanes that diffuse, down to their free path.
    let finest = (corner * length.min(ratchet.tooth.height / ratchet.tooth.ramp.slope))
        .max(free_path(weight));
    let at_summit = [face.start == 0.0, face.end == ratchet.tooth.spacing];
    let axis = Axis {
        places: &places,
        needs: &places.windows(2).map(need).collect::<Vec<_>>(),
        finest: at_summit.map(|at| if at { finest } else { f64::INFINITY }),
        grading: GRADING,
    };
    let mut edges = axis.edges();
    edges.pop();
    edges.push(face.end);
    edges
}

/// The gaps above the tooth at which the column between `ends` is cut.
fn gaps(weight: &Weight, face: &Face, ends: [f64; 2]) -> Vec<f64> {
    let Ratchet { cold_temperature, pawl_damping, stiffness, tooth, .. } = weight.ratchet;
    let diffused = |time: f64| (cold_temperature / pawl_damping * time).sqrt();
    let (width, mut gaps) = (weight.ratchet.pawl_width(), vec![0.0]);
    // Near the summit, elements are as high as the pawl diffuses while the vanes cross them.
    let distance = ends[1].min(tooth.spacing - ends[0]);
    let reach = width.min(cold_temperature / (stiffness * tooth.height)) * REACH;
    let corner = diffused(weight.travel_time(distance));
    // With no flat, the first column of the ramp meets the edge of a vertical back.
    if face.slope == 0.0 || (face.slope > 0.0 && ends[0] == 0.0) {
        let count = (weight.ratchet.barrier() / cold_temperature / FOLDS[1]).ceil().min(100.0);
        gaps.extend((1..=count as usize).map(|n| tooth.height * (n as f64 / count).sqrt()));
        let below = gaps[gaps.len() - 2];
        let steps = graded(0.0, reach.min(tooth.height - below), corner, GRADING);
        gaps.extend(steps.flat_map(|step| [tooth.height - step, tooth.height + step]));
    }
    if face.slope != 0.0 {
        let memory = weight.ratchet.vane_memory();
        let layer = WALL_ELEMENT
            * libm::hypot(diffused(0.5 * memory), 0.5 * face.slope * free_path(weight));
        gaps.extend(graded(0.0, reach, layer.min(corner), GRADING));
    }
    gaps.sort_by(f64::total_cmp);
    gaps.dedup_by(|upper, lower| *upper - *lower < 1e-6 * *upper);
    gaps
}

fn stack(weight: &Weight, face: Face, ends: [f64; 2]) -> Vec<Trapezoid> {
    let (top, surface) = (weight.ratchet.tooth.height, ends.map(|offset| face.height_at(offset)));
    let gaps = gaps(weight, &face, ends).into_iter();
    let lines: Vec<Line> = if face.slope != 0.0 && weight.lag(&face) > STEEP {
        let shares = gaps.map(|gap| gap / top).filter(|&share| share < 1.0);
        shares.map(|share| surface.map(|own| own + share * (top - own))).chain([[top; 2]]).collect()
    } else {
        gaps.map(|gap| surface.map(|own| own + gap)).collect()
    };
    let trapezoid =
        |n: usize| Trapezoid { face, ends, lower: lines[n], upper: lines.get(n + 1).copied() };
    (0..lines.len()).map(trapezoid).collect()
}

impl Mesh {
    pub fn new(weight: &Weight, resolution: &Resolution) -> Self {
        let mut mesh = Self { elements: Vec::new(), stacks: Vec::new(), borders: Vec::new() };
        for face in weight.ratchet.tooth.faces() {
            let mut edges = columns(weight, &face, resolution.corner);
            // An element cannot be its own neighbour.
            if edges == [0.0, weight.ratchet.tooth.spacing] {
                edges.insert(1, 0.5 * face.end);
            }
            for ends in edges.windows(2) {
                let first = mesh.elements.len();
                mesh.elements.extend(stack(weight, face, [ends[0], ends[1]]));
                mesh.stacks.push(first..mesh.elements.len());
            }
        }
        for (index, stack) in mesh.stacks.iter().enumerate() {
            let slanted = |upper| Border { elements: [upper - 1, upper], kind: Kind::Slanted };
            mesh.borders.extend(stack.clone().skip(1).map(slanted));
            let behind = &mesh.stacks[index.checked_sub(1).unwrap_or(mesh.stacks.len() - 1)];
            for elements in behind.clone().flat_map(|a| stack.clone().map(move |b| [a, b])) {
                let [a, b] = elements.map(|n| &mesh.elements[n]);
                let spans = [a.span(a.ends[1]), b.span(b.ends[0])];
                let low = spans[0][0].max(spans[1][0]);
                let high = spans[0][1].min(spans[1][1]).min(weight.ceiling(low));
                if high - low > 1e-9 * weight.ratchet.pawl_width() {
                    let kind = Kind::Upright { heights: [low, high], summit: index == 0 };
                    mesh.borders.push(Border { elements, kind });
                }
            }
        }
        mesh
    }

    /// The numbers of each element's borders.
    pub fn borders_of(&self) -> Vec<Vec<usize>> {
        let mut own = vec![Vec::new(); self.elements.len()];
        for (index, border) in self.borders.iter().enumerate() {
            border.elements.iter().for_each(|&element| own[element].push(index));
        }
        own
    }
}
