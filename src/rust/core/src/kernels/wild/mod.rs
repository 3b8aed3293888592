//! The wild bootstrap (Roodman, MacKinnon, Nielsen and Webb 2019).
//!
//! Every model comes down to regressing fixed vectors, the *sources*, times the multipliers.

mod glm;
mod iv;
mod lazy;
mod nulls;
mod ols;
mod operators;
mod quadratic;
mod regression;
mod second_stage;
mod sums;

pub use glm::kernel as glm;
pub use nulls::Nulls;

use super::{Batch, Kernel, RUN_SIZE};
use crate::cells::{Cells, Estimate, Failure};
use crate::design::Design;
use crate::draws::{Draws, Wild};
use crate::estimators::linear::LinearFit;
use crate::linalg::Columns;
use std::ops::Range;

/// Least squares, with or without instruments.
pub fn linear(design: &Design, fit: LinearFit, original: Vec<Estimate>, nulls: Nulls, wild: &Wild) -> Box<dyn Kernel> {
    if design.instruments > 0 {
        Box::new(iv::WildIv::new(design, fit, &original, nulls, wild))
    } else {
        Box::new(ols::WildOls::new(design, fit, &original, nulls, wild))
    }
}

/// What one series of replicates gives its cell.
#[derive(Clone, Copy)]
enum Role {
    /// Estimates about this centre, and their standard errors.
    Estimates { centre: f64 },
    /// The statistics for intervals, when the estimates impose the null.
    Pivots,
}

#[derive(Clone, Copy)]
struct Target {
    cell: usize,
    role: Role,
    /// The variance that rounding alone would give.
    floor: f64,
}

impl Role {
    /// Of the replicates of the unrestricted fit.
    fn unrestricted(estimate: Estimate, wild: &Wild) -> Self {
        if wild.impose_null {
            Role::Pivots
        } else {
            Role::Estimates { centre: estimate.value }
        }
    }
}

impl Target {
    fn write(self, cells: &mut Cells, replicate: usize, change: f64, variance: f64) {
        match self.role {
            Role::Estimates { centre } => {
                cells.set(self.cell, replicate, Estimate::checked(centre + change, variance, self.floor))
            }
            // Two-way errors can be negative, and then there is no statistic.
            Role::Pivots if variance < -self.floor => cells.set_pivot(self.cell, replicate, f64::NAN),
            Role::Pivots => cells.set_pivot(self.cell, replicate, change / variance.max(self.floor).sqrt()),
        }
    }

    fn fail(self, cells: &mut Cells, replicates: Range<usize>, failure: Failure) {
        replicates.for_each(|replicate| match self.role {
            Role::Estimates { .. } => cells.set(self.cell, replicate, Err(failure)),
            Role::Pivots => cells.set_pivot(self.cell, replicate, f64::NAN),
        });
    }
}

/// The numbers that a kernel may store to keep the rows out of its replicates.
fn spare_room(design: &Design) -> usize {
    (8 * RUN_SIZE).max(2 * design.size())
}

fn multipliers<'a>(batch: &Batch<'a>) -> &'a Columns {
    match batch.draws {
        Draws::Multipliers(multipliers) => multipliers,
        _ => unreachable!("these kernels are chosen for wild draws"),
    }
}
