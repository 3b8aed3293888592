//! Builds a [`Design`] from the caller's columns, each of which spans the whole frame.

use super::layout::{store, Column, Layout};
use super::{compress, effects, Design, Grouping, Labels, Movement, Row, MOST_COLUMNS};
use crate::linalg::Columns;
use crate::memory::ensure_room;
use crate::model::{Method, Vcov};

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
    pub second_clusters: Option<Vec<u32>>,
    /// The resampled clusters; without them each row is a unit.
    pub units: Option<Vec<u32>>,
    /// Whether the draws make copies of units, as the pairs bootstrap does.
    pub copies_units: bool,
    /// Whether the kernel needs more of the outcomes than their products with the regressors.
    pub keeps_rows: bool,
    pub moving: Option<Moving<'a>>,
}

impl<'a> Source<'a> {
    pub fn into_design(self) -> Result<Design, String> {
        ensure_room(self.rows.len() * (12 + 4 * self.effects.len()), 0)?;
        let labels = |codes: &Vec<u32>| Labels::of_rows(codes, self.rows.iter().copied());
        let (units, clusters) = (self.units.as_ref().map(labels), self.clusters.as_ref().map(labels));
        let second_clusters = self.second_clusters.as_ref().map(labels);
        let weighted_cr2 = self.vcov == Vcov::Cr2 && self.weights.is_some();
        let grouping = |labels: Labels| Grouping {
            within_units: self.copies_units && units.as_ref().is_some_and(|u| labels.nested_in(u)),
            within_clusters: clusters.iter().chain(&second_clusters).any(|c| labels.nested_in(c)),
            labels,
        };
        let effects: Vec<Grouping> = self.effects.iter().map(labels).map(grouping).collect();
        let rank_per_copy = effects::rank_per_copy(&effects, self.rows.len());
        let plan = effects::plan(effects, self.method, self.vcov, units.is_some(), weighted_cr2)?;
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
            second_clusters: second_clusters.clone(),
            weighted_cr2,
            moving: self.moving.iter().flat_map(|m| &m.columns).map(|j| j + added).collect(),
            carriers: Columns::default(),
            movement: self.moving.map(|moving| moving.movement),
            rows,
        };
        let compressible = units.filter(|_| !self.keeps_rows && !weighted_cr2);
        match compressible.and_then(|units| compress::worthwhile_cells(&design, &layout, units)) {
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
                "The design has {} columns, past the limit of {MOST_COLUMNS}. With CR2 or CR3, all \
                 fixed effects but the largest count as dummies.",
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
