//! Removes the effects from 16 columns at once, so that each look-up of a level serves them all.

use super::weighting::TOLERANCE;
use super::Absorber;
use crate::cancel::checkpoint;
use crate::cells::Failure;
use crate::linalg::lanes::{self, in_lanes, Lanes, LANES};
use crate::linalg::Columns;

/// A solve is exact but for rounding error, which another mends.
const MOST_SOLVES: usize = 3;

impl Absorber {
    /// For a column in each lane.
    pub fn absorb_lanes(&self, x: &mut [Lanes]) -> Result<(), Failure> {
        if self.effects.is_empty() || self.solve_in_lanes(x) {
            return Ok(());
        }
        let mut columns = Columns::from_fn(x.len(), LANES, |i, lane| x[i].0[lane]);
        self.absorb_singly(&mut columns, 0)?;
        x.copy_from_slice(&lanes::transposed(columns.values(), x.len()));
        Ok(())
    }

    /// Takes the leading columns through the lanes, where that pays, and returns how many.
    pub(super) fn absorb_leading(&self, columns: &mut Columns) -> usize {
        let (rows, mut done) = (columns.rows(), 0);
        // With under half of the lanes in use, the copies would take more memory than the columns do.
        while self.weighting.remainder.is_some() && lanes::worthwhile() && 2 * (columns.count() - done) >= LANES {
            let chosen = done..columns.count().min(done + LANES);
            let mut x = lanes::transposed(&columns.values()[done * rows..chosen.end * rows], rows);
            if !self.solve_in_lanes(&mut x) {
                break;
            }
            for (first, x) in (0..).step_by(4 * LANES).zip(x.chunks(4 * LANES)) {
                for (lane, j) in chosen.clone().enumerate() {
                    columns.column_mut(j)[first..].iter_mut().zip(x).for_each(|(into, x)| *into = x.0[lane]);
                }
            }
            done = chosen.end;
        }
        done
    }

    /// False if some of the other effects is left, since they have no factorization or its solves did not settle.
    fn solve_in_lanes(&self, x: &mut [Lanes]) -> bool {
        let Some(remainder) = &self.weighting.remainder else {
            self.remove_first(x);
            return self.others.count == 0;
        };
        let enough = lanes::dot(x, x) * TOLERANCE.powi(2);
        for _ in 0..=MOST_SOLVES {
            self.remove_first(x);
            let mut gradient = vec![Lanes::ZERO; self.others.count];
            self.others.codes.iter().for_each(|codes| self.add_by_level(&mut gradient, codes, x));
            let fits = remainder.solve_lanes(&gradient);
            if lanes::dot(&gradient, &fits).0.iter().zip(enough.0).all(|(&left, enough)| left <= enough) {
                return true;
            }
            self.others.codes.iter().for_each(|codes| self.subtract_by_level(x, codes, &fits));
        }
        false
    }

    fn remove_first(&self, x: &mut [Lanes]) {
        checkpoint();
        let first = &self.effects[0];
        let mut means = vec![Lanes::ZERO; first.levels];
        self.add_by_level(&mut means, &first.codes, x);
        means.iter_mut().zip(&self.weighting.inverse_totals).for_each(|(mean, &inverse)| *mean = *mean * inverse);
        self.subtract_by_level(x, &first.codes, &means);
    }

    #[inline(never)]
    fn add_by_level(&self, sums: &mut [Lanes], codes: &[u32], x: &[Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                for ((&x, &loading), &code) in x.iter().zip(&self.loading).zip(codes) {
                    sums[code as usize] += x * loading;
                }
            },
        )
    }

    #[inline(never)]
    fn subtract_by_level(&self, x: &mut [Lanes], codes: &[u32], fits: &[Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                for ((x, &loading), &code) in x.iter_mut().zip(&self.loading).zip(codes) {
                    *x -= fits[code as usize] * loading;
                }
            },
        )
    }
}
