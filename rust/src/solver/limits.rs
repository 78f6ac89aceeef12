//! What a solve may cost, and why one can fail.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// Why a ratchet has no solution on a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unsolved {
    NoNoise,
    TooLarge,
    OutOfMemory,
    Overflow,
    UnknownCache,
    Stopped,
}

/// Lets another thread end a solve early.
#[derive(Default)]
pub struct Stop(AtomicBool);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<(), Unsolved> {
        if self.0.load(Ordering::Relaxed) { Err(Unsolved::Stopped) } else { Ok(()) }
    }
}

/// About what one grid takes to factor, on one thread.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub seconds: f64,
    pub bytes: f64,
}

/// faer's matrix product panics where Linux lists a cache beyond the third level.
static FOURTH_CACHE: LazyLock<bool> = LazyLock::new(|| {
    let caches = std::fs::read_dir("/sys/devices/system/cpu/cpu0/cache").into_iter().flatten();
    let level = |cache: std::fs::DirEntry| {
        std::fs::read_to_string(cache.path().join("level")).ok()?.trim().parse::<u32>().ok()
    };
    caches.flatten().filter_map(level).any(|level| level > 3)
});

impl Size {
    /// Whether this machine can do it. An allocation that failed midway would end the process.
    pub fn check(self) -> Result<(), Unsolved> {
        if *FOURTH_CACHE {
            return Err(Unsolved::UnknownCache);
        }
        let mut trial = Vec::<u8>::new();
        let reserved = trial.try_reserve_exact(self.bytes as usize);
        std::hint::black_box(&trial);
        reserved.map_err(|_| Unsolved::OutOfMemory)
    }
}
