//! The columns of a design before they are stored.

use super::{Labels, Row};
use crate::cancel::checkpoint;
use crate::linalg::{prefetch, Columns};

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

    /// Asks for the `chosen` rows to be brought into the cache.
    pub(super) fn look_ahead(&self, rows: &[Row], chosen: impl Iterator<Item = usize>) {
        if let Column::Values { values, .. } = self {
            chosen.for_each(|i| prefetch(std::slice::from_ref(&values[rows[i].frame as usize])));
        }
    }

    pub(super) fn shift(&self) -> f64 {
        match self {
            Column::Values { shift, .. } => *shift,
            _ => 0.0,
        }
    }

    pub(super) fn is_binary(&self, rows: &[Row]) -> bool {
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

pub(super) fn store(columns: &[Column], rows: &[Row], weighted: bool) -> Columns {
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
