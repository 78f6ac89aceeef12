//! What a solve may cost, and why one can fail.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// Why a ratchet has no solution on a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unsolved {
    NoNoise,
    NoLattice,
    TooLarge,
    OutOfMemory,
    Overflow,
    Unsettled,
    UnknownCache,
    Stopped,
}

/// Ends a solve early: at a deadline, or when another thread asks.
#[derive(Default)]
pub struct Stop {
    requested: AtomicBool,
    deadline: Option<Instant>,
}

impl Stop {
    pub fn at(deadline: Option<Instant>) -> Self {
        Self { deadline, ..Self::default() }
    }

    pub fn request(&self) {
        self.requested.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<(), Unsolved> {
        let late = self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        if late || self.requested.load(Ordering::Relaxed) { Err(Unsolved::Stopped) } else { Ok(()) }
    }
}

/// The multiplications that one thread makes in a second, on large dense blocks.
const SPEED: f64 = 3.5e10;

/// About what one grid takes to factor, on one thread.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub seconds: f64,
    pub bytes: f64,
}

/// Whether Linux lists, for any of the cores in this folder, a cache beyond the third level.
pub fn has_fourth_cache(cores: &Path) -> bool {
    let within = |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().flatten();
    let level = |cache: std::fs::DirEntry| {
        std::fs::read_to_string(cache.path().join("level")).ok()?.trim().parse::<u32>().ok()
    };
    let caches = within(cores).flat_map(|core| within(&core.path().join("cache")));
    caches.filter_map(level).any(|level| level > 3)
}

/// Without AVX2, faer's matrix product falls back on one that panics at a fourth cache.
static PRODUCT_PANICS: LazyLock<bool> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        return false;
    }
    has_fourth_cache(Path::new("/sys/devices/system/cpu"))
});

impl Size {
    /// The most that one grid may take.
    const LARGEST: Self = Self { seconds: 6.0, bytes: 1e9 };

    /// From the multiplications on large dense blocks, and the numbers that are kept.
    pub fn of_products(products: f64, numbers: f64) -> Self {
        Self { seconds: products / SPEED, bytes: 8.0 * numbers }
    }

    pub fn within_limits(self) -> Result<Self, Unsolved> {
        let fits = self.seconds <= Self::LARGEST.seconds && self.bytes <= Self::LARGEST.bytes;
        fits.then_some(self).ok_or(Unsolved::TooLarge)
    }

    /// Whether this machine can do it. An allocation that failed midway would end the process.
    pub fn check(self) -> Result<(), Unsolved> {
        if *PRODUCT_PANICS {
            return Err(Unsolved::UnknownCache);
        }
        let mut trial = Vec::<u8>::new();
        let reserved = trial.try_reserve_exact(self.bytes as usize);
        std::hint::black_box(&trial);
        reserved.map_err(|_| Unsolved::OutOfMemory)
    }
}
