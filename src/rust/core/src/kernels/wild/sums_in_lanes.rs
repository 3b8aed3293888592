//! OLS from the sums by cluster, for 16 replicates at a time, when the clusters are the units.
//! A few clusters at a time go through every series, so that their scores stay in the nearest cache.

use super::parts::{parts_of, Parts};
use super::sums::ClusterSums;
use super::target::Series;
use crate::cancel::checkpoint;
use crate::linalg::lanes::{self, in_lanes, Lanes, LANES};
use crate::linalg::Columns;
use std::ops::Range;

const RUN: usize = 24;

pub struct SumsInLanes {
    /// Per contrast: its scoring vector's products with the regressors, a column per cluster.
    pull: Vec<Columns>,
    parts: Vec<Parts>,
    /// The source that is the first contrast's influence.
    first_influence: usize,
}

/// What the replicates give each source.
struct Fits<'a> {
    sums: &'a ClusterSums,
    multipliers: &'a [Lanes],
    coordinates: Vec<Vec<Lanes>>,
}

/// One contrast's scores in a run of clusters, with the wrong sign, which goes when they are squared.
#[derive(Clone)]
struct Scores {
    values: [Lanes; RUN],
    /// The source and the first cluster that they are for.
    of: Option<(usize, usize)>,
}

impl SumsInLanes {
    /// `None` unless lanes apply, and need no more than `room` numbers.
    pub fn new(sums: &ClusterSums, directions: &Columns, first_influence: usize, room: usize) -> Option<Self> {
        let per_source = directions.rows() + 6 * directions.count();
        let per_replicate = sums.with_regressors.len() * per_source + 2 * RUN * directions.count() + sums.weights.len();
        (sums.aligned && lanes::worthwhile() && LANES * per_replicate <= room).then(|| SumsInLanes {
            pull: sums.pull.iter().map(Columns::transposed).collect(),
            parts: parts_of(directions),
            first_influence,
        })
    }

    /// Each series' change in the estimate, and its variance.
    pub fn evaluate(
        &self,
        sums: &ClusterSums,
        directions: &Columns,
        series: &[&Series],
        multipliers: &[Lanes],
    ) -> Vec<(Lanes, Lanes)> {
        let regress = |with_regressors: &Columns| {
            checkpoint();
            let mut coordinates = vec![Lanes::ZERO; with_regressors.rows()];
            with_regressors.corner(0, 0).add_product(&mut coordinates, multipliers);
            coordinates
        };
        let fits = Fits { sums, multipliers, coordinates: sums.with_regressors.iter().map(regress).collect() };
        let mut results = vec![(Lanes::ZERO, Lanes::ZERO); series.len()];
        let [mut own, mut influences] =
            [(); 2].map(|_| vec![Scores { values: [Lanes::ZERO; RUN], of: None }; directions.count()]);
        in_lanes(
            #[inline(always)]
            || {
                for (&&Series { source, contrast, multiple, .. }, (change, _)) in series.iter().zip(&mut results) {
                    let direction = directions.column(contrast);
                    *change = Lanes::dot_shared(&fits.coordinates[source], direction);
                    if let Some(multiple) = multiple {
                        *change +=
                            Lanes::dot_shared(&fits.coordinates[self.first_influence + contrast], direction) * multiple;
                    }
                }
                for first in (0..multipliers.len()).step_by(RUN) {
                    checkpoint();
                    for (series, (_, variance)) in series.iter().zip(&mut results) {
                        *variance += self.variance(
                            &fits,
                            series,
                            first..multipliers.len().min(first + RUN),
                            &mut own,
                            &mut influences,
                        );
                    }
                }
            },
        );
        results
    }

    /// What a `run` of clusters adds to it.
    #[inline(always)]
    fn variance(
        &self,
        fits: &Fits,
        series: &Series,
        run: Range<usize>,
        own: &mut [Scores],
        influences: &mut [Scores],
    ) -> Lanes {
        let (contrast, Parts { first: (scale, first), second }) = (series.contrast, self.parts[series.contrast]);
        self.score(fits, series.source, first, &run, &mut own[first]);
        if let Some((_, second)) = second {
            self.score(fits, series.source, second, &run, &mut own[second]);
        }
        if series.multiple.is_some() {
            self.score(fits, self.first_influence + contrast, contrast, &run, &mut influences[contrast]);
        }
        let second = second.map(|(multiple, second)| (multiple / scale, &own[second]));
        let influence = series.multiple.map(|multiple| (multiple / scale, &influences[contrast]));
        let weights = &fits.sums.weights[run];
        let squares = match (second, influence) {
            (None, None) => squares(weights, &own[first], []),
            (Some(added), None) | (None, Some(added)) => squares(weights, &own[first], [added]),
            (Some(second), Some(influence)) => squares(weights, &own[first], [second, influence]),
        };
        squares * (scale * scale)
    }

    /// Does nothing if `into` has these scores already.
    #[inline(always)]
    fn score(&self, fits: &Fits, source: usize, contrast: usize, run: &Range<usize>, into: &mut Scores) {
        if into.of.replace((source, run.start)) == Some((source, run.start)) {
            return;
        }
        let own = &fits.sums.with_scoring[source].column(contrast)[run.clone()];
        let multipliers = &fits.multipliers[run.clone()];
        self.pull[contrast].corner(0, run.start).each_dot(
            run.len(),
            &fits.coordinates[source],
            #[inline(always)]
            |i| multipliers[i] * -own[i],
            #[inline(always)]
            |i, score| into.values[i] = score,
        );
    }
}

/// The weighted squares of the `scores` plus the multiples of others that are `added`.
#[inline(always)]
fn squares<const N: usize>(weights: &[f64], scores: &Scores, added: [(f64, &Scores); N]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (i, (&(mut score), &weight)) in scores.values.iter().zip(weights).enumerate() {
        for (multiple, added) in added {
            score = score.plus_product(added.values[i], Lanes::splat(multiple));
        }
        sum = sum.plus_product(score * weight, score);
    }
    sum
}
