//! Two-stage least squares under the wild restricted efficient bootstrap (Davidson and MacKinnon 2010).
//!
//! The multipliers scale the structural residual and the first stages' residuals together. A replicate
//! is then a small regression on their coordinates in the instruments' basis, whose first columns span
//! the exogenous regressors.

use super::nulls::Nulls;
use super::regression::{multipliers, spare_room, Regression};
use super::rows::{units_of, Response, Rows, Term};
use super::second_stage::{Contrast, SecondStage};
use super::target::{Role, Target};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate, Failure};
use crate::design::Design;
use crate::draws::Wild;
use crate::estimators::{iv::instrument_basis, linear::LinearFit, Sample};
use crate::kernels::{Batch, Kernel, RUN_SIZE};
use crate::linalg::{add_scaled, dot, norm, product, reciprocal_or_zero, Columns, RANK_TOLERANCE};
use std::ops::Range;

/// One fit, restricted or not. Its sources are its structural residual, then each first stage's.
struct Process {
    first_source: usize,
    /// The fitted part of each endogenous regressor, in the basis.
    fitted: Columns,
    /// Each with its contrast.
    targets: Vec<(usize, Target)>,
}

pub struct WildIv {
    regression: Regression,
    /// The basis of the excluded instruments, which are also the first scoring vectors.
    excluded: Response,
    scorings: Vec<usize>,
    contrasts: Vec<Contrast>,
    /// The length under which what is left of an endogenous regressor is rounding error.
    negligible: Vec<f64>,
    processes: Vec<Process>,
    cells: usize,
    room: usize,
}

/// Appends a fit's sources, and returns the fitted first stages.
fn add_sources(sources: &mut Vec<f64>, q: &Columns, endogenous: &Columns, structural: &[f64]) -> Columns {
    checkpoint();
    sources.extend_from_slice(structural);
    let mut unexplained = Columns::from_vec(structural.len(), 1, structural.to_vec());
    let explained = unexplained.project_off(q);
    let unexplained = unexplained.values();
    let mut fitted = product(q.view().transpose(), endogenous.view());
    for (j, x) in endogenous.iter().enumerate() {
        let slope = dot(unexplained, x) * reciprocal_or_zero(dot(unexplained, unexplained));
        add_scaled(fitted.column_mut(j), -slope, explained.values());
    }
    let on_rows = product(q.view(), fitted.view());
    sources.extend(endogenous.values().iter().zip(on_rows.values()).map(|(x, fitted)| x - fitted));
    fitted
}

impl WildIv {
    pub fn new(design: &Design, fit: LinearFit, original: &[Estimate], nulls: Nulls, wild: &Wild) -> Self {
        let sample = Sample::original(design);
        let mut x = sample.x();
        let reference = sample.reference_norms(&x, &design.x_shift);
        fit.absorber.absorb(&mut x).expect("the fit has absorbed these columns");
        let q = instrument_basis(design, &x, &reference);
        x.truncate(design.regressors());
        let exogenous = fit.basis.kept.partition_point(|&j| j < design.regressors() - design.endogenous);
        let kept = &fit.basis.kept[exogenous..];
        let endogenous = x.select(kept);

        let mut scoring = q.values()[exogenous * q.rows()..].to_vec();
        let mut contrasts = Vec::new();
        for (direction, weights) in fit.directions.iter().zip(design.contrasts.iter()) {
            let own = &direction[..exogenous];
            let position = (norm(own) > 0.0).then_some(scoring.len() / q.rows());
            scoring.extend(position.map(|_| combination(&q, own)).unwrap_or_default());
            let endogenous = kept.iter().map(|&j| weights[j]).collect();
            contrasts.push(Contrast { exogenous: own.to_vec(), scoring: position, endogenous });
        }

        let (mut sources, mut processes) = (Vec::new(), Vec::new());
        let mut add = |structural: &[f64], targets| {
            let first_source = sources.len() / q.rows();
            let fitted = add_sources(&mut sources, &q, &endogenous, structural);
            processes.push(Process { first_source, fitted, targets });
        };
        let alone = (0..contrasts.len()).filter(|&t| !wild.impose_null || nulls.is_alone(t));
        let held: Vec<Vec<usize>> = alone.clone().map(|t| vec![t]).chain(nulls.groups()).collect();
        for (s, residual) in fit.residuals.iter().enumerate() {
            let target = |t: usize, role: &dyn Fn(usize) -> Role| {
                let (cell, direction) = (t * design.outcomes() + s, fit.directions.column(t));
                (t, Target { cell, role: role(cell), floor: dot(direction, direction) * fit.noise[s] })
            };
            for group in held.iter().filter(|_| wild.impose_null) {
                let mut restricted =
                    combination(&x, &fit.basis.coefficients(&nulls.withheld(&fit, original, group, s)));
                add_scaled(&mut restricted, 1.0, residual);
                let role = |cell: usize| Role::Estimates { centre: nulls.values[cell] };
                add(&restricted, group.iter().map(|&t| target(t, &role)).collect());
            }
            add(residual, alone.clone().map(|t| target(t, &|cell| Role::unrestricted(original[cell], wild))).collect());
        }

        let negligible = kept.iter().map(|&j| RANK_TOLERANCE * reference[j]).collect();
        let stacked = |values: Vec<f64>| Columns::from_vec(q.rows(), values.len() / q.rows(), values);
        let (scoring, sources) = (stacked(scoring), stacked(sources));
        let scorings = (0..scoring.count()).collect();
        let units = units_of(design, wild.units);
        let rows = Rows { units, absorber: fit.absorber, q, scoring, sources, meat: fit.meat };
        let room = spare_room(design);
        let regression = Regression::new(design, rows).with_operators(room);
        let excluded = regression.basis_as_errors(exogenous);
        WildIv { regression, excluded, scorings, contrasts, negligible, processes, cells: original.len(), room }
    }

