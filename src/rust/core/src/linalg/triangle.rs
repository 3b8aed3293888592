//! The normal equations of 16 replicates, and their Cholesky factor.

use super::lanes::{self, in_lanes, Lanes};
use super::{norm, RANK_TOLERANCE};
use crate::cancel::checkpoint;
use pulp::{Simd, WithSimd};

/// As a share of its scale, a pivot this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;

/// Products are summed for a tile of so many rows and columns at a time, which fills 16 registers.
const BAND: usize = 3;
const TILE_COLUMNS: usize = 4;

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
    pulp::Arch::new().dispatch(BandUpdate { band, width, sources })
}

/// This loop names its vectors, since the compiler leaves a tile of plain numbers scalar.
struct BandUpdate<'a> {
    band: &'a mut [Lanes],
    width: usize,
    sources: &'a [&'a [Lanes]],
}

impl WithSimd for BandUpdate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for column in (0..self.width).step_by(TILE_COLUMNS) {
            for part in 0..size_of::<Lanes>() / size_of::<S::f64s>() {
                self.subtract_from_tile(simd, column, part);
            }
        }
    }
}

impl BandUpdate<'_> {
    /// In one vector's `part` of the lanes.
    #[inline(always)]
    fn subtract_from_tile<S: Simd>(&mut self, simd: S, column: usize, part: usize) {
        let width = self.width;
        let mut sums = [[simd.splat_f64s(0.0); BAND]; TILE_COLUMNS];
        for source in self.sources {
            let source = &source[..width];
            // The last column stands in for any past it.
            let at = |j: usize| S::as_simd_f64s(&source[j.min(width - 1)].0).0[part];
            let left: [S::f64s; BAND] = [at(0), at(1), at(2)];
            for (j, sums) in sums.iter_mut().enumerate() {
                let right = at(column + j);
                for (sum, &left) in sums.iter_mut().zip(&left) {
                    *sum = simd.mul_add_f64s(left, right, *sum);
                }
            }
        }
        for (j, sums) in (column..width).zip(sums) {
            for (i, sum) in sums.into_iter().enumerate().take(j + 1) {
                if let Some(entry) = self.band.get_mut(Triangle::entries(i, width) + j - i) {
                    let entry = &mut S::as_mut_simd_f64s(&mut entry.0).0[part];
                    *entry = simd.sub_f64s(*entry, sum);
                }
            }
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
