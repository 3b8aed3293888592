//! The boundary between R and the core: conversion, and nothing else.
//!
//! A run goes on in the background while R waits in short slices, so
//! progress, interrupts and time limits are R's own.

mod fields;
mod from_r;
mod interrupt;
mod power;
mod to_r;

use extendr_api::prelude::*;
use fields::Fields;
use interrupt::interruptible;
use rwolf_core::draws::{r_seed, Scheme};
use rwolf_core::estimators::{influence::variation, linear::LinearFit, Sample};
use rwolf_core::job::Job;
use rwolf_core::kernels::{self, one_step::OneStep, stepwise::Stepwise, Kernel, Nulls, Superset, SuppliedCells};
use rwolf_core::memory::ensure_room;
use rwolf_core::power::Outcome;
use rwolf_core::runner::Tally;
use rwolf_core::summary;
use std::sync::Arc;
use std::time::Duration;
use to_r::answer;

/// Emptied by `rs_release()`, since R's collector cannot see how much memory it holds.
type KernelSlot = Option<Arc<dyn Kernel>>;

enum Finished {
    Run(Box<Tally>),
    Power(Vec<Outcome>),
}

#[extendr]
fn rs_scheme(spec: List) -> Robj {
    let scheme = from_r::scheme(&Fields::new(spec));
    list!(batch_width = scheme.batch_width() as i32, pointer = ExternalPtr::new(Arc::new(scheme))).into()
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

/// Two for each of the `columns`, over these `rows`, which count from 1. There is a weight for each row, or none at all.
#[extendr]
fn rs_moments(columns: List, rows: &[i32], weights: &[f64]) -> Vec<f64> {
    let of_column = |column: Robj| {
        let values = column.as_real_slice().expect("columns are doubles");
        let weights = weights.iter().copied().chain(std::iter::repeat(1.0));
        summary::moments(rows.iter().map(|&row| values[row as usize - 1]).zip(weights))
    };
    columns.values().flat_map(of_column).collect()
}

/// A model's regressors over the rows of all its outcomes, for their designs to share.
#[extendr]
fn rs_superset(source: List) -> Robj {
    interruptible(|| {
        let source = Fields::new(source);
        let superset = from_r::design(&source).ok().and_then(|design| Superset::new(design, &source.codes("piece")));
        Ok(list!(pointer = superset.map(|superset| ExternalPtr::new(Arc::new(superset)))))
    })
}

/// The original fit of one design, and the kernel for its replicates.
#[extendr]
fn rs_prepare(source: List, scheme: ExternalPtr<Arc<Scheme>>, nulls: &[f64]) -> Robj {
    let source = Fields::new(source);
    let superset = source.find("superset").and_then(|value| ExternalPtr::<Arc<Superset>>::try_from(value.clone()).ok());
    let held = source.optional("held", Fields::integers).unwrap_or_default();
    let held: Vec<u32> = held.iter().map(|&group| group as u32).collect();
    let nulls = Nulls { values: nulls, held: &held };
    interruptible(|| {
        from_r::design(&source).map(|design| {
            let (original, kernel) = kernels::prepare_within(design, &scheme, nulls, superset.as_deref().cloned());
            list!(
                kernel = ExternalPtr::<KernelSlot>::new(kernel.map(Arc::from)),
                cells = to_r::cells(&original.cells),
                nobs = original.observations,
                df = original.degrees_of_freedom,
                residual_df = original.residual_degrees
            )
        })
    })
}

fn one_step(mut kernel: OneStep, observations: f64, source: &Fields) -> List {
    for (cells, scales) in source.each("joint", |test| (test.positions("cells"), test.numbers("scales").to_vec())) {
        kernel.join(&cells, &scales);
    }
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
        let kernel =
            OneStep::of_design(&design, &source.positions("shares"), source.find("units").is_none(), scheme.units())?;
        Ok(one_step(kernel, Sample::original(&design).observations, &source))
    })
}

/// One-step draws of a model whose influence values come from R.
#[extendr]
fn rs_supplied_influence(influence: List, scheme: ExternalPtr<Arc<Scheme>>) -> Robj {
    let influence = Fields::new(influence);
    one_step(from_r::influence(&influence, scheme.units()), influence.number("nobs"), &influence).into()
}

/// Per contrast, each row's part in the variation of its column; empty if the effects cannot be absorbed.
#[extendr]
fn rs_variation(source: List) -> Robj {
    interruptible(|| {
        let design = from_r::design(&Fields::new(source))?;
        Ok(list!(h = variation(&Sample::original(&design)).unwrap_or_default().into_values()))
    })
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
    let restriction = from_r::restriction(&Fields::new(restriction));
    to_r::cells(&[restriction.evaluate(|cell| cells[cell], &mut Default::default())]).into()
}

#[extendr]
fn rs_start(run: List, threads: i32) -> Robj {
    let run = from_r::run(&Fields::new(run));
    answer(
        Job::start(move |progress| run.execute(threads as usize, progress).map(Box::new).map(Finished::Run))
            .map(ExternalPtr::new),
    )
}

#[extendr]
fn rs_start_power(simulation: List, threads: i32) -> Robj {
    let (simulation, threads) = (power::simulation(&Fields::new(simulation)), threads as usize);
    let job = Job::start(move |progress| {
        ensure_room(threads * simulation.memory(), threads + 1)?;
        simulation.execute(threads, progress).map(Finished::Power)
    });
    answer(job.map(ExternalPtr::new))
}

/// The original units that give one simulated study its rows and its treatment. Studies are numbered from 1.
#[extendr]
fn rs_study(studies: List, study: f64) -> List {
    let study = power::studies(&Fields::new(studies)).draw(study as u64 - 1);
    let from_one = |units: Vec<u32>| units.into_iter().map(|unit| unit as i32 + 1).collect_robj();
    list!(units = from_one(study.units), donors = from_one(study.donors), stratum = from_one(study.stratum))
}

/// The uniform numbers that decide which of a study's `rows` an effect switches, for one outcome of 0 or 1.
#[extendr]
fn rs_switches(studies: List, study: f64, outcome: i32, rows: i32) -> Vec<f64> {
    power::studies(&Fields::new(studies)).switches(study as u64 - 1, outcome as u32).take(rows as usize).collect()
}

/// The replicates or studies done so far, or NA once the run has ended.
#[extendr]
fn rs_wait(job: ExternalPtr<Job<Finished>>, seconds: f64) -> Option<f64> {
    job.wait(Duration::from_secs_f64(seconds)).map(|done| done as f64)
}

#[extendr]
fn rs_finish(mut job: ExternalPtr<Job<Finished>>) -> Robj {
    answer(job.finish().map(|finished| match finished {
        Finished::Run(tally) => to_r::tally(*tally).into(),
        Finished::Power(outcomes) => power::outcomes(outcomes),
    }))
}

#[extendr]
fn rs_cancel(mut job: ExternalPtr<Job<Finished>>) {
    job.cancel();
}

extendr_module! {
    mod rwolf;
    fn rs_scheme;
    fn rs_draw;
    fn rs_replicate_seed;
    fn rs_moments;
    fn rs_superset;
    fn rs_prepare;
    fn rs_one_step;
    fn rs_supplied_influence;
    fn rs_variation;
    fn rs_covariance;
    fn rs_stepwise;
    fn rs_supplied_cells;
    fn rs_release;
    fn rs_restriction;
    fn rs_start;
    fn rs_start_power;
    fn rs_study;
    fn rs_switches;
    fn rs_wait;
    fn rs_finish;
    fn rs_cancel;
}
