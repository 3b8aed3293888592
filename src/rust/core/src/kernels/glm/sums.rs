//! One pass over the rows: the likelihood's gradient and information at a point.
//!
//! Each run of rows is taken from its predictors to its sums while it is in the nearest cache.

use super::newton::{Point, Position, State};
use super::{GlmKernel, Start};
use crate::cancel::checkpoint;
use crate::kernels::lanewise::{runs, Buffer, EffectRemover, Level, RUN};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{prefetch, Factor, Pivots, Triangle};
use std::ops::Range;

/// Newton's method mends its own rounding, so only the standard errors lose digits to a small pivot.
const TRUSTED_PIVOT: f64 = 1e-7;
/// Leaves five of single precision's seven digits, which the last step doubles.
const TRUSTED_ROUGH_PIVOT: f64 = 0.01;

/// The information that a pass adds up, beside the gradient.
#[derive(Clone, Copy, PartialEq)]
pub enum Curvature {
    Observed,
    /// Observed, with the regressors' products in single precision.
    Rough,
    Expected,
}

/// The information before the first effect is removed.
struct Raw {
    cross: Triangle,
    /// Each moving column's products with all the unknowns.
    moving: Vec<Vec<Lanes>>,
    weight: Lanes,
}

impl GlmKernel {
    /// Returns the information, and writes the `gradient`, which is about the first effect's means. `position` is `None`
    /// at the start, where the replicates share their derivatives. Leaves the scores and the means in the `state`.
    pub(super) fn sums(
        &self,
        start: &Start,
        mut position: Option<&mut Position>,
        curvature: Curvature,
        state: &mut State,
        gradient: &mut Point,
    ) -> Factor {
        let (table, unknowns) = (&self.table, self.droppable.len());
        let is_large = table.is_large();
        let rough = self.rough.as_ref().filter(|_| curvature == Curvature::Rough);
        gradient.unknowns.fill(Lanes::ZERO);
        let moving = vec![vec![Lanes::ZERO; unknowns]; state.moving.len()];
        let mut raw = Raw { cross: Triangle::zeros(unknowns, unknowns), moving, weight: Lanes::ZERO };
        let mut removed = raw.cross.clone();
        let mut remover = EffectRemover::new(table, unknowns, unknowns);
        let [mut weights, mut scratch] = [[Lanes::ZERO; RUN]; 2];
        in_lanes(
            #[inline(always)]
            || {
                for (number, level) in table.levels.iter().enumerate() {
                    let mut score = Lanes::ZERO;
                    if let Some(Position { point, uncentred }) = position.as_mut().filter(|_| table.removes_effect) {
                        point.levels[number] -= state.means.of(level).fitted(table, level, uncentred);
                    }
                    state.means.clear(level);
                    if let Some(next) = table.levels.get(number + 1).filter(|_| is_large) {
                        state.means.look_ahead(next);
                    }
                    for run in runs(&level.rows) {
                        checkpoint();
                        let weights = &mut weights[..run.len()];
                        let next = if is_large { run.end..table.rows.len().min(run.end + run.len()) } else { 0..0 };
                        match &position {
                            Some(Position { point, .. }) => {
                                let effect = &point.levels[number];
                                self.fitted(weights, run.start, effect, &point.unknowns, &state.moving);
                                self.differentiate(start, run.clone(), curvature, state, weights);
                            }
                            None => self.begin(start, run.clone(), state, weights),
                        }
                        prefetch(&state.counts[next.clone()]);
                        let scores = &state.scores[run.clone()];
                        score += self.add_column(run.start, scores, &state.moving, &mut gradient.unknowns);
                        match rough {
                            Some(rough) => rough.add_products(run.start, weights, &mut raw.cross, table.dummies),
                            None => self.add_products(run.start, weights, &mut raw.cross, &mut scratch),
                        }
                        self.add_other_information(level, run, weights, state, &mut raw, &mut scratch);
                        prefetch(&state.scores[next]);
                    }
                    if table.removes_effect {
                        raw.weight += state.means.finish(level);
                        remover.remove(level, &state.means.of(level), &mut removed);
                        state.means.of(level).subtract_from(table, level, score, &mut gradient.unknowns);
                        gradient.levels[number] = score;
                    }
                }
            },
        );
        remover.finish(&mut removed);
        if let Some(position) = position {
            position.uncentred.fill(Lanes::ZERO);
        }
        let trusted = if rough.is_some() { TRUSTED_ROUGH_PIVOT } else { TRUSTED_PIVOT };
        self.factor(raw, &removed, &state.sizes, trusted)
    }

