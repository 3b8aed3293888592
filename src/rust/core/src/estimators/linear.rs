//! Least squares for every outcome of a sample, from one factorization.

use super::cluster_leverage::ClusterLeverage;
use super::{iv, satterthwaite, Absorber, Meat, Sample};
use crate::cancel::checkpoint;
use crate::cells::{Failure, Fitted};
use crate::design::Design;
use crate::linalg::{dot, norm, product, Basis, Columns, RANK_TOLERANCE};
use crate::model::Vcov;

/// Residuals under this share of the outcome are rounding error: the fit is perfect.
const PERFECT_FIT: f64 = 1e-9;

pub struct LinearFit {
    pub absorber: Absorber,
    /// Spans the regressors, after the fixed effects and, with instruments, the first stage.
    pub basis: Basis,
    /// The outcomes in that basis.
    pub coordinates: Columns,
    pub residuals: Columns,
    /// Each contrast in that basis; zero where it is not identified.
    pub directions: Columns,
    /// Each contrast's estimate is this column times the outcome.
    pub influence: Columns,
    /// The influence corrected for each cluster's leverage, under CR2 and CR3.
    corrected: Option<Columns>,
    /// The `k` of the small-sample corrections.
    pub parameters: f64,
    pub meat: Meat,
    /// Per outcome, the residual variance that rounding alone would give.
    pub noise: Vec<f64>,
    check: fn(f64, f64, f64) -> Fitted,
}

/// A sample's columns without its fixed effects.
#[derive(Clone)]
pub struct Absorbed {
    absorber: Absorber,
    x: Columns,
    /// The size of each column of `x` before.
    reference: Vec<f64>,
    y: Columns,
    noise: Vec<f64>,
}

impl Absorbed {
    pub fn new(sample: &Sample) -> Result<Self, Failure> {
        let design = sample.design;
        let (mut x, mut y) = (sample.x(), design.y.scaled_rows(&sample.rows, &sample.root_copies));
        let reference = sample.reference_norms(&x, &design.x_shift);
        let noise_of = |size: f64| (PERFECT_FIT * size).powi(2) / sample.observations;
        let noise = sample.reference_norms(&y, &design.y_shift).into_iter().map(noise_of).collect();
        let absorber = Absorber::new(sample, design.absorbed.iter());
        absorber.absorb(&mut x)?;
        absorber.absorb(&mut y)?;
        Ok(Absorbed { absorber, x, reference, y, noise })
    }

    /// The same for a permutation of the original sample, in which only the moving columns need work.
    pub fn permuted(&self, design: &Design, mut moved: Columns) -> Result<Self, Failure> {
        // Counted before the copy, so that it is counted once.
        self.absorber.rank();
        let mut permuted = self.clone();
        design.moving.iter().zip(moved.iter()).for_each(|(&j, column)| permuted.reference[j] = norm(column));
        self.absorber.absorb(&mut moved)?;
        design
            .moving
            .iter()
            .zip(moved.iter())
            .for_each(|(&j, column)| permuted.x.column_mut(j).copy_from_slice(column));
        Ok(permuted)
    }
}

impl LinearFit {
    pub fn new(sample: &Sample) -> Result<Self, Failure> {
        Self::of_absorbed(sample, Absorbed::new(sample)?)
    }

    pub fn of_absorbed(sample: &Sample, absorbed: Absorbed) -> Result<Self, Failure> {
        let (design, Absorbed { absorber, x, reference, y: mut residuals, noise }) = (sample.design, absorbed);
        let (basis, coordinates) = if design.instruments > 0 {
            iv::two_stages(design, x, &reference, &mut residuals)?
        } else {
            let basis = Basis::new(x, &reference, RANK_TOLERANCE);
            let coordinates = residuals.project_off(&basis.q);
            (basis, coordinates)
        };
        let mut directions = Columns::zeros(basis.rank(), design.contrasts.count());
        for (t, contrast) in design.contrasts.iter().enumerate() {
            if let Some(direction) = basis.direction(contrast) {
                directions.column_mut(t).copy_from_slice(&direction);
            }
        }
        let regressors: Vec<usize> = (0..design.regressors()).collect();
        let parameters = parameters(sample, &absorber, basis.rank(), &regressors)?;
        let leverage = design.vcov.needs_leverage().then(|| leverage(sample, &basis.q, &absorber));
        let influence = product(basis.q.view(), directions.view());
        let correct = || ClusterLeverage::new(sample, &basis.q).correct(&influence);
        Ok(LinearFit {
            corrected: design.vcov.needs_cluster_leverage().then(correct),
            influence,
            meat: Meat::new(sample, parameters, leverage.as_deref()),
            absorber,
            basis,
            coordinates,
            residuals,
            directions,
            parameters,
            noise,
            check: sample.check(),
        })
    }

