//! What no shuffle changes, and what it leaves of the moving columns.

use crate::cells::Cells;
use crate::design::Design;
use crate::estimators::{linear, Absorber, Meat, Sample};
use crate::kernels::{refit::Refit, Batch, CANCELLATION, RUN_SIZE};
use crate::linalg::{dot, norm, Basis, Columns, RANK_TOLERANCE};
use std::ops::Range;

/// Ties must hold to 1e-10, so a variance may lose fewer digits than elsewhere.
const TIE_CANCELLATION: f64 = 100.0 * CANCELLATION;
/// Up to this many dummies for the effects after the first cost less than iterating does.
const CHEAP_DUMMIES: usize = 200;

pub struct Partialled {
    absorber: Absorber,
    /// An orthonormal basis of what the absorber leaves of the regressors that stay put.
    pub fixed: Columns,
    /// The outcomes and then the moving columns as observed, without all that stays put.
    pub residuals: Columns,
    /// Of each outcome's squared residuals.
    pub totals: Vec<f64>,
    /// Each row's leverage from what stays put; empty unless the errors need it.
    pub leverage: Vec<f64>,
    pub meat: Meat,
}

/// A run of replicates, each with an orthonormal basis of what is left of its moving columns.
pub struct Moved {
    pub len: usize,
    /// The first basis vector of each replicate, then the next.
    pub basis: Columns,
    /// Per contrast, its direction in that basis: a row per replicate.
    pub directions: Vec<Columns>,
    pub doubtful: Vec<bool>,
}

impl Partialled {
    pub fn new(design: &Design) -> Option<Self> {
        let sample = Sample::original(design);
        let staying: Vec<usize> = (0..design.regressors()).filter(|j| !design.moving.contains(j)).collect();
        let shifts: Vec<f64> = staying.iter().map(|&j| design.x_shift[j]).collect();
        let absorber = Absorber::new(&sample, design.absorbed.iter());
        let fixed = absorber.basis(&sample, design.x.select(&staying), &shifts).ok()?;
        let mut residuals = design.y.beside(&design.x.select(&design.moving));
        absorber.absorb(&mut residuals).ok()?;
        residuals.project_off(&fixed.q);
        let parameters = linear::parameters(&sample, &absorber, fixed.rank(), &staying).ok()?;
        let leverage = design.vcov.needs_leverage().then(|| linear::leverage(&sample, &fixed.q, &absorber));
        let (absorber, fixed) = match as_dummies(&sample) {
            Some((first, others)) => (first, fixed.q.beside(&others)),
            None => (absorber, fixed.q),
        };
        Some(Partialled {
            meat: Meat::new(&sample, parameters + design.moving.len() as f64, None),
            totals: residuals.iter().take(design.outcomes()).map(|residual| dot(residual, residual)).collect(),
            leverage: leverage.unwrap_or_default(),
            absorber,
            fixed,
            residuals,
        })
    }

    pub fn moved(&self, refit: &Refit, batch: &Batch, run: Range<usize>) -> Moved {
        let design = &refit.design;
        let (len, moving) = (run.len(), design.moving.len());
        let mut basis = refit.moved_columns(batch, run);
        let sizes: Vec<f64> = basis.iter().map(norm).collect();
        let mut doubtful = vec![self.absorber.absorb(&mut basis).is_err(); len];
        basis.project_off(&self.fixed);
        let mut directions = vec![Columns::zeros(len, moving); design.contrasts.count()];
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
            for (directions, contrast) in directions.iter_mut().zip(design.contrasts.iter()) {
                let contrast: Vec<f64> = design.moving.iter().map(|&j| contrast[j]).collect();
                for (j, share) in own.direction(&contrast).into_iter().flatten().enumerate() {
                    directions.column_mut(j)[r] = share;
                }
            }
        }
        Moved { len, basis, directions, doubtful }
    }

    /// The mean of an outcome's squared residuals.
    pub fn typical(&self, outcome: usize) -> f64 {
        self.totals[outcome] / self.residuals.rows() as f64
    }
}

/// Whether a variance is clear of rounding error. It is what was left of `scale`, and rows of average size
/// would have made it `typical`.
#[inline(always)]
pub fn is_trusted(variance: f64, scale: f64, typical: f64) -> bool {
    (variance > TIE_CANCELLATION * scale) & (variance > CANCELLATION * typical) & (variance < f64::INFINITY)
}

/// An absorber of the first effect and a basis of the others, if they have few levels.
fn as_dummies(sample: &Sample) -> Option<(Absorber, Columns)> {
    let (first, others) = sample.design.absorbed.split_first()?;
    let levels = others.iter().flat_map(|effect| (0..effect.labels.levels).map(move |level| (&effect.labels, level)));
    let (count, rows) = (levels.clone().count(), sample.rows.len());
    if count == 0 || count > CHEAP_DUMMIES || count * rows > 2 * RUN_SIZE {
        return None;
    }
    let levels: Vec<_> = levels.collect();
    let mut dummies =
        Columns::from_fn(rows, count, |i, j| sample.loading[i] * f64::from(levels[j].0.at(i) == levels[j].1));
    let (absorber, sizes) = (Absorber::new(sample, [first].into_iter()), dummies.iter().map(norm).collect::<Vec<_>>());
    absorber.absorb(&mut dummies).ok()?;
    Some((absorber, Basis::new(dummies, &sizes, RANK_TOLERANCE).q))
}

impl Moved {
    pub fn refit_doubtful(&self, refit: &Refit, batch: &Batch, run: Range<usize>, cells: &mut Cells) {
        for (replicate, _) in run.zip(&self.doubtful).filter(|(_, &doubtful)| doubtful) {
            refit.replicate(batch, replicate, cells);
        }
    }
}
