//! The density that one period of a drive returns unchanged, with its means over that period.
//!
//! A period is taken in implicit steps whose factors are kept, and GMRES finds its fixed point. The
//! variances follow by the perturbation theory of [`steady`](super::steady), with one more fixed
//! point for each total.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::steady::Steady;
use super::{Equation, Point, Stop, Tilting, Unsolved, add_scaled, dot, gmres};
use crate::model::soft::formula::Formula;
use crate::model::soft::formula::interval::Interval;
use crate::model::soft::pieces::MARGIN;

/// Kennedy and Carpenter's ESDIRK of fourth order, from their ARK4(3)6L[2]SA. It is L-stable, and its
/// stages are of second order, which a slow drive needs. The last row is also its weights.
pub const STAGES: usize = 6;
const DIAGONAL: f64 = 0.25;
const NODES: [f64; STAGES] = [0.0, 0.5, 0.332, 0.62, 0.85, 1.0];
#[rustfmt::skip]
const TABLEAU: [&[f64]; STAGES] = [
    &[],
    &[0.25],
    &[8611.0 / 62500.0, -1743.0 / 31250.0],
    &[5012029.0 / 34652500.0, -654441.0 / 2922500.0, 174375.0 / 388108.0],
    &[15267082809.0 / 155376265600.0, -71443401.0 / 120774400.0, 730878875.0 / 902184768.0, 2285395.0 / 8070912.0],
    &[82889.0 / 524892.0, 0.0, 15625.0 / 83664.0, 69875.0 / 102672.0, -2260.0 / 8211.0],
];
/// A fixed point is found to this share of its size, and a small change of one to this share of that.
const TOLERANCE: f64 = 1e-11;
const CHANGE_TOLERANCE: f64 = 1e-7;
/// The preconditioner hastens no mode by more than the inverse of this.
const SLOWEST: f64 = 1e-6;
const DECAYS: f64 = 4.0;

pub type Numbers = BTreeMap<&'static str, f64>;
/// Replaces its argument by the product with the inverse of a shift less the generator.
pub type Resolvent = Box<dyn Fn(&mut [f64])>;

/// What the moves of the bodies add up to. In the long run each heat is the sum, over its body's
/// moves, of what they do to U with the load's.
#[derive(Clone, Copy, PartialEq)]
pub enum Total {
    Hops,
    HotHeat,
    ColdHeat,
    /// The turns of a rotor, or the area that is swept in a trap.
    Own,
}

/// The equation at one time. Its masses are all one.
pub trait Instant: Equation {
    fn resolvent(&self, shift: f64, stop: &Stop) -> Result<Resolvent, Unsolved>;

    /// The generator's moves, each times what it adds to all of these totals.
    fn counting(&self, totals: &[Total]) -> Tilting<'_>;

    /// A formula's value at each of the first unknowns, which hold the probability.
    fn values(&self, formula: &Formula) -> Vec<f64>;

    /// About the rate at which the vanes pass a point, in either direction.
    fn passages(&self, density: &[f64]) -> f64;

    /// The probability that has come near a wall which the model does not have.
    fn escaped(&self, _density: &[f64]) -> f64 {
        0.0
    }
}

/// A stretch of time that one step takes, and the times within it that are clear of any switch.
#[derive(Clone, Copy)]
pub struct Stride {
    pub times: Interval,
    pub inner: Interval,
    pub begins_piece: bool,
}

/// V and ∂V/∂t at the unknowns, where U is V and a tilt, and that tilt's work on each net hop.
pub struct Forcing {
    pub energies: Vec<f64>,
    pub rates: Vec<f64>,
    pub per_hop: f64,
}

/// A drive on one grid.
pub trait Driven {
    fn strides(&self) -> &[Stride];

    fn at(&self, time: f64) -> Box<dyn Instant>;

    /// Whether that is the same at all these times.
    fn rests(&self, times: &[f64]) -> bool;

    fn forcing(&self, instant: &dyn Instant, time: f64) -> Forcing;

    /// That of the mean potential, and about the time in which it relaxes.
    fn mean(&self) -> (Box<dyn Instant>, f64);

