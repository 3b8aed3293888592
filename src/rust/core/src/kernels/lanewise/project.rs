//! From a column that differs between replicates to its normal equations, and from coefficients back to rows.

use super::{add_tile, plus_fitted, tile, Level, RowTable, CHECKPOINT_ROWS, TILE};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};

/// A column's part in the normal equations.
pub struct RightSide {
    /// Its products with the dummies and regressors, about the first effect's means.
    pub products: Vec<Lanes>,
    /// Those means, by level.
    pub means: Vec<Lanes>,
}

impl RowTable {
    /// `weighted` is the column times the `weights`, each in the table's order.
    pub fn right_side(&self, weights: &[Lanes], weighted: &[Lanes]) -> RightSide {
        let mut side = RightSide { products: vec![Lanes::ZERO; self.unknowns()], means: Vec::new() };
        let (of_dummies, of_regressors) = side.products.split_at_mut(self.dummies);
        in_lanes(
            #[inline(always)]
            || {
                for level in &self.levels {
                    let mean =
                        if self.removes_effect { self.mean(level, weights, weighted, false) } else { Lanes::ZERO };
                    side.means.push(mean);
                    for first in level.rows.clone().step_by(TILE) {
                        if first % CHECKPOINT_ROWS == 0 {
                            checkpoint();
                        }
                        let (rows, weights) = (&self.rows[first..][..TILE], &weights[first..][..TILE]);
                        let mut centred = tile!(i => weighted[first + i]);
                        if self.removes_effect {
                            centred = tile!(i => centred[i].minus_product(weights[i], mean * rows[i].loading));
                        }
                        add_tile(of_regressors, &centred, self.tile(first, 0));
                        for i in 0..TILE {
                            for slot in self.slots(first + i) {
                                let sum = &mut of_dummies[slot.dummy as usize];
                                *sum = sum.plus_product(centred[i], Lanes::splat(rows[i].loading));
                            }
                        }
                    }
                }
            },
        );
        side
    }

    /// Writes what `coefficients` fit, with the first effect set so that each level has its entry of `means`.
    /// Those are zero if there are none.
    pub fn fitted(&self, weights: &[Lanes], coefficients: &[Lanes], means: &[Lanes], into: &mut [Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                for (position, level) in self.levels.iter().enumerate() {
                    for first in level.rows.clone().step_by(TILE) {
                        let rows = &self.rows[first..][..TILE];
                        let start =
                            tile!(i => self.plus_dummies(Lanes::ZERO, first + i, coefficients) * rows[i].loading);
                        let fitted = plus_fitted(start, self.tile(first, 0), &coefficients[self.dummies..]);
                        into[first..][..TILE].copy_from_slice(&fitted);
                    }
                    if self.removes_effect {
                        let wanted = means.get(position).copied().unwrap_or(Lanes::ZERO);
                        let effect = wanted - self.mean(level, weights, into, true);
                        for (into, row) in into[level.rows.clone()].iter_mut().zip(&self.rows[level.rows.clone()]) {
                            *into = into.plus_product(effect, Lanes::splat(row.loading));
                        }
                    }
                }
            },
        );
    }

    /// A level's weighted mean of `values`, which may or may not still need their weights.
    #[inline(always)]
    fn mean(&self, level: &Level, weights: &[Lanes], values: &[Lanes], unweighted: bool) -> Lanes {
        let (mut total, mut sum) = (Lanes::ZERO, Lanes::ZERO);
        let span = || level.rows.clone();
        for ((row, &weight), &value) in self.rows[span()].iter().zip(&weights[span()]).zip(&values[span()]) {
            let loaded = weight * row.loading;
            total = total.plus_product(loaded, Lanes::splat(row.loading));
            sum = sum.plus_product(value, if unweighted { loaded } else { Lanes::splat(row.loading) });
        }
        sum * total.reciprocal_or_zero()
    }
}
