//! Errors that are not clustered, under permutation: each term of a variance is one matrix product.

use super::curves::Curves;
use super::partialled::{is_trusted, Moved, Partialled};
use crate::cancel::checkpoint;
use crate::cells::Cells;
use crate::estimators::Pooling;
use crate::kernels::{refit::Refit, Batch, Kernel, RUN_SIZE};
use crate::linalg::{add_scaled, dot, elementwise, multiply, product, vectorized, Columns};
use faer::MatRef;
use std::ops::Range;

/// Outcomes per matrix product: few enough that the products stay in cache.
const OUTCOME_RUN: usize = 240;

pub struct RowKernel {
    refit: Refit,
    partialled: Partialled,
    curves: Curves,
    /// The outcomes' squared residuals; empty unless the errors are robust.
    squares: Columns,
}

/// With robust errors a variance is a quadratic in the outcome's coordinates; these are its terms.
struct RobustTerms {
    /// Each row's squared influence and correction, a column per replicate.
    weights: Columns,
    /// The weights times each basis vector.
    weighted_basis: Columns,
    /// Per pair of basis vectors, their weighted product in each replicate.
    gram: Columns,
}

impl RowKernel {
    pub fn new(refit: Refit, partialled: Partialled, curves: Curves) -> Self {
        let (residuals, robust) = (&partialled.residuals, matches!(partialled.meat.pooling, Pooling::ByRow { .. }));
        let count = if robust { partialled.totals.len() } else { 0 };
        let squares = Columns::from_fn(residuals.rows(), count, |i, s| residuals.at(i, s).powi(2));
        RowKernel { refit, partialled, curves, squares }
    }

    fn robust_terms(&self, moved: &Moved, contrast: usize, row_weights: &[f64]) -> RobustTerms {
        let design = &self.refit.design;
        let (len, moving) = (moved.len, design.moving.len());
        let mut weights = Columns::zeros(design.rows.len(), len);
        for r in 0..len {
            let weights = weights.column_mut(r);
            (0..moving).for_each(|j| {
                add_scaled(weights, moved.directions[contrast].at(r, j), moved.basis.column(j * len + r))
            });
            weights.iter_mut().zip(row_weights).for_each(|(influence, weight)| *influence = influence.powi(2) * weight);
            for (i, (weight, fixed)) in weights.iter_mut().zip(&self.partialled.leverage).enumerate() {
                let own: f64 = (0..moving).map(|j| moved.basis.at(i, j * len + r).powi(2)).sum();
                *weight *= design.vcov.inflation(fixed + own / design.rows[i].size);
            }
        }
        let mut weighted_basis = moved.basis.clone();
        for (j, unit) in moved.basis.iter().enumerate() {
            elementwise(weighted_basis.column_mut(j), unit, weights.column(j % len));
        }
        let gram = Columns::from_fn(len, moving * moving, |r, pair| {
            dot(weighted_basis.column(pair / moving * len + r), moved.basis.column(pair % moving * len + r))
        });
        RobustTerms { weights, weighted_basis, gram }
    }

    fn fill(&self, batch: &Batch, run: Range<usize>, cells: &mut Cells) {
        let mut moved = self.partialled.moved(&self.refit, batch, run.clone());
        let Partialled { residuals, totals, meat, .. } = &self.partialled;
        let (len, outcomes) = (moved.len, totals.len());
        let robust: Vec<RobustTerms> = match &meat.pooling {
            Pooling::ByRow { weights } => {
                (0..moved.directions.len()).map(|t| self.robust_terms(&moved, t, weights)).collect()
            }
            _ => Vec::new(),
        };
        let width = OUTCOME_RUN.min(outcomes);
        let mut coordinates = Columns::zeros(moved.basis.count(), width);
        let (mut leading, mut linear) = (Columns::zeros(len, width), coordinates.clone());
        let breads: Vec<Vec<f64>> = moved.directions.iter().map(Columns::row_squares).collect();
        for first in (0..outcomes).step_by(width) {
            checkpoint();
            let count = width.min(outcomes - first);
            let cross = |into: &mut Columns, left: &Columns, right: MatRef<f64>| {
                multiply(into.view_mut().subcols_mut(0, count), left.view().transpose(), right.subcols(first, count));
            };
            cross(&mut coordinates, &moved.basis, residuals.view());
            for (t, bread) in breads.iter().enumerate() {
                if let Some(terms) = robust.get(t) {
                    cross(&mut leading, &terms.weights, self.squares.view());
                    cross(&mut linear, &terms.weighted_basis, residuals.view());
                }
                vectorized(
                    #[inline(always)]
                    || {
                        for (column, s) in (first..first + count).enumerate() {
                            let (estimates, variances) = cells.replicates(t * outcomes + s);
                            let (estimates, variances) = (&mut estimates[run.clone()], &mut variances[run.clone()]);
                            let (coordinates, scale) = (coordinates.column(column), leading.column_mut(column));
                            row_products(estimates, moved.directions[t].values(), coordinates);
                            match (&meat.pooling, robust.get(t)) {
                                (_, Some(terms)) => {
                                    robust_variances(terms, coordinates, scale, linear.column(column), variances)
                                }
                                (&Pooling::Pooled { weight }, _) => {
                                    let total = totals[s];
                                    row_products(variances, coordinates, coordinates);
                                    for ((variance, scale), bread) in
                                        variances.iter_mut().zip(scale.iter_mut()).zip(bread)
                                    {
                                        *scale = weight * bread * total;
                                        *variance = weight * bread * (total - *variance);
                                    }
                                }
                                _ => unreachable!("clustered errors have their own kernel"),
                            }
                            let typical = self.partialled.typical(s);
                            let checks = scale.iter().zip(bread).zip(&mut moved.doubtful);
                            for (variance, ((scale, bread), doubtful)) in variances.iter_mut().zip(checks) {
                                *doubtful |= !is_trusted(*variance, *scale, typical * bread);
                                *variance = variance.sqrt();
                            }
                        }
                    },
                );
            }
        }
        if cells.wants_curves() {
            self.trace(&mut moved, &robust, run.clone(), cells);
        }
        moved.refit_doubtful(&self.refit, batch, run, cells);
    }

