//! Outcomes that each lack a few of their model's rows. The regressors' cross-products are summed
//! once over all those rows, and each design subtracts the ones that it lacks.

use super::Regressors;
use crate::design::{Design, Row};
use crate::estimators::{linear::LinearFit, Absorber, Sample};
use crate::kernels::lanewise::{RowTable, TableSource};
use crate::linalg::lanes::Lanes;
use crate::linalg::{dot, product, Columns, Triangle};
use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::{Arc, Weak};

/// A design must keep this much of each of the superset's columns, or its pivots would lose digits.
const LEAST_KEPT: f64 = 0.1;
/// The share of a column that may lie outside the design's own regressors, as rounding error.
const STRAY: f64 = 1e-11;

/// The supersets' cross-products in one batch of replicates.
#[derive(Default)]
pub struct SharedSums(RefCell<Vec<(Weak<Superset>, Triangle)>>);

/// A model's regressors over the rows of all its outcomes.
pub struct Superset {
    rows: Vec<Row>,
    q: Columns,
    table: RowTable,
}

pub struct Sharing {
    superset: Arc<Superset>,
    lacking: RowTable,
}

fn table_of(rows: &[Row], q: &Columns) -> RowTable {
    RowTable::new(&TableSource { rows, regressors: q, outcomes: None, effects: &[], clusters: None })
}

impl Superset {
    pub fn new(design: Design) -> Option<Self> {
        let sample = Sample::original(&design);
        let q = Absorber::new(&sample, design.absorbed.iter()).basis(&sample, sample.x(), &design.x_shift).ok()?.q;
        Some(Superset { table: table_of(&design.rows, &q), rows: design.rows, q })
    }

    /// The positions of `rows`, and of the others. `None` if they are not all here, as after compression.
    fn split(&self, rows: &[Row]) -> Option<(Vec<usize>, Vec<usize>)> {
        let mut wanted = rows.iter().peekable();
        let mut is_own =
            |row: &Row| wanted.next_if(|own| (own.frame, own.loading) == (row.frame, row.loading)).is_some();
        let (own, lacking): (Vec<usize>, Vec<usize>) = (0..self.rows.len()).partition(|&i| is_own(&self.rows[i]));
        (own.len() == rows.len()).then_some((own, lacking))
    }
}

impl Sharing {
    /// Makes the superset's columns the design's `regressors`, if they can stand in for its own.
    pub fn adopt(
        superset: Arc<Superset>,
        design: &Design,
        fit: &LinearFit,
        regressors: &mut Regressors,
    ) -> Option<Self> {
        let (own, lacking) = superset.split(&design.rows)?;
        if design.instruments > 0 || superset.q.count() != fit.basis.rank() || lacking.len() > own.len() {
            return None;
        }
        let rows_of = |positions: &[usize]| superset.q.scaled_rows(positions, &vec![1.0; positions.len()]);
        let q = rows_of(&own);
        let mut left = q.clone();
        fit.absorber.absorb(&mut left).ok()?;
        let coordinates = left.project_off(&fit.basis.q);
        // Each column must add the same direction as the design's own, or a dropped one would differ.
        let same = |j: usize| {
            let (column, later) = (left.column(j), &coordinates.column(j)[j + 1..]);
            coordinates.at(j, j).abs() > LEAST_KEPT && dot(column, column) + dot(later, later) < STRAY.powi(2)
        };
        if !(0..q.count()).all(same) {
            return None;
        }
        regressors.directions = product(coordinates.view().transpose(), regressors.directions.view());
        regressors.q = Cow::Owned(q);
        let rows: Vec<Row> = lacking.iter().map(|&i| superset.rows[i]).collect();
        let lacking = table_of(&rows, &rows_of(&lacking));
        Some(Sharing { superset, lacking })
    }

    pub fn cross_products(&self, copies: &[Lanes], shared: &SharedSums) -> Triangle {
        let mut sums = shared.0.borrow_mut();
        let known = sums.iter().position(|sums| sums.0.as_ptr() == Arc::as_ptr(&self.superset));
        let position = known.unwrap_or_else(|| {
            let whole = self.superset.table.moments(copies, false, None).cross;
            sums.push((Arc::downgrade(&self.superset), whole));
            sums.len() - 1
        });
        let (whole, mut cross) = (&sums[position].1, self.lacking.moments(copies, false, None).cross);
        for j in 0..self.lacking.regressors {
            cross.row_mut(j).iter_mut().zip(whole.row(j)).for_each(|(entry, &whole)| *entry = whole - *entry);
        }
        cross
    }
}
