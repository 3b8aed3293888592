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
        let (table, counts) = (&self.table, &mut state.counts);
        let weight = |i: usize| table.rows[i].loading.powi(2);
        let open = |i: usize| self.family.open_direction(start.rows[i].y);
        counts.clear();
        in_lanes(
            #[inline(always)]
            || {
                if !table.removes_effect {
                    for (row, &live) in table.rows.iter().zip(&start.live) {
                        counts.push(copies[row.unit as usize] * f64::from(live));
                    }
                    return;
                }
                // Setting rows aside can leave a level of another effect in the same state.
                for round in 0.. {
                    checkpoint();
                    let (mut of_dummies, mut all_held) = (vec![Bounds::NONE; table.dummies], false);
                    for (number, (level, kept)) in table.levels.iter().zip(&mut state.bounds).enumerate() {
                        let mut bounds = Bounds::NONE;
                        for i in level.rows.clone() {
                            if round == 0 {
                                counts.push(copies[table.rows[i].unit as usize] * f64::from(start.live[i]));
                            }
                            bounds.add(counts[i], weight(i), open(i));
                        }
                        *kept = bounds;
                        if bounds.runs_off() {
                            for count in &mut counts[level.rows.clone()] {
                                *count = *count * bounds.held();
                            }
                        }
                        // The first few levels usually hold every dummy, and the rest cannot change that.
                        all_held = all_held || number.is_power_of_two() && of_dummies.iter().all(Bounds::is_held);
                        for slots in table.slots.iter().filter(|_| !all_held) {
                            for i in level.rows.clone() {
                                of_dummies[slots[i].dummy as usize].add(counts[i], weight(i), open(i));
                            }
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
}
