//! Special functions without branches or calls, so that a loop over them can use vector instructions.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LN_2, LOG2_E};

/// The normal density at zero.
const PEAK: f64 = 0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2;

/// `exp(x)` for `|x| <= ln(2) / 2`: 1, and `x` times the Chebyshev interpolant of `(exp(x) - 1) / x`.
const EXP_SERIES: [f64; 12] = [
    1.0,
    1.0,
    0.5000000000000006,
    0.1666666666666667,
    0.041666666666573066,
    0.008333333333326136,
    0.001388888893251478,
    0.00019841269874820627,
    2.480150431378554e-05,
    2.7557255400206422e-06,
    2.7626371065696354e-07,
    2.5105217004720745e-08,
];

/// `1 + a` times Mills's ratio at `a >= 0`, in powers of `(a - 5) / (a + 5)`: its Chebyshev interpolant.
const MILLS_SERIES: [f64; 24] = [
    1.1568486282918946,
    -0.2294875382521129,
    0.07778159886873764,
    0.02507217930161715,
    -0.06617760077909461,
    0.06150504584074597,
    -0.03802659218586716,
    0.016348231274349995,
    -0.0042012903289861386,
    1.9530682704042314e-05,
    0.00045704392266072,
    -0.00013437445842160464,
    -2.4805835828998943e-05,
    2.2710081536644506e-05,
    -1.763372113750593e-07,
    -3.2780889332747898e-06,
    3.2054886338684376e-07,
    4.928894127636582e-07,
    -6.589393318335118e-08,
    -7.821049220476031e-08,
    9.094218432480402e-09,
    1.1281645525149345e-08,
    -7.077031841996921e-10,
    -9.99802240831137e-10,
];

/// `a * b + c`: in one instruction if `FUSED`, which without that instruction would be a slow call.
#[inline(always)]
fn times_plus<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED {
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

/// Takes the even and the odd terms side by side, which halves the wait for the result. `TERMS` is even.
#[inline(always)]
fn polynomial<const FUSED: bool, const TERMS: usize>(series: &[f64; TERMS], x: f64) -> f64 {
    let (square, mut even, mut odd) = (x * x, series[TERMS - 2], series[TERMS - 1]);
    for pair in (0..TERMS / 2 - 1).rev() {
        even = times_plus::<FUSED>(even, square, series[2 * pair]);
        odd = times_plus::<FUSED>(odd, square, series[2 * pair + 1]);
    }
    times_plus::<FUSED>(odd, x, even)
}

/// Adding this leaves the nearest whole number in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// `value` times 2 to the power of the whole number that [`ROUNDER`] has left in `rounded`.
#[inline(always)]
fn times_twos(value: f64, rounded: f64) -> f64 {
    f64::from_bits(value.to_bits().wrapping_add(rounded.to_bits() << 52))
}

#[inline(always)]
pub fn exp<const FUSED: bool>(x: f64) -> f64 {
    // The logarithm of 2, split so that whole multiples of the first part are exact.
    const LN_2_HEAD: f64 = 0.693_145_751_953_125;
    const LN_2_TAIL: f64 = 1.428_606_820_309_417_3e-6;
    let x = x.clamp(-700.0, 700.0);
    let rounded = times_plus::<FUSED>(x, LOG2_E, ROUNDER);
    let twos = rounded - ROUNDER;
    let rest = times_plus::<FUSED>(twos, -LN_2_TAIL, times_plus::<FUSED>(twos, -LN_2_HEAD, x));
    polynomial::<FUSED, 12>(&EXP_SERIES, rest) * times_twos(1.0, rounded)
}

/// For `|x| <= 1000` only, and a processor with fused instructions. It takes fewer of them than [`exp`].
#[inline(always)]
pub fn two_to_the(x: f64) -> f64 {
    const SERIES: [f64; 12] = {
        let (mut series, mut power, mut k) = (EXP_SERIES, 1.0, 0);
        while k < series.len() {
            (series[k], power, k) = (series[k] * power, power * LN_2, k + 1);
        }
        series
    };
    let rounded = x + ROUNDER;
    times_twos(polynomial::<true, 12>(&SERIES, x - (rounded - ROUNDER)), rounded)
}

/// The normal density over the distribution function, at `x` and at `-x`.
#[inline(always)]
pub fn inverse_mills<const FUSED: bool>(x: f64) -> (f64, f64) {
    let size = x.abs();
    let scaled = polynomial::<FUSED, 24>(&MILLS_SERIES, (size - 5.0) / (size + 5.0));
    let in_tail = (1.0 + size) / scaled;
    let density = PEAK * exp::<FUSED>(-0.5 * size * size);
    let in_body = density * in_tail / (in_tail - density);
    if x < 0.0 {
        (in_tail, in_body)
    } else {
        (in_body, in_tail)
    }
}

/// The logarithm of the normal distribution function.
pub fn log_normal_cdf(x: f64) -> f64 {
    let in_tail = PEAK.ln() - 0.5 * x * x - inverse_mills::<false>(-x.abs()).0.ln();
    if x < 0.0 {
        in_tail
    } else {
        (-in_tail.exp()).ln_1p()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        for step in -69_000..69_000 {
            let x = f64::from(step) * 0.0101;
            for found in [exp::<false>(x), exp::<true>(x)] {
                assert!((found / x.exp() - 1.0).abs() < 1e-15, "at {x}");
            }
        }
    }

    #[test]
    fn powers_of_two_match_the_standard_library() {
        for x in (-99_000..99_000).map(|step| f64::from(step) * 0.0101) {
            assert!((two_to_the(x) / x.exp2() - 1.0).abs() < 1e-15, "at {x}");
        }
    }

    #[test]
    fn exp_keeps_a_missing_value_and_stays_finite() {
        for exp in [exp::<false>, exp::<true>] {
            assert!(exp(f64::NAN).is_nan() && exp(-f64::NAN).is_nan());
            assert_eq!((exp(0.0), exp(f64::INFINITY), exp(f64::NEG_INFINITY)), (1.0, exp(700.0), exp(-700.0)));
        }
    }

    #[test]
    fn the_normal_tail_matches_erfc() {
        for step in -3000..3000 {
            let x = f64::from(step) * 0.0101;
            let cdf = 0.5 * libm::erfc(-x * FRAC_1_SQRT_2);
            // Rounding the arguments costs both sides this much.
            let allowed = 2e-15 * (1.0 + x * x);
            for inverse_mills in [inverse_mills::<false>, inverse_mills::<true>] {
                assert!((inverse_mills(x).0 * cdf / (PEAK * (-0.5 * x * x).exp()) - 1.0).abs() < allowed, "at {x}");
                assert!((inverse_mills(-x).1 / inverse_mills(x).0 - 1.0).abs() < 1e-15, "at {x}");
            }
            assert!((log_normal_cdf(x) - cdf.ln()).abs() < allowed, "at {x}");
        }
    }
}
