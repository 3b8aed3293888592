//! Shuffles of units within strata, at random or enumerated.

use super::members;
use super::stream::{below, stream, Stream};
use std::collections::HashMap;

pub struct Permutation {
    seed: i64,
    strata: Vec<Vec<u32>>,
    /// Per stratum, when enumerating: one unit of each distinct value, and how many share it.
    classes: Option<Vec<Vec<(u32, u64)>>>,
    units: usize,
}

impl Permutation {
    pub fn random(seed: i64, stratum: &[u32]) -> Self {
        Permutation { seed, strata: members(stratum), classes: None, units: stratum.len() }
    }

    /// Replicate `i` is the `i`-th distinct assignment. Units of equal `value` are interchangeable.
    pub fn enumerated(stratum: &[u32], value: &[u32]) -> Self {
        let mut permutation = Self::random(0, stratum);
        let classes_of = |units: &Vec<u32>| {
            let mut classes: Vec<(u32, u64)> = Vec::new();
            for &unit in units {
                let same = |class: &&mut (u32, u64)| value[class.0 as usize] == value[unit as usize];
                match classes.iter_mut().find(same) {
                    Some(class) => class.1 += 1,
                    None => classes.push((unit, 1)),
                }
            }
            classes
        };
        permutation.classes = Some(permutation.strata.iter().map(classes_of).collect());
        permutation
    }

    /// How many assignments there are to enumerate.
    pub fn distinct(stratum: &[u32], value: &[u32]) -> f64 {
        let (mut placed, mut alike) = (vec![0.0; stratum.len()], HashMap::new());
        let place = |total: f64, (&stratum, &value): (&u32, &u32)| {
            let alike = alike.entry((stratum, value)).or_insert(0.0);
            *alike += 1.0;
            placed[stratum as usize] += 1.0;
            total * placed[stratum as usize] / *alike
        };
        stratum.iter().zip(value).fold(1.0, place)
    }

    pub fn units(&self) -> usize {
        self.units
    }

    /// For each unit, the unit whose values it takes.
    pub fn donors(&self, replicate: u64) -> Vec<u32> {
        let mut donors: Vec<u32> = (0..self.units as u32).collect();
        if let Some(classes) = &self.classes {
            let mut index = replicate;
            for (units, classes) in self.strata.iter().zip(classes) {
                let total = arrangements(classes);
                arrange(index % total, total, units, classes.clone(), &mut donors);
                index /= total;
            }
            return donors;
        }
        let mut stream = stream(self.seed, replicate);
        self.strata.iter().for_each(|units| shuffle(units, &mut stream, &mut donors));
        donors
    }
}

/// Shuffles the entries of `donors` that belong to `units`.
pub(super) fn shuffle(units: &[u32], stream: &mut Stream, donors: &mut [u32]) {
    for last in (1..units.len()).rev() {
        let other = below(stream, last as u32 + 1) as usize;
        donors.swap(units[last] as usize, units[other] as usize);
    }
}

/// The multinomial coefficient, built so that every step is a whole number.
fn arrangements(classes: &[(u32, u64)]) -> u64 {
    let (mut total, mut placed) = (1, 0);
    for copy in classes.iter().flat_map(|class| 1..=class.1) {
        placed += 1;
        total = total * placed / copy;
    }
    total
}

/// Writes the `index`-th of the `total` arrangements, in dictionary order.
fn arrange(mut index: u64, mut total: u64, units: &[u32], mut classes: Vec<(u32, u64)>, donors: &mut [u32]) {
    for (placed, &unit) in units.iter().enumerate() {
        for (donor, left) in &mut classes {
            let starting_here = total * *left / (units.len() - placed) as u64;
            if index < starting_here {
                donors[unit as usize] = *donor;
                *left -= 1;
                total = starting_here;
                break;
            }
            index -= starting_here;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn enumeration_lists_each_assignment_once() {
        let value = [0, 1, 1, 2, 0, 1, 1];
        let permutation = Permutation::enumerated(&[0, 0, 0, 0, 1, 1, 1], &value);
        let assigned = |i| permutation.donors(i).iter().map(|&d| value[d as usize]).collect();
        let all: HashSet<Vec<u32>> = (0..36).map(assigned).collect();
        assert_eq!(all.len(), 36);
        assert_eq!(Permutation::distinct(&[0, 0, 0, 0, 1, 1, 1], &value), 36.0);
        assert!(all.iter().all(|a| a[4..].iter().sum::<u32>() == 2));
    }

    #[test]
    fn shuffles_are_uniform() {
        let permutation = Permutation::random(1, &[0, 0, 0]);
        let mut seen: HashMap<Vec<u32>, f64> = HashMap::new();
        for replicate in 0..6000 {
            *seen.entry(permutation.donors(replicate)).or_default() += 1.0;
        }
        assert_eq!(seen.len(), 6);
        // The 99.9% point of chi-squared on 5 degrees of freedom.
        assert!(seen.values().map(|n| (n - 1000.0).powi(2) / 1000.0).sum::<f64>() < 20.5);
    }
}
