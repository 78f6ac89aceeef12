//! A formula in x and y with its two slopes, by symbolic differentiation. No physics.
//!
//! It is a list of steps, each of which is taken for many points at once.

use pulp::Simd;

use crate::simd::elementary::{exp, sine};
use crate::vectorized;

/// The points that are evaluated together: enough to hide the reading of a step, and few enough for
/// the first cache.
pub const POINTS: usize = 64;

pub type Values = [f64; POINTS];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// A product that is zero if its first factor has underflowed, even if the second is infinite.
    Vanishing,
    Sin,
    Cos,
    Exp,
    Log,
    Sqrt,
    Tanh,
    Atan,
    Abs,
    Sign,
}

use Operation::*;

const NAMED: [(&str, Operation, usize); 13] = [
    ("+", Add, 2),
    ("-", Subtract, 2),
    ("*", Multiply, 2),
    ("/", Divide, 2),
    ("^", Power, 2),
    ("sin", Sin, 1),
    ("cos", Cos, 1),
    ("exp", Exp, 1),
    ("log", Log, 1),
    ("sqrt", Sqrt, 1),
    ("tanh", Tanh, 1),
    ("atan", Atan, 1),
    ("abs", Abs, 1),
];

impl Operation {
    #[inline(always)]
    fn apply(self, results: &mut [f64], first: &[f64], second: &[f64]) {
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
            Power => each!(|a, b| libm::pow(a, b)),
            Vanishing => each!(|a, b| if a.abs() < 1e-280 { 0.0 } else { a * b }),
            Sin => each!(|a, _| sine(a, 0.0)),
            Cos => each!(|a, _| sine(a, 0.5)),
            Exp => each!(|a, _| exp(a)),
            Log => each!(|a, _| libm::log(a)),
            Sqrt => each!(|a, _| a.sqrt()),
            Tanh => each!(|a, _| 1.0 - 2.0 / (exp(2.0 * a) + 1.0)),
            Atan => each!(|a, _| libm::atan(a)),
            Abs => each!(|a, _| a.abs()),
            Sign => each!(|a, _| a.signum()),
        }
    }

    /// In multiplications.
    fn cost(self) -> f64 {
        match self {
            Power | Log | Atan => 100.0,
            Sin | Cos | Exp | Tanh => 8.0,
            Divide | Sqrt => 3.0,
            _ => 1.0,
        }
    }
}

/// The first two steps of any formula are x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Variable,
    Number(f64),
    Applied(Operation, [usize; 2]),
}

/// A formula in reverse Polish order: numbers, and the names of x, y and the operations.
#[derive(Clone, Debug)]
pub enum Word {
    Number(f64),
    Name(String),
}

#[derive(Clone, Debug)]
pub struct Formula {
    steps: Vec<Step>,
    /// The steps that give its value, and its slopes in x and in y.
    results: [usize; 3],
    /// Those that are taken for the slopes alone, and for all three.
    needed: [Vec<usize>; 2],
}

impl Formula {
    /// None if the words make no formula.
    pub fn new(words: &[Word]) -> Option<Self> {
        let mut formula =
            Self { steps: vec![Step::Variable; 2], results: [0; 3], needed: Default::default() };
        let ([zero, one], mut stack) = ([0.0, 1.0].map(|n| formula.number(n)), Vec::new());
        for word in words {
            let next = match word {
                Word::Number(number) => [formula.number(*number), zero, zero],
                Word::Name(name) if name == "x" => [0, one, zero],
                Word::Name(name) if name == "y" => [1, zero, one],
                Word::Name(name) => {
                    let &(_, operation, count) = NAMED.iter().find(|(own, ..)| own == name)?;
                    let last = stack.pop()?;
                    let first = if count == 2 { stack.pop()? } else { last };
                    formula.with_slopes(operation, first, last)
                }
            };
            stack.push(next);
        }
        formula.results = stack.pop().filter(|_| stack.is_empty())?;
        formula.needed = [1, 0].map(|first| formula.needed_for(&formula.results[first..]));
        Some(formula)
    }

    fn place(&mut self, step: Step) -> usize {
        self.steps.iter().position(|&other| other == step).unwrap_or_else(|| {
            self.steps.push(step);
            self.steps.len() - 1
        })
    }

    fn number(&mut self, value: f64) -> usize {
        self.place(Step::Number(value))
    }

    fn known(&self, step: usize) -> Option<f64> {
        if let Step::Number(value) = self.steps[step] { Some(value) } else { None }
    }

