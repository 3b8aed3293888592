//! Clustered errors under permutation: one pass over the clusters for each 16 replicates.

use super::curves::Curves;
use super::leverage::{self, Leverage};
use super::partialled::{is_trusted, MovedLanes, Partialled};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate};
use crate::design::Design;
use crate::draws::members;
use crate::estimators::{cluster_leverage::ClusterLeverage, Pooling, Sample};
use crate::kernels::{refit::Refit, Batch, Kernel, RUN_SIZE};
use crate::linalg::lanes::{self, in_lanes, Lanes, LANES};
use crate::linalg::Columns;
use std::ops::Range;

pub struct Cluster {
    rows: Vec<usize>,
    weight: f64,
    /// Its rows of [`Partialled::residuals`].
    residuals: Columns,
    leverage: Option<Leverage>,
}

pub struct Clusters {
    all: Vec<Cluster>,
    nodes: Vec<(f64, f64)>,
}

/// `None` if the refit must do the work. A shuffle changes every term of weighted CR2's correction.
pub fn clusters(design: &Design, partialled: &Partialled) -> Option<Clusters> {
    let Pooling::ByCluster(clusterings) = &partialled.meat.pooling else {
        return None;
    };
    // When the moving columns are most of a large design, their lanes would take far more memory than the refit does.
    let fits = LANES * design.moving.len() * design.rows.len() <= 4 * design.size().max(8 * RUN_SIZE);
    if design.weighted_cr2 || !fits || !lanes::worthwhile() {
        return None;
    }
    let cluster = |(rows, &weight): (Vec<u32>, &f64)| {
        let rows: Vec<usize> = rows.into_iter().map(|i| i as usize).collect();
        let residuals = partialled.residuals.scaled_rows(&rows, &vec![1.0; rows.len()]);
        Cluster { rows, weight, residuals, leverage: None }
    };
    let levels = clusterings.iter().flat_map(|by| members(&by.labels.codes).into_iter().zip(&by.weights));
    let (mut all, nodes) = (levels.map(cluster).collect::<Vec<_>>(), leverage::nodes(design.vcov));
    if design.vcov.needs_cluster_leverage() {
        let sample = Sample::original(design);
        for (cluster, own) in all.iter_mut().zip(ClusterLeverage::new(&sample, &partialled.fixed).clusters()) {
            cluster.leverage = Some(Leverage::new(own.basis(), &nodes)?);
        }
    }
    Some(Clusters { all, nodes })
}

pub struct ClusterKernel {
    pub refit: Refit,
    pub partialled: Partialled,
    pub curves: Curves,
    pub clusters: Clusters,
}

impl ClusterKernel {
    /// `coordinates` has those of every column of the residuals in one basis vector, then in the next.
    /// Returns, per contrast and column, `width` sums: its variance, then its covariance with each moving column.
    #[inline(always)]
    fn add_clusters(&self, moved: &mut MovedLanes, coordinates: &[Lanes], width: usize) -> Vec<Lanes> {
        let (size, columns) = (moved.basis.len(), self.partialled.residuals.count());
        let mut sums = vec![Lanes::ZERO; moved.directions.len() * columns * width];
        let (mut basis, mut scratch) = (Vec::new(), leverage::Scratch::default());
        let (mut in_basis, mut scores) = (vec![Lanes::ZERO; columns * size], vec![Lanes::ZERO; columns]);
        for cluster in &self.clusters.all {
            checkpoint();
            let rows = cluster.rows.len();
            let basis = leverage::room(&mut basis, size * rows);
            for (into, column) in basis.chunks_exact_mut(rows).zip(&moved.basis) {
                for (into, &i) in into.iter_mut().zip(&cluster.rows) {
                    *into = column[i];
                }
            }
            let scoring = match &cluster.leverage {
                Some(leverage) => leverage.correct(basis, &self.clusters.nodes, &mut scratch, &mut moved.doubt),
                None => &*basis,
            };
            for (in_basis, scoring) in in_basis.chunks_exact_mut(columns).zip(scoring.chunks_exact(rows)) {
                cluster.residuals.corner(0, 0).dots(in_basis, scoring);
                for (basis, coordinates) in basis.chunks_exact(rows).zip(coordinates.chunks_exact(columns)) {
                    Lanes::subtract_scaled(in_basis, Lanes::dot(scoring, basis), coordinates);
                }
            }
            for (direction, sums) in moved.directions.iter().zip(sums.chunks_exact_mut(columns * width)) {
                for (column, score) in scores.iter_mut().enumerate() {
                    *score = along(direction, &in_basis[column..], columns);
                }
                for (&score, sums) in scores.iter().zip(sums.chunks_exact_mut(width)) {
                    let weighted = score * cluster.weight;
                    sums[0] = sums[0].plus_product(weighted, score);
                    for (sum, &moving) in sums[1..].iter_mut().zip(&scores[columns - size..]) {
                        *sum = sum.plus_product(weighted, moving);
                    }
                }
            }
        }
        sums
    }

