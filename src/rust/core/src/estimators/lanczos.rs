//! A function of a symmetric matrix times a vector, from products with the matrix alone.
//! faer's eigensolver would need the matrix itself, and its whole linear algebra module at every install.

use crate::cancel::checkpoint;
use crate::linalg::{add_scaled, dot, norm};

const TOLERANCE: f64 = 1e-13;
/// The matrices here have eigenvalues of order 1; one this small is zero.
const ZERO_EIGENVALUE: f64 = 1e-10;
/// Until the off-diagonals' product is this small, the answer cannot have converged.
const WORTH_CHECKING: f64 = 1e-11;

pub struct Image {
    pub values: Vec<f64>,
    /// The length of the vector's part in the null space, which maps to zero.
    pub lost: f64,
}

pub fn function_times(matrix: impl Fn(&[f64]) -> Vec<f64>, function: impl Fn(f64) -> f64, vector: &[f64]) -> Image {
    let length = norm(vector);
    let mut image = Image { values: vec![0.0; vector.len()], lost: 0.0 };
    if length == 0.0 {
        return image;
    }
    let mut basis = vec![vector.iter().map(|x| x / length).collect::<Vec<_>>()];
    let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
    loop {
        checkpoint();
        let last = &basis[basis.len() - 1];
        let mut next = matrix(last);
        diagonal.push(dot(last, &next));
        for unit in basis.iter().rev().chain(&basis) {
            let overlap = dot(unit, &next);
            add_scaled(&mut next, -overlap, unit);
        }
        let left = norm(&next);
        let exhausted = left < TOLERANCE || !left.is_finite() || basis.len() == vector.len();
        if exhausted || left * beside.iter().product::<f64>() < WORTH_CHECKING {
            let small = of_tridiagonal(&diagonal, &beside, &function);
            if exhausted || left * small.values[basis.len() - 1].abs() <= TOLERANCE * norm(&small.values) {
                basis.iter().zip(&small.values).for_each(|(unit, y)| add_scaled(&mut image.values, length * y, unit));
                return Image { lost: length * small.lost, ..image };
            }
        }
        next.iter_mut().for_each(|x| *x /= left);
        basis.push(next);
        beside.push(left);
    }
}

/// The function of a tridiagonal matrix times the first unit vector, by Jacobi rotations.
fn of_tridiagonal(diagonal: &[f64], beside: &[f64], function: impl Fn(f64) -> f64) -> Image {
    let size = diagonal.len();
    let (mut matrix, mut vectors) = (vec![0.0; size * size], vec![0.0; size * size]);
    for i in 0..size {
        (matrix[i * size + i], vectors[i * size + i]) = (diagonal[i], 1.0);
    }
    for (i, &value) in beside.iter().enumerate() {
        (matrix[i * size + i + 1], matrix[(i + 1) * size + i]) = (value, value);
    }
    let mut rotating = true;
    while std::mem::take(&mut rotating) {
        checkpoint();
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let off = matrix[p * size + q];
            if off.abs() > 1e-17 {
                let slope = (matrix[q * size + q] - matrix[p * size + p]) / (2.0 * off);
                let tangent = slope.signum() / (slope.abs() + (slope * slope + 1.0).sqrt());
                let cosine = (tangent * tangent + 1.0).sqrt().recip();
                let turn = |values: &mut [f64], a: usize, b: usize| {
                    let (x, y) = (values[a], values[b]);
                    (values[a], values[b]) = (cosine * (x - tangent * y), cosine * (y + tangent * x));
                };
                (0..size).for_each(|i| turn(&mut matrix, i * size + p, i * size + q));
                (0..size).for_each(|i| turn(&mut matrix, p * size + i, q * size + i));
                (0..size).for_each(|i| turn(&mut vectors, p * size + i, q * size + i));
                (matrix[p * size + q], matrix[q * size + p], rotating) = (0.0, 0.0, true);
            }
        }
    }
    let mut image = Image { values: vec![0.0; size], lost: 0.0 };
    for (j, vector) in vectors.chunks_exact(size).enumerate() {
        match matrix[j * size + j] {
            value if value > ZERO_EIGENVALUE => add_scaled(&mut image.values, function(value) * vector[0], vector),
            _ => image.lost = image.lost.hypot(vector[0]),
        }
    }
    image
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_the_inverse_root_of_a_singular_matrix() {
        let eigenvalues: Vec<f64> = (0..60).map(|i| (f64::from(i) / 59.0).powi(2)).collect();
        let vector: Vec<f64> = (0..60).map(|i| 2.0 + f64::from(i).sin()).collect();
        let matrix = |x: &[f64]| x.iter().zip(&eigenvalues).map(|(x, value)| x * value).collect();
        let image = function_times(matrix, |value| value.sqrt().recip(), &vector);
        assert!((image.lost - vector[0]).abs() < 1e-9 && image.values[0].abs() < 1e-9);
        for i in 1..60 {
            assert!((image.values[i] * eigenvalues[i].sqrt() - vector[i]).abs() < 1e-9);
        }
    }
}
