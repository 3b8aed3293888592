//! What a run reports or checks of each column. R would take several passes, and copy the column for them.

/// The least and the greatest, or two NaNs if any value is one.
pub fn range(values: &[f64]) -> [f64; 2] {
    // Several at a time, since each comparison waits for the one before.
    let (mut least, mut greatest, mut missing) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8], false);
    for chunk in values.chunks(8) {
        for ((least, greatest), &value) in least.iter_mut().zip(&mut greatest).zip(chunk) {
            *least = if value < *least { value } else { *least };
            *greatest = if value > *greatest { value } else { *greatest };
            missing |= value.is_nan();
        }
    }
    let ends =
        [least.into_iter().fold(f64::INFINITY, f64::min), greatest.into_iter().fold(f64::NEG_INFINITY, f64::max)];
    ends.map(|end| if missing { f64::NAN } else { end })
}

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
    fn the_range_sees_every_place() {
        for (len, place) in (1..20).flat_map(|len| (0..len).map(move |place| (len, place))) {
            let with = |value| range(&(0..len).map(|i| if i == place { value } else { 2.0 }).collect::<Vec<_>>());
            assert_eq!((with(-1.0)[0], with(f64::INFINITY)[1]), (-1.0, f64::INFINITY));
            assert!(with(f64::NAN).iter().all(|end| end.is_nan()));
        }
    }

    #[test]
    fn moments_keep_their_digits_beside_a_large_mean() {
        assert_eq!(moments([(1e15, 3.0), (1e15 + 4.0, 1.0)].into_iter()), [1e15 + 1.0, 3.0]);
    }
}
