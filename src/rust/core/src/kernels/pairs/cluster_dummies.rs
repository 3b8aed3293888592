//! The effects that span clusters, as the few dummies that each cluster meets.

use crate::design::{Design, Dummies, Labels};
use crate::estimators::{Absorber, Sample};
use crate::linalg::Columns;

pub struct ClusterDummies {
    dummies: Dummies,
    /// Per cluster, the dummies that its rows have, in order.
    pub met: Vec<Vec<u32>>,
}

impl ClusterDummies {
    /// `None` if some effect is copied with the units, and yet spans the errors' clusters.
    pub fn new(design: &Design, members: &[Vec<u32>]) -> Option<Self> {
        let spanning: Vec<&Labels> = design.absorbed.iter().filter(|e| !e.within_units).map(|e| &e.labels).collect();
        if !spanning.is_empty() && design.absorbed.iter().any(|effect| effect.within_units && !effect.within_clusters) {
            return None;
        }
        let dummies = Dummies::new(&spanning, &design.rows.iter().map(|row| row.loading.powi(2)).collect::<Vec<_>>());
        Some(ClusterDummies { met: members.iter().map(|rows| dummies.met_by(rows)).collect(), dummies })
    }

    pub fn count(&self) -> usize {
        self.dummies.count
    }

    pub fn most_met(&self) -> usize {
        self.met.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Column `j` holds each cluster's `j`-th dummy, less the effects within clusters. Also returns
    /// each cluster's weight in its dummies before that.
    pub fn columns(&self, design: &Design, clusters: &Labels) -> Option<(Columns, Vec<Vec<f64>>)> {
        let mut columns = Columns::zeros(design.rows.len(), self.most_met());
        let mut weights: Vec<Vec<f64>> = self.met.iter().map(|met| vec![0.0; met.len()]).collect();
        if self.count() == 0 {
            return Some((columns, weights));
        }
        for (i, row) in design.rows.iter().enumerate() {
            for dummy in self.dummies.of_row(i) {
                let place = self.met[clusters.at(i)].partition_point(|&other| (other as usize) < dummy);
                columns.column_mut(place)[i] = row.loading;
                weights[clusters.at(i)][place] += row.loading.powi(2);
            }
        }
        let nested = design.absorbed.iter().filter(|effect| effect.within_units);
        Absorber::new(&Sample::original(design), nested).absorb(&mut columns).ok()?;
        Some((columns, weights))
    }
}
