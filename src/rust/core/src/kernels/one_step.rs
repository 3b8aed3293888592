//! Pairs draws by one step from the original fit, for any model with influence values.
//!
//! With `c` a draw's counts, `psi` each unit's influence and `h` its share of the tested column's
//! variation, the step is `d = sum(c psi) / sum(c h)` and the scores are `psi - d h`.

use super::constancy::{Constancy, ROUNDING};
use super::{Batch, Kernel, CANCELLATION};
use crate::cells::{Cells, Estimate, Failure, Fitted};
use crate::design::{Design, Labels};
use crate::draws::Draws;
use crate::estimators::influence::{influences, Influence};
use crate::linalg::lanes::{as_matrix, as_matrix_mut, Lanes, LANES};
use crate::linalg::{dot, largest_size, multiply, reciprocal_or_zero, Columns};
use crate::memory::ensure_room;
use crate::model::Method;

/// A share or a variance under this part of the original's is rounding error.
const NEGLIGIBLE: f64 = 1e-14;
/// Influence that sums to this part of its squares within the units has cancelled out.
const CANCELLED: f64 = 1e-20;
/// `psi`, `h` and their three products.
const SUMS: usize = 5;

pub struct OneStep {
    /// The model's own units, with the observations that each stands for when those are drawn singly.
    units: Vec<(usize, f64)>,
    /// Per cell, `SUMS` columns over the frame's units.
    table: Columns,
    /// Per cell that has an original fit.
    constancy: Vec<Option<Constancy>>,
    /// `G / (G - 1)`.
    correction: f64,
    pub original: Vec<Fitted>,
}

impl OneStep {
    /// For a compiled model. With `singly`, its rows stand for observations that are drawn one by one.
    pub fn of_design(design: &Design, shares: &[usize], singly: bool, units: usize) -> Result<Self, String> {
        ensure_room(((SUMS + 2) * units + 2 * design.rows.len()) * design.cells(), 1)?;
        let (rows, sizes): (Vec<u32>, Vec<f64>) = design.rows.iter().map(|row| (row.unit, row.size)).unzip();
        let largest: Vec<f64> = design.y.iter().map(largest_size).collect();
        let outcome = |cell: usize, i: usize| {
            let (s, loading) = (cell % design.outcomes(), design.rows[i].loading);
            match design.y.at(i, s) {
                y if design.method != Method::Linear => Some(y),
                y if loading != 0.0 => Some(y / loading),
                // Compression leaves rows that hold only a slope within their unit.
                y => (y.abs() > ROUNDING * largest[s]).then_some(f64::NAN),
            }
        };
        Ok(Self::new(&rows, singly.then_some(&sizes), units, influences(design, shares), outcome))
    }

    /// `rows` gives each row's unit, `size` its observations, and `units` the number in the frame.
    /// `outcome` gives a cell's in a row, which is NaN if it varies there.
    pub fn new(
        rows: &[u32],
        size: Option<&[f64]>,
        units: usize,
        cells: Vec<Result<Influence, Failure>>,
        outcome: impl Fn(usize, usize) -> Option<f64>,
    ) -> Self {
        let labels = Labels { codes: rows.to_vec(), levels: units };
        let sizes = match size {
            Some(size) => labels.totals(size.iter().copied()),
            None => labels.totals(std::iter::repeat(1.0)).into_iter().map(|rows| rows.min(1.0)).collect(),
        };
        let count: f64 = sizes.iter().sum();
        let correction = count / (count - 1.0);
        let mut table = Columns::zeros(units, SUMS * cells.len());
        let mut constancy: Vec<_> = cells.iter().map(|_| None).collect();
        let mut tabulate = |(cell, influence): (usize, Result<Influence, Failure>)| {
            let Influence { estimate, psi, h } = influence?;
            let (total, noise) = (h.iter().sum::<f64>(), CANCELLED * dot(&psi, &psi));
            let compared = (0..rows.len()).filter(|&i| h[i] > CANCELLED * total);
            constancy[cell] = Some(Constancy::new(compared.filter_map(|i| Some((rows[i], outcome(cell, i)?))), units));
            let (psi, h) = (labels.totals(psi.into_iter()), labels.totals(h.into_iter().map(|h| h / total)));
            for (unit, ((psi, h), &size)) in psi.into_iter().zip(h).zip(&sizes).enumerate() {
                let share = reciprocal_or_zero(size);
                for (j, value) in [psi, h, psi * psi * share, psi * h * share, h * h * share].into_iter().enumerate() {
                    table.column_mut(SUMS * cell + j)[unit] = value;
                }
            }
            Estimate::checked(estimate, correction * table.column(SUMS * cell + 2).iter().sum::<f64>(), noise)
        };
        let original = cells.into_iter().enumerate().map(&mut tabulate).collect();
        let units = sizes.into_iter().enumerate().filter(|unit| unit.1 > 0.0).collect();
        OneStep { units, table, constancy, correction, original }
    }

    /// The sum of squared scores, without the cancellation of multiplying it out.
    fn exact_squares(&self, cell: usize, step: f64, copies: impl Fn(usize) -> f64) -> f64 {
        let (psi, h) = (self.table.column(SUMS * cell), self.table.column(SUMS * cell + 1));
        self.units.iter().map(|&(unit, size)| copies(unit) * (psi[unit] - step * h[unit]).powi(2) / size).sum()
    }
}

impl Kernel for OneStep {
    fn cells(&self) -> usize {
        self.original.len()
    }

    fn scratch(&self) -> usize {
        LANES * self.table.count()
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        let Draws::Copies(copies) = batch.draws else {
            unreachable!("this kernel is chosen for pairs draws");
        };
        let mut sums = vec![Lanes::ZERO; self.table.count()];
        multiply(as_matrix_mut(&mut sums, LANES), as_matrix(copies, LANES), self.table.view());
        for (cell, (sums, original)) in sums.chunks_exact(SUMS).zip(&self.original).enumerate() {
            let varies = self.constancy[cell].as_ref().map_or([true; LANES], |constancy| constancy.varies(copies));
            for (r, &varies) in varies.iter().enumerate().take(batch.len) {
                let [psi, h, psi_psi, psi_h, h_h] = std::array::from_fn(|j| sums[j].0[r]);
                let replicate = |original: Estimate| {
                    if h <= NEGLIGIBLE {
                        return Err(Failure::NotIdentified);
                    }
                    if !varies {
                        return Err(Failure::Constant);
                    }
                    let step = psi / h;
                    let mut squares = psi_psi - step * (2.0 * psi_h - step * h_h);
                    if squares < CANCELLATION * psi_psi {
                        squares = self.exact_squares(cell, step, |unit| copies[unit].0[r]);
                    }
                    let floor = NEGLIGIBLE * original.std_error.powi(2);
                    Estimate::checked_in_draw(original.value + step, self.correction * squares / (h * h), floor)
                };
                cells.set(cell, r, original.and_then(replicate));
            }
        }
    }
}
