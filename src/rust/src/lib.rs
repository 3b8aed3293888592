//! The boundary between R and the core: conversion, and nothing else.
//!
//! A run goes on in the background while R waits in short slices, so
//! progress, interrupts and time limits are R's own.

mod fields;
mod from_r;
mod interrupt;
mod to_r;

use extendr_api::prelude::*;
use fields::Fields;
use interrupt::interruptible;
use rwolf_core::draws::{r_seed, Scheme};
use rwolf_core::estimators::{linear::LinearFit, Sample};
use rwolf_core::job::Job;
use rwolf_core::kernels::{self, one_step::OneStep, stepwise::Stepwise, Kernel, SuppliedCells};
use std::sync::Arc;
use std::time::Duration;
use to_r::answer;

/// Emptied by `rs_release()`, since R's collector cannot see how much memory it holds.
type KernelSlot = Option<Arc<dyn Kernel>>;

#[extendr]
fn rs_scheme(spec: List) -> Robj {
    let scheme = from_r::scheme(&Fields::new(spec));
    list!(block_width = scheme.block_width() as i32, pointer = ExternalPtr::new(Arc::new(scheme))).into()
}

/// One replicate's counts, multipliers or donors, by unit. Replicates are numbered from 1.
#[extendr]
fn rs_draw(scheme: ExternalPtr<Arc<Scheme>>, replicate: f64) -> Robj {
    let replicate = replicate as u64 - 1;
    match &**scheme {
        Scheme::Pairs(pairs) => pairs.counts(replicate).into_iter().map(|count| count as i32).collect_robj(),
        Scheme::Wild(wild) => {
            let mut multipliers = vec![0.0; wild.units];
            wild.fill(replicate, &mut multipliers);
            multipliers.into()
        }
        Scheme::Permutation(shuffle) => {
            shuffle.donors(replicate).into_iter().map(|unit| unit as i32 + 1).collect_robj()
        }
        Scheme::External => ().into(),
    }
}

#[extendr]
fn rs_replicate_seed(seed: f64, replicate: f64) -> i32 {
    r_seed(seed as i64, replicate as u64)
}

/// The original fit of one design, and the kernel for its replicates.
#[extendr]
fn rs_prepare(source: List, scheme: ExternalPtr<Arc<Scheme>>, nulls: &[f64]) -> Robj {
    interruptible(|| {
        from_r::design(&Fields::new(source)).map(|design| {
            let (original, kernel) = kernels::prepare(design, &scheme, nulls);
            list!(
                kernel = ExternalPtr::<KernelSlot>::new(kernel.map(Arc::from)),
                cells = to_r::cells(&original.cells),
                nobs = original.observations,
                df = original.degrees_of_freedom[0],
                residual_df = original.residual_degrees
            )
        })
    })
}

fn one_step(kernel: OneStep, observations: f64) -> List {
    list!(
        cells = to_r::cells(&kernel.original),
        kernel = ExternalPtr::<KernelSlot>::new(Some(Arc::new(kernel))),
        nobs = observations
    )
}

/// The same for one-step draws.
#[extendr]
fn rs_one_step(source: List, scheme: ExternalPtr<Arc<Scheme>>) -> Robj {
    let source = Fields::new(source);
    interruptible(|| {
        let design = from_r::design(&source)?;
        let kernel = OneStep::of_design(&design, source.find("units").is_none(), scheme.units())?;
        Ok(one_step(kernel, Sample::original(&design).observations))
    })
}

/// One-step draws of a model whose influence values come from R.
#[extendr]
fn rs_supplied_influence(influence: List, scheme: ExternalPtr<Arc<Scheme>>) -> Robj {
    let influence = Fields::new(influence);
    one_step(from_r::influence(&influence, scheme.units()), influence.number("nobs")).into()
}

/// The contrasts of a linear design's first outcome, with their covariance matrix.
#[extendr]
fn rs_covariance(source: List) -> Robj {
    interruptible(|| {
        from_r::design(&Fields::new(source)).map(|design| match LinearFit::new(&Sample::original(&design)) {
            Ok(fit) => list!(cells = to_r::cells(&fit.estimates()), covariance = fit.covariance(0).into_values()),
            Err(failure) => list!(cells = to_r::cells(&vec![Err(failure); design.cells()])),
        })
    })
}

#[extendr]
fn rs_stepwise(source: List, rules: List) -> Robj {
    let rules = from_r::rules(&Fields::new(rules));
    interruptible(|| {
        from_r::design(&Fields::new(source)).map(|design| match Stepwise::new(&design, rules) {
            Ok(kernel) => list!(
                cells = to_r::cells(&kernel.original()),
                kernel = ExternalPtr::<KernelSlot>::new(Some(Arc::new(kernel)))
            ),
            Err(failure) => list!(failure = failure as i32 + 1),
        })
    })
}

/// A kernel that hands out cells computed in R, given as matrices with a row per replicate.
#[extendr]
fn rs_supplied_cells(cells: List, replicates: i32) -> Robj {
    let fitted = from_r::cells(&Fields::new(cells));
    let kernel = SuppliedCells { replicates: replicates as usize, fitted };
    ExternalPtr::<KernelSlot>::new(Some(Arc::new(kernel))).into()
}

#[extendr]
fn rs_release(mut kernel: ExternalPtr<KernelSlot>) {
    *kernel = None;
}

#[extendr]
fn rs_restriction(restriction: List, cells: List) -> Robj {
    let cells = from_r::cells(&Fields::new(cells));
    to_r::cells(&[from_r::restriction(&Fields::new(restriction)).evaluate(|cell| cells[cell])]).into()
}

#[extendr]
fn rs_start(run: List, threads: i32) -> Robj {
    answer(Job::start(from_r::run(&Fields::new(run)), threads as usize).map(ExternalPtr::new))
}

/// The replicates done so far, or NA once the run has ended.
#[extendr]
fn rs_wait(job: ExternalPtr<Job>, seconds: f64) -> Option<f64> {
    job.wait(Duration::from_secs_f64(seconds)).map(|done| done as f64)
}

#[extendr]
fn rs_finish(mut job: ExternalPtr<Job>) -> Robj {
    answer(job.finish().map(to_r::tally))
}

#[extendr]
fn rs_cancel(mut job: ExternalPtr<Job>) {
    job.cancel();
}

extendr_module! {
    mod rwolf;
    fn rs_scheme;
    fn rs_draw;
    fn rs_replicate_seed;
    fn rs_prepare;
    fn rs_one_step;
    fn rs_supplied_influence;
    fn rs_covariance;
    fn rs_stepwise;
    fn rs_supplied_cells;
    fn rs_release;
    fn rs_restriction;
    fn rs_start;
    fn rs_wait;
    fn rs_finish;
    fn rs_cancel;
}
