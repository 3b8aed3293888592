//! Cross-products by cluster: with clustered draws and errors, a replicate never touches the rows.

use super::cluster_dummies::ClusterDummies;
use super::cluster_leverage::ClusterLeverage;
use super::{Moments, Scores, SharedSums, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::Design;
use crate::draws::members;
use crate::kernels::lanewise::{self, Means};
use crate::linalg::lanes::{as_matrix, as_matrix_mut, in_lanes, in_lanes_by_width, Lanes, LANES};
use crate::linalg::{multiply, product, Columns, Triangle};
use faer::MatRef;

/// A table may be this large even when the design is smaller.
const SMALL_TABLE: usize = 1 << 21;
/// Clusters between checkpoints.
const RUN: usize = 64;
/// Outcomes whose scores wide registers hold at once.
const TOGETHER: usize = 5;

struct Cluster {
    unit: usize,
    observations: f64,
    /// The dummies that it meets, with its weight in each.
    met: Vec<u32>,
    weights: Vec<f64>,
    /// Where its cross-products begin.
    first: usize,
}

pub struct ClusterTable {
    clusters: Vec<Cluster>,
    /// Per cluster, a matrix: its dummies and regressors times those and its residuals.
    cross: Vec<f64>,
    dummies: usize,
    rank: usize,
    outcomes: usize,
    /// Per contrast, the first that equals it. A joint test repeats those of its coefficients.
    first_alike: Vec<usize>,
    /// Under CR2 and CR3.
    leverage: Option<ClusterLeverage>,
}

impl ClusterTable {
    /// `None` unless the errors' clusters lie within units, the table is no larger than the data, and
    /// a replicate takes fewer multiplications than `budget`.
    pub fn new(design: &Design, q: &Columns, residuals: &Columns, budget: usize) -> Option<Self> {
        let labels = &design.clusters.as_ref().filter(|clusters| clusters.within_units)?.labels;
        let (rank, outcomes, members) = (q.count(), design.outcomes(), members(&labels.codes));
        let dummies = ClusterDummies::new(design, &members)?;
        let size: usize = dummies.met.iter().map(|met| (met.len() + rank) * (met.len() + rank + outcomes)).sum();
        let room = SMALL_TABLE.max(design.size());
        let fits = size <= room && design.rows.len() * dummies.most_met() <= 8 * room;
        if !(fits && lanewise::suits(dummies.count() + rank, outcomes))
            || 3 * size + dummies.count().pow(3) / 6 > budget
        {
            return None;
        }
        let (local, weights) = dummies.columns(design, labels)?;
        let (mut cross, mut clusters) = (Vec::with_capacity(size), Vec::new());
        let mut leverage = design.vcov.needs_cluster_leverage().then(|| ClusterLeverage::new(design.vcov));
        for ((rows, met), weights) in members.iter().zip(&dummies.met).zip(weights) {
            checkpoint();
            let columns = local.iter().take(met.len()).chain(q.iter()).chain(residuals.iter());
            let (own, mut values) = (met.len() + rank, Vec::with_capacity(rows.len() * (met.len() + rank + outcomes)));
            columns.for_each(|column| values.extend(rows.iter().map(|&i| column[i as usize])));
            let values = MatRef::from_column_major_slice(&values, rows.len(), own + outcomes);
            let unit = design.rows[rows[0] as usize].unit as usize;
            if let Some(leverage) = &mut leverage {
                let places = met.iter().map(|&dummy| dummy as usize).chain((dummies.count()..).take(rank));
                leverage.add(unit, places.collect(), values);
            }
            clusters.push(Cluster {
                unit,
                observations: rows.iter().map(|&i| design.rows[i as usize].size).sum(),
                met: met.clone(),
                first: cross.len(),
                weights,
            });
            cross.extend_from_slice(product(values.subcols(0, own).transpose(), values).values());
        }
        let contrasts: Vec<&[f64]> = design.contrasts.iter().collect();
        let first_alike = |(t, own)| contrasts[..t].iter().position(|other| other == own).unwrap_or(t);
        let worthwhile = leverage.as_ref().is_none_or(ClusterLeverage::is_worthwhile);
        worthwhile.then(|| ClusterTable {
            clusters,
            cross,
            dummies: dummies.count(),
            rank,
            outcomes,
            first_alike: contrasts.iter().enumerate().map(first_alike).collect(),
            leverage,
        })
    }

    /// Without dummies the clusters' matrices are alike, and one product adds them all.
    fn add_alike(&self, counts: &[Lanes], cross: &mut Triangle) {
        let mut sums = vec![Lanes::ZERO; self.rank * (self.rank + self.outcomes)];
        let table = MatRef::from_row_major_slice(&self.cross, counts.len(), sums.len());
        multiply(as_matrix_mut(&mut sums, LANES), as_matrix(counts, LANES), table);
        for j in 0..self.rank {
            let row = sums[j * self.rank + j..].iter().step_by(self.rank);
            cross.row_mut(j).iter_mut().zip(row).for_each(|(entry, sum)| *entry = *sum);
        }
    }

    #[inline(always)]
    fn add_cluster(&self, cluster: &Cluster, count: Lanes, cross: &mut Triangle, scales: &mut [Lanes]) {
        let (own, end) = (cluster.met.len() + self.rank, self.dummies + self.rank + self.outcomes);
        let mut places: Vec<usize> = cluster.met.iter().map(|&dummy| dummy as usize).collect();
        places.extend(self.dummies..end);
        for (a, &place) in places[..own].iter().enumerate() {
            let (row, values) = (cross.row_mut(place), &self.cross[cluster.first + a..]);
            for (b, &other) in places.iter().enumerate().skip(a) {
                row[other - place] = row[other - place].plus_product(count, Lanes::splat(values[b * own]));
            }
        }
        for (&dummy, &weight) in cluster.met.iter().zip(&cluster.weights) {
            scales[dummy as usize] += count * weight;
        }
    }

    /// `buffers` hold a contrast's bread in the cluster's columns, and those columns' products with its influence.
    #[inline(always)]
    fn add_scores(
        &self,
        cluster: &Cluster,
        count: Lanes,
        solution: &Solution,
        buffers: &mut [Lanes],
        sums: &mut [Lanes],
        wide: bool,
    ) {
        let (met, own) = (cluster.met.len(), cluster.met.len() + self.rank);
        let (gram, with_outcomes) = self.cross[cluster.first..].split_at(own * own);
        let (local, pulled) = buffers[..2 * own].split_at_mut(own);
        for (t, squares) in sums.chunks_exact_mut(self.outcomes).enumerate().filter(|&(t, _)| self.first_alike[t] == t)
        {
            let mut bread = &solution.bread(t)[self.dummies..];
            if met > 0 {
                local.iter_mut().zip(&cluster.met).for_each(|(to, &dummy)| *to = solution.bread(t)[dummy as usize]);
                local[met..].copy_from_slice(bread);
                bread = local;
            }
            for (pulled, gram) in pulled.iter_mut().zip(gram.chunks_exact(own)) {
                *pulled = Lanes::dot_shared(bread, gram);
            }
            let influence = Influence { met: &cluster.met, dummies: self.dummies, bread, pulled, with_outcomes };
            let whole = if wide { self.outcomes - self.outcomes % TOGETHER } else { 0 };
            for first in (0..whole).step_by(TOGETHER) {
                influence.add_squares::<TOGETHER>(first, count, solution, squares);
            }
            for first in whole..self.outcomes {
                influence.add_squares::<1>(first, count, solution, squares);
            }
        }
    }
}

/// One contrast's influence in one cluster, whose columns are the dummies that it has `met` and the regressors.
struct Influence<'a> {
    met: &'a [u32],
    dummies: usize,
    bread: &'a [Lanes],
    /// The columns' products with the influence, and with each outcome's residuals.
    pulled: &'a [Lanes],
    with_outcomes: &'a [f64],
}

