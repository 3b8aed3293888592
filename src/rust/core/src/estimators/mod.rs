//! Estimators that fit one sample from its rows.
//! They give the original fit, and every replicate that no faster kernel can vouch for.

mod absorb;
pub mod cluster_leverage;
pub mod glm;
pub mod influence;
pub mod iv;
mod lanczos;
pub mod linear;
pub mod linearize;
mod meat;
mod sample;
mod satterthwaite;

pub use absorb::Absorber;
pub use meat::{Clustering, Meat, Pooling};
pub use sample::Sample;
