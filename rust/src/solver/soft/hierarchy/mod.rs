//! One body with mass: Brinkman's hierarchy on staggered spectral elements.
//!
//! The density is a series of Hermite functions of v. With w = sqrt(T/m), and the load in U,
//!
//! ```text
//! dc(n)/dt = -n (γ/m) c(n) - w sqrt(n + 1) ∂c(n + 1) - w sqrt(n) exp(-U/T) ∂(exp(U/T) c(n - 1))
//! ```
//!
//! The elements are the cells of the mesh, so nothing hides in one, and each kink is on an edge. Odd
//! degrees are continuous, and live on Lobatto's points; even ones live on Gauss's points between
//! those. That needs no slope of U, and keeps Gibbs's state exact.

mod instant;

use std::f64::consts::{PI, SQRT_2, TAU};
use std::rc::Rc;
use std::sync::Arc;

use faer::prelude::*;
use faer::sparse::Triplet;

use super::series::fraction::{self, Fraction, Link};
use super::series::{even_degree, first, first_velocity_step};
use super::{hop_shares, lowest};
use crate::model::soft::formula::Sample;
use crate::model::soft::{Body, SoftRatchet, VANES};
use crate::solver::basis::Basis;
use crate::solver::{Current, Direction, Equation, Factors, Operator, Order, Point, Rates, Size};
use crate::solver::{Stop, Tilt, Tilting, Unsolved, degree_at, dot};

/// Ctrl-C is heard between degrees, which bounds the points.
const MOST_POINTS: usize = 2000;
/// Rounding loses the way between two wells whose barrier is over this many temperatures.
pub const DEEPEST_TRAP: f64 = 22.0;
const DEGREES_PER_ENERGY: f64 = 1.3;

/// A drive has many equations to solve, so its degrees in v rise in half steps.
fn parts(ratchet: &SoftRatchet) -> usize {
    1 + usize::from(ratchet.bodies.is_driven())
}

fn degree_in_v(ratchet: &SoftRatchet, step: usize) -> usize {
    even_degree(3.0, libm::exp2(1.0 / parts(ratchet) as f64), step)
}

fn first_step(ratchet: &SoftRatchet) -> usize {
    // In a trap that stands still the lowest degree is exact.
    let (bodies, body) = (&ratchet.bodies, ratchet.bodies.each[VANES]);
    let still = if bodies.is_trapped() { 1 } else { first_velocity_step(ratchet, VANES).max(2) };
    // A Maxwellian that is moved by n thermal speeds needs over n² degrees.
    let speed = ratchet.drive.as_ref().map_or(0.0, |drive| drive.speed + bodies.drift().abs());
    let needed = DEGREES_PER_ENERGY * body.mass * speed * speed / body.temperature;
    first(still * parts(ratchet), &|step| degree_in_v(ratchet, step) as f64 >= needed)
}

pub fn directions(ratchet: &SoftRatchet) -> Vec<Direction> {
    let offsets = Direction::new("offsets", 2 + usize::from(ratchet.survey.has_kink), None);
    vec![offsets, Direction::new("vanes", first_step(ratchet), None)]
}

/// The degree of each element, and that in v. Higher degrees in v make thinner layers in x, and change
/// nothing until those are resolved. So every other step in v is one in x too.
fn degrees(ratchet: &SoftRatchet, steps: &[usize]) -> [usize; 2] {
    let along = steps[0] + steps[1].saturating_sub(first_step(ratchet)) / (2 * parts(ratchet));
    [degree_at(along, 2), degree_in_v(ratchet, steps[1])]
}

fn edges(ratchet: &SoftRatchet) -> Result<&[f64], Unsolved> {
    Ok(&ratchet.survey.mesh.as_ref().ok_or(Unsolved::NoLattice)?.edges[VANES])
}

pub fn size(ratchet: &SoftRatchet, steps: &[usize]) -> Result<Size, Unsolved> {
    let [order, degree] = degrees(ratchet, steps);
    let points = (edges(ratchet)?.len() - 1) * order;
    if ratchet.survey.climbs[VANES] > DEEPEST_TRAP {
        return Err(Unsolved::Overflow);
    } else if points > MOST_POINTS || order > 60 || degree > 50_000 {
        return Err(Unsolved::TooLarge);
    }
    let Size { seconds, bytes } =
        fraction::size(std::iter::repeat_n(points, degree / parts(ratchet) + 1));
    let bytes = bytes / parts(ratchet) as f64;
    Size { seconds: 2.0 * seconds, bytes }.within_limits()
}

/// A point of an element.
#[derive(Clone, Copy)]
struct ElementNode {
    /// Among those of its parity. The last edge of a ring is the first again.
    number: usize,
    /// U/T, with the load's.
    height: f64,
    /// The share of a hop that the way here from the first edge counts as.
    hops: f64,
}

