//! Wald tests of whole terms.

use crate::linalg::{dot, Basis, Columns, RANK_TOLERANCE};
use statrs::function::beta::beta_reg;
use std::ops::Range;

/// A term's Wald test.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub term: usize,
    pub statistic: f64,
    pub degrees: usize,
    pub residual_degrees: f64,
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
pub(super) fn extreme(tests: impl Iterator<Item = Test>, sign: f64) -> Option<(usize, f64)> {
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
pub(super) fn explained<'a>(
    indices: Range<usize>,
    vector: impl Fn(usize) -> (&'a [f64], f64),
    outcome: &[f64],
) -> (f64, usize) {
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