    /// The step that gives this, simplified.
    fn apply(&mut self, operation: Operation, a: usize, b: usize) -> usize {
        match (operation, self.known(a), self.known(b)) {
            (_, Some(first), Some(second)) => {
                let mut result = [0.0];
                operation.apply(&mut result, &[first], &[second]);
                self.number(result[0])
            }
            (Add, Some(0.0), _)
            | (Multiply, Some(1.0), _)
            | (Multiply | Vanishing, _, Some(0.0)) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Power, _, Some(1.0)) => a,
            (Multiply | Divide, Some(0.0), _) => a,
            (Power, _, Some(0.0)) => self.number(1.0),
            (Power, _, Some(0.5)) => self.apply(Sqrt, a, a),
            (Power, _, Some(power)) if power.fract() == 0.0 && (2.0..=64.0).contains(&power) => {
                let half = (0.5 * power).floor();
                let [lower, upper] = [half, power - half].map(|n| self.by_number(Power, a, n));
                self.apply(Multiply, lower, upper)
            }
            (Divide, _, Some(divisor)) => self.by_number(Multiply, a, 1.0 / divisor),
            (Multiply, Some(_), None) => self.apply(Multiply, b, a),
            (Multiply, None, Some(factor)) => match self.steps[a] {
                Step::Applied(Multiply, [inner, other]) if self.known(other).is_some() => {
                    self.by_number(Multiply, inner, factor * self.known(other).unwrap_or(1.0))
                }
                _ => self.place(Step::Applied(Multiply, [a, b])),
            },
            _ => self.place(Step::Applied(operation, [a, b])),
        }
    }

    fn by_number(&mut self, operation: Operation, step: usize, number: f64) -> usize {
        let number = self.number(number);
        self.apply(operation, step, number)
    }

    /// The chain rule, for two operands that each come as a value and its two slopes.
    fn with_slopes(
        &mut self,
        operation: Operation,
        first: [usize; 3],
        second: [usize; 3],
    ) -> [usize; 3] {
        let ((a, b), one) = ((first[0], second[0]), self.number(1.0));
        let value = self.apply(operation, a, b);
        macro_rules! of {
            (($operation:ident $a:tt $b:tt)) => {{
                let operands = (of!($a), of!($b));
                self.apply($operation, operands.0, operands.1)
            }};
            (($operation:ident $a:tt)) => {{
                let operand = of!($a);
                self.apply($operation, operand, operand)
            }};
            ($number:literal) => {
                self.number($number)
            };
            ($step:ident) => {
                $step
            };
        }
        let mut slope = |da: usize, db: usize| match operation {
            Add | Subtract => self.apply(operation, da, db),
            Multiply => of!((Add (Multiply da b) (Multiply a db))),
            Divide => of!((Divide (Subtract da (Vanishing value db)) b)),
            Power => of!((Add
                (Multiply (Multiply (Power a (Subtract b one)) b) da)
                (Multiply (Multiply value (Log a)) db))),
            Sin => of!((Multiply (Cos a) da)),
            Cos => of!((Multiply (Sin a) (Subtract 0.0 da))),
            Exp => of!((Multiply value da)),
            Log => of!((Divide da a)),
            Sqrt => of!((Divide (Multiply da 0.5) value)),
            Tanh => of!((Multiply (Subtract one (Multiply value value)) da)),
            Atan => of!((Divide da (Add one (Multiply a a)))),
            Abs => of!((Multiply (Sign a) da)),
            Vanishing | Sign => unreachable!("these have no name"),
        };
        [value, slope(first[1], second[1]), slope(first[2], second[2])]
    }

    fn needed_for(&self, results: &[usize]) -> Vec<usize> {
        let (mut wanted, mut needed) = (results.to_vec(), Vec::new());
        for (place, step) in self.steps.iter().enumerate().rev() {
            if let (Step::Applied(_, operands), true) = (step, wanted.contains(&place)) {
                wanted.extend(operands);
                needed.insert(0, place);
            }
        }
        needed
    }

    /// The multiplications that both slopes are worth.
    pub fn cost(&self) -> f64 {
        let cost = |&place: &usize| match self.steps[place] {
            Step::Applied(operation, _) => operation.cost(),
            _ => 0.0,
        };
        self.needed[0].iter().map(cost).sum()
    }

    /// Room for the values of every step, with the numbers in place.
    pub fn registers(&self) -> Vec<Values> {
        (0..self.steps.len()).map(|step| [self.known(step).unwrap_or(0.0); POINTS]).collect()
    }

    #[inline(always)]
    fn run(&self, steps: &[usize], registers: &mut [Values], count: usize) {
        for &place in steps {
            let (earlier, rest) = registers.split_at_mut(place);
            if let Step::Applied(operation, [a, b]) = self.steps[place] {
                operation.apply(&mut rest[0][..count], &earlier[a], &earlier[b]);
            }
        }
    }

    /// Both slopes at the first `count` points, whose x and y are in the first two `registers`.
    pub fn slopes<'a, S: Simd>(
        &self,
        simd: S,
        registers: &'a mut [Values],
        count: usize,
    ) -> [&'a Values; 2] {
        // A whole count lets the compiler unroll the loops.
        match count {
            POINTS => vectorized!(simd, self.run(&self.needed[0], registers, POINTS)),
            _ => vectorized!(simd, self.run(&self.needed[0], registers, count)),
        }
        [&registers[self.results[1]], &registers[self.results[2]]]
    }

    /// The value and both slopes at each point.
    pub fn at(&self, points: impl IntoIterator<Item = [f64; 2]>) -> Vec<[f64; 3]> {
        let (points, mut registers): (Vec<_>, _) = (points.into_iter().collect(), self.registers());
        let (mut found, arch) = (Vec::with_capacity(points.len()), pulp::Arch::new());
        for chunk in points.chunks(POINTS) {
            for (lane, &[x, y]) in chunk.iter().enumerate() {
                (registers[0][lane], registers[1][lane]) = (x, y);
            }
            crate::with_simd!(arch, |simd| vectorized!(
                simd,
                self.run(&self.needed[1], &mut registers, chunk.len())
            ));
            found.extend(
                (0..chunk.len()).map(|lane| self.results.map(|step| registers[step][lane])),
            );
        }
        found
    }
}
