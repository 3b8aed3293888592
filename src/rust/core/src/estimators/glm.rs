//! Logit, probit and Poisson models by Newton's method, on an orthonormal basis of the regressors.

use super::{Meat, Sample};
use crate::cancel::checkpoint;
use crate::cells::{Estimate, Failure, Fitted};
use crate::linalg::{add_scaled, dot, elementwise, norm, product, reciprocal_or_zero};
use crate::linalg::{Basis, Cholesky, Columns, RANK_TOLERANCE};
use crate::model::{Family, Vcov};

const MOST_ITERATIONS: usize = 100;
const MOST_HALVINGS: usize = 60;
/// A Newton step that moves no predictor further than this cannot lower the likelihood.
const SAFE_STEP: f64 = 1.0;
/// A step this small that has stopped shrinking is rounding error.
const STALLED_STEP: f64 = 1e-7;
/// Scores under this share of the outcome are rounding error.
const NEGLIGIBLE: f64 = 1e-10;

/// The largest change in a linear predictor at which a fit has converged.
#[derive(Clone, Copy)]
pub struct Tolerance(f64);

impl Tolerance {
    pub const BOOTSTRAP: Tolerance = Tolerance(1e-8);
    /// Tight enough that equal statistics tie, as they must under permutation.
    pub const TIES: Tolerance = Tolerance(1e-12);
}

/// The rows being fitted: all of a sample's, or those left once separated rows are set aside.
struct Rows {
    /// Positions in the sample.
    positions: Vec<usize>,
    basis: Basis,
    loading: Vec<f64>,
    inverse_loading: Vec<f64>,
    offset: Vec<f64>,
}

/// A maximum of the likelihood.
struct Optimum {
    coordinates: Vec<f64>,
    /// Times the loading.
    score: Vec<f64>,
    information: Cholesky,
}

enum Ascent {
    Converged(Optimum),
    /// The likelihood rises for ever as some rows are fitted exactly; these are the others.
    Separated(Rows),
    Stuck,
}

/// Per row and before weighting: the expected curvature of the likelihood, and its slope.
pub struct Working {
    pub weight: Vec<f64>,
    pub slope: Vec<f64>,
}

pub struct GlmFit<'a> {
    sample: &'a Sample<'a>,
    family: Family,
    tolerance: Tolerance,
    rows: Rows,
    pub meat: Meat,
}

impl<'a> GlmFit<'a> {
    pub fn new(sample: &'a Sample<'a>, family: Family, tolerance: Tolerance) -> Self {
        let rows = Rows::new(sample, (0..sample.rows.len()).collect(), sample.x());
        let meat = Meat::new(sample, rows.basis.rank() as f64 + sample.rank_of_copies(), None);
        GlmFit { sample, family, tolerance, rows, meat }
    }

    /// One outcome's working weights and scores at its maximum. Both are zero in separated rows.
    pub fn working(&self, outcome: usize) -> Option<Working> {
        self.at_optimum(outcome, None, |rows, y, optimum| {
            let mut eta = rows.predictor(&optimum.coordinates);
            add_scaled(&mut eta, 1.0, &rows.offset);
            let (mut slope, mut curvature) = (vec![0.0; y.len()], vec![0.0; y.len()]);
            self.family.derivatives(y, &eta, &mut slope, &mut curvature);
            let weight = self.family.expected_curvature(&eta).unwrap_or(curvature);
            Working { weight: self.spread(rows, &weight), slope: self.spread(rows, &slope) }
        })
    }

    /// One outcome's contrasts, and coefficients to start other fits from if it has finite ones.
    pub fn outcome(&self, outcome: usize, start: Option<&[f64]>) -> (Vec<Fitted>, Option<Vec<f64>>) {
        self.at_optimum(outcome, start, |rows, y, optimum| {
            (self.estimates(rows, y, optimum), Some(rows.basis.coefficients(&optimum.coordinates)))
        })
        .unwrap_or_else(|| (vec![Err(Failure::NotConverged); self.sample.design.contrasts.count()], None))
    }

