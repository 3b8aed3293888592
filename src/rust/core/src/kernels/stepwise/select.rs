//! Selection by Wald tests on an upper triangular factor whose last column is the outcome.

use super::wald::{explained, extreme, Test};
use crate::cancel::checkpoint;
use crate::cells::{Estimate, Failure, Fitted};
use crate::linalg::{add_scaled, dot, norm, Columns, RANK_TOLERANCE};
use std::collections::HashSet;
use std::ops::Range;

pub struct Rules {
    /// Each term's columns, in order.
    pub terms: Vec<Range<usize>>,
    /// The terms that never leave, the intercept among them.
    pub kept: Vec<bool>,
    pub forward: bool,
    pub p_remove: Option<f64>,
    pub p_enter: Option<f64>,
}

pub(super) struct Selector {
    pub rules: Rules,
    /// Each column's norm in the original data.
    pub reference: Vec<f64>,
    /// What centring took from each column. If any is not zero, column 0 is the intercept.
    pub shifts: Vec<f64>,
}

/// The factor, rotated so that the model's columns are triangular in its leading rows.
struct Model {
    rotated: Columns,
    /// The model's columns, less any that the earlier ones span.
    active: Vec<usize>,
    aliased: Vec<usize>,
    /// A column per active one: its coefficient is this times the outcome's leading rows.
    inverse: Columns,
    residual_squares: f64,
    residual_degrees: f64,
}

impl Selector {
    /// Every coefficient: not identified if left out, and all failed if the fit is perfect.
    pub fn select(&self, factor: &Columns, observations: f64) -> Vec<Fitted> {
        let rules = &self.rules;
        let outcome = factor.count() - 1;
        let mut included: Vec<bool> = rules.kept.iter().map(|&kept| kept || !rules.forward).collect();
        let mut visited = HashSet::new();
        let mut model = self.model(factor, &included, observations);
        // Terms of different sizes can take turns for ever; a model seen before ends that.
        while visited.insert(included.clone()) {
            checkpoint();
            if model.residual_degrees < 1.0 || model.residual_squares.sqrt() <= 1e-9 * self.reference[outcome] {
                return vec![Err(Failure::StandardError); outcome];
            }
            if let Some(term) = self.weakest(&model, &included) {
                included[term] = false;
                if model.aliased.is_empty() {
                    model.sweep_out(rules.terms[term].clone());
                    continue;
                }
            } else {
                let Some(term) = self.strongest(&self.model(factor, &included, observations), &included) else {
                    break;
                };
                included[term] = true;
            }
            model = self.model(factor, &included, observations);
        }
        self.coefficients(&self.model(factor, &included, observations))
    }

    /// The term to remove, if any.
    fn weakest(&self, model: &Model, included: &[bool]) -> Option<usize> {
        let limit = self.rules.p_remove?;
        let candidates = (0..included.len()).filter(|&term| included[term] && !self.rules.kept[term]);
        let (term, p) = extreme(candidates.map(|term| self.removal_test(model, term)), -1.0)?;
        (p >= limit).then_some(term)
    }

    /// The term to enter, if any.
    fn strongest(&self, model: &Model, included: &[bool]) -> Option<usize> {
        let limit = self.rules.p_enter?;
        let candidates = (0..included.len()).filter(|&term| !included[term]);
        let (term, p) = extreme(candidates.map(|term| self.entry_test(model, term)), 1.0)?;
        (p < limit).then_some(term)
    }

    fn removal_test(&self, model: &Model, term: usize) -> Test {
        let columns = &self.rules.terms[term];
        let position = |column: usize| model.active.partition_point(|&active| active < column);
        let rows = position(columns.start)..position(columns.end);
        let (squares, degrees) = explained(rows, |i| (model.inverse.column(i), 0.0), model.fitted_part());
        let statistic = squares / degrees.max(1) as f64 / model.variance();
        Test { term, statistic, degrees, residual_degrees: model.residual_degrees }
    }

    fn entry_test(&self, model: &Model, term: usize) -> Test {
        let rank = model.active.len();
        let left = |j: usize| (&model.rotated.column(j)[rank..], self.reference[j]);
        let (squares, degrees) = explained(self.rules.terms[term].clone(), left, &model.outcome()[rank..]);
        let residual_degrees = model.residual_degrees - degrees as f64;
        let variance = (model.residual_squares - squares).max(f64::MIN_POSITIVE) / residual_degrees;
        Test { term, statistic: squares / degrees.max(1) as f64 / variance, degrees, residual_degrees }
    }

