//! Numbers on a grid of the vanes' offset and velocity. It is plain data, and travels with a run.

use pulp::Simd;

use crate::model::ratchet::Ratchet;
use crate::model::tooth::Face;
use crate::simd::lanes::{Real, scalar};

// The table's shape is part of the checkpoint format.
const FLAT_CELLS: usize = 16;
const RAMP_CELLS: usize = 32;
pub const PLACES: usize = FLAT_CELLS + RAMP_CELLS + 1;
pub const SPEEDS: usize = 81;

/// Where the nodes lie: evenly on the flat and in the velocity. On the ramp they are even in the
/// time that vanes take to just reach the top, since a hop is often decided in its last moments.
#[derive(Clone, Copy)]
pub struct Axes {
    foot: f64,
    spacing: f64,
    /// Cells for each unit of offset on the flat, and their square for each unit on the ramp.
    densities: [f64; 2],
    pub fastest: f64,
}

impl Axes {
    pub fn new(ratchet: &Ratchet, fastest: f64) -> Self {
        let Face { start: foot, end: spacing, .. } = ratchet.tooth.ramp;
        let flat = foot.max(1e-12 * spacing);
        let ramp = (RAMP_CELLS * RAMP_CELLS) as f64 / (spacing - foot);
        Self { foot, spacing, densities: [FLAT_CELLS as f64 / flat, ramp], fastest }
    }

    pub fn offset(&self, place: f64) -> f64 {
        if place <= FLAT_CELLS as f64 {
            return (place / self.densities[0]).min(self.foot);
        }
        self.spacing - ((PLACES - 1) as f64 - place).powi(2) / self.densities[1]
    }

    #[inline(always)]
    pub fn place<S: Simd>(&self, offset: Real<S>) -> Real<S> {
        let to_top = offset.mul_add(-self.densities[1], self.spacing * self.densities[1]);
        let on_ramp = -to_top.max(0.0).sqrt() + (PLACES - 1) as f64;
        let place = offset.below(self.foot).select(offset * self.densities[0], on_ramp);
        place.max(0.0).min((PLACES - 1) as f64 - 1e-9)
    }

    /// The velocity between two nodes.
    pub fn spacing(&self) -> f64 {
        2.0 * self.fastest / (SPEEDS - 1) as f64
    }

    pub fn velocity(&self, speed: f64) -> f64 {
        speed * self.spacing() - self.fastest
    }

    #[inline(always)]
    pub fn speed<S: Simd>(&self, velocity: Real<S>) -> Real<S> {
        let middle = 0.5 * (SPEEDS - 1) as f64;
        velocity.mul_add(middle / self.fastest, middle).max(0.0).min((SPEEDS - 1) as f64 - 1e-9)
    }

    pub fn nodes(&self) -> (Vec<f64>, Vec<f64>) {
        let offsets = (0..PLACES).map(|place| self.offset(place as f64)).collect();
        (offsets, (0..SPEEDS).map(|speed| self.velocity(speed as f64)).collect())
    }
}

#[derive(Clone)]
pub struct Table<const N: usize> {
    pub axes: Axes,
    /// By place and speed.
    pub nodes: Vec<[f32; N]>,
}

impl<const N: usize> Table<N> {
    /// The fastest speed, and then the nodes.
    pub fn numbers(&self) -> Vec<f32> {
        [&[self.axes.fastest as f32], self.nodes.as_flattened()].concat()
    }

    /// None unless they are a whole table.
    pub fn from_numbers(ratchet: &Ratchet, numbers: &[f32]) -> Option<Self> {
        let (&fastest, rest) = numbers.split_first()?;
        let whole = rest.len() == PLACES * SPEEDS * N && numbers.iter().all(|n| n.is_finite());
        let (axes, nodes) = (Axes::new(ratchet, f64::from(fastest)), rest.as_chunks().0.to_vec());
        (whole && fastest > 0.0).then_some(Self { axes, nodes })
    }

    /// The first `M` numbers at a point, by linear interpolation, and their slopes in v.
    #[inline(always)]
    pub fn at<const M: usize>(&self, offset: f64, velocity: f64) -> [[f64; M]; 2] {
        let (place, speed) =
            (self.axes.place(scalar(offset)).raw, self.axes.speed(scalar(velocity)).raw);
        let (row, column) = (place as i32 as usize, speed as i32 as usize);
        let (across, along) = (place - row as f64, speed - column as f64);
        let nodes = &self.nodes[row * SPEEDS + column..][..SPEEDS + 2];
        let (mut found, per_speed) = ([[0.0; M]; 2], 1.0 / self.axes.spacing());
        for n in 0..M {
            let between = |near: f32, far: f32| f64::from(near) + across * f64::from(far - near);
            let slow = between(nodes[0][n], nodes[SPEEDS][n]);
            let fast = between(nodes[1][n], nodes[SPEEDS + 1][n]);
            (found[0][n], found[1][n]) = (slow + along * (fast - slow), (fast - slow) * per_speed);
        }
        found
    }
}
