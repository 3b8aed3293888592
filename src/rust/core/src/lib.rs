//! The mathematics of rwolf, with no R in it.
//!
//! A [`design::Design`] and a resampling [`draws::Scheme`] make a [`kernels::Kernel`], which turns
//! a batch of draws into estimates and standard errors. The [`runner`] spreads batches over threads
//! and counts them into the [`stepdown`].

mod allocator;
pub mod cancel;
pub mod cells;
pub mod design;
pub mod draws;
pub mod estimators;
pub mod inversion;
pub mod job;
pub mod kernels;
pub mod linalg;
pub mod memory;
pub mod model;
pub mod power;
pub mod restriction;
pub mod runner;
pub mod stepdown;
pub mod summary;
