//! The likelihoods of logit, probit and Poisson models, as functions of the linear predictor.

use super::special::{exp, inverse_mills, log_normal_cdf};
use crate::linalg::vectorized;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Logit,
    Probit,
    Poisson,
}

impl Family {
    /// The log-likelihood's first derivative and minus its second.
    #[inline(always)]
    fn derivatives_at(self, y: f64, eta: f64) -> (f64, f64) {
        let sign = 2.0 * y - 1.0;
        match self {
            Family::Logit => {
                let odds = exp(sign * eta);
                let miss = 1.0 / (1.0 + odds);
                (sign * miss, odds * miss * miss)
            }
            Family::Probit => {
                let ratio = inverse_mills(sign * eta).0;
                (sign * ratio, ratio * (ratio + sign * eta))
            }
            Family::Poisson => {
                let mean = exp(eta);
                (y - mean, mean)
            }
        }
    }

    /// The same for each row.
    pub fn derivatives(self, y: &[f64], eta: &[f64], slope: &mut [f64], curvature: &mut [f64]) {
        let rows = y.iter().zip(eta).zip(slope.iter_mut().zip(curvature));
        // A loop for each family, since one that holds the choice does not vectorize.
        macro_rules! fill {
            ($family:expr) => {
                for ((&y, &eta), (slope, curvature)) in rows {
                    (*slope, *curvature) = $family.derivatives_at(y, eta);
                }
            };
        }
        vectorized(
            #[inline(always)]
            || match self {
                Family::Logit => fill!(Family::Logit),
                Family::Probit => fill!(Family::Probit),
                Family::Poisson => fill!(Family::Poisson),
            },
        );
    }

    /// Whether the expected curvature, which `glm()` reports, is the observed one.
    pub fn is_canonical(self) -> bool {
        self != Family::Probit
    }

    /// Turns predictors into their expected curvatures.
    pub fn expect_curvature(self, values: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                if self.is_canonical() {
                    return values.iter_mut().for_each(|eta| *eta = self.derivatives_at(0.0, *eta).1);
                }
                for eta in values {
                    let (up, down) = inverse_mills(*eta);
                    *eta = up * down;
                }
            },
        );
    }

    /// Bounds Newton's steps for the levels of an effect, so that a small level cannot be thrown far off.
    pub fn limit_level_steps(self, steps: &mut [f64]) {
        match self {
            // Close to the logarithm of `1 + step`, which is the exact answer.
            Family::Poisson => steps.iter_mut().for_each(|step| *step *= 2.0 / (2.0 + *step)),
            _ => steps.iter_mut().for_each(|step| *step = step.clamp(-1.5, 1.5)),
        }
    }

    pub fn log_likelihood(self, y: f64, eta: f64) -> f64 {
        let signed = (2.0 * y - 1.0) * eta;
        match self {
            Family::Logit => signed.min(0.0) - (-signed.abs()).exp().ln_1p(),
            Family::Probit => log_normal_cdf(signed),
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
