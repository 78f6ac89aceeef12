//! Trajectories side by side, and the queues that pick some of them out for slower work.

use bytemuck::Zeroable;
use pulp::Simd;

use crate::state::{FIELDS, Pack};

/// The most trajectories that advance together: enough to fill the queues' vectors, and few
/// enough to stay in the cache.
pub const BLOCK_LANES: usize = 1024;

/// Vectors of trajectories. Lanes past `len` hold stale but finite states, which nobody reads.
pub struct Block<S: Simd> {
    pub simd: S,
    packs: Vec<[S::f64s; FIELDS]>,
    len: usize,
}

/// Where a lane's first field lies among a block's numbers.
#[inline(always)]
fn position<S: Simd>(lane: usize) -> usize {
    lane / S::F64_LANES * (S::F64_LANES * FIELDS) + lane % S::F64_LANES
}

impl<S: Simd> Block<S> {
    pub fn new(simd: S) -> Self {
        Self { simd, packs: Vec::new(), len: 0 }
    }

    #[inline(always)]
    pub fn lanes(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn pack_count(&self) -> usize {
        self.len.div_ceil(S::F64_LANES)
    }

    #[inline(always)]
    pub fn pack(&mut self, index: usize) -> Pack<'_, S> {
        Pack { simd: self.simd, fields: &mut self.packs[index] }
    }

    #[inline(always)]
    pub fn resize(&mut self, len: usize) {
        self.len = len;
        if self.packs.len() < self.pack_count() {
            self.packs.resize(self.pack_count(), Zeroable::zeroed());
        }
    }

    /// The numbers from a lane's first field on; field `f` is at `f × lanes`.
    #[inline(always)]
    fn lane(&self, lane: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.packs)[position::<S>(lane)..][..=(FIELDS - 1) * S::F64_LANES]
    }

    #[inline(always)]
    fn lane_mut(&mut self, lane: usize) -> &mut [f64] {
        let numbers = bytemuck::cast_slice_mut(&mut self.packs);
        &mut numbers[position::<S>(lane)..][..=(FIELDS - 1) * S::F64_LANES]
    }

    #[inline(always)]
    pub fn read(&self, lane: usize) -> [f64; FIELDS] {
        let numbers = self.lane(lane);
        std::array::from_fn(|field| numbers[field * S::F64_LANES])
    }

    #[inline(always)]
    pub fn write(&mut self, lane: usize, fields: &[f64; FIELDS]) {
        let numbers = self.lane_mut(lane);
        for (field, &value) in fields.iter().enumerate() {
            numbers[field * S::F64_LANES] = value;
        }
    }

    #[inline(always)]
    fn copy_lane<const COUNT: usize>(&mut self, to: usize, source: &Self, from: usize) {
        let (to, from) = (self.lane_mut(to), source.lane(from));
        for field in 0..COUNT {
            to[field * S::F64_LANES] = from[field * S::F64_LANES];
        }
    }
}

/// Marked lanes of another block, packed densely. Only the first `COUNT` fields travel.
pub struct Queue<S: Simd, const COUNT: usize> {
    pub block: Block<S>,
    marks: [u64; BLOCK_LANES / 64],
    origins: Vec<usize>,
}

impl<S: Simd, const COUNT: usize> Queue<S, COUNT> {
    pub fn new(simd: S) -> Self {
        Self { block: Block::new(simd), marks: [0; BLOCK_LANES / 64], origins: Vec::new() }
    }

    /// Marks the lanes of a pack whose bits are set. There is no branch here to mispredict.
    #[inline(always)]
    pub fn mark(&mut self, pack: usize, bits: u8) {
        let first = pack * S::F64_LANES;
        self.marks[first / 64] |= u64::from(bits) << (first % 64);
    }

    /// Copies the marked lanes in, clears the marks, and tells whether there were any.
    #[inline(always)]
    pub fn gather(&mut self, source: &Block<S>) -> bool {
        self.origins.clear();
        for (index, word) in self.marks[..source.len.div_ceil(64)].iter_mut().enumerate() {
            let live = (source.len - 64 * index).min(64);
            let mut bits = std::mem::take(word) & (u64::MAX >> (64 - live));
            while bits != 0 {
                self.origins.push(64 * index + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        self.block.resize(self.origins.len());
        for (lane, &origin) in self.origins.iter().enumerate() {
            self.block.copy_lane::<COUNT>(lane, source, origin);
        }
        !self.origins.is_empty()
    }

    /// Copies the lanes back to where they came from.
    #[inline(always)]
    pub fn scatter(&self, target: &mut Block<S>) {
        for (lane, &origin) in self.origins.iter().enumerate() {
            target.copy_lane::<COUNT>(origin, &self.block, lane);
        }
    }
}
