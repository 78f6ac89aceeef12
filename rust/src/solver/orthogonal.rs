//! Orthonormal polynomials for any weight, by Stieltjes's three-term recurrence.

/// Points with their weights.
pub type Rule = Vec<(f64, f64)>;

pub struct Orthonormal {
    centres: Vec<f64>,
    norms: Vec<f64>,
}

impl Orthonormal {
    /// Up to `degree`, under the weight that `rule` integrates.
    pub fn new(rule: &[(f64, f64)], degree: usize) -> Self {
        let total: f64 = rule.iter().map(|(_, weight)| weight).sum();
        let mut family = Self { centres: Vec::new(), norms: vec![total.sqrt()] };
        let mut values = vec![[0.0, 1.0 / total.sqrt()]; rule.len()];
        for n in 0..degree {
            let centre: f64 = rule.iter().zip(&values).map(|((x, w), p)| w * x * p[1] * p[1]).sum();
            for ((x, _), p) in rule.iter().zip(&mut values) {
                *p = [p[1], (x - centre) * p[1] - family.norms[n] * p[0]];
            }
            let norm =
                rule.iter().zip(&values).map(|((_, w), p)| w * p[1] * p[1]).sum::<f64>().sqrt();
            values.iter_mut().for_each(|p| p[1] /= norm);
            family.centres.push(centre);
            family.norms.push(norm);
        }
        family
    }

    /// The value and the slope of each at `x`.
    pub fn at(&self, x: f64) -> impl Iterator<Item = [f64; 2]> {
        let first = [1.0 / self.norms[0], 0.0];
        let steps = self.centres.iter().zip(self.norms.windows(2));
        let others = steps.scan([[0.0; 2], first], move |[before, last], (centre, norms)| {
            let value = (x - centre) * last[0] - norms[0] * before[0];
            let slope = last[0] + (x - centre) * last[1] - norms[0] * before[1];
            (*before, *last) = (*last, [value / norms[1], slope / norms[1]]);
            Some(*last)
        });
        std::iter::once(first).chain(others)
    }

    /// By polynomial and place: the values (`order` 0) or the slopes (1).
    pub fn table(&self, places: &[f64], order: usize) -> Vec<Vec<f64>> {
        // The recurrence, with what its derivative adds for each degree.
        let recur = |first: f64, added: Option<&Vec<Vec<f64>>>| {
            let mut table = vec![vec![0.0; places.len()], vec![first; places.len()]];
            for (n, (centre, norms)) in self.centres.iter().zip(self.norms.windows(2)).enumerate() {
                let (added, scale) = (added.map_or(&table[0], |values| &values[n]), 1.0 / norms[1]);
                let terms = places.iter().zip(&table[n + 1]).zip(&table[n]).zip(added);
                let next = terms.map(|(((x, last), before), added)| {
                    ((x - centre) * last - norms[0] * before + added) * scale
                });
                table.push(next.collect());
            }
            table.split_off(1)
        };
        let values = recur(1.0 / self.norms[0], None);
        if order == 0 { values } else { recur(0.0, Some(&values)) }
    }

    /// Gauss's rule, whose points are the zeros of the last one. They lie between these `ends`.
    pub fn gauss_rule(&self, ends: [f64; 2]) -> Rule {
        let last = |x: f64| self.at(x).last().unwrap_or_default();
        let step = (ends[1] - ends[0]) / 400.0;
        let starts = (0..400).map(|n| ends[0] + step * f64::from(n));
        let crossed = starts.filter(|&x| last(x)[0] * last(x + step)[0] < 0.0);
        let newton = |x: f64, _| x - last(x)[0] / last(x)[1];
        let zeros = crossed.map(|x| (0..6).fold(x + 0.5 * step, newton));
        zeros.map(|x| (x, 1.0 / self.at(x).map(|[value, _]| value * value).sum::<f64>())).collect()
    }
}
