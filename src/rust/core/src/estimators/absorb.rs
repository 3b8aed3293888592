//! Removes fixed effects without a dummy matrix.
//! The largest is removed exactly by its means, and the others by conjugate gradients.

use super::Sample;
use crate::cancel::checkpoint;
use crate::cells::Failure;
use crate::design::{rank_increments, Grouping, Labels};
use crate::linalg::{add_scaled, dot, reciprocal_or_zero, Columns};

const TOLERANCE: f64 = 1e-14;
const MOST_ITERATIONS: usize = 20_000;

struct Effect {
    labels: Labels,
    inverse_weight: Vec<f64>,
}

pub struct Absorber {
    effects: Vec<Effect>,
    loading: Vec<f64>,
}

impl Absorber {
    pub fn new<'a>(sample: &Sample, effects: impl Iterator<Item = &'a Grouping>) -> Self {
        let effect = |grouping: &Grouping| {
            let labels = sample.labels(&grouping.labels);
            let weight = labels.totals(sample.loading.iter().map(|z| z * z));
            Effect { labels, inverse_weight: weight.into_iter().map(reciprocal_or_zero).collect() }
        };
        Absorber { effects: effects.map(effect).collect(), loading: sample.loading.clone() }
    }

    /// A single effect with one level.
    pub fn intercept(sample: &Sample) -> Self {
        let labels = Labels { codes: vec![0; sample.rows.len()], levels: 1 };
        let inverse_weight = vec![reciprocal_or_zero(dot(&sample.loading, &sample.loading))];
        Absorber { effects: vec![Effect { labels, inverse_weight }], loading: sample.loading.clone() }
    }

    /// The rank of the dummies that this stands for.
    pub fn rank(&self) -> usize {
        match &self.effects[..] {
            [] => 0,
            [only] => only.labels.levels,
            several => {
                let labels: Vec<&Labels> = several.iter().map(|effect| &effect.labels).collect();
                rank_increments(&labels).into_iter().filter(|&adds| adds).count()
            }
        }
    }

    /// Each row's leverage from the first effect.
    pub fn leverage(&self, row: usize) -> f64 {
        let share = |effect: &Effect| self.loading[row].powi(2) * effect.inverse_weight[effect.labels.at(row)];
        self.effects.first().map_or(0.0, share)
    }

    pub fn absorb(&self, columns: &mut Columns) -> Result<(), Failure> {
        let Some((largest, others)) = self.effects.split_first() else {
            return Ok(());
        };
        for j in 0..columns.count() {
            checkpoint();
            let column = columns.column_mut(j);
            let size = if others.is_empty() { 0.0 } else { dot(column, column) };
            self.demean(largest, column);
            if !others.is_empty() {
                self.iterate(largest, others, column, TOLERANCE.powi(2) * size)?;
            }
        }
        Ok(())
    }

    fn means(&self, effect: &Effect, column: &[f64]) -> Vec<f64> {
        let mut means = effect.labels.totals(column.iter().zip(&self.loading).map(|(x, z)| x * z));
        means.iter_mut().zip(&effect.inverse_weight).for_each(|(mean, inverse)| *mean *= inverse);
        means
    }

    fn add_effect(&self, effect: &Effect, sign: f64, values: &[f64], column: &mut [f64]) {
        for ((x, z), &code) in column.iter_mut().zip(&self.loading).zip(&effect.labels.codes) {
            *x += sign * z * values[code as usize];
        }
    }

    fn demean(&self, effect: &Effect, column: &mut [f64]) {
        self.add_effect(effect, -1.0, &self.means(effect, column), column);
    }

    /// Least squares by conjugate gradients, preconditioned by each level's weight.
    fn iterate(&self, largest: &Effect, others: &[Effect], residual: &mut [f64], enough: f64) -> Result<(), Failure> {
        let mut search: Vec<Vec<f64>> = others.iter().map(|effect| vec![0.0; effect.labels.levels]).collect();
        let mut step = vec![0.0; residual.len()];
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            checkpoint();
            let means: Vec<Vec<f64>> = others.iter().map(|effect| self.means(effect, residual)).collect();
            let inverse_weights = others.iter().flat_map(|effect| &effect.inverse_weight);
            let left: f64 = means
                .iter()
                .flatten()
                .zip(inverse_weights)
                .map(|(m, &inverse)| m * m * reciprocal_or_zero(inverse))
                .sum();
            if left <= enough {
                return Ok(());
            }
            step.fill(0.0);
            for ((effect, search), means) in others.iter().zip(&mut search).zip(&means) {
                search.iter_mut().zip(means).for_each(|(s, mean)| *s = mean + *s * left / previous);
                self.add_effect(effect, 1.0, search, &mut step);
            }
            self.demean(largest, &mut step);
            // An exact line search cannot overshoot once only rounding error is left.
            let gain = dot(&step, residual);
            if gain < 0.5 * left {
                return Ok(());
            }
            add_scaled(residual, -gain / dot(&step, &step), &step);
            previous = left;
        }
        Err(Failure::NotConverged)
    }
}
