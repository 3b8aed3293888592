//! Sums by unit and by cluster, with which a wild replicate never touches the rows.

use super::rows::{Response, Rows, Term};
use crate::cancel::checkpoint;
use crate::design::{Design, Labels};
use crate::kernels::RUN_SIZE;
use crate::linalg::{elementwise, multiply_add, product, sum_over, vectorized, Columns};
use std::ops::Range;

pub struct ClusterSums {
    /// The unit and the cluster of each piece that they cut the rows into.
    pub pieces: Vec<(usize, usize)>,
    /// Whether the pieces are the units and the clusters, in their order.
    pub aligned: bool,
    /// Per source: its products with the regressors, a column per unit.
    pub with_regressors: Vec<Columns>,
    /// Per source: its product with each scoring vector, a row per piece.
    pub with_scoring: Vec<Columns>,
    /// Per scoring vector: its products with the regressors, a row per cluster.
    pub pull: Vec<Columns>,
    /// Per cluster, one clustering after another.
    pub weights: Vec<f64>,
}

/// A column per level: the sum of its rows, each a column of `by_row`, times their `scale`.
fn level_sums(labels: &Labels, scale: &[f64], by_row: &Columns) -> Columns {
    checkpoint();
    let mut sums = Columns::zeros(by_row.rows(), labels.levels);
    vectorized(
        #[inline(always)]
        || {
            for (i, scale) in scale.iter().enumerate() {
                for (sum, value) in sums.column_mut(labels.at(i)).iter_mut().zip(by_row.column(i)) {
                    *sum += scale * value;
                }
            }
        },
    );
    sums
}

/// The same with a row per level, for one set of labels after another.
fn stacked_sums<'a>(all: impl Iterator<Item = &'a Labels>, scale: &[f64], by_row: &Columns) -> Columns {
    let (mut values, mut levels) = (Vec::new(), 0);
    for labels in all {
        values.extend(level_sums(labels, scale, by_row).into_values());
        levels += labels.levels;
    }
    Columns::from_vec(by_row.rows(), levels, values).transposed()
}

impl ClusterSums {
    pub fn new(design: &Design, rows: &Rows) -> Option<Self> {
        let clusterings = || rows.clusterings().iter().map(|by| &by.labels);
        // Effects within clusters drop out of the clusters' scores; others do not.
        let drops_out = |effect: &Labels| !design.weighted_cr2 && clusterings().all(|by| effect.nested_in(by));
        if rows.clusterings().is_empty() || !design.absorbed.iter().all(|effect| drops_out(&effect.labels)) {
            return None;
        }
        let cuts: Vec<Labels> = clusterings().map(|clusters| clusters.clone().crossed(&rows.units)).collect();
        let (mut pieces, mut clusters) = (Vec::new(), 0);
        for (cut, labels) in cuts.iter().zip(clusterings()) {
            let first = pieces.len();
            pieces.resize(first + cut.levels, (0, 0));
            (0..cut.codes.len()).for_each(|i| pieces[first + cut.at(i)] = (rows.units.at(i), clusters + labels.at(i)));
            clusters += labels.levels;
        }
        let (rank, scorings) = (rows.q.count(), rows.scoring.count());
        let per_source = rows.units.levels * rank + pieces.len() * scorings;
        if rows.sources.count() * per_source + scorings * clusters * rank > (4 * RUN_SIZE).max(2 * design.size()) {
            return None;
        }
        let (q, scoring) = (rows.q.transposed(), rows.scoring.transposed());
        Some(ClusterSums {
            aligned: pieces.iter().copied().eq((0..rows.units.levels).map(|unit| (unit, unit))),
            pieces,
            with_regressors: rows.sources.iter().map(|source| level_sums(&rows.units, source, &q)).collect(),
            with_scoring: rows.sources.iter().map(|source| stacked_sums(cuts.iter(), source, &scoring)).collect(),
            pull: rows.scoring.iter().map(|scoring| stacked_sums(clusterings(), scoring, &q)).collect(),
            weights: rows.cluster_weights(),
        })
    }

    pub fn respond(&self, source: usize, scorings: &[usize], multipliers: &Columns, run: Range<usize>) -> Response {
        let coordinates =
            product(self.with_regressors[source].view(), multipliers.view().subcols(run.start, run.len()));
        let scores = |(scoring, (own, pull)): (usize, (&[f64], &Columns))| {
            if !scorings.contains(&scoring) {
                return Columns::default();
            }
            let mut scores = Columns::zeros(self.weights.len(), run.len());
            for (column, replicate) in run.clone().enumerate() {
                let (scores, multipliers) = (scores.column_mut(column), multipliers.column(replicate));
                if self.aligned {
                    elementwise(scores, own, multipliers);
                    continue;
                }
                for (&(unit, cluster), own) in self.pieces.iter().zip(own) {
                    scores[cluster] += multipliers[unit] * own;
                }
            }
            multiply_add(scores.view_mut(), pull.view(), coordinates.view(), -1.0);
            scores
        };
        let errors = self.with_scoring[source].iter().zip(&self.pull).enumerate().map(scores).collect();
        Response { coordinates, errors }
    }
}

/// For responses that hold scores by cluster, each of which has one of these `weights`.
pub fn variance(weights: &[f64], scoring: &[(usize, f64)], terms: &[Term], scores: &mut Vec<f64>) -> f64 {
    vectorized(
        #[inline(always)]
        || match (scoring, terms) {
            (&[(j, scale)], &[(a, from, r)]) => {
                let x = from.errors[j].column(r);
                (scale * a).powi(2) * sum_over(x, x, weights, |x, _, weight| weight * x * x)
            }
            (&[(j, scale)], &[(a, first, r), (b, second, s)]) => {
                let (x, y) = (first.errors[j].column(r), second.errors[j].column(s));
                scale * scale * sum_over(x, y, weights, |x, y, weight| weight * (a * x + b * y).powi(2))
            }
            _ => {
                scores.clear();
                scores.resize(weights.len(), 0.0);
                for &(j, scale) in scoring {
                    for &(a, from, r) in terms {
                        scores.iter_mut().zip(from.errors[j].column(r)).for_each(|(sum, x)| *sum += scale * a * x);
                    }
                }
                sum_over(scores, scores, weights, |x, _, weight| weight * x * x)
            }
        },
    )
}
