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
/// While there are fewer than this many blocks for each thread, one is halved if it has more than
/// `UNEVEN` times a thread's share of the steps.
const SPARE_BLOCKS: usize = 2;
const UNEVEN: f64 = 1.2;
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

    fn steps_left(&self) -> f64 {
        self.row_count() as f64 * (self.target - self.rows[0]) as f64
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
    let (threads, whole) =
        (pool.current_num_threads(), blocks.iter().map(Job::steps_left).sum::<f64>());
    while blocks.len() < SPARE_BLOCKS * threads {
        let steps = |index: usize| blocks[index].steps_left();
        let largest = (0..blocks.len()).max_by(|&a, &b| steps(a).total_cmp(&steps(b)));
        let too_long =
            |index| blocks.len() < threads || steps(index) > UNEVEN * whole / threads as f64;
        let Some(index) = largest.filter(|&index| divisible(&blocks[index]) && too_long(index))
        else {
            break;
        };
        let block = blocks.remove(index);
        let half = block.row_count() / 2;
        blocks.splice(index..index, <[Job; 2]>::from(block.split_at(half)));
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
