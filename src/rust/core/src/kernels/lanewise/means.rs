//! The means of the first effect's levels.

use super::table::Slot;
use super::{runs, Buffer, Level, Part, RowTable};
use crate::linalg::lanes::Lanes;
use crate::linalg::prefetch;
use std::ops::Range;

/// The weighted means of the first effect's levels in each replicate, as sums to be divided by their weights.
pub struct Means {
    /// Per level: its inverse weight, its weight, the sums of the dummies that it meets, and those of the `columns`.
    sums: Vec<Lanes>,
    columns: usize,
    /// If not, each level takes the place of the last.
    pub keeps_all: bool,
}

/// One level's.
#[derive(Clone, Copy)]
pub struct LevelMeans<'a> {
    pub inverse_weight: Lanes,
    /// Those of the dummies that it meets, and then the `values`.
    pub(super) sums: &'a [Lanes],
    pub values: &'a [Lanes],
}

impl Means {
    /// For this many columns beside the dummies.
    pub fn of_every_level(table: &RowTable, columns: usize) -> Self {
        let mut means = Means { keeps_all: true, ..Means::of_one_level(columns) };
        means.sums.reserve_exact(Means::size(table, columns));
        means
    }

    pub fn of_one_level(columns: usize) -> Self {
        Means { sums: Vec::new(), columns, keeps_all: false }
    }

    /// The lanes that every level's take.
    pub fn size(table: &RowTable, columns: usize) -> usize {
        table.levels.last().map_or(0, |last| last.earlier.1 + last.met.len() + table.levels.len() * (2 + columns))
    }

    #[inline(always)]
    fn place(&self, level: &Level) -> Range<usize> {
        let (levels, met) = if self.keeps_all { level.earlier } else { (0, 0) };
        let first = met + levels * (2 + self.columns);
        first..first + 2 + level.met.len() + self.columns
    }

    #[inline(always)]
    pub fn of(&self, level: &Level) -> LevelMeans<'_> {
        let sums = &self.sums[self.place(level)];
        LevelMeans { inverse_weight: sums[0], sums: &sums[2..], values: &sums[2 + level.met.len()..] }
    }

    #[inline(always)]
    pub fn values_mut(&mut self, level: &Level) -> &mut [Lanes] {
        let end = self.place(level).end;
        &mut self.sums[end - self.columns..end]
    }

    /// Asks for those of a level that follows this one to be brought into the cache, if the table is large.
    #[inline(always)]
    pub fn look_ahead(&self, table: &RowTable, number: usize) {
        if let Some(later) = table.levels.get(number + 2).filter(|_| table.is_large()) {
            prefetch(self.sums.get(self.place(later)).unwrap_or_default());
        }
    }

    /// Returns the level's weight.
    #[inline(always)]
    pub fn measure(&mut self, table: &RowTable, level: &Level, copies: &[Lanes], scratch: &mut Buffer) -> Lanes {
        self.clear(level);
        for run in runs(&level.rows) {
            for (row, loaded) in table.rows[run.clone()].iter().zip(&mut *scratch) {
                *loaded = copies[row.unit as usize] * row.loading;
            }
            self.add_loaded(table, level, run.start, &scratch[..run.len()]);
        }
        self.finish(level)
    }

    /// The first time, the levels must come in order.
    #[inline(always)]
    pub fn clear(&mut self, level: &Level) {
        let (place, used) = (self.place(level), self.sums.len());
        self.sums[place.start..place.end.min(used)].fill(Lanes::ZERO);
        self.sums.resize(place.end.max(used), Lanes::ZERO);
    }

    /// Adds a level's `part` of a stretch that has these `weights`.
    #[inline(always)]
    pub fn add(&mut self, table: &RowTable, part: &Part, weights: &[Lanes], scratch: &mut Buffer) {
        if part.begins_level {
            self.clear(part.level);
        }
        let mut loaded = &weights[part.places.clone()];
        if table.has_loadings {
            for ((scaled, &weight), row) in scratch.iter_mut().zip(loaded).zip(&table.rows[part.rows.clone()]) {
                *scaled = weight * row.loading;
            }
            loaded = &scratch[..part.rows.len()];
        }
        self.add_loaded(table, part.level, part.rows.start, loaded);
    }

    /// The same, given the weights times the loadings.
    #[inline(always)]
    fn add_loaded(&mut self, table: &RowTable, level: &Level, first: usize, loaded: &[Lanes]) {
        let start = self.place(level).start;
        let weight = table.add_to_effects(first, loaded, &mut self.sums[start + 2..], |slot| slot.place);
        self.sums[start + 1] += weight;
        table.values.corner(0, first).add_product(&mut self.values_mut(level)[..table.values.rows()], loaded);
    }

    /// Returns the level's weight.
    #[inline(always)]
    pub fn finish(&mut self, level: &Level) -> Lanes {
        let start = self.place(level).start;
        self.sums[start] = self.sums[start + 1].reciprocal_or_zero();
        self.sums[start + 1]
    }
}

impl LevelMeans<'_> {
    /// Takes the means, times a column's `total` in the level, from its `products` with the unknowns.
    #[inline(always)]
    pub fn subtract_from(&self, table: &RowTable, level: &Level, total: Lanes, products: &mut [Lanes]) {
        let mean = total * self.inverse_weight;
        if level.met.len() == table.dummies {
            return Lanes::subtract_scaled(products, mean, self.sums);
        }
        for (&dummy, &sum) in level.met.iter().zip(self.sums) {
            products[dummy as usize] = products[dummy as usize].minus_product(mean, sum);
        }
        Lanes::subtract_scaled(&mut products[table.dummies..], mean, self.values);
    }

    /// The level's mean of what `coefficients` fit.
    #[inline(always)]
    pub fn fitted(&self, table: &RowTable, level: &Level, coefficients: &[Lanes]) -> Lanes {
        if level.met.len() == table.dummies {
            return Lanes::dot(coefficients, self.sums) * self.inverse_weight;
        }
        let mut total = Lanes::dot(&coefficients[table.dummies..], self.values);
        for (&dummy, &sum) in level.met.iter().zip(self.sums) {
            total = total.plus_product(sum, coefficients[dummy as usize]);
        }
        total * self.inverse_weight
    }
}

impl RowTable {
    /// Adds a column's products with each row's dummies, in the rows from `first`, at the dummies' `place` in `sums`.
    /// Returns its product with the first effect.
    #[inline(always)]
    pub fn add_to_effects(&self, first: usize, column: &[Lanes], sums: &mut [Lanes], place: fn(&Slot) -> u32) -> Lanes {
        let (rows, mut total) = (column.iter().zip(&self.rows[first..]), Lanes::ZERO);
        if self.slots.is_empty() {
            for (&value, row) in rows.clone() {
                total = total.plus_product(value, Lanes::splat(row.loading));
            }
        }
        // Any effect's sweep gives the total, which saves a sweep of its own.
        for slots in &self.slots {
            total = Lanes::ZERO;
            for ((&value, row), slot) in rows.clone().zip(&slots[first..]) {
                let loaded = value * row.loading;
                sums[place(slot) as usize] += loaded;
                total += loaded;
            }
        }
        total
    }
}
