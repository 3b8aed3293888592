//! CR2 and CR3 under pairs draws, in 16 replicates at once.
//!
//! Let a cluster's columns be `Q R`, and `P` the inverse of the normal equations. In the basis `Q`, the identity less
//! one copy's block of the hat matrix is `M = I - R P R'`. That is small, so its inverse square root can come from a few
//! solves. They stay finite in a direction that is fitted exactly, in which the influence has no part.

use super::{Scores, Solution};
use crate::cancel::checkpoint;
use crate::design::Design;
use crate::linalg::lanes::{self, in_lanes, Lanes};
use crate::linalg::{inverse_root, norm, product, Basis, Columns};
use crate::model::Vcov;
use faer::MatRef;

/// When the clusters' ranks are larger than this, the solves cost about what a refit does.
const MOST_RANK: usize = 32;
/// Only what is rounding error may be left out of `Q`.
const EXACT_TOLERANCE: f64 = 1e-13;
/// The share of the influence's sum of squares that may lie where the leverage is too near 1 for the root.
const MOST_MISSED: f64 = 1e-20;
/// Solves that shrink every other direction to nothing.
const SIFTINGS: usize = 5;

struct Cluster {
    unit: usize,
    /// Of its columns, among the unknowns.
    places: Vec<usize>,
    /// `R`, and `Q'` times the residuals.
    columns: Columns,
    residuals: Columns,
}

pub struct ClusterLeverage {
    clusters: Vec<Cluster>,
    nodes: Vec<(f64, f64)>,
    /// How many times the inverse square root is applied.
    roots: usize,
}

impl Cluster {
    /// `R` times the cluster's own `coefficients`.
    fn fitted<'a>(&self, coefficient: impl Fn(usize) -> &'a Lanes) -> Vec<Lanes> {
        let own: Vec<Lanes> = (0..self.places.len()).map(|j| *coefficient(j)).collect();
        let mut fitted = vec![Lanes::ZERO; self.columns.rows()];
        self.columns.corner(0, 0).add_product(&mut fitted, &own);
        fitted
    }

    /// `M`, row by row; the identity in the lanes where the cluster is not `drawn`.
    fn complement(&self, inverse: &[Lanes], unknowns: usize, drawn: Lanes) -> Vec<Lanes> {
        let half = |&place: &usize| self.fitted(|j| &inverse[place * unknowns + self.places[j]]);
        let halves: Vec<Vec<Lanes>> = self.places.iter().map(half).collect();
        let rank = self.columns.rows();
        let mut matrix: Vec<Lanes> = (0..rank).flat_map(|i| self.fitted(|j| &halves[j][i])).collect();
        lanes::scale(&mut matrix, drawn * -1.0);
        (0..rank).for_each(|i| matrix[i * rank + i] += Lanes::splat(1.0));
        matrix
    }
}

impl ClusterLeverage {
    /// Whether the hat matrix is that of the normal equations: no effect is copied with the units and yet
    /// spans their clusters, and no weight is more than a scale.
    pub fn applies(design: &Design) -> bool {
        let plain = design.absorbed.iter().all(|effect| effect.within_clusters || !effect.within_units);
        plain && !design.weighted_cr2 && design.instruments == 0
    }

    pub fn new(vcov: Vcov) -> Self {
        let roots = if vcov == Vcov::Cr3 { 2 } else { 1 };
        ClusterLeverage { clusters: Vec::new(), nodes: inverse_root::nodes(), roots }
    }

    /// `values` has a column for each of the `places`, and then the residuals.
    pub fn add(&mut self, unit: usize, places: Vec<usize>, values: MatRef<f64>) {
        let (columns, residuals) = values.split_at_col(places.len());
        let columns = Columns::from_fn(columns.nrows(), columns.ncols(), |i, j| columns[(i, j)]);
        let reference: Vec<f64> = columns.iter().map(norm).collect();
        let basis = Basis::new(columns, &reference, EXACT_TOLERANCE);
        let residuals = product(basis.q.view().transpose(), residuals);
        self.clusters.push(Cluster { unit, places, columns: basis.r, residuals });
    }

    pub fn is_worthwhile(&self) -> bool {
        let cubes: usize = self.clusters.iter().map(|cluster| cluster.columns.rows().pow(3)).sum();
        cubes <= self.clusters.len() * MOST_RANK.pow(3)
    }

