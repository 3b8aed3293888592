//! The normal equations: cross-products of the rows, less what the first effect's means explain.

use super::{runs, Buffer, Means, RowTable, RUN};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{Factor, Pivots, Triangle};
use std::ops::Range;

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
    /// Each level's, unless they would take much memory.
    pub means: Means,
}

impl RowTable {
    /// `known` is the regressors' own cross-products, if the caller has them.
    pub fn moments(&self, copies: &[Lanes], with_squares: bool, known: Option<&Triangle>) -> Moments {
        let outcomes = self.values.rows() - self.regressors;
        let mut moments = Moments {
            cross: Triangle::zeros(self.unknowns(), self.unknowns() + outcomes),
            scales: Vec::new(),
            squares: vec![Lanes::ZERO; if with_squares { outcomes } else { 0 }],
            observations: Lanes::ZERO,
            mean_weight: Lanes::ZERO,
            levels: Lanes::ZERO,
            means: Means::of_one_level(self.values.rows()),
        };
        let weight = match &self.by_unit {
            Some(sums) if !with_squares => sums.total(self, copies, &mut moments),
            _ => self.add_rows(copies, known, &mut moments),
        };
        moments.mean_weight = weight * self.weight.recip();
        moments.scales = self.scales(&moments.cross, moments.mean_weight);
        if self.removes_effect {
            self.remove_effect(copies, &mut moments);
        }
        moments
    }

    /// What each unknown's pivot is judged against, given the `cross` products before the first effect is removed.
    pub fn scales(&self, cross: &Triangle, mean_weight: Lanes) -> Vec<Lanes> {
        // A regressor that only these rows' absence has made small is judged against its usual size.
        let usual = |j: usize| if j < self.dummies { Lanes::ZERO } else { mean_weight };
        (0..self.unknowns()).map(|j| cross.row(j)[0].zip(usual(j), f64::max)).collect()
    }

    /// The rank of the effects and regressors in the drawn rows, and where that is in doubt.
    pub fn rank(&self, copies: &[Lanes], droppable: &[bool], trusted: f64) -> (Lanes, Lanes) {
        let moments = self.moments(copies, false, None);
        let factor = Factor::new(moments.cross, &Pivots { scales: &moments.scales, droppable, trusted });
        (moments.levels + factor.rank(factor.pivots()), factor.doubt)
    }

    /// Returns the rows' total weight.
    fn add_rows(&self, copies: &[Lanes], known: Option<&Triangle>, moments: &mut Moments) -> Lanes {
        let outcomes = self.values.rows() - self.regressors;
        let mut by_outcome = vec![Lanes::ZERO; known.map_or(0, |_| outcomes * self.regressors)];
        let mut total = Lanes::ZERO;
        in_lanes(
            #[inline(always)]
            || {
                let [mut gathered, mut scratch] = [[Lanes::ZERO; RUN]; 2];
                for run in runs(&(0..self.rows.len())) {
                    checkpoint();
                    total += self.gather(run.clone(), copies, &mut gathered, moments);
                    let weights = &gathered[..run.len()];
                    for (s, into) in by_outcome.chunks_exact_mut(self.regressors.max(1)).enumerate() {
                        self.look_ahead(&run, s, outcomes, copies);
                        self.add_products(into, run.start, weights, (self.regressors + s, 0), &mut scratch);
                    }
                    for j in 0..if known.is_some() { 0 } else { self.regressors } {
                        self.look_ahead(&run, j, self.regressors, copies);
                        let into = moments.cross.row_mut(self.dummies + j);
                        self.add_products(into, run.start, weights, (j, j), &mut scratch);
                    }
                    if self.dummies > 0 {
                        self.add_dummies(run, weights, &mut moments.cross);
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
    fn gather(&self, run: Range<usize>, copies: &[Lanes], into: &mut [Lanes], moments: &mut Moments) -> Lanes {
        let (mut total, mut observations) = (Lanes::ZERO, moments.observations);
        for (row, into) in self.rows[run.clone()].iter().zip(&mut *into) {
            let drawn = copies[row.unit as usize];
            total = total.plus_product(drawn, Lanes::splat(row.loading * row.loading));
            observations = observations.plus_product(drawn, Lanes::splat(row.size));
            *into = drawn;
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

    /// Adds one `column`'s products with those `from` another on, in the rows that have these `weights`.
    #[inline(always)]
    pub fn add_products(
        &self,
        into: &mut [Lanes],
        first: usize,
        weights: &[Lanes],
        (column, from): (usize, usize),
        scratch: &mut Buffer,
    ) {
        self.values.corner(from, first).add_product_by(into, weights, Some(column), scratch);
    }

    /// Adds the dummies' products with every column.
    #[inline(never)]
    pub fn add_dummies(&self, run: Range<usize>, weights: &[Lanes], cross: &mut Triangle) {
        in_lanes(
            #[inline(always)]
            || {
                let (rows, dummies, width) = (&self.rows[run.clone()], self.dummies, self.values.rows());
                let values = &self.values.values()[run.start * width..];
                for (effect, slots) in self.slots.iter().enumerate() {
                    let rows = || rows.iter().zip(weights).zip(&slots[run.clone()]);
                    for (i, ((row, &weight), slot)) in rows().enumerate() {
                        let (loaded, dummy) = (weight * row.loading, slot.dummy as usize);
                        let entries = cross.row_mut(dummy);
                        entries[0] = entries[0].plus_product(loaded, Lanes::splat(row.loading));
                        for (entry, &value) in entries[dummies - dummy..].iter_mut().zip(&values[i * width..][..width])
                        {
                            *entry = entry.plus_product(loaded, Lanes::splat(value));
                        }
                    }
                    for later in &self.slots[effect + 1..] {
                        for (((row, &weight), slot), other) in rows().zip(&later[run.clone()]) {
                            let place = slot.dummy.abs_diff(other.dummy) as usize;
                            cross.row_mut(slot.dummy.min(other.dummy) as usize)[place] += weight * row.loading.powi(2);
                        }
                    }
                }
            },
        )
    }
}
