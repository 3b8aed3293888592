//! The normal equations: cross-products of the rows, less what the first effect's means explain.

use super::{Buffer, Means, RowSums, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{Factor, Pivots, Triangle};
use std::ops::Range;

/// A second pass finds the means again if they would take more lanes than this.
const MOST_KEPT: usize = 1 << 14;

pub struct Moments {
    /// A row for each dummy and regressor, and a column for each outcome too.
    pub cross: Triangle,
    /// Per row of `cross`, the size of the terms that made its diagonal.
    pub scales: Vec<Lanes>,
    /// Each outcome's sum of squares, if asked for. Zero where too few digits are left.
    pub squares: Vec<Lanes>,
    pub observations: Lanes,
    /// The first effect's levels that have weight.
    pub levels: Lanes,
    /// Each level's, unless they would take much memory.
    pub means: Means,
}

/// What needs no regressor.
struct Totals {
    /// Of the rows, by their squared loadings.
    weight: Lanes,
    observations: Lanes,
    squares: Vec<Lanes>,
}

impl RowTable {
    /// `known` is the regressors' own cross-products, if the caller has them.
    pub fn moments(&self, copies: &[Lanes], with_squares: bool, known: Option<&Triangle>) -> Moments {
        let (columns, outcomes) = (self.values.rows(), self.values.rows() - self.regressors);
        // The rank's table has no outcomes, and no second pass.
        let keeps_means = self.removes_effect && outcomes > 0 && Means::size(self, columns) <= MOST_KEPT;
        let mut means = if keeps_means { Means::of_every_level(self, columns) } else { Means::of_one_level(columns) };
        let mut explained = vec![Lanes::ZERO; if with_squares { outcomes } else { 0 }];
        let mut totals = Totals { weight: Lanes::ZERO, observations: Lanes::ZERO, squares: explained.clone() };
        let mut by_outcome = vec![Lanes::ZERO; known.map_or(0, |_| outcomes * self.regressors)];
        let (mut sums, mut levels) = (RowSums::new(self, 0), Lanes::ZERO);
        in_lanes(
            #[inline(always)]
            || {
                let [mut gathered, mut scratch] = [[Lanes::ZERO; RUN]; 2];
                for stretch in &self.stretches {
                    checkpoint();
                    let (run, weights) = (&stretch.rows, &mut gathered[..stretch.rows.len()]);
                    self.gather(run.clone(), copies, weights, &mut totals);
                    if self.by_unit.is_none() {
                        self.add_with_outcomes(run, weights, copies, &mut by_outcome, &mut scratch);
                        for j in 0..if known.is_some() { 0 } else { self.regressors } {
                            self.look_ahead(run, j, self.regressors, copies);
                            sums.add_regressor(j, run.start, weights, &mut scratch);
                        }
                        sums.add_dummies(run.clone(), weights);
                    }
                    for part in self.parts(stretch).filter(|_| self.removes_effect) {
                        means.add(self, &part, weights, &mut scratch);
                        if part.ends_level {
                            levels += means.finish(part.level).indicator();
                            let means = means.of(part.level);
                            for (square, &sum) in explained.iter_mut().zip(&means.values[self.regressors..]) {
                                *square = square.plus_product(means.inverse_weight * sum, sum);
                            }
                            sums.remove_level(part.level, &means);
                        }
                    }
                }
            },
        );
        match (&self.by_unit, known) {
            (Some(by_unit), _) => by_unit.total(self, copies, &mut sums),
            (None, Some(known)) => self.join(known, &by_outcome, &mut sums.products),
            (None, None) => {}
        }
        let (cross, scales) = sums.finish(totals.weight * self.weight.recip());
        let left = |raw: f64, explained: f64| if raw - explained > 0.01 * raw { raw - explained } else { 0.0 };
        let squares = totals.squares.iter().zip(explained).map(|(raw, explained)| raw.zip(explained, left)).collect();
        Moments { cross, scales, squares, observations: totals.observations, levels, means }
    }

    /// The rank of the effects and regressors in the drawn rows, and where that is in doubt.
    pub fn rank(&self, copies: &[Lanes], droppable: &[bool], trusted: f64) -> (Lanes, Lanes) {
        let moments = self.moments(copies, false, None);
        let factor = Factor::new(moments.cross, &Pivots { scales: &moments.scales, droppable, trusted });
        (moments.levels + factor.rank(factor.pivots()), factor.doubt)
    }

    /// Reads a run's `weights`, and adds it to the `totals`.
    #[inline(always)]
    fn gather(&self, run: Range<usize>, copies: &[Lanes], weights: &mut [Lanes], totals: &mut Totals) {
        let (mut weight, mut observations) = (totals.weight, totals.observations);
        for (row, into) in self.rows[run.clone()].iter().zip(&mut *weights) {
            let drawn = copies[row.unit as usize];
            weight = weight.plus_product(drawn, Lanes::splat(row.loading * row.loading));
            observations = observations.plus_product(drawn, Lanes::splat(row.size));
            *into = drawn;
        }
        (totals.weight, totals.observations) = (weight, observations);
        for (s, square) in totals.squares.iter_mut().enumerate() {
            let mut sum = *square;
            for (i, weight) in run.clone().zip(&*weights) {
                sum = sum.plus_product(*weight, Lanes::splat(self.values.at(self.regressors + s, i).powi(2)));
            }
            *square = sum;
        }
    }

    /// Adds each outcome's products with the regressors, for as many outcomes as there is room `into`.
    #[inline(always)]
    fn add_with_outcomes(
        &self,
        run: &Range<usize>,
        weights: &[Lanes],
        copies: &[Lanes],
        into: &mut [Lanes],
        scratch: &mut Buffer,
    ) {
        for (s, into) in into.chunks_mut(self.regressors.max(1)).enumerate() {
            self.look_ahead(run, s, self.values.rows() - self.regressors, copies);
            self.values.corner(0, run.start).add_product_by(into, weights, Some(self.regressors + s), scratch);
        }
    }

    /// Sets the `products` to the regressors' `own`, beside those with each outcome.
    fn join(&self, own: &Triangle, by_outcome: &[Lanes], products: &mut Triangle) {
        for j in 0..self.regressors {
            let (left, right) = products.row_mut(j).split_at_mut(self.regressors - j);
            left.copy_from_slice(own.row(j));
            right.iter_mut().zip(by_outcome[j..].iter().step_by(self.regressors)).for_each(|(to, sum)| *to = *sum);
        }
    }
}
