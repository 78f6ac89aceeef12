//! The usual time step of a soft ratchet's trajectories.

use super::{Bodies, Body, PAWL, SoftRatchet, VANES};

/// A step turns the stiffest swing by this angle, or relaxes the stiffest spring by this share,
const ARC: f64 = 0.4;
/// takes this share of a body's velocity,
const MEMORY_SHARE: f64 = 0.25;
/// and moves the vanes by this share of the spacing, or of their trap.
const TRAVEL_SHARE: f64 = 0.07;
/// Among kinks, a body without mass moves by this share of the narrowest feature.
const DETAIL_SHARE: f64 = 0.5;
/// A kink that a drive moves goes on by this share of that.
const GLIDE_SHARE: f64 = 0.15;
/// Those limits serve up to this many thermal speeds.
const USUAL_SPEEDS: f64 = 2.0;

impl SoftRatchet {
    /// Under this `load`, for vanes that may be `running` so fast. A drive takes the bodies over
    /// features whose height is its `swing`, where they would else be held within a temperature.
    pub fn time_step(&self, load: f64, running: f64, swing: f64) -> f64 {
        let (bodies, energy) = (self.bodies, self.bodies.energy_scale());
        let Bodies { offsets, each, .. } = bodies;
        // A body that runs meets the landscape sooner, and must not leap over it.
        let haste = |energy: f64| {
            [(VANES, running), (PAWL, running * self.along())]
                .map(|(n, speed)| (speed * (each[n].mass / energy).sqrt() / USUAL_SPEEDS).max(1.0))
        };
        let bends = self.survey.curvatures.into_iter().zip(haste(energy + swing));
        let limits = bodies.moving().iter().zip(bends).flat_map(
            |(&Body { mass, damping, .. }, (bend, haste))| match mass {
                0.0 => [ARC * damping / bend, f64::INFINITY],
                _ => [ARC * (mass / bend).sqrt() / haste, MEMORY_SHARE * mass / damping],
            },
        );
        let (Body { mass, damping, .. }, way) = (each[VANES], TRAVEL_SHARE * offsets.width());
        let travel =
            way * (mass / energy).sqrt().max(0.5 * way * damping / energy) / haste(energy)[VANES];
        let falling = (way * damping / load.abs()).max((way * mass / load.abs()).sqrt());
        // An exact integral of the force leaves no first-law defect that would betray a missed feature.
        let (finest, gliding) = (self.survey.finest, self.survey.creases.speeds);
        let creeping = each.iter().zip(finest).map(|(body, length)| {
            let passes_energy = !bodies.is_alone() || gliding[VANES] > 0.0;
            let is_exact = self.survey.has_kink && body.mass == 0.0 && passes_energy;
            let time = 0.5 * (DETAIL_SHARE * length).powi(2) * body.damping / energy;
            if is_exact { time } else { f64::INFINITY }
        });
        let passing = [VANES, PAWL].map(|n| GLIDE_SHARE * finest[n] / gliding[n]);
        limits.chain(creeping).chain(passing).chain([travel, falling]).fold(f64::INFINITY, f64::min)
    }
}
