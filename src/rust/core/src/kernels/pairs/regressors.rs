//! The columns that the replicates' normal equations are made of.

use crate::design::Design;
use crate::estimators::{linear::LinearFit, Sample};
use crate::linalg::{Basis, Columns};
use std::borrow::Cow;

pub struct Regressors<'a> {
    /// Of the design's regressors, once the effects are removed.
    pub basis: Cow<'a, Basis>,
    /// Orthonormal bases of the exogenous regressors, and then of what they leave of the excluded
    /// instruments and of the endogenous regressors.
    pub q: Cow<'a, Columns>,
    pub exogenous: usize,
    /// The column of the design behind each exogenous regressor and instrument.
    pub kept: Vec<usize>,
    /// Each contrast in terms of `q`.
    pub directions: Columns,
}

impl<'a> Regressors<'a> {
    pub fn new(design: &Design, fit: &'a LinearFit) -> Option<Self> {
        if design.instruments > 0 {
            return Self::instrumented(design, fit);
        }
        Some(Regressors {
            basis: Cow::Borrowed(&fit.basis),
            q: Cow::Borrowed(&fit.basis.q),
            exogenous: fit.basis.rank(),
            kept: fit.basis.kept.clone(),
            directions: fit.directions.clone(),
        })
    }

    fn instrumented(design: &Design, fit: &LinearFit) -> Option<Self> {
        let sample = Sample::original(design);
        let basis_of = |columns: &[usize]| {
            let shifts: Vec<f64> = columns.iter().map(|&j| design.x_shift[j]).collect();
            fit.absorber.basis(&sample, design.x.select(columns), &shifts).ok()
        };
        let (regressors, included) = (design.regressors(), design.regressors() - design.endogenous);
        let all_exogenous: Vec<usize> = (0..included).chain(regressors..design.x.count()).collect();
        let (basis, instruments) = (basis_of(&(0..regressors).collect::<Vec<_>>())?, basis_of(&all_exogenous)?);
        let exogenous = basis.kept.partition_point(|&j| j < included);
        let width = instruments.rank() + basis.rank() - exogenous;
        let mut directions = Columns::zeros(width, design.contrasts.count());
        for (t, contrast) in design.contrasts.iter().enumerate() {
            let (direction, into) = (basis.direction(contrast)?, directions.column_mut(t));
            into[..exogenous].copy_from_slice(&direction[..exogenous]);
            into[instruments.rank()..].copy_from_slice(&direction[exogenous..]);
        }
        let values = [instruments.q.values(), &basis.q.values()[exogenous * design.rows.len()..]].concat();
        Some(Regressors {
            q: Cow::Owned(Columns::from_vec(design.rows.len(), width, values)),
            kept: instruments.kept.iter().map(|&j| all_exogenous[j]).collect(),
            basis: Cow::Owned(basis),
            exogenous,
            directions,
        })
    }
}
