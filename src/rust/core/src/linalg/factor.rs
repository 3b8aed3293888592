//! The Cholesky factor of 16 replicates' normal equations.

use super::lanes::{in_lanes, Lanes};
use super::triangle::{band_rows, subtract_from_band, Triangle};
use super::{norm, RANK_TOLERANCE};
use crate::cancel::checkpoint;

/// As a share of its scale, a pivot this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;
/// Rows shorter than this are not searched for zeros.
const SHORT_ROW: usize = 16;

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
    /// For each row that is mostly zeros, as where one effect is nested in another, the places of the rest.
    filled: Vec<Option<Vec<usize>>>,
    /// Not zero in the lanes that cannot be trusted.
    pub doubt: Lanes,
}

/// The places past the diagonal that are not zero in every lane, if they are at most half of a long row.
#[inline(always)]
fn few_filled(row: &[Lanes]) -> Option<Vec<usize>> {
    let filled = || (1..row.len()).filter(|&place| !row[place].is_zero());
    (row.len() >= SHORT_ROW && filled().nth(row.len() / 2).is_none()).then(|| filled().collect())
}

impl Factor {
    /// Columns past the pivots come out solved with the lower triangle.
    pub fn new(cross: Triangle, pivots: &Pivots) -> Self {
        let mut factor = Factor { upper: cross, inverse_diagonal: Vec::new(), filled: Vec::new(), doubt: Lanes::ZERO };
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
                    let filled = few_filled(factor.upper.row(j));
                    match &filled {
                        Some(filled) => factor.finish_sparse_row(j, inverse, filled, pivots.droppable.len()),
                        None => factor.upper.row_mut(j).iter_mut().for_each(|entry| *entry = *entry * inverse),
                    }
                    factor.filled.push(filled);
                    factor.inverse_diagonal.push(inverse);
                }
            },
        );
        factor
    }

    /// Scales row `j`, and takes it from the later rows at once.
    #[inline(always)]
    fn finish_sparse_row(&mut self, j: usize, inverse: Lanes, filled: &[usize], pivots: usize) {
        let width = self.upper.width - j;
        let (row, later) = self.upper.entries[Triangle::entries(j, self.upper.width)..].split_at_mut(width);
        for &place in [0].iter().chain(filled) {
            row[place] = row[place] * inverse;
        }
        for (position, &place) in filled.iter().enumerate().take_while(|&(_, place)| j + place < pivots) {
            let (into, scale) = (&mut later[Triangle::entries(place - 1, width - 1)..], row[place]);
            for &other in &filled[position..] {
                into[other - place] = into[other - place].minus_product(scale, row[other]);
            }
        }
    }

    /// Takes the earlier full rows from row `j`, and returns its pivot. Those before a band go from all of it at once.
    #[inline(always)]
    fn subtract_earlier_rows(&mut self, j: usize, pivots: usize) -> Lanes {
        let (width, band_rows) = (self.upper.width, band_rows());
        let (done, rest) = self.upper.entries.split_at_mut(Triangle::entries(j, width));
        let is_full = |&i: &usize| self.filled[i].is_none();
        let earlier = |i: usize| &done[Triangle::entries(i, width) + j - i..][..width - j];
        if j % band_rows == 0 && (0..j).any(|i| is_full(&i)) {
            let band = &mut rest[..Triangle::entries(band_rows.min(pivots - j), width - j)];
            subtract_from_band(band, width - j, &(0..j).filter(is_full).map(earlier).collect::<Vec<_>>());
        }
        for earlier in (j - j % band_rows..j).filter(is_full).map(earlier) {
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

    /// Row `j` times the `unknowns`, which begin at its diagonal, leaving that out.
    #[inline(always)]
    fn known_part(&self, j: usize, unknowns: &[Lanes]) -> Lanes {
        let row = self.upper.row(j);
        let Some(filled) = &self.filled[j] else {
            return Lanes::dot(&row[1..], &unknowns[1..]);
        };
        let mut sum = Lanes::ZERO;
        for &place in filled.iter().take_while(|&&place| place < unknowns.len()) {
            sum = sum.plus_product(row[place], unknowns[place]);
        }
        sum
    }

    pub fn backward(&self, right: &mut [Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                for j in (0..right.len()).rev() {
                    right[j] = (right[j] - self.known_part(j, &right[j..])) * self.inverse_diagonal[j];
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
                        let known = self.known_part(i, &inverse[j * size..][i..size]);
                        let entry = (if i == j { scale } else { Lanes::ZERO } - known) * scale;
                        (inverse[i * size + j], inverse[j * size + i]) = (entry, entry);
                    }
                }
            },
        );
        inverse
    }
}
