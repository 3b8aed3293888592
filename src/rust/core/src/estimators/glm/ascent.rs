//! Newton's method on the linear predictor, which ends at a maximum or finds the separated rows.

use super::rows::Rows;
use crate::cancel::checkpoint;
use crate::estimators::absorb::Weighting;
use crate::linalg::{add_scaled, combine, dot, elementwise, largest_size, weighted_gram, weighted_squares};
use crate::linalg::{Cholesky, Columns};
use crate::model::Family;

const MOST_ITERATIONS: usize = 100;
const MOST_HALVINGS: usize = 60;
/// A Newton step that moves no predictor further than this cannot lower the likelihood.
const SAFE_STEP: f64 = 1.0;
/// A step this small that has stopped shrinking is rounding error.
pub const STALLED_STEP: f64 = 1e-7;

/// The largest change in a linear predictor at which a fit has converged.
#[derive(Clone, Copy)]
pub struct Tolerance(pub f64);

impl Tolerance {
    /// A standard error is off by about the last step, so any two routes then agree to 1e-8.
    pub const BOOTSTRAP: Tolerance = Tolerance(4e-9);
    /// Tight enough that equal statistics tie, as they must under permutation.
    pub const TIES: Tolerance = Tolerance(1e-12);
}

/// A maximum of the likelihood, with its expected curvature.
pub struct Optimum {
    pub predictor: Vec<f64>,
    pub slope: Vec<f64>,
    pub curvature: Vec<f64>,
    /// What the effects leave of the basis under the curvature; `None` without effects.
    pub within: Option<Columns>,
    pub information: Cholesky,
    /// How far the predictors may be from those that gave the slopes.
    pub precision: f64,
}

pub enum Ascent<'a> {
    Converged(Optimum),
    /// The likelihood rises for ever as some rows are fitted exactly; these are the others.
    Separated(Box<Rows<'a>>),
    Stuck,
}

pub struct Climb<'r, 'a> {
    pub rows: &'r Rows<'a>,
    pub y: &'r [f64],
    pub family: Family,
    pub tolerance: Tolerance,
}

