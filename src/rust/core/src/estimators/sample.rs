//! The rows of a design that one replicate holds.
//! A row drawn several times appears once, scaled by the square root of its copies.

use crate::cells::{Estimate, Fitted};
use crate::design::{Design, Labels};
use crate::linalg::{norm, Columns};

/// A centred column is noise when this share of the shift, times the rank tolerance, is left.
const SHIFT_SHARE: f64 = 1e-6;

pub struct Sample<'a> {
    pub design: &'a Design,
    pub rows: Vec<usize>,
    pub copies: Vec<f64>,
    pub root_copies: Vec<f64>,
    pub loading: Vec<f64>,
    pub observations: f64,
    /// Whether it is a pairs draw.
    pub is_drawn: bool,
    /// New values for the design's moving columns.
    moved: Option<Columns>,
}

impl<'a> Sample<'a> {
    pub fn original(design: &'a Design) -> Self {
        Sample { is_drawn: false, ..Self::drawn(design, |_| 1.0) }
    }

    pub fn drawn(design: &'a Design, copies_of_unit: impl Fn(usize) -> f64) -> Self {
        let all = design.rows.iter().map(|row| copies_of_unit(row.unit as usize));
        let (rows, copies): (Vec<usize>, Vec<f64>) = all.enumerate().filter(|row| row.1 > 0.0).unzip();
        let root_copies: Vec<f64> = copies.iter().map(|copies| copies.sqrt()).collect();
        let drawn = || rows.iter().map(|&i| design.rows[i]);
        Sample {
            design,
            loading: drawn().zip(&root_copies).map(|(row, root)| row.loading * root).collect(),
            observations: drawn().zip(&copies).map(|(row, copies)| row.size * copies).sum::<f64>().round(),
            rows,
            copies,
            root_copies,
            is_drawn: true,
            moved: None,
        }
    }

    pub fn permuted(design: &'a Design, moved: Columns) -> Self {
        Sample { moved: Some(moved), ..Self::original(design) }
    }

    /// The rows at these positions.
    pub fn subset(&self, positions: &[usize]) -> Self {
        let pick = |values: &[f64]| positions.iter().map(|&i| values[i]).collect::<Vec<_>>();
        Sample {
            design: self.design,
            rows: positions.iter().map(|&i| self.rows[i]).collect(),
            copies: pick(&self.copies),
            root_copies: pick(&self.root_copies),
            loading: pick(&self.loading),
            observations: positions.iter().map(|&i| self.design.rows[self.rows[i]].size * self.copies[i]).sum(),
            is_drawn: self.is_drawn,
            moved: self.moved.as_ref().map(|moved| moved.scaled_rows(positions, &vec![1.0; positions.len()])),
        }
    }

    /// What makes a cell of an estimate, its variance and the variance of rounding error.
    pub fn check(&self) -> fn(f64, f64, f64) -> Fitted {
        if self.is_drawn {
            Estimate::checked_in_draw
        } else {
            Estimate::checked
        }
    }

    pub fn moved(&self) -> Option<&Columns> {
        self.moved.as_ref()
    }

    pub fn x(&self) -> Columns {
        let mut x = self.design.x.scaled_rows(&self.rows, &self.root_copies);
        for (&column, values) in self.design.moving.iter().zip(self.moved.iter().flat_map(Columns::iter)) {
            x.column_mut(column).copy_from_slice(values);
        }
        x
    }

    pub fn labels(&self, labels: &Labels) -> Labels {
        Labels::of_rows(&labels.codes, self.rows.iter().copied())
    }

    /// The size against which each column counts as zero, given what centring took from it.
    pub fn reference_norms(&self, columns: &Columns, shifts: &[f64]) -> Vec<f64> {
        let constant = SHIFT_SHARE * norm(&self.loading);
        let reference = |(column, shift): (&[f64], &f64)| norm(column) + constant * shift.abs();
        columns.iter().zip(shifts).map(reference).collect()
    }

    /// The parameters that relabelling the copies of clusters adds to the fixed effects.
    pub fn rank_of_copies(&self) -> f64 {
        let added = |(&i, copies): (&usize, &f64)| self.design.rank_per_copy[i] * (copies - 1.0);
        self.rows.iter().zip(&self.copies).map(added).sum()
    }
}
