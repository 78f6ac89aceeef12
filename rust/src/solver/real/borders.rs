//! What flows between elements, and what meets the tooth.

use std::sync::Arc;

use faer::Mat;

use super::Term;
use super::flux::Flux;
use super::mesh::{Orientation, Trapezoids};
use super::places::{Node, Places, integral, slanted, upright};
use super::velocities::{Map, Velocities};
use super::weight::Weight;
use crate::model::ratchet::Ratchet;
use crate::model::surface::Surface;
use crate::model::tooth::Face;
use crate::solver::orthogonal::Orthonormal;

/// One element's side of a border. Both sides share a set of polynomials along it.
pub struct Side {
    pub element: usize,
    /// The integrals of those polynomials against the density's functions.
    pub moments: Mat<f64>,
    /// The test functions, as sums of those polynomials.
    pub traces: Mat<f64>,
    /// The matrix in the velocities of what leaves is this times its transpose.
    pub leaving: Mat<f64>,
    /// The hops that leaving brings: 1, 0 or -1.
    pub hops: f64,
}

/// The elements that lie on one straight wall, each with its integral along it.
struct StraightWall {
    elements: Vec<(usize, Mat<f64>)>,
    flux: Arc<Flux>,
    map: Map,
    /// Whether a collision with it hands any energy over.
    slanted: bool,
}

pub struct Borders {
    pub sides: Vec<[Side; 2]>,
    walls: Vec<StraightWall>,
    /// The pawl's temperature, which is its energy's unit.
    temperature: f64,
}

fn along_wall(places: &Places, nodes: &[Node]) -> Mat<f64> {
    let values = places.values(nodes);
    integral(nodes, &values, &values, |_| 1.0)
}

/// A collision with this face, in thermal speeds.
fn collision(ratchet: &Ratchet, face: Face, [vanes, pawl]: [f64; 2]) -> Map {
    let surface = Surface::new(ratchet, face);
    let [first, second] = [[vanes, 0.0], [0.0, pawl]].map(|before| surface.collided(before));
    [[first[0] / vanes, second[0] / vanes], [first[1] / pawl, second[1] / pawl]]
}

fn walls(
    weight: &Weight,
    mesh: &Trapezoids,
    places: &[&Places],
    velocities: &Velocities,
    tilted: bool,
) -> Vec<StraightWall> {
    let (ratchet, speeds) = (&weight.ratchet, weight.speeds());
    let mut walls = Vec::new();
    for face in ratchet.tooth.faces() {
        let lowest = mesh.stacks.iter().map(|stack| stack.start);
        let own = lowest.filter(|&n| mesh.elements[n].face == face);
        let elements = own.map(|n| (n, along_wall(places[n], &slanted(weight, &mesh.elements[n]))));
        let map = collision(ratchet, face, speeds);
        let flux = velocities.flux([face.slope * speeds[0], -speeds[1]], map, tilted);
        walls.push(StraightWall {
            elements: elements.collect(),
            flux,
            map,
            slanted: face.slope != 0.0,
        });
    }
    if ratchet.tooth.has_vertical_back() {
        let closed = mesh.stacks[0].clone().filter_map(|n| {
            let [low, high] = mesh.elements[n].span(0.0);
            let heights = [low, high.min(ratchet.tooth.height)];
            (low < heights[1]).then(|| {
                (n, along_wall(places[n], &upright(weight, &mesh.elements[n], 0.0, heights)))
            })
        });
        let map = collision(ratchet, ratchet.tooth.back, speeds);
        let flux = velocities.flux([-speeds[0], 0.0], map, tilted);
        walls.push(StraightWall { elements: closed.collect(), flux, map, slanted: false });
    }
    walls
}

