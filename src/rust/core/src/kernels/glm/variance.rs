//! Each contrast's variance at the maximum.

use super::newton::State;
use super::{GlmKernel, CANCELLATION};
use crate::kernels::lanewise::{runs, ClusterCopies, RUN};
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::Factor;
use crate::model::{Method, Vcov};

/// What every outcome's variance shares. Separated rows still count as observations and clusters.
pub struct Scaling {
    factor: Lanes,
    cluster_weights: Vec<Lanes>,
    pub doubt: Lanes,
}

impl GlmKernel {
    pub(super) fn scaling(&self, copies: &[Lanes]) -> Scaling {
        let design = &self.refit.design;
        let (observations, weight) = in_lanes(
            #[inline(always)]
            || {
                let (mut observations, mut weight) = (Lanes::ZERO, Lanes::ZERO);
                for row in &self.table.rows {
                    observations += copies[row.unit as usize] * row.size;
                    weight += copies[row.unit as usize] * row.loading.powi(2);
                }
                (observations, weight)
            },
        );
        let observations = observations.map(f64::round);
        let (mut parameters, mut doubt) = (Lanes::ZERO, Lanes::ZERO);
        if design.vcov == Vcov::Hc1 {
            (parameters, doubt) = self.table.rank(copies, &self.droppable[..self.table.unknowns()], CANCELLATION);
            parameters += self.copied.rank(copies, true) + Lanes::splat(design.moving.len() as f64);
        }
        let (cluster_weights, clusters) =
            self.clusters.as_ref().map_or((Vec::new(), Lanes::ZERO), |c| c.weights(copies));
        let factor = Lanes(std::array::from_fn(|i| match design.vcov {
            Vcov::Iid => weight.0[i] / observations.0[i],
            vcov => vcov.correction(Method::Glm(self.family), observations.0[i], parameters.0[i], clusters.0[i]),
        }));
        Scaling { factor, cluster_weights, doubt }
    }

    /// The variance, and a positive number in the lanes where the contrast is not identified.
    pub(super) fn variance(
        &self,
        direction: &[f64],
        information: &Factor,
        scaling: &Scaling,
        state: &State,
    ) -> (Lanes, Lanes) {
        let (mut bread, unidentified) = information.forward_contrast(information.pivots() - direction.len(), direction);
        if self.refit.design.vcov == Vcov::Iid {
            return (lanes::dot(&bread, &bread) * scaling.factor, unidentified);
        }
        information.backward(&mut bread);
        (self.sandwich(&bread, state, &scaling.cluster_weights) * scaling.factor, unidentified)
    }

    /// A row's influence is what the `bread` fits, about its level's means.
    fn sandwich(&self, bread: &[Lanes], state: &State, cluster_weights: &[Lanes]) -> Lanes {
        let (table, mut influence) = (&self.table, [Lanes::ZERO; RUN]);
        let (mut by_cluster, mut by_row) = (vec![Lanes::ZERO; cluster_weights.len()], Lanes::ZERO);
        in_lanes(
            #[inline(always)]
            || {
                for level in &table.levels {
                    let effect = Lanes::ZERO - state.means.of(level).fitted(table, level, bread);
                    for run in runs(&level.rows) {
                        self.fitted(&mut influence[..run.len()], run.start, &effect, bread, &state.moving);
                        for (i, &influence) in run.zip(&influence) {
                            let (row, score) = (&table.rows[i], influence * state.scores[i]);
                            if self.clusters.is_some() {
                                by_cluster[row.cluster as usize] += score;
                            } else {
                                let per_copy = score * state.counts[i].reciprocal_or_zero();
                                by_row = by_row.plus_product(score * row.inverse_size, per_copy);
                            }
                        }
                    }
                }
                by_row + ClusterCopies::squares(&by_cluster, cluster_weights)
            },
        )
    }
}
