//! The survey of a driven ratchet: that of the ends of each piece of its period, and one for them all.

use std::sync::Arc;

use super::drive::{Drive, Forces};
use super::formula::Formula;
use super::formula::bounds::Pair;
use super::formula::interval::Interval;
use super::mesh::Mesh;
use super::survey::{STARTS, Survey};
use super::symmetry::{Currents, MIRROR_TOLERANCE, Mirrors};
use super::{Bodies, Body, Fault, PAWL, SoftRatchet, VANES};

/// A moment is resolved up to this many temperatures, where the others have left the bodies.
const MOST_LIFT: f64 = 60.0;
/// Moments are compared at this many of the starts.
const PROBES: usize = 64;
/// As a share of the spacing or the trap.
const THINNEST_LAYER: f64 = 2e-3;
/// A drive is quick if its period is under this many time steps. A mean of more pieces is too long.
const QUICK_STEPS: f64 = 500.0;
const MOST_AVERAGED: usize = 200;
/// A moment of a trap is surveyed wherever any has its well, if that is under this many of its own widths.
const WIDEST: f64 = 30.0;
/// Those whose coefficients differ by under this share have one survey.
const ALIKE: f64 = 1e-7;

fn thinned(points: &[[f64; 2]], count: usize) -> Vec<[f64; 2]> {
    (0..count)
        .filter_map(|n| points.get((2 * n + 1) * points.len() / (2 * count)))
        .copied()
        .collect()
}

impl Survey {
    pub fn probes(&self) -> Vec<[f64; 2]> {
        let landmarks = thinned(&self.landmarks, self.landmarks.len().min(STARTS));
        [thinned(&self.starts, PROBES), landmarks].concat()
    }

    /// What serves all these moments, each of which lasts for its share of the period. The drive may
    /// change within the `shortest` time.
    fn serving(moments: &[SoftRatchet], shares: &[f64], bodies: &Bodies, shortest: f64) -> Self {
        let mut all =
            Self { climbs: [0.0; 2], is_quadratic: false, ..(*moments[0].survey).clone() };
        (all.valleys, all.landmarks, all.starts) = Default::default();
        for (own, share) in moments.iter().map(|moment| &moment.survey).zip(shares) {
            let (first, least) = (all.valleys.len(), -own.most(|valley| -valley.free_energy));
            all.valleys.extend(&own.valleys);
            all.valleys[first..].iter_mut().for_each(|valley| valley.free_energy -= least);
            all.landmarks.extend(thinned(&own.landmarks, own.landmarks.len().min(STARTS)));
            // Attractors may lie where no moment has a well.
            let count = (0.5 * share * STARTS as f64).round() as usize;
            all.starts.extend(
                [&own.starts, &own.landmarks].into_iter().flat_map(|own| thinned(own, count)),
            );
            all.creases.extend(&own.creases);
            for n in [VANES, PAWL] {
                all.curvatures[n] = all.curvatures[n].max(own.curvatures[n]);
                // Escapes are at least as quick as over the mean barrier.
                all.climbs[n] += share * own.climbs[n];
            }
            (all.has_kink, all.breaks) = (all.has_kink || own.has_kink, all.breaks.max(own.breaks));
            all.jump = all.jump.or(own.jump);
        }
        let is_whole = |own: &SoftRatchet| own.bodies.offsets == bodies.offsets;
        let meshes: Option<Vec<_>> =
            moments.iter().map(|own| own.survey.mesh.as_ref().filter(|_| is_whole(own))).collect();
        // In that time a kink is felt only as far as the body diffuses. Two cannot afford such cells.
        let (Body { temperature, mass, damping }, size) =
            (bodies.each[VANES], bodies.offsets.width());
        let layer = (temperature / damping * shortest).sqrt().max(THINNEST_LAYER * size).min(size);
        let layer = if bodies.is_alone() && mass == 0.0 { layer } else { size };
        all.mesh = meshes.and_then(|meshes| Mesh::serving(&meshes, bodies, layer));
        if all.starts.is_empty() {
            all.starts = thinned(&all.landmarks, STARTS);
        }
        all
    }
}

impl SoftRatchet {
    /// Frozen at one time, with the tilt in its load.
    pub fn at_time(&self, drive: &Drive, time: f64) -> Self {
        let bodies = Bodies { load: self.bodies.load + drive.tilts([time])[0], ..self.bodies };
        Self {
            bodies,
            formula: drive.shape.at_time(time),
            survey: self.survey.clone(),
            drive: None,
            ..*self
        }
    }