impl Borders {
    pub fn new(
        weight: &Weight,
        mesh: &Trapezoids,
        places: &[&Places],
        velocities: &Velocities,
        degree: usize,
        tilted: bool,
    ) -> Self {
        let [vanes, pawl] = weight.speeds();
        let sides = mesh.borders.iter().map(|border| {
            let shapes = border.elements.map(|n| &mesh.elements[n]);
            let (nodes, normal, hops) = match border.kind {
                Orientation::Slanted => {
                    let nodes = slanted(weight, shapes[1]);
                    ([nodes.clone(), nodes], [-shapes[1].slope() * vanes, pawl], 0.0)
                }
                Orientation::Upright { heights, summit } => {
                    let nodes =
                        [0, 1].map(|n| upright(weight, shapes[n], shapes[n].ends[1 - n], heights));
                    (nodes, [vanes, 0.0], f64::from(summit))
                }
            };
            let place = |node: &Node| match border.kind {
                Orientation::Slanted => node.offset - shapes[0].ends[0],
                Orientation::Upright { heights, .. } => node.lift - heights[0],
            };
            let rule: Vec<_> = nodes[0].iter().map(|node| (place(node), node.share)).collect();
            let (family, mut shared) =
                (Orthonormal::new(&rule, degree), Mat::zeros(rule.len(), degree + 1));
            for (at, (x, _)) in rule.iter().enumerate() {
                family.at(*x).enumerate().for_each(|(n, [value, _])| shared[(at, n)] = value);
            }
            let [ahead, behind] = (*velocities.upwind(normal)).clone();
            [(0, 1.0, ahead), (1, -1.0, behind)].map(|(n, way, leaving)| {
                let values = places[border.elements[n]].values(&nodes[n]);
                Side {
                    element: border.elements[n],
                    moments: integral(&nodes[n], &shared, &values, |_| 1.0),
                    traces: integral(&nodes[0], &values, &shared, |_| 1.0),
                    leaving,
                    hops: way * hops,
                }
            })
        });
        let (sides, temperature) = (sides.collect(), weight.ratchet.cold_temperature);
        Self { sides, walls: walls(weight, mesh, places, velocities, tilted), temperature }
    }

    /// What leaves one side, as the test functions of a side of the same border see it.
    pub fn passage(&self, from: &Side, to: &Side) -> Term {
        let (places, velocities) =
            (&to.traces * &from.moments, &from.leaving * from.leaving.transpose());
        Term { from: from.element, to: to.element, places, velocities }
    }

    /// Each way across each border.
    pub fn ways(&self) -> impl Iterator<Item = (&Side, &Side)> {
        self.sides.iter().flat_map(|[a, b]| [(a, b), (b, a)])
    }

    /// The hops where they land, each times its `weight`.
    pub fn hops(&self, weight: impl Fn(&Side) -> f64) -> impl Iterator<Item = Term> {
        self.ways().filter(|(from, _)| from.hops != 0.0).map(move |(from, to)| {
            let term = self.passage(from, to);
            Term { places: term.places * weight(from), ..term }
        })
    }

    fn on(wall: &StraightWall, velocities: Mat<f64>) -> impl Iterator<Item = Term> {
        let term = move |(n, places): &(usize, Mat<f64>)| Term {
            from: *n,
            to: *n,
            places: places.clone(),
            velocities: velocities.clone(),
        };
        wall.elements.iter().map(term)
    }

    /// What leaves each element through a border, and every bounce: where it lands, less where it left.
    pub fn losses(&self) -> impl Iterator<Item = Term> {
        let leaving = self.sides.iter().flatten().map(|side| self.passage(side, side));
        let bounces = self.walls.iter().flat_map(|wall| Self::on(wall, wall.flux.change.clone()));
        leaving.map(|term| Term { places: -term.places, ..term }).chain(bounces)
    }

    /// The collisions where they land, each times the `weight` of the energy that it hands to the pawl.
    /// They have the first `rows` test functions in the velocities.
    pub fn collisions(
        &self,
        rows: usize,
        weight: impl Fn(f64) -> f64,
    ) -> impl Iterator<Item = Term> {
        self.walls.iter().filter(|wall| wall.slanted).flat_map(move |wall| {
            let handed = |[a, b]: [f64; 2]| {
                let after = wall.map[1][0] * a + wall.map[1][1] * b;
                0.5 * self.temperature * (after - b) * (after + b)
            };
            Self::on(wall, wall.flux.landing(rows, |at| weight(handed(at))))
        })
    }
}
