//! The normal equations of 16 replicates.

use super::lanes::{self, in_lanes_by_width, Lanes};
use super::Columns;
use crate::cancel::checkpoint;
use pulp::{Simd, WithSimd};

/// Products are summed for a tile of so many rows and columns at a time, which fills the registers.
const BAND: usize = 3;
const WIDE_BAND: usize = 5;
const TILE_COLUMNS: usize = 4;
/// Weights that stay in the nearest cache while each entry goes over them.
const CACHED_WEIGHTS: usize = 128;

pub(super) fn band_rows() -> usize {
    in_lanes_by_width(|wide| if wide { WIDE_BAND } else { BAND })
}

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

    pub fn new(entries: Vec<Lanes>, width: usize) -> Self {
        Triangle { width, entries }
    }

    pub fn zeros(rows: usize, width: usize) -> Self {
        Triangle { width, entries: vec![Lanes::ZERO; Self::entries(rows, width)] }
    }

    pub fn add(&mut self, other: &Triangle) {
        lanes::add(&mut self.entries, &other.entries);
    }

    /// Adds the products of the `weights` with a `table`'s columns, of which it has one for each entry.
    pub fn add_dots(&mut self, table: &Columns, weights: &[Lanes]) {
        let mut part = self.clone();
        for (run, weights) in weights.chunks(CACHED_WEIGHTS).enumerate() {
            checkpoint();
            table.corner(run * CACHED_WEIGHTS, 0).dots(&mut part.entries, weights);
            self.add(&part);
        }
    }

    /// Row after row.
    pub fn entries_mut(&mut self) -> &mut [Lanes] {
        &mut self.entries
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
        let (mut rest, band_rows) = (sources.to_vec(), band_rows());
        for first in (0..rows).step_by(band_rows) {
            checkpoint();
            rest.iter_mut().zip(sources).for_each(|(rest, source)| *rest = &source[first..]);
            let band = Self::entries(first, self.width)..Self::entries(rows.min(first + band_rows), self.width);
            subtract_from_band(&mut self.entries[band], self.width - first, &rest);
        }
    }
}

/// The `band` is up to [`band_rows`] of a triangle, of which the first is `width` long. The sources begin where it does.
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
        let is_wide = size_of::<S::f64s>() == size_of::<Lanes>() / 2;
        if is_wide && self.width >= WIDE_BAND {
            self.subtract_by_tiles::<S, WIDE_BAND, TILE_COLUMNS>(simd);
        } else if self.width >= TILE_COLUMNS && !is_wide {
            self.subtract_by_tiles::<S, BAND, TILE_COLUMNS>(simd);
        } else {
            self.subtract_by_rows();
        }
    }
}

impl BandUpdate<'_> {
    /// For a band that is too narrow for a tile.
    #[inline(always)]
    fn subtract_by_rows(&mut self) {
        for i in 0..self.width {
            if let Some(row) = self.band.get_mut(Triangle::entries(i, self.width)..Triangle::entries(i + 1, self.width))
            {
                for source in self.sources {
                    Lanes::subtract_scaled(row, source[i], &source[i..]);
                }
            }
        }
    }

    /// The tiles end with the band, so the first may overlap the second, and leaves that part to it.
    #[inline(always)]
    fn subtract_by_tiles<S: Simd, const ROWS: usize, const COLUMNS: usize>(&mut self, simd: S) {
        for end in (1..=self.width).rev().step_by(COLUMNS) {
            for part in 0..size_of::<Lanes>() / size_of::<S::f64s>() {
                self.subtract_from_tile::<S, ROWS, COLUMNS>(simd, end, part);
            }
        }
    }

    /// In the columns before `end`, and one vector's `part` of the lanes.
    #[inline(always)]
    fn subtract_from_tile<S: Simd, const ROWS: usize, const COLUMNS: usize>(
        &mut self,
        simd: S,
        end: usize,
        part: usize,
    ) {
        let (width, column) = (self.width, end.saturating_sub(COLUMNS));
        let vector = |lanes: &Lanes| S::as_simd_f64s(&lanes.0).0[part];
        let mut sums = [[simd.splat_f64s(0.0); ROWS]; COLUMNS];
        for source in self.sources {
            let source = &source[..width];
            for (sums, right) in sums.iter_mut().zip(&source[column..][..COLUMNS]) {
                for (sum, left) in sums.iter_mut().zip(&source[..ROWS]) {
                    *sum = simd.mul_add_f64s(vector(left), vector(right), *sum);
                }
            }
        }
        let subtract = |entry: &mut Lanes, sum: S::f64s| {
            let entry = &mut S::as_mut_simd_f64s(&mut entry.0).0[part];
            *entry = simd.sub_f64s(*entry, sum);
        };
        if column >= ROWS - 1 && self.band.len() == Triangle::entries(ROWS, width) {
            // A whole tile, with nothing below the diagonal.
            for i in 0..ROWS {
                let entries = &mut self.band[Triangle::entries(i, width) + column - i..][..COLUMNS];
                entries.iter_mut().zip(&sums).for_each(|(entry, sums)| subtract(entry, sums[i]));
            }
            return;
        }
        for (j, sums) in (column..end).zip(sums) {
            for (i, sum) in sums.into_iter().enumerate().take(j + 1) {
                if let Some(entry) = self.band.get_mut(Triangle::entries(i, width) + j - i) {
                    subtract(entry, sum);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squares_equal_the_plain_sums_at_every_size() {
        let lanes = |first: usize| Lanes(std::array::from_fn(|r| ((first * (r + 2)) as f64).sin()));
        let sources: Vec<Vec<Lanes>> = (0..3).map(|k| (0..19).map(|j| lanes(19 * k + j + 1)).collect()).collect();
        let sizes = (0..=19).flat_map(|width| (0..=width).map(move |rows| (rows, width)));
        for (rows, width) in sizes.filter(|_| lanes::worthwhile()) {
            let mut cross = Triangle::zeros(rows, width);
            cross.subtract_squares(rows, &sources.iter().map(|source| &source[..width]).collect::<Vec<_>>());
            for (i, j) in (0..rows).flat_map(|i| (i..width).map(move |j| (i, j))) {
                let left = sources.iter().fold(cross.row(i)[j - i], |sum, source| sum + source[i] * source[j]);
                assert!(left.0.iter().all(|left| left.abs() < 1e-14), "at {i}, {j} of {rows} by {width}");
            }
        }
    }
}
