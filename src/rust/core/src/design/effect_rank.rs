//! The exact rank of several sets of dummies, by sparse elimination modulo a prime.
//!
//! Each row says that its levels sum to zero. A row that is not implied by the earlier ones defines
//! one level in terms of others. With two effects this is union-find.

use super::Labels;

const PRIME: u64 = (1 << 31) - 1;

/// Pairs of level and coefficient, sorted by level.
type Combination = Vec<(usize, u64)>;

/// For each row, whether it raises the rank of the rows before it.
pub fn rank_increments(effects: &[&Labels]) -> Vec<bool> {
    if let [first, second] = effects {
        return joins(first, second);
    }
    // Eliminating the largest effect's levels first keeps the combinations short.
    let mut effects = effects.to_vec();
    effects.sort_by_key(|effect| std::cmp::Reverse(effect.levels));
    let mut definitions: Vec<Option<Combination>> = vec![None; effects.iter().map(|e| e.levels).sum()];
    let add_row = |row: usize| {
        let mut sum = Combination::new();
        let mut first = 0;
        for effect in &effects {
            bring_up_to_date(first + effect.at(row), &mut definitions);
            sum.push((first + effect.at(row), 1));
            first += effect.levels;
        }
        let sum = substitute(&sum, &definitions);
        let Some((&(pivot, coefficient), rest)) = sum.split_first() else {
            return false;
        };
        let scale = PRIME - inverse(coefficient);
        definitions[pivot] = Some(rest.iter().map(|&(level, c)| (level, c * scale % PRIME)).collect());
        true
    };
    (0..effects[0].codes.len()).map(add_row).collect()
}

/// For each row, whether it is the first to connect its two levels.
fn joins(first: &Labels, second: &Labels) -> Vec<bool> {
    let mut parents: Vec<usize> = (0..first.levels + second.levels).collect();
    let join = |row: usize| {
        let [a, b] = [first.at(row), first.levels + second.at(row)].map(|mut level| {
            while parents[level] != level {
                parents[level] = parents[parents[level]];
                level = parents[level];
            }
            level
        });
        parents[a] = b;
        a != b
    };
    (0..first.codes.len()).map(join).collect()
}

/// Rewrites a level's definition in undefined levels only. Chains can be too long for recursion.
fn bring_up_to_date(level: usize, definitions: &mut [Option<Combination>]) {
    let is_stale = |level: usize, definitions: &[Option<Combination>]| {
        definitions[level].iter().flatten().any(|term| definitions[term.0].is_some())
    };
    if !is_stale(level, definitions) {
        return;
    }
    let mut pending = vec![level];
    while let Some(&level) = pending.last() {
        let terms = definitions[level].as_deref().unwrap_or_default();
        let waiting = pending.len();
        pending.extend(terms.iter().map(|term| term.0).filter(|&term| is_stale(term, definitions)));
        if pending.len() == waiting {
            definitions[level] = Some(substitute(terms, definitions));
            pending.pop();
        }
    }
}

fn substitute(terms: &[(usize, u64)], definitions: &[Option<Combination>]) -> Combination {
    let mut sum = Combination::new();
    for &(level, scale) in terms {
        match &definitions[level] {
            Some(definition) => sum.extend(definition.iter().map(|&(level, c)| (level, c * scale % PRIME))),
            None => sum.push((level, scale)),
        }
    }
    sum.sort_unstable();
    sum.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 = (kept.1 + next.1) % PRIME;
        }
        same
    });
    sum.retain(|term| term.1 != 0);
    sum
}

/// By Fermat's little theorem.
fn inverse(value: u64) -> u64 {
    if value == 1 || value == PRIME - 1 {
        return value;
    }
    (0..31).rev().fold(1, |power, bit| {
        let squared = power * power % PRIME;
        if (PRIME - 2) >> bit & 1 == 1 {
            squared * value % PRIME
        } else {
            squared
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draws::r_seed;
    use crate::linalg::{Basis, Columns};

    #[test]
    fn agrees_with_the_rank_of_the_dummies() {
        for case in 0..300 {
            let (rows, count, levels) = (10 + case as usize % 30, 1 + case as usize % 4, 9);
            let random = |effect: usize| {
                let code = |row| r_seed(case, (effect * rows + row) as u64) as u32 % levels as u32;
                Labels::of_rows(&(0..rows).map(code).collect::<Vec<_>>(), 0..rows)
            };
            let effects: Vec<Labels> = (0..count).map(random).collect();
            let dummies =
                Columns::from_fn(rows, count * levels, |i, j| f64::from(effects[j / levels].at(i) == j % levels));
            let expected = Basis::new(dummies, &vec![1.0; count * levels], 1e-9).rank();
            let increments = rank_increments(&effects.iter().collect::<Vec<_>>());
            assert_eq!(increments.iter().filter(|&&adds| adds).count(), expected);
        }
    }
}
