//! OLS under the pairs bootstrap, 16 replicates at a time.
//!
//! The regressors are orthonormal and the outcomes are the original residuals, so a replicate's
//! normal equations are close to the identity and give `b* - b` directly, however the data are scaled.

mod clusters;
mod rows;
mod solve;

use super::{refit::Refit, Block, Kernel, CANCELLATION};
use crate::cells::{Cells, Estimate};
use crate::design::Design;
use crate::draws::Draws;
use crate::estimators::linear::LinearFit;
use crate::linalg::lanes::{self, Lanes, LANES};
use crate::linalg::{vectorized, Columns};
use crate::model::{Method, Vcov};
use solve::Solution;

/// Past this many lanes of normal equations, refitting needs less memory and no more time.
const MOST_LANES: usize = 1 << 18;

/// What the first pass over the data adds up.
struct Moments {
    /// `k` entries for each regressor and then each outcome. Of the regressors' square, only the
    /// upper triangle is read.
    cross: Vec<Lanes>,
    /// Each outcome's sum of squares; empty unless the errors are iid.
    squares: Vec<Lanes>,
    observations: Lanes,
    /// The rank of the fixed effects.
    effects: Lanes,
}

/// What the second pass adds up: each cell's variance before the small-sample correction.
struct Scores {
    squares: Vec<Lanes>,
    clusters: Lanes,
}

/// The data, laid out for the two passes.
trait Table: Send + Sync {
    fn moments(&self, copies: &[Lanes]) -> Moments;
    fn scores(&self, copies: &[Lanes], solution: &Solution) -> Scores;
}

struct PairsKernel {
    refit: Refit,
    table: Box<dyn Table>,
    original: Vec<Estimate>,
    directions: Columns,
    /// Which regressors a replicate can drop without a second look.
    droppable: Vec<bool>,
    /// The parameter count, when no replicate of full rank changes it.
    fixed_parameters: Option<f64>,
}

pub fn kernel(refit: Refit, fit: &LinearFit, original: Vec<Estimate>) -> Box<dyn Kernel> {
    let design = &refit.design;
    let rank = fit.basis.rank();
    // Effects inside units are the same in every replicate, and the fit has already removed them.
    let effects_settled = design.absorbed.iter().all(|effect| effect.within_units);
    let discounted = design.discounts_effects();
    let count_is_known =
        !discounted || (design.absorbed.iter().all(|effect| effect.within_clusters) && rank == design.regressors());
    let fits_in_lanes = lanes::worthwhile() && rank * (rank + design.outcomes()) <= MOST_LANES;
    if !(fits_in_lanes && count_is_known && (effects_settled || design.absorbed.len() == 1)) {
        return Box::new(refit);
    }
    let table: Box<dyn Table> = match effects_settled.then(|| clusters::ClusterTable::new(design, fit)).flatten() {
        Some(table) => Box::new(table),
        None => Box::new(rows::RowTable::new(design, fit, effects_settled)),
    };
    Box::new(PairsKernel {
        table,
        original,
        directions: fit.directions.clone(),
        // A tiny pivot can also mean that an outlier was not drawn, but not for a dummy.
        droppable: fit.basis.kept.iter().map(|&j| design.binary[j] && !discounted).collect(),
        fixed_parameters: discounted.then_some(fit.parameters),
        refit,
    })
}

impl PairsKernel {
    /// Writes every cell, and returns a positive number in the lanes that need refitting.
    #[inline(always)]
    fn write(&self, moments: &Moments, solution: &Solution, scores: &Scores, cells: &mut Cells) -> Lanes {
        let design: &Design = &self.refit.design;
        let parameters = self.fixed_parameters.map_or(solution.rank + moments.effects, Lanes::splat);
        let correction = Lanes(std::array::from_fn(|i| {
            let observations = moments.observations.0[i].round();
            design.vcov.correction(Method::Linear, observations, parameters.0[i].round(), scores.clusters.0[i])
        }));
        let mut doubt = solution.doubt;
        for (cell, original) in self.original.iter().enumerate() {
            let (s, t) = (cell % design.outcomes(), cell / design.outcomes());
            let variance = scores.squares[cell] * correction;
            let trusted = CANCELLATION * original.std_error.powi(2)..f64::INFINITY;
            doubt += variance.map(|variance| f64::from(!trusted.contains(&variance)));
            let estimate =
                Lanes::splat(original.value) + Lanes::dot_shared(solution.shift(s), self.directions.column(t));
            let (estimates, std_errors) = cells.replicates(cell);
            estimates.copy_from_slice(&estimate.0);
            std_errors.copy_from_slice(&variance.map(f64::sqrt).0);
        }
        doubt
    }

    /// With iid errors the first pass has all that is needed.
    #[inline(always)]
    fn pooled_scores(&self, moments: &Moments, solution: &Solution) -> Scores {
        let mut squares = Vec::with_capacity(self.original.len());
        for (t, direction) in self.directions.iter().enumerate() {
            let bread = Lanes::dot_shared(solution.bread(t), direction);
            for (&total, &explained) in moments.squares.iter().zip(&solution.explained) {
                let left = |total: f64, explained: f64| {
                    if total - explained > CANCELLATION * total {
                        total - explained
                    } else {
                        0.0
                    }
                };
                squares.push(bread * total.zip(explained, left));
            }
        }
        Scores { squares, clusters: Lanes::ZERO }
    }
}

impl Kernel for PairsKernel {
    fn cells(&self) -> usize {
        self.original.len()
    }

    fn scratch(&self) -> usize {
        let rank = self.droppable.len();
        self.refit.scratch() + LANES * (4 * rank * (rank + self.refit.design.outcomes()) + rows::MOST_CLUSTER_SCORES)
    }

    fn run(&self, block: &Block, cells: &mut Cells) {
        let Draws::Copies(copies) = block.draws else {
            unreachable!("this kernel is chosen for pairs draws");
        };
        let moments = self.table.moments(copies);
        let doubt = vectorized(
            #[inline(always)]
            || {
                let solution = Solution::new(&moments.cross, &self.directions, &self.droppable);
                let scores = match self.refit.design.vcov {
                    Vcov::Iid => self.pooled_scores(&moments, &solution),
                    _ => self.table.scores(copies, &solution),
                };
                self.write(&moments, &solution, &scores, cells)
            },
        );
        for replicate in (0..block.len).filter(|&lane| doubt.0[lane] != 0.0) {
            self.refit.replicate(block, replicate, cells);
        }
    }
}
