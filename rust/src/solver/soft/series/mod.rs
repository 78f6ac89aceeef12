//! The Kramers equation of a soft ratchet, in x and y and in the velocity of each body with a mass.
//!
//! The density is a series of Hermite functions of each velocity, at its own bath's temperature T.
//! With w = sqrt(T/m), the coefficient of degree n in one velocity moves as Brinkman's hierarchy:
//!
//! ```text
//! dc(n)/dt = -n (γ/m) c(n) + w sqrt(n + 1) Div c(n + 1) - (w/T) sqrt(n) Grad c(n - 1)
//! ```
//!
//! Div is minus the slope in that body's position, and Grad is T times that slope plus the
//! potential's. A body without mass adds -Div Grad/γ instead, which is Smoluchowski's equation.
//! A tilt counts κ ∘ dx, for a function κ of x and y. It adds κ to Div, and -T1 κ to Grad.

pub mod fraction;
mod places;

use std::f64::consts::{PI, TAU};
use std::rc::Rc;
use std::sync::Arc;

use faer::prelude::*;

use super::{SoftProblem, both_ways};
use crate::model::mover::Mover;
use crate::model::soft::profile::Valley;
use crate::model::soft::{Bodies, Body, PAWL, SoftRatchet, VANES};
use crate::solver::{Direction, Equation, Factors, Operator, Order, Point, Rates, Size, Stop};
use crate::solver::{Tilt, Tilting, Unsolved, add_scaled, degree_at, dot};
use fraction::{Fraction, LinearMap, Link};
use places::{Column, Expansion, Spatial};

/// Polynomials cannot follow a tail that is twice as hot as their weight. So that has at least this
/// share of the temperature that the vanes can give to y.
const WARMTH: f64 = 0.8;
/// Ctrl-C is heard between levels, which bounds their size.
const MOST_IN_LEVEL: usize = 3600;
/// The least degree in a velocity, for each radian that the body swings before it is damped.
const DEGREES_PER_RADIAN: f64 = 1.5;
/// No grid that far out would fit.
const MOST_STEPS: usize = 20;

#[derive(Clone, Copy)]
struct SeriesResolution {
    /// The points in x, which are one more than twice the highest harmonic.
    offsets: usize,
    /// The degree in y.
    heights: usize,
    /// The degree in each body's velocity, or zero if it has no mass.
    velocities: [usize; 2],
}

impl SeriesResolution {
    /// The pairs of degrees in the two velocities, by level of the continued fraction. The levels
    /// follow the vanes if they have a mass. The higher they are, the fewer degrees the pawl needs.
    fn levels(&self) -> Vec<Vec<[usize; 2]>> {
        let [vanes, pawl] = self.velocities;
        if vanes == 0 {
            return (0..=pawl).map(|degree| vec![[0, degree]]).collect();
        }
        let highest = |level: usize| (pawl * (vanes + 1 - level)).div_ceil(vanes + 1);
        (0..=vanes)
            .map(|level| (0..=highest(level)).map(|degree| [level, degree]).collect())
            .collect()
    }
}

pub fn first(least: usize, enough: &dyn Fn(usize) -> bool) -> usize {
    (least..MOST_STEPS).find(|&step| enough(step)).unwrap_or(MOST_STEPS)
}

/// A body that is weakly damped feels the top of each barrier far more than one without mass.
pub fn first_velocity_step(ratchet: &SoftRatchet, body: usize) -> usize {
    let (survey, bodies) = (&ratchet.survey, &ratchet.bodies);
    let curvatures =
        [0.5 * survey.barrier() * (TAU / bodies.spacing).powi(2), survey.ridge_curvature];
    let Body { mass, damping, .. } = bodies.each[body];
    let quality = (curvatures[body] * mass).sqrt() / damping;
    let enough = |step| velocity_degree(bodies, body, step) as f64 >= DEGREES_PER_RADIAN * quality;
    first(usize::from(body == VANES), &enough)
}

/// The first grid must see what the lattice cannot vouch for: a body with a mass feels a ripple or a
/// thin ridge far more than one without.
pub fn directions(ratchet: &SoftRatchet, misfit: f64) -> Vec<Direction> {
    let survey = &ratchet.survey;
    let [vanes, pawl] = [VANES, PAWL].map(|body| {
        (ratchet.bodies.each[body].mass > 0.0).then(|| first_velocity_step(ratchet, body))
    });
    let harmonics = survey.harmonics(misfit).unwrap_or(usize::MAX);
    let ridges = survey.most(|own| own.width) / survey.thinnest_ridge;
    let degree = if pawl.is_some() { 0.5 * ridges * ridges } else { 0.0 };
    let place = |name, first| Direction::new(name, first, None);
    let velocity = |name, first: Option<usize>| match first {
        Some(first) => place(name, first),
        None => Direction::new(name, 0, Some(0)),
    };
    vec![
        // With too few offsets, more degrees in the velocity change nothing, and seem to have converged.
        place("offsets", first(vanes.unwrap_or(1), &|step| degree_at(step, 3) > harmonics)),
        place("heights", first(1, &|step| height_degree(step) as f64 >= degree)),
        velocity("vanes", vanes),
        velocity("pawl", pawl),
    ]
}

