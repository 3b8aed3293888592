//! An OLS replicate's estimate is linear in the multipliers, and its variance quadratic. With few
//! units those two forms cost less than the regression, whatever the effects and the clusters.

use super::operators::Operators;
use super::regression::Regression;
use super::rows::Rows;
use super::sums::ClusterSums;
use super::target::Target;
use crate::cancel::checkpoint;
use crate::cells::{Cells, Failure};
use crate::linalg::{add_scaled, dot, multiply, multiply_add, product, Columns};
use std::cmp::Ordering;

/// A variance under this share of the form's diagonal is rounding error.
const ROUNDING: f64 = 1e-11;

/// The rows of the triangle in one matrix product.
const BAND: usize = 48;

/// Multiples of sources.
pub type Blend = [(f64, usize)];

pub struct Forms {
    linear: Vec<f64>,
    /// Upper triangular, which halves the work.
    quadratic: Columns,
    floor: f64,
}

/// Whether forms for this many `series` beat the regression, and take no more than `room` numbers.
pub fn worthwhile(regression: &Regression, units: usize, series: usize, room: usize) -> bool {
    // A matrix product does some twenty steps in the time of one over the rows.
    let cheaper = match regression {
        Regression::Rows(rows) | Regression::Operators(Operators { rows, .. }) => {
            let scores = rows.cluster_weights().len();
            scores > 0 && units * scores <= room && units * units < 20 * rows.q.rows()
        }
        Regression::Sums(sums) => sums.pieces.len() > 2 * units && units * units < 20 * sums.pieces.len(),
    };
    cheaper && series * units * units <= room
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
        let floor = ROUNDING * (0..quadratic.count()).map(|u| quadratic.at(u, u).abs()).sum::<f64>();
        let quadratic = Columns::from_fn(quadratic.rows(), quadratic.count(), |i, j| match i.cmp(&j) {
            Ordering::Less => quadratic.at(i, j) + quadratic.at(j, i),
            Ordering::Equal => quadratic.at(i, j),
            Ordering::Greater => 0.0,
        });
        Ok(Forms { linear: coordinates.iter().map(|unit| dot(direction, unit)).collect(), quadratic, floor })
    }

    pub fn write(&self, target: Target, multipliers: &Columns, cells: &mut Cells) {
        checkpoint();
        let target = Target { floor: target.floor.max(self.floor), ..target };
        let (units, mut pulled) = (multipliers.rows(), Columns::zeros(multipliers.rows(), multipliers.count()));
        for first in (0..units).step_by(BAND) {
            let (rows, rest) = (BAND.min(units - first), units - first);
            let band = self.quadratic.view().submatrix(first, first, rows, rest);
            multiply(pulled.view_mut().subrows_mut(first, rows), band, multipliers.view().subrows(first, rest));
        }
        for (replicate, (v, pulled)) in multipliers.iter().zip(pulled.iter()).enumerate() {
            target.write(cells, replicate, dot(&self.linear, v), dot(v, pulled));
        }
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
