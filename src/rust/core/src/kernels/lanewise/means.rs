//! The first effect's means, and their removal from the normal equations.

use super::{add_tile, tile, Level, Moments, RowTable, Weights, TILE};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::Triangle;

/// One level's weighted means in each replicate.
pub struct LevelMeans {
    pub weight: Lanes,
    pub inverse_weight: Lanes,
    /// Of the dummies that the level meets.
    pub dummies: Vec<Lanes>,
    pub values: Vec<Lanes>,
}

impl LevelMeans {
    pub fn new(table: &RowTable) -> Self {
        let values = vec![Lanes::ZERO; table.values.rows()];
        LevelMeans { weight: Lanes::ZERO, inverse_weight: Lanes::ZERO, dummies: Vec::new(), values }
    }

    #[inline(always)]
    pub fn measure(&mut self, table: &RowTable, level: &Level, weights: Weights) {
        let mut total = Lanes::ZERO;
        self.values.fill(Lanes::ZERO);
        self.dummies.clear();
        self.dummies.resize(level.met.len(), Lanes::ZERO);
        for first in level.rows.clone().step_by(TILE) {
            let rows = &table.rows[first..][..TILE];
            let loaded = tile!(i => *weights.find(first + i, &rows[i]) * rows[i].loading);
            for i in 0..TILE {
                let weight = loaded[i] * rows[i].loading;
                total += weight;
                for slot in table.slots(first + i) {
                    self.dummies[slot.place as usize] += weight;
                }
            }
            add_tile(&mut self.values, &loaded, table.tile(first, 0));
        }
        let inverse = total.reciprocal_or_zero();
        for mean in &mut self.values {
            *mean = *mean * inverse;
        }
        for mean in &mut self.dummies {
            *mean = *mean * inverse;
        }
        (self.weight, self.inverse_weight) = (total, inverse);
    }

    /// The level's mean of what `coefficients` fit.
    #[inline(always)]
    pub fn fitted(&self, table: &RowTable, level: &Level, coefficients: &[Lanes]) -> Lanes {
        let mut sum = Lanes::dot(&coefficients[table.dummies..], &self.values);
        for (&dummy, &mean) in level.met.iter().zip(&self.dummies) {
            sum = sum.plus_product(mean, coefficients[dummy as usize]);
        }
        sum
    }
}

/// Levels that meet most of the dummies, gathered so that four go over the normal equations together.
struct FourLevels {
    weights: [Lanes; 4],
    /// Each level's means, for every column of the equations.
    means: [Vec<Lanes>; 4],
    len: usize,
}

impl FourLevels {
    #[inline(always)]
    fn push(&mut self, level: &Level, means: &LevelMeans, dummies: usize) {
        let (of_dummies, of_values) = self.means[self.len].split_at_mut(dummies);
        let mut met = level.met.iter().zip(&means.dummies).peekable();
        for (dummy, into) in of_dummies.iter_mut().enumerate() {
            *into = met.next_if(|met| *met.0 as usize == dummy).map_or(Lanes::ZERO, |met| *met.1);
        }
        of_values.copy_from_slice(&means.values);
        self.weights[self.len] = means.weight;
        self.len += 1;
    }

    #[inline(never)]
    fn flush(&mut self, unknowns: usize, cross: &mut Triangle) {
        self.weights[self.len..].fill(Lanes::ZERO);
        self.len = 0;
        let [a, b, c, d] = &self.means;
        in_lanes(
            #[inline(always)]
            || {
                checkpoint();
                for j in 0..unknowns {
                    let totals = tile!(i => self.weights[i] * self.means[i][j]);
                    Lanes::subtract_four(cross.row_mut(j), totals, [&a[j..], &b[j..], &c[j..], &d[j..]]);
                }
            },
        );
    }
}

impl RowTable {
    /// Turns raw moments into moments about each level's means.
    pub(super) fn remove_effect(&self, weights: Weights, moments: &mut Moments) {
        let mut means = LevelMeans::new(self);
        let row = vec![Lanes::ZERO; self.dummies + self.values.rows()];
        let mut four = FourLevels { weights: [Lanes::ZERO; 4], means: [(); 4].map(|_| row.clone()), len: 0 };
        let raw_squares = moments.squares.clone();
        in_lanes(
            #[inline(always)]
            || {
                for level in &self.levels {
                    means.measure(self, level, weights);
                    moments.levels += means.weight.indicator();
                    for (square, &mean) in moments.squares.iter_mut().zip(&means.values[self.regressors..]) {
                        *square = square.minus_product(means.weight * mean, mean);
                    }
                    if 3 * (level.met.len() + self.regressors) < 2 * self.unknowns() {
                        checkpoint();
                        self.remove_level(level, &means, &mut moments.cross);
                        continue;
                    }
                    four.push(level, &means, self.dummies);
                    if four.len == 4 {
                        four.flush(self.unknowns(), &mut moments.cross);
                    }
                }
            },
        );
        if four.len > 0 {
            four.flush(self.unknowns(), &mut moments.cross);
        }
        for (square, raw) in moments.squares.iter_mut().zip(raw_squares) {
            *square = square.zip(raw, |left, raw| if left > 0.01 * raw { left } else { 0.0 });
        }
    }

    #[inline(always)]
    fn remove_level(&self, level: &Level, means: &LevelMeans, cross: &mut Triangle) {
        for (place, &dummy) in level.met.iter().enumerate() {
            let (row, total) = (cross.row_mut(dummy as usize), means.weight * means.dummies[place]);
            for (&other, &mean) in level.met[place..].iter().zip(&means.dummies[place..]) {
                let entry = &mut row[(other - dummy) as usize];
                *entry = entry.minus_product(total, mean);
            }
            Lanes::subtract_scaled(&mut row[self.dummies - dummy as usize..], total, &means.values);
        }
        for j in 0..self.regressors {
            Lanes::subtract_scaled(cross.row_mut(self.dummies + j), means.weight * means.values[j], &means.values[j..]);
        }
    }
}