    /// The pieces depend on where the bodies go, and that on the moments. So it takes two rounds,
    /// unless they go round and nowhere else.
    pub(super) fn driven(given: Bodies, formula: &Formula) -> Result<Self, Fault> {
        let anywhere = [0.382, 0.236].map(|share| Interval::from(share * given.spacing));
        let (mut bodies, _, mut drive) = placed(given, formula, anywhere)?;
        let mut heights = anywhere[PAWL];
        if bodies.is_trapped() || !bodies.is_alone() {
            let (rough, _) = drive.surveyed(bodies, 0.0)?;
            let ends = rough.landmarks.iter().map(|at| Interval::from(at[PAWL]));
            heights = ends.reduce(Interval::hull).map_or(heights, |own| own.part(-0.2, 1.2));
            bodies.lift = lift(&drive.moments);
        }
        let lifted = Bodies { lift: bodies.lift, ..given };
        let (bodies, formula, mut drive) = placed(lifted, formula, [bodies.offsets, heights])?;
        let held_load = given.load - bodies.load;
        let (mut survey, ends) = drive.surveyed(bodies, held_load)?;
        let points = survey.probes();
        drive.check(&formula, &bodies, &points)?;
        let forces = Forces { formula: &formula, bodies: &bodies, points: &points };
        drive.find_pace(&forces, &survey, &ends);
        Currents { has_direction: survey.has_direction, can_turn: survey.can_turn } =
            Currents::of(&bodies, |flips| drive.has_mirror(&bodies, &survey, flips));
        if drive.is_quick()
            && let Ok(mean) = Survey::new(&drive.mean_shape(), &bodies)
        {
            survey.climbs = [VANES, PAWL].map(|n| survey.climbs[n].max(mean.climbs[n]));
        }
        survey.couples = !bodies.is_alone() && (drive.varies || survey.couples);
        Ok(Self {
            bodies,
            formula,
            survey: Arc::new(survey),
            drive: Some(Arc::new(drive)),
            held_load,
        })
    }
}

/// The bodies with their extents, the formula that then moves them, and its drive over a `region`.
fn placed(
    given: Bodies,
    formula: &Formula,
    region: Pair,
) -> Result<(Bodies, Formula, Drive), Fault> {
    let whole = Drive::new(formula, &given, region)?;
    let times = whole.times();
    let bodies = given.with_pawl_placed(formula, &times);
    let drive = whole.untilted(&bodies);
    let goes_round = bodies.repeat(&drive.shape, &times, [bodies.spacing, bodies.pawl_shift]);
    Ok(match if goes_round { None } else { bodies.trapped(formula, &times) } {
        Some((bodies, loaded)) => (bodies, loaded.clone(), Drive { shape: loaded, ..whole }),
        None => (bodies, formula.clone(), drive),
    })
}

/// How much higher any moment is at the starts of the others than at its own.
fn lift(moments: &[SoftRatchet]) -> f64 {
    let points: Vec<_> =
        moments.iter().flat_map(|own| thinned(&own.survey.starts, PROBES)).collect();
    let top = |own: &SoftRatchet, points: &[[f64; 2]]| {
        own.formula.values(thinned(points, STARTS)).into_iter().fold(f64::MIN, f64::max)
    };
    let lifts = moments.iter().map(|own| top(own, &points) - top(own, &own.survey.starts));
    lifts.fold(0.0, f64::max).min(MOST_LIFT * moments[0].bodies.energy_scale())
}

