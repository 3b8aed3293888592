//! Cross-products by cluster: with clustered draws and errors, a replicate never touches the rows.

use super::{Moments, Scores, SharedSums, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::Design;
use crate::draws::members;
use crate::linalg::lanes::{as_matrix, as_matrix_mut, in_lanes, Lanes, LANES};
use crate::linalg::{multiply, Columns, Triangle};

/// A table may be this large even when the design is smaller.
const SMALL_TABLE: usize = 1 << 21;
/// Clusters whose scores are formed together.
const RUN: usize = 64;

struct Cluster {
    unit: usize,
    observations: f64,
}

pub struct ClusterTable {
    clusters: Vec<Cluster>,
    /// A column per cluster: its regressors times its regressors and residuals.
    cross: Columns,
    rank: usize,
    outcomes: usize,
    contrasts: usize,
}

impl ClusterTable {
    /// `None` unless the errors' clusters lie within units and the table is no larger than the data.
    pub fn new(design: &Design, q: &Columns, residuals: &Columns) -> Option<Self> {
        let labels = &design.clusters.as_ref().filter(|clusters| clusters.within_units)?.labels;
        let (rank, outcomes) = (q.count(), design.outcomes());
        let size = rank * (rank + outcomes);
        if size * labels.levels > SMALL_TABLE.max(design.size()) {
            return None;
        }
        let mut cross = Columns::zeros(size, labels.levels);
        let mut clusters = Vec::new();
        for (g, rows) in members(&labels.codes).iter().enumerate() {
            let rows: Vec<usize> = rows.iter().map(|&i| i as usize).collect();
            checkpoint();
            let ones = vec![1.0; rows.len()];
            let (q, residuals) = (q.scaled_rows(&rows, &ones), residuals.scaled_rows(&rows, &ones));
            let into = faer::MatMut::from_column_major_slice_mut(cross.column_mut(g), rank, rank + outcomes);
            let (gram, with_outcomes) = into.split_at_col_mut(rank);
            multiply(gram, q.view().transpose(), q.view());
            multiply(with_outcomes, q.view().transpose(), residuals.view());
            clusters.push(Cluster {
                unit: design.rows[rows[0]].unit as usize,
                observations: rows.iter().map(|&i| design.rows[i].size).sum(),
            });
        }
        Some(ClusterTable { clusters, cross, rank, outcomes, contrasts: design.contrasts.count() })
    }

    #[inline(always)]
    fn add_scores(&self, first: usize, copies: &[Lanes], solution: &Solution, squares: &mut [Lanes]) {
        let rank = self.rank;
        let mut pulled = vec![Lanes::ZERO; rank];
        for (g, cluster) in self.clusters.iter().enumerate().skip(first).take(RUN) {
            let (gram, with_outcomes) = self.cross.column(g).split_at(rank * rank);
            let copies = copies[cluster.unit];
            for (t, squares) in squares.chunks_exact_mut(self.outcomes).enumerate() {
                let bread = solution.bread(t);
                for (pulled, gram) in pulled.iter_mut().zip(gram.chunks_exact(rank)) {
                    *pulled = Lanes::dot_shared(bread, gram);
                }
                for (s, (square, cross)) in squares.iter_mut().zip(with_outcomes.chunks_exact(rank)).enumerate() {
                    let (mut own, mut refitted) = (Lanes::ZERO, Lanes::ZERO);
                    for (((&bread, &cross), &pulled), &shift) in
                        bread.iter().zip(cross).zip(&pulled).zip(solution.shift(s))
                    {
                        own = own.plus_product(bread, Lanes::splat(cross));
                        refitted = refitted.plus_product(pulled, shift);
                    }
                    let score = own - refitted;
                    *square = square.plus_product(copies * score, score);
                }
            }
        }
    }
}

impl Table for ClusterTable {
    fn dummies(&self) -> usize {
        0
    }

    fn moments(&self, copies: &[Lanes], _: &SharedSums) -> Moments {
        let counts: Vec<Lanes> = self.clusters.iter().map(|cluster| copies[cluster.unit]).collect();
        let mut sums = vec![Lanes::ZERO; self.cross.rows()];
        multiply(as_matrix_mut(&mut sums, LANES), as_matrix(&counts, LANES), self.cross.view().transpose());
        let mut cross = Triangle::zeros(self.rank, self.rank + self.outcomes);
        for j in 0..self.rank {
            let row = sums[j * self.rank + j..].iter().step_by(self.rank);
            cross.row_mut(j).iter_mut().zip(row).for_each(|(entry, sum)| *entry = *sum);
        }
        let mut observations = Lanes::ZERO;
        for (&count, cluster) in counts.iter().zip(&self.clusters) {
            observations += count * cluster.observations;
        }
        let mean_weight = Lanes::splat(1.0);
        let scales = (0..self.rank).map(|j| cross.row(j)[0].zip(mean_weight, f64::max)).collect();
        Moments { cross, scales, squares: Vec::new(), observations, mean_weight, levels: Lanes::ZERO }
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution) -> Scores {
        let mut squares = vec![Lanes::ZERO; self.outcomes * self.contrasts];
        for first in (0..self.clusters.len()).step_by(RUN) {
            checkpoint();
            in_lanes(
                #[inline(always)]
                || self.add_scores(first, copies, solution, &mut squares),
            );
        }
        let clusters = self.clusters.iter().fold(Lanes::ZERO, |total, cluster| total + copies[cluster.unit]);
        Scores { squares, clusters }
    }
}
