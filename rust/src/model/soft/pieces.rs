//! A stretch of time, cut at every switch and then halved until the bounds show that U is nearly a
//! parabola in t, wherever the bodies go. So no pulse is too short to be found.

use super::Fault;
use super::cover::{MOST_BREAKS, between, breaks};
use super::formula::Formula;
use super::formula::bounds::{Bounder, Bounds, Pair};
use super::formula::interval::Interval;

/// A function of t may be this rough on a piece, which lets a sine turn by an eighth.
const ROUGHEST: f64 = 1.3;
/// In shares of the whole: switches that are nearer are one, and no piece is halved again.
const SHORTEST: f64 = 1e-9;
const FINEST: f64 = 1e-7;
/// A piece's own times stay this share of the whole away from its ends, where the switches lie.
pub const MARGIN: f64 = 1e-11;
/// A kink that moves may bend U by this many temperatures on a piece, which is at most this share.
const BEND: f64 = 4.0;
const LONGEST_CROSSED: f64 = 1.0 / 15.0;
/// The boxes that may be tried on one piece.
const MOST_BOXES: usize = 400;
const MOST_PIECES: usize = 2000;

struct Halving<'a> {
    /// Of the formula with t in the place of x, x in that of y, and y in that of t.
    bounder: Bounder<'a>,
    region: Pair,
    /// The lengths of all, and of the stretch between two switches that is being cut.
    whole: f64,
    stretch: f64,
    energy: f64,
}

impl Halving<'_> {
    fn is_rough(&mut self, times: Interval, [x, y]: Pair) -> bool {
        let (length, margin) = (times.width(), MARGIN * self.whole);
        self.bounder.times = y;
        let bounds = self.bounder.over([Interval::new(times.low + margin, times.high - margin), x]);
        bounds.is_some_and(|Bounds { jet, roughness, is_crossed, .. }| {
            let bends = jet.slopes[0].width() * length > BEND * self.energy;
            // Only the ends of a piece are surveyed, and a parabola could be zero at both.
            let bulges = !jet.curvatures[0].is_zero() && length > 0.3 * self.stretch;
            roughness[0] > ROUGHEST
                || bulges
                || (is_crossed && (bends || length > LONGEST_CROSSED * self.whole))
        })
    }

    /// Bounds over a wide box are loose, so one is halved until its middle bears them out.
    fn is_smooth(&mut self, times: Interval) -> bool {
        let mut open = vec![self.region];
        for _ in 0..MOST_BOXES {
            let Some(sides) = open.pop() else { return true };
            if !self.is_rough(times, sides) {
                continue;
            } else if self.is_rough(times, sides.map(|side| side.at(0.5).into())) {
                break;
            }
            let share = |n: usize| sides[n].width() / self.region[n].width().max(f64::MIN_POSITIVE);
            let axis = usize::from(share(1) > share(0));
            open.extend([0.0, 0.5].map(|start| {
                let mut half = sides;
                half[axis] = sides[axis].part(start, start + 0.5);
                half
            }));
        }
        false
    }
}

/// In their order, for bodies of this `energy` in a `region` of x and y.
pub fn pieces(
    formula: &Formula,
    times: Interval,
    region: Pair,
    energy: f64,
) -> Result<Vec<Interval>, Fault> {
    let swapped = Formula::new(&formula.words_with(["y", "t", "x"].map(Into::into)));
    let swapped = swapped.expect("only names have changed").at_time(region[1].at(0.47));
    let mut bounder = Bounder::new(&swapped);
    let switches = breaks(&mut bounder, 0, times, region[0].at(0.47), SHORTEST);
    bounder.counts_products = true;
    let mut halving = Halving { bounder, region, whole: times.width(), stretch: 0.0, energy };
    let mut found = Vec::new();
    for stretch in between(times, &switches, SHORTEST * times.width()) {
        let mut open = vec![stretch];
        halving.stretch = stretch.width();
        while let Some(piece) = open.pop() {
            if switches.len() == MOST_BREAKS || found.len() == MOST_PIECES {
                return Err(Fault::TooBusy);
            } else if piece.width() < FINEST * times.width() || halving.is_smooth(piece) {
                found.push(piece);
            } else {
                let middle = piece.at(0.5);
                open.extend([Interval::new(middle, piece.high), Interval::new(piece.low, middle)]);
            }
        }
    }
    Ok(found)
}