    /// The name of its own total, and whether it has a cold heat.
    fn totals(&self) -> (Option<&'static str>, bool);
}

#[derive(Clone)]
struct ImplicitStage {
    time: f64,
    instant: Rc<dyn Instant>,
    /// The first stage is explicit.
    resolvent: Option<Rc<Resolvent>>,
}

struct ImplicitStep {
    length: f64,
    stages: Vec<ImplicitStage>,
    /// If not, its first slope is the last of the step before.
    begins_piece: bool,
}

/// A vector at each stage of a step.
type Stages = Vec<Vec<f64>>;

/// Whether two steps can share their factors.
pub fn is_like(length: f64, other: f64) -> bool {
    (length - other).abs() < 1e-12 * length
}

fn weight(stage: usize) -> f64 {
    TABLEAU[STAGES - 1].get(stage).copied().unwrap_or(DIAGONAL)
}

impl ImplicitStep {
    /// It shares what it can with the step `before`.
    fn new(
        driven: &dyn Driven,
        stride: Stride,
        before: Option<&Self>,
        stop: &Stop,
    ) -> Result<Self, Unsolved> {
        let Stride { times, inner, begins_piece } = stride;
        let (length, times) =
            (times.width(), NODES.map(|node| times.at(node).clamp(inner.low, inner.high)));
        let (rests, before) = (driven.rests(&times), before.filter(|_| !begins_piece));
        let instant = before.map_or_else(
            || driven.at(times[0]).into(),
            |own| own.stages[STAGES - 1].instant.clone(),
        );
        let alike = before.filter(|own| rests && is_like(own.length, length));
        let resolvent = alike.and_then(|own| own.stages[STAGES - 1].resolvent.clone());
        let mut stages = vec![ImplicitStage { time: times[0], instant, resolvent }];
        for &time in &times[1..] {
            stop.check()?;
            let mut stage = ImplicitStage { time, ..stages[stages.len() - 1].clone() };
            if !rests {
                (stage.instant, stage.resolvent) = (driven.at(time).into(), None);
            }
            if stage.resolvent.is_none() {
                stage.resolvent =
                    Some(Rc::new(stage.instant.resolvent(1.0 / (DIAGONAL * length), stop)?));
            }
            stages.push(stage);
        }
        Ok(Self { length, stages, begins_piece: before.is_none() })
    }

    /// Solves df/dt = L f + the `sources`. It takes and leaves L f as the `slope`.
    fn take(&self, start: &[f64], slope: &mut Vec<f64>, sources: Option<&Stages>) -> Stages {
        if self.begins_piece {
            *slope = self.stages[0].instant.operator()(start);
        }
        let (mut values, mut slopes, shift) =
            (vec![start.to_vec()], Stages::new(), 1.0 / (DIAGONAL * self.length));
        for (number, stage) in self.stages.iter().enumerate().skip(1) {
            slopes.push(slope.clone());
            let mut known: Vec<_> = start.iter().map(|own| shift * own).collect();
            if let Some(sources) = sources {
                add_scaled(&mut slopes[number - 1], 1.0, &sources[number - 1]);
                add_scaled(&mut known, 1.0, &sources[number]);
            }
            for (share, earlier) in TABLEAU[number].iter().zip(&slopes) {
                add_scaled(&mut known, share / DIAGONAL, earlier);
            }
            let mut value = known.clone();
            stage.resolvent.as_ref().expect("all but the first have one")(&mut value);
            *slope = value.iter().zip(known).map(|(own, known)| shift * own - known).collect();
            values.push(value);
        }
        values
    }
}

/// A quick drive changes little in one period, and that much as its mean potential would. A mode of
/// that, with the rate z per period, needs the factor 1/(1 - exp(-z)), or about 1 + exp(-z/2)/z.
struct Preconditioner {
    period: f64,
    /// The resolvents that give 1/z, and each of the `DECAYS` factors of the exponential.
    slow: Resolvent,
    quick: Resolvent,
}

impl Preconditioner {
    fn apply(&self, change: &mut [f64]) {
        let mut more = change.to_vec();
        (self.slow)(&mut more);
        for _ in 0..DECAYS as usize {
            (self.quick)(&mut more);
            more.iter_mut().for_each(|own| *own *= 2.0 * DECAYS / self.period);
        }
        add_scaled(change, 1.0 / self.period, &more);
    }
}

pub struct Cycle<'a> {
    driven: Box<dyn Driven>,
    steps: Vec<ImplicitStep>,
    period: f64,
    preconditioner: Rc<Preconditioner>,
    /// By step.
    densities: Vec<Stages>,
    stop: &'a Stop,
}

