//! Where a polynomial of low degree changes sign. Coefficients go from the constant up.

pub const MOST_ROOTS: usize = 4;
const MOST_STEPS: usize = 200;
const TOLERANCE: f64 = 1e-14;

/// The value and the slope.
pub fn evaluate(coefficients: &[f64], x: f64) -> (f64, f64) {
    coefficients.iter().rev().fold((0.0, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

/// The points between `from` and `to`, in order, and then `to` in each place that is left. `from` is not negative.
pub fn sign_changes(coefficients: &[f64], from: f64, to: f64) -> [f64; MOST_ROOTS + 1] {
    let (mut changes, mut found) = ([to; MOST_ROOTS + 1], 0);
    if coefficients.len() < 2 {
        return changes;
    }
    let mut derivative = [0.0; MOST_ROOTS];
    (1..coefficients.len()).for_each(|power| derivative[power - 1] = power as f64 * coefficients[power]);
    // Between two turning points it crosses zero at most once.
    let mut low = from;
    for high in sign_changes(&derivative[..coefficients.len() - 1], from, to) {
        let rising = evaluate(coefficients, low).0 < 0.0;
        if low < high && rising != (evaluate(coefficients, high).0 < 0.0) {
            changes[found] = root(coefficients, low, high, rising);
            found += 1;
        }
        low = high;
    }
    changes
}

/// Newton's method, held within a bracket whose upper end may be very far.
fn root(coefficients: &[f64], mut low: f64, mut high: f64, rising: bool) -> f64 {
    let mut newton = f64::NAN;
    for _ in 0..MOST_STEPS {
        let furthest = high.min(4.0 * low + 2.0);
        let x = if low < newton && newton < furthest { newton } else { 0.5 * (low + furthest) };
        let (value, slope) = evaluate(coefficients, x);
        *(if (value < 0.0) == rising { &mut low } else { &mut high }) = x;
        newton = x - value / slope;
        if (newton - x).abs() <= TOLERANCE * x || high - low <= TOLERANCE * x {
            return x;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_root_in_the_range() {
        let times = |p: Vec<f64>, root: &f64| {
            (0..=p.len()).map(|i| if i > 0 { p[i - 1] } else { 0.0 } - p.get(i).map_or(0.0, |c| root * c)).collect()
        };
        let roots = [0.01, 2.0, 2.001, 3e5];
        let quartic = roots.iter().fold(vec![-1.0], times);
        for (from, expected) in [(0.0, &roots[..]), (2.0005, &roots[2..])] {
            let found = sign_changes(&quartic, from, 1e8);
            assert!(found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-11));
            assert_eq!(found[expected.len()], 1e8);
        }
        assert_eq!(sign_changes(&[1.0, 0.0, 1.0, 0.0, 0.0], 0.0, 9.0), [9.0; 5]);
    }
}
