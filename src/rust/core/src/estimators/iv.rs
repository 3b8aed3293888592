//! Two-stage least squares.

use crate::cells::Failure;
use crate::design::Design;
use crate::linalg::{multiply_add, product, Basis, Columns, RANK_TOLERANCE};

/// An orthonormal basis of the exogenous regressors, and then of the excluded instruments.
pub fn instrument_basis(design: &Design, x: &Columns, reference: &[f64]) -> Columns {
    let regressors = design.regressors();
    let exogenous: Vec<usize> = (0..regressors - design.endogenous).chain(regressors..x.count()).collect();
    let reference: Vec<f64> = exogenous.iter().map(|&j| reference[j]).collect();
    Basis::new(x.select(&exogenous), &reference, RANK_TOLERANCE).q
}

/// Turns `y` into structural residuals. Returns a basis of the first stage's fitted regressors
/// and the outcomes' coordinates in it.
pub(super) fn two_stages(
    design: &Design,
    mut x: Columns,
    reference: &[f64],
    y: &mut Columns,
) -> Result<(Basis, Columns), Failure> {
    let regressors = design.regressors();
    let instruments = instrument_basis(design, &x, reference);
    x.truncate(regressors);

    let first_stage = product(instruments.view().transpose(), x.view());
    let mut basis = Basis::new(first_stage, reference, RANK_TOLERANCE);
    if basis.rank() < regressors && basis.rank() < Basis::new(x.clone(), reference, RANK_TOLERANCE).rank() {
        return Err(Failure::NotIdentified);
    }
    basis.q = product(instruments.view(), basis.q.view());
    let coordinates = product(basis.q.view().transpose(), y.view());
    let coefficients = coordinates.iter().flat_map(|outcome| basis.coefficients(outcome)).collect();
    let coefficients = Columns::from_vec(regressors, y.count(), coefficients);
    multiply_add(y.view_mut(), x.view(), coefficients.view(), -1.0);
    Ok((basis, coordinates))
}
