//! Solves 16 replicates' normal equations at once, by Cholesky.

use super::CANCELLATION;
use crate::cancel::checkpoint;
use crate::linalg::lanes::Lanes;
use crate::linalg::{norm, Columns, RANK_TOLERANCE};

/// Pivots are near 1; one this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;

pub struct Solution {
    size: usize,
    upper: Vec<Lanes>,
    /// Zero for a dropped regressor.
    inverse_diagonal: Vec<Lanes>,
    shifts: Vec<Lanes>,
    breads: Vec<Lanes>,
    /// Per outcome, the sum of squares that the regressors explain.
    pub explained: Vec<Lanes>,
    pub rank: Lanes,
    /// Not zero in the lanes that cannot be trusted.
    pub doubt: Lanes,
}

impl Solution {
    #[inline(always)]
    pub fn new(cross: &[Lanes], directions: &Columns, droppable: &[bool]) -> Self {
        let size = droppable.len();
        let (gram, outcomes) = cross.split_at(size * size);
        let mut solution = Solution {
            size,
            upper: vec![Lanes::ZERO; size * size],
            inverse_diagonal: vec![Lanes::ZERO; size],
            shifts: Vec::new(),
            breads: Vec::new(),
            explained: Vec::new(),
            rank: Lanes::ZERO,
            doubt: Lanes::ZERO,
        };
        solution.factorize(gram, droppable);

        let mut shifts = outcomes.to_vec();
        for shift in shifts.chunks_exact_mut(size) {
            solution.forward(shift);
            solution.explained.push(Lanes::dot(shift, shift));
            solution.backward(shift);
        }
        let mut breads: Vec<Lanes> = directions.values().iter().map(|&g| Lanes::splat(g)).collect();
        for (bread, direction) in breads.chunks_exact_mut(size).zip(directions.iter()) {
            solution.forward(bread);
            solution.doubt += solution.unidentified(direction, bread);
            solution.backward(bread);
        }
        Solution { shifts, breads, ..solution }
    }

    #[inline(always)]
    fn factorize(&mut self, gram: &[Lanes], droppable: &[bool]) {
        let mut column = Vec::with_capacity(self.size);
        for (j, gram) in gram.chunks_exact(self.size).enumerate() {
            checkpoint();
            column.clear();
            column.extend_from_slice(&gram[..j]);
            self.forward(&mut column);
            let pivot = gram[j] - Lanes::dot(&column, &column);
            self.upper[j * self.size..][..j].copy_from_slice(&column);
            self.inverse_diagonal[j] = pivot.map(|pivot| if pivot > CANCELLATION { 1.0 / pivot.sqrt() } else { 0.0 });
            self.rank += self.inverse_diagonal[j].indicator();
            let clearly_zero = if droppable[j] { ZERO_PIVOT } else { 0.0 };
            self.doubt += pivot.map(|pivot| f64::from(!(pivot > CANCELLATION || pivot.abs() < clearly_zero)));
        }
    }

    /// A contrast is identified if the equations of the dropped regressors hold too.
    #[inline(always)]
    fn unidentified(&self, direction: &[f64], solved: &[Lanes]) -> Lanes {
        let allowed = RANK_TOLERANCE * norm(direction);
        let mut count = Lanes::ZERO;
        for (j, &target) in direction.iter().enumerate() {
            let mismatch = Lanes::splat(target) - Lanes::dot(self.above_diagonal(j), solved);
            count += mismatch.zip(self.inverse_diagonal[j], |gap, kept| f64::from(kept == 0.0 && gap.abs() > allowed));
        }
        count
    }

    #[inline(always)]
    fn above_diagonal(&self, column: usize) -> &[Lanes] {
        &self.upper[column * self.size..][..column]
    }

    /// Solves with the lower triangle, or with as much of it as `right` is long.
    #[inline(always)]
    pub fn forward(&self, right: &mut [Lanes]) {
        for j in 0..right.len() {
            right[j] = (right[j] - Lanes::dot(self.above_diagonal(j), right)) * self.inverse_diagonal[j];
        }
    }

    #[inline(always)]
    fn backward(&self, right: &mut [Lanes]) {
        for j in (0..self.size).rev() {
            let value = right[j] * self.inverse_diagonal[j];
            right[j] = value;
            for (right, &entry) in right.iter_mut().zip(self.above_diagonal(j)) {
                *right = right.minus_product(entry, value);
            }
        }
    }

    /// The change in one outcome's coefficients.
    #[inline(always)]
    pub fn shift(&self, outcome: usize) -> &[Lanes] {
        &self.shifts[outcome * self.size..][..self.size]
    }

    /// The inverse cross-product matrix applied to one contrast.
    #[inline(always)]
    pub fn bread(&self, contrast: usize) -> &[Lanes] {
        &self.breads[contrast * self.size..][..self.size]
    }
}
