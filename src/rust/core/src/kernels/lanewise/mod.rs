//! Weighted least squares over the rows, for 16 replicates at a time.
//!
//! The replicates share their columns and differ in their weights: a row's copies, times its
//! curvature in a GLM. The first fixed effect is removed level by level. The others stay as indices,
//! and their dummies come before the regressors in the normal equations.

mod clustered;
mod means;
mod moments;
mod project;
mod table;

pub use clustered::ClusterCopies;
pub use means::LevelMeans;
pub use moments::Moments;
pub use table::{Level, Row, RowTable, TableSource};

use crate::linalg::lanes::{self, Lanes};
use crate::linalg::Triangle;

/// Rows whose lanes stay in registers together. Levels are padded to a multiple of this.
pub const TILE: usize = 4;
pub const CHECKPOINT_ROWS: usize = 64 * TILE;
/// Past this many lanes of normal equations, refitting needs less memory and no more time.
const MOST_LANES: usize = 1 << 18;

/// Whether lanes suit these numbers of unknowns and outcomes, on this processor.
pub fn suits(unknowns: usize, outcomes: usize) -> bool {
    lanes::worthwhile() && Triangle::entries(unknowns, unknowns + outcomes) <= MOST_LANES
}

#[derive(Clone, Copy)]
pub enum Weights<'a> {
    ByUnit(&'a [Lanes]),
    /// In the table's order.
    ByRow(&'a [Lanes]),
}

impl<'a> Weights<'a> {
    #[inline(always)]
    fn find(self, position: usize, row: &Row) -> &'a Lanes {
        match self {
            Weights::ByUnit(weights) => &weights[row.unit as usize],
            Weights::ByRow(weights) => &weights[position],
        }
    }
}

/// Adds a tile's `values`, each row times its weight.
#[inline(always)]
pub fn add_tile(into: &mut [Lanes], weights: &[Lanes; TILE], [a, b, c, d]: [&[f64]; TILE]) {
    for ((((into, &a), &b), &c), &d) in into.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        let half = into.plus_product(weights[0], Lanes::splat(a)).plus_product(weights[1], Lanes::splat(b));
        *into = half.plus_product(weights[2], Lanes::splat(c)).plus_product(weights[3], Lanes::splat(d));
    }
}

/// `start + values * coefficients`, for each row of a tile.
#[inline(always)]
pub fn plus_fitted(mut start: [Lanes; TILE], [a, b, c, d]: [&[f64]; TILE], coefficients: &[Lanes]) -> [Lanes; TILE] {
    for ((((&coefficient, &a), &b), &c), &d) in coefficients.iter().zip(a).zip(b).zip(c).zip(d) {
        start[0] = start[0].plus_product(coefficient, Lanes::splat(a));
        start[1] = start[1].plus_product(coefficient, Lanes::splat(b));
        start[2] = start[2].plus_product(coefficient, Lanes::splat(c));
        start[3] = start[3].plus_product(coefficient, Lanes::splat(d));
    }
    start
}

/// A value for each row of a tile. Written out, since a loop would take it out of the registers.
macro_rules! tile {
    ($i:ident => $value:expr) => {
        tile!($i in 0 1 2 3 => $value)
    };
    ($i:ident in $($row:literal)* => $value:expr) => {
        [$({
            let $i: usize = $row;
            $value
        }),*]
    };
}
pub(super) use tile;
