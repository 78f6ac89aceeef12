//! The heights y that a potential holds the pawl to, at one position of the vanes.

use super::formula::Formula;

/// The search begins at these multiples of the spacing, on both sides: so many for each doubling,
/// and so many doublings up and down.
const LADDER: [i32; 2] = [4, 24];
/// Each closer look takes this many points.
const LOOK: usize = 32;
const MOST_LOOKS: usize = 14;
const MOST_MINIMA: usize = 16;

/// Why a formula is no potential.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    NotFinite { x: f64, y: f64 },
    NotPeriodic { x: f64, y: f64 },
    NotHeld { x: f64 },
}

/// Evenly from the first end to the second.
pub fn evenly([low, high]: [f64; 2], count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |n| low + (high - low) * n as f64 / (count - 1) as f64)
}

/// A height, and the potential there.
type Sample = (f64, f64);

fn least(samples: &[Sample]) -> f64 {
    samples.iter().map(|(_, energy)| *energy).fold(f64::INFINITY, f64::min)
}

/// The neighbours of the first and the last sample that lie under `ceiling`.
fn bracket(samples: &[Sample], ceiling: f64) -> Option<[Sample; 2]> {
    let under = |(_, energy): &Sample| *energy <= ceiling;
    let (first, last) = (samples.iter().position(under)?, samples.iter().rposition(under)?);
    Some([*samples.get(first.checked_sub(1)?)?, *samples.get(last + 1)?])
}

/// The heights between which the potential at `x` comes within `depth` of its least value.
pub fn span(formula: &Formula, x: f64, spacing: f64, depth: f64) -> Result<[f64; 2], Fault> {
    let sampled = |heights: Vec<f64>| -> Vec<Sample> {
        let found = formula.at(heights.iter().map(|&y| [x, y]));
        heights.into_iter().zip(found).map(|(y, [energy, ..])| (y, energy)).collect()
    };
    let rungs = (-LADDER[0] * LADDER[1]..=LADDER[0] * LADDER[1])
        .map(|rung| spacing * libm::exp2(f64::from(rung) / f64::from(LADDER[0])));
    let mut all = sampled(rungs.clone().rev().map(|y| -y).chain([0.0]).chain(rungs).collect());

    // A valley can be far narrower than the rungs are apart, so each dip is looked into.
    let mut dips: Vec<_> =
        all.windows(3).filter(|at| at[1].1 < at[0].1 && at[1].1 <= at[2].1).collect();
    dips.sort_by(|a, b| a[1].1.total_cmp(&b[1].1));
    let dips: Vec<_> = dips.iter().take(MOST_MINIMA).map(|at| [at[0], at[1], at[2]]).collect();
    for mut dip in dips {
        for _ in 0..MOST_LOOKS {
            if dip[0].1.max(dip[2].1) - dip[1].1 < 0.1 * depth {
                break;
            }
            let near = sampled(evenly([dip[0].0, dip[2].0], LOOK).collect());
            let lowest =
                near.iter().position(|at| at.1 == least(&near)).unwrap_or(1).clamp(1, LOOK - 2);
            dip = [near[lowest - 1], near[lowest], near[lowest + 1]];
            all.extend(near);
        }
    }
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ceiling = least(&all) + depth;
    if !ceiling.is_finite() {
        let y = all.iter().find(|at| at.1 == f64::NEG_INFINITY).map_or(0.0, |at| at.0);
        let far = y.abs() > spacing * f64::from(LADDER[1]);
        return Err(if far { Fault::NotHeld { x } } else { Fault::NotFinite { x, y } });
    }
    let ends = bracket(&all, ceiling).ok_or(Fault::NotHeld { x })?;
    all.extend(sampled(evenly(ends.map(|end| end.0), LOOK).collect()));
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [low, high] = bracket(&all, ceiling).unwrap_or(ends).map(|end| end.0);
    match all.iter().find(|at| (low..=high).contains(&at.0) && at.1.is_nan()) {
        Some(&(y, _)) => Err(Fault::NotFinite { x, y }),
        None => Ok([low, high]),
    }
}

/// The potential over even heights at one `x`, with Boltzmann's weights.
#[derive(Clone)]
pub struct Valley {
    pub x: f64,
    pub heights: Vec<f64>,
    /// U and its slopes in x and in y. They are zero where the weight is.
    pub potential: Vec<[f64; 3]>,
    /// They add up to one.
    pub shares: Vec<f64>,
    /// V = -T ln ∫ exp(-U/T) dy.
    pub free_energy: f64,
}

impl Valley {
    pub fn new(formula: &Formula, x: f64, span: [f64; 2], count: usize, temperature: f64) -> Self {
        let heights: Vec<_> = evenly(span, count).collect();
        let mut potential = formula.at(heights.iter().map(|&y| [x, y]));
        let floor = potential.iter().map(|at| at[0]).fold(f64::INFINITY, f64::min);
        let mut shares: Vec<_> =
            potential.iter().map(|at| libm::exp((floor - at[0]) / temperature)).collect();
        let total: f64 = shares.iter().sum();
        for (share, at) in shares.iter_mut().zip(&mut potential) {
            *share /= total;
            if *share == 0.0 {
                at[1..].fill(0.0);
            }
        }
        let free_energy = floor - temperature * libm::log(total * (heights[1] - heights[0]));
        Self { x, heights, potential, shares, free_energy }
    }

    /// Of a function of the height, and of the potential with its slopes.
    pub fn mean(&self, of: impl Fn(f64, [f64; 3]) -> f64) -> f64 {
        let points = self.heights.iter().zip(&self.potential).zip(&self.shares);
        points.map(|((&y, &at), share)| share * of(y, at)).sum()
    }

    /// The mean height, and its spread.
    pub fn moments(&self) -> [f64; 2] {
        let middle = self.mean(|y, _| y);
        [middle, self.mean(|y, _| (y - middle) * (y - middle)).sqrt()]
    }
}