/// What the equations on one grid have in common.
pub struct Collocation {
    edges: Vec<f64>,
    /// These two go by parity, even first.
    bases: [Arc<Basis>; 2],
    weights: [Vec<f64>; 2],
    /// Of all the points, in their order. Every other one is odd, from the first.
    places: Vec<f64>,
    /// Each pair of an even and an odd point of one element, with the integral of the first one's
    /// polynomial times the slope of the second one's.
    pairs: Vec<([usize; 2], f64)>,
    degree: usize,
    probability: Vec<f64>,
}

impl Collocation {
    pub fn new(
        ratchet: &SoftRatchet,
        like: &SoftRatchet,
        steps: &[usize],
    ) -> Result<Self, Unsolved> {
        let ([order, degree], stretch) = (degrees(like, steps), ratchet.stretch(like)[VANES]);
        let edges: Vec<_> = edges(like)?.iter().map(|edge| edge * stretch).collect();
        let bases = [Basis::gauss(order), Arc::new(Basis::lobatto(order))];
        let count = (edges.len() - 1) * order;
        let (mut weights, mut places) =
            ([0, 1].map(|_| vec![0.0; count]), vec![0.0; 2 * count + 1]);
        for (element, ends) in edges.windows(2).enumerate() {
            for parity in [0, 1] {
                for (point, (x, weight)) in bases[parity].over(ends[0], ends[1]).enumerate() {
                    weights[parity][(element * order + point) % count] += weight;
                    places[2 * (element * order + point) + 1 - parity] = x;
                }
            }
        }
        let mut pairs = Vec::new();
        for (even, (x, weight)) in bases[0].over(0.0, 1.0).enumerate() {
            for (odd, [_, slope]) in bases[1].at(x).into_iter().enumerate() {
                let pair = |first| [first + 2 * even + 1, first + 2 * odd];
                // Nothing flows through the ends of a trap.
                let is_open =
                    |[_, odd]: &[usize; 2]| odd % (2 * count) > 0 || !like.bodies.is_trapped();
                let own = (0..2 * count).step_by(2 * order).map(pair).filter(is_open);
                pairs.extend(own.map(|pair| (pair, weight * slope)));
            }
        }
        let mut probability = vec![0.0; count * (degree + 1)];
        probability[..count].fill(1.0);
        Ok(Self { edges, bases, weights, places, pairs, degree, probability })
    }
}

/// The unknowns go by degree, and are c at each point times its weight.
pub struct Hierarchy {
    ratchet: Arc<SoftRatchet>,
    grid: Rc<Collocation>,
    /// U at each of its places, and their nodes.
    energies: Vec<f64>,
    nodes: Vec<ElementNode>,
}

/// From a degree of each parity, down and up: the point that each leads from, the one that it leads
/// to, and its size.
type Entries = [[Vec<(usize, usize, f64)>; 2]; 2];

impl Hierarchy {
    pub fn new(ratchet: Arc<SoftRatchet>, grid: Rc<Collocation>) -> Self {
        let (bodies, places, count) = (ratchet.bodies, &grid.places, grid.weights[0].len());
        let energies = ratchet.formula.values(places.iter().map(|&x| [x, 0.0]));
        let ways: Vec<_> = places.windows(2).map(|ends| ends[1] - ends[0]).collect();
        let (shares, mut hops) = (hop_shares(&bodies, &ways, &energies[..2 * count]), 0.0);
        let node = |place: usize| {
            hops += place.checked_sub(1).map_or(0.0, |before| shares[before]);
            let height = (energies[place] + bodies.load * places[place]) / bodies.energy_scale();
            ElementNode { number: place / 2 % count, height, hops }
        };
        let nodes = (0..places.len()).map(node).collect();
        Self { ratchet, grid, energies, nodes }
    }

    fn count(&self) -> usize {
        self.grid.weights[0].len()
    }

    fn body(&self) -> Body {
        self.ratchet.bodies.each[VANES]
    }

    /// w sqrt(n).
    fn speed(&self, degree: usize) -> f64 {
        (degree as f64 * self.body().temperature / self.body().mass).sqrt()
    }

    /// Each has the `weight` of the hops that it counts as, and of the temperatures that it climbs.
    fn entries(&self, weight: impl Fn(f64, f64) -> f64) -> Entries {
        [(0, 1.0), (1, -1.0)].map(|(parity, sign)| {
            [false, true].map(|is_up| {
                let entry = |&(pair, integral): &([usize; 2], f64)| {
                    let (from, to) = (self.nodes[pair[parity]], self.nodes[pair[1 - parity]]);
                    let fall = if is_up { libm::exp(from.height - to.height) } else { 1.0 };
                    let size = sign * integral * fall / self.grid.weights[parity][from.number];
                    (
                        from.number,
                        to.number,
                        size * weight(to.hops - from.hops, to.height - from.height),
                    )
                };
                self.grid.pairs.iter().map(entry).collect()
            })
        })
    }

