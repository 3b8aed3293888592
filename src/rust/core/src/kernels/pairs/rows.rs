//! The two passes over rows. The second sums each replicate's residuals and influence into variances.

use super::leverage::Leverage;
use super::shared::Sharing;
use super::{Moments, Regressors, Scores, SharedSums, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::{Design, Labels};
use crate::estimators::linear::LinearFit;
use crate::kernels::lanewise::{plus_fitted, tile, ClusterCopies, LevelMeans, RowTable, TableSource, Weights};
use crate::kernels::lanewise::{CHECKPOINT_ROWS, TILE};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::model::Vcov;
use std::ops::Range;

/// Clustered scores are gathered for as many outcomes at once as fit in this many lanes.
pub const MOST_CLUSTER_SCORES: usize = 1 << 17;

pub struct Rows {
    table: RowTable,
    sharing: Option<Sharing>,
    leverage: Option<Leverage>,
    clusters: Option<ClusterCopies>,
    vcov: Vcov,
    instrumented: bool,
    outcomes: usize,
    contrasts: usize,
}

impl Rows {
    /// `effects` are those that each replicate must remove.
    pub fn new(
        design: &Design,
        fit: &LinearFit,
        effects: &[Labels],
        regressors: &Regressors,
        sharing: Option<Sharing>,
    ) -> Self {
        let clusters = design.clusters.as_ref();
        let outcomes = Some(&fit.residuals);
        let table =
            RowTable::new(&TableSource { rows: &design.rows, regressors: &regressors.q, outcomes, effects, clusters });
        Rows {
            leverage: design.vcov.needs_leverage().then(|| Leverage::new(design, fit, &table)),
            clusters: clusters.map(|clusters| ClusterCopies::new(&table, clusters)),
            vcov: design.vcov,
            instrumented: design.instruments > 0,
            outcomes: design.outcomes(),
            contrasts: design.contrasts.count(),
            sharing,
            table,
        }
    }

    /// Sums by cell, numbering cells from the first of `outcomes`: the squared scores of the rows,
    /// or else the scores of each cluster.
    fn second_pass(&self, outcomes: Range<usize>, copies: &[Lanes], solution: &Solution) -> Vec<Lanes> {
        let table = &self.table;
        let groups = self.clusters.as_ref().map_or(1, ClusterCopies::clusters);
        let mut sums = vec![Lanes::ZERO; outcomes.len() * self.contrasts * groups];
        let mut leverage = self.leverage.as_ref().map(|leverage| leverage.pass(table, &solution.factor));
        let mut means = LevelMeans::new(table);
        let (mut influence_effects, mut effects) =
            (vec![Lanes::ZERO; self.contrasts], vec![Lanes::ZERO; outcomes.len()]);
        let mut weights = vec![[Lanes::ZERO; TILE]; self.contrasts];
        in_lanes(
            #[inline(always)]
            || {
                for level in &table.levels {
                    if table.removes_effect {
                        means.measure(table, level, Weights::ByUnit(copies));
                        for (t, effect) in influence_effects.iter_mut().enumerate() {
                            *effect = Lanes::ZERO - means.fitted(table, level, solution.bread(t));
                        }
                        for (s, effect) in outcomes.clone().zip(&mut effects) {
                            *effect =
                                means.values[table.regressors + s] - means.fitted(table, level, solution.shift(s));
                        }
                        leverage.iter_mut().for_each(|leverage| leverage.enter(level, &means));
                    }
                    for first in level.rows.clone().step_by(TILE) {
                        if first % CHECKPOINT_ROWS == 0 {
                            checkpoint();
                        }
                        table.look_ahead(first, Weights::ByUnit(copies));
                        let (rows, values) = (&table.rows[first..][..TILE], table.tile(first, 0));
                        let mut drawn = tile!(i => copies[rows[i].unit as usize]);
                        if let Some(leverage) = &leverage {
                            leverage.inflate(first, &means, &mut drawn);
                        }
                        for (t, weights) in weights.iter_mut().enumerate() {
                            let influence = self.fitted(first, values, None, influence_effects[t], solution.bread(t));
                            *weights = match self.vcov {
                                Vcov::Iid => drawn,
                                Vcov::Cluster => tile!(i => drawn[i] * influence[i]),
                                _ => tile!(i => drawn[i] * influence[i] * influence[i] * rows[i].inverse_size),
                            };
                        }
                        for (position, (s, &effect)) in outcomes.clone().zip(&effects).enumerate() {
                            // Minus the residuals: the sign goes when scores are squared.
                            let residuals =
                                self.fitted(first, values, Some(table.regressors + s), effect, solution.shift(s));
                            for (t, weights) in weights.iter().enumerate() {
                                let sums = &mut sums[(t * outcomes.len() + position) * groups..];
                                self.add_scores(first, weights, &residuals, sums);
                            }
                        }
                    }
                }
            },
        );
        sums
    }

    /// What the first effect and `coefficients` fit in a tile, less one of its columns.
    #[inline(always)]
    fn fitted(
        &self,
        first: usize,
        values: [&[f64]; TILE],
        less: Option<usize>,
        effect: Lanes,
        coefficients: &[Lanes],
    ) -> [Lanes; TILE] {
        let (table, rows) = (&self.table, &self.table.rows[first..][..TILE]);
        let mut start = match less {
            Some(column) => tile!(i => Lanes::splat(-values[i][column])),
            None => [Lanes::ZERO; TILE],
        };
        if table.dummies > 0 {
            let effects = tile!(i => table.plus_dummies(effect, first + i, coefficients));
            start = tile!(i => start[i].plus_product(effects[i], Lanes::splat(rows[i].loading)));
        } else if table.removes_effect {
            start = tile!(i => start[i].plus_product(effect, Lanes::splat(rows[i].loading)));
        }
        plus_fitted(start, values, &coefficients[table.dummies..])
    }

    #[inline(always)]
    fn add_scores(&self, first: usize, weights: &[Lanes; TILE], residuals: &[Lanes; TILE], sums: &mut [Lanes]) {
        if self.clusters.is_some() {
            for (i, row) in self.table.rows[first..][..TILE].iter().enumerate() {
                let score = &mut sums[row.cluster as usize];
                *score = score.plus_product(weights[i], residuals[i]);
            }
            return;
        }
        let mut sum = sums[0];
        for (&weight, &residual) in weights.iter().zip(residuals) {
            sum = sum.plus_product(weight, residual * residual);
        }
        sums[0] = sum;
    }

    fn clustered_scores(&self, clusters: &ClusterCopies, copies: &[Lanes], solution: &Solution) -> Scores {
        let mut squares = vec![Lanes::ZERO; self.outcomes * self.contrasts];
        let step = (MOST_CLUSTER_SCORES / (clusters.clusters() * self.contrasts)).max(1);
        let (weights, total) = clusters.weights(copies);
        for first in (0..self.outcomes).step_by(step) {
            let outcomes = first..self.outcomes.min(first + step);
            let scores = self.second_pass(outcomes.clone(), copies, solution);
            for (cell, scores) in scores.chunks_exact(weights.len()).enumerate() {
                let (t, s) = (cell / outcomes.len(), first + cell % outcomes.len());
                squares[t * self.outcomes + s] = ClusterCopies::squares(scores, &weights);
            }
        }
        Scores { squares, clusters: total }
    }
}

impl Table for Rows {
    fn dummies(&self) -> usize {
        self.table.dummies
    }

    #[cfg(test)]
    fn route(&self) -> &str {
        self.sharing.as_ref().map_or("own rows", |_| "shared rows")
    }

    fn moments(&self, copies: &[Lanes], shared: &SharedSums) -> Moments {
        let known = self.sharing.as_ref().map(|sharing| sharing.cross_products(copies, shared));
        self.table.moments(Weights::ByUnit(copies), self.vcov == Vcov::Iid && !self.instrumented, known.as_ref())
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution) -> Scores {
        if let Some(clusters) = &self.clusters {
            return self.clustered_scores(clusters, copies, solution);
        }
        let mut squares = self.second_pass(0..self.outcomes, copies, solution);
        if self.vcov == Vcov::Iid {
            for (cell, square) in squares.iter_mut().enumerate() {
                *square = *square * solution.spreads[cell / self.outcomes];
            }
        }
        Scores { squares, clusters: Lanes::ZERO }
    }
}
