//! Lanes times a matrix that all replicates share. A general product would spend longer packing than multiplying.

use super::lanes::{in_lanes_by_width, keep_lanes_together, Lanes, LANES};
use super::Columns;
use crate::cancel::checkpoint;

/// The sums that are taken together: enough to keep the vector units busy, and all that 16 registers hold.
pub const PANEL: usize = 3;
/// The most that wide registers hold.
const WIDE_PANEL: usize = 12;

/// Compiles the `work` for each of these sizes, as a constant, and runs it for the one that `size` equals.
macro_rules! with_size {
    ($size:expr, $constant:ident in $($case:literal)* => $work:expr) => {
        match $size {
            $($case => {
                const $constant: usize = $case;
                $work
            })*
            _ => unreachable!("no panel is larger"),
        }
    };
}
pub(crate) use with_size;

/// The next panel of so many sums. Two of the same size are faster than a full one and a small one.
#[inline(always)]
fn panel_size(left: usize, wide: bool) -> usize {
    match wide {
        true if left > WIDE_PANEL => WIDE_PANEL.min(left / 2),
        true => left,
        false => PANEL.min(left),
    }
}

/// Adds to each sum the lanes of the `terms`, times its own number in them.
#[inline(always)]
pub fn add_terms<'a, const N: usize>(
    mut sums: [Lanes; N],
    terms: impl Iterator<Item = (&'a Lanes, [f64; N])>,
) -> [Lanes; N] {
    for (values, shared) in terms {
        // Lane by lane, so that only one register of the values is needed at a time.
        for lane in 0..LANES {
            for j in 0..N {
                sums[j].0[lane] = values.0[lane].mul_add(shared[j], sums[j].0[lane]);
            }
        }
        keep_lanes_together();
    }
    sums
}

/// A matrix from one entry on. A product takes as many rows and columns as it has lanes for.
#[derive(Clone, Copy)]
pub struct Corner<'a> {
    /// From the top of its first column.
    values: &'a [f64],
    stride: usize,
    row: usize,
}

impl Columns {
    #[inline(always)]
    pub fn corner(&self, row: usize, column: usize) -> Corner<'_> {
        Corner { values: &self.values()[column * self.rows()..], stride: self.rows(), row }
    }

    /// Takes the span of these orthonormal columns out of each lane.
    pub fn remove_from(&self, x: &mut [Lanes]) {
        let mut coordinates = vec![Lanes::ZERO; self.count()];
        self.corner(0, 0).dots(&mut coordinates, x);
        coordinates.iter_mut().for_each(|own| *own = *own * -1.0);
        checkpoint();
        self.corner(0, 0).add_product(x, &coordinates);
    }
}

impl<'a> Corner<'a> {
    /// A whole matrix, whose columns have so many `rows`.
    #[inline(always)]
    pub fn new(values: &'a [f64], rows: usize) -> Self {
        Corner { values, stride: rows, row: 0 }
    }

    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> f64 {
        self.values[column * self.stride + self.row + row]
    }

