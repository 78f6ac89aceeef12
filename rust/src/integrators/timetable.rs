//! The steps of a soft ratchet, which are taken in groups. A group is one step of a run's clock.
//!
//! Without a drive they are all alike. With one, each piece of its period is divided evenly, so a
//! step ends on every switch. A period is a whole number of groups, whose ends cut a step in two.

use std::sync::Arc;

use pulp::Simd;

use super::steps::Steps;
use crate::model::bath::Kicker;
use crate::model::soft::drive::{Drive, Piece};
use crate::model::soft::formula::{Batch, Formula};
use crate::model::soft::{Bodies, SoftRatchet};

const GROUP: u32 = 8;
/// A piece takes this many steps at a scale of one, however short it is.
const FEWEST_STEPS: f64 = 3.0;
/// The groups in a period are a multiple of this, so that a coarser run can have a third as many.
const COARSENESS: f64 = 3.0;
/// A step or a period that would end within this share of a group's end, ends there.
const SLACK: f64 = 1e-6;

fn usual_steps(piece: &Piece) -> f64 {
    (piece.times.width() / piece.step).max(FEWEST_STEPS)
}

pub fn steps(ratchet: &SoftRatchet, scale: f64) -> Steps {
    let (bodies, group) = (ratchet.bodies, scale * f64::from(GROUP));
    let vane_step = match &ratchet.drive {
        Some(drive) => {
            let groups = drive.pieces.iter().map(usual_steps).sum::<f64>() / group;
            drive.period / (COARSENESS * (groups / COARSENESS).ceil())
        }
        None => group * ratchet.time_step(bodies.load, bodies.drift().abs(), 0.0),
    };
    Steps { vane_step, pawl_steps: GROUP }
}

#[derive(Clone, Copy)]
pub struct TimeStep {
    pub step: f64,
    pub kickers: [Kicker; 2],
    /// Whether it is the first of its group, or the drive has changed since the last.
    pub is_new: bool,
}

impl TimeStep {
    fn new(bodies: &Bodies, step: f64, is_new: bool) -> Self {
        let kickers =
            bodies.each.map(|own| Kicker::new(own.mass, own.damping, own.temperature, step));
        Self { step, kickers, is_new }
    }
}

/// The next group.
pub struct Timetable {
    pub leaps: Vec<TimeStep>,
    /// The drive's settings at the group's start, in the middle of each step and at its end.
    pub times: Vec<f64>,
    tilts: Vec<f64>,
    coefficients: Vec<f64>,
    bodies: Bodies,
    drive: Option<Arc<Drive>>,
    length: f64,
    /// The step in each piece.
    steps: Vec<f64>,
}

impl Timetable {
    pub fn new(ratchet: &SoftRatchet, steps: Steps) -> Self {
        let (bodies, pieces) = (ratchet.bodies, ratchet.drive.iter().flat_map(|own| &own.pieces));
        let scale =
            steps.pawl_step() * pieces.clone().map(usual_steps).sum::<f64>() / bodies.period;
        let step = |own: &Piece| own.times.width() / (usual_steps(own) / scale).round().max(1.0);
        Self {
            leaps: (0..steps.pawl_steps)
                .map(|n| TimeStep::new(&bodies, steps.pawl_step(), n == 0))
                .collect(),
            times: Vec::new(),
            tilts: Vec::new(),
            coefficients: Vec::new(),
            bodies,
            drive: ratchet.drive.clone(),
            length: steps.vane_step,
            steps: pieces.map(step).collect(),
        }
    }

    /// Those of the formula, at one of the `times`.
    pub fn coefficients(&self, setting: usize) -> &[f64] {
        let width = self.coefficients.len() / self.times.len();
        &self.coefficients[setting * width..][..width]
    }

    pub fn tilt(&self, setting: usize) -> f64 {
        self.tilts.get(setting).copied().unwrap_or(0.0)
    }

    /// To the group that begins at this time of a drive's period. Gives the time of its end.
    pub fn advance<S: Simd>(
        &mut self,
        simd: S,
        formula: &Formula,
        registers: &mut [Batch],
        mut time: f64,
    ) -> Option<f64> {
        let (drive, slack) = (self.drive.as_deref()?, SLACK * self.length);
        // Rounding must not pile up over the groups of a period.
        let groups = time / self.length;
        let drift = Some(groups - groups.round()).filter(|own| own.abs() < 100.0 * SLACK);
        let (mut left, mut number) =
            ((1.0 - drift.unwrap_or(0.0)) * self.length, drive.piece_at(time));
        self.leaps.clear();
        self.times.clear();
        self.times.push(drive.off_switches(time));
        while left > slack {
            let (times, usual) = (drive.pieces[number].times, self.steps[number]);
            let taken = ((time - times.low) / usual + SLACK).floor();
            let end = (taken + 1.0).mul_add(usual, times.low);
            let ends_piece = end > times.high - 0.5 * usual && times.high - time < left + slack;
            let step = if ends_piece { times.high - time } else { (end - time).min(left) };
            self.leaps.push(TimeStep::new(&self.bodies, step, true));
            self.times.push(drive.off_switches(time + 0.5 * step));
            number = (number + usize::from(ends_piece)) % drive.pieces.len();
            (time, left) = (
                if ends_piece { drive.pieces[number].times.low } else { time + step },
                left - step,
            );
        }
        self.times.push(drive.off_switches(time));
        self.tilts = drive.tilts(self.times.iter().copied());
        self.coefficients.clear();
        formula.coefficients(simd, registers, &self.times, &mut self.coefficients);
        for number in 1..self.leaps.len() {
            self.leaps[number].is_new = self.coefficients(number) != self.coefficients(number + 1);
        }
        Some(time)
    }
}
