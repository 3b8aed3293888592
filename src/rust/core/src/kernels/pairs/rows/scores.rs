//! The second pass over the rows: each replicate's residuals and influence, summed into variances.

use super::{Level, Row, RowTable, Scores, Solution, CHECKPOINT_ROWS, MOST_CLUSTER_SCORES, TILE};
use crate::cancel::checkpoint;
use crate::linalg::{lanes::Lanes, vectorized};
use crate::model::Vcov;
use std::ops::Range;

/// Where the second pass puts one tile's scores.
trait Pool {
    fn add(&mut self, cell: usize, rows: &[Row], weights: &[Lanes], residuals: &[Lanes; TILE]);
}

/// Squares each row's score; its weight is the squared influence.
struct ByRow(Vec<Lanes>);

/// Sums scores by cell and cluster; a row's weight is its influence.
struct ByCluster {
    scores: Vec<Lanes>,
    clusters: usize,
}

impl Pool for ByRow {
    #[inline(always)]
    fn add(&mut self, cell: usize, _: &[Row], weights: &[Lanes], residuals: &[Lanes; TILE]) {
        let mut sum = self.0[cell];
        for (&weight, &residual) in weights.iter().zip(residuals) {
            sum = sum.plus_product(weight, residual * residual);
        }
        self.0[cell] = sum;
    }
}

impl Pool for ByCluster {
    #[inline(always)]
    fn add(&mut self, cell: usize, rows: &[Row], weights: &[Lanes], residuals: &[Lanes; TILE]) {
        for ((row, &weight), &residual) in rows.iter().zip(weights).zip(residuals) {
            let score = &mut self.scores[cell * self.clusters + row.cluster as usize];
            *score = score.plus_product(weight, residual);
        }
    }
}

impl RowTable {
    pub(super) fn sum_scores(&self, copies: &[Lanes], solution: &Solution) -> Scores {
        if self.vcov == Vcov::Cluster {
            return vectorized(
                #[inline(always)]
                || self.clustered_scores(copies, solution),
            );
        }
        let mut pool = ByRow(vec![Lanes::ZERO; self.outcomes * self.contrasts]);
        vectorized(
            #[inline(always)]
            || self.second_pass(0..self.outcomes, copies, solution, &mut pool),
        );
        Scores { squares: pool.0, clusters: Lanes::ZERO }
    }

    /// `start - regressors * coefficients`, for each row of a tile.
    #[inline(always)]
    fn less_fitted(mut start: [Lanes; TILE], values: [&[f64]; TILE], coefficients: &[Lanes]) -> [Lanes; TILE] {
        let [a, b, c, d] = values;
        for ((((&coefficient, &a), &b), &c), &d) in coefficients.iter().zip(a).zip(b).zip(c).zip(d) {
            start[0] = start[0].minus_product(coefficient, Lanes::splat(a));
            start[1] = start[1].minus_product(coefficient, Lanes::splat(b));
            start[2] = start[2].minus_product(coefficient, Lanes::splat(c));
            start[3] = start[3].minus_product(coefficient, Lanes::splat(d));
        }
        start
    }

    #[inline(always)]
    fn leverage(&self, i: usize, level: &Level, solution: &Solution, scratch: &mut [Lanes]) -> Lanes {
        let row = &self.rows[i];
        for ((centred, &q), &mean) in scratch.iter_mut().zip(self.values.column(i)).zip(&level.means) {
            *centred = Lanes::splat(q).minus_product(mean, Lanes::splat(row.loading));
        }
        solution.forward(scratch);
        let of_effect = level.inverse_weight * row.loading.powi(2) + Lanes::splat(row.leverage);
        (Lanes::dot(scratch, scratch) + of_effect) * row.inverse_size
    }

