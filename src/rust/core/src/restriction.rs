//! Nonlinear restrictions by the delta method.
//!
//! Kernels give variances only. The covariance of two coefficients follows from the variance of
//! their sum, so a restriction needs a cell for each of its coefficients and for each pair of them.

use crate::cells::{Estimate, Fitted};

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

pub struct Restriction {
    pub program: Vec<Operation>,
    /// What multiplies each coefficient in the sums, to give them like sizes.
    pub scales: Vec<f64>,
    /// The coefficients' cells, then those of the sums (0, 1), (0, 2), (1, 2), (0, 3) and so on.
    pub cells: Vec<usize>,
}

impl Restriction {
    pub fn evaluate(&self, cell: impl Fn(usize) -> Fitted) -> Fitted {
        let cells: Vec<Estimate> = self.cells.iter().map(|&index| cell(index)).collect::<Result<_, _>>()?;
        let (coefficients, sums) = cells.split_at(self.scales.len());
        let slopes: Vec<(f64, f64)> = (0..coefficients.len()).map(|j| self.value_and_slope(coefficients, j)).collect();
        let scaled_variance = |j: usize| (self.scales[j] * coefficients[j].std_error).powi(2);
        let scaled_slope = |j: usize| slopes[j].1 / self.scales[j];
        let own: f64 = (0..slopes.len()).map(|j| scaled_slope(j).powi(2) * scaled_variance(j)).sum();
        let pairs = (0..slopes.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
        let shared = pairs.zip(sums).map(|((i, j), sum)| {
            scaled_slope(i) * scaled_slope(j) * (sum.std_error.powi(2) - scaled_variance(i) - scaled_variance(j))
        });
        Estimate::checked(slopes[0].0, own + shared.sum::<f64>(), 1e-14 * own)
    }

    /// The expression, and its derivative in one coefficient.
    fn value_and_slope(&self, coefficients: &[Estimate], along: usize) -> (f64, f64) {
        let mut stack: Vec<(f64, f64)> = Vec::new();
        for &operation in &self.program {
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
