//! The rows of a unit share their weight in every replicate. With few units their sums are
//! therefore taken once, and a replicate's raw moments are short matrix products.

use super::{runs, Buffer, RowSums, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::Lanes;
use crate::linalg::{add_scaled, Columns, Triangle};

/// With fewer rows to a unit than this, a pass over them is as fast.
const FEWEST_ROWS: usize = 4;

/// Sums over some rows, with a column for each of the units that they are in.
pub struct SumsByUnit {
    units: Vec<u32>,
    sums: Columns,
}

impl SumsByUnit {
    /// Each of the `units`, which may repeat, has `size` sums.
    pub fn zeros(units: impl Iterator<Item = u32>, size: usize) -> Self {
        let mut units: Vec<u32> = units.collect();
        units.sort_unstable();
        units.dedup();
        SumsByUnit { sums: Columns::zeros(size, units.len()), units }
    }

    pub fn of(&mut self, unit: u32) -> &mut [f64] {
        checkpoint();
        self.sums.column_mut(self.units.partition_point(|&other| other < unit))
    }

    /// Adds them to the `totals`, over the units' `copies`.
    pub fn add_to(&self, totals: &mut [Lanes], copies: &[Lanes], scratch: &mut Buffer) {
        for run in runs(&(0..self.units.len())) {
            checkpoint();
            let units = &self.units[run.clone()];
            scratch.iter_mut().zip(units).for_each(|(drawn, &unit)| *drawn = copies[unit as usize]);
            self.sums.corner(0, run.start).add_product(totals, &scratch[..run.len()]);
        }
    }
}

/// What [`RowSums`] takes from the rows.
pub struct UnitSums {
    products: SumsByUnit,
    by_dummy: Vec<SumsByUnit>,
}

impl UnitSums {
    /// `None` unless the table has two effects, and these sums are the cheaper way.
    pub fn new(table: &RowTable) -> Option<Self> {
        let [slots] = &table.slots[..] else { return None };
        let (width, units) = (table.values.rows(), table.units());
        let entries = Triangle::entries(table.regressors, width);
        if units * FEWEST_ROWS > table.rows.len() || units * entries > table.rows.len() * width {
            return None;
        }
        let mut units = vec![Vec::new(); table.dummies];
        slots.iter().zip(&table.rows).for_each(|(slot, row)| units[slot.dummy as usize].push(row.unit));
        let mut by_dummy: Vec<_> = units.into_iter().map(|own| SumsByUnit::zeros(own.into_iter(), 1 + width)).collect();
        let mut products = SumsByUnit::zeros(table.rows.iter().map(|row| row.unit), entries);
        for ((row, slot), values) in table.rows.iter().zip(slots).zip(table.values.iter()) {
            let sums = products.of(row.unit);
            for j in 0..table.regressors {
                add_scaled(&mut sums[Triangle::entries(j, width)..][..width - j], values[j], &values[j..]);
            }
            let sums = by_dummy[slot.dummy as usize].of(row.unit);
            sums[0] += row.loading.powi(2);
            add_scaled(&mut sums[1..], row.loading, values);
        }
        Some(UnitSums { products, by_dummy })
    }

    pub fn total(&self, table: &RowTable, copies: &[Lanes], into: &mut RowSums) {
        let mut scratch = [Lanes::ZERO; RUN];
        self.products.add_to(into.products.entries_mut(), copies, &mut scratch);
        for (sums, totals) in self.by_dummy.iter().zip(into.by_dummy.chunks_exact_mut(1 + table.values.rows())) {
            sums.add_to(totals, copies, &mut scratch);
        }
    }
}
