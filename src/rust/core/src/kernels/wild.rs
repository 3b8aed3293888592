//! OLS under the wild bootstrap (Roodman, MacKinnon, Nielsen and Webb 2019).
//!
//! A restricted residual is the unrestricted one plus a multiple of the contrast's influence, and a
//! replicate is linear in its residuals. So each outcome's residuals and each contrast's influence,
//! the *sources*, go through the regression once, and every null is a combination of two of them.

use super::{Block, Kernel, RUN_SIZE};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate, Failure};
use crate::design::{Design, Labels};
use crate::draws::{Draws, Wild};
use crate::estimators::{linear::LinearFit, Pooling};
use crate::linalg::{add_scaled, dot, elementwise, multiply_add, product, weighted_squares, Columns};
use faer::MatRef;

/// What regressing a source times the multipliers gives; each matrix has a column per replicate.
struct Response {
    coordinates: Columns,
    /// Each contrast's scores by cluster, or else the one matrix of residuals by row.
    errors: Vec<Columns>,
}

impl Response {
    fn errors(&self, contrast: usize, replicate: usize) -> &[f64] {
        self.errors[contrast.min(self.errors.len() - 1)].column(replicate)
    }
}

/// A column per replicate.
struct Multipliers<'a> {
    by_unit: MatRef<'a, f64>,
    /// The same for each piece of the cluster sums, or else for each row.
    by_piece: Columns,
}

/// Sums by unit and by cluster, with which a replicate never touches the rows.
struct ClusterSums {
    /// The unit and the cluster of each piece that they cut the rows into.
    pieces: Vec<(usize, usize)>,
    /// Per source: its products with the regressors, a column per unit.
    with_regressors: Vec<Columns>,
    /// Per source: its product with each contrast's influence, a row per piece.
    with_influence: Vec<Columns>,
    /// Per contrast: its influence times the regressors, a row per cluster.
    pull: Vec<Columns>,
    weights: Vec<f64>,
}

struct WildKernel {
    fit: LinearFit,
    /// The unit of each piece, or else of each row.
    units: Vec<usize>,
    sums: Option<ClusterSums>,
    original: Vec<Estimate>,
    /// Per cell; `None` when the null is not imposed.
    nulls: Option<Vec<f64>>,
}

pub fn kernel(design: &Design, fit: LinearFit, original: Vec<Estimate>, nulls: &[f64], wild: &Wild) -> Box<dyn Kernel> {
    let sums = ClusterSums::new(design, &fit, wild.units);
    let units = match &sums {
        Some(sums) => sums.pieces.iter().map(|piece| piece.0).collect(),
        None => design.rows.iter().map(|row| row.unit as usize).collect(),
    };
    let nulls = wild.impose_null.then(|| nulls.to_vec());
    Box::new(WildKernel { fit, units, sums, original, nulls })
}

impl ClusterSums {
    fn new(design: &Design, fit: &LinearFit, units: usize) -> Option<Self> {
        let Pooling::ByCluster { clusters, weights } = &fit.meat.pooling else {
            return None;
        };
        let (q, influence) = (&fit.basis.q, &fit.influence);
        let sources = || fit.residuals.iter().chain(influence.iter());
        // Effects within clusters drop out of the clusters' scores; others do not.
        let effects_drop_out = design.absorbed.iter().all(|effect| effect.within_clusters);
        let size = units * sources().count() * (q.count() + influence.count());
        if !effects_drop_out || size > (4 * RUN_SIZE).max(2 * design.size()) {
            return None;
        }
        let units = Labels { codes: design.rows.iter().map(|row| row.unit).collect(), levels: units };
        let pieces = clusters.clone().crossed(&units);
        let mut owners = vec![(0, 0); pieces.levels];
        (0..design.rows.len()).for_each(|i| owners[pieces.at(i)] = (units.at(i), clusters.at(i)));
        let sums = |labels: &Labels, source: &[f64], columns: &Columns| {
            let total = |column: &[f64]| labels.totals(source.iter().zip(column).map(|(a, b)| a * b));
            Columns::from_vec(labels.levels, columns.count(), columns.iter().flat_map(total).collect())
        };
        Some(ClusterSums {
            pieces: owners,
            with_regressors: sources().map(|source| sums(&units, source, q)).collect(),
            with_influence: sources().map(|source| sums(&pieces, source, influence)).collect(),
            pull: influence.iter().map(|influence| sums(clusters, influence, q)).collect(),
            weights: weights.clone(),
        })
    }

