//! Subtracts from the normal equations what the means of the first effect's levels explain.

use super::{Level, LevelMeans, RowTable};
use crate::linalg::lanes::Lanes;
use crate::linalg::Triangle;

/// Levels that go over the normal equations together.
const GATHERED: usize = 32;

/// Levels that list every dummy are gathered, and the others are removed one by one.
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
        if self.dummies == 0 || level.met.len() < self.dummies {
            return self.remove_alone(level, means, cross);
        }
        let scale = means.inverse_weight.map(f64::sqrt);
        for (into, &sum) in self.gathered[self.len * self.width..].iter_mut().zip(means.sums) {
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
            cross.subtract_squares(self.unknowns, &self.gathered.chunks(self.width).take(self.len).collect::<Vec<_>>());
            self.len = 0;
        }
    }

    #[inline(always)]
    fn remove_alone(&self, level: &Level, means: &LevelMeans, cross: &mut Triangle) {
        for (place, &dummy) in level.met.iter().enumerate() {
            let (row, mean) = (cross.row_mut(dummy as usize), means.inverse_weight * means.sums[place]);
            for (&other, &sum) in level.met[place..].iter().zip(&means.sums[place..]) {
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
