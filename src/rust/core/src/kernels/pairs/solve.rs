//! Solves 16 replicates' normal equations at once.
//!
//! The factor stops before the endogenous regressors. In its rows for the excluded instruments they
//! and the outcomes then make a small regression of their own, the second stage. OLS has none.

use super::{Regressors, CANCELLATION};
use crate::design::Design;
use crate::linalg::lanes::{dot, subtract_scaled, Lanes};
use crate::linalg::{Columns, Factor, Pivots, Triangle};

/// The unknowns are the dummies, the exogenous regressors, the instruments and the endogenous regressors.
pub struct Equations {
    pub dummies: usize,
    /// Where the instruments begin.
    included: usize,
    /// An entry for each unknown before the endogenous regressors.
    droppable: Vec<bool>,
    outcomes: usize,
    /// Each contrast in the unknowns past the dummies.
    pub directions: Columns,
}

pub struct Solution {
    pub factor: Factor,
    shifts: Vec<Vec<Lanes>>,
    breads: Vec<Vec<Lanes>>,
    /// Per contrast, its variance when the errors have a variance of 1.
    pub spreads: Vec<Lanes>,
    /// Per outcome, the sum of squares that OLS explains.
    pub explained: Vec<Lanes>,
    pub rank: Lanes,
    /// Not zero in the lanes that cannot be trusted.
    pub doubt: Lanes,
}

impl Solution {
    /// The change in one outcome's coefficients.
    #[inline(always)]
    pub fn shift(&self, outcome: usize) -> &[Lanes] {
        &self.shifts[outcome]
    }

    /// The coefficients whose fitted values are one contrast's influence.
    #[inline(always)]
    pub fn bread(&self, contrast: usize) -> &[Lanes] {
        &self.breads[contrast]
    }
}

/// `into -= columns * coefficients`.
fn subtract_columns(into: &mut [Lanes], columns: &[&[Lanes]], coefficients: &[Lanes]) {
    for (column, &coefficient) in columns.iter().zip(coefficients) {
        subtract_scaled(into, coefficient, column);
    }
}

impl Equations {
    pub fn new(design: &Design, regressors: &Regressors, dummies: usize) -> Self {
        // A tiny pivot can also mean that an outlier was not drawn, but not for a dummy.
        let droppable = regressors.kept.iter().map(|&j| design.binary[j] && !design.discounts_effects());
        Equations {
            dummies,
            included: dummies + regressors.exogenous,
            droppable: std::iter::repeat_n(true, dummies).chain(droppable).collect(),
            outcomes: design.outcomes(),
            directions: regressors.directions.clone(),
        }
    }

    pub fn solve(&self, cross: Triangle, scales: &[Lanes]) -> Solution {
        let (pivots, unknowns) = (self.droppable.len(), self.dummies + self.directions.rows());
        let factor = Factor::new(cross, &Pivots { scales, droppable: &self.droppable, trusted: CANCELLATION });
        let solved = |columns: std::ops::Range<usize>| columns.map(|j| factor.solved_column(j)).collect::<Vec<_>>();
        let (endogenous, mut shifts) = (solved(pivots..unknowns), solved(unknowns..unknowns + self.outcomes));
        let (on_included, on_instruments): (Vec<&[Lanes]>, Vec<&[Lanes]>) =
            endogenous.iter().map(|column| column.split_at(self.included)).unzip();
        let second = self.second_stage(&on_instruments, &shifts);

        let explained = shifts.iter().map(|shift| dot(shift, shift)).collect();
        for (s, shift) in shifts.iter_mut().enumerate() {
            let mut slopes = second.solved_column(endogenous.len() + s);
            second.backward(&mut slopes);
            shift.truncate(self.included);
            subtract_columns(shift, &on_included, &slopes);
            factor.backward(shift);
            shift.resize(pivots, Lanes::ZERO);
            shift.extend(slopes);
        }
        let mut doubt = factor.doubt + second.doubt;
        let (mut breads, mut spreads) = (Vec::new(), Vec::new());
        for direction in self.directions.iter() {
            let (mut bread, unidentified) =
                factor.forward_contrast(self.dummies, &direction[..self.included - self.dummies]);
            let short = |(column, &wanted): (&&[Lanes], &f64)| dot(column, &bread) - Lanes::splat(wanted);
            let mut slopes: Vec<Lanes> =
                on_included.iter().zip(&direction[pivots - self.dummies..]).map(short).collect();
            second.solve(&mut slopes);
            bread.resize(pivots, Lanes::ZERO);
            subtract_columns(&mut bread[self.included..], &on_instruments, &slopes);
            spreads.push(dot(&bread, &bread));
            factor.backward(&mut bread);
            bread.resize(unknowns, Lanes::ZERO);
            breads.push(bread);
            doubt += unidentified;
        }
        let rank = factor.rank(self.included) + Lanes::splat(endogenous.len() as f64);
        Solution { factor, shifts, breads, spreads, explained, rank, doubt }
    }

    fn second_stage(&self, endogenous: &[&[Lanes]], outcomes: &[Vec<Lanes>]) -> Factor {
        let count = endogenous.len();
        let mut cross = Triangle::zeros(count, count + outcomes.len());
        for (j, own) in endogenous.iter().enumerate() {
            let others = endogenous[j..].iter().copied().chain(outcomes.iter().map(|y| &y[self.included..]));
            cross.row_mut(j).iter_mut().zip(others).for_each(|(entry, other)| *entry = dot(own, other));
        }
        // A weak first stage is small without any digit being lost.
        let scales: Vec<Lanes> = (0..count).map(|j| cross.row(j)[0].map(|own| own.max(CANCELLATION))).collect();
        Factor::new(cross, &Pivots { scales: &scales, droppable: &vec![false; count], trusted: CANCELLATION })
    }
}
