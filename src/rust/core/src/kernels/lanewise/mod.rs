//! Weighted least squares over the rows, for 16 replicates at a time.
//!
//! The replicates share their columns and differ in their weights: a row's copies, times its
//! curvature in a GLM. The first fixed effect is removed level by level. The others stay as indices,
//! and their dummies come before the regressors in the normal equations.

mod by_unit;
mod clustered;
mod means;
mod moments;
mod remover;
mod row_sums;
mod table;

pub use by_unit::SumsByUnit;
pub use clustered::ClusterCopies;
pub use means::{LevelMeans, Means};
pub use moments::Moments;
pub use row_sums::RowSums;
pub use table::{Level, Part, RowTable, Stretch, TableSource};

use crate::linalg::lanes::{self, Lanes};
use crate::linalg::Triangle;
use std::ops::Range;

/// Rows that stay in the nearest cache while each step goes over them.
pub const RUN: usize = 48;
/// Past this many lanes of normal equations, refitting needs less memory and no more time.
const MOST_LANES: usize = 1 << 18;

/// Whether lanes suit these numbers of unknowns and outcomes, on this processor.
pub fn suits(unknowns: usize, outcomes: usize) -> bool {
    lanes::worthwhile() && Triangle::entries(unknowns, unknowns + outcomes) <= MOST_LANES
}

/// Room for a value in each row of a run.
pub type Buffer = [Lanes; RUN];

#[inline(always)]
pub fn runs(rows: &Range<usize>) -> impl Iterator<Item = Range<usize>> + '_ {
    rows.clone().step_by(RUN).map(|first| first..rows.end.min(first + RUN))
}