impl<'a> Climb<'_, 'a> {
    pub fn ascend(&self, start: Option<Vec<f64>>) -> Ascent<'a> {
        self.try_to_ascend(start).unwrap_or(Ascent::Stuck)
    }

    fn try_to_ascend(&self, start: Option<Vec<f64>>) -> Option<Ascent<'a>> {
        let (rows, y) = (self.rows, self.y);
        let mut predictor = self.starting_predictor(start)?;
        let mut within = (!rows.absorber.effects().is_empty()).then(|| rows.basis.q.clone());
        let (mut slope, mut curvature) = (vec![0.0; y.len()], vec![0.0; y.len()]);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            checkpoint();
            self.family.derivatives(y, &predictor, &mut slope, &mut curvature);
            let (weighting, mut information) = self.information(&curvature, &mut within)?;
            let change = self.newton_step(&slope, &weighting, &information, within.as_ref())?;
            let largest = Some(largest_size(&change)).filter(|largest| largest.is_finite())?;
            let settled = largest <= self.tolerance.0 || (largest < STALLED_STEP && largest > 0.5 * previous);
            let converged = settled && information.full_rank;
            // Steps toward a finite maximum shrink fast; under separation they do not. Absorbing
            // cannot see rows whose weight has vanished, so with effects they are always looked for.
            let running_off = match (settled, converged && within.is_none()) {
                (true, false) => self.saturated(&slope),
                (false, _) if largest > 0.5 * previous => self.escaping(&change, largest),
                _ => None,
            };
            if let Some(rest) = running_off.and_then(|gone| rows.without(&gone)) {
                return Some(Ascent::Separated(Box::new(rest)));
            }
            if converged {
                if !self.family.is_canonical() {
                    curvature.copy_from_slice(&predictor);
                    self.family.expect_curvature(&mut curvature);
                    information = self.information(&curvature, &mut within)?.1;
                }
                add_scaled(&mut predictor, 1.0, &change);
                let precision = largest.max(self.tolerance.0);
                return Some(Ascent::Converged(Optimum {
                    predictor,
                    slope,
                    curvature,
                    within,
                    information,
                    precision,
                }));
            } else if settled {
                return None;
            }
            let length = self.step_length(&predictor, &change, largest);
            add_scaled(&mut predictor, length, &change);
            previous = largest;
        }
        None
    }

    /// The model's closest predictor to `start`, or to a rough guess where that has none.
    fn starting_predictor(&self, start: Option<Vec<f64>>) -> Option<Vec<f64>> {
        let rows = self.rows;
        let mean = self.y.iter().sum::<f64>() / self.y.len() as f64;
        let mut target = start.unwrap_or_else(|| vec![f64::NAN; self.y.len()]);
        for (target, &y) in target.iter_mut().zip(self.y).filter(|row| row.0.is_nan()) {
            *target = self.family.starting_predictor(y, mean);
        }
        let mut predictor = combine(&rows.basis.q, &rows.coordinates(&target));
        add_scaled(&mut predictor, 1.0, &rows.offset);
        if !rows.absorber.effects().is_empty() {
            add_scaled(&mut target, -1.0, &predictor);
            add_scaled(&mut predictor, 1.0, &self.effects_in(&target, rows.absorber.weighting())?);
        }
        Some(predictor)
    }

    fn effects_in(&self, column: &[f64], weighting: &Weighting) -> Option<Vec<f64>> {
        let mut weighted = vec![0.0; column.len()];
        elementwise(&mut weighted, column, &weighting.weight);
        let size = weighted_squares(column, &weighting.weight);
        self.rows.absorber.fitted(weighting, &mut weighted, size, &|_| ()).ok()
    }

    /// Also removes the effects from `within` under the new weights, starting from what the last ones left.
    fn information(&self, curvature: &[f64], within: &mut Option<Columns>) -> Option<(Weighting, Cholesky)> {
        let mut weight = vec![0.0; curvature.len()];
        elementwise(&mut weight, curvature, &self.rows.weight);
        let weighting = self.rows.absorber.weighted(weight);
        if let Some(within) = within {
            for j in 0..within.count() {
                let effects = self.effects_in(within.column(j), &weighting)?;
                add_scaled(within.column_mut(j), -1.0, &effects);
            }
        }
        let gram = weighted_gram(within.as_ref().unwrap_or(&self.rows.basis.q), &weighting.weight);
        let largest = (0..gram.count()).map(|j| gram.at(j, j)).fold(0.0, f64::max);
        Some((weighting, Cholesky::new(gram, 1e-14 * largest)))
    }

    /// The change in each row's predictor.
    fn newton_step(
        &self,
        slope: &[f64],
        weighting: &Weighting,
        information: &Cholesky,
        within: Option<&Columns>,
    ) -> Option<Vec<f64>> {
        let mut score = vec![0.0; slope.len()];
        elementwise(&mut score, slope, &self.rows.weight);
        let regressors = within.unwrap_or(&self.rows.basis.q);
        let gradient: Vec<f64> = regressors.iter().map(|q| dot(q, &score)).collect();
        let mut change = combine(regressors, &information.solve(&gradient));
        if within.is_some() {
            let size =
                score.iter().map(|score| score.abs()).sum::<f64>().powi(2) / weighting.weight.iter().sum::<f64>();
            let effects =
                self.rows.absorber.fitted(weighting, &mut score, size, &|steps| self.family.limit_level_steps(steps));
            add_scaled(&mut change, 1.0, &effects.ok()?);
        }
        Some(change)
    }

    /// The rows that a step moves, if it fits all of them better however long it is.
    fn escaping(&self, change: &[f64], largest: f64) -> Option<Vec<bool>> {
        let gains = |(&y, &change): (&f64, &f64)| {
            let gain = self.family.open_direction(y) * change;
            (gain > 0.0 || change.abs() <= 1e-7 * largest).then_some(gain > 1e-3 * largest)
        };
        self.y.iter().zip(change).map(gains).collect()
    }

    /// The rows already fitted exactly.
    fn saturated(&self, slope: &[f64]) -> Option<Vec<bool>> {
        let exact = |(&y, slope): (&f64, &f64)| self.family.open_direction(y) != 0.0 && slope.abs() < 1e-9;
        let gone: Vec<bool> = self.y.iter().zip(slope).map(exact).collect();
        gone.contains(&true).then_some(gone)
    }

    /// Halves the step until it is safe or raises the likelihood.
    fn step_length(&self, predictor: &[f64], change: &[f64], largest: f64) -> f64 {
        if largest <= SAFE_STEP {
            return 1.0;
        }
        let (mut moved, mut slope, mut curvature) = (predictor.to_vec(), change.to_vec(), change.to_vec());
        add_scaled(&mut moved, 1.0, change);
        self.family.derivatives(self.y, &moved, &mut slope, &mut curvature);
        elementwise(&mut moved, &slope, &self.rows.weight);
        // The likelihood is concave, so if it is still rising at the end it rose all the way.
        if dot(&moved, change) >= 0.0 {
            return 1.0;
        }
        let likelihood = |length: f64| -> f64 {
            let row = |i: usize| self.family.log_likelihood(self.y[i], predictor[i] + length * change[i]);
            self.rows.weight.iter().enumerate().map(|(i, weight)| weight * row(i)).sum()
        };
        let current = likelihood(0.0);
        let mut lengths = std::iter::successors(Some(1.0), |length| Some(length / 2.0)).take(MOST_HALVINGS);
        let acceptable = |&length: &f64| length * largest <= SAFE_STEP || likelihood(length) >= current;
        lengths.find(acceptable).unwrap_or(SAFE_STEP / largest)
    }
}
