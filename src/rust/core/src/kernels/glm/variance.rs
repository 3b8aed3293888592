//! Each contrast's variance at the maximum.

use super::newton::{Point, State, Summit};
use super::{GlmKernel, CANCELLATION};
use crate::kernels::lanewise::{runs, ClusterCopies, RUN};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::model::{Method, Vcov};

/// What every outcome's variance shares. Separated rows still count as observations and clusters.
pub struct Scaling {
    factor: Lanes,
    cluster_weights: Vec<Lanes>,
    pub doubt: Lanes,
}

pub struct Contrast {
    /// In its estimate, since the start.
    pub change: Lanes,
    /// The inverse information times its direction, about the first effect's means.
    pub bread: Point,
    /// Positive in the lanes where it is not identified.
    pub unidentified: Lanes,
}

/// A contrast of the last of the `unknowns`.
fn along(direction: &[f64], unknowns: &[Lanes]) -> Lanes {
    in_lanes(
        #[inline(always)]
        || Lanes::dot_shared(&unknowns[unknowns.len() - direction.len()..], direction),
    )
}

impl GlmKernel {
    pub(super) fn scaling(&self, copies: &[Lanes]) -> Scaling {
        let design = &self.refit.design;
        let (observations, weight) = in_lanes(
            #[inline(always)]
            || {
                let (mut observations, mut weight) = (Lanes::ZERO, Lanes::ZERO);
                // A GLM's clustered errors are corrected for the number of clusters alone.
                for row in self.table.rows.iter().filter(|_| design.vcov != Vcov::Cluster) {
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

    /// Each contrast at the `summit`'s information.
    pub(super) fn contrasts(&self, summit: &Summit) -> Vec<Contrast> {
        let untested = summit.unknowns.len() - self.directions.rows();
        let contrast = |direction: &[f64]| {
            let (mut unknowns, unidentified) = summit.information.forward_contrast(untested, direction);
            summit.information.backward(&mut unknowns);
            let change = along(direction, &summit.unknowns);
            Contrast { change, bread: Point { unknowns, levels: Vec::new() }, unidentified }
        };
        self.directions.iter().map(contrast).collect()
    }

    pub(super) fn variance(&self, direction: &[f64], bread: &Point, scaling: &Scaling, state: &State) -> Lanes {
        let unscaled = match self.refit.design.vcov {
            Vcov::Iid => along(direction, &bread.unknowns),
            _ => self.sandwich(bread, state, &scaling.cluster_weights),
        };
        unscaled * scaling.factor
    }

    /// A row's influence is what the `bread` fits, about its level's means.
    fn sandwich(&self, bread: &Point, state: &State, cluster_weights: &[Lanes]) -> Lanes {
        let (table, mut influence) = (&self.table, [Lanes::ZERO; RUN]);
        let (mut by_cluster, mut by_row) = (vec![Lanes::ZERO; cluster_weights.len()], Lanes::ZERO);
        in_lanes(
            #[inline(always)]
            || {
                for (number, level) in table.levels.iter().enumerate() {
                    let effect = self.effect_of(bread, number, state);
                    for run in runs(&level.rows) {
                        self.fitted(&mut influence[..run.len()], run.start, &effect, &bread.unknowns, &state.moving);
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
                by_row + ClusterCopies::squares(&by_cluster, 1, cluster_weights)
            },
        )
    }
}
