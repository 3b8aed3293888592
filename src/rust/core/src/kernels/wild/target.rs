//! A series of wild replicates, and where it goes.

use crate::cells::{floored, Cells, Estimate, Failure};
use crate::draws::Wild;
use std::ops::Range;

/// What one series of replicates gives its cell.
#[derive(Clone, Copy)]
pub enum Role {
    /// Estimates about this centre, and their standard errors.
    Estimates { centre: f64 },
    /// The statistics for intervals, when the estimates impose the null. They are the curves' constants too.
    Pivots,
    /// The curves' highest terms, which the contrast's influence gives for all of its outcomes.
    Slopes { outcomes: usize },
    /// The curves at one distance, which gives the term that is left once the others are written.
    Probes { distance: f64 },
}

#[derive(Clone, Copy)]
pub struct Target {
    pub cell: usize,
    pub role: Role,
    /// The variance that rounding alone would give.
    pub floor: f64,
}

/// The replicates of one contrast from one residual.
pub struct Series {
    pub target: Target,
    pub source: usize,
    pub contrast: usize,
    /// How far below the estimate the fit is held. That much of the contrast's influence, over its bread, is added.
    pub multiple: Option<f64>,
}

impl Role {
    pub fn is_for_curves(self) -> bool {
        matches!(self, Role::Slopes { .. } | Role::Probes { .. })
    }

    /// Of the replicates of the unrestricted fit.
    pub fn unrestricted(estimate: Estimate, wild: &Wild) -> Self {
        if wild.impose_null {
            Role::Pivots
        } else {
            Role::Estimates { centre: estimate.value }
        }
    }
}

impl Target {
    #[inline(always)]
    pub fn write(self, cells: &mut Cells, replicate: usize, change: f64, variance: f64) {
        match self.role {
            Role::Estimates { centre } => {
                cells.set(self.cell, replicate, Estimate::checked(centre + change, variance, self.floor))
            }
            Role::Pivots => {
                let variance = floored(variance, self.floor);
                cells.set_pivot(self.cell, replicate, change / variance.sqrt());
                if cells.wants_curves() {
                    let curve = cells.curve(self.cell, replicate);
                    (curve.change[0], curve.variance[0]) = (change, variance);
                }
            }
            Role::Slopes { outcomes } => (self.cell..self.cell + outcomes).for_each(|cell| {
                let curve = cells.curve(cell, replicate);
                (curve.change[1], curve.variance[2]) = (change, variance);
            }),
            Role::Probes { distance } => {
                let [constant, linear, square] = &mut cells.curve(self.cell, replicate).variance;
                *linear = (variance - *constant) / distance - *square * distance;
            }
        }
    }

    pub fn fail(self, cells: &mut Cells, replicates: Range<usize>, failure: Failure) {
        replicates.for_each(|replicate| match self.role {
            Role::Estimates { .. } => cells.set(self.cell, replicate, Err(failure)),
            _ => self.write(cells, replicate, f64::NAN, f64::NAN),
        });
    }
}
