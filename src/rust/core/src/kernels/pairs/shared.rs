//! Outcomes that each lack a few of their model's rows. The regressors' cross-products are summed
//! once over all those rows, and each design subtracts the ones that it lacks.
//!
//! The rows are summed in pieces, and a design that lacks a whole piece takes its sums as they are.

use super::Regressors;
use crate::design::{Design, Row};
use crate::draws::members;
use crate::estimators::{linear::LinearFit, Absorber, Sample};
use crate::kernels::lanewise::{RowTable, TableSource};
use crate::linalg::lanes::{self, Lanes};
use crate::linalg::{dot, product, Columns, Triangle};
use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::{Arc, Weak};

/// A design must keep this much of each of the superset's columns, or its pivots would lose digits.
const LEAST_KEPT: f64 = 0.1;
/// The share of a column that may lie outside the design's own regressors, as rounding error.
const STRAY: f64 = 1e-11;
/// Each piece's sums are kept for a whole batch, so the last piece takes the rows of any later ones.
const MOST_PIECES: u32 = 16;

/// The supersets' cross-products in one batch of replicates.
#[derive(Default)]
pub struct SharedSums(RefCell<Vec<(Weak<Superset>, Sums)>>);

struct Sums {
    of_pieces: Vec<Triangle>,
    whole: Triangle,
}

/// A model's regressors over the rows of all its outcomes.
pub struct Superset {
    rows: Vec<Row>,
    q: Columns,
    /// Each row's.
    piece: Vec<u32>,
    pieces: Vec<RowTable>,
}

pub struct Sharing {
    superset: Arc<Superset>,
    lacking_pieces: Vec<usize>,
    /// The other rows that it lacks.
    lacking: RowTable,
}

fn rows_of(q: &Columns, positions: &[usize]) -> Columns {
    q.scaled_rows(positions, &vec![1.0; positions.len()])
}

fn table_of(rows: &[Row], q: &Columns, positions: &[usize]) -> RowTable {
    let (rows, q): (Vec<Row>, _) = (positions.iter().map(|&i| rows[i]).collect(), rows_of(q, positions));
    RowTable::new(&TableSource { rows: &rows, regressors: &q, outcomes: None, effects: &[], clusters: None })
}

impl Superset {
    /// `piece` numbers the rows of the frame from 0. It saves work where a design lacks all the rows of a number.
    pub fn new(design: Design, piece: &[u32]) -> Option<Self> {
        let sample = Sample::original(&design);
        let q = Absorber::new(&sample, design.absorbed.iter()).basis(&sample, sample.x(), &design.x_shift).ok()?.q;
        let piece: Vec<u32> = design.rows.iter().map(|row| piece[row.frame as usize].min(MOST_PIECES - 1)).collect();
        let table = |rows: &Vec<u32>| table_of(&design.rows, &q, &rows.iter().map(|&i| i as usize).collect::<Vec<_>>());
        Some(Superset { pieces: members(&piece).iter().map(table).collect(), piece, rows: design.rows, q })
    }

    /// The positions of `rows`, and of the others. `None` if they are not all here, as after compression.
    fn split(&self, rows: &[Row]) -> Option<(Vec<usize>, Vec<usize>)> {
        let mut wanted = rows.iter().peekable();
        let mut is_own =
            |row: &Row| wanted.next_if(|own| (own.frame, own.loading) == (row.frame, row.loading)).is_some();
        let (own, lacking): (Vec<usize>, Vec<usize>) = (0..self.rows.len()).partition(|&i| is_own(&self.rows[i]));
        (own.len() == rows.len()).then_some((own, lacking))
    }

    fn sums(&self, copies: &[Lanes]) -> Sums {
        let of_pieces: Vec<Triangle> =
            self.pieces.iter().map(|piece| piece.moments(copies, false, None).cross).collect();
        let mut whole = Triangle::zeros(self.q.count(), self.q.count());
        of_pieces.iter().for_each(|piece| whole.add(piece));
        Sums { of_pieces, whole }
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
        let (own, mut lacking) = superset.split(&design.rows)?;
        if design.instruments > 0 || superset.q.count() != fit.basis.rank() || lacking.len() > own.len() {
            return None;
        }
        let q = rows_of(&superset.q, &own);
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
        let mut is_lacking = vec![true; superset.pieces.len()];
        own.iter().for_each(|&i| is_lacking[superset.piece[i] as usize] = false);
        lacking.retain(|&i| !is_lacking[superset.piece[i] as usize]);
        Some(Sharing {
            lacking_pieces: (0..is_lacking.len()).filter(|&piece| is_lacking[piece]).collect(),
            lacking: table_of(&superset.rows, &superset.q, &lacking),
            superset,
        })
    }

    #[cfg(test)]
    pub fn lacks_a_piece(&self) -> bool {
        !self.lacking_pieces.is_empty()
    }

    pub fn cross_products(&self, copies: &[Lanes], shared: &SharedSums) -> Triangle {
        let mut known = shared.0.borrow_mut();
        let position = known.iter().position(|sums| sums.0.as_ptr() == Arc::as_ptr(&self.superset));
        let position = position.unwrap_or_else(|| {
            known.push((Arc::downgrade(&self.superset), self.superset.sums(copies)));
            known.len() - 1
        });
        let (sums, mut lacking) = (&known[position].1, self.lacking.moments(copies, false, None).cross);
        self.lacking_pieces.iter().for_each(|&piece| lacking.add(&sums.of_pieces[piece]));
        let mut cross = sums.whole.clone();
        lanes::subtract_scaled(cross.entries_mut(), Lanes::splat(1.0), lacking.entries_mut());
        cross
    }
}
