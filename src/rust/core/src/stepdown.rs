//! The counts behind the Romano-Wolf stepdown, gathered batch by batch with no B x S matrix.

use crate::cells::{CellTable, Failure};
use crate::draws::WIDEST_BATCH;
use crate::linalg::{prefetch, vectorized};

/// Discrete data and enumeration give exact ties, which rounding must not break.
pub const TIE_TOLERANCE: f64 = 1e-10;
const RANKS_AHEAD: usize = 4;

#[derive(Clone, Copy)]
pub enum Alternative {
    TwoSided,
    Greater,
    Less,
}

impl Alternative {
    /// The statistic turned so that large values speak against the null.
    #[inline(always)]
    pub fn orient(self, t: f64) -> f64 {
        // Masks rather than branches, so that a loop over replicates vectorizes.
        let sign_bit = |when: bool| u64::from(when) << 63;
        let (cleared, flipped) = (matches!(self, Alternative::TwoSided), matches!(self, Alternative::Less));
        f64::from_bits((t.to_bits() & !sign_bit(cleared)) ^ sign_bit(flipped))
    }
}

#[derive(Clone, Copy)]
pub struct Hypothesis {
    pub cell: usize,
    /// Subtracted from a replicate's estimate to make `t*`.
    pub centre: f64,
    pub alternative: Alternative,
    /// Multiplies a replicate's standard error, for a fit with a small-sample factor of its own.
    pub scale: f64,
    /// The original `t`.
    pub statistic: f64,
}

impl Hypothesis {
    pub fn observed(&self) -> f64 {
        self.alternative.orient(self.statistic)
    }

    /// A replicate's `s*`.
    #[inline(always)]
    fn oriented(&self, estimate: f64, std_error: f64) -> f64 {
        self.alternative.orient((estimate - self.centre) / (std_error * self.scale))
    }

    /// The least `s*` that reaches the observed statistic.
    fn threshold(&self) -> f64 {
        self.observed() - TIE_TOLERANCE * self.observed().abs().max(1.0)
    }
}

pub struct Stepdown {
    pub hypotheses: Vec<Hypothesis>,
    /// Each family's hypotheses, the most significant first.
    pub families: Vec<Vec<usize>>,
    /// The `k` of the k-familywise error rate; 1 for the usual one.
    depth: usize,
    /// Per family, the size past which a replicate's largest statistic is traced to its hypothesis.
    pub alarms: Vec<f64>,
}

/// The largest statistic of each replicate that a family used.
pub struct Largest {
    pub statistics: Vec<f64>,
    /// The same without the null imposed, if the draws impose it.
    pub pivots: Option<Vec<f64>>,
}

/// Whole numbers, so the order in which batches are added up cannot matter.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    /// Per hypothesis, the replicates whose largest `s*` from its rank on reaches it.
    pub stepdown: Vec<u64>,
    /// Per hypothesis, the replicates whose own `s*` reaches it.
    pub own: Vec<u64>,
    /// Per hypothesis, the replicates in which it gave the largest `s*`, past its family's alarm.
    pub alarming: Vec<u64>,
    /// Per hypothesis and cause. Sitting out counts only in the replicates used.
    pub failures: Vec<[u64; Failure::ALL.len()]>,
    /// Per family, the replicates that count toward its p-values, and toward its intervals.
    pub used: Vec<u64>,
    pub covering: Vec<u64>,
}

impl Counts {
    pub fn add(&mut self, other: &Counts) {
        let add = |mine: &mut [u64], theirs: &[u64]| mine.iter_mut().zip(theirs).for_each(|(a, b)| *a += b);
        add(&mut self.stepdown, &other.stepdown);
        add(&mut self.own, &other.own);
        add(&mut self.alarming, &other.alarming);
        add(self.failures.as_flattened_mut(), other.failures.as_flattened());
        add(&mut self.used, &other.used);
        add(&mut self.covering, &other.covering);
    }

    pub fn sat_out(&self, hypothesis: usize) -> u64 {
        self.failures[hypothesis][Failure::Constant as usize]
    }
}

