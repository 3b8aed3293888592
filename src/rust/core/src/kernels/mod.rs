//! Kernels turn a batch of draws into estimates and standard errors.
//!
//! [`refit`] serves every design and scheme. The others use algebra that is much faster where it
//! applies, and hand any replicate that they cannot compute accurately back to it.

mod constancy;
mod glm;
mod lanewise;
pub mod one_step;
mod pairs;
mod permutation;
mod refit;
pub mod stepwise;
mod supplied;
#[cfg(test)]
mod tests;
mod wild;

pub use pairs::{SharedSums, Superset};
pub use supplied::{SuppliedCells, SuppliedColumns};
pub use wild::Nulls;

use crate::cells::{Cells, Estimate, Failure, Fitted};
use crate::design::Design;
use crate::draws::{Draws, Scheme};
use crate::estimators::{linear::LinearFit, Sample};
use crate::model::Method;
use refit::Refit;
use std::sync::Arc;

/// A fast kernel trusts a difference only while this share of its terms is left.
const CANCELLATION: f64 = 1e-5;

pub struct Batch<'a> {
    /// The first replicate's position in the run.
    pub offset: usize,
    pub len: usize,
    pub draws: &'a Draws,
    pub supplied: &'a [SuppliedColumns],
    pub shared: SharedSums,
}

impl Batch<'_> {
    /// Runs of replicates small enough to hold `doubles` numbers for each.
    fn runs(&self, doubles: usize) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
        let step = (RUN_SIZE / doubles.max(1)).max(1);
        (0..self.len).step_by(step).map(move |first| first..self.len.min(first + step))
    }
}

/// The most numbers in a scratch matrix that has a column per replicate.
const RUN_SIZE: usize = 1 << 20;

pub trait Kernel: Send + Sync {
    fn cells(&self) -> usize;

    /// Roughly the most numbers that one thread allocates.
    fn scratch(&self) -> usize;

    fn run(&self, batch: &Batch, cells: &mut Cells);

    /// Names the kernel, and any choice made within it.
    #[cfg(test)]
    fn route(&self) -> String {
        std::any::type_name::<Self>().into()
    }
}

/// The fit to the data as they are.
pub struct Original {
    pub cells: Vec<Fitted>,
    pub observations: f64,
    /// Per contrast. Infinite for a normal reference distribution.
    pub degrees_of_freedom: Vec<f64>,
    /// Observations less parameters.
    pub residual_degrees: f64,
}

/// Fits the design and, unless that fails, chooses its kernel. `nulls` has a value per cell.
pub fn prepare(design: Design, scheme: &Scheme, nulls: &[f64]) -> (Original, Option<Box<dyn Kernel>>) {
    prepare_within(design, scheme, Nulls { values: nulls, held: &[] }, None)
}

/// The same for a design that may share work with others whose rows are in the `superset` too.
pub fn prepare_within(
    design: Design,
    scheme: &Scheme,
    nulls: Nulls,
    superset: Option<Arc<Superset>>,
) -> (Original, Option<Box<dyn Kernel>>) {
    let sample = Sample::original(&design);
    let mut original = Original {
        cells: Vec::new(),
        observations: sample.observations,
        degrees_of_freedom: vec![f64::INFINITY; design.contrasts.count()],
        residual_degrees: f64::INFINITY,
    };
    if let Method::Glm(family) = design.method {
        let (cells, refit) = Refit::warm_started(design, family);
        let kernel = match (scheme, estimates(&cells)) {
            (Scheme::Wild(wild), Some(estimates)) => wild::glm(refit, family, estimates, nulls, wild),
            (Scheme::Pairs(_), Some(estimates)) => glm::kernel(refit, family, estimates),
            (_, Some(estimates)) if !refit.design.moving.is_empty() => glm::kernel(refit, family, estimates),
            _ => Box::new(refit),
        };
        return (Original { cells, ..original }, Some(kernel));
    }
    let fit = match LinearFit::new(&sample) {
        Ok(fit) => fit,
        Err(failure) => {
            original.cells = failed(&design, failure);
            return (original, None);
        }
    };
    original.cells = fit.estimates();
    original.degrees_of_freedom = fit.degrees_of_freedom(&sample);
    original.residual_degrees = original.observations - fit.parameters;
    let Some(estimates) = estimates(&original.cells) else {
        return (original, None);
    };
    let refit = Refit::new(design);
    let kernel = match scheme {
        Scheme::Wild(wild) => wild::linear(&refit.design, fit, estimates, nulls, wild),
        Scheme::Permutation(_) if refit.design.instruments == 0 => permutation::kernel(refit, fit),
        Scheme::Pairs(_) => pairs::kernel(refit, &fit, estimates, superset),
        _ => Box::new(refit),
    };
    (original, Some(kernel))
}

/// `None` if any cell failed.
fn estimates(cells: &[Fitted]) -> Option<Vec<Estimate>> {
    cells.iter().map(|cell| cell.ok()).collect()
}

fn failed(design: &Design, failure: Failure) -> Vec<Fitted> {
    vec![Err(failure); design.cells()]
}
