//! Regresses sources times the multipliers on fixed regressors, row by row. This serves every design.

use crate::cells::Failure;
use crate::design::{Design, Labels};
use crate::estimators::{Absorber, Clustering, Meat, Pooling};
use crate::kernels::RUN_SIZE;
use crate::linalg::{add_scaled, Columns};
use std::ops::Range;

/// What a source gives; each matrix has a column per replicate.
pub struct Response {
    pub coordinates: Columns,
    /// Per scoring vector its scores by cluster, or else the one matrix of residuals by row.
    pub errors: Vec<Columns>,
}

/// A multiple of one column of a response.
pub type Term<'a> = (f64, &'a Response, usize);

pub struct Rows {
    pub units: Labels,
    pub absorber: Absorber,
    /// An orthonormal basis of the regressors.
    pub q: Columns,
    /// What multiplies the residuals to make scores.
    pub scoring: Columns,
    pub sources: Columns,
    pub meat: Meat,
}

pub fn units_of(design: &Design, levels: usize) -> Labels {
    Labels { codes: design.rows.iter().map(|row| row.unit).collect(), levels }
}

impl Rows {
    pub fn clusterings(&self) -> &[Clustering] {
        match &self.meat.pooling {
            Pooling::ByCluster(clusterings) => clusterings,
            _ => &[],
        }
    }

    /// Per cluster, one clustering after another.
    pub fn cluster_weights(&self) -> Vec<f64> {
        self.clusterings().iter().flat_map(|by| by.weights.clone()).collect()
    }

    /// A replicate for each unit, in which that unit's multiplier is 1 and the others are 0. Its errors are scores.
    pub fn respond_to_units(&self, source: usize, scorings: Range<usize>) -> Result<Response, Failure> {
        let units = self.units.levels;
        let (mut coordinates, mut scores) = (Vec::new(), vec![Vec::new(); scorings.len()]);
        let step = (RUN_SIZE / self.q.rows()).clamp(1, 16);
        for first in (0..units).step_by(step) {
            let alone = Columns::from_fn(units, step.min(units - first), |unit, j| f64::from(unit == first + j));
            let response = self.respond(source, &alone, 0..alone.count())?;
            for (scoring, scores) in scorings.clone().zip(&mut scores) {
                scores.extend(self.scores(scoring, &response.errors[0]).into_values());
            }
            coordinates.extend(response.coordinates.into_values());
        }
        let by_unit = |values: Vec<f64>| Columns::from_vec(values.len() / units, units, values);
        Ok(Response { coordinates: by_unit(coordinates), errors: scores.into_iter().map(by_unit).collect() })
    }

    /// The scores of each column of `residuals`, one clustering after another.
    pub fn scores(&self, scoring: usize, residuals: &Columns) -> Columns {
        let scoring = self.scoring.column(scoring);
        let scores = residuals.iter().flat_map(|e| self.clusterings().iter().flat_map(|by| by.scores(scoring, e)));
        let size = self.clusterings().iter().map(|by| by.weights.len()).sum();
        Columns::from_vec(size, residuals.count(), scores.collect())
    }

    pub fn respond(&self, source: usize, multipliers: &Columns, run: Range<usize>) -> Result<Response, Failure> {
        let mut y = Columns::zeros(self.sources.rows(), run.len());
        for (column, replicate) in run.enumerate() {
            let (multipliers, rows) = (multipliers.column(replicate), self.sources.column(source).iter());
            for ((y, value), &unit) in y.column_mut(column).iter_mut().zip(rows).zip(&self.units.codes) {
                *y = value * multipliers[unit as usize];
            }
        }
        self.absorber.absorb(&mut y)?;
        Ok(Response { coordinates: y.project_off(&self.q), errors: vec![y] })
    }

    pub fn variance(&self, scoring: &[(usize, f64)], terms: &[Term], scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        scratch.resize(2 * self.q.rows(), 0.0);
        let (influence, residual) = scratch.split_at_mut(self.q.rows());
        let influence = combine(influence, scoring.iter().map(|&(j, scale)| (scale, self.scoring.column(j))));
        let residual = combine(residual, terms.iter().map(|&(scale, from, r)| (scale, from.errors[0].column(r))));
        self.meat.variance(influence, residual)
    }
}

/// The sum of the scaled vectors, in `zeros` unless it is one of them.
fn combine<'a>(zeros: &'a mut [f64], parts: impl ExactSizeIterator<Item = (f64, &'a [f64])>) -> &'a [f64] {
    let alone = parts.len() == 1;
    for (scale, values) in parts {
        if alone && scale == 1.0 {
            return values;
        }
        add_scaled(zeros, scale, values);
    }
    zeros
}
