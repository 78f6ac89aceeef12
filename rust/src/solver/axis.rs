//! The edges of the elements along one axis.

/// An interval, and how finely to cut it.
pub struct Axis<'a> {
    /// Rising, from one end to the other.
    pub places: &'a [f64],
    /// The elements that each stretch between two places needs. They are mostly fractions.
    pub needs: &'a [f64],
    /// The width of the element at each end, where the solution is singular or has a thin layer.
    pub finest: [f64; 2],
    /// The factor between neighbouring elements on the way to those.
    pub grading: f64,
}

/// Cuts the element between `corner` and `other` towards the corner, down to about `least`.
pub fn graded(corner: f64, other: f64, least: f64, ratio: f64) -> impl Iterator<Item = f64> {
    let range = (other - corner).abs() / least;
    let cuts = (libm::log(range) / libm::log(ratio)).round().clamp(0.0, 12.0);
    let ratio = libm::pow(range, 1.0 / cuts.max(1.0)).clamp(0.5 * ratio, ratio);
    (1..=cuts as i32).map(move |cut| corner + (other - corner) / ratio.powi(cut))
}

impl Axis<'_> {
    /// The edges, in order and with both ends.
    pub fn edges(&self) -> Vec<f64> {
        let ends = [self.places[0], self.places[self.places.len() - 1]];
        let total: f64 = self.needs.iter().sum();
        // Each end that is graded has an element of its own to cut.
        let both_graded = self.finest.iter().all(|&width| width < 0.3 * (ends[1] - ends[0]));
        let count = total.ceil().clamp(if both_graded { 2.0 } else { 1.0 }, 1e4);
        let (mut edges, mut reached) = (vec![ends[0]], 0.0);
        for (stretch, need) in self.places.windows(2).zip(self.needs) {
            let share = need / total * count;
            while (edges.len() as f64) < count.min(reached + share) {
                let part = (edges.len() as f64 - reached) / share;
                edges.push(stretch[0] + part * (stretch[1] - stretch[0]));
            }
            reached += share;
        }
        edges.push(ends[1]);
        let neighbours = [edges[1], edges[edges.len() - 2]];
        for side in 0..2 {
            edges.extend(graded(ends[side], neighbours[side], self.finest[side], self.grading));
        }
        edges.sort_by(f64::total_cmp);
        edges
    }
}