    fn at_optimum<T>(
        &self,
        outcome: usize,
        start: Option<&[f64]>,
        read: impl Fn(&Rows, &[f64], &Optimum) -> T,
    ) -> Option<T> {
        let column = self.sample.design.y.column(outcome);
        let mut remaining: Option<Rows> = None;
        let mut start = start;
        loop {
            let rows = remaining.as_ref().unwrap_or(&self.rows);
            let y: Vec<f64> = rows.positions.iter().map(|&i| column[self.sample.rows[i]]).collect();
            match self.ascend(rows, &y, start) {
                Ascent::Converged(optimum) => return Some(read(rows, &y, &optimum)),
                Ascent::Separated(rows) => remaining = Some(rows),
                Ascent::Stuck if start.is_some() => start = None,
                Ascent::Stuck => return None,
            }
        }
    }

    fn starting_coordinates(&self, rows: &Rows, y: &[f64], start: Option<&[f64]>) -> Vec<f64> {
        if let Some(coefficients) = start {
            return combine(&rows.basis.r, coefficients);
        }
        let mean = y.iter().sum::<f64>() / y.len() as f64;
        let target = |i: usize| rows.loading[i] * (self.family.starting_predictor(y[i], mean) - rows.offset[i]);
        let target: Vec<f64> = (0..y.len()).map(target).collect();
        rows.basis.q.iter().map(|q| dot(q, &target)).collect()
    }

    fn ascend(&self, rows: &Rows, y: &[f64], start: Option<&[f64]>) -> Ascent {
        let mut coordinates = self.starting_coordinates(rows, y, start);
        let mut eta = rows.predictor(&coordinates);
        add_scaled(&mut eta, 1.0, &rows.offset);
        let (mut slope, mut curvature, mut score) = (vec![0.0; y.len()], vec![0.0; y.len()], vec![0.0; y.len()]);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            checkpoint();
            self.family.derivatives(y, &eta, &mut slope, &mut curvature);
            elementwise(&mut score, &slope, &rows.loading);
            let information = rows.information(&curvature);
            let gradient: Vec<f64> = rows.basis.q.iter().map(|q| dot(q, &score)).collect();
            let step = information.solve(&gradient);
            let change = rows.predictor(&step);
            let largest = largest_size(&change);
            if !norm(&step).is_finite() {
                return Ascent::Stuck;
            }
            let settled = largest <= self.tolerance.0 || (largest < STALLED_STEP && largest > 0.5 * previous);
            if settled && information.full_rank {
                add_scaled(&mut coordinates, 1.0, &step);
                let expected = self.family.expected_curvature(&eta);
                let information = expected.map_or(information, |curvature| rows.information(&curvature));
                return Ascent::Converged(Optimum { coordinates, score, information });
            }
            // Steps toward a finite maximum shrink fast; under separation they do not.
            if settled || largest > 0.5 * previous {
                let running_off = if settled { self.saturated(y, &slope) } else { self.escaping(y, &change, largest) };
                match running_off.and_then(|gone| rows.without(self.sample, &gone)) {
                    Some(rest) => return Ascent::Separated(rest),
                    None if settled => return Ascent::Stuck,
                    None => {}
                }
            }
            let length = self.step_length(rows, y, &eta, &change, largest);
            add_scaled(&mut coordinates, length, &step);
            add_scaled(&mut eta, length, &change);
            previous = largest;
        }
        Ascent::Stuck
    }

    /// The rows that a step moves, if it fits all of them better however long it is.
    fn escaping(&self, y: &[f64], change: &[f64], largest: f64) -> Option<Vec<bool>> {
        let gains = |(&y, &change): (&f64, &f64)| {
            let gain = self.family.open_direction(y) * change;
            (gain > 0.0 || change.abs() <= 1e-7 * largest).then_some(gain > 1e-3 * largest)
        };
        y.iter().zip(change).map(gains).collect()
    }

    /// The rows already fitted exactly.
    fn saturated(&self, y: &[f64], slope: &[f64]) -> Option<Vec<bool>> {
        let exact = |(&y, slope): (&f64, &f64)| self.family.open_direction(y) != 0.0 && slope.abs() < 1e-9;
        let gone: Vec<bool> = y.iter().zip(slope).map(exact).collect();
        gone.contains(&true).then_some(gone)
    }

    /// Halves the step until it is safe or raises the likelihood.
    fn step_length(&self, rows: &Rows, y: &[f64], eta: &[f64], change: &[f64], largest: f64) -> f64 {
        if largest <= SAFE_STEP {
            return 1.0;
        }
        let likelihood = |length: f64| -> f64 {
            let row =
                |i: usize| rows.loading[i].powi(2) * self.family.log_likelihood(y[i], eta[i] + length * change[i]);
            (0..y.len()).map(row).sum()
        };
        let current = likelihood(0.0);
        let mut lengths = std::iter::successors(Some(1.0), |length| Some(length / 2.0)).take(MOST_HALVINGS);
        let acceptable = |&length: &f64| length * largest <= SAFE_STEP || likelihood(length) >= current;
        lengths.find(acceptable).unwrap_or(SAFE_STEP / largest)
    }

    /// Separated rows have a score of zero, but still count as observations and clusters.
    fn spread(&self, rows: &Rows, values: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.sample.rows.len()];
        rows.positions.iter().zip(values).for_each(|(&i, &value)| all[i] = value);
        all
    }

    fn estimates(&self, rows: &Rows, y: &[f64], optimum: &Optimum) -> Vec<Fitted> {
        let sample = self.sample;
        let mean_weight = dot(&sample.loading, &sample.loading) / sample.observations;
        let noise = mean_weight * (NEGLIGIBLE * largest_size(y)).powi(2);
        let spread = |values: &[f64]| self.spread(rows, values);
        let estimate = |contrast: &[f64]| {
            let Some(direction) = rows.basis.direction(contrast) else {
                let identified = self.rows.basis.direction(contrast).is_some();
                return Err(if identified { Failure::Separation } else { Failure::NotIdentified });
            };
            let value = dot(&direction, &optimum.coordinates);
            let bread = optimum.information.solve(&direction);
            if sample.design.vcov == Vcov::Iid {
                return Estimate::checked(value, mean_weight * dot(&direction, &bread), 0.0);
            }
            let variance = self.meat.variance(&spread(&combine(&rows.basis.q, &bread)), &spread(&optimum.score));
            Estimate::checked(value, variance, noise * dot(&bread, &bread))
        };
        sample.design.contrasts.iter().map(estimate).collect()
    }
}

