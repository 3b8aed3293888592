//! The normal equations while they are being added up. What each row adds to is kept small, to stay in the nearest cache.

use super::remover::EffectRemover;
use super::{Buffer, Level, LevelMeans, RowTable};
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::Triangle;
use std::ops::Range;

pub struct RowSums<'a> {
    table: &'a RowTable,
    /// The regressors' products with the table's columns.
    pub products: Triangle,
    /// Per dummy: its weight, and its products with the table's columns.
    pub by_dummy: Vec<Lanes>,
    /// The products of two effects' dummies, less all that the first effect's means explain.
    cross: Triangle,
    remover: EffectRemover,
}

impl<'a> RowSums<'a> {
    /// Leaves room for so many `more` unknowns, whose own sums the caller adds at the end.
    pub fn new(table: &'a RowTable, more: usize) -> Self {
        let columns = table.values.rows();
        let (unknowns, width) = (table.unknowns() + more, table.dummies + columns + more);
        RowSums {
            products: Triangle::zeros(table.regressors, columns),
            by_dummy: vec![Lanes::ZERO; table.dummies * (1 + columns)],
            cross: Triangle::zeros(unknowns, width),
            remover: EffectRemover::new(table, unknowns, width),
            table,
        }
    }

    /// Adds regressor `j`'s products, in the rows from `first`.
    #[inline(always)]
    pub fn add_regressor(&mut self, j: usize, first: usize, weights: &[Lanes], scratch: &mut Buffer) {
        self.table.values.corner(j, first).add_product_by(self.products.row_mut(j), weights, Some(j), scratch);
    }

    /// Adds the dummies' products with every column.
    #[inline(never)]
    pub fn add_dummies(&mut self, run: Range<usize>, weights: &[Lanes]) {
        let table = self.table;
        in_lanes(
            #[inline(always)]
            || {
                for (effect, slots) in table.slots.iter().enumerate() {
                    // A loop over a few columns costs more than its work, unless it is unrolled.
                    match table.values.rows() {
                        1 => self.add_effect(effect, run.clone(), weights, 1),
                        2 => self.add_effect(effect, run.clone(), weights, 2),
                        3 => self.add_effect(effect, run.clone(), weights, 3),
                        columns => self.add_effect(effect, run.clone(), weights, columns),
                    }
                    for later in &table.slots[effect + 1..] {
                        for (i, &weight) in run.clone().zip(weights) {
                            let (own, other) = (slots[i].dummy as usize, later[i].dummy as usize);
                            self.cross.row_mut(own.min(other))[own.abs_diff(other)] +=
                                weight * table.rows[i].loading.powi(2);
                        }
                    }
                }
            },
        )
    }

    #[inline(always)]
    fn add_effect(&mut self, effect: usize, run: Range<usize>, weights: &[Lanes], columns: usize) {
        let (table, by_dummy) = (self.table, &mut self.by_dummy[..]);
        let rows = table.rows[run.clone()].iter().zip(&table.slots[effect][run.clone()]).zip(weights);
        let values = &table.values.values()[run.start * columns..];
        for (i, ((row, slot), &weight)) in rows.enumerate() {
            let loaded = weight * row.loading;
            let sums = &mut by_dummy[slot.dummy as usize * (1 + columns)..][..1 + columns];
            sums[0] = sums[0].plus_product(loaded, Lanes::splat(row.loading));
            for (sum, &value) in sums[1..].iter_mut().zip(&values[i * columns..][..columns]) {
                *sum = sum.plus_product(loaded, Lanes::splat(value));
            }
        }
    }

    #[inline(always)]
    pub fn remove_level(&mut self, level: &Level, means: &LevelMeans) {
        self.remover.remove(level, means, &mut self.cross);
    }

    /// The equations about the first effect's means, and what each of the table's pivots is judged against.
    pub fn finish(mut self, mean_weight: Lanes) -> (Triangle, Vec<Lanes>) {
        self.remover.finish(&mut self.cross);
        let (dummies, mut scales) = (self.table.dummies, Vec::new());
        for (dummy, sums) in self.by_dummy.chunks_exact(1 + self.table.values.rows()).enumerate() {
            let row = self.cross.row_mut(dummy);
            row[0] += sums[0];
            lanes::add(&mut row[dummies - dummy..], &sums[1..]);
            scales.push(sums[0]);
        }
        for j in 0..self.table.regressors {
            lanes::add(self.cross.row_mut(dummies + j), self.products.row(j));
            // A regressor that only these rows' absence has made small is judged against its usual size.
            scales.push(self.products.row(j)[0].zip(mean_weight, f64::max));
        }
        (self.cross, scales)
    }
}
