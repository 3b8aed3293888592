//! A Cholesky factorization that skips singular directions instead of stopping at them.

use super::lanes::{in_lanes, Lanes};
use super::{add_scaled, dot, reciprocal_or_zero, Columns};
use crate::cancel::checkpoint;

pub struct Cholesky {
    /// Upper triangular; the row of a skipped pivot is zero.
    pub upper: Columns,
    pub full_rank: bool,
    inverse_diagonal: Vec<f64>,
}

impl Cholesky {
    /// Reads the upper triangle of `gram`, and skips pivots of `smallest_pivot` or less.
    pub fn new(mut gram: Columns, smallest_pivot: f64) -> Self {
        let size = gram.count();
        let mut inverse_diagonal = vec![0.0; size];
        for j in 0..size {
            checkpoint();
            for (i, inverse) in inverse_diagonal[..j].iter().enumerate() {
                let (done, column) = gram.pair_mut(i, j);
                column[i] = (column[i] - dot(&done[..i], &column[..i])) * inverse;
            }
            let column = gram.column_mut(j);
            let pivot = column[j] - dot(&column[..j], &column[..j]);
            column[j] = if pivot > smallest_pivot { pivot.sqrt() } else { 0.0 };
            column[j + 1..].fill(0.0);
            inverse_diagonal[j] = reciprocal_or_zero(column[j]);
        }
        Cholesky { upper: gram, full_rank: !inverse_diagonal.contains(&0.0), inverse_diagonal }
    }

    /// Solves with the lower triangle alone.
    pub fn forward(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = Vec::with_capacity(right.len());
        for (j, right) in right.iter().enumerate() {
            let known = dot(&self.upper.column(j)[..j], &solution);
            solution.push((right - known) * self.inverse_diagonal[j]);
        }
        solution
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = self.forward(right);
        for j in (0..solution.len()).rev() {
            let value = solution[j] * self.inverse_diagonal[j];
            solution[j] = value;
            add_scaled(&mut solution[..j], -value, self.upper.column(j));
        }
        solution
    }

    /// The same for a right-hand side in each lane.
    pub fn solve_lanes(&self, mut right: Vec<Lanes>) -> Vec<Lanes> {
        in_lanes(
            #[inline(always)]
            || {
                for (j, &inverse) in self.inverse_diagonal.iter().enumerate() {
                    right[j] = (right[j] - Lanes::dot_shared(&right[..j], self.upper.column(j))) * inverse;
                }
                for (j, &inverse) in self.inverse_diagonal.iter().enumerate().rev() {
                    let value = right[j] * inverse;
                    right[j] = value;
                    for (earlier, &entry) in right[..j].iter_mut().zip(self.upper.column(j)) {
                        *earlier = earlier.minus_product(value, Lanes::splat(entry));
                    }
                }
            },
        );
        right
    }
}
