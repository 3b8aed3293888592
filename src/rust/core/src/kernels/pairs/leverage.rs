//! Each row's leverage in each replicate, for HC2 and HC3.
//!
//! With `P` the inverse of the normal equations, `z` a row and `m` its level's means, the part that
//! is not the first effect's is `z'Pz - 2 z'Pm + m'Pm`. A row has one dummy for each other effect,
//! so this costs little more than its regressors do.

use crate::design::Design;
use crate::estimators::linear::LinearFit;
use crate::kernels::lanewise::{Buffer, Level, LevelMeans, RowTable};
use crate::linalg::lanes::{in_lanes, Lanes};
use crate::linalg::Factor;
use crate::model::Vcov;
use std::ops::Range;

pub struct Leverage {
    vcov: Vcov,
    /// Each row's leverage from a first effect that is copied with its units, and so never changes.
    of_copied_effect: Option<Vec<f64>>,
}

pub struct LeveragePass<'a> {
    leverage: &'a Leverage,
    table: &'a RowTable,
    inverse: Vec<Lanes>,
    /// `Pm`, in the regressors and the dummies that the level meets.
    pulled: Vec<Lanes>,
    /// `m'Pm`.
    of_means: Lanes,
}

impl Leverage {
    pub fn new(design: &Design, fit: &LinearFit, table: &RowTable) -> Self {
        let copied = design.absorbed.first().is_some_and(|effect| effect.within_units);
        let original = || (0..design.rows.len()).map(|i| fit.absorber.leverage(i)).collect::<Vec<_>>();
        Leverage { vcov: design.vcov, of_copied_effect: copied.then(|| table.arrange(&original())) }
    }

    pub fn pass<'a>(&'a self, table: &'a RowTable, factor: &Factor) -> LeveragePass<'a> {
        let pulled = vec![Lanes::ZERO; table.unknowns()];
        LeveragePass { leverage: self, table, inverse: factor.inverse(), pulled, of_means: Lanes::ZERO }
    }
}

impl LeveragePass<'_> {
    pub fn enter(&mut self, level: &Level, means: &LevelMeans) {
        let (table, size) = (self.table, self.pulled.len());
        in_lanes(
            #[inline(always)]
            || {
                for j in level.met.iter().map(|&dummy| dummy as usize).chain(table.dummies..size) {
                    self.pulled[j] = means.fitted(table, level, &self.inverse[j * size..][..size]);
                }
                self.of_means = means.fitted(table, level, &self.pulled);
            },
        );
    }

    /// Multiplies each contrast's weights in a run by what its leverage calls for.
    #[inline(never)]
    pub fn inflate(&self, run: Range<usize>, means: &LevelMeans, weights: &mut [Buffer]) {
        in_lanes(
            #[inline(always)]
            || {
                for (position, i) in run.enumerate() {
                    let row = &self.table.rows[i];
                    let of_effect = match &self.leverage.of_copied_effect {
                        Some(leverage) => Lanes::splat(leverage[i]),
                        None => means.inverse_weight * row.loading.powi(2),
                    };
                    let leverage = (self.half_of_rest(i) * 2.0 + of_effect) * row.inverse_size;
                    let inflation = leverage.map(|leverage| self.leverage.vcov.inflation(leverage));
                    for weights in &mut *weights {
                        weights[position] = weights[position] * inflation;
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn half_of_rest(&self, i: usize) -> Lanes {
        let (table, size) = (self.table, self.pulled.len());
        let (loading, q) = (table.rows[i].loading, &table.values.column(i)[..table.regressors]);
        let mut of_dummies = self.of_means * 0.5;
        for dummy in table.dummies_of(i) {
            of_dummies += table.plus_dummies(Lanes::ZERO, i, &self.inverse[dummy * size..]) * 0.5 - self.pulled[dummy];
        }
        let mut half = of_dummies * loading.powi(2);
        for (a, j) in (table.dummies..size).enumerate() {
            let row = &self.inverse[j * size..][..size];
            let with_effects = table.plus_dummies(Lanes::ZERO, i, row) - self.pulled[j];
            let with_regressors =
                Lanes::dot_shared(&row[j + 1..], &q[a + 1..]).plus_product(row[j], Lanes::splat(0.5 * q[a]));
            half = half
                .plus_product(with_regressors.plus_product(with_effects, Lanes::splat(loading)), Lanes::splat(q[a]));
        }
        half
    }
}
