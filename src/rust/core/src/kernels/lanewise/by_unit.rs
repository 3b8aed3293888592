//! The rows of a unit share their weight in every replicate. With few units their sums are
//! therefore taken once, and a replicate's raw moments are a short matrix product.

use super::{Moments, RowTable};
use crate::cancel::checkpoint;
use crate::linalg::lanes::Lanes;
use crate::linalg::{add_scaled, Columns, Triangle};

/// A pass over the rows takes as long as this many multiplications for each of their values.
const ROW_COST: usize = 8;

/// A row per unit: its weight, its observations, each dummy's weight and sums, and the regressors' products.
pub struct UnitSums(Columns);

impl UnitSums {
    /// `None` unless the table has two effects, and these sums are the cheaper way.
    pub fn new(table: &RowTable) -> Option<Self> {
        let [slots] = &table.slots[..] else { return None };
        let (width, units) = (table.values.rows(), table.rows.iter().map(|row| row.unit as usize + 1).max()?);
        let first_product = 2 + table.dummies * (1 + width);
        let size = first_product + Triangle::entries(table.regressors, width);
        if units * size > ROW_COST * table.rows.len() * width {
            return None;
        }
        let mut by_unit = Columns::zeros(size, units);
        for ((row, slot), values) in table.rows.iter().zip(slots).zip(table.values.iter()) {
            checkpoint();
            let (sums, weight) = (by_unit.column_mut(row.unit as usize), row.loading.powi(2));
            sums[0] += weight;
            sums[1] += row.size;
            let of_dummy = &mut sums[2 + slot.dummy as usize * (1 + width)..][..1 + width];
            of_dummy[0] += weight;
            add_scaled(&mut of_dummy[1..], row.loading, values);
            for j in 0..table.regressors {
                let products = &mut sums[first_product + Triangle::entries(j, width)..][..width - j];
                add_scaled(products, values[j], &values[j..]);
            }
        }
        Some(UnitSums(by_unit.transposed()))
    }

    /// Sets the raw moments, and returns the rows' total weight.
    pub fn total(&self, table: &RowTable, copies: &[Lanes], moments: &mut Moments) -> Lanes {
        let (width, mut totals) = (table.values.rows(), vec![Lanes::ZERO; self.0.count()]);
        checkpoint();
        self.0.corner(0, 0).dots(&mut totals, &copies[..self.0.rows()]);
        let (of_dummies, products) = totals[2..].split_at(table.dummies * (1 + width));
        for (dummy, sums) in of_dummies.chunks_exact(1 + width).enumerate() {
            let row = moments.cross.row_mut(dummy);
            row[0] = sums[0];
            row[table.dummies - dummy..].copy_from_slice(&sums[1..]);
        }
        for j in 0..table.regressors {
            let products = &products[Triangle::entries(j, width)..][..width - j];
            moments.cross.row_mut(table.dummies + j).copy_from_slice(products);
        }
        moments.observations = totals[1];
        totals[0]
    }
}
