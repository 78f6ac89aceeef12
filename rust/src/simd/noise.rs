//! Gaussian noise: a xoshiro256++ stream per lane, through a polynomial Box-Muller transform.
//!
//! The transform works in single precision, which doubles its width. Its error, under 1e-6 of a
//! normal, is the noise's own: every heat sum uses the normals as they came out.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};
use std::iter::zip;
use std::slice::{from_mut, from_ref};

use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut};
use pulp::{Scalar, Simd};

use crate::simd::lanes::Real;

/// Names a family of streams: a hash of the seed, the ratchet and the purpose.
pub type Key = [u64; 4];

// Chebyshev interpolants, lowest power first.
/// -2 ln(1 + f) / f, for 1 + f between sqrt(1/2) and sqrt(2).
const LOGARITHM: [f32; 8] = [
    -1.9999999,
    1.0000075,
    -0.66669214,
    0.49937814,
    -0.39826697,
    0.34556413,
    -0.32252496,
    0.19790702,
];
/// sin(πt) / t and cos(πt) in powers of t², for |t| ≤ 1/2.
const SINE: [f32; 5] = [PI, -5.1677103, 2.5500774, -0.5982904, 0.07765591];
const COSINE: [f32; 5] = [0.99999994, -4.934793, 4.0584106, -1.3318729, 0.21968243];

/// Applies an expression to every word of a vector. pulp has no such shifts and conversions; the
/// compiler turns this loop into them.
macro_rules! each {
    ($words:expr, |$word:ident: $kind:ty| $value:expr) => {{
        let mut words = $words;
        for slot in cast_slice_mut::<_, $kind>(from_mut(&mut words)) {
            let $word = *slot;
            *slot = $value;
        }
        words
    }};
}

/// AVX2 has no rotation, and given one the compiler would take the words out one by one.
#[inline(always)]
fn rotate_left<S: Simd>(simd: S, words: S::u64s, bits: u32) -> S::u64s {
    let high = each!(words, |word: u64| word << bits);
    simd.or_u64s(high, each!(words, |word: u64| word >> (64 - bits)))
}

#[inline(always)]
fn to_float<S: Simd>(integers: S::u32s) -> S::f32s {
    cast(each!(integers, |word: u32| (word as i32 as f32).to_bits()))
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: S::f32s, coefficients: [f32; N]) -> S::f32s {
    let mut sum = simd.splat_f32s(coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = simd.mul_add_f32s(sum, x, simd.splat_f32s(coefficients[power]));
    }
    sum
}

/// -2 ln(x / 2^31), by splitting x into a power of two and a factor near one.
#[inline(always)]
fn minus_two_log<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    const ROOT_HALF: u32 = FRAC_1_SQRT_2.to_bits();
    let shifted = simd.sub_u32s(cast(x), simd.splat_u32s(ROOT_HALF + (31 << 23)));
    let exponent = to_float::<S>(each!(shifted, |word: i32| word >> 23));
    let mantissa = simd.and_u32s(shifted, simd.splat_u32s((1 << 23) - 1));
    let factor = cast(simd.add_u32s(mantissa, simd.splat_u32s(ROOT_HALF)));
    let excess = simd.sub_f32s(factor, simd.splat_f32s(1.0));
    let octaves = simd.mul_f32s(exponent, simd.splat_f32s(-2.0 * LN_2));
    simd.mul_add_f32s(polynomial(simd, excess, LOGARITHM), excess, octaves)
}

/// Four normals per lane in the making: two pairs, one in each half of the words. A pair takes 43
/// bits for its radius, which reaches 7.8, and 21 for its angle.
///
/// The stages are apart so that each can run over many packs before the next.
#[derive(Clone, Copy)]
pub struct Draw<S: Simd> {
    radius: S::u64s,
    angle: S::u64s,
}

impl<S: Simd> Draw<S> {
    pub fn zero() -> Self {
        Self { radius: Zeroable::zeroed(), angle: Zeroable::zeroed() }
    }

    /// One turn for a vector, and one for each half of a scalar word.
    #[inline(always)]
    fn halves(&mut self) -> impl Iterator<Item = (&mut S::u32s, &mut S::u32s)> {
        zip(cast_slice_mut(from_mut(&mut self.radius)), cast_slice_mut(from_mut(&mut self.angle)))
    }

    /// Turns the radius's bits into its square. The spare one moves to the angle's lowest bit.
    #[inline(always)]
    pub fn squared(mut self, simd: S) -> Self {
        for (radius, angle) in self.halves() {
            // Each uniform sits in the middle of its cell, so none is zero.
            let fine = to_float::<S>(simd.and_u32s(*angle, simd.splat_u32s(0xfff)));
            let (cell, middle) = (simd.splat_f32s(1.0 / 4096.0), simd.splat_f32s(0.5 / 4096.0));
            let coarse = to_float::<S>(each!(*radius, |word: u32| word >> 1));
            let uniform = simd.add_f32s(coarse, simd.mul_add_f32s(fine, cell, middle));
            let spare = simd.and_u32s(*radius, simd.splat_u32s(1));
            *angle = simd.or_u32s(simd.and_u32s(*angle, simd.splat_u32s(!0xfff)), spare);
            *radius = cast(minus_two_log(simd, uniform));
        }
        self
    }