/// An even degree that grows by this ratio with each step.
pub fn even_degree(least: f64, ratio: f64, step: usize) -> usize {
    2 * (least * ratio.powi(step.min(MOST_STEPS) as i32)).round() as usize
}

fn height_degree(step: usize) -> usize {
    even_degree(2.0, 1.5, step)
}

/// The series in a velocity may converge slowly, and then only a long step shows how much is left.
/// Along the levels that is cheap.
fn velocity_degree(bodies: &Bodies, body: usize, step: usize) -> usize {
    match (bodies.each[body].mass, body == PAWL && bodies.each[VANES].mass > 0.0) {
        (0.0, _) => 0,
        (_, true) => even_degree(1.0, 1.7, step),
        (_, false) => even_degree(3.0, 2.0, step),
    }
}

/// One grid of a problem, whose `bodies` may have been relieved of their masses.
pub struct Series<'a> {
    problem: &'a SoftProblem,
    bodies: Bodies,
    resolution: SeriesResolution,
}

impl<'a> Series<'a> {
    pub fn new(problem: &'a SoftProblem, bodies: Bodies, steps: &[usize]) -> Self {
        let resolution = SeriesResolution {
            offsets: 2 * degree_at(steps[0], 3) + 1,
            heights: height_degree(steps[1]),
            velocities: [VANES, PAWL].map(|body| velocity_degree(&bodies, body, steps[2 + body])),
        };
        Self { problem, bodies, resolution }
    }

    /// Of the weight in y. Each bath heats the contact in proportion to how fast it shakes it.
    fn temperature(&self) -> f64 {
        let [vanes, pawl] = self.bodies.each;
        let shaken = |valley: &Valley| {
            let [along, across] =
                [VANES, PAWL].map(|n| valley.shaking[n] / self.bodies.each[n].damping);
            (along * vanes.temperature + across * pawl.temperature) / (along + across)
        };
        let hottest = self.problem.like.survey.valleys.iter().map(shaken).fold(0.0, f64::max);
        let hottest = if self.problem.tilted { hottest.max(vanes.temperature) } else { hottest };
        pawl.temperature.max(WARMTH * hottest)
    }

    pub fn size(&self) -> Result<Size, Unsolved> {
        let SeriesResolution { offsets, heights, .. } = self.resolution;
        let (part, [vanes, pawl]) = (offsets * (heights + 1), self.resolution.velocities);
        let in_level = if vanes > 0 { part * (pawl + 1) } else { part };
        if in_level > MOST_IN_LEVEL || vanes.max(pawl) > 10 * MOST_IN_LEVEL {
            return Err(Unsolved::TooLarge);
        }
        let levels = self.resolution.levels();
        let Size { seconds, bytes } = fraction::size(levels.iter().map(|modes| part * modes.len()));
        Size { seconds: seconds + 6e-5 * offsets as f64, bytes }.within_limits()
    }

    pub fn equation(&self) -> Result<SoftEquation, Unsolved> {
        let (SeriesResolution { offsets, heights, .. }, ratchet) =
            (self.resolution, &self.problem.ratchet);
        let places = Expansion::new(ratchet, offsets, heights, self.temperature())?;
        let levels = self.resolution.levels();
        let modes = levels.concat();
        let mut probability = vec![0.0; places.count() * modes.len()];
        for (offset, &root) in places.roots.iter().enumerate() {
            probability[offset * (places.degree + 1)] = root;
        }
        let (ratchet, bodies) = (ratchet.clone(), self.bodies);
        Ok(SoftEquation { ratchet, bodies, modes, levels, places, probability })
    }
}

/// A part of the generator: from one mode in the velocities to another, a product of maps in the
/// places, of which the last acts first.
struct ModeTerm {
    from: usize,
    to: usize,
    factor: f64,
    maps: Vec<Rc<Spatial>>,
}

