//! What is fitted, apart from any data.

mod family;
mod special;
mod vcov;

pub use family::{Family, Observed};
pub use vcov::Vcov;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// OLS, or two-stage least squares when the design has instruments.
    Linear,
    Glm(Family),
}
