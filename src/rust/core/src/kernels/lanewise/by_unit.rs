//! The rows of a unit share their weight in every replicate. With few units their sums are
//! therefore taken once, and a replicate's raw moments are short matrix products.

use super::{runs, Buffer, Moments, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::Lanes;
use crate::linalg::{add_scaled, Columns, Triangle};

/// With fewer rows to a unit than this, a pass over them is as fast.
const FEWEST_ROWS: usize = 4;

/// Sums over some rows, with a column for each of the units that they are in.
struct Sums {
    units: Vec<u32>,
    sums: Columns,
}

impl Sums {
    /// `add` adds a row to its unit's `size` sums.
    fn new(table: &RowTable, rows: &[usize], size: usize, add: impl Fn(usize, &mut [f64])) -> Self {
        let mut units: Vec<u32> = rows.iter().map(|&i| table.rows[i].unit).collect();
        units.sort_unstable();
        units.dedup();
        let mut sums = Columns::zeros(size, units.len());
        for &i in rows {
            checkpoint();
            add(i, sums.column_mut(units.partition_point(|&unit| unit < table.rows[i].unit)));
        }
        Sums { units, sums }
    }

    /// Sets the `totals` over the units' `copies`.
    fn total(&self, totals: &mut Vec<Lanes>, copies: &[Lanes], scratch: &mut Buffer) {
        totals.clear();
        totals.resize(self.sums.rows(), Lanes::ZERO);
        for run in runs(&(0..self.units.len())) {
            checkpoint();
            let units = &self.units[run.clone()];
            scratch.iter_mut().zip(units).for_each(|(drawn, &unit)| *drawn = copies[unit as usize]);
            self.sums.corner(0, run.start).add_product(totals, &scratch[..run.len()]);
        }
    }
}

pub struct UnitSums {
    /// The weight, the observations and the regressors' products.
    of_all: Sums,
    /// Each dummy's weight, and its products with the other columns.
    of_dummies: Vec<Sums>,
}

impl UnitSums {
    /// `None` unless the table has two effects, and these sums are the cheaper way.
    pub fn new(table: &RowTable) -> Option<Self> {
        let [slots] = &table.slots[..] else { return None };
        let (width, units) = (table.values.rows(), table.rows.iter().map(|row| row.unit as usize + 1).max()?);
        let products = Triangle::entries(table.regressors, width);
        if units * FEWEST_ROWS > table.rows.len() || units * products > table.rows.len() * width {
            return None;
        }
        let all: Vec<usize> = (0..table.rows.len()).collect();
        let of_all = Sums::new(table, &all, 2 + products, |i, sums| {
            let values = table.values.column(i);
            sums[0] += table.rows[i].loading.powi(2);
            sums[1] += table.rows[i].size;
            for j in 0..table.regressors {
                add_scaled(&mut sums[2 + Triangle::entries(j, width)..][..width - j], values[j], &values[j..]);
            }
        });
        let mut members = vec![Vec::new(); table.dummies];
        slots.iter().enumerate().for_each(|(i, slot)| members[slot.dummy as usize].push(i));
        let of_dummy = |rows: &Vec<usize>| {
            Sums::new(table, rows, 1 + width, |i, sums| {
                sums[0] += table.rows[i].loading.powi(2);
                add_scaled(&mut sums[1..], table.rows[i].loading, table.values.column(i));
            })
        };
        Some(UnitSums { of_all, of_dummies: members.iter().map(of_dummy).collect() })
    }

    /// Sets the raw moments, and returns the rows' total weight.
    pub fn total(&self, table: &RowTable, copies: &[Lanes], moments: &mut Moments) -> Lanes {
        let (width, mut totals, mut scratch) = (table.values.rows(), Vec::new(), [Lanes::ZERO; RUN]);
        for (dummy, sums) in self.of_dummies.iter().enumerate() {
            sums.total(&mut totals, copies, &mut scratch);
            let row = moments.cross.row_mut(dummy);
            row[0] = totals[0];
            row[table.dummies - dummy..].copy_from_slice(&totals[1..]);
        }
        self.of_all.total(&mut totals, copies, &mut scratch);
        for j in 0..table.regressors {
            let products = &totals[2 + Triangle::entries(j, width)..][..width - j];
            moments.cross.row_mut(table.dummies + j).copy_from_slice(products);
        }
        moments.observations = totals[1];
        totals[0]
    }
}