    fn respond(&self, source: usize, multipliers: &Multipliers) -> Response {
        let coordinates = product(self.with_regressors[source].view().transpose(), multipliers.by_unit);
        let scores = |(own, pull): (&[f64], &Columns)| {
            let mut scores = Columns::zeros(self.weights.len(), multipliers.by_piece.count());
            for (replicate, multipliers) in multipliers.by_piece.iter().enumerate() {
                let scores = scores.column_mut(replicate);
                if self.pieces.len() == scores.len() {
                    elementwise(scores, own, multipliers);
                    continue;
                }
                for ((&(_, cluster), own), multiplier) in self.pieces.iter().zip(own).zip(multipliers) {
                    scores[cluster] += multiplier * own;
                }
            }
            multiply_add(scores.view_mut(), pull.view(), coordinates.view(), -1.0);
            scores
        };
        let errors = self.with_influence[source].iter().zip(&self.pull).map(scores).collect();
        Response { coordinates, errors }
    }
}

impl WildKernel {
    /// Sources are numbered outcomes first, then contrasts.
    fn respond(&self, source: usize, multipliers: &Multipliers) -> Result<Response, Failure> {
        if let Some(sums) = &self.sums {
            return Ok(sums.respond(source, multipliers));
        }
        let values = match source.checked_sub(self.fit.residuals.count()) {
            Some(contrast) => self.fit.influence.column(contrast),
            None => self.fit.residuals.column(source),
        };
        let mut y = Columns::zeros(values.len(), multipliers.by_piece.count());
        for (replicate, multipliers) in multipliers.by_piece.iter().enumerate() {
            elementwise(y.column_mut(replicate), values, multipliers);
        }
        self.fit.absorber.absorb(&mut y)?;
        Ok(Response { coordinates: y.project_off(&self.fit.basis.q), errors: vec![y] })
    }

    fn variance(&self, contrast: usize, errors: &[f64]) -> f64 {
        match &self.sums {
            Some(sums) => weighted_squares(errors, &sums.weights),
            None => self.fit.meat.variance(self.fit.influence.column(contrast), errors),
        }
    }

    fn fill(&self, by_unit: MatRef<f64>, first: usize, cells: &mut Cells) -> Result<(), Failure> {
        let by_piece = Columns::from_fn(self.units.len(), by_unit.ncols(), |i, r| by_unit[(self.units[i], r)]);
        let multipliers = &Multipliers { by_unit, by_piece };
        let outcomes = self.fit.residuals.count();
        let restricted = if self.nulls.is_some() { self.fit.directions.count() } else { 0 };
        let influences: Vec<Response> =
            (0..restricted).map(|t| self.respond(outcomes + t, multipliers)).collect::<Result<_, _>>()?;
        let mut combined = Vec::new();
        for s in 0..outcomes {
            checkpoint();
            let own = self.respond(s, multipliers)?;
            for (t, direction) in self.fit.directions.iter().enumerate() {
                let cell = t * outcomes + s;
                let (estimate, bread) = (self.original[cell].value, dot(direction, direction));
                let floor = bread * self.fit.noise[s];
                for r in 0..by_unit.ncols() {
                    let change = dot(direction, own.coordinates.column(r));
                    let variance = self.variance(t, own.errors(t, r));
                    let Some(nulls) = &self.nulls else {
                        cells.set(cell, first + r, Estimate::checked(estimate + change, variance, floor));
                        continue;
                    };
                    cells.set_pivot(cell, first + r, change / variance.max(floor).sqrt());
                    let multiple = (estimate - nulls[cell]) / bread;
                    combined.clear();
                    combined.extend_from_slice(own.errors(t, r));
                    add_scaled(&mut combined, multiple, influences[t].errors(t, r));
                    let change = change + multiple * dot(direction, influences[t].coordinates.column(r));
                    cells.set(
                        cell,
                        first + r,
                        Estimate::checked(nulls[cell] + change, self.variance(t, &combined), floor),
                    );
                }
            }
        }
        Ok(())
    }

    /// The numbers that one replicate's responses hold at once.
    fn response_size(&self) -> usize {
        let contrasts = self.fit.directions.count();
        (contrasts + 2) * self.units.len() * if self.sums.is_some() { contrasts } else { 1 }
    }
}

impl Kernel for WildKernel {
    fn cells(&self) -> usize {
        self.original.len()
    }

    fn scratch(&self) -> usize {
        2 * RUN_SIZE.max(self.response_size())
    }

    fn run(&self, block: &Block, cells: &mut Cells) {
        let Draws::Multipliers(multipliers) = block.draws else {
            unreachable!("this kernel is chosen for wild draws");
        };
        for run in block.runs(self.response_size()) {
            if let Err(failure) = self.fill(multipliers.view().subcols(run.start, run.len()), run.start, cells) {
                (0..self.cells()).for_each(|cell| run.clone().for_each(|r| cells.set(cell, r, Err(failure))));
            }
        }
    }
}
