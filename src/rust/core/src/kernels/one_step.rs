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

/// A cell that is the scaled sum of two earlier ones, each of which takes its own step.
#[derive(Clone, Copy)]
struct Sum {
    parts: [usize; 2],
    scales: [f64; 2],
}

pub struct OneStep {
    /// The model's own units, with the observations that each stands for when those are drawn singly.
    units: Vec<(usize, f64)>,
    /// Per cell, `SUMS` columns over the frame's units. For a `Sum`, the four products of its parts' `psi` and `h`.
    table: Columns,
    sums: Vec<Option<Sum>>,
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
        OneStep { units, table, sums: vec![None; constancy.len()], constancy, correction, original }
    }

    /// Makes the covariances of a joint test those of its coefficients' own steps. Its `cells` and
    /// `scales` are as in a `Restriction`.
    pub fn join(&mut self, cells: &[usize], scales: &[f64]) {
        let pairs = (0..scales.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
        for ((i, j), &cell) in pairs.zip(&cells[scales.len()..]) {
            self.sums[cell] = Some(Sum { parts: [cells[i], cells[j]], scales: [scales[i], scales[j]] });
            for (product, (a, b)) in [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().enumerate() {
                for &(unit, size) in &self.units {
                    let value = self.table.at(unit, SUMS * cells[i] + a) * self.table.at(unit, SUMS * cells[j] + b);
                    self.table.column_mut(SUMS * cell + product)[unit] = value / size;
                }
            }
        }
    }

    /// A `Sum` in one replicate. `total` gives the draw's total of one of a cell's columns.
    fn add(&self, cell: usize, sum: Sum, parts: [Fitted; 2], total: impl Fn(usize, usize) -> f64) -> Fitted {
        let ([a, b], [u, v]) = ([parts[0]?, parts[1]?], sum.scales);
        let [(step_a, h_a), (step_b, h_b)] = sum.parts.map(|part| (total(part, 0) / total(part, 1), total(part, 1)));
        let products = total(cell, 0) - step_b * total(cell, 1) - step_a * (total(cell, 2) - step_b * total(cell, 3));
        let covariance = self.correction * products / (h_a * h_b);
        let variance = (u * a.std_error).powi(2) + (v * b.std_error).powi(2) + 2.0 * u * v * covariance;
        Estimate::checked(u * a.value + v * b.value, variance, 0.0)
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
        for (cell, original) in self.original.iter().enumerate() {
            if let Some(sum) = self.sums[cell] {
                for r in 0..batch.len {
                    let parts = sum.parts.map(|part| cells.get(part, r));
                    cells.set(cell, r, self.add(cell, sum, parts, |cell, j| sums[SUMS * cell + j].0[r]));
                }
                continue;
            }
            let varies = self.constancy[cell].as_ref().map_or([true; LANES], |constancy| constancy.varies(copies));
            for (r, &varies) in varies.iter().enumerate().take(batch.len) {
                let [psi, h, psi_psi, psi_h, h_h] = std::array::from_fn(|j| sums[SUMS * cell + j].0[r]);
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
