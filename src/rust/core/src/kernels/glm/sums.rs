//! One pass over the rows: the likelihood's gradient and information at a point.
//!
//! Each run of rows is taken from its predictors to its sums while it is in the nearest cache.

use super::newton::{Point, Position, State};
use super::{Derivatives, GlmKernel, Start, TRUSTED_PIVOT};
use crate::cancel::checkpoint;
use crate::kernels::lanewise::{Buffer, Means, Part, RowSums, Stretch, RUN};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{prefetch, Factor, Pivots};
use std::ops::Range;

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

/// The information while it is being added up.
struct Raw<'a> {
    of_table: RowSums<'a>,
    /// Each moving column's products with all the unknowns.
    moving: Vec<Vec<Lanes>>,
    weight: Lanes,
}

impl GlmKernel {
    /// Returns the information, and writes the `gradient`, which is about the first effect's means. Leaves the means in
    /// the `state`; and the scores too, unless the replicates are at the start and have `shared` derivatives.
    pub(super) fn sums(
        &self,
        start: &Start,
        shared: Option<&Derivatives>,
        position: &mut Position,
        curvature: Curvature,
        state: &mut State,
        gradient: &mut Point,
    ) -> Factor {
        #[cfg(test)]
        super::PASSES.set(super::PASSES.get() + 1);
        let table = &self.table;
        let rough = self.rough.as_ref().filter(|_| curvature == Curvature::Rough);
        gradient.unknowns.fill(Lanes::ZERO);
        let moving = vec![gradient.unknowns.clone(); state.moving.len()];
        let mut raw = Raw { of_table: RowSums::new(table, moving.len()), moving, weight: Lanes::ZERO };
        let [mut weights, mut first_scores, mut scratch] = [[Lanes::ZERO; RUN]; 3];
        in_lanes(
            #[inline(always)]
            || {
                let mut level_score = Lanes::ZERO;
                for stretch in &table.stretches {
                    checkpoint();
                    let (run, weights) = (&stretch.rows, &mut weights[..stretch.rows.len()]);
                    let next = if table.is_large() { run.end..table.rows.len().min(run.end + run.len()) } else { 0..0 };
                    let scores = if let Some(shared) = shared {
                        self.begin(shared, run.clone(), state, (&mut first_scores, weights));
                        &first_scores[..run.len()]
                    } else {
                        self.predict(stretch, position, state, weights);
                        self.differentiate(start, run.clone(), curvature, state, weights);
                        &state.scores[run.clone()]
                    };
                    prefetch(&state.counts[next.clone()]);
                    self.add_column(run.start, scores, &state.moving, &mut gradient.unknowns);
                    match rough {
                        Some(rough) => rough.add_products(run.start, weights, &mut raw.of_table.products),
                        None => {
                            for j in 0..table.regressors {
                                raw.of_table.add_regressor(j, run.start, weights, &mut scratch);
                            }
                        }
                    }
                    raw.of_table.add_dummies(run.clone(), weights);
                    for part in table.parts(stretch) {
                        self.add_means(&part, weights, (&mut state.means, &state.moving), &mut raw, &mut scratch);
                        level_score +=
                            self.add_to_effects(part.rows.start, &scores[part.places], &mut gradient.unknowns);
                        if part.ends_level && table.removes_effect {
                            state.means.look_ahead(table, part.number);
                            raw.weight += state.means.finish(part.level);
                            let means = state.means.of(part.level);
                            raw.of_table.remove_level(part.level, &means);
                            means.subtract_from(table, part.level, level_score, &mut gradient.unknowns);
                            gradient.levels[part.number] = std::mem::replace(&mut level_score, Lanes::ZERO);
                        }
                    }
                    prefetch(&state.scores[next]);
                }
            },
        );
        position.uncentred.clear();
        self.factor(raw, &state.sizes, if rough.is_some() { TRUSTED_ROUGH_PIVOT } else { TRUSTED_PIVOT })
    }

