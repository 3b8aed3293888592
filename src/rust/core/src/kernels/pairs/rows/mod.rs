//! The two passes over rows, with at most one fixed effect to remove in each replicate.
//! Moments are formed a run of rows at a time, so no table of them grows with the data.

mod scores;

use super::{Moments, Scores, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::Design;
use crate::draws::members;
use crate::estimators::linear::LinearFit;
use crate::linalg::lanes::{as_matrix, as_matrix_mut, Lanes, LANES};
use crate::linalg::{multiply_add, reciprocal_or_zero, vectorized, Columns};
use crate::model::Vcov;
use std::ops::Range;

/// Rows whose residuals stay in registers together. Levels are padded to a multiple of this.
const TILE: usize = 4;
/// Lanes of count-weighted regressors per matrix product: small enough to stay in cache.
const RUN_LANES: usize = 1024;
const CHECKPOINT_ROWS: usize = 64 * TILE;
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
                if i % CHECKPOINT_ROWS == 0 {
                    checkpoint();
                }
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
    fn remove_effect(&self, copies: &[Lanes], moments: &mut Moments) {
        let mut level = self.empty_level();
        let raw_squares = moments.squares.clone();
        for rows in self.levels.iter() {
            checkpoint();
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
}

impl Table for RowTable {
    fn moments(&self, copies: &[Lanes]) -> Moments {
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
                for first in (0..self.rows.len()).step_by(step) {
                    checkpoint();
                    self.add_moments(first..self.rows.len().min(first + step), copies, &mut weighted, &mut moments);
                }
                if self.removes_effect {
                    self.remove_effect(copies, &mut moments);
                }
            },
        );
        moments
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution) -> Scores {
        self.sum_scores(copies, solution)
    }
}
