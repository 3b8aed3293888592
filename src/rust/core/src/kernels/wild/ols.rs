//! OLS under the wild bootstrap.
//!
//! A restricted residual is the unrestricted one plus a multiple of the contrast's influence, and a
//! replicate is linear in its residuals. So each outcome's residuals and each contrast's influence go
//! through the regression once, and every null is a combination of two of them. A group of contrasts
//! that is held at once has a restricted residual of its own.

use super::lazy::Lazy;
use super::nulls::Nulls;
use super::quadratic::{self, Forms};
use super::regression::{multipliers, spare_room, Regression};
use super::rows::{units_of, Response, Rows};
use super::sums_in_lanes::SumsInLanes;
use super::target::{Role, Series, Target};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate, Failure};
use crate::design::Design;
use crate::draws::Wild;
use crate::estimators::linear::LinearFit;
use crate::kernels::{Batch, Kernel, RUN_SIZE};
use crate::linalg::lanes::{transposed, Lanes, LANES};
use crate::linalg::{add_scaled, combine, dot, Columns};
use std::ops::Range;

pub struct WildOls {
    regression: Regression,
    directions: Columns,
    outcomes: usize,
    /// Those of one source are adjacent.
    series: Vec<Series>,
    /// For runs without curves, and with them.
    forms: Option<[Lazy<Result<Forms, Failure>>; 2]>,
    in_lanes: Option<SumsInLanes>,
    room: usize,
}

impl WildOls {
    pub fn new(design: &Design, mut fit: LinearFit, original: &[Estimate], nulls: Nulls, wild: &Wild) -> Self {
        let (outcomes, rows) = (design.outcomes(), design.rows.len());
        let breads: Vec<f64> = fit.directions.iter().map(|direction| dot(direction, direction)).collect();
        let mut series = Vec::new();
        let mut add = |source: usize, outcome: usize, contrast: usize, role, multiple| {
            let target =
                Target { cell: contrast * outcomes + outcome, role, floor: breads[contrast] * fit.noise[outcome] };
            series.push(Series { target, source, contrast, multiple });
        };
        for t in (0..breads.len()).filter(|&t| wild.impose_null && nulls.is_alone(t)) {
            add(outcomes + t, 0, t, Role::Slopes { outcomes }, None);
        }
        for s in 0..outcomes {
            for t in (0..breads.len()).filter(|&t| !wild.impose_null || nulls.is_alone(t)) {
                let (estimate, centre) = (original[t * outcomes + s], nulls.values[t * outcomes + s]);
                add(s, s, t, Role::unrestricted(estimate, wild), None);
                if wild.impose_null {
                    add(s, s, t, Role::Estimates { centre }, Some(estimate.value - centre));
                    add(s, s, t, Role::Probes { distance: estimate.std_error }, Some(estimate.std_error));
                }
            }
        }
        let mut sources = std::mem::take(&mut fit.residuals).into_values();
        if wild.impose_null {
            for (influence, bread) in fit.influence.iter().zip(&breads) {
                sources.extend(influence.iter().map(|x| x / bread));
            }
            for (group, s) in nulls.groups().iter().flat_map(|group| (0..outcomes).map(move |s| (group, s))) {
                for &t in group {
                    add(sources.len() / rows, s, t, Role::Estimates { centre: nulls.values[t * outcomes + s] }, None);
                }
                let mut restricted = combine(&fit.basis.q, &nulls.withheld(&fit, original, group, s));
                add_scaled(&mut restricted, 1.0, &sources[s * rows..][..rows]);
                sources.extend(restricted);
            }
        }
        Self::of_series(design, fit, Columns::from_vec(rows, sources.len() / rows, sources), series, wild.units)
    }

    /// The sources are the design's outcomes, then any influences, then any other residuals.
    pub fn of_series(design: &Design, fit: LinearFit, sources: Columns, series: Vec<Series>, units: usize) -> Self {
        let (scoring, outcomes) = (fit.scoring().clone(), design.outcomes());
        let LinearFit { absorber, basis, meat, directions, .. } = fit;
        let rows = Rows { units: units_of(design, units), absorber, q: basis.q, scoring, sources, meat };
        let regression = Regression::new(design, rows);
        let room = spare_room(design);
        let tested = series.iter().filter(|series| !series.target.role.is_for_curves()).count();
        let forms =
            quadratic::worthwhile(&regression, units, tested, room).then(|| [tested, series.len()].map(Lazy::new));
        let in_lanes = match &regression {
            Regression::Sums(sums) if forms.is_none() => SumsInLanes::new(sums, &directions, outcomes, 2 * RUN_SIZE),
            _ => None,
        };
        WildOls { regression, directions, outcomes, series, forms, in_lanes, room }
    }

