//! GLMs under the wild bootstrap, linearized (MacKinnon, Nielsen and Webb 2025): the OLS procedure on
//! the working residuals and weights of each fit. A null has a restricted fit of its own.

use super::lazy::Lazy;
use super::nulls::Nulls;
use super::ols::WildOls;
use super::target::{Role, Series, Target};
use crate::cells::{Cells, Estimate, Failure};
use crate::draws::Wild;
use crate::estimators::glm::{GlmFit, Tolerance, Working};
use crate::estimators::linearize::{linearized, restricted};
use crate::estimators::{linear::LinearFit, Meat, Sample};
use crate::kernels::{refit::Refit, Batch, Kernel, RUN_SIZE};
use crate::linalg::dot;
use crate::model::Family;

/// Few enough that threads share the fits out, and enough to share a factorization.
const FITS_PER_SET: usize = 5;

/// One outcome's fit, and the cells that it serves, each with its contrast.
#[derive(Clone)]
struct Plan {
    outcome: usize,
    targets: Vec<(usize, Target)>,
}

/// Fits that hold the same contrasts at the same nulls, which may be none.
struct FitSet {
    restriction: Vec<(usize, f64)>,
    plans: Vec<Plan>,
}

struct WildGlm {
    refit: Refit,
    family: Family,
    /// The GLM's own, which counts separated rows and levels.
    meat: Meat,
    units: usize,
    sets: Vec<FitSet>,
    linearized: Lazy<Vec<Result<WildOls, Failure>>>,
}

pub fn kernel(refit: Refit, family: Family, original: Vec<Estimate>, nulls: Nulls, wild: &Wild) -> Box<dyn Kernel> {
    let design = &refit.design;
    let (outcomes, contrasts) = (0..design.outcomes(), 0..design.contrasts.count());
    let cell = |t: usize, outcome: usize| t * design.outcomes() + outcome;
    let plan = |outcome: usize, contrasts: &[usize], role: &dyn Fn(usize) -> Role| {
        let target = |&t: &usize| (t, Target { cell: cell(t, outcome), role: role(cell(t, outcome)), floor: 0.0 });
        Plan { outcome, targets: contrasts.iter().map(target).collect() }
    };
    let mut sets = Vec::new();
    let mut add = |restriction: Vec<(usize, f64)>, plans: &[Plan]| {
        let set = |plans: &[Plan]| FitSet { restriction: restriction.clone(), plans: plans.to_vec() };
        sets.extend(plans.chunks(FITS_PER_SET).map(set));
    };
    let alone: Vec<usize> = contrasts.filter(|&t| !wild.impose_null || nulls.is_alone(t)).collect();
    for group in alone.iter().map(|&t| vec![t]).chain(nulls.groups()).filter(|_| wild.impose_null) {
        let held = |outcome| plan(outcome, &group, &|cell| Role::Estimates { centre: nulls.values[cell] });
        let values = |plan: &Plan| group.iter().map(|&t| (t, nulls.values[cell(t, plan.outcome)])).collect::<Vec<_>>();
        let plans: Vec<Plan> = outcomes.clone().map(held).collect();
        plans.chunk_by(|a, b| values(a) == values(b)).for_each(|plans| add(values(&plans[0]), plans));
    }
    if !alone.is_empty() {
        let free = |outcome| plan(outcome, &alone, &|cell| Role::unrestricted(original[cell], wild));
        add(Vec::new(), &outcomes.map(free).collect::<Vec<_>>());
    }
    let meat = GlmFit::new(&Sample::original(design), family, Tolerance::TIES).meat;
    Box::new(WildGlm { refit, family, meat, units: wild.units, linearized: Lazy::new(sets.len()), sets })
}

impl WildGlm {
    fn linearize_set(&self, set: &FitSet) -> Vec<Result<WildOls, Failure>> {
        let design = &self.refit.design;
        let outcomes: Vec<usize> = set.plans.iter().map(|plan| plan.outcome).collect();
        let held = (!set.restriction.is_empty()).then(|| restricted(design, &outcomes, &set.restriction));
        let sample = Sample::original(held.as_ref().unwrap_or(design));
        let fit = GlmFit::new(&sample, self.family, Tolerance::TIES);
        let one = |(position, plan): (usize, &Plan)| {
            let outcome = if held.is_some() { position } else { plan.outcome };
            let working = fit.working(outcome, self.refit.starts[plan.outcome].as_deref());
            self.linearize(plan, &working.ok_or(Failure::NotConverged)?)
        };
        set.plans.iter().enumerate().map(one).collect()
    }

    fn linearize(&self, plan: &Plan, working: &Working) -> Result<WildOls, Failure> {
        let design = &self.refit.design;
        let contrasts: Vec<usize> = plan.targets.iter().map(|target| target.0).collect();
        let linear = linearized(design, working, design.contrasts.select(&contrasts));
        let mut fit = LinearFit::new(&Sample::original(&linear))?;
        fit.meat = self.meat.clone();
        let series = |(contrast, &(_, target)): (usize, &(usize, Target))| {
            let bread = dot(fit.directions.column(contrast), fit.directions.column(contrast));
            let target = Target { floor: bread * fit.noise[0], ..target };
            (bread > 0.0).then_some(Series { target, source: 0, contrast, multiple: None }).ok_or(Failure::Separation)
        };
        let series = plan.targets.iter().enumerate().map(series).collect::<Result<_, _>>()?;
        Ok(WildOls::of_series(&linear, fit, linear.y.clone(), series, self.units))
    }
}

impl Kernel for WildGlm {
    fn cells(&self) -> usize {
        self.refit.cells()
    }

    fn scratch(&self) -> usize {
        let design = &self.refit.design;
        let fits: usize = self.sets.iter().map(|set| set.plans.len()).sum();
        8 * RUN_SIZE + (fits + 6) * design.rows.len() * (design.x.count() + 8)
    }

    fn run(&self, batch: &Batch, cells: &mut Cells) {
        let kernels = self.linearized.all(|i| self.linearize_set(&self.sets[i])).flatten();
        for (plan, kernel) in self.sets.iter().flat_map(|set| &set.plans).zip(kernels) {
            match kernel {
                Ok(kernel) => kernel.run(batch, cells),
                Err(failure) => plan.targets.iter().for_each(|(_, target)| target.fail(cells, 0..batch.len, *failure)),
            }
        }
    }
}
