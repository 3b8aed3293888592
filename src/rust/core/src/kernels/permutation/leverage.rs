//! CR2 and CR3 for one cluster, in 16 replicates at once.
//!
//! The cluster's block of the hat matrix is `F + U U'`, for a fixed `F` and the cluster's rows `U` of the
//! moving columns' basis. With `D` the inverse of `(1 + t) I - F`, Woodbury's identity gives
//! `((1 + t) I - F - U U')^-1 U = D U (I - U' D U)^-1`. CR3 is that at `t = 0`, and CR2's inverse square root is a
//! weighted sum of it over a few `t`. `F` is decomposed once, so that `D` is diagonal.

use crate::linalg::lanes::{as_matrix, as_matrix_mut, Lanes, LANES};
use crate::linalg::{multiply, multiply_add, product, symmetric_eigen, Basis, Columns};
use crate::model::Vcov;
use std::f64::consts::PI;

/// A replicate is refitted if the cluster's leverage comes this close to 1.
const MARGIN: f64 = 1e-4;
/// Enough for 12 digits of the inverse square root from `MARGIN` to 1.
const NODES: usize = 18;
/// A direction that `F` leaves only this much of is fitted exactly, and `U` has no part in it.
const FITTED_EXACTLY: f64 = 1e-10;
/// Past this rank, decomposing `F` takes longer than a run should wait.
const MOST_RANK: usize = 300;

/// Each `t` with its weight. The last only checks the margin.
pub fn nodes(vcov: Vcov) -> Vec<(f64, f64)> {
    let nodes = if vcov == Vcov::Cr3 { vec![(0.0, 1.0)] } else { (0..NODES).map(inverse_root_node).collect() };
    [nodes, vec![(-MARGIN, 0.0)]].concat()
}

/// The midpoint rule after an elliptic change of variable (Hale, Higham and Trefethen 2008, method 3).
/// The elliptic functions come from the arithmetic-geometric mean.
fn inverse_root_node(node: usize) -> (f64, f64) {
    let (mut arithmetic, mut geometric) = (1.0, MARGIN.sqrt());
    let ratios: [f64; 8] = std::array::from_fn(|_| {
        let ratio = (arithmetic - geometric) / (arithmetic + geometric);
        (arithmetic, geometric) = (0.5 * (arithmetic + geometric), (arithmetic * geometric).sqrt());
        ratio
    });
    let last = f64::from(1 << ratios.len()) * (node as f64 + 0.5) * PI / (2.0 * NODES as f64);
    let (sn, cn) =
        ratios.iter().rev().fold(last, |angle, ratio| 0.5 * (angle + (ratio * angle.sin()).asin())).sin_cos();
    let dn = (cn * cn + MARGIN * sn * sn).sqrt();
    (MARGIN * (sn / cn).powi(2), MARGIN.sqrt() * dn / (cn * cn * arithmetic * NODES as f64))
}

pub struct Leverage {
    /// The eigenvectors of `F`, but for those that it leaves whole or fits exactly.
    vectors: Columns,
    /// A column per node. `D` is its last entry times `I`, plus the others along those vectors.
    inverses: Columns,
}

/// Memory that one cluster leaves to the next.
#[derive(Default)]
pub struct Scratch {
    along: Vec<Lanes>,
    by_vector: Vec<Lanes>,
    by_node: Vec<Lanes>,
    row: Vec<Lanes>,
}

impl Leverage {
    /// For `F` equal to `factor` times its transpose. `None` if the refit must do the work.
    pub fn new(factor: Columns, nodes: &[(f64, f64)]) -> Option<Self> {
        if factor.rows().min(factor.count()) > MOST_RANK {
            return None;
        }
        let reference = vec![1.0; factor.count()];
        let basis = Basis::new(factor, &reference, 1e-13);
        let (values, vectors) = symmetric_eigen(product(basis.r.view(), basis.r.view().transpose()))?;
        let kept: Vec<usize> = (0..values.len()).filter(|&l| 1.0 - values[l] > FITTED_EXACTLY).collect();
        let inverse = |l: usize, node: usize| {
            let whole = 1.0 + nodes[node].0;
            kept.get(l).map_or(1.0 / whole, |&l| values[l] / (whole * (whole - values[l])))
        };
        kept.iter().all(|&l| 1.0 - values[l] > 2.0 * MARGIN).then(|| Leverage {
            vectors: product(basis.q.view(), vectors.select(&kept).view()),
            inverses: Columns::from_fn(kept.len() + 1, nodes.len(), inverse),
        })
    }

