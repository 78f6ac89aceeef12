//! The bounds on a formula hold at every point of a box.

use crate::model::soft::formula::bounds::Bounder;
use crate::model::soft::formula::interval::Interval;
use crate::model::soft::formula::{Formula, Word};

const UNARY: [&str; 13] = [
    "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "exp", "log", "sqrt", "abs", "floor",
    "step",
];
const BINARY: [&str; 8] = ["+", "-", "*", "/", "^", "min", "max", "mod"];

/// Uniform numbers, by xorshift.
struct Random(u64);

impl Random {
    fn share(&mut self) -> f64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    fn name(&mut self, names: &[&str]) -> Word {
        Word::Name(names[(self.share() * names.len() as f64) as usize].into())
    }

    fn words(&mut self, depth: usize) -> Vec<Word> {
        match (depth, self.share()) {
            (0, ..0.3) => {
                vec![Word::Number([-2.0, -1.0, 0.3, 0.5, 1.5, 2.0, 3.0][self.0 as usize % 7])]
            }
            (0, _) => vec![self.name(&["x", "y"])],
            (_, ..0.4) => [self.words(depth - 1), vec![self.name(&UNARY)]].concat(),
            _ => [self.words(depth - 1), self.words(depth / 2), vec![self.name(&BINARY)]].concat(),
        }
    }
}

#[test]
fn bounds_cover_values_slopes_and_curvatures() {
    let (mut random, mut checked) = (Random(0x9E37_79B9_7F4A_7C15), 0);
    for _ in 0..5000 {
        let words = random.words(3);
        let formula = Formula::new(&words).unwrap();
        let sides = [0; 2].map(|_| {
            let low = 4.0 * random.share() - 2.0;
            Interval::new(low, low + random.share().powi(3))
        });
        let bounds = Bounder::new(&formula).over(sides);
        for axis in [0, 1].repeat(4) {
            let (point, step) =
                (sides.map(|side| side.at(0.9 * random.share())), 0.1 * sides[axis].width());
            let mut ahead = point;
            ahead[axis] += step;
            let [here, there] = formula.at([point, ahead])[..] else { unreachable!() };
            let curvature = (there.slopes[axis] - here.slopes[axis]) / step;
            if !(here.value.abs() + there.value.abs() + curvature.abs()).lt(&1e6) || step < 1e-5 {
                continue;
            }
            let bounds = bounds.unwrap_or_else(|| panic!("{words:?} has a value at {point:?}"));
            let covers = |bound: Interval, value: f64| {
                let slack = 1e-6 * (1.0 + value.abs());
                assert!(
                    bound.low - slack <= value && value <= bound.high + slack,
                    "{words:?} {sides:?}"
                );
            };
            covers(bounds.jet.value, here.value);
            covers(bounds.jet.slopes[axis], here.slopes[axis]);
            if !bounds.is_creased && bounds.jet.slopes[axis].width().is_finite() {
                covers(bounds.jet.curvatures[axis], curvature);
                checked += 1;
            }
        }
    }
    assert!(checked > 15_000, "{checked}");
}

#[test]
fn a_root_has_a_bounded_slope_where_its_base_rounds_to_zero() {
    let name = |name: &str| Word::Name(name.into());
    for power in [0.5, 0.7] {
        let base = [Word::Number(1.0), name("x"), name("cos"), name("-")];
        let formula = Formula::new(&[&base[..], &[Word::Number(power), name("^")]].concat());
        let near = (1..1000).map(|n| [1e-10 * f64::from(n), 0.0]);
        for sample in formula.unwrap().at(near) {
            assert!(sample.value.abs() < 1e-6 && sample.slopes[0].abs() < 10.0, "{sample:?}");
        }
    }
}
