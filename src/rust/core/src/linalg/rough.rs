//! Weighted cross-products in single precision. They keep about seven digits, and take under half the time.

use super::lanes::{keep_lanes_together, Lanes, LANES};
use super::panels::with_size;
use super::{Columns, Triangle};
use pulp::{Simd, WithSimd};

/// The most sums that are taken together, each in one register.
const PANEL: usize = 12;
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

    /// Adds the rows from `first`, under these `weights`, to their `cross` products.
    #[inline(never)]
    pub fn add_products(&self, first: usize, weights: &[Lanes], cross: &mut Triangle) {
        let rows = self.values[first * self.width..].chunks(SUMMED * self.width);
        for (weights, rows) in weights.chunks(SUMMED).zip(rows) {
            pulp::Arch::new().dispatch(Products { weights, rows, width: self.width, cross });
        }
    }
}

/// These loops name their vectors, since with AVX-512 the compiler would gather one lane of each sum.
struct Products<'a> {
    weights: &'a [Lanes],
    rows: &'a [f32],
    width: usize,
    cross: &'a mut Triangle,
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [mut weights, mut sums] = [[Singles([0.0; LANES]); SUMMED]; 2];
        for (single, weight) in weights.iter_mut().zip(self.weights) {
            single.0 = std::array::from_fn(|lane| weight.0[lane] as f32);
            keep_lanes_together();
        }
        let run = Run { weights: &weights[..self.weights.len()], rows: self.rows, width: self.width };
        for j in 0..self.width {
            let (into, left) = (self.cross.row_mut(j), self.width - j);
            let size = left.div_ceil(left.div_ceil(PANEL));
            for (panel, into) in into[..left].chunks_mut(size).enumerate() {
                with_size!(into.len(), N in 1 2 3 4 5 6 7 8 9 10 11 12 => {
                    run.sum_panel::<S, N>(simd, j, j + panel * size, &mut sums)
                });
                for (into, sum) in into.iter_mut().zip(&sums) {
                    *into += Lanes(std::array::from_fn(|lane| f64::from(sum.0[lane])));
                }
            }
        }
    }
}

struct Run<'a> {
    weights: &'a [Singles],
    rows: &'a [f32],
    width: usize,
}

impl Run<'_> {
    /// Sets column `j`'s products with `N` columns `from` another on, one vector's part of the lanes at a time.
    #[inline(always)]
    fn sum_panel<S: Simd, const N: usize>(&self, simd: S, j: usize, from: usize, into: &mut [Singles]) {
        for part in 0..size_of::<Singles>() / size_of::<S::f32s>() {
            let mut sums = [simd.splat_f32s(0.0); N];
            for (weight, row) in self.weights.iter().zip(self.rows.chunks_exact(self.width)) {
                let scaled = simd.mul_f32s(S::as_simd_f32s(&weight.0).0[part], simd.splat_f32s(row[j]));
                for (sum, &entry) in sums.iter_mut().zip(&row[from..][..N]) {
                    *sum = simd.mul_add_f32s(scaled, simd.splat_f32s(entry), *sum);
                }
            }
            for (into, sum) in into[..N].iter_mut().zip(sums) {
                S::as_mut_simd_f32s(&mut into.0).0[part] = sum;
            }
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
            let mut cross = Triangle::zeros(width, 1 + width);
            RoughRows::new(&rows).add_products(5, &weights, &mut cross);
            for (j, k, r) in (0..width).flat_map(|j| (j..width).flat_map(move |k| (0..LANES).map(move |r| (j, k, r)))) {
                let term = |i: usize| weights[i].0[r] * rows.at(j, 5 + i) * rows.at(k, 5 + i);
                let (plain, size) = (0..110).map(term).fold((0.0, 0.0), |sum, x| (sum.0 + x, sum.1 + x.abs()));
                assert!((cross.row(j)[k - j].0[r] - plain).abs() < 1e-6 * size, "at {j}, {k} of {width}");
            }
        }
    }
}
