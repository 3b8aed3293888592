//! Hypotheses about several cells: nonlinear ones by the delta method, and joint Wald tests.
//!
//! Kernels give variances only. The covariance of two coefficients follows from the variance of
//! their sum, so a restriction needs a cell for each of its coefficients and for each pair of them.

use crate::cells::{Estimate, Failure, Fitted};
use crate::linalg::dot;

/// An estimate that the others explain but for this share of its variance makes their covariance singular.
const SINGULAR: f64 = 1e-9;

/// One step of an expression in postfix order.
#[derive(Clone, Copy)]
pub enum Operation {
    Number(f64),
    Coefficient(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Exp,
    Log,
    Sqrt,
}

pub enum Kind {
    Nonlinear {
        program: Vec<Operation>,
    },
    /// Its estimate is `sqrt(W) - sqrt(q) + 1` for `q` coefficients, with a standard error of 1.
    Joint {
        centres: Vec<f64>,
        /// Multiplies every standard error.
        scale: f64,
    },
}

/// Memory that one evaluation leaves to the next.
#[derive(Default)]
pub struct Scratch {
    cells: Vec<Estimate>,
    factor: Vec<f64>,
}

pub struct Restriction {
    pub kind: Kind,
    /// What multiplies each coefficient in the sums, to give them like sizes.
    pub scales: Vec<f64>,
    /// The coefficients' cells, then those of the sums (0, 1), (0, 2), (1, 2), (0, 3) and so on.
    pub cells: Vec<usize>,
}

impl Restriction {
    pub fn evaluate(&self, cell: impl Fn(usize) -> Fitted, scratch: &mut Scratch) -> Fitted {
        scratch.cells.clear();
        for &index in &self.cells {
            scratch.cells.push(cell(index)?);
        }
        let cells = &scratch.cells;
        match &self.kind {
            Kind::Nonlinear { program } => self.delta_method(program, cells),
            Kind::Joint { centres, scale } => {
                let root = self.wald(centres, cells, &mut scratch.factor)?.sqrt() / scale;
                Estimate::checked(root - (centres.len() as f64).sqrt() + 1.0, 1.0, 0.0)
            }
        }
    }

    /// Of coefficients `i` and `j`, for `i < j`.
    fn covariance(&self, cells: &[Estimate], i: usize, j: usize) -> f64 {
        let scaled_variance = |j: usize| (self.scales[j] * cells[j].std_error).powi(2);
        let sum = cells[self.scales.len() + j * (j - 1) / 2 + i].std_error.powi(2);
        (sum - scaled_variance(i) - scaled_variance(j)) / (2.0 * self.scales[i] * self.scales[j])
    }

    fn delta_method(&self, program: &[Operation], cells: &[Estimate]) -> Fitted {
        let slopes: Vec<(f64, f64)> = (0..self.scales.len()).map(|j| value_and_slope(program, cells, j)).collect();
        let own: f64 = slopes.iter().zip(cells).map(|(slope, cell)| (slope.1 * cell.std_error).powi(2)).sum();
        let pairs = (0..slopes.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
        let shared = pairs.map(|(i, j)| 2.0 * slopes[i].1 * slopes[j].1 * self.covariance(cells, i, j));
        Estimate::checked(slopes[0].0, own + shared.sum::<f64>(), 1e-14 * own)
    }

    /// By the Cholesky factor of the covariance, a row at a time. A last row holds the solved estimates.
    fn wald(&self, centres: &[f64], cells: &[Estimate], factor: &mut Vec<f64>) -> Result<f64, Failure> {
        let size = centres.len();
        factor.resize((size + 1) * size, 0.0);
        let (factor, solved) = factor.split_at_mut(size * size);
        for (j, (cell, centre)) in cells.iter().zip(centres).enumerate() {
            let (earlier, row) = factor.split_at_mut(j * size);
            for (i, other) in earlier.chunks_exact(size).enumerate() {
                row[i] = (self.covariance(cells, i, j) - dot(&row[..i], &other[..i])) / other[i];
            }
            let variance = cell.std_error.powi(2);
            row[j] = Estimate::checked(0.0, variance - dot(&row[..j], &row[..j]), SINGULAR * variance)?.std_error;
            solved[j] = (cell.value - centre - dot(&row[..j], &solved[..j])) / row[j];
        }
        Ok(dot(solved, solved))
    }
}

/// The expression, and its derivative in one coefficient.
fn value_and_slope(program: &[Operation], coefficients: &[Estimate], along: usize) -> (f64, f64) {
    let mut stack: Vec<(f64, f64)> = Vec::new();
    for &operation in program {
        let mut pop = || stack.pop().expect("the program is well formed");
        let result = match operation {
            Operation::Number(value) => (value, 0.0),
            Operation::Coefficient(j) => (coefficients[j].value, f64::from(j == along)),
            Operation::Exp | Operation::Log | Operation::Sqrt => unary(operation, pop()),
            _ => {
                let right = pop();
                binary(operation, pop(), right)
            }
        };
        stack.push(result);
    }
    stack[0]
}

fn unary(operation: Operation, (a, da): (f64, f64)) -> (f64, f64) {
    match operation {
        Operation::Exp => (a.exp(), a.exp() * da),
        Operation::Log => (a.ln(), da / a),
        _ => binary(Operation::Power, (a, da), (0.5, 0.0)),
    }
}

fn binary(operation: Operation, (a, da): (f64, f64), (b, db): (f64, f64)) -> (f64, f64) {
    match operation {
        Operation::Add => (a + b, da + db),
        Operation::Subtract => (a - b, da - db),
        Operation::Multiply => (a * b, da * b + a * db),
        Operation::Divide => (a / b, (da - a / b * db) / b),
        _ => {
            // A constant base or exponent adds nothing, even where its formula is undefined.
            let from_base = if da == 0.0 { 0.0 } else { b * a.powf(b - 1.0) * da };
            let from_exponent = if db == 0.0 { 0.0 } else { a.powf(b) * a.ln() * db };
            (a.powf(b), from_base + from_exponent)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Estimates of 3 and 1 about centres of 1 and 0, with variances 4 and 1, summed with scales 1 and -2.
    fn joint(covariance: f64) -> Fitted {
        let cell = |value, variance: f64| Ok(Estimate { value, std_error: variance.sqrt() });
        let cells = [cell(3.0, 4.0), cell(1.0, 1.0), cell(1.0, 8.0 - 4.0 * covariance)];
        let kind = Kind::Joint { centres: vec![1.0, 0.0], scale: 0.5 };
        Restriction { kind, scales: vec![1.0, -2.0], cells: vec![0, 1, 2] }
            .evaluate(|j| cells[j], &mut Scratch::default())
    }

    #[test]
    fn a_joint_test_is_the_wald_statistic_unless_the_covariance_is_singular() {
        // (2, 1) times the inverse of ((4, 1), (1, 1)) times (2, 1) is 4 / 3.
        let expected = (4.0_f64 / 3.0).sqrt() / 0.5 - 2_f64.sqrt() + 1.0;
        assert!((joint(1.0).unwrap().value - expected).abs() < 1e-14);
        assert_eq!(joint(-2.0), Err(Failure::StandardError));
    }
}
