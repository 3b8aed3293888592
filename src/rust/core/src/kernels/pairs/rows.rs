//! The two passes over rows. The second sums each replicate's residuals and influence into variances.

use super::leverage::Leverage;
use super::shared::Sharing;
use super::{Moments, Regressors, Scores, SharedSums, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::{Design, Labels};
use crate::estimators::linear::LinearFit;
use crate::kernels::lanewise::{runs, Buffer, ClusterCopies, Means, RowTable, TableSource, RUN};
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
            RowTable::new(&TableSource { rows: &design.rows, regressors: &regressors.q, outcomes, effects, clusters })
                .summed_by_unit();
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

    /// Per outcome, cluster and contrast, the scores; without clusters, the sum of the rows' squared scores.
    fn second_pass(
        &self,
        outcomes: Range<usize>,
        copies: &[Lanes],
        solution: &Solution,
        means: &mut Means,
    ) -> Vec<Lanes> {
        let table = &self.table;
        let groups = self.clusters.as_ref().map_or(1, ClusterCopies::clusters);
        let mut sums = vec![Lanes::ZERO; outcomes.len() * self.contrasts * groups];
        let mut leverage = self.leverage.as_ref().map(|leverage| leverage.pass(table, &solution.factor));
        let (mut influence_effects, mut effects) =
            (vec![Lanes::ZERO; self.contrasts], vec![Lanes::ZERO; outcomes.len()]);
        let mut weights = vec![[Lanes::ZERO; RUN]; self.contrasts];
        let mut scratch = [Lanes::ZERO; RUN];
        in_lanes(
            #[inline(always)]
            || {
                for level in &table.levels {
                    if !table.removes_effect {
                        means.clear(level);
                    } else if !means.keeps_all {
                        means.measure(table, level, copies, &mut scratch);
                    }
                    let means = &means.of(level);
                    if table.removes_effect {
                        for (t, effect) in influence_effects.iter_mut().enumerate() {
                            *effect = Lanes::ZERO - means.fitted(table, level, solution.bread(t));
                        }
                        for (s, effect) in outcomes.clone().zip(&mut effects) {
                            *effect = means.values[table.regressors + s] * means.inverse_weight
                                - means.fitted(table, level, solution.shift(s));
                        }
                        leverage.iter_mut().for_each(|leverage| leverage.enter(level, means));
                    }
                    for run in runs(&level.rows) {
                        checkpoint();
                        let first = run.start;
                        for (t, weights) in weights.iter_mut().enumerate() {
                            let influence = &mut weights[..run.len()];
                            table.fit(influence, first, &influence_effects[t], solution.bread(t));
                            self.weigh(influence, first, copies);
                        }
                        if let Some(leverage) = &leverage {
                            leverage.inflate(run.clone(), means, &mut weights);
                        }
                        for (position, (s, effect)) in outcomes.clone().zip(&effects).enumerate() {
                            table.look_ahead(&run, position, outcomes.len(), copies);
                            let sums = &mut sums[position * self.contrasts * groups..][..self.contrasts * groups];
                            self.add_scores(run.clone(), s, (effect, solution.shift(s)), &weights, sums);
                        }
                    }
                }
            },
        );
        sums
    }

    /// Turns each row's influence into what multiplies its residual, or that squared.
    #[inline(always)]
    fn weigh(&self, influence: &mut [Lanes], first: usize, copies: &[Lanes]) {
        for (own, row) in influence.iter_mut().zip(&self.table.rows[first..]) {
            let drawn = copies[row.unit as usize];
            *own = match self.vcov {
                Vcov::Iid => drawn,
                Vcov::Cluster => drawn * *own,
                _ => drawn * *own * *own * row.inverse_size,
            };
        }
    }

    /// Adds a run of one outcome to each contrast's `sums`, given the changes in its effect and its coefficients.
    #[inline(never)]
    fn add_scores(
        &self,
        run: Range<usize>,
        outcome: usize,
        (effect, shift): (&Lanes, &[Lanes]),
        weights: &[Buffer],
        sums: &mut [Lanes],
    ) {
        let (table, rows) = (&self.table, &self.table.rows[run.clone()]);
        // This leaves minus the residuals, whose sign goes when scores are squared.
        let less = Some(table.regressors + outcome);
        in_lanes(
            #[inline(always)]
            || match (&self.clusters, weights) {
                (None, [weights]) => {
                    let mut sum = sums[0];
                    table.fit_each(
                        run,
                        *effect,
                        shift,
                        less,
                        #[inline(always)]
                        |i, residual| {
                            sum = sum.plus_product(weights[i], residual * residual);
                        },
                    );
                    sums[0] = sum;
                }
                _ => table.fit_each(
                    run,
                    *effect,
                    shift,
                    less,
                    #[inline(always)]
                    |i, residual| {
                        let value = if self.clusters.is_some() { residual } else { residual * residual };
                        for (sum, weights) in sums[rows[i].cluster as usize * weights.len()..].iter_mut().zip(weights) {
                            *sum = sum.plus_product(weights[i], value);
                        }
                    },
                ),
            },
        )
    }

    fn clustered_scores(
        &self,
        clusters: &ClusterCopies,
        copies: &[Lanes],
        solution: &Solution,
        means: &mut Means,
    ) -> Scores {
        let mut squares = vec![Lanes::ZERO; self.outcomes * self.contrasts];
        let step = (MOST_CLUSTER_SCORES / (clusters.clusters() * self.contrasts)).max(1);
        let (weights, total) = clusters.weights(copies);
        for first in (0..self.outcomes).step_by(step) {
            let outcomes = first..self.outcomes.min(first + step);
            let scores = self.second_pass(outcomes.clone(), copies, solution, means);
            for (s, scores) in outcomes.zip(scores.chunks_exact(weights.len() * self.contrasts)) {
                for t in 0..self.contrasts {
                    squares[t * self.outcomes + s] = ClusterCopies::squares(&scores[t..], self.contrasts, &weights);
                }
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
        match &self.sharing {
            _ if self.table.is_summed_by_unit() => "own rows by unit",
            Some(sharing) if sharing.lacks_a_piece() => "shared rows, less a piece",
            Some(_) => "shared rows, less its own",
            None => "own rows",
        }
    }

    fn moments(&self, copies: &[Lanes], shared: &SharedSums) -> Moments {
        let known = self.sharing.as_ref().map(|sharing| sharing.cross_products(copies, shared));
        self.table.moments(copies, self.vcov == Vcov::Iid && !self.instrumented, known.as_ref())
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution, means: &mut Means) -> Scores {
        if let Some(clusters) = &self.clusters {
            return self.clustered_scores(clusters, copies, solution, means);
        }
        let sums = self.second_pass(0..self.outcomes, copies, solution, means);
        let square = |t: usize, s: usize| match self.vcov {
            Vcov::Iid => sums[s * self.contrasts + t] * solution.spreads[t],
            _ => sums[s * self.contrasts + t],
        };
        let squares =
            (0..self.contrasts * self.outcomes).map(|cell| square(cell / self.outcomes, cell % self.outcomes));
        Scores { squares: squares.collect(), clusters: Lanes::ZERO }
    }
}
