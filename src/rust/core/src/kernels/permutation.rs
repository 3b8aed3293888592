//! OLS under permutation. The regressors that stay put are partialled out of the outcomes once,
//! so a batch of replicates meets all the outcomes in one matrix product.

use super::{refit::Refit, Batch, Kernel, CANCELLATION, RUN_SIZE};
use crate::cancel::checkpoint;
use crate::cells::Cells;
use crate::estimators::{linear, Absorber, Meat, Pooling, Sample};
use crate::linalg::{add_scaled, dot, elementwise, multiply, norm, vectorized, Basis, Columns, RANK_TOLERANCE};
use faer::MatRef;
use std::ops::Range;

/// Outcomes per matrix product: few enough that the products stay in cache.
const OUTCOME_RUN: usize = 240;
/// Ties must hold to 1e-10, so a variance may lose fewer digits than elsewhere.
const TIE_CANCELLATION: f64 = 100.0 * CANCELLATION;

struct PermutationKernel {
    refit: Refit,
    absorber: Absorber,
    fixed: Columns,
    residuals: Columns,
    /// The squared residuals; empty unless the errors are robust.
    squares: Columns,
    totals: Vec<f64>,
    /// The leverage from the fixed regressors; empty unless the errors need it.
    leverage: Vec<f64>,
    meat: Meat,
}

/// A run of replicates, each with an orthonormal basis of what is left of its moving columns.
struct Moved {
    len: usize,
    /// The first basis vector of each replicate, then the next.
    basis: Columns,
    /// Per contrast, its direction in that basis: a row per replicate.
    directions: Vec<Columns>,
    /// Per contrast, a column per replicate.
    influence: Vec<Columns>,
    doubtful: Vec<bool>,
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

pub fn kernel(refit: Refit) -> Box<dyn Kernel> {
    let design = &refit.design;
    let sample = Sample::original(design);
    let staying: Vec<usize> = (0..design.regressors()).filter(|j| !design.moving.contains(j)).collect();
    let mut x = design.x.select(&staying);
    let shifts: Vec<f64> = staying.iter().map(|&j| design.x_shift[j]).collect();
    let reference = sample.reference_norms(&x, &shifts);
    let absorber = Absorber::new(&sample, design.absorbed.iter());
    let mut residuals = design.y.clone();
    if absorber.absorb(&mut x).and(absorber.absorb(&mut residuals)).is_err() {
        return Box::new(refit);
    }
    let fixed = Basis::new(x, &reference, RANK_TOLERANCE);
    residuals.project_off(&fixed.q);
    let Ok(parameters) = linear::parameters(&sample, &absorber, fixed.rank(), &staying) else {
        return Box::new(refit);
    };
    let meat = Meat::new(&sample, parameters + design.moving.len() as f64, None);
    let robust = matches!(meat.pooling, Pooling::ByRow { .. });
    Box::new(PermutationKernel {
        leverage: if design.vcov.needs_leverage() {
            linear::leverage(&sample, &fixed.q, &absorber)
        } else {
            Vec::new()
        },
        squares: Columns::from_fn(residuals.rows(), if robust { residuals.count() } else { 0 }, |i, s| {
            residuals.at(i, s).powi(2)
        }),
        totals: residuals.iter().map(|residual| dot(residual, residual)).collect(),
        fixed: fixed.q,
        absorber,
        residuals,
        meat,
        refit,
    })
}

impl PermutationKernel {
    fn moved(&self, batch: &Batch, run: Range<usize>) -> Moved {
        let design = &self.refit.design;
        let (len, moving, rows) = (run.len(), design.moving.len(), design.rows.len());
        let mut basis = self.refit.moved_columns(batch, run);
        let sizes: Vec<f64> = basis.iter().map(norm).collect();
        let mut doubtful = vec![self.absorber.absorb(&mut basis).is_err(); len];
        basis.project_off(&self.fixed);
        let mut directions = vec![Columns::zeros(len, moving); design.contrasts.count()];
        let mut influence = vec![Columns::zeros(rows, len); design.contrasts.count()];
        for (r, doubtful) in doubtful.iter_mut().enumerate() {
            let columns: Vec<usize> = (0..moving).map(|j| j * len + r).collect();
            let reference: Vec<f64> = columns.iter().map(|&j| sizes[j]).collect();
            let own = Basis::new(basis.select(&columns), &reference, CANCELLATION);
            if own.rank() < moving {
                *doubtful = true;
                continue;
            }
            for (&j, unit) in columns.iter().zip(own.q.iter()) {
                basis.column_mut(j).copy_from_slice(unit);
            }
            for (t, contrast) in design.contrasts.iter().enumerate() {
                let contrast: Vec<f64> = design.moving.iter().map(|&j| contrast[j]).collect();
                for (j, share) in own.direction(&contrast).into_iter().flatten().enumerate() {
                    directions[t].column_mut(j)[r] = share;
                    add_scaled(influence[t].column_mut(r), share, own.q.column(j));
                }
            }
        }
        Moved { len, basis, directions, influence, doubtful }
    }