    fn fill(
        &self,
        process: &Process,
        multipliers: &Columns,
        run: Range<usize>,
        cells: &mut Cells,
    ) -> Result<(), Failure> {
        checkpoint();
        let (endogenous, exogenous) = (process.fitted.count(), self.contrasts[0].exogenous.len());
        let respond = |j| self.regression.respond(process.first_source + j, &self.scorings, multipliers, run.clone());
        let responses: Vec<Response> = (0..=endogenous).map(respond).collect::<Result<_, _>>()?;
        let mut stage = SecondStage::new(&process.fitted, exogenous);
        let (mut terms, mut scoring, mut scratch) = (Vec::<Term>::new(), Vec::new(), Vec::new());
        for (r, replicate) in run.clone().enumerate() {
            let outcome = responses[0].coordinates.column(r);
            if !stage.solve(&process.fitted, &responses[1..], r, outcome, &self.negligible) {
                let failed = replicate..replicate + 1;
                process
                    .targets
                    .iter()
                    .for_each(|(_, target)| target.fail(cells, failed.clone(), Failure::NotIdentified));
                continue;
            }
            terms.clear();
            terms.push((1.0, &responses[0], r));
            terms.extend(stage.changes.iter().zip(&responses[1..]).map(|(change, response)| (-change, response, r)));
            if stage.left.len() > endogenous {
                terms.extend(stage.left.iter().enumerate().map(|(j, &left)| (left, &self.excluded, j)));
            }
            for &(t, target) in &process.targets {
                let contrast = &self.contrasts[t];
                let change = stage.influence(contrast, outcome);
                scoring.clear();
                scoring.extend(stage.direction.iter().copied().enumerate().chain(contrast.scoring.map(|j| (j, 1.0))));
                target.write(cells, replicate, change, self.regression.variance(&scoring, &terms, &mut scratch));
            }
        }
        Ok(())
    }

    fn replicate_size(&self) -> usize {
        (self.negligible.len() + 2) * self.regression.response_size()
    }
}

/// The first columns, times `weights`.
fn combination(columns: &Columns, weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; columns.rows()];
    columns.iter().zip(weights).for_each(|(column, &weight)| add_scaled(&mut sum, weight, column));
    sum
}

impl Kernel for WildIv {
    fn cells(&self) -> usize {
        self.cells
    }

    fn scratch(&self) -> usize {
        let operators = matches!(self.regression, Regression::Operators(_));
        2 * RUN_SIZE.max(self.replicate_size()) + if operators { self.room } else { 0 }
    }

    #[cfg(test)]
    fn route(&self) -> String {
        format!("WildIv by {}", self.regression.route())
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for run in batch.runs(self.replicate_size()) {
            for process in &self.processes {
                if let Err(failure) = self.fill(process, multipliers(batch), run.clone(), cells) {
                    process.targets.iter().for_each(|(_, target)| target.fail(cells, run.clone(), failure));
                }
            }
        }
    }
}
