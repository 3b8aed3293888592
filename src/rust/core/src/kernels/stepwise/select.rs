//! Selection by Wald tests on an upper triangular factor whose last column is the outcome.

use crate::cells::{Estimate, Failure, Fitted};
use crate::linalg::{add_scaled, dot, norm, Basis, Columns, RANK_TOLERANCE};
use statrs::function::beta::beta_reg;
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

/// A term's Wald test.
#[derive(Clone, Copy)]
struct Test {
    term: usize,
    statistic: f64,
    degrees: usize,
    residual_degrees: f64,
}

impl Test {
    fn p_value(&self) -> f64 {
        if self.degrees == 0 || self.residual_degrees < 1.0 {
            return 1.0;
        }
        let (top, bottom) = (self.degrees as f64, self.residual_degrees);
        beta_reg(bottom / 2.0, top / 2.0, (bottom / (bottom + top * self.statistic)).clamp(0.0, 1.0))
    }
}

/// The most significant test if `sign` is 1, the least if it is -1, with its p-value.
fn extreme(tests: impl Iterator<Item = Test>, sign: f64) -> Option<(usize, f64)> {
    // P-values are dear, and among tests of equal degrees the statistic decides.
    let mut leaders: Vec<Test> = Vec::new();
    for test in tests {
        match leaders.iter_mut().find(|leader| leader.degrees == test.degrees) {
            Some(leader) if sign * test.statistic > sign * leader.statistic => *leader = test,
            Some(_) => {}
            None => leaders.push(test),
        }
    }
    let size = |test: &Test| sign * test.statistic * test.degrees as f64;
    let scored = leaders.into_iter().map(|test| (test, test.p_value()));
    let best = scored.min_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)).then(size(&b.0).total_cmp(&size(&a.0))));
    best.map(|(test, p)| (test.term, p))
}

/// The squared length of `outcome` in the span of some vectors, and the span's dimension.
/// `vector` gives each with the norm against which it counts as zero.
fn explained<'a>(indices: Range<usize>, vector: impl Fn(usize) -> (&'a [f64], f64), outcome: &[f64]) -> (f64, usize) {
    if indices.len() == 1 {
        let (vector, reference) = vector(indices.start);
        let squares = dot(vector, vector);
        let spans = squares > (RANK_TOLERANCE * reference).powi(2);
        return if spans { (dot(vector, outcome).powi(2) / squares, 1) } else { (0.0, 0) };
    }
    let (vectors, reference): (Vec<&[f64]>, Vec<f64>) = indices.map(vector).unzip();
    let vectors = Columns::from_vec(outcome.len(), vectors.len(), vectors.concat());
    let basis = Basis::new(vectors, &reference, RANK_TOLERANCE);
    (basis.q.iter().map(|unit| dot(unit, outcome).powi(2)).sum(), basis.rank())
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

#[cfg(test)]
mod tests {
    use super::Test;

    #[test]
    fn p_values_match_closed_forms() {
        // With 2 degrees on top, the tail of F is (1 + 2 F / df) ^ (-df / 2).
        for residual_degrees in [3.0, 50.0, 1e3, 1e6] {
            for statistic in [0.01, 1.0, 3.0, 40.0, 200.0] {
                let p = Test { term: 0, statistic, degrees: 2, residual_degrees }.p_value();
                let expected = (-residual_degrees / 2.0 * (2.0 * statistic / residual_degrees).ln_1p()).exp();
                assert!((p / expected - 1.0).abs() < 1e-7, "{residual_degrees} {statistic}");
            }
        }
    }
}
