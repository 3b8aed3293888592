//! Intervals by inverting the test.
//!
//! Move a hypothesis's null `x` standard errors from its estimate, so that its statistic is `x`. A replicate
//! *reaches* it when its own statistic under that null is `x` or more, or that of another hypothesis in the family
//! is, at its estimate. An interval ends at the first `x` that too few replicates reach. Each replicate stops
//! reaching at a root of a quartic, so one list of those points serves every level.

mod polynomial;

use crate::cells::{CellTable, Curve};
use crate::stepdown::{Alternative, Hypothesis, Stepdown, TIE_TOLERANCE};
use polynomial::{evaluate, sign_changes};

/// This many standard errors count as infinitely many.
const FAR: f64 = 1e8;
/// A variance that grows more slowly than this with `x` squared is constant but for rounding error.
/// Such replicates repeat the data, and must tie with them however far the null moves.
const FLAT: f64 = 1e-13;

/// On one side of an estimate, the values of `x` that the replicates reach.
#[derive(Clone, Default)]
pub struct Reach {
    /// Where each one first stops.
    pub exits: Vec<f64>,
    /// The ranges in which a few reach again.
    pub returns: Vec<[f64; 2]>,
}

/// Adds one family's replicates to `reaches`, which has the lower and the upper side of each hypothesis.
/// `std_errors` is NaN for a hypothesis that has no interval. Returns the number of replicates that count.
pub fn trace(
    stepdown: &Stepdown,
    family: usize,
    std_errors: &[f64],
    table: &CellTable,
    len: usize,
    reaches: &mut [Reach],
) -> u64 {
    let members = stepdown.families[family].iter().map(|&h| (h, &stepdown.hypotheses[h]));
    let traced = members.clone().filter(|member| !std_errors[member.0].is_nan());
    // Per replicate, the two largest statistics at the estimates; NaN if it is left out.
    let mut leaders = vec![[0.0; 2]; len];
    for (_, hypothesis) in traced.clone() {
        for (leaders, curve) in leaders.iter_mut().zip(table.curves(hypothesis.cell)) {
            let own = at_estimate(hypothesis, curve);
            if own > leaders[0] || own.is_nan() {
                *leaders = [own, leaders[0]];
            } else if own > leaders[1] {
                leaders[1] = own;
            }
        }
    }
    for (_, hypothesis) in members {
        (0..len).filter(|&r| table.get(hypothesis.cell, r).is_err()).for_each(|r| leaders[r][0] = f64::NAN);
    }
    for (h, hypothesis) in traced {
        let used = leaders.iter().zip(table.curves(hypothesis.cell)).filter(|replicate| !replicate.0[0].is_nan());
        for (leaders, curve) in used {
            let others = leaders[usize::from(at_estimate(hypothesis, curve) == leaders[0])];
            let (sides, two_sided) = match hypothesis.alternative {
                Alternative::TwoSided => (0..2, true),
                Alternative::Greater => (0..1, false),
                Alternative::Less => (1..2, false),
            };
            for side in sides {
                let curve = standardized(curve, [1.0, -1.0][side] / std_errors[h], hypothesis.scale);
                reaches[2 * h + side].add(&curve, others, two_sided);
            }
        }
    }
    leaders.iter().filter(|leaders| !leaders[0].is_nan()).count() as u64
}

fn at_estimate(hypothesis: &Hypothesis, curve: &Curve) -> f64 {
    hypothesis.alternative.orient(curve.change[0] / (curve.variance[0].sqrt() * hypothesis.scale))
}

/// The curve in `x`, for a side on which `x` is the distance times `unit`. The variance allows for ties.
fn standardized(curve: &Curve, unit: f64, scale: f64) -> Curve {
    let ([change, slope], [constant, linear, square]) = (curve.change, curve.variance);
    let bends = f64::from(square.abs() > FLAT || (linear * unit).powi(2) > 4.0 * FLAT);
    let variance = [constant * unit * unit, bends * linear * unit, bends * square];
    Curve {
        change: [change * unit, slope],
        variance: variance.map(|term| term * (scale * (1.0 - TIE_TOLERANCE)).powi(2)),
    }
}

impl Reach {
    /// A replicate whose other hypotheses reach as far as `others`. A two-way variance that turns negative
    /// counts as zero, and so reaches.
    fn add(&mut self, curve: &Curve, others: f64, two_sided: bool) {
        let ([a, b], [constant, linear, square]) = (curve.change, curve.variance);
        let lowest = if square > 0.0 { others.max(-0.5 * linear / square) } else { FAR };
        let least = evaluate(&curve.variance, lowest).0.min(evaluate(&curve.variance, others).0);
        // In a family of any size, most replicates never pass the others.
        if others >= FAR || (a / others + b).powi(2) < least && b * b < least {
            return self.exits.push(if others < FAR { others } else { f64::INFINITY });
        }
        let excess = [a * a, 2.0 * a * b, b * b - constant, -linear, -square];
        let (mut from, mut exit, earlier) = (others, others, self.returns.len());
        for to in sign_changes(&excess, others, FAR) {
            let inside = (0.5 * (from + to)).min(2.0 * from + 1.0);
            if from < to && evaluate(&excess, inside).0 >= 0.0 && (two_sided || a + b * inside >= 0.0) {
                let end = if to < FAR { to } else { f64::INFINITY };
                match self.returns[earlier..].last_mut() {
                    None if from == exit => exit = end,
                    Some(last) if from == last[1] => last[1] = end,
                    _ => self.returns.push([from, end]),
                }
            }
            from = to;
        }
        self.exits.push(exit);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replicate_reaches_where_its_statistic_says() {
        let mut returned = 0;
        for case in 1..2000 {
            let draw = |k: f64| (f64::from(case) * k).sin();
            let (centre, slope) = (2.0 * draw(1.1), draw(2.3));
            let variance =
                [(slope * centre).powi(2) + 0.2 * draw(3.7).powi(2), -2.0 * slope * slope * centre, slope * slope];
            let (curve, others, two_sided) =
                (Curve { change: [draw(5.1), draw(7.9)], variance }, draw(9.7).max(0.0), case % 2 == 0);
            let mut reach = Reach::default();
            reach.add(&curve, others, two_sided);
            returned += reach.returns.len();
            for x in (1..300).map(|step| f64::from(step) * 0.03) {
                let t = evaluate(&curve.change, x).0 / evaluate(&variance, x).0.sqrt();
                let listed = x <= reach.exits[0] || reach.returns.iter().any(|range| range[0] <= x && x <= range[1]);
                assert_eq!(listed, others.max(if two_sided { t.abs() } else { t }) >= x, "case {case} at {x}");
            }
        }
        assert!(returned > 100);
    }

    #[test]
    fn a_replicate_that_repeats_the_data_always_reaches() {
        let curve = Curve { change: [1e-17, 1.0 - 1e-15], variance: [4.0 + 1e-14, 1e-15, 1e-17] };
        let mut reach = Reach::default();
        reach.add(&standardized(&curve, 0.5, 1.0), 0.1, true);
        assert_eq!(reach.exits, [f64::INFINITY]);
    }
}
