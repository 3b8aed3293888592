//! The clusters of the standard errors in each replicate.

use super::RowTable;
use crate::design::Grouping;
use crate::linalg::lanes::{in_lanes, Lanes};

/// Each cluster's units, without repeats.
pub struct ClusterCopies {
    units: Vec<Vec<u32>>,
    /// Whether each copy of a cluster is a new one.
    copied: bool,
}

impl ClusterCopies {
    pub fn new(table: &RowTable, clusters: &Grouping) -> Self {
        let mut units = vec![Vec::new(); clusters.labels.levels];
        table.rows.iter().filter(|row| row.size > 0.0).for_each(|row| units[row.cluster as usize].push(row.unit));
        for units in &mut units {
            units.sort_unstable();
            units.dedup();
        }
        ClusterCopies { units, copied: clusters.within_units }
    }

    pub fn clusters(&self) -> usize {
        self.units.len()
    }

    /// What multiplies the square of each cluster's score, summed over its copies; and the number of clusters.
    pub fn weights(&self, copies: &[Lanes]) -> (Vec<Lanes>, Lanes) {
        let (mut weights, mut total) = (Vec::with_capacity(self.units.len()), Lanes::ZERO);
        in_lanes(
            #[inline(always)]
            || {
                for units in &self.units {
                    let mut drawn = Lanes::ZERO;
                    for &unit in units {
                        drawn += copies[unit as usize];
                    }
                    let count = if self.copied { drawn } else { drawn.indicator() };
                    total += count;
                    weights.push(count.reciprocal_or_zero());
                }
            },
        );
        (weights, total)
    }

    /// The sum of the squared `scores`, which lie a `step` apart, by those `weights`.
    pub fn squares(scores: &[Lanes], step: usize, weights: &[Lanes]) -> Lanes {
        in_lanes(
            #[inline(always)]
            || {
                let mut sum = Lanes::ZERO;
                for (&score, &weight) in scores.iter().step_by(step).zip(weights) {
                    sum = sum.plus_product(score * weight, score);
                }
                sum
            },
        )
    }
}
