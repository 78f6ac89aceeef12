//! Clones and drops walkers, so that every occupied bin has its share of them.

use pulp::Scalar;

use super::Walker;
use super::bins::Bins;
use super::progress::{Progress, Slopes, Standing};
use crate::simd::noise::Stream;

/// Noise does not lean in a bin with more than this share of the weight, which must stay steady.
const HEAVY_BIN: f64 = 0.02;
/// A heavy bin has as many walkers as this many others, since the heats rest on those.
const HEAVY_SHARE: usize = 2;
/// Squares of weights are never taken, so only weights below this are in danger of underflow.
const LEAST_WEIGHT: f64 = 1e-290;

/// Systematic resampling: keeps `count` items of equal weight and the same total, each expected in
/// proportion to its weight. `keep` gets an item's index and the new weight.
#[inline(always)]
pub fn resample(
    weights: impl Iterator<Item = f64> + Clone,
    count: usize,
    stream: &mut Stream<Scalar>,
    mut keep: impl FnMut(usize, f64),
) {
    let total: f64 = weights.clone().sum();
    if total < LEAST_WEIGHT {
        return;
    }
    let (share, shift) = (total / count as f64, stream.uniform());
    let (mut kept, mut reached) = (0, 0.0);
    for (index, weight) in weights.enumerate() {
        reached += weight;
        while kept < count && ((kept as f64 + shift) * share).min(total) <= reached {
            keep(index, share);
            kept += 1;
        }
    }
}

/// Working space for sorting walkers into bins.
#[derive(Default)]
pub struct Resampler {
    /// Each walker's bin, importance and index, packed so that they sort as integers.
    order: Vec<u64>,
    stood: Vec<(Standing, f64)>,
    resampled: Vec<Walker>,
    /// Of the walkers that the last `rebalance` left.
    pub standings: Vec<Standing>,
}

impl Resampler {
    /// Shares up to `capacity` walkers among the occupied bins. A heavy bin keeps its weight,
    /// and any other its weight times importance, which is what it will add to the hops.
    #[inline(always)]
    pub fn rebalance(
        &mut self,
        (progress, bins): (&Progress, &Bins),
        walkers: &mut Vec<Walker>,
        capacity: usize,
        stream: &mut Stream<Scalar>,
    ) {
        let Self { order, stood, resampled, standings } = self;
        order.clear();
        stood.clear();
        for (index, walker) in walkers.iter().enumerate() {
            let standing = progress.of(walker.phase);
            let (bin, importance) = bins.of(walker, &standing);
            let rank = u64::from((importance as f32).to_bits() >> 8);
            order.push((bin as u64) << 48 | rank << 24 | index as u64);
            stood.push((standing, importance));
        }
        order.sort_unstable();
        // Leaning keeps the total weight only on average, and it would wander without end.
        let scale = 1.0 / walkers.iter().map(|walker| walker.weight).sum::<f64>();
        let index = |member: u64| (member & 0xff_ffff) as usize;
        let weights = |members: &[u64]| {
            members.iter().map(|&member| walkers[index(member)].weight).sum::<f64>()
        };
        let heavy = |members: &[u64]| weights(members) * scale > HEAVY_BIN;
        let occupied = || order.chunk_by(|a, b| a >> 48 == b >> 48);
        let claim = |heavy: bool| if heavy { HEAVY_SHARE } else { 1 };
        let claims: usize = occupied().map(|members| claim(heavy(members))).sum();
        // Each bin has a walker by right, and the rest are shared out.
        let (spare, mut claimed) = (capacity.saturating_sub(occupied().count()), 0);
        resampled.clear();
        standings.clear();
        for members in occupied().take(capacity) {
            let (heavy, before) = (heavy(members), claimed * spare / claims);
            claimed += claim(heavy);
            let importance = |index: usize| if heavy { 1.0 } else { stood[index].1 };
            let values = members.iter().map(|&m| walkers[index(m)].weight * importance(index(m)));
            resample(values, 1 + claimed * spare / claims - before, stream, |place, value| {
                let index = index(members[place]);
                resampled
                    .push(Walker { weight: value * scale / importance(index), ..walkers[index] });
                let slopes = if heavy { Slopes::default() } else { stood[index].0.slopes };
                standings.push(Standing { slopes, ..stood[index].0 });
            });
        }
        std::mem::swap(walkers, resampled);
    }
}
