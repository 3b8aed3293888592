//! The normal equations: cross-products of the rows, less what the first effect's means explain.

use super::{add_tile, tile, RowTable, Weights, TILE};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{Factor, Pivots, Triangle};
use std::ops::Range;

/// Rows that stay in the nearest cache while each regressor goes over them.
const RUN: usize = 8 * TILE;

pub struct Moments {
    /// A row for each dummy and regressor, and a column for each outcome too.
    pub cross: Triangle,
    /// Per row of `cross`, the size of the terms that made its diagonal.
    pub scales: Vec<Lanes>,
    /// Each outcome's sum of squares, if asked for. Zero where too few digits are left.
    pub squares: Vec<Lanes>,
    pub observations: Lanes,
    /// Of the rows' weights, by their squared loadings.
    pub mean_weight: Lanes,
    /// The first effect's levels that have weight.
    pub levels: Lanes,
}

impl RowTable {
    /// `known` is the regressors' own cross-products, if the caller has them.
    pub fn moments(&self, weights: Weights, with_squares: bool, known: Option<&Triangle>) -> Moments {
        let outcomes = self.values.rows() - self.regressors;
        let mut moments = Moments {
            cross: Triangle::zeros(self.unknowns(), self.unknowns() + outcomes),
            scales: vec![Lanes::ZERO; self.unknowns()],
            squares: vec![Lanes::ZERO; if with_squares { outcomes } else { 0 }],
            observations: Lanes::ZERO,
            mean_weight: Lanes::ZERO,
            levels: Lanes::ZERO,
        };
        moments.mean_weight = self.add_rows(weights, known, &mut moments) * self.weight.recip();
        for (j, scale) in moments.scales.iter_mut().enumerate() {
            // A regressor that only these rows' absence has made small is judged against its usual size.
            let usual = if j < self.dummies { Lanes::ZERO } else { moments.mean_weight };
            *scale = moments.cross.row(j)[0].zip(usual, f64::max);
        }
        if self.removes_effect {
            self.remove_effect(weights, &mut moments);
        }
        moments
    }

    /// The rank of the effects and regressors in the drawn rows, and where that is in doubt.
    pub fn rank(&self, copies: &[Lanes], droppable: &[bool], trusted: f64) -> (Lanes, Lanes) {
        let moments = self.moments(Weights::ByUnit(copies), false, None);
        let factor = Factor::new(moments.cross, &Pivots { scales: &moments.scales, droppable, trusted });
        (moments.levels + factor.rank(factor.pivots()), factor.doubt)
    }

    /// Returns the rows' total weight.
    fn add_rows(&self, weights: Weights, known: Option<&Triangle>, moments: &mut Moments) -> Lanes {
        let outcomes = self.values.rows() - self.regressors;
        let mut by_outcome = vec![Lanes::ZERO; known.map_or(0, |_| outcomes * self.regressors)];
        let mut total = Lanes::ZERO;
        in_lanes(
            #[inline(always)]
            || {
                let mut gathered = [[Lanes::ZERO; TILE]; RUN / TILE];
                for first in (0..self.rows.len()).step_by(RUN) {
                    checkpoint();
                    let run = first..self.rows.len().min(first + RUN);
                    total += self.gather(run.clone(), weights, gathered.as_flattened_mut(), moments);
                    let gathered = &gathered[..run.len() / TILE];
                    for (s, into) in by_outcome.chunks_exact_mut(self.regressors.max(1)).enumerate() {
                        self.add_products(into, first, gathered, self.regressors + s, 0);
                    }
                    // The next rows are asked for a tile at a time, so that the wait for them is spread out.
                    let mut tiles = run.clone().step_by(TILE);
                    for j in 0..if known.is_some() { 0 } else { self.regressors } {
                        if let Some(first) = tiles.next() {
                            self.look_ahead(first, weights);
                        }
                        self.add_products(moments.cross.row_mut(self.dummies + j), first, gathered, j, j);
                    }
                    tiles.for_each(|first| self.look_ahead(first, weights));
                    if self.dummies > 0 {
                        self.add_dummies(run, gathered.as_flattened(), &mut moments.cross);
                    }
                }
            },
        );
        for (j, known) in known.iter().flat_map(|known| (0..self.regressors).map(|j| known.row(j))).enumerate() {
            let (own, with_outcomes) = moments.cross.row_mut(self.dummies + j).split_at_mut(known.len());
            own.copy_from_slice(known);
            with_outcomes
                .iter_mut()
                .zip(by_outcome[j..].iter().step_by(self.regressors))
                .for_each(|(to, sum)| *to = *sum);
        }
        total
    }

    /// Reads a run's weights, and adds up what needs no regressor. Returns its total weight.
    #[inline(always)]
    fn gather(&self, run: Range<usize>, weights: Weights, into: &mut [Lanes], moments: &mut Moments) -> Lanes {
        let (mut total, mut observations) = (Lanes::ZERO, moments.observations);
        for ((i, row), into) in run.clone().zip(&self.rows[run.clone()]).zip(&mut *into) {
            *into = *weights.find(i, row);
            total = total.plus_product(*into, Lanes::splat(row.loading * row.loading));
            observations = observations.plus_product(*into, Lanes::splat(row.size));
        }
        moments.observations = observations;
        for (s, square) in moments.squares.iter_mut().enumerate() {
            let mut sum = *square;
            for (i, weight) in run.clone().zip(&*into) {
                sum = sum.plus_product(*weight, Lanes::splat(self.values.at(self.regressors + s, i).powi(2)));
            }
            *square = sum;
        }
        total
    }

    /// Adds one column's products with those from `from` on.
    #[inline(always)]
    fn add_products(&self, into: &mut [Lanes], first: usize, weights: &[[Lanes; TILE]], column: usize, from: usize) {
        for (position, weights) in weights.iter().enumerate() {
            let first = first + position * TILE;
            let own = self.tile(first, column);
            add_tile(into, &tile!(i => weights[i] * own[i][0]), self.tile(first, from));
        }
    }

    #[inline(always)]
    fn add_dummies(&self, run: Range<usize>, weights: &[Lanes], cross: &mut Triangle) {
        for (i, &weight) in run.zip(weights) {
            let (slots, loading) = (self.slots(i), self.rows[i].loading);
            let loaded = weight * loading;
            for slot in slots {
                let row = cross.row_mut(slot.dummy as usize);
                let (with_dummies, with_values) = row.split_at_mut(self.dummies - slot.dummy as usize);
                for other in slots.iter().filter(|other| other.dummy >= slot.dummy) {
                    let entry = &mut with_dummies[(other.dummy - slot.dummy) as usize];
                    *entry = entry.plus_product(loaded, Lanes::splat(loading));
                }
                for (entry, &value) in with_values.iter_mut().zip(self.values.column(i)) {
                    *entry = entry.plus_product(loaded, Lanes::splat(value));
                }
            }
        }
    }
}