    /// The changes in a stretch's predictors since the start, times the loading.
    #[inline(always)]
    fn predict(&self, stretch: &Stretch, position: &mut Position, state: &State, into: &mut [Lanes]) {
        let (table, Position { point, uncentred }) = (&self.table, position);
        for part in table.parts(stretch) {
            let effect = &mut point.levels[part.number];
            if part.begins_level && table.removes_effect && !uncentred.is_empty() {
                *effect -= state.means.of(part.level).fitted(table, part.level, uncentred);
            }
            self.fitted(&mut into[part.places], part.rows.start, effect, &point.unknowns, &state.moving);
        }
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
        self.table.fit(into, first, effect, coefficients);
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
    fn begin(&self, shared: &Derivatives, run: Range<usize>, state: &State, into: (&mut [Lanes], &mut [Lanes])) {
        let derivatives = shared.slope[run.clone()].iter().zip(&shared.curvature[run.clone()]);
        let rows = self.table.rows[run.clone()].iter().zip(derivatives).zip(&state.counts[run]);
        for (((row, (slope, &curvature)), &count), (score, weight)) in rows.zip(into.0.iter_mut().zip(into.1)) {
            (*score, *weight) = (count * (slope * row.loading), count * curvature);
        }
    }

    /// Adds a run of one column's products with the regressors and the moving columns.
    #[inline(always)]
    pub(super) fn add_column(&self, first: usize, column: &[Lanes], moving: &[Vec<Lanes>], into: &mut [Lanes]) {
        let table = &self.table;
        table.values.corner(0, first).add_product(&mut into[table.dummies..table.unknowns()], column);
        for (into, other) in into[table.unknowns()..].iter_mut().zip(moving) {
            *into += Lanes::dot(column, &other[first..]);
        }
    }

    /// Adds its products with the dummies, within one level, and returns that with the first effect.
    #[inline(always)]
    pub(super) fn add_to_effects(&self, first: usize, column: &[Lanes], into: &mut [Lanes]) -> Lanes {
        if self.table.removes_effect {
            self.table.add_to_effects(first, column, into, |slot| slot.dummy)
        } else {
            Lanes::ZERO
        }
    }

    /// Adds a `part` of a stretch to its level's means, and to all that involves a moving column.
    #[inline(always)]
    fn add_means(
        &self,
        part: &Part,
        weights: &[Lanes],
        (means, moving): (&mut Means, &[Vec<Lanes>]),
        raw: &mut Raw,
        scratch: &mut Buffer,
    ) {
        let (table, own) = (&self.table, &weights[part.places.clone()]);
        if table.removes_effect {
            means.add(table, part, weights, scratch);
        } else {
            means.clear(part.level);
            let mut total = raw.weight;
            for (row, &weight) in table.rows[part.rows.clone()].iter().zip(own) {
                total += weight * row.loading.powi(2);
            }
            raw.weight = total;
        }
        for (k, (column, into)) in moving.iter().zip(&mut raw.moving).enumerate() {
            let weighted = &mut scratch[..own.len()];
            for ((weighted, &weight), &value) in weighted.iter_mut().zip(own).zip(&column[part.rows.clone()]) {
                *weighted = weight * value;
            }
            self.add_column(part.rows.start, weighted, moving, into);
            means.values_mut(part.level)[table.regressors + k] += self.add_to_effects(part.rows.start, weighted, into);
        }
    }

    /// `sizes` are the moving columns' sums of squares.
    fn factor(&self, Raw { of_table, moving, weight }: Raw, sizes: &[Lanes], trusted: f64) -> Factor {
        let mean_weight = weight * self.table.weight.recip();
        let (mut cross, mut scales) = of_table.finish(mean_weight);
        for (column, products) in (self.table.unknowns()..).zip(moving) {
            (0..=column).for_each(|j| cross.row_mut(j)[column - j] += products[j]);
        }
        scales.extend(sizes.iter().map(|&size| size * mean_weight));
        Factor::new(cross, &Pivots { scales: &scales, droppable: &self.droppable, trusted })
    }
}