impl Rows {
    fn new(sample: &Sample, positions: Vec<usize>, x: Columns) -> Self {
        let reference = sample.reference_norms(&x, &sample.design.x_shift);
        let loading: Vec<f64> = positions.iter().map(|&i| sample.loading[i]).collect();
        Rows {
            basis: Basis::new(x, &reference, RANK_TOLERANCE),
            inverse_loading: loading.iter().copied().map(reciprocal_or_zero).collect(),
            loading,
            offset: positions.iter().map(|&i| sample.design.rows[sample.rows[i]].offset).collect(),
            positions,
        }
    }

    /// The other rows, if losing these loses a direction. If not, they were extreme, not separated.
    fn without(&self, sample: &Sample, gone: &[bool]) -> Option<Rows> {
        let positions: Vec<usize> = self.positions.iter().zip(gone).filter(|row| !row.1).map(|row| *row.0).collect();
        let x = sample.x().scaled_rows(&positions, &vec![1.0; positions.len()]);
        let rest = Rows::new(sample, positions, x);
        (rest.basis.rank() < self.basis.rank()).then_some(rest)
    }

    /// The linear predictor without the offset.
    fn predictor(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut predictor = vec![0.0; self.loading.len()];
        elementwise(&mut predictor, &combine(&self.basis.q, coordinates), &self.inverse_loading);
        predictor
    }

    fn information(&self, curvature: &[f64]) -> Cholesky {
        let gram = crate::linalg::weighted_gram(&self.basis.q, curvature);
        let largest = (0..gram.count()).map(|j| gram.at(j, j)).fold(0.0, f64::max);
        Cholesky::new(gram, 1e-14 * largest)
    }
}

fn combine(columns: &Columns, weights: &[f64]) -> Vec<f64> {
    product(columns.view(), faer::ColRef::from_slice(weights).as_mat()).into_values()
}

fn largest_size(values: &[f64]) -> f64 {
    // The bits of positive doubles sort as the doubles do, and an integer maximum vectorizes.
    f64::from_bits(crate::linalg::vectorized(
        #[inline(always)]
        || values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)),
    ))
}
