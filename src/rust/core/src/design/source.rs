//! Builds a [`Design`] from the caller's columns, each of which spans the whole frame.

use super::{compress, effects, Design, Grouping, Labels, Movement, Row, MOST_COLUMNS};
use crate::cancel::checkpoint;
use crate::estimators::Method;
use crate::linalg::Columns;
use crate::memory::ensure_room;
use crate::variance::Vcov;

/// The regressors that a permutation changes.
pub struct Moving<'a> {
    pub columns: Vec<usize>,
    /// What multiplies each column's moving part: 1, or the other side of an interaction.
    pub carriers: Vec<&'a [f64]>,
    pub movement: Movement,
}

pub struct Source<'a> {
    pub method: Method,
    pub vcov: Vcov,
    /// The design's rows in the frame.
    pub rows: Vec<usize>,
    /// Exogenous regressors, then endogenous ones, then excluded instruments.
    pub x: Vec<&'a [f64]>,
    /// Whether the first column is an intercept.
    pub intercept: bool,
    pub endogenous: usize,
    pub instruments: usize,
    pub y: Vec<&'a [f64]>,
    pub contrasts: Columns,
    pub weights: Option<&'a [f64]>,
    pub frequency: Option<&'a [f64]>,
    pub offset: Option<&'a [f64]>,
    pub effects: Vec<Vec<u32>>,
    pub clusters: Option<Vec<u32>>,
    /// The resampled clusters; without them each row is a unit.
    pub units: Option<Vec<u32>>,
    /// Whether the draws make copies of units, as the pairs bootstrap does.
    pub copies_units: bool,
    pub moving: Option<Moving<'a>>,
}

/// A column of the design, read on demand so that dummies and centring take no memory.
pub(super) enum Column<'a> {
    Constant,
    Dummy(&'a Labels, u32),
    Values { values: &'a [f64], shift: f64, offset: bool },
}

impl Column<'_> {
    /// The column at the `chosen` rows, before weighting.
    pub(super) fn read(&self, rows: &[Row], chosen: impl Iterator<Item = usize>, into: &mut [f64]) {
        for (i, into) in chosen.zip(into) {
            *into = match *self {
                Column::Constant => 1.0,
                Column::Dummy(labels, level) => f64::from(labels.codes[i] == level),
                Column::Values { values, shift, offset } => {
                    values[rows[i].frame as usize] - shift - if offset { rows[i].offset } else { 0.0 }
                }
            };
        }
    }

    fn shift(&self) -> f64 {
        match self {
            Column::Values { shift, .. } => *shift,
            _ => 0.0,
        }
    }

    fn is_binary(&self, rows: &[Row]) -> bool {
        let Column::Values { values, .. } = self else {
            return true;
        };
        let first = values[rows[0].frame as usize];
        let mut others = rows.iter().map(|row| values[row.frame as usize]).filter(|&x| x != first);
        others.next().is_none_or(|second| others.all(|x| x == second))
    }
}

/// The design's columns before they are stored.
pub(super) struct Layout<'a> {
    pub x: Vec<Column<'a>>,
    pub carriers: Vec<Column<'a>>,
    pub y: Vec<Column<'a>>,
}

fn store(columns: &[Column], rows: &[Row], weighted: bool) -> Columns {
    let mut stored = Columns::zeros(rows.len(), columns.len());
    for (j, column) in columns.iter().enumerate() {
        checkpoint();
        let values = stored.column_mut(j);
        column.read(rows, 0..rows.len(), values);
        if weighted {
            values.iter_mut().zip(rows).for_each(|(x, row)| *x *= row.loading);
        }
    }
    stored
}

