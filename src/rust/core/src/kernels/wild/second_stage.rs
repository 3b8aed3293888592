//! One wild replicate's second stage, in the instruments' basis. It reuses its memory, since it is tiny
//! and runs millions of times.

use super::rows::Response;
use crate::linalg::{add_scaled, dot, norm, Columns};

pub struct Contrast {
    /// Its direction among the exogenous regressors, and their scoring vector unless that is zero.
    pub exogenous: Vec<f64>,
    pub scoring: Option<usize>,
    pub endogenous: Vec<f64>,
}

pub struct SecondStage {
    exogenous: usize,
    /// The endogenous regressors. Their part in the excluded instruments is made orthonormal.
    regressors: Columns,
    /// Those parts as they were, in terms of what they became.
    triangle: Columns,
    /// The change in each endogenous coefficient.
    pub changes: Vec<f64>,
    /// What is left of the outcome in the excluded instruments.
    pub left: Vec<f64>,
    /// The last contrast's influence in the excluded instruments.
    pub direction: Vec<f64>,
    solved: Vec<f64>,
}

impl SecondStage {
    pub fn new(fitted: &Columns, exogenous: usize) -> Self {
        let (size, excluded) = (fitted.count(), fitted.rows() - exogenous);
        SecondStage {
            exogenous,
            regressors: fitted.clone(),
            triangle: Columns::zeros(size, size),
            changes: vec![0.0; size],
            left: vec![0.0; excluded],
            direction: vec![0.0; excluded],
            solved: vec![0.0; size],
        }
    }

    /// False if the instruments leave under its `negligible` length of some regressor.
    pub fn solve(
        &mut self,
        fitted: &Columns,
        noise: &[Response],
        r: usize,
        outcome: &[f64],
        negligible: &[f64],
    ) -> bool {
        let first = self.exogenous;
        self.left.copy_from_slice(&outcome[first..]);
        for (j, noise) in noise.iter().enumerate() {
            self.regressors.column_mut(j).copy_from_slice(fitted.column(j));
            add_scaled(self.regressors.column_mut(j), 1.0, noise.coordinates.column(r));
            for i in 0..j {
                let (unit, column) = self.regressors.pair_mut(i, j);
                let overlap = dot(&unit[first..], &column[first..]);
                add_scaled(&mut column[first..], -overlap, &unit[first..]);
                self.triangle.column_mut(j)[i] = overlap;
            }
            let column = &mut self.regressors.column_mut(j)[first..];
            let length = norm(column);
            if length <= negligible[j] {
                return false;
            }
            column.iter_mut().for_each(|x| *x /= length);
            self.triangle.column_mut(j)[j] = length;
            self.changes[j] = dot(column, &self.left);
            add_scaled(&mut self.left, -self.changes[j], column);
        }
        for j in (0..self.changes.len()).rev() {
            self.changes[j] /= self.triangle.at(j, j);
            let change = self.changes[j];
            add_scaled(&mut self.changes[..j], -change, self.triangle.column(j));
        }
        true
    }

    /// Sets `direction`, and returns the change in the contrast.
    pub fn influence(&mut self, contrast: &Contrast, outcome: &[f64]) -> f64 {
        let first = self.exogenous;
        let mut change = dot(&contrast.exogenous, &outcome[..first]);
        self.direction.fill(0.0);
        for (j, column) in self.regressors.iter().enumerate() {
            let weight = contrast.endogenous[j] - dot(&contrast.exogenous, &column[..first]);
            change += weight * self.changes[j];
            let triangle = self.triangle.column(j);
            self.solved[j] = (weight - dot(&triangle[..j], &self.solved[..j])) / triangle[j];
            add_scaled(&mut self.direction, self.solved[j], &column[first..]);
        }
        change
    }
}
