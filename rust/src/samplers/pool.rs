//! Spreads independent rows, of any number of ratchets, over threads for a slice of wall time.
//!
//! A row's result never depends on its block or its thread, so the work is cut anew each slice.
//! Between slices the caller has control: for signals, progress and checkpoints.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use pulp::Arch;
use rayon::prelude::*;

use super::Sampler;
use crate::integrators::Failure;

/// A block of fewer trajectories than this leaves lanes empty, and is not worth splitting.
const LEAST_LANES: usize = 8;
/// A slice that is cut short lasts at least this long, so that starting one costs little.
const SHORTEST_SLICE: Duration = Duration::from_millis(20);

/// Rows to be advanced until their clocks read `target`. `label` names them in a failure.
pub struct Job<'a> {
    pub sampler: &'a dyn Sampler,
    pub rows: &'a mut [u64],
    pub target: u64,
    pub label: usize,
}

impl<'a> Job<'a> {
    fn row_count(&self) -> usize {
        self.rows.len() / self.sampler.width()
    }

    fn split_at(self, row: usize) -> (Self, Self) {
        let Self { sampler, rows, target, label } = self;
        let (head, tail) = rows.split_at_mut(row * sampler.width());
        (Self { sampler, rows: head, target, label }, Self { sampler, rows: tail, target, label })
    }

    /// Cuts the unfinished rows into even blocks with equal clocks.
    fn into_blocks(mut self, blocks: &mut Vec<Self>) {
        let (width, most) = (self.sampler.width(), self.sampler.block_rows());
        while let Some(&clock) = self.rows.first() {
            let mut alike = self.rows.chunks(width).take_while(|row| row[0] == clock).count();
            while alike > 0 {
                let rows = alike.div_ceil(alike.div_ceil(most));
                let (block, rest) = self.split_at(rows);
                if clock < block.target {
                    blocks.push(block);
                }
                (self, alike) = (rest, alike - rows);
            }
        }
    }
}

/// Works on `jobs`, in order, for about `slice`. A failure comes with its job's label.
pub fn advance(
    arch: Arch,
    pool: &rayon::ThreadPool,
    jobs: Vec<Job>,
    slice: Duration,
) -> Result<(), (usize, Failure)> {
    let started = Instant::now();
    let mut blocks = Vec::new();
    for job in jobs {
        job.into_blocks(&mut blocks);
    }
    let divisible = |block: &Job| block.row_count() >= 2 * LEAST_LANES;
    while blocks.len() < pool.current_num_threads() {
        let largest = (0..blocks.len()).max_by_key(|&index| blocks[index].row_count());
        let Some(index) = largest.filter(|&index| divisible(&blocks[index])) else { break };
        let block = blocks.swap_remove(index);
        let half = block.row_count() / 2;
        blocks.extend(<[Job; 2]>::from(block.split_at(half)));
    }

    // Once a thread runs out of blocks, those that could be shared with it end the slice.
    let idle = AtomicBool::new(false);
    let queue = blocks.into_iter().map(Some).chain([None]);
    pool.install(|| {
        queue.enumerate().par_bridge().try_for_each(|(position, block)| {
            let Some(block) = block else {
                idle.store(position >= pool.current_num_threads(), Ordering::Relaxed);
                return Ok(());
            };
            let (label, shareable) = (block.label, divisible(&block));
            let proceed = || {
                let cut = shareable && idle.load(Ordering::Relaxed);
                started.elapsed() < if cut { SHORTEST_SLICE.min(slice) } else { slice }
            };
            // The first block always takes a step, so that every slice makes progress.
            if position > 0 && started.elapsed() >= slice {
                return Ok(());
            }
            block
                .sampler
                .advance(arch, block.rows, block.target, &proceed)
                .map_err(|failure| (label, failure))
        })
    })
}
