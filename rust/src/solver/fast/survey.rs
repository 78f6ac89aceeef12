//! The scales of a cell, from which grids, guides and splitting's steps are chosen.

use super::cell::{Cell, Local};

/// Points of each piece at which the scales are read.
pub const SAMPLES: usize = 32;

/// The scales of a cell.
pub struct CellScales {
    /// The samples of each piece.
    pub pieces: Vec<Vec<(f64, Local)>>,
    pub coldest: f64,
    pub hottest: f64,
    /// The least and the greatest potential.
    pub bottom: f64,
    pub summit: f64,
    /// Φ(period) - Φ(0).
    pub tilt: f64,
    /// The integral of the friction over the period.
    pub drag: f64,
    /// The greatest speed at which the friction balances the force.
    drift: f64,
    /// The climbs to the far and to the near end, in local temperatures.
    pub climbs: [f64; 2],
}

impl CellScales {
    pub fn new(cell: &Cell) -> Self {
        let sample = |ends: &[f64]| {
            let shares = (0..=SAMPLES).map(|n| (n as f64 / SAMPLES as f64).clamp(1e-9, 1.0 - 1e-9));
            let offsets = shares.map(|share| ends[0] + share * (ends[1] - ends[0]));
            offsets.map(|offset| (offset, (cell.local)(offset))).collect::<Vec<_>>()
        };
        let pieces: Vec<_> = cell.joints.windows(2).map(sample).collect();
        let most = |of: &dyn Fn(&Local) -> f64| {
            pieces.iter().flatten().map(|(_, local)| of(local)).fold(f64::MIN, f64::max)
        };
        let (mut drag, mut climbs) = (0.0, [0.0; 2]);
        for pair in pieces.iter().flat_map(|piece| piece.windows(2)) {
            let [(start, first), (end, last)] = [pair[0], pair[1]];
            drag += (end - start) * last.friction();
            let rise = (last.potential - first.potential) / cell.temperature(&last);
            climbs[usize::from(rise < 0.0)] += rise.abs();
        }
        Self {
            coldest: -most(&|local| -cell.temperature(local)),
            hottest: most(&|local| cell.temperature(local)),
            bottom: -most(&|local| -local.potential),
            summit: most(&|local| local.potential),
            tilt: (cell.local)(cell.period()).potential - (cell.local)(0.0).potential,
            drift: most(&|local| local.slope.abs() / local.friction()),
            drag,
            climbs,
            pieces,
        }
    }

    pub fn has_noise(&self) -> bool {
        self.coldest > 0.0 && self.climbs.iter().all(|climb| climb.is_finite())
    }

    /// The speed that a climb can need, with `tail` temperatures to spare.
    pub fn climbing_speed(&self, cell: &Cell, tail: f64) -> f64 {
        let squared = |energy: f64| 2.0 * energy / cell.mass;
        let coasting = squared(self.summit - self.bottom).sqrt() + self.drag / cell.mass;
        let climb = squared(self.hottest * self.climbs[0].max(self.climbs[1]));
        let spare = squared(tail * self.hottest);
        let creeping = self.drift * self.hottest / self.coldest + spare.sqrt();
        (climb.min(coasting * coasting) + spare).sqrt().min(creeping)
    }

    pub fn reach(&self, cell: &Cell, tail: f64) -> f64 {
        self.climbing_speed(cell, tail).max(self.running_speed(cell, tail))
    }

    /// The speed that a body can gather over many cells, with `tail` temperatures to spare.
    pub fn running_speed(&self, cell: &Cell, tail: f64) -> f64 {
        let squared = |energy: f64| 2.0 * energy / cell.mass;
        let (well, spare) = (self.summit - self.bottom, squared(tail * self.hottest).sqrt());
        let terminal = (self.tilt / self.drag).powi(2) + squared(well);
        let speed = terminal.sqrt().min(self.drift) + spare;
        if self.tilt < 0.0 {
            return speed;
        }
        // Each backward hop gains the tilt, but needs an open gate.
        let gain = self.tilt / -libm::log(cell.open_chance).min(-1e-9);
        speed.min(squared(well + tail * gain).sqrt())
    }
}
