//! The fits that wild draws start from when they impose a null.

use crate::cells::Estimate;
use crate::estimators::linear::LinearFit;
use crate::linalg::{combine, norm, Basis, RANK_TOLERANCE};

#[derive(Clone, Copy)]
pub struct Nulls<'a> {
    /// One per cell.
    pub values: &'a [f64],
    /// Per contrast, 0 if it is held at its null alone, or else the group that is held at once. Empty if all are 0.
    pub held: &'a [u32],
}

impl Nulls<'_> {
    pub(super) fn is_alone(&self, contrast: usize) -> bool {
        self.held.get(contrast).is_none_or(|&group| group == 0)
    }

    /// The contrasts of each group.
    pub(super) fn groups(&self) -> Vec<Vec<usize>> {
        let groups = crate::draws::members(self.held).into_iter().skip(1).filter(|group| !group.is_empty());
        groups.map(|group| group.into_iter().map(|t| t as usize).collect()).collect()
    }

    /// What holding `group` at its nulls takes from one outcome's fit, in the fit's basis.
    pub(super) fn withheld(&self, fit: &LinearFit, original: &[Estimate], group: &[usize], outcome: usize) -> Vec<f64> {
        let basis_of = |contrasts: &[usize]| {
            let directions = fit.directions.select(contrasts);
            let sizes: Vec<f64> = directions.iter().map(norm).collect();
            Basis::new(directions, &sizes, RANK_TOLERANCE)
        };
        let independent: Vec<usize> = basis_of(group).kept.iter().map(|&position| group[position]).collect();
        let cells = independent.iter().map(|t| t * fit.coordinates.count() + outcome);
        let gaps: Vec<f64> = cells.map(|cell| original[cell].value - self.values[cell]).collect();
        let basis = basis_of(&independent);
        combine(&basis.q, &basis.direction(&gaps).expect("independent contrasts can take any values"))
    }
}
