//! Newton's steps. All 16 replicates take them until the last has settled, so within the tolerance
//! a replicate depends on its batch.

use super::separation::Bounds;
use super::sums::Curvature;
use super::{GlmKernel, Opening, Start};
use crate::estimators::glm::STALLED_STEP;
use crate::kernels::lanewise::Means;
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::Factor;
use crate::model::Family;

/// With [`LONGEST_STEP`], this keeps the predictors within the range of `Family::observed()`.
const MOST_STEPS: usize = 16;
/// Steps are cut to move no predictor further than this.
const LONGEST_STEP: f64 = 4.0;

pub struct State {
    /// Per row of the table: its copies, or zero where it is separated.
    pub counts: Vec<Lanes>,
    /// The slope, times the counts and the loading.
    pub scores: Vec<Lanes>,
    /// The permuted columns, less a combination of the table's.
    pub moving: Vec<Vec<Lanes>>,
    /// Their sums of squares before that.
    pub sizes: Vec<Lanes>,
    /// Per level of the first effect, under the weights of the last information.
    pub means: Means,
    pub bounds: Vec<Bounds>,
    /// Whether the regressors' products may be rough, which ends when a pivot is too small for that.
    pub rough: bool,
}

/// A number for each coefficient: a change in it, or the likelihood's gradient.
#[derive(Clone)]
pub struct Point {
    /// The table's, and then the moving columns'.
    pub unknowns: Vec<Lanes>,
    pub levels: Vec<Lanes>,
}

impl Point {
    fn add(&mut self, scale: Lanes, other: &Point) {
        lanes::subtract_scaled(&mut self.unknowns, scale * -1.0, &other.unknowns);
        lanes::subtract_scaled(&mut self.levels, scale * -1.0, &other.levels);
    }
}

/// The change in the coefficients since the start.
pub struct Position {
    pub point: Point,
    /// The unknowns' last step, whose mean in each level has yet to be taken from its effect.
    /// The next pass does that, since it has to read the means anyway, and leaves this empty.
    pub uncentred: Vec<Lanes>,
}

pub struct Summit {
    /// The change in the unknowns since the start.
    pub unknowns: Vec<Lanes>,
    pub information: Factor,
    /// The last step, if the information and the scores have yet to follow it.
    pub pending: Option<Point>,
    pub doubt: Lanes,
}

/// The larger size in each lane; NaN if either is.
#[inline(always)]
fn larger(a: Lanes, b: Lanes) -> Lanes {
    a.zip(b, |a, b| f64::from_bits(a.abs().to_bits().max(b.abs().to_bits())))
}

/// The share to take of steps that have these `sizes`.
fn safe_lengths(sizes: Lanes) -> Lanes {
    sizes.map(|size| if size > 0.0 { (LONGEST_STEP / size).min(1.0) } else { 0.0 })
}

/// What turns Newton's step for a level with this `score` into the step to its observed share of ones,
/// were its rows alike. That step is the integral of `1 / (p * (1 - p))`, here by Simpson's rule.
#[inline(always)]
fn logit_stretch(score: Lanes, &Bounds([ones, zeros]): &Bounds) -> Lanes {
    let (fitted, halfway) = ((ones - score) * (zeros + score), (ones - score * 0.5) * (zeros + score * 0.5));
    let later = halfway.reciprocal_or_zero() * 4.0 + (ones * zeros).reciprocal_or_zero();
    (fitted * later).map(|later| (1.0 + later.max(0.0)) * (1.0 / 6.0))
}

impl GlmKernel {
    pub(super) fn new_state(&self, moving: Vec<Vec<Lanes>>, sizes: Vec<Lanes>) -> State {
        let [counts, scores] = [(); 2].map(|_| vec![Lanes::ZERO; self.table.rows.len()]);
        let means = Means::of_every_level(&self.table, self.table.regressors + moving.len());
        let bounds = vec![Bounds::NONE; self.table.levels.len()];
        State { counts, scores, moving, sizes, means, bounds, rough: self.rough.is_some() }
    }

    /// Each moving column's largest value in a row, before weighting.
    pub(super) fn moving_reach(&self, moving: &[Vec<Lanes>]) -> Vec<Lanes> {
        let unweighted = |(&value, &inverse): (&Lanes, &f64)| value * inverse;
        moving
            .iter()
            .map(|column| column.iter().zip(&self.inverse_loading).map(unweighted).fold(Lanes::ZERO, larger))
            .collect()
    }

    /// Cuts a step of the unknowns alone to a safe length.
    pub(super) fn shorten(&self, step: &mut Point) {
        let lengths = safe_lengths(self.largest_change(step, &[]));
        lanes::scale(&mut step.unknowns, lengths);
    }

