//! The whole correction of one simulated study, under one scheme.

use super::{rejections, Needs, Simulation, Template};
use crate::cells::{Estimate, Fitted};
use crate::draws::{Multiplier, Pairs, Permutation, Scheme, Study, Wild};
use crate::kernels::{self, one_step::OneStep, Kernel};
use crate::runner::Run;
use crate::stepdown::{Hypothesis, Stepdown};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub enum Resampling {
    Pairs { stratified: bool, one_step: bool },
    Wild { multiplier: Multiplier, impose_null: bool },
    Permutation,
}

pub struct Analysis {
    pub resampling: Resampling,
    /// Per bundle.
    pub needs: Vec<Needs>,
}

/// Every bundle's fit to a study's data.
#[derive(Default)]
struct Fits {
    cells: Vec<Fitted>,
    degrees_of_freedom: Vec<f64>,
    kernels: Vec<Arc<dyn Kernel>>,
}

impl Analysis {
    /// The scheme, and the number of its draws if it enumerates them.
    fn scheme(&self, simulation: &Simulation, study: &Study, seed: i64) -> (Scheme, Option<u64>) {
        let units = study.units.len();
        let few = |distinct: f64| (distinct <= simulation.reps as f64).then_some(distinct as u64);
        match self.resampling {
            Resampling::Pairs { stratified, .. } => {
                let stratum = if stratified { &study.stratum } else { &vec![0; units] };
                (Scheme::Pairs(Pairs::new(seed, stratum, Vec::new())), None)
            }
            Resampling::Wild { multiplier, impose_null } => {
                let listed = impose_null && matches!(multiplier, Multiplier::Rademacher);
                let all = few((units as f64).exp2()).filter(|_| listed);
                let multiplier = all.map_or(multiplier, |_| Multiplier::Enumerated);
                (Scheme::Wild(Wild { seed, units, multiplier, impose_null }), all)
            }
            Resampling::Permutation => {
                let value: Vec<u32> = study.donors.iter().map(|&donor| simulation.value[donor as usize]).collect();
                let all = few(Permutation::distinct(&study.stratum, &value));
                let listed = all.map(|_| Permutation::enumerated(&study.stratum, &value));
                (Scheme::Permutation(listed.unwrap_or_else(|| Permutation::random(seed, &study.stratum))), all)
            }
        }
    }

    /// `None` if a bundle cannot be fitted.
    fn fit(&self, scheme: &Scheme, bundles: &[Template], y: &[Vec<Vec<f64>>]) -> Result<Option<Fits>, String> {
        let mut fits = Fits::default();
        for ((bundle, y), &needs) in bundles.iter().zip(y).zip(&self.needs) {
            if bundle.rows.is_empty() {
                return Ok(None);
            }
            let design = bundle.design(y, needs)?;
            if let Resampling::Pairs { one_step: true, .. } = self.resampling {
                let contrasts: Vec<usize> = (0..bundle.contrasts.count()).collect();
                let kernel = OneStep::of_design(&design, &contrasts, bundle.units.is_none(), scheme.units())?;
                fits.cells.extend(&kernel.original);
                fits.degrees_of_freedom.resize(fits.cells.len(), f64::INFINITY);
                fits.kernels.push(Arc::new(kernel));
            } else {
                let nulls = vec![0.0; design.cells()];
                let (original, Some(kernel)) = kernels::prepare(design, scheme, &nulls) else {
                    return Ok(None);
                };
                fits.cells.extend(original.cells);
                fits.degrees_of_freedom
                    .extend(original.degrees_of_freedom.iter().flat_map(|&df| y.iter().map(move |_| df)));
                fits.kernels.push(Arc::from(kernel));
            }
        }
        Ok(Some(fits))
    }

    /// Each family's rejections by the stepdown and by Holm; `None` if the study gives no result.
    pub fn run(
        &self,
        simulation: &Simulation,
        study: &Study,
        seed: i64,
        bundles: &[Template],
        y: &[Vec<Vec<f64>>],
    ) -> Result<Option<[Vec<Vec<usize>>; 2]>, String> {
        let (scheme, enumerated) = self.scheme(simulation, study, seed);
        let Some(fits) = self.fit(&scheme, bundles, y)? else {
            return Ok(None);
        };
        let imposes_null = scheme.has_pivot() || matches!(scheme, Scheme::Permutation(_));
        let observe = |hypothesis: &Hypothesis| {
            let Estimate { value, std_error } = fits.cells[hypothesis.cell].ok()?;
            let centre = if imposes_null { 0.0 } else { value };
            Some(Hypothesis { centre, statistic: value / std_error, ..*hypothesis })
        };
        let Some(hypotheses) = simulation.hypotheses.iter().map(observe).collect() else {
            return Ok(None);
        };
        let reps = enumerated.unwrap_or(simulation.reps);
        let run = Run {
            scheme: Arc::new(scheme),
            kernels: fits.kernels,
            restrictions: Vec::new(),
            supplied: Vec::new(),
            stepdown: Stepdown::new(hypotheses, &simulation.family, 1),
            replicates: 0..reps,
            keep_replicates: false,
            inverted: Vec::new(),
            tail: 0,
            extremes: 0,
        };
        let mut counts = run.execute_here().counts;
        if enumerated.is_some() {
            counts.stepdown.iter_mut().chain(&mut counts.own).for_each(|count| *count = (*count).max(1));
        }
        let plus_one = simulation.plus_one && enumerated.is_none();
        Ok(counts.used.iter().all(|used| 2 * used >= reps).then(|| {
            [
                rejections::by_stepdown(&run.stepdown, &counts, plus_one, simulation.alpha),
                rejections::by_holm(&run.stepdown, &fits.degrees_of_freedom, simulation.alpha),
            ]
        }))
    }
}