    fn robust_terms(&self, moved: &Moved, contrast: usize, row_weights: &[f64]) -> RobustTerms {
        let design = &self.refit.design;
        let (len, moving, influence) = (moved.len, design.moving.len(), &moved.influence[contrast]);
        let weights = Columns::from_fn(influence.rows(), len, |i, r| {
            let inflation = self.leverage.get(i).map_or(1.0, |fixed| {
                let own: f64 = (0..moving).map(|j| moved.basis.at(i, j * len + r).powi(2)).sum();
                design.vcov.inflation(fixed + own / design.rows[i].size)
            });
            row_weights[i] * inflation * influence.at(i, r).powi(2)
        });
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
        let mut moved = self.moved(batch, run.clone());
        let (len, outcomes) = (moved.len, self.residuals.count());
        let robust: Vec<RobustTerms> = match &self.meat.pooling {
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
            cross(&mut coordinates, &moved.basis, self.residuals.view());
            for (t, bread) in breads.iter().enumerate() {
                if let Some(terms) = robust.get(t) {
                    cross(&mut leading, &terms.weights, self.squares.view());
                    cross(&mut linear, &terms.weighted_basis, self.residuals.view());
                }
                vectorized(
                    #[inline(always)]
                    || {
                        for (column, s) in (first..first + count).enumerate() {
                            let (estimates, variances) = cells.replicates(t * outcomes + s);
                            let (estimates, variances) = (&mut estimates[run.clone()], &mut variances[run.clone()]);
                            let (coordinates, scale) = (coordinates.column(column), leading.column_mut(column));
                            row_products(estimates, moved.directions[t].values(), coordinates);
                            match (&self.meat.pooling, robust.get(t)) {
                                (_, Some(terms)) => {
                                    robust_variances(terms, coordinates, scale, linear.column(column), variances)
                                }
                                (Pooling::Pooled { weight }, _) => {
                                    row_products(variances, coordinates, coordinates);
                                    for ((variance, scale), bread) in
                                        variances.iter_mut().zip(scale.iter_mut()).zip(bread)
                                    {
                                        *scale = weight * bread * self.totals[s];
                                        *variance = weight * bread * (self.totals[s] - *variance);
                                    }
                                }
                                _ => self.clustered_variances(&moved, t, s, coordinates, variances),
                            }
                            // Errors this far below the typical row's are close to rounding error.
                            let typical = CANCELLATION * self.totals[s] / self.residuals.rows() as f64;
                            let checks = scale.iter().zip(bread).zip(&mut moved.doubtful);
                            for (variance, ((scale, bread), doubtful)) in variances.iter_mut().zip(checks) {
                                let trusted = (*variance > TIE_CANCELLATION * scale) & (*variance > typical * bread);
                                *doubtful |= !(trusted & (*variance < f64::INFINITY));
                                *variance = variance.sqrt();
                            }
                        }
                    },
                );
            }
        }
        for (replicate, _) in run.zip(&moved.doubtful).filter(|(_, &doubtful)| doubtful) {
            self.refit.replicate(batch, replicate, cells);
        }
    }

    fn clustered_variances(
        &self,
        moved: &Moved,
        contrast: usize,
        outcome: usize,
        coordinates: &[f64],
        variances: &mut [f64],
    ) {
        let mut residual = vec![0.0; self.residuals.rows()];
        for (r, variance) in variances.iter_mut().enumerate() {
            residual.copy_from_slice(self.residuals.column(outcome));
            for j in (r..coordinates.len()).step_by(moved.len) {
                add_scaled(&mut residual, -coordinates[j], moved.basis.column(j));
            }
            *variance = self.meat.variance(moved.influence[contrast].column(r), &residual);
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

impl Kernel for PermutationKernel {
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
