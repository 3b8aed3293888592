//! Newton's first step without a pass over the rows.
//!
//! At the start all replicates have the same derivatives. If no level of the first effect spans two units,
//! a replicate's normal equations are therefore those of its units, added up.

use super::newton::Point;
use super::{Derivatives, GlmKernel, TRUSTED_PIVOT};
use crate::kernels::lanewise::{Level, RowTable, SumsByUnit, RUN};
use crate::linalg::lanes::Lanes;
use crate::linalg::{reciprocal_or_zero, Columns, Factor, Pivots, Triangle};

/// The most numbers that are stored for each row. Past that, a pass takes little longer.
const MOST_PER_ROW: usize = 3;

pub struct FirstStep {
    /// The normal equations, with the gradient as their last column. Then each unknown's own weight.
    by_unit: SumsByUnit,
    /// A column per level: the unknowns' means.
    means: Columns,
}

/// Some of the normal equations' columns, each with its value.
type Entries = Vec<(usize, f64)>;

/// Adds the `entries`' products with one another to the equations of so many `unknowns`.
fn add_products(equations: &mut [f64], unknowns: usize, scale: f64, entries: &Entries) {
    for &(j, left) in entries {
        let row = &mut equations[Triangle::entries(j, unknowns + 1) - j..];
        entries.iter().filter(|right| right.0 >= j).for_each(|&(k, right)| row[k] += scale * left * right);
    }
}

impl FirstStep {
    /// Whether the units are few, and hold whole levels.
    pub fn suits(table: &RowTable) -> bool {
        let (unknowns, units, rows) = (table.unknowns(), table.units(), &table.rows);
        let is_within_unit = |level: &Level| rows[level.rows.clone()].windows(2).all(|two| two[0].unit == two[1].unit);
        units * Triangle::entries(unknowns, unknowns + 2) + table.levels.len() * unknowns <= MOST_PER_ROW * rows.len()
            && (!table.removes_effect || table.levels.iter().all(is_within_unit))
    }

    pub fn new(table: &RowTable, derivatives: &Derivatives, live: &[bool]) -> Self {
        let unknowns = table.unknowns();
        let equations = Triangle::entries(unknowns, unknowns + 1);
        let mut by_unit = SumsByUnit::zeros(table.rows.iter().map(|row| row.unit), equations + unknowns);
        let (mut means, mut entries) = (Columns::zeros(unknowns, table.levels.len()), Entries::new());
        for (number, level) in table.levels.iter().enumerate() {
            let (means, mut weight) = (means.column_mut(number), 0.0);
            for i in level.rows.clone().filter(|&i| live[i]) {
                let (row, curvature) = (table.rows[i], derivatives.curvature[i]);
                entries.clear();
                entries.extend(table.dummies_of(i).map(|dummy| (dummy, row.loading)));
                entries.extend((table.dummies..).zip(table.values.column(i).iter().copied()));
                let sums = by_unit.of(row.unit);
                add_products(sums, unknowns, curvature, &entries);
                for &(j, value) in &entries {
                    sums[Triangle::entries(j + 1, unknowns + 1) - 1] += derivatives.slope[i] * row.loading * value;
                    sums[equations + j] += curvature * value * value;
                    means[j] += curvature * row.loading * value;
                }
                weight += curvature * row.loading.powi(2);
            }
            // A level's own score is zero in the original fit, so the gradient needs no centring.
            let inverse = if table.removes_effect { reciprocal_or_zero(weight) } else { 0.0 };
            means.iter_mut().for_each(|mean| *mean *= inverse);
            entries.clear();
            entries.extend(means.iter().copied().enumerate().filter(|mean| mean.1 != 0.0));
            add_products(by_unit.of(table.rows[level.rows.start].unit), unknowns, -weight, &entries);
        }
        FirstStep { by_unit, means }
    }
}

impl GlmKernel {
    /// The change in the coefficients. It ignores the rows that a replicate separates, which later steps mend.
    pub(super) fn first_step(&self, first: &FirstStep, copies: &[Lanes]) -> Point {
        let unknowns = self.droppable.len();
        let mut totals = vec![Lanes::ZERO; Triangle::entries(unknowns, unknowns + 2)];
        first.by_unit.add_to(&mut totals, copies, &mut [Lanes::ZERO; RUN]);
        let scales = totals.split_off(totals.len() - unknowns);
        let pivots = Pivots { scales: &scales, droppable: &self.droppable, trusted: TRUSTED_PIVOT };
        let information = Factor::new(Triangle::new(totals, unknowns + 1), &pivots);
        let mut step = Point { unknowns: information.solved_column(unknowns), levels: Vec::new() };
        information.backward(&mut step.unknowns);
        self.shorten(&mut step);
        let opposite: Vec<Lanes> = step.unknowns.iter().map(|&change| change * -1.0).collect();
        step.levels.resize(first.means.count(), Lanes::ZERO);
        first.means.corner(0, 0).dots(&mut step.levels, &opposite);
        step
    }
}
