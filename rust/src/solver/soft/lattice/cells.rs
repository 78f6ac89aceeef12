//! The cells of one lattice, and who is whose neighbour.

use std::ops::Range;

use crate::model::soft::formula::Formula;
use crate::model::soft::formula::interval::Interval;
use crate::model::soft::geometry::Extent;
use crate::model::soft::profile::pass;
use crate::model::soft::{PAWL, SoftRatchet, VANES};
use crate::solver::Unsolved;
use crate::solver::soft::lowest;

pub const NO_CELL: u32 = u32::MAX;
/// The coarsest lattice keeps the cells under this many temperatures, and each finer one this many
/// times more. So what is left out shows in the changes between them. A drive's dear
/// lattices are one such step behind.
const DEPTH: f64 = 12.0;
const DEEPENING: f64 = 1.35;
/// A rank-one lattice rule near the golden ratio. Its points share no x, no y and no diagonal.
const MEAN_POINTS: i32 = 47;
const MEAN_STRIDE: i32 = 29;

/// They are numbered by column, and within that by row.
pub struct Cells {
    edges: [Vec<f64>; 2],
    /// Those of each column, and the number of its first cell.
    rows: Vec<Range<usize>>,
    firsts: Vec<usize>,
    /// The rows that a jump into the next period goes down by.
    pub seam: isize,
    /// Along each axis, whether the last cell is followed by the first.
    pub wraps: [bool; 2],
    /// The column and the row of each cell.
    pub places: Vec<[u32; 2]>,
    /// Ahead and behind in x, and then in y.
    pub neighbours: Vec<[u32; 4]>,
    /// The middles cannot tell where a kink lies between them, so several lattices could agree on a
    /// wrong place for it. Each cell then takes a mean.
    takes_means: bool,
}

impl Cells {
    /// Those that the mesh of `like` gives, stretched to the period of `ratchet`.
    pub fn new(
        ratchet: &SoftRatchet,
        like: &SoftRatchet,
        halvings: usize,
    ) -> Result<Self, Unsolved> {
        let (mesh, bodies) = (like.survey.mesh.as_ref().ok_or(Unsolved::NoLattice)?, &like.bodies);
        let parts = [1 << halvings, if bodies.is_alone() { 1 } else { 1 << halvings }];
        let edges = [VANES, PAWL].map(|axis| {
            let (edges, parts) = (&mesh.edges[axis], parts[axis]);
            let cut = |ends: &[f64]| {
                let side = Interval::new(ends[0], ends[1]);
                (0..parts).map(move |part| side.at(part as f64 / parts as f64))
            };
            edges.windows(2).flat_map(cut).chain(edges.last().copied()).collect::<Vec<_>>()
        });
        let divided = |own: &Range<usize>| own.start * parts[PAWL]..own.end * parts[PAWL];
        let rows = mesh.rows.iter().flat_map(|own| vec![divided(own); parts[VANES]]);
        let wraps = bodies.extents.map(|extent| extent == Extent::Periodic);
        let mut cells = Self::of(edges, rows.collect(), mesh.seam * parts[PAWL] as isize, wraps);
        cells = cells.trimmed(like, halvings)?;
        cells.takes_means = like.survey.creases.exist();

        for (edges, stretch) in cells.edges.iter_mut().zip(ratchet.stretch(like)) {
            edges.iter_mut().for_each(|edge| *edge *= stretch);
        }
        let neighbours = |&[column, row]: &[u32; 2]| {
            [[1, 0], [-1, 0], [0, 1], [0, -1]].map(|[right, up]| {
                let cell = cells.at(column as isize + right, row as isize + up);
                cell.map_or(NO_CELL, |cell| cell as u32)
            })
        };
        cells.neighbours = cells.places.iter().map(neighbours).collect();
        Ok(cells)
    }

    /// About how many of the mesh's own cells are kept at that halving.
    pub fn kept(ratchet: &SoftRatchet, halvings: usize) -> Result<usize, Unsolved> {
        let mesh = ratchet.survey.mesh.as_ref().ok_or(Unsolved::NoLattice)?;
        let wraps = ratchet.bodies.extents.map(|extent| extent == Extent::Periodic);
        let all = Self::of(mesh.edges.clone(), mesh.rows.clone(), mesh.seam, wraps);
        Ok(all.trimmed(ratchet, halvings)?.places.len())
    }

    /// With the warm ones alone. A drive may take the bodies anywhere between those of its moments.
    fn trimmed(self, ratchet: &SoftRatchet, halvings: usize) -> Result<Self, Unsolved> {
        let depth = DEPTH * DEEPENING.powi(halvings as i32 - i32::from(ratchet.bodies.is_driven()));
        let hull = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        let mut moments = ratchet.moments().iter().map(|own| self.warm(own, depth));
        let (mut kept, mut rows) = moments.next().flatten().ok_or(Unsolved::Overflow)?;
        for moment in moments {
            let (columns, own) = moment.ok_or(Unsolved::Overflow)?;
            kept = hull(kept, columns);
            rows = vec![rows.into_iter().chain(own).reduce(hull).unwrap_or_default(); kept.len()];
        }
        let edges = [self.edges[VANES][kept.start..=kept.end].to_vec(), self.edges[PAWL].clone()];
        Ok(Self::of(edges, rows, self.seam, self.wraps))
    }

