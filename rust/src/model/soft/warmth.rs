//! How high above a valley's floor the bodies go, and how finely each height must be resolved.

use super::Bodies;

/// The bodies often go this many temperatures above a valley's floor.
pub const OFTEN: f64 = 10.0;
/// No height is resolved more coarsely than for this many of the hotter temperature.
const COARSEST: f64 = 36.0;
/// A colder body counts as at least this share of it.
pub const COLDEST: f64 = 0.01;
/// A force is felt from this share of a temperature over a valley's size, up to this many temperatures.
const FAINTEST_FORCE: f64 = 3e-4;
const FELT_DEPTH: f64 = 7.0;

#[derive(Clone, Copy, Debug)]
pub struct Warmth {
    /// The hotter temperature.
    pub energy: f64,
    temperatures: [f64; 2],
    /// What the load and a drive can add to the energy within one period, and what a pawl must climb
    /// to go round.
    pub work: f64,
    /// The root of the energy that it can store in the valley, by dragging a pawl that lags.
    lag: f64,
    /// Forces are felt down to this share of the usual limit.
    pub keenness: f64,
}

impl Warmth {
    /// For a valley in which y has this thermal spread.
    pub fn new(bodies: &Bodies, width: f64, keenness: f64) -> Self {
        let (energy, work) = (bodies.energy_scale(), bodies.load.abs() * bodies.spacing);
        let pull = if bodies.pawl_shift == 0.0 { 0.0 } else { work / bodies.pawl_shift.abs() };
        let temperatures = bodies.each.map(|body| body.temperature.max(COLDEST * energy));
        let lag = pull * width / (2.0 * energy).sqrt();
        Self { energy, temperatures, work: work + bodies.lift, lag, keenness }
    }

    /// The height above the floor at which the density is down by exp(-`depth`), at the most.
    pub fn reach(&self, depth: f64) -> f64 {
        self.work + (self.lag + (depth * self.energy).sqrt()).powi(2)
    }

    /// Whether a force there, over this length, is strong enough to change a heat.
    pub fn feels(&self, force: f64, length: f64, height: f64, body: usize) -> bool {
        height < self.reach(FELT_DEPTH)
            && force * length > self.keenness * FAINTEST_FORCE * self.tolerance(height, body)
    }

    /// The change of energy that matters to a body at this height. It grows as visits get rare.
    pub fn tolerance(&self, height: f64, body: usize) -> f64 {
        let climbed = ((height - self.work).max(0.0).sqrt() - self.lag).max(0.0).powi(2);
        let of = |temperature: f64| temperature * libm::exp(climbed / (3.0 * temperature));
        of(self.temperatures[body]).min(of(self.energy)).min(COARSEST * self.energy)
    }
}
