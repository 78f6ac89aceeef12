//! A potential that repeats in time: U(x, y, t) = V(x, y, t) + a(t) x, where V is periodic in x.
//!
//! At each moment it is a ratchet in V, under the load F + a(t). In a trap V is all of U.

use super::formula::bounds::Pair;
use super::formula::interval::Interval;
use super::formula::{Formula, Word};
use super::pieces::{MARGIN, pieces};
use super::profile::GAUSS;
use super::symmetry::{PERIOD_TOLERANCE, check_periods};
use super::{Bodies, Fault, SoftRatchet};

/// The force must be the same after each of these numbers of periods.
const LATER: [f64; 5] = [1.0, 2.0, 3.0, 67.0, 4099.0];
/// That many periods are searched for a pulse that the first one lacks.
const SEARCHED: f64 = 4.0;
/// The tilt is read at the lowest of these heights, in spacings, since a wall would leave no digits.
const HEIGHTS: [f64; 9] = [0.0, 1e-3, -1e-3, 0.31, -0.31, 3.1, -3.1, 31.0, -31.0];

/// A stretch of the period with no switch in it, on which U is nearly a parabola in t.
#[derive(Clone, Copy)]
pub struct Piece {
    pub times: Interval,
    /// Whether the force jumps at its start.
    pub follows_switch: bool,
    /// The greatest size of F + a(t).
    pub load: f64,
    /// The usual time step of its trajectories.
    pub step: f64,
}

pub struct Drive {
    pub period: f64,
    pub pieces: Vec<Piece>,
    /// V and a.
    pub shape: Formula,
    pub tilt: Formula,
    /// Whether t is in nothing but a uniform force on x.
    pub only_tilts: bool,
    /// Those that were surveyed, each frozen.
    pub moments: Vec<SoftRatchet>,
    /// Whether the force changes at all.
    pub varies: bool,
    /// The most that the tilt could give to free vanes.
    pub speed: f64,
}

/// Gauss's points on all the pieces, each with its share of the period.
fn quadrature(pieces: &[Piece], parts: u32) -> (Vec<f64>, Vec<f64>) {
    let (period, count) = (pieces[pieces.len() - 1].times.high, f64::from(parts));
    let part = |own: &Piece, n: u32| own.times.part(f64::from(n) / count, f64::from(n + 1) / count);
    let parts = pieces.iter().flat_map(|own| (0..parts).map(move |n| part(own, n)));
    parts
        .flat_map(|own| GAUSS.map(|[at, weight]| (own.at(at), weight * own.width() / period)))
        .unzip()
}

impl Drive {
    /// With no tilt, nor any moment surveyed yet.
    pub fn new(formula: &Formula, bodies: &Bodies, region: Pair) -> Result<Self, Fault> {
        let period = bodies.period;
        let cut = pieces(formula, Interval::new(0.0, period), region, bodies.energy_scale())?;
        let piece = |times| Piece { times, follows_switch: false, load: 0.0, step: 0.0 };
        Ok(Self {
            period,
            pieces: cut.into_iter().map(piece).collect(),
            shape: formula.clone(),
            tilt: Formula::new(&[Word::Number(0.0)]).expect("a number is a formula"),
            moments: Vec::new(),
            only_tilts: formula.timing.only_tilts,
            varies: true,
            speed: 0.0,
        })
    }