    /// Hands every row's influence and residual to `pool`, numbering cells from the first of `outcomes`.
    #[inline(always)]
    fn second_pass(&self, outcomes: Range<usize>, copies: &[Lanes], solution: &Solution, pool: &mut impl Pool) {
        let mut level = self.empty_level();
        let mut influence_effects = vec![Lanes::ZERO; self.contrasts];
        let mut effects = vec![Lanes::ZERO; outcomes.len()];
        let mut weights = vec![Lanes::ZERO; TILE * self.contrasts];
        let mut scratch = vec![Lanes::ZERO; self.rank];
        for span in &self.levels {
            if self.removes_effect {
                self.measure_level(span.clone(), copies, &mut level);
                for (t, effect) in influence_effects.iter_mut().enumerate() {
                    *effect = Lanes::dot(solution.bread(t), &level.means);
                }
                for (s, effect) in outcomes.clone().zip(&mut effects) {
                    *effect = level.means[self.rank + s] - Lanes::dot(solution.shift(s), &level.means);
                }
            }
            for first in span.clone().step_by(TILE) {
                if first % CHECKPOINT_ROWS == 0 {
                    checkpoint();
                }
                let (rows, values) = (&self.rows[first..][..TILE], self.tile(first));
                for (t, weights) in weights.chunks_exact_mut(TILE).enumerate() {
                    let mut start = [Lanes::ZERO; TILE];
                    for (start, row) in start.iter_mut().zip(rows) {
                        *start = influence_effects[t] * row.loading;
                    }
                    // Minus the influence: the sign goes when scores are squared.
                    let influence = Self::less_fitted(start, values, solution.bread(t));
                    for ((weight, row), &influence) in weights.iter_mut().zip(rows).zip(&influence) {
                        *weight = copies[row.unit as usize] * influence;
                        if self.vcov != Vcov::Cluster {
                            *weight = *weight * influence * row.inverse_size;
                        }
                    }
                }
                if self.vcov.needs_leverage() {
                    for i in 0..TILE {
                        let leverage = self.leverage(first + i, &level, solution, &mut scratch);
                        let inflation = leverage.map(|leverage| self.vcov.inflation(leverage));
                        for weights in weights.chunks_exact_mut(TILE) {
                            weights[i] = weights[i] * inflation;
                        }
                    }
                }
                for (position, (s, effect)) in outcomes.clone().zip(&effects).enumerate() {
                    let mut start = [Lanes::ZERO; TILE];
                    for i in 0..TILE {
                        start[i] = Lanes::splat(values[i][self.rank + s]);
                        if self.removes_effect {
                            start[i] = start[i].minus_product(*effect, Lanes::splat(rows[i].loading));
                        }
                    }
                    let residuals = Self::less_fitted(start, values, solution.shift(s));
                    for (t, weights) in weights.chunks_exact(TILE).enumerate() {
                        pool.add(t * outcomes.len() + position, rows, weights, &residuals);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn clustered_scores(&self, copies: &[Lanes], solution: &Solution) -> Scores {
        let mut cluster_copies = vec![Lanes::ZERO; self.clusters];
        for row in self.rows.iter().filter(|row| row.size > 0.0) {
            let (seen, copies) = (&mut cluster_copies[row.cluster as usize], copies[row.unit as usize]);
            *seen = if self.clusters_are_copied { copies } else { (*seen + copies).indicator() };
        }
        let mut clusters = Lanes::ZERO;
        for copies in &mut cluster_copies {
            clusters += *copies;
            *copies = copies.reciprocal_or_zero();
        }
        let mut squares = vec![Lanes::ZERO; self.outcomes * self.contrasts];
        let step = (MOST_CLUSTER_SCORES / (self.clusters * self.contrasts)).max(1);
        for first in (0..self.outcomes).step_by(step) {
            let outcomes = first..self.outcomes.min(first + step);
            let scores = vec![Lanes::ZERO; outcomes.len() * self.contrasts * self.clusters];
            let mut pool = ByCluster { scores, clusters: self.clusters };
            self.second_pass(outcomes.clone(), copies, solution, &mut pool);
            for (cell, scores) in pool.scores.chunks_exact(self.clusters).enumerate() {
                let square = &mut squares[cell / outcomes.len() * self.outcomes + first + cell % outcomes.len()];
                for (&score, &inverse_copies) in scores.iter().zip(&cluster_copies) {
                    *square = square.plus_product(score * inverse_copies, score);
                }
            }
        }
        Scores { squares, clusters }
    }
}
