//! CR2 and CR3: each cluster's residuals are too small by its own block of the hat matrix.
//!
//! The correction is symmetric, so it goes on the influence, once for all outcomes. A block is never
//! formed: it is the cluster's rows of an orthonormal basis, times their transpose.
//!
//! With weights, CR2 takes the errors before weighting to be equal in variance, as estimatr and
//! clubSandwich do. The hat matrix is then `U V'`, for `U` the basis over the weights' roots and
//! `V` the basis times them, and the residuals' covariance is `I - U V' - V U' + U (V'V) U'`.

use super::{lanczos::function_times, Sample};
use crate::design::Labels;
use crate::draws::members;
use crate::linalg::{add_scaled, dot, norm, product, reciprocal_or_zero, Columns};
use crate::model::Vcov;
use std::collections::HashMap;

/// With this share of its influence in a cluster's null space, a contrast needs that cluster.
const INDISPENSABLE: f64 = 1e-6;

/// A vector in the basis: of the regressors, and of some levels of the absorbed effect.
pub struct Coordinates {
    pub regressors: Vec<f64>,
    pub levels: Vec<f64>,
}

/// `V'V`, whose block for the levels is diagonal.
pub struct WeightedGram {
    pub regressors: Columns,
    /// A column per level.
    pub mixed: Columns,
    pub levels: Vec<f64>,
}

pub struct ClusterLeverage<'a> {
    sample: &'a Sample<'a>,
    q: &'a Columns,
    clusters: Vec<Vec<u32>>,
    /// The absorbed effect, unless it drops out, with each row's entry in its level's unit vector.
    effect: Option<(Labels, Vec<f64>)>,
    /// All 1 unless the errors are weighted CR2.
    root_weights: Vec<f64>,
}

/// One copy of one cluster.
pub struct Cluster {
    pub rows: Vec<usize>,
    /// The effect's levels that occur in it.
    pub levels: Vec<usize>,
    pub root_weights: Vec<f64>,
    q: Columns,
    /// Per row, its position among `levels` and its entry in that level's unit vector.
    entries: Vec<(usize, f64)>,
}

impl<'a> ClusterLeverage<'a> {
    pub fn new(sample: &'a Sample<'a>, q: &'a Columns) -> Self {
        let design = sample.design;
        let clusters = sample.labels(&design.clusters.as_ref().expect("CR2 and CR3 have clusters").labels);
        let effect = design.absorbed.first().filter(|effect| design.weighted_cr2 || !effect.within_clusters);
        let effect = effect.map(|effect| {
            let labels = sample.labels(&effect.labels);
            let weight = labels.totals(sample.loading.iter().map(|z| z * z));
            let entry = |(i, z): (usize, &f64)| z * reciprocal_or_zero(weight[labels.at(i)].sqrt());
            let entries = sample.loading.iter().enumerate().map(entry).collect();
            (labels, entries)
        });
        let root_weight = |&i: &usize| {
            if design.weighted_cr2 {
                design.rows[i].loading / design.rows[i].size.sqrt()
            } else {
                1.0
            }
        };
        let root_weights = sample.rows.iter().map(root_weight).collect();
        ClusterLeverage { sample, q, clusters: members(&clusters.codes), effect, root_weights }
    }

