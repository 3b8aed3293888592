//! Weighted cross-products of a tall matrix: the inner loop of every GLM.

use super::lanes::{self, Lanes, LANES};
use super::{elementwise, multiply_add, vectorized, Columns};
use crate::cancel::checkpoint;

/// Rows at a time, to stay in cache.
const RUN: usize = 8 * LANES;
/// Up to this many columns, half the square summed in place beats faer, which repacks its input.
const NARROW: usize = 32;

/// The upper triangle of `x' diag(weights) x`. What lies below it is unspecified.
pub fn weighted_gram(x: &Columns, weights: &[f64]) -> Columns {
    let size = x.count();
    let mut gram = Columns::zeros(size, size);
    let in_lanes = if size <= NARROW && lanes::worthwhile() { x.rows() - x.rows() % LANES } else { 0 };
    vectorized(
        #[inline(always)]
        || sum_in_lanes(x, &weights[..in_lanes], &mut gram),
    );
    let mut weighted = Columns::zeros(RUN.min(x.rows() - in_lanes), size);
    for first in (in_lanes..x.rows()).step_by(RUN) {
        checkpoint();
        let rows = RUN.min(x.rows() - first);
        for j in 0..size {
            elementwise(&mut weighted.column_mut(j)[..rows], &x.column(j)[first..], &weights[first..]);
        }
        multiply_add(gram.view_mut(), x.view().subrows(first, rows).transpose(), weighted.view().subrows(0, rows), 1.0);
    }
    gram
}

#[inline(always)]
fn load(values: &[f64]) -> Lanes {
    Lanes(values.try_into().expect("a whole lane's worth"))
}

/// Takes two columns by two at a time. With an odd number, the last one stands in for its partner.
#[inline(always)]
fn sum_in_lanes(x: &Columns, weights: &[f64], gram: &mut Columns) {
    let pairs = if weights.is_empty() { 0 } else { x.count().div_ceil(2) };
    let mut tiles = vec![[Lanes::ZERO; 4]; pairs * (pairs + 1) / 2];
    let mut weighted = [[Lanes::ZERO; 2]; RUN / LANES];
    for (run, weights) in weights.chunks(RUN).enumerate() {
        let column = |j: usize| x.column(j.min(x.count() - 1))[run * RUN..][..weights.len()].chunks_exact(LANES);
        for j in 0..pairs {
            let right = column(2 * j).zip(column(2 * j + 1)).zip(weights.chunks_exact(LANES));
            for (weighted, ((a, b), weights)) in weighted.iter_mut().zip(right) {
                *weighted = [load(a) * load(weights), load(b) * load(weights)];
            }
            for (i, tile) in tiles[j * (j + 1) / 2..][..=j].iter_mut().enumerate() {
                let mut sums = *tile;
                for ((a, b), [c, d]) in column(2 * i).zip(column(2 * i + 1)).zip(&weighted) {
                    let (a, b) = (load(a), load(b));
                    sums[0] = sums[0].plus_product(a, *c);
                    sums[1] = sums[1].plus_product(b, *c);
                    sums[2] = sums[2].plus_product(a, *d);
                    sums[3] = sums[3].plus_product(b, *d);
                }
                *tile = sums;
            }
        }
    }
    for j in 0..x.count().min(2 * pairs) {
        for (i, entry) in gram.column_mut(j)[..=j].iter_mut().enumerate() {
            *entry = tiles[j / 2 * (j / 2 + 1) / 2 + i / 2][i % 2 + 2 * (j % 2)].0.iter().sum();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_the_plain_sum_at_every_size() {
        for (rows, size) in [(5, 3), (16, 1), (300, 4), (300, 7), (257, 33)] {
            let x = Columns::from_fn(rows, size, |i, j| ((i * size + j) as f64).sin());
            let weights: Vec<f64> = (0..rows).map(|i| (i % 3) as f64).collect();
            let gram = weighted_gram(&x, &weights);
            for (i, j) in (0..size).flat_map(|j| (0..=j).map(move |i| (i, j))) {
                let plain: f64 = (0..rows).map(|row| weights[row] * x.at(row, i) * x.at(row, j)).sum();
                assert!((gram.at(i, j) - plain).abs() < 1e-11);
            }
        }
    }
}
