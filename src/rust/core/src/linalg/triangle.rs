//! The normal equations of 16 replicates.

use super::lanes::{self, Lanes};
use crate::cancel::checkpoint;
use pulp::{Simd, WithSimd};

/// Products are summed for a tile of so many rows and columns at a time, which fills 16 registers.
pub(super) const BAND: usize = 3;
const TILE_COLUMNS: usize = 4;

/// The upper triangle of a square, with further columns on its right, row by row.
#[derive(Clone)]
pub struct Triangle {
    pub(super) width: usize,
    pub(super) entries: Vec<Lanes>,
}

impl Triangle {
    #[inline(always)]
    pub fn entries(rows: usize, width: usize) -> usize {
        rows * (2 * width + 1 - rows) / 2
    }

    pub fn zeros(rows: usize, width: usize) -> Self {
        Triangle { width, entries: vec![Lanes::ZERO; Self::entries(rows, width)] }
    }

    pub fn add(&mut self, other: &Triangle) {
        lanes::subtract_scaled(&mut self.entries, Lanes::splat(-1.0), &other.entries);
    }

    /// From the diagonal on.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.entries[Self::entries(row, self.width)..][..self.width - row]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.entries[Self::entries(row, self.width)..][..self.width - row]
    }

    /// Takes each source's outer product with itself from the first `rows`.
    pub fn subtract_squares(&mut self, rows: usize, sources: &[&[Lanes]]) {
        let mut rest = sources.to_vec();
        for first in (0..rows).step_by(BAND) {
            checkpoint();
            rest.iter_mut().zip(sources).for_each(|(rest, source)| *rest = &source[first..]);
            let band = Self::entries(first, self.width)..Self::entries(rows.min(first + BAND), self.width);
            subtract_from_band(&mut self.entries[band], self.width - first, &rest);
        }
    }
}

/// The `band` is up to [`BAND`] rows of a triangle, of which the first is `width` long. The sources begin where it does.
#[inline(never)]
pub(super) fn subtract_from_band(band: &mut [Lanes], width: usize, sources: &[&[Lanes]]) {
    pulp::Arch::new().dispatch(BandUpdate { band, width, sources })
}

/// This loop names its vectors, since the compiler leaves a tile of plain numbers scalar.
struct BandUpdate<'a> {
    band: &'a mut [Lanes],
    width: usize,
    sources: &'a [&'a [Lanes]],
}

impl WithSimd for BandUpdate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for column in (0..self.width).step_by(TILE_COLUMNS) {
            for part in 0..size_of::<Lanes>() / size_of::<S::f64s>() {
                self.subtract_from_tile(simd, column, part);
            }
        }
    }
}

impl BandUpdate<'_> {
    /// In one vector's `part` of the lanes.
    #[inline(always)]
    fn subtract_from_tile<S: Simd>(&mut self, simd: S, column: usize, part: usize) {
        let width = self.width;
        let mut sums = [[simd.splat_f64s(0.0); BAND]; TILE_COLUMNS];
        for source in self.sources {
            let source = &source[..width];
            // The last column stands in for any past it.
            let at = |j: usize| S::as_simd_f64s(&source[j.min(width - 1)].0).0[part];
            let left: [S::f64s; BAND] = [at(0), at(1), at(2)];
            for (j, sums) in sums.iter_mut().enumerate() {
                let right = at(column + j);
                for (sum, &left) in sums.iter_mut().zip(&left) {
                    *sum = simd.mul_add_f64s(left, right, *sum);
                }
            }
        }
        if column >= BAND && column + TILE_COLUMNS <= width && self.band.len() == Triangle::entries(BAND, width) {
            // A whole tile, clear of the diagonal.
            for i in 0..BAND {
                let entries = &mut self.band[Triangle::entries(i, width) + column - i..][..TILE_COLUMNS];
                for (entry, sums) in entries.iter_mut().zip(&sums) {
                    let entry = &mut S::as_mut_simd_f64s(&mut entry.0).0[part];
                    *entry = simd.sub_f64s(*entry, sums[i]);
                }
            }
            return;
        }
        for (j, sums) in (column..width).zip(sums) {
            for (i, sum) in sums.into_iter().enumerate().take(j + 1) {
                if let Some(entry) = self.band.get_mut(Triangle::entries(i, width) + j - i) {
                    let entry = &mut S::as_mut_simd_f64s(&mut entry.0).0[part];
                    *entry = simd.sub_f64s(*entry, sum);
                }
            }
        }
    }
}
