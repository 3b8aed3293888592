//! Dense linear algebra on top of faer.

mod basis;
mod cholesky;
mod columns;
mod eigen;
mod factor;
mod gram;
pub mod inverse_root;
pub mod lanes;
pub mod panels;
mod rough;
mod triangle;

pub use basis::{Basis, RANK_TOLERANCE};
pub use cholesky::Cholesky;
pub use columns::Columns;
pub use eigen::symmetric_eigen;
pub use factor::{Factor, Pivots};
pub use gram::weighted_gram;
pub use rough::RoughRows;
pub use triangle::Triangle;

use faer::{linalg::matmul::matmul, Accum, MatMut, MatRef, Par};

/// Runs `work` compiled for the widest instructions this processor has.
/// Whatever it calls must be `#[inline(always)]` to gain from that.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// `into = left * right`.
pub fn multiply(into: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(into, Accum::Replace, left, right, 1.0, Par::Seq);
}

/// `into += scale * left * right`.
pub fn multiply_add(into: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>, scale: f64) {
    matmul(into, Accum::Add, left, right, scale, Par::Seq);
}

pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Columns {
    let mut result = Columns::zeros(left.nrows(), right.ncols());
    multiply(result.view_mut(), left, right);
    result
}

/// Asks for `items` to be brought into the cache, ahead of their use.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    for offset in (0..size_of_val(items)).step_by(64) {
        let _line = items.as_ptr().cast::<i8>().wrapping_add(offset);
        // SAFETY: every x86-64 processor has this instruction, which only hints and cannot fault.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_line);
        }
    }
}

/// The columns times their `weights`, added up.
pub fn combine(columns: &Columns, weights: &[f64]) -> Vec<f64> {
    product(columns.view(), faer::ColRef::from_slice(weights).as_mat()).into_values()
}

/// NaN if any value is.
pub fn largest_size(values: &[f64]) -> f64 {
    // The bits of positive doubles sort as the doubles do, and an integer maximum vectorizes.
    f64::from_bits(vectorized(
        #[inline(always)]
        || values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)),
    ))
}

/// Sums `term` over three slices, with enough partial sums to fill the vector units.
#[inline(always)]
pub fn sum_over(a: &[f64], b: &[f64], c: &[f64], term: impl Fn(f64, f64, f64) -> f64) -> f64 {
    const PARTS: usize = 16;
    let whole = a.len() - a.len() % PARTS;
    let mut parts = [0.0; PARTS];
    let chunks = a.chunks_exact(PARTS).zip(b.chunks_exact(PARTS));
    for ((a, b), c) in chunks.zip(c.chunks_exact(PARTS)) {
        for i in 0..PARTS {
            parts[i] += term(a[i], b[i], c[i]);
        }
    }
    let rest: f64 = (whole..a.len()).map(|i| term(a[i], b[i], c[i])).sum();
    parts.iter().sum::<f64>() + rest
}

/// Vectors shorter than this are not worth choosing instructions for.
const SHORT: usize = 32;

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT {
        return a.iter().zip(b).map(|(a, b)| a * b).sum();
    }
    vectorized(
        #[inline(always)]
        || sum_over(a, b, b, |a, b, _| a * b),
    )
}

pub fn weighted_squares(values: &[f64], weights: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || sum_over(values, values, weights, |value, _, weight| weight * value * value),
    )
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// `into += scale * from`.
#[inline]
pub fn add_scaled(into: &mut [f64], scale: f64, from: &[f64]) {
    if into.len() < SHORT {
        return into.iter_mut().zip(from).for_each(|(into, from)| *into += scale * from);
    }
    vectorized(
        #[inline(always)]
        || {
            for (into, from) in into.iter_mut().zip(from) {
                *into += scale * from;
            }
        },
    );
}

/// `into = a * b`, element by element.
pub fn elementwise(into: &mut [f64], a: &[f64], b: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            for ((into, a), b) in into.iter_mut().zip(a).zip(b) {
                *into = a * b;
            }
        },
    );
}

pub fn reciprocal_or_zero(value: f64) -> f64 {
    if value > 0.0 {
        value.recip()
    } else {
        0.0
    }
}