    /// The motion in x, and this multiple of the friction.
    fn streaming(&self, entries: Entries, friction: f64) -> Operator<'_> {
        let count = self.count();
        let rate = friction * self.body().damping / self.body().mass;
        Box::new(move |density| {
            let damped = |(place, own): (usize, &f64)| -rate * (place / count) as f64 * own;
            let mut change: Vec<_> = density.iter().enumerate().map(damped).collect();
            for upper in 1..=self.grid.degree {
                for (start, end, way) in [(upper, upper - 1, 0), (upper - 1, upper, 1)] {
                    let speed = self.speed(upper);
                    for &(from, to, size) in &entries[start % 2][way] {
                        change[end * count + to] += speed * size * density[start * count + from];
                    }
                }
            }
            change
        })
    }

    /// The motion in x, with each entry's weight.
    fn weighted(&self, weight: impl Fn(f64, f64) -> f64) -> Tilting<'_> {
        let (entries, mut growth) = (self.entries(weight), vec![0.0; self.grid.probability.len()]);
        for &(from, _, size) in &entries[1][0] {
            growth[self.count() + from] += self.speed(1) * size;
        }
        Tilting { growth, operator: self.streaming(entries, 0.0) }
    }

    /// The rate at which the body passes x = 0, in either direction.
    fn passing(&self, density: &[f64]) -> f64 {
        // The mean of |v|/w times each even Hermite polynomial, under Maxwell's distribution.
        let (mut mean, mut speed) = ((2.0 / PI).sqrt(), 0.0);
        for (degree, own) in self.coefficients(density, 0.0).iter().enumerate().step_by(2) {
            let n = degree as f64;
            (speed, mean) = (speed + mean * own, mean * (1.0 - n) / ((n + 1.0) * (n + 2.0)).sqrt());
        }
        if self.ratchet.bodies.is_trapped() { 0.0 } else { speed * self.speed(1) }
    }

    /// The coefficient of each degree at `x`. The even ones follow Boltzmann's factor between points.
    fn coefficients(&self, density: &[f64], x: f64) -> Vec<f64> {
        let (bodies, order) = (&self.ratchet.bodies, self.grid.bases[0].points.len());
        let element =
            self.grid.edges[1..self.grid.edges.len() - 1].partition_point(|&edge| edge <= x);
        let [low, high] = [element, element + 1].map(|edge| self.grid.edges[edge]);
        let energy = self.ratchet.formula.values([[x, 0.0]])[0] + bodies.load * x;
        let factors = [0, 1].map(|parity| -> Vec<_> {
            let factor = |(point, [value, _]): (usize, [f64; 2])| {
                let node = self.nodes[2 * (element * order + point) + 1 - parity];
                let fall =
                    if parity == 0 { node.height - energy / bodies.energy_scale() } else { 0.0 };
                (node.number, value * libm::exp(fall) / self.grid.weights[parity][node.number])
            };
            let share = ((x - low) / (high - low)).clamp(0.0, 1.0);
            self.grid.bases[parity].at(share).into_iter().enumerate().map(factor).collect()
        });
        let coefficient = |(degree, own): (usize, &[f64])| -> f64 {
            factors[degree % 2].iter().map(|&(number, factor)| factor * own[number]).sum()
        };
        density.chunks(self.count()).enumerate().map(coefficient).collect()
    }
}

impl Equation for Hierarchy {
    fn probability(&self) -> &[f64] {
        &self.grid.probability
    }

    fn masses(&self) -> Vec<f64> {
        vec![1.0; self.grid.probability.len()]
    }

