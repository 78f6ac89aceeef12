//! Arithmetic on a vector of trajectories, and the run-time choice of instruction set.
//!
//! Only correctly rounded operations are offered, and none mixes lanes, so a trajectory gets the
//! same bits at every width. Code that uses them must be inlined into [`Simd::vectorize`].

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use pulp::{Arch, Scalar, Simd};

/// A growable array on cache lines. pulp's vectors ask only for the alignment of one number, and a
/// load that straddles two lines costs double.
pub type Aligned<T> = aligned_vec::AVec<T>;

pub fn aligned<T>() -> Aligned<T> {
    Aligned::new(aligned_vec::CACHELINE_ALIGN)
}

/// One real number per lane.
#[derive(Clone, Copy, Debug)]
pub struct Real<S: Simd> {
    pub simd: S,
    pub raw: S::f64s,
}

/// One truth value per lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd> {
    simd: S,
    raw: S::m64s,
}

/// A `Real`, or an `f64` that stands for the same value in every lane.
pub trait Operand<S: Simd>: Copy {
    fn spread(self, simd: S) -> S::f64s;
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn spread(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }
}

impl<S: Simd> Operand<S> for Real<S> {
    #[inline(always)]
    fn spread(self, _: S) -> S::f64s {
        self.raw
    }
}

/// A number as a vector of one lane.
#[inline(always)]
pub fn scalar(value: f64) -> Real<Scalar> {
    Real::splat(Scalar, value)
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $name<T> for Real<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(self.simd.$instruction(self.raw, other.spread(self.simd)))
            }
        }
    )*};
}
arithmetic!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

macro_rules! comparisons {
    ($($method:ident $instruction:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Operand<S>) -> Mask<S> {
            let simd = self.simd;
            Mask { simd, raw: simd.$instruction(self.raw, other.spread(simd)) }
        }
    )*};
}

impl<S: Simd> Real<S> {
    comparisons!(below less_than_f64s, above greater_than_f64s, at_most less_than_or_equal_f64s);

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, raw: simd.splat_f64s(value) }
    }

    #[inline(always)]
    fn with(self, raw: S::f64s) -> Self {
        Self { simd: self.simd, raw }
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.raw))
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.raw))
    }

    /// `self * factor + term`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        let simd = self.simd;
        self.with(simd.mul_add_f64s(self.raw, factor.spread(simd), term.spread(simd)))
    }

    /// The polynomial with these coefficients, lowest power first. The even and the odd powers
    /// are summed apart, which halves the chain of dependent operations.
    #[inline(always)]
    pub fn polynomial<const PAIRS: usize>(self, coefficients: &[[f64; 2]; PAIRS]) -> Self {
        let square = self * self;
        let mut even = Self::splat(self.simd, coefficients[PAIRS - 1][0]);
        let mut odd = Self::splat(self.simd, coefficients[PAIRS - 1][1]);
        for pair in (0..PAIRS - 1).rev() {
            even = even.mul_add(square, coefficients[pair][0]);
            odd = odd.mul_add(square, coefficients[pair][1]);
        }
        odd.mul_add(self, even)
    }

    /// 1 - exp(-self), for numbers from zero up, to 1e-11. A series at a 64th is doubled six times.
    #[inline(always)]
    pub fn one_minus_decay(self) -> Self {
        const SERIES: [[f64; 2]; 3] =
            [[1.0, -0.5], [1.0 / 6.0, -1.0 / 24.0], [1.0 / 120.0, -1.0 / 720.0]];
        let small = self.min(40.0) * (1.0 / 64.0);
        let mut lost = small.polynomial(&SERIES) * small;
        for _ in 0..6 {
            lost = lost * (-lost + 2.0);
        }
        lost
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.raw))
    }

    #[inline(always)]
    pub fn floor(mut self) -> Self {
        for lane in self.lanes_mut() {
            *lane = lane.floor();
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f64s(self.raw))
    }

    // The minimum of AVX is this comparison. Others differ on signed zeros and NaN.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        if S::F64_LANES >= 4 {
            return self.with(self.simd.min_f64s(self.raw, other.spread(self.simd)));
        }
        self.below(other).select(self, other)
    }

    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        if S::F64_LANES >= 4 {
            return self.with(self.simd.max_f64s(self.raw, other.spread(self.simd)));
        }
        self.above(other).select(self, other)
    }
}

impl<S: Simd> Neg for Real<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.simd.neg_f64s(self.raw))
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn select(self, if_true: impl Operand<S>, if_false: impl Operand<S>) -> Real<S> {
        let simd = self.simd;
        let raw = simd.select_f64s(self.raw, if_true.spread(simd), if_false.spread(simd));
        Real { simd, raw }
    }

    /// Bit `i` is lane `i`.
    #[inline(always)]
    pub fn bits(self) -> u8 {
        // AVX-512 and scalar masks are bit sets already; the others fill a word per lane.
        if size_of::<S::m64s>() == 1 {
            return bytemuck::bytes_of(&self.raw)[0];
        }
        #[cfg(target_arch = "x86_64")]
        if size_of::<S::m64s>() == 32 {
            let words = bytemuck::cast(self.raw);
            // SAFETY: only pulp's AVX2 token has this mask, and it exists only on a CPU with AVX.
            return unsafe { std::arch::x86_64::_mm256_movemask_pd(words) } as u8;
        }
        let words: &[u64] = bytemuck::cast_slice(std::slice::from_ref(&self.raw));
        words.iter().rev().fold(0, |bits, word| bits << 1 | (word >> 63) as u8)
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.bits() != 0
    }
}

macro_rules! logic {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $name for Mask<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self { simd: self.simd, raw: self.simd.$instruction(self.raw, other.raw) }
            }
        }
    )*};
}
logic!(BitAnd bitand and_m64s, BitOr bitor or_m64s);

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { simd: self.simd, raw: self.simd.not_m64s(self.raw) }
    }
}

/// The bound makes a closure `FnOnce` alone. Any other kind is called through a shim that is not
/// inlined, and then no vector instruction is.
#[inline(always)]
pub fn vectorize<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// Compiles `$body` as a function of its own with the instructions of `$simd` enabled.
#[macro_export]
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        $crate::simd::lanes::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Evaluates `$body` with `$simd` as the token of the instruction set `$arch`.
#[macro_export]
macro_rules! with_simd {
    ($arch:expr, |$simd:ident| $body:expr) => {
        match $arch {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $body,
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $body,
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
}

/// The instruction set called `name`, or the widest that this CPU has.
pub fn instruction_set(name: Option<&str>) -> Result<Arch, String> {
    let available = available_instruction_sets();
    let Some(name) = name else { return Ok(available[0].1) };
    let found = available.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|&(_, arch)| arch).ok_or_else(|| {
        let names: Vec<_> = available.iter().map(|(known, _)| *known).collect();
        format!("FSR_SIMD={name} is not available on this CPU; choose from {}", names.join(", "))
    })
}

/// The instruction sets of this CPU by name, widest first.
pub fn available_instruction_sets() -> Vec<(&'static str, Arch)> {
    let mut sets = Vec::new();
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))));
        sets.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))));
    }
    #[cfg(target_arch = "aarch64")]
    sets.push(("neon", Arch::new()));
    sets.push(("scalar", Arch::Scalar));
    sets
}
