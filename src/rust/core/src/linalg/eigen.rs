//! Eigenvalues and eigenvectors of a small symmetric matrix. faer's would add its whole linear algebra
//! module to every install.

use super::{add_scaled, dot, largest_size, norm, Columns};
use crate::cancel::checkpoint;

/// An eigenvalue takes about two steps, so only a matrix that is not finite takes this many.
const MOST_STEPS: usize = 60;

/// The eigenvalues, and a column for each.
pub fn symmetric_eigen(mut matrix: Columns) -> Option<(Vec<f64>, Columns)> {
    let size = matrix.count();
    let negligible = 0.5 * f64::EPSILON * largest_size(matrix.values());
    let (mut beside, mut vectors) = tridiagonalize(&mut matrix, negligible);
    let mut values: Vec<f64> = (0..size).map(|j| matrix.at(j, j)).collect();
    for last in (1..size).rev() {
        checkpoint();
        (0..MOST_STEPS).find(|_| {
            let first = (0..last).rev().find(|&j| beside[j].abs() <= negligible).map_or(0, |j| j + 1);
            if first < last {
                qr_step(&mut values, &mut beside, &mut vectors, first, last);
            }
            first == last
        })?;
    }
    Some((values, vectors))
}

/// By Householder reflections. Leaves the diagonal in place, and returns what lies beside it and the reflections' product.
fn tridiagonalize(matrix: &mut Columns, negligible: f64) -> (Vec<f64>, Columns) {
    let size = matrix.count();
    let (mut beside, mut vectors) = (Vec::new(), Columns::from_fn(size, size, |i, j| f64::from(i == j)));
    for next in 1..size {
        checkpoint();
        let mut normal = matrix.column(next - 1)[next..].to_vec();
        let length = norm(&normal).copysign(normal[0]);
        beside.push(-length);
        if length.abs() <= negligible {
            continue;
        }
        normal[0] += length;
        let scale = 2.0 / dot(&normal, &normal);
        let mut image: Vec<f64> = (next..size).map(|j| scale * dot(&matrix.column(j)[next..], &normal)).collect();
        let overlap = 0.5 * scale * dot(&image, &normal);
        add_scaled(&mut image, -overlap, &normal);
        let mut turned = vec![0.0; size];
        for (j, (&normal_at, &image_at)) in (next..).zip(normal.iter().zip(&image)) {
            add_scaled(&mut matrix.column_mut(j)[next..], -image_at, &normal);
            add_scaled(&mut matrix.column_mut(j)[next..], -normal_at, &image);
            add_scaled(&mut turned, scale * normal_at, vectors.column(j));
        }
        (next..).zip(&normal).for_each(|(j, entry)| add_scaled(vectors.column_mut(j), -entry, &turned));
    }
    (beside, vectors)
}

/// One implicit step with Wilkinson's shift, on the rows from `first` to `last`.
fn qr_step(values: &mut [f64], beside: &mut [f64], vectors: &mut Columns, first: usize, last: usize) {
    let (gap, corner) = (0.5 * (values[last - 1] - values[last]), beside[last - 1]);
    let shift = values[last] - corner * corner / (gap + gap.hypot(corner).copysign(gap));
    let (mut lead, mut bulge) = (values[first] - shift, beside[first]);
    for j in first..last {
        let length = lead.hypot(bulge);
        let (cos, sin) = if length > 0.0 { (lead / length, bulge / length) } else { (1.0, 0.0) };
        if j > first {
            beside[j - 1] = length;
        }
        let (a, b, off) = (values[j], values[j + 1], beside[j]);
        values[j] = cos * cos * a + 2.0 * cos * sin * off + sin * sin * b;
        values[j + 1] = sin * sin * a - 2.0 * cos * sin * off + cos * cos * b;
        beside[j] = cos * sin * (b - a) + (cos * cos - sin * sin) * off;
        if j + 1 < last {
            (lead, bulge) = (beside[j], sin * beside[j + 1]);
            beside[j + 1] *= cos;
        }
        let (left, right) = vectors.pair_mut(j, j + 1);
        left.iter_mut().zip(right).for_each(|(x, y)| (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x));
    }
}

#[cfg(test)]
mod tests {
    use super::super::product;
    use super::*;

    #[test]
    fn decomposes_matrices_of_any_rank() {
        for (size, rank) in [(0, 0), (1, 1), (2, 2), (5, 0), (12, 3), (40, 60)] {
            let factor = Columns::from_fn(size, rank, |i, j| ((i * i * (j + 1) + j) as f64).sin());
            let matrix = product(factor.view(), factor.view().transpose());
            let (values, vectors) = symmetric_eigen(matrix.clone()).unwrap();
            let image = product(matrix.view(), vectors.view());
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                assert!((image.at(i, j) - values[j] * vectors.at(i, j)).abs() < 1e-12);
                assert!((dot(vectors.column(i), vectors.column(j)) - f64::from(i == j)).abs() < 1e-13);
            }
        }
    }
}
