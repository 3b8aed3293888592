//! Each contrast's variance at the maximum.

use super::newton::{Information, State};
use super::{GlmKernel, CANCELLATION};
use crate::kernels::lanewise::ClusterCopies;
use crate::linalg::lanes::{self, in_lanes, Lanes};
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
        let (mut observations, mut weight) = (Lanes::ZERO, Lanes::ZERO);
        for row in &self.table.rows {
            observations += copies[row.unit as usize] * row.size;
            weight += copies[row.unit as usize] * row.loading.powi(2);
        }
        let observations = observations.map(f64::round);
        let (mut parameters, mut doubt) = (Lanes::ZERO, Lanes::ZERO);
        if design.vcov == Vcov::Hc1 {
            (parameters, doubt) = self.table.rank(copies, &self.droppable, CANCELLATION);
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
        information: &Information,
        scaling: &Scaling,
        state: &mut State,
    ) -> (Lanes, Lanes) {
        let permuted = !state.moving.is_empty();
        let (factor, skipped) =
            if permuted { (&information.moving, 0) } else { (&information.table, self.table.dummies) };
        let (mut bread, unidentified) = factor.forward_contrast(skipped, direction);
        if self.refit.design.vcov == Vcov::Iid {
            return (lanes::dot(&bread, &bread) * scaling.factor, unidentified);
        }
        factor.backward(&mut bread);
        if permuted {
            state.fitted.fill(Lanes::ZERO);
            state.fit_moving(&bread);
        } else {
            self.table.fitted(&state.weights, &bread, &[], &mut state.fitted);
        }
        (self.sandwich(state, &scaling.cluster_weights) * scaling.factor, unidentified)
    }

    /// The influence is the last thing fitted.
    fn sandwich(&self, state: &State, cluster_weights: &[Lanes]) -> Lanes {
        let rows = self.table.rows.iter().zip(state.fitted.iter().zip(&state.scores));
        in_lanes(
            #[inline(always)]
            || {
                if self.clusters.is_some() {
                    let mut sums = vec![Lanes::ZERO; cluster_weights.len()];
                    for (row, (&influence, &score)) in rows {
                        let sum = &mut sums[row.cluster as usize];
                        *sum = sum.plus_product(influence, score);
                    }
                    return ClusterCopies::squares(&sums, cluster_weights);
                }
                let mut sum = Lanes::ZERO;
                for ((row, (&influence, &score)), count) in rows.zip(&state.counts) {
                    let score = influence * score;
                    sum = sum.plus_product(score * row.inverse_size, score * count.reciprocal_or_zero());
                }
                sum
            },
        )
    }
}
