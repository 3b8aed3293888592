//! Estimators that fit one sample from its rows.
//! They give the original fit, and every replicate that no faster kernel can vouch for.

mod absorb;
pub mod glm;
mod iv;
pub mod linear;
mod meat;
mod sample;

pub use absorb::Absorber;
pub use meat::{Meat, Pooling};
pub use sample::Sample;
