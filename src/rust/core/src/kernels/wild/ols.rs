//! OLS under the wild bootstrap.
//!
//! A restricted residual is the unrestricted one plus a multiple of the contrast's influence, and a
//! replicate is linear in its residuals. So each outcome's residuals and each contrast's influence go
//! through the regression once, and every null is a combination of two of them.

use super::lazy::Lazy;
use super::quadratic::{self, Forms};
use super::regression::{units_of, Regression, Response, Rows};
use super::{multipliers, spare_room, Role, Target};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate, Failure};
use crate::design::Design;
use crate::draws::Wild;
use crate::estimators::linear::LinearFit;
use crate::kernels::{Batch, Kernel, RUN_SIZE};
use crate::linalg::{dot, Columns};
use std::ops::Range;

/// The replicates of one contrast from one residual.
pub struct Series {
    pub target: Target,
    pub source: usize,
    pub contrast: usize,
    /// How much of the contrast's influence is added to the source.
    pub multiple: Option<f64>,
}

pub struct WildOls {
    regression: Regression,
    directions: Columns,
    /// The sources that are influences.
    influences: Range<usize>,
    /// Those of one source are adjacent.
    series: Vec<Series>,
    forms: Option<Lazy<Result<Forms, Failure>>>,
    room: usize,
}

impl WildOls {
    pub fn new(design: &Design, mut fit: LinearFit, original: &[Estimate], nulls: &[f64], wild: &Wild) -> Self {
        let outcomes = design.outcomes();
        let mut series = Vec::new();
        for source in 0..outcomes {
            for (contrast, direction) in fit.directions.iter().enumerate() {
                let (cell, bread) = (contrast * outcomes + source, dot(direction, direction));
                let mut add = |role, multiple| {
                    let target = Target { cell, role, floor: bread * fit.noise[source] };
                    series.push(Series { target, source, contrast, multiple });
                };
                add(Role::unrestricted(original[cell], wild), None);
                if wild.impose_null {
                    add(Role::Estimates { centre: nulls[cell] }, Some((original[cell].value - nulls[cell]) / bread));
                }
            }
        }
        let mut sources = std::mem::take(&mut fit.residuals).into_values();
        if wild.impose_null {
            sources.extend_from_slice(fit.influence.values());
        }
        let sources = Columns::from_vec(design.rows.len(), sources.len() / design.rows.len(), sources);
        Self::of_series(design, fit, sources, series, wild.units)
    }

    /// The sources are the design's outcomes, then any influences.
    pub fn of_series(design: &Design, fit: LinearFit, sources: Columns, series: Vec<Series>, units: usize) -> Self {
        let (scoring, influences) = (fit.scoring().clone(), design.outcomes()..sources.count());
        let LinearFit { absorber, basis, meat, directions, .. } = fit;
        let rows = Rows { units: units_of(design, units), absorber, q: basis.q, scoring, sources, meat };
        let regression = Regression::new(design, rows);
        let room = spare_room(design);
        let forms = quadratic::worthwhile(&regression, units, series.len(), room).then(|| Lazy::new(series.len()));
        WildOls { regression, directions, influences, series, forms, room }
    }

    fn forms_of(&self, series: &Series) -> Result<Forms, Failure> {
        let influence = series.multiple.map(|multiple| (multiple, self.influences.start + series.contrast));
        let blend: Vec<(f64, usize)> = [(1.0, series.source)].into_iter().chain(influence).collect();
        Forms::new(&self.regression, &blend, series.contrast, self.directions.column(series.contrast))
    }

    fn fill(&self, multipliers: &Columns, run: Range<usize>, cells: &mut Cells) -> Result<(), Failure> {
        let respond = |source| self.regression.respond(source, multipliers, run.clone());
        let influences: Vec<Response> = self.influences.clone().map(respond).collect::<Result<_, _>>()?;
        let mut scratch = Vec::new();
        for of_source in self.series.chunk_by(|a, b| a.source == b.source) {
            checkpoint();
            let own = respond(of_source[0].source)?;
            for series in of_source {
                let direction = self.directions.column(series.contrast);
                let added = series.multiple.map_or((0.0, &own), |multiple| (multiple, &influences[series.contrast]));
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

    /// The numbers that one replicate's responses hold at once.
    fn replicate_size(&self) -> usize {
        (self.influences.len() + 2) * self.regression.response_size()
    }
}

impl Kernel for WildOls {
    fn cells(&self) -> usize {
        self.influences.start * self.directions.count()
    }

    fn scratch(&self) -> usize {
        2 * RUN_SIZE.max(self.replicate_size()) + if self.forms.is_some() { 3 * self.room } else { 0 }
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        if let Some(forms) = &self.forms {
            for (series, forms) in self.series.iter().zip(forms.all(|i| self.forms_of(&self.series[i]))) {
                match forms {
                    Ok(forms) => forms.write(series.target, multipliers(batch), cells),
                    Err(failure) => series.target.fail(cells, 0..batch.len, *failure),
                }
            }
            return;
        }
        for run in batch.runs(self.replicate_size()) {
            if let Err(failure) = self.fill(multipliers(batch), run.clone(), cells) {
                self.series.iter().for_each(|series| series.target.fail(cells, run.clone(), failure));
            }
        }
    }
}
