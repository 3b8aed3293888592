//! A bundle's own copy of its columns, from which each simulated study makes a [`Source`].

use crate::design::{Design, Labels, Movement, Moving, Source};
use crate::draws::Study;
use crate::linalg::Columns;
use crate::model::{Method, Vcov};

/// The rows of a study.
pub struct Frame {
    /// Each one's row in the original frame.
    pub origins: Vec<usize>,
    pub unit: Vec<u32>,
    /// The stratum of each row of the original frame, if strata are drawn whole.
    pub whole_strata: Option<Vec<u32>>,
}

#[derive(Clone)]
pub struct Template {
    method: Method,
    pub rows: Vec<usize>,
    pub x: Vec<Vec<f64>>,
    intercept: bool,
    endogenous: usize,
    instruments: usize,
    pub y: Vec<Vec<f64>>,
    pub contrasts: Columns,
    weights: Option<Vec<f64>>,
    frequency: Option<Vec<f64>>,
    offset: Option<Vec<f64>>,
    effects: Vec<Vec<u32>>,
    clusters: Option<Vec<u32>>,
    second_clusters: Option<Vec<u32>>,
    pub units: Option<Vec<u32>>,
    moving: Vec<usize>,
    carriers: Vec<Vec<f64>>,
    /// Each moving column's value in each unit.
    values: Columns,
}

/// What a scheme asks of a design.
#[derive(Clone, Copy)]
pub struct Needs {
    pub vcov: Vcov,
    pub copies_units: bool,
    pub keeps_rows: bool,
    pub moves: bool,
}

fn owned(columns: &[&[f64]]) -> Vec<Vec<f64>> {
    columns.iter().map(|column| column.to_vec()).collect()
}

fn borrowed(columns: &[Vec<f64>]) -> Vec<&[f64]> {
    columns.iter().map(Vec::as_slice).collect()
}

impl Template {
    /// The source's moving columns must be shuffled ones.
    pub fn new(source: Source) -> Self {
        let Some(Moving { columns, carriers, movement: Movement::Shuffled { values } }) = source.moving else {
            panic!("a simulated study needs columns that it can shuffle");
        };
        Template {
            method: source.method,
            rows: source.rows,
            x: owned(&source.x),
            intercept: source.intercept,
            endogenous: source.endogenous,
            instruments: source.instruments,
            y: owned(&source.y),
            contrasts: source.contrasts,
            weights: source.weights.map(<[f64]>::to_vec),
            frequency: source.frequency.map(<[f64]>::to_vec),
            offset: source.offset.map(<[f64]>::to_vec),
            effects: source.effects,
            clusters: source.clusters,
            second_clusters: source.second_clusters,
            units: source.units,
            moving: columns,
            carriers: owned(&carriers),
            values,
        }
    }

    pub fn size(&self) -> usize {
        self.y[0].len() * (self.x.len() + self.y.len() + self.carriers.len() + 8)
    }

    /// The bundle over a study's frame, with the study's assignment.
    pub fn in_study(&self, study: &Study, frame: &Frame) -> Template {
        let take = |column: &Vec<f64>| frame.origins.iter().map(|&i| column[i]).collect::<Vec<_>>();
        let mut used = vec![false; self.y[0].len()];
        self.rows.iter().for_each(|&row| used[row] = true);
        let own = |codes: &[u32]| Labels::of_rows(codes, self.rows.iter().copied());
        // As in the pairs bootstrap, each copy of a cluster or a stratum has the groups nested in it to itself.
        let relabel = |codes: &Vec<u32>| {
            let labels = Labels::of_rows(codes, frame.origins.iter().copied());
            if self.units.as_ref().is_some_and(|units| own(codes).nested_in(&own(units))) {
                labels.crossed(&Labels { codes: frame.unit.clone(), levels: study.units.len() }).codes
            } else if frame.whole_strata.as_ref().is_some_and(|strata| own(codes).nested_in(&own(strata))) {
                labels.crossed(&Labels::of_rows(&study.stratum, frame.unit.iter().map(|&unit| unit as usize))).codes
            } else {
                labels.codes
            }
        };
        let values = Columns::from_fn(study.units.len(), self.moving.len(), |unit, j| {
            self.values.at(study.donors[unit] as usize, j)
        });
        let (mut x, carriers): (Vec<_>, Vec<_>) =
            (self.x.iter().map(take).collect(), self.carriers.iter().map(take).collect());
        for ((&j, carrier), values) in self.moving.iter().zip(&carriers).zip(values.iter()) {
            x[j] = carrier.iter().zip(&frame.unit).map(|(carrier, &unit)| carrier * values[unit as usize]).collect();
        }
        Template {
            rows: (0..frame.origins.len()).filter(|&i| used[frame.origins[i]]).collect(),
            x,
            y: self.y.iter().map(take).collect(),
            contrasts: self.contrasts.clone(),
            weights: self.weights.as_ref().map(take),
            frequency: self.frequency.as_ref().map(take),
            offset: self.offset.as_ref().map(take),
            effects: self.effects.iter().map(relabel).collect(),
            clusters: self.clusters.as_ref().map(relabel),
            second_clusters: self.second_clusters.as_ref().map(relabel),
            units: self.units.as_ref().map(|_| frame.unit.clone()),
            moving: self.moving.clone(),
            carriers,
            values,
            ..*self
        }
    }

    pub fn design(&self, y: &[Vec<f64>], needs: Needs) -> Result<Design, String> {
        let movement = || Movement::Shuffled { values: self.values.clone() };
        Source {
            method: self.method,
            vcov: needs.vcov,
            rows: self.rows.clone(),
            x: borrowed(&self.x),
            intercept: self.intercept,
            endogenous: self.endogenous,
            instruments: self.instruments,
            y: borrowed(y),
            contrasts: self.contrasts.clone(),
            weights: self.weights.as_deref(),
            frequency: self.frequency.as_deref(),
            offset: self.offset.as_deref(),
            effects: self.effects.clone(),
            clusters: self.clusters.clone(),
            second_clusters: self.second_clusters.clone(),
            units: self.units.clone(),
            copies_units: needs.copies_units,
            keeps_rows: needs.keeps_rows,
            moving: needs.moves.then(|| Moving {
                columns: self.moving.clone(),
                carriers: borrowed(&self.carriers),
                movement: movement(),
            }),
        }
        .into_design()
    }
}
