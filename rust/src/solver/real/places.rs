//! The basis in s and y on one element: polynomials that are orthonormal under the weight.

use std::sync::{Arc, LazyLock};

use faer::Mat;

use super::mesh::Trapezoid;
use super::weight::Weight;
use crate::solver::basis::Basis;
use crate::solver::orthogonal::Orthonormal;

/// Along s, and along y or a border, where the weight can fall by 45 factors e.
static RULES: LazyLock<[Arc<Basis>; 2]> = LazyLock::new(|| [16, 32].map(Basis::gauss));

/// A point of quadrature. Its `share` includes the weight.
#[derive(Clone, Copy)]
pub struct Node {
    pub offset: f64,
    pub lift: f64,
    pub share: f64,
}

/// On the upright line at `offset`, between two `heights`.
pub fn upright(weight: &Weight, shape: &Trapezoid, offset: f64, heights: [f64; 2]) -> Vec<Node> {
    let along = weight.along(&shape.face, offset);
    let rule = RULES[1].over(heights[0], heights[1].min(weight.ceiling(heights[0])));
    let node = |(lift, width): (f64, f64)| Node {
        offset,
        lift,
        share: width * libm::exp(along + weight.across(lift)),
    };
    rule.map(node).collect()
}

/// On an element's lower line, for each unit of offset.
pub fn slanted(weight: &Weight, shape: &Trapezoid) -> Vec<Node> {
    let node = |(offset, width): (f64, f64)| {
        let [lift, _] = shape.span(offset);
        Node {
            offset,
            lift,
            share: width * libm::exp(weight.along(&shape.face, offset) + weight.across(lift)),
        }
    };
    RULES[1].over(shape.ends[0], shape.ends[1]).map(node).collect()
}

/// The sums of `factor` times the products of two sets of functions at the `nodes`.
pub fn integral(
    nodes: &[Node],
    tests: &Mat<f64>,
    functions: &Mat<f64>,
    factor: impl Fn(&Node) -> f64,
) -> Mat<f64> {
    let shares: Vec<_> = nodes.iter().map(|node| node.share * factor(node)).collect();
    tests.transpose() * (faer::ColRef::from_slice(&shares).as_diagonal() * functions)
}

pub struct Places {
    pub shape: Trapezoid,
    pub nodes: Vec<Node>,
    /// In the offset, and in the height above the lower line.
    factors: [Orthonormal; 2],
    degree: usize,
    /// The orthonormal functions, as sums of the products of those.
    sums: Mat<f64>,
}

impl Places {
    pub fn new(weight: &Weight, shape: Trapezoid, degree: usize) -> Self {
        let mut nodes = Vec::new();
        for (offset, width) in RULES[0].over(shape.ends[0], shape.ends[1]) {
            let line = upright(weight, &shape, offset, shape.span(offset));
            nodes.extend(line.iter().map(|node| Node { share: node.share * width, ..*node }));
        }
        let factors = [0, 1].map(|axis| {
            let rule: Vec<_> = nodes.iter().map(|at| (own(&shape, at)[axis], at.share)).collect();
            Orthonormal::new(&rule, degree)
        });
        let count = (degree + 1) * (degree + 2) / 2;
        let mut places = Self { shape, nodes, factors, degree, sums: Mat::identity(count, count) };
        let products = places.products(&places.nodes, [0, 0]);
        // The second pass takes out what rounding left of the first.
        for _ in 0..2 {
            let values = &products * &places.sums;
            places.sums = &places.sums
                * orthonormalizing(&integral(&places.nodes, &values, &values, |_| 1.0));
        }
        places
    }

    /// By node and function: the values, or the slopes along the lower line, or those in y.
    fn products(&self, nodes: &[Node], orders: [usize; 2]) -> Mat<f64> {
        let [along, across] = [0, 1].map(|axis| {
            let places: Vec<_> = nodes.iter().map(|node| own(&self.shape, node)[axis]).collect();
            self.factors[axis].table(&places, orders[axis])
        });
        let mut products = Mat::zeros(nodes.len(), self.sums.nrows());
        let pairs = (0..=self.degree).flat_map(|a| (0..=self.degree - a).map(move |b| (a, b)));
        for (n, (a, b)) in pairs.enumerate() {
            let factors = along[a].iter().zip(&across[b]);
            products
                .col_as_slice_mut(n)
                .iter_mut()
                .zip(factors)
                .for_each(|(own, (a, b))| *own = a * b);
        }
        products
    }

    /// In s and in y.
    pub fn slopes(&self, nodes: &[Node]) -> [Mat<f64>; 2] {
        let [along, across] =
            [[1, 0], [0, 1]].map(|orders| self.products(nodes, orders) * &self.sums);
        [along - &across * self.shape.slope(), across]
    }

    pub fn values(&self, nodes: &[Node]) -> Mat<f64> {
        self.products(nodes, [0, 0]) * &self.sums
    }
}

/// A node's offset within its element, and its height above the lower line.
fn own(shape: &Trapezoid, node: &Node) -> [f64; 2] {
    [node.offset - shape.ends[0], node.lift - shape.span(node.offset)[0]]
}

/// The inverse of the transposed Cholesky factor of a Gram matrix, or NaN if it has none.
fn orthonormalizing(gram: &Mat<f64>) -> Mat<f64> {
    let mut inverse = Mat::identity(gram.nrows(), gram.nrows());
    match gram.llt(faer::Side::Lower) {
        Ok(factors) => factors.L().transpose().solve_upper_triangular_in_place(&mut inverse),
        Err(_) => inverse.fill(f64::NAN),
    }
    inverse
}
