//! Wild bootstrap multipliers, one per unit, each with mean 0 and variance 1.

use super::stream::{below, stream, Stream};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

#[derive(Clone, Copy)]
pub enum Multiplier {
    Rademacher,
    Webb,
    Mammen,
    Normal,
    /// Every Rademacher vector once: the bits of the replicate's number are its signs.
    Enumerated,
}

pub struct Wild {
    pub seed: i64,
    pub units: usize,
    pub multiplier: Multiplier,
    pub impose_null: bool,
}

impl Wild {
    pub fn fill(&self, replicate: u64, multipliers: &mut [f64]) {
        let mut stream = stream(self.seed, replicate);
        let mut each = |draw: fn(&mut Stream) -> f64| multipliers.fill_with(|| draw(&mut stream));
        match self.multiplier {
            Multiplier::Rademacher => each(|stream| sign(stream.next_u32())),
            Multiplier::Webb => each(webb),
            Multiplier::Mammen => each(mammen),
            Multiplier::Normal => each(|stream| StandardNormal.sample(stream)),
            Multiplier::Enumerated => {
                for (unit, multiplier) in multipliers.iter_mut().enumerate() {
                    *multiplier = sign((replicate >> unit) as u32);
                }
            }
        }
    }
}

fn sign(bits: u32) -> f64 {
    1.0 - 2.0 * f64::from(bits & 1)
}

fn webb(stream: &mut Stream) -> f64 {
    let point = below(stream, 6);
    sign(point) * (0.5 * f64::from(point / 2 + 1)).sqrt()
}

fn mammen(stream: &mut Stream) -> f64 {
    let root = 5_f64.sqrt();
    let uniform = (stream.next_u64() >> 11) as f64 / (1_u64 << 53) as f64;
    if uniform < (root + 1.0) / (2.0 * root) {
        (1.0 - root) / 2.0
    } else {
        (1.0 + root) / 2.0
    }
}

#[cfg(test)]
mod tests {
    use super::{Multiplier::*, *};

    #[test]
    fn multipliers_have_their_moments() {
        let moments = [(Rademacher, 0.0, 1.0), (Webb, 0.0, 7.0 / 6.0), (Mammen, 1.0, 2.0), (Normal, 0.0, 3.0)];
        for (multiplier, third, fourth) in moments {
            let units = 1_000_000;
            let mut values = vec![0.0; units];
            Wild { seed: 1, units, multiplier, impose_null: true }.fill(0, &mut values);
            for (power, expected) in (1..).zip([0.0, 1.0, third, fourth]) {
                let moment = values.iter().map(|v| v.powi(power)).sum::<f64>() / units as f64;
                assert!((moment - expected).abs() < 0.01 * f64::from(power));
            }
        }
    }
}