impl<'a> Cycle<'a> {
    /// One that is `near` gives it a start.
    pub fn new(
        driven: Box<dyn Driven>,
        near: Option<&Self>,
        stop: &'a Stop,
    ) -> Result<Self, Unsolved> {
        let mut steps = Vec::<ImplicitStep>::new();
        for &stride in driven.strides() {
            steps.push(ImplicitStep::new(&*driven, stride, steps.last(), stop)?);
        }
        let period: f64 = steps.iter().map(|own| own.length).sum();
        let (guess, preconditioner) = match near {
            Some(near) => (near.densities[0][0].clone(), near.preconditioner.clone()),
            None => {
                let (mean, relaxation_time) = driven.mean();
                let slow = mean.resolvent((0.1 / relaxation_time).max(SLOWEST / period), stop)?;
                let quick = mean.resolvent(2.0 * DECAYS / period, stop)?;
                (
                    Steady::new(&*mean, stop)?.density,
                    Rc::new(Preconditioner { period, slow, quick }),
                )
            }
        };
        let mut cycle = Self { driven, steps, period, preconditioner, densities: Vec::new(), stop };
        let reached = near.map(|own| &own.densities[own.steps.len() - 1][STAGES - 1][..]);
        cycle.densities = cycle.repeating(guess.clone(), &guess, None, reached)?;
        Ok(cycle)
    }

    pub fn nearby(&self, driven: Box<dyn Driven>) -> Result<Self, Unsolved> {
        Self::new(driven, Some(self), self.stop)
    }

    /// Where one period takes `start`. `visit` sees each step.
    fn round(
        &self,
        start: &[f64],
        sources: Option<&[Stages]>,
        mut visit: impl FnMut(Stages),
    ) -> Result<Vec<f64>, Unsolved> {
        let (mut value, mut slope) = (start.to_vec(), Vec::new());
        for (number, step) in self.steps.iter().enumerate() {
            self.stop.check()?;
            let stages = step.take(&value, &mut slope, sources.map(|all| &all[number]));
            value.copy_from_slice(&stages[STAGES - 1]);
            visit(stages);
        }
        Ok(value)
    }

    /// The solution that repeats, and has the probability of `start`. `density` is any that has one.
    /// If `start` is that of a nearby drive, which `reached` nearly the same, only the change is solved
    /// for. What GMRES left of that one then cancels in their difference.
    fn repeating(
        &self,
        mut start: Vec<f64>,
        density: &[f64],
        sources: Option<&[Stages]>,
        reached: Option<&[f64]>,
    ) -> Result<Vec<Stages>, Unsolved> {
        let probability = self.steps[0].stages[0].instant.probability();
        let hastened = |from: &[f64], to: &[f64]| {
            let mut change: Vec<_> = from.iter().zip(to).map(|(from, to)| to - from).collect();
            self.preconditioner.apply(&mut change);
            let gained = dot(probability, &change);
            add_scaled(&mut change, -gained, density);
            change
        };
        let end = self.round(&start, sources, drop)?;
        let defect = hastened(reached.unwrap_or(&start), &end);
        let [size, change] = [&end, &defect].map(|own| dot(own, own).sqrt());
        let tolerance = match (reached, sources) {
            (Some(_), _) => CHANGE_TOLERANCE * change,
            (_, Some(_)) => TOLERANCE * size.max(change),
            _ => TOLERANCE * size,
        };
        let lost = |own: &[f64]| Ok(hastened(&self.round(own, None, drop)?, own));
        add_scaled(&mut start, 1.0, &gmres::solve(lost, defect, tolerance)?);
        let mut all = Vec::new();
        self.round(&start, sources, |stages| all.push(stages))?;
        Ok(all)
    }

    /// Over the period, of what each stage gives, by its step's number and its own.
    fn mean(&self, of: impl Fn(&dyn Instant, usize, usize) -> f64) -> f64 {
        let of_step = |(number, step): (usize, &ImplicitStep)| {
            let stages = (0..STAGES).filter(|&stage| weight(stage) != 0.0);
            let terms =
                stages.map(|stage| weight(stage) * of(&*step.stages[stage].instant, number, stage));
            step.length * terms.sum::<f64>()
        };
        self.steps.iter().enumerate().map(of_step).sum::<f64>() / self.period
    }

    /// The mean of a counting's growth, on these vectors.
    fn growth(&self, totals: &[Total], vectors: &[Stages]) -> f64 {
        self.mean(|instant, step, stage| {
            dot(&instant.counting(totals).growth, &vectors[step][stage])
        })
    }

    /// That of ∂V/∂t, of each switch and of the tilt. What V changes by at the density with which a
    /// step begins is taken exactly, since that nearly cancels over a period.
    fn drive_power(&self) -> f64 {
        let forcing = |stage: &ImplicitStage| self.driven.forcing(&*stage.instant, stage.time);
        let mut before = forcing(&self.steps[self.steps.len() - 1].stages[STAGES - 1]).energies;
        let mut work = 0.0;
        for (step, densities) in self.steps.iter().zip(&self.densities) {
            work -= dot(&before, &densities[0]);
            for (number, (stage, density)) in step.stages.iter().zip(densities).enumerate() {
                let Forcing { energies, rates, per_hop } = forcing(stage);
                let hops = dot(&stage.instant.counting(&[Total::Hops]).growth, density);
                let power = dot(&rates, density) - dot(&rates, &densities[0]) + per_hop * hops;
                (work, before) = (work + step.length * weight(number) * power, energies);
            }
            work += dot(&before, &densities[0]);
        }
        work / self.period
    }

