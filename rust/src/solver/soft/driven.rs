//! A driven soft ratchet on one grid, and the steps in which its period is taken.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::Equations;
use super::hierarchy::DEEPEST_TRAP;
use crate::model::mover::Mover;
use crate::model::soft::drive::{Drive, Piece};
use crate::model::soft::formula::Formula;
use crate::model::soft::geometry::OwnTotal;
use crate::model::soft::{Body, SoftRatchet, VANES};
use crate::solver::cycle::{Driven, Forcing, Instant, STAGES, Stride, is_like};
use crate::solver::{Size, Unsolved};

/// The first step after a switch is this many of the trajectories', and each is at most this many
/// times the one before.
const FIRST_STEPS: f64 = 3.0;
const GROWTH: f64 = 4.0;
/// An implicit step damps what it cannot follow, and coarse grids would agree on that. So the coarsest
/// turns an oscillation by at most this angle, unless a piece lasts for this many of its lifetimes.
const ANGLE: f64 = 3.0;
const LIFETIMES: f64 = 3.0;
/// A stage's factors, and its solves in all the periods, each take about this share of a steady state.
const SHARE: f64 = 0.65;
const MOST_STEPS: f64 = 1e5;

/// The steps that the oscillations in a piece need: of a packet that drifts over the wells, and of a mass.
fn oscillations(ratchet: &SoftRatchet, drive: &Drive, piece: &Piece) -> f64 {
    let (bodies, length) = (&ratchet.bodies, piece.times.width());
    let (Body { temperature, mass, damping }, wave) = (bodies.each[VANES], TAU / bodies.spacing);
    let speed = if mass > 0.0 { drive.speed + bodies.drift().abs() } else { piece.load / damping };
    let drifting = [wave * speed, wave * wave * temperature / damping];
    let stiffness = match bodies.is_trapped() {
        true => ratchet.survey.curvatures[VANES],
        false => 0.5 * ratchet.survey.barrier() * wave * wave,
    };
    let swinging = (mass > 0.0).then(|| [(stiffness / mass).sqrt(), 0.5 * damping / mass]);
    let steps = |[frequency, decay]: [f64; 2]| {
        frequency * length / ANGLE / (1.0 + (decay * length / LIFETIMES).powi(2))
    };
    swinging.map_or(0.0, steps).max(steps(drifting))
}

/// For each piece, the shares of it at which the steps of the coarsest grid end.
fn coarsest(ratchet: &SoftRatchet, drive: &Drive) -> Vec<Vec<f64>> {
    let (pieces, mut last) = (&drive.pieces, f64::INFINITY);
    let mut ends = |number: usize| {
        let (piece, before) =
            (&pieces[number], &pieces[(number + pieces.len() - 1) % pieces.len()]);
        let (length, first) = (piece.times.width(), FIRST_STEPS * piece.step.min(before.step));
        let longest = 1.0 / oscillations(ratchet, drive, piece).clamp(1.0, MOST_STEPS).ceil();
        let mut step = if piece.follows_switch { first } else { first.max(GROWTH * last) } / length;
        let mut ends = vec![0.0];
        while ends[ends.len() - 1] < 1.0 - 1e-9 {
            ends.push(ends[ends.len() - 1] + step.min(longest));
            step *= GROWTH;
        }
        // The last may overshoot by far, and is then cut. Otherwise all shrink to fit.
        let (count, whole) = (ends.len(), ends[ends.len() - 1].min(1.5));
        ends.iter_mut().for_each(|end| *end /= whole);
        ends[count - 1] = 1.0;
        last = length * (1.0 - ends[count - 2]);
        ends
    };
    // The first round only finds the step with which the period ends.
    (0..pieces.len())
        .chain(0..pieces.len())
        .map(&mut ends)
        .collect::<Vec<_>>()
        .split_off(pieces.len())
}

/// The pieces of a drive, divided as those of one that it is `like`, at this step of refinement. Step one
/// has those divisions, each later one halves them, and step zero joins them in pairs.
fn strides(drive: &Drive, like: &SoftRatchet, step: usize) -> Result<Vec<Stride>, Unsolved> {
    let model = like.drive.as_deref().filter(|own| own.pieces.len() == drive.pieces.len());
    let (model, parts) = (model.ok_or(Unsolved::NoLattice)?, libm::exp2(step.max(1) as f64 - 1.0));
    let (mut strides, mut is_single) = (Vec::<Stride>::new(), false);
    for ((piece, other), ends) in drive.pieces.iter().zip(&model.pieces).zip(coarsest(like, model))
    {
        if strides.len() as f64 + parts * ends.len() as f64 > MOST_STEPS {
            return Err(Unsolved::TooLarge);
        }
        let inner = drive.inner(piece);
        is_single &= !other.follows_switch;
        for (number, ends) in ends.windows(2).enumerate() {
            let whole = piece.times.part(ends[0], ends[1]);
            match strides.last_mut().filter(|_| step == 0 && is_single) {
                Some(last) => {
                    (last.times, last.inner) = (last.times.hull(whole), last.inner.hull(inner))
                }
                None => strides.extend((0..parts as u32).map(f64::from).map(|part| Stride {
                    times: whole.part(part / parts, (part + 1.0) / parts),
                    inner,
                    begins_piece: number == 0 && part == 0.0,
                })),
            }
            is_single = !is_single;
        }
    }
    Ok(strides)
}

