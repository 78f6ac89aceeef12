//! What a potential is like over one period, or a whole trap: whether it is one at all, and its scales.
//!
//! All of it is read off a [`Tiling`], so no feature is too narrow to be found.

use super::cover::Tile;
use super::creases::Creases;
use super::crossing::{Crossing, jump, spike};
use super::details::{Detail, finest};
use super::formula::Formula;
use super::mesh::Mesh;
use super::patch::{Patch, Section};
use super::profile::{FAINTEST, Profile, Valley, trap};
use super::span::whole_line;
use super::symmetry::{Currents, Mirrors, check_periods};
use super::tiling::Tiling;
use super::warmth::{OFTEN, Warmth};
use super::{Bodies, Fault, PAWL, VANES};

/// A kink counts as a curvature of this many times its square, over the temperature.
const KINK_CURVATURE: f64 = 8.0;
/// In a nearly quadratic valley the curvature changes by under this share over one thermal width.
const ANHARMONICITY: f64 = 0.1;
/// A force that jumps by less than this, in temperatures over the size of the valley, has no kink.
const LEAST_KINK: f64 = 0.01;
/// In temperatures over the period: a weak force between the bodies, and one whose heat is rounding.
const WEAK_COUPLING: f64 = 0.3;
const KEENEST: f64 = 0.003;
pub const STARTS: usize = 1024;
/// Kinks that are nearer than this share of the size are one, or are passing each other.
const LEAST_GAP: f64 = 1e-4;
const KEPT_VALLEYS: usize = 128;

#[derive(Clone)]
pub struct Survey {
    pub valleys: Vec<Valley>,
    pub warmth: Warmth,
    /// The coarsest lattice, unless the potential is too fine for any.
    pub mesh: Option<Mesh>,
    /// Points of x and y that share the thermal probability evenly.
    pub starts: Vec<[f64; 2]>,
    /// One in each box where the bodies often go, and so some on every narrow feature.
    pub landmarks: Vec<[f64; 2]>,
    /// The greatest second derivatives that the bodies often meet, in x and in y.
    pub curvatures: [f64; 2],
    /// Along each, the least length of a feature that passes heat or work.
    pub finest: [f64; 2],
    /// The greatest on top of any ridge in y.
    pub ridge_curvature: f64,
    /// The least length over which such a ridge changes.
    pub thinnest_ridge: f64,
    /// What a Fourier series in x leaves out of the valley's shape, by its last harmonic.
    pub misfits: Vec<f64>,
    /// The depths of any second well, in x and in y, over the temperature that climbs out of it.
    pub climbs: [f64; 2],
    /// Whether U is smooth, and at each x nearly a parabola in y.
    pub is_quadratic: bool,
    /// Whether the force jumps anywhere that the bodies often go.
    pub has_kink: bool,
    pub creases: Creases,
    /// The count of kinks and jumps that depend on one variable alone.
    pub breaks: usize,
    /// A place where U jumps, or changes within the finest box.
    pub jump: Option<[f64; 2]>,
    /// Whether the force on the vanes depends on y.
    pub couples: bool,
    /// Whether it differs from its mirror images.
    pub has_direction: bool,
    /// Whether no mirror makes the mean of the bodies' own total zero.
    pub can_turn: bool,
}

impl Survey {
    pub fn new(formula: &Formula, bodies: &Bodies) -> Result<Self, Fault> {
        let first = Self::with_keenness(formula, bodies, 1.0)?;
        // Where the bodies hardly feel each other, the faintest term may pass all of the heat.
        let shaking = first.most(|own| own.shaking[VANES]).sqrt();
        let coupling = shaking * bodies.offsets.width() / bodies.energy_scale();
        if first.couples && coupling < WEAK_COUPLING {
            return Self::with_keenness(formula, bodies, coupling.max(KEENEST));
        }
        Ok(first)
    }