    /// Updates the factor for the columns left out. Column `j` ends at row `j`, so each
    /// reflection spans only as many rows as columns were skipped before it.
    fn model(&self, factor: &Columns, included: &[bool], observations: f64) -> Model {
        let mut rotated = factor.clone();
        let (mut active, mut aliased) = (Vec::new(), Vec::new());
        let (mut mirror, mut skipped, mut next) = (Vec::new(), Vec::new(), 0);
        for j in self.rules.terms.iter().zip(included).filter(|term| *term.1).flat_map(|term| term.0.clone()) {
            skipped.extend(next..j);
            next = j;
            let rows = active.len()..j + 1;
            mirror.clear();
            mirror.extend_from_slice(&rotated.column(j)[rows.clone()]);
            let length = norm(&mirror);
            if length <= RANK_TOLERANCE * self.reference[j] {
                aliased.push(j);
                continue;
            }
            if rows.len() > 1 {
                mirror[0] += length.copysign(mirror[0]);
                let scale = 2.0 / dot(&mirror, &mirror);
                for other in skipped.iter().copied().chain(j..rotated.count()) {
                    let column = &mut rotated.column_mut(other)[rows.clone()];
                    let overlap = scale * dot(&mirror, column);
                    add_scaled(column, -overlap, &mirror);
                }
            }
            active.push(j);
            next = j + 1;
        }
        let rank = active.len();
        let mut inverse = Columns::zeros(rank, rank);
        for (position, &j) in active.iter().enumerate() {
            let (above, diagonal) = (&rotated.column(j)[..position], rotated.at(position, j).recip());
            for (i, entry) in above.iter().enumerate() {
                let (earlier, column) = inverse.pair_mut(i, position);
                add_scaled(&mut column[..=i], -entry * diagonal, earlier);
            }
            inverse.column_mut(position)[position] = diagonal;
        }
        let inverse = Columns::from_fn(rank, rank, |i, j| inverse.at(j, i));
        let left = &rotated.column(rotated.count() - 1)[rank..];
        let residual_squares = dot(left, left);
        Model { rotated, active, aliased, inverse, residual_squares, residual_degrees: observations - rank as f64 }
    }

    fn coefficients(&self, model: &Model) -> Vec<Fitted> {
        let (rank, outcome) = (model.active.len(), self.shifts.len() - 1);
        let mut fitted = vec![Err(Failure::NotIdentified); outcome];
        for (position, &j) in model.active.iter().enumerate() {
            // Undoing the centring changes the intercept alone.
            let mut row = model.inverse.column(position).to_vec();
            let intercept = f64::from(j == 0);
            for (&other, other_row) in model.active.iter().zip(model.inverse.iter()).filter(|_| j == 0) {
                add_scaled(&mut row, -self.shifts[other], other_row);
            }
            let regress =
                |column: usize| dot(&row, &model.rotated.column(column)[..rank]) + intercept * self.shifts[column];
            let confounded = |&aliased: &usize| {
                regress(aliased).abs() > 10.0 * RANK_TOLERANCE * norm(&row) * self.reference[aliased]
            };
            if !model.aliased.iter().any(confounded) {
                fitted[j] = Ok(Estimate { value: regress(outcome), std_error: norm(&row) * model.variance().sqrt() });
            }
        }
        fitted
    }
}

impl Model {
    /// Removes columns from what removal tests read. `rotated` is no longer triangular for the rest.
    fn sweep_out(&mut self, columns: Range<usize>) {
        while let Some(position) = self.active.iter().position(|j| columns.contains(j)) {
            self.active.remove(position);
            let gone = self.inverse.remove(position);
            let squares = dot(&gone, &gone);
            self.residual_squares += dot(&gone, self.fitted_part()).powi(2) / squares;
            self.residual_degrees += 1.0;
            for other in 0..self.inverse.count() {
                let other = self.inverse.column_mut(other);
                add_scaled(other, -dot(other, &gone) / squares, &gone);
            }
        }
    }

    fn fitted_part(&self) -> &[f64] {
        &self.outcome()[..self.inverse.rows()]
    }

    fn outcome(&self) -> &[f64] {
        self.rotated.column(self.rotated.count() - 1)
    }

    fn variance(&self) -> f64 {
        self.residual_squares / self.residual_degrees
    }
}
