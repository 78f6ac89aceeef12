//! The bins of the weighted ensemble: even steps in the greater of a walker's two odds.

use super::Walker;
use super::progress::{Standing, rough_exp};

/// The width of a bin. Finer ones leave too few walkers in each.
const WIDTH: f64 = 0.5;
/// The most bins of one direction. Bins are numbered in 16 bits.
const LEVELS: usize = 8000;

pub struct Bins {
    /// Walkers that hopped forward in this many steps have a bin of their own, since their pawl
    /// may still be open.
    pub recent: u64,
    pub spacing: f64,
}

impl Bins {
    /// A walker's bin, and its importance against that at the bin's foot.
    #[inline(always)]
    pub fn of(&self, walker: &Walker, &Standing { odds, .. }: &Standing) -> (usize, f64) {
        if walker.since_hop < self.recent && walker.phase[0] < 0.5 * self.spacing {
            return (LEVELS, 1.0);
        }
        let way = usize::from(odds[1] > odds[0]);
        let level = ((odds[way] / WIDTH) as usize).min(LEVELS - 1);
        // Both directions share the well.
        let bin = if level == 0 { 0 } else { way * LEVELS + level };
        (bin, rough_exp(odds[way] - level as f64 * WIDTH))
    }
}