    fn with_keenness(formula: &Formula, bodies: &Bodies, keenness: f64) -> Result<Self, Fault> {
        let (mut cover, Tiling { mut tiles, columns, is_whole, is_bounded }) =
            Tiling::new(formula, bodies, keenness)?;
        let energy = bodies.energy_scale();
        let is_endless =
            |tile: &Tile| 2.0 * tile.sides[PAWL].magnitude() > whole_line(bodies.spacing).high;
        let mut singular: Vec<_> = tiles.extract_if(.., |tile| tile.singular.is_some()).collect();
        if let Some(tile) = tiles.iter().find(|tile| is_endless(tile)) {
            return Err(Fault::NotHeld { x: tile.sides[VANES].at(0.5) });
        }
        let profile = Profile::new(formula, bodies, &tiles, columns)
            .map_err(|x| Fault::NotFinite { x, y: 0.0 })?;
        // With no bounds at some x, nothing there seems too high. It is tried in the valley.
        for tile in
            singular.iter_mut().filter(|tile| tile.singular == Some(VANES) && is_endless(tile))
        {
            tile.sides[PAWL] = profile.near(tile.sides[VANES].low).middle.into();
        }
        let mut crossings = Crossing::of(formula, tiles.iter().chain(&singular), &cover.breaks);
        let (ground, usual) = (profile.grounds(OFTEN * energy), OFTEN * energy + bodies.lift);
        let is_often = |value: f64, [x, _]: [f64; 2]| value < ground(x) + usual;

        crossings.retain(|own| own.is_met(is_often));
        let mut curvatures = profile.curvatures(formula, usual);
        for crossing in &crossings {
            let curvature = KINK_CURVATURE * crossing.kink().powi(2) / energy;
            curvatures[crossing.axis] = curvature.max(curvatures[crossing.axis]);
        }
        let spike = spike(&mut cover, &singular, is_often);
        let jump = jump(formula, &crossings, &tiles, &cover, is_often)?.or(spike);
        cover.break_at(&singular, bodies.offsets);
        let patches = Patch::of(formula, &tiles);
        let often: Vec<_> =
            patches.iter().filter(|own| is_often(own.value, own.middle())).collect();
        let starts = profile.quantiles(STARTS);
        let points: Vec<_> = patches.iter().map(Patch::off_centre).chain(starts.clone()).collect();
        let probed = points.iter().zip(formula.values(points.iter().copied()));
        let visited: Vec<_> =
            probed.filter_map(|(&at, value)| is_often(value, at).then_some(at)).collect();
        check_periods(formula, bodies, &visited)?;
        let across = || often.iter().map(|own| own.sections[PAWL]);
        // A ridge may lie on the very edge of a patch.
        let ridges = often.iter().filter(|own| {
            let [start, _, end] = own.sections[PAWL].slopes;
            start > 0.01 * end && end < 0.01 * start
        });
        let thickness = |own: &&Patch| match own.sections[PAWL] {
            Section { ripple: 0.0, curvature, .. } => (energy / curvature.abs()).sqrt(),
            _ => own.sides[PAWL].width(),
        };
        let is_parabola = across().all(|own| {
            own.third_derivative.abs() * (energy / own.curvature).sqrt()
                < ANHARMONICITY * own.curvature
        });

        let valleys = &profile.valleys;
        let free = valleys.iter().map(|valley| valley.free_energy).collect();
        let second_valley = valleys.iter().map(|valley| valley.trap);
        let (ridge, [vanes, pawl]) = (second_valley.clone().fold(0.0, f64::max), bodies.climbing());
        let mut climbs = [
            trap(free, bodies.extents[VANES]) / vanes,
            second_valley.fold(f64::INFINITY, f64::min) / pawl,
        ];
        // Two valleys may meet only far up, where no body goes. The way there may be the colder
        // body's to climb, unless the pawl has an easier one straight across.
        if is_whole && ridge > vanes.min(pawl) {
            let deepest = profile.deepest_basin(formula, is_often);
            let climb = (deepest / vanes.min(pawl)).min(ridge / pawl).max(deepest / energy);
            climbs[PAWL] = climbs[PAWL].max(climb);
        }
        let shaken =
            |own: &Valley| own.shaking[VANES].sqrt() * cover.scales[VANES] > 1e-12 * energy;
        let creases = Creases::new(formula, &tiles, &crossings, cover.scales);
        let details = creases.details(formula, &cover.breaks, |own| {
            let height = own.value - ground(own.place[VANES]);
            cover.warmth.feels(own.force, cover.scales[own.axis], height, own.axis)
        });
        let finest = [VANES, PAWL].map(|axis| {
            let ripples = patches.iter().map(|own| Detail::ripple(own, axis, cover.scales));
            let density = |value: f64, [x, _]: [f64; 2]| libm::exp((ground(x) - value) / energy);
            let finest = finest(ripples.chain(details.iter().copied()), &patches, axis, density);
            // All the work of a drive may be done on the face between two kinks that it moves.
            let (breaks, size) = (&cover.breaks[axis], cover.scales[axis]);
            let round = breaks.first().map(|first| first + size);
            let gaps = breaks.iter().zip(breaks.iter().skip(1).chain(&round)).map(|(a, b)| b - a);
            let gap = gaps.filter(|&gap| gap > LEAST_GAP * size).fold(size, f64::min);
            if creases.speeds[axis] > 0.0 { finest.min(gap) } else { finest }
        });
        let mesh = || Mesh::new(bodies, &cover, &patches, &details, &profile);
        let has_series = bodies.is_channel() && !bodies.is_driven();
        let valley = has_series.then_some(&profile);
        let mirrors = Mirrors { bodies, valley, starts: &starts, points: &points };
        // One moment of a drive has no say in that.
        let Currents { has_direction, can_turn } = Currents::of(bodies, |flips| {
            !bodies.is_driven() && !bodies.is_alone() && mirrors.has(&[[formula; 2]], flips)
        });
        Ok(Self {
            valleys: valleys.iter().step_by(columns.div_ceil(KEPT_VALLEYS)).copied().collect(),
            warmth: cover.warmth,
            mesh: is_whole.then(mesh).flatten(),
            curvatures,
            finest,
            ridge_curvature: ridges
                .clone()
                .map(|own| -own.sections[PAWL].curvature)
                .fold(0.0, f64::max),
            thinnest_ridge: ridges.map(thickness).fold(f64::INFINITY, f64::min),
            misfits: if has_series { profile.misfits() } else { Vec::new() },
            climbs,
            is_quadratic: bodies.is_channel()
                && is_bounded
                && is_parabola
                && crossings.is_empty()
                && ridge < FAINTEST * energy,
            has_kink: crossings
                .iter()
                .any(|own| own.kink() * cover.scales[own.axis] > LEAST_KINK * energy),
            creases,
            jump,
            couples: !bodies.is_alone() && valleys.iter().any(shaken),
            has_direction,
            can_turn,
            starts,
            landmarks: often.iter().map(|patch| patch.off_centre()).chain(spike).collect(),
            breaks: cover.breaks.iter().map(Vec::len).sum(),
        })
    }

