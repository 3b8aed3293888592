//! The normal equations of 16 replicates, and their Cholesky factor.

use super::lanes::{self, in_lanes, keep_lanes_together, Lanes, LANES};
use super::{norm, RANK_TOLERANCE};
use crate::cancel::checkpoint;

/// As a share of its scale, a pivot this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;

/// Products are summed for this many rows, two columns and half of the lanes at a time, which fills 16 registers.
const BAND: usize = 3;
const HALF: usize = LANES / 2;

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

    pub fn add(&mut self, other: &Triangle) {
        lanes::subtract_scaled(&mut self.entries, Lanes::splat(-1.0), &other.entries);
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

impl Triangle {
    /// Takes each source's outer product with itself from the first `rows`.
    pub fn subtract_squares(&mut self, rows: usize, sources: &[&[Lanes]]) {
        let mut rest = sources.to_vec();
        for first in (0..rows).step_by(BAND) {
            checkpoint();
            rest.iter_mut().zip(sources).for_each(|(rest, source)| *rest = &source[first..]);
            let band = Self::entries(first, self.width)..Self::entries(rows.min(first + BAND), self.width);
            subtract_from_band(&mut self.entries[band], self.width - first, &rest);
        }
    }
}

/// The `band` is up to [`BAND`] rows of a triangle, of which the first is `width` long. The sources begin where it does.
#[inline(never)]
fn subtract_from_band(band: &mut [Lanes], width: usize, sources: &[&[Lanes]]) {
    in_lanes(
        #[inline(always)]
        || {
            for column in (0..width).step_by(2) {
                subtract_from_tile::<0>(band, width, column, sources);
                subtract_from_tile::<HALF>(band, width, column, sources);
            }
        },
    )
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the lanes of several arrays go together")]
fn subtract_from_tile<const FIRST: usize>(band: &mut [Lanes], width: usize, column: usize, sources: &[&[Lanes]]) {
    let mut sums = [[0.0; HALF]; 2 * BAND];
    // The last column stands in for any past it.
    let within = |j: usize| j.min(width - 1);
    for source in sources {
        let source = &source[..width];
        let left = [&source[0], &source[within(1)], &source[within(2)]];
        let right = [&source[within(column)], &source[within(column + 1)]];
        for lane in 0..HALF {
            let (a, b) = (right[0].0[FIRST + lane], right[1].0[FIRST + lane]);
            for i in 0..BAND {
                let own = left[i].0[FIRST + lane];
                sums[2 * i][lane] = own.mul_add(a, sums[2 * i][lane]);
                sums[2 * i + 1][lane] = own.mul_add(b, sums[2 * i + 1][lane]);
            }
        }
        keep_lanes_together();
    }
    for (at, sum) in sums.iter().enumerate() {
        let (i, j) = (at / 2, column + at % 2);
        if let Some(entry) = (i <= j && j < width).then(|| band.get_mut(Triangle::entries(i, width) + j - i)).flatten()
        {
            for lane in 0..HALF {
                entry.0[FIRST + lane] -= sum[lane];
            }
            keep_lanes_together();
        }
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
                    let pivot = factor.subtract_earlier_rows(j, pivots.droppable.len());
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

    /// Returns the pivot. The rows before a band are taken from all of it at once.
    #[inline(always)]
    fn subtract_earlier_rows(&mut self, j: usize, pivots: usize) -> Lanes {
        let width = self.upper.width;
        let (done, rest) = self.upper.entries.split_at_mut(Triangle::entries(j, width));
        let earlier = |i: usize| &done[Triangle::entries(i, width) + j - i..][..width - j];
        if j % BAND == 0 && j > 0 {
            let band = &mut rest[..Triangle::entries(BAND.min(pivots - j), width - j)];
            subtract_from_band(band, width - j, &(0..j).map(earlier).collect::<Vec<_>>());
        }
        for earlier in (j - j % BAND..j).map(earlier) {
            Lanes::subtract_scaled(rest, earlier[0], earlier);
        }
        rest[0]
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