    /// For up to 16 replicates. Returns a positive number in the lanes that need refitting.
    fn fill(&self, batch: &Batch, run: Range<usize>, cells: &mut Cells) -> Lanes {
        let mut moved = self.partialled.moved_lanes(&self.refit, batch, run.clone());
        let (residuals, outcomes) = (&self.partialled.residuals, self.partialled.totals.len());
        let (columns, width) = (residuals.count(), 1 + moved.basis.len() * usize::from(cells.wants_curves()));
        let mut coordinates = vec![Lanes::ZERO; moved.basis.len() * columns];
        for (coordinates, basis) in coordinates.chunks_exact_mut(columns).zip(&moved.basis) {
            checkpoint();
            residuals.corner(0, 0).dots(coordinates, basis);
        }
        let sums = in_lanes(
            #[inline(always)]
            || self.add_clusters(&mut moved, &coordinates, width),
        );
        for (t, (direction, sums)) in moved.directions.iter().zip(sums.chunks_exact(columns * width)).enumerate() {
            let bread = lanes::dot(direction, direction);
            let estimates: Vec<Lanes> = (0..columns).map(|j| along(direction, &coordinates[j..], columns)).collect();
            for (s, (r, replicate)) in (0..outcomes).flat_map(|s| run.clone().enumerate().map(move |lane| (s, lane))) {
                let (estimate, variance) = (|column: usize| estimates[column].0[r], sums[s * width].0[r]);
                let mut trusted = is_trusted(variance, 0.0, self.partialled.typical(s) * bread.0[r]);
                cells.set(t * outcomes + s, replicate, Ok(Estimate { value: estimate(s), std_error: variance.sqrt() }));
                if cells.wants_curves() {
                    match self.curves.curve((t, s), variance, estimate, |column, j| sums[column * width + 1 + j].0[r]) {
                        Some(curve) => *cells.curve(t * outcomes + s, replicate) = curve,
                        None => trusted = false,
                    }
                }
                moved.doubt.0[r] += f64::from(!trusted);
            }
        }
        moved.doubt
    }
}

/// The product of a `direction` with every `step`-th of the values.
#[inline(always)]
fn along(direction: &[Lanes], values: &[Lanes], step: usize) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (j, &share) in direction.iter().enumerate() {
        sum += share * values[j * step];
    }
    sum
}

impl Kernel for ClusterKernel {
    fn cells(&self) -> usize {
        self.refit.cells()
    }

    fn scratch(&self) -> usize {
        let design = &self.refit.design;
        let largest = self.clusters.all.iter().map(|cluster| cluster.rows.len()).max().unwrap_or(0);
        let per_column = 4 * largest + 3 * design.cells() + design.rows.len();
        self.refit.scratch() + LANES * (design.moving.len() + 1) * per_column
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for first in (0..batch.len).step_by(LANES) {
            let run = first..batch.len.min(first + LANES);
            let doubt = self.fill(batch, run.clone(), cells);
            for (replicate, _) in run.zip(doubt.0).filter(|lane| lane.1 != 0.0) {
                self.refit.replicate(batch, replicate, cells);
            }
        }
    }
}