    /// Whether a kink lies on no edge of a lattice. That of a root leaves none if it slants.
    pub fn has_slanting_kink(&self) -> bool {
        self.has_kink && (self.creases.slant() || (self.creases.exist() && self.mesh.is_none()))
    }

    /// The range of the free energy along x.
    pub fn barrier(&self) -> f64 {
        self.most(|own| own.free_energy) + self.most(|own| -own.free_energy)
    }

    /// The greatest along the valley.
    pub fn most(&self, of: impl Fn(&Valley) -> f64) -> f64 {
        self.valleys.iter().map(of).fold(f64::MIN, f64::max)
    }

    /// The thermal one, of x or of y.
    pub fn variance(&self, axis: usize) -> f64 {
        let (count, places) = (self.starts.len() as f64, self.starts.iter().map(|at| at[axis]));
        let mean = places.clone().sum::<f64>() / count;
        places.map(|place| (place - mean).powi(2)).sum::<f64>() / count
    }

    /// The harmonics that leave out less than `misfit`, if any number does. Beyond them the rest falls
    /// steadily, so no lone harmonic lies in wait.
    pub fn harmonics(&self, misfit: f64) -> Option<usize> {
        let rest = |harmonic: usize| self.misfits[harmonic.min(self.misfits.len() - 1)];
        let suffices = |n: usize| {
            rest(n) < misfit && (rest(n) < 3.0 * FAINTEST || rest(n + n / 3 + 1) < 0.9 * rest(n))
        };
        // A kink's harmonics fall steadily but never end, so only those with room above can be judged.
        let judged = match self.misfits.last() {
            Some(&last) if last < FAINTEST => self.misfits.len(),
            _ => self.misfits.len() * 3 / 4,
        };
        let enough = (0..judged).rposition(|n| !suffices(n)).map_or(0, |n| n + 1);
        (enough < judged).then_some(enough)
    }
}