    /// The first derivative of the tilted density by a total's tilt.
    fn response(&self, total: Total) -> Result<Vec<Stages>, Unsolved> {
        let source = |(stage, density): (&ImplicitStage, &Vec<f64>)| {
            let Tilting { operator, growth } = stage.instant.counting(&[total]);
            let mut source = operator(density);
            add_scaled(&mut source, -dot(&growth, density), density);
            source
        };
        let steps = self.steps.iter().zip(&self.densities);
        let sources: Vec<_> =
            steps.map(|(step, own)| step.stages.iter().zip(own).map(source).collect()).collect();
        let density = &self.densities[0][0];
        self.repeating(vec![0.0; density.len()], density, Some(&sources), None)
    }

    pub fn numbers(&self, variances: bool) -> Result<Numbers, Unsolved> {
        let (densities, (own_total, has_pawl)) = (&self.densities, self.driven.totals());
        let rate = |total: Total| self.growth(&[total], densities);
        let passages = self.mean(|instant, step, stage| instant.passages(&densities[step][stage]));
        // The flows that cancel in a total, where the period begins.
        let (first, net) = (&*self.steps[0].stages[0].instant, rate(Total::Hops));
        let gross = |total: Total| {
            let growths = [&[total][..], &[total; 2]].map(|own| first.counting(own).growth);
            let terms = |growth: &[f64]| {
                growth.iter().zip(&densities[0][0]).map(|(a, b)| (a * b).abs()).sum::<f64>()
            };
            terms(&growths[0]) + terms(&growths[1])
        };
        let escaped = densities.iter().map(|own| first.escaped(&own[0]).abs()).fold(0.0, f64::max);
        let mut numbers = Numbers::from([
            ("forward_hops", 0.5 * (passages + net)),
            ("backward_hops", 0.5 * (passages - net)),
            ("net_hops", net),
            ("hot_heat", rate(Total::HotHeat)),
            ("pawl_leak", if has_pawl { rate(Total::ColdHeat) } else { 0.0 }),
            ("vane_cold_heat", 0.0),
            ("drive_work", self.drive_power()),
            ("gross_heat", gross(Total::HotHeat)),
            ("gross_current", passages + gross(Total::Hops) + gross(Total::Own)),
            ("escaped", escaped),
        ]);
        numbers.extend(own_total.map(|name| (name, rate(Total::Own))));
        if variances {
            let (hops, hot) = (self.response(Total::Hops)?, self.response(Total::HotHeat)?);
            let covariance = |[a, b]: [Total; 2], [of_a, of_b]: [&[Stages]; 2]| {
                self.growth(&[a, b], densities) + self.growth(&[a], of_b) + self.growth(&[b], of_a)
            };
            let cold = has_pawl.then(|| self.response(Total::ColdHeat)).transpose()?;
            numbers.extend([
                ("hop_variance", covariance([Total::Hops; 2], [&hops, &hops])),
                ("hot_heat_variance", covariance([Total::HotHeat; 2], [&hot, &hot])),
                ("hot_covariance", covariance([Total::Hops, Total::HotHeat], [&hops, &hot])),
                (
                    "heat_variance",
                    cold.map_or(0.0, |own| covariance([Total::ColdHeat; 2], [&own, &own])),
                ),
            ]);
        }
        Ok(numbers)
    }

    /// As [`Equation::sample`], at each of these times. Each takes a part of the step that holds it.
    pub fn sample(
        &self,
        times: &[f64],
        offsets: &[f64],
        seconds: &[f64],
    ) -> Result<Vec<Point>, Unsolved> {
        let (strides, mut points) = (self.driven.strides(), Vec::new());
        for &time in times {
            let number =
                strides[1..].partition_point(|own| own.times.low <= time + MARGIN * self.period);
            let (stride, start) = (strides[number], &self.densities[number][0]);
            let part = Interval::new(stride.times.low, time.max(stride.times.at(1e-9)));
            let step = ImplicitStep::new(
                &*self.driven,
                Stride { times: part, ..stride },
                None,
                self.stop,
            )?;
            let density = &step.take(start, &mut Vec::new(), None)[STAGES - 1];
            points.extend(step.stages[STAGES - 1].instant.sample(density, offsets, seconds));
        }
        Ok(points)
    }
}