    /// Corrects `basis`, which holds `U` row by row, `size` to a row. Returns 0 in the lanes that can be trusted.
    #[inline(always)]
    pub fn correct(&self, basis: &mut [Lanes], size: usize, nodes: &[(f64, f64)], scratch: &mut Scratch) -> Lanes {
        let Scratch { along, by_vector, by_node, row } = scratch;
        let (rank, square) = (self.vectors.count(), size * size);
        along.resize(rank * size, Lanes::ZERO);
        multiply(as_matrix_mut(along, size * LANES), as_matrix(basis, size * LANES), self.vectors.view());
        by_vector.clear();
        by_vector.resize((rank + 1) * square, Lanes::ZERO);
        let (of_vectors, of_rows) = by_vector.split_at_mut(rank * square);
        for (sums, along) in of_vectors.chunks_exact_mut(square).zip(along.chunks_exact(size)) {
            add_outer_products(sums, along, size);
        }
        add_outer_products(of_rows, basis, size);
        by_node.resize(nodes.len() * square, Lanes::ZERO);
        multiply(as_matrix_mut(by_node, square * LANES), as_matrix(by_vector, square * LANES), self.inverses.view());
        let mut doubt = Lanes::ZERO;
        for (matrix, &(_, weight)) in by_node.chunks_exact_mut(square).zip(nodes) {
            doubt += invert_complement(matrix, size);
            for entry in matrix {
                *entry = entry.map(|entry| if weight > 0.0 { weight * entry } else { 0.0 });
            }
        }
        let inverses = self.inverses.view().transpose();
        multiply(as_matrix_mut(by_vector, square * LANES), as_matrix(by_node, square * LANES), inverses);
        for (along, matrix) in along.chunks_exact_mut(size).zip(by_vector.chunks_exact(square)) {
            transform(along, matrix, size, row);
        }
        transform(basis, &by_vector[rank * square..], size, row);
        let vectors = self.vectors.view().transpose();
        multiply_add(as_matrix_mut(basis, size * LANES), as_matrix(along, size * LANES), vectors, 1.0);
        doubt
    }
}

#[inline(always)]
fn add_outer_products(sums: &mut [Lanes], rows: &[Lanes], size: usize) {
    for (i, sums) in sums.chunks_exact_mut(size).enumerate() {
        for (j, sum) in sums.iter_mut().enumerate() {
            let mut total = *sum;
            for row in rows.chunks_exact(size) {
                total += row[i] * row[j];
            }
            *sum = total;
        }
    }
}

/// Multiplies each row by a symmetric matrix.
#[inline(always)]
fn transform(rows: &mut [Lanes], matrix: &[Lanes], size: usize, old: &mut Vec<Lanes>) {
    if let [scale] = *matrix {
        for row in rows {
            *row = *row * scale;
        }
        return;
    }
    for row in rows.chunks_exact_mut(size) {
        old.clear();
        old.extend_from_slice(row);
        for (entry, column) in row.iter_mut().zip(matrix.chunks_exact(size)) {
            *entry = sum_of_products(old, column);
        }
    }
}

/// [`Lanes::dot`] without fused multiplication, which some processors only emulate.
#[inline(always)]
pub fn sum_of_products(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (a, b) in a.iter().zip(b) {
        sum += *a * *b;
    }
    sum
}

/// Turns a matrix into the inverse of `I` less it. Returns 0 in the lanes where that is positive definite.
#[inline(always)]
fn invert_complement(matrix: &mut [Lanes], size: usize) -> Lanes {
    for (at, entry) in matrix.iter_mut().enumerate() {
        *entry = Lanes::splat(f64::from(at % (size + 1) == 0)) - *entry;
    }
    let mut doubt = Lanes::ZERO;
    for k in 0..size {
        let pivot = std::mem::replace(&mut matrix[k * size + k], Lanes::splat(1.0));
        let inverse = pivot.map(f64::recip);
        doubt += Lanes::splat(1.0) - pivot.indicator();
        for entry in &mut matrix[k * size..][..size] {
            *entry = *entry * inverse;
        }
        for i in (0..size).filter(|&i| i != k) {
            let share = std::mem::replace(&mut matrix[i * size + k], Lanes::ZERO);
            for j in 0..size {
                matrix[i * size + j] -= share * matrix[k * size + j];
            }
        }
    }
    doubt
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nodes_give_the_inverse_root_down_to_the_margin() {
        let nodes = &nodes(Vcov::Cr2)[..NODES];
        for value in (0..=400).map(|step| MARGIN.powf(f64::from(step) / 400.0)) {
            let sum: f64 = nodes.iter().map(|(shift, weight)| weight / (value + shift)).sum();
            assert!((sum * value.sqrt() - 1.0).abs() < 1e-12);
        }
    }
}
