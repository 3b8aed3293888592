//! Takes a short last step by Taylor's series, which needs neither exponentials nor the information.
//!
//! A contrast needs the information only times its bread. One product with the bread at the new
//! point shows what the old information missed, rounding included, and leaves the square of that.

use super::newton::{Point, State};
use super::variance::Contrast;
use super::{GlmKernel, Start};
use crate::cancel::checkpoint;
use crate::kernels::lanewise::{runs, RUN};
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::Factor;
use std::ops::Range;

/// Each contrast costs a product, so with more of them a whole pass is cheaper.
pub const MOST_CONTRASTS: usize = 3;

impl GlmKernel {
    /// Moves the scores in the `state` and the `contrasts`' breads along the `step`, which their changes already hold.
    pub(super) fn take_last_step(
        &self,
        start: &Start,
        step: &Point,
        information: &Factor,
        contrasts: &mut [Contrast],
        state: &mut State,
    ) {
        let table = &self.table;
        let mut products = vec![vec![Lanes::ZERO; step.unknowns.len()]; contrasts.len()];
        contrasts.iter_mut().for_each(|contrast| contrast.bread.levels.reserve_exact(table.levels.len()));
        let [mut weights, mut influence] = [[Lanes::ZERO; RUN]; 2];
        in_lanes(
            #[inline(always)]
            || {
                for (number, level) in table.levels.iter().enumerate() {
                    let moved = self.effect_of(step, number, state);
                    let [mut effects, mut totals] = [[Lanes::ZERO; MOST_CONTRASTS]; 2];
                    for (effect, contrast) in effects.iter_mut().zip(&*contrasts) {
                        *effect = self.effect_of(&contrast.bread, number, state);
                    }
                    for run in runs(&level.rows) {
                        checkpoint();
                        let (weights, influence) = (&mut weights[..run.len()], &mut influence[..run.len()]);
                        self.fitted(weights, run.start, &moved, &step.unknowns, &state.moving);
                        self.extrapolate(start, run.clone(), state, weights);
                        for (t, contrast) in contrasts.iter_mut().enumerate() {
                            self.fitted(influence, run.start, &effects[t], &contrast.bread.unknowns, &state.moving);
                            let mut change = contrast.change;
                            for ((own, &weight), &score) in
                                influence.iter_mut().zip(&*weights).zip(&state.scores[run.clone()])
                            {
                                (change, *own) = (change.plus_product(*own, score), *own * weight);
                            }
                            contrast.change = change;
                            self.add_column(run.start, influence, &state.moving, &mut products[t]);
                            totals[t] += self.add_to_effects(run.start, influence, &mut products[t]);
                        }
                    }
                    if table.removes_effect {
                        let means = state.means.of(level);
                        for ((contrast, product), &total) in contrasts.iter_mut().zip(&mut products).zip(&totals) {
                            means.subtract_from(table, level, total, product);
                            contrast.bread.levels.push(total * means.inverse_weight * -1.0);
                        }
                    }
                }
            },
        );
        for ((contrast, direction), mut excess) in contrasts.iter_mut().zip(self.directions.iter()).zip(products) {
            let tested = &mut excess[step.unknowns.len() - direction.len()..];
            tested.iter_mut().zip(direction).for_each(|(excess, &wanted)| *excess -= Lanes::splat(wanted));
            information.solve(&mut excess);
            lanes::subtract_scaled(&mut contrast.bread.unknowns, Lanes::splat(1.0), &excess);
        }
    }

    /// Turns the changes in the predictors, times the loading, into `weights`: the counts times the new curvature.
    #[inline(always)]
    fn extrapolate(&self, start: &Start, run: Range<usize>, state: &mut State, weights: &mut [Lanes]) {
        let sums = state.scores[run.clone()].iter_mut().zip(&state.counts[run.clone()]);
        let rows = start.rows[run.clone()].iter().zip(&self.table.rows[run.clone()]).zip(&self.inverse_loading[run]);
        for ((((observed, row), &inverse), (score, &count)), weight) in rows.zip(sums).zip(weights) {
            let (curvature, bend) = self.family.curvature_and_bend(observed.y, count, *score * inverse);
            let change = *weight * inverse;
            *score = score.minus_product(change * row.loading, curvature.plus_product(change * 0.5, bend));
            *weight = curvature.plus_product(change, bend);
        }
    }
}
