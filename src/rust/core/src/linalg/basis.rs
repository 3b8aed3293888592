//! A QR factorization that skips collinear columns in order, as `lm()` does.
//! faer's either keeps every column or reorders them by size.

use super::{add_scaled, dot, multiply_add, norm, product, Columns};
use crate::cancel::checkpoint;

/// The share of a column's norm below which it counts as collinear; `lm()` uses the same.
pub const RANK_TOLERANCE: f64 = 1e-7;
/// Columns that are taken off the earlier ones together, in one matrix product.
const PANEL: usize = 16;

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
        let (mut kept, mut removed) = (Vec::new(), 0);
        let sizes: Vec<f64> = q.iter().map(norm).collect();
        for (column, reference) in reference[..count].iter().enumerate() {
            checkpoint();
            let rank = kept.len();
            if column % PANEL == 0 && rank > 0 {
                remove_from_panel(&mut q, &mut r, rank, column);
                removed = rank;
            }
            let left = orthogonalize(&mut q, column, sizes[column], removed, &mut r.column_mut(column)[..rank]);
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

/// Takes the leading `rank` columns off the panel that begins at `first`.
fn remove_from_panel(q: &mut Columns, r: &mut Columns, rank: usize, first: usize) {
    let width = PANEL.min(q.count() - first);
    let (earlier, later) = q.view_mut().split_at_col_mut(first);
    let (basis, panel) = (earlier.as_ref().subcols(0, rank), later.subcols_mut(0, width));
    let coordinates = product(basis.transpose(), panel.as_ref());
    multiply_add(panel, basis, coordinates.view(), -1.0);
    coordinates.iter().enumerate().for_each(|(j, own)| r.column_mut(first + j)[..rank].copy_from_slice(own));
}

/// Gram-Schmidt against the leading columns but those `removed` already, and against them all again
/// if that cancelled much of the column's `size`. Removing many at once can afford to cancel less.
fn orthogonalize(q: &mut Columns, column: usize, size: f64, removed: usize, coordinates: &mut [f64]) -> f64 {
    let mut pass = |first: usize| {
        for (position, coordinate) in coordinates.iter_mut().enumerate().skip(first) {
            let (unit, target) = q.pair_mut(position, column);
            let overlap = dot(unit, target);
            add_scaled(target, -overlap, unit);
            *coordinate += overlap;
        }
        norm(q.column(column))
    };
    let left = pass(removed);
    if left >= size * if removed > 0 { 0.7 } else { 0.25 } {
        left
    } else {
        pass(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_correlated_columns_give_an_orthonormal_basis() {
        let entry =
            |i: usize, j: usize| ((i * i * (j % 45 + 1)) as f64).sin() * 0.7_f64.powi((j % 45 / 2) as i32) + 1.0;
        let x = Columns::from_fn(200, 50, entry);
        let basis = Basis::new(x.clone(), &x.iter().map(norm).collect::<Vec<_>>(), RANK_TOLERANCE);
        assert_eq!(basis.kept, (0..45).collect::<Vec<_>>());
        let (gram, again) =
            (product(basis.q.view().transpose(), basis.q.view()), product(basis.q.view(), basis.r.view()));
        assert!((0..45 * 45).all(|at| (gram.values()[at] - f64::from(at % 46 == 0)).abs() < 1e-13));
        assert!(again.values().iter().zip(x.values()).all(|(a, b)| (a - b).abs() < 1e-13));
    }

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
