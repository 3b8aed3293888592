//! Sets aside, in each replicate, the levels whose drawn outcomes never leave one bound.

use super::newton::State;
use super::{GlmKernel, Start};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{in_lanes, Lanes};

/// The weight of the rows that stop a level's effect from falling for ever, and from rising.
/// For a binary outcome those are its ones and its zeros.
#[derive(Clone, Copy)]
pub struct Bounds(pub [Lanes; 2]);

impl Bounds {
    pub const NONE: Bounds = Bounds([Lanes::ZERO; 2]);

    #[inline(always)]
    fn add(&mut self, count: Lanes, weight: f64, open_direction: f64) {
        self.0[0] = self.0[0].plus_product(count, Lanes::splat(weight * f64::from(open_direction >= 0.0)));
        self.0[1] = self.0[1].plus_product(count, Lanes::splat(weight * f64::from(open_direction <= 0.0)));
    }

    /// 1 where the effect is finite.
    #[inline(always)]
    fn held(&self) -> Lanes {
        self.0[0].indicator() * self.0[1].indicator()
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
        let weight = |i: usize| table.rows[i].loading.powi(2);
        let open = |i: usize| self.family.open_direction(start.y[i]);
        in_lanes(
            #[inline(always)]
            || {
                for ((count, row), &live) in counts.iter_mut().zip(&table.rows).zip(&start.live) {
                    *count = copies[row.unit as usize] * f64::from(live);
                }
                // Setting rows aside can leave a level of another effect in the same state.
                let mut unsettled = table.removes_effect;
                while unsettled {
                    checkpoint();
                    let mut of_dummies = vec![Bounds::NONE; table.dummies];
                    for (level, kept) in table.levels.iter().zip(&mut state.bounds) {
                        let mut bounds = Bounds::NONE;
                        for i in level.rows.clone() {
                            bounds.add(counts[i], weight(i), open(i));
                        }
                        *kept = bounds;
                        let held = bounds.held();
                        for i in level.rows.clone() {
                            counts[i] = counts[i] * held;
                            for dummy in table.dummies_of(i) {
                                of_dummies[dummy].add(counts[i], weight(i), open(i));
                            }
                        }
                    }
                    unsettled = of_dummies.iter().any(Bounds::runs_off);
                    for (i, count) in counts.iter_mut().enumerate().filter(|_| unsettled) {
                        for dummy in table.dummies_of(i) {
                            *count = *count * of_dummies[dummy].held();
                        }
                    }
                }
            },
        );
    }
}
