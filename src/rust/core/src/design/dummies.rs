//! Several fixed effects as one numbered set of dummies, held as indices.

use super::Labels;

#[derive(Clone)]
pub struct Dummies {
    /// Per effect, the dummy of each row.
    pub codes: Vec<Vec<u32>>,
    pub count: usize,
}

impl Dummies {
    /// Numbers the dummies from the lightest up. The one that a factorization finds redundant is
    /// then a heavy one, whose pivot stands clear of the rounding error that the others leave in it.
    pub fn new(effects: &[&Labels], weight: &[f64]) -> Self {
        let totals: Vec<f64> = effects.iter().flat_map(|effect| effect.totals(weight.iter().copied())).collect();
        let mut order: Vec<usize> = (0..totals.len()).collect();
        order.sort_by(|&a, &b| totals[a].total_cmp(&totals[b]));
        let mut numbers = vec![0; totals.len()];
        order.iter().enumerate().for_each(|(number, &level)| numbers[level] = number as u32);
        let mut first = 0;
        let renumbered = |effect: &&Labels| {
            let numbers = &numbers[first..];
            first += effect.levels;
            effect.codes.iter().map(|&code| numbers[code as usize]).collect()
        };
        Dummies { codes: effects.iter().map(renumbered).collect(), count: totals.len() }
    }

    /// The row's dummy in each effect.
    #[inline(always)]
    pub fn of_row(&self, row: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.codes.iter().map(move |codes| codes[row] as usize)
    }

    /// The dummies that any of these rows has, in order.
    pub fn met_by(&self, rows: &[u32]) -> Vec<u32> {
        let mut met: Vec<u32> = self.codes.iter().flat_map(|codes| rows.iter().map(|&i| codes[i as usize])).collect();
        met.sort_unstable();
        met.dedup();
        met
    }

    /// The sum of `values` in each dummy.
    pub fn totals(&self, values: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.count];
        for codes in &self.codes {
            codes.iter().zip(values).for_each(|(&code, value)| totals[code as usize] += value);
        }
        totals
    }

    /// Each row's sum of its dummies' `values`.
    pub fn spread(&self, values: &[f64], into: &mut [f64]) {
        into.fill(0.0);
        for codes in &self.codes {
            into.iter_mut().zip(codes).for_each(|(into, &code)| *into += values[code as usize]);
        }
    }
}