    fn forms_of(&self, series: &Series) -> Result<Forms, Failure> {
        let influence = series.multiple.map(|multiple| (multiple, self.outcomes + series.contrast));
        let blend: Vec<(f64, usize)> = [(1.0, series.source)].into_iter().chain(influence).collect();
        Forms::new(&self.regression, &blend, series.contrast, self.directions.column(series.contrast))
    }

    fn fill(
        &self,
        series: &[&Series],
        multipliers: &Columns,
        run: Range<usize>,
        cells: &mut Cells,
    ) -> Result<(), Failure> {
        let respond = |source, scorings: &[usize]| self.regression.respond(source, scorings, multipliers, run.clone());
        let mut influences: Vec<Option<Response>> = self.directions.iter().map(|_| None).collect();
        let mut scratch = Vec::new();
        for of_source in series.chunk_by(|a, b| a.source == b.source) {
            checkpoint();
            let own =
                respond(of_source[0].source, &of_source.iter().map(|series| series.contrast).collect::<Vec<_>>())?;
            for series in of_source {
                let direction = self.directions.column(series.contrast);
                let added = match (series.multiple, &mut influences[series.contrast]) {
                    (None, _) => (0.0, &own),
                    (Some(multiple), Some(influence)) => (multiple, &*influence),
                    (Some(multiple), unmade) => {
                        (multiple, &*unmade.insert(respond(self.outcomes + series.contrast, &[series.contrast])?))
                    }
                };
                for (r, replicate) in run.clone().enumerate() {
                    let terms = &[(1.0, &own, r), (added.0, added.1, r)][..1 + usize::from(series.multiple.is_some())];
                    let change = terms.iter().map(|term| term.0 * dot(direction, term.1.coordinates.column(r))).sum();
                    let variance = self.regression.variance(&[(series.contrast, 1.0)], terms, &mut scratch);
                    series.target.write(cells, replicate, change, variance);
                }
            }
        }
        Ok(())
    }

    fn fill_by_forms(
        &self,
        series: &Series,
        forms: &Forms,
        in_lanes: &[Vec<Lanes>],
        batch: &Batch,
        cells: &mut Cells,
    ) -> Result<(), Failure> {
        checkpoint();
        for (first, in_lanes) in (0..).step_by(LANES).zip(in_lanes) {
            let (changes, variances) = forms.evaluate(in_lanes);
            for ((replicate, change), variance) in (first..batch.len).zip(changes.0).zip(variances.0) {
                if forms.trusts(variance) {
                    series.target.write(cells, replicate, change, variance);
                } else {
                    self.fill(&[series], multipliers(batch), replicate..replicate + 1, cells)?;
                }
            }
        }
        Ok(())
    }

    /// The numbers that one replicate's responses hold at once.
    fn replicate_size(&self) -> usize {
        (self.directions.count() + 2) * self.regression.response_size()
    }
}

impl Kernel for WildOls {
    fn cells(&self) -> usize {
        self.outcomes * self.directions.count()
    }

    fn scratch(&self) -> usize {
        2 * RUN_SIZE.max(self.replicate_size()) + if self.forms.is_some() { 3 * self.room } else { 0 }
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        let curves = cells.wants_curves();
        let series: Vec<&Series> =
            self.series.iter().filter(|series| curves || !series.target.role.is_for_curves()).collect();
        let (units, values) = (multipliers(batch).rows(), multipliers(batch).values());
        let in_lanes = values.chunks(LANES * units).map(|run| transposed(run, units));
        if let Some(forms) = &self.forms {
            let in_lanes: Vec<Vec<Lanes>> = in_lanes.collect();
            for (series, forms) in series.iter().zip(forms[usize::from(curves)].all(|i| self.forms_of(series[i]))) {
                let filled = forms.as_ref().map_err(|&failure| failure);
                if let Err(failure) =
                    filled.and_then(|forms| self.fill_by_forms(series, forms, &in_lanes, batch, cells))
                {
                    series.target.fail(cells, 0..batch.len, failure);
                }
            }
            return;
        }
        if let (Some(kernel), Regression::Sums(sums)) = (&self.in_lanes, &self.regression) {
            for (first, in_lanes) in (0..).step_by(LANES).zip(in_lanes) {
                let results = kernel.evaluate(sums, &self.directions, &series, &in_lanes);
                for (series, (changes, variances)) in series.iter().zip(results) {
                    for ((replicate, change), variance) in (first..batch.len).zip(changes.0).zip(variances.0) {
                        series.target.write(cells, replicate, change, variance);
                    }
                }
            }
            return;
        }
        for run in batch.runs(self.replicate_size()) {
            if let Err(failure) = self.fill(&series, multipliers(batch), run.clone(), cells) {
                series.iter().for_each(|series| series.target.fail(cells, run.clone(), failure));
            }
        }
    }

    #[cfg(test)]
    fn route(&self) -> String {
        let route = if self.forms.is_some() { "forms" } else { self.regression.route() };
        format!("WildOls by {route}{}", if self.in_lanes.is_some() { " in lanes" } else { "" })
    }
}
