//! GLMs under the wild bootstrap, linearized (MacKinnon, Nielsen and Webb 2025): the OLS procedure on
//! the working residuals and weights of each fit. A null has a restricted fit of its own.

use super::lazy::Lazy;
use super::ols::{Series, WildOls};
use super::{Role, Target};
use crate::cells::{Cells, Estimate, Failure};
use crate::design::Design;
use crate::draws::Wild;
use crate::estimators::glm::{GlmFit, Tolerance};
use crate::estimators::linearize::{linearized, restricted};
use crate::estimators::{linear::LinearFit, Meat, Sample};
use crate::kernels::{Block, Kernel, RUN_SIZE};
use crate::linalg::{dot, Columns};
use crate::model::Family;

/// One fit to linearize, and the cells that it serves.
struct Plan {
    outcome: usize,
    /// The contrast that is held at its null.
    restriction: Option<(usize, f64)>,
    /// Each with its contrast.
    targets: Vec<(usize, Target)>,
}

struct WildGlm {
    design: Design,
    family: Family,
    /// The GLM's own, which counts separated rows and levels.
    meat: Meat,
    units: usize,
    plans: Vec<Plan>,
    linearized: Lazy<Result<WildOls, Failure>>,
}

pub fn kernel(design: Design, family: Family, original: Vec<Estimate>, nulls: &[f64], wild: &Wild) -> Box<dyn Kernel> {
    let mut plans = Vec::new();
    for outcome in 0..design.outcomes() {
        let cells = || (0..design.contrasts.count()).map(|t| (t, t * design.outcomes() + outcome));
        let target = |cell, role| Target { cell, role, floor: 0.0 };
        let targets = cells().map(|(t, cell)| (t, target(cell, Role::unrestricted(original[cell], wild)))).collect();
        plans.push(Plan { outcome, restriction: None, targets });
        plans.extend(cells().filter(|_| wild.impose_null).map(|(t, cell)| Plan {
            outcome,
            restriction: Some((t, nulls[cell])),
            targets: vec![(t, target(cell, Role::Estimates { centre: nulls[cell] }))],
        }));
    }
    let meat = GlmFit::new(&Sample::original(&design), family, Tolerance::TIES).meat;
    Box::new(WildGlm { design, family, meat, units: wild.units, linearized: Lazy::new(plans.len()), plans })
}

impl WildGlm {
    fn linearize(&self, plan: &Plan) -> Result<WildOls, Failure> {
        let design = &self.design;
        let working = |design: &Design, outcome| {
            GlmFit::new(&Sample::original(design), self.family, Tolerance::TIES).working(outcome)
        };
        let working = match plan.restriction {
            Some((t, null)) => working(&restricted(design, plan.outcome, design.contrasts.column(t), null), 0),
            None => working(design, plan.outcome),
        };
        let contrasts: Vec<usize> = plan.targets.iter().map(|target| target.0).collect();
        let linear = linearized(design, &working.ok_or(Failure::NotConverged)?, design.contrasts.select(&contrasts));
        let mut fit = LinearFit::new(&Sample::original(&linear))?;
        fit.meat = self.meat.clone();
        let series = |(contrast, &(_, target)): (usize, &(usize, Target))| {
            let bread = dot(fit.directions.column(contrast), fit.directions.column(contrast));
            let target = Target { floor: bread * fit.noise[0], ..target };
            (bread > 0.0).then_some(Series { target, source: 0, contrast, multiple: None }).ok_or(Failure::Separation)
        };
        let series = plan.targets.iter().enumerate().map(series).collect::<Result<_, _>>()?;
        Ok(WildOls::of_series(&linear, fit, Columns::clone(&linear.y), series, self.units))
    }
}

impl Kernel for WildGlm {
    fn cells(&self) -> usize {
        self.design.cells()
    }

    fn scratch(&self) -> usize {
        let one_fit = self.design.rows.len() * (self.design.x.count() + 8);
        8 * RUN_SIZE + (self.plans.len() + 6) * one_fit
    }

    fn run(&self, block: &Block, cells: &mut Cells) {
        for (plan, kernel) in self.plans.iter().zip(self.linearized.all(|i| self.linearize(&self.plans[i]))) {
            match kernel {
                Ok(kernel) => kernel.run(block, cells),
                Err(failure) => plan.targets.iter().for_each(|(_, target)| target.fail(cells, 0..block.len, *failure)),
            }
        }
    }
}
