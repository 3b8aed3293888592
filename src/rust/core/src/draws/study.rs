//! The units and the assignment of one simulated study.

use super::members;
use super::stream::{below, study_stream, switch_stream, Stream};
use crate::design::Labels;

pub struct Studies {
    pub seed: i64,
    pub stratum: Vec<u32>,
    /// The units by stratum and then by treatment. Which unit had which treatment is thus forgotten.
    pub sorted: Vec<u32>,
    /// How many units to draw with replacement; `None` keeps the units as they are.
    pub size: Option<usize>,
    /// Whether they are drawn a stratum at a time, until there are enough. Each copy is then a new stratum.
    pub whole_strata: bool,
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
        let strata = members(&self.stratum);
        let mut study = match self.size {
            None => self.with_strata((0..self.sorted.len() as u32).collect(), self.unshuffled_donors(&strata)),
            Some(size) if self.whole_strata => self.draw_strata(size, &strata, &mut stream),
            Some(size) => self.draw_units(size, &strata, &mut stream),
        };
        for units in members(&study.stratum) {
            super::permutation::shuffle(&units, &mut stream, &mut study.donors);
        }
        study
    }

    /// A uniform number for each row of a study, which decides whether an effect switches this outcome of 0 or 1.
    pub fn switches(&self, study: u64, outcome: u32) -> impl Iterator<Item = f64> {
        let mut stream = switch_stream(self.seed, study, outcome);
        std::iter::repeat_with(move || f64::from(below(&mut stream, 1 << 30)) / f64::from(1 << 30))
    }

    fn unshuffled_donors(&self, strata: &[Vec<u32>]) -> Vec<u32> {
        let mut donors = vec![0; self.sorted.len()];
        strata.iter().flatten().zip(&self.sorted).for_each(|(&unit, &donor)| donors[unit as usize] = donor);
        donors
    }

    /// Even steps through the sorted units keep the shares of the strata and of the arms.
    fn draw_units(&self, size: usize, strata: &[Vec<u32>], stream: &mut Stream) -> Study {
        let total = self.sorted.len();
        let start = below(stream, total as u32) as usize;
        let one = |i: usize| {
            let donor = self.sorted[(start + i * total) / size];
            let urn = &strata[self.stratum[donor as usize] as usize];
            (urn[below(stream, urn.len() as u32) as usize], donor)
        };
        let (units, donors) = (0..size).map(one).unzip();
        self.with_strata(units, donors)
    }

    fn draw_strata(&self, size: usize, strata: &[Vec<u32>], stream: &mut Stream) -> Study {
        let (mut units, mut stratum) = (Vec::new(), Vec::new());
        while units.len() < size {
            let copy = stratum.last().map_or(0, |last| last + 1);
            units.extend(&strata[below(stream, strata.len() as u32) as usize]);
            stratum.resize(units.len(), copy);
        }
        let donors = self.unshuffled_donors(strata);
        Study { donors: units.iter().map(|&unit: &u32| donors[unit as usize]).collect(), units, stratum }
    }

    fn with_strata(&self, units: Vec<u32>, donors: Vec<u32>) -> Study {
        let stratum = Labels::of_rows(&self.stratum, units.iter().map(|&unit| unit as usize)).codes;
        Study { units, donors, stratum }
    }
}