    /// Each of the `weights` with its whole column.
    #[inline(always)]
    fn columns<'b>(self, weights: &'b [Lanes]) -> impl Iterator<Item = (&'b Lanes, &'a [f64])> {
        let mut rest = self.values;
        weights.iter().map(move |weight| {
            let column;
            (column, rest) = rest.split_at(self.stride);
            (weight, column)
        })
    }

    /// Adds `N` rows, each times the row `by` if there is one.
    #[inline(always)]
    fn add_rows<const N: usize>(self, into: &mut [Lanes], weights: &[Lanes], by: Option<usize>) {
        let into: &mut [Lanes; N] = into.try_into().expect("a whole panel");
        let entries = |column: &[f64]| column[self.row..][..N].try_into().expect("a whole panel");
        let Some(by) = by else {
            return *into = add_terms(*into, self.columns(weights).map(|(weight, column)| (weight, entries(column))));
        };
        let mut sums = *into;
        for (weight, column) in self.columns(weights) {
            let mut scaled: [f64; N] = entries(column);
            scaled.iter_mut().for_each(|entry| *entry *= column[by]);
            sums = add_terms(sums, std::iter::once((weight, scaled)));
        }
        *into = sums;
    }

    /// The same with `by` in the weights, which takes registers to spare.
    #[inline(always)]
    fn add_wide_rows<const N: usize>(self, into: &mut [Lanes], weights: &[Lanes], by: Option<usize>) {
        let into: &mut [Lanes; N] = into.try_into().expect("a whole panel");
        let mut sums = *into;
        for (&weight, column) in self.columns(weights) {
            let weight = weight * by.map_or(1.0, |by| column[by]);
            for (sum, &entry) in sums.iter_mut().zip(&column[self.row..][..N]) {
                *sum = sum.plus_product(weight, Lanes::splat(entry));
            }
        }
        *into = sums;
    }

    /// `into += self * weights`.
    #[inline(always)]
    pub fn add_product(self, into: &mut [Lanes], weights: &[Lanes]) {
        self.add_product_by(into, weights, None, &mut []);
    }

    /// The same with the weights times a row of the whole matrix, for which `scratch` has room.
    #[inline(never)]
    pub fn add_product_by(mut self, into: &mut [Lanes], weights: &[Lanes], by: Option<usize>, scratch: &mut [Lanes]) {
        in_lanes_by_width(
            #[inline(always)]
            |wide| {
                let (mut into, mut weights, mut by) = (into, weights, by);
                // With several panels, it is cheaper to scale the weights once than each panel's entries.
                if let Some(by) = by.take_if(|_| !wide && into.len() > PANEL) {
                    for (scaled, (&weight, column)) in scratch.iter_mut().zip(self.columns(weights)) {
                        *scaled = weight * column[by];
                    }
                    weights = &scratch[..weights.len()];
                }
                while !into.is_empty() {
                    let size = panel_size(into.len(), wide);
                    let (panel, later) = into.split_at_mut(size);
                    if wide && (size > PANEL || by.is_some()) {
                        with_size!(size, N in 1 2 3 4 5 6 7 8 9 10 11 12 => self.add_wide_rows::<N>(panel, weights, by));
                    } else {
                        with_size!(size, N in 1 2 3 => self.add_rows::<N>(panel, weights, by));
                    }
                    (into, self.row) = (later, self.row + size);
                }
            },
        )
    }

    /// Gives `take` each of so many columns' number, and its product with the `coefficients` plus its `start`.
    #[inline(always)]
    pub fn each_dot(
        self,
        columns: usize,
        coefficients: &[Lanes],
        start: impl Fn(usize) -> Lanes,
        mut take: impl FnMut(usize, Lanes),
    ) {
        match *coefficients {
            [only] => return self.each_short_dot(columns, [only], start, take),
            [first, second] => return self.each_short_dot(columns, [first, second], start, take),
            _ => {}
        }
        let column = |j: usize| &self.values[j * self.stride + self.row..][..coefficients.len()];
        let mut j = 0;
        while j + PANEL <= columns {
            let entries = column(j).iter().zip(column(j + 1)).zip(column(j + 2)).map(|((&a, &b), &c)| [a, b, c]);
            let sums = add_terms([start(j), start(j + 1), start(j + 2)], coefficients.iter().zip(entries));
            take(j, sums[0]);
            take(j + 1, sums[1]);
            take(j + 2, sums[2]);
            j += PANEL;
        }
        for j in j..columns {
            take(j, add_terms([start(j)], coefficients.iter().zip(column(j).iter().map(|&a| [a])))[0]);
        }
    }

    /// The same for so few `coefficients` that they stay in registers.
    #[inline(always)]
    fn each_short_dot<const N: usize>(
        self,
        columns: usize,
        coefficients: [Lanes; N],
        start: impl Fn(usize) -> Lanes,
        mut take: impl FnMut(usize, Lanes),
    ) {
        for j in 0..columns {
            let mut sum = start(j);
            for (&coefficient, &entry) in coefficients.iter().zip(&self.values[j * self.stride + self.row..][..N]) {
                sum = sum.plus_product(coefficient, Lanes::splat(entry));
            }
            take(j, sum);
        }
    }

    /// `into = self' * coefficients`.
    #[inline(never)]
    pub fn dots(self, into: &mut [Lanes], coefficients: &[Lanes]) {
        in_lanes_by_width(
            #[inline(always)]
            |_| {
                self.each_dot(
                    into.len(),
                    coefficients,
                    |_| Lanes::ZERO,
                    #[inline(always)]
                    |j, dot| into[j] = dot,
                )
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_equal_the_plain_sums_at_every_size() {
        let matrix = Columns::from_fn(31, 32, |i, j| ((32 * i + j) as f64).sin());
        let lanes: Vec<Lanes> = (0..30).map(|j| Lanes(std::array::from_fn(|r| ((j * r + j) as f64).cos()))).collect();
        let sizes = (0..=30).flat_map(|outer| (0..=8).map(move |inner| (outer, inner)));
        for (outer, inner) in sizes.filter(|_| crate::linalg::lanes::worthwhile()) {
            let (mut added, mut dots) = (lanes[..outer].to_vec(), lanes[..outer].to_vec());
            matrix.corner(1, 2).add_product(&mut added, &lanes[..inner]);
            let mut scaled = added.clone();
            matrix.corner(1, 2).add_product_by(&mut scaled, &lanes[..inner], Some(0), &mut [Lanes::ZERO; 8]);
            matrix.corner(1, 2).dots(&mut dots, &lanes[..inner]);
            for (i, r) in (0..outer).flat_map(|i| (0..LANES).map(move |r| (i, r))) {
                let plain = |entry: &dyn Fn(usize) -> f64| (0..inner).map(|j| entry(j) * lanes[j].0[r]).sum::<f64>();
                assert!((added[i].0[r] - lanes[i].0[r] - plain(&|j| matrix.at(1 + i, 2 + j))).abs() < 1e-14);
                let product = |j: usize| matrix.at(1 + i, 2 + j) * matrix.at(0, 2 + j);
                assert!((scaled[i].0[r] - added[i].0[r] - plain(&product)).abs() < 1e-14);
                assert!((dots[i].0[r] - plain(&|j| matrix.at(1 + j, 2 + i))).abs() < 1e-14);
            }
        }
    }
}