    /// With the tilt that its formula has over one spacing.
    pub fn untilted(&self, bodies: &Bodies) -> Self {
        let (Bodies { spacing, pawl_shift, .. }, formula) = (*bodies, &self.shape);
        let x = -0.382 * spacing;
        let size = |y: &f64| {
            formula.history([x, *y], self.times()).iter().map(|own| own.abs()).sum::<f64>()
        };
        let heights = HEIGHTS.map(|height| height * spacing).into_iter();
        let y = heights.min_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0.0);
        let at = |x, y| formula.words_with([Word::Number(x), Word::Number(y), "t".into()]);
        let slope = vec!["-".into(), Word::Number(spacing), "/".into()];
        let words = [at(x + spacing, y + pawl_shift), at(x, y), slope].concat();
        Self {
            tilt: Formula::new(&words).expect("it is a quotient"),
            shape: formula.followed_by(&[words, ["x", "*", "-"].map(Into::into).into()].concat()),
            pieces: self.pieces.clone(),
            moments: Vec::new(),
            ..*self
        }
    }

    /// The times of a piece that are clear of the switches.
    pub fn inner(&self, piece: &Piece) -> Interval {
        let margin = MARGIN * self.period;
        Interval::new(piece.times.low + margin, piece.times.high - margin)
    }

    /// The number of the piece that begins at a time within the period, or holds it.
    pub fn piece_at(&self, time: f64) -> usize {
        self.pieces[1..].partition_point(|own| own.times.low <= time)
    }

    pub fn off_switches(&self, time: f64) -> f64 {
        let inner = self.inner(&self.pieces[self.piece_at(time)]);
        time.clamp(inner.low, inner.high)
    }

    /// Both ends of each piece.
    pub fn times(&self) -> Vec<f64> {
        self.pieces.iter().map(|own| self.inner(own)).flat_map(|own| [own.low, own.high]).collect()
    }

    pub fn tilts(&self, times: impl IntoIterator<Item = f64>) -> Vec<f64> {
        self.tilt.history([0.0; 2], times)
    }

    /// The means over the period of a(t), and of its size.
    pub fn mean_tilts(&self) -> [f64; 2] {
        let (times, shares) = quadrature(&self.pieces, 4);
        let terms = self.tilts(times).into_iter().zip(shares).map(|(tilt, share)| tilt * share);
        [terms.clone().sum(), terms.map(f64::abs).sum()]
    }

    /// The mean of V over the period, roughly.
    pub fn mean_shape(&self) -> Formula {
        let term = |Piece { times, .. }: &Piece| {
            let frozen =
                self.shape.words_with(["x".into(), "y".into(), Word::Number(times.at(0.5))]);
            [frozen, vec![Word::Number(times.width() / self.period), "*".into(), "+".into()]]
                .concat()
        };
        let words = [Word::Number(0.0)].into_iter().chain(self.pieces.iter().flat_map(term));
        Formula::new(&Vec::from_iter(words)).expect("it is a sum")
    }

    /// Refuses a formula that is not periodic in the ways of these bodies, near these points.
    pub fn check_alike(
        formula: &Formula,
        bodies: &Bodies,
        points: &[[f64; 2]],
    ) -> Result<(), Fault> {
        let whole = Self::new(formula, bodies, points[0].map(Into::into))?;
        let drive = if bodies.is_trapped() { whole } else { whole.untilted(bodies) };
        drive.check(formula, bodies, points)?;
        drive
            .times()
            .into_iter()
            .try_for_each(|time| check_periods(&drive.shape.at_time(time), bodies, points))
    }

    /// Refuses a tilt with a mean, and a force that does not repeat at these points.
    pub fn check(
        &self,
        formula: &Formula,
        bodies: &Bodies,
        points: &[[f64; 2]],
    ) -> Result<(), Fault> {
        let (forces, energy) = (Forces { formula, bodies, points }, bodies.energy_scale());
        let span = Interval::new(0.0, SEARCHED * self.period);
        let further = pieces(formula, span, points[0].map(Into::into), energy).unwrap_or_default();
        let own = self.pieces.iter().map(|own| own.times).chain(further);
        for time in own.map(|own| own.at(0.382) % self.period) {
            for count in LATER {
                if forces.differ(time, count.mul_add(self.period, time), count) {
                    return Err(Fault::NotRepeating { time });
                }
            }
        }
        let [force, size] = self.mean_tilts();
        let is_even = force.abs() <= PERIOD_TOLERANCE * (size + energy / bodies.spacing);
        if is_even { Ok(()) } else { Err(Fault::Tilted { force }) }
    }
}

/// Those of a formula at some points.
pub struct Forces<'a> {
    pub formula: &'a Formula,
    pub bodies: &'a Bodies,
    pub points: &'a [[f64; 2]],
}

impl Forces<'_> {
    /// Whether they differ between two times, by over this many times what rounding would explain.
    /// Differences of U show that even if it is only between the points, as where a kink has moved.
    pub fn differ(&self, first: f64, second: f64, slack: f64) -> bool {
        let at = |time: f64| self.formula.at_time(time).values(self.points.iter().copied());
        let pairs: Vec<_> = at(first).into_iter().zip(at(second)).collect();
        let least = pairs.iter().min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        let (level, offset) = least.map_or((0.0, 0.0), |(own, other)| (own.abs(), other - own));
        pairs.iter().any(|(own, other)| {
            let size = own.abs() + level + self.bodies.energy_scale();
            (other - own - offset).abs() > 10.0 * slack * PERIOD_TOLERANCE * size
        })
    }
}
