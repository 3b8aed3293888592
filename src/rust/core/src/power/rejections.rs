//! What a study rejects, and the running totals over studies.

use crate::stepdown::{Alternative, Counts, Stepdown};
use statrs::distribution::{ContinuousCDF, StudentsT};

/// Whole numbers, so the order in which studies are added up cannot matter.
#[derive(Clone)]
pub struct Totals {
    /// Per family, the studies that rejected a true null.
    pub errors: Vec<u64>,
    /// The false nulls rejected, their squares by study, and the studies that rejected any.
    pub found: u64,
    pub found_squares: u64,
    pub found_any: u64,
}

impl Totals {
    pub fn new(families: usize) -> Self {
        Totals { errors: vec![0; families], found: 0, found_squares: 0, found_any: 0 }
    }

    /// `rejected` lists each family's rejections.
    pub fn add(&mut self, rejected: &[Vec<usize>], is_false: &[bool]) {
        for (errors, rejected) in self.errors.iter_mut().zip(rejected) {
            *errors += u64::from(rejected.iter().any(|&h| !is_false[h]));
        }
        let found = rejected.iter().flatten().filter(|&&h| is_false[h]).count() as u64;
        self.found += found;
        self.found_squares += found * found;
        self.found_any += u64::from(found > 0);
    }
}

pub fn by_stepdown(stepdown: &Stepdown, counts: &Counts, plus_one: bool, alpha: f64) -> Vec<Vec<usize>> {
    let p = |count: u64, of: u64| (count + u64::from(plus_one)) as f64 / (of + u64::from(plus_one)) as f64;
    let of_family = |(ranked, &used): (&Vec<usize>, &u64)| {
        let rejects = |&h: &usize| p(counts.stepdown[h].max(counts.own[h] + counts.sat_out(h)), used) <= alpha;
        ranked.iter().copied().take_while(rejects).collect()
    };
    stepdown.families.iter().zip(&counts.used).map(of_family).collect()
}

/// Holm's correction of the model p-values. `degrees_of_freedom` has a value per cell.
pub fn by_holm(stepdown: &Stepdown, degrees_of_freedom: &[f64], alpha: f64) -> Vec<Vec<usize>> {
    let p_value = |h: usize| {
        let hypothesis = &stepdown.hypotheses[h];
        let sides = if matches!(hypothesis.alternative, Alternative::TwoSided) { 2.0 } else { 1.0 };
        StudentsT::new(0.0, 1.0, degrees_of_freedom[hypothesis.cell])
            .map_or(1.0, |t| sides * t.sf(hypothesis.observed()))
    };
    let of_family = |members: &Vec<usize>| {
        let mut sorted: Vec<(f64, usize)> = members.iter().map(|&h| (p_value(h), h)).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let passing =
            sorted.iter().enumerate().take_while(|(rank, test)| test.0 * (members.len() - rank) as f64 <= alpha);
        passing.map(|(_, test)| test.1).collect()
    };
    stepdown.families.iter().map(of_family).collect()
}
