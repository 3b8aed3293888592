//! The first effect's means, and their removal from the normal equations.

use super::table::Slot;
use super::{runs, Buffer, Level, Moments, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::Triangle;

/// A second pass finds the means again if they would take more lanes than this.
const MOST_KEPT: usize = 1 << 14;
/// Levels that go over the normal equations together.
const GATHERED: usize = 24;

/// One level's weighted means in each replicate, as sums to be divided by its weight.
pub struct LevelMeans {
    pub inverse_weight: Lanes,
    /// Its weight, the sums of the dummies that it meets, and those of the other columns.
    sums: Vec<Lanes>,
    columns: usize,
}

impl LevelMeans {
    /// For this many columns beside the dummies.
    pub fn new(columns: usize) -> Self {
        LevelMeans { inverse_weight: Lanes::ZERO, sums: Vec::new(), columns }
    }

    #[inline(always)]
    pub fn weight(&self) -> Lanes {
        self.sums[0]
    }

    #[inline(always)]
    fn dummies(&self) -> &[Lanes] {
        &self.sums[1..self.sums.len() - self.columns]
    }

    #[inline(always)]
    pub fn values(&self) -> &[Lanes] {
        &self.sums[self.sums.len() - self.columns..]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [Lanes] {
        let first = self.sums.len() - self.columns;
        &mut self.sums[first..]
    }

    #[inline(always)]
    pub fn measure(&mut self, table: &RowTable, level: &Level, copies: &[Lanes], scratch: &mut Buffer) {
        self.clear(level);
        for run in runs(&level.rows) {
            for (row, loaded) in table.rows[run.clone()].iter().zip(&mut *scratch) {
                *loaded = copies[row.unit as usize] * row.loading;
            }
            self.add(table, run.start, &scratch[..run.len()]);
        }
        self.finish();
    }

    #[inline(always)]
    pub fn clear(&mut self, level: &Level) {
        self.sums.clear();
        self.sums.resize(1 + level.met.len() + self.columns, Lanes::ZERO);
    }

    /// Adds the rows from `first`, given their weights times their loadings.
    #[inline(always)]
    pub fn add(&mut self, table: &RowTable, first: usize, loaded: &[Lanes]) {
        let weight = table.add_to_effects(first, loaded, &mut self.sums[1..], |slot| slot.place);
        self.sums[0] += weight;
        table.values.corner(0, first).add_product(&mut self.values_mut()[..table.values.rows()], loaded);
    }

    #[inline(always)]
    pub fn finish(&mut self) {
        self.inverse_weight = self.weight().reciprocal_or_zero();
    }

    /// Takes the means, times a column's `total` in the level, from its `products` with the unknowns.
    #[inline(always)]
    pub fn subtract_from(&self, table: &RowTable, level: &Level, total: Lanes, products: &mut [Lanes]) {
        let mean = total * self.inverse_weight;
        for (&dummy, &sum) in level.met.iter().zip(self.dummies()) {
            products[dummy as usize] = products[dummy as usize].minus_product(mean, sum);
        }
        Lanes::subtract_scaled(&mut products[table.dummies..], mean, self.values());
    }

    /// The level's mean of what `coefficients` fit.
    #[inline(always)]
    pub fn fitted(&self, table: &RowTable, level: &Level, coefficients: &[Lanes]) -> Lanes {
        let mut total = Lanes::dot(&coefficients[table.dummies..], self.values());
        for (&dummy, &sum) in level.met.iter().zip(self.dummies()) {
            total = total.plus_product(sum, coefficients[dummy as usize]);
        }
        total * self.inverse_weight
    }
}

/// Subtracts from the normal equations what each level's means explain.
/// Levels that meet most of the dummies are gathered, so that they go over the equations together.
pub struct EffectRemover {
    dummies: usize,
    unknowns: usize,
    width: usize,
    /// Each gathered level's sums over the root of its weight, for every column of the equations.
    gathered: Vec<Lanes>,
    len: usize,
}

impl EffectRemover {
    /// For equations with a row for each of the `unknowns`, and `width` columns.
    pub fn new(table: &RowTable, unknowns: usize, width: usize) -> Self {
        let gathered = vec![Lanes::ZERO; if table.dummies > 0 { GATHERED * width } else { 0 }];
        EffectRemover { dummies: table.dummies, unknowns, width, gathered, len: 0 }
    }

    #[inline(always)]
    pub fn remove(&mut self, level: &Level, means: &LevelMeans, cross: &mut Triangle) {
        if self.dummies == 0 || 3 * (level.met.len() + self.unknowns - self.dummies) < 2 * self.unknowns {
            return self.remove_alone(level, means, cross);
        }
        let (of_dummies, of_values) = self.gathered[self.len * self.width..][..self.width].split_at_mut(self.dummies);
        let scale = means.inverse_weight.map(f64::sqrt);
        of_dummies.fill(Lanes::ZERO);
        for (&dummy, &sum) in level.met.iter().zip(means.dummies()) {
            of_dummies[dummy as usize] = sum * scale;
        }
        for (into, &sum) in of_values.iter_mut().zip(means.values()) {
            *into = sum * scale;
        }
        self.len += 1;
        if self.len == GATHERED {
            self.finish(cross);
        }
    }

    /// Removes the levels that are still gathered.
    #[inline(never)]
    pub fn finish(&mut self, cross: &mut Triangle) {
        if self.len > 0 {
            let levels: Vec<&[Lanes]> = self.gathered.chunks(self.width).take(self.len).collect();
            cross.subtract_squares(self.unknowns, &levels);
            self.len = 0;
        }
    }

    #[inline(always)]
    fn remove_alone(&self, level: &Level, means: &LevelMeans, cross: &mut Triangle) {
        for (place, &dummy) in level.met.iter().enumerate() {
            let (row, mean) = (cross.row_mut(dummy as usize), means.inverse_weight * means.dummies()[place]);
            for (&other, &sum) in level.met[place..].iter().zip(&means.dummies()[place..]) {
                let entry = &mut row[(other - dummy) as usize];
                *entry = entry.minus_product(mean, sum);
            }
            Lanes::subtract_scaled(&mut row[self.dummies - dummy as usize..], mean, means.values());
        }
        for j in 0..self.unknowns - self.dummies {
            let mean = means.inverse_weight * means.values()[j];
            Lanes::subtract_scaled(cross.row_mut(self.dummies + j), mean, &means.values()[j..]);
        }
    }
}

impl RowTable {
    /// Adds a column's products with each row's dummies, in the rows from `first`, at the dummies' `place` in `sums`.
    /// Returns its product with the first effect.
    #[inline(always)]
    pub fn add_to_effects(&self, first: usize, column: &[Lanes], sums: &mut [Lanes], place: fn(&Slot) -> u32) -> Lanes {
        let (rows, mut total) = (&self.rows[first..], Lanes::ZERO);
        for (&value, row) in column.iter().zip(rows) {
            total = total.plus_product(value, Lanes::splat(row.loading));
        }
        for slots in &self.slots {
            for ((&value, row), slot) in column.iter().zip(rows).zip(&slots[first..]) {
                let sum = &mut sums[place(slot) as usize];
                *sum = sum.plus_product(value, Lanes::splat(row.loading));
            }
        }
        total
    }

    /// Turns raw moments into moments about each level's means.
    pub(super) fn remove_effect(&self, copies: &[Lanes], moments: &mut Moments) {
        let mut means = LevelMeans::new(self.values.rows());
        // The rank's table has no outcomes, and no second pass.
        let keeps = self.values.rows() > self.regressors
            && self.levels.iter().map(|level| level.met.len() + self.values.rows() + 2).sum::<usize>() <= MOST_KEPT;
        let mut remover = EffectRemover::new(self, self.unknowns(), self.dummies + self.values.rows());
        let (raw_squares, mut scratch) = (moments.squares.clone(), [Lanes::ZERO; RUN]);
        in_lanes(
            #[inline(always)]
            || {
                for level in &self.levels {
                    checkpoint();
                    means.measure(self, level, copies, &mut scratch);
                    moments.levels += means.weight().indicator();
                    for (square, &sum) in moments.squares.iter_mut().zip(&means.values()[self.regressors..]) {
                        *square = square.minus_product(means.inverse_weight * sum, sum);
                    }
                    remover.remove(level, &means, &mut moments.cross);
                    if keeps {
                        moments.means.push(std::mem::replace(&mut means, LevelMeans::new(self.values.rows())));
                    }
                }
            },
        );
        remover.finish(&mut moments.cross);
        for (square, raw) in moments.squares.iter_mut().zip(raw_squares) {
            *square = square.zip(raw, |left, raw| if left > 0.01 * raw { left } else { 0.0 });
        }
    }
}