    /// Per contrast, what multiplies the residuals to make its scores.
    pub fn scoring(&self) -> &Columns {
        self.corrected.as_ref().unwrap_or(&self.influence)
    }

    /// Of each contrast's reference t distribution.
    pub fn degrees_of_freedom(&self, sample: &Sample) -> Vec<f64> {
        if sample.design.vcov != Vcov::Cr2 {
            return vec![self.meat.degrees_of_freedom; self.directions.count()];
        }
        let leverage = ClusterLeverage::new(sample, &self.basis.q);
        self.scoring().iter().map(|scoring| satterthwaite::degrees_of_freedom(&leverage, scoring)).collect()
    }

    pub fn estimates(&self) -> Vec<Fitted> {
        let mut cells = Vec::new();
        for (direction, influence) in self.directions.iter().zip(self.scoring().iter()) {
            checkpoint();
            let bread = dot(direction, direction);
            cells.extend((0..self.residuals.count()).map(|s| {
                if bread == 0.0 {
                    return Err(Failure::NotIdentified);
                }
                let variance = self.meat.variance(influence, self.residuals.column(s));
                (self.check)(dot(direction, self.coordinates.column(s)), variance, bread * self.noise[s])
            }));
        }
        cells
    }

    /// The covariance matrix of one outcome's contrasts.
    pub fn covariance(&self, outcome: usize) -> Columns {
        let residual = self.residuals.column(outcome);
        let scores: Vec<Vec<f64>> = self.scoring().iter().map(|a| self.meat.scores(a, residual)).collect();
        Columns::from_fn(scores.len(), scores.len(), |i, j| dot(&scores[i], &scores[j]))
    }
}

/// The leverage of a single observation in each row.
pub fn leverage(sample: &Sample, q: &Columns, absorber: &Absorber) -> Vec<f64> {
    let copied_levels = sample.design.absorbed.first().is_some_and(|effect| effect.within_units);
    let mut leverage = q.row_squares();
    absorber.add_other_leverage(&mut leverage);
    for (i, leverage) in leverage.iter_mut().enumerate() {
        let sharing_level = if copied_levels { 1.0 } else { sample.copies[i] };
        *leverage = (*leverage / sample.copies[i] + absorber.leverage(i) / sharing_level)
            / sample.design.rows[sample.rows[i]].size;
    }
    leverage
}

/// The `k` of the small-sample corrections, for `regressors` that have `rank` after absorbing.
/// With clustered errors, one intercept first replaces the fixed effects nested in the clusters.
pub fn parameters(sample: &Sample, absorber: &Absorber, rank: usize, regressors: &[usize]) -> Result<f64, Failure> {
    let design = sample.design;
    if !design.discounts_effects() {
        return Ok((rank + absorber.rank()) as f64 + sample.rank_of_copies());
    }
    let counted = || design.absorbed.iter().filter(|effect| !effect.within_clusters);
    let absorber = match counted().next() {
        Some(_) => Absorber::new(sample, counted()),
        None => Absorber::intercept(sample),
    };
    if rank == regressors.len() {
        return Ok((rank + absorber.rank()) as f64 + sample.rank_of_copies());
    }
    // A regressor that the nested effects spanned counts again without them.
    let shifts: Vec<f64> = regressors.iter().map(|&j| design.x_shift[j]).collect();
    let rank = absorber.basis(sample, sample.x().select(regressors), &shifts)?.rank();
    Ok((rank + absorber.rank()) as f64 + sample.rank_of_copies())
}
