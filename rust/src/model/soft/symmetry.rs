//! Whether a potential is periodic, and whether it is its own mirror image.

use super::formula::{Formula, Sample};
use super::geometry::{Extent, OwnTotal};
use super::profile::Profile;
use super::{Bodies, Fault, PAWL, VANES};

/// A period or a mirror must repeat U to this share of a temperature. The first allows for a π that
/// was typed in digits.
pub const PERIOD_TOLERANCE: f64 = 1e-6;
pub const MIRROR_TOLERANCE: f64 = 1e-9;
/// A mirror is fitted to this many points, in this many steps of Gauss and Newton.
const FITTED_POINTS: usize = 32;
const FITTING_STEPS: usize = 8;
/// That begins at the best of this many places along a period, unless a valley shows the way.
const TRIED_PLACES: usize = 24;

/// The first of the points at which a formula differs from the `other` at its image.
fn mismatch(
    [formula, other]: [&Formula; 2],
    points: &[[f64; 2]],
    image: impl Fn([f64; 2]) -> [f64; 2],
    tolerance: f64,
) -> Option<[f64; 2]> {
    let (here, there) =
        (formula.at(points.iter().copied()), other.values(points.iter().map(|&at| image(at))));
    let is_same = |n: usize| {
        let rounded = (0..2).map(|axis| (here[n].slopes[axis] * points[n][axis]).abs());
        (here[n].value - there[n]).abs()
            <= tolerance + 1e-12 * (here[n].value.abs() + rounded.sum::<f64>())
    };
    (0..points.len()).find(|&n| !is_same(n)).map(|n| points[n])
}

/// Whether U is the same after this `period`, near and far. A wide trap is the same nearby.
pub fn repeats_for_ever(formula: &Formula, bodies: &Bodies, period: [f64; 2]) -> bool {
    let point = |n: u8| [0.382, 0.755].map(|step| (f64::from(n) * step).fract() * bodies.spacing);
    let points: Vec<_> = (0..16).map(point).collect();
    [1.0, -64.0, 4096.0, -262_144.0, 4_194_304.0].into_iter().all(|count: f64| {
        let image = |[x, y]: [f64; 2]| [x + count * period[0], y + count * period[1]];
        let tolerance = count.abs() * PERIOD_TOLERANCE * bodies.energy_scale();
        mismatch([formula; 2], &points, image, tolerance).is_none()
    })
}

/// Whether U has, at all these points, the periods that the bodies go round.
pub fn check_periods(formula: &Formula, bodies: &Bodies, points: &[[f64; 2]]) -> Result<(), Fault> {
    let (Bodies { spacing, pawl_shift, extents, .. }, tolerance) =
        (*bodies, PERIOD_TOLERANCE * bodies.energy_scale());
    let differs = |axis: usize, [along, across]: [f64; 2], tilt: f64| {
        let ways = [1.0, -1.0].into_iter().filter(|_| extents[axis] == Extent::Periodic);
        let image = |way: f64| move |[x, y]: [f64; 2]| [x + way * along, y + way * across];
        ways.filter_map(|way| mismatch([&formula.tilted(-tilt); 2], points, image(way), tolerance))
            .next()
    };
    if let Some([x, y]) = differs(VANES, [spacing, pawl_shift], 0.0) {
        let ends = formula.values([[x, y], [x + spacing, y + pawl_shift]]);
        let force = (ends[1] - ends[0]) / spacing;
        let is_steady = differs(VANES, [spacing, pawl_shift], force).is_none();
        return Err(if is_steady { Fault::Tilted { force } } else { Fault::NotPeriodic { x, y } });
    }
    differs(PAWL, [0.0, spacing], 0.0).map_or(Ok(()), |[x, _]| Err(Fault::NotHeld { x }))
}

/// It takes each variable that it `flips` to its number in `sums`, less itself.
#[derive(Clone, Copy)]
struct Mirror {
    sums: [f64; 2],
    flips: [bool; 2],
}

impl Mirror {
    fn image(&self, point: [f64; 2]) -> [f64; 2] {
        [VANES, PAWL].map(|n| if self.flips[n] { self.sums[n] - point[n] } else { point[n] })
    }

