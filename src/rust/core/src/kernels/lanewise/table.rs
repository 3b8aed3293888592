//! The rows, sorted by the first fixed effect and stored one after another.

use super::{Weights, CHECKPOINT_ROWS, TILE};
use crate::cancel::checkpoint;
use crate::design::{self, Dummies, Grouping, Labels};
use crate::draws::members;
use crate::linalg::lanes::{Lanes, LANES};
use crate::linalg::{prefetch, reciprocal_or_zero, Columns};
use std::ops::Range;

/// Numbers that can be trusted to stay in some cache.
const CACHED: usize = 1 << 20;
const AHEAD: usize = 16 * TILE;
const PADDING: u32 = u32::MAX;

/// All zero in a padding row.
#[derive(Clone, Copy, Default)]
pub struct Row {
    pub unit: u32,
    pub cluster: u32,
    pub loading: f64,
    pub size: f64,
    pub inverse_size: f64,
}

/// A level of the first effect; or all the rows, when there is none.
pub struct Level {
    pub rows: Range<usize>,
    /// The dummies that its rows have, in order.
    pub met: Vec<u32>,
}

/// A row's dummy in one of the other effects.
#[derive(Clone, Copy, Default)]
pub struct Slot {
    pub dummy: u32,
    /// Among those that the row's level meets.
    pub place: u32,
}

pub struct TableSource<'a> {
    pub rows: &'a [design::Row],
    /// Orthonormal, or nearly.
    pub regressors: &'a Columns,
    pub outcomes: Option<&'a Columns>,
    pub effects: &'a [Labels],
    pub clusters: Option<&'a Grouping>,
}

pub struct RowTable {
    pub rows: Vec<Row>,
    /// Each row's position in the source.
    origins: Vec<u32>,
    /// A column per row: its regressors, then its outcomes.
    pub values: Columns,
    pub regressors: usize,
    pub levels: Vec<Level>,
    pub removes_effect: bool,
    pub other_effects: usize,
    pub dummies: usize,
    slots: Vec<Slot>,
    /// The sum of the squared loadings.
    pub(super) weight: f64,
}

impl RowTable {
    pub fn new(source: &TableSource) -> Self {
        let weight: Vec<f64> = source.rows.iter().map(|row| row.loading.powi(2)).collect();
        let others = Dummies::new(&source.effects.iter().skip(1).collect::<Vec<_>>(), &weight);
        let groups = match source.effects.first() {
            Some(effect) => members(&effect.codes),
            None => vec![(0..source.rows.len() as u32).collect()],
        };
        let (mut origins, mut levels, mut slots) = (Vec::new(), Vec::new(), Vec::new());
        for group in groups {
            let (first, met) = (origins.len(), others.met_by(&group));
            origins.extend_from_slice(&group);
            origins.resize(origins.len().next_multiple_of(TILE), PADDING);
            let slot =
                |dummy: usize| Slot { dummy: dummy as u32, place: met.partition_point(|&d| d < dummy as u32) as u32 };
            slots.extend(group.iter().flat_map(|&i| others.of_row(i as usize)).map(slot));
            slots
                .resize(origins.len() * others.codes.len(), met.first().map_or(Slot::default(), |&d| slot(d as usize)));
            levels.push(Level { rows: first..origins.len(), met });
        }
        let describe = |(i, row): (usize, &design::Row)| Row {
            unit: row.unit,
            cluster: source.clusters.map_or(0, |clusters| clusters.labels.codes[i]),
            loading: row.loading,
            size: row.size,
            inverse_size: reciprocal_or_zero(row.size),
        };
        let row = |&i: &u32| source.rows.get(i as usize).map_or(Row::default(), |row| describe((i as usize, row)));
        RowTable {
            rows: origins.iter().map(row).collect(),
            values: transposed(source, &origins),
            origins,
            regressors: source.regressors.count(),
            levels,
            removes_effect: !source.effects.is_empty(),
            other_effects: others.codes.len(),
            dummies: others.count,
            slots,
            weight: weight.iter().sum(),
        }
    }

    /// The dummies and the regressors.
    pub fn unknowns(&self) -> usize {
        self.dummies + self.regressors
    }

    /// Which unknowns can be dropped, given which regressors can: a dummy always can.
    pub fn droppable(&self, regressors: impl Iterator<Item = bool>) -> Vec<bool> {
        std::iter::repeat_n(true, self.dummies).chain(regressors).collect()
    }

    /// A column of the source in the table's order.
    pub fn arrange<T: Copy>(&self, column: &[T], padding: T) -> Vec<T> {
        self.origins.iter().map(|&i| column.get(i as usize).copied().unwrap_or(padding)).collect()
    }

    #[inline(always)]
    pub fn slots(&self, row: usize) -> &[Slot] {
        &self.slots[row * self.other_effects..][..self.other_effects]
    }

    /// `start` plus the coefficients of the row's dummies.
    #[inline(always)]
    pub fn plus_dummies(&self, mut start: Lanes, row: usize, coefficients: &[Lanes]) -> Lanes {
        for slot in self.slots(row) {
            start += coefficients[slot.dummy as usize];
        }
        start
    }

    /// Asks for the tile that comes [`AHEAD`] rows after `first`, if the table is too large to stay in cache.
    #[inline(always)]
    pub fn look_ahead(&self, first: usize, weights: Weights) {
        let (first, width) = (first + AHEAD, self.values.rows());
        if self.rows.len() * (width + LANES) < CACHED || first >= self.rows.len() {
            return;
        }
        prefetch(&self.values.values()[first * width..][..TILE * width]);
        for (i, row) in self.rows[first..][..TILE].iter().enumerate() {
            prefetch(std::slice::from_ref(weights.find(first + i, row)));
        }
    }

    /// The values of the rows from `first`, starting at one column.
    #[inline(always)]
    pub fn tile(&self, first: usize, column: usize) -> [&[f64]; TILE] {
        let width = self.values.rows();
        let (a, rest) = self.values.values()[first * width..][..TILE * width].split_at(width);
        let (b, rest) = rest.split_at(width);
        let (c, d) = rest.split_at(width);
        [&a[column..], &b[column..], &c[column..], &d[column..]]
    }
}

fn transposed(source: &TableSource, origins: &[u32]) -> Columns {
    let columns: Vec<&[f64]> =
        source.regressors.iter().chain(source.outcomes.into_iter().flat_map(Columns::iter)).collect();
    let mut values = Columns::zeros(columns.len(), origins.len());
    for (position, &i) in origins.iter().enumerate().filter(|row| *row.1 != PADDING) {
        if position % CHECKPOINT_ROWS == 0 {
            checkpoint();
        }
        values.column_mut(position).iter_mut().zip(&columns).for_each(|(x, column)| *x = column[i as usize]);
    }
    values
}