impl Stepdown {
    pub fn new(hypotheses: Vec<Hypothesis>, family: &[u32], depth: usize) -> Self {
        let ranked = |members: Vec<u32>| {
            let mut members: Vec<usize> = members.into_iter().map(|h| h as usize).collect();
            members.sort_by(|&a, &b| hypotheses[b].observed().total_cmp(&hypotheses[a].observed()));
            members
        };
        let families = crate::draws::members(family).into_iter().map(ranked).collect();
        Stepdown { hypotheses, families, depth, alarms: Vec::new() }
    }

    pub fn no_counts(&self) -> Counts {
        let size = self.hypotheses.len();
        Counts {
            stepdown: vec![0; size],
            own: vec![0; size],
            alarming: vec![0; size],
            covering: vec![0; self.families.len()],
            failures: vec![Default::default(); size],
            used: vec![0; self.families.len()],
        }
    }

    /// Counts the first `len` replicates of `table` for one family.
    pub fn count(&self, family: usize, table: &CellTable, len: usize, counts: &mut Counts) -> Largest {
        let ranked = &self.families[family];
        let mut start = [f64::NEG_INFINITY; WIDEST_BATCH];
        let start = &mut start[..len];
        let (statistics, pivots) = vectorized(
            #[inline(always)]
            || {
                self.mark_failures(ranked, table, start, counts);
                let statistics = self.count_ranks(ranked, table, start, counts);
                (
                    statistics,
                    if table.pivot.is_empty() { None } else { Some(self.largest_pivots(ranked, table, start)) },
                )
            },
        );
        let alarm = self.alarms.get(family).copied().unwrap_or(f64::INFINITY);
        for (replicate, &largest) in statistics.iter().enumerate().filter(|replicate| *replicate.1 > alarm) {
            let gave_it = |&&h: &&usize| {
                let hypothesis = &self.hypotheses[h];
                table
                    .get(hypothesis.cell, replicate)
                    .is_ok_and(|fit| hypothesis.oriented(fit.value, fit.std_error) == largest)
            };
            ranked.iter().find(gave_it).into_iter().for_each(|&h| counts.alarming[h] += 1);
        }
        let used = |mut largest: Vec<f64>| {
            largest.retain(|statistic| !statistic.is_nan());
            largest
        };
        let largest = Largest { statistics: used(statistics), pivots: pivots.map(used) };
        counts.used[family] += largest.statistics.len() as u64;
        counts.covering[family] += largest.pivots.as_ref().unwrap_or(&largest.statistics).len() as u64;
        largest
    }

    /// Ranks visit the table in no order that the processor could foresee.
    #[inline(always)]
    fn look_ahead(&self, hypothesis: Option<&usize>, table: &CellTable, values: &[f64]) {
        if let Some(&h) = hypothesis {
            prefetch(&values[self.hypotheses[h].cell * table.width..][..table.width]);
        }
    }

    /// Puts NaN where a replicate is left out. NaN reaches nothing, and no maximum below replaces it.
    #[inline(always)]
    fn mark_failures(&self, ranked: &[usize], table: &CellTable, start: &mut [f64], counts: &mut Counts) {
        // Failures are rare, and reading the whole table in order is faster than reading half of it by rank.
        if 2 * ranked.len() * table.width > table.std_error.len() && !has_failure(&table.std_error) {
            return;
        }
        let mut sitting_out = Vec::new();
        for (rank, &h) in ranked.iter().enumerate() {
            self.look_ahead(ranked.get(rank + RANKS_AHEAD), table, &table.std_error);
            let first = self.hypotheses[h].cell * table.width;
            let std_errors = &table.std_error[first..][..start.len()];
            if has_failure(std_errors) {
                for r in (0..std_errors.len()).filter(|&r| std_errors[r].is_nan()) {
                    if table.failure[first + r] == Failure::Constant {
                        sitting_out.push((h, r));
                    } else {
                        counts.failures[h][table.failure[first + r] as usize] += 1;
                        start[r] = f64::NAN;
                    }
                }
            }
        }
        for (h, r) in sitting_out {
            counts.failures[h][Failure::Constant as usize] += u64::from(!start[r].is_nan());
        }
    }

