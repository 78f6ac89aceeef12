//! Bounds on a formula and its derivatives over a box, by the chain rule in interval arithmetic.
//!
//! They hold at every point of the box, so nothing can hide between samples.

use super::algebra::Step;
use super::interval::Interval;
use super::operation::{Operation, UNDERFLOW, softplus};
use super::{Formula, TIME};

/// A box with more floors and steps in it than this has no bounds on its derivatives.
const MOST_FORKS: usize = 4;

/// In x and in y.
pub type Pair = [Interval; 2];

/// A value with its first and second derivatives along each axis.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jet {
    pub value: Interval,
    pub slopes: Pair,
    pub curvatures: Pair,
}

impl Jet {
    fn constant(value: impl Into<Interval>) -> Self {
        Self { value: value.into(), ..Self::default() }
    }

    fn each(self, other: Self, rule: impl Fn(Interval, Interval) -> Interval) -> Self {
        Self {
            value: rule(self.value, other.value),
            slopes: [0, 1].map(|n| rule(self.slopes[n], other.slopes[n])),
            curvatures: [0, 1].map(|n| rule(self.curvatures[n], other.curvatures[n])),
        }
    }

    fn map(self, rule: impl Fn(Interval) -> Interval) -> Self {
        self.each(self, |own, _| rule(own))
    }

    fn square(self) -> Self {
        self.chain(self.value.square(), self.value * 2.0, 2.0.into())
    }

    /// A function of it, from that function's value and two derivatives.
    fn chain(self, value: Interval, first: Interval, second: Interval) -> Self {
        let curvature = |n: usize| second * self.slopes[n].square() + first * self.curvatures[n];
        Self {
            value,
            slopes: self.slopes.map(|slope| first * slope),
            curvatures: [0, 1].map(curvature),
        }
    }

    fn times(self, other: Self) -> Self {
        let mut product = self.each(other, |own, theirs| own * other.value + self.value * theirs);
        product.value = self.value * other.value;
        for n in 0..2 {
            product.curvatures[n] = product.curvatures[n] + self.slopes[n] * other.slopes[n] * 2.0;
        }
        product
    }

    /// Of its part that is not negative, if it has one.
    fn power(self, exponent: f64) -> Option<Self> {
        let base = Interval::new(self.value.low.max(0.0), self.value.high);
        let raised = |exponent: f64| base.map(|a| libm::pow(a, exponent));
        let second = raised(exponent - 2.0) * (exponent * (exponent - 1.0));
        (self.value.high >= 0.0)
            .then(|| self.chain(raised(exponent), raised(exponent - 1.0) * exponent, second))
    }

    fn varies(&self, axis: usize) -> bool {
        !self.slopes[axis].is_zero()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// Across a kink or a jump, it covers the smooth pieces on both sides.
    pub jet: Jet,
    /// Whether the box may hold one of those, and for each axis one that depends on it alone.
    pub is_creased: bool,
    pub has_break: [bool; 2],
    /// Whether it may hold one that depends on x at all.
    pub is_crossed: bool,
    /// And one that moves with t.
    pub is_gliding: bool,
    /// Whether a floor or a step takes two values in it, so that U could jump.
    pub is_forked: bool,
    /// Along each axis, how far the roughest function in the formula is from a parabola, for its own
    /// size. A faint term hides from the bounds on the sum, but not from this.
    pub roughness: [f64; 2],
}

/// Room for the bounds of every step, and the count of the steps taken so far.
pub struct Bounder<'a> {
    pub formula: &'a Formula,
    jets: Vec<Jet>,
    pub work: usize,
    /// The range of t, by which there are no derivatives.
    pub times: Interval,
    /// Whether products count in the roughness too, as a high power of a sine must.
    pub counts_products: bool,
    /// Which of its two values each floor or step takes that has two. Each choice is one piece.
    forks: Vec<bool>,
    forks_met: usize,
    /// For each kink or jump, whether its place depends on x, on y and on t.
    creases: Vec<[bool; 3]>,
}

