//! Group labels, numbered from 0 by first appearance.

use std::collections::HashMap;

#[derive(Clone, Debug)]
pub struct Labels {
    pub codes: Vec<u32>,
    pub levels: usize,
}

impl Labels {
    /// The labels of the given rows, with no unused level.
    pub fn of_rows(codes: &[u32], rows: impl Iterator<Item = usize>) -> Self {
        let mut renumbered = vec![u32::MAX; codes.iter().max().map_or(0, |&last| last as usize + 1)];
        let mut levels = 0;
        let renumber = |row: usize| {
            let code = &mut renumbered[codes[row] as usize];
            if *code == u32::MAX {
                *code = levels;
                levels += 1;
            }
            *code
        };
        Labels { codes: rows.map(renumber).collect(), levels: levels as usize }
    }

    #[inline(always)]
    pub fn at(&self, row: usize) -> usize {
        self.codes[row] as usize
    }

    /// Whether each level lies within one level of `outer`.
    pub fn nested_in(&self, outer: &Labels) -> bool {
        let mut home = vec![None; self.levels];
        let mut pairs = self.codes.iter().zip(&outer.codes);
        pairs.all(|(&inner, &outer)| *home[inner as usize].get_or_insert(outer) == outer)
    }

    /// A level for each combination that occurs.
    pub fn crossed(self, other: &Labels) -> Labels {
        if self.nested_in(other) {
            return self;
        }
        let mut seen = HashMap::new();
        let code = |pair: (&u32, &u32)| {
            let next = seen.len() as u32;
            *seen.entry((*pair.0, *pair.1)).or_insert(next)
        };
        let codes = self.codes.iter().zip(&other.codes).map(code).collect();
        Labels { codes, levels: seen.len() }
    }

    /// The sum of `values` in each level.
    pub fn totals(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.levels];
        for (&code, value) in self.codes.iter().zip(values) {
            totals[code as usize] += value;
        }
        totals
    }
}