    #[inline(always)]
    fn oriented(&self, h: usize, table: &CellTable, start: &[f64], into: &mut [f64]) {
        let hypothesis = self.hypotheses[h];
        let first = hypothesis.cell * table.width;
        let fits = table.estimate[first..].iter().zip(&table.std_error[first..]);
        for ((into, start), (estimate, std_error)) in into.iter_mut().zip(start).zip(fits) {
            let statistic = hypothesis.oriented(*estimate, *std_error);
            *into = if start.is_nan() { f64::NAN } else { statistic };
        }
    }

    /// Walks up from the last rank, keeping each replicate's `depth` largest statistics.
    #[inline(always)]
    fn count_ranks(&self, ranked: &[usize], table: &CellTable, start: &[f64], counts: &mut Counts) -> Vec<f64> {
        let len = start.len();
        let mut leaders = start.repeat(self.depth);
        let mut statistics = vec![0.0; len];
        for (rank, &h) in ranked.iter().enumerate().rev() {
            let ahead = ranked.get(rank.wrapping_sub(RANKS_AHEAD));
            self.look_ahead(ahead, table, &table.estimate);
            self.look_ahead(ahead, table, &table.std_error);
            self.oriented(h, table, start, &mut statistics);
            counts.own[h] += reaching(&statistics, self.hypotheses[h].threshold());
            for leaders in leaders.chunks_exact_mut(len) {
                for (leader, challenger) in leaders.iter_mut().zip(&mut statistics) {
                    let wins = *challenger > *leader;
                    (*leader, *challenger) = if wins { (*challenger, *leader) } else { (*leader, *challenger) };
                }
            }
            // Rank j looks at ranks j - depth + 1 and later, so the first `depth` all see everything.
            let looking = if rank == 0 { 0 } else { rank + self.depth - 1 }..rank + self.depth;
            for &h in looking.filter_map(|rank| ranked.get(rank)) {
                counts.stepdown[h] += reaching(&leaders[(self.depth - 1) * len..], self.hypotheses[h].threshold());
            }
        }
        leaders.truncate(len);
        leaders
    }

    #[inline(always)]
    fn largest_pivots(&self, ranked: &[usize], table: &CellTable, start: &[f64]) -> Vec<f64> {
        let mut largest = start.to_vec();
        for hypothesis in ranked.iter().map(|&h| self.hypotheses[h]) {
            for (largest, &pivot) in largest.iter_mut().zip(&table.pivot[hypothesis.cell * table.width..]) {
                let pivot = hypothesis.alternative.orient(pivot / hypothesis.scale);
                *largest = if pivot > *largest || pivot.is_nan() { pivot } else { *largest };
            }
        }
        largest
    }
}

#[inline(always)]
fn has_failure(std_errors: &[f64]) -> bool {
    std_errors.iter().fold(false, |any, std_error| any | std_error.is_nan())
}

#[inline(always)]
fn reaching(statistics: &[f64], threshold: f64) -> u64 {
    statistics.iter().map(|&statistic| u64::from(statistic >= threshold)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells::Estimate;

    #[test]
    fn counts_a_worked_example_with_a_tie_and_a_failure() {
        let hypothesis = |cell, statistic| Hypothesis {
            cell,
            centre: 0.0,
            scale: 1.0,
            alternative: Alternative::TwoSided,
            statistic,
        };
        let stepdown = Stepdown::new(vec![hypothesis(0, 1.0), hypothesis(1, -2.0)], &[0, 0], 1);
        let mut table = CellTable::new(2, 4, false);
        for (cell, values) in [[3.0, 1.0 - 1e-13, 0.5, 9.0], [0.0, 0.0, -1.5, 9.0]].iter().enumerate() {
            for (r, &value) in values.iter().enumerate() {
                table.starting_at(0).set(cell, r, Ok(Estimate { value, std_error: 1.0 }));
            }
        }
        table.starting_at(0).set(1, 3, Err(Failure::Separation));
        let mut counts = stepdown.no_counts();
        let largest = stepdown.count(0, &table, 4, &mut counts);
        assert_eq!(largest.statistics, [3.0, 1.0 - 1e-13, 1.5]);
        assert_eq!((counts.stepdown, counts.own, counts.used), (vec![2, 1], vec![2, 0], vec![3]));
        assert_eq!(counts.failures, [[0; 6], [0, 0, 0, 1, 0, 0]]);
    }
}
