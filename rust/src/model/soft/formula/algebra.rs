//! The steps of a formula in the making: simplified, shared, and differentiated.

use std::collections::HashMap;

use super::TIME;
use super::operation::Operation::{self, *};

/// The first three steps of any formula are x, y and t.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Variable,
    Number(f64),
    Applied(Operation, [usize; 2]),
}

#[derive(Default)]
pub struct Algebra {
    pub steps: Vec<Step>,
    numbers: HashMap<u64, usize>,
    applied: HashMap<(Operation, [usize; 2]), usize>,
    logarithms: HashMap<usize, Option<usize>>,
}

/// The step for an expression such as `(Add a (Exp 2.0))`.
macro_rules! of {
    ($algebra:ident, ($operation:ident $a:tt $b:tt)) => {{
        let operands = (of!($algebra, $a), of!($algebra, $b));
        $algebra.apply($operation, operands.0, operands.1)
    }};
    ($algebra:ident, ($operation:ident $a:tt)) => {{
        let operand = of!($algebra, $a);
        $algebra.apply($operation, operand, operand)
    }};
    ($algebra:ident, $number:literal) => {
        $algebra.number($number)
    };
    ($algebra:ident, $step:ident) => {
        $step
    };
}

impl Algebra {
    pub fn new() -> Self {
        Self { steps: vec![Step::Variable; 3], ..Self::default() }
    }

    pub fn number(&mut self, value: f64) -> usize {
        *self.numbers.entry((value + 0.0).to_bits()).or_insert_with(|| {
            self.steps.push(Step::Number(value + 0.0));
            self.steps.len() - 1
        })
    }

    fn known(&self, step: usize) -> Option<f64> {
        if let Step::Number(value) = self.steps[step] { Some(value) } else { None }
    }

    /// Takes the operands of an operator or a function from the stack. None if it has no such name.
    pub fn call(&mut self, name: &str, stack: &mut Vec<usize>) -> Option<usize> {
        let b = stack.pop()?;
        let two = matches!(name, "+" | "-" | "*" | "/" | "^" | "min" | "max" | "mod");
        let a = if two { stack.pop()? } else { b };
        Some(match name {
            "+" => of!(self, (Add a b)),
            "-" => of!(self, (Subtract a b)),
            "*" => of!(self, (Multiply a b)),
            "/" => self.quotient(a, b),
            "^" => of!(self, (Power a b)),
            "max" => of!(self, (Max a b)),
            "min" => of!(self, (Subtract 0.0 (Max (Subtract 0.0 a) (Subtract 0.0 b)))),
            "mod" => of!(self, (Subtract a (Multiply b (Floor (Divide a b))))),
            "sin" => of!(self, (Sin a)),
            "cos" => of!(self, (Cos a)),
            "tan" => of!(self, (Divide (Sin a) (Cos a))),
            "exp" => of!(self, (Exp a)),
            "log" | "ln" => self.logarithm(a).unwrap_or_else(|| of!(self, (Log a))),
            "sqrt" => of!(self, (Sqrt a)),
            "sinh" => {
                let cosh = self.call("cosh", &mut vec![a])?;
                of!(self, (Multiply (Tanh a) cosh))
            }
            "cosh" => of!(self, (Multiply (Add (Exp a) (Exp (Subtract 0.0 a))) 0.5)),
            "tanh" => of!(self, (Tanh a)),
            "atan" => of!(self, (Atan a)),
            "abs" => of!(self, (Abs a)),
            "floor" => of!(self, (Floor a)),
            "step" => of!(self, (Heaviside a)),
            "d/dt" => self.slope(a, TIME),
            _ => return None,
        })
    }

    /// Exponentials that would overflow above and below the line cancel in their logarithms.
    fn quotient(&mut self, a: usize, b: usize) -> usize {
        if self.known(a).is_none()
            && self.known(b).is_none()
            && let (Some(above), Some(below)) = (self.logarithm(a), self.logarithm(b))
        {
            return of!(self, (Exp (Subtract above below)));
        }
        of!(self, (Divide a b))
    }

    /// That of sums and products of exponentials, in a form that cannot overflow.
    fn logarithm(&mut self, step: usize) -> Option<usize> {
        if let Some(&found) = self.logarithms.get(&step) {
            return found;
        }
        let found = match self.steps[step] {
            Step::Number(value) if value > 0.0 => Some(self.number(libm::log(value))),
            Step::Applied(Exp, [a, _]) => Some(a),
            Step::Applied(operation @ (Add | Multiply | Divide | Sqrt), [a, b]) => {
                self.logarithm(a).zip(self.logarithm(b)).map(|(a, b)| match operation {
                    Add if self.known(b).is_some() => of!(self, (Add b (Softplus (Subtract a b)))),
                    Add => of!(self, (Add a (Softplus (Subtract b a)))),
                    Multiply => of!(self, (Add a b)),
                    Divide => of!(self, (Subtract a b)),
                    _ => of!(self, (Multiply a 0.5)),
                })
            }
            _ => None,
        };
        self.logarithms.insert(step, found);
        found
    }

