//! What a result reports of each outcome. R would copy the outcome to find it.

/// The mean and the mean squared deviation of values that each come with a weight.
pub fn moments(weighted: impl Iterator<Item = (f64, f64)>) -> [f64; 2] {
    // From the first value, so that a large mean costs no digits.
    let mut weighted = weighted.peekable();
    let origin = weighted.peek().map_or(0.0, |first| first.0);
    let [total, sum, squares] = weighted.fold([0.0; 3], |[total, sum, squares], (value, weight)| {
        let gap = value - origin;
        [total + weight, sum + weight * gap, squares + weight * gap * gap]
    });
    [origin + sum / total, squares / total - (sum / total).powi(2)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_keep_their_digits_beside_a_large_mean() {
        assert_eq!(moments([(1e15, 3.0), (1e15 + 4.0, 1.0)].into_iter()), [1e15 + 1.0, 3.0]);
    }
}
