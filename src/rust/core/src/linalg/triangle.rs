//! The normal equations of 16 replicates, and their Cholesky factor.

use super::lanes::{in_lanes, Lanes};
use super::{norm, RANK_TOLERANCE};
use crate::cancel::checkpoint;

/// As a share of its scale, a pivot this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;

/// The upper triangle of a square, with further columns on its right, row by row.
#[derive(Clone)]
pub struct Triangle {
    width: usize,
    entries: Vec<Lanes>,
}

impl Triangle {
    #[inline(always)]
    pub fn entries(rows: usize, width: usize) -> usize {
        rows * (2 * width + 1 - rows) / 2
    }

    pub fn zeros(rows: usize, width: usize) -> Self {
        Triangle { width, entries: vec![Lanes::ZERO; Self::entries(rows, width)] }
    }

    /// From the diagonal on.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.entries[Self::entries(row, self.width)..][..self.width - row]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.entries[Self::entries(row, self.width)..][..self.width - row]
    }
}

/// What a pivot is judged against.
pub struct Pivots<'a> {
    pub scales: &'a [Lanes],
    /// Which columns a replicate can drop without a second look. It has an entry for each pivot.
    pub droppable: &'a [bool],
    /// A pivot under this share of its scale has lost too many digits.
    pub trusted: f64,
}

pub struct Factor {
    upper: Triangle,
    /// Zero for a dropped column.
    inverse_diagonal: Vec<Lanes>,
    /// Not zero in the lanes that cannot be trusted.
    pub doubt: Lanes,
}

impl Factor {
    /// Columns past the pivots come out solved with the lower triangle.
    pub fn new(cross: Triangle, pivots: &Pivots) -> Self {
        let mut factor = Factor { upper: cross, inverse_diagonal: Vec::new(), doubt: Lanes::ZERO };
        in_lanes(
            #[inline(always)]
            || {
                for (j, (&droppable, &scale)) in pivots.droppable.iter().zip(pivots.scales).enumerate() {
                    checkpoint();
                    let pivot = factor.subtract_earlier_rows(j);
                    let kept =
                        pivot.zip(scale, |pivot, scale| if pivot > pivots.trusted * scale { pivot } else { 0.0 });
                    let inverse = kept.map(f64::sqrt).reciprocal_or_zero();
                    let vanished =
                        pivot.zip(scale, |pivot, scale| f64::from(droppable && pivot.abs() <= ZERO_PIVOT * scale));
                    factor.doubt += Lanes::splat(1.0) - (vanished + kept).indicator();
                    factor.upper.row_mut(j).iter_mut().for_each(|entry| *entry = *entry * inverse);
                    factor.inverse_diagonal.push(inverse);
                }
            },
        );
        factor
    }

    /// Returns the pivot.
    #[inline(always)]
    fn subtract_earlier_rows(&mut self, j: usize) -> Lanes {
        let width = self.upper.width;
        let (done, rest) = self.upper.entries.split_at_mut(Triangle::entries(j, width));
        let row = &mut rest[..width - j];
        let earlier = |i: usize| &done[Triangle::entries(i, width) + j - i..][..width - j];
        for i in (0..j - j % 4).step_by(4) {
            let (a, b, c, d) = (earlier(i), earlier(i + 1), earlier(i + 2), earlier(i + 3));
            Lanes::subtract_four(row, [a[0], b[0], c[0], d[0]], [a, b, c, d]);
        }
        for earlier in (j - j % 4..j).map(earlier) {
            Lanes::subtract_scaled(row, earlier[0], earlier);
        }
        row[0]
    }

    pub fn pivots(&self) -> usize {
        self.inverse_diagonal.len()
    }

    /// How many of the first `columns` were kept.
    pub fn rank(&self, columns: usize) -> Lanes {
        self.inverse_diagonal[..columns].iter().fold(Lanes::ZERO, |rank, inverse| rank + inverse.indicator())
    }

    /// A column past the pivots.
    pub fn solved_column(&self, column: usize) -> Vec<Lanes> {
        (0..self.pivots()).map(|j| self.upper.row(j)[column - j]).collect()
    }

    /// Solves with the lower triangle, or with as much of it as `right` is long.
    /// Returns the sum of squares of what the dropped columns' equations miss by.
    pub fn forward(&self, right: &mut [Lanes]) -> Lanes {
        in_lanes(
            #[inline(always)]
            || {
                let mut missed = Lanes::ZERO;
                for j in 0..right.len() {
                    let inverse = self.inverse_diagonal[j];
                    missed += right[j].zip(inverse, |gap, inverse| if inverse == 0.0 { gap * gap } else { 0.0 });
                    let value = right[j] * inverse;
                    right[j] = value;
                    Lanes::subtract_scaled(&mut right[j + 1..], value, &self.upper.row(j)[1..]);
                }
                missed
            },
        )
    }

    pub fn backward(&self, right: &mut [Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                for j in (0..right.len()).rev() {
                    let known = Lanes::dot(&self.upper.row(j)[1..], &right[j + 1..]);
                    right[j] = (right[j] - known) * self.inverse_diagonal[j];
                }
            },
        )
    }

    pub fn solve(&self, right: &mut [Lanes]) {
        self.forward(right);
        self.backward(right);
    }

    /// A contrast of the columns that follow `skipped` others, solved with the lower triangle,
    /// and a positive number in the lanes where it is not identified.
    pub fn forward_contrast(&self, skipped: usize, direction: &[f64]) -> (Vec<Lanes>, Lanes) {
        let mut solved = vec![Lanes::ZERO; skipped];
        solved.extend(direction.iter().map(|&entry| Lanes::splat(entry)));
        let allowed = (RANK_TOLERANCE * norm(direction)).powi(2);
        let missed = self.forward(&mut solved);
        (solved, missed.map(|missed| f64::from(missed > allowed)))
    }

    /// The whole square of the inverse, with zeros for dropped columns.
    pub fn inverse(&self) -> Vec<Lanes> {
        let size = self.pivots();
        let mut inverse = vec![Lanes::ZERO; size * size];
        in_lanes(
            #[inline(always)]
            || {
                for (i, &scale) in self.inverse_diagonal.iter().enumerate().rev() {
                    checkpoint();
                    for j in (i..size).rev() {
                        let known = Lanes::dot(&self.upper.row(i)[1..], &inverse[j * size..][i + 1..size]);
                        let entry = (if i == j { scale } else { Lanes::ZERO } - known) * scale;
                        (inverse[i * size + j], inverse[j * size + i]) = (entry, entry);
                    }
                }
            },
        );
        inverse
    }
}
