//! Two bodies, each in its own bath, that meet through a potential U(x, y).
//!
//! ```text
//! m dv/dt = -F - ∂U/∂x - γ1 v + ξ1        mp du/dt = -∂U/∂y - γ2 u + ξ2
//! ```
//!
//! Either mass may be zero. The formula decides the [`geometry`], and may have no y at all. With a t
//! in it, it is a [`drive`].

mod cover;
mod creases;
mod crossing;
mod details;
pub mod drive;
pub mod formula;
pub mod geometry;
pub mod mesh;
mod moments;
mod pace;
mod patch;
pub mod pieces;
pub mod profile;
pub mod span;
pub mod survey;
pub mod symmetry;
mod tiling;
pub mod warmth;

use std::sync::Arc;

use super::mover::Mover;
use crate::simd::noise::Stream;
use drive::Drive;
use formula::Formula;
use formula::interval::Interval;
use geometry::{Extent, OwnTotal};
use survey::Survey;
use warmth::COLDEST;

pub const VANES: usize = 0;
pub const PAWL: usize = 1;

/// A second well lengthens the relaxation by at most this many factors e.
const DEEPEST_TRAP: f64 = 20.0;

/// Why a formula is no potential.
#[derive(Clone, Debug)]
pub enum Fault {
    NotFinite { x: f64, y: f64 },
    NotPeriodic { x: f64, y: f64 },
    Tilted { force: f64 },
    NotHeld { x: f64 },
    TooRough { x: f64 },
    NotRepeating { time: f64 },
    TooBusy,
    At { time: f64, fault: Box<Fault> },
}

#[derive(Clone, Copy, Debug)]
pub struct Body {
    pub temperature: f64,
    pub mass: f64,
    pub damping: f64,
}

/// The fields of Python's `SoftRatchet` but for its potential, and where that lets them go.
#[derive(Clone, Copy, Debug)]
pub struct Bodies {
    pub load: f64,
    pub each: [Body; 2],
    pub spacing: f64,
    pub pawl_shift: f64,
    /// The time after which a drive repeats, or zero with none.
    pub period: f64,
    /// How far a drive may lift them, beyond where their baths would.
    pub lift: f64,
    pub extents: [Extent; 2],
    /// One period of x, or all of a trap.
    pub offsets: Interval,
}

impl Bodies {
    /// From those fields, in their order.
    pub fn new(values: [f64; 10]) -> Self {
        let body = |n: usize| Body {
            temperature: values[1 + n],
            mass: values[3 + n],
            damping: values[5 + n],
        };
        Self {
            load: values[0],
            each: [VANES, PAWL].map(body),
            spacing: values[7],
            pawl_shift: values[8],
            period: values[9],
            lift: 0.0,
            extents: [Extent::Periodic, Extent::Held],
            offsets: Interval::new(0.0, values[7]),
        }
    }

    pub fn is_driven(&self) -> bool {
        self.period > 0.0
    }

    /// Those that are there.
    pub fn moving(&self) -> &[Body] {
        &self.each[..2 - usize::from(self.is_alone())]
    }

    /// Those of them without mass, with their numbers.
    pub fn massless(&self) -> impl Iterator<Item = (usize, Body)> {
        self.moving().iter().copied().enumerate().filter(|(_, body)| body.mass == 0.0)
    }

    /// The energy that they typically move with.
    pub fn energy_scale(&self) -> f64 {
        let hottest = self.each[VANES].temperature.max(self.each[PAWL].temperature);
        // The moments of a drive have unlike loads, and must have one scale.
        [hottest, self.load.abs() * self.spacing * f64::from(!self.is_driven())]
            .into_iter()
            .find(|&energy| energy > 0.0)
            .unwrap_or(1.0)
    }

    /// The speed of free vanes under the load; zero if they have no steady one.
    pub fn drift(&self) -> f64 {
        let damping = self.each[VANES].damping;
        if damping > 0.0 { -self.load / damping } else { 0.0 }
    }

