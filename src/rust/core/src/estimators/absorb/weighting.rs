//! Weighted least squares on the fixed effects alone. A GLM changes the weights at each step.

use super::remainder::Remainder;
use super::Absorber;
use crate::cancel::checkpoint;
use crate::cells::Failure;
use crate::design::Labels;
use crate::linalg::{add_scaled, dot, elementwise, reciprocal_or_zero};

pub(super) const TOLERANCE: f64 = 1e-14;
const MOST_ITERATIONS: usize = 20_000;

#[derive(Default)]
pub struct Weighting {
    pub weight: Vec<f64>,
    /// Of the weights in each level of the first effect, and in each dummy of the others.
    pub(super) inverse_totals: Vec<f64>,
    pub(super) inverse_dummy_totals: Vec<f64>,
    pub(super) remainder: Option<Remainder>,
}

impl Weighting {
    /// The first effect's weighted means, of values that are already times their weights.
    pub(super) fn means(&self, first: &Labels, weighted: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut means = first.totals(weighted);
        means.iter_mut().zip(&self.inverse_totals).for_each(|(mean, inverse)| *mean *= inverse);
        means
    }

    fn precondition(&self, gradient: &[f64]) -> Vec<f64> {
        match &self.remainder {
            Some(remainder) => remainder.solve(gradient),
            None => gradient.iter().zip(&self.inverse_dummy_totals).map(|(sum, inverse)| sum * inverse).collect(),
        }
    }
}

impl Absorber {
    pub fn weighted(&self, weight: Vec<f64>) -> Weighting {
        let inverses = |totals: Vec<f64>| totals.into_iter().map(reciprocal_or_zero).collect();
        let mut weighting = Weighting {
            inverse_totals: inverses(self.effects.first().map_or(Vec::new(), |e| e.totals(weight.iter().copied()))),
            inverse_dummy_totals: inverses(self.others.totals(&weight)),
            remainder: None,
            weight,
        };
        weighting.remainder = self.crossing.as_ref().map(|crossing| crossing.factorize(&self.others, &weighting));
        weighting
    }

    /// The effects' fit to a column, given as `weighted`, its values times their weights.
    /// `size` is its weighted sum of squares, or near that. The first effect's means go through `limit`.
    pub fn fitted(
        &self,
        weighting: &Weighting,
        weighted: &mut [f64],
        size: f64,
        limit: &dyn Fn(&mut [f64]),
    ) -> Result<Vec<f64>, Failure> {
        let Some(first) = self.effects.first() else {
            return Ok(vec![0.0; weighted.len()]);
        };
        let means = weighting.means(first, weighted.iter().copied());
        let mut limited = means.clone();
        limit(&mut limited);
        let mut fitted: Vec<f64> = first.codes.iter().map(|&code| limited[code as usize]).collect();
        if self.others.count > 0 {
            for ((left, weight), &code) in weighted.iter_mut().zip(&weighting.weight).zip(&first.codes) {
                *left -= weight * means[code as usize];
            }
            self.iterate(weighting, weighted, &mut fitted, TOLERANCE.powi(2) * size)?;
        }
        Ok(fitted)
    }

    /// Conjugate gradients on the other effects. `residual` is times the weights.
    fn iterate(&self, by: &Weighting, residual: &mut [f64], fitted: &mut [f64], enough: f64) -> Result<(), Failure> {
        let first = &self.effects[0];
        let mut search = vec![0.0; self.others.count];
        let (mut step, mut weighted) = (vec![0.0; residual.len()], vec![0.0; residual.len()]);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            checkpoint();
            let gradient = self.others.totals(residual);
            let direction = by.precondition(&gradient);
            let left = dot(&gradient, &direction);
            if left <= enough {
                return Ok(());
            }
            if !left.is_finite() {
                break;
            }
            search.iter_mut().zip(direction).for_each(|(search, new)| *search = new + *search * (left / previous));
            self.others.spread(&search, &mut step);
            let means = by.means(first, step.iter().zip(&by.weight).map(|(step, weight)| step * weight));
            step.iter_mut().zip(&first.codes).for_each(|(step, &code)| *step -= means[code as usize]);
            // An exact line search cannot overshoot once only rounding error is left.
            let gain = dot(&step, residual);
            if gain < 0.5 * left {
                return Ok(());
            }
            elementwise(&mut weighted, &step, &by.weight);
            let length = gain / dot(&step, &weighted);
            add_scaled(residual, -length, &weighted);
            add_scaled(fitted, length, &step);
            previous = left;
        }
        Err(Failure::NotConverged)
    }
}
