//! The `k` of each replicate's small-sample correction.

use super::CANCELLATION;
use crate::design::{Design, Labels, Row};
use crate::estimators::{Absorber, Sample};
use crate::kernels::lanewise::{self, RowTable, TableSource};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::{add_scaled, Basis, Columns, RANK_TOLERANCE};

/// The units whose copies bring levels of their own, each with the rank of those levels.
pub struct CopiedEffects(Vec<(usize, f64)>);

impl CopiedEffects {
    pub fn new(design: &Design) -> Self {
        let marked = design.rows.iter().zip(&design.rank_per_copy).filter(|row| *row.1 > 0.0);
        CopiedEffects(marked.map(|(row, &rank)| (row.unit as usize, rank)).collect())
    }

    /// The rank that the copies add. The first of each counts too, unless a fit has `seen_first` of them.
    pub fn rank(&self, copies: &[Lanes], seen_first: bool) -> Lanes {
        in_lanes(
            #[inline(always)]
            || {
                let mut total = Lanes::ZERO;
                for &(unit, rank) in &self.0 {
                    let seen = if seen_first { copies[unit].indicator() } else { Lanes::ZERO };
                    total = total.plus_product(copies[unit] - seen, Lanes::splat(rank));
                }
                total
            },
        )
    }
}

pub enum Parameters {
    /// The rank of the whole design. If `settled`, the copied effects are not in the normal equations.
    Rank { copied: CopiedEffects, settled: bool },
    /// With clustered errors, one intercept replaces the effects nested in the clusters. The `kept`
    /// regressors count in any replicate that is not refitted; the rest of the rank is the table's.
    Discounted { kept: f64, copied: CopiedEffects, table: Box<RowTable>, droppable: Vec<bool> },
}

impl Parameters {
    pub fn new(design: &Design, basis: &Basis, settled: bool) -> Option<Self> {
        if !design.discounts_effects() {
            return Some(Parameters::Rank { copied: CopiedEffects::new(design), settled });
        }
        let spanned: Vec<usize> = (0..design.regressors()).filter(|j| !basis.kept.contains(j)).collect();
        let sample = distinct_rows(design, !spanned.is_empty());
        let counted = || design.absorbed.iter().filter(|effect| !effect.within_clusters);
        let absorber = match counted().next() {
            Some(_) => Absorber::new(&sample, counted()),
            None => Absorber::intercept(&sample),
        };
        let dummies: usize = absorber.effects().iter().skip(1).map(|effect| effect.levels).sum();
        if !lanewise::suits(dummies + spanned.len(), 0) {
            return None;
        }
        let (mut columns, reference) = effect_parts(&sample, basis, &spanned);
        absorber.absorb(&mut columns).ok()?;
        let rest = Basis::new(columns, &reference, RANK_TOLERANCE);
        let rows: Vec<Row> = sample.rows.iter().map(|&i| design.rows[i]).collect();
        let source = TableSource {
            rows: &rows,
            regressors: &rest.q,
            outcomes: None,
            effects: absorber.effects(),
            clusters: None,
        };
        let table = Box::new(RowTable::new(&source));
        let droppable = table.droppable(rest.kept.iter().map(|&j| design.binary[spanned[j]]));
        Some(Parameters::Discounted { kept: basis.rank() as f64, copied: CopiedEffects::new(design), table, droppable })
    }

    /// The count, and where it is in doubt. `found` is the rank of the normal equations.
    pub fn count(&self, copies: &[Lanes], found: Lanes) -> (Lanes, Lanes) {
        match self {
            Parameters::Rank { copied, settled } => (found + copied.rank(copies, !settled), Lanes::ZERO),
            Parameters::Discounted { kept, copied, table, droppable } => {
                let (rank, doubt) = table.rank(copies, droppable, CANCELLATION);
                (rank + copied.rank(copies, true) + Lanes::splat(*kept), doubt)
            }
        }
    }
}

/// One row for each combination of a unit and the effects that matter: more add nothing to a rank.
fn distinct_rows(design: &Design, all_effects: bool) -> Sample<'_> {
    let units: Vec<u32> = design.rows.iter().map(|row| row.unit).collect();
    let effects = design.absorbed.iter().filter(|effect| all_effects || !effect.within_clusters);
    let cells = effects.map(|effect| &effect.labels).fold(Labels::of_rows(&units, 0..units.len()), Labels::crossed);
    let mut seen = vec![false; cells.levels];
    let first: Vec<usize> = (0..units.len()).filter(|&i| !std::mem::replace(&mut seen[cells.at(i)], true)).collect();
    Sample::original(design).subset(&first)
}

/// Each `spanned` regressor less the kept ones' part of it, which leaves a sum of effects; and its size before.
fn effect_parts(sample: &Sample, basis: &Basis, spanned: &[usize]) -> (Columns, Vec<f64>) {
    let x = sample.x();
    let mut parts = x.select(spanned);
    let shifts: Vec<f64> = spanned.iter().map(|&j| sample.design.x_shift[j]).collect();
    let mut reference = sample.reference_norms(&parts, &shifts);
    let sizes = sample.reference_norms(&x, &sample.design.x_shift);
    for (position, &j) in spanned.iter().enumerate() {
        for ((coefficient, column), size) in basis.coefficients(basis.r.column(j)).iter().zip(x.iter()).zip(&sizes) {
            add_scaled(parts.column_mut(position), -coefficient, column);
            reference[position] = reference[position].max(coefficient.abs() * size);
        }
    }
    (parts, reference)
}
