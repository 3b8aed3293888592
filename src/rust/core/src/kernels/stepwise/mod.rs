//! Stepwise selection on each replicate. A replicate is reduced to a triangular factor of its
//! cross-products, and selection never returns to the rows.

mod select;
mod wald;

pub use select::Rules;

use super::{Batch, Kernel};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Failure, Fitted};
use crate::design::Design;
use crate::draws::Draws;
use crate::estimators::{linear::LinearFit, Sample};
use crate::linalg::{dot, norm, product, weighted_gram, Cholesky, Columns};
use select::Selector;

/// Pivots are near 1; one this small is rounding error.
const ZERO_PIVOT: f64 = 1e-12;

pub struct Stepwise {
    /// An orthonormal basis of the regressors and, last, the outcome.
    basis: Columns,
    /// The regressors and the outcome in that basis.
    factor: Columns,
    units: Vec<usize>,
    selector: Selector,
}

impl Stepwise {
    /// The design has one outcome. Fails if its columns are collinear or fit the outcome exactly.
    pub fn new(design: &Design, rules: Rules) -> Result<Self, Failure> {
        let fit = LinearFit::new(&Sample::original(design))?;
        let (rows, size, residual) = (design.rows.len(), design.x.count(), fit.residuals.column(0));
        let length = norm(residual);
        if fit.basis.rank() < size {
            return Err(Failure::NotIdentified);
        }
        if length.powi(2) <= rows as f64 * fit.noise[0] {
            return Err(Failure::StandardError);
        }
        let factor = Columns::from_fn(size + 1, size + 1, |i, j| match (i < size, j < size) {
            (true, true) => fit.basis.r.at(i, j),
            (true, false) => fit.coordinates.at(i, 0),
            (false, true) => 0.0,
            (false, false) => length,
        });
        let basis = |i: usize, j| if j < size { fit.basis.q.at(i, j) } else { residual[i] / length };
        Ok(Stepwise {
            basis: Columns::from_fn(rows, size + 1, basis),
            units: design.rows.iter().map(|row| row.unit as usize).collect(),
            selector: Selector {
                rules,
                reference: factor.iter().map(norm).collect(),
                shifts: [&design.x_shift[..], &design.y_shift].concat(),
            },
            factor,
        })
    }

    /// Every coefficient after selection on the data as they are.
    pub fn original(&self) -> Vec<Fitted> {
        self.selector.select(&self.factor, self.units.len() as f64)
    }

    fn resampled(&self, copies: &[f64]) -> Vec<Fitted> {
        let cholesky = Cholesky::new(weighted_gram(&self.basis, copies), ZERO_PIVOT);
        self.selector.select(&product(cholesky.upper.view(), self.factor.view()), copies.iter().sum())
    }

    /// Replaces the residuals with `noise` at the residual standard error.
    fn simulated(&self, noise: &[f64]) -> Vec<Fitted> {
        let size = self.cells();
        let sigma = self.factor.at(size, size) / ((noise.len() - size) as f64).sqrt();
        let mut factor = self.factor.clone();
        let mut left = dot(noise, noise);
        for (outcome, unit) in factor.column_mut(size)[..size].iter_mut().zip(self.basis.iter()) {
            let coordinate = dot(unit, noise);
            *outcome += sigma * coordinate;
            left -= coordinate * coordinate;
        }
        factor.column_mut(size)[size] = sigma * left.max(0.0).sqrt();
        self.selector.select(&factor, noise.len() as f64)
    }
}

impl Kernel for Stepwise {
    fn cells(&self) -> usize {
        self.factor.count() - 1
    }

    fn scratch(&self) -> usize {
        self.units.len() + 8 * self.factor.values().len()
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for replicate in 0..batch.len {
            checkpoint();
            let coefficients = match batch.draws {
                Draws::Multipliers(noise) => self.simulated(noise.column(replicate)),
                Draws::Copies(copies) => {
                    self.resampled(&self.units.iter().map(|&unit| copies[unit].0[replicate]).collect::<Vec<_>>())
                }
                _ => unreachable!("stepwise draws are parametric or pairs"),
            };
            coefficients.into_iter().enumerate().for_each(|(cell, fitted)| cells.set(cell, replicate, fitted));
        }
    }
}
