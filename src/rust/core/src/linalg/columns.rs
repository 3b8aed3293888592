//! A column-major matrix whose columns are plain slices.

use super::{multiply_add, product};
use crate::cancel::checkpoint;
use faer::{MatMut, MatRef};

#[derive(Clone, Debug, Default)]
pub struct Columns {
    rows: usize,
    count: usize,
    values: Vec<f64>,
}

impl Columns {
    pub fn zeros(rows: usize, count: usize) -> Self {
        Self::from_vec(rows, count, vec![0.0; rows * count])
    }

    pub fn from_vec(rows: usize, count: usize, values: Vec<f64>) -> Self {
        assert_eq!(values.len(), rows * count);
        Columns { rows, count, values }
    }

    pub fn from_fn(rows: usize, count: usize, mut value: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * count);
        for column in 0..count {
            values.extend((0..rows).map(|row| value(row, column)));
        }
        Self::from_vec(rows, count, values)
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.values[column * self.rows + row]
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.rows..][..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.rows..][..self.rows]
    }

    /// Column `earlier` to read and column `later` to change.
    pub fn pair_mut(&mut self, earlier: usize, later: usize) -> (&mut [f64], &mut [f64]) {
        let (head, tail) = self.values.split_at_mut(later * self.rows);
        (&mut head[earlier * self.rows..][..self.rows], &mut tail[..self.rows])
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.count).map(|column| self.column(column))
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.rows, self.count)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values, self.rows, self.count)
    }

    pub fn truncate(&mut self, count: usize) {
        self.count = count;
        self.values.truncate(count * self.rows);
    }

    pub fn remove(&mut self, column: usize) -> Vec<f64> {
        self.count -= 1;
        self.values.drain(column * self.rows..(column + 1) * self.rows).collect()
    }

    pub fn select(&self, columns: &[usize]) -> Self {
        Self::from_vec(self.rows, columns.len(), columns.iter().map(|&j| self.column(j)).collect::<Vec<_>>().concat())
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.count, self.rows, |j, i| self.at(i, j))
    }

    /// These columns, then the others.
    pub fn beside(&self, others: &Columns) -> Self {
        Self::from_vec(self.rows, self.count + others.count, [self.values(), others.values()].concat())
    }

    /// The given rows, each multiplied by its `scale`.
    pub fn scaled_rows(&self, rows: &[usize], scale: &[f64]) -> Self {
        let mut values = Vec::with_capacity(rows.len() * self.count);
        for column in self.iter() {
            checkpoint();
            values.extend(rows.iter().zip(scale).map(|(&i, scale)| column[i] * scale));
        }
        Self::from_vec(rows.len(), self.count, values)
    }

    pub fn scale_rows(&mut self, scale: &[f64]) {
        for j in 0..self.count {
            self.column_mut(j).iter_mut().zip(scale).for_each(|(value, scale)| *value *= scale);
        }
    }

    /// Removes the span of the orthonormal `basis` and returns the coordinates removed.
    pub fn project_off(&mut self, basis: &Columns) -> Columns {
        let coordinates = product(basis.view().transpose(), self.view());
        checkpoint();
        multiply_add(self.view_mut(), basis.view(), coordinates.view(), -1.0);
        coordinates
    }

    /// Each row's sum of squares.
    pub fn row_squares(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.rows];
        for column in self.iter() {
            for (sum, value) in sums.iter_mut().zip(column) {
                *sum += value * value;
            }
        }
        sums
    }
}