impl Drive {
    /// Surveys its moments. Gives what serves them all, and the moment that serves each of its `times`.
    fn surveyed(&mut self, bodies: Bodies, held_load: f64) -> Result<(Survey, Vec<usize>), Fault> {
        let (times, only_tilts) = (self.times(), self.only_tilts && !bodies.is_trapped());
        let (tilts, is_same) = (self.tilts(times.clone()), self.shape.sameness(&times, ALIKE));
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| tilts[a].total_cmp(&tilts[b]));
        let (mut chosen, mut shares, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for end in 0..times.len() {
            // Where only the tilt changes, its extremes serve for all.
            let extreme = order[if tilts[end] > 0.0 { order.len() - 1 } else { 0 }];
            let own = if only_tilts { extreme } else { end };
            let known = chosen.iter().rposition(|&other| is_same(own, other));
            ends.push(known.unwrap_or(chosen.len()));
            if known.is_none() {
                chosen.push(own);
                shares.push(0.0);
            }
            shares[ends[end]] += 0.5 * self.pieces[end / 2].times.width() / self.period;
        }
        let frozen = |end: usize| {
            let (time, bodies) = (times[end], Bodies { load: bodies.load + tilts[end], ..bodies });
            // A kick can put the well of a moment far beyond where the bodies get to.
            let own = bodies.is_trapped().then(|| bodies.trapped(&self.shape, &[time])).flatten();
            let is_lost = |own: &Bodies| WIDEST * own.offsets.width() < bodies.offsets.width();
            let bodies = own.map(|(own, _)| own).filter(is_lost).unwrap_or(bodies);
            SoftRatchet::surveyed(bodies, self.shape.at_time(time), held_load)
                .map_err(|fault| Fault::At { time, fault: Box::new(fault) })
        };
        self.moments = chosen.into_iter().map(frozen).collect::<Result<_, _>>()?;
        let shortest = self.pieces.iter().map(|own| own.times.width()).fold(self.period, f64::min);
        Ok((Survey::serving(&self.moments, &shares, &bodies, shortest), ends))
    }

    /// Finds its switches and its speed, and the load and the time step of each piece.
    fn find_pace(&mut self, forces: &Forces, survey: &Survey, ends: &[usize]) {
        let (bodies, times) = (forces.bodies, self.times());
        let (tilts, Body { mass, damping, .. }) = (self.tilts(times.clone()), bodies.each[VANES]);
        let strongest = tilts.iter().map(|tilt| tilt.abs()).fold(0.0, f64::max);
        let impulse = 0.5 * self.mean_tilts()[1] * self.period;
        self.speed = (strongest / damping).min(impulse / mass).max(0.0);
        let is_same = forces.formula.sameness(&times, 0.0);
        self.varies = forces.formula.timing.is_felt && !(0..times.len()).all(|end| is_same(0, end));
        let swing = lift(&self.moments);
        let swing = if bodies.is_trapped() { swing } else { swing.max(survey.barrier()) };
        for (n, piece) in self.pieces.iter_mut().enumerate() {
            let (own, before) =
                ([2 * n, 2 * n + 1], times[(2 * n + times.len() - 1) % times.len()]);
            piece.follows_switch = forces.differ(before, times[2 * n], 1.0);
            piece.load =
                own.map(|end| (bodies.load + tilts[end]).abs()).into_iter().fold(0.0, f64::max);
            let running = self.speed + bodies.drift().abs();
            let steps =
                own.map(|end| self.moments[ends[end]].time_step(piece.load, running, swing));
            piece.step = steps[0].min(steps[1]);
        }
    }

    /// Whether the bodies may feel little but its mean, which can have a barrier that no moment has.
    fn is_quick(&self) -> bool {
        let longest = self.pieces.iter().map(|own| own.step).fold(0.0, f64::max);
        self.period < QUICK_STEPS * longest && self.pieces.len() < MOST_AVERAGED
    }

    /// One that takes each moment to itself, or to that half a period later.
    fn has_mirror(&self, bodies: &Bodies, survey: &Survey, flips: [bool; 2]) -> bool {
        let points = [&survey.starts[..], &thinned(&survey.landmarks, 4 * STARTS)].concat();
        let mirrors = Mirrors { bodies, valley: None, starts: &survey.starts, points: &points };
        let times =
            || self.pieces.iter().flat_map(|own| [0.146, 0.764].map(|share| own.times.at(share)));
        [0.0, 0.5 * self.period].into_iter().any(|delay| {
            let later = || times().map(|time| (time + delay) % self.period);
            let sign = if flips[VANES] { -1.0 } else { 1.0 };
            let mut tilts = self.tilts(times()).into_iter().zip(self.tilts(later()));
            let tolerance = MIRROR_TOLERANCE * bodies.energy_scale() / bodies.spacing;
            let frozen: Vec<_> = times()
                .zip(later())
                .map(|(own, other)| [own, other].map(|time| self.shape.at_time(time)))
                .collect();
            tilts.all(|(own, other)| {
                (own - sign * other).abs() < tolerance + MIRROR_TOLERANCE * own.abs()
            }) && mirrors.has(&Vec::from_iter(frozen.iter().map(<[_; 2]>::each_ref)), flips)
        })
    }
}