    /// The temperature with which each climbs out of a well. One without a bath has the other's.
    pub fn climbing(&self) -> [f64; 2] {
        let is_quiet = self.each.iter().all(|own| own.temperature == 0.0);
        let least = self.energy_scale() * if is_quiet { 1.0 } else { COLDEST };
        let bath = |n: usize| self.each[if self.each[n].damping > 0.0 { n } else { 1 - n }];
        [VANES, PAWL].map(|n| if bath(n).temperature > 0.0 { bath(n).temperature } else { least })
    }
}

#[derive(Clone)]
pub struct SoftRatchet {
    pub bodies: Bodies,
    pub formula: Formula,
    pub survey: Arc<Survey>,
    pub drive: Option<Arc<Drive>>,
    /// The load on a trap, which is part of `formula` and not of `bodies`.
    pub held_load: f64,
}

impl SoftRatchet {
    pub fn new(given: Bodies, formula: Formula) -> Result<Self, Fault> {
        if given.is_driven() {
            return Self::driven(given, &formula);
        }
        let bodies = given.with_pawl_placed(&formula, &[0.0]);
        let goes_round = bodies.repeat(&formula, &[0.0], [bodies.spacing, bodies.pawl_shift]);
        let trap = if goes_round { None } else { bodies.trapped(&formula, &[0.0]) };
        let (bodies, formula) = trap.unwrap_or((bodies, formula));
        Self::surveyed(bodies, formula, given.load - bodies.load)
    }

    fn surveyed(bodies: Bodies, formula: Formula, held_load: f64) -> Result<Self, Fault> {
        let survey = Arc::new(Survey::new(&formula, &bodies)?);
        Ok(Self { survey, bodies, formula, held_load, drive: None })
    }

    /// Itself, or the moments at which its drive was surveyed.
    pub fn moments(&self) -> &[Self] {
        self.drive.as_ref().map_or(std::slice::from_ref(self), |drive| &drive.moments)
    }

    /// How far a pawl that keeps up with the vanes goes, over how far they do.
    pub fn along(&self) -> f64 {
        self.pawl_period().max(self.bodies.pawl_shift.abs()) / self.bodies.spacing
    }

    /// Its periods in x and in y, over those of one that it is `like`.
    pub fn stretch(&self, like: &Self) -> [f64; 2] {
        let [own, theirs] = [self, like].map(|each| {
            let Bodies { spacing, pawl_shift, extents, .. } = each.bodies;
            [(VANES, 0.0), (PAWL, pawl_shift)]
                .map(|(n, other)| if extents[n] == Extent::Periodic { spacing } else { other })
        });
        [VANES, PAWL].map(|n| if theirs[n] == 0.0 { 1.0 } else { own[n] / theirs[n] })
    }
}

impl Mover for SoftRatchet {
    fn load(&self) -> f64 {
        self.bodies.load + self.held_load
    }

    fn period(&self) -> [f64; 2] {
        [self.bodies.spacing, self.bodies.pawl_shift]
    }

