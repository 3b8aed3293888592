//! The units and the assignment of one simulated study.

use super::members;
use super::stream::{below, study_stream};
use std::collections::HashMap;

pub struct Studies {
    pub seed: i64,
    pub stratum: Vec<u32>,
    /// The units by stratum and then by treatment. Which unit had which treatment is thus forgotten.
    pub sorted: Vec<u32>,
    /// How many units to draw with replacement; `None` keeps the units as they are.
    pub size: Option<usize>,
}

/// For each of a study's units, the original unit that gives its rows and the one that gives its treatment.
pub struct Study {
    pub units: Vec<u32>,
    pub donors: Vec<u32>,
    pub stratum: Vec<u32>,
}

impl Studies {
    pub fn draw(&self, study: u64) -> Study {
        let mut stream = study_stream(self.seed, study);
        let (total, strata) = (self.sorted.len(), members(&self.stratum));
        let (units, mut donors): (Vec<u32>, Vec<u32>) = match self.size {
            None => {
                let mut donors = vec![0; total];
                strata.iter().flatten().zip(&self.sorted).for_each(|(&unit, &donor)| donors[unit as usize] = donor);
                ((0..total as u32).collect(), donors)
            }
            // Even steps through the sorted units keep the shares of the strata and of the arms.
            Some(size) => {
                let start = below(&mut stream, total as u32) as usize;
                let one = |i: usize| {
                    let donor = self.sorted[(start + i * total) / size];
                    let urn = &strata[self.stratum[donor as usize] as usize];
                    (urn[below(&mut stream, urn.len() as u32) as usize], donor)
                };
                (0..size).map(one).unzip()
            }
        };
        let mut numbers = HashMap::new();
        let renumbered = |&unit: &u32| {
            let next = numbers.len() as u32;
            *numbers.entry(self.stratum[unit as usize]).or_insert(next)
        };
        let stratum: Vec<u32> = units.iter().map(renumbered).collect();
        for units in members(&stratum) {
            super::permutation::shuffle(&units, &mut stream, &mut donors);
        }
        Study { units, donors, stratum }
    }
}