/// From that of one `steady` equation on the grid.
pub fn size(
    ratchet: &SoftRatchet,
    drive: &Drive,
    steady: Size,
    step: usize,
) -> Result<Size, Unsolved> {
    if ratchet.survey.climbs.iter().any(|&climb| climb > DEEPEST_TRAP) {
        return Err(Unsolved::Overflow);
    }
    let strides = strides(drive, ratchet, step)?;
    let times: Vec<_> =
        strides.iter().flat_map(|own| [0.3, 0.6].map(|share| own.times.at(share))).collect();
    let (is_same, each) = (drive.shape.sameness(&times, 0.0), (STAGES - 1) as f64);
    let factors = |n: usize| match is_same(2 * n, 2 * n + 1) {
        true => {
            f64::from(n == 0 || !is_like(strides[n - 1].times.width(), strides[n].times.width()))
        }
        false => each,
    };
    let (factors, stages) =
        ((0..strides.len()).map(factors).sum::<f64>(), each * strides.len() as f64);
    let seconds = SHARE * steady.seconds * (factors + stages);
    Size { seconds, bytes: steady.bytes * (factors + 0.1 * stages) }.within_limits()
}

/// What rounding leaves of each number. It is made in every step, and only the slowest mode undoes it.
/// A short piece also has few digits in its length.
pub fn rounding(ratchet: &SoftRatchet) -> f64 {
    let climb = ratchet.survey.climbs.into_iter().fold(0.0, f64::max).min(DEEPEST_TRAP);
    let (pieces, period) =
        (ratchet.drive.iter().flat_map(|own| &own.pieces), ratchet.bodies.period);
    let shortest = pieces.map(|own| own.times.width()).fold(period, f64::min);
    1e-12 * libm::exp(climb)
        + 1e-14 * ratchet.relaxation_time() / period
        + 1e-15 * period / shortest
}

pub struct SoftDrive {
    ratchet: Arc<SoftRatchet>,
    drive: Arc<Drive>,
    /// ∂V/∂t.
    rate: Formula,
    equations: Equations,
    strides: Vec<Stride>,
}

impl SoftDrive {
    pub fn new(
        ratchet: Arc<SoftRatchet>,
        like: &SoftRatchet,
        equations: Equations,
        step: usize,
    ) -> Result<Self, Unsolved> {
        let drive = ratchet.drive.clone().ok_or(Unsolved::NoLattice)?;
        let strides = strides(&drive, like, step)?;
        Ok(Self { rate: drive.shape.rate(), ratchet, drive, equations, strides })
    }
}

impl Driven for SoftDrive {
    fn strides(&self) -> &[Stride] {
        &self.strides
    }

    fn at(&self, time: f64) -> Box<dyn Instant> {
        (self.equations)(Arc::new(self.ratchet.at_time(&self.drive, time)))
    }

    fn rests(&self, times: &[f64]) -> bool {
        let is_same = self.drive.shape.sameness(times, 0.0);
        (1..times.len()).all(|other| is_same(0, other))
    }

    fn forcing(&self, instant: &dyn Instant, time: f64) -> Forcing {
        let [energies, rates] =
            [&self.drive.shape, &self.rate].map(|own| instant.values(&own.at_time(time)));
        Forcing {
            energies,
            rates,
            per_hop: -self.drive.tilts([time])[0] * self.ratchet.bodies.spacing,
        }
    }

    fn mean(&self) -> (Box<dyn Instant>, f64) {
        let mean = SoftRatchet { formula: self.drive.mean_shape(), ..(*self.ratchet).clone() };
        ((self.equations)(Arc::new(mean)), self.ratchet.relaxation_time())
    }

    fn totals(&self) -> (Option<&'static str>, bool) {
        (self.ratchet.bodies.own_total().map(OwnTotal::name), !self.ratchet.bodies.is_alone())
    }
}