impl<'a> Bounder<'a> {
    pub fn new(formula: &'a Formula) -> Self {
        let jet = |step: &Step| match step {
            Step::Number(value) => Jet::constant(*value),
            _ => Jet::default(),
        };
        Self {
            formula,
            jets: formula.steps.iter().map(jet).collect(),
            work: 0,
            times: formula.time.into(),
            counts_products: false,
            forks: Vec::new(),
            forks_met: 0,
            creases: Vec::new(),
        }
    }

    /// None if the formula has no value anywhere in the box.
    pub fn over(&mut self, sides: Pair) -> Option<Bounds> {
        let (mut whole, mut roughness) = (None::<Jet>, [0.0; 2]);
        let mut is_forked = false;
        self.creases.clear();
        loop {
            let piece = self.piece(sides).map(|jet| {
                roughness = [0, 1].map(|n| self.roughness(n, sides[n].width()).max(roughness[n]));
                self.tightened(jet, sides)
            });
            whole = whole.into_iter().chain(piece).reduce(|a, b| a.each(b, Interval::hull));
            while self.forks.pop_if(|upper| *upper).is_some() {}
            let Some(upper) = self.forks.last_mut() else { break };
            (*upper, is_forked) = (true, true);
        }
        Some(Bounds {
            jet: whole?,
            roughness,
            is_forked,
            is_creased: !self.creases.is_empty(),
            has_break: [0, 1].map(|n| self.creases.iter().any(|on| on[n] && !on[1 - n])),
            is_gliding: self.creases.iter().any(|depends| depends[TIME]),
            is_crossed: self.creases.iter().any(|depends| depends[0]),
        })
    }

    /// Of the piece that was last bounded.
    fn roughness(&self, axis: usize, length: f64) -> f64 {
        let of_step = |&place: &usize| {
            let Jet { value, curvatures, .. } = self.jets[place];
            let size = match self.formula.steps[place] {
                Step::Applied(Operation::Multiply, _) if !self.counts_products => return 0.0,
                Step::Applied(Operation::Add | Operation::Subtract, _)
                | Step::Applied(Operation::Max | Operation::Abs, _) => return 0.0,
                Step::Applied(Operation::Divide | Operation::Power | Operation::Sqrt, _) => {
                    value.magnitude().min(f64::MAX)
                }
                _ => value.magnitude().clamp(1.0, f64::MAX),
            };
            curvatures[axis].width() * length * length / size
        };
        self.formula.for_value.iter().map(of_step).fold(0.0, f64::max)
    }

    /// Terms that cancel leave a wide value, which the mean value theorem narrows.
    fn tightened(&mut self, mut jet: Jet, sides: Pair) -> Jet {
        let rise: f64 = (0..2).map(|n| (jet.slopes[n] * sides[n].width()).magnitude()).sum();
        if self.forks.is_empty()
            && self.times.width() == 0.0
            && jet.value.width() > 2.0 * rise
            && let Some(middle) = self.piece(sides.map(|side| side.at(0.5).into()))
        {
            jet.value = middle.value + Interval::new(-0.5 * rise, 0.5 * rise);
        }
        jet
    }

    fn piece(&mut self, sides: Pair) -> Option<Jet> {
        for (axis, side) in sides.into_iter().enumerate() {
            self.jets[axis] = Jet::constant(side);
            self.jets[axis].slopes[axis] = 1.0.into();
        }
        (self.jets[TIME], self.forks_met) = (Jet::constant(self.times), 0);
        self.work += self.formula.length();
        for &place in &self.formula.for_value {
            if let Step::Applied(operation, [a, b]) = self.formula.steps[place] {
                let (first, second) = (self.jets[a], self.jets[b]);
                let moves = self.formula.timing.glides[a] || self.formula.timing.glides[b];
                self.jets[place] = match (operation, self.formula.steps[b]) {
                    (Operation::Multiply, Step::Number(factor)) => first.map(|own| own * factor),
                    (Operation::Multiply, _) if a == b => first.square(),
                    _ => self.applied(operation, first, second, moves)?,
                };
            }
        }
        Some(self.jets[self.formula.results[0]])
    }

