//! An OLS replicate's estimate is linear in the multipliers, and its variance quadratic. With few
//! units those two forms cost less than the regression, whatever the effects and the clusters.

use super::operators::Operators;
use super::regression::Regression;
use super::rows::Rows;
use super::sums::ClusterSums;
use crate::cancel::checkpoint;
use crate::cells::Failure;
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::panels::{add_terms, PANEL};
use crate::linalg::{add_scaled, dot, multiply_add, product, Columns};
use std::cmp::Ordering;

/// Ties must hold to 1e-10, so a variance under this share of the form's diagonal is left to the regression.
const TRUSTED: f64 = 1e-4;

/// Multiples of sources.
pub type Blend = [(f64, usize)];

pub struct Forms {
    linear: Vec<f64>,
    /// Lower triangular, which halves the work: one panel after another, each from its diagonal down.
    quadratic: Vec<[f64; PANEL]>,
    diagonal: f64,
}

/// Whether forms for this many `series` beat the regression, and take no more than `room` numbers.
pub fn worthwhile(regression: &Regression, units: usize, series: usize, room: usize) -> bool {
    // A matrix product does some twenty steps in the time of one over the rows.
    let cheaper = match regression {
        Regression::Rows(rows) | Regression::Operators(Operators { rows, .. }) => {
            let scores = rows.cluster_weights().len();
            scores > 0 && units * scores <= room && units * units < 20 * rows.q.rows()
        }
        Regression::Sums(sums) => {
            let many_pieces = sums.pieces.len() > 2 * units && units * units < 20 * sums.pieces.len();
            many_pieces || units * units < 2 * sums.pull[0].values().len()
        }
    };
    cheaper && series * units * units <= 2 * room && lanes::worthwhile()
}

fn scaled_rows(x: &Columns, weights: &[f64]) -> Columns {
    Columns::from_fn(x.rows(), x.count(), |i, j| x.at(i, j) * weights[i])
}

impl Forms {
    pub fn new(regression: &Regression, blend: &Blend, scoring: usize, direction: &[f64]) -> Result<Self, Failure> {
        let (coordinates, quadratic) = match regression {
            Regression::Rows(rows) | Regression::Operators(Operators { rows, .. }) => from_rows(rows, blend, scoring)?,
            Regression::Sums(sums) => from_sums(sums, blend, scoring),
        };
        let units = quadratic.count();
        let entry = |i: usize, j: usize| match j.cmp(&i) {
            Ordering::Less => quadratic.at(i, j) + quadratic.at(j, i),
            Ordering::Equal => quadratic.at(i, j),
            Ordering::Greater => 0.0,
        };
        let panel = |first: usize| (first..units).map(move |i| std::array::from_fn(|j| entry(i, first + j)));
        Ok(Forms {
            linear: coordinates.iter().map(|unit| dot(direction, unit)).collect(),
            diagonal: (0..units).map(|unit| quadratic.at(unit, unit).abs()).sum(),
            quadratic: (0..units).step_by(PANEL).flat_map(panel).collect(),
        })
    }

    /// The change in the estimate and its variance, in the 16 replicates that have these multipliers.
    pub fn evaluate(&self, multipliers: &[Lanes]) -> (Lanes, Lanes) {
        in_lanes(
            #[inline(always)]
            || {
                let (mut variance, mut panels) = (Lanes::ZERO, &self.quadratic[..]);
                for first in (0..multipliers.len()).step_by(PANEL) {
                    let rest = &multipliers[first..];
                    let pulled = add_terms([Lanes::ZERO; PANEL], rest.iter().zip(panels.iter().copied()));
                    variance += Lanes::dot(&pulled, rest);
                    panels = &panels[rest.len()..];
                }
                (Lanes::dot_shared(multipliers, &self.linear), variance)
            },
        )
    }

    pub fn trusts(&self, variance: f64) -> bool {
        variance.abs() > TRUSTED * self.diagonal
    }
}

fn from_rows(rows: &Rows, blend: &Blend, scoring: usize) -> Result<(Columns, Columns), Failure> {
    let (units, weights) = (rows.units.levels, rows.cluster_weights());
    let (mut coordinates, mut scores) = (vec![0.0; rows.q.count() * units], vec![0.0; weights.len() * units]);
    for &(scale, source) in blend {
        let response = rows.respond_to_units(source, scoring..scoring + 1)?;
        add_scaled(&mut scores, scale, response.errors[0].values());
        add_scaled(&mut coordinates, scale, response.coordinates.values());
    }
    let scores = Columns::from_vec(weights.len(), units, scores);
    let quadratic = product(scores.view().transpose(), scaled_rows(&scores, &weights).view());
    Ok((Columns::from_vec(rows.q.count(), units, coordinates), quadratic))
}

/// The scores are `(own - pull * coordinates) v`, with `own` sparse; this multiplies their square out.
fn from_sums(sums: &ClusterSums, blend: &Blend, scoring: usize) -> (Columns, Columns) {
    let (pull, units) = (&sums.pull[scoring], sums.with_regressors[0].count());
    let (mut coordinates, mut own) = (vec![0.0; pull.count() * units], vec![0.0; sums.pieces.len()]);
    for &(scale, source) in blend {
        add_scaled(&mut coordinates, scale, sums.with_regressors[source].values());
        add_scaled(&mut own, scale, sums.with_scoring[source].column(scoring));
    }
    let coordinates = Columns::from_vec(pull.count(), units, coordinates);
    let weighted_pull = scaled_rows(pull, &sums.weights);
    let mut partner = product(product(weighted_pull.view().transpose(), pull.view()).view(), coordinates.view());
    let mut by_cluster = vec![Vec::new(); sums.weights.len()];
    for (&(unit, cluster), &own) in sums.pieces.iter().zip(&own) {
        by_cluster[cluster].push((unit, own));
        partner
            .column_mut(unit)
            .iter_mut()
            .enumerate()
            .for_each(|(j, x)| *x -= 2.0 * own * weighted_pull.at(cluster, j));
    }
    let mut quadratic = Columns::zeros(units, units);
    for (pieces, weight) in by_cluster.iter().zip(&sums.weights) {
        checkpoint();
        for &(unit, own) in pieces {
            let column = quadratic.column_mut(unit);
            pieces.iter().for_each(|&(other, value)| column[other] += weight * own * value);
        }
    }
    // Only the symmetric part of a quadratic form matters.
    multiply_add(quadratic.view_mut(), coordinates.view().transpose(), partner.view(), 1.0);
    (coordinates, quadratic)
}
