//! Sets aside, in each replicate, the levels whose drawn outcomes never leave one bound.

use super::newton::State;
use super::{GlmKernel, Start};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};
use std::ops::Range;

/// The weight of the rows that stop a level's effect from falling for ever, and from rising.
/// For a binary outcome those are its ones and its zeros.
#[derive(Clone, Copy)]
pub struct Bounds(pub [Lanes; 2]);

impl Bounds {
    pub const NONE: Bounds = Bounds([Lanes::ZERO; 2]);

    #[inline(always)]
    fn add(&mut self, count: Lanes, loading: f64, open_direction: f64) {
        let weight = loading * loading;
        self.0[0] = self.0[0].plus_product(count, Lanes::splat(weight * f64::from(open_direction >= 0.0)));
        self.0[1] = self.0[1].plus_product(count, Lanes::splat(weight * f64::from(open_direction <= 0.0)));
    }

    /// 1 where the effect is finite.
    #[inline(always)]
    fn held(&self) -> Lanes {
        self.0[0].indicator() * self.0[1].indicator()
    }

    /// In every replicate.
    #[inline(always)]
    fn is_held(&self) -> bool {
        !self.held().0.contains(&0.0)
    }

    /// Whether the level has rows and is not held, in any replicate.
    #[inline(always)]
    fn runs_off(&self) -> bool {
        ((self.0[0] + self.0[1]).indicator() - self.held()).0.contains(&1.0)
    }
}

impl GlmKernel {
    /// Sets each row's copies, or zero where it is separated, and each level's bounds.
    pub(super) fn count_rows(&self, start: &Start, copies: &[Lanes], state: &mut State) {
        let (table, counts) = (&self.table, &mut state.counts[..]);
        in_lanes(
            #[inline(always)]
            || {
                if !table.removes_effect {
                    return self.copy_counts(start, 0..counts.len(), copies, counts);
                }
                // Setting rows aside can leave a level of another effect in the same state.
                for round in 0.. {
                    checkpoint();
                    let (mut of_dummies, mut all_held) = (vec![Bounds::NONE; table.dummies], false);
                    for (number, (level, bounds)) in table.levels.iter().zip(&mut state.bounds).enumerate() {
                        let counts = &mut counts[level.rows.clone()];
                        if round == 0 {
                            self.copy_counts(start, level.rows.clone(), copies, counts);
                        }
                        *bounds = self.bound_level(start, level.rows.clone(), counts);
                        // The first few levels usually hold every dummy, and the rest cannot change that.
                        all_held = all_held || number.is_power_of_two() && of_dummies.iter().all(Bounds::is_held);
                        if !all_held {
                            self.bound_dummies(start, level.rows.clone(), counts, &mut of_dummies);
                        }
                    }
                    if !of_dummies.iter().any(Bounds::runs_off) {
                        return;
                    }
                    for (i, count) in counts.iter_mut().enumerate() {
                        for dummy in table.dummies_of(i) {
                            *count = *count * of_dummies[dummy].held();
                        }
                    }
                }
            },
        );
    }

    /// Sets the `counts` of some `rows` to their units' copies, or zero where they are not live.
    #[inline(always)]
    fn copy_counts(&self, start: &Start, rows: Range<usize>, copies: &[Lanes], counts: &mut [Lanes]) {
        for ((count, row), &live) in counts.iter_mut().zip(&self.table.rows[rows.clone()]).zip(&start.live[rows]) {
            *count = copies[row.unit as usize] * f64::from(live);
        }
    }

    /// The bounds of the level that has these `rows`. Their `counts` become zero where it runs off.
    #[inline(always)]
    fn bound_level(&self, start: &Start, rows: Range<usize>, counts: &mut [Lanes]) -> Bounds {
        let mut bounds = Bounds::NONE;
        for ((&count, row), observed) in counts.iter().zip(&self.table.rows[rows.clone()]).zip(&start.rows[rows]) {
            bounds.add(count, row.loading, self.family.open_direction(observed.y));
        }
        if bounds.runs_off() {
            for count in counts {
                *count = *count * bounds.held();
            }
        }
        bounds
    }

    /// Adds some `rows` to the bounds of their dummies.
    #[inline(always)]
    fn bound_dummies(&self, start: &Start, rows: Range<usize>, counts: &[Lanes], of_dummies: &mut [Bounds]) {
        for slots in &self.table.slots {
            let own = self.table.rows[rows.clone()].iter().zip(&start.rows[rows.clone()]);
            for ((&count, (row, observed)), slot) in counts.iter().zip(own).zip(&slots[rows.clone()]) {
                of_dummies[slot.dummy as usize].add(count, row.loading, self.family.open_direction(observed.y));
            }
        }
    }
}