    fn applied(&mut self, operation: Operation, a: Jet, b: Jet, moves: bool) -> Option<Jet> {
        let (value, one) = (a.value, Interval::from(1.0));
        Some(match operation {
            Operation::Add => a.each(b, |a, b| a + b),
            Operation::Subtract => a.each(b, |a, b| a - b),
            Operation::Multiply | Operation::Vanishing => a.times(b),
            Operation::Divide => {
                // By the relative slopes, which stay moderate where the divisor is huge.
                let inverse = b.value.inverse();
                let vanishes = inverse.magnitude() < UNDERFLOW;
                let relative = if vanishes { Jet::default() } else { b.map(|own| own * inverse) };
                a.times(relative.chain(inverse, -inverse, inverse * 2.0))
            }
            Operation::Power => a.power(b.value.low)?,
            Operation::Sqrt => a.power(0.5)?,
            Operation::Max => self.greater(a, b, moves),
            Operation::Abs => {
                Jet { value: value.abs(), ..self.greater(a, a.map(|own| -own), moves) }
            }
            Operation::Sin | Operation::Cos => {
                let (sine, cosine) = value.sin_cos();
                let [own, slope] =
                    if operation == Operation::Sin { [sine, cosine] } else { [cosine, -sine] };
                a.chain(own, slope, -own)
            }
            Operation::Exp => {
                let own = value.map(libm::exp);
                a.chain(own, own, own)
            }
            Operation::Log => {
                let positive = Interval::new(value.low.max(0.0), value.high);
                let slope = (value.high >= 0.0).then(|| positive.inverse())?;
                a.chain(positive.map(libm::log), slope, -slope.square())
            }
            Operation::Softplus => {
                let tanh = value.map(|a| libm::tanh(0.5 * a));
                a.chain(value.map(softplus), (tanh + 1.0) * 0.5, (one - tanh.square()) * 0.25)
            }
            Operation::Tanh => {
                let own = value.map(libm::tanh);
                a.chain(own, one - own.square(), own * (one - own.square()) * -2.0)
            }
            Operation::Atan => {
                let slope = (value.square() + 1.0).inverse();
                a.chain(value.map(libm::atan), slope, value * slope.square() * -2.0)
            }
            Operation::Floor => self.stair(a, value.map(f64::floor), moves),
            Operation::Heaviside => self.stair(a, value.map(|a| f64::from(a >= 0.0)), moves),
        })
    }

    fn greater(&mut self, a: Jet, b: Jet, moves: bool) -> Jet {
        if a.value.low >= b.value.high {
            return a;
        } else if b.value.low >= a.value.high {
            return b;
        }
        self.creases.push([a.varies(0) || b.varies(0), a.varies(1) || b.varies(1), moves]);
        let value = Interval::new(a.value.low.max(b.value.low), a.value.high.max(b.value.high));
        Jet { value, ..a.each(b, Interval::hull) }
    }

    /// A function of `a` that takes these whole values.
    fn stair(&mut self, a: Jet, values: Interval, moves: bool) -> Jet {
        if values.width() == 0.0 {
            return Jet::constant(values);
        }
        self.creases.push([a.varies(0), a.varies(1), moves]);
        if values.width() > 1.0 || self.forks_met == MOST_FORKS {
            return a.chain(values, Interval::ALL, Interval::ALL);
        }
        if self.forks_met == self.forks.len() {
            self.forks.push(false);
        }
        self.forks_met += 1;
        Jet::constant(if self.forks[self.forks_met - 1] { values.high } else { values.low })
    }
}
