//! Cross-products by cluster: with clustered draws and errors, a replicate never touches the rows.

use super::cluster_dummies::ClusterDummies;
use super::cluster_leverage::ClusterLeverage;
use super::{Moments, Scores, SharedSums, Solution, Table};
use crate::cancel::checkpoint;
use crate::design::Design;
use crate::draws::members;
use crate::kernels::lanewise::{self, Means};
use crate::linalg::lanes::{in_lanes, in_lanes_by_width, Lanes};
use crate::linalg::panels::{add_terms, Corner, PANEL};
use crate::linalg::{product, Columns, Triangle};
use faer::MatRef;

/// A table may be this large even when the design is smaller.
const SMALL_TABLE: usize = 1 << 21;
/// Clusters whose influences stay in the nearest cache while each outcome goes over them.
const RUN: usize = 6;
/// Outcomes whose scores wide registers hold at once.
const WIDE_PANEL: usize = 5;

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
    /// Without dummies those are alike. Then this has a column for each entry of the normal equations.
    by_entry: Columns,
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
        let width = rank + outcomes;
        let alike = (0..rank).filter(|_| dummies.count() == 0);
        let places: Vec<usize> = alike.flat_map(|j| (j..width).map(move |k| k * rank + j)).collect();
        worthwhile.then(|| ClusterTable {
            by_entry: Columns::from_fn(clusters.len(), places.len(), |g, entry| {
                cross[clusters[g].first + places[entry]]
            }),
            clusters,
            cross,
            dummies: dummies.count(),
            rank,
            outcomes,
            first_alike: contrasts.iter().enumerate().map(first_alike).collect(),
            leverage,
        })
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

    /// `buffer` has room for twice the cluster's columns.
    #[inline(always)]
    fn influence<'a>(&'a self, cluster: &'a Cluster, bread: &'a [Lanes], buffer: &'a mut [Lanes]) -> Influence<'a> {
        let (met, own) = (cluster.met.len(), cluster.met.len() + self.rank);
        let (pulled, local) = buffer[..2 * own].split_at_mut(own);
        let mut own_bread = &bread[self.dummies..];
        if met > 0 {
            local.iter_mut().zip(&cluster.met).for_each(|(to, &dummy)| *to = bread[dummy as usize]);
            local[met..].copy_from_slice(own_bread);
            own_bread = local;
        }
        let (gram, with_outcomes) = self.cross[cluster.first..].split_at(own * own);
        Corner::new(gram, own).dots(pulled, own_bread);
        Influence { cluster, dummies: self.dummies, bread: own_bread, pulled, with_outcomes }
    }

    /// Adds each outcome's squared scores for one contrast.
    fn add_scores(&self, contrast: usize, copies: &[Lanes], solution: &Solution, squares: &mut [Lanes]) {
        let room = 2 * (self.clusters.iter().map(|cluster| cluster.met.len()).max().unwrap_or(0) + self.rank);
        let mut buffers = vec![Lanes::ZERO; RUN * room];
        in_lanes_by_width(
            #[inline(always)]
            |wide| {
                for run in self.clusters.chunks(RUN) {
                    checkpoint();
                    let mut influences = Vec::with_capacity(RUN);
                    for (cluster, buffer) in run.iter().zip(buffers.chunks_exact_mut(room)) {
                        influences.push(self.influence(cluster, solution.bread(contrast), buffer));
                    }
                    let mut first = 0;
                    while first < self.outcomes {
                        first += match self.outcomes - first {
                            WIDE_PANEL.. if wide => {
                                add_squares::<WIDE_PANEL>(&influences, first, copies, solution, squares)
                            }
                            PANEL.. => add_squares::<PANEL>(&influences, first, copies, solution, squares),
                            _ => add_squares::<1>(&influences, first, copies, solution, squares),
                        };
                    }
                }
            },
        );
    }
}

/// One contrast's influence in one cluster, whose columns are the dummies that it meets and the regressors.
struct Influence<'a> {
    cluster: &'a Cluster,
    dummies: usize,
    bread: &'a [Lanes],
    /// The columns' products with the influence, and with each outcome's residuals.
    pulled: &'a [Lanes],
    with_outcomes: &'a [f64],
}

impl Influence<'_> {
    /// Of `N` outcomes from the `first`, given the changes in their coefficients.
    #[inline(always)]
    fn scores<const N: usize>(&self, first: usize, shifts: [&[Lanes]; N]) -> [Lanes; N] {
        let (met, own) = (&self.cluster.met, self.bread.len());
        let (of_dummies, of_regressors) = self.pulled.split_at(met.len());
        let slopes: [&[Lanes]; N] = std::array::from_fn(|s| &shifts[s][self.dummies..][..of_regressors.len()]);
        let cross: [&[f64]; N] = std::array::from_fn(|s| &self.with_outcomes[(first + s) * own..][..own]);
        let terms = (0..own).map(|j| (&self.bread[j], std::array::from_fn(|s| cross[s][j])));
        let mut scores = add_terms([Lanes::ZERO; N], terms);
        for (&dummy, &pulled) in met.iter().zip(of_dummies) {
            for s in 0..N {
                scores[s] = scores[s].minus_product(pulled, shifts[s][dummy as usize]);
            }
        }
        for (j, &pulled) in of_regressors.iter().enumerate() {
            for s in 0..N {
                scores[s] = scores[s].minus_product(pulled, slopes[s][j]);
            }
        }
        scores
    }
}

/// Adds some clusters' squared scores for `N` outcomes from the `first`, and returns `N`.
#[inline(always)]
fn add_squares<const N: usize>(
    influences: &[Influence],
    first: usize,
    copies: &[Lanes],
    solution: &Solution,
    squares: &mut [Lanes],
) -> usize {
    let shifts: [&[Lanes]; N] = std::array::from_fn(|s| solution.shift(first + s));
    for influence in influences {
        for (square, score) in squares[first..][..N].iter_mut().zip(influence.scores(first, shifts)) {
            *square = square.plus_product(copies[influence.cluster.unit] * score, score);
        }
    }
    N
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
            cross.add_dots(&self.by_entry, &counts);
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
        (self.dummies..unknowns).for_each(|j| scales[j] = cross.row(j)[0].map(|own| own.max(1.0)));
        Moments { cross, scales, squares: Vec::new(), observations, levels: Lanes::ZERO, means: Means::of_one_level(0) }
    }

    fn scores(&self, copies: &[Lanes], solution: &Solution, _: &mut Means) -> Scores {
        let (outcomes, contrasts) = (self.outcomes, self.first_alike.len());
        if let Some(leverage) = &self.leverage {
            return leverage.scores(copies, solution, outcomes, contrasts);
        }
        let mut squares = vec![Lanes::ZERO; outcomes * contrasts];
        for (t, &first) in self.first_alike.iter().enumerate() {
            if first == t {
                self.add_scores(t, copies, solution, &mut squares[t * outcomes..][..outcomes]);
            } else {
                squares.copy_within(first * outcomes..(first + 1) * outcomes, t * outcomes);
            }
        }
        let clusters = self.clusters.iter().fold(Lanes::ZERO, |total, cluster| total + copies[cluster.unit]);
        Scores { squares, clusters }
    }
}