    /// The step that gives this, simplified.
    fn apply(&mut self, operation: Operation, a: usize, b: usize) -> usize {
        match (operation, self.known(a), self.known(b)) {
            (Multiply | Vanishing, _, Some(0.0)) => b,
            (_, Some(first), Some(second)) => {
                let mut result = [0.0];
                operation.apply(&mut result, &[first], &[second]);
                self.number(result[0])
            }
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Power, _, Some(1.0)) => a,
            (Multiply | Vanishing | Divide, Some(0.0), _) => a,
            (Vanishing, Some(_), _) => self.apply(Multiply, b, a),
            (Power, _, Some(0.0)) => self.number(1.0),
            (Power, _, Some(0.5)) => self.apply(Sqrt, a, a),
            (Power, _, Some(power)) if power.fract() == 0.0 && power.abs() <= 1e9 => {
                if power < 0.0 {
                    let inverse = self.by_number(Power, a, -power);
                    return of!(self, (Divide 1.0 inverse));
                }
                // An even power ends in a square, whose bounds are never negative.
                let is_even = power % 2.0 == 0.0;
                let upper =
                    self.by_number(Power, a, if is_even { 0.5 * power } else { power - 1.0 });
                let lower = if is_even { upper } else { a };
                self.apply(Multiply, lower, upper)
            }
            (Power, _, None) => of!(self, (Exp (Multiply b (Log a)))),
            (Divide, _, Some(divisor)) => self.by_number(Multiply, a, 1.0 / divisor),
            (Multiply, Some(_), None) => self.apply(Multiply, b, a),
            (Multiply, None, Some(factor)) => match self.steps[a] {
                Step::Applied(Multiply, [inner, other]) if self.known(other).is_some() => {
                    self.by_number(Multiply, inner, factor * self.known(other).unwrap_or(1.0))
                }
                _ => self.place(Multiply, [a, b]),
            },
            _ => self.place(operation, [a, b]),
        }
    }

    fn place(&mut self, operation: Operation, operands: [usize; 2]) -> usize {
        *self.applied.entry((operation, operands)).or_insert_with(|| {
            self.steps.push(Step::Applied(operation, operands));
            self.steps.len() - 1
        })
    }

    fn by_number(&mut self, operation: Operation, step: usize, number: f64) -> usize {
        let number = self.number(number);
        self.apply(operation, step, number)
    }

    /// The slope of `result` along one variable, by the chain rule.
    pub fn slope(&mut self, result: usize, variable: usize) -> usize {
        let (zero, needed) = (self.number(0.0), self.needed_for(&[result]));
        let mut slopes = vec![zero; self.steps.len()];
        slopes[variable] = self.number(1.0);
        for value in needed {
            let Step::Applied(operation, [a, b]) = self.steps[value] else { continue };
            let (da, db) = (slopes[a], slopes[b]);
            slopes[value] = match operation {
                _ if da == zero && db == zero => zero,
                Add | Subtract => self.apply(operation, da, db),
                Multiply if a == b => of!(self, (Multiply a (Multiply da 2.0))),
                Multiply | Vanishing => of!(self, (Add (Multiply da b) (Multiply a db))),
                Divide => of!(self, (Divide (Subtract da (Vanishing value db)) b)),
                // A base such as 1 - cos(x) rounds to zero before its slope does.
                Power => of!(self, (Vanishing value (Vanishing da (Divide b a)))),
                Sqrt => of!(self, (Vanishing value (Vanishing da (Divide 0.5 a)))),
                Max => of!(self, (Add (Vanishing (Heaviside (Subtract a b)) da)
                    (Vanishing (Subtract 1.0 (Heaviside (Subtract a b))) db))),
                Sin => of!(self, (Multiply (Cos a) da)),
                Cos => of!(self, (Multiply (Sin a) (Subtract 0.0 da))),
                Exp => of!(self, (Multiply value da)),
                Log => of!(self, (Divide da a)),
                Softplus => of!(self, (Divide da (Add 1.0 (Exp (Subtract 0.0 a))))),
                Tanh => of!(self, (Multiply (Subtract 1.0 (Multiply value value)) da)),
                Atan => of!(self, (Divide da (Add 1.0 (Multiply a a)))),
                Abs => of!(self, (Multiply (Subtract (Multiply (Heaviside a) 2.0) 1.0) da)),
                Floor | Heaviside => zero,
            };
        }
        slopes[result]
    }

    /// For each step, whether these `variables` reach it by operations that `pass` them on.
    pub fn reached(&self, variables: &[usize], pass: fn(Operation) -> bool) -> Vec<bool> {
        let mut reached = Vec::with_capacity(self.steps.len());
        for (place, step) in self.steps.iter().enumerate() {
            reached.push(match *step {
                Step::Applied(operation, [a, b]) => pass(operation) && (reached[a] || reached[b]),
                _ => variables.contains(&place),
            });
        }
        reached
    }

    /// The terms of a sum that are `chosen`.
    pub fn terms(&mut self, sum: usize, chosen: &[bool]) -> usize {
        match self.steps[sum] {
            _ if !chosen[sum] => self.number(0.0),
            Step::Applied(operation @ (Add | Subtract), operands) => {
                let [a, b] = operands.map(|term| self.terms(term, chosen));
                self.apply(operation, a, b)
            }
            Step::Applied(Multiply, [a, factor]) if self.known(factor).is_some() => {
                let a = self.terms(a, chosen);
                self.apply(Multiply, a, factor)
            }
            _ => sum,
        }
    }

    /// The operations that lead to these results, in their order.
    pub fn needed_for(&self, results: &[usize]) -> Vec<usize> {
        let mut wanted = vec![false; self.steps.len()];
        results.iter().for_each(|&result| wanted[result] = true);
        let mut needed = Vec::new();
        for (place, step) in self.steps.iter().enumerate().rev() {
            if let (&Step::Applied(_, [a, b]), true) = (step, wanted[place]) {
                (wanted[a], wanted[b]) = (true, true);
                needed.push(place);
            }
        }
        needed.reverse();
        needed
    }
}