    #[inline(always)]
    pub fn rotated(mut self, simd: S) -> Normals<S> {
        for (first, second) in self.halves() {
            // The angle covers half a turn, and the radius's sign picks the half.
            let sign = each!(*second, |word: u32| word << 31);
            let radius = cast(simd.xor_u32s(cast(simd.sqrt_f32s(cast(*first))), sign));
            let angle = to_float::<S>(simd.or_u32s(*second, simd.splat_u32s(0x800)));
            let turn = simd.mul_f32s(angle, simd.splat_f32s(1.0 / (1u64 << 32) as f32));
            let square = simd.mul_f32s(turn, turn);
            let sine = simd.mul_f32s(turn, polynomial(simd, square, SINE));
            *first = cast(simd.mul_f32s(radius, polynomial(simd, square, COSINE)));
            *second = cast(simd.mul_f32s(radius, sine));
        }
        let mut normals = Normals::zero();
        for (sorted, words) in zip(&mut normals.0, [self.radius, self.angle]) {
            let sorted: &mut [f32] = cast_slice_mut(from_mut(sorted));
            for (lane, &[low, high]) in
                cast_slice::<_, [f32; 2]>(from_ref(&words)).iter().enumerate()
            {
                (sorted[lane], sorted[S::F64_LANES + lane]) = (low, high);
            }
        }
        normals
    }
}

/// Four independent standard normals per lane, in single precision.
#[derive(Clone, Copy)]
pub struct Normals<S: Simd>([S::u64s; 2]);

impl<S: Simd> Normals<S> {
    pub fn zero() -> Self {
        Self(Zeroable::zeroed())
    }

    #[inline(always)]
    pub fn get(&self, simd: S, index: usize) -> Real<S> {
        let singles: &[f32] = cast_slice(from_ref(&self.0[index & 1]));
        let mut normal = Real::splat(simd, 0.0);
        let half = &singles[(index >> 1 & 1) * S::F64_LANES..];
        for (double, &single) in zip(normal.lanes_mut(), half) {
            *double = f64::from(single);
        }
        normal
    }

    #[inline(always)]
    pub fn all(&self, simd: S) -> [Real<S>; 4] {
        [self.get(simd, 0), self.get(simd, 1), self.get(simd, 2), self.get(simd, 3)]
    }
}

#[derive(Clone, Copy)]
pub struct Stream<S: Simd> {
    pub simd: S,
    pub words: [S::u64s; 4],
}

impl<S: Simd> Stream<S> {
    #[inline(always)]
    fn next(&mut self) -> S::u64s {
        let simd = self.simd;
        let [a, b, c, d] = self.words;
        let sum = simd.add_u64s(a, d);
        let output = simd.add_u64s(rotate_left(simd, sum, 23), a);
        let (c, d) = (simd.xor_u64s(c, a), simd.xor_u64s(d, b));
        self.words = [
            simd.xor_u64s(a, d),
            simd.xor_u64s(b, c),
            simd.xor_u64s(c, each!(b, |word: u64| word << 17)),
            rotate_left(simd, d, 45),
        ];
        output
    }

    #[inline(always)]
    pub fn draw(&mut self) -> Draw<S> {
        Draw { radius: self.next(), angle: self.next() }
    }

    /// Uniform strictly between 0 and 1.
    #[inline(always)]
    pub fn uniforms(&mut self) -> Real<S> {
        let raw = cast(each!(self.next(), |word: u64| word >> 12 | 1f64.to_bits()));
        Real { simd: self.simd, raw } - (1.0 - 0.5 * f64::EPSILON)
    }

    #[inline(always)]
    pub fn normals(&mut self) -> [Real<S>; 4] {
        self.draw().squared(self.simd).rotated(self.simd).all(self.simd)
    }
}

/// The finaliser of SplitMix64: a bijection that spreads every bit over the word.
fn scramble(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Stream<Scalar> {
    /// Stream number `index` of a family.
    pub fn new(key: Key, index: u64) -> Self {
        let mut chain = index;
        Self::resume(key.map(|word| {
            chain = scramble(chain.wrapping_add(0x9e37_79b9_7f4a_7c15) ^ word);
            chain
        }))
    }

    pub fn resume(words: [u64; 4]) -> Self {
        Self { simd: Scalar, words }
    }

    /// A new stream, independent of this one.
    #[inline(always)]
    pub fn spawn(&mut self) -> Self {
        Self::resume(std::array::from_fn(|_| scramble(self.next())))
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.uniforms().raw
    }

    #[inline(always)]
    pub fn pair(&mut self) -> [Real<Scalar>; 2] {
        let [first, second, ..] = self.normals();
        [first, second]
    }
}
