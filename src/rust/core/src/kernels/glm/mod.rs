//! Logit, probit and Poisson models under pairs draws and permutation, 16 replicates at a time.
//!
//! Each replicate starts from a fit to the original data and takes plain Newton steps, usually three.
//! One that does not settle soon, as under separation by a regressor, is refitted alone.

mod first_step;
mod last_step;
mod newton;
mod separation;
mod sums;
mod variance;

use super::lanewise::{self, ClusterCopies, RowTable, TableSource};
use super::pairs::CopiedEffects;
use super::{refit::Refit, Batch, Kernel, CANCELLATION};
use crate::cells::{Cells, Estimate};
use crate::design::Design;
use crate::draws::Draws;
use crate::estimators::glm::{GlmFit, Tolerance};
use crate::estimators::{Absorber, Sample};
use crate::linalg::lanes::{self, Lanes, LANES};
use crate::linalg::{norm, reciprocal_or_zero, Columns, RoughRows};
use crate::model::{Family, Observed};
use first_step::FirstStep;
use newton::State;
use std::ops::Range;

/// With this many regressors their products are most of a step's cost.
const MANY_REGRESSORS: usize = 5;
/// A row with this little curvature for its slope could hold a direction that looks redundant.
const MISFIT: f64 = 1e-8;
/// Newton's method mends its own rounding, so only the standard errors lose digits to a small pivot.
const TRUSTED_PIVOT: f64 = 1e-7;

