//! The wild bootstrap (Roodman, MacKinnon, Nielsen and Webb 2019).
//!
//! Every model comes down to regressing fixed vectors, the *sources*, times the multipliers.

mod glm;
mod iv;
mod lazy;
mod nulls;
mod ols;
mod operators;
mod parts;
mod quadratic;
mod regression;
mod rows;
mod second_stage;
mod sums;
mod sums_in_lanes;
mod target;

pub use glm::kernel as glm;
pub use nulls::Nulls;

use super::Kernel;
use crate::cells::Estimate;
use crate::design::Design;
use crate::draws::Wild;
use crate::estimators::linear::LinearFit;

/// Least squares, with or without instruments.
pub fn linear(design: &Design, fit: LinearFit, original: Vec<Estimate>, nulls: Nulls, wild: &Wild) -> Box<dyn Kernel> {
    if design.instruments > 0 {
        Box::new(iv::WildIv::new(design, fit, &original, nulls, wild))
    } else {
        Box::new(ols::WildOls::new(design, fit, &original, nulls, wild))
    }
}
