//! Removes fixed effects without a dummy matrix.
//!
//! The first is removed exactly by its means, and the others by conjugate gradients. When they have
//! few levels, a factorization of what is left of them makes that a single step.

mod in_lanes;
mod remainder;
mod weighting;

pub use weighting::Weighting;

use super::Sample;
use crate::cancel::checkpoint;
use crate::cells::Failure;
use crate::design::{rank_increments, Dummies, Grouping, Labels};
use crate::linalg::{dot, elementwise, Basis, Columns, RANK_TOLERANCE};
use remainder::Crossing;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub struct Absorber {
    effects: Vec<Labels>,
    /// Every effect but the first.
    others: Dummies,
    /// `None` when there are no others, or too many levels to factorize.
    crossing: Option<Arc<Crossing>>,
    loading: Vec<f64>,
    /// By the squared loading.
    weighting: Arc<Weighting>,
    rank: OnceLock<usize>,
}

impl Absorber {
    pub fn new<'a>(sample: &Sample, effects: impl Iterator<Item = &'a Grouping>) -> Self {
        Self::of_labels(sample, effects.map(|effect| sample.labels(&effect.labels)).collect())
    }

    /// A single effect with one level.
    pub fn intercept(sample: &Sample) -> Self {
        Self::of_labels(sample, vec![Labels { codes: vec![0; sample.rows.len()], levels: 1 }])
    }

    fn of_labels(sample: &Sample, effects: Vec<Labels>) -> Self {
        let loading = if effects.is_empty() { Vec::new() } else { sample.loading.clone() };
        let weight: Vec<f64> = loading.iter().map(|z| z * z).collect();
        let others = Dummies::new(&effects.iter().skip(1).collect::<Vec<_>>(), &weight);
        let needed = sample.design.vcov.needs_leverage();
        let crossing = effects.first().and_then(|first| Crossing::if_worthwhile(first, &others, needed)).map(Arc::new);
        let mut absorber =
            Absorber { effects, others, crossing, loading, weighting: Arc::default(), rank: OnceLock::new() };
        absorber.weighting = Arc::new(absorber.weighted(weight));
        absorber
    }

    pub fn effects(&self) -> &[Labels] {
        &self.effects
    }

    pub fn weighting(&self) -> &Weighting {
        &self.weighting
    }

    /// The rank of the dummies that this stands for.
    pub fn rank(&self) -> usize {
        *self.rank.get_or_init(|| match &self.effects[..] {
            [] => 0,
            [only] => only.levels,
            several => rank_increments(&several.iter().collect::<Vec<_>>()).into_iter().filter(|&adds| adds).count(),
        })
    }

    /// Each row's leverage from the first effect.
    pub fn leverage(&self, row: usize) -> f64 {
        let share = |first: &Labels| self.weighting.weight[row] * self.weighting.inverse_totals[first.at(row)];
        self.effects.first().map_or(0.0, share)
    }

    /// Adds each row's leverage from the other effects, once the first is removed.
    pub fn add_other_leverage(&self, leverage: &mut [f64]) {
        if let (Some(crossing), Some(remainder)) = (&self.crossing, &self.weighting.remainder) {
            crossing.add_leverage(&self.others, &self.weighting, remainder, leverage);
        }
    }

    pub fn absorb(&self, columns: &mut Columns) -> Result<(), Failure> {
        let done = self.absorb_leading(columns);
        self.absorb_singly(columns, done)
    }

    fn absorb_singly(&self, columns: &mut Columns, skipped: usize) -> Result<(), Failure> {
        let Some(first) = self.effects.first() else {
            return Ok(());
        };
        let mut weighted = vec![0.0; self.loading.len()];
        for j in skipped..columns.count() {
            checkpoint();
            let column = columns.column_mut(j);
            elementwise(&mut weighted, column, &self.loading);
            if self.others.count == 0 {
                let means = self.weighting.means(first, weighted.iter().copied());
                for ((x, z), &code) in column.iter_mut().zip(&self.loading).zip(&first.codes) {
                    *x -= z * means[code as usize];
                }
                continue;
            }
            let fitted = self.fitted(&self.weighting, &mut weighted, dot(column, column), &|_| ())?;
            column.iter_mut().zip(&self.loading).zip(fitted).for_each(|((x, z), fitted)| *x -= z * fitted);
        }
        Ok(())
    }

    /// A basis of what the effects leave of `x`, whose columns were centred by `shifts`.
    pub fn basis(&self, sample: &Sample, mut x: Columns, shifts: &[f64]) -> Result<Basis, Failure> {
        let reference = sample.reference_norms(&x, shifts);
        self.absorb(&mut x)?;
        Ok(Basis::new(x, &reference, RANK_TOLERANCE))
    }
}
