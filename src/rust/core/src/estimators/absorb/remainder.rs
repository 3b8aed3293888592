//! The normal equations that the other effects' dummies have once the first effect is removed.

use super::Weighting;
use crate::cancel::checkpoint;
use crate::design::{Dummies, Labels, MOST_COLUMNS};
use crate::draws::members;
use crate::linalg::{lanes::Lanes, Cholesky, Columns};

/// Conjugate gradients cost about this many multiplications a row, so factorizing may too.
const WORK_PER_ROW: usize = 400;
/// As a share of a dummy's weight, a pivot this small is rounding error.
const ZERO_PIVOT: f64 = 1e-11;

/// A level of the first effect.
struct Level {
    rows: Vec<u32>,
    /// The dummies that its rows have.
    met: Vec<u32>,
}

/// How the first effect's levels cross the other effects.
pub struct Crossing(Vec<Level>);

pub struct Remainder {
    /// Of the dummies, each scaled to a weight of 1.
    factor: Cholesky,
    scale: Vec<f64>,
}

impl Remainder {
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let scaled = |values: &[f64]| values.iter().zip(&self.scale).map(|(x, scale)| x * scale).collect::<Vec<_>>();
        scaled(&self.factor.solve(&scaled(right)))
    }

    pub fn solve_lanes(&self, right: &[Lanes]) -> Vec<Lanes> {
        let scaled = |values: &[Lanes]| values.iter().zip(&self.scale).map(|(&x, &scale)| x * scale).collect();
        scaled(&self.factor.solve_lanes(scaled(right)))
    }

    fn inverse(&self) -> Columns {
        let size = self.scale.len();
        let column = |j: usize| {
            checkpoint();
            self.solve(&(0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>())
        };
        Columns::from_vec(size, size, (0..size).flat_map(column).collect())
    }
}

impl Level {
    /// The level's weight in each dummy that it meets. `scratch` is all zeros, before and after.
    fn totals(&self, others: &Dummies, weight: &[f64], scratch: &mut [f64]) -> Vec<f64> {
        for codes in &others.codes {
            self.rows.iter().for_each(|&i| scratch[codes[i as usize] as usize] += weight[i as usize]);
        }
        self.met.iter().map(|&dummy| std::mem::take(&mut scratch[dummy as usize])).collect()
    }
}

impl Crossing {
    pub fn if_worthwhile(first: &Labels, others: &Dummies, needed: bool) -> Option<Self> {
        let allowed = if needed { usize::MAX } else { WORK_PER_ROW * first.codes.len() };
        // A factorization runs on vector instructions, and so counts for less.
        if others.count == 0 || others.count > MOST_COLUMNS || others.count.pow(3) / 24 > allowed {
            return None;
        }
        let level = |rows: Vec<u32>| Level { met: others.met_by(&rows), rows };
        let levels: Vec<Level> = members(&first.codes).into_iter().map(level).collect();
        let work: usize = levels.iter().map(|level| level.met.len().pow(2) / 2).sum();
        (work <= allowed).then_some(Crossing(levels))
    }

    pub fn factorize(&self, others: &Dummies, by: &Weighting) -> Remainder {
        let mut gram = Columns::zeros(others.count, others.count);
        for (later, these) in others.codes.iter().enumerate() {
            for those in &others.codes[..=later] {
                for ((&a, &b), weight) in these.iter().zip(those).zip(&by.weight) {
                    gram.column_mut(a.max(b) as usize)[a.min(b) as usize] += weight;
                }
            }
        }
        let mut scratch = vec![0.0; others.count];
        for (level, inverse) in self.0.iter().zip(&by.inverse_totals) {
            checkpoint();
            let totals = level.totals(others, &by.weight, &mut scratch);
            for (position, &dummy) in level.met.iter().enumerate() {
                let (column, share) = (gram.column_mut(dummy as usize), totals[position] * inverse);
                level.met[..=position].iter().zip(&totals).for_each(|(&i, total)| column[i as usize] -= share * total);
            }
        }
        let scale: Vec<f64> = by.inverse_dummy_totals.iter().map(|inverse| inverse.sqrt()).collect();
        for (j, own) in scale.iter().enumerate() {
            gram.column_mut(j).iter_mut().zip(&scale).for_each(|(entry, other)| *entry = *entry * own * other);
        }
        Remainder { factor: Cholesky::new(gram, ZERO_PIVOT), scale }
    }

    /// A row's dummies less their means in its level, in the quadratic form of the inverse.
    pub fn add_leverage(&self, others: &Dummies, by: &Weighting, remainder: &Remainder, leverage: &mut [f64]) {
        let inverse = remainder.inverse();
        let (mut scratch, mut pulled) = (vec![0.0; others.count], vec![0.0; others.count]);
        for (level, inverse_total) in self.0.iter().zip(&by.inverse_totals) {
            checkpoint();
            let totals = level.totals(others, &by.weight, &mut scratch);
            let mean = |values: &[f64]| {
                level.met.iter().zip(&totals).map(|(&i, total)| values[i as usize] * total).sum::<f64>() * inverse_total
            };
            level.met.iter().for_each(|&dummy| pulled[dummy as usize] = mean(inverse.column(dummy as usize)));
            let of_means = mean(&pulled);
            for i in level.rows.iter().map(|&i| i as usize) {
                let own = |a: usize| others.of_row(i).map(|b| inverse.at(a, b)).sum::<f64>() - 2.0 * pulled[a];
                leverage[i] += by.weight[i] * (others.of_row(i).map(own).sum::<f64>() + of_means);
            }
        }
    }
}
