//! CR2 and CR3 for one cluster, in 16 replicates at once.
//!
//! The cluster's block of the hat matrix is `F + U U'`, for a fixed `F` and the cluster's rows `U` of the
//! moving columns' basis. With `D` the inverse of `(1 + t) I - F`, Woodbury's identity gives
//! `((1 + t) I - F - U U')^-1 U = D U (I - U' D U)^-1`. CR3 is that at `t = 0`, and CR2's inverse square root is a
//! weighted sum of it over a few `t`. `F` is decomposed once, so that `D` is diagonal.

use crate::linalg::inverse_root::{self, MARGIN};
use crate::linalg::lanes::Lanes;
use crate::linalg::{product, symmetric_eigen, Basis, Columns};
use crate::model::Vcov;

/// A direction that `F` leaves only this much of is fitted exactly, and `U` has no part in it.
const FITTED_EXACTLY: f64 = 1e-10;
/// Past this rank, decomposing `F` takes longer than a run should wait.
const MOST_RANK: usize = 300;

/// Each `t` with its weight. The last only checks that the cluster's leverage stays a margin under 1.
pub fn nodes(vcov: Vcov) -> Vec<(f64, f64)> {
    let nodes = if vcov == Vcov::Cr3 { vec![(0.0, 1.0)] } else { inverse_root::nodes() };
    [nodes, vec![(-MARGIN, 0.0)]].concat()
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
    corrected: Vec<Lanes>,
}

/// So many lanes of a buffer, whatever they hold.
#[inline(always)]
pub fn room(buffer: &mut Vec<Lanes>, len: usize) -> &mut [Lanes] {
    if buffer.len() < len {
        buffer.resize(len, Lanes::ZERO);
    }
    &mut buffer[..len]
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

    /// Corrects `U`, which `basis` holds column by column. Adds to the `doubt` of the lanes that cannot be trusted.
    #[inline(always)]
    pub fn correct<'a>(
        &self,
        basis: &[Lanes],
        nodes: &[(f64, f64)],
        scratch: &'a mut Scratch,
        doubt: &mut Lanes,
    ) -> &'a [Lanes] {
        let (rows, rank) = (self.vectors.rows(), self.vectors.count());
        let (size, vectors, inverses) = (basis.len() / rows, self.vectors.corner(0, 0), self.inverses.corner(0, 0));
        let column = |j: usize| &basis[j * rows..][..rows];
        let (along, by_vector) = (room(&mut scratch.along, size * rank), room(&mut scratch.by_vector, rank + 1));
        let by_node = room(&mut scratch.by_node, size * size * nodes.len());
        for j in 0..size {
            vectors.dots(&mut along[j * rank..][..rank], column(j));
            for i in 0..=j {
                for ((product, &a), &b) in by_vector.iter_mut().zip(&along[i * rank..]).zip(&along[j * rank..][..rank])
                {
                    *product = a * b;
                }
                by_vector[rank] = Lanes::dot(column(i), column(j));
                let entry = (i * size + j) * nodes.len();
                inverses.dots(&mut by_node[entry..][..nodes.len()], by_vector);
                if i < j {
                    by_node.copy_within(entry..entry + nodes.len(), (j * size + i) * nodes.len());
                }
            }
        }
        for (node, &(_, weight)) in nodes.iter().enumerate() {
            *doubt += invert_complement(&mut by_node[node..], size, nodes.len());
            for entry in 0..size * size {
                let entry = &mut by_node[entry * nodes.len() + node];
                *entry = *entry * weight;
            }
        }
        let corrected = room(&mut scratch.corrected, basis.len());
        corrected.fill(Lanes::ZERO);
        for (j, corrected) in corrected.chunks_exact_mut(rows).enumerate() {
            for i in 0..size {
                by_vector.fill(Lanes::ZERO);
                inverses.add_product(by_vector, &by_node[(i * size + j) * nodes.len()..][..nodes.len() - 1]);
                Lanes::subtract_scaled(corrected, by_vector[rank] * -1.0, column(i));
                for (share, &along) in by_vector.iter_mut().zip(&along[i * rank..][..rank]) {
                    *share = *share * along;
                }
                vectors.add_product(corrected, &by_vector[..rank]);
            }
        }
        corrected
    }
}

/// Turns a matrix, whose entries lie `step` apart, into the inverse of `I` less it.
/// Returns 0 in the lanes where that is positive definite.
#[inline(always)]
fn invert_complement(matrix: &mut [Lanes], size: usize, step: usize) -> Lanes {
    if size == 1 {
        let pivot = Lanes::splat(1.0) - matrix[0];
        matrix[0] = pivot.map(f64::recip);
        return Lanes::splat(1.0) - pivot.indicator();
    }
    let at = |i: usize, j: usize| (i * size + j) * step;
    for i in 0..size {
        for j in 0..size {
            matrix[at(i, j)] = Lanes::splat(f64::from(i == j)) - matrix[at(i, j)];
        }
    }
    let mut doubt = Lanes::ZERO;
    for k in 0..size {
        let pivot = std::mem::replace(&mut matrix[at(k, k)], Lanes::splat(1.0));
        let inverse = pivot.map(f64::recip);
        doubt += Lanes::splat(1.0) - pivot.indicator();
        for j in 0..size {
            matrix[at(k, j)] = matrix[at(k, j)] * inverse;
        }
        for i in (0..size).filter(|&i| i != k) {
            let share = std::mem::replace(&mut matrix[at(i, k)], Lanes::ZERO);
            for j in 0..size {
                matrix[at(i, j)] = matrix[at(i, j)].minus_product(share, matrix[at(k, j)]);
            }
        }
    }
    doubt
}
