//! Weighted cross-products in single precision. They keep about seven digits, and take under half the time.

use super::lanes::{in_lanes_by_width, keep_lanes_together, Lanes, LANES};
use super::{Columns, Triangle};

/// Rows that are summed before the sums go back to double precision, so rounding does not build up.
const SUMMED: usize = 48;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Singles([f32; LANES]);

/// A matrix, one row after another.
pub struct RoughRows {
    values: Vec<f32>,
    width: usize,
}

impl RoughRows {
    /// From a matrix that has a column for each row.
    pub fn new(transposed: &Columns) -> Self {
        RoughRows { values: transposed.values().iter().map(|&value| value as f32).collect(), width: transposed.rows() }
    }

    /// Adds the rows from `first`, under these `weights`, to the part of `cross` that follows `skipped` unknowns.
    #[inline(never)]
    pub fn add_products(&self, first: usize, weights: &[Lanes], cross: &mut Triangle, skipped: usize) {
        in_lanes_by_width(
            #[inline(always)]
            |wide| {
                let mut singles = [Singles([0.0; LANES]); SUMMED];
                let rows = self.values[first * self.width..].chunks(SUMMED * self.width);
                for (weights, rows) in weights.chunks(SUMMED).zip(rows) {
                    for (single, weight) in singles.iter_mut().zip(weights) {
                        single.0 = std::array::from_fn(|lane| weight.0[lane] as f32);
                        keep_lanes_together();
                    }
                    let run = Run { weights: &singles[..weights.len()], rows, width: self.width };
                    for j in 0..self.width {
                        run.add_column(j, &mut cross.row_mut(skipped + j)[..self.width - j], wide);
                    }
                }
            },
        )
    }
}

struct Run<'a> {
    weights: &'a [Singles],
    rows: &'a [f32],
    width: usize,
}

impl Run<'_> {
    /// Adds column `j`'s products with itself and the later ones, in panels of equal size that fit in the registers.
    #[inline(always)]
    fn add_column(&self, j: usize, mut into: &mut [Lanes], wide: bool) {
        while !into.is_empty() {
            let from = self.width - into.len();
            let size = into.len().div_ceil(into.len().div_ceil(if wide { 12 } else { 6 }));
            let panel;
            (panel, into) = into.split_at_mut(size);
            macro_rules! by_size {
                ($($size:literal)*) => {
                    match size {
                        $($size if wide || $size <= 6 => self.add_panel::<$size>(j, from, panel),)*
                        _ => unreachable!("no panel is larger"),
                    }
                };
            }
            by_size!(1 2 3 4 5 6 7 8 9 10 11 12);
        }
    }

    #[inline(always)]
    fn add_panel<const N: usize>(&self, j: usize, from: usize, into: &mut [Lanes]) {
        let mut sums = [Singles([0.0; LANES]); N];
        for (weight, row) in self.weights.iter().zip(self.rows.chunks_exact(self.width)) {
            let scaled: [f32; LANES] = std::array::from_fn(|lane| weight.0[lane] * row[j]);
            for (sum, &entry) in sums.iter_mut().zip(&row[from..][..N]) {
                sum.0 = std::array::from_fn(|lane| scaled[lane].mul_add(entry, sum.0[lane]));
            }
            keep_lanes_together();
        }
        // A compiler that sees the sums being widened keeps them in vectors of half the size.
        for (into, sum) in into[..N].iter_mut().zip(std::hint::black_box(sums)) {
            *into += Lanes(std::array::from_fn(|lane| f64::from(sum.0[lane])));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_keep_six_digits_at_every_width() {
        let weights: Vec<Lanes> =
            (0..110).map(|i| Lanes(std::array::from_fn(|r| 1.0 + ((i * r + i) as f64).cos()))).collect();
        for width in (1..=26).filter(|_| crate::linalg::lanes::worthwhile()) {
            let rows = Columns::from_fn(width, 120, |j, i| ((31 * i + j * j) as f64).sin());
            let mut cross = Triangle::zeros(2 + width, 3 + width);
            RoughRows::new(&rows).add_products(5, &weights, &mut cross, 2);
            for (j, k, r) in (0..width).flat_map(|j| (j..width).flat_map(move |k| (0..LANES).map(move |r| (j, k, r)))) {
                let term = |i: usize| weights[i].0[r] * rows.at(j, 5 + i) * rows.at(k, 5 + i);
                let (plain, size) = (0..110).map(term).fold((0.0, 0.0), |sum, x| (sum.0 + x, sum.1 + x.abs()));
                assert!((cross.row(2 + j)[k - j].0[r] - plain).abs() < 1e-6 * size, "at {j}, {k} of {width}");
            }
        }
    }
}
