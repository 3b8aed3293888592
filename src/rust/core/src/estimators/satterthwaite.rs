//! The degrees of freedom of a CR2 variance (Bell and McCaffrey 2002): `tr(P)^2 / tr(P^2)`, for `P` the
//! covariance of the clusters' scores under equal, independent errors.
//!
//! `P` is never formed. It is `A'N + N'A` for the regressors, which has low rank, plus a sparse part:
//! the diagonal, and the clusters that share a level of the absorbed effect.

use super::cluster_leverage::ClusterLeverage;
use crate::cancel::checkpoint;
use crate::linalg::{add_scaled, dot, product, Columns};

/// One cluster's coordinates on one level, in `U` and in `V`.
#[derive(Clone, Copy)]
struct Share {
    cluster: usize,
    level: usize,
    u: f64,
    v: f64,
}

pub fn degrees_of_freedom(leverage: &ClusterLeverage, scoring: &[f64]) -> f64 {
    let gram = leverage.weighted_gram();
    let (mut a, mut n, mut diagonal, mut by_cluster) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut by_level = vec![Vec::new(); gram.levels.len()];
    for (g, cluster) in leverage.clusters().enumerate() {
        let own: Vec<f64> =
            cluster.rows.iter().zip(&cluster.root_weights).map(|(&i, root)| scoring[i] * root).collect();
        let (u, v) = cluster.both_coordinates(&own);
        let mut partner: Vec<f64> =
            gram.regressors.iter().zip(&v.regressors).map(|(row, v)| 0.5 * dot(row, &u.regressors) - v).collect();
        let share = |(j, &level): (usize, &usize)| Share { cluster: g, level, u: u.levels[j], v: v.levels[j] };
        let shares: Vec<Share> = cluster.levels.iter().enumerate().map(share).collect();
        for share in &shares {
            add_scaled(&mut partner, share.u, gram.mixed.column(share.level));
            by_level[share.level].push(*share);
        }
        a.extend(u.regressors);
        n.extend(partner);
        diagonal.push(dot(&own, &own));
        by_cluster.push(shares);
    }
    let (size, clusters) = (gram.regressors.count(), diagonal.len());
    let (a, n) = (Columns::from_vec(size, clusters, a), Columns::from_vec(size, clusters, n));
    let outer = |x: &Columns, y: &Columns| product(x.view(), y.view().transpose()).into_values();
    let mut squares = 2.0 * (dot(&outer(&a, &a), &outer(&n, &n)) + dot(&outer(&a, &n), &outer(&n, &a)));
    let low_rank = |g: usize, h: usize| dot(a.column(g), n.column(h)) + dot(n.column(g), a.column(h));

    let (mut trace, mut sparse) = (0.0, vec![0.0; clusters]);
    for (g, shares) in by_cluster.iter().enumerate() {
        checkpoint();
        let neighbours = || shares.iter().flat_map(|own| by_level[own.level].iter().map(move |other| (own, other)));
        sparse[g] = diagonal[g];
        for (own, other) in neighbours() {
            sparse[other.cluster] += own.u * (gram.levels[own.level] * other.u - other.v) - own.v * other.u;
        }
        trace += sparse[g] + low_rank(g, g);
        for h in neighbours().map(|pair| pair.1.cluster).chain([g]) {
            let entry = std::mem::take(&mut sparse[h]);
            if entry != 0.0 {
                squares += entry * (entry + 2.0 * low_rank(g, h));
            }
        }
    }
    trace * trace / squares
}
