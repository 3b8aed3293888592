//! What no shuffle changes, and what it leaves of the moving columns.

use crate::cancel::checkpoint;
use crate::cells::Cells;
use crate::design::Design;
use crate::estimators::{linear, Absorber, Meat, Sample};
use crate::kernels::{refit::Refit, Batch, CANCELLATION};
use crate::linalg::lanes::{self, Lanes};
use crate::linalg::{dot, norm, Basis, Columns};
use std::ops::Range;

/// Ties must hold to 1e-10, so a variance may lose fewer digits than elsewhere.
const TIE_CANCELLATION: f64 = 100.0 * CANCELLATION;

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

/// The same for 16 replicates: a column for each basis vector, and an entry for each in a contrast's direction.
pub struct MovedLanes {
    pub basis: Vec<Vec<Lanes>>,
    pub directions: Vec<Vec<Lanes>>,
    /// Not zero in the lanes that cannot be trusted.
    pub doubt: Lanes,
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
        Some(Partialled {
            meat: Meat::new(&sample, parameters + design.moving.len() as f64, None),
            totals: residuals.iter().take(design.outcomes()).map(|residual| dot(residual, residual)).collect(),
            leverage: leverage.unwrap_or_default(),
            absorber,
            fixed: fixed.q,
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

    pub fn moved_lanes(&self, refit: &Refit, batch: &Batch, run: Range<usize>) -> MovedLanes {
        let design = &refit.design;
        let directions = vec![Vec::new(); design.contrasts.count()];
        let mut moved = MovedLanes { basis: Vec::new(), directions, doubt: Lanes::ZERO };
        for (j, &position) in design.moving.iter().enumerate() {
            let mut column = refit.moved_lanes(batch, run.clone(), j);
            let size = lanes::dot(&column, &column);
            moved.doubt += Lanes::splat(f64::from(self.absorber.absorb_lanes(&mut column).is_err()));
            self.fixed.remove_from(&mut column);
            let remove = |unit: &Vec<Lanes>| {
                checkpoint();
                let overlap = lanes::dot(unit, &column);
                lanes::subtract_scaled(&mut column, overlap, unit);
                overlap
            };
            let overlaps: Vec<Lanes> = moved.basis.iter().map(remove).collect();
            let kept = |left: f64, size: f64| if left > CANCELLATION.powi(2) * size { left.sqrt() } else { 0.0 };
            let inverse = lanes::dot(&column, &column).zip(size, kept).reciprocal_or_zero();
            moved.doubt += Lanes::splat(1.0) - inverse.indicator();
            lanes::scale(&mut column, inverse);
            moved.basis.push(column);
            for (direction, contrast) in moved.directions.iter_mut().zip(design.contrasts.iter()) {
                direction.push((Lanes::splat(contrast[position]) - lanes::dot(&overlaps, direction)) * inverse);
            }
        }
        moved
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

impl Moved {
    pub fn refit_doubtful(&self, refit: &Refit, batch: &Batch, run: Range<usize>, cells: &mut Cells) {
        for (replicate, _) in run.zip(&self.doubtful).filter(|(_, &doubtful)| doubtful) {
            refit.replicate(batch, replicate, cells);
        }
    }
}
