//! The likelihoods of logit, probit and Poisson models, as functions of the linear predictor.

use super::special::{exp, inverse_mills, log_normal_cdf, two_to_the};
use crate::linalg::{lanes::Lanes, reciprocal_or_zero, vectorized};
use std::f64::consts::LOG2_E;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Logit,
    Probit,
    Poisson,
}

/// `odds` are those of the outcome that was seen. The slope's sign is left out.
#[inline(always)]
fn logit_at_odds(odds: f64, count: f64) -> (f64, f64) {
    let miss = 1.0 / (1.0 + odds);
    (count * miss, (count * miss) * (odds * miss))
}

#[inline(always)]
fn logit(y: f64, eta: f64) -> (f64, f64) {
    let sign = 2.0 * y - 1.0;
    let (slope, curvature) = logit_at_odds(exp::<false>(sign * eta), 1.0);
    (sign * slope, curvature)
}

#[inline(always)]
fn probit<const FUSED: bool>(y: f64, eta: f64) -> (f64, f64) {
    let sign = 2.0 * y - 1.0;
    let ratio = inverse_mills::<FUSED>(sign * eta).0;
    (sign * ratio, ratio * (ratio + sign * eta))
}

#[inline(always)]
fn expected_probit<const FUSED: bool>(y: f64, eta: f64) -> (f64, f64) {
    let sign = 2.0 * y - 1.0;
    let (ratio, opposite) = inverse_mills::<FUSED>(sign * eta);
    (sign * ratio, ratio * opposite)
}

#[inline(always)]
fn poisson(y: f64, eta: f64) -> (f64, f64) {
    let mean = exp::<false>(eta);
    (y - mean, mean)
}

/// A row of 16 replicates, ready for [`Family::derivatives_in_lanes`].
#[derive(Clone, Copy)]
pub struct Observed {
    pub y: f64,
    /// The family's function is taken of `start`, plus `rate` times the change in the predictor times the loading.
    start: f64,
    rate: f64,
    /// What multiplies the slope.
    scale: f64,
}

impl Observed {
    #[inline(always)]
    fn argument(&self, change: Lanes) -> Lanes {
        Lanes::splat(self.start).plus_product(change, Lanes::splat(self.rate))
    }
}

impl Family {
    /// The log-likelihood's first derivative and minus its second, for each row.
    pub fn derivatives(self, y: &[f64], eta: &[f64], slope: &mut [f64], curvature: &mut [f64]) {
        let rows = y.iter().zip(eta).zip(slope.iter_mut().zip(curvature));
        // A loop for each family, since one that holds the choice does not vectorize.
        macro_rules! fill {
            ($derivatives:expr) => {
                for ((&y, &eta), (slope, curvature)) in rows {
                    (*slope, *curvature) = $derivatives(y, eta);
                }
            };
        }
        vectorized(
            #[inline(always)]
            || match self {
                Family::Logit => fill!(logit),
                Family::Probit => fill!(probit::<false>),
                Family::Poisson => fill!(poisson),
            },
        );
    }

    /// A row whose `predictor` will change by no more than 100.
    pub fn observed(self, y: f64, predictor: f64, loading: f64) -> Observed {
        let sign = if self == Family::Logit { 2.0 * y - 1.0 } else { 1.0 };
        let base = if self == Family::Probit { 1.0 } else { sign * LOG2_E };
        // Further out a row has no weight, and its exponential could overflow.
        let start = base * predictor.clamp(-590.0, 590.0);
        Observed { y, start, rate: base * reciprocal_or_zero(loading), scale: sign * loading }
    }

    /// [`Family::derivatives`] in 16 replicates, with the curvature `expected` or observed. The `values` are the changes,
    /// and give way to the curvatures. Both derivatives are times the `counts`, and the slopes times the loading.
    #[inline(always)]
    pub fn derivatives_in_lanes(
        self,
        rows: &[Observed],
        counts: &[Lanes],
        (slopes, values): (&mut [Lanes], &mut [Lanes]),
        expected: bool,
    ) {
        if self == Family::Logit {
            // The odds take a loop of their own, since a processor can overlap only short chains of steps.
            for (row, value) in rows.iter().zip(&mut *values) {
                *value = row.argument(*value).map(two_to_the);
            }
        }
        let rows = rows.iter().zip(counts).zip(slopes.iter_mut().zip(values));
        macro_rules! fill_probit {
            ($derivatives:expr) => {
                for ((row, &count), (scaled, value)) in rows {
                    let (slope, curvature) = row.argument(*value).map_to_pair(
                        #[inline(always)]
                        |eta| $derivatives(row.y, eta),
                    );
                    (*scaled, *value) = (count * row.scale * slope, count * curvature);
                }
            };
        }
        match self {
            Family::Logit => {
                for ((row, &count), (slope, value)) in rows {
                    let (size, curvature) = value.zip_to_pair(count, logit_at_odds);
                    (*slope, *value) = (size * row.scale, curvature);
                }
            }
            Family::Poisson => {
                for ((row, &count), (slope, value)) in rows {
                    let mean = row.argument(*value).map(two_to_the);
                    (*slope, *value) = (count * row.scale * (Lanes::splat(row.y) - mean), count * mean);
                }
            }
            Family::Probit if expected => fill_probit!(expected_probit::<true>),
            Family::Probit => fill_probit!(probit::<true>),
        }
    }

    /// Whether the expected curvature, which `glm()` reports, is the observed one.
    pub fn is_canonical(self) -> bool {
        self != Family::Probit
    }

    /// For a canonical family, the curvature and its derivative follow from the slope. All are summed over `count` copies.
    #[inline(always)]
    pub fn curvature_and_bend(self, y: f64, count: Lanes, slope: Lanes) -> (Lanes, Lanes) {
        let mean = count * y - slope;
        if self == Family::Poisson {
            return (mean, mean);
        }
        let share = mean * count.reciprocal_or_zero();
        let curvature = mean.minus_product(mean, share);
        (curvature, curvature.minus_product(curvature + curvature, share))
    }

    /// Turns predictors into their expected curvatures.
    pub fn expect_curvature(self, values: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || match self {
                Family::Logit => values.iter_mut().for_each(|eta| *eta = logit(0.0, *eta).1),
                Family::Probit => values.iter_mut().for_each(|eta| *eta = expected_probit::<false>(1.0, *eta).1),
                Family::Poisson => values.iter_mut().for_each(|eta| *eta = exp::<false>(*eta)),
            },
        );
    }

    /// Bounds Newton's steps for the levels of an effect, so that a small level cannot be thrown far off.
    #[inline(always)]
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
