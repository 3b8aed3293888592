//! Logit, probit and Poisson models by Newton's method, with their fixed effects absorbed.

mod ascent;
mod rows;

pub use ascent::{Tolerance, STALLED_STEP};

use super::{Meat, Sample};
use crate::cells::{Estimate, Failure, Fitted};
use crate::linalg::{combine, dot, largest_size};
use crate::model::{Family, Vcov};
use ascent::{Ascent, Climb, Optimum};
use rows::Rows;

/// Scores under this share of the outcome are rounding error.
const NEGLIGIBLE: f64 = 1e-10;

/// Per row and before weighting: the expected curvature of the likelihood, and its slope.
pub struct Working {
    pub weight: Vec<f64>,
    pub slope: Vec<f64>,
}

pub struct GlmFit<'a> {
    sample: &'a Sample<'a>,
    family: Family,
    tolerance: Tolerance,
    /// `None` if the effects could not be absorbed.
    rows: Option<Rows<'a>>,
    pub meat: Meat,
}

impl<'a> GlmFit<'a> {
    pub fn new(sample: &'a Sample<'a>, family: Family, tolerance: Tolerance) -> Self {
        let rows = Rows::new(sample, (0..sample.rows.len()).collect());
        let meat = Meat::new(sample, rows.as_ref().map_or(0, Rows::rank) as f64 + sample.rank_of_copies(), None);
        GlmFit { sample, family, tolerance, rows, meat }
    }

    /// One outcome's working weights and scores at its maximum. Both are zero in separated rows.
    pub fn working(&self, outcome: usize, start: Option<&[f64]>) -> Option<Working> {
        self.at_optimum(outcome, start, |rows, _, optimum| Working {
            weight: rows.spread(&optimum.curvature, 0.0),
            slope: rows.spread(&optimum.slope, 0.0),
        })
    }

    /// One outcome's contrasts and, if it converges, each row's predictor, which is NaN where the row
    /// is separated. `start` is such a predictor for the whole design.
    pub fn outcome(&self, outcome: usize, start: Option<&[f64]>) -> (Vec<Fitted>, Option<Vec<f64>>) {
        self.at_optimum(outcome, start, |rows, y, optimum| {
            (self.estimates(outcome, rows, y, optimum), Some(rows.spread(&optimum.predictor, f64::NAN)))
        })
        .unwrap_or_else(|| (vec![Err(Failure::NotConverged); self.sample.design.contrasts.count()], None))
    }

    fn at_optimum<T>(
        &self,
        outcome: usize,
        mut start: Option<&[f64]>,
        read: impl Fn(&Rows, &[f64], &Optimum) -> T,
    ) -> Option<T> {
        let column = self.sample.design.y.column(outcome);
        let all = self.rows.as_ref()?;
        let mut remaining = all.without_separated_levels(self.family, &all.read(column));
        loop {
            let rows = remaining.as_ref().unwrap_or(all);
            let y = &rows.read(column);
            let climb = Climb { rows, y, family: self.family, tolerance: self.tolerance };
            match climb.ascend(start.map(|start| rows.read(start))) {
                Ascent::Converged(optimum) => return Some(read(rows, y, &optimum)),
                Ascent::Separated(rows) => remaining = Some(*rows),
                Ascent::Stuck if start.is_some() => start = None,
                Ascent::Stuck => return None,
            }
        }
    }

    fn estimates(&self, outcome: usize, rows: &Rows, y: &[f64], optimum: &Optimum) -> Vec<Fitted> {
        let sample = self.sample;
        let mean_weight = dot(&sample.loading, &sample.loading) / sample.observations;
        let noise = mean_weight * (NEGLIGIBLE * largest_size(y)).powi(2);
        // A standard error within a few steps of the maximum is the fit's own error.
        let unsettled = (10.0 * optimum.precision).powi(2) * rows.weight.iter().sum::<f64>();
        let coordinates = rows.coordinates(&optimum.predictor);
        let estimate = |contrast: &[f64]| {
            let Some(direction) = rows.basis.direction(contrast) else {
                return Err(self.why_lost(outcome, contrast, rows));
            };
            let value = dot(&direction, &coordinates);
            let bread = optimum.information.solve(&direction);
            if sample.design.vcov == Vcov::Iid {
                return Estimate::checked(value, mean_weight * dot(&direction, &bread), 0.0);
            }
            // Separated rows have a score of zero, but still count as observations and clusters.
            let influence = rows.spread(&combine(optimum.within.as_ref().unwrap_or(&rows.basis.q), &bread), 0.0);
            let score: Vec<f64> =
                optimum.slope.iter().zip(&rows.weight).map(|(slope, weight)| slope * weight).collect();
            let variance = self.meat.variance(&influence, &rows.spread(&score, 0.0));
            sample.check()(value, variance, noise * dot(&bread, &bread) + unsettled * dot(&direction, &direction))
        };
        sample.design.contrasts.iter().map(estimate).collect()
    }

    /// Why the rows `left` by separation do not give a contrast.
    fn why_lost(&self, outcome: usize, contrast: &[f64], left: &Rows) -> Failure {
        let Some(all) = self.rows.as_ref().filter(|all| all.basis.direction(contrast).is_some()) else {
            return Failure::NotIdentified;
        };
        let column = self.sample.design.y.column(outcome);
        if self.sample.is_drawn && all.is_constant_where_compared(self.family, column, contrast, left) {
            Failure::Constant
        } else {
            Failure::Separation
        }
    }
}
