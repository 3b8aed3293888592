//! The two passes over rows, with at most one fixed effect to remove in each replicate.
//! Moments are formed a run of rows at a time, so no table of them grows with the data.

use super::{Block, Moments, Scores, Solution, Table};
use crate::design::Design;
use crate::draws::members;
use crate::estimators::linear::LinearFit;
use crate::linalg::lanes::{as_matrix, as_matrix_mut, Lanes, LANES};
use crate::linalg::{multiply_add, reciprocal_or_zero, vectorized, Columns};
use crate::variance::Vcov;
use std::ops::Range;

/// Rows whose residuals stay in registers together. Levels are padded to a multiple of this.
const TILE: usize = 4;
/// Lanes of count-weighted regressors per matrix product: small enough to stay in cache.
const RUN_LANES: usize = 1024;
/// Clustered scores are gathered for as many outcomes at once as fit in this many lanes.
pub const MOST_CLUSTER_SCORES: usize = 1 << 17;

/// All zero in a padding row.
#[derive(Clone, Copy, Default)]
struct Row {
    unit: u32,
    cluster: u32,
    loading: f64,
    size: f64,
    inverse_size: f64,
    /// The rank that each copy adds to the fixed effects, and their leverage, if they are settled.
    effects: f64,
    leverage: f64,
}

pub struct RowTable {
    rows: Vec<Row>,
    /// A column per row: its regressors, then its residuals.
    values: Columns,
    /// The rows of each level; all of them when there is no effect to remove.
    levels: Vec<Range<usize>>,
    removes_effect: bool,
    rank: usize,
    outcomes: usize,
    contrasts: usize,
    vcov: Vcov,
    clusters: usize,
    clusters_are_copied: bool,
}