impl Influence<'_> {
    /// For `N` outcomes from the `first`.
    #[inline(always)]
    fn add_squares<const N: usize>(&self, first: usize, count: Lanes, solution: &Solution, squares: &mut [Lanes]) {
        let (met, own) = (self.met.len(), self.bread.len());
        let cross: [&[f64]; N] = std::array::from_fn(|s| &self.with_outcomes[(first + s) * own..][..own]);
        let shifts: [&[Lanes]; N] = std::array::from_fn(|s| &solution.shift(first + s)[..self.dummies + own - met]);
        let (mut scores, mut refitted) = ([Lanes::ZERO; N], [Lanes::ZERO; N]);
        for (j, (&bread, &pulled)) in self.bread.iter().zip(self.pulled).enumerate() {
            let place = if j < met { self.met[j] as usize } else { self.dummies + j - met };
            for s in 0..N {
                scores[s] = scores[s].plus_product(bread, Lanes::splat(cross[s][j]));
                refitted[s] = refitted[s].plus_product(pulled, shifts[s][place]);
            }
        }
        for (s, square) in squares[first..][..N].iter_mut().enumerate() {
            let score = scores[s] - refitted[s];
            *square = square.plus_product(count * score, score);
        }
    }
}

impl Table for ClusterTable {
    fn dummies(&self) -> usize {
        self.dummies
    }

