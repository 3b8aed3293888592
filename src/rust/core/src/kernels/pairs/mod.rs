//! OLS and two-stage least squares under the pairs bootstrap, 16 replicates at a time.
//!
//! The regressors are orthonormal and the outcomes are the original residuals, so a replicate's
//! normal equations are close to the identity and give `b* - b` directly, however the data are scaled.

mod cluster_dummies;
mod cluster_leverage;
mod clusters;
mod leverage;
mod parameters;
mod regressors;
mod rows;
mod shared;
mod solve;

pub use parameters::CopiedEffects;
pub use shared::{SharedSums, Superset};

use super::lanewise::{self, Means, Moments};
use super::{refit::Refit, Batch, Kernel, CANCELLATION};
use crate::cells::{Cells, Estimate};
use crate::draws::Draws;
use crate::estimators::linear::LinearFit;
use crate::linalg::lanes::{in_lanes, Lanes, LANES};
use crate::linalg::Columns;
use crate::model::Method;
use cluster_leverage::ClusterLeverage;
use parameters::Parameters;
use regressors::Regressors;
use shared::Sharing;
use solve::{Equations, Solution};
use std::sync::Arc;

/// What the second pass adds up: each cell's variance before the small-sample correction.
struct Scores {
    squares: Vec<Lanes>,
    clusters: Lanes,
}

/// The data, laid out for the two passes.
trait Table: Send + Sync {
    /// The other effects' dummies, which come first among the unknowns.
    fn dummies(&self) -> usize;
    fn moments(&self, copies: &[Lanes], shared: &SharedSums) -> Moments;
    /// `means` are the moments', which may have kept every level's.
    fn scores(&self, copies: &[Lanes], solution: &Solution, means: &mut Means) -> Scores;

    #[cfg(test)]
    fn route(&self) -> &str {
        std::any::type_name::<Self>()
    }
}

struct PairsKernel {
    refit: Refit,
    table: Box<dyn Table>,
    equations: Equations,
    parameters: Parameters,
    original: Vec<Estimate>,
}

pub fn kernel(
    refit: Refit,
    fit: &LinearFit,
    original: Vec<Estimate>,
    superset: Option<Arc<Superset>>,
) -> Box<dyn Kernel> {
    let design = &refit.design;
    // Effects inside units are the same in every replicate, and the fit has already removed them.
    let settled = design.absorbed.iter().all(|effect| effect.within_units);
    let effects = if settled { &[] } else { fit.absorber.effects() };
    let corrected = design.vcov.needs_cluster_leverage();
    if !lanewise::suits(design.x.count(), design.outcomes()) || corrected && !ClusterLeverage::applies(design) {
        return Box::new(refit);
    }
    let Some(mut regressors) = Regressors::new(design, fit) else {
        return Box::new(refit);
    };
    let dummies: usize = effects.iter().skip(1).map(|effect| effect.levels).sum();
    let (columns, outcomes) = (regressors.q.count(), design.outcomes());
    let by_rows = lanewise::suits(dummies + columns, outcomes) && !corrected;
    // Roughly the multiplications of a replicate that goes over the rows, and of a refit in their place.
    let per_row = (columns + outcomes) * (columns + 8) + if corrected { 200 } else { 0 };
    let budget = ((by_rows || corrected) && !settled).then(|| design.rows.len() * per_row + dummies.pow(3) / 6);
    let by_cluster = clusters::ClusterTable::new(design, &regressors.q, &fit.residuals, budget.unwrap_or(usize::MAX));
    let Some(parameters) = Parameters::new(design, &regressors.basis, settled || by_cluster.is_some()) else {
        return Box::new(refit);
    };
    let table: Box<dyn Table> = match by_cluster {
        Some(table) => Box::new(table),
        None if !by_rows => return Box::new(refit),
        None => {
            // The superset's columns keep some of any effect that is not removed in each replicate.
            let superset = superset.filter(|_| effects.len() == design.absorbed.len());
            let sharing = superset.and_then(|superset| Sharing::adopt(superset, design, fit, &mut regressors));
            Box::new(rows::Rows::new(design, fit, effects, &regressors, sharing))
        }
    };
    let equations = Equations::new(design, &regressors, table.dummies());
    Box::new(PairsKernel { table, equations, parameters, original, refit })
}

impl PairsKernel {
    /// Writes every cell, and returns a positive number in the lanes that need refitting.
    #[inline(always)]
    fn write(&self, solution: &Solution, squares: &[Lanes], correction: Lanes, cells: &mut Cells) -> Lanes {
        let (outcomes, directions): (usize, &Columns) = (self.refit.design.outcomes(), &self.equations.directions);
        let mut doubt = solution.doubt;
        for (cell, original) in self.original.iter().enumerate() {
            let variance = squares[cell] * correction;
            let trusted = CANCELLATION * original.std_error.powi(2)..f64::INFINITY;
            doubt += variance.map(|variance| f64::from(!trusted.contains(&variance)));
            let shift = &solution.shift(cell % outcomes)[self.equations.dummies..];
            let estimate = Lanes::splat(original.value) + Lanes::dot_shared(shift, directions.column(cell / outcomes));
            let (estimates, std_errors) = cells.replicates(cell);
            estimates.copy_from_slice(&estimate.0);
            std_errors.copy_from_slice(&variance.map(f64::sqrt).0);
        }
        doubt
    }
}

/// With OLS and iid errors the first pass has all that is needed.
#[inline(always)]
fn pooled_scores(totals: &[Lanes], solution: &Solution) -> Scores {
    let left =
        |total: f64, explained: f64| if total - explained > CANCELLATION * total { total - explained } else { 0.0 };
    let mut squares = Vec::with_capacity(totals.len() * solution.spreads.len());
    for &spread in &solution.spreads {
        for (&total, &explained) in totals.iter().zip(&solution.explained) {
            squares.push(spread * total.zip(explained, left));
        }
    }
    Scores { squares, clusters: Lanes::ZERO }
}

impl Kernel for PairsKernel {
    fn cells(&self) -> usize {
        self.original.len()
    }

    fn scratch(&self) -> usize {
        let unknowns = self.equations.dummies + self.equations.directions.rows();
        let equations = 4 * unknowns * (unknowns + self.refit.design.outcomes());
        self.refit.scratch() + LANES * (equations + rows::MOST_CLUSTER_SCORES)
    }

    #[cfg(test)]
    fn route(&self) -> String {
        format!("PairsKernel on {}", self.table.route())
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        let Draws::Copies(copies) = batch.draws else {
            unreachable!("this kernel is chosen for pairs draws");
        };
        let Moments { cross, scales, squares, observations, levels, mut means } =
            self.table.moments(copies, &batch.shared);
        let solution = self.equations.solve(cross, &scales);
        let (parameters, miscounted) = self.parameters.count(copies, levels + solution.rank);
        let scores = squares.is_empty().then(|| self.table.scores(copies, &solution, &mut means));
        let vcov = self.refit.design.vcov;
        let doubt = in_lanes(
            #[inline(always)]
            || {
                let scores = match scores {
                    Some(scores) => scores,
                    None => pooled_scores(&squares, &solution),
                };
                let correction = Lanes(std::array::from_fn(|i| {
                    vcov.correction(Method::Linear, observations.0[i].round(), parameters.0[i], scores.clusters.0[i])
                }));
                miscounted + self.write(&solution, &scores.squares, correction, cells)
            },
        );
        for replicate in (0..batch.len).filter(|&lane| doubt.0[lane] != 0.0) {
            self.refit.replicate(batch, replicate, cells);
        }
    }
}