#[cfg(test)]
thread_local! {
    /// The passes over the rows that this thread has made for Newton's steps.
    pub static PASSES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// One outcome, in the table's order.
struct Start {
    /// Those that are not live start from zero.
    rows: Vec<Observed>,
    /// False in rows that are separated in every replicate.
    live: Vec<bool>,
    opening: Opening,
}

/// Each row's at the start, which the replicates share.
struct Derivatives {
    slope: Vec<f64>,
    curvature: Vec<f64>,
}

/// What the first step is taken from.
enum Opening {
    Rows(Derivatives),
    Units(FirstStep),
}

struct GlmKernel {
    refit: Refit,
    family: Family,
    tolerance: Tolerance,
    /// The regressors that a permutation leaves in place, or all of them.
    table: RowTable,
    /// The same in single precision, if they are many. Permutation needs every digit, so that equal statistics tie.
    rough: Option<RoughRows>,
    /// Whether a short last step is taken by Taylor's series, in place of another pass.
    ends_by_series: bool,
    inverse_loading: Vec<f64>,
    /// The largest norm of a row's regressors, before weighting.
    reach: f64,
    /// Per unknown: the table's, and then the moving columns.
    droppable: Vec<bool>,
    /// Under permutation, the first effect and a basis of the table's regressors.
    staying: Option<(Absorber, Columns)>,
    /// Each contrast in the moving columns, or else in the table's regressors.
    directions: Columns,
    /// `None` for an outcome that is always refitted.
    starts: Vec<Option<Start>>,
    original: Vec<Estimate>,
    copied: CopiedEffects,
    clusters: Option<ClusterCopies>,
    /// One copy of each unit; empty under pairs draws.
    every_unit: Vec<Lanes>,
}

pub fn kernel(refit: Refit, family: Family, original: Vec<Estimate>) -> Box<dyn Kernel> {
    let design = &refit.design;
    let Some((table, droppable, directions, basis)) = lay_out(design) else {
        return Box::new(refit);
    };
    let permuted = !design.moving.is_empty();
    let without_moving = permuted.then(|| predictors_without_moving(design, family));
    let predictors = without_moving.as_ref().unwrap_or(&refit.starts).iter().zip(design.y.iter());
    let inverse_loading: Vec<f64> = table.rows.iter().map(|row| reciprocal_or_zero(row.loading)).collect();
    let first_effect = || Absorber::new(&Sample::original(design), design.absorbed.iter().take(1));
    let by_units = !permuted && FirstStep::suits(&table);
    Box::new(GlmKernel {
        starts: predictors.map(|(predictor, y)| Start::new(&table, family, y, predictor.as_ref()?, by_units)).collect(),
        tolerance: if permuted { Tolerance::TIES } else { Tolerance::BOOTSTRAP },
        reach: table.values.iter().zip(&inverse_loading).map(|(row, inverse)| norm(row) * inverse).fold(0.0, f64::max),
        staying: permuted.then(|| (first_effect(), basis)),
        rough: (!permuted && table.regressors >= MANY_REGRESSORS).then(|| RoughRows::new(&table.values)),
        ends_by_series: family.is_canonical() && directions.count() <= last_step::MOST_CONTRASTS,
        inverse_loading,
        copied: CopiedEffects::new(design),
        clusters: design.clusters.as_ref().map(|clusters| ClusterCopies::new(&table, clusters)),
        every_unit: vec![Lanes::splat(1.0); if permuted { table.units() } else { 0 }],
        family,
        table,
        droppable,
        directions,
        original,
        refit,
    })
}

/// The table, which of its unknowns can be dropped, the contrasts' directions, and its regressors by column.
fn lay_out(design: &Design) -> Option<(RowTable, Vec<bool>, Columns, Columns)> {
    let dummies: usize = design.absorbed.iter().skip(1).map(|effect| effect.labels.levels).sum();
    if !lanewise::suits(dummies + design.x.count(), 0) {
        return None;
    }
    let sample = Sample::original(design);
    let absorber = Absorber::new(&sample, design.absorbed.iter());
    let staying: Vec<usize> = (0..design.x.count()).filter(|j| !design.moving.contains(j)).collect();
    let shifts: Vec<f64> = staying.iter().map(|&j| design.x_shift[j]).collect();
    let basis = absorber.basis(&sample, design.x.select(&staying), &shifts).ok()?;
    let direction = |contrast: &[f64]| match design.moving[..] {
        [] => basis.direction(contrast),
        _ => staying.iter().all(|&j| contrast[j] == 0.0).then(|| design.moving.iter().map(|&j| contrast[j]).collect()),
    };
    let directions: Vec<Vec<f64>> = design.contrasts.iter().map(direction).collect::<Option<_>>()?;
    let (effects, clusters) = (absorber.effects(), design.clusters.as_ref());
    let table =
        RowTable::new(&TableSource { rows: &design.rows, regressors: &basis.q, outcomes: None, effects, clusters });
    let mut droppable = table.droppable(basis.kept.iter().map(|&j| design.binary[staying[j]]));
    droppable.extend(design.moving.iter().map(|_| false));
    let directions = Columns::from_vec(directions.first()?.len(), directions.len(), directions.concat());
    Some((table, droppable, directions, basis.q))
}

/// The fits that every permutation of the moving columns extends.
fn predictors_without_moving(design: &Design, family: Family) -> Vec<Option<Vec<f64>>> {
    let mut x = design.x.clone();
    design.moving.iter().for_each(|&j| x.column_mut(j).fill(0.0));
    let no_contrasts = Columns::zeros(x.count(), 0);
    let reduced = design.with_data(design.method, design.rows.clone(), x, design.y.clone(), no_contrasts);
    let reduced = Design { x_shift: design.x_shift.clone(), ..reduced };
    let sample = Sample::original(&reduced);
    let fit = GlmFit::new(&sample, family, Tolerance::BOOTSTRAP);
    (0..design.outcomes()).map(|s| fit.outcome(s, None).1).collect()
}

impl Start {
    fn new(table: &RowTable, family: Family, y: &[f64], predictor: &[f64], by_units: bool) -> Option<Self> {
        let (y, mut predictor) = (table.arrange(y), table.arrange(predictor));
        let live: Vec<bool> = predictor.iter().map(|eta| !eta.is_nan()).collect();
        predictor.iter_mut().filter(|eta| eta.is_nan()).for_each(|eta| *eta = 0.0);
        let (mut slope, mut curvature) = (vec![0.0; y.len()], vec![0.0; y.len()]);
        family.derivatives(&y, &predictor, &mut slope, &mut curvature);
        if slope.iter().zip(&curvature).any(|(slope, &curvature)| curvature < MISFIT * slope.abs()) {
            return None;
        }
        let rows = (0..y.len()).map(|i| family.observed(y[i], predictor[i], table.rows[i].loading)).collect();
        let derivatives = Derivatives { slope, curvature };
        let opening = match by_units {
            true => Opening::Units(FirstStep::new(table, &derivatives, &live)),
            false => Opening::Rows(derivatives),
        };
        Some(Start { rows, live, opening })
    }
}

impl GlmKernel {
    /// For up to 16 replicates. Lanes past the last repeat it.
    fn state(&self, batch: &Batch, run: Range<usize>) -> State {
        let column = |j: usize| {
            let (effect, basis) = self.staying.as_ref().expect("moving columns come with a permutation");
            let mut moved = self.refit.moved_lanes(batch, run.clone(), j);
            let size = lanes::dot(&moved, &moved);
            // This changes no moving column's coefficient, and keeps the digits of its pivot.
            effect.absorb_lanes(&mut moved).expect("one effect is absorbed without iterating");
            basis.remove_from(&mut moved);
            (self.table.arrange(&moved), size)
        };
        let (moving, sizes) = (0..self.refit.design.moving.len()).map(column).unzip();
        self.new_state(moving, sizes)
    }

    fn fill(&self, batch: &Batch, run: Range<usize>, copies: &[Lanes], cells: &mut Cells) {
        let mut state = self.state(batch, run.clone());
        let (scaling, moving_reach) = (self.scaling(copies), self.moving_reach(&state.moving));
        let outcomes = self.starts.len();
        let mut doubts = vec![Lanes::splat(1.0); outcomes];
        for (s, start) in self.starts.iter().enumerate().filter_map(|(s, start)| Some((s, start.as_ref()?))) {
            self.count_rows(start, copies, &mut state);
            let summit = self.climb(start, copies, &moving_reach, &mut state);
            let mut contrasts = self.contrasts(&summit);
            if let Some(step) = summit.pending {
                self.take_last_step(start, &step, &summit.information, &mut contrasts, &mut state);
            }
            doubts[s] = summit.doubt + scaling.doubt;
            for (t, (direction, contrast)) in self.directions.iter().zip(&contrasts).enumerate() {
                let (cell, original) = (t * outcomes + s, self.original[t * outcomes + s]);
                let variance = self.variance(direction, &contrast.bread, &scaling, &state);
                let trusted = CANCELLATION * original.std_error.powi(2)..f64::INFINITY;
                doubts[s] += contrast.unidentified + variance.map(|variance| f64::from(!trusted.contains(&variance)));
                // The moving columns start from zero.
                let first = if state.moving.is_empty() { original.value } else { 0.0 };
                let (estimates, std_errors) = cells.replicates(cell);
                for (lane, replicate) in run.clone().enumerate() {
                    estimates[replicate] = first + contrast.change.0[lane];
                    std_errors[replicate] = variance.0[lane].sqrt();
                }
            }
        }
        drop(state);
        for (lane, replicate) in run.enumerate() {
            let doubtful = |s: usize| doubts[s].0[lane] != 0.0;
            if (0..outcomes).any(doubtful) {
                self.refit.some_outcomes(batch, replicate, &doubtful, cells);
            }
        }
    }
}

impl Kernel for GlmKernel {
    fn cells(&self) -> usize {
        self.original.len()
    }

    fn scratch(&self) -> usize {
        let (table, unknowns) = (&self.table, self.droppable.len());
        let by_row = (2 + 3 * self.refit.design.moving.len()) * table.rows.len();
        let by_level: usize = table.levels.iter().map(|level| 11 + level.met.len() + unknowns - table.dummies).sum();
        self.refit.scratch().max(LANES * (by_row + by_level + 2 * unknowns.pow(2)))
    }

    #[cfg(test)]
    fn route(&self) -> String {
        let products = if self.rough.is_some() { "rough" } else { "exact" };
        let by_units = matches!(self.starts[0], Some(Start { opening: Opening::Units(_), .. }));
        let opening = if by_units { "units" } else { "rows" };
        format!(
            "GlmKernel, opens by {opening}, {products} products, ends by {}",
            if self.ends_by_series { "series" } else { "a pass" }
        )
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        let copies = match batch.draws {
            Draws::Copies(copies) => copies,
            _ => &self.every_unit,
        };
        for first in (0..batch.len).step_by(LANES) {
            self.fill(batch, first..batch.len.min(first + LANES), copies, cells);
        }
    }
}