    fn moments(&self, copies: &[Lanes], _: &SharedSums) -> Moments {
        let counts: Vec<Lanes> = self.clusters.iter().map(|cluster| copies[cluster.unit]).collect();
        let unknowns = self.dummies + self.rank;
        let (mut cross, mut scales) =
            (Triangle::zeros(unknowns, unknowns + self.outcomes), vec![Lanes::ZERO; unknowns]);
        if self.dummies == 0 {
            self.add_alike(&counts, &mut cross);
        }
        let mut observations = Lanes::ZERO;
        in_lanes(
            #[inline(always)]
            || {
                for (&count, cluster) in counts.iter().zip(&self.clusters) {
                    observations += count * cluster.observations;
                    if self.dummies > 0 {
                        checkpoint();
                        self.add_cluster(cluster, count, &mut cross, &mut scales);
                    }
                }
            },
        );
        let mean_weight = Lanes::splat(1.0);
        (self.dummies..unknowns).for_each(|j| scales[j] = cross.row(j)[0].zip(mean_weight, f64::max));
        Moments {
            cross,
            scales,
            squares: Vec::new(),
            observations,
            mean_weight,
            levels: Lanes::ZERO,
            means: Means::of_one_level(0),
        }
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution, _: &mut Means) -> Scores {
        let (outcomes, contrasts) = (self.outcomes, self.first_alike.len());
        if let Some(leverage) = &self.leverage {
            return leverage.scores(copies, solution, outcomes, contrasts);
        }
        let mut scores = Scores { squares: vec![Lanes::ZERO; outcomes * contrasts], clusters: Lanes::ZERO };
        let mut buffers = vec![Lanes::ZERO; 2 * (self.dummies + self.rank)];
        for run in self.clusters.chunks(RUN) {
            checkpoint();
            in_lanes_by_width(
                #[inline(always)]
                |wide| {
                    for cluster in run {
                        scores.clusters += copies[cluster.unit];
                        self.add_scores(
                            cluster,
                            copies[cluster.unit],
                            solution,
                            &mut buffers,
                            &mut scores.squares,
                            wide,
                        );
                    }
                },
            );
        }
        for (t, &first) in self.first_alike.iter().enumerate() {
            scores.squares.copy_within(first * outcomes..(first + 1) * outcomes, t * outcomes);
        }
        scores
    }
}
