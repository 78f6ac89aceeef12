//! The operations that a formula is made of.

use crate::simd::elementary::{exp, reduced, sine, tanh};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// A product that is zero if its first factor has underflowed, even if the second is infinite.
    Vanishing,
    Max,
    Sin,
    Cos,
    Exp,
    Log,
    /// log(1 + exp(a)).
    Softplus,
    Sqrt,
    Tanh,
    Atan,
    Abs,
    Floor,
    /// Zero below zero, and else one.
    Heaviside,
}

use Operation::*;

/// A factor under this counts as zero.
pub const UNDERFLOW: f64 = 1e-280;

/// Of a root. Rounding can leave one such as 1 - cos(x) just under zero.
#[inline(always)]
fn base(a: f64) -> f64 {
    if (-1e-12..0.0).contains(&a) { 0.0 } else { a }
}

pub fn softplus(a: f64) -> f64 {
    a.max(0.0) + libm::log1p(libm::exp(-a.abs()))
}

impl Operation {
    /// One with a single operand ignores the `second`.
    #[inline(always)]
    pub fn apply(self, results: &mut [f64], first: &[f64], second: &[f64]) {
        macro_rules! each {
            (|$a:ident, $b:pat_param| $value:expr) => {
                for (result, (&$a, &$b)) in results.iter_mut().zip(first.iter().zip(second)) {
                    *result = $value;
                }
            };
        }
        match self {
            Add => each!(|a, b| a + b),
            Subtract => each!(|a, b| a - b),
            Multiply => each!(|a, b| a * b),
            Divide => each!(|a, b| a / b),
            Power => each!(|a, b| libm::pow(base(a), b)),
            Vanishing => each!(|a, b| if a.abs() < UNDERFLOW { 0.0 } else { a * b }),
            Max => each!(|a, b| if a >= b || a.is_nan() { a } else { b }),
            Sin | Cos => {
                // Two short loops overlap their turns better than one long one.
                let turns = if self == Cos { 0.5 } else { 0.0 };
                each!(|a, _| reduced(a, turns));
                results.iter_mut().for_each(|angle| *angle = sine(*angle));
            }
            Exp => each!(|a, _| exp(a)),
            Log => each!(|a, _| libm::log(a)),
            Softplus => each!(|a, _| softplus(a)),
            Sqrt => each!(|a, _| base(a).sqrt()),
            Tanh => each!(|a, _| tanh(a)),
            Atan => each!(|a, _| libm::atan(a)),
            Abs => each!(|a, _| a.abs()),
            Floor => each!(|a, _| a.floor()),
            Heaviside => each!(|a, _| if a.is_nan() { a } else { f64::from(a >= 0.0) }),
        }
    }

    /// In multiplications.
    pub fn cost(self) -> f64 {
        match self {
            Power | Log | Softplus | Atan => 100.0,
            Sin | Cos | Exp | Tanh => 8.0,
            Divide | Sqrt => 3.0,
            _ => 1.0,
        }
    }
}