    fn own_total(&self) -> &'static str {
        self.bodies.own_total().map_or(super::mover::USUAL_TOTAL, OwnTotal::name)
    }

    fn pawl_period(&self) -> f64 {
        self.bodies.spacing * f64::from(self.bodies.extents[PAWL] == Extent::Periodic)
    }

    fn is_driven(&self) -> bool {
        self.bodies.is_driven()
    }

    fn energy(&self, [x, v, y, u]: [f64; 4], time: f64) -> f64 {
        let [vanes, pawl] = self.bodies.each;
        let potential = match &self.drive {
            Some(drive) => self.formula.at_time(drive.off_switches(time)).values([[x, y]]),
            None => self.formula.values([[x, y]]),
        };
        potential[0] - self.held_load * x + 0.5 * (vanes.mass * v * v + pawl.mass * u * u)
    }

    /// y is thermal in its valley, and x in the free energy of that. A rotor may slip, or keep up with
    /// the vanes in some ratio, so it starts at any speed up to twice theirs. A drive may have several
    /// attractors, so its vanes start at any speed that it could give them.
    fn thermal_start(&self, stream: &mut Stream<pulp::Scalar>) -> [f64; 4] {
        let starts = &self.survey.starts;
        let chosen = (stream.uniform() * starts.len() as f64) as usize % starts.len();
        let ([offset, lift], normals) = (starts[chosen], stream.normals());
        let [vanes, pawl] = [0, 1].map(|n| match self.bodies.each[n] {
            body if body.mass > 0.0 => normals[n].raw * (body.temperature / body.mass).sqrt(),
            _ => 0.0,
        });
        let is_rotor = self.pawl_period() > 0.0 && self.bodies.each[PAWL].mass > 0.0;
        let spin =
            if is_rotor { (4.0 * stream.uniform() - 2.0) * self.bodies.drift() } else { 0.0 };
        let rocked = self.drive.as_ref().filter(|_| self.bodies.each[VANES].mass > 0.0);
        let swing = rocked.map_or(0.0, |drive| (2.0 * stream.uniform() - 1.0) * drive.speed);
        [offset, vanes + swing, lift, pawl + spin]
    }

    /// A pawl that goes along adds its inertia and its friction, unless it is a rotor that slips.
    fn running_speed(&self) -> Option<f64> {
        let (Bodies { load, each: [vanes, pawl], .. }, share) = (self.bodies, self.along().powi(2));
        let slips = self.pawl_period() > 0.0 && vanes.damping > 0.0;
        let speed = -load / (vanes.damping + if slips { 0.0 } else { pawl.damping * share });
        let inertia = vanes.mass + pawl.mass * share;
        let coldest = vanes.temperature.min(pawl.temperature);
        (speed.is_finite() && inertia * speed * speed > 2.0 * coldest).then_some(speed)
    }

    fn in_step(&self) -> [f64; 2] {
        let [vanes, pawl] = self.bodies.each.map(|body| f64::from(body.mass > 0.0));
        [vanes, pawl * self.bodies.pawl_shift / self.bodies.spacing]
    }

    fn relaxation_time(&self) -> f64 {
        let (Bodies { spacing, pawl_shift, each: [vanes, pawl], .. }, energy) =
            (self.bodies, self.bodies.energy_scale());
        let widest = self.survey.most(|valley| valley.width);
        // The vanes drag the pawl along, and diffuse about this far before they have seen a period.
        let drag = vanes.damping + pawl.damping * (pawl_shift / spacing).powi(2);
        let mut creeping = [drag * (0.25 * spacing).powi(2), pawl.damping * widest * widest];
        if self.bodies.is_trapped() {
            // The slowest way through a trap may be a slanting one.
            let variance =
                |n| self.moments().iter().map(|own| own.survey.variance(n)).fold(0.0, f64::max);
            let spread = |n: usize| self.bodies.each[n].damping * variance(n);
            creeping[VANES] = spread(VANES) + spread(PAWL) * f64::from(!self.bodies.is_alone());
        }
        let times = [VANES, PAWL].map(|n| {
            let (Body { mass, damping, .. }, climb) = (self.bodies.each[n], self.survey.climbs[n]);
            // A body without friction is slowed through the other.
            let friction = if damping > 0.0 { damping } else { self.bodies.each[1 - n].damping };
            let memory = if friction > 0.0 { 1.5 * mass / friction } else { 0.0 };
            memory.max(creeping[n] / energy) * libm::exp(climb.min(DEEPEST_TRAP) - 1.0).max(1.0)
        });
        if self.bodies.is_alone() { times[VANES] } else { times[VANES].max(times[PAWL]) }
    }
}
