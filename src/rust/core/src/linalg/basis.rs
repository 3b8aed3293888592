//! A QR factorization that skips collinear columns in order, as `lm()` does.
//! faer's either keeps every column or reorders them by size.

use super::{add_scaled, dot, norm, Columns};
use crate::cancel::checkpoint;

/// The share of a column's norm below which it counts as collinear; `lm()` uses the same.
pub const RANK_TOLERANCE: f64 = 1e-7;

#[derive(Clone)]
pub struct Basis {
    /// Orthonormal columns.
    pub q: Columns,
    /// Every input column in terms of `q`.
    pub r: Columns,
    /// The input column behind each column of `q`.
    pub kept: Vec<usize>,
    reference: Vec<f64>,
}

impl Basis {
    /// A column is skipped when under `tolerance` times its `reference` norm is left of it.
    pub fn new(mut q: Columns, reference: &[f64], tolerance: f64) -> Self {
        let count = q.count();
        let mut r = Columns::zeros(count.min(q.rows()), count);
        let mut kept = Vec::new();
        for (column, reference) in reference[..count].iter().enumerate() {
            checkpoint();
            let rank = kept.len();
            let left = orthogonalize(&mut q, column, &mut r.column_mut(column)[..rank]);
            if rank == q.rows() || left <= tolerance * reference {
                continue;
            }
            r.column_mut(column)[rank] = left;
            let scale = left.recip();
            q.column_mut(column).iter_mut().for_each(|x| *x *= scale);
            if rank < column {
                let (slot, unit) = q.pair_mut(rank, column);
                slot.copy_from_slice(unit);
            }
            kept.push(column);
        }
        q.truncate(kept.len());
        Basis { q, r: Columns::from_fn(kept.len(), count, |i, j| r.at(i, j)), kept, reference: reference.to_vec() }
    }

    pub fn rank(&self) -> usize {
        self.kept.len()
    }

    /// The `g` for which the contrast's estimate is `g'Q'y`; `None` if it is not identified.
    pub fn direction(&self, contrast: &[f64]) -> Option<Vec<f64>> {
        let mut direction = Vec::with_capacity(self.rank());
        for (position, &column) in self.kept.iter().enumerate() {
            let r = self.r.column(column);
            direction.push((contrast[column] - dot(&r[..position], &direction)) / r[position]);
        }
        let allowed = 10.0 * RANK_TOLERANCE * norm(&direction);
        let consistent = |column: usize| {
            let mismatch = contrast[column] - dot(self.r.column(column), &direction);
            mismatch.abs() <= allowed * self.reference[column]
        };
        (0..self.r.count())
            .filter(|column| self.kept.binary_search(column).is_err())
            .all(consistent)
            .then_some(direction)
    }

    /// Coefficients on the input columns from coordinates on `q`; skipped columns get zero.
    pub fn coefficients(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut left = coordinates.to_vec();
        let mut coefficients = vec![0.0; self.r.count()];
        for (position, &column) in self.kept.iter().enumerate().rev() {
            let r = self.r.column(column);
            coefficients[column] = left[position] / r[position];
            add_scaled(&mut left[..position], -coefficients[column], r);
        }
        coefficients
    }
}

/// Gram-Schmidt against the leading columns, repeated when the first pass cancelled much.
fn orthogonalize(q: &mut Columns, column: usize, coordinates: &mut [f64]) -> f64 {
    let mut left = norm(q.column(column));
    for _ in 0..2 {
        let before = left;
        for (position, coordinate) in coordinates.iter_mut().enumerate() {
            let (unit, target) = q.pair_mut(position, column);
            let overlap = dot(unit, target);
            add_scaled(target, -overlap, unit);
            *coordinate += overlap;
        }
        left = norm(q.column(column));
        if left >= 0.25 * before {
            break;
        }
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_contrasts_outside_a_collinear_set_are_identified() {
        let (a, b, c) = ([1.0, 1.0, 1.0, 1.0], [0.0, 1.0, 2.0, 5.0], [1.0, 0.0, 0.0, 0.0]);
        let x = Columns::from_vec(4, 4, [a, b, b.map(|b| 2.0 * b), c].concat());
        let reference: Vec<f64> = x.iter().map(norm).collect();
        let basis = Basis::new(x, &reference, RANK_TOLERANCE);
        assert_eq!(basis.kept, [0, 1, 3]);
        assert!(basis.direction(&[0.0, 0.0, 0.0, 1.0]).is_some());
        assert!(basis.direction(&[0.0, 1.0, 2.0, 0.0]).is_some());
        assert!(basis.direction(&[0.0, 1.0, 0.0, 0.0]).is_none());
        assert!(basis.direction(&[0.0, 0.0, 1.0, 0.0]).is_none());
    }
}