    /// What `coefficients` and the first `effect` fit in a run, times the loading.
    #[inline(always)]
    pub(super) fn fitted(
        &self,
        into: &mut [Lanes],
        first: usize,
        effect: &Lanes,
        coefficients: &[Lanes],
        moving: &[Vec<Lanes>],
    ) {
        self.table.fit(into, first, effect, coefficients, None);
        for (column, &coefficient) in moving.iter().zip(&coefficients[self.table.unknowns()..]) {
            Lanes::subtract_scaled(into, coefficient * -1.0, &column[first..]);
        }
    }

    /// Turns the changes in the predictors, times the loading, into `weights`: the counts times the curvature.
    #[inline(never)]
    fn differentiate(
        &self,
        start: &Start,
        run: Range<usize>,
        curvature: Curvature,
        state: &mut State,
        weights: &mut [Lanes],
    ) {
        in_lanes(
            #[inline(always)]
            || {
                let (counts, scores) = (&state.counts[run.clone()], &mut state.scores[run.clone()]);
                let expected = curvature == Curvature::Expected;
                self.family.derivatives_in_lanes(&start.rows[run], counts, (scores, weights), expected);
            },
        )
    }

    #[inline(always)]
    fn begin(&self, start: &Start, run: Range<usize>, state: &mut State, weights: &mut [Lanes]) {
        let derivatives = start.slope[run.clone()].iter().zip(&start.curvature[run.clone()]);
        let rows = self.table.rows[run.clone()].iter().zip(derivatives).zip(&state.counts[run.clone()]);
        for (((row, (slope, &curvature)), &count), (score, weight)) in
            rows.zip(state.scores[run].iter_mut().zip(weights))
        {
            (*score, *weight) = (count * (slope * row.loading), count * curvature);
        }
    }

    /// Adds a run of one column's products with each unknown's, and returns that with the first effect.
    #[inline(always)]
    pub(super) fn add_column(
        &self,
        first: usize,
        column: &[Lanes],
        moving: &[Vec<Lanes>],
        into: &mut [Lanes],
    ) -> Lanes {
        let table = &self.table;
        table.values.corner(0, first).add_product(&mut into[table.dummies..table.unknowns()], column);
        for (into, other) in into[table.unknowns()..].iter_mut().zip(moving) {
            *into += Lanes::dot(column, &other[first..]);
        }
        if table.removes_effect {
            table.add_to_effects(first, column, into, |slot| slot.dummy)
        } else {
            Lanes::ZERO
        }
    }

    /// Adds the regressors' products with one another.
    #[inline(always)]
    fn add_products(&self, first: usize, weights: &[Lanes], cross: &mut Triangle, scratch: &mut Buffer) {
        let table = &self.table;
        for j in 0..table.regressors {
            let into = &mut cross.row_mut(table.dummies + j)[..table.regressors - j];
            table.add_products(into, first, weights, (j, j), scratch);
        }
    }

    /// Adds all that involves an effect or a moving column.
    #[inline(always)]
    fn add_other_information(
        &self,
        level: &Level,
        run: Range<usize>,
        weights: &[Lanes],
        state: &mut State,
        raw: &mut Raw,
        scratch: &mut Buffer,
    ) {
        let (table, means) = (&self.table, &mut state.means);
        if table.dummies > 0 {
            table.add_dummies(run.clone(), weights, &mut raw.cross);
        }
        if table.removes_effect {
            means.add(table, level, run.start, weights, scratch);
        } else {
            for (row, &weight) in table.rows[run.clone()].iter().zip(weights) {
                raw.weight += weight * row.loading.powi(2);
            }
        }
        for (k, (column, into)) in state.moving.iter().zip(&mut raw.moving).enumerate() {
            for ((weighted, &weight), &value) in scratch.iter_mut().zip(weights).zip(&column[run.clone()]) {
                *weighted = weight * value;
            }
            means.values_mut(level)[table.regressors + k] +=
                self.add_column(run.start, &scratch[..run.len()], &state.moving, into);
        }
    }

    /// `sizes` are the moving columns' sums of squares.
    fn factor(
        &self,
        Raw { mut cross, moving, weight }: Raw,
        removed: &Triangle,
        sizes: &[Lanes],
        trusted: f64,
    ) -> Factor {
        let (table, mean_weight) = (&self.table, weight * self.table.weight.recip());
        for (column, products) in (table.unknowns()..).zip(moving) {
            (0..=column).for_each(|j| cross.row_mut(j)[column - j] = products[j]);
        }
        let mut scales = table.scales(&cross, mean_weight);
        scales.extend(sizes.iter().map(|&size| size * mean_weight));
        cross.add(removed);
        Factor::new(cross, &Pivots { scales: &scales, droppable: &self.droppable, trusted })
    }
}