pub struct SoftEquation {
    ratchet: Arc<SoftRatchet>,
    bodies: Bodies,
    places: Expansion,
    levels: Vec<Vec<[usize; 2]>>,
    /// Those of all the levels, in the order of the unknowns.
    modes: Vec<[usize; 2]>,
    probability: Vec<f64>,
}

impl SoftEquation {
    fn of_mode<'a>(&self, density: &'a [f64], mode: usize) -> MatRef<'a, f64> {
        ColRef::from_slice(&density[mode * self.places.count()..][..self.places.count()]).as_mat()
    }

    /// One body's motion, with these in the places of its Div and its Grad.
    fn streaming(&self, body: usize, [divergence, gradient]: [Rc<Spatial>; 2]) -> Vec<ModeTerm> {
        let (Body { temperature, mass, damping }, mut terms) = (self.bodies.each[body], Vec::new());
        for (lower, mode) in self.modes.iter().enumerate() {
            if mass == 0.0 {
                let maps = vec![divergence.clone(), gradient.clone()];
                terms.push(ModeTerm { from: lower, to: lower, factor: -1.0 / damping, maps });
            }
            let raised =
                [mode[0] + usize::from(body == VANES), mode[1] + usize::from(body == PAWL)];
            let Some(upper) = self.modes.iter().position(|&other| other == raised) else {
                continue;
            };
            let speed = (raised[body] as f64 * temperature / mass).sqrt();
            for (from, to, factor, map) in [
                (upper, lower, speed, &divergence),
                (lower, upper, -speed / temperature, &gradient),
            ] {
                terms.push(ModeTerm { from, to, factor, maps: vec![map.clone()] });
            }
        }
        terms
    }

    /// Div and Grad of a body that counts `form` along its way.
    fn counting(&self, body: usize, form: &Spatial) -> [Rc<Spatial>; 2] {
        let (Expansion { divergences, gradients, .. }, own) =
            (&self.places, self.bodies.each[body].temperature);
        [divergences[body].plus(1.0, form), gradients[body].plus(-own, form)].map(Rc::new)
    }

    /// κ. The heat is counted as the work of the vanes on the potential, less the change of V, which
    /// has the same law in the long run.
    fn form(&self, tilt: Tilt) -> Spatial {
        let Expansion { identity, forces, .. } = &self.places;
        identity.scaled(tilt.hops / self.bodies.spacing).plus(tilt.heat, &forces[VANES])
    }

    /// What counting `form` along a body's way adds to the generator, or a derivative of that.
    fn counted(&self, body: usize, form: &Spatial, order: &[Spatial]) -> Vec<ModeTerm> {
        let Body { temperature, mass, .. } = self.bodies.each[body];
        let added = |form: &Spatial| [form.clone(), form.scaled(-temperature)].map(Rc::new);
        let ([tilted, plain], first) = (
            [form, &form.scaled(0.0)].map(|own| self.counting(body, own)),
            added(order.first().unwrap_or(form)),
        );
        let pairs = match (order, mass > 0.0) {
            ([] | [_], true) => vec![first],
            (_, true) => Vec::new(),
            ([], false) => {
                vec![[first[0].clone(), tilted[1].clone()], [plain[0].clone(), first[1].clone()]]
            }
            ([_], false) => {
                vec![[first[0].clone(), tilted[1].clone()], [tilted[0].clone(), first[1].clone()]]
            }
            ([_, second, ..], false) => {
                let second = added(second);
                vec![[first[0].clone(), second[1].clone()], [second[0].clone(), first[1].clone()]]
            }
        };
        pairs.into_iter().flat_map(|pair| self.streaming(body, pair)).collect()
    }

    fn generator(&self, tilt: Tilt) -> Vec<ModeTerm> {
        let (forms, identity) =
            ([self.form(tilt), self.form(Tilt::default())], Rc::new(self.places.identity.clone()));
        let mut terms: Vec<_> = [VANES, PAWL]
            .into_iter()
            .flat_map(|body| self.streaming(body, self.counting(body, &forms[body])))
            .collect();
        for (mode, degrees) in self.modes.iter().enumerate() {
            let moving = self.bodies.each.iter().zip(degrees).filter(|(_, degree)| **degree > 0);
            let factor =
                moving.map(|(body, &degree)| -(degree as f64) * body.damping / body.mass).sum();
            terms.push(ModeTerm { from: mode, to: mode, factor, maps: vec![identity.clone()] });
        }
        terms
    }

    fn apply(&self, terms: &[ModeTerm], density: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; density.len()];
        for ModeTerm { from, to, factor, maps } in terms {
            let moved = maps
                .iter()
                .rev()
                .fold(self.of_mode(density, *from).to_owned(), |own, map| map.times(own.rb()));
            add_scaled(&mut product[to * self.places.count()..], *factor, moved.col_as_slice(0));
        }
        product
    }

    /// The functional of the rate at which these terms make the total weight grow.
    fn growth(&self, terms: &[ModeTerm]) -> Vec<f64> {
        let turned = terms.iter().filter(|term| term.to == 0).map(|term| {
            let maps = term.maps.iter().rev().map(|map| Rc::new(map.transposed())).collect();
            ModeTerm { from: 0, to: term.from, factor: term.factor, maps }
        });
        self.apply(&turned.collect::<Vec<_>>(), &self.probability)
    }

    /// The mean of `form` times a body's velocity.
    fn along(&self, body: usize, form: Spatial, density: &[f64]) -> f64 {
        dot(&self.growth(&self.counted(body, &form.scaled(0.0), &[form])), density)
    }

    /// The coefficients of the current along a body's position.
    fn current(&self, body: usize, density: &[f64]) -> Mat<f64> {
        let Body { temperature, mass, damping } = self.bodies.each[body];
        match self.modes.iter().position(|mode| mode[body] == 1 && mode[1 - body] == 0) {
            Some(mode) => self.of_mode(density, mode) * (temperature / mass).sqrt(),
            None => self.places.gradients[body].times(self.of_mode(density, 0)) / -damping,
        }
    }

    /// The rates at which the vanes pass x = 0 forward and backward, whose difference is `net`.
    fn passages(&self, density: &[f64], net: f64) -> [f64; 2] {
        let (Body { temperature, mass, damping }, roots) =
            (self.bodies.each[VANES], &self.places.roots);
        let width = self.bodies.spacing / roots.len() as f64;
        if mass == 0.0 {
            let at_offsets = density.iter().step_by(self.places.degree + 1).zip(roots);
            let resistance: f64 = at_offsets.map(|(own, root)| 1.0 / (own * root).abs()).sum();
            return both_ways(net, 2.0 * temperature / (damping * width * width * resistance));
        }
        // The mean of |a| times each even Hermite polynomial, under Maxwell's distribution.
        let (mut mean, mut sum) = ((2.0 / PI).sqrt(), 0.0);
        for (mode, &[degree, _]) in
            self.modes.iter().enumerate().filter(|(_, mode)| mode[0] % 2 == 0 && mode[1] == 0)
        {
            sum += mean * self.of_mode(density, mode)[(0, 0)];
            let n = degree as f64;
            mean *= (1.0 - n) / ((n + 1.0) * (n + 2.0)).sqrt();
        }
        [1.0, -1.0]
            .map(|way| 0.5 * (sum * (temperature / mass).sqrt() * roots[0] / width + way * net))
    }
}

