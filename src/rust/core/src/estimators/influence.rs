//! Each row's influence on a fit's estimates, for draws that take one step from it.

use super::glm::{GlmFit, Tolerance};
use super::{linear::LinearFit, linearize::linearized, Absorber, Sample};
use crate::cancel::checkpoint;
use crate::cells::{Failure, Fitted};
use crate::design::Design;
use crate::linalg::{product, Basis, Columns, RANK_TOLERANCE};
use crate::model::Method;

/// One cell's estimate, with each row's influence on it and part in the tested column's variation.
pub struct Influence {
    pub estimate: f64,
    pub psi: Vec<f64>,
    pub h: Vec<f64>,
}

/// One for each cell. Contrast `t` takes its variation from contrast `shares[t]`.
pub fn influences(design: &Design, shares: &[usize]) -> Vec<Result<Influence, Failure>> {
    let sample = Sample::original(design);
    let (outcomes, variation) = (design.outcomes(), variation(&sample));
    let influence = |fit: &LinearFit, residual: usize, t: usize, estimate: Fitted| {
        let psi = fit.influence.column(t).iter().zip(fit.residuals.column(residual)).map(|(a, e)| a * e).collect();
        let h = variation.as_ref().map_err(|failure| *failure)?.column(shares[t]).to_vec();
        Ok(Influence { estimate: estimate?.value, psi, h })
    };
    let Method::Glm(family) = design.method else {
        let fitted = LinearFit::new(&sample).map(|fit| (fit.estimates(), fit));
        let cell = |cell: usize| {
            let (estimates, fit) = fitted.as_ref().map_err(|failure| *failure)?;
            influence(fit, cell % outcomes, cell / outcomes, estimates[cell])
        };
        return (0..design.cells()).map(cell).collect();
    };
    let glm = GlmFit::new(&sample, family, Tolerance::TIES);
    let mut cells: Vec<_> = (0..design.cells()).map(|_| Err(Failure::NotConverged)).collect();
    for s in 0..outcomes {
        checkpoint();
        let (estimates, predictor) = glm.outcome(s, None);
        let linear =
            glm.working(s, predictor.as_deref()).map(|working| linearized(design, &working, design.contrasts.clone()));
        if let Some(Ok(fit)) = linear.map(|linear| LinearFit::new(&Sample::original(&linear))) {
            for (t, estimate) in estimates.into_iter().enumerate() {
                cells[t * outcomes + s] = influence(&fit, 0, t, estimate);
            }
        }
    }
    cells
}

/// Per contrast, a multiple of the weighted squared residuals of its column on the other regressors and
/// the effects. It is zero if the contrast is not identified.
pub fn variation(sample: &Sample) -> Result<Columns, Failure> {
    let design = sample.design;
    let mut x = sample.x();
    x.truncate(design.regressors());
    let reference = sample.reference_norms(&x, &design.x_shift);
    Absorber::new(sample, design.absorbed.iter()).absorb(&mut x)?;
    let basis = Basis::new(x, &reference, RANK_TOLERANCE);
    let direction = |contrast| basis.direction(contrast).unwrap_or_else(|| vec![0.0; basis.rank()]);
    let directions = design.contrasts.iter().flat_map(direction).collect();
    let residuals =
        product(basis.q.view(), Columns::from_vec(basis.rank(), design.contrasts.count(), directions).view());
    Ok(Columns::from_fn(residuals.rows(), residuals.count(), |i, t| residuals.at(i, t).powi(2)))
}