    /// Writes the curves of a run whose cells are filled.
    fn trace(&self, moved: &mut Moved, robust: &[RobustTerms], run: Range<usize>, cells: &mut Cells) {
        let (residuals, outcomes) = (&self.partialled.residuals, self.partialled.totals.len());
        let (len, moving) = (moved.len, residuals.count() - outcomes);
        let observed = product(moved.basis.view().transpose(), residuals.view().subcols(outcomes, moving));
        let mut pulled = Columns::zeros(residuals.rows(), moving * len);
        for (t, direction) in moved.directions.iter().enumerate() {
            checkpoint();
            // A covariance with moving column `j` is a product with its residuals, weighted and projected again.
            for (j, r) in (0..moving * len).map(|at| (at / len, at % len)) {
                let (pulled, basis) = (pulled.column_mut(j * len + r), |k: usize| moved.basis.column(k * len + r));
                pulled.copy_from_slice(residuals.column(outcomes + j));
                (0..moving).for_each(|k| add_scaled(pulled, -observed.at(k * len + r, j), basis(k)));
                if let Pooling::Pooled { weight } = self.partialled.meat.pooling {
                    let scale = weight * (0..moving).map(|k| direction.at(r, k).powi(2)).sum::<f64>();
                    pulled.iter_mut().for_each(|x| *x *= scale);
                    continue;
                }
                pulled.iter_mut().zip(robust[t].weights.column(r)).for_each(|(x, weight)| *x *= weight);
                for basis in (0..moving).map(basis) {
                    let overlap = dot(pulled, basis);
                    add_scaled(pulled, -overlap, basis);
                }
            }
            let covariances = product(pulled.view().transpose(), residuals.view());
            let mut of_moving = Columns::zeros(len, moving);
            (0..moving).for_each(|j| row_products(of_moving.column_mut(j), direction.values(), observed.column(j)));
            for (s, (r, replicate)) in (0..outcomes).flat_map(|s| run.clone().enumerate().map(move |r| (s, r))) {
                let (estimates, std_errors) = cells.replicates(t * outcomes + s);
                let estimate =
                    |column: usize| column.checked_sub(outcomes).map_or(estimates[replicate], |j| of_moving.at(r, j));
                let covariance = |column, j| covariances.at(j * len + r, column);
                match self.curves.curve((t, s), std_errors[replicate].powi(2), estimate, covariance) {
                    Some(curve) => *cells.curve(t * outcomes + s, replicate) = curve,
                    None => moved.doubtful[r] = true,
                }
            }
        }
    }

    /// The numbers that one replicate of a run holds.
    fn replicate_size(&self) -> usize {
        let design = &self.refit.design;
        (design.rows.len() + OUTCOME_RUN) * (design.moving.len() + 1) * (design.contrasts.count() + 1)
    }
}

/// Multiplies two matrices that have a row per replicate element by element, and sums each row.
#[inline(always)]
fn row_products(sums: &mut [f64], a: &[f64], b: &[f64]) {
    sums.fill(0.0);
    for (a, b) in a.chunks_exact(sums.len()).zip(b.chunks_exact(sums.len())) {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += a * b;
        }
    }
}

#[inline(always)]
fn robust_variances(terms: &RobustTerms, coordinates: &[f64], leading: &[f64], linear: &[f64], variances: &mut [f64]) {
    row_products(variances, coordinates, linear);
    for (variance, leading) in variances.iter_mut().zip(leading) {
        *variance = leading - 2.0 * *variance;
    }
    let len = variances.len();
    let moving = coordinates.len() / len;
    for pair in 0..moving * moving {
        let (a, b) = (&coordinates[pair / moving * len..], &coordinates[pair % moving * len..]);
        for (((variance, gram), a), b) in variances.iter_mut().zip(terms.gram.column(pair)).zip(a).zip(b) {
            *variance += gram * a * b;
        }
    }
}

impl Kernel for RowKernel {
    fn cells(&self) -> usize {
        self.refit.cells()
    }

    fn scratch(&self) -> usize {
        self.refit.scratch() + 2 * RUN_SIZE.max(self.replicate_size())
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for run in batch.runs(self.replicate_size()) {
            self.fill(batch, run, cells);
        }
    }
}
