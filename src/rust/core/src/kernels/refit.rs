//! Refits each replicate from its rows.

use super::{failed, Batch, Kernel};
use crate::cancel::checkpoint;
use crate::cells::{floored, Cells, Curve, Failure, Fitted};
use crate::design::{Design, Movement};
use crate::draws::Draws;
use crate::estimators::glm::{GlmFit, Tolerance};
use crate::estimators::linear::{Absorbed, LinearFit};
use crate::estimators::Sample;
use crate::linalg::lanes::{Lanes, LANES};
use crate::linalg::{dot, Columns};
use crate::model::{Family, Method};
use std::sync::OnceLock;

#[cfg(test)]
thread_local! {
    /// The replicates that this thread has refitted.
    pub static REFITS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

pub struct Refit {
    pub design: Design,
    /// Per outcome of a GLM, the original predictor.
    pub starts: Vec<Option<Vec<f64>>>,
    /// The original sample of a linear model, once a permutation has needed it.
    absorbed: OnceLock<Result<Absorbed, Failure>>,
    /// Its residuals and then its influences, once curves have needed them.
    sources: OnceLock<Columns>,
}

impl Refit {
    pub fn new(design: Design) -> Self {
        Refit { design, starts: Vec::new(), absorbed: OnceLock::new(), sources: OnceLock::new() }
    }

    /// The original fit of a GLM, and a kernel that starts from it.
    pub fn warm_started(design: Design, family: Family) -> (Vec<Fitted>, Self) {
        let sample = Sample::original(&design);
        let fit = GlmFit::new(&sample, family, Tolerance::TIES);
        let (by_outcome, starts): (Vec<_>, Vec<_>) = (0..design.outcomes()).map(|s| fit.outcome(s, None)).unzip();
        drop(fit);
        let cells = (0..design.contrasts.count()).flat_map(|t| by_outcome.iter().map(move |cells| cells[t]));
        (cells.collect(), Refit { starts, ..Refit::new(design) })
    }

    pub fn replicate(&self, batch: &Batch, replicate: usize, cells: &mut Cells) {
        self.some_outcomes(batch, replicate, &|_| true, cells);
    }

    /// Least squares fits every outcome at once, but a GLM only the `wanted` ones.
    pub fn some_outcomes(&self, batch: &Batch, replicate: usize, wanted: &dyn Fn(usize) -> bool, cells: &mut Cells) {
        checkpoint();
        #[cfg(test)]
        REFITS.set(REFITS.get() + 1);
        let design = &self.design;
        let (sample, tolerance) = match batch.draws {
            Draws::Copies(copies) => (Sample::drawn(design, |unit| copies[unit].0[replicate]), Tolerance::BOOTSTRAP),
            Draws::Multipliers(_) => unreachable!("the wild bootstrap has its own kernel"),
            Draws::Donors(_) | Draws::None => {
                let moved = self.moved_columns(batch, replicate..replicate + 1);
                (Sample::permuted(design, moved), Tolerance::TIES)
            }
        };
        let Method::Glm(family) = design.method else {
            let fit = self.linear_fit(&sample);
            if let (Ok(fit), true) = (&fit, cells.wants_curves()) {
                self.trace(fit, replicate, cells);
            }
            let fitted = fit.map_or_else(|failure| failed(design, failure), |fit| fit.estimates());
            return fitted.into_iter().enumerate().for_each(|(cell, fitted)| cells.set(cell, replicate, fitted));
        };
        let fit = GlmFit::new(&sample, family, tolerance);
        for (s, start) in self.starts.iter().enumerate().filter(|start| wanted(start.0)) {
            checkpoint();
            for (t, fitted) in fit.outcome(s, start.as_deref()).0.into_iter().enumerate() {
                cells.set(t * design.outcomes() + s, replicate, fitted);
            }
        }
    }

    /// The curves of a permuted fit. A restricted fit's residuals are the original ones plus a multiple of the influence.
    fn trace(&self, fit: &LinearFit, replicate: usize, cells: &mut Cells) {
        let original = || {
            let mut fit = LinearFit::new(&Sample::original(&self.design)).expect("the original fit succeeded");
            for (t, direction) in fit.directions.iter().enumerate() {
                let bread = dot(direction, direction);
                fit.influence.column_mut(t).iter_mut().for_each(|x| *x /= bread);
            }
            fit.residuals.beside(&fit.influence)
        };
        let (mut residuals, outcomes) = (self.sources.get_or_init(original).clone(), self.design.outcomes());
        let coordinates = residuals.project_off(&fit.basis.q);
        for (t, (direction, scoring)) in fit.directions.iter().zip(fit.scoring().iter()).enumerate() {
            let (change, shift) = (|source| dot(direction, coordinates.column(source)), residuals.column(outcomes + t));
            let square = fit.meat.variance(scoring, shift);
            for (s, own) in residuals.iter().take(outcomes).enumerate() {
                let constant = floored(fit.meat.variance(scoring, own), dot(direction, direction) * fit.noise[s]);
                let variance = [constant, 2.0 * fit.meat.covariance(scoring, own, shift), square];
                *cells.curve(t * outcomes + s, replicate) =
                    Curve { change: [change(s), change(outcomes + t)], variance };
            }
        }
    }

    fn linear_fit(&self, sample: &Sample) -> Result<LinearFit, Failure> {
        let Some(moved) = sample.moved().filter(|_| !self.design.absorbed.is_empty()) else {
            return LinearFit::new(sample);
        };
        let original = self.absorbed.get_or_init(|| Absorbed::new(&Sample::original(&self.design)));
        let absorbed = original.as_ref().map_err(|&failure| failure)?.permuted(&self.design, moved.clone())?;
        LinearFit::of_absorbed(sample, absorbed)
    }

    /// The permuted values of the first moving column in each replicate, then of the next.
    pub fn moved_columns(&self, batch: &Batch, replicates: std::ops::Range<usize>) -> Columns {
        let design = &self.design;
        let (moving, len) = (design.moving.len(), replicates.len());
        let mut moved = Columns::zeros(design.rows.len(), moving * len);
        for (j, carrier) in design.carriers.iter().enumerate() {
            for (position, replicate) in replicates.clone().enumerate() {
                let rows = moved.column_mut(j * len + position).iter_mut().zip(carrier).zip(&design.rows);
                match (&design.movement, batch.draws) {
                    (Some(Movement::Shuffled { values }), Draws::Donors(donors)) => {
                        let (values, donors) = (values.column(j), &donors[replicate]);
                        rows.for_each(|((x, carrier), row)| *x = carrier * values[donors[row.unit as usize] as usize]);
                    }
                    (Some(Movement::Supplied { slot }), _) => {
                        let values = batch.supplied[*slot].column((batch.offset + replicate) * moving + j);
                        rows.for_each(|((x, carrier), row)| *x = carrier * values[row.frame as usize]);
                    }
                    _ => unreachable!("moving columns come with a permutation"),
                }
            }
        }
        moved
    }

    /// One moving column, in up to 16 replicates. Lanes past the last repeat it.
    pub fn moved_lanes(&self, batch: &Batch, replicates: std::ops::Range<usize>, j: usize) -> Vec<Lanes> {
        let design = &self.design;
        let replicates: [usize; LANES] = std::array::from_fn(|lane| (replicates.start + lane).min(replicates.end - 1));
        let rows = design.rows.iter().zip(design.carriers.column(j));
        match (&design.movement, batch.draws) {
            (Some(Movement::Shuffled { values }), Draws::Donors(donors)) => {
                let (values, donors) = (values.column(j), replicates.map(|replicate| &donors[replicate][..]));
                let of_unit = |unit: usize| Lanes(donors.map(|donors| values[donors[unit] as usize]));
                if 2 * values.len() > design.rows.len() {
                    return rows.map(|(row, &carrier)| of_unit(row.unit as usize) * carrier).collect();
                }
                let by_unit: Vec<Lanes> = (0..values.len()).map(of_unit).collect();
                rows.map(|(row, &carrier)| by_unit[row.unit as usize] * carrier).collect()
            }
            (Some(Movement::Supplied { slot }), _) => {
                let column = |r: usize| batch.supplied[*slot].column((batch.offset + r) * design.moving.len() + j);
                let columns = replicates.map(column);
                rows.map(|(row, carrier)| Lanes(columns.map(|values| carrier * values[row.frame as usize]))).collect()
            }
            _ => unreachable!("moving columns come with a permutation"),
        }
    }
}

impl Kernel for Refit {
    fn cells(&self) -> usize {
        self.design.cells()
    }

    fn scratch(&self) -> usize {
        4 * self.design.size()
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        (0..batch.len).for_each(|replicate| self.replicate(batch, replicate, cells));
    }
}