    /// The sums are NaN in the lanes that cannot be trusted.
    pub fn scores(&self, copies: &[Lanes], solution: &Solution, outcomes: usize, contrasts: usize) -> Scores {
        let (inverse, unknowns) = (solution.factor.inverse(), solution.factor.pivots());
        let mut scores = Scores { squares: vec![Lanes::ZERO; outcomes * contrasts], clusters: Lanes::ZERO };
        let (mut sizes, mut missed) = (vec![Lanes::ZERO; contrasts], vec![Lanes::ZERO; contrasts]);
        for cluster in &self.clusters {
            checkpoint();
            let count = copies[cluster.unit];
            scores.clusters += count;
            let fitted = |coefficients: &[Lanes]| cluster.fitted(|j| &coefficients[cluster.places[j]]);
            let matrix = cluster.complement(&inverse, unknowns, count.indicator());
            let mut influences: Vec<Vec<Lanes>> = (0..contrasts).map(|t| fitted(solution.bread(t))).collect();
            for _ in 0..self.roots {
                for (t, (whole, part)) in influences.iter().zip(nearly_fitted(&matrix, &influences)).enumerate() {
                    sizes[t] += count * lanes::dot(whole, whole);
                    missed[t] += count * lanes::dot(&part, &part);
                }
                influences = self.inverse_root_times(&matrix, &influences);
            }
            for (s, own) in cluster.residuals.iter().enumerate() {
                let mut residuals = fitted(solution.shift(s));
                residuals.iter_mut().zip(own).for_each(|(fitted, &own)| *fitted -= Lanes::splat(own));
                for (t, influence) in influences.iter().enumerate() {
                    let score = lanes::dot(influence, &residuals);
                    scores.squares[t * outcomes + s] += count * score * score;
                }
            }
        }
        for (cell, square) in scores.squares.iter_mut().enumerate() {
            let spare = sizes[cell / outcomes] * MOST_MISSED - missed[cell / outcomes];
            *square = square.zip(spare, |square, spare| if spare >= 0.0 { square } else { f64::NAN });
        }
        scores
    }

    fn inverse_root_times(&self, matrix: &[Lanes], vectors: &[Vec<Lanes>]) -> Vec<Vec<Lanes>> {
        let rank = matrix.len().isqrt();
        let mut images = vec![vec![Lanes::ZERO; rank]; vectors.len()];
        let (mut factor, mut solved) = (matrix.to_vec(), vec![Lanes::ZERO; rank]);
        in_lanes(
            #[inline(always)]
            || {
                for &(shift, weight) in &self.nodes {
                    factorize(matrix, shift, &mut factor, &mut solved);
                    for (vector, image) in vectors.iter().zip(&mut images) {
                        solve(&factor, vector, &mut solved);
                        Lanes::subtract_scaled(image, Lanes::splat(-weight), &solved);
                    }
                }
            },
        );
        images
    }
}

/// Each vector's part in the directions whose eigenvalues are near the root's margin, or below it.
fn nearly_fitted(matrix: &[Lanes], vectors: &[Vec<Lanes>]) -> Vec<Vec<Lanes>> {
    let mut parts = vectors.to_vec();
    let (mut factor, mut solved) = (matrix.to_vec(), vec![Lanes::ZERO; matrix.len().isqrt()]);
    in_lanes(
        #[inline(always)]
        || {
            factorize(matrix, inverse_root::MARGIN, &mut factor, &mut solved);
            for part in &mut parts {
                for _ in 0..SIFTINGS {
                    solve(&factor, part, &mut solved);
                    part.iter_mut().zip(&solved).for_each(|(part, &solved)| *part = solved * inverse_root::MARGIN);
                }
            }
        },
    );
    parts
}

/// `L D L'` of the matrix plus `shift` on its diagonal: `L` below the diagonal, and the reciprocals of `D` on it.
#[inline(always)]
fn factorize(matrix: &[Lanes], shift: f64, factor: &mut [Lanes], scaled: &mut [Lanes]) {
    let size = scaled.len();
    for j in 0..size {
        let mut pivot = matrix[j * size + j] + Lanes::splat(shift);
        for i in 0..j {
            scaled[i] = matrix[j * size + i] - Lanes::dot(&factor[i * size..], &scaled[..i]);
            let entry = scaled[i] * factor[i * size + i];
            pivot = pivot.minus_product(entry, scaled[i]);
            factor[j * size + i] = entry;
        }
        factor[j * size + j] = pivot.map(f64::recip);
    }
}

#[inline(always)]
fn solve(factor: &[Lanes], right: &[Lanes], solved: &mut [Lanes]) {
    let size = solved.len();
    for j in 0..size {
        solved[j] = right[j] - Lanes::dot(&factor[j * size..], &solved[..j]);
    }
    for j in 0..size {
        solved[j] = solved[j] * factor[j * size + j];
    }
    for j in (1..size).rev() {
        let value = solved[j];
        Lanes::subtract_scaled(&mut solved[..j], value, &factor[j * size..]);
    }
}
