//! A sparse matrix in the making, which knows no physics.

use faer::sparse::Pair;

use super::factors::Place;

/// It may have more unknowns than the grid has nodes.
pub struct Matrix {
    pub places: Vec<Place>,
    /// Of each term: the row of a test function, and the column of an unknown.
    pub positions: Vec<Pair<u32, u32>>,
    pub values: Vec<f64>,
}

impl Matrix {
    pub fn add(&mut self, test: usize, unknown: usize, value: f64) {
        self.positions.push(Pair::new(test as u32, unknown as u32));
        self.values.push(value);
    }

    /// The row, the column and the value of each.
    pub fn terms(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let terms = self.positions.iter().zip(&self.values);
        terms.map(|(at, &value)| (at.row as usize, at.col as usize, value))
    }

    /// A new unknown that stands for this sum of others. Elements that meet only through such
    /// sums keep the factors far sparser.
    pub fn named_sum(&mut self, place: Place, parts: impl Iterator<Item = (usize, f64)>) -> usize {
        let name = self.places.len();
        self.places.push(place);
        self.add(name, name, -1.0);
        parts.for_each(|(unknown, value)| self.add(name, unknown, value));
        name
    }

    /// The product with the values at the nodes.
    pub fn apply(&self, nodes: &[f64]) -> Vec<f64> {
        let mut values = nodes.to_vec();
        values.resize(self.places.len(), 0.0);
        let mut product = vec![0.0; nodes.len()];
        // A sum's parts come before its uses.
        for (row, column, value) in self.terms() {
            let amount = value * values[column];
            *product.get_mut(row).unwrap_or(&mut values[row]) += amount;
        }
        product
    }
}

/// What flows out of one element's face and into another's, each given as nodes with their shares.
pub struct Passage {
    pub flux: f64,
    pub from: Vec<(usize, f64)>,
    pub to: Vec<(usize, f64)>,
}

impl Passage {
    pub fn add_to(&self, matrix: &mut Matrix, place: Place, weight: f64) {
        let leaving = matrix.named_sum(place, self.from.iter().copied());
        for &(test, share) in &self.to {
            matrix.add(test, leaving, weight * self.flux * share);
        }
    }
}
