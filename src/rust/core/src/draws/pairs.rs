//! The pairs bootstrap: in each stratum, as many units as it has, with replacement.

use super::members;
use super::stream::{each_below, stream, Stream};
use crate::cancel::checkpoint;
use crate::linalg::lanes::{Lanes, LANES};
use rand_distr::{Binomial, Distribution};
use std::ops::Range;

/// Up to this many observations, frequency weights give the very draws of the expanded data.
/// Past it, and past [`HEAVY_FREQUENCY`] a row, one binomial per row gives the same distribution.
const MOST_SINGLE_DRAWS: u64 = 1_000_000;
const HEAVY_FREQUENCY: u64 = 20;

pub struct Pairs {
    seed: i64,
    /// Per stratum, a unit for each thing that can be drawn.
    urns: Vec<Vec<u32>>,
    /// Observations per unit; empty without frequency weights.
    frequency: Vec<u32>,
    binomial: bool,
    units: usize,
}

impl Pairs {
    pub fn new(seed: i64, stratum: &[u32], frequency: Vec<u32>) -> Self {
        let total: u64 = frequency.iter().map(|&f| u64::from(f)).sum();
        let binomial = total > MOST_SINGLE_DRAWS.max(HEAVY_FREQUENCY * stratum.len() as u64);
        let mut urns = members(stratum);
        if !frequency.is_empty() && !binomial {
            for urn in &mut urns {
                let repeated = |&unit: &u32| std::iter::repeat_n(unit, frequency[unit as usize] as usize);
                *urn = urn.iter().flat_map(repeated).collect();
            }
        }
        let units = stratum.len();
        Pairs { seed, urns, frequency, binomial, units }
    }

    pub fn units(&self) -> usize {
        self.units
    }

    /// How often the replicate draws each unit.
    pub fn counts(&self, replicate: u64) -> Vec<u32> {
        checkpoint();
        let mut stream = stream(self.seed, replicate);
        let mut counts = vec![0; self.units];
        for urn in &self.urns {
            if self.binomial {
                self.split_binomially(urn, &mut stream, &mut counts);
                continue;
            }
            // An urn of consecutive units needs no reading, which on large data misses the cache.
            if let (true, Some(&first), Some(&last)) = (self.frequency.is_empty(), urn.first(), urn.last()) {
                if (last - first) as usize + 1 == urn.len() {
                    let counts = &mut counts[first as usize..];
                    each_below(&mut stream, urn.len() as u32, urn.len(), move |drawn| counts[drawn as usize] += 1);
                    continue;
                }
            }
            each_below(&mut stream, urn.len() as u32, urn.len(), |drawn| counts[urn[drawn as usize] as usize] += 1);
        }
        counts
    }

    fn split_binomially(&self, urn: &[u32], stream: &mut Stream, counts: &mut [u32]) {
        let frequency = |unit: u32| u64::from(self.frequency[unit as usize]);
        let mut mass: u64 = urn.iter().map(|&unit| frequency(unit)).sum();
        let mut draws = mass;
        for &unit in urn {
            let share = frequency(unit) as f64 / mass as f64;
            let binomial = Binomial::new(draws, share).expect("a share is between 0 and 1");
            let drawn = binomial.sample(stream);
            counts[unit as usize] = drawn as u32;
            draws -= drawn;
            mass -= frequency(unit);
        }
    }

    /// Counts as multiples of each unit's own frequency, so the original sample is all ones.
    /// Lanes past the last replicate repeat it.
    pub(super) fn fill_copies(&self, replicates: Range<u64>, copies: &mut [Lanes]) {
        let counts: Vec<Vec<u32>> = replicates.map(|i| self.counts(i)).collect();
        let lanes: [&[u32]; LANES] = std::array::from_fn(|lane| &counts[lane.min(counts.len() - 1)][..copies.len()]);
        for (unit, copies) in copies.iter_mut().enumerate() {
            *copies = Lanes(std::array::from_fn(|lane| f64::from(lanes[lane][unit])));
        }
        for (copies, &frequency) in copies.iter_mut().zip(&self.frequency) {
            *copies = copies.map(|count| count / f64::from(frequency));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stratum_keeps_its_size() {
        let pairs = Pairs::new(3, &[0, 1, 0, 1, 1], vec![]);
        for replicate in 0..50 {
            let counts = pairs.counts(replicate);
            assert_eq!(counts[0] + counts[2], 2);
            assert_eq!(counts[1] + counts[3] + counts[4], 3);
        }
    }

    #[test]
    fn heavy_frequencies_have_multinomial_moments() {
        let pairs = Pairs::new(1, &[0, 0, 0], vec![1_000_000, 3_000_000, 6_000_000]);
        let draws: Vec<Vec<u32>> = (0..4000).map(|i| pairs.counts(i)).collect();
        assert!(draws.iter().all(|d| d.iter().sum::<u32>() == 10_000_000));
        let scores = draws.iter().map(|d| (f64::from(d[1]) - 3e6) / 2.1e6_f64.sqrt());
        let mean = scores.clone().sum::<f64>() / 4000.0;
        let variance = scores.map(|z| z * z).sum::<f64>() / 4000.0;
        assert!(mean.abs() < 4.0 / 4000_f64.sqrt());
        assert!((variance - 1.0).abs() < 4.0 * (2.0 / 4000_f64).sqrt());
    }
}