    /// The one between two columns that maps the valley best onto itself.
    fn of_valley(profile: &Profile, bodies: &Bodies, flips: [bool; 2]) -> Self {
        let (valleys, [free, width, middle]) = (&profile.valleys, profile.curves());
        let (count, sign) = (valleys.len(), if flips[PAWL] { -1.0 } else { 1.0 });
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
    fn improve(&mut self, images: &[Sample], values: &[f64]) {
        let sum = |of: &dyn Fn([f64; 2], f64) -> f64| {
            let terms = images.iter().zip(values).map(|(at, value)| {
                of([VANES, PAWL].map(|n| at.slopes[n] * f64::from(self.flips[n])), value - at.value)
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

/// What its mirrors leave to a ratchet.
pub struct Currents {
    /// Whether the vanes may move with no load.
    pub has_direction: bool,
    /// Whether the bodies' own total may have a mean.
    pub can_turn: bool,
}

impl Currents {
    /// From whether it `has` a mirror that flips x, y or both.
    pub fn of(bodies: &Bodies, has: impl Fn([bool; 2]) -> bool) -> Self {
        let can_turn = bodies.own_total().is_some_and(|total| {
            let other = [true, total == OwnTotal::PawlTurns];
            !(has([false, true]) || (bodies.load == 0.0 && has(other)))
        });
        let has_direction = bodies.is_trapped() || !(has([true, false]) || has([true, true]));
        Self { has_direction, can_turn }
    }
}

/// A mirror is fitted to some `starts`, and must hold at all the `points`.
pub struct Mirrors<'a> {
    pub bodies: &'a Bodies,
    /// One that shows where to look.
    pub valley: Option<&'a Profile>,
    pub starts: &'a [[f64; 2]],
    pub points: &'a [[f64; 2]],
}

impl Mirrors<'_> {
    /// Whether one, anywhere, `flips` these variables and turns the first of each pair into the second.
    pub fn has(&self, pairs: &[[&Formula; 2]], flips: [bool; 2]) -> bool {
        let stride = self.starts.len().div_ceil(FITTED_POINTS).max(1);
        let fitted: Vec<_> = self.starts.iter().step_by(stride).copied().collect();
        let values: Vec<_> = pairs.iter().flat_map(|[own, _]| own.values(fitted.clone())).collect();
        let images = |mirror: &Mirror| -> Vec<_> {
            let places = || fitted.iter().map(|&at| mirror.image(at));
            pairs.iter().flat_map(|[_, other]| other.at(places())).collect()
        };
        let misfit = |mirror: &Mirror| -> f64 {
            images(mirror).iter().zip(&values).map(|(at, value)| (at.value - value).abs()).sum()
        };
        let mut mirror = match self.valley {
            Some(profile) => Mirror::of_valley(profile, self.bodies, flips),
            None => self.best_tried(flips, misfit),
        };
        (0..FITTING_STEPS).for_each(|_| mirror.improve(&images(&mirror), &values));
        let tolerance = MIRROR_TOLERANCE * self.bodies.energy_scale();
        let holds = |points| {
            pairs
                .iter()
                .all(|&pair| mismatch(pair, points, |at| mirror.image(at), tolerance).is_none())
        };
        holds(&fitted) && holds(self.points)
    }

    /// A body that is held can only have its mirror at its mean place.
    fn best_tried(&self, flips: [bool; 2], misfit: impl Fn(&Mirror) -> f64) -> Mirror {
        let [along, across] = [VANES, PAWL].map(|axis| -> Vec<_> {
            let place = |n: usize| self.bodies.spacing * n as f64 / TRIED_PLACES as f64;
            let sum: f64 = self.starts.iter().map(|at| at[axis]).sum();
            match self.bodies.extents[axis] {
                Extent::Periodic if flips[axis] => (0..TRIED_PLACES).map(place).collect(),
                _ => vec![2.0 * sum / self.starts.len() as f64],
            }
        });
        let tried = along.iter().flat_map(|&x| across.iter().map(move |&y| [x, y]));
        let tried = tried.map(|sums| Mirror { sums, flips }).map(|own| (misfit(&own), own));
        tried.min_by(|a, b| a.0.total_cmp(&b.0)).expect("each axis has a place").1
    }
}
