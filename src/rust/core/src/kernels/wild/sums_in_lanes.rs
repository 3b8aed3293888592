//! The sums by cluster, for 16 replicates at a time. OLS needs no other algebra, so it stays in lanes throughout.

use super::sums::ClusterSums;
use crate::linalg::lanes::{in_lanes, Lanes};

/// What one source gives under one scoring vector.
#[derive(Clone)]
pub struct Scored {
    /// The change in the estimate.
    pub change: Lanes,
    scores: Vec<Lanes>,
}

impl ClusterSums {
    pub fn coordinates(&self, source: usize, multipliers: &[Lanes]) -> Vec<Lanes> {
        let mut coordinates = vec![Lanes::ZERO; self.with_regressors[source].rows()];
        self.with_regressors[source].corner(0, 0).add_product(&mut coordinates, multipliers);
        coordinates
    }

    pub fn unscored(&self) -> Scored {
        Scored { change: Lanes::ZERO, scores: vec![Lanes::ZERO; self.weights.len()] }
    }

    /// The scores have the wrong sign, which goes when they are squared.
    pub fn score(
        &self,
        (source, scoring): (usize, usize),
        direction: &[f64],
        multipliers: &[Lanes],
        coordinates: &[Lanes],
        into: &mut Scored,
    ) {
        let own = self.with_scoring[source].column(scoring);
        in_lanes(
            #[inline(always)]
            || {
                into.change = Lanes::dot_shared(coordinates, direction);
                if self.aligned {
                    for ((score, &multiplier), &own) in into.scores.iter_mut().zip(multipliers).zip(own) {
                        *score = multiplier * -own;
                    }
                    return;
                }
                into.scores.fill(Lanes::ZERO);
                for (&(unit, cluster), &own) in self.pieces.iter().zip(own) {
                    into.scores[cluster] -= multipliers[unit] * own;
                }
            },
        );
        self.pull[scoring].corner(0, 0).add_product(&mut into.scores, coordinates);
    }

    /// The change in the estimate and its variance, when a multiple of another source is `added` to its `own`.
    pub fn combined(&self, own: &Scored, (multiple, added): (f64, &Scored)) -> (Lanes, Lanes) {
        in_lanes(
            #[inline(always)]
            || {
                let (multiple, mut variance) = (Lanes::splat(multiple), Lanes::ZERO);
                for ((own, &added), &weight) in own.scores.iter().zip(&added.scores).zip(&self.weights) {
                    let score = own.plus_product(multiple, added);
                    variance = variance.plus_product(score * weight, score);
                }
                (own.change.plus_product(multiple, added.change), variance)
            },
        )
    }
}
