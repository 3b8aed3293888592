//! Estimators that fit one sample from its rows.
//! They give the original fit, and every replicate that no faster kernel can vouch for.

mod absorb;
mod effect_rank;
mod family;
pub mod glm;
mod iv;
pub mod linear;
mod sample;

pub use absorb::Absorber;
pub use effect_rank::rank_increments;
pub use family::Family;
pub use sample::Sample;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// OLS, or two-stage least squares when the design has instruments.
    Linear,
    Glm(Family),
}
