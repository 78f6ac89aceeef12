//! Whether a potential is periodic, and whether it is its own mirror image.

use super::formula::Formula;
use super::profile::Profile;
use super::{Bodies, Fault};

/// A period or a mirror must repeat U to this share of a temperature. The first allows for a π that
/// was typed in digits.
const PERIOD_TOLERANCE: f64 = 1e-6;
const MIRROR_TOLERANCE: f64 = 1e-9;
/// A mirror is fitted to this many points, in this many steps of Gauss and Newton.
const FITTED_POINTS: usize = 32;
const FITTING_STEPS: usize = 8;

/// The first of the points at which U differs from that at its image.
fn mismatch(
    formula: &Formula,
    points: &[[f64; 2]],
    image: impl Fn([f64; 2]) -> [f64; 2],
    tolerance: f64,
) -> Option<[f64; 2]> {
    let (here, there) =
        (formula.at(points.iter().copied()), formula.values(points.iter().map(|&at| image(at))));
    let is_same = |n: usize| {
        let rounded = (0..2).map(|axis| (here[n].slopes[axis] * points[n][axis]).abs());
        (here[n].value - there[n]).abs()
            <= tolerance + 1e-12 * (here[n].value.abs() + rounded.sum::<f64>())
    };
    (0..points.len()).find(|&n| !is_same(n)).map(|n| points[n])
}

pub fn check_period(formula: &Formula, bodies: &Bodies, points: &[[f64; 2]]) -> Result<(), Fault> {
    let (Bodies { spacing, pawl_shift, .. }, energy) = (*bodies, bodies.energy_scale());
    let fault = [1.0, -1.0].into_iter().find_map(|cells| {
        let image = |[x, y]: [f64; 2]| [x + cells * spacing, y + cells * pawl_shift];
        mismatch(formula, points, image, PERIOD_TOLERANCE * energy)
    });
    fault.map_or(Ok(()), |[x, y]| Err(Fault::NotPeriodic { x, y }))
}

/// It takes x to `sums[0]` - x, and y to itself or, if it `flips`, to `sums[1]` - y.
#[derive(Clone, Copy)]
struct Mirror {
    sums: [f64; 2],
    flips: bool,
}

impl Mirror {
    fn image(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.sums[0] - x, if self.flips { self.sums[1] - y } else { y }]
    }

    /// The one between two columns that maps the valley best onto itself.
    fn guess(profile: &Profile, bodies: &Bodies, flips: bool) -> Self {
        let (valleys, [free, width, middle]) = (&profile.valleys, profile.curves());
        let (count, sign) = (valleys.len(), if flips { -1.0 } else { 1.0 });
        let mean = middle.iter().sum::<f64>() / count as f64;
        let misfit = |sum: usize| {
            let pairs =
                (0..count).step_by(count / FITTED_POINTS).map(|n| (n, (sum + count - n) % count));
            let squares = pairs.map(|(a, b)| {
                let height = middle[a] - mean - sign * (middle[b] - mean);
                (free[a] - free[b]).powi(2) + (width[a] - width[b]).powi(2) + height * height
            });
            squares.sum::<f64>()
        };
        let misfits: Vec<_> = (0..count).map(misfit).collect();
        let best = (0..count).min_by(|&a, &b| misfits[a].total_cmp(&misfits[b])).unwrap_or(0);
        let (along, rise) = (valleys[0].x + valleys[best].x, bodies.pawl_shift / bodies.spacing);
        let level: f64 = valleys.iter().map(|own| own.middle - rise * own.x).sum();
        Self { sums: [along, 2.0 * level / count as f64 + rise * along], flips }
    }

    /// A step towards the least squares of what it changes in U.
    fn improve(&mut self, formula: &Formula, points: &[[f64; 2]], values: &[f64]) {
        let images = formula.at(points.iter().map(|&at| self.image(at)));
        let sum = |of: &dyn Fn([f64; 2], f64) -> f64| {
            let terms = images.iter().zip(values).map(|(at, value)| {
                of([at.slopes[0], at.slopes[1] * f64::from(self.flips)], value - at.value)
            });
            terms.filter(|term| term.is_finite()).sum::<f64>()
        };
        // A little damping serves where the mirror may slide.
        let [xx, yy] = [0, 1].map(|n| (1.0 + 1e-6) * sum(&|slopes, _| slopes[n].powi(2)) + 1e-100);
        let (xy, [a, b]) = (sum(&|[x, y], _| x * y), [0, 1].map(|n| sum(&|s, miss| s[n] * miss)));
        self.sums[0] += (yy * a - xy * b) / (xx * yy - xy * xy);
        self.sums[1] += (xx * b - xy * a) / (xx * yy - xy * xy);
    }
}

/// Whether some mirror, at any x, leaves U as it is at all the `points`. It is fitted to
/// points that are often `visited`.
pub fn has_mirror(
    formula: &Formula,
    bodies: &Bodies,
    profile: &Profile,
    visited: &[[f64; 2]],
    points: &[[f64; 2]],
) -> bool {
    let fitted: Vec<_> =
        visited.iter().step_by(visited.len().div_ceil(FITTED_POINTS).max(1)).copied().collect();
    let values = formula.values(fitted.iter().copied());
    [false, true].into_iter().any(|flips| {
        let mut mirror = Mirror::guess(profile, bodies, flips);
        (0..FITTING_STEPS).for_each(|_| mirror.improve(formula, &fitted, &values));
        let tolerance = MIRROR_TOLERANCE * bodies.energy_scale();
        let holds = |points| mismatch(formula, points, |at| mirror.image(at), tolerance).is_none();
        holds(&fitted) && holds(points)
    })
}
