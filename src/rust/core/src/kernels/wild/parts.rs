//! Contrasts that are sums of others. Scores are linear in the contrast, so their scores are those sums too.

use crate::linalg::{add_scaled, norm, Basis, Columns, RANK_TOLERANCE};

/// The share of a contrast that rounding error may leave outside its parts.
const ROUNDING: f64 = 1e-13;
/// Parts that are together this many times the size of their sum would lose its digits.
const MOST_CANCELLED: f64 = 100.0;

/// Multiples of one or two contrasts.
#[derive(Clone, Copy)]
pub struct Parts {
    pub first: (f64, usize),
    pub second: Option<(f64, usize)>,
}

/// Each contrast as a sum of earlier ones, which those of a joint test are; or else as itself.
pub fn parts_of(directions: &Columns) -> Vec<Parts> {
    let sizes: Vec<f64> = directions.iter().map(norm).collect();
    let basis = Basis::new(directions.clone(), &sizes, RANK_TOLERANCE);
    let of_contrast = |t: usize| {
        let mut parts: Vec<(f64, usize)> = basis.coefficients(basis.r.column(t)).into_iter().zip(0..t).collect();
        let share = |&(multiple, other): &(f64, usize)| multiple.abs() * sizes[other] / sizes[t];
        parts.retain(|part| share(part) > ROUNDING);
        let mut left = directions.column(t).to_vec();
        parts.iter().for_each(|&(multiple, other)| add_scaled(&mut left, -multiple, directions.column(other)));
        let exact = norm(&left) < ROUNDING * sizes[t] && parts.iter().map(share).sum::<f64>() < MOST_CANCELLED;
        match parts[..] {
            [first] | [first, _] if exact => Parts { first, second: parts.get(1).copied() },
            _ => Parts { first: (1.0, t), second: None },
        }
    };
    (0..directions.count()).map(of_contrast).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_exact_short_sums_have_parts() {
        let (first, second) = ([1.0, 2.0, 0.0, 1.0], [0.0, 1.0, 1.0, 0.0]);
        let (sum, nearly) = ([2.0, 1.0, -3.0, 2.0], [2.0, 1.0, -3.0, 2.0 + 1e-9]);
        let parts = parts_of(&Columns::from_vec(4, 4, [first, second, sum, nearly].concat()));
        let rounded = |(multiple, other): (f64, usize)| ((1e12 * multiple).round() / 1e12, other);
        let found: Vec<_> = parts.iter().map(|parts| (rounded(parts.first), parts.second.map(rounded))).collect();
        assert_eq!(found, [((1.0, 0), None), ((1.0, 1), None), ((2.0, 0), Some((-3.0, 1))), ((1.0, 3), None)]);
    }
}
