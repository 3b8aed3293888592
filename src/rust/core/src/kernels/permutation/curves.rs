//! A replicate under any null, from its regressions of the outcome and of the observed moving columns.
//!
//! The fit that is restricted to a null leaves the outcome less some combination of those columns, and
//! the combination is linear in the null.

use crate::cells::Curve;
use crate::design::Design;
use crate::estimators::linear::LinearFit;
use crate::kernels::CANCELLATION;
use crate::linalg::{dot, Columns};

pub struct Curves {
    /// Of the moving columns, per outcome.
    coefficients: Columns,
    /// Per contrast, how far they fall when its null falls by 1.
    shifts: Columns,
}

impl Curves {
    pub fn new(design: &Design, fit: &LinearFit) -> Self {
        let moving = |coordinates: &Columns, divisor: fn(&[f64]) -> f64| {
            let of_column = |column: &[f64]| {
                let (all, divisor) = (fit.basis.coefficients(column), divisor(column));
                design.moving.iter().map(move |&j| all[j] / divisor)
            };
            Columns::from_vec(
                design.moving.len(),
                coordinates.count(),
                coordinates.iter().flat_map(of_column).collect(),
            )
        };
        Curves { coefficients: moving(&fit.coordinates, |_| 1.0), shifts: moving(&fit.directions, |d| dot(d, d)) }
    }

    /// Columns are numbered through the outcomes and then the moving ones. `estimate` gives the contrast with
    /// one as the outcome, and `covariance` its covariance with the same for a moving column, counted from 0.
    /// `None` if too many digits cancel.
    #[inline(always)]
    pub fn curve(
        &self,
        (contrast, outcome): (usize, usize),
        variance: f64,
        estimate: impl Fn(usize) -> f64,
        covariance: impl Fn(usize, usize) -> f64,
    ) -> Option<Curve> {
        let (fitted, shifts, first) =
            (self.coefficients.column(outcome), self.shifts.column(contrast), self.coefficients.count());
        let mut curve = Curve { change: [estimate(outcome), 0.0], variance: [variance, 0.0, 0.0] };
        for (j, (b, h)) in fitted.iter().zip(shifts).enumerate() {
            let times = |weights: &[f64]| (first..).zip(weights).map(|(i, w)| w * covariance(i, j)).sum::<f64>();
            let (own, with_outcome, with_fitted) = (estimate(first + j), covariance(outcome, j), times(fitted));
            curve.change[0] -= b * own;
            curve.change[1] += h * own;
            curve.variance[0] += b * (with_fitted - 2.0 * with_outcome);
            curve.variance[1] += 2.0 * h * (with_outcome - with_fitted);
            curve.variance[2] += h * times(shifts);
        }
        (curve.variance[0] > CANCELLATION * variance).then_some(curve)
    }
}
