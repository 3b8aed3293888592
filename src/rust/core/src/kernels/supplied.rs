//! What the caller computes itself for a run of replicates.

use super::{Batch, Kernel};
use crate::cells::{Cells, Fitted};
use crate::linalg::Columns;

/// Rebuilt moving columns over the frame: those of the first replicate, then of the next.
pub type SuppliedColumns = Columns;

/// Finished estimates, from the user's own estimator or from replicates made elsewhere.
pub struct SuppliedCells {
    pub replicates: usize,
    /// Each cell's replicates lie side by side.
    pub fitted: Vec<Fitted>,
}

impl Kernel for SuppliedCells {
    fn cells(&self) -> usize {
        self.fitted.len() / self.replicates
    }

    fn scratch(&self) -> usize {
        0
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for (cell, fitted) in self.fitted.chunks_exact(self.replicates).enumerate() {
            for (replicate, &fitted) in fitted[batch.offset..][..batch.len].iter().enumerate() {
                cells.set(cell, replicate, fitted);
            }
        }
    }
}
