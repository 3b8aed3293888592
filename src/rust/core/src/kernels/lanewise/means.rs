//! The first effect's means, and their removal from the normal equations.

use super::table::Slot;
use super::{runs, Buffer, Level, Moments, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{prefetch, Triangle};
use std::ops::Range;

/// A second pass finds the means again if they would take more lanes than this.
const MOST_KEPT: usize = 1 << 14;
/// Levels that go over the normal equations together.
const GATHERED: usize = 24;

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
    dummies: &'a [Lanes],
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
        let (dummies, values) = sums[2..].split_at(level.met.len());
        LevelMeans { inverse_weight: sums[0], dummies, values }
    }

    #[inline(always)]
    pub fn values_mut(&mut self, level: &Level) -> &mut [Lanes] {
        let end = self.place(level).end;
        &mut self.sums[end - self.columns..end]
    }

    /// Asks for a level's to be brought into the cache.
    #[inline(always)]
    pub fn look_ahead(&self, level: &Level) {
        prefetch(self.sums.get(self.place(level)).unwrap_or_default());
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

    /// Adds the level's rows from `first`, which have these `weights`.
    #[inline(always)]
    pub fn add(&mut self, table: &RowTable, level: &Level, first: usize, weights: &[Lanes], scratch: &mut Buffer) {
        let mut loaded = weights;
        if table.has_loadings {
            for ((loaded, &weight), row) in scratch.iter_mut().zip(weights).zip(&table.rows[first..]) {
                *loaded = weight * row.loading;
            }
            loaded = &scratch[..weights.len()];
        }
        self.add_loaded(table, level, first, loaded);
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
        for (&dummy, &sum) in level.met.iter().zip(self.dummies) {
            products[dummy as usize] = products[dummy as usize].minus_product(mean, sum);
        }
        Lanes::subtract_scaled(&mut products[table.dummies..], mean, self.values);
    }

    /// The level's mean of what `coefficients` fit.
    #[inline(always)]
    pub fn fitted(&self, table: &RowTable, level: &Level, coefficients: &[Lanes]) -> Lanes {
        let mut total = Lanes::dot(&coefficients[table.dummies..], self.values);
        for (&dummy, &sum) in level.met.iter().zip(self.dummies) {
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
        for (&dummy, &sum) in level.met.iter().zip(means.dummies) {
            of_dummies[dummy as usize] = sum * scale;
        }
        for (into, &sum) in of_values.iter_mut().zip(means.values) {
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
            let (row, mean) = (cross.row_mut(dummy as usize), means.inverse_weight * means.dummies[place]);
            for (&other, &sum) in level.met[place..].iter().zip(&means.dummies[place..]) {
                let entry = &mut row[(other - dummy) as usize];
                *entry = entry.minus_product(mean, sum);
            }
            Lanes::subtract_scaled(&mut row[self.dummies - dummy as usize..], mean, means.values);
        }
        for j in 0..self.unknowns - self.dummies {
            let mean = means.inverse_weight * means.values[j];
            Lanes::subtract_scaled(cross.row_mut(self.dummies + j), mean, &means.values[j..]);
        }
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

    /// Turns raw moments into moments about each level's means.
    pub(super) fn remove_effect(&self, copies: &[Lanes], moments: &mut Moments) {
        let (means, width) = (&mut moments.means, self.values.rows());
        // The rank's table has no outcomes, and no second pass.
        if width > self.regressors && Means::size(self, width) <= MOST_KEPT {
            *means = Means::of_every_level(self, width);
        }
        let mut remover = EffectRemover::new(self, self.unknowns(), self.dummies + self.values.rows());
        let (raw_squares, mut scratch) = (moments.squares.clone(), [Lanes::ZERO; RUN]);
        in_lanes(
            #[inline(always)]
            || {
                for level in &self.levels {
                    checkpoint();
                    moments.levels += means.measure(self, level, copies, &mut scratch).indicator();
                    let means = means.of(level);
                    for (square, &sum) in moments.squares.iter_mut().zip(&means.values[self.regressors..]) {
                        *square = square.minus_product(means.inverse_weight * sum, sum);
                    }
                    remover.remove(level, &means, &mut moments.cross);
                }
            },
        );
        remover.finish(&mut moments.cross);
        for (square, raw) in moments.squares.iter_mut().zip(raw_squares) {
            *square = square.zip(raw, |left, raw| if left > 0.01 * raw { left } else { 0.0 });
        }
    }
}
