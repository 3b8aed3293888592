//! The likelihoods of logit, probit and Poisson models, as functions of the linear predictor.

use crate::linalg::vectorized;
use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E, PI};

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Logit,
    Probit,
    Poisson,
}

impl Family {
    /// The log-likelihood's first derivative and minus its second, for each row.
    pub fn derivatives(self, y: &[f64], eta: &[f64], score: &mut [f64], curvature: &mut [f64]) {
        let rows = y.iter().zip(eta).zip(score.iter_mut().zip(curvature));
        vectorized(
            #[inline(always)]
            || match self {
                Family::Logit => {
                    for ((y, eta), (score, curvature)) in rows {
                        let sign = 2.0 * y - 1.0;
                        let odds = exp(sign * eta);
                        let miss = 1.0 / (1.0 + odds);
                        (*score, *curvature) = (sign * miss, odds * miss * miss);
                    }
                }
                Family::Probit => {
                    for ((y, eta), (score, curvature)) in rows {
                        let sign = 2.0 * y - 1.0;
                        let ratio = inverse_mills(sign * eta);
                        (*score, *curvature) = (sign * ratio, ratio * (ratio + sign * eta));
                    }
                }
                Family::Poisson => {
                    for ((y, eta), (score, curvature)) in rows {
                        *curvature = exp(*eta);
                        *score = y - *curvature;
                    }
                }
            },
        );
    }

    /// The expected curvature, where it differs from the observed one. `glm()` reports this.
    pub fn expected_curvature(self, eta: &[f64]) -> Option<Vec<f64>> {
        (self == Family::Probit).then(|| eta.iter().map(|&eta| inverse_mills(eta) * inverse_mills(-eta)).collect())
    }

    pub fn log_likelihood(self, y: f64, eta: f64) -> f64 {
        let signed = (2.0 * y - 1.0) * eta;
        match self {
            Family::Logit => signed.min(0.0) - (-signed.abs()).exp().ln_1p(),
            Family::Probit if signed > 0.0 => (-normal_cdf(-signed)).ln_1p(),
            Family::Probit => log_normal_density(signed) - inverse_mills(signed).ln(),
            Family::Poisson => y * eta - eta.exp(),
        }
    }

    /// A rough linear predictor for one outcome, to start from.
    pub fn starting_predictor(self, y: f64, mean: f64) -> f64 {
        match self {
            Family::Logit => 2.0 * y - 1.0,
            Family::Probit => 1.2 * y - 0.6,
            Family::Poisson => (0.5 * (y + mean)).max(f64::MIN_POSITIVE).ln(),
        }
    }

    /// The direction in which the predictor can run off for ever and fit `y` better: 1, -1 or 0.
    pub fn open_direction(self, y: f64) -> f64 {
        match self {
            Family::Poisson if y > 0.0 => 0.0,
            _ => 2.0 * y - 1.0,
        }
    }
}

/// statrs's `erfc` is good to about 1e-10 only; libm's holds to the last digits in the far tail.
fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

fn log_normal_density(x: f64) -> f64 {
    -0.5 * (x * x + (2.0 * PI).ln())
}

/// The normal density over the distribution function.
fn inverse_mills(x: f64) -> f64 {
    if x > -30.0 {
        return log_normal_density(x).exp() / normal_cdf(x);
    }
    // Both underflow further out, where a continued fraction converges at once.
    (1..=12).rev().fold(-x, |tail, depth| -x + f64::from(depth) / tail)
}

/// `exp()` without branches or calls, so that a loop over rows can use vector instructions.
#[inline(always)]
fn exp(x: f64) -> f64 {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    // The logarithm of 2, split so that whole multiples of the first part are exact.
    const LN_2_HEAD: f64 = 0.693_145_751_953_125;
    const LN_2_TAIL: f64 = 1.428_606_820_309_417_3e-6;
    let x = x.clamp(-700.0, 700.0);
    let rounded = x * LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = x - twos * LN_2_HEAD - twos * LN_2_TAIL;
    let mut series = 0.0;
    for coefficient in EXP_SERIES {
        series = series * rest + coefficient;
    }
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// Reciprocal factorials, from 13 down to 0.
const EXP_SERIES: [f64; 14] = {
    let mut series = [1.0; 14];
    let mut power = 1;
    while power < 14 {
        series[13 - power] = series[14 - power] / power as f64;
        power += 1;
    }
    series
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        for step in -69_000..69_000 {
            let x = f64::from(step) * 0.0101;
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15, "at {x}");
        }
    }
}
