//! Clustered errors under permutation: one pass over the clusters for each 16 replicates.

use super::curves::Curves;
use super::leverage::{self, sum_of_products, Leverage};
use super::partialled::{is_trusted, Moved, Partialled};
use crate::cancel::checkpoint;
use crate::cells::{Cells, Estimate};
use crate::design::Design;
use crate::draws::members;
use crate::estimators::{cluster_leverage::ClusterLeverage, Pooling, Sample};
use crate::kernels::{refit::Refit, Batch, Kernel, RUN_SIZE};
use crate::linalg::lanes::{as_matrix, as_matrix_mut, Lanes, LANES};
use crate::linalg::{multiply, product, vectorized, Columns};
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
    let (Pooling::ByCluster(clusterings), false) = (&partialled.meat.pooling, design.weighted_cr2) else {
        return None;
    };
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

/// The regressions of up to 16 replicates, of every column of the residuals.
struct Fits {
    /// Per column, and per contrast, an entry for each basis vector.
    coordinates: Vec<Lanes>,
    directions: Vec<Lanes>,
    /// Per contrast and column: its variance, then, for curves, its covariance with each moving column.
    sums: Vec<Lanes>,
    doubt: Lanes,
}

/// The numbers at these places in the lanes, `step` apart, and zeros in the lanes past them.
#[inline(always)]
fn gather(values: &[f64], lanes: &Range<usize>, step: usize) -> Lanes {
    let mut gathered = Lanes::ZERO;
    for (into, lane) in gathered.0.iter_mut().zip(lanes.clone()) {
        *into = values[lane * step];
    }
    gathered
}

impl ClusterKernel {
    #[inline(always)]
    fn add_clusters(&self, moved: &Moved, lanes: &Range<usize>, fits: &mut Fits) {
        let (size, columns, rows) =
            (self.refit.design.moving.len(), self.partialled.residuals.count(), moved.basis.rows());
        let per_contrast = fits.sums.len() / moved.directions.len();
        let (mut basis, mut corrected, mut scratch) = (Vec::new(), Vec::new(), leverage::Scratch::default());
        let (mut in_basis, mut scores) = (vec![Lanes::ZERO; columns * size], vec![Lanes::ZERO; columns]);
        for cluster in &self.clusters.all {
            checkpoint();
            basis.clear();
            for &i in &cluster.rows {
                for j in 0..size {
                    basis.push(gather(&moved.basis.values()[j * moved.len * rows + i..], lanes, rows));
                }
            }
            let scoring = match &cluster.leverage {
                Some(leverage) => {
                    corrected.clone_from(&basis);
                    fits.doubt += leverage.correct(&mut corrected, size, &self.clusters.nodes, &mut scratch);
                    &corrected
                }
                None => &basis,
            };
            multiply(
                as_matrix_mut(&mut in_basis, size * LANES),
                as_matrix(scoring, size * LANES),
                cluster.residuals.view(),
            );
            for (j, k) in (0..size * size).map(|pair| (pair / size, pair % size)) {
                let mut pull = Lanes::ZERO;
                for (scoring, basis) in scoring.chunks_exact(size).zip(basis.chunks_exact(size)) {
                    pull += scoring[j] * basis[k];
                }
                for (score, coordinates) in in_basis.chunks_exact_mut(size).zip(fits.coordinates.chunks_exact(size)) {
                    score[j] -= pull * coordinates[k];
                }
            }
            for (direction, sums) in fits.directions.chunks_exact(size).zip(fits.sums.chunks_exact_mut(per_contrast)) {
                for (score, in_basis) in scores.iter_mut().zip(in_basis.chunks_exact(size)) {
                    *score = sum_of_products(direction, in_basis);
                }
                for (&score, sums) in scores.iter().zip(sums.chunks_exact_mut(per_contrast / columns)) {
                    let weighted = score * cluster.weight;
                    sums[0] += weighted * score;
                    for (sum, &moving) in sums[1..].iter_mut().zip(&scores[columns - size..]) {
                        *sum += weighted * moving;
                    }
                }
            }
        }
    }

    /// For the replicates at positions `lanes` of a run that begins at `first`.
    fn fill(&self, moved: &mut Moved, coordinates: &Columns, first: usize, lanes: Range<usize>, cells: &mut Cells) {
        let (size, outcomes, columns) =
            (self.refit.design.moving.len(), self.partialled.totals.len(), coordinates.count());
        let in_lanes =
            |values: &[f64]| values.chunks_exact(moved.len).map(|run| gather(run, &lanes, 1)).collect::<Vec<_>>();
        let width = 1 + size * usize::from(cells.wants_curves());
        let mut fits = Fits {
            coordinates: in_lanes(coordinates.values()),
            directions: moved.directions.iter().flat_map(|direction| in_lanes(direction.values())).collect(),
            sums: vec![Lanes::ZERO; moved.directions.len() * columns * width],
            doubt: Lanes::ZERO,
        };
        vectorized(
            #[inline(always)]
            || self.add_clusters(moved, &lanes, &mut fits),
        );
        for (t, (direction, sums)) in
            fits.directions.chunks_exact(size).zip(fits.sums.chunks_exact(columns * width)).enumerate()
        {
            let bread = sum_of_products(direction, direction);
            let estimates: Vec<Lanes> =
                fits.coordinates.chunks_exact(size).map(|own| sum_of_products(direction, own)).collect();
            for (s, (lane, r)) in (0..outcomes).flat_map(|s| lanes.clone().enumerate().map(move |lane| (s, lane))) {
                let (estimate, variance) = (|column: usize| estimates[column].0[lane], sums[s * width].0[lane]);
                let trusted = is_trusted(variance, 0.0, self.partialled.typical(s) * bread.0[lane]);
                moved.doubtful[r] |= !trusted || fits.doubt.0[lane] != 0.0;
                cells.set(t * outcomes + s, first + r, Ok(Estimate { value: estimate(s), std_error: variance.sqrt() }));
                if cells.wants_curves() {
                    match self
                        .curves
                        .curve((t, s), variance, estimate, |column, j| sums[column * width + 1 + j].0[lane])
                    {
                        Some(curve) => *cells.curve(t * outcomes + s, first + r) = curve,
                        None => moved.doubtful[r] = true,
                    }
                }
            }
        }
    }

    fn replicate_size(&self) -> usize {
        (self.partialled.residuals.rows() + self.partialled.residuals.count()) * self.refit.design.moving.len()
    }
}

impl Kernel for ClusterKernel {
    fn cells(&self) -> usize {
        self.refit.cells()
    }

    fn scratch(&self) -> usize {
        let design = &self.refit.design;
        let largest = self.clusters.all.iter().map(|cluster| cluster.rows.len()).max().unwrap_or(0);
        let in_lanes = LANES * (design.moving.len() + 1) * (4 * largest + 3 * design.cells());
        self.refit.scratch() + 2 * RUN_SIZE.max(self.replicate_size()) + in_lanes
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        for run in batch.runs(self.replicate_size()) {
            let mut moved = self.partialled.moved(&self.refit, batch, run.clone());
            let coordinates = product(moved.basis.view().transpose(), self.partialled.residuals.view());
            for lane in (0..run.len()).step_by(LANES) {
                self.fill(&mut moved, &coordinates, run.start, lane..run.len().min(lane + LANES), cells);
            }
            moved.refit_doubtful(&self.refit, batch, run, cells);
        }
    }
}