    pub fn clusters(&self) -> impl Iterator<Item = Cluster> + '_ {
        self.clusters.iter().map(|rows| self.cluster(rows.iter().map(|&i| i as usize).collect()))
    }

    /// What turns the sample's row `i` into one copy's, in the regressors and in the effect.
    fn copy_scales(&self, i: usize) -> (f64, f64) {
        let design = self.sample.design;
        let copied = design.clusters.as_ref().is_some_and(|clusters| clusters.within_units);
        let scale = if copied { self.sample.root_copies[i].recip() } else { 1.0 };
        (scale, if design.absorbed.first().is_some_and(|effect| effect.within_units) { 1.0 } else { scale })
    }

    fn cluster(&self, rows: Vec<usize>) -> Cluster {
        let (scale, effect_scale) = self.copy_scales(rows[0]);
        let (mut levels, mut entries, mut positions) = (Vec::new(), Vec::new(), HashMap::new());
        if let Some((labels, values)) = &self.effect {
            for &i in &rows {
                let position = *positions.entry(labels.at(i)).or_insert_with(|| {
                    levels.push(labels.at(i));
                    levels.len() - 1
                });
                entries.push((position, effect_scale * values[i]));
            }
        }
        Cluster {
            q: Columns::from_fn(rows.len(), self.q.count(), |i, j| scale * self.q.at(rows[i], j)),
            root_weights: rows.iter().map(|&i| self.root_weights[i]).collect(),
            rows,
            levels,
            entries,
        }
    }

    pub fn weighted_gram(&self) -> WeightedGram {
        let weighted = Columns::from_fn(self.q.rows(), self.q.count(), |i, j| self.q.at(i, j) * self.root_weights[i]);
        let count = self.effect.as_ref().map_or(0, |effect| effect.0.levels);
        let (mut mixed, mut levels) = (Columns::zeros(self.q.count(), count), vec![0.0; count]);
        if let Some((labels, entries)) = &self.effect {
            for (i, (entry, root)) in entries.iter().zip(&self.root_weights).enumerate() {
                let (scale, effect_scale) = self.copy_scales(i);
                levels[labels.at(i)] += (entry * root).powi(2);
                for (j, sum) in mixed.column_mut(labels.at(i)).iter_mut().enumerate() {
                    *sum += scale / effect_scale * entry * root * weighted.at(i, j);
                }
            }
        }
        WeightedGram { regressors: product(weighted.view().transpose(), weighted.view()), mixed, levels }
    }

    /// Each column's scoring vector. Under CR3 it is NaN if the estimate needs one of the clusters.
    pub fn correct(&self, influence: &Columns) -> Columns {
        let jackknife = self.sample.design.vcov == Vcov::Cr3;
        let gram = self.sample.design.weighted_cr2.then(|| self.weighted_gram());
        let sizes: Vec<f64> = influence.iter().map(norm).collect();
        let mut corrected = Columns::zeros(influence.rows(), influence.count());
        for cluster in self.clusters() {
            let rows = || cluster.rows.iter().zip(&cluster.root_weights);
            for (t, size) in sizes.iter().enumerate() {
                let own: Vec<f64> = rows().map(|(&i, root)| influence.at(i, t) * root).collect();
                let power = |value: f64| if jackknife { value.recip() } else { value.sqrt().recip() };
                let image = function_times(|x| cluster.residual_covariance(gram.as_ref(), x), power, &own);
                let undefined = jackknife && image.lost > INDISPENSABLE * size;
                for ((&i, root), value) in rows().zip(&image.values) {
                    corrected.column_mut(t)[i] = if undefined { f64::NAN } else { value / root };
                }
            }
        }
        corrected
    }
}

impl Cluster {
    /// Its rows of the basis, in the regressors and in its levels.
    pub fn basis(&self) -> Columns {
        let entry = |i: usize, level| if self.entries[i].0 == level { self.entries[i].1 } else { 0.0 };
        self.q.beside(&Columns::from_fn(self.rows.len(), self.levels.len(), entry))
    }

    pub fn coordinates(&self, x: &[f64]) -> Coordinates {
        let mut levels = vec![0.0; self.levels.len()];
        self.entries.iter().zip(x).for_each(|(&(level, entry), x)| levels[level] += entry * x);
        Coordinates { regressors: self.q.iter().map(|q| dot(q, x)).collect(), levels }
    }

    /// `U'x` and `V'x`.
    pub fn both_coordinates(&self, x: &[f64]) -> (Coordinates, Coordinates) {
        let scaled = |scale: fn(f64, f64) -> f64| {
            self.coordinates(&x.iter().zip(&self.root_weights).map(|(&x, &root)| scale(x, root)).collect::<Vec<_>>())
        };
        (scaled(|x, root| x / root), scaled(|x, root| x * root))
    }

    /// Adds `scale` times the vector that has these coordinates.
    fn add(&self, into: &mut [f64], scale: f64, coordinates: &Coordinates) {
        self.q.iter().zip(&coordinates.regressors).for_each(|(q, c)| add_scaled(into, scale * c, q));
        for (into, &(level, entry)) in into.iter_mut().zip(&self.entries) {
            *into += scale * entry * coordinates.levels[level];
        }
    }

    /// The cluster's block of the residuals' covariance, times `x`.
    fn residual_covariance(&self, gram: Option<&WeightedGram>, x: &[f64]) -> Vec<f64> {
        let mut result = x.to_vec();
        let Some(gram) = gram else {
            self.add(&mut result, -1.0, &self.coordinates(x));
            return result;
        };
        let (u, mut v) = self.both_coordinates(x);
        gram.regressors.iter().zip(&u.regressors).for_each(|(column, u)| add_scaled(&mut v.regressors, -u, column));
        for (position, &level) in self.levels.iter().enumerate() {
            let (mixed, own) = (gram.mixed.column(level), u.levels[position]);
            add_scaled(&mut v.regressors, -own, mixed);
            v.levels[position] -= gram.levels[level] * own + dot(mixed, &u.regressors);
        }
        let (mut along_u, mut along_v) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        self.add(&mut along_u, 1.0, &v);
        self.add(&mut along_v, 1.0, &u);
        for (i, root) in self.root_weights.iter().enumerate() {
            result[i] -= along_u[i] / root + along_v[i] * root;
        }
        result
    }
}
