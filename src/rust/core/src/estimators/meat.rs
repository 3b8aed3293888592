//! Sandwich variances. A contrast's *influence* is its bread applied to each row's regressors;
//! the meat combines that with the residuals.

use super::Sample;
use crate::design::Labels;
use crate::linalg::{dot, sum_over, vectorized, weighted_squares};
use crate::model::{Method, Vcov};

/// One way of grouping the scores. The intersections of two-way errors have negative weights.
#[derive(Clone)]
pub struct Clustering {
    pub labels: Labels,
    pub weights: Vec<f64>,
}

/// How squared scores are summed. Every weight includes the small-sample correction.
#[derive(Clone)]
pub enum Pooling {
    /// A GLM's own variance, in which the residuals play no part.
    Known {
        weight: f64,
    },
    Pooled {
        weight: f64,
    },
    ByRow {
        weights: Vec<f64>,
    },
    ByCluster(Vec<Clustering>),
}

#[derive(Clone)]
pub struct Meat {
    pub pooling: Pooling,
    /// Of the reference t distribution.
    pub degrees_of_freedom: f64,
}

impl Clustering {
    pub fn scores(&self, influence: &[f64], residual: &[f64]) -> Vec<f64> {
        self.labels.totals(influence.iter().zip(residual).map(|(a, e)| a * e))
    }
}

impl Meat {
    pub fn new(sample: &Sample, parameters: f64, leverage: Option<&[f64]>) -> Self {
        let design = sample.design;
        let correction = |clusters| design.vcov.correction(design.method, sample.observations, parameters, clusters);
        let mut degrees_of_freedom = sample.observations - parameters;
        let pooling = if let Some(grouping) = &design.clusters {
            let clusters = sample.labels(&grouping.labels);
            let mut copies = vec![1.0; clusters.levels];
            if grouping.within_units {
                sample.copies.iter().enumerate().for_each(|(i, &count)| copies[clusters.at(i)] = count);
            }
            let total: f64 = copies.iter().sum();
            degrees_of_freedom = total - 1.0;
            let weights = copies.iter().map(|copies| correction(total) / copies).collect();
            let mut clusterings = vec![Clustering { labels: clusters, weights }];
            if let Some(second) = &design.second_clusters {
                let second = sample.labels(second);
                degrees_of_freedom = degrees_of_freedom.min(second.levels as f64 - 1.0);
                let both = second.clone().crossed(&clusterings[0].labels);
                clusterings.extend([(second, 1.0), (both, -1.0)].map(|(labels, sign)| Clustering {
                    weights: vec![sign * correction(labels.levels as f64); labels.levels],
                    labels,
                }));
            }
            Pooling::ByCluster(clusterings)
        } else if design.vcov == Vcov::Iid && design.method != Method::Linear {
            Pooling::Known { weight: dot(&sample.loading, &sample.loading) / sample.observations }
        } else if design.vcov == Vcov::Iid {
            Pooling::Pooled { weight: correction(0.0) }
        } else {
            let correction = correction(0.0);
            let weight = |(i, &row): (usize, &usize)| {
                let inflation = leverage.map_or(1.0, |leverage| design.vcov.inflation(leverage[i]));
                correction * inflation / (sample.copies[i] * design.rows[row].size)
            };
            Pooling::ByRow { weights: sample.rows.iter().enumerate().map(weight).collect() }
        };
        Meat { pooling, degrees_of_freedom }
    }

    pub fn variance(&self, influence: &[f64], residual: &[f64]) -> f64 {
        match &self.pooling {
            Pooling::Known { weight } => weight * dot(influence, influence),
            Pooling::Pooled { weight } => weight * dot(influence, influence) * dot(residual, residual),
            Pooling::ByRow { weights } => vectorized(
                #[inline(always)]
                || sum_over(influence, residual, weights, |a, e, weight| weight * (a * e) * (a * e)),
            ),
            Pooling::ByCluster(clusterings) => {
                clusterings.iter().map(|by| weighted_squares(&by.scores(influence, residual), &by.weights)).sum()
            }
        }
    }

    /// Of one contrast's least squares estimates for two outcomes, which have these residuals.
    pub fn covariance(&self, influence: &[f64], first: &[f64], second: &[f64]) -> f64 {
        let weighted = |a: &[f64], b: &[f64], weights: &[f64]| sum_over(a, b, weights, |a, b, weight| weight * a * b);
        match &self.pooling {
            Pooling::Known { .. } => unreachable!("a GLM has no such residuals"),
            Pooling::Pooled { weight } => weight * dot(influence, influence) * dot(first, second),
            Pooling::ByRow { .. } => dot(&self.scores(influence, first), &self.scores(influence, second)),
            Pooling::ByCluster(all) => all
                .iter()
                .map(|by| weighted(&by.scores(influence, first), &by.scores(influence, second), &by.weights))
                .sum(),
        }
    }

    /// Numbers whose dot product with another contrast's is their covariance. Two-way errors have none.
    pub fn scores(&self, influence: &[f64], residual: &[f64]) -> Vec<f64> {
        let by_row = influence.iter().zip(residual).map(|(a, e)| a * e);
        let weighted = |scores: Vec<f64>, weights: &[f64]| -> Vec<f64> {
            scores.iter().zip(weights).map(|(s, w)| s * w.sqrt()).collect()
        };
        match &self.pooling {
            Pooling::Known { weight } => influence.iter().map(|a| a * weight.sqrt()).collect(),
            Pooling::Pooled { weight } => {
                let sigma = (weight * dot(residual, residual)).sqrt();
                influence.iter().map(|a| a * sigma).collect()
            }
            Pooling::ByRow { weights } => weighted(by_row.collect(), weights),
            Pooling::ByCluster(all) => {
                all.iter().flat_map(|by| weighted(by.scores(influence, residual), &by.weights)).collect()
            }
        }
    }
}
