//! The density of the vanes alone, summed over the pawl's height and velocity.

use super::RealEquation;
use super::places::{integral, upright};
use super::velocities::FASTEST;
use crate::simd::normal::density as maxwell;
use crate::solver::basis::Basis;
use crate::solver::{Point, add_scaled, dot};

/// The factor of each function of the vanes' velocity at an offset within the `column`.
fn summed(equation: &RealEquation, density: &[f64], column: usize, offset: f64) -> Vec<f64> {
    let (count, mut sums) =
        (equation.velocities.count(), vec![0.0; equation.velocities.of_vanes(0.0).count()]);
    for index in equation.mesh.stacks[column].clone() {
        let places = &equation.elements[index].places;
        let nodes = upright(&equation.weight, &places.shape, offset, places.shape.span(offset));
        let shares =
            integral(&nodes, &places.values(&nodes), &faer::Mat::ones(nodes.len(), 1), |_| 1.0);
        let own = density[index * equation.in_element()..].chunks(count);
        own.zip(shares.col_as_slice(0)).for_each(|(own, &share)| add_scaled(&mut sums, share, own));
    }
    sums
}

/// Collisions move the vanes in jumps, so the current along v is taken from continuity: it is minus
/// the slope in s of the current along s at all lower velocities.
pub fn sample(
    equation: &RealEquation,
    density: &[f64],
    offsets: &[f64],
    velocities: &[f64],
) -> Vec<Point> {
    let (speed, rule) = (equation.weight.speeds()[0], Basis::gauss(40));
    let values = |a: f64| -> Vec<f64> {
        equation.velocities.of_vanes(a).map(|shape| shape.value * maxwell(a)).collect()
    };
    let carried = |a: f64| {
        let mut sums = vec![0.0; values(0.0).len()];
        for (x, weight) in rule.over(-FASTEST, a.min(0.0)).chain(rule.over(0.0, a.max(0.0))) {
            add_scaled(&mut sums, weight * speed * x, &values(x));
        }
        sums
    };
    let whole = carried(FASTEST);
    let row = |velocity: &f64| {
        let a = (velocity / speed).clamp(-FASTEST, FASTEST);
        // The whole current along s is constant, but for the grid's error.
        let (mut below, share) = (carried(a), 0.5 * libm::erfc(-a / std::f64::consts::SQRT_2));
        add_scaled(&mut below, -share, &whole);
        (values(a), below)
    };
    let (rows, mesh): (Vec<_>, _) = (velocities.iter().map(row).collect(), &equation.mesh);
    let mut points = Vec::new();
    for &offset in offsets {
        let column = mesh
            .stacks
            .partition_point(|stack| mesh.elements[stack.start].ends[0] <= offset)
            .max(1)
            - 1;
        let [start, end] = mesh.elements[mesh.stacks[column].start].ends;
        let sides = [-1e-5, 1e-5].map(|share| (offset + share * (end - start)).clamp(start, end));
        let [here, before, after] =
            [offset, sides[0], sides[1]].map(|at| summed(equation, density, column, at));
        points.extend(rows.iter().zip(velocities).map(|((values, below), velocity)| {
            let density = dot(&here, values) / speed;
            let along_v = (dot(&before, below) - dot(&after, below)) / (sides[1] - sides[0]);
            Point { density, currents: [velocity * density, along_v] }
        }));
    }
    points
}