    /// The columns, and the rows of each, within `depth` temperatures of the highest pass.
    fn warm(&self, ratchet: &SoftRatchet, depth: f64) -> Option<(Range<usize>, Vec<Range<usize>>)> {
        let energies = ratchet.formula.values(self.middles());
        let reach = ratchet.survey.warmth.reach(depth) - ratchet.bodies.lift;
        let columns = || (0..self.columns()).map(|column| &energies[self.column(column)]);
        let floors: Vec<_> = columns().map(|own| own[lowest(own)]).collect();
        let within = |own: &[f64], ceiling: f64| {
            let is_warm = |energy: &f64| *energy < ceiling;
            Some(own.iter().position(is_warm)?..own.iter().rposition(is_warm)? + 1)
        };
        let highest = |floors: &[f64]| floors.iter().copied().fold(f64::MIN, f64::max);
        let ceiling = reach
            + if self.wraps[VANES] {
                highest(&floors)
            } else {
                pass(&floors, floors[lowest(&floors)] + reach)
            };
        let kept = within(&floors, ceiling)?;
        // A ripple on the wall of a trap must not cut off what lies beyond it.
        let ceiling = ceiling.max(highest(&floors[kept.clone()]) + ratchet.survey.warmth.energy);
        let rows = columns().zip(&self.rows).map(|(own, rows)| {
            within(own, ceiling).map(|warm| rows.start + warm.start..rows.start + warm.end)
        });
        Some((kept.clone(), rows.take(kept.end).skip(kept.start).collect::<Option<_>>()?))
    }

    fn of(edges: [Vec<f64>; 2], rows: Vec<Range<usize>>, seam: isize, wraps: [bool; 2]) -> Self {
        let (mut places, mut firsts) = (Vec::new(), vec![0]);
        for (column, own) in rows.iter().enumerate() {
            places.extend(own.clone().map(|row| [column as u32, row as u32]));
            firsts.push(places.len());
        }
        Self {
            edges,
            rows,
            firsts,
            seam,
            wraps,
            places,
            neighbours: Vec::new(),
            takes_means: false,
        }
    }

    pub fn columns(&self) -> usize {
        self.rows.len()
    }

    /// The columns or the rows.
    pub fn lines(&self, axis: usize) -> usize {
        self.edges[axis].len() - 1
    }

    /// The cells of a column.
    pub fn column(&self, column: usize) -> Range<usize> {
        self.firsts[column]..self.firsts[column + 1]
    }

    /// A column or a row may be one beyond either end, in the next period.
    pub fn at(&self, column: isize, row: isize) -> Option<usize> {
        let row = if self.wraps[PAWL] { row.rem_euclid(self.lines(PAWL) as isize) } else { row };
        let (column, row) = match self.columns() as isize {
            count if !self.wraps[VANES] && !(0..count).contains(&column) => return None,
            count if column < 0 => (column + count, row + self.seam),
            count if column >= count => (column - count, row - self.seam),
            _ => (column, row),
        };
        let (rows, row) = (&self.rows[column as usize], usize::try_from(row).ok()?);
        rows.contains(&row).then(|| self.firsts[column as usize] + row - rows.start)
    }

    pub fn side(&self, cell: usize, axis: usize) -> Interval {
        let place = self.places[cell][axis] as usize;
        Interval { low: self.edges[axis][place], high: self.edges[axis][place + 1] }
    }

    pub fn middles(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.places.len()).map(|cell| [VANES, PAWL].map(|axis| self.side(cell, axis).at(0.5)))
    }

    /// A formula's value for each cell.
    pub fn values(&self, formula: &Formula) -> Vec<f64> {
        if !self.takes_means {
            return formula.values(self.middles());
        }
        let (count, half) = (f64::from(MEAN_POINTS), MEAN_POINTS / 2);
        let mut means = vec![0.0; self.places.len()];
        for n in -half..=half {
            let shares = [n, n * MEAN_STRIDE].map(|n| (0.5 + f64::from(n) / count).rem_euclid(1.0));
            let point = |cell| [VANES, PAWL].map(|axis| self.side(cell, axis).at(shares[axis]));
            let values = formula.values((0..means.len()).map(point));
            means.iter_mut().zip(values).for_each(|(mean, value)| *mean += value / count);
        }
        means
    }

    /// Each cell with its neighbour ahead along an axis.
    pub fn links(&self, axis: usize) -> impl Iterator<Item = (usize, usize)> {
        let ahead = self.neighbours.iter().map(move |own| own[2 * axis]).enumerate();
        ahead.filter(|&(_, next)| next != NO_CELL).map(|(cell, next)| (cell, next as usize))
    }

    /// Between the middles of two such cells.
    pub fn distance(&self, cell: usize, next: usize, axis: usize) -> f64 {
        0.5 * (self.side(cell, axis).width() + self.side(next, axis).width())
    }

    /// The two columns or rows whose middles lie around a place, each with its share in it.
    pub fn around(&self, axis: usize, place: f64) -> [(isize, f64); 2] {
        let (edges, count) = (&self.edges[axis], self.edges[axis].len() as isize - 1);
        let side = |n: isize| {
            let n = n.rem_euclid(count) as usize;
            Interval::new(edges[n], edges[n + 1])
        };
        let own = (edges.partition_point(|&edge| edge <= place) as isize - 1).clamp(0, count - 1);
        let beyond = place - side(own).at(0.5);
        let other = own + beyond.signum() as isize;
        let share = 2.0 * beyond.abs() / (side(own).width() + side(other).width());
        [(own, (1.0 - share).max(0.0)), (other, share.min(1.0))]
    }
}
