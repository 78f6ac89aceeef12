//! Gaussian noise: a xoshiro256++ stream per lane, through a polynomial Box-Muller transform.

use pulp::{Scalar, Simd};

use crate::lanes::Real;

/// Names a family of streams: a hash of the seed, the ratchet and the purpose.
pub type Key = [u64; 4];

const ONE: u64 = 1f64.to_bits();
const MANTISSA: u64 = (1 << 52) - 1;
/// Of each 64-bit word, 20 bits give the angle and 44 the radius, which reaches 7.9.
const ANGLE_BITS: u32 = 20;

// Chebyshev interpolants, each within 3e-10.
/// -2 ln(1 + f) / f, for 1 + f between sqrt(1/2) and sqrt(2).
const LOGARITHM: [[f64; 2]; 6] = [
    [-2.000000000096024, 1.000000006169084],
    [-0.6666666169256676, 0.49999873172128334],
    [-0.4000033927621058, 0.33340767281355227],
    [-0.28567596751466195, 0.248217717006192],
    [-0.22085472963244657, 0.21796223582178542],
    [-0.21273079073308093, 0.11691339091628944],
];
/// sin(πt) / t and cos(πt) in powers of t², for |t| ≤ 1/2.
const SINE: [[f64; 2]; 3] = [
    [std::f64::consts::PI, -5.1677127645927206],
    [2.550163317932369, -0.5992521864819006],
    [0.08205035003144684, -0.007028303652380903],
];
const COSINE: [[f64; 2]; 3] = [
    [0.9999999997791529, -4.934802136928833],
    [4.058709154760502, -1.335211949366169],
    [0.23493706849740192, -0.0243959319559508],
];

/// Applies an integer expression in every lane. pulp has no 64-bit shifts; the compiler
/// turns this loop into them.
macro_rules! each_lane {
    ($words:expr, |$word:ident| $value:expr) => {{
        let mut words = $words;
        for lane in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut words)) {
            let $word = *lane;
            *lane = $value;
        }
        words
    }};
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
        let output = simd.add_u64s(each_lane!(sum, |word| word.rotate_left(23)), a);
        let (c, d) = (simd.xor_u64s(c, a), simd.xor_u64s(d, b));
        self.words = [
            simd.xor_u64s(a, d),
            simd.xor_u64s(b, c),
            simd.xor_u64s(c, each_lane!(b, |word| word << 17)),
            each_lane!(d, |word| word.rotate_left(45)),
        ];
        output
    }

    #[inline(always)]
    fn real(&self, bits: S::u64s) -> Real<S> {
        Real { simd: self.simd, raw: bytemuck::cast(bits) }
    }

    /// The bits of `bits` under `keep`, joined to those of `set`.
    #[inline(always)]
    fn splice(&self, bits: S::u64s, keep: u64, set: u64) -> S::u64s {
        let simd = self.simd;
        simd.or_u64s(simd.and_u64s(bits, simd.splat_u64s(keep)), simd.splat_u64s(set))
    }

    /// -2 ln x, by splitting x into a power of two and a factor near one.
    #[inline(always)]
    fn minus_two_log(&self, x: Real<S>) -> Real<S> {
        const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
        const INTEGERS: f64 = (1u64 << 52) as f64;
        let simd = self.simd;
        let shifted = simd.add_u64s(bytemuck::cast(x.raw), simd.splat_u64s(ONE - ROOT_HALF));
        let exponent = self.splice(each_lane!(shifted, |word| word >> 52), !0, INTEGERS.to_bits());
        let exponent = self.real(exponent) - (INTEGERS + 1023.0);
        let factor = simd.add_u64s(self.splice(shifted, MANTISSA, 0), simd.splat_u64s(ROOT_HALF));
        let excess = self.real(factor) - 1.0;
        excess.polynomial(&LOGARITHM).mul_add(excess, exponent * (-2.0 * std::f64::consts::LN_2))
    }

    /// Two independent standard normals.
    #[inline(always)]
    pub fn normals(&mut self) -> [Real<S>; 2] {
        const RADIUS_STEP: u64 = 1 << (ANGLE_BITS - 12);
        const ANGLE_STEP: u64 = 1 << (53 - ANGLE_BITS);
        let (simd, random) = (self.simd, self.next());
        // Each uniform sits in the middle of its cell, so none is zero.
        let high = each_lane!(random, |word| word >> 12);
        let uniform = self.real(self.splice(high, !(RADIUS_STEP - 1), ONE | (RADIUS_STEP / 2)));
        let radius = self.minus_two_log(uniform - 1.0).sqrt();
        // The angle covers half a turn, and its top bit picks the half.
        let low = each_lane!(random, |word| word << (53 - ANGLE_BITS));
        let turn = self.real(self.splice(low, MANTISSA, ONE | (ANGLE_STEP / 2))) - 1.5;
        let sign = self.splice(each_lane!(random, |word| word << (64 - ANGLE_BITS)), 1 << 63, 0);
        let radius = self.real(simd.xor_u64s(bytemuck::cast(radius.raw), sign));
        let square = turn * turn;
        [radius * square.polynomial(&COSINE), radius * (turn * square.polynomial(&SINE))]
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

    /// Uniform strictly between 0 and 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        ((self.next() >> 12) as f64 + 0.5) * f64::EPSILON
    }

    #[inline(always)]
    pub fn normal_pair(&mut self) -> [f64; 2] {
        let [first, second] = self.normals();
        [first.raw, second.raw]
    }
}
