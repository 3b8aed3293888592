//! Regresses sources times the multipliers on fixed regressors, by the cheapest route that applies.

use super::operators::Operators;
use super::rows::{Response, Rows, Term};
use super::sums::{self, ClusterSums};
use crate::cells::Failure;
use crate::design::Design;
use crate::draws::Draws;
use crate::kernels::{Batch, RUN_SIZE};
use crate::linalg::Columns;
use std::ops::Range;

pub enum Regression {
    Rows(Rows),
    Sums(ClusterSums),
    Operators(Operators),
}

impl Regression {
    pub fn new(design: &Design, rows: Rows) -> Self {
        ClusterSums::new(design, &rows).map_or(Regression::Rows(rows), Regression::Sums)
    }

    /// For a kernel whose variance is no fixed form in the multipliers.
    pub fn with_operators(self, room: usize) -> Self {
        match self {
            Regression::Rows(rows) if Operators::worthwhile(&rows, room) => Regression::Operators(Operators::new(rows)),
            other => other,
        }
    }

    /// Only the listed `scorings` are sure to get their scores.
    pub fn respond(
        &self,
        source: usize,
        scorings: &[usize],
        multipliers: &Columns,
        run: Range<usize>,
    ) -> Result<Response, Failure> {
        match self {
            Regression::Operators(operators) => operators.respond(source, multipliers, run),
            Regression::Rows(rows) => rows.respond(source, multipliers, run),
            Regression::Sums(sums) => Ok(sums.respond(source, scorings, multipliers, run)),
        }
    }

    /// The columns of the basis from `first` on, as if each were a replicate's residuals.
    pub fn basis_as_errors(&self, first: usize) -> Response {
        let from_first = |x: &Columns| x.select(&(first..x.count()).collect::<Vec<_>>());
        let errors = match self {
            Regression::Rows(rows) => vec![from_first(&rows.q)],
            Regression::Sums(sums) => sums.pull.iter().map(from_first).collect(),
            Regression::Operators(Operators { rows, .. }) => {
                (0..rows.scoring.count()).map(|scoring| rows.scores(scoring, &from_first(&rows.q))).collect()
            }
        };
        Response { coordinates: Columns::default(), errors }
    }

    /// For an influence that combines `scoring` vectors, and residuals that combine `terms`.
    pub fn variance(&self, scoring: &[(usize, f64)], terms: &[Term], scratch: &mut Vec<f64>) -> f64 {
        match self {
            Regression::Rows(rows) => rows.variance(scoring, terms, scratch),
            Regression::Sums(ClusterSums { weights, .. }) | Regression::Operators(Operators { weights, .. }) => {
                sums::variance(weights, scoring, terms, scratch)
            }
        }
    }

    #[cfg(test)]
    pub fn route(&self) -> &str {
        match self {
            Regression::Rows(_) => "rows",
            Regression::Sums(_) => "sums",
            Regression::Operators(_) => "operators",
        }
    }

    /// The numbers in one replicate of a response.
    pub fn response_size(&self) -> usize {
        match self {
            Regression::Rows(rows) => rows.q.rows(),
            Regression::Sums(sums) => sums.weights.len() * sums.pull.len(),
            Regression::Operators(operators) => operators.weights.len() * operators.rows.scoring.count(),
        }
    }
}

/// The numbers that a kernel may store to keep the rows out of its replicates.
pub fn spare_room(design: &Design) -> usize {
    (8 * RUN_SIZE).max(2 * design.size())
}

pub fn multipliers<'a>(batch: &Batch<'a>) -> &'a Columns {
    match batch.draws {
        Draws::Multipliers(multipliers) => multipliers,
        _ => unreachable!("these kernels are chosen for wild draws"),
    }
}