impl<'a> Source<'a> {
    pub fn into_design(self) -> Result<Design, String> {
        ensure_room(self.rows.len() * (12 + 4 * self.effects.len()), 0)?;
        let labels = |codes: &Vec<u32>| Labels::of_rows(codes, self.rows.iter().copied());
        let (units, clusters) = (self.units.as_ref().map(labels), self.clusters.as_ref().map(labels));
        let grouping = |labels: Labels| Grouping {
            within_units: self.copies_units && units.as_ref().is_some_and(|u| labels.nested_in(u)),
            within_clusters: clusters.as_ref().is_some_and(|c| labels.nested_in(c)),
            labels,
        };
        let effects: Vec<Grouping> = self.effects.iter().map(labels).map(grouping).collect();
        let rank_per_copy = effects::rank_per_copy(&effects, self.rows.len());
        let plan = effects::plan(effects, self.method, self.vcov, units.is_some())?;
        let layout = self.layout(&plan)?;

        // Dummies go in front of the caller's columns.
        let added = layout.x.len() - self.x.len();
        let padded = |i: usize, j| i.checked_sub(added).map_or(0.0, |i| self.contrasts.at(i, j));
        let rows = self.describe_rows();
        let mut design = Design {
            method: self.method,
            vcov: self.vcov,
            x: Columns::default(),
            endogenous: self.endogenous,
            instruments: self.instruments,
            y: Columns::default(),
            x_shift: layout.x.iter().map(Column::shift).collect(),
            y_shift: layout.y.iter().map(Column::shift).collect(),
            binary: layout.x.iter().map(|column| column.is_binary(&rows)).collect(),
            contrasts: Columns::from_fn(added + self.contrasts.rows(), self.contrasts.count(), padded),
            absorbed: plan.absorbed.clone(),
            rank_per_copy,
            clusters: clusters.clone().map(grouping),
            moving: self.moving.iter().flat_map(|m| &m.columns).map(|j| j + added).collect(),
            carriers: Columns::default(),
            movement: self.moving.map(|moving| moving.movement),
            rows,
        };
        match units.and_then(|units| compress::worthwhile_cells(&design, &layout, units)) {
            Some(cells) => compress::compress(&mut design, &layout, &cells)?,
            None => {
                // The design, and the original fit's copies of it.
                let width = layout.x.len() + layout.y.len() + design.contrasts.count() + 4;
                ensure_room(4 * design.rows.len() * width, 1)?;
                design.x = store(&layout.x, &design.rows, true);
                design.carriers = store(&layout.carriers, &design.rows, true);
                design.y = store(&layout.y, &design.rows, design.method == Method::Linear);
            }
        }
        Ok(design)
    }

    fn describe_rows(&self) -> Vec<Row> {
        let describe = |&frame: &usize| {
            let size = self.frequency.map_or(1.0, |frequency| frequency[frame]);
            Row {
                frame: frame as u32,
                unit: self.units.as_ref().map_or(frame as u32, |units| units[frame]),
                loading: (size * self.weights.map_or(1.0, |weights| weights[frame])).sqrt(),
                size,
                offset: self.offset.map_or(0.0, |offset| offset[frame]),
            }
        };
        self.rows.iter().map(describe).collect()
    }

    fn layout<'b>(&self, plan: &'b effects::EffectPlan) -> Result<Layout<'b>, String>
    where
        'a: 'b,
    {
        let mut x = Vec::new();
        if plan.absorbed.is_empty() && !plan.expanded.is_empty() {
            x.push(Column::Constant);
        }
        for Grouping { labels, .. } in &plan.expanded {
            x.extend((1..labels.levels as u32).map(|level| Column::Dummy(labels, level)));
        }
        if x.len() + self.x.len() > MOST_COLUMNS {
            return Err(format!(
                "The design has {} columns, past the limit of {MOST_COLUMNS}. Fixed effects count as \
                 dummies in a GLM, and all but the largest do with HC2 or HC3.",
                x.len() + self.x.len()
            ));
        }
        // Centring changes only the intercept, so it is free unless that is under test.
        let centred = !self.effects.is_empty() || self.intercept && self.contrasts.iter().all(|c| c[0] == 0.0);
        let column = |values: &'a [f64], centred: bool, offset: bool| Column::Values {
            values,
            shift: if centred { self.middle_value(values) } else { 0.0 },
            offset,
        };
        let stays = |j: usize| self.moving.as_ref().is_none_or(|m| !m.columns.contains(&j));
        for (j, values) in self.x.iter().enumerate() {
            x.push(column(values, centred && stays(j) && !(self.intercept && j == 0), false));
        }
        let linear = self.method == Method::Linear;
        let carriers = self.moving.iter().flat_map(|moving| &moving.carriers);
        Ok(Layout {
            x,
            carriers: carriers.map(|values| column(values, false, false)).collect(),
            y: self.y.iter().map(|values| column(values, centred && linear, linear)).collect(),
        })
    }

    /// A typical value from the data itself, which unlike a mean subtracts without rounding.
    fn middle_value(&self, values: &[f64]) -> f64 {
        let step = self.rows.len().div_ceil(15);
        let mut sample: Vec<f64> = self.rows.iter().step_by(step).map(|&i| values[i]).collect();
        let middle = sample.len() / 2;
        *sample.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}