impl Equation for SoftEquation {
    fn probability(&self) -> &[f64] {
        &self.probability
    }

    fn masses(&self) -> Vec<f64> {
        vec![1.0; self.probability.len()]
    }

    fn operator(&self) -> Operator<'_> {
        let terms = self.generator(Tilt::default());
        Box::new(move |density| self.apply(&terms, density))
    }

    fn factor(&self, tilt: Tilt, shift: f64, stop: &Stop) -> Result<Factors, Unsolved> {
        let (terms, part) = (self.generator(tilt), self.places.count());
        let sizes: Vec<_> = self.levels.iter().map(|modes| part * modes.len()).collect();
        // The sink draws on the whole probability.
        let (sink, strength) =
            (self.of_mode(&self.probability, 0), 1.0 / self.ratchet.relaxation_time());
        // Terms with the same maps share their dense product.
        let mut products = Vec::<(&[Rc<Spatial>], Mat<f64>)>::new();
        let level = |index: usize| {
            let first = sizes[..index].iter().sum::<usize>() / part;
            let (own, mut matrix) =
                (first..first + sizes[index] / part, Mat::zeros(sizes[index], sizes[index]));
            for term in
                terms.iter().filter(|term| own.contains(&term.from) && own.contains(&term.to))
            {
                let same = |(maps, _): &(&[Rc<Spatial>], _)| Rc::ptr_eq(&maps[0], &term.maps[0]);
                let place = products.iter().position(same).unwrap_or_else(|| {
                    let mut maps = term.maps.iter().rev();
                    let last = maps.next().map_or_else(Mat::new, |map| map.dense());
                    products.push((&term.maps, maps.fold(last, |own, map| map.times(own.rb()))));
                    products.len() - 1
                });
                let block = matrix.submatrix_mut(
                    (term.to - first) * part,
                    (term.from - first) * part,
                    part,
                    part,
                );
                faer::zip!(block, &products[place].1)
                    .for_each(|faer::unzip!(sum, own)| *sum += term.factor * own);
            }
            matrix.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry -= shift);
            if index == 0 {
                faer::linalg::matmul::matmul(
                    matrix.submatrix_mut(0, 0, part, part),
                    faer::Accum::Add,
                    sink,
                    sink.transpose(),
                    -strength,
                    faer::Par::Seq,
                );
                return (matrix, None);
            }
            let link = |ends: [usize; 2]| {
                let term = terms
                    .iter()
                    .find(|term| [term.from, term.to] == ends)
                    .expect("levels are neighbours");
                Link { factor: term.factor, map: term.maps[0].clone() }
            };
            let below = first - sizes[index - 1] / part;
            (matrix, Some([[below, first], [first, below]].map(link)))
        };
        let fraction = Fraction::new(&sizes, part, level, stop)?;
        let mut response = ColRef::from_slice(&self.probability).as_mat() * -strength;
        fraction.solve(&mut response);
        let response = response.col_as_slice(0).to_vec();
        Ok(Factors { solve: Rc::new(move |sources| fraction.solve(sources)), response })
    }

    fn tilting(&self, tilt: Tilt, order: Order) -> Tilting<'_> {
        let order: Vec<_> = order.iter().map(|&each| self.form(each)).collect();
        let terms = self.counted(VANES, &self.form(tilt), &order);
        Tilting {
            growth: self.growth(&terms),
            operator: Box::new(move |density| self.apply(&terms, density)),
        }
    }

    fn rates(&self, density: &[f64]) -> Rates {
        let (Expansion { forces, mean_force, identity, .. }, bodies) = (&self.places, &self.bodies);
        let net = self.along(VANES, self.form(Tilt::HOPS), density);
        let [forward, backward] = self.passages(density, net);
        let whole = forces[VANES].plus(1.0, mean_force).plus(bodies.load, identity);
        let curvature = self.ratchet.survey.curvatures[PAWL];
        let pawl_leak = self.along(VANES, forces[VANES].clone(), density);
        Rates {
            forward,
            backward,
            pawl_leak,
            vane_heat: 0.0,
            // By way of the pawl, which shares no term with the vanes' own integral.
            hot_heat: self.along(VANES, whole, density)
                - pawl_leak
                - self.along(PAWL, forces[PAWL].clone(), density),
            gross_heat: bodies.energy_scale() * curvature / bodies.each[PAWL].damping,
            collisions: None,
            current: None,
        }
    }

    /// Over x and y, summed over the velocities.
    fn sample(&self, density: &[f64], offsets: &[f64], heights: &[f64]) -> Vec<Point> {
        let (Expansion { roots, degree, temperature, first_free_energy, .. }, bodies) =
            (&self.places, &self.bodies);
        let fields = [
            self.of_mode(density, 0).to_owned(),
            self.current(VANES, density),
            self.current(PAWL, density),
        ];
        let (count, mut points) = (roots.len() as f64, Vec::new());
        for &x in offsets {
            let Ok(column) = Column::new(&self.ratchet, x, *degree, *temperature) else {
                points.extend(
                    heights.iter().map(|_| Point { density: f64::NAN, currents: [f64::NAN; 2] }),
                );
                continue;
            };
            let kernel = |offset: usize| {
                let angle = TAU * (x / bodies.spacing - offset as f64 / count);
                (1.0 + 2.0
                    * (1..=roots.len() / 2).map(|n| libm::cos(n as f64 * angle)).sum::<f64>())
                    / (count * roots[offset])
            };
            let (kernel, free) = (Col::from_fn(roots.len(), kernel), column.free_energy);
            let values = column.values(heights);
            let [own, along, across] = fields.each_ref().map(|field| {
                &values
                    * (MatRef::from_column_major_slice(
                        field.col_as_slice(0),
                        degree + 1,
                        roots.len(),
                    ) * &kernel)
            });
            let marginal = roots[0] * roots[0] * count / bodies.spacing
                * libm::exp((first_free_energy - free) / bodies.each[VANES].temperature);
            let potential = self.ratchet.formula.values(heights.iter().map(|&y| [x, y]));
            points.extend(potential.iter().enumerate().map(|(n, energy)| {
                let weight = marginal * libm::exp((free - energy) / temperature);
                let weighted = |value: f64| if weight > 0.0 { weight * value } else { 0.0 };
                Point {
                    density: weighted(own[n]),
                    currents: [weighted(along[n]), weighted(across[n])],
                }
            }));
        }
        points
    }
}
