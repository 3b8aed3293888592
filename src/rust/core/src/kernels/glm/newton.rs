//! Newton's steps. A lane that has settled stands still, so no replicate depends on its neighbours.

use super::separation::Bounds;
use super::sums::Curvature;
use super::{GlmKernel, Start};
use crate::estimators::glm::STALLED_STEP;
use crate::kernels::lanewise::Means;
use crate::linalg::lanes::{self, in_lanes, Lanes, LANES};
use crate::linalg::Factor;
use crate::model::Family;

const MOST_STEPS: usize = 16;
/// Steps are cut to move no predictor further than this.
const LONGEST_STEP: f64 = 4.0;
/// With this many regressors the information is most of a step's cost, and has all but settled by the third.
const MANY_REGRESSORS: usize = 6;
/// Near the maximum, a step gains less than this share of what the last one did.
const NEAR_MAXIMUM: f64 = 0.01;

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
}

/// A number for each coefficient: a change in it, or the likelihood's gradient.
#[derive(Clone)]
pub struct Point {
    /// The table's, and then the moving columns'.
    pub unknowns: Vec<Lanes>,
    pub levels: Vec<Lanes>,
}

impl Point {
    fn dot(&self, other: &Point) -> Lanes {
        lanes::dot(&self.unknowns, &other.unknowns) + lanes::dot(&self.levels, &other.levels)
    }

    fn add(&mut self, scale: Lanes, other: &Point) {
        lanes::subtract_scaled(&mut self.unknowns, scale * -1.0, &other.unknowns);
        lanes::subtract_scaled(&mut self.levels, scale * -1.0, &other.levels);
    }
}

/// The change in the coefficients since the start.
pub struct Position {
    pub point: Point,
    /// The unknowns' last step, whose mean in each level has yet to be taken from its effect.
    /// The next pass does that, since it has to read the means anyway.
    pub uncentred: Vec<Lanes>,
}

/// Newton's step and the gradient that it answers, both about the first effect's means.
struct Step {
    change: Point,
    gradient: Point,
}

impl Step {
    /// Mends a step that used the information of the one `before`. The gradient that that step left shows how the
    /// information changed along it, and this is the least symmetric change that agrees (Powell's update).
    fn allow_for_bend(&mut self, before: &Step) {
        let inverse = before.change.dot(&before.gradient).reciprocal_or_zero();
        let shrinkage = self.change.dot(&self.gradient) * inverse;
        let near = shrinkage.map(|shrinkage| f64::from(shrinkage < NEAR_MAXIMUM));
        let along = before.change.dot(&self.gradient) * inverse * near;
        self.change.add(along * 2.0, &self.change.clone());
        self.change.add((shrinkage * near - along * along) * 2.0, &before.change);
    }
}

pub struct Summit {
    /// The change in the unknowns since the start.
    pub unknowns: Vec<Lanes>,
    pub information: Factor,
    pub doubt: Lanes,
}

/// The larger size in each lane; NaN if either is.
#[inline(always)]
fn larger(a: Lanes, b: Lanes) -> Lanes {
    a.zip(b, |a, b| f64::from_bits(a.abs().to_bits().max(b.abs().to_bits())))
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
        State { counts, scores, moving, sizes, means, bounds: vec![Bounds::NONE; self.table.levels.len()] }
    }

    /// Each moving column's largest value in a row, before weighting.
    pub(super) fn moving_reach(&self, moving: &[Vec<Lanes>]) -> Vec<Lanes> {
        let unweighted = |(&value, &inverse): (&Lanes, &f64)| value * inverse;
        moving
            .iter()
            .map(|column| column.iter().zip(&self.inverse_loading).map(unweighted).fold(Lanes::ZERO, larger))
            .collect()
    }

    pub(super) fn climb(&self, start: &Start, moving_reach: &[Lanes], state: &mut State) -> Summit {
        let zeros = |count| vec![Lanes::ZERO; count];
        let point = Point { unknowns: zeros(self.droppable.len()), levels: zeros(self.table.levels.len()) };
        let mut position = Position { uncentred: point.unknowns.clone(), point };
        let mut previous = Lanes::splat(f64::INFINITY);
        let (mut doubt, mut settled, mut last) = (Lanes::ZERO, [false; LANES], None);
        for steps in 1.. {
            let reuses = steps == 3 && self.table.regressors >= MANY_REGRESSORS;
            let curvature = if reuses { Curvature::None } else { Curvature::Observed };
            let (gradient, fresh) = self.sums(start, (steps > 1).then_some(&mut position), curvature, state);
            let (earlier, before) = last.unzip();
            let mut information = fresh.or(earlier).expect("the first step has its own information");
            let mut step = self.newton_step(&information, gradient, state);
            if let Some(before) = before.filter(|_| reuses) {
                step.allow_for_bend(&before);
            }
            let largest = self.largest_change(&step.change, moving_reach);
            doubt += information.doubt;
            let mut lengths = Lanes::ZERO;
            for (lane, settled) in settled.iter_mut().enumerate() {
                let size = largest.0[lane];
                let stalled = size < STALLED_STEP && size > 0.5 * previous.0[lane];
                *settled |= !reuses && (size <= self.tolerance.0 || stalled);
                if !*settled && (steps == MOST_STEPS || !size.is_finite()) {
                    doubt.0[lane] = 1.0;
                } else if !*settled && doubt.0[lane] == 0.0 {
                    lengths.0[lane] = (LONGEST_STEP / size).min(1.0);
                }
            }
            if lengths.0 == Lanes::ZERO.0 {
                if !self.family.is_canonical() {
                    let expected = self.sums(start, Some(&mut position), Curvature::Expected, state).1;
                    information = expected.expect("information was asked for");
                    doubt += information.doubt;
                }
                position.point.add(Lanes::splat(1.0), &step.change);
                return Summit { unknowns: position.point.unknowns, information, doubt };
            }
            position.point.add(lengths, &step.change);
            lanes::subtract_scaled(&mut position.uncentred, lengths * -1.0, &step.change.unknowns);
            (previous, last) = (largest, Some((information, step)));
        }
        unreachable!("every lane stops by the last step")
    }

    fn newton_step(&self, information: &Factor, gradient: Point, state: &State) -> Step {
        let mut change = gradient.clone();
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
        Step { change, gradient }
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Two steps from zero toward the root of `mean - exp(x)`, both with the first one's information, which is 1.
    fn second_step(mean: f64) -> (f64, f64) {
        let step = |gradient: f64| {
            let point = Point { unknowns: vec![Lanes::splat(gradient)], levels: Vec::new() };
            Step { change: point.clone(), gradient: point }
        };
        let plain = mean - (mean - 1.0).exp();
        let mut mended = step(plain);
        mended.allow_for_bend(&step(mean - 1.0));
        (plain, mended.change.unknowns[0].0[0])
    }

    #[test]
    fn allowing_for_the_bend_gains_an_order_near_the_maximum_and_does_nothing_far_from_it() {
        if !lanes::worthwhile() {
            return;
        }
        let ((plain, mended), wanted) = (second_step(1.01), 1.01_f64.ln() - 0.01);
        assert!((mended - wanted).abs() < 0.02 * (plain - wanted).abs());
        let (plain, mended) = second_step(2.0);
        assert_eq!(mended, plain);
    }
}