/// One level's weighted means in each replicate.
struct Level {
    inverse_weight: Lanes,
    means: Vec<Lanes>,
}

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
    pub fn new(design: &Design, fit: &LinearFit, effects_settled: bool) -> Self {
        let groups = match design.absorbed.first().filter(|_| !effects_settled) {
            Some(effect) => members(&effect.labels.codes),
            None => vec![(0..design.rows.len() as u32).collect()],
        };
        let (rank, outcomes) = (fit.basis.rank(), design.outcomes());
        let padded = groups.iter().map(|group| group.len().next_multiple_of(TILE)).sum();
        let (mut rows, mut levels) = (Vec::with_capacity(padded), Vec::new());
        let mut values = Columns::zeros(rank + outcomes, padded);
        for group in groups {
            let first = rows.len();
            for i in group.into_iter().map(|i| i as usize) {
                let columns = fit.basis.q.iter().chain(fit.residuals.iter());
                values.column_mut(rows.len()).iter_mut().zip(columns).for_each(|(x, column)| *x = column[i]);
                let row = design.rows[i];
                rows.push(Row {
                    unit: row.unit,
                    cluster: design.clusters.as_ref().map_or(0, |clusters| clusters.labels.codes[i]),
                    loading: row.loading,
                    size: row.size,
                    inverse_size: reciprocal_or_zero(row.size),
                    effects: design.rank_per_copy[i],
                    leverage: if effects_settled { fit.absorber.leverage(i) } else { 0.0 },
                });
            }
            rows.resize(rows.len().next_multiple_of(TILE), Row::default());
            levels.push(first..rows.len());
        }
        RowTable {
            rows,
            values,
            levels,
            removes_effect: !effects_settled,
            rank,
            outcomes,
            contrasts: design.contrasts.count(),
            vcov: design.vcov,
            clusters: design.clusters.as_ref().map_or(0, |clusters| clusters.labels.levels),
            clusters_are_copied: design.clusters.as_ref().is_some_and(|clusters| clusters.within_units),
        }
    }

    fn empty_level(&self) -> Level {
        Level { inverse_weight: Lanes::ZERO, means: vec![Lanes::ZERO; self.values.rows()] }
    }

    /// Fills in `level` and returns its weight.
    #[inline(always)]
    fn measure_level(&self, rows: Range<usize>, copies: &[Lanes], level: &mut Level) -> Lanes {
        let mut weight = Lanes::ZERO;
        level.means.fill(Lanes::ZERO);
        for first in rows.step_by(TILE) {
            let mut loaded = [Lanes::ZERO; TILE];
            for (loaded, row) in loaded.iter_mut().zip(&self.rows[first..]) {
                *loaded = copies[row.unit as usize] * row.loading;
                weight = weight.plus_product(*loaded, Lanes::splat(row.loading));
            }
            let values = self.tile(first);
            for (j, mean) in level.means.iter_mut().enumerate() {
                let mut sum = *mean;
                for (&loaded, values) in loaded.iter().zip(values) {
                    sum = sum.plus_product(loaded, Lanes::splat(values[j]));
                }
                *mean = sum;
            }
        }
        level.inverse_weight = weight.reciprocal_or_zero();
        for mean in &mut level.means {
            *mean = *mean * level.inverse_weight;
        }
        weight
    }

    #[inline(always)]
    fn tile(&self, first: usize) -> [&[f64]; TILE] {
        let column = |i: usize| self.values.column(first + i);
        [column(0), column(1), column(2), column(3)]
    }

    /// Adds a run of rows: one product of their count-weighted regressors with their values.
    #[inline(always)]
    fn add_moments(&self, run: Range<usize>, copies: &[Lanes], weighted: &mut [Lanes], moments: &mut Moments) {
        let weighted = &mut weighted[..run.len() * self.rank];
        let (mut observations, mut effects) = (moments.observations, moments.effects);
        for (i, weighted) in run.clone().zip(weighted.chunks_exact_mut(self.rank)) {
            let row = &self.rows[i];
            let (copies, values) = (copies[row.unit as usize], self.values.column(i));
            observations = observations.plus_product(copies, Lanes::splat(row.size));
            effects = effects.plus_product(copies, Lanes::splat(row.effects));
            for (weighted, &q) in weighted.iter_mut().zip(values) {
                *weighted = copies * q;
            }
            for (square, &residual) in moments.squares.iter_mut().zip(&values[self.rank..]) {
                *square = square.plus_product(copies, Lanes::splat(residual * residual));
            }
        }
        (moments.observations, moments.effects) = (observations, effects);
        let values = self.values.view().subcols(run.start, run.len()).transpose();
        let height = LANES * self.rank;
        multiply_add(as_matrix_mut(&mut moments.cross, height), as_matrix(weighted, height), values, 1.0);
    }

    /// Turns raw moments into moments about each level's means.
    #[inline(always)]
    fn remove_effect(&self, copies: &[Lanes], moments: &mut Moments, block: &Block) {
        let mut level = self.empty_level();
        let raw_squares = moments.squares.clone();
        for rows in self.levels.iter().take_while(|_| !block.cancelled()) {
            let weight = self.measure_level(rows.clone(), copies, &mut level);
            moments.effects += weight.indicator();
            for (cross, &mean) in moments.cross.chunks_exact_mut(self.rank).zip(&level.means) {
                let total = weight * mean;
                for (cross, &regressor) in cross.iter_mut().zip(&level.means) {
                    *cross = cross.minus_product(total, regressor);
                }
            }
            for (square, &mean) in moments.squares.iter_mut().zip(&level.means[self.rank..]) {
                *square = square.minus_product(weight * mean, mean);
            }
        }
        for (square, raw) in moments.squares.iter_mut().zip(raw_squares) {
            *square = square.zip(raw, |left, raw| if left > 0.01 * raw { left } else { 0.0 });
        }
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
    fn second_pass(
        &self,
        outcomes: Range<usize>,
        copies: &[Lanes],
        solution: &Solution,
        block: &Block,
        pool: &mut impl Pool,
    ) {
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
                if block.cancelled() {
                    return;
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
    fn clustered_scores(&self, copies: &[Lanes], solution: &Solution, block: &Block) -> Scores {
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
            self.second_pass(outcomes.clone(), copies, solution, block, &mut pool);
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

impl Table for RowTable {
    fn moments(&self, copies: &[Lanes], block: &Block) -> Moments {
        let mut moments = Moments {
            cross: vec![Lanes::ZERO; self.rank * self.values.rows()],
            squares: vec![Lanes::ZERO; if self.vcov == Vcov::Iid { self.outcomes } else { 0 }],
            observations: Lanes::ZERO,
            effects: Lanes::ZERO,
        };
        let step = (RUN_LANES / self.rank).clamp(64, 256);
        let mut weighted = vec![Lanes::ZERO; step.min(self.rows.len()) * self.rank];
        vectorized(
            #[inline(always)]
            || {
                for first in (0..self.rows.len()).step_by(step).take_while(|_| !block.cancelled()) {
                    self.add_moments(first..self.rows.len().min(first + step), copies, &mut weighted, &mut moments);
                }
                if self.removes_effect {
                    self.remove_effect(copies, &mut moments, block);
                }
            },
        );
        moments
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution, block: &Block) -> Scores {
        if self.vcov == Vcov::Cluster {
            return vectorized(
                #[inline(always)]
                || self.clustered_scores(copies, solution, block),
            );
        }
        let mut pool = ByRow(vec![Lanes::ZERO; self.outcomes * self.contrasts]);
        vectorized(
            #[inline(always)]
            || self.second_pass(0..self.outcomes, copies, solution, block, &mut pool),
        );
        Scores { squares: pool.0, clusters: Lanes::ZERO }
    }
}