    fn operator(&self) -> Operator<'_> {
        self.streaming(self.entries(|_, _| 1.0), 1.0)
    }

    fn factor(&self, tilt: Tilt, shift: f64, stop: &Stop) -> Result<Factors, Unsolved> {
        let (count, Body { mass, damping, .. }) = (self.count(), self.body());
        let entries = self.entries(|hops, _| libm::exp(tilt.hops * hops));
        // Unknowns over the roots of Boltzmann's factor times the weight have nearly symmetric
        // equations, in which pivoting loses no digits of the rare ones.
        let (energies, bottom) = (&self.energies, lowest(&self.energies[..2 * count]));
        let (sink, roots) = (
            bottom / 2,
            [0, 1].map(|parity| -> Vec<_> {
                let fall = |n: usize| {
                    (energies[bottom] - energies[2 * n + 1 - parity]) / self.body().temperature
                };
                (0..count)
                    .map(|n| (self.grid.weights[parity][n] * libm::exp(fall(n).max(-600.0))).sqrt())
                    .collect()
            }),
        );
        let maps = [0, 1].map(|parity| {
            entries[parity].each_ref().map(|entries| {
                let scaled = |&(from, to, size): &(usize, usize, f64)| {
                    Triplet::new(to, from, size * roots[parity][from] / roots[1 - parity][to])
                };
                let entries: Vec<_> = entries.iter().map(scaled).collect();
                Rc::new(
                    SparseColMat::try_new_from_triplets(count, count, &entries)
                        .expect("all are points"),
                )
            })
        });
        // About as fast as the body leaves that point, in flight or by diffusion.
        let flight = self.speed(1) / self.grid.weights[0][sink];
        let strength = flight.min(flight * flight * mass / damping);
        let level = |degree: usize| {
            let mut matrix =
                Mat::<f64>::identity(count, count) * -(shift + degree as f64 * damping / mass);
            if degree == 0 {
                matrix[(sink, sink)] -= strength;
                return (matrix, None);
            }
            let links = [&maps[(degree - 1) % 2][1], &maps[degree % 2][0]];
            (matrix, Some(links.map(|map| Link { factor: self.speed(degree), map: map.clone() })))
        };
        let fraction = Fraction::new(&vec![count; self.grid.degree + 1], count, level, stop)?;
        let roots = Col::from_iter(
            roots.iter().flatten().copied().cycle().take(self.grid.probability.len()),
        );
        let inverses = Col::from_iter(roots.iter().map(|root| 1.0 / root));
        let solve = move |sources: &mut Mat<f64>| {
            *sources = inverses.as_diagonal() * &*sources;
            fraction.solve(sources);
            *sources = roots.as_diagonal() * &*sources;
        };
        let mut response = Mat::zeros(self.grid.probability.len(), 1);
        response[(sink, 0)] = -strength;
        solve(&mut response);
        Ok(Factors { solve: Rc::new(solve), response: response.col_as_slice(0).to_vec() })
    }

    fn tilting(&self, tilt: Tilt, order: Order) -> Tilting<'_> {
        self.weighted(|hops, _| tilt.of_jump(order, hops, 0.0))
    }

    fn rates(&self, density: &[f64]) -> Rates {
        let (Body { temperature, mass, damping }, count) = (self.body(), self.count());
        let hopping = self.tilting(Tilt::default(), &[Tilt::HOPS]).growth;
        let (net, passing) = (dot(&hopping, density), self.passing(density));
        let rarest = (0..count)
            .map(|n| (density[n] / self.grid.weights[0][n]).abs())
            .fold(f64::MAX, f64::min);
        let warmer = SQRT_2 * density[2 * count..3 * count].iter().sum::<f64>();
        Rates {
            forward: 0.5 * (passing + net),
            backward: 0.5 * (passing - net),
            pawl_leak: 0.0,
            vane_heat: 0.0,
            hot_heat: -damping * temperature / mass * warmer,
            gross_heat: 0.0,
            collisions: None,
            // In a deep well it is far under what rounding leaves of the passages.
            current: Some(Current { name: "net_hops", net, gross: rarest * self.speed(1) }),
        }
    }

    fn sample(&self, density: &[f64], offsets: &[f64], velocities: &[f64]) -> Vec<Point> {
        let (Body { mass, damping, .. }, thermal) = (self.body(), self.speed(1));
        let samples = self.ratchet.formula.at(offsets.iter().map(|&x| [x, 0.0]));
        let column = |(&x, at): (&f64, Sample)| {
            let (own, force) =
                (self.coefficients(density, x), at.slopes[VANES] + self.ratchet.bodies.load);
            velocities.iter().map(move |&v| {
                let scaled = v / thermal;
                let (mut below, mut hermite) =
                    (0.0, libm::exp(-0.5 * scaled * scaled) / TAU.sqrt());
                let (mut sum, mut relaxing) = (0.0, 0.0);
                for (degree, own) in own.iter().enumerate() {
                    let lowered = (degree as f64).sqrt() * below;
                    (sum, relaxing) = (sum + own * hermite / thermal, relaxing + own * lowered);
                    (below, hermite) =
                        (hermite, (scaled * hermite - lowered) / (degree as f64 + 1.0).sqrt());
                }
                Point {
                    density: sum,
                    currents: [v * sum, -(force * sum + damping * relaxing) / mass],
                }
            })
        };
        offsets.iter().zip(samples).flat_map(column).collect()
    }
}
