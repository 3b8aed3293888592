//! A response is linear in the multipliers. With few units, one matrix product then stands in for a
//! regression on the rows, whatever the effects.

use super::lazy::Lazy;
use super::rows::{Response, Rows};
use crate::cells::Failure;
use crate::linalg::{product, Columns};
use std::ops::Range;

pub struct Operators {
    pub rows: Rows,
    pub weights: Vec<f64>,
    /// Per source, its response to each unit alone.
    by_source: Lazy<Result<Response, Failure>>,
}

impl Operators {
    /// Whether they beat the rows, and take no more than `room` numbers.
    pub fn worthwhile(rows: &Rows, room: usize) -> bool {
        let size = rows.units.levels * rows.cluster_weights().len() * rows.scoring.count();
        // A matrix product does some twenty steps in the time of one over the rows.
        size > 0 && size < 20 * rows.q.rows() && size * rows.sources.count() <= room
    }

    pub fn new(rows: Rows) -> Self {
        Operators { weights: rows.cluster_weights(), by_source: Lazy::new(rows.sources.count()), rows }
    }

    pub fn respond(&self, source: usize, multipliers: &Columns, run: Range<usize>) -> Result<Response, Failure> {
        let mut operators =
            self.by_source.all(|source| self.rows.respond_to_units(source, 0..self.rows.scoring.count()));
        let operator = operators.nth(source).expect("every source has one").as_ref().map_err(|failure| *failure)?;
        let apply = |matrix: &Columns| product(matrix.view(), multipliers.view().subcols(run.start, run.len()));
        Ok(Response { coordinates: apply(&operator.coordinates), errors: operator.errors.iter().map(apply).collect() })
    }
}