    pub(super) fn climb(&self, start: &Start, copies: &[Lanes], moving_reach: &[Lanes], state: &mut State) -> Summit {
        let zeros = |count| vec![Lanes::ZERO; count];
        let mut step = Point { unknowns: zeros(self.droppable.len()), levels: zeros(self.table.levels.len()) };
        let (point, mut shared, mut steps) = match &start.opening {
            Opening::Rows(derivatives) => (step.clone(), Some(derivatives), 0),
            Opening::Units(first) => (self.first_step(first, copies), None, 1),
        };
        let mut position = Position { point, uncentred: Vec::new() };
        let (mut doubt, mut previous) = (Lanes::ZERO, f64::INFINITY);
        // A step leaves an error of about its square.
        let is_last = |size: f64| size * size <= self.tolerance.0;
        loop {
            let curvature = match (is_last(previous), state.rough) {
                (true, _) => Curvature::Expected,
                (false, true) => Curvature::Rough,
                (false, false) => Curvature::Observed,
            };
            let information = self.sums(start, shared, &mut position, curvature, state, &mut step);
            if curvature == Curvature::Rough && !information.doubt.is_zero() {
                state.rough = false;
                continue;
            }
            steps += 1;
            self.newton_step(&information, &mut step, state);
            let sizes = self.largest_change(&step, moving_reach);
            let is_lost = |size: f64| !size.is_finite() || steps >= MOST_STEPS && size > self.tolerance.0;
            doubt += information.doubt + sizes.map(|size| f64::from(is_lost(size)));
            let sizes = sizes.zip(doubt, |size, doubt| if doubt == 0.0 { size } else { 0.0 });
            let lengths = safe_lengths(sizes);
            position.point.add(lengths, &step);

            let size = sizes.0.into_iter().fold(0.0, f64::max);
            let settled = size <= self.tolerance.0 || size < STALLED_STEP && size > 0.5 * previous;
            let exact =
                curvature == Curvature::Expected || curvature == Curvature::Observed && self.family.is_canonical();
            let has_scores = shared.take().is_none();
            if has_scores && settled && exact {
                return Summit { unknowns: position.point.unknowns, information, pending: None, doubt };
            } else if has_scores && self.ends_by_series && is_last(size) {
                return Summit { unknowns: position.point.unknowns, information, pending: Some(step), doubt };
            }
            position.uncentred.extend(step.unknowns.iter().map(|&change| change * lengths));
            previous = size;
        }
    }

    /// Turns a gradient into the `change` that answers it. Both are about the first effect's means.
    fn newton_step(&self, information: &Factor, change: &mut Point, state: &State) {
        information.solve(&mut change.unknowns);
        in_lanes(
            #[inline(always)]
            || {
                for ((step, level), bounds) in change.levels.iter_mut().zip(&self.table.levels).zip(&state.bounds) {
                    if self.family == Family::Logit {
                        *step = *step * logit_stretch(*step, bounds);
                    }
                    *step = *step * state.means.of(level).inverse_weight;
                    self.family.limit_level_steps(&mut step.0);
                }
            },
        );
    }

    /// A level's effect at a `point` that is about the means.
    #[inline(always)]
    pub(super) fn effect_of(&self, point: &Point, number: usize, state: &State) -> Lanes {
        let level = &self.table.levels[number];
        state.means.look_ahead(&self.table, number);
        *point.levels.get(number).unwrap_or(&Lanes::ZERO)
            - state.means.of(level).fitted(&self.table, level, &point.unknowns)
    }

    /// A bound on the change in any predictor, which needs no pass over the rows. NaN if any change is.
    fn largest_change(&self, step: &Point, moving_reach: &[Lanes]) -> Lanes {
        let (of_table, of_moving) = step.unknowns.split_at(self.table.unknowns());
        let (dummies, regressors) = of_table.split_at(self.table.dummies);
        in_lanes(
            #[inline(always)]
            || {
                let largest = |steps: &[Lanes]| steps.iter().fold(Lanes::ZERO, |largest, &step| larger(largest, step));
                let mut bound = Lanes::dot(regressors, regressors).map(f64::sqrt) * self.reach;
                bound += largest(dummies) * self.table.slots.len() as f64;
                for (step, &reach) in of_moving.iter().zip(moving_reach) {
                    bound = bound.plus_product(step.map(f64::abs), reach);
                }
                // A level's mean of those changes is no larger than they are.
                bound * if self.table.removes_effect { 2.0 } else { 1.0 } + largest(&step.levels)
            },
        )
    }
}
